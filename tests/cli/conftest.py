import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from mecopt.cli import main

ROOT = Path(__file__).parents[2]


@dataclass
class Ending:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def words(self):
        """The output, however it was wrapped and aligned."""
        return " ".join(self.out.split())


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MECOPT_PROGRAM", "mecopt")
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def mecopt(capfd):
    """Runs a command line in this process, which saves the time to start one."""

    def run(line):
        status = main(line.split())
        return Ending(status, *capfd.readouterr())

    return run


@pytest.fixture
def start():
    """Starts a command line as a process, which ends with the test."""
    started = []

    def run(line, *python_flags, **streams):
        command = [sys.executable, *python_flags, "-m", "mecopt", *line.split()]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "TERM": "xterm", "PYTHONUTF8": "1"}
        started.append(subprocess.Popen(command, env=environment, encoding="utf-8", **streams))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def finish():
    def wait(process):
        out, err = process.communicate(timeout=300)
        return Ending(process.returncode, out, err)

    return wait
