"""Taking a step of the barrier method: the line search and the multipliers.

The constraints are each stream's ``SINR_k - level z_k >= 0`` and each transmitter's ``1 - u_n >= 0``, and any limits.
To maximise the objective the level is one. To raise the level instead (max-min, or feasibility), it is one
more variable, which every trial point sets to its best value; the objective's scale is zero,
and ``K ln(level)`` is maximised.
"""

import math

from ..form.objectives import score
from ..form.passes import LIMIT_FLOOR, SINR, Form, has_sums, measure, span
from ..support.jit import Array, borrowing_step, spliced
from ..support.simd import TILE, get, largest, maximum, put, splat, sqrt
from .direction import meet_floors
from .memory import (
    GROUPS,
    MOVES,
    RESIDUAL_PRICES,
    Point,
    System,
    Task,
    Work,
)

_TO_BOUNDARY = 0.99
# How much of its predicted slack a constraint must keep after a step.
_BUDGET_SLACK_KEPT, _FLOOR_SLACK_KEPT = 0.9, 0.1
_AMPLITUDE_KEPT = 0.3  # at least, in a step, where amplitudes have a barrier
_SUFFICIENT_GAIN = 1e-4
_DUAL_SPREAD = 100.0


@borrowing_step
def least_ratio(target: Array, state: Array) -> float:
    """The level: ``min(SINR / target)`` over the streams that have a target."""
    least = math.inf
    for k in range(len(target)):
        if target[k] > 0:
            least = min(least, state[SINR, k] / target[k])
    return least


@spliced
def _centred_level(target: Array, state: Array, barrier: float) -> float:
    """The level with the best merit for these SINRs, by Newton's method on the reciprocal of the floors' force."""
    top = least_ratio(target, state)
    gap = barrier / (len(target) + barrier)
    for _ in range(20):
        force = slope = 0.0
        for k in range(len(target)):
            if target[k] > 0:
                term = 1.0 / ((state[SINR, k] / target[k] - top) / top + gap)
                force, slope = force + term, slope + term * term
        excess = barrier * (1.0 - gap) / len(target) - 1.0 / force
        change = excess / (slope / (force * force) + barrier / len(target))
        gap += change
        if not change > 1e-7 * gap:
            break
    return top * (1.0 - gap)


