"""The best of many ascents, for each problem of a batch.

An interference channel has many local optima, in which few streams are on. So the ascent starts from all streams on,
and from each stream alone. Each start is climbed roughly, and only the best in full. For an energy efficiency, a second
round swaps each silent stream into the best result.
"""

from typing import NamedTuple

import numpy as np

from ..form.objectives import SUM_SE
from ..support.aligned import aligned_flat
from ..support.batches import BATCH
from ..support.jit import Array, ThreadedKernel, allocating_inline, borrowing_step, inline
from .ascent import NO_BUDGET, Ascent, StreamTask, ascend, copy, fit_budgets
from .batch import Streams, row
from .rough import RoughMemory, ascend_roughly, take_problem

OVERLAPPING = 0  # in place of a number of sweeps
_ROUGH_TOL, _ROUGH_SWEEPS = 3e-3, 30
_MOST_SMALL = 64  # streams
_LONE_STARTS_OF_LARGE = 16
_MOST_ON = 32  # where an optimum has more streams on, they hardly compete


class Found(NamedTuple):
    """The results. The last three are scratch, and so tell only of the last problem of a call."""

    u: Array  # [problem, stream]
    sweeps: Array  # [problem]: negated if they ran out
    history: Array  # its length limits the sweeps
    starts: Array  # [start, stream]: the rough optima
    values: Array  # [start]: their objectives, or -1


def count_starts(n_streams: int) -> int:
    return 1 + (n_streams if n_streams <= _MOST_SMALL else _LONE_STARTS_OF_LARGE)


class _SearchMemory(NamedTuple):
    ascent: Ascent
    lanes: RoughMemory
    rough_history: Array


@allocating_inline
def _new_memory(count: int) -> _SearchMemory:
    """For problems of this many streams."""
    rows = np.empty((7, count))
    ascent = Ascent(rows[0], rows[1], np.empty(count, np.uint64), rows[2], rows[3], rows[4:])
    small = count if count <= _MOST_SMALL else 0
    by_lane = aligned_flat(6 * small * BATCH, np.float32).reshape(6, small, BATCH)
    coupling = np.empty((small, small), np.float32)
    lanes = RoughMemory(coupling, by_lane[0], by_lane[1], by_lane[2], by_lane[3], by_lane[4], by_lane[5])
    return _SearchMemory(ascent, lanes, np.empty(_ROUGH_SWEEPS + 1))


@borrowing_step
def _sort_into_budgets(loads: Array, budget_of: Array, load: Array) -> int:
    """Fill in each stream's budget among those that can overflow, and count those. Return -1 if any overlap."""
    budget_of[:] = NO_BUDGET
    n_budgets = 0
    for budget in range(len(loads)):
        most = 0.0
        for k in range(len(load)):
            most += loads[budget, k]
        for k in range(len(load) if most > 1 else 0):
            if loads[budget, k] > 0:
                if budget_of[k] != NO_BUDGET:
                    budget_of[:] = NO_BUDGET
                    return -1
                budget_of[k], load[k] = n_budgets, loads[budget, k]
        n_budgets += most > 1
    return n_budgets


@inline
def _lone_power(task: StreamTask, k: int) -> float:
    """Where a stream starts if it is alone. For an efficiency, it then draws about its fixed power again."""
    return 1.0 if task.kind == SUM_SE or task.fixed[k] == 0 else min(1.0, task.fixed[k] / task.watts[k])


@borrowing_step
def _climb_roughly(task: StreamTask, starts: Array, values: Array, memory: _SearchMemory) -> None:
    """Replace each start by its rough optimum, and fill in its objective."""
    if len(memory.lanes.coupling) and not task.n_budgets:
        for first in range(0, len(starts), BATCH):
            ascend_roughly(task, starts[first : first + BATCH], values[first:], _ROUGH_TOL, memory.lanes)
        return
    for start in range(len(starts)):
        fit_budgets(task, starts[start])
        sweeps = ascend(task, starts[start], _ROUGH_TOL, memory.ascent, memory.rough_history)
        values[start] = memory.rough_history[abs(sweeps)]


