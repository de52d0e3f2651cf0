"""The highest SE that all UEs can share."""

import time

import numpy as np

from ..model.sinr.model import ModelLike, SinrModel
from ..support.checks import Array, real_number, require_known, whole_number
from .balance import balance_stream_powers, can_balance, run_balance
from .conic.margin import raise_level_by_cones
from .conic.solvers import Solvers
from .newton import raise_level
from .problem import Problem
from .solution import MOST_ITERATIONS, NEWTON_ITERATIONS, Run, Solution, finish

_TOL = 1e-6


def _equal_targets(net: ModelLike) -> Problem:
    problem = Problem(net, 0.0, None, objective="min_se")
    return problem.with_task(target=problem.heard.astype(float))


def _goes_on(run: Run, max_iter: int) -> bool:
    return run.status != "converged" and run.steps < max_iter


def _followed_by(run: Run, afresh: Run) -> Run:
    if not run.steps:
        return afresh
    return run.then(afresh)._replace(x=run.x if run.history[-1] > afresh.history[-1] else afresh.x)


def _highest_sinr(problem: Problem, method: str, solvers: Solvers, tol: float, max_iter: int) -> tuple[Run, str]:
    if method == "auto" and problem.form.ap_tiles == 0 and problem.heard.all():
        quick = balance_stream_powers(problem, tol=tol, max_iter=min(max_iter, 50))
        if quick.status == "converged":
            return quick, "newton"
    x = problem.equal_power_start()
    if not problem.heard.any():
        return Run(x, "converged", [0.0]), "newton"
    if method == "socp":
        return raise_level_by_cones(problem, x, solvers, tol=tol, max_iter=max_iter), method
    if method == "newton":
        return raise_level(problem, x, until_feasible=False, tol=tol, max_iter=max_iter), method
    run = Run(x, "max_iter", [0.0])
    if can_balance(problem):
        patience = 12 if problem.form.coupling.size < 4000 else 40  # about the time of the barrier method
        run = run_balance(problem, x, tol=tol, max_iter=min(max_iter, patience))
    if _goes_on(run, max_iter):
        budget = min(max_iter - run.steps, NEWTON_ITERATIONS)
        run = _followed_by(run, raise_level(problem, x, until_feasible=False, tol=tol, max_iter=budget))
    if not _goes_on(run, max_iter):
        return run, "newton"
    cones = raise_level_by_cones(problem, run.x, solvers, tol=tol, max_iter=max_iter - run.steps)
    return run.then(cones), "newton+socp"


def best_shared_se(model: SinrModel, solvers: Solvers) -> tuple[float, Array | None]:
    """A floor that can be met, within a few millionths of the highest, and how hard each UE holds it down."""
    problem = _equal_targets(model)
    if not problem.heard.all():
        return 0.0, (~problem.heard).astype(float)
    run, _ = _highest_sinr(problem, "auto", solvers, _TOL, 2 * NEWTON_ITERATIONS)
    # Callers pass this back as min_se, which needs a little room inside the floors.
    return float(model.se_per_nat * np.log1p(run.history[-1] * (1 - _TOL))), run.pressure


def max_min_se(
    net: ModelLike, *, method: str = "auto", solver: str = "auto", tol: float = _TOL, max_iter: int = 300
) -> Solution:
    """Maximise the least SE. The problem is quasi-convex, so the optimum is global, except under LSFD.

    ``method`` is ``"newton"``, ``"socp"`` (a few cone programs), or ``"auto"``: multisecant Newton steps on the
    multipliers with those two in reserve, or cone programs if a ``solver`` is named. ``tol`` is relative, on the SINR.
    """
    started = time.perf_counter()
    require_known("method", method, ("auto", "newton", "socp"))
    solvers, problem = Solvers(solver), _equal_targets(net)
    tol, max_iter = real_number("tol", tol, most=1), whole_number("max_iter", max_iter, 1, MOST_ITERATIONS)
    run, used = _highest_sinr(problem, "socp" if method == "auto" != solver else method, solvers, tol, max_iter)
    history = problem.model.se_per_nat * np.log1p(run.history) * problem.task.target.min()
    return finish(problem, run, history, used, solvers, started)
