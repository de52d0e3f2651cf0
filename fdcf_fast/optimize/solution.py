"""What the optimisers return."""

import time
from dataclasses import dataclass, field

import numpy as np

from ..analysis.metrics import Metrics, evaluate
from ..model.sinr.allocation import Allocation, stream_watts
from ..model.sinr.caveats import Outcome
from ..support.checks import Array
from ..support.errors import ConvergenceWarning, ModelWarning
from ..support.notices import warn
from .conic.reserve import affordable_programs
from .conic.solvers import Solvers
from .methods.iterate import allocation_of
from .methods.run import Run
from .problem import DEFAULT_FLOOR, DEFAULT_FLOOR_ADVICE, Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible allocation, and how it was found.

    Attributes
    ----------
    allocation : Allocation
    metrics : Metrics
    powers_w : array (K,)
        Each stream's radiated watts, downlink first.
    status : "converged", "max_iter" or "stalled"
    objective : "wsee", "sum_se", "gee", "fairness", "power" or "min_se"
    history : array
        The objective's best value at the start, and after each of the ``iterations``.
    method : "newton", "ascent", "sca" or "socp"
        Two are joined by ``+`` if the second took over.
    solver : str
        The conic solvers that were used, or ``"none"``.
    seconds, solver_seconds : float
        The whole time, and the part in conic solvers.
    kkt_residual, step_residual : float or None
        Newton's stopping measure, and the length of SCA's last step.
    floors, weights : array (K,)
        The ``min_se`` that was asked for, and the weights of ``metrics.wsee``.
    """

    allocation: Allocation = field(repr=False)
    metrics: Metrics
    status: str
    objective: str
    iterations: int
    history: Array = field(repr=False)
    method: str
    solver: str
    seconds: float
    solver_seconds: float
    kkt_residual: float | None
    step_residual: float | None
    floors: Array = field(repr=False)
    weights: Array = field(repr=False)
    powers_w: Array | None = field(default=None, repr=False)

    @property
    def fell_back(self) -> bool:
        """Whether Newton's method did not converge and a conic method continued from its best point."""
        return "+" in self.method


def finish(problem: Problem, run: Run, history: Array, solvers: Solvers, started: float) -> Solution:
    """Name a run's results for the caller, with a warning if it did not converge."""
    method = run.method
    if not run.converged:
        reason = "reached max_iter" if run.status == "max_iter" else "stalled"
        message = f"{method} {reason} after {run.steps} iterations; the allocation is feasible but may not be optimal"
        if method == "newton" and not affordable_programs(problem.model):
            asked = "socp" if problem.name == "min_se" else "sca"
            message += f'. Cone programs of this size can take minutes; to go on, pass method="{asked}" and it as start'
        warn(message, ConvergenceWarning)
    allocation = allocation_of(problem, run.x)
    metrics = evaluate(problem.model, allocation, weights=problem.weights)
    if problem.has_unasked_floor and metrics.min_se < 1.01 * DEFAULT_FLOOR:
        held = problem.model.name_of_ue(int(metrics.se.argmin()))
        warn(
            f"{held} is held at its floor, which costs the others. {DEFAULT_FLOOR_ADVICE}",
            ModelWarning,
            "default floor",
        )
    if problem.model.caveats:
        sinr = np.concatenate([metrics.sinr_dl, metrics.sinr_ul])
        promised = problem.model.sinr_for(metrics.min_se) if problem.name == "min_se" else problem.target
        problem.model.check_caveats(Outcome(allocation.eta, allocation.theta, sinr, promised))
    return Solution(
        allocation=allocation,
        metrics=metrics,
        status=run.status,
        objective=problem.name,
        iterations=run.steps,
        history=history,
        method=method,
        solver="+".join(solvers.used) or "none",
        seconds=time.perf_counter() - started,
        solver_seconds=solvers.seconds,
        kkt_residual=run.kkt_residual,
        step_residual=run.step_residual,
        floors=problem.min_se,
        weights=problem.weights.copy(),
        powers_w=stream_watts(problem.model, allocation),
    )
