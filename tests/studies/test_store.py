"""The SQLite file, and which stored run stands for which limit."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import mecopt
from mecopt.studies.store import Address, Finished, open_store


def write(folder, script):
    with closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        database.executescript(script)


@pytest.fixture
def first_format(tmp_path):
    write(tmp_path, Path(__file__).with_name("store-format-1.sql").read_text(encoding="utf-8"))
    return tmp_path


def test_the_first_format_opens_and_takes_more_runs(first_format):
    new = Address("new", math.inf, "draw-0002", "exact")
    with open_store(first_format) as store:
        store.add([(new, Finished.failure("It broke."))])
    with open_store(first_format) as store:
        assert store.result(Address("finished", 10.0, "", ""))["objective"] == 1.5
        assert store.result(new)["notes"] == ["It broke."]


@pytest.mark.parametrize(("key", "limits"), [("finished", [3, 10, 60, math.inf]), ("cut short", [10]), ("other", [])])
def test_a_run_stands_for_every_limit_under_which_it_would_have_gone_the_same(first_format, key, limits):
    with open_store(first_format) as store:
        assert [limit for limit in (1, 3, 10, 60, math.inf) if store.holds(Address(key, limit, "", ""))] == limits


@pytest.mark.parametrize(
    ("script", "message"),
    [("PRAGMA user_version = 2", "newer than this mecopt"), ("PRAGMA application_id = 7", "another program")],
)
def test_a_store_that_is_not_ours_to_read_is_refused_and_left_alone(first_format, script, message):
    write(first_format, script)
    before = (first_format / "runs.sqlite").read_bytes()
    with pytest.raises(mecopt.InputError, match=message), open_store(first_format):
        pass
    assert (first_format / "runs.sqlite").read_bytes() == before


def test_a_damaged_store_is_named(tmp_path):
    (tmp_path / "runs.sqlite").write_text("not a database, though long enough to be taken for one" * 9)
    with pytest.raises(mecopt.InputError, match=r"runs\.sqlite is damaged"), open_store(tmp_path):
        pass
