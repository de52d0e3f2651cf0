"""A map of a network's APs, UEs and links."""

import math
from typing import Any

import numpy as np

from ..model.network import MODES, Network, NetworkLike, as_network
from ..support.checks import whole_number
from ..support.errors import InputError, import_for_studies
from .looks import COLOURS, MARKERS, dress, new_axes

_MODE_MARKERS = "x><^"
_BESIDE = [(7 * math.cos(eighth * math.pi / 4), 7 * math.sin(eighth * math.pi / 4)) for eighth in range(8)]  # points


def _wrapped_links(starts: np.ndarray, ends: np.ndarray, side: float) -> np.ndarray:
    """Each link the short way round. One that crosses an edge is drawn from both of its ends."""
    offset = (ends - starts + side / 2) % side - side / 2
    crossing = np.abs(starts + offset - ends).max(axis=1, initial=0) > side / 2
    return np.concatenate([np.stack([starts, starts + offset], 1), np.stack([ends, ends - offset], 1)[crossing]])


def _draw_aps(ax: Any, net: Network, places: np.ndarray) -> list[Any]:
    """The marker gives the mode. Widths that differ shade it, and with few APs get labels, which are returned."""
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
    if len(widths) < 2 or (modes > 0).sum() > 64:
        return []
    awake = zip(places[modes > 0], bits[modes > 0], strict=True)
    look = {"xytext": _BESIDE[0], "textcoords": "offset points", "ha": "center", "va": "center", "size": 6, "zorder": 5}
    return [ax.annotate(f"{width:g}", place, **look) for place, width in awake]


def _place_widths(ax: Any, labels: list[Any], places: np.ndarray) -> None:
    """Each takes the side of its AP that is farthest from the markers, links, other labels and the edges."""
    ax.figure.figure.draw_without_rendering()
    per_point, frame = ax.figure.dpi / 72, ax.get_window_extent()
    taken = ax.transData.transform(places)
    for label in labels:
        options = ax.transData.transform(label.xy) + per_point * np.array(_BESIDE)
        room = np.linalg.norm(options[:, None] - taken, axis=2).min(axis=1)
        to_edge = np.minimum(options - frame.min, frame.max - options).min(axis=1)
        best = np.minimum(room, 2 * to_edge).round(3).argmax()
        label.set_position(_BESIDE[best])
        taken = np.vstack([taken, options[best]])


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
    ax, lines = new_axes(ax), import_for_studies("matplotlib.collections").LineCollection
    labels, in_the_way = _draw_aps(ax, net, aps), [aps, dl, ul]
    directions = (
        ("Downlink UE", dl, net.serves_dl, net.gains.beta_dl),
        ("Uplink UE", ul, net.serves_ul, net.gains.beta_ul),
    )
    for index, (label, ues, serves, beta) in enumerate(directions):
        if len(ues):
            rank = np.argsort(np.argsort(-np.where(serves, beta, -1.0), axis=0), axis=0)
            ap, ue = np.nonzero(serves & (rank < most))
            segments = _wrapped_links(aps[ap], ues[ue], side if net.gains._origin.wraps else 3 * side)
            in_the_way += [*np.linspace(segments[:, 0], segments[:, 1], 15)]
            look = {"lw": 0.6, "alpha": 0.5} if len(ap) > 100 else {"lw": 1.0, "alpha": 0.8}
            ax.add_collection(lines(segments, colors=COLOURS[index], **look))
            ax.scatter(*ues.T, s=22, marker=MARKERS[index], color=COLOURS[index], label=label, zorder=4)
    ax.set(xlim=(0, side), ylim=(0, side), aspect="equal")
    if most < net.n_aps:
        ax.set_title(f"Each UE's {most} strongest serving links", size=8)
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.1}
    dress(ax, "x (km)", "y (km)", frameon=False, handletextpad=0, **beside)
    if labels:
        _place_widths(ax, labels, np.vstack(in_the_way))
    return ax