@borrowing_step
def assess(form: Form, task: Task, share: Array, point: Point, groups: Array, level_barrier: float) -> bool:
    """Fill in a point from its ``x``; return whether it is strictly feasible. With a barrier, the level is free."""
    measure(form, point.x, point.loads, point.state, groups)
    if level_barrier > 0:
        point.merit[0].level = _centred_level(task.target, point.state, level_barrier)
    point.merit[0].score = score(task.kind, task.weights, task.fixed_power, point.state, point.slopes)
    for k in range(len(task.target)):
        point.slacks[k] = point.state[SINR, k] - point.merit[0].level * task.target[k] if share[k] > 0 else 1.0
    for limit in range(form.n_streams, form.coupling.shape[1]):
        point.slacks[limit] = point.state[SINR, limit] - LIMIT_FLOOR
    for tile in range(len(form.coupling)):
        put(point.slacks, point.state.shape[1] // TILE + tile, 1.0 - get(point.loads, tile))
    log_slacks = 0.0
    for i in range(len(share)):
        if share[i] > 0:
            log_slacks += share[i] * math.log(point.slacks[i])
    point.merit[0].log_slacks = log_slacks
    return math.isfinite(log_slacks + point.merit[0].score)


@borrowing_step
def _longest_step(values: Array, changes: Array) -> float:
    """The longest step, up to one, that leaves ``values + length changes`` safely positive."""
    length = 1.0
    for i in range(len(values)):
        if length * changes[i] < -_TO_BOUNDARY * values[i]:
            length = -_TO_BOUNDARY * values[i] / changes[i]
    return length


@borrowing_step
def _move(form: Form, point: Point, length: float, bent: bool, least_kept: float, work: Work, trial: Point) -> None:
    """Step along the arc, and shrink a transmitter whose load's curvature would eat its predicted slack."""
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        load, budgets = splat(0.0), point.state.shape[1] // TILE + tile
        for row in range(at + first, at + last):
            amplitude = get(point.x, row) + length * get(work.step, row)
            if bent:
                amplitude += get(work.bend, row)
            # Flipping a negative amplitude only adds signal, unless it is also in a squared sum.
            amplitude = maximum(amplitude, least_kept * get(point.x, row) if has_sums(form, tile) else -1.0 * amplitude)
            put(trial.x, row, amplitude)
            load += amplitude * amplitude
        used = maximum(1.0 - get(point.slacks, budgets) - length * get(work.slack_step, budgets), 0.0)
        most = 1.0 - _BUDGET_SLACK_KEPT * (1.0 - used)
        if largest(load - most) > 0:
            shrink = sqrt(most / maximum(load, most))
            for row in range(at + first, at + last):
                put(trial.x, row, get(trial.x, row) * shrink)


@borrowing_step
def _log_growth(form: Form, before: Array, after: Array) -> float:
    """``sum ln(after / before)`` over the APs' links."""
    growth = 0.0
    for row in range(form.ap_tiles * form.n_carried):
        for lane in range(TILE):
            if before[row, lane] > 0:
                growth += math.log(after[row, lane] / before[row, lane])
    return growth


@borrowing_step
def line_search(
    form: Form,
    for_hessian: Form,
    task: Task,
    point: Point,
    decrement: float,
    system: System,
    work: Work,
    trial: Point,
) -> float:
    """Put a better feasible point in ``trial``, and return the step's length, or zero if there is none.

    A step that fails is bent along the stiff floors, and then halved.
    """
    n_streams, level = len(task.target), point.merit[0].level
    length, bent = _longest_step(point.slacks, work.slack_step), False
    level_barrier = system.status.barrier if system.status.level_curvature else 0.0
    link_share = system.status.link_share
    while length > 1e-10:
        _move(form, point, length, bent, _AMPLITUDE_KEPT if link_share else 0.0, work, trial)
        accepted = assess(form, task, work.share, trial, system.scratch[GROUPS], level_barrier)
        gain = system.status.scale * (trial.merit[0].score - point.merit[0].score)
        gain += system.status.barrier * (trial.merit[0].log_slacks - point.merit[0].log_slacks)
        if link_share:
            gain += system.status.barrier * link_share * _log_growth(form, point.x, trial.x)
        gain += n_streams * math.log1p((trial.merit[0].level - level) / level)
        accepted &= gain >= _SUFFICIENT_GAIN * length * decrement - 1e-13 * n_streams
        for k in range(len(system.rank)):
            predicted = point.slacks[k] + length * work.slack_step[k]
            accepted &= (level_barrier > 0 and k < n_streams) or trial.slacks[k] >= _FLOOR_SLACK_KEPT * predicted
            if system.rank[k] >= 0:
                system.per_floor[MOVES, system.rank[k]] = predicted - trial.slacks[k]
        if accepted:
            return length
        bent = system.status.n_stiff > 0 and not bent
        if bent:
            meet_floors(for_hessian, point, system, work.vectors[RESIDUAL_PRICES], work.bend, work.bend_loads)
        else:
            length *= 0.5
    return 0.0


@borrowing_step
def update_duals(trial: Point, barrier: float, work: Work) -> None:
    """Take the multipliers' own Newton step, and keep them near the central path."""
    length = _longest_step(work.duals, work.dual_step)
    for i in range(len(work.duals)):
        central = barrier * work.share[i] / trial.slacks[i]
        moved = work.duals[i] + length * work.dual_step[i]
        work.duals[i] = min(max(moved, central / _DUAL_SPREAD), central * _DUAL_SPREAD)
