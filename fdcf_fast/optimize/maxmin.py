"""The highest SE that all UEs can share."""

import itertools
import time
from typing import NamedTuple

import numpy as np

from ..model.sinr.allocation import AllocationLike, fitted
from ..model.sinr.model import ModelLike, SinrModel
from ..support.checks import Array, real_number, require_known, whole_number
from .conic.margin import raise_level_by_cones
from .conic.reserve import affordable_programs
from .conic.solvers import Solvers
from .methods.balance import balance_stream_powers, balance_with_weights, can_balance, run_balance
from .methods.newton import raise_level
from .problem import Problem
from .solution import MOST_ITERATIONS, NEWTON_ITERATIONS, Run, Solution, finish
from .starts.quiet_aps import Search, aps_compete, best_rival, further_starts, is_searched_by_default, rises_above

_TOL = 1e-6
_ROUGH_TOL, _ROUGH_STEPS = 3e-3, 12
_STREAM_STEPS = 50


class _Settings(NamedTuple):
    method: str
    solvers: Solvers
    tol: float = _TOL
    max_iter: int = 2 * NEWTON_ITERATIONS


def _equal_targets(net: ModelLike) -> Problem:
    problem = Problem(net, 0.0, None, objective="min_se")
    return problem.with_task(target=problem.heard.astype(float))


def _interior(problem: Problem, x: Array) -> Array:
    """A point near ``x`` at which no link is silent and no budget binds."""
    inner = x + 1e-3 * problem.equal_power_start()
    problem.repair(inner, most_load=0.99)
    return inner


def _climb_roughly(problem: Problem, start: Array, is_cold: bool) -> Run:
    x = start.copy()
    problem.repair(x)
    return balance_with_weights(problem, x, tol=_ROUGH_TOL * (10 if is_cold else 1), max_iter=_ROUGH_STEPS)


def _pressures(problem: Problem, run: Run) -> Array:
    return run.pressure if run.pressure is not None and run.status != "stalled" else np.ones(problem.model.n_ues)


_SEARCH = Search(_climb_roughly, _pressures, leakages=(0.001, 0.03), turns=(0, 1, 2, 3), most_aps=200)


def _followed_by(run: Run, later: Run) -> Run:
    """``later`` began near the end of ``run``, and so may have ended below it."""
    if not run.steps:
        return later
    return run.then(later)._replace(x=run.x if run.history[-1] > later.history[-1] else later.x)


def _by_fixed_point(problem: Problem, x: Array | None, tol: float, max_iter: int) -> Run:
    """The quick methods. They are ``"converged"`` only with a proof."""
    if problem.form.ap_tiles == 0 and problem.heard.all() and problem.name == "min_se":
        run = balance_stream_powers(problem, tol=tol, max_iter=min(max_iter, _STREAM_STEPS))
        if run.status == "converged" or run.history[-1] > 1e-8:
            return run
    x = problem.equal_power_start() if x is None else x
    if not can_balance(problem):
        return Run(x, "max_iter", [0.0])
    if aps_compete(problem):
        return balance_with_weights(problem, x, tol=tol, max_iter=min(max_iter, NEWTON_ITERATIONS))
    patience = 12 if problem.form.coupling.size < 4000 else 40  # about the time of the barrier method
    return run_balance(problem, x, tol=tol, max_iter=min(max_iter, patience))


