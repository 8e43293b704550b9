import numpy as np
import pytest

import mecopt
from mecopt.algorithms.capacity.heuristics import _net_nats


def link(gain, **changes):
    settings = {"users": 1, "subcarriers": 1, "power": 1.0, "server_cpu": 2e9, "fading": False} | changes
    return mecopt.generate("capacity", path_gain=gain, **settings)


def test_the_papers_methods_give_the_expected_objectives(case):
    expected = case.expected["methods"]
    assert {name: mecopt.solve(case.instance, name).objective for name in expected} == pytest.approx(expected, rel=1e-9)


def test_a_heuristic_that_misses_a_requirement_proves_nothing(load_case):
    instance = load_case("capacity/edge-infeasible").instance
    methods = ("local-only", "water-filling", "greedy", "subgradient")
    assert {mecopt.solve(instance, method).status for method in methods} == {"unknown"}


@pytest.mark.parametrize(
    ("gain", "changes", "number"),
    [(1, {}, 1), (1, {"required": 2e9}, 2), (0.2, {"max_cpu": 1e8}, 3), (20, {}, 4), (20, {"max_cpu": 2e8}, "both")],
)
def test_the_closed_form_names_its_case_and_agrees_with_exact(gain, changes, number):
    closed, exact = (mecopt.solve(link(gain, **changes), method) for method in ("closed-form", "exact"))
    assert closed.metrics["case"] == number
    assert closed.status == exact.status == ("infeasible" if number == 2 else "optimal")
    assert (closed.objective or 0) == pytest.approx(exact.objective or 0, rel=1e-11)


def test_both_caps_can_bind_and_leave_power_unspent():
    result = mecopt.solve(link(20, max_cpu=2e8), "closed-form")
    assert result.objective == pytest.approx(2.2e9)
    assert result.solution.cpu_power[0] + result.solution.transmit_power[0] == pytest.approx(0.55)
    assert (result.metrics["offloaded_fraction"], result.metrics["time_per_cycle"]) == pytest.approx(
        (2 / 2.2, 1 / 2.2e9)
    )


def test_case_3_as_printed_can_overfill_the_server():
    instance = link(1, power=0.8, capacitance=2e-17, max_cpu=2e7, server_cpu=8.4e8)
    printed = mecopt.check(instance, {"assignment": [0], "cpu_power": [0.008], "transmit_power": [0.792]})
    assert [violation.constraint for violation in printed.violations] == ["server_cpu"]
    assert mecopt.solve(instance, "closed-form").objective == pytest.approx(8.6e8)


def test_figure_5_starts_in_case_1_with_a_silent_radio():
    results = [mecopt.solve(link(gain), "closed-form") for gain in (0.1095, 0.1097, 3.06, 3.07)]
    assert [result.metrics["case"] for result in results] == [1, 1, 1, 4]
    assert [bool(result.solution.transmit_power[0]) for result in results] == [False, True, True, True]


@pytest.mark.parametrize(
    ("gain", "required", "server"), [(1, 6e8, 2e9), (20, 2.1e9, 2e9), (0.01, 1e8, 2e9), (0, 1e8, 0)]
)
def test_the_energy_efficient_point_meets_the_requirement_with_the_least_power(gain, required, server):
    instance = link(gain, required=required, server_cpu=server)
    metrics = mecopt.solve(instance, "closed-form").metrics
    point = {"cpu_power": [metrics["efficient_cpu_power"]], "transmit_power": [metrics["efficient_transmit_power"]]}
    assert mecopt.check(instance, {"assignment": [0]} | point).objective == pytest.approx(required, rel=1e-9)
    with_less = mecopt.load(instance, set={"users.power": metrics["efficient_power"] * (1 - 1e-6)})
    assert mecopt.solve(with_less).status == "infeasible"


def test_the_closed_form_takes_one_link_only():
    with pytest.raises(mecopt.Error, match="one user on one subcarrier, not 5 on 10"):
        mecopt.solve(mecopt.generate("capacity"), "closed-form")


def test_a_subcarriers_worth_is_positive_and_its_second_term_matters():
    signal = np.array([1e-9, 0.2, 10])
    assert _net_nats(signal)[0] == pytest.approx(5e-19)
    assert 1 - _net_nats(signal)[1:] / np.log1p(signal[1:]) == pytest.approx([0.914, 0.379], abs=1e-3)


def test_greedy_on_owned_capacity_is_far_fairer_at_a_high_snr():
    def mean(method):
        settings = {"utility": "max-min", "path_gain": 100, "server_cpu": 1e12}
        return np.mean(
            [mecopt.solve(mecopt.generate("capacity", seed, **settings), method).objective for seed in range(8)]
        )

    assert mean("greedy,capacity=owned") > 1.2 * mean("greedy")


def test_subgradient_is_greedy_until_a_constraint_binds(load_case):
    roomy = mecopt.generate("capacity", server_cpu=1e12)
    first = mecopt.solve(roomy, "subgradient")
    assert (first.objective, first.metrics["iterations"]) == (mecopt.solve(roomy, "greedy").objective, 1)
    full = load_case("capacity/paper-proportional").instance
    repaired = mecopt.solve(full, "subgradient")
    assert repaired.objective > 1.05 * mecopt.solve(full, "greedy").objective
    assert mecopt.check(full, repaired).strict


def test_ties_go_to_the_lowest_index():
    instance = mecopt.generate("capacity", users=3, subcarriers=2, fading=False)
    assert mecopt.solve(instance, "water-filling").solution.assignment.tolist() == [0, 0]


def test_water_filling_refuses_an_assignment_of_the_wrong_length():
    with pytest.raises(mecopt.InputError, match="assignment"):
        mecopt.solve(mecopt.generate("capacity"), "water-filling", options={"assignment": [0, None]})
