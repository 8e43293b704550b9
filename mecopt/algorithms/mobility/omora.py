"""The paper's method, with its SDP loaded beforehand so that the import is not timed."""

import mecopt.algorithms.mobility.lifted  # noqa: F401
from mecopt.algorithms.mobility.alternation import alternate
from mecopt.core.run import Run
from mecopt.problems.mobility.data import MobilityInstance
from mecopt.solvers.registry import preload

preload("scs")


def omora(instance: MobilityInstance, run: Run) -> None:
    for solution in alternate(instance, run):
        run.keep(run.problem.judge(instance, solution))
