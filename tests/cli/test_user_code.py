"""A user's heuristics and plug-ins, Ctrl-C and the terminal, in real processes."""

import contextlib
import os
import signal
import sys
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pseudo-terminal")

HEURISTICS = """
import ctypes, os, time
print("on import")

def noisy(instance):
    print("from Python")
    ctypes.CDLL(None).puts(b"from C")
    ctypes.CDLL(None).fflush(None)
    os.system("echo from a child")
    return [0, 0, 0]

def raises(instance):
    return 1 / 0

def dies(instance):
    os._exit(9)

def overruns(instance):
    time.sleep(600)

def wrong(instance):
    return [0, 7, 0]
"""

PLUGIN = """
import signal, subprocess, sys, time
from mecopt import toolkit as tk
print("on import")

class Target(tk.Instance):
    least: float = tk.quantity("s", "The least value allowed")

class Pick(tk.Record):
    value: float = tk.quantity("s", "The value picked")

def evaluate(instance, solution, audit):
    audit.at_most("least", instance.least, solution.value, "s", "The least value")
    return solution.value

def waits(instance, run):
    run.offer({"value": 4.0})
    run.prove(1.0, "a glance")
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    print("waiting", flush=True)
    time.sleep(600)

def deaf(instance, run):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    waits(instance, run)

def lies(instance, run):
    run.offer({"value": 2.0})
    run.prove(3.0, "wishful thinking")

PROBLEM = tk.Problem(
    name="pick", instance=Target, solution=Pick, sense=tk.Sense.MIN, evaluate=evaluate,
    methods=[tk.Method(name=f.__name__, kind="bound", summary="A test.", solve=f) for f in (waits, deaf, lies)],
)
"""


@pytest.fixture(autouse=True)
def _user_files(_in_an_empty_folder):
    Path("mine.py").write_text(HEURISTICS)
    Path("pick.py").write_text(PLUGIN)
    Path("two.json").write_text('{"format": 1, "problem": "pick", "least": 2}')


def test_no_heuristic_spoils_the_json_or_the_other_rows(start, finish):
    methods = " ".join(f"--method mine.py:{name}" for name in ("noisy", "raises", "dies", "overruns", "wrong"))
    ending = finish(start(f"gap latency/fig3 {methods} --time-limit 3 --json"))
    noisy, raises, dies, overruns, wrong, exact = ending.json["rows"]
    assert ending.status == 0 and exact["status"] == "optimal"
    assert noisy["objective"] == pytest.approx(4.265356)
    assert all(text in ending.err for text in ("on import", "from Python", "from C", "from a child"))
    assert raises["status"] == "error" and "mine.py, line 13: return 1 / 0" in raises["notes"][0]
    assert dies["status"] == "error" and "exit status 9" in dies["notes"][0]
    assert (overruns["status"], overruns["stopped"]) == ("unknown", "time_limit")
    assert (wrong["status"], wrong["excess"]) == ("rejected", None)


def test_a_plug_in_is_understood_before_or_after_the_command(start, finish):
    for line in ("--plugin pick.py methods pick --json", "methods pick --json --plugin pick.py"):
        assert [each["method"] for each in finish(start(line)).json] == ["waits", "deaf", "lies"]


def test_a_problem_without_its_plug_in_says_how_to_load_it(mecopt):
    ending = mecopt("solve two.json")
    assert ending.status == 2 and "--plugin FILE.py" in ending.err


def test_a_refuted_bound_ends_with_3_and_no_answer(start, finish):
    ending = finish(start("--plugin pick.py solve two.json --method lies"))
    assert (ending.status, ending.out) == (3, "") and "CONTRADICTION" in ending.err


def interrupt_when_waiting(process, finish):
    said = ""
    while "waiting" not in said:
        line = process.stderr.readline()
        assert line, said + process.stdout.read()
        said += line
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    # Every descendant holds the same stderr, which is read to its end here.
    ending = finish(process)
    assert len(family) >= 2 and not [each for each in psutil.wait_procs(family, timeout=1)[1] if _runs(each)]
    return ending


def _runs(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("method", ["waits", "deaf"])
def test_ctrl_c_prints_and_saves_the_best_so_far_and_leaves_no_process(method, start, finish):
    process = start(f"--plugin pick.py solve two.json --method {method} --json -o best.json")
    ending = interrupt_when_waiting(process, finish)
    assert ending.status == 130 and Path("best.json").exists()
    assert [ending.json[key] for key in ("stopped", "objective", "bound")] == ["interrupted", 4, 1]


def test_ctrl_c_ends_a_whole_table(start, finish):
    ending = interrupt_when_waiting(start("--plugin pick.py gap two.json --all"), finish)
    assert ending.status == 130 and "between 1.000000 and 4.000000" in ending.words
    assert "deaf and lies: Interrupted before its turn" in ending.words


def test_a_terminal_sees_the_progress(start, finish):
    screen, terminal = os.openpty()
    process = start("--plugin pick.py solve two.json --method waits --json", stderr=terminal)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as stream:
        shown = b""
        while b"best 4.000000, bound 1.000000, gap 75.0%" not in shown:
            shown += stream.read(4096)
        process.send_signal(signal.SIGINT)
        assert finish(process).json["objective"] == 4


def test_a_reader_that_leaves_early_causes_no_traceback(start):
    process = start("generate latency --set sensors=2000")
    process.stdout.close()
    assert process.stderr.read() == ""
