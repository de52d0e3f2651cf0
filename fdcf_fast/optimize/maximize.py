"""The public optimisers: the choice of start and of method."""

import itertools
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.baselines import equal_power
from ..model.sinr.allocation import AllocationLike, fitted
from ..model.sinr.model import ModelLike
from ..support.checks import Array
from .conic.sca import run_sca
from .conic.solvers import Solvers
from .feasibility import feasible_start, warm_start
from .newton import COLD_BARRIER, WARM_BARRIER, run_newton
from .options import Options, checked_options
from .problem import SAFETY, Problem
from .solution import NEWTON_ITERATIONS, Run, Solution, finish
from .starts import feasible_near, quiet_uplink_start, rival_starts
from .streams import can_ascend, on_off_pattern, run_ascent

_SCA_TOL = 1e-5
RIVAL_BARRIER = 1e-3  # low enough that a start stays on its own side
_LONG_PATH = 18  # Newton steps; about one hard drop in twenty takes as many


def _sca(problem: Problem, x: Array, solvers: Solvers, options: Options, max_iter: int) -> Run:
    return run_sca(
        problem,
        x,
        solvers,
        tol=options.tol or _SCA_TOL,
        max_iter=max_iter,
        rate_bound=options.rate_bound,
        accelerate=options.accelerate,
        progress=options.progress,
    )


def _is_better(problem: Problem, run: Run, other: Run) -> bool:
    size = problem.task.weights.sum() if problem.objective.bound == "log" else abs(other.history[-1])
    return run.status == "converged" and run.history[-1] > other.history[-1] + 1e-5 * size


def _hints_at_rivals(problem: Problem, run: Run) -> bool:
    """A long path hints at rival local optima, where the two directions compete."""
    compete = problem.model.n_dl and problem.model.n_ul and not problem.objective.only_floors_need_power
    return bool(compete) and run.status == "converged" and run.steps >= _LONG_PATH * (1 + problem.has_lsfd)


def _newton(problem: Problem, x: Array, barrier: float, tol: float | None, max_iter: int) -> Run:
    run = run_newton(problem, x, barrier=barrier, tol=tol, max_iter=max_iter)
    if barrier != COLD_BARRIER or run.steps == max_iter or not _hints_at_rivals(problem, run):
        return run
    start = quiet_uplink_start(problem, run.x)
    if start is None:
        return run
    second = run_newton(problem, start, barrier=COLD_BARRIER, tol=tol, max_iter=max_iter - run.steps)
    return run.then(second) if _is_better(problem, second, run) else run


def _climb(problem: Problem, x: Array, barrier: float, solvers: Solvers, options: Options) -> tuple[Run, str]:
    if problem.is_flat:
        return Run(x, "converged", [problem.score(x)]), "sca" if options.method == "sca" else "newton"
    if options.method == "sca":
        return _sca(problem, x, solvers, options, options.max_iter), "sca"
    if options.method == "auto" and can_ascend(problem):
        return run_ascent(problem, x, tol=options.tol, max_iter=options.max_iter), "ascent"
    budget = min(options.max_iter, NEWTON_ITERATIONS) if options.method == "auto" else options.max_iter
    run = _newton(problem, x, barrier, options.tol, budget)
    if options.method == "newton" or run.status == "converged" or run.steps == options.max_iter:
        return run, "newton"
    return run.then(_sca(problem, run.x, solvers, options, options.max_iter - run.steps)), "newton+sca"


def _paper_start(problem: Problem) -> Array | None:
    """EPA 1, where the paper starts, if it is feasible."""
    x = problem.variables(equal_power(problem.model))
    problem.reweigh(x)
    return x if problem.repair(x) else None


def _first_run(problem: Problem, start: AllocationLike | None, solvers: Solvers, options: Options) -> tuple[Run, str]:
    x, given, given_score, barrier = None, None, -np.inf, COLD_BARRIER
    if start is not None:
        given = problem.variables(fitted(problem.model, start, batch=False, name="start")[1])
        problem.repair(given)
        problem.reweigh(given)
        if problem.level(given) >= 1 - SAFETY / 2:
            given_score = problem.score(given)
        x = warm_start(problem, given)
        # A start that equal power beats is far from any optimum, and keeps the cold barrier.
        if x is not None and problem.score(x) > problem.score(problem.equal_power_start()):
            barrier = WARM_BARRIER
    elif options.method == "auto" and can_ascend(problem) and not problem.is_flat:
        return run_ascent(problem, None, tol=options.tol, max_iter=options.max_iter), "ascent"
    elif options.method == "sca" and not options.accelerate:
        x = _paper_start(problem)
    run, method = _climb(problem, feasible_start(problem, solvers) if x is None else x, barrier, solvers, options)
    # The barrier first moves inward, but the caller never gets less than was given.
    if given is not None and given_score > run.history[-1]:
        run = run._replace(x=given)
    return run._replace(history=[max(given_score, reached) for reached in run.history]), method


