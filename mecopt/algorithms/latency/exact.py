"""The proof of the optimum: enumeration for small instances, else price cuts, local search and branching."""

from fractions import Fraction
from math import gcd, lcm
from typing import TYPE_CHECKING

import numpy as np

from mecopt.algorithms.latency.brute_force import count_associations, screened_enumeration
from mecopt.algorithms.latency.models import quick_association
from mecopt.core.arrays import Floats
from mecopt.core.run import Run
from mecopt.problems.latency.data import LatencyInstance
from mecopt.problems.latency.network import Network
from mecopt.problems.latency.scope import Scope, scope_of

if TYPE_CHECKING:
    from mecopt.algorithms.latency.master import Relaxed

_MOST_ENUMERATED_LINKS = 2_000_000
_MOST_LEVELS = 400
_POWER_LIMITED = 0.4


def exact(instance: LatencyInstance, run: Run) -> None:
    association, latency = quick_association(instance)
    run.offer(association)
    scope = scope_of(instance.network, latency, run.loosened(latency))
    alone = (scope.upload_alone, scope.run_time, scope.download_alone)
    run.prove(scope.unit * sum(map(scope.shortest, alone)), "each phase's slowest sensor, alone in the network")
    few = (
        count_associations(scope.allowed) * (len(association) + len(instance.network.served)) <= _MOST_ENUMERATED_LINKS
    )
    if few and run.options.route == "auto":
        screened_enumeration(instance, scope.allowed, run)
    else:
        _search(scope, run)


def _search(scope: Scope, run: Run) -> None:
    from mecopt.algorithms.latency.master import Master
    from mecopt.algorithms.latency.slices import SliceSearch
    from mecopt.algorithms.latency.tabu import TabuSearch

    run.used("highs")
    network, master = scope.network, Master(scope, run)
    root = master.relax(accuracy=max(run.gap / 20, 1e-6), why="the linear relaxation with price cuts")
    if root is None or run.closed:
        return
    run.record(root_bound=root.bound)
    tabu = TabuSearch(network, root, run)
    tabu.run(min(2000, 4 * scope.allowed.size))
    if run.closed:
        return
    shortest = max(network.work.sum() / network.speed.sum(), scope.unit * scope.shortest(scope.run_time)) * (1 - 1e-12)
    longest = max(run.objective - root.radio.min(axis=1).sum(), shortest)
    quantum = _quantum(network.work)
    route = run.options.route
    if route != "slices" and quantum and len(levels := _levels(network, quantum, shortest, longest)) <= _MOST_LEVELS:
        master.restrict_to_levels(levels, quantum)
    elif route == "slices" or (route == "auto" and quantum != 0 and not _power_limited(root)):
        SliceSearch(master, tabu).run(shortest, longest)
    if not run.closed:
        tabu.run(min(6000, 10 * scope.allowed.size) if quantum is None else 0)
        master.narrow()
        master.outer_approximation(root)


def _power_limited(root: "Relaxed") -> bool:
    """Whether a phase depends on power so much that one set of prices is a poor model of it."""
    return any(price.sum() / (1 + price.sum()) > _POWER_LIMITED for price in (root.uplink_price, root.downlink_price))


def _quantum(work: Floats) -> float | None:
    """The work of which every task is a small multiple, if there is one; 0 if there is no work at all."""
    if not work.any():
        return 0.0
    ratios = np.unique(work) / work.max()
    fractions = [Fraction(ratio).limit_denominator(20) for ratio in ratios]
    if any(abs(ratio - fraction) > 1e-14 * ratio for ratio, fraction in zip(ratios, fractions, strict=True)):
        return None
    return float(work.max()) * gcd(*(f.numerator for f in fractions)) / lcm(*(f.denominator for f in fractions))


def _levels(network: Network, quantum: float, shortest: float, longest: float) -> Floats:
    """The lengths that the computing phase can have, or more than `_MOST_LEVELS` of them."""
    levels = []
    for step in quantum / np.unique(network.speed):
        first, last = np.ceil(shortest / step - 1e-6), min(longest / step + 1e-6, network.work.sum() / quantum + 0.5)
        levels.append(step * np.arange(first, min(np.floor(last), first + _MOST_LEVELS) + 1))
    return np.unique(np.concatenate(levels))
