"""run.py, in a checkout whose path has a space, with fakes in place of the slow installs."""

import ast
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the fake programs are shell scripts")

ROOT = Path(__file__).parents[1]

# Runs run.py with each install step replaced. FAIL names the steps that fail, and PAUSE one that waits for input.
DRIVER = """
import json, os, pathlib, subprocess, sys
import run

real_run = subprocess.run
PROGRAM = '''#!/bin/sh
name=$(basename "$0")
printf '%s|' "$name" "$$" "$PWD" "$OPENBLAS_NUM_THREADS" "$@"; echo
[ "$name" != "$BROKEN" ] || exit 3
'''

def fake_run(command, **options):
    marks = {"py-rattler": "rattler", run.INSTALL_FROM_CONDA_FORGE: "conda", "import cyipopt": "ipopt",
             "venv": "venv", "--editable": "pip", run.REMOVE_COPIED_DATA: "tidy", run.COMPILE_AHEAD: "compile"}
    step = next(step for mark, step in marks.items() if mark in command)
    with (run.ROOT / "steps").open("a") as log:
        print(json.dumps([step, *command]), file=log)
    if step in ("conda", "venv"):
        programs = pathlib.Path(command[4 if step == "conda" else 3], "bin")
        programs.mkdir(parents=True)
        for name in ("python", "mecopt", "ruff", "mypy", "lint-imports", "pytest"):
            (programs / name).write_text(PROGRAM)
            (programs / name).chmod(0o755)
    script = "echo chatter; exit %d" % (step in os.environ.get("FAIL", "").split())
    if step == os.environ.get("PAUSE"):
        script = "echo paused >&2; read line; exit 0"
        options.update(stdin=None, stderr=None)
    return real_run(["sh", "-c", script], **options)

subprocess.run = fake_run
run.importlib.util.find_spec = lambda name: name
sys.exit(run.main(sys.argv[1:]))
"""


class Checkout:
    def __init__(self, folder):
        self.folder = folder

    def start(self, *arguments, **variables):
        inherited = {name: value for name, value in os.environ.items() if not re.match("MECOPT_|OPENBLAS_NUM", name)}
        return subprocess.Popen(
            [sys.executable, self.folder / "driver.py", *arguments],
            cwd=self.folder.parent,
            env={**inherited, **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job, and so each of its children, starts with Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *arguments, **variables):
        return finish(self.start(*arguments, **variables))

    def commands(self):
        log = self.folder / "steps"
        return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []

    def steps(self):
        return [command[0] for command in self.commands()]

    def replace(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))


def finish(process):
    process.out, process.err = process.communicate(timeout=120)
    return process


def wait_for(process, text):
    assert any(text in line for line in process.stderr), f"it ended without saying '{text}'"


BUILD = ["rattler", "conda", "ipopt", "pip", "tidy", "compile"]


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path.resolve() / "my checkout"
    folder.mkdir()
    shutil.copy(ROOT / "run.py", folder)
    (folder / "driver.py").write_text(DRIVER)
    (folder / "constraints.txt").write_text('numpy==2.1; python_version >= "3.12"\nnumpy==2.0; python_version < "3.12"')
    (folder / "pyproject.toml").write_text(
        '[project]\ndescription = "old"\ndependencies = ["numpy"]\n'
        "optional-dependencies = { ipopt = [], docs = [], dev = [] }\n"
    )
    return Checkout(folder)


def test_a_command_takes_over_the_process_and_stdout_is_its_alone(checkout):
    run = checkout.run("solve", "a b.json", BROKEN="mecopt")
    assert run.out == f"mecopt|{run.pid}|{checkout.folder.parent}||solve|a b.json|\n"
    assert run.returncode == 3
    assert "building the environment" in run.err
    assert "chatter" not in run.err
    assert checkout.steps() == BUILD
    commands = {command[0]: command for command in checkout.commands()}
    assert "numpy==2.1" in commands["conda"]
    assert commands["pip"][-4:] == ["--constraint", "constraints.txt", "--editable", ".[dev,docs]"]


def test_once_built_it_installs_nothing_and_says_nothing(checkout):
    checkout.run()
    checkout.replace("pyproject.toml", "old", "new")
    run = checkout.run("python", "-V")
    assert re.fullmatch(r"python\|.*\|-V\|\n", run.out)
    assert run.err == ""
    assert checkout.steps() == BUILD


