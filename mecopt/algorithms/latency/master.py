"""The MILP without its grid of prices, kept in HiGHS, and given only the price cuts that its points break."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mecopt.algorithms.formulated import heed, limits_of
from mecopt.core.arrays import Bools, Floats, Ints
from mecopt.core.run import Run
from mecopt.formulations.latency.milp import build_master
from mecopt.problems.latency.network import Links
from mecopt.problems.latency.prices import pair_costs, radio_costs
from mecopt.problems.latency.radio import phase_of_shares
from mecopt.problems.latency.scope import Scope
from mecopt.solvers.cut_loop import cut_loop
from mecopt.solvers.cuts import Cuts
from mecopt.solvers.linear import LinearProgram
from mecopt.solvers.outcome import Limits, Termination

_BROKEN = 1e-7
_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of the master as an LP. Times are in seconds."""

    bound: float
    shares: Floats
    uplink_price: Floats
    downlink_price: Floats
    radio: Floats
    """C_km at these prices, and inf for a pair that is ruled out."""
    server_price: Floats
    """λ_m: what a second of load on each server costs."""


class _Phase:
    """The price cuts of one radio phase: a power group's band-time + ρ·τ ≥ Σ φ(ρ)·x."""

    def __init__(self, links: Links, scope: Scope, assign: Ints, band: Ints, time: Ints, *, by_sensor: bool) -> None:
        self.links, self._scope, self._band, self._time, self._by_sensor = links, scope, band, time, by_sensor
        self._assign = assign if by_sensor else assign.T
        self._rows = self._groups = np.empty(0, dtype=np.int64)
        self._prices = np.empty(0)

    def add_cuts(self, program: LinearProgram, price: Floats, point: Floats | None = None) -> int:
        """Add each group's cut at its price; with a point, only those that it breaks. Returns their number."""
        cost = pair_costs(self.links, price, self._scope.allowed) / self._scope.unit
        scale = 1 / (1 + price)
        cuts = Cuts(len(price)).plus(self._band, scale).plus(self._time, price * scale)
        cuts = cuts.minus(self._assign, (cost if self._by_sensor else cost.T) * scale[:, None]).at_least(0)
        wanted = (price > 0) if point is None else cuts.violation(point) > _BROKEN
        self._rows = np.append(self._rows, program.add_rows(cuts.where(wanted)))
        self._groups, self._prices = (
            np.append(self._groups, np.flatnonzero(wanted)),
            np.append(self._prices, price[wanted]),
        )
        return int(wanted.sum())

    def mean_price(self, program: LinearProgram) -> Floats:
        """Each group's prices, weighted by the LP's duals. As φ is concave, one cut there is worth all of them."""
        weight = np.maximum(program.duals(self._rows), 0) / (1 + self._prices)
        most = np.bincount(self._groups, weight, self.links.groups).max()
        return np.bincount(self._groups, weight * self._prices, self.links.groups) / (most or 1.0)

    def drop_slack_cuts(self, program: LinearProgram) -> None:
        kept = ~np.isin(self._rows, program.delete_slack_rows(self._rows, tolerance=1e-3))
        self._rows, self._groups, self._prices = self._rows[kept], self._groups[kept], self._prices[kept]


