"""Complex products on an even number of samples, in three layouts.

A *block* is as in ``fronthaul``, with sixteen APs. A *signal* is a block with one lane. *Sources* are signals that all
APs hear, as ``[sample, row, real or imaginary]``.
"""

from typing import Any

import numpy as np

from ..support.batches import clear, plus_product
from ..support.jit import Array, borrowing_step, inline, lean_step, step
from ..support.simd import SINGLES, load, splat, total
from .channels import add_product, drawn_array, entry_at, put_entry, zeros
from .fronthaul import SAMPLES

f32 = np.float32
_TERMS_IN_CACHE = 128


@lean_step
def select(drawn: Array, factors: Array, m: int, sign: float, out: Array, by_ue: int, by_antenna: int) -> None:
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
def weigh(coefficients: Array, row: int, inputs: Array, out: Array, adds: bool) -> None:
    """``sum_j inputs[j] conj(coefficients[row + r, j])`` at each AP, into ``out[r]`` or onto it.

    Two samples at a time fill AVX2's registers.
    """
    n_terms, length = inputs.shape[1], inputs.shape[2] * SINGLES
    for t in range(0, length, 2 * SINGLES):
        for r in range(out.shape[1]):
            first = second = (zeros(), zeros())
            if adds:
                first, second = entry_at(out, r * length + t), entry_at(out, r * length + t + SINGLES)
            for j in range(n_terms):
                factor = entry_at(coefficients, ((row + r) * n_terms + j) * SINGLES)
                first = add_product(first, entry_at(inputs, j * length + t), factor)
                second = add_product(second, entry_at(inputs, j * length + t + SINGLES), factor)
            put_entry(out, r * length + t, first[0], first[1])
            put_entry(out, r * length + t + SINGLES, second[0], second[1])


@inline
def _everywhere(sources: Array, j: int, t: int) -> tuple[Any, Any]:
    """Sample ``t`` of source ``j``, in every lane."""
    return splat(sources[np.uint64(t), np.uint64(j), 0]), splat(sources[np.uint64(t), np.uint64(j), 1])


@borrowing_step
def add_received(channels: Array, sources: Array, out: Array) -> None:
    """``out[r] += sum_j channels[r, j] sources[:, j]``, at each AP."""
    samples, n_terms, _ = sources.shape
    for r in range(out.shape[1]):
        for start in range(0, n_terms, _TERMS_IN_CACHE):
            for t in range(0, samples, 2):
                at = (r * samples + t) * SINGLES
                first, second = entry_at(out, at), entry_at(out, at + SINGLES)
                for j in range(start, min(start + _TERMS_IN_CACHE, n_terms)):
                    channel = entry_at(channels, (r * n_terms + j) * SINGLES)
                    first = plus_product(first, channel, _everywhere(sources, j, t))
                    second = plus_product(second, channel, _everywhere(sources, j, t + 1))
                put_entry(out, at, first[0], first[1])
                put_entry(out, at + SINGLES, second[0], second[1])


@step
def new_block(rows: int, samples: int) -> Array:
    """Zeros for one vector of APs: ``[real or imaginary, row, sample, lane]``."""
    block = drawn_array(rows, samples, np.int64(SINGLES))
    clear(block)
    return block


@step
def summed_over_aps(block: Array) -> Array:
    """A block summed over its lanes."""
    signal = drawn_array(block.shape[1], block.shape[2], np.int64(1))
    flat = signal.reshape(signal.size)
    for i in range(len(flat)):
        flat[i] = total(load(block, i * SINGLES))
    return signal


@lean_step
def put_sources(block: Array, lanes: int, first: int, by_row: int, sources: Array) -> None:
    """Row ``r`` of a block's first ``lanes`` becomes the sources from ``first + r by_row``."""
    for r in range(block.shape[1]):
        for t in range(block.shape[2]):
            for lane in range(lanes):
                j = np.uint64(first + r * by_row + lane)
                sources[t, j, 0], sources[t, j, 1] = block[0, r, t, lane], block[1, r, t, lane]


@step
def as_sources(signal: Array) -> Array:
    """A signal as ``[sample, source, real or imaginary]``."""
    sources = np.empty((signal.shape[2], signal.shape[1], 2), f32)
    put_sources(signal, np.int64(1), np.int64(0), np.int64(1), sources)
    return sources


@lean_step
def add_mixed(matrix: Array, inputs: Array, out: Array) -> None:
    """``out[r] += sum_j matrix[r, j] inputs[j]``, for signals."""
    for r in range(matrix.shape[1]):
        for j in range(matrix.shape[2]):
            factor = (splat(matrix[0, r, j, 0]), splat(matrix[1, r, j, 0]))
            for t in range(0, SAMPLES, SINGLES):
                sums = plus_product(entry_at(out, r * SAMPLES + t), entry_at(inputs, j * SAMPLES + t), factor)
                put_entry(out, r * SAMPLES + t, sums[0], sums[1])
