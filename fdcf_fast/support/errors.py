"""The package's exceptions and warnings."""

import importlib
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """An argument or a file cannot be used. The message says which, and what would do."""


class FronthaulError(InputError):
    """The fronthaul is too small to serve every UE."""


class MissingDependencyError(InputError, ImportError):
    """An optional package is absent or unlicensed. The message says how to get it."""


class InfeasibleError(Exception):
    """No allocation meets the SE floors. That is ``proved``, unless LSFD, retuning or a design might.

    ``best_min_se`` is the highest floor, in bit/s/Hz, that all UEs can share. ``limiting_ues`` are those that
    hold it down, the worst first, counted with the downlink first.
    """

    def __init__(
        self, message: str, best_min_se: float, proved: bool = True, limiting_ues: tuple[int, ...] = ()
    ) -> None:
        super().__init__(message)
        self.best_min_se, self.proved, self.limiting_ues = best_min_se, proved, limiting_ues

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.best_min_se, self.proved, self.limiting_ues)


class SolverError(RuntimeError):
    """Neither a feasible allocation nor a proof that none exists was found."""


class ConvergenceWarning(UserWarning):
    """The optimiser stopped early. Its allocation is feasible but may not be stationary."""


class BudgetWarning(UserWarning):
    """An allocation asks a transmitter for more than its power budget."""


class UnitsWarning(UserWarning):
    """The gains are implausible. Their units or their layout are probably not what was meant."""


class ModelWarning(UserWarning):
    """A formula is used where it misleads."""


def import_for_studies(module: str) -> ModuleType:
    """Import a package of the ``studies`` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingDependencyError(
            f"this needs {package}: run `pip install {package}`. For all that studies can use, run "
            "`pip install pandas matplotlib distributed loky filelock`"
        ) from error