def _climb(problem: Problem, x: Array | None, settings: _Settings) -> tuple[Run, str]:
    """Under ``"auto"``, each method that does not converge hands its best point to the next."""
    method, solvers, tol, max_iter = settings
    if method != "auto":
        x = problem.equal_power_start() if x is None else x
        if method == "socp":
            return raise_level_by_cones(problem, x, solvers, tol=tol, max_iter=max_iter), method
        return raise_level(problem, x, until_feasible=False, tol=tol, max_iter=max_iter), method
    run = _by_fixed_point(problem, x, tol, max_iter)
    if run.status != "converged" and run.steps < max_iter:
        budget = min(max_iter - run.steps, NEWTON_ITERATIONS)
        later = raise_level(problem, _interior(problem, run.x), until_feasible=False, tol=tol, max_iter=budget)
        run = _followed_by(run, later)
    steps_left = min(max_iter - run.steps, affordable_programs(problem.model))
    if run.status == "converged" or steps_left <= 0:
        return run, "newton"
    cones = raise_level_by_cones(problem, run.x, solvers, tol=tol, max_iter=steps_left)
    return run.then(cones), "newton+socp"


def _challenge(problem: Problem, best: tuple[Run, str], x: Array, settings: _Settings) -> tuple[Run, str]:
    run, _ = best
    rival, method = _climb(problem, _interior(problem, x), settings)
    is_better = rival.status == "converged" and rises_above(problem, rival, run, 10 * settings.tol)
    return (run.then(rival), method) if is_better else best


def _from_own_starts(problem: Problem, settings: _Settings) -> tuple[Run, str]:
    run, _ = best = _climb(problem, None, settings)
    steps_left = settings.max_iter - run.steps
    if settings.method != "auto" or steps_left <= 0 or not is_searched_by_default(problem, _SEARCH):
        return best
    rival = best_rival(problem, run, _SEARCH)
    return best if rival is None else _challenge(problem, best, rival.x, settings._replace(max_iter=steps_left))


def _from_callers_start(problem: Problem, start: AllocationLike, settings: _Settings) -> tuple[Run, str]:
    """The caller never gets less than was given."""
    given = problem.variables(fitted(problem.model, start, batch=False, name="start")[1])
    problem.repair(given)
    problem.reweigh(given)
    given_level = problem.level(given)
    run, method = _climb(problem, _interior(problem, given), settings)
    if given_level > run.history[-1]:
        run = run._replace(x=given)
    return run._replace(history=[max(given_level, reached) for reached in run.history]), method


def highest_level(problem: Problem, solvers: Solvers) -> Run:
    """The highest ratio of SINR to target that all UEs with a target can share."""
    return _from_own_starts(problem, _Settings("auto", solvers))[0]


def best_shared_se(model: SinrModel, solvers: Solvers) -> tuple[float, Array | None]:
    """A floor that can be met, within a few millionths of the highest, and how hard each UE holds it down."""
    problem = _equal_targets(model)
    if not problem.heard.all():
        return 0.0, (~problem.heard).astype(float)
    run = highest_level(problem, solvers)
    # Callers pass this back as min_se, which needs a little room inside the floors.
    return float(model.se_per_nat * np.log1p(run.history[-1] * (1 - _TOL))), run.pressure


def max_min_se(
    net: ModelLike,
    *,
    method: str = "auto",
    solver: str = "auto",
    tol: float = _TOL,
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
    solvers, problem = Solvers(solver), _equal_targets(net)
    if method == "auto" and solver != "auto":
        method = "socp"
    tol, max_iter = real_number("tol", tol, most=1), whole_number("max_iter", max_iter, 1, MOST_ITERATIONS)
    starts, settings = whole_number("starts", starts, 1, MOST_ITERATIONS), _Settings(method, solvers, tol, max_iter)
    if not problem.heard.any():
        best = Run(problem.equal_power_start(), "converged", [0.0]), "newton"
    elif start is None:
        best = _from_own_starts(problem, settings)
    else:
        best = _from_callers_start(problem, start, settings)
    if aps_compete(problem):
        others = further_starts(problem, _SEARCH, lambda: best[0])  # they follow `best` as it improves
        for x in itertools.islice(others, starts - 1):
            best = _challenge(problem, best, x, settings)
    run, used = best
    history = problem.model.se_per_nat * np.log1p(run.history) * problem.task.target.min()
    return finish(problem, run, history, used, solvers, started)
