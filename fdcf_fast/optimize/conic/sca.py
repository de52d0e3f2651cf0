"""The paper's successive convex approximation."""

import numpy as np

from ...support.checks import Array
from ...support.progress import progress_bar
from ..problem import Problem
from ..solution import Run
from .p3 import FLOOR_MARGIN, Subproblem
from .solvers import Solvers

_EXPONENTS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
# What a step may lose to the floors' margin and the solver's tolerance and still count as solved.
_SOLVER_NOISE = 1e-6


def _feasible_value(problem: Problem, x: Array) -> float:
    """Repair ``x`` in place and judge it by the closed form."""
    if problem.repair(x) or problem.repair(x, margin=2 * FLOOR_MARGIN, rounds=50):
        return problem.score(x)
    return -np.inf


def _step(
    subproblem: Subproblem, solvers: Solvers, x: Array, value: float, tol: float
) -> tuple[Array, float, float, bool]:
    """Solve P3 at ``x``. Return the best point seen, its score, the score's size, and whether to trust the solve."""
    problem, best, best_value = subproblem.problem, x, value
    size, slack = subproblem.centre(x), max(tol, _SOLVER_NOISE)
    for result in solvers.attempts(subproblem.program):
        candidate = subproblem.variables(result.z)
        # P3's feasible set is convex, so after an inaccurate solve part of the step is often good.
        for fraction in (1.0, 0.9, 0.5, 0.1):
            point = x + fraction * (candidate - x)
            point_value = _feasible_value(problem, point)
            if point_value > -np.inf:
                break
        if point_value > best_value:
            best, best_value = point, point_value
        promised = subproblem.promise(result.z)
        agrees = abs(promised) <= 10 * slack and point_value >= value - _SOLVER_NOISE * size
        if best_value > value + tol * size or agrees or (result.optimal and promised <= slack):
            return best, best_value, size, True
    return best, best_value, size, False


def _extrapolate(problem: Problem, old: Array, x: Array, value: float) -> tuple[Array, float]:
    """Carry on in the direction of the step, on a logarithmic scale, for as long as that helps."""
    log_ratio = np.log(np.clip(x / np.maximum(old, 1e-150), 0.25, 4.0))
    best = x
    for exponent in _EXPONENTS:
        point = x * np.exp(np.clip(exponent * log_ratio, -4.0, 4.0))
        point_value = _feasible_value(problem, point)
        if point_value <= value:
            break
        best, value = point, point_value
    return best, value


def run_sca(
    problem: Problem,
    x: Array,
    solvers: Solvers,
    *,
    tol: float,
    max_iter: int,
    rate_bound: str,
    accelerate: bool,
    progress: bool,
) -> Run:
    """From a feasible ``x``, solve P3 until a step gains less than ``tol`` of the objective."""
    problem.reweigh(x)
    subproblem = Subproblem(problem, rate_bound)
    history, status, residual = [problem.score(x)], "max_iter", None
    with progress_bar(progress, None, "steps") as advance:
        for _ in range(max_iter):
            old = x
            x, value, size, trusted = _step(subproblem, solvers, x, history[-1], tol)
            if accelerate and x is not old:
                x, value = _extrapolate(problem, old, x, value)
            if problem.has_lsfd:
                problem.reweigh(x)
                subproblem, value = Subproblem(problem, rate_bound), max(value, problem.score(x))
            residual = float(np.linalg.norm(x - old))
            history.append(value)
            advance(1)
            if value <= history[-2] + tol * size:
                status = "converged" if trusted else "stalled"
                break
    return Run(x, status, history, step_residual=residual)
