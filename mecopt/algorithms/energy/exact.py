"""`exact`: the optimum of either variant, with its proof."""

from mecopt.algorithms.energy.incumbent import Incumbent
from mecopt.algorithms.energy.single import close_the_gap, first_association
from mecopt.algorithms.energy.split import Stage, split_stages
from mecopt.core.arrays import Floats
from mecopt.core.run import Run
from mecopt.problems.energy.allocation import normalised
from mecopt.problems.energy.data import EnergyInstance, Split
from mecopt.problems.energy.packing import relieved
from mecopt.problems.energy.prices import CEILING

_TIGHT = 1e-10
"""The split problem is solved this well whatever gap is asked for, as the last digits cost next to nothing."""
_PROOF = "the prices in the metrics, on every link"


def exact(instance: EnergyInstance, run: Run) -> None:
    (_solve_single if instance.single_ap else _solve_split)(instance, run)
    if run.bound >= CEILING:
        run.note(f"No solution has an energy below {CEILING:.0e} J, and bounds end there. Check the bandwidth.")
    elif not run.closed:
        run.note("Rounding allows no tighter proof on this instance.")


def _solve_single(instance: EnergyInstance, run: Run) -> None:
    for root in split_stages(instance.network, _TIGHT, run.check_time):
        _prove(root, run)
        if root.shares is not None:
            break
    incumbent = Incumbent(instance, run)
    first_association(root, incumbent)
    close_the_gap(root, incumbent)


def _solve_split(instance: EnergyInstance, run: Run) -> None:
    def offer(shares: Floats) -> None:
        shares = relieved(instance.network, normalised(shares, 0.0))
        run.offer(Split(data=shares * instance.users.input_size[:, None]))

    for stage in split_stages(instance.network, _TIGHT, run.check_time):
        _prove(stage, run)
        if stage.shares is not None and stage.tidy_shares is not None:
            offer(stage.tidy_shares)
            if not run.closed:
                offer(stage.shares)
            if run.closed:
                return
    if run.solution is None and run.bound < CEILING:
        offer(instance.network.proportional())


def _prove(stage: Stage, run: Run) -> None:
    if stage.bound > max(run.bound, 0.0):
        run.record(bandwidth_price=stage.prices.band, cpu_price=stage.prices.cpu, price_bound=min(stage.bound, CEILING))
        run.prove(min(stage.bound, CEILING), _PROOF)
