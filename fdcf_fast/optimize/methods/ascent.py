"""The sum SE where each stream has one power: the on-off search, and coordinate ascent."""

import numpy as np

from ...kernels.streams.ascent import ROWS, Streams, ascend
from ...kernels.streams.on_off import best_pattern
from ...model.sinr.terms import StreamTerms
from ...support.checks import Array
from ..problem import SAFETY, Problem
from .balance import can_balance
from .iterate import Iterate, iterate_at
from .run import Run

_TOL = 1e-8
_OPERATIONS_PER_CALL = 2e8  # Python regains control between calls, for Ctrl-C
_MOST_ON = 32  # where an optimum has more streams on, they hardly compete, and the search would take long
_LEAST_SEARCH_WORK, _SEARCH_WORK_PER_PAIR = 1e5, 0.25


def can_ascend(problem: Problem) -> bool:
    """Coordinate ascent knows no constraint but each stream's own limit."""
    is_plain = problem.name == "sum_se" and problem.model.has_plain_streams
    return is_plain and can_balance(problem) and not problem.min_se.any()


def _streams(problem: Problem) -> Streams:
    terms = problem.model.terms
    if isinstance(terms, StreamTerms):
        return Streams(terms.signal**2, np.ascontiguousarray(terms.coupling), problem.units.weights)
    coupling = np.ascontiguousarray(terms.uplink.from_ues + np.diag(terms.uplink.own_distortion))
    return Streams(terms.uplink.signal**2, coupling, problem.units.weights)


def _variables(problem: Problem, shares: Array) -> Iterate:
    return iterate_at(problem, np.zeros((1, 0)), np.sqrt(shares))


def _search(streams: Streams) -> Array:
    """Each stream's share of its most power: 0 or 1."""
    n_streams = len(streams.snr)
    strongest_first = np.argsort(-streams.weights * np.log1p(streams.snr), kind="stable")
    shares = np.zeros(n_streams)
    best_pattern(streams, strongest_first, _LEAST_SEARCH_WORK + _SEARCH_WORK_PER_PAIR * n_streams**2, shares)
    return shares


def on_off_pattern(problem: Problem, silent_share: float) -> Iterate:
    """The best pattern as variables. It takes no account of floors or shared budgets."""
    return _variables(problem, np.maximum(_search(_streams(problem)) * (1 - SAFETY), silent_share))


def _ascend(problem: Problem, streams: Streams, shares: Array, tol: float | None, max_iter: int) -> Run:
    memory = np.empty((ROWS, len(shares)))
    sweeps_per_call = 1 + int(_OPERATIONS_PER_CALL / streams.coupling.size)
    rates: list[float] = []
    while len(rates) <= max_iter:
        history = np.empty(min(sweeps_per_call, max_iter - len(rates[1:])) + 1)
        sweeps = ascend(streams, shares, tol or _TOL, memory, history)
        rates += history[1 if rates else 0 : abs(sweeps) + 1].tolist()
        if sweeps > 0:
            return Run(_variables(problem, shares), "converged", rates, "ascent")
    return Run(_variables(problem, shares), "max_iter", rates, "ascent")


def run_ascent(problem: Problem, x: Iterate | None, *, tol: float | None, max_iter: int) -> Run:
    """From ``x``; or else from full power and from the best on-off pattern, whichever ends higher."""
    streams = _streams(problem)
    start = np.ones(len(streams.snr)) if x is None else x.stream_shares
    run = _ascend(problem, streams, start, tol, max_iter)
    if x is None and np.count_nonzero(run.x.ul) <= _MOST_ON:
        from_pattern = _ascend(problem, streams, _search(streams), tol, max_iter)
        if from_pattern.history[-1] > run.history[-1]:
            run = run.then(from_pattern)
    return run
