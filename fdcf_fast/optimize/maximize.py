"""The public optimisers of the smooth objectives."""

from __future__ import annotations

import dataclasses
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.streams.batch import Streams
from ..model.sinr.allocation import AllocationLike
from ..model.sinr.batch import SinrBatch
from ..model.sinr.model import ModelLike, SinrModel
from ..support.checks import Array
from .batches import BatchKernel, BatchSolution, checked_starts, rows_of, solve_batch
from .climb import ScoreClimber
from .driver import best_run
from .maxmin import max_min_se
from .methods.ascent import ASCENDED, ascend_streams, cost_of_ascent
from .options import Options, checked_options
from .problem import DEFAULT_FLOOR, pose
from .solution import Solution, finish
from .turns import solve_in_turns


def _maximize_one(
    objective: str, net: ModelLike, min_se: ArrayLike, weights: ArrayLike | None, start: Any, options: Options
) -> Solution:
    started = time.perf_counter()
    problem = pose(net, min_se, weights, objective=objective)
    if problem.model.leaking is not None:

        def solve(model: SinrModel, given: Any) -> Solution:
            return _maximize_one(objective, model, min_se, weights, given, options)

        return solve_in_turns(problem.model, solve, start, options.max_iter, lambda: max_min_se(net))
    climber = ScoreClimber(problem, options)
    run = best_run(climber, start, options.starts)
    history = np.array([problem.reported(score) for score in run.history])
    return finish(problem, run, history, climber.solvers, started)


def _ascent_kernel(batch: SinrBatch, objective: str, weights: Array, floors: Array, options: Options) -> BatchKernel:
    """It settles the problems that have no floors."""
    is_free = np.count_nonzero(floors, axis=1) == 0
    if not batch.has_equal_fractions:
        weights = weights * batch.se_per_nat
    heaviest = weights.max(axis=1, keepdims=True)
    scaled = weights / np.where(heaviest > 0, heaviest, 1.0)

    def solve(streams: Streams, rows: slice) -> tuple[Array, np.ndarray]:
        found = ascend_streams(streams, objective, rows_of(scaled, rows), options.tol, options.max_iter)
        return found.u, (found.sweeps > 0) & rows_of(is_free, rows)

    return BatchKernel(solve, cost_of_ascent(batch.n_streams))


def _maximize_batch(
    objective: str, batch: SinrBatch, min_se: ArrayLike, weights: ArrayLike | None, start: Any, options: Options
) -> BatchSolution:
    floors, checked_weights = batch.per_stream("min_se", min_se), batch.checked_weights(weights)
    start_of = checked_starts(batch, start)
    quietly = dataclasses.replace(options, progress=False)

    def solve_one(problem: int) -> Solution:
        own_floors = min_se if min_se is DEFAULT_FLOOR else rows_of(floors, problem)
        own_weights = None if weights is None else rows_of(checked_weights, problem)
        return _maximize_one(objective, batch[problem], own_floors, own_weights, start_of(problem), quietly)

    kernel = None
    is_plain = options.method == "auto" and options.starts == 1 and start is None
    if objective in ASCENDED and is_plain and not floors.any(axis=1).all():
        has_fixed_power = batch.fixed_power_w > 0
        if objective == "sum_se" or (has_fixed_power if objective == "wsee" else has_fixed_power.any(axis=1)).all():
            kernel = _ascent_kernel(batch, objective, checked_weights, floors, options)
    return solve_batch(batch, objective, checked_weights, kernel, solve_one, options.progress)


def _maximize(
    objective: str, net: Any, min_se: ArrayLike, weights: ArrayLike | None, start: Any, options: Options
) -> Any:
    solve = _maximize_batch if isinstance(net, SinrBatch) else _maximize_one
    return solve(objective, net, min_se, weights, start, options)


def maximize_wsee(
    net: ModelLike | SinrBatch,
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
) -> Any:
    """Maximise the weighted sum energy efficiency (WSEE), the paper's problem P1.

    The WSEE is ``sum_k weights_k B SE_k / P_k`` in bit/J, with ``P_k`` the watts consumed for UE ``k``. The result
    keeps every floor and budget. It is a local optimum.

    Parameters
    ----------
    net : Network, SinrModel or SinrBatch
        For a batch, ``min_se``, ``weights`` and ``start`` may have a leading axis of problems.
    min_se : float or array (K,)
        Each UE's floor in bit/s/Hz, downlink first.
    weights : float or array (K,), optional
        Likewise. None is ``1 / K`` each.
    method : "auto", "newton" or "sca"
        ``"auto"`` is Newton's method, with SCA in reserve, or coordinate ascent on given streams without floors. It is
        SCA if you change ``solver``, ``rate_bound`` or ``accelerate``.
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
        Whether SCA shows its steps, or a batch its problems.
    starts : int
        Keep the best of this many starts, which aim at rival optima.

    Returns
    -------
    Solution or BatchSolution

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
    options = Options(method, solver, tol, max_iter, rate_bound, accelerate, progress, starts)
    return _maximize("wsee", net, min_se, weights, start, options)


def maximize(
    objective: str,
    net: ModelLike | SinrBatch,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Any:
    return _maximize(objective, net, min_se, weights, start, checked_options(options))


def maximize_sum_se(
    net: ModelLike | SinrBatch,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Any:
    """Maximise the sum SE, ``sum_k weights_k SE_k``, in bit/s/Hz.

    On the streams of ``from_sinr`` it starts from all streams on, and from each stream alone. That nearly
    always finds the global optimum, but is no proof of it. Set ``min_se=0`` to let streams be off.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution or BatchSolution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("sum_se", net, min_se, weights, start, **options)


def maximize_gee(
    net: ModelLike | SinrBatch,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Any:
    """Maximise the global energy efficiency, ``B sum_k weights_k SE_k / sum_k P_k``, in bit/J.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution or BatchSolution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("gee", net, min_se, weights, start, **options)


def maximize_proportional_fairness(
    net: ModelLike | SinrBatch,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Any:
    """Maximise ``sum_k weights_k ln SE_k``, over the UEs that have any gain.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution or BatchSolution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("fairness", net, min_se, weights, start, **options)


def minimize_power(
    net: ModelLike | SinrBatch,
    *,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Any:
    """Minimise ``sum_k weights_k P_k``, in W, subject to the floors. Without LSFD this optimum is global.

    Parameters
    ----------
    net, min_se, start, **options
        As for ``maximize_wsee``.
    weights : float or array (K,), optional
        None is one each.

    Returns
    -------
    Solution or BatchSolution

    Raises
    ------
    InfeasibleError
        If the floors cannot be met.
    """
    return maximize("power", net, min_se, weights, start, **options)
