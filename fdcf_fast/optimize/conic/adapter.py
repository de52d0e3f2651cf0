"""What a solver adapter must do."""

import abc
from typing import ClassVar, NamedTuple

import numpy as np

from ...support.checks import Array
from .cones import ConeProgram


class ConeResult(NamedTuple):
    """``z`` is the solver's last point, to be judged by the caller; ``optimal`` is the solver's word on it.

    The adapter keeps the rows' multipliers in ``duals``.
    """

    z: Array
    optimal: bool


class SolverLost(Exception):
    """The solver can no longer be used, as when its licence has gone."""


class Adapter(abc.ABC):
    """Solves one program again and again while its values change and its pattern does not."""

    name: ClassVar[str]

    def __init__(self, program: ConeProgram) -> None:
        self.program, self.duals = program, np.zeros(len(program.h))

    @staticmethod
    @abc.abstractmethod
    def obstacle() -> str | None:
        """Why this solver cannot be used and how to get it, or None."""

    @abc.abstractmethod
    def solve(self) -> ConeResult: ...

    def reset(self) -> None:  # noqa: B027
        """Forget anything kept from earlier solves."""
