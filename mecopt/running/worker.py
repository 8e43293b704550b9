"""A reusable child process that streams what it finds, and can be killed whatever it is doing."""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, Self

import cloudpickle

from mecopt import catalog
from mecopt.core.results import Stopped

_SECONDS_TO_WIND_UP = 1.0
_POLL_SECONDS = 0.1
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from mecopt.running.worker_side import serve; serve()"

Message = tuple[str, Any]


class WorkerStopped(Exception):
    """The process was killed, or died, before the call returned. The next call starts a new one."""

    def __init__(self, stopped: Stopped, reason: str) -> None:
        super().__init__(reason)
        self.stopped = stopped


class Worker:
    """Use it in a `with` block, so that no process is left behind. What the child prints goes to stderr."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._interrupted = False
        self._deadline = math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C came during the last call, even if the call still returned."""
        return self._interrupted

    def call(self, function: Callable[..., Any], *args: Any, on_report: Callable[[Any], None] | None = None) -> Any:
        """Return ``function(channel, *args)`` from the child, or raise what it raised, or raise `WorkerStopped`.

        `channel` is a `worker_side.Channel`. On Ctrl-C the child is interrupted too, and has a second to answer.
        """
        self._interrupted, self._deadline = False, math.inf
        try:
            self._send(cloudpickle.dumps((function, args)))
        except KeyboardInterrupt:
            self._interrupted = True
            raise self._kill() from None
        while True:
            try:
                kind, payload = self._receive()
                if kind == "return":
                    return payload
                if kind == "raise":
                    raise payload
                if kind == "alarm" and not self._interrupted:
                    self._deadline = time.monotonic() + payload
                elif kind == "report" and on_report:
                    on_report(payload)
            except KeyboardInterrupt:
                self.interrupt()

    def interrupt(self) -> None:
        """Ask the present call to stop, as Ctrl-C does. It may be called from another thread."""
        self._deadline = min(self._deadline, time.monotonic() + (0 if self._interrupted else _SECONDS_TO_WIND_UP))
        self._interrupted = True
        if (process := self._process) and sys.platform != "win32":
            process.send_signal(signal.SIGINT)

    def close(self) -> None:
        """End the child, and whatever a user's code started from it."""
        process, self._process = self._process, None
        if process is None:
            return
        if sys.platform != "win32":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()

    def _send(self, task: bytes) -> None:
        tasks = [task]
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._start()
            files, problems = catalog.additions()
            tasks = [pickle.dumps(files), cloudpickle.dumps(problems), task]
        assert self._process is not None and self._process.stdin is not None
        # If the child is gone, the reader says so.
        with contextlib.suppress(OSError):
            for each in tasks:
                pickle.dump(each, self._process.stdin)
            self._process.stdin.flush()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", _BOOT, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(_THREAD_VARIABLES, "1") | dict(os.environ),
            # The terminal's Ctrl-C reaches the parent alone, which passes it on once.
            start_new_session=True,
        )
        self._inbox = queue.SimpleQueue()
        threading.Thread(target=_read_messages, args=(self._process.stdout, self._inbox), daemon=True).start()

    def _receive(self) -> Message:
        while time.monotonic() < self._deadline:
            with contextlib.suppress(queue.Empty):
                kind, payload = self._inbox.get(timeout=min(_POLL_SECONDS, max(self._deadline - time.monotonic(), 0)))
                if kind == "closed":
                    raise self._kill(died=True)
                return kind, pickle.loads(payload)
        raise self._kill()

    def _kill(self, died: bool = False) -> WorkerStopped:
        process = self._process
        if died and process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
        self.close()
        if self._interrupted:
            return WorkerStopped(Stopped.INTERRUPTED, "The method was interrupted.")
        if not died or process is None:
            return WorkerStopped(Stopped.TIME_LIMIT, "The method overran its time limit and was stopped.")
        how = f"signal {-process.returncode}" if process.returncode < 0 else f"exit status {process.returncode}"
        return WorkerStopped(Stopped.ERROR, f"The method's process ended with {how}: a crash, or a lack of memory.")


def _read_messages(pipe: IO[bytes], inbox: queue.SimpleQueue[Message]) -> None:
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(("closed", b""))
