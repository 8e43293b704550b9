"""Instances of the soak that are known to be treacherous, each with the method that it tempts into a wrong answer."""

from importlib import import_module

import pytest

import mecopt
from mecopt import testing
from tests.oracles import capacity

CASES = {
    "SCIP's dual reductions, on sides near its tolerance": ("energy", 10055, "milp,steps=3"),
    "SCIP's dual reductions, on ranges near its tolerance": ("capacity", 10130, "milp,form=piecewise,steps=4"),
    "SCIP's dual reductions, on a well-scaled model": ("placement", 10297, "milp,side=outer,steps=4"),
}


@pytest.mark.filterwarnings("ignore::mecopt.InputWarning")
@pytest.mark.parametrize(("problem", "seed", "method"), CASES.values(), ids=CASES)
def test_the_answer_brackets_the_optimum(problem, seed, method):
    oracle = import_module(f"tests.oracles.{problem}")
    instance = oracle.hard_instance(seed)
    testing.check_bounds(instance, oracle.optimum(instance), methods=[method], time_limit=2)


@pytest.mark.parametrize("method", ["minlp", "minlp,form=paper", "milp", "relaxation", "sdp", "exact"])
def test_a_minute_rest_of_the_server_is_not_lost(method):
    """The requirements leave 1e-11 of the server, and that is most of what the weakest user gets."""
    instance = capacity.hard_instance(11213)
    assert mecopt.solve(instance, method, time_limit=2).bound >= capacity.optimum(instance)
