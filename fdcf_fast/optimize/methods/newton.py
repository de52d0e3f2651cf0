"""Running the compiled barrier method on a problem.

Under LSFD the weights are renewed every two steps. They would trail behind the powers, so they are taken for a point a
little further on.
"""

import math
from collections.abc import Callable

import numpy as np

from ...kernels.barrier import loop
from ...kernels.barrier.memory import new_memory
from ...kernels.form.objectives import SUM_SE
from ...kernels.form.passes import SINR, pass_cost
from ...kernels.support.entry import call_typed
from ...model.sinr.tiles import copy_of, with_rough_coupling
from ...support.checks import Array
from ..problem import Problem
from .iterate import Iterate, level, renew_weights, task_of
from .run import Run

# With the objective scaled to one per stream. A lower cold start ends at a poorer stationary point more often.
COLD_BARRIER, WARM_BARRIER = 0.1, 1e-4
_LEVEL_BARRIER = 0.1
_LINK_SHARE = 0.01
NEWTON_ITERATIONS = 150  # where another method is in reserve, it takes over after this many steps
# The budgets' barriers together weigh this much of the floors', however many APs there are.
_BUDGET_WEIGHT = 0.5
# The objective's error is about the complementarity plus the gradient's square.
# LSFD's weights converge only linearly, so there the default stops at about 1e-6.
_DEFAULT_TOLS, _LSFD_TOLS = (1e-7, 1e-4), (1e-7, 1e-3)
_LEAD = 0.3  # of a step: how far ahead LSFD's weights are taken
_STEPS_AHEAD = 30  # a longer run may be circling, and goes on with the best weights for each point
_OPERATIONS_PER_CALL = 5e8  # Python regains control between calls, for Ctrl-C
_STATUS = {
    loop.CONVERGED: "converged",
    loop.MAX_ITER: "max_iter",
    loop.STALLED: "stalled",
    loop.UNREACHABLE: "unreachable",
}


def _renew_ahead(problem: Problem, moving: Iterate, before: Array) -> None:
    """Take the weights for where the point is heading, if it then keeps the floors. They would otherwise trail it."""
    x = moving.packed
    renew_weights(problem, moving.form, np.maximum(x + _LEAD * (x - before), x / 2))
    if not level(problem, moving) > 1 + 1e-9:
        renew_weights(problem, moving.form, x)


def _alternate(problem: Problem, goal: int, moving: Iterate, status: np.void, advance: Callable[[int], int]) -> int:
    """Renew LSFD's weights between steps. A verdict counts only under the best weights for its point.

    ``moving`` is a view of the method's own memory, which steps and renewals change.
    """
    raises_level = goal != loop.OBJECTIVE
    weights_are_best = raises_level
    if raises_level:  # other starts are feasible under the weights that they come with
        renew_weights(problem, moving.form, moving.packed)
    while True:
        steps_before = status["steps"]
        x_before = moving.packed.copy()
        outcome = advance(1 if raises_level else 2)
        has_verdict = outcome != loop.PAUSED
        if outcome in (loop.MAX_ITER, loop.STALLED):
            return outcome
        if has_verdict and weights_are_best and status["steps"] == steps_before:
            return outcome
        weights_are_best = raises_level or has_verdict or steps_before >= _STEPS_AHEAD
        if weights_are_best:
            renew_weights(problem, moving.form, moving.packed)
        else:
            _renew_ahead(problem, moving, x_before)


def _share_barrier(problem: Problem, first_budget: int, shares: Array) -> None:
    """Fill in each constraint's share of the barrier parameter. They are the floors, the limits and the budgets."""
    layout = problem.model.normal_form
    n_streams, n_columns, lanes = problem.model.n_ues, layout.form.coupling.shape[1], layout.lanes
    n_budgets = len(lanes) + n_columns - n_streams
    shares[:n_streams] = problem.active
    shares[n_streams:n_columns] = shares[first_budget + lanes] = _BUDGET_WEIGHT * min(1.0, n_streams / n_budgets)


