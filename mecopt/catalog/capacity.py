"""The capacity problem and its methods."""

from typing import Literal

from mecopt.core.lazy import Lazy
from mecopt.core.method import Method
from mecopt.core.options import Options, option
from mecopt.core.problem import Figure, Problem
from mecopt.core.sense import Sense
from mecopt.problems.capacity import evaluator
from mecopt.problems.capacity.allocation import complete
from mecopt.problems.capacity.data import Assignment, CapacityInstance, CapacitySolution
from mecopt.problems.capacity.generator import GENERATOR
from mecopt.problems.capacity.needs import diagnose


class WaterFillingOptions(Options):
    assignment: tuple[int | None, ...] | None = option(
        None, "Each subcarrier's user, or null; by default the user with the largest cycles_per_bit × gain"
    )


class GreedyOptions(Options):
    capacity: Literal["hoped", "owned"] = option(
        "hoped", "Users are ranked by their capacity on their own and all free subcarriers, or on their own only"
    )


class SubgradientOptions(GreedyOptions):
    iterations: int = option(50, "The most updates of the multipliers", ge=1)


def _not_one_link(instance: CapacityInstance, _: Options) -> str | None:
    users, subcarriers = instance.gain_to_noise.shape
    if users == subcarriers == 1:
        return None
    return f"it takes one user on one subcarrier, not {users:,} on {subcarriers:,}; use exact."


def _function(name: str) -> Lazy:
    return Lazy(f"mecopt.algorithms.capacity.{name}")


METHODS = (
    Method(
        name="local-only",
        kind="heuristic",
        summary="The baseline with no offloading: every user runs its own CPU as fast as it can.",
        solve=_function("heuristics:local_only"),
    ),
    Method(
        name="water-filling",
        kind="heuristic",
        summary="The paper's Algorithm 1: optimal powers, with each subcarrier given to its strongest user.",
        solve=_function("heuristics:water_filling"),
        options=WaterFillingOptions,
    ),
    Method(
        name="greedy",
        kind="heuristic",
        summary="The paper's Algorithm 2: users take one subcarrier a round, by marginal utility; powers are optimal.",
        solve=_function("heuristics:greedy"),
        options=GreedyOptions,
    ),
    Method(
        name="subgradient",
        kind="heuristic",
        summary="The paper's Algorithm 3: greedy under changing prices for the server and the requirements.",
        solve=_function("heuristics:subgradient"),
        options=SubgradientOptions,
    ),
    Method(
        name="closed-form",
        kind="exact",
        summary="The paper's Proposition 2 for one user on one subcarrier. Proves the optimum, and names its case.",
        solve=_function("closed_form:closed_form"),
        refuses=_not_one_link,
        own_diagnosis=True,
    ),
)

PROBLEM = Problem(
    name="capacity",
    summary="Which user gets each subcarrier, and how each divides its power, for the most processing capacity",
    paper="M. Qin, L. Chen, N. Zhao, Y. Chen, F. R. Yu and G. Wei, Power-Constrained Edge Computing "
    "with Maximum Processing Capacity for IoT Networks",
    instance=CapacityInstance,
    solution=CapacitySolution,
    sense=Sense.MAX,
    objective=Figure("objective", "utility", "cycles/s"),
    evaluate=evaluator.evaluate,
    metrics=evaluator.metrics,
    figures=(
        Figure("total_capacity", "total capacity", "cycles/s"),
        Figure("least_capacity", "least capacity", "cycles/s"),
        Figure("server_load", "load on the server", "cycles/s"),
        Figure("subcarriers_used", "subcarriers in use"),
        Figure("local_capacity", "local capacity of each user", "cycles/s"),
        Figure("remote_capacity", "remote capacity of each user", "cycles/s"),
        Figure("case", "case of the closed form"),
        Figure("offloaded_fraction", "offloaded fraction"),
        Figure("efficient_power", "least power for the requirement", "W"),
    ),
    picture=evaluator.picture,
    choices=(Assignment,),
    complete=complete,
    diagnose=diagnose,
    generator=GENERATOR,
    methods=METHODS,
)
