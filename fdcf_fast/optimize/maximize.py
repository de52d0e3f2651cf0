"""The public optimisers, and their choice of starts."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.baselines import equal_power
from ..model.sinr.allocation import AllocationLike, fitted
from ..model.sinr.model import ModelLike
from ..support.checks import Array
from .climb import QUIET_AP_SEARCH, Climb, Climber, better_of
from .feasibility import feasible_start, warm_start
from .methods.ascent import on_off_pattern
from .methods.newton import COLD_BARRIER, WARM_BARRIER
from .options import Options, checked_options
from .problem import DEFAULT_FLOOR, SAFETY, Problem
from .solution import Run, Solution, finish
from .starts.quiet_aps import aps_compete, best_rival, further_starts, is_searched_by_default
from .starts.rivals import rival_starts


def _paper_start(problem: Problem) -> Array | None:
    """EPA 1, where the paper starts, if it is feasible."""
    x = problem.variables(equal_power(problem.model))
    problem.reweigh(x)
    return x if problem.repair(x) else None


def _from_callers_start(climber: Climber, start: AllocationLike) -> Climb:
    """The barrier first moves inward, but the caller never gets less than was given."""
    problem = climber.problem
    given = problem.variables(fitted(problem.model, start, batch=False, name="start")[1])
    problem.repair(given)
    problem.reweigh(given)
    given_score = problem.score(given) if problem.level(given) >= 1 - SAFETY / 2 else -np.inf
    x = warm_start(problem, given)
    if x is None:
        run, method = climber.climb(feasible_start(problem, climber.solvers), COLD_BARRIER)
    else:
        is_near_an_optimum = problem.score(x) > problem.score(problem.equal_power_start())
        run, method = climber.climb(x, WARM_BARRIER if is_near_an_optimum else COLD_BARRIER)
    if given_score > run.history[-1]:
        run = run._replace(x=given)
    return Climb(run._replace(history=[max(given_score, reached) for reached in run.history]), method)


def _with_on_off_pattern(climber: Climber, best: Climb) -> Climb:
    problem = climber.problem
    run, method = climber.challenge(best, on_off_pattern(problem, silent_share=1e-3))
    pattern = on_off_pattern(problem, silent_share=0.0)  # an interior point only comes near it
    if problem.repair(pattern) and problem.score(pattern) > run.history[-1]:
        run = run._replace(x=pattern, history=[*run.history[:-1], problem.score(pattern)])
    return Climb(run, method)


def _with_other_quiet_aps(climber: Climber, best: Climb) -> Climb:
    problem = climber.problem
    if best.run.status != "converged" or best.run.steps >= climber.options.max_iter:
        return best
    rival = best_rival(problem, best.run, QUIET_AP_SEARCH)
    if rival is None:
        return best
    problem.reweigh(rival.x)
    return better_of(problem, best, climber.climb(rival.x, WARM_BARRIER, steps_used=best.run.steps, is_rival=True))


def _from_own_starts(climber: Climber) -> Climb:
    problem, options = climber.problem, climber.options
    if climber.uses_ascent:
        return climber.ascend(None)
    is_as_in_the_paper = options.method == "sca" and not options.accelerate
    x = _paper_start(problem) if is_as_in_the_paper else None
    best = climber.climb(feasible_start(problem, climber.solvers) if x is None else x, COLD_BARRIER)
    if problem.is_flat:
        return best
    if problem.name == "sum_se" and problem.model.has_plain_streams:
        return _with_on_off_pattern(climber, best)
    if options.method != "sca" and is_searched_by_default(problem, QUIET_AP_SEARCH):
        return _with_other_quiet_aps(climber, best)
    return best


def _further_starts(problem: Problem, best: Callable[[], Run]) -> Iterator[Array]:
    """Endless. Where APs compete, two in three decide which stay quiet."""
    by_stream = rival_starts(problem, best().x)
    by_ap = further_starts(problem, QUIET_AP_SEARCH, best)
    return map(next, itertools.cycle([by_ap, by_stream, by_ap] if aps_compete(problem) else [by_stream]))


def _maximize(problem: Problem, start: AllocationLike | None, options: Options, started: float) -> Solution:
    climber = Climber(problem, options)
    best = _from_own_starts(climber) if start is None else _from_callers_start(climber, start)
    if options.starts > 1 and not problem.is_flat:
        starts = _further_starts(problem, lambda: best.run)  # they follow `best` as it improves
        for x in itertools.islice(starts, options.starts - 1):
            best = climber.challenge(best, x)
    history = np.array([problem.reported(score) for score in best.run.history])
    return finish(problem, best.run, history, best.method, climber.solvers, started)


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
    return _maximize(Problem(net, min_se, weights), start, options, started)


def maximize(
    objective: str,
    net: ModelLike,
    min_se: ArrayLike = DEFAULT_FLOOR,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    started = time.perf_counter()
    return _maximize(Problem(net, min_se, weights, objective=objective), start, checked_options(options), started)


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
