"""Whether less or more is better."""

from enum import StrEnum


class Sense(StrEnum):
    """The direction of an objective. Multiplying by `sign` turns either into a minimisation."""

    MIN = "min"
    MAX = "max"

    @property
    def sign(self) -> int:
        return 1 if self is Sense.MIN else -1

    def better(self, value: float, than: float) -> bool:
        return self.sign * value < self.sign * than

    def best(self, *values: float) -> float:
        """The best of some objectives, which is also the weakest of some bounds."""
        return min(values) if self is Sense.MIN else max(values)

    def worst(self, *values: float) -> float:
        """The worst of some objectives, which is also the tightest of some bounds."""
        return max(values) if self is Sense.MIN else min(values)