@pytest.mark.parametrize("change", ["dependencies", "constraints", "moved", "python deleted"])
def test_a_change_brings_a_new_build(checkout, change):
    checkout.run()
    if change == "dependencies":
        checkout.replace("pyproject.toml", '"numpy"', '"numpy", "scipy"')
    elif change == "constraints":
        checkout.replace("constraints.txt", "2.1", "2.2")
    elif change == "moved":
        checkout.folder = checkout.folder.rename(checkout.folder.with_name("elsewhere"))
    else:
        shutil.rmtree(checkout.folder / ".env-mecopt" / "python")
    assert checkout.run().returncode == 0
    assert checkout.steps() == 2 * BUILD


@pytest.mark.parametrize("step", ["rattler", "conda", "ipopt"])
def test_without_conda_forge_it_falls_back_on_a_venv_and_says_so(checkout, step):
    run = checkout.run(FAIL=step)
    assert run.returncode == 0
    assert "plain venv" in run.err
    assert checkout.steps()[-5:] == [step, "venv", "pip", "tidy", "compile"]


@pytest.mark.parametrize(("steps", "advice"), [("pip", "needs the network"), ("conda venv", "python3-venv")])
def test_a_failed_build_is_explained_and_tried_again(checkout, steps, advice):
    run = checkout.run(FAIL=steps)
    assert (run.returncode, run.out) == (2, "")
    assert "chatter" in run.err
    assert advice in run.err
    assert "Traceback" not in run.err
    assert checkout.run().returncode == 0
    assert checkout.steps()[-6:] == BUILD


def test_ctrl_c_ends_a_build_without_a_fall_back_and_the_next_run_recovers(checkout):
    first = checkout.start(PAUSE="conda")
    wait_for(first, "paused")
    first.send_signal(signal.SIGINT)
    assert finish(first).returncode == 130
    assert checkout.run().returncode == 0
    assert checkout.steps() == ["rattler", "conda", *BUILD]


@pytest.mark.parametrize("killed", [False, True])
def test_a_second_run_waits_for_the_first_or_for_the_step_that_outlives_it(checkout, killed):
    first = checkout.start(PAUSE="pip")
    wait_for(first, "paused")
    if killed:
        first.kill()
        first.wait()
    second = checkout.start()
    wait_for(second, "waiting for another run")
    assert finish(first).returncode == (-signal.SIGKILL if killed else 0)
    assert finish(second).returncode == 0
    assert checkout.steps() == (BUILD[:4] + BUILD if killed else BUILD)


def test_the_environment_can_live_elsewhere_but_not_among_other_files(checkout):
    assert checkout.run(MECOPT_ENV="some where").returncode == 0
    assert (checkout.folder.parent / "some where" / "python").is_dir()
    assert not (checkout.folder / ".env-mecopt").exists()
    precious = checkout.folder.parent / "home" / "python"
    precious.mkdir(parents=True)
    run = checkout.run(MECOPT_ENV="home")
    assert run.returncode == 2
    assert "holds other files" in run.err
    assert list(precious.parent.iterdir()) == [precious]


@pytest.mark.parametrize("broken", ["", "ruff", "mypy", "lint-imports", "pytest"])
def test_every_check_runs_and_any_failure_fails_the_lot(checkout, broken):
    run = checkout.run("test", "-k", "a or b", BROKEN=broken)
    calls = [line.split("|")[:-1] for line in run.out.splitlines()]
    assert [call[0] for call in calls] == ["ruff", "ruff", "mypy", "lint-imports", "pytest"]
    assert {tuple(call[2:4]) for call in calls} == {(str(checkout.folder), "1")}
    assert calls[-1][4:] in [["-n", workers, "-k", "a or b"] for workers in "0234"]
    assert run.returncode == bool(broken)


def test_an_old_python_gets_a_clear_message():
    ast.parse((ROOT / "run.py").read_text(encoding="utf-8"), feature_version=(3, 6))
    script = "import runpy, sys; sys.version_info = (3, 8); runpy.run_path(sys.argv[1])"
    run = subprocess.run([sys.executable, "-c", script, ROOT / "run.py"], capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith("run.py: mecopt needs Python 3.11 or later")


def test_the_constraints_pin_every_dependency_and_hold_no_url():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [re.fullmatch(r'([a-z0-9-]+)==[\w.]+(; python_(?:full_)?version [<>=]+ "[\d.]+")?', line) for line in lines]
    assert [line for line, pin in zip(lines, pins, strict=True) if not pin and not line.startswith("# ")] == []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = project["dependencies"] + [each for extra in project["optional-dependencies"].values() for each in extra]
    assert {re.match(r"[\w-]+", each).group().lower() for each in needed} <= {pin[1] for pin in pins if pin}
