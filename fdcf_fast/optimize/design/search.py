"""All of the paper's P1: each AP's bit width, its links and whether it sleeps, chosen together with the powers."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.network import Network
from ...model.setup.choices import CHOICES
from ...model.setup.params import DEFAULT_PARAMS, Params
from ...model.site.gains import Gains
from ...support.checks import Array, require_known, whole_number
from ...support.errors import FronthaulError, InfeasibleError, InputError, ModelWarning, SolverError
from ...support.notices import says_each_once, warn
from ...support.progress import progress_bar
from ..conic.solvers import Solvers
from ..maximize import maximize
from ..maxmin import best_shared_se
from ..options import OPTIONS, checked_options
from ..solution import Solution
from .bits import PERFECT, checked_widths, listed_widths, wsee_ceilings
from .moves import Move, Mover
from .prices import price_links
from .space import Plan, Space, Trial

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
_RUNNERS_UP, _DROWNED_TRIES = 8, 10
DESIGN_CHOICES = tuple(name for name in CHOICES if not name.startswith("serves"))  # those that a caller may still make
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


class _OutOfSolves(Exception):
    pass


class _Search:
    def __init__(
        self, space: Space, most_solves: int, options: dict[str, Any], advance: Callable[[int], object]
    ) -> None:
        self.space, self.most_solves, self.options, self.advance = space, most_solves, options, advance
        self.solves = self.paper_solves = 0
        self.best: Trial | None = None
        self.history: list[float] = []
        self.finished: tuple[float, Network, Solution] | None = None  # the best that was solved in full
        self._tried: set[bytes] = set()
        self._reach = 0
        self._drowned: list[tuple[int, int]] | None = None
        self._runners_up: list[Trial] = []  # the best first

    def _count(self, value: float | None) -> None:
        self.solves += 1
        self.advance(1)
        if value is not None or self.history:
            self.history.append(max([*self.history[-1:], *([] if value is None else [value])]))

    def _require_a_solve(self) -> None:
        if self.solves >= self.most_solves - 1:  # the last one is for the winner
            raise _OutOfSolves

    def solve_in_full(self, net: Network, *, allowed: bool, **start: Any) -> Solution | None:
        space, solution = self.space, None
        with contextlib.suppress(InfeasibleError, SolverError):
            solution = maximize(space.objective, net, space.min_se, space.weights, **start, **self.options)
        value = space.sign * solution.history[-1] if solution and allowed else None
        if solution and value is not None and (self.finished is None or value > self.finished[0]):
            self.finished = (value, net, solution)
        self._count(value)
        return solution

    def finish(self) -> None:
        if self.best and self.best.feasible:
            self.solve_in_full(self.best.network, allowed=True, start=self.best.problem.allocation(self.best.run.x))

    def absorb(self, other: "_Search", solves: int) -> None:
        """Count another search's solves as later ones of this, and keep its winner if that is better."""
        reached = self.history[-1:]
        self.history += reached * (solves - len(other.history)) + [max([*reached, value]) for value in other.history]
        self.solves += solves
        if other.finished and (self.finished is None or other.finished[0] > self.finished[0]):
            self.finished = other.finished
        if other.best and other.best.beats(self.best):
            self.best = other.best

    def attempt(self, plan: Plan | None, amplitudes: tuple[Array, Array] | None = None) -> bool:
        """Solve a plan unless it has been, and say whether it is the new best."""
        if plan is None or (key := plan.key()) in self._tried:
            return False
        self._require_a_solve()
        self._tried.add(key)
        trial = self.space.solve(plan, amplitudes, measure_shortfall=not (self.best and self.best.feasible))
        self._count(trial.value if trial.feasible else None)
        loser: Trial | None = trial
        if trial.beats(self.best):
            self.best, loser = trial, self.best
        if loser:
            ranked = sorted([*self._runners_up, loser], key=lambda other: (other.feasible, other.value), reverse=True)
            self._runners_up = ranked[:_RUNNERS_UP]
        return self.best is trial

    def scan_uniform(self) -> None:
        """Climb over one width and each UE's number of strongest APs."""
        space, n_aps = self.space, self.space.gains.n_aps
        widths = np.flatnonzero([slots.sum() >= space.ideal.n_ues for slots in space.slots])
        width, count = widths[abs(space.widths[widths] - 4).argmin()], min(n_aps, round(1.2 * n_aps**0.4))
        while not self.attempt(space.uniform(width, count)) and width > 0:
            width -= 1
        for factor, change in ((2.0, 0), (0.5, 0), (1.0, 1), (1.0, -1)):
            while 0 <= width + change < len(space.widths):
                other = int(np.clip(round(count * factor), 1, n_aps))
                if not self.attempt(space.uniform(width + change, other)):
                    break
                width, count = width + change, other
        self._reach = max(16, 3 * count)

    def check_papers_selection(self, widths: list[int], solved: Any) -> None:
        """Do as ``choose_bits`` does, but pass over a width that provably cannot win. Go on from one that wins."""
        space = self.space
        for width, ceiling in zip(widths, wsee_ceilings(space.ideal, space.params, widths, space.weights), strict=True):
            if width != solved and (space.objective != "wsee" or not self.history or ceiling > self.history[-1]):
                self._require_a_solve()
                with contextlib.suppress(FronthaulError):
                    self.solve_in_full(
                        Network(space.gains, space.params.replace(bits=width or None), **space.given), allowed=True
                    )
        if self.finished and not (self.best and self.best.feasible and self.best.value >= self.finished[0]):
            net = self.finished[1]
            bits = np.broadcast_to(net.params.bits or PERFECT, net.n_aps)
            nearest = np.searchsorted(space.widths, bits, side="right") - 1
            self.attempt(Plan(nearest, np.hstack([net.serves_dl, net.serves_ul])))

    def _take(self, move: Move) -> bool:
        return self.attempt(move.plan, move.amplitudes)

    def _escapes(self, mover: Mover, rng: np.random.Generator) -> Iterator[Move]:
        """Ways out of a local optimum. A small network soon runs out of kicks, and goes on from the next best."""
        if self._drowned is None:  # ranking them is dear, and the order holds
            self._drowned = mover.drowned_ues() if self.space.params.uplink_weights == "equal" else []
        for _ in range(min(_DROWNED_TRIES, len(self._drowned))):
            if move := mover.without(*self._drowned.pop(0)):
                yield move
        self._drowned.clear()
        yield from mover.kicks(rng)
        while self._runners_up:
            yield from Mover(price_links(self.space, self._runners_up.pop(0), self._reach)).kicks(rng)

    def descend(self, patience: int) -> None:
        """Move many APs while that helps, then fewer, and then try up to ``patience`` kicks."""
        rng, count = np.random.default_rng(0), self.space.gains.n_aps
        while self.best is not None:
            mover, improved = Mover(price_links(self.space, self.best, self._reach)), False
            while not improved and count and (move := mover.together(count)):
                improved = self._take(move)
                count = 2 * count if improved else min(count, mover.n_keen) // 2
            limit = self.solves + patience
            for move in () if improved else self._escapes(mover, rng):
                if self.solves >= limit or (improved := self._take(move)):
                    break
            if not improved:
                return
            count = min(max(count, 2), self.space.gains.n_aps)


