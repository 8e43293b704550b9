"""The placement problem and its methods."""

from mecopt.core.lazy import Lazy
from mecopt.core.method import Method
from mecopt.core.problem import Figure, Problem
from mecopt.core.sense import Sense
from mecopt.problems.placement import evaluator
from mecopt.problems.placement.data import PlacementInstance, PlacementSolution
from mecopt.problems.placement.generator import GENERATOR
from mecopt.problems.placement.measure import measure_of


def _function(name: str) -> Lazy:
    return Lazy(f"mecopt.algorithms.placement.{name}")


def _baseline(name: str, rule: str) -> Method:
    return Method(
        name=name,
        kind="heuristic",
        summary=f"The paper's baseline: {rule}; each band is split equally.",
        solve=_function(f"baselines:{name.replace('-', '_')}"),
    )


METHODS = (
    Method(
        name="bfg",
        kind="heuristic",
        summary="The paper's best-fit greedy: by increasing deadline, each service takes the host that costs least.",
        solve=_function("bfg:bfg"),
    ),
    _baseline("wsbs", "devices and services use the macro station alone"),
    _baseline("neas", "devices take their strongest station, and services the macro station"),
    _baseline("neas-plus", "devices take their strongest station, and a service the one with most of its devices"),
)

HEADLINE = (Figure("admitted", "services admitted"), Figure("cost", "cost"))

PROBLEM = Problem(
    name="placement",
    summary="Which services to admit, on which hosts and through which stations, at the least cost under interference",
    paper="S. Bolettieri, R. Bruno and E. Mingozzi, Joint Device Association and Resource Allocation "
    "for Time-critical IoT Applications in MEC-empowered 5G Networks",
    instance=PlacementInstance,
    solution=PlacementSolution,
    sense=Sense.MIN,
    objective=Figure("objective", "cost with penalties"),
    evaluate=evaluator.evaluate,
    metrics=evaluator.metrics,
    headline=HEADLINE,
    figures=(
        HEADLINE[0],
        Figure("most_admissible", "proven limit on services admitted"),
        HEADLINE[1],
        Figure("backhaul_cost", "cost of the backhaul"),
        Figure("bandwidth_cost", "cost of the bands"),
        Figure("cpu_cost", "cost of the CPUs"),
        Figure("bandwidth_use", "share of each band in use"),
        Figure("cpu_use", "share of each CPU in use"),
        Figure("storage_use", "share of each storage in use"),
        Figure("backhaul_traffic", "backhaul traffic to each host", "bit"),
    ),
    picture=evaluator.picture,
    measure=measure_of,
    generator=GENERATOR,
    methods=METHODS,
)
