"""Starts aimed at rival optima: two UEs compete, and which one is silenced depends on the path.

These starts make a silenced UE loud, favour one direction, or are random.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..methods.iterate import Iterate, equal_power_start, interference, measure
from ..problem import Problem

_QUIET = 0.1  # in amplitude


def quiet_uplink_start(optimum: Iterate) -> Iterate:
    return optimum.moved_to(0.99 * optimum.dl, _QUIET * optimum.ul)


def _swaps(problem: Problem, optimum: Iterate, equal: Iterate) -> Iterator[Iterate]:
    """For each UE that ended far below its share, a start in which it is loud and its rivals are quiet."""
    reached, n_dl = measure(problem, optimum), problem.model.n_dl
    is_at_its_floor = reached.sinr < 1.5 * problem.target + 0.05
    is_turned_down = optimum.stream_shares < 0.03 * equal.stream_shares
    has_lost = is_at_its_floor | is_turned_down
    suffered = (interference(optimum) / reached.noise).T  # [loser, rival]
    caused_if_loud = np.minimum(interference(equal) / reached.noise, 10.0) * ~has_lost
    rivalry = np.maximum(suffered, caused_if_loud)
    promise = problem.units.weights * rivalry.max(axis=1) * has_lost * problem.active

    for loser in np.argsort(-promise, kind="stable")[: np.count_nonzero(promise)]:
        factors = np.where(rivalry[loser] >= 0.3 * rivalry[loser].max(), _QUIET**2, 0.9)
        dl = np.maximum(optimum.dl, 1e-3 * equal.dl) * factors[:n_dl]
        ul = np.maximum(optimum.ul, 1e-3 * equal.ul) * factors[n_dl:]
        if loser < n_dl:
            dl[:, loser] = np.maximum(2 * equal.dl[:, loser], optimum.dl[:, loser])
        else:
            ul[loser - n_dl] = max(2 * equal.ul[loser - n_dl], optimum.ul[loser - n_dl])
        yield optimum.moved_to(dl, ul)


def _rescaled_streams(problem: Problem, equal: Iterate) -> Iterator[Iterate]:
    """Endless: equal power with one direction quiet, then the other, and then with random factors on the streams."""
    if problem.model.n_dl and problem.model.n_ul:
        yield equal.moved_to(equal.dl, _QUIET**1.5 * equal.ul)
        yield equal.moved_to(_QUIET**1.5 * equal.dl, equal.ul)
    rng = np.random.default_rng(0)
    while True:
        yield equal.scaled_streams(10 ** rng.uniform(-2, 0.3, problem.model.n_ues))


def rival_starts(problem: Problem, optimum: Iterate) -> Iterator[Iterate]:
    """Endless and reproducible. They may be infeasible."""
    equal = equal_power_start(problem, like=optimum)
    for pair in itertools.zip_longest(_swaps(problem, optimum, equal), _rescaled_streams(problem, equal)):
        yield from (x for x in pair if x is not None)
