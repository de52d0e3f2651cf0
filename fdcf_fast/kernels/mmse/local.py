"""Local beams ``v_k = inv(Z + sum_q g_q g_q') g_k`` at each AP, and their sums over draws.

``|v' g|^2`` is the inner product of ``v v'`` and ``g g'``, which are needed anyway. So the second moments are one
real matrix product, over the packed entries and the draws.
"""

from typing import NamedTuple

import numpy as np

from ..support.batches import (
    BATCH,
    batches,
    clear,
    entry,
    factorise,
    number,
    pack_outer,
    plus_inner,
    read,
    set_entry,
    solve,
    write,
)
from ..support.jit import Array, ThreadedKernel, inline, lean_step, step
from ..support.simd import total
from .estimates import EstimateSource, draw_units, estimate, mark_live, n_units, put_draws

_DEPTH = 16  # packed entries in each product: with few antennas, several batches make them up


class Local(NamedTuple):
    floor: Array  # Z: [AP, packed entry], or no entries for maximum ratio
    suppressed: Array  # [AP, UE]: whether it is in the sum
    formed: Array  # [AP, UE]: whether its beam is wanted
    first_link: Array  # per AP, in the list of those
    copilot_ues: Array  # [UE, slot]


class LocalSums(NamedTuple):
    mean: Array  # v' g: [link, slot, real or imaginary]
    second: Array  # |v' g|^2: [link, q]
    outer: Array  # v v': [AP, k, packed entry], with those off the diagonal doubled
    norm_variance: Array  # of the sum of |v|^2, from the spread between the lanes' sums: [link]
    beams: Array  # v itself, as `put_draws` lays it out, if it has any draws


class _Memory(NamedTuple):
    """One AP's. An outer product has ``depth`` packed entries, from one batch or several."""

    ues: Array  # those with a beam
    depth: int
    units: Array
    live: Array
    known: Array  # g
    factor: Array
    beam: Array
    heard: Array  # g g'
    formed: Array  # v v'
    mean: Array
    outer: Array


@inline
def _factor(local: Local, m: int, order: int, at: int, memory: _Memory) -> None:
    """Cholesky's factor of ``Z + sum_q ghat_q ghat_q'``, over the UEs that AP ``m`` suppresses."""
    factor, n_ues = memory.factor, len(local.copilot_ues)
    for i in range(order * order):
        write(memory.beam, i, number(local.floor, m * order * order + i))
    for q in range(n_ues):
        if local.suppressed[np.uint64(m), np.uint64(q)]:
            for i in range(order * order):
                write(memory.beam, i, read(memory.beam, i) + read(memory.heard, q * memory.depth + at + i))
    for i in range(order):
        for j in range(i + 1):
            set_entry(factor, i * order + j, (read(memory.beam, i * order + j), read(memory.beam, j * order + i)))
    factorise(factor, order)


@inline
def _add_batch(
    estimator: EstimateSource, local: Local, m: int, batch: int, order: int, at: int, memory: _Memory, beams: Array
) -> None:
    """Form AP ``m``'s beams for one batch, and add their means and outer products to the sums."""
    known, beam, slots, size = memory.known, memory.beam, local.copilot_ues.shape[1], order * order
    for q in range(len(local.copilot_ues)):
        estimate(estimator, m, q, order, memory.units, known, q * order)
        pack_outer(known, q * order, order, 1.0, memory.heard, q * memory.depth + at)
    if local.floor.shape[1]:
        _factor(local, m, order, at, memory)
    for b in range(len(memory.ues)):
        k, first = number(memory.ues, b), b * memory.depth + at
        for i in range(order):
            real, imaginary = entry(known, k * order + i)
            set_entry(beam, i, (real * read(memory.live, 0), imaginary * read(memory.live, 0)))
        if local.floor.shape[1]:
            solve(memory.factor, order, beam, 0, 0)
        if len(beams):
            put_draws(beam, np.int64(0), beams, batch, k, m)
        pack_outer(beam, 0, order, 2.0, memory.formed, first)
        for i in range(size):
            write(memory.outer, b * size + i, read(memory.outer, b * size + i) + read(memory.formed, first + i))
        for slot in range(slots):
            copilot_ue, gain = number(local.copilot_ues, k * slots + slot), entry(memory.mean, b * slots + slot)
            if copilot_ue < 0:
                break
            for i in range(order):
                gain = plus_inner(gain, entry(known, copilot_ue * order + i), entry(beam, i))
            set_entry(memory.mean, b * slots + slot, gain)


