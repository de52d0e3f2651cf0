"""Plots sized for one column of a paper. Each draws on ``ax``, or on a new figure, and returns the axes."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.network import MODES, Network, NetworkLike, as_network
from ..optimize.design.search import Design
from ..optimize.solution import Solution
from ..support.checks import require_known, require_type, whole_number
from ..support.errors import InputError, import_for_studies
from .columns import sweep_rows
from .labels import LABELS, SCHEME_NAMES, label_of, setting_text, shown_setting
from .summary import summary_of, ue_rows

if TYPE_CHECKING:
    from pandas import DataFrame

SIZE_INCHES = (4.6, 3.4)
# Okabe and Ito's colours, with a marker and a dash each, so that curves differ in grey print too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^Dv<>P", ("-", "--", "-.", ":")
_MODE_MARKERS = "x><^"


def style(index: int) -> dict[str, Any]:
    colour, marker, dash = (kinds[index % len(kinds)] for kinds in (_COLOURS, _MARKERS, _DASHES))
    return {"color": colour, "marker": marker, "linestyle": dash, "markersize": 4, "linewidth": 1.3}


def _axes(ax: Any) -> Any:
    return ax or import_for_studies("matplotlib.pyplot").subplots(figsize=SIZE_INCHES, layout="constrained")[1]


def _literal(text: Any) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return ("\u200b" if str(text).startswith("_") else "") + str(text).replace("$", r"\$")


def dress(ax: Any, x_label: str, y_label: str, **legend: Any) -> Any:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, edgecolor="0.85", **legend)
    return ax


def _curves(rows: "DataFrame", names: list[str]) -> Iterator[tuple[str, "DataFrame"]]:
    """Group by scheme and by those of ``names`` that vary. A scheme's label omits those that it does not use."""
    names = [name for name in names if rows[name].nunique() > 1]
    for (scheme, *values), curve in rows.groupby(["scheme", *names], sort=False, dropna=False):
        parts = [setting_text(*pair) for pair in zip(names, values, strict=True) if curve[pair[0]].notna().all()]
        if not parts or rows["scheme"].nunique() > 1:
            parts.insert(0, SCHEME_NAMES.get(scheme, scheme))
        yield _literal(", ".join(parts)), curve


def _clear_the_curves(ax: Any) -> None:
    """Move the legend below the axes if even its best place covers a curve."""
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent().padded(3)
    if any(
        line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False) for line in ax.lines
    ):
        ax.legend(fontsize=8, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2))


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
        ax.set_xticks([places[value] for value in steps[x]], map(_literal, texts))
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
            place = {"xytext": (3, 8), "textcoords": "offset points", "ha": "right", "va": "bottom"}
            coordinates = "data" if np.isfinite(height) else ("data", "axes fraction")
            text = f"{share:.0%}" if share >= 0.01 else "<1%"
            ax.annotate(text, (at, np.nan_to_num(height)), xycoords=coordinates, color=look["color"], size=7, **place)
            ax.set_title("%: drops left out as infeasible or failed", loc="right", size=7, color="0.35")


def _separate_marks(ax: Any) -> None:
    """Lift each mark until it covers no earlier one."""
    taken: list[Any] = []
    for mark in ax.texts:
        while any(mark.get_window_extent().overlaps(box) for box in taken):
            mark.set_y(mark.get_position()[1] + 2)
        taken.append(mark.get_window_extent().padded(1))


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
    summary, ax = summary_of(rows._replace(results=[y]), paired), _axes(ax)
    if summary[x].isna().all():
        raise InputError(f"no scheme in the table uses {x}")
    companions = [name for name in swept if name != x and _moves_with(summary, name, x)]
    places, is_ordered = _x_axis(summary, x, companions, ax)
    joined = {} if is_ordered else {"linestyle": "none"}  # categories have nothing between them
    undrawn = []
    for index, (label, curve) in enumerate(_curves(summary, [n for n in swept if n not in (x, *companions)])):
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
    dress(ax, _literal(" / ".join(map(label_of, [x, *companions]))), _literal(label_of(y)))
    if ax.get_legend():
        _clear_the_curves(ax)
        _separate_marks(ax)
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
    ax = _axes(ax)
    rates = dict(_curves(rows.merge(table[[*swept, "scheme"]].drop_duplicates(), how="right"), swept))
    undrawn = []
    for index, (label, drops) in enumerate(_curves(table, swept)):
        se, missing = np.sort(rates[label][column].dropna()), drops["wsee"].isna().mean()
        if not len(se):
            undrawn.append(label)
            continue
        note = f" ({missing:.1%} of drops left out)" if missing else ""
        look = {**style(index), "marker": None}
        ax.step(se, np.arange(1, len(se) + 1) / len(se), where="post", label=label + note, **look)
    _mention_undrawn(ax, undrawn)
    ax.set(xlim=(0, None), ylim=(0, 1))
    return dress(ax, f"{'Ergodic ' * ergodic}SE per UE (bit/s/Hz)", "Share of UEs", loc="lower right")


