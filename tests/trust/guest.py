"""A user's script, without a `__main__` guard, that runs every method. It prints only what has changed."""

import faulthandler
import gc
import locale
import logging
import os
import random
import signal
import sys
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

# What these libraries do when they are imported is theirs: each adds warning filters or a logger.
for library in ("scipy.optimize", "scipy.stats", "pyomo.environ", "cvxpy", "cyipopt", "pydantic", "pint"):
    with suppress(ImportError):
        import_module(library)


def state():
    loggers = [logging.getLogger(name) for name in ("", "pyomo", "pyomo.core", "__cvxpy__", "cyipopt")]
    return {
        "logging": ([(log.level, list(log.handlers), log.disabled) for log in loggers], logging.root.manager.disable),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "random": (random.getstate(), repr(np.random.get_state())),  # noqa: NPY002
        "numpy": (np.geterr(), np.get_printoptions()),
        "signals": {number: signal.getsignal(number) for number in signal.valid_signals()},
        "directory": (Path.cwd(), sorted(Path.cwd().iterdir())),
        "environment": (dict(os.environ), list(sys.path), locale.setlocale(locale.LC_ALL)),
        "streams": (sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino),
        "interpreter": (sys.getrecursionlimit(), sys.excepthook, gc.isenabled(), faulthandler.is_enabled()),
        "threads": threading.enumerate(),
    }


signal.signal(signal.SIGINT, signal.default_int_handler)  # a test may be run with Ctrl-C ignored
before = state()
mecopt, catalog = import_module("mecopt"), import_module("mecopt.catalog")
for problem in catalog.built_in():
    oracle = import_module(f"tests.oracles.{problem}")
    with warnings.catch_warnings(action="ignore"):  # its instances are implausible on purpose
        instance = oracle.small_instance(0)
    for method in catalog.find(problem).methods:
        for solver in method.solvers or [None]:
            with suppress(mecopt.NotApplicable):
                mecopt.solve(instance, method.name, solver=solver, time_limit=0.3)
            after = state()
            for name in after:
                if after[name] != before[name]:
                    print(f"{problem}, {method.name}, {solver} changed {name}: {before[name]} to {after[name]}")
            before = after
mecopt.gap("latency/fig3")

# Native code can replace a handler without Python's knowledge.
with suppress(KeyboardInterrupt):
    signal.raise_signal(signal.SIGINT)
    print("Ctrl-C no longer reaches Python")
