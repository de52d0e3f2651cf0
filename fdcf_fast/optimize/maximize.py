"""The public optimisers of the smooth objectives."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.sinr.allocation import AllocationLike
from ..model.sinr.model import ModelLike
from .climb import ScoreClimber
from .driver import best_run
from .options import Options, checked_options
from .problem import DEFAULT_FLOOR, Problem, pose
from .solution import Solution, finish


def _maximize(problem: Problem, start: AllocationLike | None, options: Options, started: float) -> Solution:
    climber = ScoreClimber(problem, options)
    run = best_run(climber, start, options.starts)
    history = np.array([problem.reported(score) for score in run.history])
    return finish(problem, run, history, climber.solvers, started)


def maximize_wsee(
    net: ModelLike,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    method: str = "auto",
    solver: str = "auto",
    start: AllocationLike | None = None,
    tol: float | None = None,
    max_iter: int = 500,
    rate_bound: str = "soc",
    accelerate: bool = True,
    progress: bool = False,
    starts: int = 1,
) -> Solution:
    """Maximise the weighted sum energy efficiency (WSEE), the paper's problem P1.

    The WSEE is ``sum_k weights_k B SE_k / P_k`` in bit/J, with ``P_k`` the watts consumed for UE ``k``. The result
    keeps every floor and budget. It is a local optimum.

    Parameters
    ----------
    net : Network or SinrModel
    min_se : float or array (K,)
        Each UE's floor in bit/s/Hz, downlink first.
    weights : float or array (K,), optional
        Likewise. None is ``1 / K`` each.
    method : "auto", "newton" or "sca"
        ``"auto"`` is Newton's method, with SCA in reserve. It is SCA if you change ``solver``, ``rate_bound`` or
        ``accelerate``.
    solver : "auto", "ecos", "clarabel" or "mosek"
        For SCA's cone programs.
    start : Allocation or Solution, optional
        Where to start, in place of our own starts. An infeasible one is repaired or replaced.
    tol : float, optional
        Newton's method stops at this KKT residual, and SCA at this relative gain. None leaves the objective about
        1e-7 from its limit under Newton's method, and is 1e-5 for SCA.
    max_iter : int
        The most steps, for each start.
    rate_bound : "soc" or "exp"
        The cone in which SCA bounds the rates.
    accelerate : bool
        False makes SCA the paper's own iteration.
    progress : bool
        Whether SCA shows its steps.
    starts : int
        Keep the best of this many starts, which aim at rival optima.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met. Its ``best_min_se`` is the highest floor that all UEs can share.
    InputError
        If an argument is invalid.

    Examples
    --------
    >>> net = fd.Network(fd.drop(32, 10, 10, seed=1))
    >>> best = fd.maximize_wsee(net, min_se=0.2)
    >>> print(best.status, round(best.metrics.min_se, 3) >= 0.2)
    converged True
    """
    started = time.perf_counter()
    options = Options(method, solver, tol, max_iter, rate_bound, accelerate, progress, starts)
    return _maximize(pose(net, min_se, weights), start, options, started)


def maximize(
    objective: str,
    net: ModelLike,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    started = time.perf_counter()
    return _maximize(pose(net, min_se, weights, objective=objective), start, checked_options(options), started)


def maximize_sum_se(
    net: ModelLike,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise the sum SE, ``sum_k weights_k SE_k``, in bit/s/Hz.

    On the streams of ``from_sinr`` it also searches the patterns in which each is off or at full power. That nearly
    always finds the global optimum, but is no proof of it. Set ``min_se=0`` to let streams be off.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("sum_se", net, min_se, weights, start, **options)


def maximize_gee(
    net: ModelLike,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise the global energy efficiency, ``B sum_k weights_k SE_k / sum_k P_k``, in bit/J.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("gee", net, min_se, weights, start, **options)


def maximize_proportional_fairness(
    net: ModelLike,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise ``sum_k weights_k ln SE_k``, over the UEs that have any gain.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("fairness", net, min_se, weights, start, **options)


def minimize_power(
    net: ModelLike,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Minimise ``sum_k weights_k P_k``, in W, subject to the floors. Without LSFD this optimum is global.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("power", net, min_se, weights, start, **options)
