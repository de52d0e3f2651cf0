"""Rival optima under LSFD in full duplex.

The weights can favour an AP that stays quiet and listens, and then it pays for that AP to stay quiet. So an optimiser
must in effect choose which APs do, and the choice depends on its start. These starts make other choices.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.sinr.terms import LinkTerms
from ...support.checks import Array
from ..problem import Problem
from ..solution import Run

_QUIET_LOAD = 0.1  # of the busiest AP's
_LEAST_GAIN = 1e-4
# From a start, and whether that is far from any optimum, to a rough optimum. None if the start cannot be made feasible.
RoughClimb = Callable[[Problem, Array, bool], Run | None]


class Search(NamedTuple):
    """How one kind of optimiser looks for them."""

    climb: RoughClimb
    prices: Callable[[Problem, Run], Array]  # [UE]: what a relative rise in its SINR is worth, at the end of a run
    leakages: tuple[float, ...]  # the factors on the interference between APs, on the way to the real one
    turns: tuple[int, ...]  # of `local_move`
    most_aps: int  # in larger networks the rivals are all about as good


def aps_compete(problem: Problem) -> bool:
    """Whether the weights follow the powers, and the APs' transmissions reach their receivers."""
    return problem.combining is not None and bool(problem.combining.peak[: problem.form.ap_tiles].any())


def muted_starts(problem: Problem, base: Array) -> Iterator[Array]:
    """Endless and reproducible: ``base`` with a random 20 to 90% of the APs turned down by 10 to 50 dB."""
    rng, n_lanes = np.random.default_rng(1), len(problem.ap_loads(base))
    while True:
        is_muted = rng.random(n_lanes) < rng.uniform(0.2, 0.9)
        yield problem.scaled_aps(base, np.where(is_muted, 10 ** -rng.uniform(0.5, 2.5), 1.0))


def _with_a_listener(problem: Problem, x: Array, prices: Array, rank: int) -> Array | None:
    """Rank the APs by what their uplink would gain from quiet, and turn down those that leak into this one."""
    terms, combining = problem.model.terms, problem.combining
    assert isinstance(terms, LinkTerms) and terms.receiver is not None and combining is not None
    shares, theta = problem.model.normal_form.split(x * x)
    gains, background = terms.receiver.gains_from_quiet(shares.sum(axis=1), theta)
    if rank >= len(gains):
        return None
    ap = np.argsort(-gains @ prices, kind="stable")[rank]
    leaks = combining.into_antenna[: problem.form.ap_tiles, ap].ravel() * problem.ap_loads(x)
    tolerated = 0.1 * background[ap]
    return problem.scaled_aps(x, np.sqrt(tolerated / np.maximum(leaks, tolerated)))


def _with_a_sender(problem: Problem, x: Array, prices: Array, rank: int) -> Array | None:
    """Rank the quiet APs by what they could add to the downlink's signals, and wake this one."""
    n_dl, form = problem.model.n_dl, problem.form
    loads = problem.ap_loads(x)
    signals = problem.per_stream(form.signal * x)[:n_dl]
    signals[signals < 1e-50] = np.inf  # a stream that is off needs nothing
    by_tile = form.signal[: problem.n_dl_rows].reshape(form.ap_tiles, n_dl, -1)
    need = np.einsum("tkl,k->tl", by_tile**2, (prices / signals) ** 2).ravel() * (loads < _QUIET_LOAD * loads.max())
    if rank >= np.count_nonzero(need):
        return None
    tile, column = divmod(np.argsort(-need, kind="stable")[rank], by_tile.shape[2])
    wanted = by_tile[tile, :, column] * prices / signals
    start = x.copy()
    start[tile * n_dl : (tile + 1) * n_dl, column] = wanted * np.sqrt(loads.max() / (wanted @ wanted))
    return start


def local_move(problem: Problem, x: Array, prices: Array, turn: int) -> Array | None:
    """``x`` with one AP's role changed. Even turns make a listener and odd ones a sender, the most promising first.

    ``prices`` says what a relative rise in each UE's SINR is worth.
    """
    n_dl, rank = problem.model.n_dl, turn // 2
    prices = prices + 1e-3 * prices.mean() + 1e-100
    if turn % 2:
        return _with_a_sender(problem, x, prices[:n_dl], rank)
    return _with_a_listener(problem, x, prices[n_dl:], rank)


def less_leakage_start(problem: Problem, search: Search) -> Array:
    """The optimum if the APs hardly heard each other, at which none has a reason to be quiet."""
    x = problem.equal_power_start()
    for step, factor in enumerate(search.leakages):
        run = search.climb(problem.with_less_leakage(factor), x, step == 0)
        x = x if run is None else run.x
    return x


def is_searched_by_default(problem: Problem, search: Search) -> bool:
    return aps_compete(problem) and len(problem.model.max_dl_w) <= search.most_aps


def rises_above(problem: Problem, run: Run, other: Run, least_gain: float) -> bool:
    """``least_gain`` is relative. A sum of logarithms has no size of its own."""
    size = problem.task.weights.sum() if problem.objective.bound == "log" else abs(other.history[-1])
    return run.history[-1] > other.history[-1] + least_gain * size


def best_rival(problem: Problem, first: Run, search: Search) -> Run | None:
    """A rough optimum that beats ``first``, if the start with less leakage or a few local moves find one."""
    best = first
    for turn in (None, *search.turns):
        if turn is None:
            start: Array | None = less_leakage_start(problem, search)
        else:
            start = local_move(problem, best.x, search.prices(problem, best), turn)
        rival = None if start is None else search.climb(problem, start, False)
        if rival is not None and rises_above(problem, rival, best, _LEAST_GAIN):
            best = rival
    return None if best is first else best


def further_starts(problem: Problem, search: Search, best: Callable[[], Run]) -> Iterator[Array]:
    """Endless: muted starts, and between them the local moves from the ``best`` run so far that are yet untried."""
    tried = search.turns if is_searched_by_default(problem, search) else ()
    if not tried:
        yield less_leakage_start(problem, search)
    turns = (turn for turn in itertools.count() if turn not in tried)
    for number, muted in enumerate(muted_starts(problem, problem.equal_power_start())):
        yield muted
        if number % 2 == 0:
            moved = local_move(problem, best().x, search.prices(problem, best()), next(turns))
            yield from () if moved is None else (moved,)
