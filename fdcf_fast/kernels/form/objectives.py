"""Every objective, defined once for Newton's method, SCA and the gradient.

An objective is a score to maximise, of each stream's rate ``r = ln(1 + SINR)`` and radiated power ``P``. Its
function returns the score and fills in its derivatives. To add one, add a function, a branch and a table row.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import Array, borrowing_step, spliced
from .passes import POWER, RATE, clear

# Rows of `slopes`: first and second derivatives.
BY_RATE, BY_POWER, BY_RATE_RATE, BY_RATE_POWER, BY_POWER_POWER = range(5)
WSEE, SUM_SE, GEE, FAIRNESS, LEAST_POWER = range(5)


@spliced
def _wsee(weights: Array, fixed_power: Array, state: Array, slopes: Array) -> float:
    """``sum_k w_k r_k / (fixed_k + P_k)``, the objective of Datta et al.'s P1."""
    score = 0.0
    for k in range(len(weights)):
        per_watt = 1.0 / (fixed_power[k] + state[POWER, k])
        value = weights[k] * per_watt
        efficiency = value * state[RATE, k]
        slopes[BY_RATE, k], slopes[BY_POWER, k] = value, -efficiency * per_watt
        slopes[BY_RATE_POWER, k], slopes[BY_POWER_POWER, k] = -value * per_watt, 2.0 * efficiency * per_watt * per_watt
        score += efficiency
    return score


@spliced
def _sum_se(weights: Array, state: Array, slopes: Array) -> float:
    """``sum_k w_k r_k``."""
    score = 0.0
    for k in range(len(weights)):
        slopes[BY_RATE, k] = weights[k]
        score += weights[k] * state[RATE, k]
    return score


@spliced
def _gee(weights: Array, fixed_power: Array, state: Array, slopes: Array) -> float:
    """The ratio's second derivatives vanish along the constraints at an optimum, as in Dinkelbach's method."""
    rate = power = 0.0
    for k in range(len(weights)):
        rate += weights[k] * state[RATE, k]
        power += fixed_power[k] + state[POWER, k]
    for k in range(len(weights)):
        slopes[BY_RATE, k], slopes[BY_POWER, k] = weights[k] / power, -rate / (power * power)
    return rate / power


@spliced
def _fairness(weights: Array, state: Array, slopes: Array) -> float:
    """``sum_k w_k ln r_k``."""
    score = 0.0
    for k in range(len(weights)):
        if weights[k] > 0:
            slopes[BY_RATE, k] = weights[k] / state[RATE, k]
            slopes[BY_RATE_RATE, k] = -slopes[BY_RATE, k] / state[RATE, k]
            score += weights[k] * math.log(state[RATE, k])
    return score


@spliced
def _least_power(weights: Array, state: Array, slopes: Array) -> float:
    """The logarithm keeps tolerances relative, however little is radiated. Its curvature is left out as in ``_gee``."""
    power = 0.0
    for k in range(len(weights)):
        power += weights[k] * state[POWER, k]
    for k in range(len(weights)):
        slopes[BY_POWER, k] = -weights[k] / power
    return -math.log(power) if power > 0 else 700.0


@borrowing_step
def score(kind: int, weights: Array, fixed_power: Array, state: Array, slopes: Array) -> float:
    """The objective ``kind`` at a state. Its derivatives go into ``slopes``."""
    clear(slopes)
    if kind == WSEE:
        return _wsee(weights, fixed_power, state, slopes)
    if kind == SUM_SE:
        return _sum_se(weights, state, slopes)
    if kind == GEE:
        return _gee(weights, fixed_power, state, slopes)
    if kind == FAIRNESS:
        return _fairness(weights, state, slopes)
    return _least_power(weights, state, slopes)


class Units(NamedTuple):
    """What turns a score into the figure that users see. Where rates are summed, ``se_per_nat`` is in the weights."""

    heaviest: float  # the weight that the kernels see as one
    se_per_nat: Any  # one number, or one for each stream
    bandwidth_hz: float
    weights: Array
    fixed_power: Array


class Objective(NamedTuple):
    """``bound`` is the concave minorant that SCA takes: ``"ratio"`` (of rate to power), ``"linear"`` or ``"log"``."""

    kind: int
    bound: str
    label: str
    reported: Callable[[float, Units], float]
    only_floors_need_power: bool = False

    @property
    def sums_rates(self) -> bool:
        return self.kind in (WSEE, SUM_SE, GEE)


def _efficiency(value: float, units: Units) -> float:
    return value * units.heaviest * units.bandwidth_hz


def _log_se(value: float, units: Units) -> float:
    return units.heaviest * (value + (units.weights * np.log(units.se_per_nat)).sum())


def _watts(value: float, units: Units) -> float:
    return units.heaviest * (math.exp(-value) + units.weights @ units.fixed_power)


OBJECTIVES = {
    "wsee": Objective(WSEE, "ratio", "WSEE", _efficiency),
    "sum_se": Objective(SUM_SE, "linear", "sum SE", lambda value, u: value * u.heaviest),
    "gee": Objective(GEE, "linear", "global EE", _efficiency),
    "fairness": Objective(FAIRNESS, "log", "sum of log SEs", _log_se),
    "power": Objective(LEAST_POWER, "linear", "total power", _watts, only_floors_need_power=True),
}
