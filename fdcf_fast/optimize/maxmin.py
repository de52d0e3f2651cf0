"""The highest SE that all UEs can share."""

import functools
import time
from typing import Any

import numpy as np

from ..kernels.streams.batch import Streams
from ..model.sinr.allocation import AllocationLike
from ..model.sinr.batch import SinrBatch
from ..model.sinr.model import ModelLike, as_model
from ..support.checks import Array, real_number, require_known, whole_number
from .batches import BatchKernel, checked_starts, solve_batch
from .conic.solvers import Solvers, require_solver
from .level import LEVEL_TOL, LevelClimber, equal_targets
from .methods.balance import balance_batch, cost_of_balancing
from .methods.iterate import equal_power_start
from .methods.run import MOST_ITERATIONS, Run
from .shared_se import highest_shared_se
from .solution import Solution, finish
from .turns import solve_in_turns


def _max_min(net: ModelLike, start: Any, method: str, solver: str, tol: float, max_iter: int, starts: int) -> Solution:
    started = time.perf_counter()
    solvers = Solvers(solver)
    model = as_model(net)
    if model.leaking is not None:
        solve = functools.partial(_max_min, method=method, solver=solver, tol=tol, max_iter=max_iter, starts=starts)
        return solve_in_turns(model, solve, start, max_iter)
    if model.heard.any():
        climber_for = functools.partial(LevelClimber, solvers=solvers, method=method, tol=tol, max_iter=max_iter)
        problem, run = highest_shared_se(model, climber_for, start, starts)
    else:
        problem = equal_targets(model)
        run = Run(equal_power_start(problem), "converged", [0.0])
    return finish(problem, run, np.array(run.history) * model.heard.all(), solvers, started)


def _balancing_kernel(batch: SinrBatch, tol: float, max_iter: int) -> BatchKernel:
    def solve(streams: Streams, rows: slice) -> tuple[Array, np.ndarray]:
        shares, steps, _ = balance_batch(streams, tol, max_iter)
        return shares, steps > 0

    return BatchKernel(solve, cost_of_balancing(batch.n_streams))


def max_min_se(
    net: ModelLike | SinrBatch,
    *,
    method: str = "auto",
    solver: str = "auto",
    tol: float = LEVEL_TOL,
    max_iter: int = 300,
    starts: int = 1,
    start: AllocationLike | None = None,
    progress: bool = False,
) -> Any:
    """Maximise the least SE of any UE. The optimum is global, except under LSFD in full duplex.

    Parameters
    ----------
    net : Network, SinrModel or SinrBatch
    method : "auto", "newton" or "socp"
        ``"auto"`` is a fixed point, with Newton's method and then cone programs in reserve. It is cone programs if you
        name a ``solver``.
    solver : "auto", "ecos", "clarabel" or "mosek"
    tol : float
        Relative, on the SINR.
    max_iter : int
        The most steps, for each start.
    starts : int
        Keep the best of this many starts, which differ in the APs that stay quiet. Where the optimum is global, one
        start is all that runs.
    start : Allocation or Solution, optional
        Where to start, in place of our own starts.
    progress : bool
        Whether a batch shows its problems.

    Returns
    -------
    Solution or BatchSolution
    Examples
    --------
    >>> best = fd.max_min_se(fd.Network(fd.drop(32, 10, 10, seed=1)))
    >>> print(best.metrics.se.max() < 1.001 * best.metrics.min_se)
    True
    """
    require_known("method", method, ("auto", "newton", "socp"))
    require_solver(solver)
    if method == "auto" and solver != "auto":
        method = "socp"
    tol = real_number("tol", tol, most=1)
    max_iter = whole_number("max_iter", max_iter, 1, MOST_ITERATIONS)
    starts = whole_number("starts", starts, 1, MOST_ITERATIONS)
    settings = (method, solver, tol, max_iter, starts)
    if not isinstance(net, SinrBatch):
        return _max_min(net, start, *settings)

    batch, start_of = net, checked_starts(net, start)
    is_plain = method == "auto" and start is None and batch.has_equal_fractions
    kernel = _balancing_kernel(batch, tol, max_iter) if is_plain else None

    def solve_one(problem: int) -> Solution:
        return _max_min(batch[problem], start_of(problem), *settings)

    return solve_batch(batch, "min_se", batch.checked_weights(None), kernel, solve_one, progress)