@lean_step
def _add_products(left: Array, n_left: int, right: Array, n_right: int, depth: int, sums: Array) -> None:
    """``sums[k, q] += left[k] . right[q]``, in blocks of two by three, which the counts are multiples of."""
    for q in range(0, n_right, 3):
        for k in range(0, n_left, 2):
            upper, lower = k * n_right + q, (k + 1) * n_right + q
            s00, s01, s02 = read(sums, upper), read(sums, upper + 1), read(sums, upper + 2)
            s10, s11, s12 = read(sums, lower), read(sums, lower + 1), read(sums, lower + 2)
            for i in range(depth):
                one, other = read(left, k * depth + i), read(left, (k + 1) * depth + i)
                r0, r1 = read(right, q * depth + i), read(right, (q + 1) * depth + i)
                s00, s10, s01, s11 = s00 + one * r0, s10 + other * r0, s01 + one * r1, s11 + other * r1
                r2 = read(right, (q + 2) * depth + i)
                s02, s12 = s02 + one * r2, s12 + other * r2
            for at, row in ((upper, (s00, s01, s02)), (lower, (s10, s11, s12))):
                write(sums, at, row[0])
                write(sums, at + 1, row[1])
                write(sums, at + 2, row[2])


@lean_step
def _add_batches(
    estimator: EstimateSource,
    local: Local,
    m: int,
    first: int,
    last: int,
    memory: _Memory,
    raw: Array,
    second: Array,
    beams: Array,
) -> None:
    """Draw and add the batches from ``first`` to ``last`` at AP ``m``."""
    order, depth = estimator.filter.shape[2], memory.depth
    for batch in range(first, last):
        at = (batch - first) * order * order % depth
        draw_units(estimator, batch, m, raw, memory.units)
        mark_live(estimator, batch, memory.live)
        if order == 1:
            _add_batch(estimator, local, m, batch, np.int64(1), at, memory, beams)
        elif order == 2:
            _add_batch(estimator, local, m, batch, np.int64(2), at, memory, beams)
        elif order == 4:
            _add_batch(estimator, local, m, batch, np.int64(4), at, memory, beams)
        else:
            _add_batch(estimator, local, m, batch, order, at, memory, beams)
        if at + order * order == depth or batch + 1 == last:
            rows = depth * BATCH
            _add_products(
                memory.formed, len(memory.formed) // rows, memory.heard, len(memory.heard) // rows, depth, second
            )
            if depth > order * order:
                clear(memory.formed)


@step
def _sum_at_ap(estimator: EstimateSource, local: Local, m: int, first: int, last: int, sums: LocalSums) -> None:
    """Add AP ``m``'s part of all the sums, over the batches from ``first`` to ``last``."""
    like, (n_ues, slots), order = estimator.filter, local.copilot_ues.shape, estimator.filter.shape[2]
    ues, n_beams, size = np.empty(n_ues, np.int64), 0, order * order
    for k in range(n_ues):
        ues[n_beams], n_beams = k, n_beams + local.formed[m, k]
    depth, columns, rows = max(1, _DEPTH // size) * size, (n_ues + 2) // 3 * 3, n_beams + n_beams % 2
    memory = _Memory(
        ues[:n_beams],
        depth,
        batches(2 * n_units(estimator), like),
        batches(1, like),
        batches(2 * n_ues * order, like),
        batches(2 * size, like),
        batches(size + 2, like),
        batches(columns * depth, like),
        batches(rows * depth, like),
        batches(2 * n_beams * slots, like),
        batches(n_beams * size, like),
    )
    raw, second = np.empty((2, n_units(estimator) * BATCH), np.float32), batches(rows * columns, like)
    for array in (memory.heard, memory.formed, memory.mean, memory.outer, second):
        clear(array)
    _add_batches(estimator, local, m, first, last if n_beams else first, memory, raw, second, sums.beams)
    for b in range(n_beams):
        link = local.first_link[m] + b
        for q in range(n_ues):
            sums.second[link, q] += total(read(second, b * columns + q))
        for i in range(2 * slots):
            sums.mean[link, i // 2, i % 2] += total(read(memory.mean, 2 * b * slots + i))
        for i in range(size):
            sums.outer[m, ues[b], i] += total(read(memory.outer, b * size + i))
        norms = read(memory.outer, b * size)
        for i in range(1, order):
            norms += read(memory.outer, b * size + i * (order + 1))
        deviations = norms - total(norms) / BATCH
        sums.norm_variance[link] += total(deviations * deviations) * BATCH / (BATCH - 1)


@ThreadedKernel
def add_local_sums(
    estimator: EstimateSource, local: Local, aps: Array, first: int, last: int, sums: LocalSums, start: int, stop: int
) -> None:
    """Add the batches from ``first`` up to ``last`` at these APs."""
    for index in range(start, stop):
        _sum_at_ap(estimator, local, aps[index], first, last, sums)
