"""Capacity with another concave utility: the sum of the square roots of the capacities, in Gcycles/s.

mecopt --plugin examples/capacity_utility.py generate capacity-sqrt --set users=3 --set subcarriers=4 -o cell.json
mecopt --plugin examples/capacity_utility.py gap cell.json
"""

import numpy as np
import pyomo.environ as pyo

from mecopt import toolkit as tk

CAPACITY = tk.problem("capacity")


def utility(instance, solution):
    return np.sqrt(CAPACITY.metrics(instance, solution)["capacity"] / 1e9).sum()


def set_utility(formulation, instance):
    m = formulation.model
    m.utility.set_value(sum(pyo.sqrt(m.capacity[i] / 1e9) for i in m.users))
    m.utility.doc = r"The sum of square roots: $\sum_i \sqrt{C_i / 10^9}$"


PROBLEM = tk.derive(
    CAPACITY, "capacity-sqrt", objective=utility, figure=tk.Figure("objective", "utility"), edits={"minlp": set_utility}
)
