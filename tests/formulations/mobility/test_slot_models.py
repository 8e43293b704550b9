"""The four formulations of a slot."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import mecopt
from mecopt.formulations.mobility.sdp import lifted_association

METHODS = ["minlp", "minlp,form=paper", "milp", "relaxation", "sdp"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["paper", "first-slot", "deep-fade-trace", "infeasible"])
def test_every_formulation_is_tight(load_case, name, method):
    case = load_case(f"mobility/{name}")
    result = mecopt.solve(case.instance, method, gap=1e-5)
    assert result.status == case.expected["status"]
    assert result.objective == (case.expected["objective"] and pytest.approx(case.expected["objective"], rel=1e-5))


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_sdp_equals_the_lp(seed):
    devices, seats = 8, np.array([3, 3, 2])
    cost = np.random.default_rng(seed).uniform(-1, 1, (devices, 3))
    one_server, seat_limit = np.kron(np.eye(devices), np.ones(3)), np.tile(np.eye(3), devices)
    lp = linprog(cost.ravel(), seat_limit, seats, one_server, np.ones(devices)).fun

    # (18) with no row of ours: (18b) for each device, and the corner entry that the paper leaves out.
    blocks = [cp.Variable((4, 4), PSD=True) for _ in range(devices)]
    x = cp.vstack([block[:3, 3] for block in blocks])
    rows = [cp.diag(block) == cp.hstack([block[:3, 3], 1]) for block in blocks]
    rows += [cp.sum(x, axis=1) == 1, cp.sum(x, axis=0) <= seats]
    printed = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), rows)
    ours = lifted_association(cost, seats, np.ones(cost.shape, dtype=bool))[1]
    assert [printed.solve(cp.SCS, eps=1e-8), ours.solve(cp.SCS, eps=1e-8)] == pytest.approx([lp, lp], abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_solution_written_into_a_model_is_feasible_and_has_its_objective(load_case, method):
    instance = load_case("mobility/paper").instance
    best, formulation = mecopt.solve(instance), mecopt.formulate(instance, method)
    formulation.write(best.solution)
    model = formulation.model
    if isinstance(model, cp.Problem):
        value = model.objective.value
    else:
        value = pyo.value(model.slot_cost)
        assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-12
    assert formulation.to_objective(value) == pytest.approx(best.objective)
    np.testing.assert_array_equal(formulation.read(), best.solution.association)
    if formulation.point:
        assert mecopt.check(instance, formulation.point()).objective == pytest.approx(best.objective)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_would_be_too_large_is_refused(method):
    with pytest.raises(mecopt.NotApplicable, match="use exact"):
        mecopt.solve(mecopt.generate("mobility", devices=2500, servers=50, placed=False), method)


@pytest.mark.parametrize("method", ["minlp", "minlp,form=paper"])
def test_rates_near_the_solvers_tolerance_are_scaled_or_refused(method):
    local = mecopt.generate("mobility", devices=1, servers=1, min_rate=2.9e6, bandwidth=1e12, gain=[[0]])
    assert mecopt.solve(local, method).model_value == pytest.approx(mecopt.solve(local).objective, rel=1e-4)
    with pytest.raises(mecopt.NotApplicable, match="device 0 cannot reach"):
        mecopt.solve(mecopt.load(local, set={"gain": [[1e-16]]}), method)
