"""Outer approximation: a linear model of the assignment that is given only the water-level cuts that it breaks.

Capacities and rates are shares of each user's most. Powers do not appear: each cut holds their best use.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mecopt.algorithms.capacity.offers import Offers
from mecopt.algorithms.formulated import heed, limits_of
from mecopt.core.arrays import NONE, Bools, Floats, Ints
from mecopt.core.sense import Sense
from mecopt.problems.capacity.allocation import rounded
from mecopt.problems.capacity.cell import Cell
from mecopt.problems.capacity.needs import ceiling, fewest_subcarriers
from mecopt.problems.capacity.prices import base, gains, tangent_at
from mecopt.problems.capacity.scaling import Scale
from mecopt.problems.capacity.utilities import GeometricMean, Least, WeightedSum
from mecopt.solvers.cut_loop import cut_loop
from mecopt.solvers.cuts import Cuts
from mecopt.solvers.linear import LinearProgram
from mecopt.solvers.matrix_form import Blank
from mecopt.solvers.outcome import Limits, Termination

BRANCHING = "outer approximation with water-level cuts, on HiGHS"

_LEAST_SHARE = 1e-7
_MOST_ROUNDS = 60
_NO_LEVEL = 1e200


@dataclass(frozen=True, eq=False)
class Tangents:
    """Water-level cuts, each for one user: C ≤ base(θ, L) + (1 − θ) r + θ Σ gain(L) x."""

    users: Ints
    worth: Floats
    level: Floats

    def where(self, kept: Bools) -> "Tangents":
        return Tangents(self.users[kept], self.worth[kept], self.level[kept])

    def plus(self, more: "Tangents") -> "Tangents":
        return Tangents(*(np.append(*both) for both in zip(vars(self).values(), vars(more).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of the master as an LP, in its units."""

    bound: float
    """Holds for every solution better than the run's best, whichever pairs it uses."""
    excess: float
    """The part of the bound that is owed to pairs which the master lacks."""
    shares: Floats
    regret: Floats
    """For every pair, how far using it lowers the bound."""
    surplus: Floats
    """How fast each missing pair would raise the LP's value; 0 for the others."""
    tangents: Tangents
    """Those that nearly bind."""


