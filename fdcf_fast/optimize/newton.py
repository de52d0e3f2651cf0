"""Running the compiled barrier method on a problem."""

import math

import numpy as np

from ..checks import Array
from ..kernels.barrier import loop as kernels
from ..kernels.barrier.links import Links
from ..kernels.barrier.step import allocate_point, allocate_workspace
from ..kernels.barrier.system import allocate_system
from .problem import Problem
from .solution import Run

# With the objective scaled to one per stream. A lower cold start ends at a poorer stationary point more often.
COLD_BARRIER, WARM_BARRIER = 0.03, 1e-4
_LEVEL_BARRIER = 0.1
_STATUS = {
    kernels.CONVERGED: "converged",
    kernels.MAX_ITER: "max_iter",
    kernels.STALLED: "stalled",
    kernels.UNREACHABLE: "unreachable",
}


def _run(links: Links, x: Array, goal: int, barrier: float, tol: float, max_iter: int, unit: float) -> Run:
    history, best = np.empty(max_iter + 1), x.copy()
    points = allocate_point(links, x), allocate_point(links, x)
    memory = allocate_system(links), allocate_workspace(links)
    outcome, steps, residual = kernels.run_barrier(links, goal, barrier, tol, *points, *memory, history, best)
    values = (unit * history[: steps + 1]).tolist()
    return Run(best, _STATUS[outcome], values, kkt_residual=residual if math.isfinite(residual) else None)


def run_newton(problem: Problem, x: Array, *, barrier: float, tol: float, max_iter: int) -> Run:
    """Maximise the objective from a strictly feasible ``x``."""
    unit = problem.observe(x).objective / problem.net.n_ues
    links = problem.links._replace(weight=problem.links.weight / unit)
    return _run(links, x, kernels.OBJECTIVE, barrier, tol, max_iter, unit)


def raise_level(problem: Problem, x: Array, *, until_feasible: bool, tol: float, max_iter: int) -> Run:
    """Raise the least ratio of SINR to target, from any ``x`` that is positive and strictly within the budgets.

    With ``until_feasible``, stop soon after it passes one, or as ``"unreachable"`` on a proof that it cannot.
    """
    links = problem.links._replace(weight=np.zeros(problem.net.n_ues))
    goal = kernels.LEVEL_ONE if until_feasible else kernels.HIGHEST_LEVEL
    return _run(links, x, goal, _LEVEL_BARRIER, tol, max_iter, 1.0)
