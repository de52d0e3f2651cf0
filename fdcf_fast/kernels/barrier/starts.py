"""Cheap ways to a good or a feasible point."""

import math
from typing import Any

from ..form.objectives import score
from ..form.passes import NOISE, POWER, SIGNAL, SINR, Form, fill_rates, measure, span
from ..support.jit import Array, borrowing_step, kernel, spliced
from ..support.simd import get, largest, maximum, put, splat, sqrt, total, where_positive
from .memory import Point, Task

_LEVELS = 7
_LEAST_SHARE = 1e-6


@spliced
def _lift_and_cap(form: Form, target: Array, point: Point, level: float, most_load: float) -> None:
    """Scale the streams below ``level`` times their targets up to it, and then each transmitter into its budget."""
    x, sinr = point.x, point.state[SINR]
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        load = splat(0.0)
        for k in range(first, last):
            if 0 < sinr[k] < level * target[k]:
                put(x, at + k, get(x, at + k) * math.sqrt(level * target[k] / sinr[k]))
            load += get(x, at + k) * get(x, at + k)
        if largest(load) > most_load:
            shrink = sqrt(most_load / maximum(load, most_load))
            for k in range(first, last):
                put(x, at + k, get(x, at + k) * shrink)


@spliced
def _cap_at_limits(form: Form, point: Point, most_load: float) -> bool:
    """Scale each stream by the worst overload among the limits that it is in. Say if there was any."""
    n_columns, noise, worst = form.coupling.shape[1], point.state[NOISE], 0.0
    for limit in range(form.n_streams, n_columns):
        worst = max(worst, noise[limit] - 1.0)
    if worst <= most_load:
        return False
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        load = splat(most_load)
        for limit in range(form.n_streams, n_columns):
            load = maximum(load, where_positive(get(form.coupling, tile * n_columns + limit), noise[limit] - 1.0, 0.0))
        for k in range(first, last):
            put(point.x, at + k, get(point.x, at + k) * sqrt(most_load / load))
    return True


@kernel
def repair(form: Form, task: Task, point: Point, groups: Array, most_load: float, margin: float, rounds: int) -> bool:
    """Scale weak streams up toward ``1 + margin`` times their targets; succeed when all are halfway there.

    The point ends within ``most_load``, and measured. This nearly always finds a feasible one, but its failure
    proves nothing.
    """
    x, state, done = point.x, point.state, False
    for attempt in range(rounds + 1):
        if most_load < math.inf:
            _lift_and_cap(form, task.target, point, 1 + margin if attempt else 0.0, most_load)
        measure(form, x, point.loads, state, groups)
        if _cap_at_limits(form, point, most_load):
            measure(form, x, point.loads, state, groups)
        done = True
        for k in range(len(task.target)):
            done &= state[SINR, k] >= task.target[k] * (1 + margin / 2)
        if done:
            break
    point.merit[0].score = score(task.kind, task.weights, task.fixed_power, state, point.slopes)
    return done


@spliced
def _best_levels(task: Task, fits: float, dl: Array, ul: Array, state: Array, slopes: Array) -> tuple[float, float]:
    """The shares of full power, for each direction, that score best. ``dl`` and ``ul`` are the states of each alone.

    The state is linear in the two, so each candidate costs O(K). The downlink ``fits`` its limits up to that share.
    """
    strongest = 1.0
    for k in range(len(task.target)):
        strongest = max(strongest, dl[NOISE, k] + ul[NOISE, k])
    ratio = min(0.4, strongest ** (-1 / (_LEVELS - 1)))
    best, best_dl, best_ul = -math.inf, 0.8 * fits, 0.8
    for candidate in range(_LEVELS * _LEVELS):
        p_dl, p_ul = 0.8 * fits * ratio ** float(candidate // _LEVELS), 0.8 * ratio ** float(candidate % _LEVELS)
        root_dl, root_ul = math.sqrt(p_dl), math.sqrt(p_ul)
        for k in range(state.shape[1]):
            state[SIGNAL, k] = root_dl * dl[SIGNAL, k] + root_ul * ul[SIGNAL, k]
            state[NOISE, k] = 1 + p_dl * (dl[NOISE, k] - 1) + p_ul * (ul[NOISE, k] - 1)
            state[POWER, k] = p_dl * dl[POWER, k] + p_ul * ul[POWER, k]
        fill_rates(state)
        value = score(task.kind, task.weights, task.fixed_power, state, slopes)
        if value > best:
            best, best_dl, best_ul = value, p_dl, p_ul
    return best_dl, best_ul


@borrowing_step
def _to_full_load(form: Form, tile: int) -> Any:
    """Per lane, ``1 / norm(A)``: the factor on amplitudes ``A`` that fills the budget."""
    at, first, last = span(form, tile)
    squares = splat(0.0)
    for k in range(first, last):
        squares += get(form.signal, at + k) * get(form.signal, at + k)
    return where_positive(squares, 1.0 / sqrt(squares), 0.0)


@kernel
def equal_power_start(form: Form, task: Task, point: Point, groups: Array, alone: Array) -> None:
    """Set ``point.x`` to EPA 1, with each direction turned down to the level that scores best."""
    x, n_dl, sent, fits = point.x, form.n_carried, point.slacks, 1.0
    for k in range(len(task.target)):
        sent[k] = 0.0
    for uplink in range(2):
        for tile in range(len(form.coupling)):
            at, first, last = span(form, tile)
            factor = _to_full_load(form, tile)
            for k in range(first, last):
                put(x, at + k, get(form.signal, at + k) * factor * (1.0 if (k >= form.first_uplink) == uplink else 0.0))
                sent[k] += total(get(x, at + k) * get(x, at + k))
        measure(form, x, point.loads, alone[uplink], groups)
    for limit in range(form.n_streams, form.coupling.shape[1]):
        fits = min(fits, 1.0 / (alone[0, NOISE, limit] - 1.0))
    p_dl, p_ul = _best_levels(task, fits, alone[0], alone[1], point.state, point.slopes)
    # EPA 1 gives a UE that hears almost nothing almost no power, where a barrier is too steep.
    least = 0.0
    for k in range(n_dl):
        least = max(least, _LEAST_SHARE * sent[k])
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        factor = _to_full_load(form, tile)
        for k in range(first, last):
            power = p_ul if k >= form.first_uplink else p_dl * max(least / max(sent[k], 1e-300), 1.0)
            put(x, at + k, get(form.signal, at + k) * factor * math.sqrt(power))
