"""What the requirements alone imply, whatever the other users do."""

import numpy as np

from mecopt.core.arrays import NONE, Floats, Ints
from mecopt.core.units import counted, listed, with_unit
from mecopt.problems.capacity.cell import Cell
from mecopt.problems.capacity.data import CapacityInstance


def diagnose(instance: CapacityInstance) -> str | None:
    """Three quick causes of infeasibility. Users who compete for the same subcarriers take a search to find."""
    cell = instance.cell
    needy = np.flatnonzero(cell.required > cell.devices.most_local)
    if not needy.size:
        return None
    least = cell.alone.least_rate(cell.required)
    if (hopeless := np.flatnonzero(least > cell.server)).size:
        user = hopeless[0]
        return (
            f"User {user} requires {_shown(instance.users.required[user])}, but reaches at most "
            f"{_shown(cell.most_capacity[user])} even with the server and every subcarrier to itself."
        )
    if least.sum() > cell.server:
        return (
            f"To meet their requirements, users {listed(needy.tolist())} must offload at least {_shown(least.sum())}, "
            f"but the server has {_shown(instance.server_cpu)}."
        )
    if (needed := int(fewest_subcarriers(cell, cell.required).sum())) > len(cell.subcarriers):
        return (
            f"To meet their requirements, users {listed(needy.tolist())} need at least "
            f"{counted(needed, 'subcarrier')}, but the cell has {len(cell.subcarriers):,}."
        )
    return None


def fewest_subcarriers(cell: Cell, target: Floats) -> Ints:
    """How many of its best subcarriers each user needs to reach `target`; one more than all if it never does."""
    ranked, rank = np.argsort(-cell.snr, axis=1).T, cell.subcarriers[:, None]
    low = np.zeros(len(target), dtype=np.int64)
    high = np.where(target > cell.devices.most_local, len(ranked) + 1, 0)
    while (low < high).any():
        middle = (low + high) // 2
        enough = cell.bundles(cell.users, np.where(rank < middle, ranked, NONE)).best.capacity >= target * (1 - 1e-12)
        low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
    return low


def _shown(capacity: float) -> str:
    return with_unit(capacity, "cycles/s", 7)
