"""Adding some draws to the running means and squared deviations of ``g = v_mk' h_mq``, and of its sum over APs.

The lanes of a vector are sixteen UEs ``q``, which make a *block*. Sums within a call are of the distance from the
first draw, since ``g`` is nearly constant at a high SNR. They then join the running ones by Chan's rule.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import (
    BATCH,
    batches,
    clear,
    constant,
    entry,
    nothing,
    number,
    plus_inner,
    read,
    set_entry,
    set_number,
    write,
)
from ..support.jit import Array, ThreadedKernel, inline, lean_step
from ..support.simd import maximum, prefetch


class Running(NamedTuple):
    """Each is [row, block, lane]."""

    real: Array  # of the mean
    imaginary: Array
    squares: Array  # the summed squared deviations


class BeamScales(NamedTuple):
    row: Array  # [AP, UE]: the link's row in the running sums, or -1 if it is not served
    scale: Array  # [AP, UE]: a factor on the beam, which keeps it in range
    weight: Array  # [AP, UE]: a further factor in the sum over APs


@inline
def _arrange_links(
    channels: Array, beams: Array, scale: Array, n_reals: int, out: Array, at: int, norms: Array
) -> None:
    """Of one draw at one AP, which start at ``at`` in the flat ``out``."""
    per_block = out.shape[2] * n_reals * BATCH
    for q in range(len(scale)):
        first, norm = at + q // BATCH * per_block + q % BATCH, 0.0
        for i in range(n_reals):
            set_number(out, first + i * BATCH, number(channels, q * n_reals + i) * scale[q])
            part = np.float64(number(beams, q * n_reals + i))
            norm += part * part
        norms[q] = norm


@lean_step
def _arrange(channels: Array, beams: Array, scale: Array, by_ap: Array, norms: Array, start: int, stop: int) -> None:
    """Copy these APs' channels into ``by_ap``, with the UEs along lanes, and find the beams' squared norms."""
    _, n_blocks, most_draws, n_reals, _ = by_ap.shape
    for draw in range(len(channels)):
        for m in range(start, stop):
            at = (m * n_blocks * most_draws + draw) * n_reals * BATCH
            if n_reals == 8:  # a constant lets the loop unroll
                _arrange_links(channels[draw, m], beams[draw, m], scale, np.int64(8), by_ap, at, norms[draw, m])
            else:
                _arrange_links(channels[draw, m], beams[draw, m], scale, n_reals, by_ap, at, norms[draw, m])


@ThreadedKernel
def arrange(
    channels: Array, beams: Array, scale: Array, by_ap: Array, power: Array, norms: Array, start: int, stop: int
) -> None:
    """From samples ``[draw, AP, UE, real numbers]``, fill these APs' parts of:

    - ``by_ap``, [AP, block, draw, real number, lane], with the channels times each UE's ``scale``;
    - ``power``, [AP, block, lane], with their summed squares;
    - ``norms``, [draw, AP, UE], with the beams' squared norms.
    """
    _, n_blocks, most_draws, n_reals, _ = by_ap.shape
    _arrange(channels, beams, scale, by_ap, norms, start, stop)
    for m in range(start, stop):
        for block in range(m * n_blocks, (m + 1) * n_blocks):
            squares, first = nothing(by_ap), block * most_draws * n_reals
            for i in range(first, first + len(channels) * n_reals):
                squares += read(by_ap, i) * read(by_ap, i)
            write(power, block, squares)


@inline
def _output(channels: Array, at: int, beam: Array, draw: int, order: int) -> tuple[Any, Any]:
    """``v' h`` of one beam and draw, for a block of UEs."""
    sums = (nothing(channels), nothing(channels))
    for i in range(order):
        sums = plus_inner(sums, entry(channels, at + draw * order + i), constant(beam, draw * order + i))
    return sums