class Master:
    def __init__(self, scope: Scope, run: Run) -> None:
        self.scope, self.run = scope, run
        m, network = build_master(scope), scope.network
        self.program = program = LinearProgram(m)
        self.assign, self.computing_time = program.columns(m.assign), program.columns(m.computing_time)
        self._load_rows = program.rows(m.busiest_server)
        up = program.columns(m.uplink_band_time), program.columns(m.uplink_time)
        down = program.columns(m.downlink_band_time), program.columns(m.downlink_time)
        self._uplink = _Phase(network.uplink, scope, self.assign, *up, by_sensor=True)
        self._downlink = _Phase(network.downlink, scope, self.assign, *down, by_sensor=False)
        self._phases = (self._uplink, self._downlink)
        for phase in self._phases:
            price = phase_of_shares(phase.links, self._shares_of(run.solution.association)).price[0]
            # A server that is idle so far would otherwise look free.
            phase.add_cuts(program, np.where(price > 0, price, price.mean()))

    @property
    def allowed(self) -> Bools:
        """The pairs that a better solution could still use."""
        return np.asarray(self.program.bounds(self.assign)[1] > 0)

    def relax(self, accuracy: float, why: str | None = None) -> Relaxed | None:
        """Solve as an LP, to a relative accuracy. None if it has no point. With `why`, its bound is the run's."""
        run, program, unit = self.run, self.program, self.scope.unit
        last: list[Relaxed] = []
        best = -math.inf
        for _ in range(100):
            outcome = program.solve(limits_of(run), relax=True)
            best = max(best, -math.inf if outcome.bound is None else outcome.bound * unit)
            if why:
                run.prove(min(best, run.objective), why)
            heed(outcome, run)
            if outcome.termination is Termination.INFEASIBLE:
                return None
            if outcome.value is None or outcome.duals is None:
                break
            point, shares = program.values(), self._clean(program.values(self.assign))
            last = [self._read(best, shares)]
            phases = [phase_of_shares(phase.links, shares) for phase in self._phases]
            true = sum(phase.duration[0] for phase in phases) + point[self.computing_time] * unit
            if true - outcome.value * unit <= accuracy * true:
                break
            if not sum(mine.add_cuts(program, p.price[0], point) for mine, p in zip(self._phases, phases, strict=True)):
                break
        return last[0] if last else self._unpriced(best)

    def relax_within(self, shortest: float, longest: float, accuracy: float) -> Relaxed | None:
        """`relax`, with the computing phase held between two lengths in seconds."""
        before = self.program.bounds(self.computing_time)
        self.program.set_bounds(self.computing_time, shortest / self.scope.unit, longest / self.scope.unit)
        try:
            return self.relax(accuracy)
        finally:
            self.program.set_bounds(self.computing_time, *before)

    def narrow(self) -> None:
        """Rule out the pairs that the LP shows to be in no better solution, and drop idle cuts."""
        outcome = self.program.solve(limits_of(self.run), relax=True)
        heed(outcome, self.run)
        if outcome.duals is not None and outcome.value is not None:
            self.program.fix_by_reduced_cost(self.run.cutoff() / self.scope.unit)
            for phase in self._phases:
                phase.drop_slack_cuts(self.program)

    def restrict_to_levels(self, levels: Floats, quantum: float) -> None:
        """τ2 is one of `levels`, and as all work comes in multiples of `quantum` cycles, so does a server's room."""
        network, program = self.scope.network, self.program
        chosen = program.add_columns(len(levels), upper=1, integer=True)
        room = np.floor(levels * network.speed[:, None] / quantum + 1e-6)
        size = np.round(network.work / quantum)
        program.add_rows(
            [
                Cuts().plus(chosen).equal_to(1),
                Cuts().plus(self.computing_time).minus(chosen, levels / self.scope.unit).at_least(0),
                Cuts(len(room)).plus(self.assign.T, size).minus(chosen[None], room).at_most(0),
            ]
        )

    def outer_approximation(self, root: Relaxed) -> None:
        """Solve as a MILP, add the cuts of every association that the search met, and repeat."""
        run, program, unit = self.run, self.program, self.scope.unit
        for factor in 2.0 ** np.linspace(-1, 1, 9):
            self._downlink.add_cuts(program, factor * root.downlink_price)
        met: list[Floats] = []

        def meet(_: float) -> None:
            met.append(program.values())
            run.offer(program.values(self.assign).argmax(axis=1))

        def separate(_: LinearProgram) -> Iterator[Cuts]:
            meet(0)
            for point in met[-5:]:
                association = point[self.assign].argmax(axis=1)
                for phase in self._phases:
                    phase.add_cuts(program, phase_of_shares(phase.links, self._shares_of(association)).price[0], point)
            met.clear()
            # It has been allocated exactly. Excluding it ends the loop even where tolerances hide its cuts.
            yield Cuts().plus(self.assign[np.arange(len(association)), association]).at_most(len(association) - 1)

        def limits() -> Limits:
            return limits_of(run, cutoff=run.cutoff() / unit)

        def prove(bound: float) -> None:
            run.prove(min(bound * unit, run.objective), "outer approximation with price cuts, on HiGHS")

        heed(cut_loop(program, separate, limits, on_incumbent=meet, on_bound=prove), run)

    def _read(self, bound: float, shares: Floats) -> Relaxed:
        up, down = (phase.mean_price(self.program) for phase in self._phases)
        radio = np.where(self.allowed, radio_costs(self.scope.network, up, down, self.scope.allowed), np.inf)
        return Relaxed(bound, shares, up, down, radio, np.abs(self.program.duals(self._load_rows)))

    def _unpriced(self, bound: float) -> Relaxed:
        """If the LP fails, the best solution's prices are as valid as any."""
        shares = self._shares_of(self.run.solution.association)
        up, down = (phase_of_shares(phase.links, shares).price[0] for phase in self._phases)
        radio = np.where(self.allowed, radio_costs(self.scope.network, up, down, self.scope.allowed), np.inf)
        return Relaxed(bound, shares, up, down, radio, np.zeros(len(down)))

    def _shares_of(self, association: Ints) -> Floats:
        return np.eye(self.assign.shape[1])[association]

    def _clean(self, shares: Floats) -> Floats:
        return np.where(self.scope.allowed & (shares > _LEAST_SHARE), shares, 0.0)
