"""Choosing among the conic solvers."""

import functools
import re
import time
from collections.abc import Iterator

import numpy as np

from ...support.checks import require_known
from ...support.errors import MissingDependencyError
from ...support.notices import warn
from .adapter import Adapter, ConeResult, SolverLost
from .clarabel_ import Clarabel
from .cones import ConeProgram
from .ecos_ import Ecos
from .mosek_ import Mosek

ADAPTERS: dict[str, type[Adapter]] = {"mosek": Mosek, "ecos": Ecos, "clarabel": Clarabel}
_MAY_PASS = re.compile("server|outage|license_max|flexlm|lost", re.IGNORECASE)


@functools.cache
def _obstacle(name: str) -> str | None:
    return ADAPTERS[name].obstacle()


def available_solvers() -> list[str]:
    """The solvers that are installed and licensed, in the order that ``solver="auto"`` tries them."""
    return [name for name in ADAPTERS if _obstacle(name) is None]


def require_solver(name: str) -> None:
    require_known("solver", name, ("auto", *ADAPTERS))
    if name != "auto" and _MAY_PASS.search(_obstacle(name) or ""):
        _obstacle.cache_clear()  # a caller who names the solver wants to know if it is back
    if name != "auto" and (obstacle := _obstacle(name)):
        raise MissingDependencyError(f"solver {name!r} cannot be used: {obstacle}")


class Solvers:
    """The solvers that one optimisation may use, with a record of which it used and for how long."""

    def __init__(self, choice: str) -> None:
        require_solver(choice)
        self.choice, self.seconds = choice, 0.0
        self.used: list[str] = []
        self.duals = np.zeros(0)  # of the latest answer
        self._lost: set[str] = set()
        self._adapters: dict[str, Adapter] = {}

    def attempts(self, program: ConeProgram) -> Iterator[ConeResult]:
        """Yield each permitted solver's finite answer in turn, until the caller is satisfied."""
        names = available_solvers() if self.choice == "auto" else [self.choice]
        for name in [name for name in names if name not in self._lost] or ["clarabel"]:
            require_solver(name)
            adapter = self._adapters.get(name)
            if adapter is None or adapter.program is not program:
                adapter = self._adapters[name] = ADAPTERS[name](program)
            started = time.perf_counter()
            try:
                result = adapter.solve()
            except SolverLost as error:
                if self.choice != "auto":
                    raise MissingDependencyError(f"solver {name!r} cannot be used: {error}") from error
                self._lost.add(name)
                warn(f"going on without {name}: {error}")
                continue
            finally:
                self.seconds += time.perf_counter() - started
            if name not in self.used:
                self.used.append(name)
            if not result.optimal:
                adapter.reset()
            if np.isfinite(result.z).all():
                self.duals = adapter.duals
                yield result
