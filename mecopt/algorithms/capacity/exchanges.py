"""Local search by cycles in which each user gives up at most one subcarrier and takes at most one."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from mecopt.core.arrays import NONE, Floats, Ints
from mecopt.problems.capacity.allocation import Allocation
from mecopt.problems.capacity.bundles import Bundles
from mecopt.problems.capacity.cell import Cell
from mecopt.problems.capacity.utilities import Additive

Valuation = Callable[[Bundles], Floats]
"""What each bundle is worth; the search raises the sum over the users. Values are finite, and about 1 in all."""

_MOST_GIVEN, _MOST_TAKEN = 8, 20
_PENALTY, _FORBIDDEN = 1e3, -1e7
_LEAST_GAIN = 1e-10


def improve(
    cell: Cell, assignment: Ints, value: Valuation, appeal: Floats, tick: Callable[[], None], rounds: int = 30
) -> Ints:
    """A user considers taking only the subcarriers that `appeal` ranks highest for it."""
    assignment = assignment.copy()
    for _ in range(rounds):
        tick()
        if not _Exchanges(cell, assignment, value, appeal).apply(assignment):
            break
    return assignment


def priced(cell: Cell, utility: Additive, allocation: Allocation) -> Valuation:
    """A user's score, less its load at the server's price in a known allocation."""
    capacity = allocation.point.capacity
    size = utility.slope(cell.users, capacity) @ capacity

    def value(bundles: Bundles) -> Floats:
        least_rate = bundles.least_rate(cell.required[bundles.users])
        profit, _ = utility.response(bundles, allocation.price or 0.0, least_rate)
        return np.maximum(profit / size, -_PENALTY)

    return value


def reaching(cell: Cell, target: Floats) -> Valuation:
    """First the least shortfall from the targets. Then the least load on a server that may be full, or else margin."""
    crowded = np.minimum(cell.most_rate, target).sum() > cell.server

    def value(bundles: Bundles) -> Floats:
        wanted = target[bundles.users]
        strain = wanted / bundles.best.capacity
        missing = 1 - 1 / np.maximum(strain, 1.0)
        if crowded:
            burden = np.minimum(bundles.least_rate(wanted), wanted) / target.sum()
        else:
            burden = 1e-3 * np.minimum(strain, 1.0) / len(target)
        return -burden - _PENALTY * missing * (0.01 + missing)

    return value


class _Exchanges:
    """Slots, each holding a subcarrier or nothing, and what an owner gains if a slot gets another slot's content."""

    def __init__(self, cell: Cell, assignment: Ints, value: Valuation, appeal: Floats) -> None:
        users, count = cell.users, len(cell.users)
        owned = assignment == users[:, None]
        rivalry = np.where(owned, -np.inf, appeal).max(axis=0) - np.where(owned, appeal, -np.inf).max(axis=0)
        held = cell.holdings(assignment)
        held = np.take_along_axis(held, np.argsort(np.where(held == NONE, np.inf, -rivalry[held]), axis=0), 0)
        held = np.vstack([np.full(count, NONE), held])  # the first slot of each user is empty
        wanted = np.argsort(np.where(owned, np.inf, -appeal), axis=1)[:, :_MOST_TAKEN]
        wanted = np.column_stack([np.full(count, NONE), np.where(np.take_along_axis(owned, wanted, 1), NONE, wanted)])

        user, place = np.nonzero((held[: _MOST_GIVEN + 1] != NONE).T | (np.arange(len(held))[: _MOST_GIVEN + 1] == 0))
        taken = wanted[user]
        changed = np.repeat(held[:, user, None], taken.shape[1], axis=2)
        changed[place, np.arange(len(user))] = taken
        values = value(cell.bundles(np.repeat(user, taken.shape[1]), changed.reshape(len(held), -1)))
        values = values.reshape(taken.shape)
        gains = values - values[place == 0, 0][user, None]

        free = np.intersect1d(wanted, np.flatnonzero(assignment == NONE))
        self._owner = np.append(user, np.full(len(free), NONE))
        self._content = content = np.append(held[place, user], free)
        by_content = np.full((len(content), len(assignment) + 1), _FORBIDDEN)
        by_content[len(user) :] = 0.0
        by_content[np.arange(len(user))[:, None], taken] = gains
        self._gain = by_content[:, content]
        np.fill_diagonal(self._gain, 0.0)

    def apply(self, assignment: Ints) -> bool:
        """Make the best exchanges that share no user and no slot. Returns whether there were any."""
        found = [(self._gain[cycle, np.roll(cycle, -1)].sum(), cycle) for cycle in (*self._cycles(), *self._swaps())]
        busy_users: set[int] = set()
        busy_slots: set[int] = set()
        for gain, cycle in sorted(found, key=lambda pair: -pair[0]):
            owners = set(self._owner[cycle].tolist()) - {NONE}
            if gain > _LEAST_GAIN and not owners & busy_users and busy_slots.isdisjoint(cycle):
                received = self._content[np.roll(cycle, -1)]
                assignment[received[received != NONE]] = self._owner[cycle][received != NONE]
                busy_users |= owners
                busy_slots.update(cycle)
        return bool(busy_slots)

    def _cycles(self) -> Iterator[list[int]]:
        """Those of the best permutation. Gains add up only across users, so a cycle is cut where a user recurs."""
        following, owner = linear_sum_assignment(self._gain, maximize=True)[1].tolist(), self._owner.tolist()
        seen: set[int] = set()
        for slot in range(len(following)):
            path: list[int] = []
            while slot not in seen:
                seen.add(slot)
                owners = [owner[earlier] for earlier in path]
                if owner[slot] != NONE and owner[slot] in owners:
                    at = owners.index(owner[slot])
                    yield path[at:]
                    yield [slot, *path[at + 1 :]]
                    del path[at + 1 :]
                    path[at] = slot
                else:
                    path.append(slot)
                slot = following[slot]
            if len(path) > 1:
                yield path

    def _swaps(self) -> list[list[int]]:
        both = np.where(self._owner[:, None] != self._owner, self._gain + self._gain.T, 0.0)
        return [[int(slot), int(both[slot].argmax())] for slot in np.flatnonzero(both.max(axis=1) > _LEAST_GAIN)]
