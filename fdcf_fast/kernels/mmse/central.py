"""Central beams over all antennas of a UE's APs, and their sums over draws.

With ``W`` whitening each AP's block of ``Z``, and ``A = W [g_q]`` for the suppressed UEs, Woodbury's identity gives

    v_k = inv(Z + sum_q g_q g_q') g_k = W' A y,        (I + A' A) y = e_k,        v_k' g_q = (e_k - conj(y))_q

The members of a cluster are the UEs with the same APs. They share ``A`` and its factor.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import (
    BATCH,
    batches,
    clear,
    constant,
    entry,
    factorise,
    inner,
    nothing,
    number,
    pack_outer,
    plus_inner,
    plus_product,
    read,
    set_entry,
    solve,
    write,
)
from ..support.jit import Array, ThreadedKernel, inline, lean_step, step
from ..support.simd import total
from .estimates import EstimateSource, draw_units, estimate, mark_live, n_units, put_draws

LINKS, SUPPRESSED, MEMBERS, OUTERS = range(4)  # columns of `starts`
_ANTENNAS_IN_CACHE = 64  # rows of A lie an odd number of entries apart, so that they do not share cache sets


class Central(NamedTuple):
    starts: Array  # [cluster, column]: where its entries begin, and a last row for the ends
    ap: Array  # per link
    whitening: Array  # W: [link, antenna, antenna, real or imaginary], or no links for maximum ratio
    ues: Array  # [cluster, UE]: first those that are suppressed, which end with its members, and then the rest
    fronthaul_gain: Array  # per AP: the factor on its part of v' g, or no APs if all are one
    # For the SINR of each draw, if they are not empty: each UE's power over its estimate's scale, and the packed Z.
    powers: Array
    floor: Array


class CentralSums(NamedTuple):
    """Each shard of the batches has its own, so that they are added in one order on any number of threads."""

    mean: Array  # v_k' g_k: [shard, k]
    second: Array  # |v_k' g_q|^2: [shard, k, q]
    outer: Array  # v v': [shard, member and link, packed entry], with those off the diagonal doubled
    squared_norm: Array  # |v_k|^4: [shard, k]
    beams: Array  # v itself, as `put_draws` lays it out, if it has any draws
    sinr: Array  # [shard and its turn, k, draw]


@inline
def _counts(central: Central, cluster: int) -> tuple[int, int, int]:
    """Of its LINKS, SUPPRESSED and MEMBERS."""
    first, following = central.starts[cluster], central.starts[cluster + 1]
    return (
        following[LINKS] - first[LINKS],
        following[SUPPRESSED] - first[SUPPRESSED],
        following[MEMBERS] - first[MEMBERS],
    )


@inline
def _whiten_link(central: Central, cluster: int, link: int, known: Array, order: int, stride: int, out: Array) -> None:
    """``inv(L) ghat`` at one AP of a cluster, for each UE that it suppresses."""
    n_ues, place = central.ues.shape[1], (link - central.starts[cluster, LINKS]) * order
    for u in range(_counts(central, cluster)[SUPPRESSED]):
        at = (number(central.ap, link) * n_ues + number(central.ues, cluster * n_ues + u)) * order
        for i in range(order):
            diagonal, own = constant(central.whitening, (link * order + i) * order + i)[0], entry(known, at + i)
            sums = (nothing(out) + own[0] * diagonal, nothing(out) + own[1] * diagonal)
            for j in range(i):
                factor = constant(central.whitening, (link * order + i) * order + j)
                sums = plus_product(sums, entry(known, at + j), factor)
            set_entry(out, u * stride + place + i, sums)


@lean_step
def _whiten(central: Central, cluster: int, known: Array, order: int, stride: int, out: Array) -> None:
    """``_whiten_link`` at all APs of a cluster. The usual numbers of antennas are unrolled."""
    for link in range(central.starts[cluster, LINKS], central.starts[cluster + 1, LINKS]):
        if order == 1:
            _whiten_link(central, cluster, link, known, np.int64(1), stride, out)
        elif order == 4:
            _whiten_link(central, cluster, link, known, np.int64(4), stride, out)
        else:
            _whiten_link(central, cluster, link, known, order, stride, out)


@inline
def _plus_three(sums: tuple[Any, Any, Any], left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any, Any]:
    """Gauss's three products for ``left conj(right)``, in place of four."""
    mixed = (left[0] + left[1]) * (right[0] - right[1])
    return sums[0] + left[0] * right[0], sums[1] + left[1] * right[1], sums[2] + mixed


