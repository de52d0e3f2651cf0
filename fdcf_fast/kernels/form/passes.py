"""The normal form, and the forward and backward passes that every caller uses.

With ``x_nk^2`` the share of transmitter ``n``'s budget that stream ``k`` takes:

    load    u_n = sum_k x_nk^2 <= 1
    signal  s_k = sum_n A_nk x_nk
    sum     c_j = sum_n R_nj x_nq                      for one stream q, and heard by one listener
    noise   I_k = 1 + sum_n G_nk u_n + sum_nq B_knq x_nq^2 + sum_{j that k hears} c_j^2 + the beamformed distortion
    power   P_k = sum_n p_n x_nk^2                     SINR_k = s_k^2 / I_k

The distortion is ``sum_n e_n A_nk^2 x_nk^2`` of the stream itself, and ``sum_n e_n R_nk^2 x_nq^2`` of each other stream
on its pilot, where row ``k`` of ``R`` is then ``A`` on all links.

Transmitters lie along SIMD lanes, a ``TILE`` at a time: first the APs that send, then the uplink UEs. An array over
links has a row for each tile and each stream that it can carry.

Under central processing every stream is a transmitter of its own, and an AP's budget is a *limit*: a further column of
``G``. With a constant signal of one, a limit holds where its "SINR", ``1 / (1 + load)``, is at least ``LIMIT_FLOOR``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import Array, borrowing_step, inline
from ..support.simd import TILE, add_totals, get, put, splat, split_exponent, total, totals
from .coupled import add_coupled, price_links

# Rows of a `state`, and of changes in it or prices on it. It has a column for each stream, padded to whole tiles.
# `SUMS + slot` in column q is the sum in `slots[q, slot]`. RATE is ln(1 + SINR).
SIGNAL, NOISE, POWER, SINR, RATE, SUMS = range(6)
LISTENER, ROW = range(2)  # of a slot
LIMIT_FLOOR = 0.5


class Form(NamedTuple):
    signal: Array  # A: [link row, lane]
    table: Array  # R: [AP tile and row, lane]
    coupling: Array  # G: [tile, stream or limit, lane]
    distortion: Array  # e: [tile, lane]
    slope: Array  # p: [tile, lane]
    pilot: Array  # per downlink stream, a number that co-pilot streams share
    slots: Array  # [downlink stream, slot, LISTENER or ROW]: its sums, one listener's together, and then -1
    ap_tiles: int
    own_distortion: bool
    pilot_distortion: bool = False  # the defaults let earlier pickles load
    n_streams: int = 0
    first_uplink: int = 0
    link_gain: Array | None = None  # B, in the layout of `coupled`
    link_single: Array | None = None
    link_at: Array | None = None
    n_carried: int = 0  # the streams that APs carry; each of the others is a transmitter of its own
    table_start: Any = None  # [AP tile, downlink stream]: the row of `table` that the stream's slots count from


@inline
def span(form: Form, tile: int) -> tuple[int, int, int]:
    """The tile carries the streams from ``first`` up to ``last``, and stream ``k`` is in link row ``at + k``."""
    n_dl = form.n_carried
    if tile < form.ap_tiles:
        return tile * n_dl, 0, n_dl
    first = n_dl + (tile - form.ap_tiles) * TILE
    return (form.ap_tiles - 1) * n_dl, first, min(first + TILE, form.n_streams)


@inline
def has_sums(form: Form, tile: int) -> bool:
    """Whether a tile's links are in any squared sum."""
    return form.slots.shape[1] > 0 and tile < form.ap_tiles


@inline
def sum_coefficients(form: Form, tile: int, q: int, slot: int) -> Any:
    """``R`` of one of stream ``q``'s sums, in a tile."""
    return get(form.table, form.table_start[tile, q] + form.slots[q, slot, ROW])


