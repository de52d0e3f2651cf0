"""Plots of results. Each draws on ``ax``, or on a new figure, and returns the axes."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..optimize.design.modes import ModeChoice
from ..optimize.design.search import Design
from ..optimize.solution import Solution
from ..support.checks import require_known, require_type
from ..support.errors import InputError, import_for_studies
from .columns import sweep_rows
from .labels import LABELS, SCHEME_NAMES, capitalised, label_of, setting_texts, shown_setting
from .looks import dress, literal, new_axes, place_legend, place_marks, style
from .summary import summary_of, ue_rows

if TYPE_CHECKING:
    from pandas import DataFrame

_LEFT_OUT = "%: drops left out as infeasible or failed"


def _curves(rows: "DataFrame", names: list[str]) -> Iterator[tuple[str, "DataFrame"]]:
    """Group by scheme and by those of ``names`` that vary. A scheme's label omits those that it does not use."""
    names = [name for name in names if rows[name].nunique() > 1]
    for (scheme, *values), curve in rows.groupby(["scheme", *names], sort=False, dropna=False):
        parts = setting_texts({n: value for n, value in zip(names, values, strict=True) if curve[n].notna().all()})
        if not parts or rows["scheme"].nunique() > 1:
            parts.insert(0, SCHEME_NAMES.get(scheme, scheme))
        else:
            parts[0] = capitalised(parts[0])
        yield literal(", ".join(parts)), curve


def _moves_with(summary: "DataFrame", name: str, x: str) -> bool:
    """Whether a setting has a value of its own at each x, so that it is part of the axis and not another curve."""
    pairs = summary[[x, name]].dropna().drop_duplicates()
    both_or_neither = (summary[name].dtype.kind in "if") or (summary[x].dtype.kind not in "if")
    return bool(both_or_neither and len(pairs) == pairs[x].nunique() == pairs[name].nunique() > 1)


def _places(values: Any) -> tuple[dict[Any, float], bool]:
    """Where each value lies on the axis, and whether a line may join them.

    None, which shows as a word, is the limit of a numeric setting: a perfect fronthaul, or uncorrelated fading.
    """
    numbers = sorted(value for value in values if isinstance(value, Real) and not isinstance(value, bool))
    others = [value for value in values if value not in numbers]
    if not numbers or others not in ([], ["perfect"], ["default"]):
        return {value: float(index) for index, value in enumerate(values)}, False
    places: dict[Any, float] = {value: float(value) for value in numbers}
    if others:
        first, last = places[numbers[0]], places[numbers[-1]]
        places[others[0]] = last + max((last - first) / 4, 1.0)
    return places, True


def _x_axis(summary: "DataFrame", x: str, companions: list[str], ax: Any) -> tuple[dict[Any, float], bool]:
    """Mark the axis, and return ``_places``."""
    steps = summary.dropna(subset=[x, *companions]).drop_duplicates(x)
    places, is_ordered = _places(summary[x].dropna().unique().tolist())
    at = np.sort(list(places.values()))
    has_own_companions = companions and len(steps) < 9 and not steps[companions].eq(steps[x], axis=0).all(axis=None)
    is_numeric = summary[x].dtype.kind in "if"
    is_wide = is_numeric and at[0] > 0 and at[-1] >= 100 * at[0]
    if is_wide:
        ax.set_xscale("log")
    if not is_numeric or has_own_companions:
        rows = steps[[x, *companions]].itertuples(index=False)
        texts = ["\n".join(map(shown_setting, [x, *companions], row)) for row in rows]
        ax.set_xticks([places[value] for value in steps[x]], map(literal, texts))
        return places, is_ordered
    gaps = np.diff(np.log(at) if is_wide else at)
    if len(at) < 9 and (at == at.round()).all() and (gaps >= gaps.sum() / 17).all():
        ax.set_xticks(at)
        ax.set_xticks([], minor=True)
        ax.xaxis.set_major_formatter("{x:g}")
    if abs(at).max() >= 1e5:  # 10 M in place of 1e7
        ax.xaxis.set_major_formatter(import_for_studies("matplotlib.ticker").EngFormatter())
    return places, is_ordered


def draw_band(ax: Any, x: Any, curve: "DataFrame", y: str, label: str, look: Mapping[str, Any]) -> None:
    """A mean with its 95% band. A point that leaves drops out is marked with their share."""
    scale = 1e-6 if y in ("wsee", "gee") else 1.0
    mean, half = scale * curve[y].to_numpy(), scale * curve[f"{y}_ci95"].to_numpy()
    ax.plot(x, mean, label=label, **look)
    if look["linestyle"] == "none":
        ax.vlines(x, mean - half, mean + half, color=look["color"], alpha=0.3, linewidth=3)
    else:
        ax.fill_between(x, mean - half, mean + half, color=look["color"], alpha=0.15, linewidth=0)
    for at, height, share in zip(x, mean, curve["infeasible_share"] + curve["failed_share"], strict=True):
        if share:
            place = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "va": "bottom"}
            coordinates = "data" if np.isfinite(height) else ("data", "axes fraction")
            text = f"{share:.0%}" if share >= 0.01 else "<1%"
            ax.annotate(text, (at, np.nan_to_num(height)), xycoords=coordinates, color=look["color"], size=7, **place)
            ax.set_title(_LEFT_OUT, loc="right", size=7, color="0.35")


def _mention_undrawn(ax: Any, labels: list[str]) -> None:
    """A curve without a single point has no place in the legend."""
    if labels:
        listed = "; ".join(labels)
        if len(listed) > 50:
            listed = f"{len(labels)} of the curves"
        marks = ax.get_title(loc="right")
        ax.set_title(f"{marks}\nNo result for {listed}".strip(), loc="right", size=7, color="0.35")