@inline
def _add_three(out: Array, i: int, sums: tuple[Any, Any, Any]) -> None:
    """Add a complex product that was formed from three real ones."""
    real, imaginary = entry(out, i)
    set_entry(out, i, (real + (sums[0] + sums[1]), imaginary + (sums[2] - sums[0] + sums[1])))


@lean_step
def _gram(columns: Array, count: int, length: int, stride: int, out: Array) -> None:
    """The lower triangle of ``I + A' A``, two rows at a time. ``out`` has room for one more."""
    for i in range(count + 1):
        for j in range(min(i + 1, count)):
            set_entry(out, i * count + j, (nothing(out) + (1.0 if i == j else 0.0), nothing(out)))
    for start in range(0, length, _ANTENNAS_IN_CACHE):
        for i in range(0, count, 2):
            below = min(i + 1, count - 1)
            for j in range(below + 1):
                upper = lower = (nothing(out), nothing(out), nothing(out))
                for d in range(start, min(start + _ANTENNAS_IN_CACHE, length)):
                    column = entry(columns, j * stride + d)
                    upper = _plus_three(upper, column, entry(columns, i * stride + d))
                    lower = _plus_three(lower, column, entry(columns, below * stride + d))
                if j <= i:
                    _add_three(out, i * count + j, upper)
                _add_three(out, (i + 1) * count + j, lower)


@lean_step
def _mix(columns: Array, count: int, length: int, stride: int, mixes: Array, n_members: int, out: Array) -> None:
    """``A y`` for each member, two antennas at a time."""
    for start in range(0, length, _ANTENNAS_IN_CACHE):
        for member in range(n_members):
            for d in range(start, min(start + _ANTENNAS_IN_CACHE, length), 2):
                first = second = (nothing(out), nothing(out))
                following = min(d + 1, length - 1)
                for u in range(count):
                    weight = entry(mixes, member * count + u)
                    first = plus_product(first, entry(columns, u * stride + d), weight)
                    second = plus_product(second, entry(columns, u * stride + following), weight)
                set_entry(out, member * stride + d, first)
                set_entry(out, member * stride + following, second)


@lean_step
def _unwhiten(central: Central, cluster: int, order: int, beams: Array, at: int) -> None:
    """Multiply a whitened beam by ``inv(L)'`` at each AP, in place."""
    first, whitening = central.starts[cluster, LINKS], central.whitening
    for link in range(first, central.starts[cluster + 1, LINKS]):
        block = at + (link - first) * order
        for j in range(order):
            sums = (nothing(beams), nothing(beams))
            for i in range(j, order):
                sums = plus_inner(sums, entry(beams, block + i), (whitening[link, i, j, 0], whitening[link, i, j, 1]))
            set_entry(beams, block + j, sums)


