"""Do time limits hold in the caller's own process, where nothing can kill a method? Every method, on large instances.

Prints the worst overrun of each size, and exits with 1 if one is above the allowed 1 s.
"""

import sys
import time

import mecopt
from mecopt import catalog
from mecopt.running.comparison import run_or_skip
from mecopt.running.in_process import load_method
from mecopt.running.requests import make_request

LIMIT, ALLOWED = 1.0, 1.0
SIZES = [
    ("latency", {"sensors": 80, "access_points": 5, "bandwidth": 12.5e6, "spread": 0.5}),
    ("latency", {"sensors": 2000, "access_points": 10, "bandwidth": 25e6, "spread": 0.5}),
    ("energy", {"users": 80, "access_points": 4, "single_ap": True, "spread": 0.5}),
    ("energy", {"users": 10_000, "access_points": 16}),
    ("energy", {"users": 10_000, "access_points": 16, "single_ap": True, "spread": 0.5}),
    ("capacity", {"users": 20, "subcarriers": 100, "utility": "max-min", "path_gain": 100}),
    ("capacity", {"users": 100, "subcarriers": 1280, "utility": "proportional", "path_gain": 100}),
    ("mobility", {"devices": 100, "servers": 10, "max_devices": 10}),
    ("mobility", {"devices": 100_000, "servers": 50, "max_devices": 2000}),
    ("placement", {"services": 100, "small_cells": 8}),
    ("placement", {"services": 600, "small_cells": 8}),
]


def main() -> int:
    print("| Problem | Size | Methods run | Refused at once | Worst overrun |\n|---|---|---|---|---|")
    worst = 0.0
    for name, settings in SIZES:
        problem, instance = catalog.find(name), mecopt.generate(name, **settings)
        overruns, refused = {}, 0
        for method in problem.methods:
            load_method(problem, method)
            started = time.perf_counter()
            result = run_or_skip(instance, make_request(method.name, time_limit=LIMIT, gap=0))
            overruns[method.name] = max(time.perf_counter() - started - LIMIT, 0.0)
            refused += result.status == "skipped"
        slowest = max(overruns, key=overruns.get)
        worst, size = max(worst, overruns[slowest]), "×".join(f"{value:,}" for value in list(settings.values())[:2])
        overrun = f"{overruns[slowest]:.2f} s (`{slowest}`)" if overruns[slowest] else "none"
        print(f"| {name} | {size} | {len(overruns) - refused} | {refused} | {overrun} |", flush=True)
    return int(worst > ALLOWED)


if __name__ == "__main__":
    sys.exit(main())
