"""Instantaneous rates over small-scale fading, without drawing the AP-AP channels.

The arrays are those of ``channels``, with an even number of UEs so that products run two by two. ``dl`` and ``ul`` are
the directions' ``Pilots``, or both None in the paper's case. ``given`` is None too, or else has each direction's
channels and beams for every draw, with their factors on them. Numba compiles nothing for what is None.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..support.aligned import aligned_flat
from ..support.gaussian import counter_hash
from ..support.jit import Array, ParallelKernel, inline, step
from ..support.simd import SINGLES, load, splat, store, total
from .channels import (
    add_product,
    draw_links,
    draw_through_pilots,
    draw_units,
    drawn_array,
    entry_at,
    inner_product,
    pilot_memory,
    zeros,
)

f32 = np.float32


class DrawFactors(NamedTuple):
    """Standard deviations, scaled so that each UE's mean interference plus noise is about one."""

    dl: Array  # [estimate, error or beam, UE, AP]
    ul: Array  # [estimate, error or combiner, UE, AP]
    distortion: Array  # [AP]: distortion power per unit of beam power, or no APs under central processing
    shared_errors: Array  # [part, AP]: each independent part of the errors that APs share, per unit of beam
    white: Array  # [AP]: the white distortion that each antenna radiates, or no APs if there is none
    residual: Array  # [receiving AP, transmitting AP]: variance of the residual interference channel
    ue_to_ue: Array  # [downlink UE, uplink UE]: mean power heard
    constant: Array  # [UE]: what does not fade, namely downlink noise and uplink distortion
    n_tx: int
    n_rx: int


@inline
def _power(sums: tuple[Any, Any]) -> float:
    """The squared size of a complex sum over all lanes."""
    real, imaginary = np.float64(total(sums[0])), np.float64(total(sums[1]))
    return real * real + imaginary * imaginary


@step
def _stream_powers(listeners: Array, streams: Array, out: Array) -> None:
    """``out[k, q] = |sum over APs and antennas of listeners[k] conj(streams[q])|^2``."""
    length = streams.shape[2] * streams.shape[3]
    for k in range(0, listeners.shape[1], 2):
        for q in range(0, streams.shape[1], 2):
            s00 = s01 = s10 = s11 = (zeros(), zeros())
            for i in range(0, length, SINGLES):
                left0, left1 = entry_at(listeners, k * length + i), entry_at(listeners, (k + 1) * length + i)
                right0, right1 = entry_at(streams, q * length + i), entry_at(streams, (q + 1) * length + i)
                s00, s01 = add_product(s00, left0, right0), add_product(s01, left0, right1)
                s10, s11 = add_product(s10, left1, right0), add_product(s11, left1, right1)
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
                covariance = (zeros(), zeros())
                for q in range(n_streams):
                    left, right = entry_at(beams, q * length + first), entry_at(beams, q * length + second)
                    covariance = add_product(covariance, left, right)
                weight = load(ratio, m) * splat(f32(1 if i == j else 2))
                for k in range(listeners.shape[1]):
                    left, right = (
                        entry_at(listeners, k * length + first),
                        entry_at(listeners, k * length + second),
                    )
                    pair = add_product((zeros(), zeros()), left, right)
                    _add_lanes(out, k, weight * (zeros() + pair[0] * covariance[0] + pair[1] * covariance[1]))


@step
def _add_distortion_by_stream(beams: Array, ratio: Array, listeners: Array, out: Array) -> None:
    """The same sum, a listener and a stream at a time."""
    _, n_streams, n_tx, n_aps = beams.shape
    for m in range(0, n_aps, SINGLES):
        for k in range(listeners.shape[1]):
            heard = zeros()
            for q in range(n_streams):
                real, imaginary = inner_product(listeners, k * n_tx * n_aps + m, beams, q * n_tx * n_aps + m)
                heard = heard + real * real + imaginary * imaginary
            _add_lanes(out, k, load(ratio, m) * heard)


