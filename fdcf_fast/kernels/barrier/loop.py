"""A feasible primal-dual barrier method on the normal form.

The objective and the floors depend on the powers only through each stream's signal, noise and power. So the Hessian is
one diagonal-plus-rank-one block per transmitter, plus a term in those sums. Conjugate gradients find each step, and a
product is one pass over the links. Negative curvature is damped, and the line search has a second-order correction.
``docs/contributing.md`` has the derivation.
"""

import math
from typing import Any

from ..form.objectives import BY_POWER, BY_RATE
from ..form.passes import LIMIT_FLOOR, NOISE, POWER, RATE, SIGNAL, SINR, Form, clear
from ..support.jit import Array, borrowing_step, inline, kernel, spliced
from .direction import newton_direction
from .memory import (
    GROUPS,
    TO_DISPROVE,
    Point,
    System,
    Task,
    Work,
    combine,
)
from .proof import proves_unreachable
from .step import assess, least_ratio, line_search, update_duals
from .system import factorise_floors, has_stiff_listener, linearise

OBJECTIVE, HIGHEST_LEVEL, LEVEL_ONE = range(3)  # goals
CONVERGED, MAX_ITER, STALLED, UNREACHABLE, PAUSED = range(5)  # outcomes

_AMPLE_LEVEL = 1.2
_MOST_ROUGH_STEPS = 25
# With the logarithm's full curvature the level could only double in a step.
_LEVEL_CURVATURE = 0.3


@spliced
def _scale(point: Point, n_streams: int) -> float:
    """The factor that makes the objective worth about one per stream."""
    by_rates = by_powers = 0.0
    for k in range(n_streams):
        by_rates += point.slopes[BY_RATE, k] * point.state[RATE, k]
        by_powers -= point.slopes[BY_POWER, k] * point.state[POWER, k]
    return n_streams / max(by_rates, by_powers)


@borrowing_step
def _proof(form: Form, task: Task, point: Point, level: float, system: System, work: Work) -> bool:
    """Try the multipliers as a certificate, and again without those of streams that are far from binding.

    Where noise is negligible, what the barrier leaves on those streams outweighs the proof.
    """
    state, dropped = point.state, True
    for least in (1e-6, 0.0):
        clear(system.forces)
        for k in range(len(system.rank)):
            system.per_floor[TO_DISPROVE, k] = level * task.target[k] if k < form.n_streams else LIMIT_FLOOR
            if work.duals[k] * state[SINR, k] > least:
                system.forces[SIGNAL, k] = work.duals[k] * state[SIGNAL, k] / state[NOISE, k]
            dropped = (k > 0 and dropped) or system.forces[SIGNAL, k] == 0
        if proves_unreachable(form, system.per_floor[TO_DISPROVE], point, system.forces, system.scratch):
            return True
        if not dropped:
            break
    return False


@borrowing_step
def _centre_duals(point: Point, barrier: float, work: Work) -> None:
    """Put the multipliers on the central path: ``barrier share / slack``."""
    for i in range(len(work.duals)):
        work.duals[i] = barrier * work.share[i] / point.slacks[i]


@spliced
def _adapt(status: Any, length: float, distance: float, just_cut: bool) -> None:
    """Set the damping for the next step, and the cut in the barrier if this one ended near the central path."""
    cut = 0.05 if status.barrier > 1e-4 else 0.03
    if just_cut:  # if the last cut hardly moved the centre, nothing binds
        cut = min(cut, max(distance, 1e-4))
    # A damped step is short, so it says nothing about being centred.
    status.cut = cut if status.damping < 0.1 and length > 0.5 and distance < 1 else 0.0
    if length < 0.2 and distance > 1e3:  # far from the centre, a low barrier makes it crawl along the floors
        status.barrier *= 10.0
    status.damping *= 0.1 if length > 0.5 else 3.0 if length < 0.2 else 1.0


@inline
def _form_for_hessian(form: Form, rough: Any, goal: int, point: Point, system: System, work: Work) -> Form:
    """A floor that binds needs its exact slope, and a run that is slow may be so for want of the exact curvature."""
    if rough is None:
        return form
    is_slow = goal != OBJECTIVE or system.status.steps >= _MOST_ROUGH_STEPS
    return form if is_slow or has_stiff_listener(form, rough.link_gain.shape[2], point, system, work) else rough


