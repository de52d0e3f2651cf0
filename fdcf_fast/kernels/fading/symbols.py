"""Sending symbols through given channels and beams, real quantizers, and drawn channels between APs and between UEs.

Nothing is assumed about the distortion. The arrays are those of ``channels``, and APs are taken sixteen at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.gaussian import counter_hash
from ..support.jit import Array, ThreadedKernel, borrowing_step, inline, lean_step, step
from ..support.simd import SINGLES, load, splat, store, total
from .channels import add_product, draw_units, drawn_array, entry_at, put_entry, zeros
from .fronthaul import SAMPLES, carry, to_unit_size

f32 = np.float32
# What is averaged over a block, for each UE's output y and its symbol s.
OVERLAP_REAL, OVERLAP_IMAGINARY, OUTPUT_POWER, SYMBOL_POWER = range(4)
CHANNEL, BEAM = range(2)
_TERMS_IN_CACHE = 128


class Sending(NamedTuple):
    dl: Array  # [CHANNEL or BEAM, UE, AP]: their factors, such that an AP at full load sends unit power
    ul: Array  # likewise; a combiner's factor only keeps its output within range
    weights: Array  # [real or imaginary, UE, 1, AP]
    residual: Array  # [transmitting AP, receiving AP]: the channel's deviation
    ue_to_ue: Array  # [downlink UE, uplink UE]: likewise
    levels: Array  # of the quantizers, as `carry` takes them
    scramble: bool
    central: bool  # whether the fronthaul carries the antennas' samples, and not the UEs'


@lean_step
def _select(drawn: Array, factors: Array, m: int, sign: float, out: Array, by_ue: int, by_antenna: int) -> None:
    """Copy the vectors of the APs from ``m``, times their factors, to row ``k by_ue + n by_antenna``.

    ``sign`` is that of the imaginary part.
    """
    _, _, n_antennas, n_aps = drawn.shape
    for k in range(len(factors)):
        factor = load(factors, k * n_aps + m)
        for n in range(n_antennas):
            real, imaginary = entry_at(drawn, (k * n_antennas + n) * n_aps + m)
            put_entry(out, (k * by_ue + n * by_antenna) * SINGLES, real * factor, imaginary * factor * f32(sign))


@borrowing_step
def _add_weighted(coefficients: Array, inputs: Array, out: Array) -> None:
    """``out[r] += sum_j inputs[j] conj(coefficients[r, j])``, at each AP. Two samples fill AVX2's registers."""
    n_terms, length = inputs.shape[1], SAMPLES * SINGLES
    for t in range(0, length, 2 * SINGLES):
        for r in range(out.shape[1]):
            first, second = entry_at(out, r * length + t), entry_at(out, r * length + t + SINGLES)
            for j in range(n_terms):
                factor = entry_at(coefficients, (r * n_terms + j) * SINGLES)
                first = add_product(first, entry_at(inputs, j * length + t), factor)
                second = add_product(second, entry_at(inputs, j * length + t + SINGLES), factor)
            put_entry(out, r * length + t, first[0], first[1])
            put_entry(out, r * length + t + SINGLES, second[0], second[1])


@inline
def _everywhere(sources: Array, j: int, t: int) -> tuple[Any, Any]:
    return splat(sources[np.uint64(t), np.uint64(j), 0]), splat(sources[np.uint64(t), np.uint64(j), 1])


@borrowing_step
def _add_received(channels: Array, sources: Array, out: Array) -> None:
    """``out[r] += sum_j channels[r, j] conj(sources[:, j])``, where every AP hears the same sources."""
    n_terms = sources.shape[1]
    for r in range(out.shape[1]):
        for start in range(0, n_terms, _TERMS_IN_CACHE):
            for t in range(0, SAMPLES, 2):
                at = (r * SAMPLES + t) * SINGLES
                first, second = entry_at(out, at), entry_at(out, at + SINGLES)
                for j in range(start, min(start + _TERMS_IN_CACHE, n_terms)):
                    channel = entry_at(channels, (r * n_terms + j) * SINGLES)
                    first = add_product(first, channel, _everywhere(sources, j, t))
                    second = add_product(second, channel, _everywhere(sources, j, t + 1))
                put_entry(out, at, first[0], first[1])
                put_entry(out, at + SINGLES, second[0], second[1])


