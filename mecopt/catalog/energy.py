"""The energy problem and its methods."""

from typing import Literal

from mecopt.core.lazy import Lazy
from mecopt.core.method import Method
from mecopt.core.options import Options, option
from mecopt.core.problem import Figure, Problem
from mecopt.core.sense import Sense
from mecopt.problems.energy import evaluator
from mecopt.problems.energy.allocation import complete
from mecopt.problems.energy.data import Association, EnergyInstance, EnergySolution, Split
from mecopt.problems.energy.generator import GENERATOR


class IterativeOptions(Options):
    start: Literal["equal", "random", "best-ap"] = option(
        "equal", "The first shares: the paper's Prop-1, Prop-2, or Prop-3 with 90% on the largest gain"
    )
    epsilon: float = option(1e-5, "Stop once a round's BCAA gains no more than this", unit="J", ge=0)
    rounds: int = option(1000, "The most rounds", ge=0)
    allocation: Literal["fast", "paper"] = option(
        "fast", "paper: BCAA alternates BAA and CAA; fast: the limit of that alternation, by Newton"
    )


def _needs_split(instance: EnergyInstance, _: Options) -> str | None:
    return "it splits users' data, which single_ap forbids; use binary or exact." if instance.single_ap else None


def _function(name: str) -> Lazy:
    return Lazy(f"mecopt.algorithms.energy.{name}")


METHODS = (
    Method(
        name="iterative",
        kind="heuristic",
        summary="The paper's Algorithm 1: optimise the data, then bandwidth and CPU, in turn. It can stop well short.",
        solve=_function("iterative:iterative"),
        options=IterativeOptions,
        refuses=_needs_split,
    ),
    Method(
        name="best-ap",
        kind="heuristic",
        summary="The paper's baseline: each user sends everything over its largest gain; resources are optimal.",
        solve=_function("iterative:best_ap"),
    ),
    Method(
        name="binary",
        kind="heuristic",
        summary="The paper's binary allocation: each user keeps only its largest share of Algorithm 1.",
        solve=_function("iterative:binary"),
        options=IterativeOptions,
    ),
    Method(
        name="pooled",
        kind="bound",
        summary="One server with all the CPU, which each user reaches at its largest gain. A proven bound only.",
        solve=_function("iterative:pooled"),
    ),
    Method(
        name="exact",
        kind="exact",
        summary="Prices prove the split optimum; for single_ap, branching and column generation close the rest.",
        solve=_function("exact:exact"),
        solvers=("highs",),
    ),
)

PROBLEM = Problem(
    name="energy",
    summary="How each user splits its data over access points, and with what resources, for the least transmit energy",
    paper="M. Zeng, Joint Wireless and Computing Resources Allocation in Multi-Cell MEC",
    instance=EnergyInstance,
    solution=EnergySolution,
    sense=Sense.MIN,
    objective=Figure("objective", "energy", "J"),
    evaluate=evaluator.evaluate,
    metrics=evaluator.metrics,
    figures=(
        Figure("transmit_power", "transmit power of each user", "W"),
        Figure("peak_power", "largest transmit power", "W"),
        Figure("users_split", "users split"),
        Figure("largest_share", "mean largest share of a split user"),
        Figure("load", "load of each access point, over its capacity"),
        Figure("bandwidth_price", "price of bandwidth", "J/Hz"),
        Figure("cpu_price", "price of each access point's CPU", "J/(cycles/s)"),
        Figure("price_bound", "bound that these prices prove", "J"),
        Figure("rounds", "rounds"),
        Figure("energy_by_round", "energy by round", "J"),
    ),
    picture=evaluator.picture,
    choices=(Association, Split),
    complete=complete,
    diagnose=evaluator.diagnose,
    generator=GENERATOR,
    methods=METHODS,
)
