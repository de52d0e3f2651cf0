"""Sending symbols through given channels and beams, real quantizers, and drawn channels between APs and between UEs.

Nothing is assumed about the distortion. The arrays are those of ``channels``, and APs are taken sixteen at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import clear
from ..support.gaussian import counter_hash
from ..support.jit import Array, ThreadedKernel, borrowing_step, step
from ..support.simd import SINGLES, load, splat, store
from .channels import add_product, draw_units, drawn_array, entry_at, put_entry
from .fronthaul import SAMPLES, carry, carry_once, to_unit_size
from .products import (
    add_mixed,
    add_received,
    as_sources,
    new_block,
    put_sources,
    select,
    summed_over_aps,
    weigh,
)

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
    # Whether every AP is sent the same quantized symbols. All is then linear in those, so the downlink's beams carry
    # one impulse for each stream, in place of every sample.
    same_symbols: bool


@step
def _phases(scramble: bool, stream: Any, phases: Array) -> None:
    """Draw the scramblers' random phases, if there are scramblers."""
    if scramble:
        draw_units(stream, phases)
        to_unit_size(phases)


@step
def _drawn_signal(stream: Any, rows: int, samples: int) -> Array:
    """``[real or imaginary, row, sample, 1]`` of independent CN(0, 1)."""
    signal = drawn_array(rows, samples, np.int64(1))
    draw_units(stream, signal)
    return signal


@borrowing_step
def _average(outputs: Array, symbols: Array, means: Array) -> None:
    """Per UE, a block's means of ``y conj(s)``, ``|y|^2`` and ``|s|^2``."""
    for k in range(len(means)):
        real = imaginary = power = own = 0.0
        for t in range(SAMPLES):
            output = (np.float64(outputs[0, k, t, 0]), np.float64(outputs[1, k, t, 0]))
            symbol = (np.float64(symbols[0, k, t, 0]), np.float64(symbols[1, k, t, 0]))
            real, imaginary = add_product((real, imaginary), output, symbol)
            power, own = power + output[0] ** 2 + output[1] ** 2, own + symbol[0] ** 2 + symbol[1] ** 2
        means[k, OVERLAP_REAL], means[k, OVERLAP_IMAGINARY] = real / SAMPLES, imaginary / SAMPLES
        means[k, OUTPUT_POWER], means[k, SYMBOL_POWER] = power / SAMPLES, own / SAMPLES


@step
def _downlink(sending: Sending, stream: Any, inputs: Array, channel: Array, beam: Array) -> tuple[Array, Array]:
    """Return the signal that the UEs hear of these ``inputs``, and as sources what the antennas send."""
    n_dl, n_tx, n_aps, samples = len(sending.ue_to_ue), channel.shape[2], len(sending.residual), inputs.shape[2]
    heard, streams, sent = new_block(n_dl, samples), new_block(n_dl, samples), new_block(n_tx, samples)
    coefficients, phases = drawn_array(n_dl, n_tx, np.int64(SINGLES)), new_block(np.int64(1), samples)
    radiated = np.empty((samples, (n_dl > 0) * n_tx * n_aps, 2), f32)
    for m in range(0, channel.shape[3] if n_dl else 0, SINGLES):
        for k in range(n_dl):
            for t in range(samples):
                put_entry(streams, (k * samples + t) * SINGLES, splat(inputs[0, k, t, 0]), splat(inputs[1, k, t, 0]))
        _phases(sending.scramble, counter_hash(stream, m), phases)
        if not (sending.central or sending.same_symbols):
            carry(sending.levels, sending.scramble, m, phases, streams, False)
        select(beam, sending.dl[BEAM], m, -1.0, coefficients, np.int64(1), n_dl)
        weigh(coefficients, np.int64(0), streams, sent, False)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, sent, True)
        select(channel, sending.dl[CHANNEL], m, 1.0, coefficients, n_tx, np.int64(1))
        weigh(coefficients, np.int64(0), sent, heard, True)
        put_sources(sent, min(SINGLES, n_aps - m), m, n_aps, radiated)
    return summed_over_aps(heard), radiated


