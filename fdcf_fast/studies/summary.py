"""Summaries of a sweep's rows."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.errors import InputError, import_for_studies
from .columns import PER_UE_COLUMN, SweepRows, sweep_rows

if TYPE_CHECKING:
    from pandas import DataFrame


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
        From ``sweep``. A column that you added counts as a setting if it is named like one, or if it tells apart
        tables that you joined. Other numeric ones are averaged.
    paired : bool
        Whether a drop counts only where every scheme has a result at that grid point.

    Returns
    -------
    DataFrame
        A row for each grid point and scheme. It has the shares of infeasible and failed drops, and means over the
        rest. ``averaged`` counts those, and ``NAME_ci95`` is the half-width of a mean's 95% interval.
    """
    return summary_of(sweep_rows(table), paired)


def summary_of(given: SweepRows, paired: bool) -> "DataFrame":
    from scipy.special import stdtrit

    table, swept, values = given
    counted = _all_have_results(table, swept) if paired else table["wsee"].notna()
    rows = table[[*swept, "scheme"]].assign(
        counted=counted,
        infeasible=table["status"] == "infeasible",
        failed=table["status"] == "failed",
        meets_floors=table["meets_floors"],
        **{name: table[name].astype(float).where(counted) for name in values},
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
    pandas = import_for_studies("pandas")
    table, settings, _ = sweep_rows(table)
    keys, parts = [*settings, "drop", "scheme"], []
    for match in filter(None, (PER_UE_COLUMN.fullmatch(str(name)) for name in table.columns)):
        if match[1]:  # a simulated SE goes with its closed form
            continue
        rates = {
            f"{kind}se": table[kind + match[0]] for kind in ("", "ergodic_", "symbol_") if kind + match[0] in table
        }
        parts.append(table[keys].assign(direction=match[2], ue=int(match[3]), **rates))
    if not parts:
        raise InputError("the table has no per-UE results; run sweep with per_ue=True")
    return pandas.concat(parts).dropna(subset="se").sort_index(kind="stable").reset_index(drop=True)
