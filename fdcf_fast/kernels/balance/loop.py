"""Rounds of the fixed point, until their prices prove that the best level so far is all but the highest."""

import math
from typing import Any

import numpy as np

from ..barrier.memory import GROUPS, Point, combine
from ..barrier.proof import proves_unreachable
from ..barrier.step import least_ratio
from ..form.passes import SIGNAL, Form, clear, measure
from ..form.renewal import renew_weights
from ..support.jit import Array, borrowing_step, kernel
from .mixing import ERROR, ROUNDS, UNKNOWNS, Mixer, mix
from .rounds import answer, begin

BALANCE_STATUS = np.dtype([("reached", float), ("residual", float), ("steps", np.int64)], align=True)
PRESSURE, TO_DISPROVE = range(2)  # rows of `per_stream`


@borrowing_step
def _weigh(target: Array, point: Point, prices: Array, errors: Array, pressure: Array) -> float:
    """Fill in how hard each stream holds the level down, with a mean of one; return the largest weighted error."""
    mean = residual = 0.0
    for k in range(len(target)):
        pressure[k] = -prices[SIGNAL, k] * point.state[SIGNAL, k]
        mean += pressure[k] / len(target)
    for k in range(len(target)):
        pressure[k] /= mean
        residual = max(residual, min(pressure[k], 1.0) * abs(errors[k]))
    return residual


@borrowing_step
def _proves(
    form: Form, target: Array, level: float, point: Point, prices: Array, per_stream: Array, scratch: Array
) -> bool:
    """With all streams, and again without those that are far from binding."""
    for least in (0.0, 1e-6):
        clear(prices)
        for k in range(len(target)):
            per_stream[TO_DISPROVE, k] = level * target[k]
            if per_stream[PRESSURE, k] > least:
                prices[SIGNAL, k] = per_stream[PRESSURE, k] / point.state[SIGNAL, k]
        if proves_unreachable(form, per_stream[TO_DISPROVE], point, prices, scratch):
            return True
    return False


@kernel
def balance(
    form: Form,
    lsfd: Any,
    target: Array,
    tol: float,
    point: Point,
    mixer: Mixer,
    prices: Array,
    scratch: Array,
    per_stream: Array,
    best: Array,
    history: Array,
    status: Any,
) -> bool:
    """Go on for as many iterations as ``history`` has room for after those done, and say whether there is a proof.

    ``lsfd`` is None, or its ``Combining`` and a ``Decoder``. The first call starts from ``point.x``.
    ``best`` receives the best point, and ``history`` its level.
    """
    z, errors = mixer.vectors[UNKNOWNS], mixer.vectors[ERROR]
    if status.steps == 0:
        measure(form, point.x, point.loads, point.state, scratch[GROUPS])
        begin(form, lsfd, target, point, z)
        history[0] = status.reached = least_ratio(target, point.state)
    for count in range(status.steps * ROUNDS, (len(history) - 1) * ROUNDS):
        aimed_at = answer(form, lsfd, target, z, point, prices, scratch, errors)
        if not 0 < aimed_at < math.inf:
            status.residual = math.inf
            break
        if least_ratio(target, point.state) > status.reached:
            status.reached = least_ratio(target, point.state)
            combine(best, 0.0, 1.0, point.x)
        status.steps = count // ROUNDS + 1
        status.residual = _weigh(target, point, prices, errors, per_stream[PRESSURE])
        history[status.steps] = status.reached
        level = status.reached * (1 + tol)
        if aimed_at < level and status.residual < 10 * tol and count % 2:
            if lsfd is not None:
                renew_weights(lsfd[0], form, point.x)
            if _proves(form, target, level, point, prices, per_stream, scratch):
                return True
        mix(mixer)
    return False
