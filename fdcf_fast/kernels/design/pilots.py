"""A local search over who shares a pilot.

Under maximum ratio and LSFD at full power, a UE's SE depends only on the UEs ``P`` on its pilot:

    G_qr = sum_m heard_qm heard_rm / (1 + sum_{p in P} pilot_snr_pm)        SE_k = -ln inv(I + G)_kk

The score is the sum of ``ln SE_k``. It is a sum over pilots, so a move or a swap changes two terms.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..support.aligned import aligned_flat
from ..support.cholesky import factorise
from ..support.jit import Array, allocating_kernel, borrowing_step
from ..support.simd import TILE, get, put, splat, total

NOBODY = -1
_LEAST_SE, _LEAST_GAIN = 1e-9, 1e-6  # the first keeps the logarithm of an unheard UE finite


class _Memory(NamedTuple):
    members: Array  # [UE]
    per_noise: Array  # [AP]
    weighted: Array  # [AP]
    factor: Array  # its leading block is a matrix over the members
    column: Array  # [UE]
    work: Array  # one number: the operations so far


@borrowing_step
def _fill_gram(heard: Array, pilot_snr: Array, count: int, memory: _Memory) -> None:
    """The lower triangle of ``I + G``."""
    members, per_noise, weighted = memory.members, memory.per_noise, memory.weighted
    n_tiles = len(per_noise) // TILE
    for tile in range(n_tiles):
        noise = splat(1.0)
        for i in range(count):
            noise += get(pilot_snr, members[i] * n_tiles + tile)
        put(per_noise, tile, 1.0 / noise)
    for i in range(count):
        for tile in range(n_tiles):
            put(weighted, tile, get(heard, members[i] * n_tiles + tile) * get(per_noise, tile))
        for j in range(i + 1):
            products = splat(0.0)
            for tile in range(n_tiles):
                products += get(weighted, tile) * get(heard, members[j] * n_tiles + tile)
            memory.factor[i, j] = total(products) + (i == j)


@borrowing_step
def _sum_of_log_ses(count: int, factor: Array, column: Array) -> float:
    """Replace ``I + G`` by its Cholesky factor ``L``. Then ``inv(I + G)_kk`` is the squared norm of ``inv(L) e_k``."""
    factorise(factor, count)
    score = 0.0
    for k in range(count):
        norm = 0.0
        for i in range(k, count):
            rest = 1.0 if i == k else 0.0
            for p in range(k, i):
                rest -= factor[i, p] * column[p]
            column[i] = rest * factor[i, i]  # the diagonal holds reciprocals
            norm += column[i] * column[i]
        score += math.log(max(-math.log(norm), 0.0) + _LEAST_SE)
    return score


@borrowing_step
def _score(
    heard: Array, pilot_snr: Array, pilot_of: Array, pilot: int, leaving: int, joining: int, memory: _Memory
) -> float:
    """One pilot's term, if one UE left it and another joined. Either may be NOBODY."""
    count = 0
    for ue in range(len(pilot_of)):
        if ue == joining or (pilot_of[ue] == pilot and ue != leaving):
            memory.members[count] = ue
            count += 1
    memory.work[0] += operations_per_score(count, heard.shape[1], len(pilot_of))
    _fill_gram(heard, pilot_snr, count, memory)
    return _sum_of_log_ses(count, memory.factor, memory.column)


@register_jitable
def operations_per_score(count: float, n_aps: int, n_ues: int) -> float:
    """About, for a pilot with this many UEs."""
    return (count / 2 + 3) * count * n_aps + 2 * count**3 + 300 * count + 10 * n_ues


@allocating_kernel
def search_pilots(
    heard: Array, pilot_snr: Array, pilot_of: Array, n_pilots: int, stride: int, most_work: float
) -> None:
    """Give each UE in turn its best move to another pilot or its best swap, until a pass gains nothing.

    The arrays are [UE, AP], in whole tiles. A swap is tried by the first of its two UEs. In each pass, a UE looks at
    one in ``stride`` of its options.
    """
    n_ues, n_aps = heard.shape
    per_noise, weighted = aligned_flat(n_aps, np.float64), aligned_flat(n_aps, np.float64)
    factor = np.empty((n_ues, n_ues))
    memory = _Memory(np.empty(n_ues, np.int64), per_noise, weighted, factor, np.empty(n_ues), np.zeros(1))
    nobody: Any = np.int64(NOBODY)  # a literal would have Numba compile each call apart
    scores = np.empty(n_pilots)
    for pilot in range(n_pilots):
        scores[pilot] = _score(heard, pilot_snr, pilot_of, pilot, nobody, nobody, memory)
    changed_at = np.zeros(n_pilots, np.int64)  # the turn of each pilot's last change
    turn = last_gain = 0
    while turn <= last_gain + n_ues * stride and memory.work[0] < most_work:
        ue, last_look = turn % n_ues, turn - n_ues * stride
        own = pilot_of[ue]
        without = _score(heard, pilot_snr, pilot_of, own, ue, nobody, memory)
        best_gain, best = _LEAST_GAIN, (nobody, nobody, 0.0, 0.0)
        for option in range((ue + turn // n_ues) % stride, n_pilots + n_ues, stride):  # the moves, and then the swaps
            partner = option - n_pilots if option >= n_pilots else nobody
            other = option if partner == NOBODY else pilot_of[partner]
            if other == own or 0 <= partner < ue or max(changed_at[own], changed_at[other]) < last_look:
                continue
            here = without if partner == NOBODY else _score(heard, pilot_snr, pilot_of, own, ue, partner, memory)
            there = _score(heard, pilot_snr, pilot_of, other, partner, ue, memory)
            gain = here + there - scores[own] - scores[other]
            if gain > best_gain:
                best_gain, best = gain, (other, partner, here, there)
        other, partner, here, there = best
        if other != NOBODY:
            pilot_of[ue] = other
            if partner != NOBODY:
                pilot_of[partner] = own
            scores[own], scores[other] = here, there
            changed_at[own] = changed_at[other] = last_gain = turn
        turn += 1