@inline
def _add_lanes(out: Array, row: int, value: Any) -> None:
    """``out[row] += value``, lane by lane."""
    store(out, row * SINGLES, load(out, row * SINGLES) + value)


@step
def _combiner_norms(combiners: Array, norms: Array) -> None:
    """``norms[UE, AP]``: each combiner's squared norm."""
    _, n_ues, n_rx, n_aps = combiners.shape
    for l in range(n_ues):
        for m in range(0, n_aps, SINGLES):
            norm = zeros()
            for antenna in range(n_rx):
                real, imaginary = entry_at(combiners, (l * n_rx + antenna) * n_aps + m)
                norm = norm + real * real + imaginary * imaginary
            store(norms, l * n_aps + m, norm)


@step
def _residual_variances(norms: Array, residual: Array, out: Array) -> None:
    """``out = norms @ residual``, in strips of ``residual`` that stay in the first-level cache."""
    n_ues, n_aps = norms.shape
    for i in range(0, out.size, SINGLES):
        store(out, i, zeros())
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
    draw_units(stream, leakage)
    _, n_ues, n_tx, n_aps = leakage.shape
    for l in range(n_ues):
        for m in range(n_aps):
            variances[l, m] = np.sqrt(variances[l, m])
    for row in range(2 * n_ues * n_tx):
        ue = row // n_tx % n_ues * n_aps
        for m in range(0, n_aps, SINGLES):
            store(leakage, row * n_aps + m, load(leakage, row * n_aps + m) * load(variances, ue + m))


@step
def _add_shared_distortion(beams: Array, parts: Array, listeners: Array, powers: Array, lanes: Array) -> None:
    """An error that APs share is beamformed like a stream."""
    scaled, n_aps = drawn_array(beams.shape[1], beams.shape[2], beams.shape[3]), beams.shape[3]
    for part in range(len(parts)):
        for at in range(0, beams.size, SINGLES):
            store(scaled, at, load(beams, at) * load(parts, part * n_aps + at % n_aps))
        _stream_powers(listeners, scaled, powers)
        for k in range(listeners.shape[1]):
            lanes[k * SINGLES] += _row_sum(powers, k, beams.shape[1], beams.shape[1])