@borrowing_step
def _first_round(task: StreamTask, starts: Array, values: Array, memory: _SearchMemory) -> None:
    """From all streams on, and from the strongest alone. A large problem has the latter only if they may pay."""
    count, promise = len(task.snr), memory.ascent.trial
    n_starts = len(starts)
    if task.kind == SUM_SE and n_starts > BATCH and n_starts % BATCH < BATCH // 2:
        n_starts -= n_starts % BATCH  # the weakest few are not worth a pass of their own
    starts[:] = 0.0
    starts[0] = 1.0
    values[:] = -1.0
    for k in range(count):
        promise[k] = task.weights[k] * np.log1p(task.snr[k]) if n_starts <= count else 0.0
    for start in range(1, n_starts):
        strongest = _best_of(promise) if n_starts <= count else start - 1
        starts[start, strongest] = _lone_power(task, strongest)
        promise[strongest] = -1.0
    if count <= _MOST_SMALL:
        take_problem(task, memory.lanes)
        _climb_roughly(task, starts[:n_starts], values, memory)
        return
    _climb_roughly(task, starts[:1], values, memory)
    n_on = 0
    for k in range(count):
        n_on += starts[0, k] > 0
    if n_on <= _MOST_ON:
        _climb_roughly(task, starts[1:n_starts], values[1:], memory)


@borrowing_step
def _best_of(values: Array) -> int:
    """The first place of the largest value."""
    best = 0
    for place in range(len(values)):
        best = place if values[place] > values[best] else best
    return best


@borrowing_step
def _swap_round(task: StreamTask, u: Array, starts: Array, values: Array, memory: _SearchMemory) -> int:
    """From ``u`` with each silent stream in the place of its strongest rival. Return the number of such starts."""
    n_starts = 0
    for silent in range(len(u)):
        if u[silent] > 0:
            continue
        rival, most = silent, 0.0
        for k in range(len(u)):
            mutual = (u[k] > 0) * (
                task.coupling[k, silent] * u[k] + task.coupling[silent, k] * _lone_power(task, silent)
            )
            rival, most = (k, mutual) if mutual > most else (rival, most)
        copy(u, starts[n_starts])
        starts[n_starts, rival] = 0.0
        starts[n_starts, silent] = _lone_power(task, silent)
        n_starts += 1
    _climb_roughly(task, starts[:n_starts], values, memory)
    return n_starts


@borrowing_step
def _search(task: StreamTask, u: Array, found: Found, memory: _SearchMemory) -> None:
    """Put the best rough optimum into ``u``."""
    starts, values = found.starts, found.values
    _first_round(task, starts, values, memory)
    reached = values[_best_of(values)]
    copy(starts[_best_of(values)], u)
    if task.kind != SUM_SE and len(u) <= _MOST_SMALL:
        n_swaps = _swap_round(task, u, starts, values, memory)
        best = _best_of(values[:n_swaps])
        if n_swaps and values[best] > reached:
            copy(starts[best], u)


@ThreadedKernel
def maximise_streams(
    streams: Streams, kind: int, weights: Array, tol: float, searches: bool, found: Found, start: int, stop: int
) -> None:
    """Fill in each problem's best powers. Without ``searches``, it climbs from those in ``found.u``.

    Where budgets overlap they are left out, and the number of sweeps is OVERLAPPING.
    """
    count = found.u.shape[1]
    memory = _new_memory(count)
    snr, load, watts, fixed = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    budget_of = np.empty(count, np.int64)
    if len(found.u) > 1:  # each thread needs its own scratch
        found = Found(found.u, found.sweeps, found.history.copy(), found.starts.copy(), found.values.copy())
    for n in range(start, stop):
        own_watts, own_fixed, unit_w = row(streams.watts, n), row(streams.fixed, n), 1e-300
        for k in range(count):
            unit_w = max(unit_w, own_fixed[k])
        for k in range(count):  # powers are scaled to about one, for single precision
            snr[k] = row(streams.signal, n)[k] ** 2
            watts[k] = own_watts[k] / unit_w if kind != SUM_SE else 0.0
            fixed[k] = own_fixed[k] / unit_w
        n_budgets = _sort_into_budgets(row(streams.loads, n), budget_of, load)
        coupling = row(streams.coupling, n)
        task = StreamTask(kind, snr, coupling, row(weights, n), watts, fixed, budget_of, load, max(n_budgets, 0))
        if searches:
            _search(task, found.u[n], found, memory)
        fit_budgets(task, found.u[n])
        sweeps = ascend(task, found.u[n], tol, memory.ascent, found.history)
        found.sweeps[n] = sweeps if n_budgets >= 0 else OVERLAPPING
        for sweep in range(abs(sweeps) + 1 if kind != SUM_SE else 0):
            found.history[sweep] /= unit_w
