"""The optimum of a slot: closed forms for each pair, a transportation problem, and its seat prices as the proof."""

import scipy.special  # noqa: F401  (the closed forms import it on first use, which would be timed)

from mecopt.algorithms.mobility.association import best_association
from mecopt.core.run import Run
from mecopt.problems.mobility.data import MobilityInstance
from mecopt.problems.mobility.evaluator import diagnose
from mecopt.problems.mobility.pairs import pairs_of


def exact(instance: MobilityInstance, run: Run) -> None:
    pairs = pairs_of(instance)
    choice = best_association(instance, pairs.cost, run, break_ties=instance.in_run)
    if choice is None:
        run.infeasible(diagnose(instance) or "No association fits the seats.")
        return
    run.keep(run.problem.judge(instance, pairs.solution(choice.association), completed=True))
    run.prove(choice.bound, "weak duality, at a price for each server's seats")
