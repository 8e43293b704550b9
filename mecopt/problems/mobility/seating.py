"""The transportation problem of a slot: each device takes one seat, at the least total cost.

An infinite cost forbids a pair. The multipliers of the servers' limits are called seat prices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mecopt.core.arrays import Bools, Floats, Ints

_ROUNDING = 2e-14


class Seating(NamedTuple):
    association: Ints
    prices: Floats


class Crowd(NamedTuple):
    """Why there is no seating: these devices can use only these servers, which have too few seats for them."""

    devices: Ints
    servers: Ints


def price_bound(cost: Floats, seats: Ints, prices: Floats) -> float:
    """Σ_u min_m (c_um + π_m) − Σ_m N_m π_m, less rounding. It bounds every seating, for any π ≥ 0 and c ≥ 0."""
    paid, refunded = float((cost + prices).min(axis=1).sum()), float(seats @ prices)
    return max(paid - refunded - _ROUNDING * (paid + refunded), 0.0)


def cheapest_seating(
    cost: Floats, seats: Ints, prices: Floats | None = None, tick: Callable[[], None] | None = None
) -> Seating | Crowd:
    """Put each device on its cheapest server, and push the overflow along shortest paths to the free seats.

    Throughout, each device is on its cheapest server at the present prices, and only a full server has a price.
    Prices to start from may be given if there are just as many seats as devices.
    """
    if (stranded := np.isinf(cost).all(axis=1)).any():
        return Crowd(np.flatnonzero(stranded), np.arange(0))
    prices = np.zeros(len(seats)) if prices is None else prices
    hall = _Hall(cost, seats, (cost + prices).argmin(axis=1))
    while (overfull := hall.overflow > 0).any():
        if tick:
            tick()
        reduced = np.maximum(hall.cheapest_move + prices - prices[:, None], 0.0)
        distance, onward = _paths_to(hall.overflow < 0, reduced)
        if np.isinf(farthest := distance[overfull].max()):
            closed = _reached_from(overfull & np.isinf(distance), np.isfinite(reduced))
            return Crowd(np.flatnonzero(closed[hall.association]), np.flatnonzero(closed))
        prices = prices + np.minimum(distance, farthest)
        hall.push(onward)
    return Seating(hall.association, prices - prices.min())


class _Hall:
    """Who sits where, and the least that it costs to move someone from each server (rows) to each other."""

    def __init__(self, cost: Floats, seats: Ints, association: Ints) -> None:
        self.cost, self.association = cost, association
        self.overflow = np.bincount(association, minlength=len(seats)) - seats
        self.cheapest_move = np.empty((len(seats), len(seats)))
        self._seated: list[tuple[Ints, Floats]] = [(association[:0], cost[:0])] * len(seats)
        for server in range(len(seats)):
            self._survey(server)

    def push(self, onward: list[int]) -> None:
        """Move devices from each overfull server to the next on its path, and on from there, using each arc once."""
        changed = set()
        for server in np.flatnonzero(self.overflow > 0).tolist():
            while self.overflow[server] > 0 and (target := onward[server]) >= 0:
                devices, moves = self._seated[server]
                movers = devices[moves[:, target] == self.cheapest_move[server, target]][: self.overflow[server]]
                self.association[movers] = target
                self.overflow[server] -= len(movers)
                self.overflow[target] += len(movers)
                changed |= {server, target}
                onward[server], server = -1, target
        for server in changed:
            self._survey(server)

    def _survey(self, server: int) -> None:
        devices = np.flatnonzero(self.association == server)
        moves = self.cost[devices]
        moves -= moves[:, server, None].copy()
        self._seated[server] = devices, moves
        self.cheapest_move[server] = moves.min(axis=0, initial=np.inf)


def _paths_to(goals: Bools, length: Floats) -> tuple[Floats, list[int]]:
    """Bellman–Ford: each node's distance to the nearest goal, and the next node on its way, or -1."""
    distance, onward, nodes = np.where(goals, 0.0, np.inf), np.full(len(goals), -1), np.arange(len(goals))
    while True:
        through = length + distance
        best = through.argmin(axis=1)
        shortest = through[nodes, best]
        if not (shorter := shortest < distance).any():
            return distance, onward.tolist()
        distance[shorter], onward[shorter] = shortest[shorter], best[shorter]


def _reached_from(start: Bools, arcs: Bools) -> Bools:
    while ((wider := start | arcs[start].any(axis=0)) != start).any():
        start = wider
    return start
