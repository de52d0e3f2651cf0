"""The paper's three results, as pictures and as data."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.atomic import atomic_write
from ..files.source import PathLike, as_path
from ..model.site.gains import Gains
from ..model.site.geometry import drop
from ..support.checks import whole_number
from ..support.errors import import_for_studies
from .labels import LABELS, label_of
from .looks import dress, setting, style
from .plots import draw_band, plot_sweep
from .store import write_csv
from .summary import summarize
from .sweep import sweep

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
POWERS_DBM = list(range(0, 55, 5))
FRONTHAULS = {("bits", "fronthaul_bps"): [(None, 100e6), (2, 10e6)]}
_DRAWS_PER_DROP = 200


def unit_gains(seed: int) -> Gains:
    """Our reading of figure (a): AP-UE gains of one, and the AP-AP and UE-UE gains of a real drop."""
    drawn = drop(32, 10, 10, seed=seed)
    return Gains(np.ones_like(drawn.beta_dl), np.ones_like(drawn.beta_ul), drawn.beta_ap, drawn.beta_ue)


def _draw_bounds(gains: str, table: "DataFrame", ax: Any) -> None:
    for index, (bits, curve) in enumerate(summarize(table).groupby("bits", sort=False)):
        fronthaul = "perfect fronthaul" if bits == "perfect" else f"{bits} bits, 10 Mbit/s"
        dashed = {"linestyle": "--", "markerfacecolor": "white"}
        for y, name, look in (("ergodic_sum_se", "Ergodic", dashed), ("sum_se", "Bound", {"linestyle": "-"})):
            draw_band(ax, curve["p_dbm"].to_numpy(), curve, y, f"{name}, {fronthaul}", style(index) | look)
    ax.margins(y=0.1)
    ax.set_ylim(bottom=0)
    dress(ax, label_of("p_dbm"), LABELS["sum_se"], loc="lower right", title=gains, title_fontsize=8)


def _draw_schemes(table: "DataFrame", ax: Any) -> None:
    plot_sweep(table, "p_dbm", ax=ax).set(xlim=(-4, None), ylim=(0, 1.12 * ax.get_ylim()[1]))
    dress(ax, ax.get_xlabel(), ax.get_ylabel(), loc="upper center", ncols=4, columnspacing=1)


def _draw_bits(table: "DataFrame", ax: Any) -> None:
    for index, (capacity, curve) in enumerate(summarize(table).groupby("fronthaul_bps", sort=False)):
        x, y, look = curve["sum_se"], curve["wsee"] / 1e6, style(index)
        errors = {"xerr": curve["sum_se_ci95"], "yerr": curve["wsee_ci95"] / 1e6, "elinewidth": 0.7}
        left_out = 1 - curve["averaged"].sum() / curve["drops"].sum()
        note = f" ({left_out:.1%} of drops infeasible)" if left_out else ""
        ax.errorbar(x, y, label=f"{capacity / 1e6:g} Mbit/s{note}", **errors, **look)
        for bits, place in zip(curve["bits"], zip(x, y, strict=True), strict=True):
            offset = (3, -11) if bits == 4 else (3, 5)
            ax.annotate(
                rf"$\nu={bits}$",
                place,
                xytext=offset,
                textcoords="offset points",
                size=8,
                color=look["color"],
            )
    ax.margins(0.12)
    ax.set_ylim(bottom=0)
    dress(ax, LABELS["sum_se"], LABELS["wsee"], loc="center left")


def _save(folder: Path, name: str, table: "DataFrame", draw: Any) -> list[Path]:
    matplotlib = import_for_studies("matplotlib")
    # No pyplot, so no window opens and the caller's backend is left alone.
    figure = import_for_studies("matplotlib.figure").Figure(figsize=setting("figure.figsize"), layout="constrained")
    draw(table, figure.subplots())
    paths = [folder / f"{name}.{kind}" for kind in ("csv", "png", "pdf")]
    write_csv(paths[0], summarize(table).assign(format_version=FORMAT_VERSION))
    for path in paths[1:]:
        with (
            atomic_write(path) as stream,
            matplotlib.rc_context({"pdf.fonttype": 42}),
        ):  # journals refuse Type 3
            figure.savefig(stream, format=path.suffix[1:], dpi=300)
    return paths


def paper_figures(
    out: PathLike, *, drops: int = 100, seed: int = 0, workers: int = 1, progress: bool = True
) -> list[Path]:
    """Draw the paper's figures as PNG and PDF, with their data as CSV.

    Parameters
    ----------
    out : str or Path
        A folder.
    drops, seed, workers, progress
        As for ``sweep``.

    Returns
    -------
    list of Path
    """
    import_for_studies("matplotlib")
    folder, drops = as_path("out", out), whole_number("drops", drops, 1)
    folder.mkdir(parents=True, exist_ok=True)
    run = functools.partial(sweep, drops=drops, seed=seed, workers=workers, progress=progress)
    bounds = functools.partial(
        run, {**FRONTHAULS, "p_dbm": POWERS_DBM}, schemes=["epa1"], ergodic_draws=_DRAWS_PER_DROP
    )
    schemes = functools.partial(run, {"p_dbm": POWERS_DBM}, schemes=["opa", "epa1", "epa2", "rpa"])
    bits = functools.partial(run, {"fronthaul_bps": [100e6, 10e6], "bits": [1, 2, 3, 4]})
    return [
        *_save(
            folder,
            "a_sum_se_unit_gains",
            bounds(gains=unit_gains),
            functools.partial(_draw_bounds, "Unit AP-UE gains"),
        ),
        *_save(folder, "a_sum_se_real_gains", bounds(), functools.partial(_draw_bounds, "Drawn gains")),
        *_save(folder, "b_wsee_power", schemes(), _draw_schemes),
        *_save(folder, "c_wsee_sum_se", bits(), _draw_bits),
    ]
