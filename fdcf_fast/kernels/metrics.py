"""SINR, SE, power, WSEE and its gradient on the normal form, for a batch of allocations.

``scale[m, k] * eta[m, k]`` is the share of AP m's budget that stream k takes. ``coupling[n, k]`` is what UE k
hears of transmitter n at full load; its rows are padded to whole SIMD vectors.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from .jit import Array, ParallelKernel, inline, step
from .simd import DOUBLES, load, load_first, rough_inverse_sqrt, splat, store, store_first, total

# Rows of `transmitters`. GAIN is the received power per unit of load: times `scale` for an AP.
GAIN, DISTORTION, POWER_SLOPE = range(3)
# A row of results is four blocks of K values, then these.
SUM_SE, WSEE, GEE, PEAK_LOAD = range(-4, 0)
BLOCK = 64


@inline
def _sqrt(value: Any) -> Any:
    """Refine a single-precision estimate to double precision: several times faster than the divider."""
    estimate = rough_inverse_sqrt(value)
    root = value * estimate
    error = splat(1.0) - root * estimate
    return root + root * error * (splat(0.5) + splat(0.375) * error)


@inline
def _add(sums: Array, index: int, value: Any) -> None:
    store(sums, index, load(sums, index) + value)


@step
def _streams(
    scale: Array, coupling: Array, transmitters: Array, eta: Array, theta: Array, item: int, sums: Array
) -> float:
    """Fill the rows of ``sums`` with signal amplitude, interference and radiated power; return the peak load.

    Row 3 is scratch space for the transmitters' loads.
    """
    n_aps, n_dl = scale.shape
    n_transmitters, padded = coupling.shape
    row = sums.shape[1]
    for k in range(0, padded, DOUBLES):
        for term in range(3):
            store(sums, term * row + k, splat(0.0))
    for m in range(n_aps):
        gain, distortion = splat(transmitters[GAIN, m]), splat(transmitters[DISTORTION, m])
        slope = splat(transmitters[POWER_SLOPE, m])
        shares = splat(0.0)
        for k in range(0, n_dl, DOUBLES):
            link_scale = load_first(scale, m * n_dl + k, n_dl - k)
            share = link_scale * load_first(eta, (item * n_aps + m) * n_dl + k, n_dl - k)
            received = gain * link_scale * share
            shares += share
            _add(sums, k, _sqrt(received))
            _add(sums, row + k, distortion * received)
            _add(sums, 2 * row + k, slope * share)
        sums[3, m] = total(shares)
    for l in range(n_transmitters - n_aps):
        sums[3, n_aps + l] = theta[item, l]
        sums[0, n_dl + l] = math.sqrt(transmitters[GAIN, n_aps + l] * theta[item, l])
        sums[2, n_dl + l] = transmitters[POWER_SLOPE, n_aps + l] * theta[item, l]
    # Two rows at a time halve the traffic to the running sums.
    for n in range(0, n_transmitters, 2):
        other = min(n + 1, n_transmitters - 1)
        first, second = splat(sums[3, n]), splat(sums[3, other] if other > n else 0.0)
        for k in range(0, padded, DOUBLES):
            _add(
                sums,
                row + k,
                first * load(coupling, n * padded + k) + second * load(coupling, other * padded + k),
            )
    peak = 0.0
    for n in range(n_transmitters):
        peak = max(peak, sums[3, n])
    return peak


@inline
def _scratch(coupling: Array) -> Array:
    """Four rows that start on cache lines, since a vector that straddles two lines stores slowly."""
    row = (max(coupling.shape[0], coupling.shape[1]) + DOUBLES - 1) // DOUBLES * DOUBLES
    memory = np.empty(4 * row + DOUBLES)
    first = -np.int64(memory.ctypes.data) % 64 // 8
    return memory[first : first + 4 * row].reshape(4, row)


@step
def _fill_metrics(
    sums: Array,
    fixed_power: Array,
    weights: Array,
    se_per_nat: float,
    bandwidth: float,
    out: Array,
    item: int,
) -> None:
    n_ues = len(weights)
    sum_se = wsee = total_power = 0.0
    for k in range(n_ues):
        sinr = sums[0, k] * sums[0, k] / (1.0 + sums[1, k])
        se = se_per_nat * math.log1p(sinr)
        power = fixed_power[k] + sums[2, k]
        efficiency = bandwidth * se / power
        out[item, k], out[item, n_ues + k] = sinr, se
        out[item, 2 * n_ues + k], out[item, 3 * n_ues + k] = power, efficiency
        sum_se += se
        wsee += weights[k] * efficiency
        total_power += power
    out[item, SUM_SE], out[item, WSEE], out[item, GEE] = sum_se, wsee, bandwidth * sum_se / total_power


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
        sums = _scratch(coupling)
        for item in range(block * BLOCK, min(len(out), (block + 1) * BLOCK)):
            out[item, PEAK_LOAD] = _streams(scale, coupling, transmitters, eta, theta, item, sums)
            _fill_metrics(sums, fixed_power, weights, se_per_nat, bandwidth, out, item)


@step
def _prices(sums: Array, coupling: Array, fixed_power: Array, weights: Array, bits_per_nat: float) -> float:
    """Turn ``sums`` into dWSEE/ds, -2 dWSEE/dI, -2 dWSEE/dP and each load's price; return the WSEE."""
    wsee = 0.0
    for k in range(len(weights)):
        signal, noise, power = sums[0, k], 1.0 + sums[1, k], fixed_power[k] + sums[2, k]
        value = weights[k] * bits_per_nat / power
        sinr = signal * signal / noise
        efficiency = value * math.log1p(sinr)
        slope = 2.0 * value / (noise + signal * signal)
        sums[0, k], sums[1, k], sums[2, k] = slope * signal, slope * sinr, 2.0 * efficiency / power
        wsee += efficiency
    n_transmitters, padded = coupling.shape
    for n in range(n_transmitters):
        price = splat(0.0)
        for k in range(0, padded, DOUBLES):
            price += load(coupling, n * padded + k) * load(sums, sums.shape[1] + k)
        sums[3, n] = total(price)
    return wsee


