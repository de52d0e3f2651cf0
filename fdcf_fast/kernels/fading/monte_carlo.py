"""Instantaneous rates over small-scale fading, without drawing the AP-AP channels.

Every array has the APs on its last axis, padded with zeros to whole SIMD vectors, and an even number of UEs
so that products run two by two. A drawn array is ``[real or imaginary, UE, antenna, AP]``.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, ParallelKernel, inline, step
from ..support.simd import SINGLES, load, splat, store, total

f32 = np.float32


class Fading(NamedTuple):
    """Standard deviations, scaled so that each UE's mean interference plus noise is about one."""

    dl: Array  # [estimate, error or beam, UE, AP]
    ul: Array  # [estimate, error or combiner, UE, AP]
    distortion: Array  # [AP]: distortion power per unit of beam power
    residual: Array  # [receiving AP, transmitting AP]: variance of the residual interference channel
    ue_to_ue: Array  # [downlink UE, uplink UE]: mean power heard
    constant: Array  # [UE]: what does not fade, namely downlink noise and uplink distortion
    n_tx: int
    n_rx: int


@inline
def _zero() -> Any:
    """A sum of products starts from this, or the compiler could choose which product to round."""
    return splat(f32(0))


@step
def _draw(stream: Any, out: Array) -> None:
    complex_gaussians(stream, out.reshape(2, out.size // 2))


@step
def _draw_links(stream: Any, deviations: Array, channel: Array, beam: Array) -> None:
    """Draw channels as estimate plus error, and the beams that point along the estimates."""
    _draw(counter_hash(stream, 0), beam)
    _draw(counter_hash(stream, 1), channel)
    _, n_ues, n_antennas, n_aps = channel.shape
    for row in range(2 * n_ues * n_antennas):
        ue = row // n_antennas % n_ues * n_aps
        for m in range(0, n_aps, SINGLES):
            at = row * n_aps + m
            unit = load(beam, at)
            error = _zero() + load(deviations, n_ues * n_aps + ue + m) * load(channel, at)
            store(channel, at, load(deviations, ue + m) * unit + error)
            store(beam, at, load(deviations, 2 * n_ues * n_aps + ue + m) * unit)


@inline
def _entry(drawn: Array, index: int) -> tuple[Any, Any]:
    return load(drawn, index), load(drawn, drawn.size // 2 + index)


@inline
def _add_product(sums: tuple[Any, Any], left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
    """``sums + left * conj(right)``."""
    return sums[0] + left[0] * right[0] + left[1] * right[1], sums[1] + left[1] * right[0] - left[0] * right[1]


@inline
def _power(sums: tuple[Any, Any]) -> float:
    real, imaginary = np.float64(total(sums[0])), np.float64(total(sums[1]))
    return real * real + imaginary * imaginary


@step
def _stream_powers(listeners: Array, streams: Array, out: Array) -> None:
    """``out[k, q] = |sum over APs and antennas of listeners[k] conj(streams[q])|^2``."""
    length = streams.shape[2] * streams.shape[3]
    for k in range(0, listeners.shape[1], 2):
        for q in range(0, streams.shape[1], 2):
            s00 = s01 = s10 = s11 = (_zero(), _zero())
            for i in range(0, length, SINGLES):
                left0, left1 = _entry(listeners, k * length + i), _entry(listeners, (k + 1) * length + i)
                right0, right1 = _entry(streams, q * length + i), _entry(streams, (q + 1) * length + i)
                s00, s01 = _add_product(s00, left0, right0), _add_product(s01, left0, right1)
                s10, s11 = _add_product(s10, left1, right0), _add_product(s11, left1, right1)
            out[k, q], out[k, q + 1] = _power(s00), _power(s01)
            out[k + 1, q], out[k + 1, q + 1] = _power(s10), _power(s11)


@step
def _add_distortion(beams: Array, ratio: Array, listeners: Array, out: Array) -> None:
    """Add the downlink distortion that each listener hears, through each AP's antenna covariance."""
    _, n_streams, n_tx, n_aps = beams.shape
    length = n_tx * n_aps
    for m in range(0, n_aps, SINGLES):
        for i in range(n_tx):
            for j in range(i + 1):
                first, second = i * n_aps + m, j * n_aps + m
                covariance = (_zero(), _zero())
                for q in range(n_streams):
                    left, right = _entry(beams, q * length + first), _entry(beams, q * length + second)
                    covariance = _add_product(covariance, left, right)
                weight = load(ratio, m) * splat(f32(1 if i == j else 2))
                for k in range(listeners.shape[1]):
                    left, right = (
                        _entry(listeners, k * length + first),
                        _entry(listeners, k * length + second),
                    )
                    pair = _add_product((_zero(), _zero()), left, right)
                    _add_lanes(out, k, weight * (_zero() + pair[0] * covariance[0] + pair[1] * covariance[1]))


@inline
def _add_lanes(out: Array, row: int, value: Any) -> None:
    store(out, row * SINGLES, load(out, row * SINGLES) + value)


@step
def _combiner_norms(combiners: Array, norms: Array) -> None:
    _, n_ues, n_rx, n_aps = combiners.shape
    for l in range(n_ues):
        for m in range(0, n_aps, SINGLES):
            norm = _zero()
            for antenna in range(n_rx):
                real, imaginary = _entry(combiners, (l * n_rx + antenna) * n_aps + m)
                norm = norm + real * real + imaginary * imaginary
            store(norms, l * n_aps + m, norm)


@step
def _residual_variances(norms: Array, residual: Array, out: Array) -> None:
    """``out = norms @ residual``, in strips of ``residual`` that stay in the first-level cache."""
    n_ues, n_aps = norms.shape
    for i in range(0, out.size, SINGLES):
        store(out, i, _zero())
    for m in range(0, n_aps, 8):
        for l in range(0, n_ues, 2):
            for i in range(0, n_aps, SINGLES):
                first, second = load(out, l * n_aps + i), load(out, (l + 1) * n_aps + i)
                for offset in range(8):
                    variance = load(residual, (m + offset) * n_aps + i)
                    first += splat(norms[l, m + offset]) * variance
                    second += splat(norms[l + 1, m + offset]) * variance
                store(out, l * n_aps + i, first)
                store(out, (l + 1) * n_aps + i, second)


@step
def _draw_leakage(stream: Any, variances: Array, leakage: Array) -> None:
    """Given the combiners, what each hears of an AP's antennas is Gaussian with these variances."""
    _draw(stream, leakage)
    _, n_ues, n_tx, n_aps = leakage.shape
    for l in range(n_ues):
        for m in range(n_aps):
            variances[l, m] = np.sqrt(variances[l, m])
    for row in range(2 * n_ues * n_tx):
        ue = row // n_tx % n_ues * n_aps
        for m in range(0, n_aps, SINGLES):
            store(leakage, row * n_aps + m, load(leakage, row * n_aps + m) * load(variances, ue + m))


@step
def _downlink_heard(listeners: Array, beams: Array, ratio: Array, powers: Array, lanes: Array) -> None:
    """Each downlink stream's power at each listener, and in ``lanes`` the distortion's."""
    _stream_powers(listeners, beams, powers)
    for k in range(listeners.shape[1]):
        store(lanes, k * SINGLES, _zero())
    _add_distortion(beams, ratio, listeners, lanes)


@inline
def _row_sum(values: Array, row: int, count: int, skipped: int) -> float:
    result = 0.0
    for q in range(count):
        result += values[row, q] if q != skipped else 0.0
    return result


@inline
def _record(moments: Array, ue: int, count: int, sinr: float) -> None:
    """Welford's update of a mean and a sum of squared deviations."""
    rate = math.log1p(sinr)
    change = rate - moments[0, ue]
    moments[0, ue] += change / count
    moments[1, ue] += change * (rate - moments[0, ue])


@inline
def _aligned(count: int) -> Array:
    memory = np.empty(count + SINGLES, f32)
    first = -np.int64(memory.ctypes.data) % 64 // 4
    return memory[first : first + count]


@step
def _drawn_array(n_ues: int, n_antennas: int, n_aps: int) -> Array:
    return _aligned(2 * n_ues * n_antennas * n_aps).reshape(2, n_ues, n_antennas, n_aps)


@step
def _run_block(fading: Fading, key: Any, first_draw: int, n_draws: int, moments: Array) -> None:
    n_dl, n_ul = fading.ue_to_ue.shape
    _, even_dl, n_aps = fading.dl.shape
    even_ul, most = fading.ul.shape[1], max(even_dl, fading.ul.shape[1])
    channels_dl, beams = _drawn_array(even_dl, fading.n_tx, n_aps), _drawn_array(even_dl, fading.n_tx, n_aps)
    channels_ul = _drawn_array(even_ul, fading.n_rx, n_aps)
    combiners, leakage = _drawn_array(even_ul, fading.n_rx, n_aps), _drawn_array(even_ul, fading.n_tx, n_aps)
    between_ues = _drawn_array(n_dl, n_ul, np.int64(1))
    norms = _aligned(even_ul * n_aps).reshape(even_ul, n_aps)
    variances = _aligned(even_ul * n_aps).reshape(even_ul, n_aps)
    lanes, own, cross = _aligned(most * SINGLES), np.empty((most, most)), np.empty((most, most))
    for draw in range(n_draws):
        stream = counter_hash(key, first_draw + draw)
        _draw_links(counter_hash(stream, 0), fading.dl, channels_dl, beams)
        _draw(counter_hash(stream, 1), between_ues)
        _downlink_heard(channels_dl, beams, fading.distortion, own, lanes)
        for k in range(n_dl):
            noise = fading.constant[k] + _row_sum(own, k, n_dl, k) + max(total(load(lanes, k * SINGLES)), 0.0)
            for l in range(n_ul):
                real, imaginary = np.float64(between_ues[0, k, l, 0]), np.float64(between_ues[1, k, l, 0])
                noise += fading.ue_to_ue[k, l] * (real * real + imaginary * imaginary)
            _record(moments, k, draw + 1, own[k, k] / noise)

        _draw_links(counter_hash(stream, 2), fading.ul, channels_ul, combiners)
        _stream_powers(combiners, channels_ul, own)
        _combiner_norms(combiners, norms)
        if n_dl > 0:
            _residual_variances(norms, fading.residual, variances)
            _draw_leakage(counter_hash(stream, 3), variances, leakage)
            _downlink_heard(leakage, beams, fading.distortion, cross, lanes)
        for l in range(n_ul):
            noise = fading.constant[n_dl + l] + _row_sum(own, l, n_ul, l)
            if n_dl > 0:
                noise += _row_sum(cross, l, n_dl, n_dl) + max(total(load(lanes, l * SINGLES)), 0.0)
            thermal = _zero()
            for m in range(0, n_aps, SINGLES):
                thermal += load(norms, l * n_aps + m)
            noise += total(thermal)
            _record(moments, n_dl + l, draw + 1, own[l, l] / noise if noise > 0 else 0.0)


@ParallelKernel
def rate_moments(fading: Fading, key: Any, edges: Array, moments: Array) -> None:
    """For the draws between each two ``edges``: the mean of ln(1 + SINR) and its squared deviations."""
    for block in prange(len(moments)):
        _run_block(fading, key, edges[block], edges[block + 1] - edges[block], moments[block])
