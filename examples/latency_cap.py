"""Latency with a cap on the sensors of each access point.

mecopt --plugin examples/latency_cap.py generate latency-cap --set sensors=8 --set most_sensors=3 -o cell.json
mecopt --plugin examples/latency_cap.py gap cell.json
"""

import numpy as np
import pyomo.environ as pyo

from mecopt import toolkit as tk


class CappedInstance(tk.problem("latency").instance):
    most_sensors: int = tk.count("The most sensors that one access point may serve", omitted=4)


def constraints(instance, solution, audit):
    served = np.bincount(solution.association, minlength=len(instance.access_points))
    audit.at_most("most_sensors", served, instance.most_sensors, "", "The number of sensors at access point {}")


def add_cap(formulation, instance):
    m = formulation.model
    m.cap = pyo.Constraint(
        m.access_points,
        rule=lambda m, a: sum(m.assign[:, a]) <= instance.most_sensors,
        doc=r"An access point serves at most n sensors: $\sum_k x_{km} \le n \quad \forall m$",
    )


PROBLEM = tk.derive(
    "latency",
    "latency-cap",
    instance=CappedInstance,
    constraints=constraints,
    edits={"milp": add_cap, "minlp": add_cap},
)