@kernel
def run_barrier(
    form: Form,
    rough: Any,
    task: Task,
    goal: int,
    tol: float,
    gradient_tol: float,
    point: Point,
    trial: Point,
    system: System,
    work: Work,
    history: Array,
    best: Array,
    most_steps: int,
    most_products: float,
) -> int:
    """Iterate from ``point.x`` and return the outcome. After ``most_steps`` or ``most_products``, pause.

    ``rough`` is None, or ``form`` with a rough link coupling. ``best`` receives the best point, and ``history``,
    whose length limits the steps, the best value so far: the score, or the least ratio of SINR to target.
    """
    status, n_streams, iteration = system.status, len(task.target), system.status.steps
    least_barrier, last_step = (0.1 if goal == OBJECTIVE else 1e-3) * tol, iteration + most_steps
    feasible = assess(
        form, task, work.share, point, system.scratch[GROUPS], 0.0 if goal == OBJECTIVE else status.barrier
    )
    status.products, retried = 0.0, -1
    if iteration == 0:
        status.scale, status.reached = _scale(point, n_streams) if goal == OBJECTIVE else 0.0, -math.inf
        _centre_duals(point, status.barrier, work)
    while True:
        value = point.merit[0].score if goal == OBJECTIVE else least_ratio(task.target, point.state)
        if value >= status.reached:
            status.reached = value
            combine(best, 0.0, 1.0, point.x)
        reached = history[iteration] = status.reached
        status.steps, status.residual = iteration, math.inf
        if not feasible:
            return STALLED
        if goal == LEVEL_ONE and reached > _AMPLE_LEVEL:
            return CONVERGED
        if iteration == last_step or status.products > most_products:
            return PAUSED

        just_cut = status.cut > 0 and status.barrier > least_barrier
        if just_cut:
            status.barrier = max(least_barrier, status.barrier * status.cut)
        for_hessian = _form_for_hessian(form, rough, goal, point, system, work)
        gradient = math.sqrt(linearise(form, for_hessian, point, system, work) / n_streams)
        gap = 0.0
        for i in range(len(work.duals)):
            gap += work.duals[i] * point.slacks[i] / n_streams
        status.residual = max(gap, gradient)
        if goal == OBJECTIVE:
            if gap <= tol and gradient <= gradient_tol:
                return CONVERGED
        else:
            # Feasibility goes on until there is room to spare, or until most of the room there is has been won.
            wanted = reached * (1 + tol) if goal == HIGHEST_LEVEL else max(1.0, reached * reached)
            proved = (goal == LEVEL_ONE or gap < 100 * tol) and _proof(form, task, point, wanted, system, work)
            if proved and goal == LEVEL_ONE and reached <= 1:
                return UNREACHABLE
            if proved or status.residual <= 10 * least_barrier:
                return CONVERGED
            status.level_curvature = _LEVEL_CURVATURE * n_streams / point.merit[0].level ** 2
        if iteration + 1 == len(history):
            return MAX_ITER

        factorise_floors(form, task, point, system, work)
        decrement = -1.0
        accuracy, enough = min(1e-2, max(1e-4, gradient)), 0.0
        if goal == OBJECTIVE:  # no more than centring or the tolerance needs
            centring = status.barrier if status.barrier > least_barrier else 0.0
            enough = max(0.01 * centring, 0.1 * n_streams * gradient_tol * gradient_tol)
        while decrement < 0:
            if not status.damping < 1e8:
                return STALLED
            decrement = newton_direction(for_hessian, task, point, system, work, accuracy, enough)
        if status.link_share and gap <= tol and decrement <= n_streams * gradient_tol * gradient_tol:
            # The gradient's norm leaves out the sums' curvature, which here is nearly all that there is.
            status.residual = max(gap, math.sqrt(decrement / n_streams))
            return CONVERGED
        length = line_search(form, for_hessian, task, point, decrement, system, work, trial)
        if length == 0:
            if retried == iteration:
                return STALLED
            # Multipliers far from the central path can mislead the step about which links press on zero.
            _centre_duals(point, status.barrier, work)
            retried, status.cut, status.damping = iteration, 0.0, max(status.damping, 1.0)
            continue
        update_duals(trial, status.barrier, work)
        _adapt(status, length, decrement / (n_streams * status.barrier), just_cut and goal == OBJECTIVE)
        combine(point.x, 0.0, 1.0, trial.x)
        combine(point.loads, 0.0, 1.0, trial.loads)
        combine(point.state, 0.0, 1.0, trial.state)
        combine(point.slopes, 0.0, 1.0, trial.slopes)
        for i in range(len(point.slacks)):
            point.slacks[i] = trial.slacks[i]
        point.merit[0] = trial.merit[0]
        iteration += 1
