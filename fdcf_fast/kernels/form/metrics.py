"""SINR, SE, power, WSEE and its gradient, for a batch of allocations in the paper's ``eta`` and ``theta``.

``combining`` is None without LSFD, and Numba then compiles none of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..support.aligned import aligned_flat
from ..support.jit import Array, ParallelKernel, allocating_inline, borrowing_step, inline, spliced
from ..support.simd import TILE, from_lanes, get, in_lane, into_lanes, largest, maximum, prefetch, put, splat, sqrt
from . import objectives
from .lsfd import decode_backward, decode_into, new_decoder
from .objectives import BY_POWER, BY_RATE, score
from .passes import (
    POWER,
    RATE,
    SINR,
    SUMS,
    Form,
    add_squares,
    backward,
    begin_state,
    clear,
    fill_rates,
    forward,
    load_prices,
    span,
    spread_prices,
)

# A row of results is four blocks of K values, then these.
SUM_SE, WSEE, GEE, PEAK_LOAD = range(-4, 0)
BLOCK = 64
Settings = tuple[Array, Array, Array, float]  # fixed powers, weights, SEs per nat and bandwidth


class Senders(NamedTuple):
    """The way from ``eta`` to the form: ``x = root A sqrt(eta)``, or else ``scale sqrt(eta)``."""

    aps: Array  # the AP in each lane
    lanes: Array  # the same as [tile, lane], with the last AP repeated in the lanes left over
    root: Array  # [tile, lane]
    scale: Array  # [link row, lane], or no rows


@inline
def _per_root_eta(form: Form, senders: Senders, tile: int, row: int) -> Any:
    """``x / sqrt(eta)`` on one row of links."""
    if len(senders.scale):
        return get(senders.scale, row)
    return get(senders.root, tile) * get(form.signal, row)


class Scratch(NamedTuple):
    x: Array
    groups: Array
    loads: Array
    state: Array
    prices: Array
    slopes: Array
    links: Array


@allocating_inline
def _new_scratch(form: Form, x_rows: int) -> Scratch:
    """One block that starts on a cache line."""
    (n_tiles, n_streams, _), rows = form.coupling.shape, SUMS + form.slots.shape[1]
    width = (n_streams + TILE - 1) // TILE * TILE
    by_lane, by_stream = (3 * n_streams + n_tiles + x_rows) * TILE, (2 * rows + 5) * width
    memory = aligned_flat(by_lane + by_stream, np.float64)
    lanes = memory[:by_lane].reshape(by_lane // TILE, TILE)
    states = memory[by_lane:].reshape(2 * rows + 5, width)
    loads, rest = memory[(x_rows + n_streams) * TILE :][: n_tiles * TILE], lanes[x_rows + n_streams + n_tiles :]
    parts = (states[:rows], states[rows : 2 * rows], states[2 * rows :])
    return Scratch(lanes[:x_rows], lanes[x_rows:], loads, parts[0], parts[1], parts[2], rest)


@spliced
def _sums(form: Form, senders: Senders, eta: Array, theta: Array, scratch: Scratch) -> float:
    """Fill ``state`` up to the SINRs, and return the peak load.

    ``x`` receives the variables if it has a row for every link; otherwise it is scratch for one tile.
    """
    n_dl, peak, x, state = form.n_carried, splat(0.0), scratch.x, scratch.state
    begin_state(form, state)
    for tile in range(len(form.coupling)):
        links, first, last = span(form, tile)
        at = links if len(x) == len(form.signal) else 0
        if tile < form.ap_tiles:
            rows, aps = x[at:], senders.lanes[tile]
            for lane in range(0, TILE, 8):
                for k in range(0, n_dl if n_dl >= 8 else 0, 8):
                    column = min(k, n_dl - 8)  # the last block overlaps the one before
                    into_lanes(eta, aps[lane:], column, rows, column * TILE + lane)
            for k in range(n_dl if n_dl < 8 else 0):
                for lane in range(TILE):
                    rows[k, lane] = eta[aps[lane], k]
            for k in range(n_dl):
                for ahead in range(0, TILE, 8):  # a large batch comes from main memory
                    prefetch(eta, ((tile + 2) * n_dl + k) * TILE + ahead)
                put(rows, k, _per_root_eta(form, senders, tile, links + k) * sqrt(get(rows, k)))
        else:
            for k in range(first, last):
                put(x, at + k, in_lane(k - first, math.sqrt(theta[k - n_dl])))
        load = forward(form, tile, x, at, x, at, state, scratch.groups)
        put(scratch.loads, tile, load)
        peak = maximum(peak, load)
    add_squares(form, state, state)
    return largest(peak)


@borrowing_step
def _fill_metrics(
    state: Array, fixed_power: Array, weights: Array, se_per_nat: Array, bandwidth: float, out: Array
) -> None:
    """One row of results: each UE's SINR, SE, power and energy efficiency, and then the totals."""
    n_ues = len(weights)
    sinrs, ses, powers, efficiencies = out[:n_ues], out[n_ues:], out[2 * n_ues :], out[3 * n_ues :]
    sum_se = wsee = total_power = 0.0
    for k in range(n_ues):
        se, power = se_per_nat[k] * state[RATE, k], fixed_power[k] + state[POWER, k]
        efficiency = bandwidth * se / power if power > 0 else 0.0
        sinrs[k], ses[k], powers[k], efficiencies[k] = state[SINR, k], se, power, efficiency
        sum_se, total_power, wsee = sum_se + se, total_power + power, wsee + weights[k] * efficiency
    out[SUM_SE], out[WSEE], out[GEE] = sum_se, wsee, bandwidth * sum_se / total_power if total_power > 0 else 0.0


