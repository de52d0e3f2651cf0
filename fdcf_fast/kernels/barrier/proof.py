"""Proving that the floors cannot be met."""

import math

from ..form.passes import NOISE, SIGNAL, Form, backward, clear, load_prices, span, spread_prices
from ..support.jit import Array, borrowing_step, kernel
from ..support.simd import get, maximum, splat, sqrt, total, where_positive
from .memory import DIAGONAL, GROUPS, PULLED, Point


@borrowing_step
def proves_unreachable(form: Form, target: Array, point: Point, prices: Array, scratch: Array) -> bool:
    """Whether it is proved that no allocation gives every stream its ``target`` SINR.

    By Cauchy-Schwarz, ``sqrt(I_k)`` is at least its tangent at ``x`` in the norms ``sqrt(u_n)`` and in ``x``.
    So for any ``y >= 0``, ``sum_k y_k (s_k - sqrt(z_k I_k))`` is at most a sum of terms that each transmitter can
    maximise alone. If that bound is negative, some stream always falls short. Any point and any ``y``, which is
    the signal's row of ``prices``, give a valid test. The other rows must be zero.
    """
    thermal = size = 0.0
    for k in range(len(target)):
        prices[SIGNAL, k] *= target[k] > 0
        weight = prices[SIGNAL, k] * math.sqrt(target[k] / point.state[NOISE, k])
        prices[NOISE, k], size = -0.5 * weight, size + weight
        thermal += weight - (prices[SIGNAL, k] if k >= form.n_streams else 0.0)  # a limit's signal is constant
    spread_prices(form, point.state, prices)
    bound = splat(0.0)
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        backward(form, tile, point.x, prices, splat(0.0), scratch[PULLED], scratch[DIAGONAL], scratch[GROUPS])
        squares = splat(0.0)
        for k in range(first, last):
            gain = where_positive(get(form.signal, at + k), maximum(get(scratch[PULLED], k), 0.0), 0.0)
            squares += gain * gain
        cost = -2.0 * load_prices(form, tile, prices) * sqrt(get(point.loads, tile))
        bound += maximum(sqrt(squares) * (1 + 1e-12) - cost, 0.0)  # rounding may only count against the proof
    return total(bound) < thermal - 1e-12 * size


@kernel
def check_certificate(form: Form, target: Array, point: Point, weights: Array, prices: Array, scratch: Array) -> bool:
    """``proves_unreachable`` for given ``weights`` on the floors and limits."""
    clear(prices)
    for k in range(len(weights)):
        prices[SIGNAL, k] = max(weights[k], 0.0)
    return proves_unreachable(form, target, point, prices, scratch)
