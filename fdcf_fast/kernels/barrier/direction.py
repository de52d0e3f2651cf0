"""The Newton direction, by preconditioned conjugate gradients that never store a vector over the links.

Every residual is ``-a gradient + J' y`` for a number ``a`` and prices ``y`` on the state. So the iteration keeps
only ``a``, ``y`` and the state's changes, and one fused pass over the links serves each product.
"""

import math

from ..form.objectives import BY_POWER_POWER, BY_RATE, BY_RATE_POWER, BY_RATE_RATE
from ..form.passes import LISTENER, NOISE, POWER, SIGNAL, SINR, SUMS, Form, clear
from ..support.cholesky import solve
from ..support.jit import Array, borrowing_step, spliced
from .memory import (
    CURVED,
    DISCARDED,
    MOVES,
    MULTIPLIER,
    RESIDUAL_CHANGES,
    RESIDUAL_PRICES,
    SEARCH_CHANGES,
    SEARCH_PRICES,
    STEP_CHANGES,
    STEP_PRICES,
    Point,
    System,
    Task,
    Work,
    combine,
    dot,
    target_of,
)
from .system import respond, sinr_price

_MOST_PRODUCTS = 150
_LEAST_CURVATURE = 1e-9


@borrowing_step
def meet_floors(form: Form, point: Point, system: System, changes: Array, out: Array, loads: Array) -> None:
    """Add to ``changes`` the least step that moves the stiff floors by their ``MOVES``, as far as they yield."""
    count = system.status.n_stiff
    solve(system.gram, count, system.per_floor[MOVES])
    clear(system.forces)
    for i in range(count):
        system.forces[SINR, system.stiff[i]] = changes[MULTIPLIER, system.stiff[i]] = system.per_floor[MOVES, i]
    respond(form, point, system, system.forces, 0.0, system.response, out, loads)
    combine(changes, 1.0, 1.0, system.response)


@borrowing_step
def _precondition(
    form: Form, task: Task, point: Point, system: System, work: Work, a: float, y: Array, z: Array
) -> float:
    """Fill ``z`` with the changes along ``P^-1 (-a gradient + J' y)``; return that step's squared norm in ``P``."""
    scratch, nothing, count = system.scratch[DISCARDED], work.share[:0], system.status.n_stiff
    respond(form, point, system, y, 0.0, z, scratch, nothing)
    combine(z, 1.0, -a, system.gradient_image)
    for i in range(count):
        system.per_floor[MOVES, i] = -z[SINR, system.stiff[i]]
    if count:
        meet_floors(form, point, system, z, scratch, nothing)
    # Summed as z' B z plus the floors' part, in which nothing large cancels.
    combine(system.forces, 1.0 if count else 0.0, 1.0, y)
    norm = dot(system.forces, z) - a * (dot(system.forces, system.gradient_image) - a * system.status.gradient_norm)
    on_level = 0.0
    for i in range(count):
        k = system.stiff[i]
        norm += system.per_floor[MOVES, i] * system.per_floor[MOVES, i] * point.slacks[k] / work.duals[k]
        on_level += system.per_floor[MOVES, i] * target_of(task, k)
    return norm + (on_level * on_level / system.status.level_curvature if system.status.level_curvature else 0.0)


@borrowing_step
def _curve(form: Form, point: Point, system: System, work: Work, changes: Array, out: Array) -> tuple[float, float]:
    """``out = C changes``; return the convex and the other part of ``changes' C changes``, before damping.

    Damping shrinks the other part, so that in the limit the model is convex.
    """
    state, slopes, scale = point.state, point.slopes, system.status.scale
    undamped, convex, other = 1.0 / (1.0 + system.status.damping), 0.0, 0.0
    clear(out)
    for k in range(len(system.rank)):
        sinr, power, per_sinr = changes[SINR, k], changes[POWER, k], 1.0 / (1.0 + state[SINR, k])
        firmness = scale * (slopes[BY_RATE, k] - slopes[BY_RATE_RATE, k]) * per_sinr * per_sinr
        firmness += work.duals[k] / point.slacks[k] if system.rank[k] < 0 else 0.0
        mixed = -scale * slopes[BY_RATE_POWER, k] * per_sinr
        by_power = mixed * sinr - scale * slopes[BY_POWER_POWER, k] * power
        ratio = state[SIGNAL, k] / state[NOISE, k]
        imbalance = changes[SIGNAL, k] - ratio * changes[NOISE, k]
        by_imbalance = -2.0 * sinr_price(point, scale, work.duals, k) / state[NOISE, k] * imbalance
        out[SINR, k], out[POWER, k] = firmness * sinr + undamped * mixed * power, undamped * by_power
        out[SIGNAL, k], out[NOISE, k] = undamped * by_imbalance, -undamped * by_imbalance * ratio
        convex += firmness * sinr * sinr
        other += by_imbalance * imbalance + (by_power + mixed * sinr) * power
    for q in range(len(form.slots)):
        for slot in range(form.slots.shape[1]):
            k = form.slots[q, slot, LISTENER]
            if k >= 0:
                noise_price = sinr_price(point, scale, work.duals, k) * state[SINR, k] / state[NOISE, k]
                out[SUMS + slot, q] = 2.0 * noise_price * changes[SUMS + slot, q]
                convex += out[SUMS + slot, q] * changes[SUMS + slot, q]
    return convex, other


