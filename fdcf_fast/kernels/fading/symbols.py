"""Sending symbols through given channels and beams, real quantizers, and drawn channels between APs and between UEs.

Nothing is assumed about the distortion. The arrays are those of ``channels``, and APs are taken sixteen at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.gaussian import counter_hash
from ..support.jit import Array, ThreadedKernel, lean_step, step
from ..support.simd import SINGLES, load, splat, store, total
from .channels import add_product, draw_units, drawn_array, entry_at, put_entry
from .fronthaul import SAMPLES, carry, to_unit_size
from .products import add_received, add_weighted, clear, new_block, select

f32 = np.float32
# What is averaged over a block, for each UE's output y and its symbol s.
OVERLAP_REAL, OVERLAP_IMAGINARY, OUTPUT_POWER, SYMBOL_POWER = range(4)
CHANNEL, BEAM = range(2)


class Sending(NamedTuple):
    dl: Array  # [CHANNEL or BEAM, UE, AP]: their factors, such that an AP at full load sends unit power
    ul: Array  # likewise; a combiner's factor only keeps its output within range
    weights: Array  # [real or imaginary, UE, 1, AP]
    residual: Array  # [transmitting AP, receiving AP]: the channel's deviation
    ue_to_ue: Array  # [downlink UE, uplink UE]: likewise
    levels: Array  # of the quantizers, as `carry` takes them
    scramble: bool
    central: bool  # whether the fronthaul carries the antennas' samples, and not the UEs'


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
    heard, streams, sent, phases = new_block(n_dl), new_block(n_dl), new_block(n_tx), new_block(np.int64(1))
    coefficients = drawn_array(n_dl, n_tx, np.int64(SINGLES))
    for m in range(0, channel.shape[3] if n_dl else 0, SINGLES):
        for row in range(n_dl * SAMPLES):
            k, t = row // SAMPLES, row % SAMPLES
            put_entry(streams, row * SINGLES, splat(symbols[0, k, t, 0]), splat(symbols[1, k, t, 0]))
        _phases(sending.scramble, counter_hash(stream, m), phases)
        if not sending.central:
            carry(sending.levels, sending.scramble, m, phases, streams, False)
        clear(sent)
        select(beam, sending.dl[BEAM], m, -1.0, coefficients, np.int64(1), n_dl)
        add_weighted(coefficients, streams, sent)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, sent, True)
        select(channel, sending.dl[CHANNEL], m, 1.0, coefficients, n_tx, np.int64(1))
        add_weighted(coefficients, sent, heard)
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
    sums, outputs, received, phases = new_block(n_ul), new_block(n_ul), new_block(n_rx), new_block(np.int64(1))
    paths, coefficients = drawn_array(n_rx, n_terms, np.int64(SINGLES)), drawn_array(n_ul, n_rx, np.int64(SINGLES))
    for m in range(0, width if n_ul else 0, SINGLES):
        draw_units(counter_hash(stream, m), received)
        draw_units(counter_hash(stream, m + 1), paths)
        for j in range(n_ul, n_terms):
            deviation = load(sending.residual, (j - n_ul) % len(sending.residual) * width + m)
            for at in range(j * SINGLES, paths.size, n_terms * SINGLES):
                store(paths, at, load(paths, at) * deviation)
        select(channel, sending.ul[CHANNEL], m, 1.0, paths, np.int64(1), n_terms)
        add_received(paths, sources, received)
        _phases(sending.scramble, counter_hash(stream, m + 2), phases)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, received, True)
        clear(outputs)
        select(beam, sending.ul[BEAM], m, 1.0, coefficients, n_rx, np.int64(1))
        add_weighted(coefficients, received, outputs)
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
        for l in range(n_ul):  # conjugated, since `add_received` conjugates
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
