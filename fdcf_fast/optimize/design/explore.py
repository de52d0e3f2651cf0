"""The local search over designs, and its count of solves.

1. Start from the best simple design: one width everywhere, and each UE's strongest APs. Also try the paper's selection
   at each width, unless an upper bound on its WSEE rules that out.
2. Take ``prices`` from the best design's multipliers. They say what each link is worth at each width, served or not.
3. Each AP solves a small knapsack over its width, links and mode. Solve the result from a warm start. Keep it if the
   true objective rises, and otherwise let half as many APs move.
4. When that is stuck, let an uplink UE give up its strongest APs, which drown the others under equal weights. Then
   force single changes and let the other APs respond, from the best design and from the next best.
5. Search the half-duplex designs in the same way, in small networks also from the best modes.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...model.network import Network
from ...support.checks import Array
from ...support.errors import FronthaulError, InfeasibleError, SolverError
from ..maximize import maximize
from ..methods.iterate import allocation_of
from ..solution import Solution
from .bits import PERFECT, wsee_ceilings
from .flips import HOPELESS, ModeSearch, Worth, usual_solves
from .moves import Move, Mover
from .prices import price_links
from .space import Plan, Space, Trial

_RUNNERS_UP, _DROWNED_TRIES = 8, 10
_MOST_APS_FOR_MODES = 16


class _OutOfSolves(Exception):
    pass


class DesignSearch:
    def __init__(
        self, space: Space, most_solves: int, options: dict[str, Any], advance: Callable[[int], object]
    ) -> None:
        self.space = space
        self.most_solves = most_solves
        self.options = options  # for the solves in full
        self.advance = advance  # the progress bar
        self.solves = self.paper_solves = 0
        self.best: Trial | None = None
        self.history: list[float] = []
        self.finished: tuple[float, Network, Solution] | None = None  # the best that was solved in full
        self._worths: dict[bytes, Worth] = {}  # of the plans that were tried
        self._reach = 0  # how many of each UE's strongest APs get a price
        self._drowned: list[tuple[int, int]] | None = None
        self._runners_up: list[Trial] = []  # the best first

    def _count(self, value: float | None) -> None:
        self.solves += 1
        self.advance(1)
        if self.history:
            self.history.append(self.history[-1] if value is None else max(self.history[-1], value))
        elif value is not None:
            self.history.append(value)

    def _require_a_solve(self) -> None:
        if self.solves >= self.most_solves - 1:  # the last one is for the winner
            raise _OutOfSolves

    def solve_in_full(self, net: Network, *, allowed: bool, **start: Any) -> Solution | None:
        """A result can win only if it is ``allowed``: the paper's selection may lie outside the space."""
        space = self.space
        solution = None
        with contextlib.suppress(InfeasibleError, SolverError):
            solution = maximize(space.objective, net, space.min_se, space.weights, **start, **self.options)
        value = space.sign * solution.history[-1] if solution and allowed else None
        if solution and value is not None and (self.finished is None or value > self.finished[0]):
            self.finished = (value, net, solution)
        self._count(value)
        return solution

    def finish(self) -> None:
        if self.best and self.best.feasible:
            self.solve_in_full(self.best.network, allowed=True, start=allocation_of(self.best.problem, self.best.run.x))

    def absorb(self, other: "DesignSearch", solves: int) -> None:
        """Count another search's solves as later ones of this, and keep its winner if that is better."""
        reached = self.history[-1:]
        self.history += reached * (solves - len(other.history))  # those before its first feasible one
        self.history += [max([*reached, value]) for value in other.history]
        self.solves += solves
        if other.finished and (self.finished is None or other.finished[0] > self.finished[0]):
            self.finished = other.finished
        if other.best and other.best.beats(self.best):
            self.best = other.best

    def attempt(self, plan: Plan | None, amplitudes: tuple[Array, Array] | None = None) -> bool:
        """Solve a plan unless it has been, and say whether it is the new best."""
        if plan is None or (key := plan.key()) in self._worths:
            return False
        self._require_a_solve()
        trial = self.space.solve(plan, amplitudes, measure_shortfall=not (self.best and self.best.feasible))
        self._worths[key] = (trial.feasible, trial.value)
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
        width = widths[abs(space.widths[widths] - 4).argmin()]  # the nearest to 4 bits that can serve every UE
        count = min(n_aps, round(1.2 * n_aps**0.4))
        while not self.attempt(space.uniform(width, count)) and width > 0:
            width -= 1
        for factor, change in ((2.0, 0), (0.5, 0), (1.0, 1), (1.0, -1)):
            while 0 <= width + change < len(space.widths):
                other = int(np.clip(round(count * factor), 1, n_aps))
                if not self.attempt(space.uniform(width + change, other)):
                    break
                width, count = width + change, other
        self._reach = max(16, 3 * count)

    def scan_modes(self, width: int, count: int) -> None:
        """Search the modes of half-duplex APs, on plans as ``scan_uniform`` has them."""
        space = self.space

        def judge(sends: np.ndarray, neighbour: np.ndarray | None) -> Worth:
            self.attempt(plan := space.uniform(width, count, sends))
            return HOPELESS if plan is None else self._worths[plan.key()]

        self._reach = space.gains.n_aps
        ModeSearch(space.ideal.downlink.beta, space.ideal.uplink.beta, judge, usual_solves(self._reach)).run(seed=0)

    def check_papers_selection(self, widths: list[int], solved: Any) -> None:
        """Do as ``choose_bits`` does, but pass over a width that provably cannot win. Go on from one that wins."""
        space = self.space
        for width, ceiling in zip(widths, wsee_ceilings(space.ideal, space.params, widths, space.weights), strict=True):
            cannot_win = space.objective == "wsee" and self.history and ceiling <= self.history[-1]
            if width != solved and not cannot_win:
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

    def _escape(self, mover: Mover, rng: np.random.Generator, patience: int) -> bool:
        """Say whether a better design was found within ``patience`` solves."""
        limit = self.solves + patience
        for move in self._escapes(mover, rng):
            if self.solves >= limit:
                return False
            if self._take(move):
                return True
        return False

    def descend(self, patience: int) -> None:
        """Move many APs while that helps, then fewer, and then try up to ``patience`` kicks."""
        rng = np.random.default_rng(0)
        count = self.space.gains.n_aps  # of the APs that move together
        while self.best is not None:
            mover = Mover(price_links(self.space, self.best, self._reach))
            improved = False
            while not improved and count and (move := mover.together(count)):
                improved = self._take(move)
                count = 2 * count if improved else min(count, mover.n_keen) // 2
            if not (improved or self._escape(mover, rng, patience)):
                return
            count = min(max(count, 2), self.space.gains.n_aps)


