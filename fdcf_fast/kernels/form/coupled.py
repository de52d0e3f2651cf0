"""The link coupling ``sum_nq B_knq x_nq^2``, on the served links only.

Each AP lists its links in slots. ``gain`` is [AP tile, slot, listener, lane], and ``at`` is [AP tile, slot, lane] with
each link's stream. The listeners are the downlink's, and may go on with the uplink's.
Slots left over name other streams, and have no gain. Reading ``gain`` is most of a pass's time, so
where single precision holds it exactly, it has no tiles and ``single`` has them. Without this term all are None, and
Numba compiles none of it.
"""

from typing import Any

import numpy as np

from ..support.jit import Array, inline
from ..support.simd import TILE, get, put, splat, total, widened


@inline
def gain_at(gain: Array, single: Any, row: int) -> Any:
    return get(gain, row) if len(gain) else widened(single, row)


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
    for slot in range(slots):
        price = splat(0.0)
        for k in range(n_listeners):
            price += gain_at(gain, single, (tile * slots + slot) * n_listeners + k) * noise_prices[k]
        put(sums, slot, price)
    if slots < n_dl:
        for slot in range(slots):
            for lane in range(TILE):
                out[np.uint64(at[tile, slot, lane]), lane] = by_slot[slot, lane]
    return True
