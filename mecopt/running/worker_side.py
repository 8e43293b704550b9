"""What runs inside a worker process."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import IO, Any

import cloudpickle

from mecopt import catalog
from mecopt.core.errors import Error

_PR_SET_PDEATHSIG = 1


class Channel:
    """The child's line to its parent."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe = pipe

    def report(self, payload: Any) -> None:
        """Pass something on at once, so that it survives this process."""
        self.send("report", payload)

    def expect_within(self, time_limit: float) -> None:
        """Have the parent kill this process if it overruns `time_limit`, from now, by most of what is promised."""
        self.send("alarm", time_limit + 0.8 * max(1.0, 0.1 * time_limit))

    def send(self, kind: str, payload: Any) -> None:
        message = pickle.dumps((kind, cloudpickle.dumps(payload)))
        # Half a message would spoil every later one, so an interruption waits until this one is out.
        with _interrupts_held():
            self._pipe.write(message)
            self._pipe.flush()


def serve() -> None:
    """Answer calls until the parent closes the pipe."""
    tasks, channel = os.fdopen(os.dup(0), "rb"), Channel(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _end_with_parent()
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for path in pickle.loads(pickle.load(tasks)):
            catalog.load_plugin(path)
        for problem in pickle.loads(pickle.load(tasks)):
            catalog.register(problem)
        while True:
            _answer(pickle.load(tasks), channel)


def _answer(task: bytes, channel: Channel) -> None:
    try:
        function, args = pickle.loads(task)
        channel.send("return", function(channel, *args))
    except Error as error:
        channel.send("raise", error)
    except Exception:
        channel.send("raise", RuntimeError(traceback.format_exc()))


@contextlib.contextmanager
def _interrupts_held() -> Any:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with_parent() -> None:
    """Do not outlive a parent that was killed outright."""
    if sys.platform == "linux":
        import ctypes

        # The kernel's own watch works even while a solver holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        return

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
