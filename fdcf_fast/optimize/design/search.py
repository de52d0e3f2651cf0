"""All of the paper's P1: each AP's bit width, its links and whether it sleeps, chosen together with the powers."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.network import Network
from ...model.setup.params import DEFAULT_PARAMS, Params
from ...model.site.gains import Gains
from ...support.checks import Array, require_known, whole_number
from ...support.errors import FronthaulError, InfeasibleError, InputError, ModelWarning
from ...support.notices import says_each_once, warn
from ...support.progress import progress_bar
from ..conic.solvers import Solvers
from ..options import OPTIONS, checked_options
from ..shared_se import best_shared_se
from ..solution import Solution
from .bits import PERFECT, checked_widths, listed_widths
from .explore import DesignSearch, explore, explore_half_duplex, explore_modes
from .space import DESIGN_CHOICES, Space

DESIGN_OBJECTIVES = ("wsee", "gee", "sum_se", "power")
# Its own arguments, by the names that they have wherever settings are data: sweeps, study files, flags and MATLAB.
DESIGN_SETTINGS = {
    "design_objective": "objective",
    "design_bits": "bits",
    "duplex": "duplex",
    "max_solves": "max_solves",
}
DESIGN_ARGUMENTS = ("min_se", "weights", *DESIGN_SETTINGS.values())
_WIDEST_BY_DEFAULT = 8  # its distortion is 41 dB down
_GIVEN = ("seed", *DESIGN_CHOICES)


@dataclass(frozen=True, eq=False)
class Design:
    """What ``design_network`` chose. It stands for both its network and its powers, as in ``evaluate(design)``.

    Attributes
    ----------
    network : Network
    solution : Solution
    history : array
        The best objective after each solve, from the first feasible one.
    solves : int
    paper : Solution or None
        The optimum on the paper's selection with the given parameters, if that is feasible.
    """

    network: Network
    solution: Solution
    history: Array = field(repr=False)
    solves: int
    paper: Solution | None = field(repr=False)


def _no_design(search: DesignSearch) -> Exception:
    if search.best is None and search.solves >= search.most_solves - 1:
        return InputError(f"max_solves={search.most_solves} is too few to find a design; allow at least 4")
    if search.best is None:
        return FronthaulError("no design can serve every UE; raise fronthaul_bps, or allow fewer bits or full duplex")
    floor = best_shared_se(search.best.problem.model, Solvers("auto"))[0]
    return InfeasibleError(
        f"no design that meets the floors was found in {search.solves} solves. The search is local, so this is no "
        f"proof; the highest floor that all UEs can share in its best design is {floor:.6g} bit/s/Hz",
        floor,
        proved=False,
    )


def check_design_options(
    objective: str = "wsee", bits: ArrayLike | None = None, duplex: str = "full", max_solves: int | None = None
) -> None:
    require_known("objective", objective, DESIGN_OBJECTIVES)
    require_known("duplex", duplex, ("full", "half"))
    if bits is not None:
        listed_widths(bits)
    if max_solves is not None:
        whole_number("max_solves", max_solves, 3)


@says_each_once
def design_network(
    gains: Gains,
    params: Params = DEFAULT_PARAMS,
    *,
    objective: str = "wsee",
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    bits: ArrayLike | None = None,
    duplex: str = "full",
    max_solves: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Design:
    """Choose each AP's width, its links and the powers together. This is a reproducible local search.

    Parameters
    ----------
    gains : Gains
    params : Params
    objective : "wsee", "gee", "sum_se" or "power"
    min_se, weights
        As for ``maximize_wsee``.
    bits : list, optional
        The widths that are allowed. None in the list is a perfect fronthaul.
    duplex : "full" or "half"
        Under ``"half"``, no AP both sends and receives.
    max_solves : int, optional
    progress : bool
    **options
        The optimisers' other options, and the ``seed``, pilots and nulls of ``Network``.

    Returns
    -------
    Design

    Raises
    ------
    InfeasibleError
        If no design was found that meets the floors. That is no proof.
    """
    started = time.perf_counter()
    check_design_options(objective, bits, duplex, max_solves)
    for name in options:
        require_known("option", name, (*OPTIONS, *_GIVEN, *DESIGN_ARGUMENTS))
    given = {name: options.pop(name) for name in _GIVEN if name in options}
    checked_options(options)
    widths = checked_widths(gains, params, bits)
    if params.central:
        raise InputError(
            "with central=True the fronthaul carries antennas, not links, so use choose_bits for its width"
        )
    searched = widths if bits is not None else list(range(1, _WIDEST_BY_DEFAULT + 1))
    # On the same links, a perfect fronthaul beats any width: it distorts nothing, and draws no power for traffic.
    perfect = params.bits is None if bits is None else PERFECT in widths
    if perfect:
        widths = searched = [PERFECT]
    both_ways = bool(gains.n_dl and gains.n_ul)
    space = Space(gains, params, searched, duplex == "half" and both_ways, objective, min_se, weights, given)
    if space.slots[0].sum() < space.ideal.n_ues:
        space.fronthauls[0].require_room(gains.n_dl, gains.n_ul)
    if gains.n_dl and space.ideal.stages.radio.as_printed and not perfect:
        warn(
            "Theorem 1 as printed overstates the downlink with few bits and few APs, and a search favours just those; "
            'set downlink_distortion="exact"',
            ModelWarning,
            "theorem 1",
        )
    # A small network's solves are cheap, and its prices are the least reliable.
    effort = int(np.clip(2000 / (gains.n_aps * space.ideal.n_ues) ** 0.5, 4, 60))
    most_solves = 5 * effort + 10 + len(widths) if max_solves is None else int(max_solves)

    with progress_bar(progress, None, "solves") as advance:
        search = DesignSearch(space, most_solves, options, advance)
        paper = None
        with contextlib.suppress(FronthaulError):
            allowed = not space.half_duplex and set(np.ravel(params.bits or PERFECT)) <= set(widths)
            paper = search.solve_in_full(Network(gains, params, **space.given), allowed=allowed)
        search.paper_solves = search.solves
        limited = max_solves is not None
        explore(search, widths if objective == "wsee" else searched, effort, limited)
        if both_ways and not space.half_duplex:
            explore_half_duplex(search, most_solves, effort, limited)
        if both_ways and not limited:
            explore_modes(search, effort)
    if search.finished is None:
        raise _no_design(search)
    value, net, solution = search.finished
    history = space.sign * np.minimum(search.history, value)
    return Design(
        net, dataclasses.replace(solution, seconds=time.perf_counter() - started), history, search.solves, paper
    )
