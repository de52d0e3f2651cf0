"""The sweeps of ``ascent`` from sixteen starts at once, one in each lane, for a small problem without budgets.

They only have to rank the starts' optima, so they are in single precision. Each lane keeps its best point.
"""

from typing import Any, NamedTuple

import numpy as np

from ..form.objectives import GEE, WSEE
from ..support.batches import BATCH, nothing, read, write
from ..support.gaussian import single_log
from ..support.jit import Array, borrowing_step, inline
from ..support.simd import largest, maximum, minimum, sqrt, where_positive
from .ascent import StreamTask

f32 = np.float32
_MOST_GAIN = 1e12  # products of two stay within single precision
_MOST_SWEEPS = 16


class RoughMemory(NamedTuple):
    """Working memory. All but the first are [stream, lane]."""

    coupling: Array  # [source, listener]
    u: Array
    noise: Array
    weighted: Array  # the signal times the stream's weight
    received: Array  # the signal
    rate: Array
    best: Array


@borrowing_step
def take_problem(task: StreamTask, lanes: RoughMemory) -> None:
    """Copy the coupling."""
    for q in range(len(task.snr)):
        for k in range(len(task.snr)):
            lanes.coupling[q, k] = min(task.coupling[q, k], _MOST_GAIN)


@inline
def _weight(task: StreamTask, k: int, u: Any) -> Any:
    """What a nat of stream ``k`` counts, in each lane."""
    if task.kind == WSEE:
        return task.weights[k] / (task.fixed[k] + task.watts[k] * u)
    return task.weights[k] + 0.0 * u


@inline
def _set_power(task: StreamTask, k: int, u: Any, lanes: RoughMemory) -> None:
    """Store stream ``k``'s power, with the signal that follows from it."""
    received = min(task.snr[k], _MOST_GAIN) * u
    write(lanes.u, k, u)
    write(lanes.received, k, received)
    write(lanes.weighted, k, received * _weight(task, k, u))


@borrowing_step
def _measure(task: StreamTask, lanes: RoughMemory) -> Any:
    """Fill in the noises and the rates, and return each lane's objective."""
    count = len(task.snr)
    for k in range(count):
        noise = nothing(lanes.u) + 1.0
        for q in range(count):
            noise += lanes.coupling[np.uint64(q), np.uint64(k)] * read(lanes.u, q)
        write(lanes.noise, k, noise)
        write(lanes.rate, k, read(lanes.received, k) / noise)
    for k in range(count):
        rates = lanes.rate[k]
        for lane in range(BATCH):
            rates[lane] = single_log(f32(1) + rates[lane]) if rates[lane] > f32(1e-3) else rates[lane]
    value = power = nothing(lanes.u)
    for k in range(count):
        value += _weight(task, k, read(lanes.u, k)) * read(lanes.rate, k)
        power += task.fixed[k] + task.watts[k] * read(lanes.u, k)
    return value / power if task.kind == GEE else value


@inline
def _best_power(weight: Any, snr: Any, own: Any, price: Any) -> Any:
    """As in ``ascent``, with a noise of one."""
    worth = weight * snr
    excess = maximum(worth / maximum(price, 1e-20) - 1.0, 0.0)
    linear = 2.0 * own + snr + 1e-30
    root = 2.0 * excess / (linear + sqrt(minimum(linear * linear + 4.0 * own * (own + snr) * excess, 1e37)))
    return minimum(root, 1.0)


@borrowing_step
def _sweep(task: StreamTask, value: Any, lanes: RoughMemory) -> None:
    """Give each stream in turn its best power."""
    count = len(task.snr)
    for q in range(count):
        heard, u = lanes.coupling[q], read(lanes.u, q)
        write(lanes.weighted, q, 0.0)  # its own interference has no price, as it is in `_best_power`
        price = nothing(lanes.u)
        for k in range(count):
            noise = read(lanes.noise, k)
            price += heard[np.uint64(k)] * (read(lanes.weighted, k) / (noise * (noise + read(lanes.received, k))))
        weight = _weight(task, q, u)
        if task.kind == GEE:
            price += task.watts[q] * value
        elif task.kind == WSEE:
            price += task.watts[q] * weight * read(lanes.rate, q) / (task.fixed[q] + task.watts[q] * u)
        snr, noise = min(task.snr[q], _MOST_GAIN), maximum(read(lanes.noise, q) - heard[q] * u, 1.0)
        if heard[q] > 0:
            best = _best_power(weight, snr / noise, heard[q] / noise, price)
        else:  # plain water-filling, which has no root to wait for
            best = minimum(maximum(weight / maximum(price, 1e-20) - noise * (1.0 / max(snr, 1e-20)), 0.0), 1.0)
        _set_power(task, q, best, lanes)
        change = best - u
        for k in range(count):
            write(lanes.noise, k, maximum(read(lanes.noise, k) + heard[np.uint64(k)] * change, 1.0))


@borrowing_step
def ascend_roughly(task: StreamTask, starts: Array, values: Array, tol: float, lanes: RoughMemory) -> None:
    """Replace up to ``BATCH`` rows of ``starts`` by the best points that they lead to, and fill in their ``values``."""
    count = len(task.snr)
    for k in range(count):
        for lane in range(BATCH):
            lanes.u[k, lane] = starts[min(lane, len(starts) - 1), k]
        _set_power(task, k, read(lanes.u, k), lanes)
    reached = nothing(lanes.u) - 1.0
    for sweep in range(_MOST_SWEEPS + 1):
        value = _measure(task, lanes)
        for k in range(count):
            write(lanes.best, k, where_positive(value - reached, read(lanes.u, k), read(lanes.best, k)))
        has_gained = largest(value - reached * (1 + tol)) > 0
        reached = maximum(value, reached)
        if not has_gained or sweep == _MOST_SWEEPS:
            break
        _sweep(task, value, lanes)

    write(lanes.rate, 0, reached)
    for lane in range(len(starts)):
        values[lane] = lanes.rate[0, lane]
        for k in range(count):
            starts[lane, k] = lanes.best[k, lane]
