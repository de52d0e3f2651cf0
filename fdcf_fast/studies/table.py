"""A sweep's rows, held in arrays so that a long study needs little more memory than its result."""

import itertools
import sys
from array import array
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..support.errors import InputError, import_for_studies

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CELLS = 500_000_000
TEXTS = ("status", "reason", "method")
TOTALS = ("wsee", "sum_se", "min_se", "gee", "meets_floors", "iterations", "best_min_se")
LATER_TOTALS = ("sum_se_dl", "sum_se_ul", "total_power_w")  # which rows of format versions 1 and 2 lack


class Unit(NamedTuple):
    """One drop at one grid point, numbered drop by drop. Each scheme's row is its ``TEXTS``, then its numbers,
    and last a list of its ``LATER_TOTALS``. A row may end early, and the rest is then blank.

    A unit that failed by accident, such as a lost worker, is not ``final``: a later run tries it again.
    """

    number: int
    drop_seed: int
    rows: list[list[Any]]
    final: bool = True


class Layout(NamedTuple):
    """The rows and columns. ``n_dl`` and ``n_ul`` count the per-UE columns.

    ``unused`` has, for each scheme, the swept settings that do not apply to it. Its rows leave them blank.
    ``unused_at`` has the same for each point, unless there are none.
    """

    points: list[dict[str, Any]]
    schemes: list[str]
    ergodic: bool
    n_dl: int
    n_ul: int
    unused: list[list[str]]
    symbols: bool = False
    unused_at: Sequence[list[str]] = ()

    def numbers(self) -> list[str]:
        per_ue = [f"se_dl_{k}" for k in range(self.n_dl)] + [f"se_ul_{k}" for k in range(self.n_ul)]
        kinds = ["ergodic"] * self.ergodic + ["symbol"] * self.symbols
        simulated = [f"{kind}_{name}" for kind in kinds for name in ("sum_se", "min_se", *per_ue)]
        return [*TOTALS, *per_ue, *simulated, *LATER_TOTALS]


def _cell(name: str, value: Any) -> Any:
    """A swept value that pandas can group by."""
    if isinstance(value, list):
        return tuple(_cell(name, item) for item in value)
    return value if value is not None else "perfect" if name == "bits" else "default"


def require_room(layout: Layout, drops: int) -> None:
    rows, width = drops * len(layout.points) * len(layout.schemes), len(layout.numbers())
    if rows * width > _MOST_CELLS:
        raise InputError(f"the study would have {rows:,} rows of {width} numbers; use fewer drops")


class Table:
    """The finished units, in the order that they came."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._width = layout, len(layout.numbers())
        self._units, self._seeds, self._numbers = array("q"), array("q"), array("d")
        self._texts: list[str] = []

    def add(self, unit: Unit) -> None:
        numbers = np.full((len(self.layout.schemes), self._width), np.nan)
        for out, row in zip(numbers, unit.rows, strict=True):
            values = row[len(TEXTS) :]
            if values and isinstance(values[-1], list):
                out[-len(LATER_TOTALS) :] = values.pop()
            out[: len(values)] = values
        self._texts += [sys.intern(text) for row in unit.rows for text in row[: len(TEXTS)]]
        self._numbers.frombytes(numbers.tobytes())
        self._seeds.append(unit.drop_seed)
        self._units.append(unit.number)  # last, so that Ctrl-C cannot leave a unit half added

    def drops_begun(self) -> int:
        return max(self._units, default=-1) // len(self.layout.points) + 1

    def missing(self, total: int) -> tuple[Iterator[int], int]:
        """The units below ``total`` that are not finished, and how many they are."""
        edges = [-1, *sorted({number for number in self._units if number < total}), total]
        gaps = (range(low + 1, high) for low, high in itertools.pairwise(edges))
        return itertools.chain.from_iterable(gaps), total - (len(edges) - 2)

    def frame(self, drops: int | None = None) -> "DataFrame":
        """The finished rows of the first ``drops``, by grid point, drop and scheme."""
        pandas = import_for_studies("pandas")
        points, schemes, count = self.layout.points, self.layout.schemes, len(self._units)
        # A unit that was run again counts as it came last.
        numbers, from_end = np.unique(np.array(self._units, dtype=np.int64)[::-1], return_index=True)
        units = count - 1 - from_end
        drop, point = np.divmod(numbers, len(points))
        order = np.argsort(point, kind="stable")
        order = order if drops is None else order[drop[order] < drops]
        drop, point, units = drop[order], point[order], units[order]
        cells = count * len(schemes)
        all_texts = np.array(self._texts[: cells * len(TEXTS)], dtype=object).reshape(count, len(schemes), len(TEXTS))
        all_numbers = np.array(self._numbers)[: cells * self._width].reshape(count, len(schemes), self._width)
        seeds = np.repeat(np.array(self._seeds, dtype=np.int64)[units], len(schemes))
        point, drop = np.repeat(point, len(schemes)), np.repeat(drop, len(schemes))
        results = ("drop", "scheme", "drop_seed", *TEXTS, *self.layout.numbers())
        columns: dict[str, Any] = {}
        for name in points[0]:
            values = pandas.Series([_cell(name, settings[name]) for settings in points])
            blank = np.tile([name in unused for unused in self.layout.unused], len(units))
            if self.layout.unused_at:
                blank |= np.array([name in unused for unused in self.layout.unused_at])[point]
            column = pandas.api.extensions.take(values.values, np.where(blank, -1, point), allow_fill=True)
            columns[f"{name}_setting" if name in results else name] = column
        columns |= {"drop": drop, "scheme": np.tile(np.array(schemes, dtype=object), len(units))}
        texts = {name: all_texts[units, :, column].ravel() for column, name in enumerate(TEXTS)}
        columns["status"] = texts.pop("status")
        columns |= {name: all_numbers[units, :, at].ravel() for at, name in enumerate(self.layout.numbers())}
        columns["meets_floors"] = columns["meets_floors"] == 1
        columns["iterations"] = np.nan_to_num(columns["iterations"]).astype(int)
        return pandas.DataFrame({**columns, **texts, "drop_seed": seeds}, copy=False)
