"""Solves many times in one process on each solver, and fails if the memory keeps growing."""

import argparse
import gc
import sys

import psutil

import mecopt
from mecopt.solvers.registry import available

ROUTES = (
    ("exact,route=outer", "highs"),
    ("milp,steps=4", "highs"),
    ("milp,steps=4", "scip"),
    ("minlp", "scip"),
    ("minlp", "ipopt"),
    ("relaxation", "clarabel"),
    ("sdp", "scs"),
)
MOST_KILOBYTES = 5.0
"""For each solve. An allocator's drift is below this, and the smallest model that stays behind is far above it."""
INSTANCES = 10


def kilobytes_after(solves: int, method: str, solver: str) -> float:
    for seed in range(solves):
        instance = mecopt.generate("latency", seed=seed % INSTANCES, sensors=2, access_points=2, actuators=2)
        mecopt.solve(instance, method, solver=solver, gap=1e-2)
    gc.collect()
    return float(psutil.Process().memory_info().rss) / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=1000, help="for each route, after a warm-up")
    parser.add_argument("--only", default="", help="the routes whose method and solver hold this text")
    asked, leaks = parser.parse_args(), False
    print("| Method | Solver | Solves | Memory before | Growth for each solve |\n|---|---|---|---|---|")
    for method, solver in ROUTES:
        if available(solver) and asked.only in f"{method} {solver}":
            before = kilobytes_after(3 * INSTANCES, method, solver)
            growth = (kilobytes_after(asked.solves, method, solver) - before) / asked.solves
            print(f"| `{method}` | {solver} | {asked.solves} | {before / 1024:.0f} MB | {growth:.1f} kB |", flush=True)
            leaks |= growth > MOST_KILOBYTES
    return int(leaks)


if __name__ == "__main__":
    sys.exit(main())