def _run(
    problem: Problem,
    x: Iterate,
    goal: int,
    barrier: float,
    tols: tuple[float, float],
    max_iter: int,
    link_share: float = 0.0,
) -> Run:
    form = copy_of(x.form) if problem.has_lsfd else x.form
    task, n_streams = task_of(problem), problem.model.n_ues
    if goal != loop.OBJECTIVE:
        task = task._replace(kind=SUM_SE)  # it counts for nothing, but must be finite
    point, trial, system, work = new_memory(form, x.packed)
    _share_barrier(problem, point.state.shape[1], work.share)
    system.status["barrier"] = barrier
    system.status["link_share"] = link_share
    system.status["damping"] = barrier > WARM_BARRIER  # far from an optimum, the first steps would be wild
    history = np.empty(max_iter + 1)
    best = np.array(x.packed)
    products_per_call = _OPERATIONS_PER_CALL / pass_cost(form)
    steps_per_call = 1 + int(4 * products_per_call / n_streams)  # a step may factorise every floor

    rough = with_rough_coupling(form)

    def advance(steps: int) -> int:
        memory = (point, trial, system, work, history, best)
        arguments = (form, rough, task, goal, *tols, *memory, steps, products_per_call)
        return int(call_typed(loop.run_barrier, rough is None, *arguments))

    if problem.has_lsfd:
        outcome = _alternate(problem, goal, x.at(point.x, form), system.status, advance)
        if outcome != loop.CONVERGED or not np.array_equal(best, point.x):
            renew_weights(problem, form, best)
    else:
        while (outcome := advance(steps_per_call)) == loop.PAUSED:
            pass
    steps = int(system.status["steps"])
    residual = float(system.status["residual"])
    return Run(
        x=x.at(best, form),
        status=_STATUS[outcome],
        history=history[: steps + 1].tolist(),
        kkt_residual=residual if math.isfinite(residual) else None,
        pressure=work.duals[:n_streams] * point.state[SINR, :n_streams] / (system.status["scale"] or 1.0),
    )


def _tolerances(problem: Problem, tol: float | tuple[float, float] | None) -> tuple[float, float]:
    if tol is None:
        return _LSFD_TOLS if problem.has_lsfd else _DEFAULT_TOLS
    return tol if isinstance(tol, tuple) else (tol, tol)


def run_newton(
    problem: Problem, x: Iterate, *, barrier: float, tol: float | tuple[float, float] | None, max_iter: int
) -> Run:
    """Maximise the score from a strictly feasible ``x``. A pair of tolerances is for complementarity and gradient."""
    return _run(problem, x, loop.OBJECTIVE, barrier, _tolerances(problem, tol), max_iter)


def has_squared_sums(x: Iterate) -> bool:
    return bool(x.form.slots.size)


def run_newton_inside(problem: Problem, x: Iterate, *, tol: float | None, max_iter: int) -> Run:
    """The same with a barrier on each amplitude too, from a start at which none is zero.

    Usually a step is just cut off where an amplitude would turn negative. On a fixed channel, the powers null the
    squared sums almost exactly, and that cut spoils the nulls, so that only tiny steps gain. A barrier keeps them.
    """
    return _run(problem, x, loop.OBJECTIVE, COLD_BARRIER, _tolerances(problem, tol), max_iter, _LINK_SHARE)


def raise_level(problem: Problem, x: Iterate, *, until_feasible: bool, tol: float, max_iter: int) -> Run:
    """Raise the least ratio of SINR to target, from any ``x`` that is positive and strictly within the budgets.

    With ``until_feasible``, stop soon after it passes one, or as ``"unreachable"`` on a proof that it cannot.
    """
    goal = loop.LEVEL_ONE if until_feasible else loop.HIGHEST_LEVEL
    return _run(problem, x, goal, _LEVEL_BARRIER, (tol, tol), max_iter)
