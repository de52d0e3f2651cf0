"""What a method returns."""

from typing import NamedTuple

from ...support.checks import Array
from .iterate import Iterate

MOST_ITERATIONS = 1_000_000


class Run(NamedTuple):
    """``history`` has the best score or level at the start, and after each step."""

    x: Iterate
    status: str
    history: list[float]
    method: str = "newton"  # as in `Solution`
    kkt_residual: float | None = None
    step_residual: float | None = None
    pressure: Array | None = None  # per stream: its floor's multiplier times its SINR

    @property
    def steps(self) -> int:
        return len(self.history) - 1

    @property
    def value(self) -> float:
        return self.history[-1]

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def then(self, later: "Run") -> "Run":
        """This run followed by another, whose point and verdict it takes."""
        return later._replace(history=self.history + [max(self.value, value) for value in later.history[1:]])

    def then_best(self, later: "Run") -> "Run":
        """The same where the other began near this one's end, and so may have ended below it."""
        if not self.steps:
            return later
        return self.then(later)._replace(x=self.x if self.value > later.value else later.x)