@borrowing_step
def _metrics_of_block(
    form: Form, senders: Senders, scratch: Scratch, lsfd: Any, settings: Settings, eta: Array, theta: Array, out: Array
) -> None:
    """A row of results for each of some allocations."""
    for item in range(len(out)):
        out[item, PEAK_LOAD] = _sums(form, senders, eta[item], theta[item], scratch)
        if lsfd is not None:
            decode_into(lsfd[0], form, scratch.loads, lsfd[1], scratch.state)
        fill_rates(scratch.state)
        _fill_metrics(scratch.state, settings[0], settings[1], settings[2], settings[3], out[item])


@ParallelKernel
def metrics(
    form: Form,
    senders: Senders,
    combining: Any,
    fixed_power: Array,
    weights: Array,
    se_per_nat: Array,
    bandwidth: float,
    eta: Array,
    theta: Array,
    out: Array,
    block: int,
) -> None:
    """Fill a row of ``out`` for each allocation. Threads take ``block`` of them at a time."""
    for index in prange((len(out) + block - 1) // block):
        part, scratch = slice(index * block, (index + 1) * block), _new_scratch(form, form.coupling.shape[1])
        settings = (fixed_power, weights, se_per_nat, bandwidth)
        if combining is None:
            _metrics_of_block(form, senders, scratch, None, settings, eta[part], theta[part], out[part])
        else:
            lsfd = (combining, new_decoder(combining))
            _metrics_of_block(form, senders, scratch, lsfd, settings, eta[part], theta[part], out[part])


@spliced
def _fill_gradient(form: Form, senders: Senders, memory: Scratch, dl: Array, ul: Array) -> None:
    """``memory.loads`` holds further prices on the loads. The uplink's gradient is added to ``ul``."""
    n_dl, n_streams, prices, scratch = form.n_carried, form.coupling.shape[1], memory.prices, memory.links
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        price = load_prices(form, tile, prices) + get(memory.loads, tile)
        backward(form, tile, memory.x, prices, price, scratch, scratch[n_streams:], memory.groups)
        if tile < form.ap_tiles:
            for k in range(n_dl):
                put(scratch, k, _per_root_eta(form, senders, tile, at + k) * get(scratch, k))
            aps = senders.lanes[tile]
            for lane in range(TILE - 8, -1, -8):
                for k in range(0, n_dl if n_dl >= 8 else 0, 8):
                    column = min(k, n_dl - 8)
                    from_lanes(dl, aps[lane:], column, scratch, column * TILE + lane)
            for k in range(n_dl if n_dl < 8 else 0):
                for lane in range(TILE - 1, -1, -1):
                    dl[aps[lane], k] = scratch[k, lane]
        else:
            for k in range(first, last):
                ul[k - n_dl] += scratch[k, k - first]


@borrowing_step
def _gradients_of_block(
    form: Form,
    senders: Senders,
    scratch: Scratch,
    lsfd: Any,
    settings: tuple[Array, Array],
    eta: Array,
    theta: Array,
    dl: Array,
    ul: Array,
    summary: Array,
) -> None:
    """For each of some allocations, a forward pass for the WSEE and a backward pass for its gradient."""
    state, prices, slopes, loads = scratch.state, scratch.prices, scratch.slopes, scratch.loads
    fixed_power, weights = settings
    for item in range(len(summary)):
        summary[item, 1] = _sums(form, senders, eta[item], theta[item], scratch)
        if lsfd is not None:
            decode_into(lsfd[0], form, loads, lsfd[1], state)
        fill_rates(state)
        summary[item, 0] = score(np.int64(objectives.WSEE), weights, fixed_power, state, slopes)
        clear(prices)
        for k in range(len(weights)):
            prices[SINR, k] = slopes[BY_RATE, k] / (1.0 + state[SINR, k])
            prices[POWER, k] = slopes[BY_POWER, k]
        spread_prices(form, state, prices)
        clear(loads)
        if lsfd is not None:
            decode_backward(lsfd[0], form, lsfd[1], prices, loads, ul[item])
        _fill_gradient(form, senders, scratch, dl[item], ul[item])


@ParallelKernel
def gradients(
    form: Form,
    senders: Senders,
    combining: Any,
    fixed_power: Array,
    bits_per_nat: Array,
    eta: Array,
    theta: Array,
    dl: Array,
    ul: Array,
    summary: Array,
    block: int,
) -> None:
    """``summary[item]`` receives the WSEE and the peak load. ``ul`` starts at zero, as does ``dl`` for silent APs.

    ``bits_per_nat`` is what each UE's ``ln(1 + SINR)`` counts, with its weight.
    """
    for index in prange((len(summary) + block - 1) // block):
        part, scratch = slice(index * block, (index + 1) * block), _new_scratch(form, len(form.signal))
        settings = (fixed_power, bits_per_nat)
        if combining is None:
            _gradients_of_block(
                form, senders, scratch, None, settings, eta[part], theta[part], dl[part], ul[part], summary[part]
            )
        else:
            lsfd = (combining, new_decoder(combining))
            _gradients_of_block(
                form, senders, scratch, lsfd, settings, eta[part], theta[part], dl[part], ul[part], summary[part]
            )
