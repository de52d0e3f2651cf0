"""One round of the fixed point: the powers that answer some prices, and how far those prices are from the optimal ones.

With a price ``y_k`` on each signal and ``nu_k`` on each noise, the Lagrangian is least at

    x_nk = y_k max(A_nk - sum_j m_j R_nj, 0) / (D_nk + lambda_n)

where ``D`` is the noise's price of ``x^2``, and ``lambda`` keeps a budget. At the highest level ``t`` that all share,

    SINR_k = t        nu_k = t y_k / s_k        m_j = nu_listener c_j / y_stream

The unknowns are shaped like a state: ``ln y^2`` in SIGNAL, ``ln nu`` in NOISE, and ``m`` in SUMS. Under LSFD they go
on with the logarithms of the loads that the weights are for. The weights then converge with the rest, not after it.
"""

import math
from typing import Any

from ..barrier.memory import DIAGONAL, GROUPS, PULLED, Point
from ..form.lsfd import decode, decode_backward, decode_into, keep_signals
from ..form.passes import (
    LISTENER,
    NOISE,
    POWER,
    SIGNAL,
    SINR,
    SUMS,
    Form,
    add_squares,
    backward,
    begin_state,
    clear,
    forward,
    has_sums,
    load_prices,
    span,
    sum_coefficients,
)
from ..streams.ascent import MOST_LOAD
from ..support.jit import Array, borrowing_step, inline, spliced
from ..support.simd import TILE, get, largest, maximum, put, splat, sqrt, total, where_positive

_BUDGET_STEPS = 6
_AP_WEIGHT, _WEIGHTS_DAMPING = 0.2, 0.3


@spliced
def _fill_tile(form: Form, tile: int, gain: Array, cost: Array, x: Array) -> float:
    """Find each budget's multiplier by Newton's method on ``1 / sqrt(load)``, and return the peak load without any.

    ``cost`` becomes its reciprocal with the multiplier, and zero for a silent link.
    """
    at, first, last = span(form, tile)
    multiplier, peak, load = splat(1e-200), 0.0, splat(0.0)
    for attempt in range(_BUDGET_STEPS):
        load = slope = splat(0.0)
        for k in range(first, last):
            per_cost = 1.0 / (get(cost, k) + multiplier)
            amplitude = get(gain, k) * per_cost
            put(x, at + k, amplitude)
            load, slope = load + amplitude * amplitude, slope + amplitude * amplitude * per_cost
        peak = peak if attempt else largest(load)
        if largest(load) <= 1 + 1e-9:
            break
        multiplier += where_positive(load - 1.0, (sqrt(load) - 1.0) * load / (slope + 1e-300), 0.0)
    if peak > MOST_LOAD:
        shrink = sqrt(MOST_LOAD / maximum(load, MOST_LOAD))
        for k in range(first, last):
            put(x, at + k, get(x, at + k) * shrink)
    for k in range(first, last * has_sums(form, tile)):
        put(cost, k, where_positive(get(gain, k), 1.0 / (get(cost, k) + multiplier), 0.0))
    return peak


@inline
def _add_stiffness(form: Form, tile: int, per_cost: Array, width: int, out: Array) -> None:
    """Add ``sum_n R_nj^2 / cost_n`` for each squared sum: how far it moves when its price does."""
    for q in range(len(form.slots)):
        for slot in range(form.slots.shape[1]):
            if form.slots[q, slot, LISTENER] >= 0:
                row = sum_coefficients(form, tile, q, slot)
                out[(SUMS + slot) * width + q] += total(row * row * get(per_cost, q))


@inline
def _load_unknown(form: Form, lane: int, load: float) -> float:
    """An AP's load matters less to the weights than an uplink UE's, and not at all when it is tiny."""
    return _AP_WEIGHT * math.log(load + 1e-9) if lane < form.ap_tiles * TILE else math.log(load + 1e-100)


@borrowing_step
def begin(form: Form, lsfd: Any, target: Array, point: Point, z: Array) -> None:
    """Prices that weigh every stream of a measured point alike."""
    state, width = point.state, point.state.shape[1]
    clear(z)
    for k in range(len(target)):
        if target[k] > 0:
            z[SIGNAL * width + k] = -2.0 * math.log(state[SIGNAL, k])
            z[NOISE * width + k] = -math.log(state[NOISE, k])
    if lsfd is not None:
        for lane in range(len(point.loads)):
            z[state.size + lane] = _load_unknown(form, lane, point.loads[lane])