@lean_step
def _form_beams(
    central: Central, cluster: int, known: Array, order: int, live: Array, memory: tuple[Array, ...]
) -> None:
    """The beams of a cluster's members, for one batch of draws."""
    (columns, gram, mixes, beams), counts = memory, _counts(central, cluster)
    count, n_members, length = counts[SUPPRESSED], counts[MEMBERS], counts[LINKS] * order
    if not len(central.whitening):
        for member in range(n_members):
            for d in range(length):
                ap, ue = (
                    central.ap[central.starts[cluster, LINKS] + d // order],
                    central.ues[cluster, count - n_members + member],
                )
                real, imaginary = entry(known, (ap * central.ues.shape[1] + ue) * order + d % order)
                set_entry(beams, member * (length | 1) + d, (real * read(live, 0), imaginary * read(live, 0)))
        return
    _whiten(central, cluster, known, order, length | 1, columns)
    _gram(columns, count, length, length | 1, gram)
    factorise(gram, count)
    clear(mixes[: 2 * n_members * count * BATCH])
    for member in range(n_members):
        write(mixes, 2 * (member * count + count - n_members + member), read(live, 0))
        solve(gram, count, mixes, member * count, count - n_members + member)
    _mix(columns, count, length, length | 1, mixes, n_members, beams)
    for member in range(n_members):
        _unwhiten(central, cluster, order, beams, member * (length | 1))


@lean_step
def _add_member(
    central: Central,
    cluster: int,
    member: int,
    known: Array,
    mixes: Array,
    beams: Array,
    packed: Array,
    order: int,
    sums: CentralSums,
    place: tuple[int, int, int],
) -> None:
    """Add one member's ``v' ghat``, its squares and ``v v'`` to the sums."""
    (batch, shard, turn), n_ues, size = place, central.ues.shape[1], order * order
    first, counts = central.starts[cluster, LINKS], _counts(central, cluster)
    own, at = counts[SUPPRESSED] - counts[MEMBERS] + member, member * (counts[LINKS] * order | 1)
    k, solved = (
        central.ues[cluster, own],
        counts[SUPPRESSED] * (len(central.whitening) > 0 and len(central.fronthaul_gain) == 0),
    )
    signal = noise = norm = nothing(beams)
    for link in range(counts[LINKS]):
        m = central.ap[first + link]
        pack_outer(beams, at + link * order, order, 2.0, packed, 0)
        for i in range(size):
            sums.outer[shard, central.starts[cluster, OUTERS] + member * counts[LINKS] + link, i] += total(
                read(packed, i)
            )
            if len(central.powers):
                noise += read(packed, i) * central.floor[m, i]
        for i in range(order):
            norm += read(packed, i * (order + 1))
        if len(sums.beams):
            put_draws(beams, at + link * order, sums.beams, batch, k, m)
    sums.squared_norm[shard, k] += total(norm * norm)
    for u in range(n_ues):
        q, gain = central.ues[cluster, u], (nothing(beams), nothing(beams))
        if u < solved and u != own:
            gain = entry(mixes, member * counts[SUPPRESSED] + u)
        else:
            for link in range(counts[LINKS]):
                m = central.ap[first + link]
                part, factor = inner(known, (m * n_ues + q) * order, beams, at + link * order, order), 1.0
                factor = central.fronthaul_gain[m] if len(central.fronthaul_gain) else factor
                gain = (gain[0] + part[0] * factor, gain[1] + part[1] * factor)
        power = nothing(beams) + gain[0] * gain[0] + gain[1] * gain[1]
        sums.second[shard, k, q] += total(power)
        if u == own:
            sums.mean[shard, k], signal = sums.mean[shard, k] + total(gain[0]), power
        elif len(central.powers):
            noise += power * central.powers[q]
    if len(central.powers):
        write(sums.sinr, turn * n_ues + k, signal * central.powers[k] / (noise + 1e-36))


@lean_step
def _estimate_all(estimator: EstimateSource, m: int, order: int, units: Array, known: Array) -> None:
    """Every UE's estimate at AP ``m``, for one batch."""
    for q in range(len(estimator.pilot)):
        at = (m * len(estimator.pilot) + q) * order
        if order == 4:
            estimate(estimator, m, q, np.int64(4), units, known, at)
        else:
            estimate(estimator, m, q, order, units, known, at)


@step
def _sum_shard(
    estimator: EstimateSource,
    central: Central,
    clusters: tuple[int, int],
    first: int,
    last: int,
    shard: int,
    sums: CentralSums,
) -> None:
    """Add these clusters' sums over one shard of the batches from ``first`` to ``last``."""
    like, (n_aps, n_ues, order, _, _) = estimator.filter, estimator.filter.shape
    needed, count, n_members, stride = np.zeros(n_aps, np.bool_), 0, 0, 0
    for cluster in range(clusters[0], clusters[1]):
        counts = _counts(central, cluster)
        count, n_members = max(count, counts[SUPPRESSED]), max(n_members, counts[MEMBERS])
        stride = max(stride, counts[LINKS] * order | 1)
    for link in range(central.starts[clusters[0], LINKS], central.starts[clusters[1], LINKS]):
        needed[central.ap[link]] = True
    raw, units = np.empty((2, n_units(estimator) * BATCH), np.float32), batches(2 * n_units(estimator), like)
    known, packed, live = batches(2 * n_aps * n_ues * order, like), batches(order * order, like), batches(1, like)
    columns, gram = batches(2 * count * stride, like), batches(2 * (count + 1) * count, like)
    mixes, beams = batches(2 * n_members * count, like), batches(2 * n_members * stride, like)
    clear(gram)
    for batch in range(first + shard, last, len(sums.mean)):
        mark_live(estimator, batch, live)
        for m in range(n_aps):
            if needed[m]:
                draw_units(estimator, batch, m, raw, units)
                _estimate_all(estimator, m, order, units, known)
        for cluster in range(clusters[0], clusters[1]):
            _form_beams(central, cluster, known, order, live, (columns, gram, mixes, beams))
            for member in range(central.starts[cluster + 1, MEMBERS] - central.starts[cluster, MEMBERS]):
                _add_member(
                    central, cluster, member, known, mixes, beams, packed, order, sums, (batch, shard, batch - first)
                )


@ThreadedKernel
def add_central_sums(
    estimator: EstimateSource,
    central: Central,
    clusters: tuple[int, int],
    first: int,
    last: int,
    sums: CentralSums,
    start: int,
    stop: int,
) -> None:
    """Add the batches from ``first`` up to ``last`` for a range of clusters, to these shards."""
    for shard in range(start, stop):
        _sum_shard(estimator, central, clusters, first, last, shard, sums)
