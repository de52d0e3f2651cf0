"""The highest SE that all UEs can share."""

import time

import numpy as np

from ..model.sinr.allocation import AllocationLike
from ..model.sinr.model import ModelLike
from ..support.checks import real_number, require_known, whole_number
from .conic.solvers import Solvers
from .driver import best_run
from .level import LEVEL_TOL, LevelClimber, equal_targets
from .methods.iterate import equal_power_start
from .methods.run import MOST_ITERATIONS, Run
from .solution import Solution, finish


def max_min_se(
    net: ModelLike,
    *,
    method: str = "auto",
    solver: str = "auto",
    tol: float = LEVEL_TOL,
    max_iter: int = 300,
    starts: int = 1,
    start: AllocationLike | None = None,
) -> Solution:
    """Maximise the least SE of any UE. The optimum is global, except under LSFD in full duplex.

    Parameters
    ----------
    net : Network or SinrModel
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

    Returns
    -------
    Solution

    Examples
    --------
    >>> best = fd.max_min_se(fd.Network(fd.drop(32, 10, 10, seed=1)))
    >>> print(best.metrics.se.max() < 1.001 * best.metrics.min_se)
    True
    """
    started = time.perf_counter()
    require_known("method", method, ("auto", "newton", "socp"))
    solvers = Solvers(solver)
    problem = equal_targets(net)
    if method == "auto" and solver != "auto":
        method = "socp"
    tol = real_number("tol", tol, most=1)
    max_iter = whole_number("max_iter", max_iter, 1, MOST_ITERATIONS)
    starts = whole_number("starts", starts, 1, MOST_ITERATIONS)

    if problem.model.heard.any():
        run = best_run(LevelClimber(problem, solvers, method, tol, max_iter), start, starts)
    else:
        run = Run(equal_power_start(problem), "converged", [0.0])
    history = problem.model.se_per_nat * np.log1p(run.history) * problem.target.min()
    return finish(problem, run, history, solvers, started)
