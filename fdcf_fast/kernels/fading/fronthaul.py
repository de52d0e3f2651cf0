"""Real quantizers, for sixteen APs at once. A block is ``[real or imaginary, row, sample, AP]``."""

import math
from typing import Any

import numpy as np

from ..support.jit import Array, inline, lean_step
from ..support.simd import SINGLES, floor, load, maximum, minimum, splat, sqrt, store, where_positive
from .channels import add_product, entry_at, put_entry, zeros

f32 = np.float32
SAMPLES = 128  # in a block; a power of two
STEP, TOP_LEVEL = range(2)
TWIDDLES = np.exp(-2j * np.pi * np.arange(SAMPLES // 2) / SAMPLES).astype(np.complex64)


@inline
def _quantized(value: Any, step_size: Any, per_step: Any, top: Any) -> Any:
    """The mid-rise quantizer's output, clipped at ``top`` steps. A step of zero passes the value on."""
    level = minimum(maximum(floor(value * per_step) + f32(0.5), zeros() - top), top)
    return where_positive(step_size, level * step_size, value)


@lean_step
def _transform(block: Array, at: int, inverse: bool) -> None:
    """An FFT in place that leaves its output in bit-reversed order, or the inverse of that times ``SAMPLES``."""
    half = 1 if inverse else SAMPLES // 2
    while 1 <= half < SAMPLES:
        for offset in range(half):
            twiddle = TWIDDLES[offset * (SAMPLES // 2 // half)]
            turn = (splat(twiddle.real), splat(twiddle.imag if inverse else -twiddle.imag))
            for i in range(at + offset * SINGLES, at + SAMPLES * SINGLES, 2 * half * SINGLES):
                upper, lower = entry_at(block, i), entry_at(block, i + half * SINGLES)
                if inverse:
                    lower = add_product((zeros(), zeros()), lower, turn)
                difference = (upper[0] - lower[0], upper[1] - lower[1])
                if not inverse:
                    difference = add_product((zeros(), zeros()), difference, turn)
                put_entry(block, i, upper[0] + lower[0], upper[1] + lower[1])
                put_entry(block, i + half * SINGLES, difference[0], difference[1])
        half = 2 * half if inverse else half // 2


@lean_step
def _rotate(block: Array, at: int, phases: Array, sign: float) -> None:
    """By each AP's own phases or their opposites, with the scale that makes the FFT unitary."""
    scale = f32(1 / math.sqrt(SAMPLES))
    for i in range(0, SAMPLES * SINGLES, SINGLES):
        phase = entry_at(phases, i)
        turned = add_product(
            (zeros(), zeros()), entry_at(block, at + i), (phase[0] * scale, phase[1] * f32(sign * scale))
        )
        put_entry(block, at + i, turned[0], turned[1])


@lean_step
def to_unit_size(phases: Array) -> None:
    """Divide each complex entry by its size."""
    for i in range(0, phases.size // 2, SINGLES):
        real, imaginary = entry_at(phases, i)
        size = f32(1) / sqrt(zeros() + real * real + imaginary * imaginary + f32(1e-30))
        put_entry(phases, i, real * size, imaginary * size)


@lean_step
def carry(levels: Array, scramble: bool, m: int, phases: Array, block: Array, follows_power: bool) -> None:
    """Send every row over the fronthaul of the APs from ``m``. The step suits unit power, or the row's own.

    ``levels`` is [STEP or TOP_LEVEL, AP], for a unit Gaussian and in steps. A step of zero does not quantize.
    """
    unit_step = load(levels, STEP * levels.shape[1] + m)
    top = load(levels, TOP_LEVEL * levels.shape[1] + m)
    for at in range(0, block.size // 2, SAMPLES * SINGLES):
        power = zeros()
        if follows_power:
            for i in range(at, at + SAMPLES * SINGLES, SINGLES):
                real, imaginary = entry_at(block, i)
                power = power + (zeros() + real * real + imaginary * imaginary)
        else:
            power = power + f32(SAMPLES)
        step_size = unit_step * sqrt(power * f32(0.5 / SAMPLES))
        per_step = where_positive(step_size, f32(1) / step_size, f32(0))
        if scramble:
            _rotate(block, at, phases, 1.0)
            _transform(block, at, False)
        for part in (at, at + block.size // 2):
            for i in range(part, part + SAMPLES * SINGLES, SINGLES):
                store(block, i, _quantized(load(block, i), step_size, per_step, top))
        if scramble:
            _transform(block, at, True)
            _rotate(block, at, phases, -1.0)


@lean_step
def carry_once(levels: Array, symbols: Array, out: Array) -> None:
    """As ``carry`` on unit symbols, where every AP has the plain quantizer of the first."""
    step_size, top = splat(levels[STEP, 0] * f32(math.sqrt(0.5))), splat(levels[TOP_LEVEL, 0])
    per_step = where_positive(step_size, f32(1) / step_size, f32(0))
    for i in range(0, symbols.size, SINGLES):
        store(out, i, _quantized(load(symbols, i), step_size, per_step, top))
