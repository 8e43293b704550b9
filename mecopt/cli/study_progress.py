"""Shows on stderr how a study is getting on, and lets SIGTERM end it as Ctrl-C does."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from mecopt.cli.output import say

_SECONDS_BETWEEN_LINES = {False: 30.0, True: 1.0}


class _Pace:
    """The time left, from the runs that this process has seen finish."""

    def __init__(self) -> None:
        self._start: tuple[float, int] | None = None
        self._latest = (0.0, -1)

    def text(self, done: int, total: int) -> str:
        now = time.monotonic()
        self._start = started, before = self._start or (now, done)
        if done != self._latest[1]:
            self._latest = now, done
        if done in (before, total):
            return f"{done:,} of {total:,} runs"
        left = (self._latest[0] - started) * (total - done) / (done - before)
        return f"{done:,} of {total:,} runs, {timedelta(seconds=round(left))} left"


@contextmanager
def progress_bar(label: str = "", verbose: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A function of the runs done and their total. It draws a bar on a terminal, and else logs a line at times."""
    pace, prefix = _Pace(), f"{label}: " if label else ""
    if verbose or not sys.stderr.isatty():
        logged = time.monotonic() - (_SECONDS_BETWEEN_LINES[True] if verbose else 0)

        def log(done: int, total: int) -> None:
            nonlocal logged
            text = pace.text(done, total)
            if time.monotonic() - logged >= _SECONDS_BETWEEN_LINES[verbose]:
                logged = time.monotonic()
                say(prefix + text)

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(f"{prefix}starting", total=None)

        def draw(done: int, total: int) -> None:
            text = pace.text(done, total) if done < total else "writing the report"
            bar.update(task, completed=done, total=total, description=prefix + text)

        yield draw


@contextmanager
def terminable() -> Iterator[None]:
    """Job schedulers send SIGTERM before they kill."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
