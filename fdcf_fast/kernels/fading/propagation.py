"""Correlations on the torus, and three-slope path gains."""

import math

import numpy as np
from numba import prange

from ..support.jit import Array, ParallelKernel, ThreadedKernel, inline

NEAR_KM = 0.01
BREAK_KM = 0.05
GAIN_AT_1_KM = 10**-14.07


@inline
def _squared_distance(dx: float, dy: float, side: float) -> float:
    """The shortest way round a square of this ``side``."""
    dx, dy = min(abs(dx), side - abs(dx)), min(abs(dy), side - abs(dy))
    return dx * dx + dy * dy


@inline
def _correlation_row(points: Array, side: float, per_km: float, i: int, row: Array) -> None:
    """The shadowing's correlation between point ``i`` and the later ones. Earlier entries are zero."""
    x, y = points[0, i], points[1, i]
    row[:i] = 0.0
    for j in range(np.uint64(i), np.uint64(len(row))):
        row[j] = math.sqrt(_squared_distance(points[0, j] - x, points[1, j] - y, side)) * per_km
    for j in range(np.uint64(i), np.uint64(len(row))):
        row[j] = np.exp2(row[j])


@ThreadedKernel
def upper_correlations(points: Array, side: float, per_km: float, out: Array, start: int, stop: int) -> None:
    """``2^(per_km distance)`` from the diagonal up, and zeros below it. ``points`` has a row of x and a row of y."""
    for i in range(start, stop):
        _correlation_row(points, side, per_km, i, out[i])


@ParallelKernel
def path_gains(rows: Array, columns: Array, side: float, height: float, out: Array) -> None:
    """Each end has rows x, y and its factor of the shadowing, which applies beyond the break point only."""
    for i in prange(out.shape[0]):
        x, y, shadow = rows[0, i], rows[1, i], rows[2, i]
        for j in range(out.shape[1]):
            squared = max(_squared_distance(columns[0, j] - x, columns[1, j] - y, side) + height * height, NEAR_KM**2)
            # d^3.5 from two square roots, because pow does not vectorise.
            distance = math.sqrt(max(squared, BREAK_KM**2))
            shadowing = shadow * columns[2, j]
            gain = GAIN_AT_1_KM / (squared * distance * math.sqrt(distance))
            out[i, j] = gain * shadowing if squared > BREAK_KM**2 else gain
