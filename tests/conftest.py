import json
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

import mecopt

CASES = Path(__file__).parent / "cases"


@dataclass
class Case:
    """An instance with its reference answer."""

    path: Path
    instance: mecopt.Instance
    expected: dict


def _load_case(name):
    path = CASES / f"{name}.json"
    return Case(path, mecopt.load(path), json.loads(path.with_suffix(".expected.json").read_text(encoding="utf-8")))


def pytest_configure():
    # A job in the background of a shell ignores Ctrl-C, and so would the commands that the tests interrupt.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_generate_tests(metafunc):
    """A test that takes `case` runs on every case of the problem after which its folder is named."""
    if "case" in metafunc.fixturenames:
        problem = Path(metafunc.module.__file__).parent.name
        names = sorted(path.name.removesuffix(".expected.json") for path in (CASES / problem).glob("*.expected.json"))
        metafunc.parametrize("case", [f"{problem}/{name}" for name in names], ids=names, indirect=True)


@pytest.fixture
def case(request):
    return _load_case(request.param)


@pytest.fixture
def load_case():
    """One case by name, such as "latency/paper-fig3"."""
    return _load_case


@pytest.fixture
def shared_data():
    """A file of public data that is kept outside the repository. The test is skipped without it."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"needs {name}, which is not part of the repository")
        return path

    return find
