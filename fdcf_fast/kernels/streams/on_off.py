"""The best pattern of streams that are either off or at full power.

The sum rate of an interference channel has many local optima, and they are nearly of this kind. A pattern is worth
``sum_{k on} weights[k] ln(1 + snr[k] / (1 + sum_{q on} coupling[q, k]))``.
"""

import math

import numpy as np

from ..support.gaussian import counter_hash
from ..support.jit import Array, allocating_kernel, borrowing_step, inline
from .ascent import Streams

MOST_ENUMERATED = 10
_NONE = -1
_MOST_REMEMBERED = 512


@inline
def _rate_after(streams: Streams, on: Array, count: int, noise: Array, dropped: int, added: int) -> float:
    """Of the first ``count`` streams in ``on``, less one and with another. Equal weights need only one logarithm."""
    total, product = 0.0, 1.0
    for place in range(count + (added != _NONE)):
        k = on[place] if place < count else added
        if k == dropped:
            continue
        heard = noise[k]
        if dropped != _NONE:
            heard = max(heard - streams.coupling[dropped, k], 1.0)
        if added != _NONE:
            heard += streams.coupling[added, k]
        factor = 1.0 + streams.snr[k] / heard
        if streams.weights[k] == 1.0 and product < 1e200:
            product *= factor
        else:
            total += streams.weights[k] * math.log(factor)
    return total + math.log(product)


@borrowing_step
def _list_pattern(streams: Streams, pattern: Array, on: Array, noise: Array) -> int:
    """Fill in the streams that are on and every stream's noise, and return their number."""
    count = 0
    noise[:] = 1.0
    for q in range(len(pattern)):
        if pattern[q]:
            on[count] = q
            count += 1
            for k in range(len(noise)):
                noise[k] += streams.coupling[q, k]
    return count


@borrowing_step
def _best_move(streams: Streams, pattern: Array, on: Array, count: int, noise: Array, rate: float) -> tuple[int, int]:
    """The stream to switch off and the one to switch on. Both are _NONE if no move gains."""
    move, best = (_NONE, _NONE), rate * (1 + 1e-12)
    for place in range(-1, count):
        dropped = on[place] if place >= 0 else _NONE
        for added in range(-1, len(pattern)):
            if added == _NONE or not pattern[added]:
                after = _rate_after(streams, on, count, noise, dropped, added)
                if after > best:
                    move, best = (dropped, added), after
    return move


@allocating_kernel
def best_pattern(streams: Streams, firsts: Array, most_work: float, best: Array) -> float:
    """Write the best pattern found into ``best``, and return its rate.

    Up to MOST_ENUMERATED streams, it tries every pattern. Otherwise it starts from each of ``firsts`` alone, and takes
    the best of switching one stream on, one off or swapping two, until nothing gains or ``most_work`` is done.
    """
    n_streams, best_rate = len(best), 0.0
    pattern, on, noise = np.zeros(n_streams, np.bool_), np.empty(n_streams, np.int64), np.empty(n_streams)
    visited, n_visited, work = np.empty(_MOST_REMEMBERED, np.uint64), 0, 0.0
    enumerates = n_streams <= MOST_ENUMERATED
    for attempt in range(2**n_streams if enumerates else len(firsts)):
        for k in range(n_streams):
            pattern[k] = attempt >> k & 1 if enumerates else k == firsts[attempt]
        while True:
            count = _list_pattern(streams, pattern, on, noise)
            rate = _rate_after(streams, on, count, noise, _NONE, _NONE)
            if rate > best_rate:
                best_rate = rate
                for k in range(n_streams):
                    best[k] = pattern[k]
            if enumerates:
                break
            work += (count + 1) ** 2 * (n_streams - count + 1)
            if work > most_work:
                return best_rate
            key, is_new = np.uint64(0), True
            for place in range(count):
                key ^= counter_hash(np.uint64(0), on[place])
            for place in range(min(n_visited, _MOST_REMEMBERED)):
                is_new &= visited[place] != key
            if not is_new:  # an earlier start has gone on from here
                break
            visited[n_visited % _MOST_REMEMBERED] = key
            n_visited += 1
            dropped, added = _best_move(streams, pattern, on, count, noise, rate)
            if dropped == added:
                break
            if dropped != _NONE:
                pattern[dropped] = False
            if added != _NONE:
                pattern[added] = True
    return best_rate
