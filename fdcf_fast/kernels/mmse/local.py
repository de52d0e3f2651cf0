"""Local beams ``v_k = inv(Z + sum_q g_q g_q') g_k`` at each AP, and their sums over draws.

``|v' g|^2`` is the inner product of ``v v'`` and ``g g'``, which are needed anyway. So the second moments are one
real matrix product, over the packed entries and the draws.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..support.batches import (
    BATCH,
    batches,
    entry,
    factorise,
    inner,
    nothing,
    pack_outer,
    read,
    set_entry,
    solve,
    write,
)
from ..support.jit import Array, ParallelKernel, step
from ..support.simd import total
from .estimates import Estimator, clear, draw_estimates, mark_live, n_units, put_draws

_DEPTH = 16  # packed entries in each product: with few antennas, several batches make them up


class Local(NamedTuple):
    floor: Array  # Z: [AP, packed entry], or no entries for maximum ratio
    regarded: Array  # [AP, UE]: whether it is in the sum
    formed: Array  # [AP, UE]: whether its beam is wanted
    mates: Array  # [UE, slot]


class Sums(NamedTuple):
    mean: Array  # v' g: [AP, k, slot, real or imaginary]
    second: Array  # |v' g|^2: [AP, k, q]
    outer: Array  # v v': [AP, k, packed entry], with those off the diagonal doubled
    beams: Array  # v itself, as `put_draws` lays it out, if it has any draws


@step
def _factor(local: Local, m: int, outers: Array, at: int, stride: int, order: int, factor: Array) -> None:
    for i in range(order):
        for j in range(i + 1):
            lower, upper = i * order + j, j * order + i
            real, imaginary = nothing(factor) + local.floor[m, lower], nothing(factor) + local.floor[m, upper]
            for q in range(local.regarded.shape[1]):
                if local.regarded[m, q]:
                    real, imaginary = (
                        real + read(outers, q * stride + at + lower),
                        imaginary + read(outers, q * stride + at + upper),
                    )
            set_entry(factor, lower, (real, imaginary))
    factorise(factor, order)


@step
def _add_products(left: Array, n_left: int, right: Array, n_right: int, depth: int, sums: Array) -> None:
    """``sums[k, q] += left[k] . right[q]``, two by two. Both counts are even."""
    for q in range(0, n_right, 2):
        for k in range(0, n_left, 2):
            at = k * n_right + q
            s00, s01, s10, s11 = (
                read(sums, at),
                read(sums, at + 1),
                read(sums, at + n_right),
                read(sums, at + n_right + 1),
            )
            for i in range(depth):
                r0, r1, one = read(right, q * depth + i), read(right, (q + 1) * depth + i), read(left, k * depth + i)
                s00, s01 = s00 + one * r0, s01 + one * r1
                other = read(left, (k + 1) * depth + i)
                s10, s11 = s10 + other * r0, s11 + other * r1
            write(sums, at, s00)
            write(sums, at + 1, s01)
            write(sums, at + n_right, s10)
            write(sums, at + n_right + 1, s11)


@step
def _sum_at_ap(estimator: Estimator, local: Local, m: int, first: int, last: int, sums: Sums) -> None:
    like, (n_ues, slots), order = estimator.filter, local.mates.shape, estimator.filter.shape[2]
    ues, n_beams = np.empty(n_ues, np.int64), 0
    for k in range(n_ues):
        ues[n_beams], n_beams = k, n_beams + local.formed[m, k]
    size, together = order * order, max(1, _DEPTH // (order * order))
    depth, even_ues, even_beams = together * size, n_ues + n_ues % 2, n_beams + n_beams % 2
    raw, units = np.empty((2, n_units(estimator) * BATCH), np.float32), batches(2 * n_units(estimator), like)
    known, beam, factor = batches(2 * n_ues * order, like), batches(2 * order, like), batches(2 * size, like)
    heard, formed, live = batches(even_ues * depth, like), batches(even_beams * depth, like), batches(1, like)
    second, mean = batches(even_beams * even_ues, like), batches(2 * n_beams * slots, like)
    outer = batches(n_beams * size, like)
    for array in (heard, formed, second, mean, outer):
        clear(array)
    for batch in range(first, last if n_beams else first):
        at = (batch - first) % together * size
        draw_estimates(estimator, batch, m, raw, units, known, np.int64(0))
        mark_live(estimator, batch, live)
        for q in range(n_ues):
            pack_outer(known, q * order, order, 1.0, heard, q * depth + at)
        if local.floor.shape[1]:
            _factor(local, m, heard, at, depth, order, factor)
        for b in range(n_beams):
            for i in range(order):
                real, imaginary = entry(known, ues[b] * order + i)
                set_entry(beam, i, (real * read(live, 0), imaginary * read(live, 0)))
            if local.floor.shape[1]:
                solve(factor, order, beam, 0, 0)
            if len(sums.beams):
                put_draws(beam, np.int64(0), sums.beams, batch, ues[b], m)
            pack_outer(beam, 0, order, 2.0, formed, b * depth + at)
            for i in range(size):
                write(outer, b * size + i, read(outer, b * size + i) + read(formed, b * depth + at + i))
            for slot in range(slots):
                if local.mates[ues[b], slot] >= 0:
                    before, gain = (
                        entry(mean, b * slots + slot),
                        inner(known, local.mates[ues[b], slot] * order, beam, 0, order),
                    )
                    set_entry(mean, b * slots + slot, (before[0] + gain[0], before[1] + gain[1]))
        if at + size == depth or batch + 1 == last:
            _add_products(formed, even_beams, heard, even_ues, depth, second)
            clear(formed)
    for b in range(n_beams):
        for q in range(n_ues):
            sums.second[m, ues[b], q] += total(read(second, b * even_ues + q))
        for i in range(2 * slots):
            sums.mean[m, ues[b], i // 2, i % 2] += total(read(mean, 2 * b * slots + i))
        for i in range(size):
            sums.outer[m, ues[b], i] += total(read(outer, b * size + i))


@ParallelKernel
def add_local_sums(
    estimator: Estimator, local: Local, aps: Array, first: int, last: int, sums: Sums, left: Array
) -> None:
    """Add the batches from ``first`` up to ``last`` at these APs. ``left`` becomes zero for each that is done."""
    for index in prange(len(aps)):
        _sum_at_ap(estimator, local, aps[index], first, last, sums)
        left[index] = 0
