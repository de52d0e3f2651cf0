"""The mid-rise uniform quantizer of least mean squared error for a unit Gaussian."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..support.checks import whole_number
from .params import MAX_BITS

# Above this, sums over the thresholds are slow and cancel, while the high-resolution formula is exact to 1e-9.
_MOST_BITS_SUMMED = 10


class Quantizer(NamedTuple):
    """The step size, ``a = E[x Q(x)]`` and ``b = E[Q(x)^2]``."""

    step: float
    a: float
    b: float


def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _tail(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def _moments(step: float, levels: int) -> tuple[float, float]:
    thresholds = range(1, levels // 2)
    a = step * (_density(0) + 2 * math.fsum(_density(i * step) for i in thresholds))
    b = step**2 * (0.25 + 4 * math.fsum(i * _tail(i * step) for i in thresholds))
    return a, b


def _best_step(error_grows: Callable[[float], bool], levels: int) -> float:
    # Bisection, because importing scipy.optimize would add a quarter of a second to every command.
    low, high = 1 / levels, 40 / levels
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if error_grows(middle) else (middle, high)
    return low


@functools.cache
def optimal_quantizer(bits: int) -> Quantizer:
    """The quantizer for ``bits`` bits per real dimension. At the optimum ``a = b = 1 - MSE``."""
    levels = 2 ** whole_number("bits", bits, 1, MAX_BITS)
    if bits <= _MOST_BITS_SUMMED:

        def overshoots(step: float) -> bool:
            a, b = _moments(step, levels)
            return b > a

        step = _best_step(overshoots, levels)
        return Quantizer(step, *_moments(step, levels))

    def granular_error_dominates(step: float) -> bool:
        top = (levels - 1) * step / 2
        return step / 6 > 2 * (levels - 1) * (_density(top) - top * _tail(top))

    step = _best_step(granular_error_dominates, levels)
    top = (levels - 1) * step / 2
    error = step**2 / 12 * (1 - 2 * _tail(top)) + 2 * ((1 + top**2) * _tail(top) - top * _density(top))
    return Quantizer(step, 1 - error, 1 - error)
