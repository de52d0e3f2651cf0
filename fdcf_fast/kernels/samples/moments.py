"""Adding some draws to the running means and squared deviations of ``g = v_mk' h_mq``, and of its sum over APs.

The lanes of a vector are sixteen UEs ``q``, which make a *block*. Sums within a call are of the distance from the
first draw, since ``g`` is nearly constant at a high SNR. They then join the running ones by Chan's rule.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.batches import BATCH, batches, clear, constant, entry, nothing, plus_inner, read, set_entry, write
from ..support.jit import Array, ThreadedKernel, inline, lean_step
from ..support.simd import maximum


class Running(NamedTuple):
    mean: Array  # [row, block, real or imaginary, lane]
    squares: Array  # [row, block, lane]: the summed squared deviations


class Links(NamedTuple):
    row: Array  # [AP, UE]: the link's row in the running sums, or -1 if it is not served
    scale: Array  # [AP, UE]: a factor on the beam, which keeps it in range
    weight: Array  # [AP, UE]: a further factor in the sum over APs


@lean_step
def _arrange_ap(channels: Array, beams: Array, scale: Array, m: int, out: Array, norms: Array) -> None:
    n_draws, _, n_ues, n_reals = channels.shape
    for draw in range(n_draws):
        for q in range(n_ues):
            block, lane, factor, norm = np.uint64(q // BATCH), np.uint64(q % BATCH), scale[q], 0.0
            for i in range(n_reals):
                out[block, draw, i, lane] = channels[draw, np.uint64(m), q, i] * factor
                part = np.float64(beams[draw, np.uint64(m), q, i])
                norm += part * part
            norms[q, draw] = norm


@ThreadedKernel
def arrange(
    channels: Array, beams: Array, scale: Array, by_ap: Array, power: Array, norms: Array, start: int, stop: int
) -> None:
    """From samples ``[draw, AP, UE, real numbers]``, fill these APs' parts of:

    - ``by_ap``, [AP, block, draw, real number, lane], with the channels times each UE's ``scale``;
    - ``power``, [AP, block, lane], with their summed squares;
    - ``norms``, [AP, UE, draw], with the beams' squared norms.
    """
    _, n_blocks, most_draws, n_reals, _ = by_ap.shape
    for m in range(start, stop):
        _arrange_ap(channels, beams, scale, m, by_ap[m], norms[m])
        for block in range(m * n_blocks, (m + 1) * n_blocks):
            squares, first = nothing(by_ap), block * most_draws * n_reals
            for i in range(first, first + len(channels) * n_reals):
                squares += read(by_ap, i) * read(by_ap, i)
            write(power, block, squares)


@inline
def _output(channels: Array, at: int, beam: Array, draw: int, order: int) -> tuple[Any, Any]:
    sums = (nothing(channels), nothing(channels))
    for i in range(draw * order, (draw + 1) * order):
        sums = plus_inner(sums, entry(channels, at + i), constant(beam, i))
    return sums


@inline
def _join(running: Running, at: int, before: int, count: int, first: Any, sums: Any, squares: Any) -> None:
    """``sums`` and ``squares`` are of the distances of ``count`` draws from the ``first``."""
    real, imaginary = sums[0] * (1.0 / count), sums[1] * (1.0 / count)
    deviations = maximum(squares - real * sums[0] - imaginary * sums[1], 0.0)
    old, share = entry(running.mean, at), count / (before + count)
    real, imaginary = real + (first[0] - old[0]), imaginary + (first[1] - old[1])
    set_entry(running.mean, at, (old[0] + real * share, old[1] + imaginary * share))
    apart = (real * real + imaginary * imaginary) * (before * share)
    write(running.squares, at, read(running.squares, at) + deviations + apart)


@lean_step
def _add_link(
    by_ap: Array, beam: Array, count: int, weight: Any, totals: Array, local: Running, row: int, before: int
) -> None:
    n_blocks, most_draws, order = by_ap.shape[0], by_ap.shape[1], by_ap.shape[2] // 2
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
        if len(local.mean):
            _join(local, row * n_blocks + block, before, count, first, (real_sum, imaginary_sum), squares)


@lean_step
def _add_totals(totals: Array, count: int, summed: Running, k: int, before: int) -> None:
    n_blocks = summed.mean.shape[1]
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
def _gather_beam(beams: Array, m: Any, k: Any, scale: float, beam: Array) -> None:
    count, _, _, n_reals = beams.shape
    for draw in range(count):
        for i in range(n_reals):
            beam[np.uint64(draw * n_reals + i)] = beams[draw, m, k, i] * scale


@ThreadedKernel
def add_moments(
    by_ap: Array, beams: Array, links: Links, local: Running, summed: Running, before: int, start: int, stop: int
) -> None:
    """For these UEs' beams. The running sums hold ``before`` draws so far. ``local`` has no rows if none are wanted."""
    count, n_aps, _, n_reals = beams.shape
    per_ue = 2 * by_ap.shape[1] * count
    totals = batches((stop - start) * per_ue, by_ap).reshape(stop - start, per_ue * BATCH)
    beam = np.empty(count * n_reals, by_ap.dtype)
    clear(totals)
    for m in range(n_aps):
        channels = by_ap[m]
        for k in range(start, stop):
            if links.row[m, k] >= 0:
                _gather_beam(beams, np.uint64(m), np.uint64(k), links.scale[m, k], beam)
                _add_link(channels, beam, count, links.weight[m, k], totals[k - start], local, links.row[m, k], before)
    for k in range(start, stop):
        _add_totals(totals[k - start], count, summed, k, before)