@spliced
def _set_prices(form: Form, lsfd: Any, target: Array, z: Array, prices: Array, by_load: Array, unread: Array) -> None:
    """Turn the unknowns ``z`` into prices on the state, and under LSFD into prices ``by_load``."""
    width = prices.shape[1]
    clear(prices)
    for k in range(len(target)):
        prices[NOISE, k] = math.exp(z[NOISE * width + k]) if target[k] > 0 else 0.0
    if lsfd is not None:
        for lane in range(len(by_load)):
            by_load[lane] = math.exp(z[prices.size + lane] / (_AP_WEIGHT if lane < form.ap_tiles * TILE else 1.0))
        decode(lsfd[0], by_load, form.ap_tiles, lsfd[1])
        keep_signals(lsfd[0], form, lsfd[1])
    clear(by_load)
    if lsfd is not None:
        decode_backward(lsfd[0], form, lsfd[1], prices, by_load, unread)
    for k in range(len(target)):
        prices[SIGNAL, k] = -2.0 * math.exp(0.5 * z[SIGNAL * width + k]) if target[k] > 0 else 0.0
        for slot in range(form.slots.shape[1]):
            prices[SUMS + slot, k] = -prices[SIGNAL, k] * z[(SUMS + slot) * width + k]


@spliced
def _fill_errors(form: Form, target: Array, z: Array, state: Array, prices: Array, peak: float, out: Array) -> float:
    """``out`` comes with the signals for the prices' own weights in POWER, and the sums' stiffness in SUMS."""
    width, weights, logs = state.shape[1], 0.0, 0.0
    for k in range(len(target)):
        state[SINR, k], signal = state[SIGNAL, k] ** 2 / state[NOISE, k], max(out[POWER * width + k], 1e-100)
        out[POWER * width + k] = 0.0
        if target[k] > 0:
            shortfall = out[SIGNAL * width + k] = -math.log(max(state[SINR, k] / target[k], 1e-200))
            out[NOISE * width + k] = math.log(-0.5 * prices[SIGNAL, k] * target[k] / signal) - z[NOISE * width + k]
            weights, logs = weights - prices[SIGNAL, k] * signal, logs + prices[SIGNAL, k] * signal * shortfall
    level, unused = logs / weights, math.log(min(peak, 1.0))  # some budget binds at the optimum
    for k in range(len(target)):
        if target[k] > 0:
            out[SIGNAL * width + k] += level - unused
            out[NOISE * width + k] += level
    for q in range(len(form.slots)):
        for slot in range(form.slots.shape[1]):
            k, at = form.slots[q, slot, LISTENER], (SUMS + slot) * width + q
            if k >= 0 and target[q] > 0:
                wanted = -2.0 * prices[NOISE, k] * state[SUMS + slot, q] / prices[SIGNAL, q]
                out[at] = (wanted - z[at]) / (1.0 + 2.0 * prices[NOISE, k] * out[at])
    return math.exp(level)


@borrowing_step
def answer(
    form: Form, lsfd: Any, target: Array, z: Array, point: Point, prices: Array, scratch: Array, out: Array
) -> float:
    """Measure the point that answers ``z``, and fill ``out`` with their errors. Return the level aimed at."""
    state, peak, gain, cost, groups = point.state, 0.0, scratch[PULLED], scratch[DIAGONAL], scratch[GROUPS]
    _set_prices(form, lsfd, target, z, prices, point.loads, out)
    clear(out)
    clear(point.x)
    begin_state(form, state)
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        by_load = load_prices(form, tile, prices) + get(point.loads, tile)
        backward(form, tile, point.x, prices, by_load, gain, cost, groups)
        for k in range(first, last):
            put(gain, k, where_positive(get(form.signal, at + k), maximum(0.0 - get(gain, k), 0.0), 0.0))
        peak = max(peak, _fill_tile(form, tile, gain, cost, point.x))
        if has_sums(form, tile):
            _add_stiffness(form, tile, cost, state.shape[1], out)
        put(point.loads, tile, forward(form, tile, point.x, at, point.x, at, state, groups))
    add_squares(form, state, state)
    for k in range(len(target)):
        out[POWER * state.shape[1] + k] = state[SIGNAL, k]
    if lsfd is not None:
        decode_into(lsfd[0], form, point.loads, lsfd[1], state)
        for lane in range(len(point.loads)):
            wanted = _load_unknown(form, lane, point.loads[lane])
            out[state.size + lane] = _WEIGHTS_DAMPING * (wanted - z[state.size + lane])
    return _fill_errors(form, target, z, state, prices, peak, out)
