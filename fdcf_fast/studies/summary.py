"""Summaries of a sweep's rows."""

import re
from typing import TYPE_CHECKING

import numpy as np

from ..support.errors import InputError, import_for_studies

if TYPE_CHECKING:
    from pandas import DataFrame

VALUES = ("wsee", "sum_se", "min_se", "gee", "ergodic_sum_se", "ergodic_min_se")


def swept_columns(table: "DataFrame") -> list[str]:
    columns = list(getattr(table, "columns", []))
    if not {"drop", "scheme", "status", "wsee"} <= set(columns) or not len(table):
        raise InputError("table must hold rows from sweep or load_sweep")
    return columns[: columns.index("drop")]


def summarize(table: "DataFrame", *, paired: bool = False) -> "DataFrame":
    """A row for each grid point and scheme: the shares of infeasible and failed drops, and means over the rest.

    ``averaged`` counts the drops in each mean, and ``NAME_ci95`` is the half-width of its 95% confidence
    interval. With ``paired``, a drop counts only where every scheme has a result at that grid point.
    """
    from scipy.special import stdtrit

    swept = swept_columns(table)
    counted = table["wsee"].notna()
    if paired:
        counted = counted.groupby([table[name] for name in (*swept, "drop")], sort=False).transform("all")
    values = [name for name in VALUES if name in table]
    rows = table[[*swept, "scheme"]].assign(
        counted=counted,
        infeasible=table["status"] == "infeasible",
        failed=table["status"] == "failed",
        meets_floors=table["meets_floors"],
        **{name: table[name].where(counted) for name in values},
    )
    groups = rows.groupby([*swept, "scheme"], sort=False)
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
    """The per-UE columns as rows, with ``direction``, ``ue``, ``se`` and any ``ergodic_se``."""
    pandas, keys = import_for_studies("pandas"), [*swept_columns(table), "drop", "scheme"]
    parts = []
    for match in filter(None, (re.fullmatch(r"se_(dl|ul)_(\d+)", str(name)) for name in table.columns)):
        rates = {f"{kind}se": table[kind + match[0]] for kind in ("", "ergodic_") if kind + match[0] in table}
        parts.append(table[keys].assign(direction=match[1], ue=int(match[2]), **rates))
    if not parts:
        raise InputError("the table has no per-UE results; run sweep with per_ue=True")
    return pandas.concat(parts).dropna(subset="se").sort_index(kind="stable").reset_index(drop=True)
