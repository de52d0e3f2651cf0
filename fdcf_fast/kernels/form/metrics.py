"""SINR, SE, power, WSEE and its gradient, for a batch of allocations. The arrays are those of ``streams``."""

import math
from typing import Any

from numba import prange

from ..support.jit import Array, ParallelKernel, borrowing_step, inline
from ..support.simd import DOUBLES, load, load_first, splat, split_exponent, sqrt, store, store_first, total
from .streams import AMPLITUDE, DISTORTION, GAIN, POWER_SLOPE, allocate_sums, stream_sums

# A row of results is four blocks of K values, then these.
SUM_SE, WSEE, GEE, PEAK_LOAD = range(-4, 0)
BLOCK = 64
_PADDING_POWER = 1e-300  # keeps the lanes past the last UE from dividing by zero


@inline
def _log1p(value: Any) -> Any:
    """``e ln 2 + 2 atanh(s)``, with ``s`` formed so that a tiny value keeps its digits."""
    exponent, factor = split_exponent(splat(1.0) + value)
    excess = value * factor + (factor - splat(1.0))
    s = excess / (splat(2.0) + excess)
    square, series = s * s, splat(2.0 / 19)
    for odd in range(17, 0, -2):
        series = series * square + splat(2.0 / odd)
    return exponent * splat(math.log(2.0)) + s * series


@borrowing_step
def _fill_metrics(
    sums: Array,
    fixed_power: Array,
    weights: Array,
    se_per_nat: float,
    bandwidth: float,
    out: Array,
    item: int,
) -> None:
    n_ues, row = len(weights), sums.shape[1]
    sum_se = wsee = total_power = splat(0.0)
    for k in range(0, n_ues, DOUBLES):
        count, at = n_ues - k, item * out.shape[1] + k
        sinr = load(sums, k) * load(sums, k) / (splat(1.0) + load(sums, row + k))
        se = splat(se_per_nat) * _log1p(sinr)
        power = load_first(fixed_power, k, count) + load(sums, 2 * row + k)
        efficiency = splat(bandwidth) * se / (power + splat(_PADDING_POWER))
        store_first(out, at, count, sinr)
        store_first(out, at + n_ues, count, se)
        store_first(out, at + 2 * n_ues, count, power)
        store_first(out, at + 3 * n_ues, count, efficiency)
        sum_se, total_power = sum_se + se, total_power + power
        wsee += load_first(weights, k, count) * efficiency
    out[item, SUM_SE], out[item, WSEE] = total(sum_se), total(wsee)
    out[item, GEE] = bandwidth * total(sum_se) / total(total_power)


@ParallelKernel
def metrics(
    scale: Array,
    coupling: Array,
    transmitters: Array,
    fixed_power: Array,
    weights: Array,
    se_per_nat: float,
    bandwidth: float,
    eta: Array,
    theta: Array,
    out: Array,
) -> None:
    for block in prange((len(out) + BLOCK - 1) // BLOCK):
        sums = allocate_sums(coupling)
        for item in range(block * BLOCK, min(len(out), (block + 1) * BLOCK)):
            out[item, PEAK_LOAD] = stream_sums(scale, coupling, transmitters, eta, theta, item, sums)
            _fill_metrics(sums, fixed_power, weights, se_per_nat, bandwidth, out, item)


@borrowing_step
def _prices(sums: Array, coupling: Array, fixed_power: Array, weights: Array, bits_per_nat: float) -> float:
    """Turn ``sums`` into dWSEE/ds, -2 dWSEE/dI, -2 dWSEE/dP and each load's price; return the WSEE."""
    n_transmitters, padded = coupling.shape
    row, wsee = sums.shape[1], splat(0.0)
    for k in range(0, padded, DOUBLES):
        count, signal, noise = len(weights) - k, load(sums, k), splat(1.0) + load(sums, row + k)
        per_power = splat(1.0) / (load_first(fixed_power, k, count) + load(sums, 2 * row + k) + splat(_PADDING_POWER))
        value = load_first(weights, k, count) * splat(bits_per_nat) * per_power
        sinr = signal * signal / noise
        efficiency = value * _log1p(sinr)
        slope = splat(2.0) * value / (noise + signal * signal)
        store(sums, k, slope * signal)
        store(sums, row + k, slope * sinr)
        store(sums, 2 * row + k, splat(2.0) * efficiency * per_power)
        wsee += efficiency
    for n in range(n_transmitters):
        price = splat(0.0)
        for k in range(0, padded, DOUBLES):
            price += load(coupling, n * padded + k) * load(sums, row + k)
        sums[3, n] = total(price)
    return total(wsee)


@borrowing_step
def _fill_gradient(
    scale: Array,
    transmitters: Array,
    eta: Array,
    theta: Array,
    item: int,
    prices: Array,
    dl: Array,
    ul: Array,
) -> None:
    n_aps, n_dl = scale.shape
    row = prices.shape[1]
    for m in range(n_aps):
        amplitude, own = splat(transmitters[AMPLITUDE, m]), splat(transmitters[DISTORTION, m] * transmitters[GAIN, m])
        slope, load_price = splat(transmitters[POWER_SLOPE, m]), splat(prices[3, m])
        for k in range(0, n_dl, DOUBLES):
            at = (item * n_aps + m) * n_dl + k
            link_scale = load_first(scale, m * n_dl + k, n_dl - k)
            cost = load_price + slope * load(prices, 2 * row + k) + own * link_scale * load(prices, row + k)
            root = link_scale * sqrt(load_first(eta, at, n_dl - k), n_dl - k)
            store_first(dl, at, n_dl - k, load(prices, k) * amplitude * link_scale - cost * root)
    for l in range(theta.shape[1]):
        n, k = n_aps + l, n_dl + l
        unit_cost = prices[3, n] + transmitters[POWER_SLOPE, n] * prices[2, k]
        ul[item, l] = prices[0, k] * transmitters[AMPLITUDE, n] - unit_cost * math.sqrt(theta[item, l])


@ParallelKernel
def gradients(
    scale: Array,
    coupling: Array,
    transmitters: Array,
    fixed_power: Array,
    weights: Array,
    bits_per_nat: float,
    eta: Array,
    theta: Array,
    dl: Array,
    ul: Array,
    summary: Array,
) -> None:
    """``summary[item]`` receives the WSEE and the peak load."""
    for block in prange((len(summary) + BLOCK - 1) // BLOCK):
        sums = allocate_sums(coupling)
        for item in range(block * BLOCK, min(len(summary), (block + 1) * BLOCK)):
            summary[item, 1] = stream_sums(scale, coupling, transmitters, eta, theta, item, sums)
            summary[item, 0] = _prices(sums, coupling, fixed_power, weights, bits_per_nat)
            _fill_gradient(scale, transmitters, eta, theta, item, sums, dl, ul)
