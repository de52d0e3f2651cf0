"""Telling a table's settings from its results, also after a user has joined, extended or saved it."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from ..support.errors import InputError
from ..support.notices import warn
from .settings import STUDY_SETTINGS
from .table import LATER_TOTALS, TEXTS, TOTALS

if TYPE_CHECKING:
    from pandas import DataFrame

_SIMULATED = ("ergodic_sum_se", "ergodic_min_se", "symbol_sum_se", "symbol_min_se")
_AVERAGED = ("wsee", "sum_se", "min_se", "gee", *_SIMULATED, *LATER_TOTALS)
_OF_A_SWEEP = {"drop", "scheme", "drop_seed", *TEXTS, *TOTALS, *_AVERAGED}
PER_UE_COLUMN = re.compile(r"(ergodic_|symbol_)?se_(dl|ul)_(\d+)")
_INDEX_COLUMN = re.compile(r"Unnamed: \d+|index|level_\d+")  # from `to_csv` and `reset_index`


class SweepRows(NamedTuple):
    table: "DataFrame"  # with each row once
    settings: list[str]
    results: list[str]  # those that are averaged


def _as_setting(cell: Any) -> Any:
    """A CSV file makes text of the numbers in a column such as 1, 2, perfect."""
    for kind in (int, float):
        try:
            return kind(cell) if isinstance(cell, str) else cell
        except ValueError:
            continue
    return cell


def _labels_among(table: "DataFrame", added: list[str], swept: list[str]) -> list[str]:
    """The user's columns that are named like a setting, or that tell apart the tables that were joined."""
    labels = [name for name in added if name in STUDY_SETTINGS]
    for name in sorted(set(added) - set(labels), key=lambda name: (table[name].nunique(), added.index(name))):
        keys = [*swept, *labels, "drop", "scheme"]
        n_tables = table.groupby(keys, dropna=False).size().max()
        separates = table.duplicated([*keys, name]).sum() < table.duplicated(keys).sum()
        if separates and table[name].nunique() <= n_tables:
            labels.append(name)
    return labels


def sweep_rows(table: "DataFrame") -> SweepRows:
    columns = list(getattr(table, "columns", []))
    if not {"drop", "scheme", "status", "wsee"} <= set(columns) or not len(table):
        raise InputError("table must hold rows from sweep or load_sweep")
    table = table.reset_index(drop=True)
    columns = [name for name in columns if not _INDEX_COLUMN.fullmatch(str(name))]
    swept = columns[: columns.index("drop")]
    added = [name for name in columns[len(swept) :] if name not in _OF_A_SWEEP]
    added = [name for name in added if not PER_UE_COLUMN.fullmatch(str(name))]
    settings = swept + _labels_among(table, added, swept)
    for name in settings:
        if table[name].dtype.kind == "O" and table[name].isin(["perfect", "default"]).any():
            table[name] = table[name].astype(object).map(_as_setting)

    # A scheme repeats its row along a setting that it does not use, and that row must count once.
    is_repeated = table.duplicated([name for name in (*settings, "drop", "drop_seed", "scheme") if name in table])
    has_blank = table[settings].isna().any(axis=1)
    if "drop_seed" in table and (is_repeated & ~has_blank).any():
        warn("some rows have the same drop, scheme and settings, and are pooled; label each table with assign")
    own_results = [name for name in added if name not in settings and table[name].dtype.kind in "biuf"]
    results = [name for name in _AVERAGED if name in table] + own_results
    return SweepRows(table[~(is_repeated & has_blank)], settings, results)