class Master:
    """The model over some pairs of user and subcarrier. It holds every solution on them that beats the run's best."""

    def __init__(self, offers: Offers, pairs: Bools, tangents: Tangents) -> None:
        self._offers, self._cell, self._run = offers, offers.cell, offers.run
        cell, count = offers.cell, len(offers.cell.users)
        self.scale = self.scale_of(cell)
        self._most = most = cell.most_capacity
        self._program = program = LinearProgram(Blank(Sense.MAX))
        self._assign = np.full(pairs.shape, NONE)
        self._assign[pairs] = program.add_columns(int(pairs.sum()), upper=1, integer=True)
        self._capacity = program.add_columns(count, lower=cell.least_capacity / most, upper=1)
        self._rate = program.add_columns(count, upper=cell.most_rate / most)
        self._one_user = program.add_rows(Cuts(pairs.shape[1]).plus(self._assign.T).at_most(1))
        if cell.most_rate.sum() > cell.server:
            unit = max(cell.server, 1e-6 * most.max())
            program.add_rows(Cuts().plus(self._rate, most / unit).at_most(cell.server / unit))
        target = np.maximum(cell.required, self._run.objective if isinstance(cell.utility, Least) else 0.0)
        # Rows that count a user's subcarriers, with the factor on that count.
        enough = program.add_rows(Cuts(count).minus(self._assign).at_most(-fewest_subcarriers(cell, target)))
        self._counting: list[tuple[Ints, Floats]] = [(enough, np.ones(count))]
        self._log: Ints | None = None
        self._add_objective()

        self._tangents = tangents.where(np.zeros(len(tangents.users), dtype=bool))
        self._rows = np.empty(0, dtype=np.int64)
        program.add_rows(Cuts(count).plus(self._capacity).minus(self._rate).at_most(cell.devices.most_local / most))
        self._add(Tangents(cell.users, np.ones(count), np.full(count, _NO_LEVEL)).plus(tangents))

    @staticmethod
    def scale_of(cell: Cell) -> Scale:
        """An objective near 1000 keeps the solver's absolute tolerances small beside it."""
        return Scale(ceiling(cell), isinstance(cell.utility, GeometricMean), size=1000.0)

    def relax(self, accuracy: float) -> Relaxed | Termination:
        """Solve as an LP until no user's capacity is overrated by more than `accuracy`; else say why that failed."""
        run, program = self._run, self._program
        relaxed: Relaxed | Termination = Termination.FAILED
        for _ in range(_MOST_ROUNDS):
            outcome = program.solve(limits_of(run), relax=True)
            if outcome.termination is Termination.INFEASIBLE:
                return outcome.termination
            if outcome.value is None or outcome.duals is None or outcome.bound is None:
                heed(outcome, run)
                break
            relaxed = self._read(outcome.bound)
            self._prove(relaxed.bound, "the linear relaxation with water-level cuts")
            heed(outcome, run)
            if run.closed or not self._separate(program.values(), accuracy):
                break
        return relaxed

    def branch(self) -> Termination:
        """Solve as a MILP, cut off the points met, and repeat."""
        run, program, scale = self._run, self._program, self.scale
        met: list[Floats] = []
        # The pairs left out are in no solution that beats this.
        floor = scale.from_objective(run.cutoff()) if self._offers.best else -math.inf

        def meet(_: float) -> None:
            met.append(program.values())
            self._offers(rounded(self._shares(met[-1]), 0.5))

        def separate(_: LinearProgram) -> Iterator[Cuts]:
            meet(0)
            for point in met[-5:]:
                self._separate(point, _LEAST_SHARE)
            # Neither this assignment nor a part of it beats the best. That ends the loop if tolerances hide its cuts.
            yield Cuts().plus(self._assign[self._shares(met[-1]) < 0.5]).at_least(1)
            met.clear()

        def limits() -> Limits:
            known, cutoff = (
                (run.objective, scale.from_objective(run.cutoff())) if self._offers.best else (run.bound, None)
            )
            close = scale.from_objective(known * (1 + run.gap / 2)) - scale.from_objective(known)
            return replace(limits_of(run, gap=0.0, cutoff=cutoff), absolute_gap=close)

        def prove(bound: float) -> None:
            self._prove(max(bound, floor), BRANCHING)

        outcome = cut_loop(program, separate, limits, on_incumbent=meet, on_bound=prove)
        heed(outcome, run)
        return outcome.termination

    def _add_objective(self) -> None:
        cell, program, most, size = self._cell, self._program, self._most, self.scale.size
        if isinstance(cell.utility, WeightedSum):
            program.set_costs(self._capacity, size * cell.utility.weight * most / self.scale.unit)
        elif isinstance(cell.utility, Least):
            least = program.add_columns(upper=1, cost=size)
            rows = Cuts(len(most)).plus(least, self.scale.unit / most).minus(self._capacity)
            program.add_rows(rows.at_most(0))
        else:
            lowest = np.log(cell.least_capacity / most)
            self._log = program.add_columns(len(most), lower=lowest, upper=0, cost=size / len(most))
            alone = Cuts(len(most)).plus(self._log).plus(self._assign, lowest[:, None]).at_most(lowest)
            self._counting.append((program.add_rows(alone), -lowest))
            known = [self._offers.best.point.capacity / most] if self._offers.best else []
            for share in [*np.exp(lowest * np.linspace(0, 1, 6)[:, None]), *known]:
                program.add_rows(self._log_tangents(self._log, share))

    def _log_tangents(self, log: Ints, share: Floats) -> Cuts:
        share = np.maximum(share, 1e-6)
        return Cuts(len(share)).plus(log).minus(self._capacity, 1 / share).at_most(np.log(share) - 1)

    def _terms(self, tangents: Tangents) -> tuple[Floats, Floats]:
        """Each cut's constant and its factors on the assignment. One subcarrier need not lift a cut above 1."""
        cell, users, most = self._cell, tangents.users, self._most[tangents.users]
        constant = np.minimum(base(cell, users, tangents.worth, tangents.level) / most, 1.0)
        factors = gains(cell, users, tangents.level) * (tangents.worth / most)[:, None]
        return constant, np.minimum(factors, 1 - constant[:, None])

    def _add(self, tangents: Tangents, point: Floats | None = None, accuracy: float = 0.0) -> int:
        """Add cuts; with a point, only those that it breaks. Returns their number."""
        users, (constant, factors) = tangents.users, self._terms(tangents)
        cuts = Cuts(len(users)).plus(self._capacity[users]).minus(self._rate[users], 1 - tangents.worth)
        cuts = cuts.minus(self._assign[users], factors).at_most(constant)
        wanted = constant < 1
        if point is not None:
            wanted &= cuts.violation(point) > np.maximum(accuracy * point[self._capacity[users]], _LEAST_SHARE)
        self._rows = np.append(self._rows, self._program.add_rows(cuts.where(wanted)))
        self._tangents = self._tangents.plus(tangents.where(wanted))
        return int(wanted.sum())

    def _separate(self, point: Floats, accuracy: float) -> int:
        cell, shares = self._cell, self._shares(point)
        tangents = Tangents(cell.users, *tangent_at(cell, shares, np.inf))
        if cell.most_rate.sum() > cell.server:
            at_rate = Tangents(cell.users, *tangent_at(cell, shares, point[self._rate] * self._most))
            tangents = tangents.plus(at_rate.where(at_rate.worth < 1))
        added = self._add(tangents, point, accuracy)
        if self._log is not None:
            cuts = self._log_tangents(self._log, point[self._capacity])
            added += self._program.add_rows(cuts.violated(point, max(accuracy, _LEAST_SHARE))).size
        return added

    def _read(self, bound: float) -> Relaxed:
        """Extends the LP's duals to the missing pairs, by raising each subcarrier's price to its best bid."""
        program, present = self._program, self._assign != NONE
        duals = np.maximum(program.duals(self._rows), 0.0)
        binding = self._tangents.where(duals > 0)
        bids = np.zeros(present.shape)
        np.add.at(bids, binding.users, duals[duals > 0, None] * self._terms(binding)[1])
        for rows, factor in self._counting:
            bids += (np.maximum(program.duals(rows), 0.0) * factor)[:, None]
        paid = np.maximum(np.maximum(program.duals(self._one_user), 0.0), np.where(present, bids, 0.0).max(axis=0))
        price = np.maximum(paid, bids.max(axis=0))
        excess = float((price - paid).sum())
        return Relaxed(
            bound=bound + excess,
            excess=excess,
            shares=self._shares(program.values()),
            regret=price - bids,
            surplus=np.where(bids > paid + 1e-9, bids - paid, 0.0),
            tangents=self._tangents.where((program.slacks(self._rows) < 1e-3) & (self._tangents.level < _NO_LEVEL)),
        )

    def _shares(self, point: Floats) -> Floats:
        shares = np.append(point, 0.0)[self._assign]
        return np.where(shares > _LEAST_SHARE, shares, 0.0)

    def _prove(self, bound: float, why: str) -> None:
        self._run.prove(max(self.scale.to_objective(bound), self._run.objective), why)