@step
def _downlink_heard(listeners: Array, beams: Array, fading: DrawFactors, powers: Array, lanes: Array) -> None:
    """Each downlink stream's power at each listener, and in ``lanes`` the distortion's."""
    for k in range(listeners.shape[1]):
        store(lanes, k * SINGLES, zeros())
    n_listeners, n_streams, n_tx = listeners.shape[1], beams.shape[1], beams.shape[2]
    if len(fading.white):
        for row in range(listeners.shape[1] * n_tx):
            for m in range(0, len(fading.white), SINGLES):
                real, imaginary = entry_at(listeners, row * len(fading.white) + m)
                _add_lanes(lanes, row // n_tx, load(fading.white, m) * (zeros() + real * real + imaginary * imaginary))
    if len(fading.shared_errors):
        _add_shared_distortion(beams, fading.shared_errors, listeners, powers, lanes)
    elif len(fading.distortion) and (n_tx + 1) * (n_listeners + n_streams) <= 2 * n_listeners * n_streams:
        _add_distortion(beams, fading.distortion, listeners, lanes)
    elif len(fading.distortion):
        _add_distortion_by_stream(beams, fading.distortion, listeners, lanes)
    _stream_powers(listeners, beams, powers)


@inline
def _row_sum(values: Array, row: int, count: int, skipped: int) -> float:
    """The sum of a row's first ``count`` values, without the one in column ``skipped``."""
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


@step
def _run_block(
    fading: DrawFactors,
    dl: Any,
    ul: Any,
    given: Any,
    key: Any,
    first_draw: int,
    place: int,
    n_draws: int,
    moments: Array,
) -> None:
    """Simulate ``n_draws`` draws, and fill ``moments`` with the mean and the spread of each ``ln(1 + SINR)``."""
    n_dl, n_ul = fading.ue_to_ue.shape
    _, even_dl, n_aps = fading.dl.shape
    even_ul, most = fading.ul.shape[1], max(even_dl, fading.ul.shape[1])
    channels_dl, beams = drawn_array(even_dl, fading.n_tx, n_aps), drawn_array(even_dl, fading.n_tx, n_aps)
    channels_ul = drawn_array(even_ul, fading.n_rx, n_aps)
    combiners, leakage = drawn_array(even_ul, fading.n_rx, n_aps), drawn_array(even_ul, fading.n_tx, n_aps)
    between_ues = drawn_array(n_dl, n_ul, np.int64(1))
    norms = aligned_flat(even_ul * n_aps, f32).reshape(even_ul, n_aps)
    variances = aligned_flat(even_ul * n_aps, f32).reshape(even_ul, n_aps)
    lanes, own, cross = aligned_flat(most * SINGLES, f32), np.empty((most, most)), np.empty((most, most))
    if dl is not None:
        observed_dl, work_dl = pilot_memory(dl)
        observed_ul, work_ul = pilot_memory(ul)
    moments[:] = 0.0
    for draw in range(n_draws):
        stream = counter_hash(key, first_draw + draw)
        if given is not None:
            at = place + draw
            channels_dl, beams, channels_ul, combiners = given[0][at], given[1][at], given[2][at], given[3][at]
        elif dl is None:
            draw_links(counter_hash(stream, 0), fading.dl, channels_dl, beams)
            draw_links(counter_hash(stream, 2), fading.ul, channels_ul, combiners)
        else:
            draw_through_pilots(counter_hash(stream, 0), fading.dl, dl, observed_dl, work_dl, channels_dl, beams)
            draw_through_pilots(counter_hash(stream, 2), fading.ul, ul, observed_ul, work_ul, channels_ul, combiners)
        draw_units(counter_hash(stream, 1), between_ues)
        _downlink_heard(channels_dl, beams, fading, own, lanes)
        for k in range(n_dl):
            noise = fading.constant[k] + _row_sum(own, k, n_dl, k) + max(total(load(lanes, k * SINGLES)), 0.0)
            for l in range(n_ul):
                real, imaginary = np.float64(between_ues[0, k, l, 0]), np.float64(between_ues[1, k, l, 0])
                noise += fading.ue_to_ue[k, l] * (real * real + imaginary * imaginary)
            _record(moments, k, draw + 1, own[k, k] / noise)

        _stream_powers(combiners, channels_ul, own)
        _combiner_norms(combiners, norms)
        if n_dl > 0:
            _residual_variances(norms, fading.residual, variances)
            _draw_leakage(counter_hash(stream, 3), variances, leakage)
            _downlink_heard(leakage, beams, fading, cross, lanes)
        for l in range(n_ul):
            noise = fading.constant[n_dl + l] + _row_sum(own, l, n_ul, l)
            if n_dl > 0:
                noise += _row_sum(cross, l, n_dl, n_dl) + max(total(load(lanes, l * SINGLES)), 0.0)
            thermal = zeros()
            for m in range(0, n_aps, SINGLES):
                thermal += load(norms, l * n_aps + m)
            noise += total(thermal)
            _record(moments, n_dl + l, draw + 1, own[l, l] / noise if noise > 0 else 0.0)


@ParallelKernel
def rate_moments(fading: DrawFactors, dl: Any, ul: Any, given: Any, key: Any, edges: Array, moments: Array) -> None:
    """For the draws between each two ``edges``: the mean of ln(1 + SINR) and its squared deviations.

    A block that could not get its memory leaves its ``moments`` as they were.
    """
    for block in prange(len(moments)):
        first = edges[block]
        _run_block(fading, dl, ul, given, key, first, first - edges[0], edges[block + 1] - first, moments[block])
