"""Exit statuses. Bad input is 2, which the errors carry themselves."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mecopt.core.results import Result

FOUND = 0
NOTHING = 1
INTERNAL_FAULT = 3
INTERRUPTED = 130


def status_of(*results: "Result") -> int:
    """That of a command which has printed these results: 0 if any of them holds a solution or a bound."""
    if any(result.stopped == "interrupted" for result in results):
        return INTERRUPTED
    return FOUND if any(result.objective is not None or result.bound is not None for result in results) else NOTHING
