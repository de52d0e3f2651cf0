"""A feasible primal-dual barrier method on the normal form: the loop around ``newton_step``."""

import math

from ..support.jit import Array, borrowing_step, kernel, spliced
from .links import SINR, Links, measure, proves_unreachable
from .step import (
    LEVEL,
    VALUE,
    Point,
    Workspace,
    assess,
    direction,
    kkt_residual,
    level_pivot,
    line_search,
    update_duals,
)
from .system import System, damp, factorise

OBJECTIVE, HIGHEST_LEVEL, LEVEL_ONE = range(3)  # goals
CONVERGED, MAX_ITER, STALLED, UNREACHABLE = range(4)  # outcomes

# The budgets' barriers together weigh this much of the floors', however many APs there are.
_BUDGET_WEIGHT = 0.5
_CENTRED = 0.1
_FIRST_DAMPING, _DAMPING_GROWTH = 1e-3, 8.0
_FIRST_LEVEL, _AMPLE_LEVEL = 0.7, 1.2


@borrowing_step
def _least_ratio(links: Links, state: Array) -> float:
    least = math.inf
    for q in range(len(links.target)):
        if links.target[q] > 0:
            least = min(least, state[SINR, q] / links.target[q])
    return least


@borrowing_step
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@spliced
def _proof(links: Links, point: Point, level: float, work: Workspace, scratch: Array) -> bool:
    """Try the multipliers as a certificate, and again without those of streams that are far from binding.

    Where noise is negligible, what the barrier leaves on those streams outweighs the proof.
    """
    prices = work.prices[: len(links.target)]
    for least in (0.0, 1e-6):
        for q in range(len(prices)):
            prices[q] = work.duals[q] if work.duals[q] * point.state[SINR, q] > least else 0.0
        if proves_unreachable(links, point.x, point.loads, point.state, prices, level, scratch):
            return True
    return False


@spliced
def _convexify(
    links: Links, goal: int, point: Point, previous: float, system: System, work: Workspace
) -> tuple[float, float]:
    """Damp the negative curvature until the Hessian is definite; return the damping and the level's pivot."""
    damping, settled = 0.0, True
    while damping < 1e8:
        definite, pivot = damp(system, 1.0 + damping), 0.0
        if definite and goal != OBJECTIVE:
            pivot = level_pivot(links, point, system, work)
            definite = pivot > 0
        if definite and settled:
            return damping, pivot
        settled = definite
        if definite:
            damping *= 2.0  # a barely definite Hessian gives a wild step
        elif damping > 0:
            damping *= _DAMPING_GROWTH
        else:
            damping = max(previous / _DAMPING_GROWTH, 1e-8) if previous > 0 else _FIRST_DAMPING
    return math.inf, 0.0


@kernel
def run_barrier(
    links: Links,
    goal: int,
    barrier: float,
    tol: float,
    point: Point,
    trial: Point,
    system: System,
    work: Workspace,
    history: Array,
    best: Array,
) -> tuple[int, int, float]:
    """Iterate from ``point.x``; return the outcome, the number of steps and the KKT residual.

    ``best`` receives the best point, and ``history``, whose length limits the steps, the best value so far:
    the objective, or the least ratio of SINR to target.
    """
    k, n_constraints = len(links.target), len(work.share)
    for j in range(len(best)):
        work.share[links.stream[j]] = 1.0
    for i in range(k, n_constraints):
        work.share[i] = _BUDGET_WEIGHT * min(1.0, k / (n_constraints - k))
    level_weight, least_barrier = 0.0, 0.1 * tol
    if goal != OBJECTIVE:
        level_weight, least_barrier = float(k), 1e-3 * tol
        measure(links, point.x, point.loads, point.state)
        point.scalars[LEVEL] = _FIRST_LEVEL * _least_ratio(links, point.state)
    feasible = assess(links, level_weight, work.share, point)
    for i in range(n_constraints):
        work.duals[i] = barrier * work.share[i] / point.slacks[i]
    damping, reached, iteration = 0.0, -math.inf, 0
    while True:
        value = point.scalars[VALUE] if goal == OBJECTIVE else _least_ratio(links, point.state)
        if value >= reached:
            reached = value
            _copy(point.x, best)
        history[iteration] = reached
        if not feasible:
            return STALLED, iteration, math.inf

        residual = kkt_residual(links, point, system, work)
        if goal == OBJECTIVE:
            if residual <= tol:
                return CONVERGED, iteration, residual
        else:
            # Feasibility goes on until there is room to spare, or until most of the room there is has been won.
            wanted = reached * (1 + tol) if goal == HIGHEST_LEVEL else max(1.0, reached * reached)
            proved = _proof(links, point, wanted, work, trial.slacks)
            if proved and goal == LEVEL_ONE and reached <= 1:
                return UNREACHABLE, iteration, residual
            stationary = barrier <= least_barrier and residual <= 10 * least_barrier
            if proved or stationary or (goal == LEVEL_ONE and reached > _AMPLE_LEVEL):
                return CONVERGED, iteration, residual
        if iteration + 1 == len(history):
            return MAX_ITER, iteration, residual

        if not factorise(links, point.x, point.state, work.duals[:k], work.stiffness[:k], work.stiffness[k:], system):
            return STALLED, iteration, residual
        damping, pivot = _convexify(links, goal, point, damping, system, work)
        if damping == math.inf:
            return STALLED, iteration, residual
        level_change, decrement = direction(links, point, barrier, pivot, system, work)
        # A damped step is short, so it says nothing about being centred.
        if damping < 1e-6 and decrement < _CENTRED * k * barrier and barrier > least_barrier:
            barrier = max(least_barrier, barrier * (0.1 if barrier > 1e-4 else 0.03))
            level_change, decrement = direction(links, point, barrier, pivot, system, work)
        if not line_search(links, point, barrier, level_weight, level_change, decrement, system, work, trial):
            return STALLED, iteration, residual
        update_duals(point, trial, barrier, work)
        point, trial = trial, point
        iteration += 1
