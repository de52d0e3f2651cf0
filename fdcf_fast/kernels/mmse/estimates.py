"""Drawing an AP's channel estimates, ``exp(j phi) los + F n``, a batch at a time."""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import BATCH, entry, nothing, plus_product, set_entry, write
from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, inline, step
from ..support.simd import sqrt


class Estimator(NamedTuple):
    """Complex numbers have a last axis of two. Each estimate is scaled by its UE's amplitude over the noise's."""

    filter: Array  # [AP, UE, antenna, antenna]
    sight: Array  # [AP, UE, antenna], or no UEs for Rayleigh fading
    pilot: Array  # per UE
    n_pilots: int
    # [batch, AP, unit's part and draw]: the whitened observations and then the phases. With no batches, they are drawn.
    given: Array
    key: Any
    draws: int


@inline
def n_units(estimator: Estimator) -> int:
    return estimator.n_pilots * estimator.filter.shape[2] + estimator.sight.shape[1]


@inline
def mark_live(estimator: Estimator, batch: int, live: Array) -> None:
    """One in the lanes that hold a draw, and zero in those past the last."""
    for lane in range(BATCH):
        live[lane] = batch * BATCH + lane < estimator.draws


@inline
def phase_of(units: Array, i: int) -> tuple[Any, Any]:
    real, imaginary = entry(units, i)
    size = 1.0 / sqrt(nothing(units) + real * real + imaginary * imaginary + 1e-30)
    return real * size, imaginary * size


@step
def draw_estimates(estimator: Estimator, batch: int, m: int, raw: Array, units: Array, out: Array, at: int) -> None:
    """Fill ``out``, from entry ``at``, by UE and antenna. ``raw`` and ``units`` are scratch."""
    _, n_ues, n_antennas, _, _ = estimator.filter.shape
    if len(estimator.given):
        for i in range(len(units)):
            units[i] = estimator.given[batch, m, i]
    else:
        complex_gaussians(counter_hash(counter_hash(estimator.key, batch), m), raw)
        half = raw.shape[1]
        for i in range(half):
            units[np.uint64(i)], units[np.uint64(half + i)] = raw[0, i], raw[1, i]
    for q in range(n_ues):
        observed, phase = estimator.pilot[q] * n_antennas, (nothing(out), nothing(out))
        if estimator.sight.shape[1]:
            phase = phase_of(units, estimator.n_pilots * n_antennas + q)
        for i in range(n_antennas):
            sums = (nothing(out), nothing(out))
            if estimator.sight.shape[1]:
                sums = plus_product(sums, phase, (estimator.sight[m, q, i, 0], estimator.sight[m, q, i, 1]))
            for j in range(n_antennas):
                factor = (estimator.filter[m, q, i, j, 0], estimator.filter[m, q, i, j, 1])
                sums = plus_product(sums, entry(units, observed + j), factor)
            set_entry(out, at + q * n_antennas + i, sums)


@step
def clear(array: Array) -> None:
    for i in range(len(array) // BATCH):
        write(array, i, 0.0)


@step
def put_draws(vector: Array, at: int, out: Array, batch: int, k: int, m: int) -> None:
    """Into the simulations' ``[draw, real or imaginary, UE, antenna, AP]``."""
    for antenna in range(out.shape[3]):
        for part in range(2):
            for lane in range(BATCH):
                out[batch * BATCH + lane, part, k, antenna, m] = vector[(2 * (at + antenna) + part) * BATCH + lane]
