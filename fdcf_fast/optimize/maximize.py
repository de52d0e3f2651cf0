"""Maximising the WSEE or the sum SE: the choice of start and of method."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, real_number, require_known, require_type, whole_number
from ..model.allocation import Allocation, equal_power, require_fit
from ..model.network import Network
from .conic.p3 import RATE_BOUNDS
from .conic.sca import run_sca
from .conic.solvers import Solvers, require_solver
from .feasibility import feasible_start, quiet_uplink_start, warm_start
from .newton import COLD_BARRIER, WARM_BARRIER, run_newton
from .problem import SAFETY, Problem
from .solution import MOST_ITERATIONS, NEWTON_ITERATIONS, Run, Solution, finish

METHODS = ("auto", "newton", "sca")
_NEWTON_TOL, _SCA_TOL = 1e-7, 1e-5
_LONG_PATH = 18  # Newton steps; about one hard drop in twenty takes as many


@dataclass
class Options:
    """How to optimise, checked. See ``maximize_wsee``."""

    method: str = "auto"
    solver: str = "auto"
    tol: float | None = None
    max_iter: int = 500
    rate_bound: str = "soc"
    accelerate: bool = True
    progress: bool = False

    def __post_init__(self) -> None:
        require_known("method", self.method, METHODS)
        require_solver(self.solver)
        require_known("rate_bound", self.rate_bound, RATE_BOUNDS)
        if self.accelerate not in (True, False):
            require_type("accelerate", self.accelerate, bool)
        self.tol = None if self.tol is None else real_number("tol", self.tol, most=1)
        self.max_iter = whole_number("max_iter", self.max_iter, 1, MOST_ITERATIONS)
        if self.method == "auto" and (self.solver != "auto" or self.rate_bound != "soc" or not self.accelerate):
            self.method = "sca"


OPTIONS = tuple(Options.__annotations__)


def checked_options(options: Mapping[str, Any]) -> Options:
    for name in options:
        require_known("option", name, OPTIONS)
    return Options(**options)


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


def _newton(problem: Problem, x: Array, warm: bool, tol: float, max_iter: int) -> Run:
    """A long path hints at rival local optima, where the two directions compete. It earns a second start."""
    run = run_newton(problem, x, barrier=WARM_BARRIER if warm else COLD_BARRIER, tol=tol, max_iter=max_iter)
    rivals = not warm and run.status == "converged" and _LONG_PATH <= run.steps < max_iter
    start = quiet_uplink_start(problem, run.x) if rivals and problem.net.n_dl and problem.net.n_ul else None
    if start is None:
        return run
    second = run_newton(problem, start, barrier=COLD_BARRIER, tol=tol, max_iter=max_iter - run.steps)
    return (
        run.then(second) if second.status == "converged" and second.history[-1] > run.history[-1] * (1 + 1e-5) else run
    )


def _climb(problem: Problem, x: Array, warm: bool, solvers: Solvers, options: Options) -> tuple[Run, str]:
    if problem.observe(x).objective == 0:  # no UE with a weight can be heard, so every point is as good
        return Run(x, "converged", [0.0]), "sca" if options.method == "sca" else "newton"
    if options.method == "sca":
        return _sca(problem, x, solvers, options, options.max_iter), "sca"
    budget = min(options.max_iter, NEWTON_ITERATIONS) if options.method == "auto" else options.max_iter
    run = _newton(problem, x, warm, options.tol or _NEWTON_TOL, budget)
    if options.method == "newton" or run.status == "converged" or run.steps == options.max_iter:
        return run, "newton"
    return run.then(_sca(problem, run.x, solvers, options, options.max_iter - run.steps)), "newton+sca"


def _paper_start(problem: Problem) -> Array | None:
    """EPA 1, where the paper starts, if it is feasible."""
    x = problem.variables(equal_power(problem.net))
    return x if problem.repair(x) else None


def _maximize(problem: Problem, start: Allocation | None, options: Options, started: float) -> Solution:
    solvers, given, x = Solvers(options.solver), None, None
    if start is not None:
        require_fit(problem.net, start, batch=False, name="start")
        given = problem.variables(start)
        problem.repair(given)
        x = warm_start(problem, given)
        if problem.level(given) < 1 - SAFETY / 2:
            given = None
    elif options.method == "sca" and not options.accelerate:
        x = _paper_start(problem)
    # A start that equal power beats is far from any optimum, and gets the cold barrier.
    warm = x is not None and problem.observe(x).objective > problem.observe(problem.equal_power_start()).objective
    run, method = _climb(problem, feasible_start(problem, solvers) if x is None else x, warm, solvers, options)
    if given is not None:  # the barrier first moves inward, but the caller never gets less than was given
        value = problem.observe(given).objective
        best = given if value > run.history[-1] else run.x
        run = run._replace(x=best, history=[max(value, reached) for reached in run.history])
    return finish(problem, run, problem.unit * np.array(run.history), method, solvers, started)


def maximize_wsee(
    net: Network,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    method: str = "auto",
    solver: str = "auto",
    start: Allocation | None = None,
    tol: float | None = None,
    max_iter: int = 500,
    rate_bound: str = "soc",
    accelerate: bool = True,
    progress: bool = False,
) -> Solution:
    """Find a feasible stationary point of the paper's P1, or raise ``InfeasibleError`` on a proof that none exists.

    ``min_se`` (bit/s/Hz) and ``weights`` are one number or one per UE, downlink first.
    ``method="newton"`` stops at a KKT residual of ``tol`` (1e-7), and ``"sca"`` at a relative gain of ``tol``
    (1e-5). ``"auto"`` is Newton with SCA in reserve, within ``max_iter`` steps in all; it is SCA when
    ``solver``, ``rate_bound`` or ``accelerate`` is changed. An infeasible ``start`` is repaired or replaced.
    """
    started = time.perf_counter()
    options = Options(method, solver, tol, max_iter, rate_bound, accelerate, progress)
    return _maximize(Problem(net, min_se, weights), start, options, started)


def maximize_sum_se(
    net: Network,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    start: Allocation | None = None,
    **options: Any,
) -> Solution:
    """Maximise ``sum_k weights_k SE_k``, which ``history`` follows. The weights default to one each.

    The other arguments are those of ``maximize_wsee``.
    """
    started = time.perf_counter()
    problem = Problem(net, min_se, weights, objective="sum_se")
    return _maximize(problem, start, checked_options(options), started)