def _explore(search: _Search, widths: list[int], effort: int, limited: bool) -> None:
    """``widths`` are those to try on the paper's selection. The winner is solved in full."""
    with contextlib.suppress(_OutOfSolves):
        search.scan_uniform()
        if not search.space.half_duplex:
            search.check_papers_selection(widths, search.space.params.bits or PERFECT)
        if not limited:
            search.most_solves = min(search.most_solves, search.solves + 5 * effort)
        search.descend(effort)
    search.finish()


def _explore_half_duplex(search: _Search, most_solves: int, effort: int, limited: bool) -> None:
    """Full duplex contains half duplex, but a local search rarely crosses to it. So run that search too."""
    half = _Search(search.space.in_half_duplex(), most_solves, search.options, search.advance)
    # Alone, it would have begun with the paper's selection. A caller's limit is for both searches together.
    half.solves = began = search.solves if limited else search.paper_solves
    _explore(half, [], effort, limited)
    search.absorb(half, half.solves - began)


def _no_design(search: _Search) -> Exception:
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
        search, paper = _Search(space, most_solves, options, advance), None
        with contextlib.suppress(FronthaulError):
            allowed = not space.half_duplex and set(np.ravel(params.bits or PERFECT)) <= set(widths)
            paper = search.solve_in_full(Network(gains, params, **space.given), allowed=allowed)
        search.paper_solves, limited = search.solves, max_solves is not None
        _explore(search, widths if objective == "wsee" else searched, effort, limited)
        if both_ways and not space.half_duplex:
            _explore_half_duplex(search, most_solves, effort, limited)
    if search.finished is None:
        raise _no_design(search)
    value, net, solution = search.finished
    history = space.sign * np.minimum(search.history, value)
    return Design(
        net, dataclasses.replace(solution, seconds=time.perf_counter() - started), history, search.solves, paper
    )
