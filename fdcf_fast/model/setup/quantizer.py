"""The mid-rise uniform quantizer of least mean squared error for a unit Gaussian."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.checks import Array, frozen, whole_number

MAX_BITS = 64

# Above this, sums over the thresholds are slow and cancel, while the high-resolution formula is exact to 1e-9.
_MOST_BITS_SUMMED = 10
# A finer quantizer's error is over 60 dB down, and is taken as unrelated to those of other widths.
_MOST_BITS_CORRELATED = 12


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
    """The uniform quantizer with the least mean squared error (MSE) for a Gaussian input of unit variance.

    Parameters
    ----------
    bits : int
        Per real dimension.

    Returns
    -------
    step, a, b : float
        Its step, ``E[x Q(x)]`` and ``E[Q(x)^2]``. At the optimum ``a = b = 1 - MSE``.
    """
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


@functools.cache
def error_covariance(first: int, second: int) -> float:
    """``E[e e']`` for the errors ``e = Q(x) - a x`` of two widths on one unit Gaussian: a sum over their cells."""
    one, other = optimal_quantizer(first), optimal_quantizer(second)
    if first == second:
        return max(one.b - one.a**2, 0.0)
    if max(first, second) > _MOST_BITS_CORRELATED:
        return 0.0
    pairs = ((one.step, 2 ** (first - 1)), (other.step, 2 ** (second - 1)))
    lower = np.unique(np.concatenate([step * np.arange(cells) for step, cells in pairs]))
    upper = np.append(lower[1:], 2 * lower[-1] + 1)
    levels = [step * (np.minimum((lower + upper) / 2 // step, cells - 1) + 0.5) for step, cells in pairs]
    mass = -np.diff([*map(_tail, lower), 0.0])
    return float(2 * mass @ (levels[0] * levels[1]) - one.a * other.a)


@functools.cache
def error_factor(widths: tuple[int, ...]) -> Array:
    """A lower triangle ``L`` such that ``L L'`` is the errors' covariance for these widths."""
    covariance = np.array([[error_covariance(first, second) for second in widths] for first in widths])
    sizes = np.sqrt(covariance.diagonal())
    scale = np.where(sizes > 0, sizes, 1.0)
    correlation = covariance / scale / scale[:, None]
    np.fill_diagonal(correlation, 1.0)
    return frozen(sizes[:, None] * np.linalg.cholesky(correlation))


def sinr_ceiling(widths: tuple[int, ...]) -> float:
    """No SINR passes this when APs of these widths all quantize the same symbol: ``a' C^-1 a``."""
    factor = error_factor(widths)
    if not factor.diagonal().all():
        return math.inf
    return float((np.linalg.solve(factor, [optimal_quantizer(width).a for width in widths]) ** 2).sum())


def bits_to_pass(sinr: float) -> int:
    """The least uniform width whose ceiling is above this SINR."""
    return next((bits for bits in range(1, MAX_BITS) if sinr_ceiling((bits,)) > sinr), MAX_BITS)


class SharedErrors(NamedTuple):
    """A downlink in which APs of one width make the same quantization error."""

    widths: np.ndarray  # [AP]
    serves: np.ndarray  # [AP, UE]

    def out_of_reach(self, sinrs: Array) -> np.ndarray:
        """Per UE: whether no power can give it this SINR."""
        over = np.zeros(len(sinrs), dtype=bool)
        lowest_ceiling = sinr_ceiling((int(self.widths.min()),))
        for ue in np.flatnonzero(sinrs >= lowest_ceiling):
            own_widths = np.unique(self.widths[self.serves[:, ue]])
            over[ue] = sinrs[ue] >= sinr_ceiling(tuple(own_widths.tolist()))
        return over


def distortion_of(bits: int) -> float:
    """``b / a^2 - 1``: the distortion's power over the input's, once the gain ``a`` is undone."""
    _, a, b = optimal_quantizer(bits)
    return max(b / (a * a) - 1, 0.0)


@functools.cache
def width_of(distortion: float) -> int:
    """The inverse of ``distortion_of``, up to 16 bits. It is zero where no quantizer has this distortion."""
    return next((bits for bits in range(1, 17) if math.isclose(distortion_of(bits), distortion, rel_tol=1e-9)), 0)


def through_converter(noise: Array, signal: Array | float, distortion: Array) -> Array:
    """The noise after a converter or an antenna's quantizer, which distorts all the power that enters it."""
    return noise + distortion * (noise + signal)