@spliced
def _level_gradient(task: Task, point: Point, system: System, work: Work) -> float:
    """The Lagrangian's slope in a free level."""
    slope = len(task.target) / point.merit[0].level
    for k in range(len(task.target)):
        slope -= work.duals[k] * task.target[k]
    return slope if system.status.level_curvature else 0.0


@borrowing_step
def newton_direction(
    form: Form, task: Task, point: Point, system: System, work: Work, accuracy: float, enough: float
) -> float:
    """Fill in the steps of ``work``; return the decrement, the merit's slope along them.

    The iteration stops when a step adds less than ``accuracy`` of the gain so far, or less than ``enough``.
    On meeting negative curvature, raise the damping and return -1.
    """
    vectors, status, n_columns = work.vectors, system.status, len(system.rank)
    y, z, curved = vectors[RESIDUAL_PRICES], vectors[RESIDUAL_CHANGES], vectors[CURVED]
    search_y, search = vectors[SEARCH_PRICES], vectors[SEARCH_CHANGES]
    step_y, step = vectors[STEP_PRICES], vectors[STEP_CHANGES]
    level_slope = _level_gradient(task, point, system, work)
    per_level = 1.0 / status.level_curvature if status.level_curvature else 0.0
    clear(vectors)

    # First centre the stiff floors. Conjugate gradients then keeps them so.
    gain = 0.0
    for k in range(n_columns):
        off_centre = status.barrier * work.share[k] / point.slacks[k] - work.duals[k]
        work.dual_step[k] = off_centre
        if system.rank[k] < 0:
            y[SINR, k] = off_centre
        else:
            wanted = off_centre * point.slacks[k] / work.duals[k]
            system.per_floor[MOVES, system.rank[k]] = wanted + target_of(task, k) * level_slope * per_level
            gain += wanted * off_centre
    if status.n_stiff:
        meet_floors(form, point, system, step, system.scratch[DISCARDED], work.share[:0])
        _curve(form, point, system, work, step, curved)
        combine(y, 1.0, -1.0, curved)

    a, search_a, step_a, energy, norm = 1.0, 0.0, 0.0, 0.0, math.inf
    for _ in range(_MOST_PRODUCTS):
        previous, norm = norm, _precondition(form, task, point, system, work, a, y, z)
        for k in range(n_columns):  # the least-squares estimate, which needs no further step
            work.slack_step[k] = step[MULTIPLIER, k] + z[MULTIPLIER, k]
        if not norm > 0:
            break
        kept = norm / previous
        search_a, energy = a + kept * search_a, norm + kept * kept * energy
        combine(search_y, kept, 1.0, y)
        combine(search, kept, 1.0, z)
        convex, other = _curve(form, point, system, work, search, curved)
        curvature = energy + convex + other / (1.0 + status.damping)
        if not curvature > _LEAST_CURVATURE * (energy + convex):
            flat = -other / (energy + convex) - 1.0  # the damping that would leave no curvature
            status.damping = max(2.0 * flat, 4.0 * status.damping, 1e-6)
            return -1.0
        length = norm / curvature
        step_a, a, gain = step_a + length * search_a, a - length * search_a, gain + length * norm
        combine(step_y, 1.0, length, search_y)
        combine(step, 1.0, length, search)
        if max(length, 1.0) * norm <= max(accuracy * gain, enough):
            break
        combine(y, 1.0, -length, search_y)
        combine(y, 1.0, -length, curved)

    level_change = level_slope
    for k in range(n_columns):
        step_y[SINR, k] += step[MULTIPLIER, k]
        level_change -= target_of(task, k) * step[MULTIPLIER, k]
    level_change *= per_level
    floors = point.state.shape[1]
    respond(form, point, system, step_y, -step_a, z, work.step, work.slack_step[floors:])
    decrement = step_a * status.gradient_norm - dot(step_y, system.gradient_image) + level_slope * level_change
    for k in range(n_columns):
        slack_change = z[SINR, k] - level_change * target_of(task, k) if work.share[k] > 0 else 0.0
        decrement += work.dual_step[k] * slack_change
        by_slack = work.dual_step[k] - work.duals[k] / point.slacks[k] * slack_change
        work.dual_step[k] = by_slack if system.rank[k] < 0 else work.slack_step[k]
        work.slack_step[k] = slack_change
    for i in range(floors, len(work.duals)):
        work.slack_step[i] = -work.slack_step[i]
        work.dual_step[i] = (status.barrier * work.share[i] - work.duals[i] * work.slack_step[i]) / point.slacks[
            i
        ] - work.duals[i]
    if not decrement > -1e-13 * n_columns:
        status.damping = max(8.0 * status.damping, 1e-3)
        return -1.0
    return max(decrement, 0.0)
