"""The uplink under large-scale fading decoding, whose weights depend on the allocation.

With ``h_q = a mu_lq sqrt(rho_q)`` and the ``d`` of ``model.sinr.uplink``, both over the APs that serve UE ``l``:

    SINR_l = theta_l (w' h_l)^2 / (sum_{q on its pilot, q != l} theta_q (w' h_q)^2 + sum_m d_m w_m^2)

The best ``w`` is ``(diag(d) + sum_q theta_q h_q h_q')^-1 h_l``, which Woodbury's identity turns into a system with
a row for each UE on the pilot. The UEs of one cluster have the same APs, ``h`` and ``d``, and share that system.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.aligned import aligned_flat
from ..support.cholesky import factorise, solve
from ..support.jit import Array, allocating_inline, allocating_kernel, borrowing_step, inline, spliced
from ..support.simd import TILE, add_totals, get, put, splat, total
from .passes import NOISE, SIGNAL, Form

# Rows of `per_link`: b; b / a^2 - 1; and what each UE adds to d, if that is not part of the power at an antenna.
THERMAL, DISTORTION, SPREAD = range(3)
_WHITE, _OWN = range(2)  # the d that clusters share, or that of the cluster at hand


class Combining(NamedTuple):
    heard: Array  # h: [slot, link], with each cluster's links together
    into_antenna: Array  # [tile, AP, lane]: what a transmitter's load adds to the power at an antenna
    in_singles: Array  # the same over `peak`, in single precision: [half a tile, AP, lane]
    peak: Array  # [tile, lane]: its largest entry
    ap: Array  # per link
    per_link: Array
    who: Array  # [cluster, slot]: the UEs on its pilot, and then -1
    starts: Array  # [cluster, (its first link, its first member)], and a last row for the ends
    members: Array  # [member, (UE, its own slot)]
    most_links: int  # of a cluster
    white: bool  # whether d is just the power at an antenna, so that clusters with every AP share it


class Decoder(NamedTuple):
    """Working memory, and the results of ``decode``."""

    weights: Array  # w: [UE, link of its cluster], scaled to a thermal noise of one
    gains: Array  # w' h: [UE, slot]
    noise: Array  # per UE
    at_antenna: Array
    floor: Array  # 1 / d: [_WHITE or _OWN, link]
    scaled: Array
    gram: Array
    mix: Array


@allocating_inline
def new_decoder(combining: Combining) -> Decoder:
    """Working memory for the largest cluster."""
    n_ues, slots, most = len(combining.members), len(combining.heard), combining.most_links
    width = (max(most, combining.into_antenna.shape[1]) + 7) // 8 * 8  # whole cache lines
    rows, small = aligned_flat(4 * width, np.float64).reshape(4, width), np.empty((slots + 1, slots))
    per_ue = (np.empty((n_ues, most)), np.empty((n_ues, slots)), np.empty(n_ues))
    return Decoder(per_ue[0], per_ue[1], per_ue[2], rows[0], rows[1:3], rows[3], small[1:], small[0])


@borrowing_step
def _dot(left: Array, right: Array) -> float:
    """``left @ right``."""
    result = 0.0
    for m in range(len(left)):
        result += left[m] * right[m]
    return result


@borrowing_step
def _add(out: Array, factor: float, row: Array) -> None:
    """``out += factor row``."""
    for m in range(len(out)):
        out[m] += factor * row[m]


@inline
def _root(theta: float) -> float:
    """A silent UE has the weights of a very faint one."""
    return math.sqrt(max(theta, 1e-100))


@inline
def _group_size(combining: Combining, cluster: int) -> int:
    """How many UEs are on a cluster's pilot."""
    size = combining.who.shape[1]
    while combining.who[cluster, size - 1] < 0:
        size -= 1
    return size


@borrowing_step
def _fill_floor(combining: Combining, theta: Array, group: Array, first: int, floor: Array, decoder: Decoder) -> None:
    """``1 / d`` on a cluster's links."""
    last = first + len(floor)
    aps, at_antenna = combining.ap[first:last], decoder.at_antenna
    thermal, distortion = combining.per_link[THERMAL, first:last], combining.per_link[DISTORTION, first:last]
    for m in range(len(floor)):
        floor[m] = thermal[m] * at_antenna[np.uint64(aps[m])]
    for i in range(len(group)):
        row, share = combining.heard[i, first:last], theta[group[i]]
        for m in range(len(floor)):
            floor[m] += share * distortion[m] * row[m] * row[m]
    for q in range(len(combining.per_link) - SPREAD):
        _add(floor, theta[q], combining.per_link[SPREAD + q, first:last])
    for m in range(len(floor)):
        floor[m] = 1.0 / floor[m]


