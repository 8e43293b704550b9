"""One more constraint, for one solve: in Pyomo by editing the model, and in cvxpy by replacing it.

python examples/edited_model.py
"""

import cvxpy as cp
import pyomo.environ as pyo

import mecopt

instance = mecopt.load("latency/cell-8x3")

milp = mecopt.formulate(instance, "milp")
m = milp.model
m.cap = pyo.Constraint(m.access_points, rule=lambda m, a: sum(m.assign[:, a]) <= 3)
print(mecopt.solve(milp))

relaxation = mecopt.formulate(instance, "relaxation")
problem = relaxation.model
cap = cp.sum(problem.var_dict["assign"], axis=0) <= 3
print(mecopt.solve(relaxation.with_model(cp.Problem(problem.objective, [*problem.constraints, cap]))))
