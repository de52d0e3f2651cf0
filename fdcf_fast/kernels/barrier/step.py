"""One step of the barrier method: its direction, its line search and its multipliers.

The constraints are each stream's ``SINR_k - level z_k >= 0`` and then each transmitter's ``1 - u_n >= 0``.
To maximise the objective the level is one. To raise the level instead (max-min, or feasibility), it is one
more variable, the weights are zero, and ``K ln(level)`` is maximised.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import Array, borrowing_step, spliced
from .links import NOISE, POWER, SIGNAL, SINR, Links, measure
from .system import System, pull_back, push_forward, solve, stream_derivatives

LEVEL, VALUE, LOG_SLACKS = range(3)  # a point's scalars

_TO_BOUNDARY = 0.99
# How much of its predicted slack a constraint must keep after a step.
_BUDGET_SLACK_KEPT, _FLOOR_SLACK_KEPT = 0.9, 0.1
_SUFFICIENT_GAIN = 1e-4
_DUAL_SPREAD = 100.0
# With the logarithm's full curvature the level could only double in a step.
_LEVEL_CURVATURE = 0.3


class Point(NamedTuple):
    x: Array
    loads: Array
    state: Array
    slacks: Array
    scalars: Array


class Workspace(NamedTuple):
    # Per constraint:
    share: Array  # of the barrier parameter; zero for a stream with no link
    duals: Array
    stiffness: Array  # dual over slack
    prices: Array
    slack_step: Array
    # Per link:
    gradient: Array
    step: Array
    bend: Array  # the second-order part of the step
    level_step: Array  # the step's response to a change of level
    per_stream: Array


def allocate_point(links: Links, x: Array) -> Point:
    n, k = links.coupling.shape
    return Point(x.copy(), np.empty(n), np.empty((4, k)), np.empty(k + n), np.ones(3))


def allocate_workspace(links: Links) -> Workspace:
    n, k = links.coupling.shape
    return Workspace._make([*np.zeros((5, k + n)), *np.zeros((4, len(links.stream))), np.zeros((3, k))])


@borrowing_step
def assess(links: Links, level_weight: float, share: Array, point: Point) -> bool:
    """Fill in a point from its ``x`` and level; return whether it is strictly feasible."""
    k, level = len(links.target), point.scalars[LEVEL]
    value = measure(links, point.x, point.loads, point.state) + level_weight * math.log(level)
    for q in range(k):
        point.slacks[q] = point.state[SINR, q] - level * links.target[q] if share[q] > 0 else 1.0
    for n in range(len(point.loads)):
        point.slacks[k + n] = 1.0 - point.loads[n]
    log_slacks = 0.0
    for i in range(len(share)):
        log_slacks += share[i] * math.log(point.slacks[i])
    point.scalars[VALUE], point.scalars[LOG_SLACKS] = value, log_slacks
    return math.isfinite(log_slacks + value)


@borrowing_step
def kkt_residual(links: Links, point: Point, system: System, work: Workspace) -> float:
    """The larger of the Lagrangian's gradient, in the norm of ``D^-1``, and the complementarity, per stream.

    It leaves ``D^-1`` and the stiffnesses ready for the factorisation.
    """
    k = len(links.target)
    stream_derivatives(links, point.state, work.duals[:k], work.per_stream)
    pull_back(links, point.x, work.per_stream, work.duals[k:], work.gradient, system.inverse_diagonal)
    squares = complementarity = 0.0
    for j in range(len(point.x)):
        system.inverse_diagonal[j] = 1.0 / system.inverse_diagonal[j]
        squares += work.gradient[j] * work.gradient[j] * system.inverse_diagonal[j]
    for i in range(len(work.duals)):
        work.stiffness[i] = work.duals[i] / point.slacks[i]
        complementarity += work.duals[i] * point.slacks[i]
    return max(complementarity / k, math.sqrt(squares / k))


@borrowing_step
def _sinr_response(links: Links, point: Point, system: System, work: Workspace, out: Array) -> None:
    """``out = H^-1 sum_k prices_k grad SINR_k``."""
    k, state, per_stream = len(links.target), point.state, work.per_stream
    for q in range(k):
        price = work.prices[q] / state[NOISE, q]
        per_stream[SIGNAL, q] = 2.0 * price * state[SIGNAL, q]
        per_stream[NOISE, q], per_stream[POWER, q] = -price * state[SINR, q], 0.0
    pull_back(links, point.x, per_stream, work.prices[k:], out, out)
    solve(links, point.x, system, out)


@borrowing_step
def _slack_changes(links: Links, point: Point, change: Array, level_change: float, work: Workspace) -> None:
    k, state, changes = len(links.target), point.state, work.per_stream
    push_forward(links, point.x, change, changes, work.slack_step[k:])
    for q in range(k):
        sinr = 2.0 * state[SIGNAL, q] * changes[SIGNAL, q] - state[SINR, q] * changes[NOISE, q]
        work.slack_step[q] = sinr / state[NOISE, q] - level_change * links.target[q]
    for i in range(k, len(work.slack_step)):
        work.slack_step[i] = -work.slack_step[i]


@spliced
def level_pivot(links: Links, point: Point, system: System, work: Workspace) -> float:
    """The Hessian's Schur complement on the level."""
    k, level = len(links.target), point.scalars[LEVEL]
    for i in range(len(work.prices)):
        work.prices[i] = work.stiffness[i] * links.target[i] if i < k else 0.0
    _sinr_response(links, point, system, work, work.level_step)
    _slack_changes(links, point, work.level_step, 1.0, work)
    pivot = _LEVEL_CURVATURE * k / (level * level)
    for q in range(k):
        pivot -= work.prices[q] * work.slack_step[q]
    return pivot


