"""The one driver of every objective: it chooses starts, has each climbed, and keeps the best.

    SinrModel -> Problem -> starts -> a method climbs from each -> the best -> Solution

How to climb is a ``Climber``'s business. ``climb.ScoreClimber`` has the smooth objectives, and ``level.LevelClimber``
has max-min.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

from ..model.sinr.allocation import AllocationLike, fitted
from ..support.checks import Array
from .methods.iterate import Iterate, equal_power_start, iterate_of, reweighed, within_budgets
from .methods.run import Run
from .problem import Problem
from .starts.quiet_aps import aps_compete, local_move, muted_starts

_LEAST_ROUGH_GAIN = 1e-4


class QuietSearch(NamedTuple):
    """How far a climber looks by default for other APs to keep quiet."""

    leakages: tuple[float, ...]  # the factors on the interference between APs, on the way to the real one
    turns: tuple[int, ...]  # of `local_move`
    most_aps: int  # in larger networks the rivals are all about as good


class Climber(Protocol):
    problem: Problem
    search: QuietSearch
    least_gain: float  # relative: what a rival must win by

    def from_own_start(self) -> Run: ...

    def from_given_start(self, given: Iterate) -> tuple[Run, float]:
        """The run, and what the start itself is worth."""

    def from_rival_start(self, x: Iterate) -> Run | None:
        """``x`` may be infeasible. A rival never falls back to cone programs."""

    def wants_search(self, best: Run) -> bool: ...

    def roughly(self, problem: Problem, x: Iterate, is_cold: bool) -> Run | None:
        """Far enough to rank optima. A cold start is far from any."""

    def from_rough_optimum(self, x: Iterate, steps_used: int) -> Run: ...

    def prices(self, run: Run) -> Array:
        """``[UE]``: what a relative rise in its SINR is worth, at the end of a run."""

    def starts_by_stream(self, best: Run) -> Iterator[Iterate] | None:
        """Endless starts that favour other streams. None where that cannot lead to another optimum."""


def rises_above(problem: Problem, run: Run, other: Run, least_gain: float) -> bool:
    """A sum of logarithms has no size of its own for the gain to be relative to."""
    size = problem.units.weights.sum() if problem.objective.bound == "log" else abs(other.value)
    return run.value > other.value + least_gain * size


def better_of(climber: Climber, best: Run, rival: Run | None) -> Run:
    if rival is not None and rival.converged and rises_above(climber.problem, rival, best, climber.least_gain):
        return best.then(rival)
    return best


def _less_leakage_start(climber: Climber, best: Run) -> Iterate:
    """The optimum if the APs hardly heard each other, at which none has a reason to be quiet."""
    x = equal_power_start(climber.problem, like=best.x)
    for step, factor in enumerate(climber.search.leakages):
        run = climber.roughly(climber.problem.with_less_leakage(factor), x, is_cold=step == 0)
        x = x if run is None else run.x
    return x


def _is_searched_by_default(climber: Climber) -> bool:
    return aps_compete(climber.problem) and len(climber.problem.model.max_dl_w) <= climber.search.most_aps


def _with_other_quiet_aps(climber: Climber, first: Run) -> Run:
    """Climb roughly from the start with less leakage and from a few local moves, and in full from any that wins."""
    problem, best = climber.problem, first

    def challenged(start: Iterate | None) -> Run:
        rival = None if start is None else climber.roughly(problem, start, is_cold=False)
        return rival if rival is not None and rises_above(problem, rival, best, _LEAST_ROUGH_GAIN) else best

    best = challenged(_less_leakage_start(climber, first))
    for turn in climber.search.turns:
        best = challenged(local_move(problem, best.x, climber.prices(best), turn))
    if best is first:
        return first
    return better_of(climber, first, climber.from_rough_optimum(best.x, first.steps))


def _starts_by_ap(climber: Climber, best: Callable[[], Run]) -> Iterator[Iterate]:
    """Endless: muted starts, and between them the local moves from the best run so far that are yet untried."""
    problem = climber.problem
    tried = climber.search.turns if _is_searched_by_default(climber) else ()
    if not tried:
        yield _less_leakage_start(climber, best())
    turns = (turn for turn in itertools.count() if turn not in tried)
    for number, muted in enumerate(muted_starts(equal_power_start(problem, like=best().x))):
        yield muted
        if number % 2 == 0 and (moved := local_move(problem, best().x, climber.prices(best()), next(turns))):
            yield moved


def _further_starts(climber: Climber, best: Callable[[], Run]) -> Iterable[Iterate]:
    """Where APs compete, two in three decide which stay quiet."""
    by_ap = _starts_by_ap(climber, best) if aps_compete(climber.problem) else None
    sources = [source for source in (by_ap, climber.starts_by_stream(best()), by_ap) if source is not None]
    return map(next, itertools.cycle(sources))


def _from_callers_start(climber: Climber, start: AllocationLike) -> Run:
    """A method may first move inward, but the caller never gets less than was given."""
    problem = climber.problem
    allocation = fitted(problem.model, start, batch=False, name="start")[1]
    given = reweighed(problem, within_budgets(problem, iterate_of(problem, allocation)))
    run, given_value = climber.from_given_start(given)
    history = [max(given_value, reached) for reached in run.history]
    return run._replace(x=given if given_value > run.value else run.x, history=history)


def best_run(climber: Climber, start: AllocationLike | None = None, starts: int = 1) -> Run:
    if start is not None:
        best = _from_callers_start(climber, start)
    else:
        best = climber.from_own_start()
        if _is_searched_by_default(climber) and climber.wants_search(best):
            best = _with_other_quiet_aps(climber, best)
    if starts > 1 and not climber.problem.is_flat:
        further = _further_starts(climber, lambda: best)  # they follow `best` as it improves
        for x in itertools.islice(further, starts - 1):
            best = better_of(climber, best, climber.from_rival_start(x))
    return best
