"""A sweep's rows, held in arrays so that a long study needs little more memory than its result."""

import sys
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError, import_for_studies

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CELLS = 500_000_000
TEXTS = ("status", "reason", "method")
TOTALS = ("wsee", "sum_se", "min_se", "gee", "meets_floors", "iterations", "best_min_se")


class Unit(NamedTuple):
    """One drop at one grid point, numbered drop by drop. Each scheme's row is its ``TEXTS``, then its numbers.

    A unit that failed by accident, such as a lost worker, is not ``final``: a later run tries it again.
    """

    number: int
    drop_seed: int
    rows: list[list[Any]]
    final: bool = True


class Layout(NamedTuple):
    """The rows and columns. ``n_dl`` and ``n_ul`` count the per-UE columns."""

    points: list[dict[str, Any]]
    schemes: list[str]
    ergodic: bool
    n_dl: int
    n_ul: int

    def numbers(self) -> list[str]:
        per_ue = [f"se_dl_{k}" for k in range(self.n_dl)] + [f"se_ul_{k}" for k in range(self.n_ul)]
        ergodic = [f"ergodic_{name}" for name in ("sum_se", "min_se", *per_ue)] if self.ergodic else []
        return [*TOTALS, *per_ue, *ergodic]


def _cell(name: str, value: Any) -> Any:
    """A swept value that pandas can group by."""
    if isinstance(value, list):
        return tuple(_cell(name, item) for item in value)
    return value if value is not None else "perfect" if name == "bits" else "default"


class Table:
    def __init__(self, layout: Layout, drops: int) -> None:
        self.layout, n_units = layout, drops * len(layout.points)
        shape = (n_units, len(layout.schemes), len(layout.numbers()))
        if np.prod(shape, dtype=float) > _MOST_CELLS:
            raise InputError(
                f"the study would have {shape[0] * shape[1]:,} rows of {shape[2]} numbers; use fewer drops"
            )
        self.done = np.zeros(n_units, dtype=bool)
        self._seeds = np.zeros(drops, dtype=np.int64)
        self._numbers = np.full(shape, np.nan)
        self._texts = np.empty((*shape[:2], len(TEXTS)), dtype=object)

    def add(self, unit: Unit) -> None:
        self.done[unit.number] = True
        self._seeds[unit.number // len(self.layout.points)] = unit.drop_seed
        for scheme, row in enumerate(unit.rows):
            self._texts[unit.number, scheme] = [sys.intern(text) for text in row[: len(TEXTS)]]
            self._numbers[unit.number, scheme, : len(row) - len(TEXTS)] = row[len(TEXTS) :]

    def frame(self, drops: int | None = None) -> "DataFrame":
        """The finished rows of the first ``drops``, by grid point, drop and scheme."""
        pandas = import_for_studies("pandas")
        points, schemes = self.layout.points, self.layout.schemes
        point, drop = np.nonzero(self.done.reshape(-1, len(points))[:drops].T)
        units = drop * len(points) + point
        point, drop = np.repeat(point, len(schemes)), np.repeat(drop, len(schemes))
        results = ("drop", "scheme", "drop_seed", *TEXTS, *self.layout.numbers())
        columns: dict[str, Any] = {}
        for name in points[0]:
            values = pandas.Series([_cell(name, settings[name]) for settings in points])
            columns[f"{name}_setting" if name in results else name] = values.array.take(point)
        columns |= {"drop": drop, "scheme": np.tile(np.array(schemes, dtype=object), len(units))}
        texts = {name: self._texts[units, :, column].ravel() for column, name in enumerate(TEXTS)}
        columns["status"] = texts.pop("status")
        columns |= {name: self._numbers[units, :, at].ravel() for at, name in enumerate(self.layout.numbers())}
        columns["meets_floors"] = columns["meets_floors"] == 1
        columns["iterations"] = np.nan_to_num(columns["iterations"]).astype(int)
        return pandas.DataFrame({**columns, **texts, "drop_seed": self._seeds[drop]}, copy=False)