@inline
def _floor_row(combining: Combining, links: int) -> int:
    """Which row of ``Decoder.floor`` a cluster with this many links uses."""
    return _WHITE if combining.white and links == combining.into_antenna.shape[1] else _OWN


@spliced
def _fill_gram(combining: Combining, theta: Array, cluster: int, decoder: Decoder) -> int:
    """Woodbury's matrix, less the identity. Return its order."""
    first, last = combining.starts[cluster, 0], combining.starts[cluster + 1, 0]
    group, kind = combining.who[cluster, : _group_size(combining, cluster)], _floor_row(combining, last - first)
    floor = decoder.floor[kind][: last - first]
    if kind == _OWN:
        _fill_floor(combining, theta, group, first, floor, decoder)
    for i in range(len(group)):
        row = combining.heard[i, first:last]
        for j in range(i + 1):
            other, product = combining.heard[j, first:last], 0.0
            for m in range(len(floor)):
                product += row[m] * floor[m] * other[m]
            decoder.gram[i, j] = _root(theta[group[i]]) * _root(theta[group[j]]) * product
    return len(group)


@inline
def _factorise_with_identity(gram: Array, order: int) -> None:
    """Cholesky's factor of ``I + gram``, in place."""
    for i in range(order):
        gram[i, i] += 1.0
    factorise(gram, order)


@borrowing_step
def _decode_member(combining: Combining, theta: Array, cluster: int, member: int, decoder: Decoder) -> None:
    """One UE's best weights, its gains ``w' h`` and its noise, from its cluster's factor."""
    first, last = combining.starts[cluster, 0], combining.starts[cluster + 1, 0]
    group = combining.who[cluster, : _group_size(combining, cluster)]
    ue, own, mix = combining.members[member, 0], combining.members[member, 1], decoder.mix
    weights, thermal = decoder.weights[ue, : last - first], combining.per_link[THERMAL, first:last]
    for i in range(len(group)):
        mix[i] = i == own
    solve(decoder.gram, len(group), mix)
    weights[:] = 0.0
    for i in range(len(group)):
        _add(weights, mix[i] * _root(theta[group[i]]) / _root(theta[ue]), combining.heard[i, first:last])
    norm, noise, floor = 0.0, 0.0, decoder.floor[_floor_row(combining, last - first)]
    for m in range(len(weights)):
        weight = weights[m] * floor[m]
        norm, noise, weights[m] = norm + thermal[m] * weight * weight, noise + weight * weights[m], weight
    size = 1.0 / math.sqrt(norm) if norm > 0 else 0.0
    for m in range(len(weights)):
        weights[m] *= size
    noise *= size * size
    for i in range(len(group)):
        gain = decoder.gains[ue, i] = _dot(weights, combining.heard[i, first:last])
        noise += theta[group[i]] * gain * gain if i != own else 0.0
    decoder.noise[ue] = max(noise, 1.0)


@borrowing_step
def _fill_antennas(combining: Combining, loads: Array, decoder: Decoder) -> None:
    """``1 + into_antenna' loads``, the power at each AP's antennas, and its reciprocal."""
    n_aps, at_antenna, per_antenna = combining.into_antenna.shape[1], decoder.at_antenna, decoder.floor[_WHITE]
    at_antenna[:], gains = 1.0, combining.into_antenna
    for m in range(0, n_aps - 3, 4):
        first = second = third = fourth = splat(0.0)
        for tile in range(len(gains)):
            load, row = get(loads, tile), tile * n_aps + m
            first, second = first + get(gains, row) * load, second + get(gains, row + 1) * load
            third, fourth = third + get(gains, row + 2) * load, fourth + get(gains, row + 3) * load
        add_totals(at_antenna, m, (first, second, third, fourth))
    for m in range(n_aps & -4, n_aps):
        for tile in range(len(gains)):
            at_antenna[m] += total(get(gains, tile * n_aps + m) * get(loads, tile))
    for m in range(n_aps):
        per_antenna[m] = 1.0 / at_antenna[m]


@borrowing_step
def decode(combining: Combining, loads: Array, ap_tiles: int, decoder: Decoder) -> None:
    """Find the best weights at these loads, one for each lane."""
    theta = loads[ap_tiles * TILE :]
    _fill_antennas(combining, loads, decoder)
    for cluster in range(len(combining.who)):
        _factorise_with_identity(decoder.gram, _fill_gram(combining, theta, cluster, decoder))
        for member in range(combining.starts[cluster, 1], combining.starts[cluster + 1, 1]):
            _decode_member(combining, theta, cluster, member, decoder)


