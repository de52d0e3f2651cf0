"""The paper's successive convex approximation.

P3's pattern is built once, and a kernel refills its values. A load variable for each transmitter keeps it to O(MK)
entries, and every variable is divided by its current size, which keeps the solvers accurate at any power. With
``accelerate``, each step is extrapolated for as long as that helps.
"""

import numpy as np

from ...support.progress import progress_bar
from ..methods.iterate import Iterate, repaired, reweighed, score
from ..methods.run import Run
from ..problem import Problem
from .p3 import FLOOR_MARGIN, Subproblem
from .solvers import Solvers

_EXPONENTS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
# What a step may lose to the floors' margin and the solver's tolerance and still count as solved.
_SOLVER_NOISE = 1e-6


def _judged(problem: Problem, x: Iterate) -> tuple[Iterate, float]:
    """``x`` after any repair, and its score by the closed form, which is ``-inf`` if it stays infeasible."""
    x, is_feasible = repaired(problem, x)
    if not is_feasible:
        x, is_feasible = repaired(problem, x, margin=2 * FLOOR_MARGIN, rounds=50)
    return x, score(problem, x) if is_feasible else -np.inf


def _step(
    subproblem: Subproblem, solvers: Solvers, x: Iterate, value: float, tol: float
) -> tuple[Iterate, float, float, bool]:
    """Solve P3 at ``x``. Return the best point seen, its score, the score's size, and whether to trust the solve."""
    problem, best, best_value = subproblem.problem, x, value
    size, slack = subproblem.centre(x), max(tol, _SOLVER_NOISE)
    for result in solvers.attempts(subproblem.program):
        candidate = subproblem.variables(result.z)
        # P3's feasible set is convex, so after an inaccurate solve part of the step is often good.
        for fraction in (1.0, 0.9, 0.5, 0.1):
            point, point_value = _judged(problem, x.mixed(1 - fraction, candidate, fraction))
            if point_value > -np.inf:
                break
        if point_value > best_value:
            best, best_value = point, point_value
        promised = subproblem.promise(result.z)
        agrees = abs(promised) <= 10 * slack and point_value >= value - _SOLVER_NOISE * size
        if best_value > value + tol * size or agrees or (result.optimal and promised <= slack):
            return best, best_value, size, True
    return best, best_value, size, False


def _extrapolate(subproblem: Subproblem, old: Iterate, x: Iterate, value: float) -> tuple[Iterate, float]:
    """Carry on in the direction of the step, on a logarithmic scale, for as long as that helps."""
    links = subproblem.links
    amplitudes = links.amplitudes(x)
    log_ratio = np.log(np.clip(amplitudes / np.maximum(links.amplitudes(old), 1e-150), 0.25, 4.0))
    best = x
    for exponent in _EXPONENTS:
        further = links.iterate(amplitudes * np.exp(np.clip(exponent * log_ratio, -4.0, 4.0)))
        point, point_value = _judged(subproblem.problem, further)
        if point_value <= value:
            break
        best, value = point, point_value
    return best, value


def run_sca(
    problem: Problem,
    x: Iterate,
    solvers: Solvers,
    *,
    tol: float,
    max_iter: int,
    rate_bound: str,
    accelerate: bool,
    progress: bool,
) -> Run:
    """From a feasible ``x``, solve P3 until a step gains less than ``tol`` of the objective."""
    x = reweighed(problem, x)
    subproblem = Subproblem(problem, x, rate_bound)
    history = [score(problem, x)]
    status, residual = "max_iter", None
    with progress_bar(progress, None, "steps") as advance:
        for _ in range(max_iter):
            old = x
            x, value, size, trusted = _step(subproblem, solvers, x, history[-1], tol)
            if accelerate and x is not old:
                x, value = _extrapolate(subproblem, old, x, value)
            if problem.has_lsfd:
                x = reweighed(problem, x)
                subproblem = Subproblem(problem, x, rate_bound)
                value = max(value, score(problem, x))
            residual = float(np.linalg.norm(subproblem.links.amplitudes(x) - subproblem.links.amplitudes(old)))
            history.append(value)
            advance(1)
            if value <= history[-2] + tol * size:
                status = "converged" if trusted else "stalled"
                break
    return Run(x, status, history, "sca", step_residual=residual)