@lean_step
def _clear(block: Array) -> None:
    for i in range(0, block.size, SINGLES):
        store(block, i, zeros())


@step
def _samples(rows: int) -> Array:
    block = drawn_array(rows, np.int64(SAMPLES), np.int64(SINGLES))
    _clear(block)
    return block


@step
def _phases(scramble: bool, stream: Any, phases: Array) -> None:
    if scramble:
        draw_units(stream, phases)
        to_unit_size(phases)


@lean_step
def _average(outputs: Array, k: int, symbols: Array, row: int, extra: Array, means: Array) -> None:
    """Row ``k`` of ``outputs``, summed over the APs and with ``extra`` added, against a ``row`` of ``symbols``."""
    overlap, power, own = 0j, 0.0, 0.0
    for t in range(SAMPLES):
        real, imaginary = entry_at(outputs, (k * SAMPLES + t) * SINGLES)
        output = complex(np.float64(total(real) + extra[0, t]), np.float64(total(imaginary) + extra[1, t]))
        symbol = complex(np.float64(symbols[0, row, t, 0]), np.float64(symbols[1, row, t, 0]))
        overlap += output * symbol.conjugate()
        power, own = power + output.real**2 + output.imag**2, own + symbol.real**2 + symbol.imag**2
    means[OVERLAP_REAL], means[OVERLAP_IMAGINARY] = overlap.real / SAMPLES, overlap.imag / SAMPLES
    means[OUTPUT_POWER], means[SYMBOL_POWER] = power / SAMPLES, own / SAMPLES


@step
def _downlink(sending: Sending, stream: Any, symbols: Array, channel: Array, beam: Array, sources: Array) -> Array:
    """Return what each UE hears of each lane, and leave what the antennas send in ``sources``, after the uplink UEs."""
    (n_dl, n_ul), n_tx, n_aps = sending.ue_to_ue.shape, channel.shape[2], len(sending.residual)
    heard, streams, sent, phases = _samples(n_dl), _samples(n_dl), _samples(n_tx), _samples(np.int64(1))
    coefficients = drawn_array(n_dl, n_tx, np.int64(SINGLES))
    for m in range(0, channel.shape[3] if n_dl else 0, SINGLES):
        for row in range(n_dl * SAMPLES):
            k, t = row // SAMPLES, row % SAMPLES
            put_entry(streams, row * SINGLES, splat(symbols[0, k, t, 0]), splat(symbols[1, k, t, 0]))
        _phases(sending.scramble, counter_hash(stream, m), phases)
        if not sending.central:
            carry(sending.levels, sending.scramble, m, phases, streams, False)
        _clear(sent)
        _select(beam, sending.dl[BEAM], m, -1.0, coefficients, np.int64(1), n_dl)
        _add_weighted(coefficients, streams, sent)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, sent, True)
        _select(channel, sending.dl[CHANNEL], m, 1.0, coefficients, n_tx, np.int64(1))
        _add_weighted(coefficients, sent, heard)
        for t in range(SAMPLES):
            for n in range(n_tx):
                for lane in range(min(SINGLES, n_aps - m)):
                    j = n_ul + n * n_aps + m + lane
                    sources[t, j, 0], sources[t, j, 1] = sent[0, n, t, lane], sent[1, n, t, lane]
    return heard


