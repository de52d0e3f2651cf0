"""The plain steps of ``streams`` on eight small problems at once, one in each lane.

A lane stops changing once it has its proof, so no problem's result depends on its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from ..streams.ascent import MOST_LOAD
from ..streams.batch import Streams, row
from ..support.aligned import aligned_flat
from ..support.batches import set_number
from ..support.jit import Array, allocating_inline, borrowing_step, inline
from ..support.simd import accessors, largest, maximum, minimum, where_positive
from .mixing import ROUNDS

LANES = 8
MOST_ENTRIES = 1600  # of a problem's coupling and budgets, so that eight problems stay in the cache
_MOST_ROUNDS = 4 * ROUNDS
read, write = accessors(whole_vectors=True, count=LANES)


class LaneMemory(NamedTuple):
    """Flat arrays of vectors."""

    coupling: Array  # [source, listener]
    loads: Array  # [budget, stream]
    per_snr: Array  # [stream]
    u: Array
    following: Array  # u / SINR
    best: Array
    rounds: Array  # one vector: how many each lane took to its proof, or zero


@allocating_inline
def new_lane_memory(count: int, n_budgets: int) -> LaneMemory:
    """For problems of this many streams."""
    coupling = aligned_flat(count * count * LANES, np.float64)
    loads = aligned_flat(n_budgets * count * LANES, np.float64)
    rows = aligned_flat(4 * count * LANES, np.float64).reshape(4, count * LANES)
    return LaneMemory(coupling, loads, rows[0], rows[1], rows[2], rows[3], np.zeros(LANES))


@inline
def _into_lane(matrix: Array, lane: int, out: Array) -> None:
    """``out[:, lane] = matrix.flat``."""
    height, width = matrix.shape
    for i in range(height):
        for j in range(width):
            set_number(out, (i * width + j) * LANES + lane, matrix[i, j])


@borrowing_step
def _take_problems(streams: Streams, first: int, stop: int, memory: LaneMemory) -> None:
    """Lanes past ``stop`` repeat the last problem."""
    for lane in range(LANES):
        n = min(first + lane, stop - 1)
        _into_lane(row(streams.coupling, n), lane, memory.coupling)
        _into_lane(row(streams.loads, n), lane, memory.loads)
        signal = row(streams.signal, n)
        for k in range(len(signal)):
            memory.per_snr[k * LANES + lane] = signal[k]
    for k in range(streams.signal.shape[1]):
        write(memory.per_snr, k, 1.0 / maximum(read(memory.per_snr, k) * read(memory.per_snr, k), 1e-250))
        write(memory.u, k, 1.0)


@inline
def _fill_a_budget(count: int, memory: LaneMemory) -> Any:
    """Scale ``u`` until its fullest budget is full, and return its largest entry."""
    top = read(memory.u, 0)
    for k in range(count):
        top = maximum(top, read(memory.u, k))
    peak = top
    for first in range(0, len(memory.loads) // LANES, count):
        load = 0.0 * top
        for k in range(count):
            load += read(memory.loads, first + k) * read(memory.u, k)
        peak = maximum(peak, load)
    scale = MOST_LOAD / peak
    for k in range(count):
        write(memory.u, k, read(memory.u, k) * scale)
    return top * scale


@inline
def _fill_following(count: int, memory: LaneMemory) -> None:
    """``following = (1 + u @ coupling) / snr``."""
    for k in range(count):
        write(memory.following, k, 1.0)
    for q in range(count):
        u = read(memory.u, q)
        for k in range(count):
            write(memory.following, k, read(memory.following, k) + u * read(memory.coupling, q * count + k))
    for k in range(count):
        write(memory.following, k, read(memory.following, k) * read(memory.per_snr, k))


@borrowing_step
def balance_lanes(streams: Streams, first: int, stop: int, tol: float, memory: LaneMemory, history: Array) -> None:
    """Fill in ``best`` and ``rounds`` for the problems from ``first``, and the first one's ``history``."""
    count = streams.signal.shape[1]
    _take_problems(streams, first, stop, memory)
    reached = kept = rounds = 0.0 * read(memory.u, 0)
    ceiling = last_spread = reached + 1e300
    gap = reached + 1.0  # positive until a lane has its proof
    for round_ in range(min(_MOST_ROUNDS, (len(history) - 1) * ROUNDS)):
        top = _fill_a_budget(count, memory)
        _fill_following(count, memory)
        least, highest, new_top = 0.0 * top + 1e300, 0.0 * top, 0.0 * top
        for k in range(count):
            sinr = read(memory.u, k) / read(memory.following, k)
            least, highest = minimum(least, sinr), maximum(highest, sinr)
            new_top = maximum(new_top, read(memory.following, k))
        rise = where_positive(gap, least - reached, 0.0)
        reached = where_positive(rise, least, reached)
        ceiling = minimum(ceiling, highest)
        rounds = where_positive(gap, rounds + 1.0, rounds)
        gap = where_positive(gap, ceiling - reached * (1 + tol), 0.0)

        spread = (highest - least) / least
        kept = where_positive(spread - 0.5 * last_spread, 0.25, kept)
        last_spread = spread
        scale = (1.0 - kept) * top / new_top
        for k in range(count):
            write(memory.best, k, where_positive(rise, read(memory.u, k), read(memory.best, k)))
            write(memory.u, k, kept * read(memory.u, k) + scale * read(memory.following, k))
        write(memory.rounds, 0, reached)
        history[(round_ + ROUNDS - 1) // ROUNDS] = history[round_ // ROUNDS + 1] = memory.rounds[0]
        if not largest(gap) > 0:
            break
    write(memory.rounds, 0, where_positive(gap, 0.0, where_positive(reached - 1e-200, rounds, 0.0)))
