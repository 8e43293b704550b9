"""mecopt as a guest in someone else's process."""

import gc
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import mecopt
from mecopt.solvers.registry import available
from tests.trust import faults

HERE = Path(__file__).parent
ROUTES = [
    ("exact,route=outer", "highs"),
    ("milp,steps=4", "highs"),
    ("milp,steps=4", "scip"),
    ("relaxation", "scs"),
    ("relaxation", "clarabel"),
    *([("minlp", "ipopt")] if available("ipopt") else []),
]


def answer(seed, method, solver):
    instance = mecopt.generate("latency", seed=seed, sensors=3, access_points=2, actuators=3)
    result = mecopt.solve(instance, method, solver=solver, time_limit=600)
    return result.status, result.stopped, result.objective, result.bound


def test_no_method_prints_or_changes_global_state(tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(HERE.parents[1])}
    line = [sys.executable, HERE / "guest.py"]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900)
    assert (done.stdout, done.stderr, done.returncode) == ("", "", 0)


def test_threads_get_the_answers_of_one_thread(capfd):
    tasks = [(seed, *route) for seed in range(3) for route in ROUTES]
    streams, interval = (sys.stdout, sys.stderr), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)  # more switches, more chances for a race
    try:
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(lambda task: answer(*task), tasks, timeout=600))
    finally:
        sys.setswitchinterval(interval)
    assert together == [answer(*task) for task in tasks]
    assert all(objective is not None for _, _, objective, _ in together)
    assert (sys.stdout, sys.stderr) == streams
    assert capfd.readouterr() == ("", "")


def test_what_another_thread_writes_while_scip_runs_is_not_lost(monkeypatch, capfd):
    def noisily(run):
        os.write(2, b"Cannot set feasibility tolerance to small value 1e-12 without GMP - using 1e-10.\n")
        other.submit(os.write, 2, b"mine\n").result()
        return run()

    faults.wrap(monkeypatch.setattr, "scip", noisily)
    with ThreadPoolExecutor(1) as other:
        other.submit(int).result()
        answer(0, "milp,steps=4", "scip")
    assert capfd.readouterr() == ("", "mine\n")


def test_what_another_thread_prints_while_scs_runs_is_not_lost(monkeypatch, capfd):
    import scs

    solve, calls = scs.SCS.solve, []

    def noisily(*arguments, **settings):
        print("Failure:interrupted")
        calls.append(threading.Thread(target=print, args=["mine"]))
        calls[-1].start()
        calls[-1].join()
        return solve(*arguments, **settings)

    monkeypatch.setattr(scs.SCS, "solve", noisily)
    answer(0, "relaxation", "scs")
    assert capfd.readouterr() == ("mine\n" * max(len(calls), 1), "")


@pytest.mark.parametrize(("method", "solver"), ROUTES)
def test_solves_leave_no_objects_or_open_files_behind(method, solver):
    """Memory that native code holds shows only over many solves: see benchmarks/leaks.py."""

    def census(solves):
        for _ in range(solves):
            answer(0, method, solver)
        gc.collect()
        return len(gc.get_objects()), len(psutil.Process().open_files())

    before, after = census(2), census(8)
    assert after[0] - before[0] < 8 * 10  # one model that stayed would be hundreds of objects
    assert after[1] == before[1]
