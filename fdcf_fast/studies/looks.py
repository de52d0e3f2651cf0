"""How plots look, and where their legends and marks go."""

from typing import Any

from ..support.errors import import_for_studies

SIZE_INCHES = (4.6, 3.4)
# Okabe and Ito's colours, with a marker and a dash each, so that curves differ in grey print too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS, _DASHES = "os^Dv<>P", ("-", "--", "-.", ":")


def style(index: int) -> dict[str, Any]:
    colour, marker, dash = (kinds[index % len(kinds)] for kinds in (COLOURS, MARKERS, _DASHES))
    return {"color": colour, "marker": marker, "linestyle": dash, "markersize": 4, "linewidth": 1.3}


def new_axes(ax: Any) -> Any:
    return ax or import_for_studies("matplotlib.pyplot").subplots(figsize=SIZE_INCHES, layout="constrained")[1]


def literal(text: Any) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides labels that start with an underscore."""
    return ("\u200b" if str(text).startswith("_") else "") + str(text).replace("$", r"\$")


def dress(ax: Any, x_label: str, y_label: str, **legend: Any) -> Any:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, edgecolor="0.85", **legend)
    return ax