def plot_convergence(solutions: Solution | Design | Mapping[Any, Solution | Design], *, ax: Any = None) -> Any:
    """Plot the objective after each iteration.

    Parameters
    ----------
    solutions : Solution, or a dict of them by label
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    given = solutions if isinstance(solutions, Mapping) else {None: solutions}
    solved: dict[Any, Any] = {label: getattr(item, "solution", item) for label, item in given.items()}
    named = {getattr(item, "method", "") if label is None else label: item for label, item in solved.items()}
    for solution in named.values():
        require_type("solutions", solution, Solution)
    if len({solution.objective for solution in named.values()}) != 1:
        raise InputError("give at least one solution, and only solutions with the same objective")
    ax = _axes(ax)
    for index, (label, solution) in enumerate(named.items()):
        scale = 1e-6 if solution.objective in ("wsee", "gee") else 1.0
        ax.plot(scale * solution.history, label=_literal(label), **style(index))
    ax.xaxis.get_major_locator().set_params(integer=True)
    return dress(ax, "Iteration", LABELS[solution.objective])


def _wrapped_links(starts: np.ndarray, ends: np.ndarray, side: float) -> np.ndarray:
    """Each link the short way round. One that crosses an edge is drawn from both of its ends."""
    offset = (ends - starts + side / 2) % side - side / 2
    crossing = np.abs(starts + offset - ends).max(axis=1, initial=0) > side / 2
    return np.concatenate([np.stack([starts, starts + offset], 1), np.stack([ends, ends - offset], 1)[crossing]])


def _draw_aps(ax: Any, net: Network, places: np.ndarray) -> None:
    """The marker gives the mode. Widths that differ shade it, and stand beside it where there is room."""
    size, modes, look = min(28, 3000 / net.n_aps), net.ap_modes, {"edgecolors": "0.15", "linewidths": 0.4, "zorder": 3}
    bits = np.zeros(net.n_aps) if net.params.bits is None else net.params.spread("bits", net.n_aps)
    widths = np.unique(bits[modes > 0])
    names = [f"{width:g} bit{'s' * int(width > 1)}" if width else "perfect fronthaul" for width in widths]
    shades = import_for_studies("matplotlib").colormaps["inferno"](np.linspace(0.1, 0.95, len(widths)))
    for mode in np.unique(modes)[::-1]:
        label = f"AP, {MODES[mode]}" if len(np.unique(modes)) > 1 else "AP"
        if mode == 0:
            ax.scatter(*places[modes == 0].T, s=size / 2, marker="x", color="0.65", lw=0.7, label=label, zorder=2)
        elif len(widths) == 1:
            ax.scatter(
                *places[modes == mode].T, s=size, marker=_MODE_MARKERS[mode], color="0.15", label=label, zorder=3
            )
        else:
            colours = shades[np.searchsorted(widths, bits[modes == mode])]
            ax.scatter(*places[modes == mode].T, s=size, marker=_MODE_MARKERS[mode], c=colours, **look)
            ax.scatter([], [], s=28, marker=_MODE_MARKERS[mode], color="white", label=label, **look)
    for name, shade in zip(names, shades, strict=True):
        ax.plot([], [], ls="", marker="h" if len(widths) > 1 else "", color=shade, label=name)
    if len(widths) > 1 and (modes > 0).sum() <= 64:
        for place, width in zip(places[modes > 0], bits[modes > 0], strict=True):
            ax.annotate(f"{width:g}", place, xytext=(3, 2), textcoords="offset points", size=6)


def plot_network(net: NetworkLike, *, strongest: int | None = 4, ax: Any = None) -> Any:
    """Draw a map with each AP's mode and width, and the UEs' serving links.

    Parameters
    ----------
    net : Network
        Its gains must have positions.
    strongest : int or None
        How many links to draw for each UE. None is all.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    net = as_network(net)
    if net.gains.positions is None:
        raise InputError("these gains have no positions; only those from drop, or saved with theirs, can be mapped")
    aps, dl, ul, side = net.gains.positions
    most = net.n_aps if strongest is None else whole_number("strongest", strongest, 0)
    ax, lines = _axes(ax), import_for_studies("matplotlib.collections").LineCollection
    _draw_aps(ax, net, aps)
    directions = (
        ("Downlink UE", dl, net.serves_dl, net.gains.beta_dl),
        ("Uplink UE", ul, net.serves_ul, net.gains.beta_ul),
    )
    for index, (label, ues, serves, beta) in enumerate(directions):
        if len(ues):
            rank = np.argsort(np.argsort(-np.where(serves, beta, -1.0), axis=0), axis=0)
            ap, ue = np.nonzero(serves & (rank < most))
            segments = _wrapped_links(aps[ap], ues[ue], side if net.gains._origin.wraps else 3 * side)
            look = {"lw": 0.6, "alpha": 0.5} if len(ap) > 100 else {"lw": 1.0, "alpha": 0.8}
            ax.add_collection(lines(segments, colors=_COLOURS[index], **look))
            ax.scatter(*ues.T, s=22, marker=_MARKERS[index], color=_COLOURS[index], label=label, zorder=4)
    ax.set(xlim=(0, side), ylim=(0, side), aspect="equal")
    if most < net.n_aps:
        ax.set_title(f"Each UE's {most} strongest serving links", size=8)
    return dress(ax, "x (km)", "y (km)", loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0)