def explore(search: DesignSearch, widths: list[int], effort: int, limited: bool) -> None:
    """``widths`` are those to try on the paper's selection. The winner is solved in full."""
    with contextlib.suppress(_OutOfSolves):
        search.scan_uniform()
        if not search.space.half_duplex:
            search.check_papers_selection(widths, search.space.params.bits or PERFECT)
        if not limited:
            search.most_solves = min(search.most_solves, search.solves + 5 * effort)
        search.descend(effort)
    search.finish()


def explore_half_duplex(search: DesignSearch, most_solves: int, effort: int, limited: bool) -> None:
    """Full duplex contains half duplex, but a local search rarely crosses to it. So run that search too."""
    half = DesignSearch(search.space.in_half_duplex(), most_solves, search.options, search.advance)
    # Alone, it would have begun with the paper's selection. A caller's limit is for both searches together.
    half.solves = began = search.solves if limited else search.paper_solves
    explore(half, [], effort, limited)
    search.absorb(half, half.solves - began)


def explore_modes(search: DesignSearch, effort: int) -> None:
    """Prices foresee a change of mode badly. So in a small network, descend from the best modes on true solves too."""
    space, n_aps = search.space.in_half_duplex(), search.space.gains.n_aps
    if n_aps > _MOST_APS_FOR_MODES:
        return
    by_modes = DesignSearch(space, usual_solves(n_aps) + 2 * effort, search.options, search.advance)
    width = int(abs(space.widths - 4).argmin())
    while width and space.slots[width].min() < max(space.gains.n_dl, space.gains.n_ul):
        width -= 1
    with contextlib.suppress(_OutOfSolves):
        by_modes.scan_modes(width, n_aps)
        by_modes.descend(effort // 2)
    by_modes.finish()
    search.absorb(by_modes, by_modes.solves)