@borrowing_step
def direction(
    links: Links, point: Point, barrier: float, pivot: float, system: System, work: Workspace
) -> tuple[float, float]:
    """Fill ``step`` and ``slack_step``; return the level's change and the Newton decrement.

    ``pivot`` is zero when the level is fixed.
    """
    k = len(links.target)
    for i in range(len(work.prices)):
        work.prices[i] = barrier * work.share[i] / point.slacks[i]
    stream_derivatives(links, point.state, work.prices[:k], work.per_stream)
    pull_back(links, point.x, work.per_stream, work.prices[k:], work.gradient, work.gradient)
    for j in range(len(point.x)):
        work.step[j] = -work.gradient[j]
    solve(links, point.x, system, work.step)
    level_change = decrement = 0.0
    if pivot > 0:
        level_gradient = -k / point.scalars[LEVEL]
        for q in range(k):
            level_gradient += work.prices[q] * links.target[q]
        coupled = level_gradient
        for j in range(len(point.x)):
            coupled += work.level_step[j] * work.gradient[j]
        level_change = -coupled / pivot
        decrement = -level_gradient * level_change
        for j in range(len(point.x)):
            work.step[j] += level_change * work.level_step[j]
    for j in range(len(point.x)):
        decrement -= work.gradient[j] * work.step[j]
    _slack_changes(links, point, work.step, level_change, work)
    return level_change, decrement


@borrowing_step
def _longest_step(values: Array, changes: Array) -> float:
    length = 1.0
    for i in range(len(values)):
        if length * changes[i] < -_TO_BOUNDARY * values[i]:
            length = -_TO_BOUNDARY * values[i] / changes[i]
    return length


@borrowing_step
def _move(links: Links, point: Point, length: float, bend: float, work: Workspace, trial: Point) -> None:
    """Step along the arc, and shrink a transmitter whose load's curvature would eat its predicted slack."""
    k = len(links.target)
    for n in range(len(point.loads)):
        load = 0.0
        for j in range(links.first[n], links.first[n + 1]):
            # Flipping a negative amplitude only adds signal.
            trial.x[j] = abs(point.x[j] + length * work.step[j] + bend * work.bend[j])
            load += trial.x[j] * trial.x[j]
        most = 1.0 - _BUDGET_SLACK_KEPT * min(1.0, point.slacks[k + n] + length * work.slack_step[k + n])
        if load > most:
            shrink = math.sqrt(most / load)
            for j in range(links.first[n], links.first[n + 1]):
                trial.x[j] *= shrink


@spliced
def line_search(
    links: Links,
    point: Point,
    barrier: float,
    level_weight: float,
    level_change: float,
    decrement: float,
    system: System,
    work: Workspace,
    trial: Point,
) -> bool:
    """Put a better feasible point in ``trial``. A step that fails is bent along the floors, and then halved."""
    k, level = len(links.target), point.scalars[LEVEL]
    length = _longest_step(point.slacks, work.slack_step)
    if length * level_change < -0.9 * level:
        length = -0.9 * level / level_change
    merit = point.scalars[VALUE] + barrier * point.scalars[LOG_SLACKS]
    bend = 0.0
    while length > 1e-10:
        _move(links, point, length, bend, work, trial)
        trial.scalars[LEVEL] = level + length * level_change
        accepted = assess(links, level_weight, work.share, trial)
        gain = trial.scalars[VALUE] + barrier * trial.scalars[LOG_SLACKS] - merit
        accepted &= gain >= _SUFFICIENT_GAIN * length * decrement - 1e-13 * k
        for q in range(k):
            accepted &= trial.slacks[q] >= _FLOOR_SLACK_KEPT * (point.slacks[q] + length * work.slack_step[q])
        if accepted:
            return True
        if bend == 0:
            for i in range(len(work.prices)):
                shortfall = point.slacks[i] + length * work.slack_step[i] - trial.slacks[i]
                work.prices[i] = work.stiffness[i] * shortfall if i < k else 0.0
            _sinr_response(links, point, system, work, work.bend)
            bend = 1.0
        else:
            length, bend = 0.5 * length, 0.0
    return False


@borrowing_step
def update_duals(point: Point, trial: Point, barrier: float, work: Workspace) -> None:
    """Take the multipliers' own Newton step, and keep them near the central path."""
    changes = work.prices
    for i in range(len(changes)):
        central = barrier * work.share[i] / point.slacks[i]
        changes[i] = central - work.duals[i] - work.stiffness[i] * work.slack_step[i]
    length = _longest_step(work.duals, changes)
    for i in range(len(changes)):
        central = barrier * work.share[i] / trial.slacks[i]
        work.duals[i] = min(max(work.duals[i] + length * changes[i], central / _DUAL_SPREAD), central * _DUAL_SPREAD)
