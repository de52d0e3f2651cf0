"""Further starts, aimed at rival optima: two UEs compete, and which one is silenced depends on the path."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..kernels.form.passes import NOISE, SINR
from ..support.checks import Array
from .feasibility import nearby_feasible
from .problem import Problem

_QUIET = 0.1  # in amplitude


def feasible_near(problem: Problem, x: Array) -> Array | None:
    return nearby_feasible(problem, x, most_load=0.999, margin=0.02, rounds=100)


def quiet_uplink_start(problem: Problem, optimum: Array) -> Array | None:
    return feasible_near(
        problem, problem.scaled(optimum, np.where(np.arange(problem.model.n_ues) < problem.model.n_dl, 0.99, _QUIET))
    )


def _harm(problem: Problem, x: Array) -> Array:
    """``[q, k]``: the interference from stream ``q`` at UE ``k``, through the loads."""
    form, n_dl, n_ues = problem.form, len(problem.form.pilot), problem.model.n_ues
    shares = (x[: problem.n_dl_rows] ** 2).reshape(form.ap_tiles, n_dl, x.shape[1])
    from_aps = np.tensordot(shares, form.coupling[: form.ap_tiles, :n_ues], ([0, 2], [0, 2]))
    from_ues = form.coupling[form.ap_tiles :, :n_ues].transpose(0, 2, 1).reshape(-1, n_ues)[: n_ues - n_dl]
    harm = np.vstack([from_aps, from_ues * (x[problem.n_dl_rows :] ** 2).sum(axis=1, keepdims=True)])
    np.fill_diagonal(harm, 0.0)
    return harm


def _swaps(problem: Problem, optimum: Array) -> Iterator[Array]:
    """For each UE that ended far below its share, a start in which it is loud and its rivals are quiet."""
    equal, n_ues = problem.equal_power_start(), problem.model.n_ues
    noise, sinr = problem.observe(optimum).state[[NOISE, SINR], :n_ues]
    sent, fair = problem.per_stream(optimum**2), np.maximum(problem.per_stream(equal**2), 1e-300)
    lost = (sinr < 1.5 * problem.task.target + 0.05) | (sent < 0.03 * fair)
    # What each would hear of the others, and cause them, were it loud.
    rivalry = np.maximum((_harm(problem, optimum) / noise).T, np.minimum(_harm(problem, equal) / noise, 10.0) * ~lost)
    promise = problem.task.weights * rivalry.max(axis=1) * lost * problem.active
    for loser in np.argsort(-promise, kind="stable")[: np.count_nonzero(promise)]:
        factors = np.where(rivalry[loser] >= 0.3 * rivalry[loser].max(), _QUIET**2, 0.9)
        x = problem.scaled(np.maximum(optimum, 1e-3 * equal), factors)
        own = problem.row_stream == loser
        x[own] = np.maximum(equal[own] * 2, optimum[own])
        yield x


def rival_starts(problem: Problem, optimum: Array) -> Iterator[Array | None]:
    """Endless and reproducible. None stands for one that could not be made feasible."""
    equal, n_ues = problem.equal_power_start(), problem.model.n_ues
    downlink, rng = np.arange(n_ues) < problem.model.n_dl, np.random.default_rng(0)
    ways = (
        [np.where(downlink == loud, 1.0, _QUIET**1.5) for loud in (True, False)] if 0 < downlink.sum() < n_ues else []
    )
    drawn = (10 ** rng.uniform(-2, 0.3, n_ues) for _ in itertools.count())
    others = (problem.scaled(equal, factors) for factors in itertools.chain(ways, drawn))
    for pair in itertools.zip_longest(_swaps(problem, optimum), others):
        yield from (feasible_near(problem, x) for x in pair if x is not None)
