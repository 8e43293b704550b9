import pytest

import mecopt


def test_what_an_instance_caches_is_out_of_a_heuristics_reach():
    def in_place(instance):
        instance.network.work[:] /= 100
        return [0, 0, 0]

    cell = mecopt.load("latency/fig3")
    optimum, own = mecopt.solve(cell).objective, mecopt.check(cell, [0, 0, 0]).objective
    assert [row.objective for row in mecopt.gap(cell, in_place).rows] == pytest.approx([own, optimum])


def test_a_heuristic_may_return_a_result():
    def borrowed(instance):
        return mecopt.solve(instance, "max-cpu")

    table = mecopt.gap("latency/fig3", [borrowed, "max-cpu"])
    assert table["borrowed"].objective == table["max-cpu"].objective


def test_a_parameter_without_a_value_is_named():
    def rounds_of(instance, rounds):
        return [0, 0, 0]

    result = mecopt.solve("latency/fig3", rounds_of)
    assert result.status == "error"
    assert "rounds_of(instance, rounds) cannot be called" in result.notes[0]
    assert mecopt.solve("latency/fig3", rounds_of, options={"rounds": 2}).status == "feasible"
