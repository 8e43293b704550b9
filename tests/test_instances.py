"""Each shipped instance comes with its best known result."""

from pathlib import Path

import pytest

import mecopt

FOLDER = Path(__file__).parents[1] / "instances"
NAMES = sorted(f"{path.parent.name}/{path.stem}" for path in FOLDER.glob("*/*.json") if "." not in path.stem)


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_result_is_true_and_exact_agrees_with_it(name):
    instance, stored = mecopt.load(name), mecopt.load(FOLDER / f"{name}.result.json")
    fresh = mecopt.solve(instance, gap=0.01)
    assert (fresh.status == "infeasible") == (stored.status == "infeasible")
    if stored.status != "infeasible":
        assert mecopt.check(instance, stored).objective == pytest.approx(stored.objective, rel=1e-9)
        sign = 1 if stored.sense == "min" else -1
        assert sign * (fresh.bound - stored.objective) <= 1e-6 * abs(stored.objective)
        assert sign * (stored.bound - fresh.objective) <= 1e-6 * abs(stored.objective)
