"""Complex products on blocks of samples, which are laid out as in ``fronthaul``."""

from typing import Any

import numpy as np

from ..support.jit import Array, borrowing_step, inline, lean_step, step
from ..support.simd import SINGLES, load, splat, store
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
def add_weighted(coefficients: Array, inputs: Array, out: Array) -> None:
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
def add_received(channels: Array, sources: Array, out: Array) -> None:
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
def clear(block: Array) -> None:
    for i in range(0, block.size, SINGLES):
        store(block, i, zeros())


@step
def new_block(rows: int) -> Array:
    block = drawn_array(rows, np.int64(SAMPLES), np.int64(SINGLES))
    clear(block)
    return block