def _has_on_off_optima(problem: Problem) -> bool:
    return problem.name == "sum_se" and problem.model.has_plain_streams and not problem.is_flat


def _from_on_off_pattern(
    problem: Problem, run: Run, method: str, solvers: Solvers, options: Options
) -> tuple[Run, str]:
    x = feasible_near(problem, on_off_pattern(problem, silent_share=1e-3))
    if x is not None:
        rival, rival_method = _climb(problem, x, RIVAL_BARRIER, solvers, options)
        if _is_better(problem, rival, run):
            run, method = run.then(rival), rival_method
    pattern = on_off_pattern(problem, silent_share=0.0)  # an interior point only comes near it
    if problem.repair(pattern) and problem.score(pattern) > run.history[-1]:
        run = run._replace(x=pattern, history=[*run.history[:-1], problem.score(pattern)])
    return run, method


def _maximize(problem: Problem, start: AllocationLike | None, options: Options, started: float) -> Solution:
    solvers = Solvers(options.solver)
    run, method = _first_run(problem, start, solvers, options)
    if start is None and method != "ascent" and _has_on_off_optima(problem):
        run, method = _from_on_off_pattern(problem, run, method, solvers, options)
    further = options.starts - 1 if options.starts > 1 and not problem.is_flat else 0
    for x in itertools.islice(rival_starts(problem, run.x), further):
        if x is not None:
            rival, rival_method = _climb(problem, x, RIVAL_BARRIER, solvers, options)
            if _is_better(problem, rival, run):
                run, method = run.then(rival), rival_method
    return finish(problem, run, np.array([*map(problem.reported, run.history)]), method, solvers, started)


def maximize_wsee(
    net: ModelLike,
    *,
    min_se: ArrayLike = 0.1,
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
    """Find a feasible stationary point of the paper's P1, or raise ``InfeasibleError`` on a proof that none exists.

    ``min_se`` (bit/s/Hz) and ``weights`` are one number or one per UE, downlink first.
    ``method="newton"`` stops at a KKT residual of ``tol`` (by default, with the WSEE about 1e-7 from its limit),
    and ``"sca"`` at a relative gain of ``tol``
    (1e-5). ``"auto"`` is Newton with SCA in reserve, within ``max_iter`` steps in all; it is SCA when
    ``solver``, ``rate_bound`` or ``accelerate`` is changed. An infeasible ``start`` is repaired or replaced.
    ``starts`` keeps the best of up to that many, aimed at rival optima, each with its own ``max_iter``.
    """
    started = time.perf_counter()
    options = Options(method, solver, tol, max_iter, rate_bound, accelerate, progress, starts)
    return _maximize(Problem(net, min_se, weights), start, options, started)


def maximize(
    objective: str,
    net: ModelLike,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    started = time.perf_counter()
    return _maximize(Problem(net, min_se, weights, objective=objective), start, checked_options(options), started)


def maximize_sum_se(
    net: ModelLike,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise ``sum_k weights_k SE_k``, which ``history`` follows.

    The weights default to one each. The other arguments are those of ``maximize_wsee``.
    """
    return maximize("sum_se", net, min_se, weights, start, **options)


def maximize_gee(
    net: ModelLike,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise the global energy efficiency, ``B sum_k weights_k SE_k / sum_k P_k``, in bit/J.

    The weights default to one each. The other arguments are those of ``maximize_wsee``.
    """
    return maximize("gee", net, min_se, weights, start, **options)


def maximize_proportional_fairness(
    net: ModelLike,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Maximise ``sum_k weights_k ln SE_k``, over the UEs that have any gain.

    The weights default to one each. The other arguments are those of ``maximize_wsee``.
    """
    return maximize("fairness", net, min_se, weights, start, **options)


def minimize_power(
    net: ModelLike,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: AllocationLike | None = None,
    **options: Any,
) -> Solution:
    """Minimise ``sum_k weights_k P_k``, in W, subject to the floors. Without LSFD this optimum is global.

    The weights default to one each. The other arguments are those of ``maximize_wsee``.
    """
    return maximize("power", net, min_se, weights, start, **options)
