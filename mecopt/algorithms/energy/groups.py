"""Groups: the sets of open users that one access point may serve, listed from the cheapest up.

A group's cost is a maximum over the columns of a tariff, so it is not a sum over its users. But it is close to a sum
plus a convex penalty on one number, the CPU that the group asks for. Dynamic programming over that number bounds every
way of finishing a partial group, so the search wastes little on groups that it will not list.
"""

from dataclasses import dataclass

import numpy as np

from mecopt.core.arrays import Bools, Floats, Ints
from mecopt.problems.energy.tariffs import Choices, Tariff

_ROWS_AT_A_TIME = 8_192


@dataclass(frozen=True, eq=False)
class Groups:
    """Some groups of one access point, cheapest first."""

    users: Ints
    """Positions among the open users."""
    members: Bools
    """A row for each group, and a column for each of `users`."""
    cost: Floats
    others: float
    """No group that is left out costs less."""

    @property
    def least(self) -> float:
        return min(self.others, float(self.cost.min(initial=np.inf)))


def cheapest_groups(choices: Choices, tariff: Tariff, credits: Floats, server: int, below: float, most: int) -> Groups:
    """Up to `most` of the groups whose cost, net of their users' credits, is under `below`."""
    links = choices.at(server)
    users, work = choices.chooser[links], choices.open.work[links]
    net = tariff.extra[links] - credits[users, None]
    # In the column that bounds best, each user has a cheaper side. Groups are told by the users that they flip.
    pivot = int((tariff.base[server] + np.minimum(net, 0.0).sum(axis=0)).argmax())
    usual = net[:, pivot] < 0
    charge, flip = tariff.base[server] + usual @ net, np.where(usual[:, None], -net, net)
    loose = np.flatnonzero(charge[pivot] + flip[:, pivot] < below)
    loose = loose[np.argsort(-flip[loose, pivot], kind="stable")]
    flips, below = _cheap_flips(charge, flip[loose], pivot, below, most)

    members, cost = np.tile(usual, (len(flips), 1)), np.empty(len(flips))
    members[:, loose] ^= flips
    room = choices.room[server] + 1e-14 * choices.network.cpu[server] - usual @ work
    changes = np.column_stack([flip[loose], np.where(usual, -work, work)[loose]])
    for first in range(0, len(flips), _ROWS_AT_A_TIME):
        changed = flips[first : first + _ROWS_AT_A_TIME].astype(float) @ changes
        scored = (charge + changed[:, :-1]).max(axis=1)
        cost[first : first + _ROWS_AT_A_TIME] = np.where(changed[:, -1] < room, scored, np.inf)
    found = np.flatnonzero(cost < below)
    found = found[np.argsort(cost[found], kind="stable")]
    return Groups(users, members[found], cost[found], below)


def _cheap_flips(charge: Floats, flip: Floats, pivot: int, below: float, most: int) -> tuple[Bools, float]:
    """Sets that include all with max(charge + their rows of `flip`) under a limit, and that limit.

    The limit is `below`, unless that would take more than `most` sets.
    """
    if not len(flip):
        return np.zeros((1, 0), dtype=bool), below
    price = flip[:, pivot]
    shift, start, outlook = _outlook(charge, flip, pivot, below, bins=int(np.clip(4 * most, 2_000, 16_000)))
    spent, position, trail = np.zeros(1), np.array([start]), []
    for user, ahead in enumerate(outlook):
        size = len(spent)
        spent, position = np.append(spent, spent + price[user]), np.append(position, position + shift[user])
        bounds = spent + ahead.take(position, mode="clip")
        kept = np.flatnonzero(bounds < below)
        if len(kept) > most:
            below = float(np.partition(bounds[kept], most)[most])
            kept = kept[bounds[kept] < below]
        spent, position = spent[kept], position[kept]
        trail.append((kept.astype(np.int32), size))

    flips, state = np.empty((len(flip), len(spent)), dtype=bool), np.arange(len(spent))
    for user, (kept, size) in reversed(list(enumerate(trail))):
        state = kept[state]
        flips[user] = state >= size
        state -= size * flips[user]
    return flips.T, below


def _outlook(charge: Floats, flip: Floats, pivot: int, below: float, bins: int) -> tuple[Ints, int, Floats]:
    """Each flip's move along a line of bins, the bin to start from, and after each flip a bound on the rest, by bin.

    A flip's row is split into its price, its move times a shape common to all, and a residual. Only the residuals
    that lower a cost are counted, and those always, so the bound is valid however well the shape fits.
    """
    price, curves = flip[:, pivot], flip - flip[:, pivot, None]
    shape = curves[np.abs(curves).sum(axis=1).argmax()]
    shape = np.sign(curves @ shape) @ curves
    # The fit weighs all columns alike, but for those so far away that no cheap group has them as its maximum.
    near = np.where(shape != 0, 1 / (shape * shape + np.percentile(shape * shape, 20) + 1e-300) ** 2, 0.0) * shape
    size = curves @ near / (shape @ near or 1.0)
    ends = [_farthest(price, side * size, below - charge[pivot]) for side in (-1, 1)]
    step = sum(ends) / bins or 1.0
    shift = np.round(size / step).astype(np.int64)
    start, end = (int(_farthest(price, side * shift, below - charge[pivot])) + 2 for side in (-1, 1))

    lowest = charge + np.minimum(curves - np.outer(shift * step, shape), 0.0).sum(axis=0)
    outlook = np.empty((len(flip), start + end + 1))
    outlook[-1] = (lowest[:, None] + np.outer(shape, step * np.arange(-start, end + 1))).max(axis=0)
    outlook[-1, [0, -1]] = np.inf  # a set that leaves the line has spent too much
    for user in range(len(flip) - 1, 0, -1):
        after, before, move = outlook[user], outlook[user - 1], int(shift[user])
        before[:] = after
        inner = slice(max(1, -move), min(len(after) - 1, len(after) - move))
        np.minimum(before[inner], after[inner.start + move : inner.stop + move] + price[user], out=before[inner])
    return shift, start, outlook


def _farthest(price: Floats, size: Floats | Ints, budget: float) -> float:
    """A bound on the total size of any flips that cost less than the budget: the fractional knapsack."""
    price, sizes = price[size > 0], size[size > 0]
    order = np.argsort(price / sizes, kind="stable")
    return float(sizes[order][: np.searchsorted(np.cumsum(price[order]), budget) + 1].sum())