@borrowing_step
def best_sinrs(combining: Combining, theta: Array, decoder: Decoder, out: Array) -> None:
    """Of an uplink alone, without the weights: each UE's share of the inverse is ``1 / (1 + SINR)``."""
    _fill_antennas(combining, theta, decoder)
    for cluster in range(len(combining.who)):
        order, mix = _fill_gram(combining, theta, cluster, decoder), decoder.mix
        alone = decoder.gram[0, 0]
        _factorise_with_identity(decoder.gram, order)
        for member in range(combining.starts[cluster, 1], combining.starts[cluster + 1, 1]):
            for i in range(order):
                mix[i] = i == combining.members[member, 1]
            solve(decoder.gram, order, mix)
            out[combining.members[member, 0]] = 1.0 / mix[combining.members[member, 1]] - 1.0 if order > 1 else alone


@borrowing_step
def decode_into(combining: Combining, form: Form, loads: Array, decoder: Decoder, state: Array) -> None:
    """Replace the uplink's signal and noise in ``state`` by those under the best weights."""
    decode(combining, loads, form.ap_tiles, decoder)
    for member in range(len(combining.members)):
        ue, k = combining.members[member, 0], form.n_carried + combining.members[member, 0]
        theta = loads[form.ap_tiles * TILE + ue]
        state[SIGNAL, k] = math.sqrt(theta) * decoder.gains[ue, combining.members[member, 1]]
        state[NOISE, k] = decoder.noise[ue]


@borrowing_step
def add_noise_slopes(
    combining: Combining, cluster: int, member: int, decoder: Decoder, price: float, by_antenna: Array, by_theta: Array
) -> None:
    """Add ``price`` times the slopes of a UE's noise, for fixed weights, in each antenna's power and in ``theta``."""
    first, last = combining.starts[cluster, 0], combining.starts[cluster + 1, 0]
    group = combining.who[cluster, : _group_size(combining, cluster)]
    ue, own, squares = combining.members[member, 0], combining.members[member, 1], decoder.scaled[: last - first]
    for m in range(len(squares)):
        squares[m] = price * decoder.weights[ue, m] * decoder.weights[ue, m]
    for m in range(len(squares)):
        by_antenna[np.uint64(combining.ap[first + m])] += combining.per_link[THERMAL, first + m] * squares[m]
    distortion = combining.per_link[DISTORTION, first:last]
    for i in range(len(group)):
        row, slope = combining.heard[i, first:last], price * decoder.gains[ue, i] ** 2 if i != own else 0.0
        for m in range(len(squares)):
            slope += squares[m] * distortion[m] * row[m] * row[m]
        by_theta[group[i]] += slope
    for q in range(len(combining.per_link) - SPREAD):
        by_theta[q] += _dot(squares, combining.per_link[SPREAD + q, first:last])


@borrowing_step
def decode_backward(
    combining: Combining, form: Form, decoder: Decoder, prices: Array, loads: Array, out: Array
) -> None:
    """Move the uplink's noise prices onto ``loads``, and its signal prices into ``out``, by sqrt(theta).

    The weights are the best, so the gradient is that for fixed weights.
    """
    n_aps, by_antenna = combining.into_antenna.shape[1], decoder.at_antenna
    by_antenna[:], by_theta = 0.0, loads[form.ap_tiles * TILE :]
    for cluster in range(len(combining.who)):
        for member in range(combining.starts[cluster, 1], combining.starts[cluster + 1, 1]):
            ue, k = combining.members[member, 0], form.n_carried + combining.members[member, 0]
            add_noise_slopes(combining, cluster, member, decoder, prices[NOISE, k], by_antenna, by_theta)
            out[ue] = prices[SIGNAL, k] * decoder.gains[ue, combining.members[member, 1]]
            prices[SIGNAL, k] = prices[NOISE, k] = 0.0
    for tile in range(len(form.coupling)):
        price = get(loads, tile)
        for m in range(n_aps):
            price += get(combining.into_antenna, tile * n_aps + m) * by_antenna[m]
        put(loads, tile, price)


@allocating_kernel
def best_weights(combining: Combining, loads: Array, ap_tiles: int) -> Array:
    """``[UE, link of its cluster]``: the best weights at these loads."""
    decoder = new_decoder(combining)
    decode(combining, loads, ap_tiles, decoder)
    return decoder.weights


@borrowing_step
def keep_signals(combining: Combining, form: Form, decoder: Decoder) -> None:
    """Write the uplink's ``A`` under the decoder's weights into ``form``. A UE that has none there keeps none."""
    for member in range(len(combining.members)):
        ue, own = combining.members[member, 0], combining.members[member, 1]
        row = form.ap_tiles * form.n_carried + ue
        if form.signal[row, ue % TILE] > 0:
            form.signal[row, ue % TILE] = max(decoder.gains[ue, own], 1e-150)
