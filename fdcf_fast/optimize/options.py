"""The options that the optimisers share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..support.checks import real_number, require_known, require_type, whole_number
from .conic.p3 import RATE_BOUNDS
from .conic.solvers import require_solver
from .methods.run import MOST_ITERATIONS

METHODS = ("auto", "newton", "sca")


@dataclass
class Options:
    """How to optimise, checked. See ``maximize_wsee``."""

    method: str = "auto"
    solver: str = "auto"
    tol: float | None = None
    max_iter: int = 500
    rate_bound: str = "soc"
    accelerate: bool = True
    progress: bool = False
    starts: int = 1

    def __post_init__(self) -> None:
        require_known("method", self.method, METHODS)
        require_solver(self.solver)
        require_known("rate_bound", self.rate_bound, RATE_BOUNDS)
        if self.accelerate not in (True, False):
            require_type("accelerate", self.accelerate, bool)
        self.tol = None if self.tol is None else real_number("tol", self.tol, most=1)
        self.max_iter = whole_number("max_iter", self.max_iter, 1, MOST_ITERATIONS)
        self.starts = whole_number("starts", self.starts, 1, MOST_ITERATIONS)
        if self.method == "auto" and (self.solver != "auto" or self.rate_bound != "soc" or not self.accelerate):
            self.method = "sca"


OPTIONS = tuple(Options.__annotations__)


def checked_options(options: Mapping[str, Any]) -> Options:
    for name in options:
        require_known("option", name, OPTIONS)
    return Options(**options)
