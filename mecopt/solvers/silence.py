"""Hides what native code prints whatever its verbosity: SoPlex's warnings, and complaints about an option."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


class Silence:
    """Points a file descriptor nowhere for the length of a `with` block: 1 for output, 2 for errors."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._undo = ExitStack()

    def __enter__(self) -> None:
        try:
            saved = os.dup(self._descriptor)
        except OSError:
            return  # the process has no such stream
        self._undo.callback(os.close, saved)
        self._undo.callback(os.dup2, saved, self._descriptor)
        self._undo.callback(_flush)
        _flush()
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, self._descriptor)
        os.close(nowhere)

    def __exit__(self, *_error: object) -> None:
        self._undo.close()

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Let the caller's callbacks be heard."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


def _flush() -> None:
    """Send buffered text to where the descriptors point now."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError, OSError):
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
