"""Files that a release wrote must open, whole, in every later one. Add a folder for a new format; change none."""

import json
from pathlib import Path

import pytest

import mecopt
from mecopt import catalog

STORED = Path(__file__).with_name("format-1")


def holds(now, then):
    """Whether all of an old JSON value is still in a new one."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(
            key in now and holds(now[key], then[key]) for key in then.keys() - {"format"}
        )
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_a_stored_file_loses_nothing(path, tmp_path):
    mecopt.save(mecopt.load(path), tmp_path / "again.json")
    assert holds(*(json.loads(each.read_text(encoding="utf-8")) for each in (tmp_path / "again.json", path)))


@pytest.mark.parametrize("problem", catalog.built_in())
def test_a_stored_result_still_means_the_same(problem):
    result = mecopt.load(STORED / f"{problem}.result.json")
    assert mecopt.check(STORED / f"{problem}.json", result).objective == pytest.approx(result.objective, rel=1e-12)


@pytest.mark.parametrize("name", ["latency.yaml", "latency.mat", "latency.npz", "latency.xlsx", "latency-csv"])
def test_every_other_format_holds_the_same_instance(name):
    assert mecopt.load(STORED / name) == mecopt.load(STORED / "latency.json")
