"""Counter-based single-precision Gaussians, in a loop that vectorises.

Value ``i`` of a stream is a hash of ``stream + i``, so no state passes between draws or threads.
Box-Muller needs a logarithm and a sine; libm's are scalar calls, so both are series here.
"""

import math
from typing import Any

import numpy as np

from .jit import Array, inline, step

f32 = np.float32
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def counter_hash(key: Any, counter: int) -> Any:
    """Output ``counter`` of the SplitMix64 generator seeded with ``key``."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def single_log(value: Any) -> Any:
    """Split off the power of two, leaving m in [0.707, 1.414]; then ln m = 2 atanh((m - 1) / (m + 1))."""
    bits = f32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(f32)
    t = (mantissa - f32(1)) / (mantissa + f32(1))
    square = t * t
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return f32(exponent) * f32(math.log(2)) + t * series


@inline
def _unit_phasor(half_angle: Any) -> tuple[Any, Any]:
    """Cosine and sine of twice an angle in [-pi/2, pi/2]."""
    z = half_angle * half_angle
    tail = f32(-1 / 5040) + z * (f32(1 / 362880) + z * f32(-1 / 39916800))
    sine = half_angle * (f32(1) + z * (f32(-1 / 6) + z * (f32(1 / 120) + z * tail)))
    tail = f32(-1 / 720) + z * (f32(1 / 40320) + z * f32(-1 / 3628800))
    cosine = f32(1) + z * (f32(-1 / 2) + z * (f32(1 / 24) + z * tail))
    return cosine * cosine - sine * sine, f32(2) * sine * cosine


@step
def complex_gaussians(stream: Any, out: Array) -> None:
    """Fill rows 0 and 1 of ``out`` with the real and imaginary parts of CN(0, 1) values."""
    for i in range(out.shape[1]):
        bits = counter_hash(stream, i)
        uniform = (f32(np.int32(bits >> np.uint64(33))) + f32(0.5)) * f32(2.0**-31)
        radius = np.sqrt(abs(single_log(uniform)))
        cosine, sine = _unit_phasor(f32(np.int32(bits)) * f32(math.pi * 2.0**-32))
        out[0, i] = radius * cosine
        out[1, i] = radius * sine