@step
def _uplink(sending: Sending, stream: Any, channel: Array, beam: Array, sources: Array) -> Array:
    """Return the central unit's sums for each UE, by lane."""
    n_ul, n_rx, n_terms, width = sending.ue_to_ue.shape[1], channel.shape[2], sources.shape[1], channel.shape[3]
    sums, outputs, received, phases = _samples(n_ul), _samples(n_ul), _samples(n_rx), _samples(np.int64(1))
    paths, coefficients = drawn_array(n_rx, n_terms, np.int64(SINGLES)), drawn_array(n_ul, n_rx, np.int64(SINGLES))
    for m in range(0, width if n_ul else 0, SINGLES):
        draw_units(counter_hash(stream, m), received)
        draw_units(counter_hash(stream, m + 1), paths)
        for j in range(n_ul, n_terms):
            deviation = load(sending.residual, (j - n_ul) % len(sending.residual) * width + m)
            for at in range(j * SINGLES, paths.size, n_terms * SINGLES):
                store(paths, at, load(paths, at) * deviation)
        _select(channel, sending.ul[CHANNEL], m, 1.0, paths, np.int64(1), n_terms)
        _add_received(paths, sources, received)
        _phases(sending.scramble, counter_hash(stream, m + 2), phases)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, received, True)
        _clear(outputs)
        _select(beam, sending.ul[BEAM], m, 1.0, coefficients, n_rx, np.int64(1))
        _add_weighted(coefficients, received, outputs)
        if not sending.central:
            carry(sending.levels, sending.scramble, m, phases, outputs, True)
        for l in range(n_ul):
            weight = entry_at(sending.weights, l * width + m)
            for at in range(l * SAMPLES * SINGLES, (l + 1) * SAMPLES * SINGLES, SINGLES):
                real, imaginary = add_product(entry_at(sums, at), entry_at(outputs, at), weight)
                put_entry(sums, at, real, imaginary)
    return sums


@step
def _run_block(sending: Sending, stream: Any, dl: tuple[Array, Array], ul: tuple[Array, Array], means: Array) -> None:
    (n_dl, n_ul), one = sending.ue_to_ue.shape, np.int64(1)
    symbols, noise = drawn_array(n_dl + n_ul, np.int64(SAMPLES), one), drawn_array(n_dl + 1, np.int64(SAMPLES), one)
    between = drawn_array(n_dl, n_ul, one)
    draw_units(counter_hash(stream, 0), symbols)
    draw_units(counter_hash(stream, 1), noise)
    draw_units(counter_hash(stream, 2), between)
    sources = np.empty((SAMPLES, n_ul + (n_dl > 0) * dl[0].shape[2] * len(sending.residual), 2), f32)
    for t in range(SAMPLES):
        for l in range(n_ul):  # conjugated, since `_add_received` conjugates
            sources[t, l, 0], sources[t, l, 1] = symbols[0, n_dl + l, t, 0], -symbols[1, n_dl + l, t, 0]
    heard, extra = (
        _downlink(sending, counter_hash(stream, 3), symbols, dl[0], dl[1], sources),
        np.empty((2, SAMPLES), f32),
    )
    for k in range(n_dl):
        for t in range(SAMPLES):
            extra[0, t], extra[1, t] = noise[0, k, t, 0], noise[1, k, t, 0]
        for l in range(n_ul):
            real, imaginary = sending.ue_to_ue[k, l] * between[0, k, l, 0], sending.ue_to_ue[k, l] * between[1, k, l, 0]
            for t in range(SAMPLES):
                sent = (symbols[0, n_dl + l, t, 0], symbols[1, n_dl + l, t, 0])
                extra[0, t], extra[1, t] = add_product((extra[0, t], extra[1, t]), sent, (real, -imaginary))
        _average(heard, k, symbols, k, extra, means[k])
    sums, extra[:] = _uplink(sending, counter_hash(stream, 4), ul[0], ul[1], sources), 0.0
    for l in range(n_ul):
        _average(sums, l, symbols, n_dl + l, extra, means[n_dl + l])


@ThreadedKernel
def send_blocks(
    sending: Sending,
    key: Any,
    first: int,
    h_dl: Array,
    v_dl: Array,
    h_ul: Array,
    v_ul: Array,
    means: Array,
    start: int,
    stop: int,
) -> None:
    """Fill ``means``, which is ``[block, UE, what is averaged]``, from each block's channels and beams."""
    for block in range(start, stop):
        stream = counter_hash(key, first + block)
        _run_block(sending, stream, (h_dl[block], v_dl[block]), (h_ul[block], v_ul[block]), means[block])
