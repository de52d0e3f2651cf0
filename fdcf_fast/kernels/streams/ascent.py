"""Coordinate ascent on ``sum_k weights[k] ln(1 + snr[k] u[k] / (1 + sum_q coupling[q, k] u[q]))``, for ``0 <= u <= 1``.

The other streams' rates are convex in one stream's power, so their tangent is a lower bound: a price on its
interference. Each stream in turn takes the power that is best at that price, which has a closed form. So the sum never
falls, and a sweep over all streams reads the coupling once. Among many streams, a few in a row share their prices.
"""

import math
from typing import NamedTuple

from ..support.jit import Array, borrowing_step, inline, kernel

NOISE, PRICE, BEFORE, TRIAL, TRIAL_NOISE, ROWS = range(6)  # rows of the memory
_STREAMS_PER_RENEWAL = 64  # among this many, one stream hardly moves the prices, which cost a division each


class Streams(NamedTuple):
    snr: Array  # [stream], at full power
    coupling: Array  # [source, listener]
    weights: Array


@inline
def _best_power(weight: float, snr: float, own: float, noise: float, price: float) -> float:
    """The ``u`` that maximises ``weight ln(1 + snr u / (noise + own u)) - price u``: a quadratic's root."""
    worth = weight * snr * noise
    if worth <= price * noise * noise:
        return 0.0
    if worth >= price * (noise + own) * (noise + own + snr):
        return 1.0
    excess, linear = worth / price - noise * noise, noise * (2.0 * own + snr)
    return min(2.0 * excess / (linear + math.sqrt(linear * linear + 4.0 * own * (own + snr) * excess)), 1.0)


@borrowing_step
def _renew_prices(streams: Streams, u: Array, noise: Array, prices: Array) -> None:
    """What a unit of interference costs each listener."""
    for k in range(len(u)):
        heard, signal = max(noise[k], 1.0), streams.snr[k] * u[k]
        noise[k], prices[k] = heard, streams.weights[k] * signal / (heard * (heard + signal))


@borrowing_step
def _measure(streams: Streams, u: Array, noise: Array) -> float:
    """Fill in the noises, and return the weighted sum rate."""
    noise[:] = 1.0
    for q in range(len(u)):
        if u[q] > 0:
            row, power = streams.coupling[q], u[q]
            for k in range(len(u)):
                noise[k] += power * row[k]
    return _rate(streams, u, noise)


@borrowing_step
def _rate(streams: Streams, u: Array, noise: Array) -> float:
    """The weighted sum rate at these noises."""
    rate = 0.0
    for k in range(len(u)):
        if u[k] > 0:
            rate += streams.weights[k] * math.log1p(streams.snr[k] * u[k] / max(noise[k], 1.0))
    return rate


@borrowing_step
def _sweep(streams: Streams, u: Array, noise: Array, prices: Array, changes_per_renewal: int) -> None:
    """Give each stream in turn its best power."""
    changes = changes_per_renewal
    for q in range(len(u)):
        if changes == changes_per_renewal:
            _renew_prices(streams, u, noise, prices)
            changes = 0
        row, own_price, price = streams.coupling[q], prices[q], 0.0
        prices[q] = 0.0
        for k in range(len(u)):
            price += row[k] * prices[k]
        prices[q] = own_price
        best = _best_power(streams.weights[q], streams.snr[q], row[q], max(noise[q] - row[q] * u[q], 1.0), price)
        change, u[q] = best - u[q], best
        if change != 0:
            changes += 1
            for k in range(len(u)):
                noise[k] += change * row[k]


@borrowing_step
def _copy(source: Array, out: Array) -> None:
    """``out[:] = source``."""
    for k in range(len(out)):
        out[k] = source[k]


@borrowing_step
def _extrapolate(u: Array, before: Array, reach: float, out: Array) -> None:
    """Carry on in the direction of the sweep, on a logarithmic scale. Some stream is at full power in any optimum."""
    top = 1e-300
    for k in range(len(u)):
        ratio = min(max(u[k] / before[k], 0.25), 4.0) if before[k] > 0 else 1.0
        out[k] = min(u[k] * ratio**reach, 1.0)
        top = max(top, out[k])
    for k in range(len(u)):
        out[k] /= top


@kernel
def ascend(streams: Streams, u: Array, tol: float, memory: Array, history: Array) -> int:
    """Sweep until one gains less than ``tol`` of the rate, and return their number, negated if ``history`` ran out."""
    noise, prices, before, trial = memory[NOISE], memory[PRICE], memory[BEFORE], memory[TRIAL]
    history[0], reach = _measure(streams, u, noise), 1.0
    shares_prices = True
    for sweep in range(1, len(history)):
        _copy(u, before)
        n_on = 0
        for k in range(len(u)):
            n_on += u[k] > 0
        changes_per_renewal = 1 + shares_prices * (n_on // _STREAMS_PER_RENEWAL)
        _sweep(streams, u, noise, prices, changes_per_renewal)
        rate = _rate(streams, u, noise)
        if rate < history[sweep - 1] and changes_per_renewal > 1:
            shares_prices = False
            _copy(before, u)
            history[sweep] = _measure(streams, u, noise)
            continue
        _extrapolate(u, before, reach, trial)
        further = _measure(streams, trial, memory[TRIAL_NOISE])
        if further >= rate:
            rate, reach = further, min(1.5 * reach, 16.0)
            _copy(trial, u)
            _copy(memory[TRIAL_NOISE], noise)
        elif changes_per_renewal > 1:
            reach /= 3
        else:  # a few strong streams may have left their rounding in the noise
            rate, reach = _measure(streams, u, noise), reach / 3
        history[sweep] = max(rate, history[sweep - 1])
        if rate <= history[sweep - 1] * (1 + tol):
            return sweep
    return 1 - len(history)