@step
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
        root_gain = math.sqrt(transmitters[GAIN, m])
        gain, distortion = splat(transmitters[GAIN, m]), splat(transmitters[DISTORTION, m])
        amplitude, per_amplitude = splat(root_gain), splat(1.0 / root_gain)
        slope, load_price = splat(transmitters[POWER_SLOPE, m]), splat(prices[3, m])
        for k in range(0, n_dl, DOUBLES):
            at = (item * n_aps + m) * n_dl + k
            link_scale = load_first(scale, m * n_dl + k, n_dl - k)
            link_gain = gain * link_scale
            scaled_root = _sqrt(link_gain * link_scale * load_first(eta, at, n_dl - k)) * per_amplitude
            cost = (
                load_price
                + slope * load(prices, 2 * row + k)
                + distortion * link_gain * load(prices, row + k)
            )
            store_first(dl, at, n_dl - k, load(prices, k) * amplitude * link_scale - cost * scaled_root)
    for l in range(theta.shape[1]):
        n, k = n_aps + l, n_dl + l
        unit_cost = prices[3, n] + transmitters[POWER_SLOPE, n] * prices[2, k]
        ul[item, l] = prices[0, k] * math.sqrt(transmitters[GAIN, n]) - unit_cost * math.sqrt(theta[item, l])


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
    totals: Array,
) -> None:
    """``totals[item]`` receives the WSEE and the peak load."""
    for block in prange((len(totals) + BLOCK - 1) // BLOCK):
        sums = _scratch(coupling)
        for item in range(block * BLOCK, min(len(totals), (block + 1) * BLOCK)):
            totals[item, 1] = _streams(scale, coupling, transmitters, eta, theta, item, sums)
            totals[item, 0] = _prices(sums, coupling, fixed_power, weights, bits_per_nat)
            _fill_gradient(scale, transmitters, eta, theta, item, sums, dl, ul)
