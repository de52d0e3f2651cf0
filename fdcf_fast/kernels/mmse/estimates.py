"""Drawing an AP's channel estimates, ``exp(j phi) los + F n``, a batch at a time."""

from typing import Any, NamedTuple

from ..support.batches import BATCH, constant, entry, nothing, number, plus_product, set_entry
from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, inline, lean_step
from ..support.simd import sqrt


class EstimateSource(NamedTuple):
    """Complex numbers have a last axis of two. Each estimate is scaled by its UE's amplitude over the noise's."""

    filter: Array  # [AP, UE, antenna, antenna]
    los: Array  # [AP, UE, antenna], or no UEs for Rayleigh fading
    pilot: Array  # per UE
    n_pilots: int
    # [batch, AP, unit's part and draw]: the whitened observations and then the phases. With no batches, they are drawn.
    given: Array
    key: Any
    draws: int


@inline
def n_units(estimator: EstimateSource) -> int:
    """How many CN(0, 1) an AP needs for a draw: its observations, and the phases of its lines of sight."""
    return estimator.n_pilots * estimator.filter.shape[2] + estimator.los.shape[1]


@inline
def mark_live(estimator: EstimateSource, batch: int, live: Array) -> None:
    """One in the lanes that hold a draw, and zero in those past the last."""
    for lane in range(BATCH):
        live[lane] = batch * BATCH + lane < estimator.draws


@inline
def phase_of(units: Array, i: int) -> tuple[Any, Any]:
    """A uniform phase factor, from a Gaussian entry."""
    real, imaginary = entry(units, i)
    size = 1.0 / sqrt(nothing(units) + real * real + imaginary * imaginary + 1e-30)
    return real * size, imaginary * size


@lean_step
def draw_units(estimator: EstimateSource, batch: int, m: int, raw: Array, units: Array) -> None:
    """``raw`` is scratch."""
    if not len(estimator.given):
        complex_gaussians(counter_hash(counter_hash(estimator.key, batch), m), raw)
    for i in range(len(units)):
        units[i] = estimator.given[batch, m, i] if len(estimator.given) else number(raw, i)


@inline
def estimate(estimator: EstimateSource, m: int, q: int, order: int, units: Array, out: Array, at: int) -> None:
    """``exp(j phi) los + F n``: UE ``q``'s estimate at AP ``m``, for one batch."""
    link, observed = m * len(estimator.pilot) + q, number(estimator.pilot, q) * order
    phase = zero = (nothing(out), nothing(out))
    if estimator.los.shape[1]:
        phase = phase_of(units, estimator.n_pilots * order + q)
    for i in range(order):
        sums = plus_product(zero, phase, constant(estimator.los, link * order + i)) if estimator.los.shape[1] else zero
        for j in range(order):
            factor = constant(estimator.filter, (link * order + i) * order + j)
            sums = plus_product(sums, entry(units, observed + j), factor)
        set_entry(out, at + i, sums)


@lean_step
def put_draws(vector: Array, at: int, out: Array, batch: int, k: int, m: int) -> None:
    """Into the simulations' ``[draw, real or imaginary, UE, antenna, AP]``."""
    for antenna in range(out.shape[3]):
        for part in range(2):
            for lane in range(BATCH):
                out[batch * BATCH + lane, part, k, antenna, m] = vector[(2 * (at + antenna) + part) * BATCH + lane]
