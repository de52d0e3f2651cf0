"""The link coupling ``sum_nq B_knq x_nq^2``, on the served links only.

Each AP lists its links in slots. ``gain`` is [AP tile, slot, listener, lane], and ``at`` is [AP tile, slot, lane] with
each link's stream. The listeners are the downlink's, and may go on with the uplink's.
Slots left over name other streams, and have no gain. Reading ``gain`` is most of a pass's time, so
where single precision holds it exactly, it has no tiles and ``single`` has them. Without this term all are None, and
Numba compiles none of it.

In a *rough* form, ``gain`` has no lanes, and the sums over ``single`` are in single precision too. That is twice as
quick, and exact enough for the Hessian.
"""

from typing import Any

import numpy as np

from ..support.jit import Array, inline
from ..support.simd import TILE, accessors, doubled, get, narrowed, put, splat, total, widened

_read_singles, _write_singles = accessors(whole_vectors=True, count=TILE)


@inline
def gain_at(gain: Array, single: Any, row: int) -> Any:
    """A row of ``B``, from whichever precision holds it."""
    return get(gain, row) if len(gain) else widened(single, row)


@inline
def _add_in_singles(single: Array, tile: int, shares: Array, noise: Array) -> None:
    """Two listeners at a time. ``shares`` is overwritten."""
    _, slots, n_listeners, _ = single.shape
    narrow = shares.view(np.float32)  # its row `slot` starts where that of `shares` does
    for slot in range(slots):
        _write_singles(narrow, 2 * slot, narrowed(get(shares, slot)))
    for k in range(0, n_listeners, 2):
        other = min(k + 1, n_listeners - 1)
        first = second = narrowed(splat(0.0))
        for slot in range(slots):
            share, row = _read_singles(narrow, 2 * slot), (tile * slots + slot) * n_listeners
            first += _read_singles(single, row + k) * share
            second += _read_singles(single, row + other) * share
        noise[k] += total(doubled(first))
        noise[other] += total(doubled(second)) * (other - k)


@inline
def _price_in_singles(single: Array, tile: int, noise_prices: Array, sums: Array) -> None:
    """Two slots at a time."""
    _, slots, n_listeners, _ = single.shape
    for slot in range(0, slots, 2):
        other = min(slot + 1, slots - 1)
        first = second = narrowed(splat(0.0))
        for k in range(n_listeners):
            price = np.float32(noise_prices[k])
            first += _read_singles(single, (tile * slots + slot) * n_listeners + k) * price
            second += _read_singles(single, (tile * slots + other) * n_listeners + k) * price
        put(sums, slot, doubled(first))
        put(sums, other, doubled(second))


@inline
def add_coupled(
    gain: Any, single: Any, at: Any, n_dl: int, tile: int, x: Array, change: Array, noise: Array, shares: Array
) -> None:
    """Add a tile's terms, with ``x change`` for ``x^2``. ``shares`` is scratch."""
    if gain is None:
        return
    _, slots, n_listeners, _ = gain.shape
    for slot in range(slots):
        if slots == n_dl:  # every link has a slot, in order
            put(shares, slot, get(x, slot) * get(change, slot))
            continue
        for lane in range(TILE):
            stream = np.uint64(at[tile, slot, lane])
            shares[slot, lane] = x[stream, lane] * change[stream, lane]
    if not gain.shape[3]:
        _add_in_singles(single, tile, shares, noise)
        return
    for k in range(n_listeners):
        heard = splat(0.0)
        for slot in range(slots):
            heard += gain_at(gain, single, (tile * slots + slot) * n_listeners + k) * get(shares, slot)
        noise[k] += total(heard)


@inline
def price_links(
    gain: Any, single: Any, at: Any, n_dl: int, tile: int, noise_prices: Array, by_slot: Array, out: Array
) -> bool:
    """Fill ``out`` with the price of each link's share, and say whether there is such a term."""
    if gain is None:
        return False
    _, slots, n_listeners, _ = gain.shape
    for q in range(n_dl):
        put(out, q, 0.0)
    sums = out if slots == n_dl else by_slot
    if not gain.shape[3]:
        _price_in_singles(single, tile, noise_prices, sums)
    for slot in range(slots if gain.shape[3] else 0):
        price = splat(0.0)
        for k in range(n_listeners):
            price += gain_at(gain, single, (tile * slots + slot) * n_listeners + k) * noise_prices[k]
        put(sums, slot, price)
    if slots < n_dl:
        for slot in range(slots):
            for lane in range(TILE):
                out[np.uint64(at[tile, slot, lane]), lane] = by_slot[slot, lane]
    return True
