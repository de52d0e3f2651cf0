"""Coordinate ascent on given streams, for one problem or a batch. ``kernels.streams`` has the method."""

import numpy as np

from ...kernels.form.objectives import OBJECTIVES
from ...kernels.streams.batch import Streams
from ...kernels.streams.search import OVERLAPPING, Found, count_starts, maximise_streams
from ...support.checks import Array, frozen
from ..problem import Problem
from .iterate import Iterate, iterate_of_shares
from .run import Run

ASCENDED = ("sum_se", "gee", "wsee")
_TOL = 1e-8
_LEAST_ON = 1e-3  # of a stream's most power


def cost_of_ascent(n_streams: int) -> float:
    """About how many operations a problem takes."""
    return 4000 + 100 * n_streams**2


def ascend_streams(
    streams: Streams, objective: str, weights: Array, tol: float | None, max_iter: int, start: Array | None = None
) -> Found:
    """``weights`` are [problem, stream], and at most one. Without a ``start``, it searches from its own."""
    count, n_streams, _ = streams.coupling.shape
    found = Found(
        u=np.empty((count, n_streams)) if start is None else start.copy(),
        sweeps=np.empty(count, np.int64),
        history=np.empty(max_iter + 1),
        starts=np.empty((count_starts(n_streams), n_streams)),
        values=np.empty(count_starts(n_streams)),
    )
    task = (OBJECTIVES[objective].kind, frozen(weights.view()), tol or _TOL, start is None)
    maximise_streams(streams, *task, found, count=count, operations=count * cost_of_ascent(n_streams))
    return found


def can_ascend(problem: Problem) -> bool:
    return problem.model.has_plain_streams and problem.name in ASCENDED


def run_ascent(problem: Problem, x: Iterate | None, *, tol: float | None, max_iter: int) -> Run | None:
    """For a problem without floors. None if its budgets overlap."""
    start = None if x is None else x.stream_shares[None]
    found = ascend_streams(problem.model.streams, problem.name, problem.units.weights[None], tol, max_iter, start)
    sweeps = found.sweeps.item()
    if sweeps == OVERLAPPING:
        return None
    history = found.history[: abs(sweeps) + 1].tolist()
    return Run(iterate_of_shares(problem, found.u[0]), "converged" if sweeps > 0 else "max_iter", history, "ascent")


def ascent_optima(problem: Problem) -> list[Array]:
    """Optima with different streams on, as shares, the best first. They ignore floors and overlapping budgets."""
    found = ascend_streams(problem.model.streams, problem.name, problem.units.weights[None], None, 500)
    ranked = np.argsort(-found.values, kind="stable")[: np.count_nonzero(found.values >= 0)]
    by_pattern: dict[bytes, Array] = {}
    for u in (found.u[0], *found.starts[ranked]):
        by_pattern.setdefault((u > _LEAST_ON).tobytes(), u)
    return list(by_pattern.values())
