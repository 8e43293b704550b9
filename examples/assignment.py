"""The generalised assignment problem as a plug-in: each job goes to one agent, within that agent's capacity.

mecopt --plugin examples/assignment.py solve jobs.json
"""

import numpy as np
import pyomo.environ as pyo

from mecopt import toolkit as tk


class Jobs(tk.Instance):
    sense: str = tk.choice(("min", "max"), "Whether the total cost is minimised or maximised", omitted="min")
    cost: np.ndarray = tk.quantity("", "What a job costs on an agent", axes=("agents", "jobs"), negative=True)
    use: np.ndarray = tk.quantity("", "The capacity that it takes there", axes=("agents", "jobs"), zero=True)
    capacity: np.ndarray = tk.quantity("", "Each agent's capacity", axes=("agents",), zero=True)


class Assignment(tk.Record):
    assignment: np.ndarray = tk.index("agents", "Each job's agent", axes=("jobs",))


def evaluate(instance, solution, audit):
    chosen = solution.assignment == np.arange(len(instance.capacity))[:, None]
    audit.at_most("capacity", (instance.use * chosen).sum(axis=1), instance.capacity, "", "The load of agent {}")
    return (instance.cost * chosen).sum()


def milp(instance, run):
    m = pyo.ConcreteModel("generalised assignment")
    m.agents = pyo.Set(initialize=range(instance.cost.shape[0]), doc="Agents: $i$")
    m.jobs = pyo.Set(initialize=range(instance.cost.shape[1]), doc="Jobs: $j$")
    m.assign = pyo.Var(m.agents, m.jobs, domain=pyo.Binary, doc="Whether an agent takes a job: $x_{ij}$")

    @m.Objective(sense=pyo.minimize if instance.sense == "min" else pyo.maximize, doc=r"Cost: $\sum c_{ij} x_{ij}$")
    def total_cost(m):
        return sum(instance.cost[pair] * m.assign[pair] for pair in m.assign)

    @m.Constraint(m.jobs, doc=r"Each job has one agent: $\sum_i x_{ij} = 1 \quad \forall j$")
    def one_agent(m, j):
        return sum(m.assign[:, j]) == 1

    @m.Constraint(m.agents, doc=r"The jobs fit: $\sum_j r_{ij} x_{ij} \le b_i \quad \forall i$")
    def fits(m, i):
        return sum(instance.use[i, j] * m.assign[i, j] for j in m.jobs) <= instance.capacity[i]

    return tk.Formulation(model=m, fidelity=tk.Fidelity.EXACT, read=lambda: tk.values_of(m.assign).argmax(axis=0))


PROBLEM = tk.Problem(
    name="assignment",
    instance=Jobs,
    solution=Assignment,
    sense=lambda instance: tk.Sense(instance.sense),
    evaluate=evaluate,
    methods=[
        tk.Method(name=name, kind=kind, summary="The exact MILP.", formulate=milp, solvers=("highs", "scip"))
        for name, kind in (("milp", "formulation"), ("exact", "exact"))
    ],
)
