"""Writing the uplink's terms under LSFD's best weights into the normal form.

The uplink's columns of ``G`` are ``into_antenna' exposure``, an ``M x M x K`` product that is most of the work. It is
taken in single precision. Each column is then scaled, by about ``1 + 1e-7``, so that its noise at ``x`` is exact.
"""

import numpy as np

from ..support.batches import BATCH, nothing, number, read, write
from ..support.jit import Array, allocating_kernel, borrowing_step
from ..support.simd import TILE, get, put, splat, total, widened
from .lsfd import Combining, add_noise_slopes, decode, keep_signals, new_decoder
from .passes import Form, span

LEAST_SINGLE = 1e-18  # a product of two smaller numbers would leave single precision's range


@borrowing_step
def _list_exposed(exposure: Array, ue: int, aps: Array, packed: Array) -> int:
    """The APs that four UEs are exposed to, and ``[place, UE]`` of their exposures. Return their number."""
    count = 0
    for m in range(exposure.shape[1]):
        aps[count], largest = m, 0.0
        for i in range(4):
            largest = max(largest, exposure[ue + i, m])
            packed[count, i] = exposure[ue + i, m] if exposure[ue + i, m] > LEAST_SINGLE else 0.0
        count += largest > LEAST_SINGLE
    return count


@borrowing_step
def _four_columns(gains: Array, first_row: int, aps: Array, packed: Array, count: int, out: Array, half: int) -> None:
    """``gains' exposure`` for four UEs and half a tile, over the APs that they are exposed to."""
    first = second = third = fourth = nothing(gains)
    for place in range(count):
        heard = read(gains, first_row + number(aps, place))
        first, second = first + heard * number(packed, 4 * place), second + heard * number(packed, 4 * place + 1)
        third, fourth = third + heard * number(packed, 4 * place + 2), fourth + heard * number(packed, 4 * place + 3)
    write(out, half, first)
    write(out, 2 + half, second)
    write(out, 4 + half, third)
    write(out, 6 + half, fourth)


@borrowing_step
def _make_exact(form: Form, column: int, loads: Array, noise: float) -> None:
    """Scale a column of ``G`` so that ``1 + G' loads`` is ``noise``."""
    n_tiles, n_columns, _ = form.coupling.shape
    heard = splat(0.0)
    for tile in range(n_tiles):
        heard += get(form.coupling, tile * n_columns + column) * get(loads, tile)
    if total(heard) > 1e-6:  # a smaller one is exact to 1e-13 as it is
        factor = (noise - 1.0) / total(heard)
        for tile in range(n_tiles):
            put(form.coupling, tile * n_columns + column, get(form.coupling, tile * n_columns + column) * factor)


@allocating_kernel
def renew_weights(combining: Combining, form: Form, x: Array) -> None:
    """Write the uplink's ``A`` and ``G`` under the best weights for ``x`` into ``form``."""
    (n_tiles, n_aps, _), n_dl, n_ul = combining.into_antenna.shape, form.n_carried, len(combining.members)
    decoder, loads = new_decoder(combining), np.empty(form.slope.size)
    for tile in range(n_tiles):
        at, first, last = span(form, tile)
        load = splat(0.0)
        for row in range(at + first, at + last):
            load += get(x, row) * get(x, row)
        put(loads, tile, load)
    decode(combining, loads, form.ap_tiles, decoder)
    keep_signals(combining, form, decoder)

    exposure = np.zeros((n_ul + 3, n_aps))  # the noise's slope in the power at each AP's antennas
    by_theta = np.zeros((n_ul, len(loads) - form.ap_tiles * TILE))
    for cluster in range(len(combining.who)):
        for member in range(combining.starts[cluster, 1], combining.starts[cluster + 1, 1]):
            ue = combining.members[member, 0]
            add_noise_slopes(combining, cluster, member, decoder, 1.0, exposure[ue], by_theta[ue])
    n_fours = (n_ul + 3) // 4
    aps, counts = np.empty((n_fours, n_aps), np.int64), np.empty(n_fours, np.int64)
    packed, columns = np.empty((n_fours, n_aps, 4), np.float32), np.empty(8 * BATCH, np.float32)
    for four in range(n_fours):
        counts[four] = _list_exposed(exposure, 4 * four, aps[four], packed[four])

    for tile in range(n_tiles):
        for four in range(n_fours):
            for half in range(2):
                first_row = (2 * tile + half) * n_aps
                _four_columns(combining.in_singles, first_row, aps[four], packed[four], counts[four], columns, half)
            for ue in range(4 * four, min(4 * four + 4, n_ul)):
                column = widened(columns, ue % 4) * get(combining.peak, tile)
                if tile >= form.ap_tiles:
                    column += get(by_theta[ue], tile - form.ap_tiles)
                put(form.coupling, tile * form.coupling.shape[1] + n_dl + ue, column)
    for ue in range(n_ul):
        _make_exact(form, n_dl + ue, loads, decoder.noise[ue])
