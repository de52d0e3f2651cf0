"""Summaries of a sweep's rows."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.errors import InputError, import_for_studies
from .table import LATER_TOTALS

if TYPE_CHECKING:
    from pandas import DataFrame

_SIMULATED = ("ergodic_sum_se", "ergodic_min_se", "symbol_sum_se", "symbol_min_se")
VALUES = ("wsee", "sum_se", "min_se", "gee", *_SIMULATED, *LATER_TOTALS)


def swept_columns(table: "DataFrame") -> list[str]:
    columns = list(getattr(table, "columns", []))
    if not {"drop", "scheme", "status", "wsee"} <= set(columns) or not len(table):
        raise InputError("table must hold rows from sweep or load_sweep")
    return columns[: columns.index("drop")]


def distinct_rows(table: "DataFrame") -> "DataFrame":
    """A scheme repeats its row along a setting that it does not use, and that row must count once."""
    swept = swept_columns(table)
    keys = [name for name in (*swept, "drop", "drop_seed", "scheme") if name in table]
    return table[~(table[swept].isna().any(axis=1) & table.duplicated(keys))]


def _all_have_results(table: "DataFrame", swept: list[str]) -> Any:
    """Per row, whether every scheme has a result for its drop at its point. A blank setting matches any value."""
    solved = table["wsee"].notna()
    if not table[swept].isna().any(axis=None):
        return solved.groupby([table[name] for name in (*swept, "drop")], sort=False).transform("all")
    codes, drops = np.array([table[name].factorize()[0] for name in swept]).T, table["drop"].to_numpy()
    counted = solved.copy()
    for point in np.unique(codes[~solved], axis=0):
        lost = drops[~solved & (codes == point).all(axis=1)]
        counted &= ~(((codes == point) | (codes < 0) | (point < 0)).all(axis=1) & np.isin(drops, lost))
    return counted


def summarize(table: "DataFrame", *, paired: bool = False) -> "DataFrame":
    """Average a sweep over its drops.

    Parameters
    ----------
    table : DataFrame
        From ``sweep``.
    paired : bool
        Whether a drop counts only where every scheme has a result at that grid point.

    Returns
    -------
    DataFrame
        A row for each grid point and scheme. It has the shares of infeasible and failed drops, and means over the
        rest. ``averaged`` counts those, and ``NAME_ci95`` is the half-width of a mean's 95% interval.
    """
    from scipy.special import stdtrit

    swept, table = swept_columns(table), distinct_rows(table)
    counted = _all_have_results(table, swept) if paired else table["wsee"].notna()
    values = [name for name in VALUES if name in table]
    rows = table[[*swept, "scheme"]].assign(
        counted=counted,
        infeasible=table["status"] == "infeasible",
        failed=table["status"] == "failed",
        meets_floors=table["meets_floors"],
        **{name: table[name].where(counted) for name in values},
    )
    groups = rows.groupby([*swept, "scheme"], sort=False, dropna=False)
    summary = groups.agg(
        drops=("counted", "size"),
        infeasible_share=("infeasible", "mean"),
        failed_share=("failed", "mean"),
        meets_floors_share=("meets_floors", "mean"),
        averaged=("counted", "sum"),
    )
    quantile = stdtrit(np.maximum(summary["averaged"].to_numpy() - 1, 1), 0.975)
    for name in values:
        summary[name], summary[f"{name}_ci95"] = groups[name].mean(), quantile * groups[name].sem()
    return summary.reset_index()


def ue_rows(table: "DataFrame") -> "DataFrame":
    """Turn a sweep's columns for each UE into rows.

    Parameters
    ----------
    table : DataFrame
        From a sweep with ``per_ue=True``.

    Returns
    -------
    DataFrame
        With ``direction``, ``ue``, ``se``, and any ``ergodic_se`` or ``symbol_se``.
    """
    pandas, keys = import_for_studies("pandas"), [*swept_columns(table), "drop", "scheme"]
    table, parts = distinct_rows(table), []
    for match in filter(None, (re.fullmatch(r"se_(dl|ul)_(\d+)", str(name)) for name in table.columns)):
        rates = {
            f"{kind}se": table[kind + match[0]] for kind in ("", "ergodic_", "symbol_") if kind + match[0] in table
        }
        parts.append(table[keys].assign(direction=match[1], ue=int(match[2]), **rates))
    if not parts:
        raise InputError("the table has no per-UE results; run sweep with per_ue=True")
    return pandas.concat(parts).dropna(subset="se").sort_index(kind="stable").reset_index(drop=True)