@step
def _draw_paths(sending: Sending, stream: Any, m: int, paths: Array) -> None:
    """From every antenna that sends to those of the APs from ``m``."""
    draw_units(stream, paths)
    n_aps, width = sending.residual.shape
    for row in range(paths.size // SINGLES // n_aps):
        for i in range(n_aps):
            at = (row * n_aps + i) * SINGLES
            store(paths, at, load(paths, at) * load(sending.residual, i * width + m))


@step
def _uplink(sending: Sending, stream: Any, channel: Array, beam: Array, sources: tuple[Array, Array, Array]) -> Array:
    """Return the central unit's signal for each UE. ``sources`` are the UEs', the antennas' and the streams'."""
    (from_ues, radiated, carried), samples, one = sources, np.int64(SAMPLES), np.int64(1)
    n_ul, n_rx, width = sending.ue_to_ue.shape[1], channel.shape[2], channel.shape[3]
    sums, received, leaks = new_block(n_ul, samples), new_block(n_rx, samples), new_block(n_rx, len(radiated))
    output, phases = new_block(one, samples), new_block(one, samples)
    paths, coefficients = new_block(n_rx, radiated.shape[1]), new_block(n_ul, n_rx)
    for m in range(0, width if n_ul else 0, SINGLES):
        draw_units(counter_hash(stream, m), received)
        select(channel, sending.ul[CHANNEL], m, 1.0, coefficients, one, n_ul)
        add_received(coefficients, from_ues, received)
        _draw_paths(sending, counter_hash(stream, m + 1), m, paths)
        if sending.same_symbols:
            clear(leaks)
            add_received(paths, radiated, leaks)
            add_received(leaks, carried, received)
        else:
            add_received(paths, radiated, received)
        _phases(sending.scramble, counter_hash(stream, m + 2), phases)
        if sending.central:
            carry(sending.levels, sending.scramble, m, phases, received, True)
        select(beam, sending.ul[BEAM], m, 1.0, coefficients, n_rx, one)
        for l in range(n_ul):  # one at a time, which stays in the nearest cache
            weigh(coefficients, l, received, output, False)
            if not sending.central:
                carry(sending.levels, sending.scramble, m, phases, output, True)
            weight = entry_at(sending.weights, l * width + m)
            for t in range(0, SAMPLES * SINGLES, SINGLES):
                real, imaginary = add_product(entry_at(sums, l * SAMPLES * SINGLES + t), entry_at(output, t), weight)
                put_entry(sums, l * SAMPLES * SINGLES + t, real, imaginary)
    return summed_over_aps(sums)


@step
def _impulses(count: int) -> Array:
    """A signal in which each stream sends a single one, in a sample of its own."""
    signal = np.zeros((2, count, count, 1), f32)
    for k in range(count):
        signal[0, k, k, 0] = 1.0
    return signal


@step
def _run_block(sending: Sending, stream: Any, dl: tuple[Array, Array], ul: tuple[Array, Array], means: Array) -> None:
    """Send one block of symbols in both directions, and fill ``means`` for every UE."""
    (n_dl, n_ul), samples = sending.ue_to_ue.shape, np.int64(SAMPLES)
    to_ues = _drawn_signal(counter_hash(stream, 0), n_dl + n_dl % 2, samples)
    from_ues = _drawn_signal(counter_hash(stream, 1), n_ul, samples)
    between, carried = _drawn_signal(counter_hash(stream, 2), n_dl, n_ul), np.empty_like(to_ues)
    inputs = _impulses(to_ues.shape[1]) if sending.same_symbols else to_ues
    heard, radiated = _downlink(sending, counter_hash(stream, 3), inputs, dl[0], dl[1])
    outputs = _drawn_signal(counter_hash(stream, 4), n_dl, samples)  # the UEs' noise
    carry_once(sending.levels, to_ues, carried)
    if sending.same_symbols:
        add_mixed(heard, carried, outputs)
    else:
        for i in range(0, heard.size, SINGLES):
            store(outputs, i, load(outputs, i) + load(heard, i))
    for k in range(n_dl):
        for l in range(n_ul):
            between[0, k, l, 0] *= sending.ue_to_ue[k, l]
            between[1, k, l, 0] *= sending.ue_to_ue[k, l]
    add_mixed(between, from_ues, outputs)
    _average(outputs, to_ues, means[:n_dl])
    sources = (as_sources(from_ues), radiated, as_sources(carried))
    _average(_uplink(sending, counter_hash(stream, 5), ul[0], ul[1], sources), from_ues, means[n_dl:])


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
