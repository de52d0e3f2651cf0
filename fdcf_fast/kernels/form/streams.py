"""The sums behind every stream's SINR and power, on the normal form.

``scale[m, k] * eta[m, k]`` is the share of AP m's budget that stream k takes. ``coupling[n, k]`` is what UE k
hears of transmitter n at full load; its rows are padded to whole SIMD vectors.
"""

from typing import Any

import numpy as np

from ..support.jit import Array, borrowing_step, inline
from ..support.simd import DOUBLES, load, load_first, prefetch, splat, splat_at, sqrt, store, total, totals

# Rows of `transmitters`. GAIN is the received power per unit of load (times `scale` for an AP); AMPLITUDE is its root.
GAIN, AMPLITUDE, DISTORTION, POWER_SLOPE = range(4)
_AHEAD = 384  # entries: a large batch comes from main memory


@inline
def _add(sums: Array, index: int, value: Any) -> None:
    store(sums, index, load(sums, index) + value)


@inline
def _link(scale: Array, eta: Array, first: int, at: int, count: int) -> tuple[Any, Any]:
    """``scale sqrt(eta)`` and ``scale eta`` for a vector of links."""
    prefetch(eta, first + at + _AHEAD)
    link_scale, coefficient = load_first(scale, at, count), load_first(eta, first + at, count)
    return link_scale * sqrt(coefficient, count), link_scale * coefficient


@inline
def _mix(factors: Array, at: int, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    pair = splat_at(factors, at) * first + splat_at(factors, at + 1) * second
    return pair + splat_at(factors, at + 2) * third + splat_at(factors, at + 3) * fourth


@inline
def _downlink(scale: Array, transmitters: Array, eta: Array, first: int, sums: Array) -> None:
    """The signals, radiated powers and loads. APs go four at a time, to spare the running sums' traffic."""
    (n_aps, n_dl), row = scale.shape, sums.shape[1]
    amplitudes, slopes = AMPLITUDE * transmitters.shape[1], POWER_SLOPE * transmitters.shape[1]
    for m in range(0, n_aps & -4, 4):
        u0 = u1 = u2 = u3 = splat(0.0)
        for k in range(0, n_dl, DOUBLES):
            x0, share0 = _link(scale, eta, first, m * n_dl + k, n_dl - k)
            x1, share1 = _link(scale, eta, first, (m + 1) * n_dl + k, n_dl - k)
            x2, share2 = _link(scale, eta, first, (m + 2) * n_dl + k, n_dl - k)
            x3, share3 = _link(scale, eta, first, (m + 3) * n_dl + k, n_dl - k)
            _add(sums, k, _mix(transmitters, amplitudes + m, x0, x1, x2, x3))
            _add(sums, 2 * row + k, _mix(transmitters, slopes + m, share0, share1, share2, share3))
            u0, u1, u2, u3 = u0 + share0, u1 + share1, u2 + share2, u3 + share3
        store(sums, 3 * row + m, totals(u0, u1, u2, u3))
    for m in range(n_aps & -4, n_aps):
        u0 = splat(0.0)
        for k in range(0, n_dl, DOUBLES):
            x0, share0 = _link(scale, eta, first, m * n_dl + k, n_dl - k)
            _add(sums, k, splat_at(transmitters, amplitudes + m) * x0)
            _add(sums, 2 * row + k, splat_at(transmitters, slopes + m) * share0)
            u0 += share0
        sums[3, m] = total(u0)


@inline
def _own_distortion(scale: Array, transmitters: Array, eta: Array, first: int, sums: Array) -> None:
    (n_aps, n_dl), present = scale.shape, splat(0.0)
    for m in range(0, n_aps, DOUBLES):
        present += load_first(transmitters, DISTORTION * transmitters.shape[1] + m, n_aps - m)
    for m in range(n_aps if total(present) > 0 else 0):
        own = splat(transmitters[DISTORTION, m] * transmitters[GAIN, m])
        for k in range(0, n_dl, DOUBLES):
            link_scale = load_first(scale, m * n_dl + k, n_dl - k)
            share = link_scale * load_first(eta, first + m * n_dl + k, n_dl - k)
            _add(sums, sums.shape[1] + k, own * link_scale * share)


@inline
def _uplink(n_aps: int, n_dl: int, transmitters: Array, theta: Array, item: int, sums: Array) -> None:
    n_ul, width, row = theta.shape[1], transmitters.shape[1], sums.shape[1]
    for l in range(0, n_ul, DOUBLES):
        share, n, count = load_first(theta, item * n_ul + l, n_ul - l), n_aps + l, n_ul - l
        store(sums, n_dl + l, load_first(transmitters, AMPLITUDE * width + n, count) * sqrt(share, count))
        store(sums, 2 * row + n_dl + l, load_first(transmitters, POWER_SLOPE * width + n, count) * share)
        store(sums, 3 * row + n, share)


@inline
def _interference(coupling: Array, sums: Array) -> float:
    """Add the loads times the coupling, eight transmitters at a time; return the peak load."""
    (n_transmitters, padded), row = coupling.shape, sums.shape[1]
    for n in range(0, n_transmitters & -8, 8):
        for k in range(0, padded, DOUBLES):
            heard = load(sums, row + k)
            for i in range(8):
                heard += splat_at(sums, 3 * row + n + i) * load(coupling, (n + i) * padded + k)
            store(sums, row + k, heard)
    for n in range(n_transmitters & -8, n_transmitters):
        for k in range(0, padded, DOUBLES):
            _add(sums, row + k, splat_at(sums, 3 * row + n) * load(coupling, n * padded + k))
    # Non-negative doubles order as their bits do, and a maximum of integers vectorises.
    peak = np.int64(0)
    for n in range(n_transmitters):
        peak = max(peak, np.float64(sums[3, n]).view(np.int64))
    return float(np.int64(peak).view(np.float64))


@borrowing_step
def stream_sums(
    scale: Array, coupling: Array, transmitters: Array, eta: Array, theta: Array, item: int, sums: Array
) -> float:
    """Fill the rows of ``sums`` with signal amplitude, interference, radiated power and load; return the peak load."""
    for k in range(0, coupling.shape[1], DOUBLES):
        for term in range(3):
            store(sums, term * sums.shape[1] + k, splat(0.0))
    _downlink(scale, transmitters, eta, item * scale.size, sums)
    _own_distortion(scale, transmitters, eta, item * scale.size, sums)
    _uplink(scale.shape[0], scale.shape[1], transmitters, theta, item, sums)
    return _interference(coupling, sums)


@inline
def allocate_sums(coupling: Array) -> Array:
    """Four rows that start on cache lines, since a vector that straddles two lines stores slowly."""
    row = (max(coupling.shape[0], coupling.shape[1]) // DOUBLES + 2) * DOUBLES  # with room for a store past the end
    memory = np.empty(4 * row + DOUBLES)
    first = -np.int64(memory.ctypes.data) % 64 // 8
    return memory[first : first + 4 * row].reshape(4, row)