def plot_sweep(
    table: "DataFrame", x: str | None = None, y: str = "wsee", *, paired: bool = False, ax: Any = None
) -> Any:
    """Plot a sweep's means with their 95% bands, with a curve for each scheme and each other swept setting.

    Parameters
    ----------
    table : DataFrame
        From ``sweep``.
    x, y : str
        A swept setting, by default the first; and a column of results.
    paired : bool
        As for ``summarize``.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    rows = sweep_rows(table)
    swept = rows.settings
    if not swept:
        raise InputError("nothing was swept, so there is no x axis")
    x = swept[0] if x is None else x
    require_known("swept name", x, swept)
    require_known("value", y, [name for name in table.select_dtypes(["number", "bool"]) if name not in swept])
    summary, ax = summary_of(rows._replace(results=[y]), paired), new_axes(ax)
    if summary[x].isna().all():
        raise InputError(f"no scheme in the table uses {x}")
    companions = [name for name in swept if name != x and _moves_with(summary, name, x)]
    places, is_ordered = _x_axis(summary, x, companions, ax)
    ax.update_datalim([(place, 1) for place in places.values()], updatey=False)  # also where no curve has a point
    joined = {} if is_ordered else {"linestyle": "none"}  # categories have nothing between them
    undrawn, own_texts = [], len(ax.texts)
    curves = _curves(summary, [name for name in swept if name not in (x, *companions)])
    for index, (label, curve) in enumerate(curves, start=len(ax.lines)):
        if curve[y].isna().all():
            undrawn.append(label)
        elif curve[x].isna().all():  # it does not use x, so it is level
            at, curve = np.array([min(places.values()), max(places.values())]), curve.iloc[[0, 0]]
            draw_band(ax, at, curve, y, label, style(index) | {"marker": ""})
        else:
            curve = curve[curve[x].notna()]
            at = np.array([places[value] for value in curve[x]])
            draw_band(ax, np.sort(at), curve.iloc[np.argsort(at)], y, label, style(index) | joined)
    _mention_undrawn(ax, undrawn)
    ax.margins(y=0.1)
    dress(ax, literal(" / ".join(map(label_of, [x, *companions]))), literal(label_of(y)))
    place_legend(ax)
    place_marks(ax, ax.texts[own_texts:])
    return ax


def plot_se_cdf(table: "DataFrame", *, direction: str | None = None, ergodic: bool = False, ax: Any = None) -> Any:
    """Plot the distribution of the UEs' SEs.

    Parameters
    ----------
    table : DataFrame
        From a sweep with ``per_ue=True``.
    direction : "dl" or "ul", optional
    ergodic : bool
        Whether to take the simulated SEs.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    rows, column = ue_rows(table), "ergodic_se" if ergodic else "se"
    if column not in rows:
        raise InputError("the table has no ergodic rates; run sweep with ergodic_draws")
    if direction is not None:
        require_known("direction", direction, list(rows["direction"].unique()))
        rows = rows[rows["direction"] == direction]
    table, swept, _ = sweep_rows(table)
    ax = new_axes(ax)
    rates = dict(_curves(rows.merge(table[[*swept, "scheme"]].drop_duplicates(), how="right"), swept))
    undrawn = []
    for index, (label, drops) in enumerate(_curves(table, swept), start=len(ax.lines)):
        se, missing = np.sort(rates[label][column].dropna()), drops["wsee"].isna().mean()
        if not len(se):
            undrawn.append(label)
            continue
        note = f" ({missing:.1%})" if missing else ""
        if missing:
            ax.set_title(_LEFT_OUT, loc="right", size=7, color="0.35")
        look = style(index) | {"markevery": (0.03 * (index % 8), 0.25)}
        ax.step(se, np.arange(1, len(se) + 1) / len(se), where="post", label=label + note, **look)
    _mention_undrawn(ax, undrawn)
    for line in ax.lines[-1:]:  # the axes start at zero, unless the caller has set their limits
        line.sticky_edges.x[:], line.sticky_edges.y[:] = [0], [0, 1]
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    place_legend(dress(ax, f"{'Ergodic ' * ergodic}SE per UE (bit/s/Hz)", "Share of UEs"))
    return ax


def plot_convergence(solutions: Solution | Design | ModeChoice | Mapping[Any, Any], *, ax: Any = None) -> Any:
    """Plot the objective after each iteration, or a search's best after each solve.

    Parameters
    ----------
    solutions : Solution, Design or ModeChoice, or a dict of them by label
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    given: Mapping[Any, Any] = solutions if isinstance(solutions, Mapping) else {None: solutions}
    solved: list[Any] = [getattr(item, "solution", item) for item in given.values()]
    for solution in solved:
        require_type("solutions", solution, Solution)
    if len({solution.objective for solution in solved}) != 1:
        raise InputError("give at least one solution, and only solutions with the same objective")
    ax, objective, steps = new_axes(ax), solved[0].objective, set()
    scale = 1e-6 if objective in ("wsee", "gee") else 1.0
    for (label, item), solution in zip(given.items(), solved, strict=True):
        is_search = isinstance(item, Design | ModeChoice)
        history = item.history if is_search else solution.history
        first = item.solves + 1 - len(history) if is_search else 0  # a search may begin with infeasible solves
        steps.add("solve" if is_search else "iteration")
        label = ("search" if is_search else solution.method) if label is None else label
        look = style(len(ax.lines)) | {"markevery": 1 + len(history) // 25}
        ax.plot(first + np.arange(len(history)), scale * history, label=literal(label), **look)
    ax.xaxis.get_major_locator().set_params(integer=True)
    place_legend(dress(ax, capitalised(" or ".join(sorted(steps))), LABELS[objective]))
    return ax
