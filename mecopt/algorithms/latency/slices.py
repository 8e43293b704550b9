"""Branch and bound on the length of the computing phase.

If τ2 lies in a thin slice [shortest, longest], the rest is a generalised assignment problem: least radio cost, with
no server loaded beyond `longest`. A price ν on each sensor's one-access-point row splits it into a knapsack for each
server, whose bound knows that tasks are whole. What that leaves open is searched among the knapsacks' best fillings.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mecopt.algorithms.best_first import Node, best_first
from mecopt.algorithms.knapsack import Knapsacks
from mecopt.algorithms.latency.master import Master, Relaxed
from mecopt.algorithms.latency.tabu import TabuSearch
from mecopt.algorithms.partitions import PartitionSearch, TooManyNodes
from mecopt.core.arrays import Floats, Ints
from mecopt.problems.latency.allocation import latencies

_ROUNDING = 1e-11
_SLICES_PER_GAP = 12
_MOST_FILLINGS = 40_000
_MOST_NODES = 100_000
_MOST_PARTITIONS = 4_000
_PARTITIONS_PER_BATCH = 64
_TABU_STEPS_PER_SLICE = 400


@dataclass(frozen=True, eq=False)
class _Slice:
    """Times are in seconds."""

    shortest: float
    longest: float
    floor: float
    """No association of the slice is faster."""
    radio: float = 0.0
    """Nor has any a smaller τ1 + τ3."""
    relaxed: Relaxed | None = None
    sensor_price: Floats | None = None

    @property
    def bound(self) -> float:
        return max(self.floor, self.shortest + self.radio)


class SliceSearch:
    def __init__(self, master: Master, tabu: TabuSearch) -> None:
        self._master, self._tabu, self._run, self._network = master, tabu, master.run, master.scope.network
        self._weight = np.ascontiguousarray(self._network.run_time.T)
        self._stuck = False

    def run(self, shortest: float, longest: float) -> None:
        """Search until the gap is closed, or until the weakest slice has too many fillings to list."""
        whole = _Slice(shortest, longest, self._run.bound)
        why = "branch and bound on the computing phase, with a knapsack for each server"
        best_first(self._run, [Node(whole.bound, whole)], self._split, why, lambda: self._stuck)

    def _split(self, part: _Slice) -> Iterator[Node[_Slice]]:
        run = self._run
        open_gap = run.objective - part.bound
        if part.relaxed is None:
            parts = self._relaxed(part)
        elif part.longest - part.shortest > (width := open_gap / _SLICES_PER_GAP) and (
            part.sensor_price is not None or part.longest - part.shortest > 4 * width
        ):
            middle = (part.shortest + part.longest) / 2
            parts = [replace(part, shortest=middle), replace(part, longest=middle, relaxed=None, sensor_price=None)]
        elif part.sensor_price is None:
            self._tabu.run(_TABU_STEPS_PER_SLICE)
            parts = [self._priced(part)]
        else:
            parts = [self._searched(part, min(width / 2, 1.001 * (run.cutoff() - part.bound)))]
        return (Node(min(each.bound, run.objective), each) for each in parts)

    def _relaxed(self, part: _Slice) -> list[_Slice]:
        accuracy = (self._run.objective - part.bound) / self._run.objective / 50
        relaxed = self._master.relax_within(part.longest, part.longest, accuracy)
        if relaxed is None:
            return []
        return [replace(part, relaxed=relaxed, radio=max(part.radio, relaxed.bound - part.longest))]

    def _priced(self, part: _Slice, steps: int = 250) -> _Slice:
        """Raise the Lagrangian bound by deflected subgradient steps, from the LP's prices."""
        assert part.relaxed is not None
        priced = np.sort(part.relaxed.radio + part.relaxed.server_price * self._weight.T, axis=1)
        enough, aim = self._run.cutoff() - part.shortest, self._run.objective - part.shortest
        second = np.minimum(priced[:, min(1, priced.shape[1] - 1)], priced[:, 0] + self._run.objective - part.bound)
        best_price = price = (priced[:, 0] + second) / 2
        best, direction, stride, idle = -np.inf, np.zeros(len(price)), 0.5, 0
        for _ in range(steps):
            self._run.check_time()
            knapsacks = self._knapsacks(part, price)
            loss, filling = knapsacks.least_losses()
            value = self._linear_bound(knapsacks, price) + loss.sum()
            if value > best:
                best, best_price, idle = value, price, 0
            elif (idle := idle + 1) % 12 == 0:
                stride /= 1.6
            direction = 0.3 * (1 - filling.sum(axis=0)) + 0.7 * direction
            if best >= enough or stride < 0.005 or not direction.any():
                break
            price = price + stride * (aim - value) * 0.3 * direction / max(direction @ direction, 1.0)
        return replace(part, sensor_price=best_price, radio=max(part.radio, best))

    def _searched(self, part: _Slice, rise: float) -> _Slice:
        """Raise the bound by allocating for every association of the slice that the prices do not rule out."""
        assert part.sensor_price is not None
        goal = part.bound + rise
        knapsacks = self._knapsacks(part, part.sensor_price)
        allowance = goal - part.shortest - self._linear_bound(knapsacks, part.sensor_price)
        least, _ = knapsacks.least_losses(depth=24)
        spare = allowance - least.sum()
        lists = []
        for server, loss in enumerate(least):
            if (fillings := knapsacks.fillings(server, loss + max(spare, 0), _MOST_FILLINGS)) is None:
                return self._give_up(part)
            lists.append(fillings)
        partitions = PartitionSearch(lists, self._run.check_time).within(lambda: allowance, _MOST_NODES)
        try:
            for _ in range(_MOST_PARTITIONS // _PARTITIONS_PER_BATCH):
                if not (batch := list(itertools.islice(partitions, _PARTITIONS_PER_BATCH))):
                    return replace(part, floor=goal)
                self._offer_best(np.array(batch))
        except TooManyNodes:
            pass
        return self._give_up(part)

    def _offer_best(self, associations: Ints) -> None:
        self._run.check_time()
        total = latencies(self._network, associations).total
        if total.min() < self._run.objective:
            self._run.offer(associations[total.argmin()])

    def _give_up(self, part: _Slice) -> _Slice:
        self._stuck = True
        return part

    def _knapsacks(self, part: _Slice, price: Floats) -> Knapsacks:
        assert part.relaxed is not None
        capacity = np.full(len(self._weight), part.longest * (1 + _ROUNDING))
        return Knapsacks.of(price - part.relaxed.radio.T, self._weight, capacity)

    def _linear_bound(self, knapsacks: Knapsacks, price: Floats) -> float:
        value = knapsacks.linear_value.sum()
        return float(price.sum() - value - _ROUNDING * (np.abs(price).sum() + value))
