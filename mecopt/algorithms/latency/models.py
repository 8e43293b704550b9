"""The formulations, with the limits that a quick solution gives them."""

import numpy as np

from mecopt.algorithms.latency.baselines import RULES
from mecopt.core.arrays import Ints
from mecopt.core.formulation import Formulation
from mecopt.core.run import Run
from mecopt.problems.latency.allocation import latencies
from mecopt.problems.latency.data import LatencyInstance
from mecopt.problems.latency.scope import Scope, fastest_alone, scope_of


def quick_association(instance: LatencyInstance) -> tuple[Ints, float]:
    """The best of the paper's baselines and of each sensor's own fastest access point, with its latency."""
    associations = np.array([*(rule(instance) for rule in RULES), fastest_alone(instance.network)])
    total = latencies(instance.network, associations).total
    return associations[total.argmin()], float(total.min())


def minlp(instance: LatencyInstance, run: Run) -> Formulation:
    from mecopt.formulations.latency.minlp import build_as_printed, build_convex

    build = build_as_printed if run.options.form == "paper" else build_convex
    return build(instance, _scope(instance, run), run.check_time)


def milp(instance: LatencyInstance, run: Run) -> Formulation:
    from mecopt.formulations.latency.milp import build_milp, price_grid

    prices = price_grid(len(instance.sensors), run.options.steps)
    return build_milp(instance, _scope(instance, run), prices, run.check_time)


def relaxation(instance: LatencyInstance, run: Run) -> Formulation:
    from mecopt.formulations.latency.relaxation import build_relaxation

    return build_relaxation(instance, _scope(instance, run))


def sdp(instance: LatencyInstance, run: Run) -> Formulation:
    from mecopt.formulations.latency.sdp import build_sdp

    return build_sdp(instance, _scope(instance, run))


def _scope(instance: LatencyInstance, run: Run) -> Scope:
    _, latency = quick_association(instance)
    return scope_of(instance.network, latency, run.loosened(latency))
