import numpy as np
import pytest

import mecopt
from mecopt.algorithms.energy.paper_steps import allocate_bandwidth, allocate_cpu, allocate_data


@pytest.mark.parametrize(("start", "energy", "rounds"), [("equal", 8.83451e-4, 15), ("best-ap", 9.41452e-4, 3)])
@pytest.mark.parametrize("allocation", ["fast", "paper"])
def test_algorithm_1_stops_short_of_the_optimum(load_case, start, energy, rounds, allocation):
    result = mecopt.solve(load_case("energy/paper-8x4").instance, f"iterative,start={start},allocation={allocation}")
    history = result.metrics["energy_by_round"]
    assert result.objective == history[-1] == pytest.approx(energy, rel=1e-6)
    assert result.metrics["rounds"] == len(history) - 1 == rounds
    assert (np.diff(history) < 0).all()


def test_a_tiny_epsilon_takes_algorithm_1_to_the_optimum(load_case):
    case = load_case("energy/paper-8x4")
    result = mecopt.solve(case.instance, "iterative,start=random,epsilon=1e-12")
    assert result.objective == pytest.approx(case.expected["objective"], rel=1e-5)


def test_algorithm_1_can_stall_for_good(load_case):
    case = load_case("energy/edge-stall")
    result = mecopt.solve(case.instance, "iterative,epsilon=1e-15")
    assert result.metrics["rounds"] < 1000
    assert result.objective / case.expected["objective"] == pytest.approx(1.053, abs=1e-3)


def test_the_alternation_of_baa_and_caa_reaches_the_joint_optimum(load_case):
    instance = load_case("energy/edge-stall").instance
    paper, fast = (mecopt.solve(instance, f"iterative,rounds=0,allocation={how}") for how in ("paper", "fast"))
    assert paper.objective == pytest.approx(fast.objective, rel=1e-10)


@pytest.mark.parametrize(
    ("step", "field", "axis"),
    [(allocate_data, "data", 1), (allocate_bandwidth, "bandwidth", None), (allocate_cpu, "cpu", 0)],
)
def test_no_nearby_choice_beats_a_step(step, field, axis):
    rng, instance = np.random.default_rng(0), mecopt.generate("energy", seed=1, deadline=0.3)
    start = mecopt.solve(instance, "iterative,start=random,rounds=0").solution
    even = type(start)(data=start.data, bandwidth=start.data / 1.2, cpu=25e9 * start.data / start.data.sum(axis=0))
    moved = step(instance, even)
    decisions = {name: getattr(moved, name) for name in ("data", "bandwidth", "cpu")}
    energy = mecopt.check(instance, decisions).objective
    assert energy < mecopt.check(instance, even).objective
    for _ in range(10):
        nearby = decisions[field] * rng.uniform(0.999, 1.001, (8, 4))
        nearby *= decisions[field].sum(axis, keepdims=True) / nearby.sum(axis, keepdims=True)
        assert mecopt.check(instance, decisions | {field: nearby}).objective > energy


def test_the_baselines_reach_their_reference_values(case):
    for method, value in case.expected["methods"].items():
        result = mecopt.solve(case.instance, method)
        assert (result.bound if method == "pooled" else result.objective) == pytest.approx(value, rel=1e-9)
    pooled = mecopt.solve(case.instance, "pooled")
    assert pooled.status == ("infeasible" if case.expected["objective"] is None else "bound")


@pytest.mark.parametrize("method", ["best-ap", "binary"])
def test_a_heuristic_that_overloads_an_access_point_proves_nothing(load_case, method):
    result = mecopt.solve(load_case("energy/edge-stall").instance, method)
    assert result.status == "unknown"
    assert "overloaded" in result.notes[1]


def test_an_overloaded_start_gives_way_to_shares_by_speed(load_case):
    result = mecopt.solve(load_case("energy/medium-100x9").instance, "iterative,start=best-ap,rounds=1")
    assert result.status == "feasible"
    assert "overloads" in result.notes[0]


@pytest.mark.parametrize(
    ("method", "single_ap"), [("iterative", True), ("nlp", True), ("minlp", False), ("sdp", False)]
)
def test_a_method_for_the_other_variant_says_so(method, single_ap):
    instance = mecopt.generate("energy", single_ap=single_ap)
    with pytest.raises(mecopt.NotApplicable, match="single_ap"):
        mecopt.solve(instance, method)
    assert "skipped" in [row.status for row in mecopt.gap(instance, [method]).rows]