@inline
def _join(running: Running, at: int, before: int, count: int, first: Any, sums: Any, squares: Any) -> None:
    """``sums`` and ``squares`` are of the distances of ``count`` draws from the ``first``."""
    real, imaginary = sums[0] * (1.0 / count), sums[1] * (1.0 / count)
    deviations = maximum(squares - real * sums[0] - imaginary * sums[1], 0.0)
    old, share = (read(running.real, at), read(running.imaginary, at)), count / (before + count)
    real, imaginary = real + (first[0] - old[0]), imaginary + (first[1] - old[1])
    write(running.real, at, old[0] + real * share)
    write(running.imaginary, at, old[1] + imaginary * share)
    apart = (real * real + imaginary * imaginary) * (before * share)
    write(running.squares, at, read(running.squares, at) + deviations + apart)


@inline
def _add_link(
    by_ap: Array, beam: Array, order: int, weight: Any, totals: Array, local: Running, row: int, before: int
) -> None:
    """Add one link's ``v' h`` to its running mean and spread, and to its UE's ``totals`` over APs."""
    n_blocks, most_draws, count = by_ap.shape[0], by_ap.shape[1], len(beam)
    for block in range(n_blocks):
        at = block * most_draws * order
        first = _output(by_ap, at, beam, np.int64(0), order)
        real_sum = imaginary_sum = squares = nothing(by_ap)
        for draw in range(count):
            real, imaginary = _output(by_ap, at, beam, draw, order)
            total = entry(totals, block * count + draw)
            set_entry(totals, block * count + draw, (total[0] + real * weight, total[1] + imaginary * weight))
            real, imaginary = real - first[0], imaginary - first[1]
            real_sum, imaginary_sum = real_sum + real, imaginary_sum + imaginary
            squares += real * real + imaginary * imaginary
        if len(local.real):
            _join(local, row * n_blocks + block, before, count, first, (real_sum, imaginary_sum), squares)


@lean_step
def _add_totals(totals: Array, count: int, summed: Running, k: int, before: int) -> None:
    """Add UE ``k``'s ``totals`` over APs to their running mean and spread."""
    n_blocks = summed.real.shape[1]
    for block in range(n_blocks):
        first = entry(totals, block * count)
        real_sum = imaginary_sum = squares = nothing(totals)
        for draw in range(count):
            real, imaginary = entry(totals, block * count + draw)
            real, imaginary = real - first[0], imaginary - first[1]
            real_sum, imaginary_sum = real_sum + real, imaginary_sum + imaginary
            squares += real * real + imaginary * imaginary
        _join(summed, k * n_blocks + block, before, count, first, (real_sum, imaginary_sum), squares)


@lean_step
def _add_ap(
    channels: Array, beams: Array, m: int, first_ue: int, links: BeamScales, local: Running, before: int, scratch: Any
) -> None:
    """``_add_link`` for the links from AP ``m`` to some UEs."""
    (beam, totals), (count, n_aps, n_ues, n_reals) = scratch, beams.shape
    for k in range(first_ue, first_ue + len(totals)):
        row, weight, scale, own = links.row[m, k], links.weight[m, k], links.scale[m, k], totals[k - first_ue]
        if row < 0:
            continue
        for draw in range(count):
            at = ((draw * n_aps + m) * n_ues + k) * n_reals
            prefetch(beams, at + n_ues * n_reals)
            for i in range(n_reals):
                beam[draw, i] = number(beams, at + i) * scale
        if n_reals == 8:  # constants let the loop over the antennas unroll
            _add_link(channels, beam, np.int64(4), weight, own, local, row, before)
        elif n_reals == 4:
            _add_link(channels, beam, np.int64(2), weight, own, local, row, before)
        else:
            _add_link(channels, beam, n_reals // 2, weight, own, local, row, before)


@ThreadedKernel
def add_moments(
    by_ap: Array, beams: Array, links: BeamScales, local: Running, summed: Running, before: int, start: int, stop: int
) -> None:
    """For these UEs' beams. The running sums hold ``before`` draws so far. ``local`` has no rows if none are wanted."""
    count, n_aps, _, n_reals = beams.shape
    per_ue = 2 * by_ap.shape[1] * count
    totals = batches((stop - start) * per_ue, by_ap).reshape(stop - start, per_ue * BATCH)
    scratch = (np.empty((count, n_reals), by_ap.dtype), totals)
    clear(totals)
    for m in range(n_aps):
        _add_ap(by_ap[m], beams, m, start, links, local, before, scratch)
    for k in range(start, stop):
        _add_totals(totals[k - start], count, summed, k, before)
