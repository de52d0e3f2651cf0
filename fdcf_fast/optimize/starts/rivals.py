"""Further starts, aimed at rival optima: two UEs compete, and which one is silenced depends on the path."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...kernels.form.passes import NOISE, SINR
from ...model.sinr.tiles import from_tiles
from ...support.checks import Array
from ..feasibility import nearby_feasible
from ..problem import Problem

_QUIET = 0.1  # in amplitude


def feasible_near(problem: Problem, x: Array) -> Array | None:
    """Under LSFD it takes the weights for ``x``. Those of the last optimum would pull the start back there."""
    problem.reweigh(x)
    return nearby_feasible(problem, x, most_load=0.999, margin=0.02, rounds=100)


def quiet_uplink_start(problem: Problem, optimum: Array) -> Array | None:
    is_downlink = np.arange(problem.model.n_ues) < problem.model.n_dl
    return feasible_near(problem, problem.scaled(optimum, np.where(is_downlink, 0.99, _QUIET)))


def _interference(problem: Problem, x: Array) -> Array:
    """``[q, k]``: what UE ``k`` hears of another stream ``q``, through the loads."""
    form, n_ues = problem.form, problem.model.n_ues
    n_carried = form.n_carried
    link_shares = (x[: problem.n_dl_rows] ** 2).reshape(form.ap_tiles, n_carried, x.shape[1])  # [tile, stream, lane]
    from_aps = np.tensordot(link_shares, form.coupling[: form.ap_tiles, :n_ues], ([0, 2], [0, 2]))
    own_shares = (x[problem.n_dl_rows :] ** 2).sum(axis=1, keepdims=True)  # of streams that are their own transmitters
    per_share = from_tiles(form.coupling[form.ap_tiles :, :n_ues], n_ues - n_carried)
    interference = np.vstack([from_aps, per_share * own_shares])
    np.fill_diagonal(interference, 0.0)
    return interference


def _swaps(problem: Problem, optimum: Array) -> Iterator[Array]:
    """For each UE that ended far below its share, a start in which it is loud and its rivals are quiet."""
    equal = problem.equal_power_start()
    noise, sinr = problem.observe(optimum).state[[NOISE, SINR], : problem.model.n_ues]
    is_at_its_floor = sinr < 1.5 * problem.task.target + 0.05
    is_turned_down = problem.per_stream(optimum**2) < 0.03 * problem.per_stream(equal**2)
    has_lost = is_at_its_floor | is_turned_down

    suffered = (_interference(problem, optimum) / noise).T  # [loser, rival]
    caused_if_loud = np.minimum(_interference(problem, equal) / noise, 10.0) * ~has_lost
    rivalry = np.maximum(suffered, caused_if_loud)
    promise = problem.task.weights * rivalry.max(axis=1) * has_lost * problem.active
    for loser in np.argsort(-promise, kind="stable")[: np.count_nonzero(promise)]:
        is_rival = rivalry[loser] >= 0.3 * rivalry[loser].max()
        x = problem.scaled(np.maximum(optimum, 1e-3 * equal), np.where(is_rival, _QUIET**2, 0.9))
        own_rows = problem.row_stream == loser
        x[own_rows] = np.maximum(equal[own_rows] * 2, optimum[own_rows])
        yield x


def _rescaled_streams(problem: Problem) -> Iterator[Array]:
    """Endless: equal power with one direction quiet, then the other, and then with random factors on the streams."""
    model, equal = problem.model, problem.equal_power_start()
    is_downlink = np.arange(model.n_ues) < model.n_dl
    if model.n_dl and model.n_ul:
        yield problem.scaled(equal, np.where(is_downlink, 1.0, _QUIET**1.5))
        yield problem.scaled(equal, np.where(is_downlink, _QUIET**1.5, 1.0))
    rng = np.random.default_rng(0)
    while True:
        yield problem.scaled(equal, 10 ** rng.uniform(-2, 0.3, model.n_ues))


def rival_starts(problem: Problem, optimum: Array) -> Iterator[Array]:
    """Endless and reproducible. They may be infeasible."""
    for pair in itertools.zip_longest(_swaps(problem, optimum), _rescaled_streams(problem)):
        yield from (x for x in pair if x is not None)