@inline
def clear(array: Array) -> None:
    """Zero an array of whole tiles."""
    for i in range(array.size // TILE):
        put(array, i, 0.0)


@borrowing_step
def forward(form: Form, tile: int, x: Array, x_at: int, change: Array, at: int, sums: Array, groups: Array) -> Any:
    """Add a tile's terms to ``sums`` and return its loads, with ``change`` for ``x`` and ``x change`` for ``x^2``.

    So ``change = x`` gives the sums at ``x``, and a direction gives their derivatives, halved for the squares.
    Stream ``k`` is in row ``x_at + k`` of ``x``, and in row ``at + k`` of ``change``. ``groups`` is scratch.
    """
    links, first, last = span(form, tile)
    n_columns = form.coupling.shape[1]
    distortion, slope, load = get(form.distortion, tile), get(form.slope, tile), splat(0.0)
    if tile < form.ap_tiles:
        for k in range(first, last):
            signal, amplitude = get(form.signal, links + k), get(change, at + k)
            share = get(x, x_at + k) * amplitude
            load += share
            received, radiated = totals(signal * amplitude, slope * share)
            sums[SIGNAL, k] += received
            sums[POWER, k] += radiated
            if form.own_distortion:
                sums[NOISE, k] += total(distortion * signal * signal * share)
    else:  # an uplink stream has one lane
        for k in range(first, last):
            lane = np.uint64(k - first)
            amplitude_ul = change[np.uint64(at + k), lane]
            share_ul = x[np.uint64(x_at + k), lane] * amplitude_ul
            load += get(x, x_at + k) * get(change, at + k)
            sums[SIGNAL, k] += form.signal[np.uint64(links + k), lane] * amplitude_ul
            sums[POWER, k] += form.slope[tile, lane] * share_ul
    for k in range(0, n_columns - 3, 4):
        row, coupling = tile * n_columns + k, form.coupling
        heard = (
            get(coupling, row) * load,
            get(coupling, row + 1) * load,
            get(coupling, row + 2) * load,
            get(coupling, row + 3) * load,
        )
        add_totals(sums, NOISE * sums.shape[1] + k, heard)
    for k in range(n_columns & -4, n_columns):
        sums[NOISE, k] += total(get(form.coupling, tile * n_columns + k) * load)
    if form.pilot_distortion and tile < form.ap_tiles:
        for q in range(last):
            put(groups, form.pilot[q], 0.0)
        for q in range(last):
            put(groups, form.pilot[q], get(groups, form.pilot[q]) + get(x, x_at + q) * get(change, at + q))
        for q in range(last):
            reach, others = (
                get(form.table, links + q),
                get(groups, form.pilot[q]) - get(x, x_at + q) * get(change, at + q),
            )
            sums[NOISE, q] += total(distortion * reach * reach * others)
    if tile < form.ap_tiles:
        add_coupled(
            form.link_gain, form.link_single, form.link_at, last, tile, x[x_at:], change[at:], sums[NOISE], groups
        )
    if has_sums(form, tile):
        for q in range(last):
            amplitude = get(change, at + q)
            for slot in range(form.slots.shape[1]):
                if form.slots[q, slot, LISTENER] < 0:
                    break
                sums[SUMS + slot, q] += total(sum_coefficients(form, tile, q, slot) * amplitude)
    return load


@inline
def load_prices(form: Form, tile: int, prices: Array) -> Any:
    """What the interference from each transmitter of a tile costs, per unit of load."""
    n_columns, price = form.coupling.shape[1], splat(0.0)
    for k in range(n_columns):
        price += get(form.coupling, tile * n_columns + k) * prices[NOISE, k]
    return price


@borrowing_step
def backward(
    form: Form, tile: int, x: Array, prices: Array, load_price: Any, gradient: Array, diagonal: Array, groups: Array
) -> None:
    """The gradient in a tile's links of the sums times ``prices``, and in ``diagonal`` its coefficient of ``x``.

    Both have stream ``k`` in row ``k``, and mean nothing where the link is not served.
    """
    at, first, last = span(form, tile)
    distortion, slope, shared = (
        get(form.distortion, tile),
        get(form.slope, tile),
        form.pilot_distortion and tile < form.ap_tiles,
    )
    slots = form.slots.shape[1] * has_sums(form, tile)
    coupled = tile < form.ap_tiles and price_links(
        form.link_gain, form.link_single, form.link_at, last, tile, prices[NOISE], groups, diagonal
    )
    if shared:
        for k in range(last):
            put(groups, form.pilot[k], 0.0)
        for k in range(last):
            reach = get(form.table, at + k)
            put(groups, form.pilot[k], get(groups, form.pilot[k]) + reach * reach * prices[NOISE, k])
    for k in range(first, last):
        signal = get(form.signal, at + k)
        by_amplitude, by_share = signal * prices[SIGNAL, k], load_price + slope * prices[POWER, k]
        if form.own_distortion:
            by_share += distortion * signal * signal * prices[NOISE, k]
        if coupled:
            by_share += get(diagonal, k)
        if shared:
            reach = get(form.table, at + k)
            by_share += distortion * (get(groups, form.pilot[k]) - reach * reach * prices[NOISE, k])
        for slot in range(slots):
            if form.slots[k, slot, LISTENER] < 0:
                break
            by_amplitude += sum_coefficients(form, tile, k, slot) * prices[SUMS + slot, k]
        put(diagonal, k, 2.0 * by_share)
        put(gradient, k, by_amplitude + 2.0 * by_share * get(x, at + k))


@inline
def add_squares(form: Form, state: Array, sums: Array) -> None:
    """Add each ``c_j`` times the same entry of ``sums`` to the noise in ``sums``."""
    for slot in range(form.slots.shape[1]):
        for q in range(len(form.slots)):
            if form.slots[q, slot, LISTENER] >= 0:
                sums[NOISE, form.slots[q, slot, LISTENER]] += state[SUMS + slot, q] * sums[SUMS + slot, q]


@borrowing_step
def fill_rates(state: Array) -> None:
    """The SINRs, and their ``log1p`` as ``e ln 2 + 2 atanh(s)``, with ``s`` formed to keep a tiny value's digits."""
    row = state.shape[1] // TILE
    for i in range(row):
        signal = get(state, SIGNAL * row + i)
        sinr = signal * signal / get(state, NOISE * row + i)
        exponent, factor = split_exponent(1.0 + sinr)
        excess = sinr * factor + (factor - 1.0)
        s = excess / (2.0 + excess)
        square, series = s * s, splat(2.0 / 19)
        for odd in range(17, 0, -2):
            series = series * square + 2.0 / odd
        put(state, SINR * row + i, sinr)
        put(state, RATE * row + i, exponent * math.log(2.0) + s * series)


@inline
def begin_state(form: Form, state: Array) -> None:
    """The state at zero power: noises of one, and a signal of one for each limit."""
    clear(state)
    row = state.shape[1] // TILE
    for i in range(row):
        put(state, NOISE * row + i, 1.0)
    for limit in range(form.n_streams, form.coupling.shape[1]):
        state[SIGNAL, limit] = 1.0


@borrowing_step
def measure(form: Form, x: Array, loads: Array, state: Array, groups: Array) -> None:
    """Fill in the loads and the whole state at ``x``."""
    begin_state(form, state)
    for tile in range(len(form.coupling)):
        at = span(form, tile)[0]
        put(loads, tile, forward(form, tile, x, at, x, at, state, groups))
    add_squares(form, state, state)
    fill_rates(state)


@borrowing_step
def finish_changes(form: Form, state: Array, changes: Array) -> None:
    """Turn ``forward``'s sums along a direction into the state's derivatives."""
    add_squares(form, state, changes)
    for k in range(state.shape[1]):
        changes[NOISE, k] *= 2.0
        changes[POWER, k] *= 2.0
        change = 2.0 * state[SIGNAL, k] * changes[SIGNAL, k] - state[SINR, k] * changes[NOISE, k]
        changes[SINR, k] = change / state[NOISE, k]


@borrowing_step
def spread_prices(form: Form, state: Array, prices: Array) -> None:
    """The reverse of ``finish_changes``: pass the SINRs' and the noise's prices on to what ``backward`` takes."""
    for k in range(state.shape[1]):
        price = prices[SINR, k] / state[NOISE, k]
        prices[SIGNAL, k] += 2.0 * price * state[SIGNAL, k]
        prices[NOISE, k] -= price * state[SINR, k]
    for slot in range(form.slots.shape[1]):
        for q in range(len(form.slots)):
            if form.slots[q, slot, LISTENER] >= 0:
                prices[SUMS + slot, q] += 2.0 * state[SUMS + slot, q] * prices[NOISE, form.slots[q, slot, LISTENER]]


def state_shape(form: Form) -> tuple[int, int]:
    return SUMS + form.slots.shape[1], -(-form.coupling.shape[1] // TILE) * TILE


def pass_cost(form: Form) -> int:
    """About how many multiply-adds a pass takes."""
    coupled = sum(part.size for part in (form.link_gain, form.link_single) if part is not None)
    return form.coupling.size + form.signal.size * form.slots.shape[1] + coupled
