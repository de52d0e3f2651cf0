"""Drawing correlated channels themselves, and the pilots that the APs receive through them, for the simulations."""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import BATCH, batches, clear, entry, plus_product, set_entry
from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, ThreadedKernel, lean_step, step
from .estimates import phase_of, put_draws


class Channels(NamedTuple):
    """Complex numbers have a last axis of two."""

    root: Array  # of R, over the link's gain: [AP, UE, antenna, antenna]
    los: Array  # likewise: [AP, UE, antenna], or no UEs for Rayleigh fading
    heard: Array  # [AP, UE]: such a channel's factor in its pilot's observation, over the noise's deviation
    whitening: Array  # [AP, pilot, antenna, antenna], times that deviation
    pilot: Array  # per UE


@lean_step
def _add_product(matrix: Array, vector: Array, at: int, factor: float, out: Array, out_at: int) -> None:
    """``out += factor matrix @ vector``, for a batch of vectors."""
    for i in range(len(matrix)):
        sums = entry(out, out_at + i)
        for j in range(len(matrix)):
            sums = plus_product(sums, entry(vector, at + j), (factor * matrix[i, j, 0], factor * matrix[i, j, 1]))
        set_entry(out, out_at + i, sums)


@step
def _draw_batch(links: Channels, stream: Any, batch: int, out: Array, units: Array) -> None:
    """One batch of channels, and the whitened observations of the pilots that were sent through them."""
    n_aps, n_ues, order, _, _ = links.root.shape
    phases, n_observed = links.whitening.shape[1] * order, units.shape[1] // (2 * BATCH)
    drawn, channel = batches(2 * (n_observed + n_ues * order), links.root), batches(2 * order, links.root)
    for m in range(n_aps):
        complex_gaussians(counter_hash(stream, m), drawn.reshape(2, len(drawn) // 2))
        clear(units[m])
        for q in range(n_ues):
            clear(channel)
            _add_product(links.root[m, q], drawn, n_observed + q * order, 1.0, channel, np.int64(0))
            for i in range(order):
                at = links.pilot[q] * order + i
                set_entry(drawn, at, plus_product(entry(drawn, at), entry(channel, i), (links.heard[m, q], 0.0)))
                if links.los.shape[1]:
                    los = (links.los[m, q, i, 0], links.los[m, q, i, 1])
                    set_entry(channel, i, plus_product(entry(channel, i), phase_of(drawn, phases + q), los))
                    set_entry(units[m], phases + q, entry(drawn, phases + q))
            put_draws(channel, np.int64(0), out, batch, q, m)
        for pilot in range(links.whitening.shape[1]):
            _add_product(links.whitening[m, pilot], drawn, pilot * order, 1.0, units[m], pilot * order)


@ThreadedKernel
def draw_channels(links: Channels, key: Any, first: int, out: Array, units: Array, start: int, stop: int) -> None:
    """Fill ``out``, and ``units`` as ``Estimator.given``, for the batches from ``first``."""
    for batch in range(start, stop):
        _draw_batch(links, counter_hash(key, first + batch), batch, out, units[batch])
