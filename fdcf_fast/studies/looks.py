"""How plots look, and where their legends and marks go. Whatever the user's style sets goes before our defaults."""

from typing import Any

from ..support.errors import import_for_studies

# Okabe and Ito's colours, with a marker and a dash each, so that curves differ in grey print too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS, _DASHES = "os^Dv<>P", ("-", "--", "-.", ":")
_DEFAULTS = {
    "figure.figsize": (4.6, 3.4),
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "axes.prop_cycle": [{}],
}
_GAP = 3  # points


def setting(name: str) -> Any:
    matplotlib = import_for_studies("matplotlib")
    value = matplotlib.rcParams[name]
    return _DEFAULTS[name] if value == matplotlib.rcParamsDefault[name] else value


def style(index: int) -> dict[str, Any]:
    colour, marker, dash = (kinds[index % len(kinds)] for kinds in (COLOURS, MARKERS, _DASHES))
    sizes = {"markersize": setting("lines.markersize"), "linewidth": setting("lines.linewidth")}
    cycle = list(setting("axes.prop_cycle"))
    return {"color": colour, "marker": marker, "linestyle": dash} | sizes | cycle[index % len(cycle)]


def new_axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return import_for_studies("matplotlib.pyplot").subplots(figsize=setting("figure.figsize"), layout="constrained")[1]


def literal(text: Any) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return ("\u200b" if str(text).startswith("_") else "") + str(text).replace("$", r"\$")


def dress(ax: Any, x_label: str, y_label: str, **legend: Any) -> Any:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=setting("legend.fontsize"), edgecolor="0.85", **legend)
    return ax


def _lay_out(ax: Any) -> None:
    ax.figure.figure.draw_without_rendering()  # the axes may be in a subfigure


def _covers_a_curve(ax: Any, box: Any) -> bool:
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    return any(path.intersects_bbox(box.padded(3), filled=False) for path in paths)


def _is_in_the_way(ax: Any) -> bool:
    box, frame = ax.get_legend().get_window_extent(), ax.get_window_extent()
    covers = _covers_a_curve(ax, box) or any(box.overlaps(text.get_window_extent()) for text in ax.texts)
    return covers or box.width > frame.width or box.height > frame.height


def legend_below(ax: Any, **options: Any) -> None:
    """Under the x label, in as many columns as fit. Its distance is in points, and so holds at any height."""
    frame, pixels_per_point = ax.get_window_extent(), ax.figure.dpi / 72
    depth = (frame.y0 - ax.xaxis.get_tightbbox().y0) / pixels_per_point + _GAP
    left = ax.yaxis.get_tightbbox().x0
    offset_copy = import_for_studies("matplotlib.transforms").offset_copy
    options |= {"fontsize": setting("legend.fontsize"), "frameon": False, "borderpad": 0, "borderaxespad": 0}
    options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "columnspacing": 1}
    options["bbox_transform"] = offset_copy(
        ax.transAxes, ax.figure, (left - frame.x0) / pixels_per_point / 2, -depth, "points"
    )
    for columns in range(min(len(ax.get_legend_handles_labels()[0]), 4), 0, -1):
        if ax.legend(ncols=columns, **options).get_window_extent().width <= frame.x1 - left:
            return


def place_legend(ax: Any) -> None:
    """Move the legend below the axes if even its best place covers a curve, and the figure can make room there."""
    if not ax.get_legend():
        return
    ax.get_legend().set_in_layout(False)  # one that is too large would squeeze the axes
    _lay_out(ax)
    if _is_in_the_way(ax):
        legend_below(ax)
        if ax.figure.figure.get_layout_engine() is None and ax.get_legend().get_window_extent().y0 < 0:
            dress(ax, ax.get_xlabel(), ax.get_ylabel())


def place_marks(ax: Any, marks: list[Any]) -> None:
    """Move each annotation to the nearest place in the axes that is clear of the others, and if possible of curves."""
    if marks:
        _lay_out(ax)
    frame, per_point = ax.get_window_extent().padded(-2), ax.figure.dpi / 72
    taken: list[Any] = []
    for mark in marks:
        box, (x, y) = mark.get_window_extent(), mark.get_position()
        right = max(frame.x0 - box.x0, 0) - max(box.x1 - frame.x1, 0)
        boxes = {up: box.translated(right, up * per_point) for up in sorted(range(-150, 150, 2), key=abs)}
        inside = {up: box for up, box in boxes.items() if frame.y0 <= box.y0 and box.y1 <= frame.y1}
        free = [up for up, box in inside.items() if not box.count_overlaps(taken)] or [0]
        up = next((up for up in free if abs(up - free[0]) < 24 and not _covers_a_curve(ax, boxes[up])), free[0])
        mark.set_position((x + right / per_point, y + up))
        taken.append(boxes[up].padded(1))
