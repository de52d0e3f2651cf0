"""Products with the inverse of the Hessian's block-diagonal part, and the preconditioner built on them.

The Lagrangian depends on ``x`` only through the state and the loads. With ``J`` the state's Jacobian, the Hessian is

    H = B + J' (C + V Omega V') J

``B`` has a block ``D + omega x x'`` per transmitter. ``C`` is the curvature in the state, block-diagonal by stream.
``V`` picks the SINRs of the few floors that are so stiff (multiplier over slack, ``Omega``) that they must be in the
preconditioner, ``P = H - J' C J``. Woodbury's identity leaves a matrix with a row for each of them.
"""

from typing import Any

import numpy as np

from ..form.coupled import gain_at
from ..form.objectives import BY_POWER, BY_RATE
from ..form.passes import (
    LISTENER,
    NOISE,
    POWER,
    SIGNAL,
    SINR,
    SUMS,
    Form,
    backward,
    clear,
    finish_changes,
    forward,
    has_sums,
    load_prices,
    span,
    spread_prices,
    sum_coefficients,
)
from ..support.cholesky import factorise
from ..support.jit import Array, borrowing_step, inline, spliced
from ..support.simd import TILE, get, maximum, put, splat, sqrt, total, where_positive
from .memory import (
    DIAGONAL,
    GROUPS,
    MIXED,
    OWN_RANKS,
    OWN_ROWS,
    PULLED,
    WHOLE,
    Point,
    System,
    Task,
    Work,
    combine,
    dot,
    target_of,
)

# A floor is stiff if it adds this many times the curvature that `B` has along its gradient.
_STIFF = 3.0


@inline
def sinr_price(point: Point, scale: float, duals: Array, k: int) -> float:
    """The Lagrangian's slope in stream ``k``'s SINR: the objective's, plus its floor's multiplier."""
    return scale * point.slopes[BY_RATE, k] / (1.0 + point.state[SINR, k]) + duals[k]


@borrowing_step
def _solve_blocks(
    form: Form, tile: int, x: Array, inverse: Array, downdate: Array, right: Array, out: Array, out_at: int
) -> None:
    """``out = B^-1 right`` in one tile, by Sherman and Morrison's formula."""
    at, first, last = span(form, tile)
    along = splat(0.0)
    for k in range(first, last):
        along += get(x, at + k) * get(inverse, at + k) * get(right, k)
    along *= get(downdate, tile)
    for k in range(first, last):
        put(out, out_at + k, get(inverse, at + k) * (get(right, k) - along * get(x, at + k)))


@borrowing_step
def linearise(form: Form, for_hessian: Form, point: Point, system: System, work: Work) -> float:
    """Fill in ``B`` and the gradient; return the Lagrangian's squared gradient in the norm of ``D^-1``.

    The gradient that is kept takes the floors at their multipliers and the budgets at their barriers' prices.
    """
    x, prices, scale, floors = point.x, system.spread, system.status.scale, point.state.shape[1] // TILE
    pulled, diagonal, groups = system.scratch[PULLED], system.scratch[DIAGONAL], system.scratch[GROUPS]
    clear(prices)
    clear(system.gradient_image)
    for k in range(len(pulled)):
        prices[SINR, k], prices[POWER, k] = -sinr_price(point, scale, work.duals, k), -scale * point.slopes[BY_POWER, k]
    spread_prices(form, point.state, prices)
    squares = norm = splat(0.0)
    link_barrier = system.status.link_share * system.status.barrier
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        dual, slack = get(work.duals, floors + tile), get(point.slacks, floors + tile)
        backward(form, tile, x, prices, load_prices(form, tile, prices) + dual, pulled, diagonal, groups)
        off_centre = 2.0 * (system.status.barrier * get(work.share, floors + tile) / slack - dual)
        softness = splat(0.0)
        for k in range(first, last):
            amplitude, slope, curvature = get(x, at + k), get(pulled, k), get(diagonal, k)
            if has_sums(form, tile) and link_barrier > 0:
                push = link_barrier / (amplitude + 1e-100)
                curvature += maximum(slope, push) / (amplitude + 1e-100)
                slope -= push
            elif has_sums(form, tile):  # x >= 0 binds: stiffen a link just enough that its own step stops at zero
                curvature = maximum(curvature, slope / (amplitude + 1e-100))
            inverse = where_positive(get(form.signal, at + k), 1.0 / curvature, 0.0)
            squares += slope * slope * inverse
            softness += amplitude * amplitude * inverse
            put(system.inverse, at + k, inverse)
            put(pulled, k, slope + off_centre * amplitude)
            put(system.gradient, at + k, get(pulled, k))
        put(system.softness, tile, softness)
        put(system.downdate, tile, 4.0 * dual / (slack + 4.0 * dual * softness))
        _solve_blocks(form, tile, x, system.inverse, system.downdate, pulled, diagonal, np.int64(0))
        for k in range(first, last):
            norm += get(pulled, k) * get(diagonal, k)
        forward(for_hessian, tile, x, at, diagonal, np.int64(0), system.gradient_image, groups)
    finish_changes(form, point.state, system.gradient_image)
    system.status.gradient_norm = total(norm)
    return total(squares)


@borrowing_step
def respond(
    form: Form,
    point: Point,
    system: System,
    prices: Array,
    by_gradient: float,
    changes: Array,
    out: Array,
    loads: Array,
) -> None:
    """Take ``v = B^-1 (J' prices + by_gradient gradient)`` and fill ``changes`` with ``J v``, a tile at a time.

    If ``loads`` is not empty, it receives the loads' changes and ``out`` receives ``v``. If it is, ``out`` is scratch.
    """
    pulled, diagonal, groups = system.scratch[PULLED], system.scratch[DIAGONAL], system.scratch[GROUPS]
    combine(system.spread, 0.0, 1.0, prices)
    spread_prices(form, point.state, system.spread)
    clear(changes)
    for tile in range(len(form.coupling)):
        at, first, last = span(form, tile)
        backward(form, tile, point.x, system.spread, load_prices(form, tile, system.spread), pulled, diagonal, groups)
        if by_gradient != 0:
            for k in range(first, last):
                put(pulled, k, get(pulled, k) + by_gradient * get(system.gradient, at + k))
        out_at = at if len(loads) else 0
        _solve_blocks(form, tile, point.x, system.inverse, system.downdate, pulled, out, out_at)
        load = forward(form, tile, point.x, at, out, out_at, changes, groups)
        if len(loads):
            put(loads, tile, 2.0 * load)
    finish_changes(form, point.state, changes)
    system.status.products += 1


@inline
def _by_noise(state: Array, k: int) -> float:
    """Twice the SINR's slope in its noise."""
    return -2.0 * state[SINR, k] / state[NOISE, k]


@inline
def _own_rows(form: Form, tile: int, q: int, point: Point, system: System) -> int:
    """Fill ``OWN_ROWS`` with the stiff floors' gradients on stream ``q``, apart from the loads; return how many."""
    state, rows, ranks, count = point.state, system.scratch[OWN_ROWS], system.per_floor[OWN_RANKS], 0
    at = span(form, tile)[0]
    distorted = get(form.distortion, tile) * get(point.x, at + q)
    if system.rank[q] >= 0:
        signal, by_signal = get(form.signal, at + q), 2.0 * state[SIGNAL, q] / state[NOISE, q]
        put(rows, 0, signal * (by_signal + _by_noise(state, q) * form.own_distortion * distorted * signal))
        ranks[0], count = system.rank[q], 1
    for slot in range(form.slots.shape[1] * has_sums(form, tile)):
        k = form.slots[q, slot, LISTENER]
        if k < 0 or system.rank[k] < 0:
            continue
        reach = sum_coefficients(form, tile, q, slot)
        row = reach * _by_noise(state, k) * (state[SUMS + slot, q] + distorted * reach * (1.0 * form.pilot_distortion))
        if count and ranks[count - 1] == system.rank[k]:
            put(rows, count - 1, get(rows, count - 1) + row)
        else:
            put(rows, count, row)
            ranks[count], count = system.rank[k], count + 1
    return count


@borrowing_step
def _add_own_links(form: Form, tile: int, point: Point, system: System) -> None:
    """The part of each stiff floor's gradient that does not pass through the loads: ``h``.

    This adds ``h' D^-1 h`` to the Gram matrix, and leaves ``x' D^-1 h`` in ``MIXED``.
    """
    at, first, last = span(form, tile)
    mixed, rows, ranks = system.scratch[MIXED], system.scratch[OWN_ROWS], system.per_floor[OWN_RANKS]
    for q in range(first, last):
        for j in range(_own_rows(form, tile, q, point, system)):
            row, rank = get(rows, j) * get(system.inverse, at + q), int(ranks[j])
            put(mixed, rank, get(mixed, rank) + get(point.x, at + q) * row)
            for i in range(j + 1):
                system.gram[max(rank, int(ranks[i])), min(rank, int(ranks[i]))] += total(row * get(rows, i))


@inline
def _add_coupled_links(
    gain: Any, stream_at: Any, rows: Any, form: Form, tile: int, point: Point, system: System
) -> bool:
    """``_add_own_links`` where a link coupling puts each of its listeners' ``h`` on every link. Say if it does."""
    if gain is None:
        return False
    at, n_dl, count = span(form, tile)[0], form.n_carried, 0
    own_rows, mixed, weighted = system.scratch[OWN_ROWS], system.scratch[MIXED], system.scratch[WHOLE]
    while count < system.status.n_stiff and system.stiff[count] < gain.shape[2]:
        k = system.stiff[count]
        clear(rows[count])
        for slot in range(gain.shape[1]):
            slope = gain_at(gain, form.link_single, (tile * gain.shape[1] + slot) * gain.shape[2] + k)
            put(weighted, 0, slope * _by_noise(point.state, k))
            for lane in range(TILE):
                q = stream_at[tile, slot, lane]
                rows[count, np.uint64(q), lane] = weighted[0, lane] * point.x[np.uint64(at + q), lane]
        count += 1
    for q in range(n_dl):
        for j in range(_own_rows(form, tile, q, point, system)):
            row = int(system.per_floor[OWN_RANKS, j]) * n_dl + q
            put(rows, row, get(rows, row) + get(own_rows, j))
    for i in range(count):
        for q in range(n_dl):
            put(weighted, q, get(rows, i * n_dl + q) * get(system.inverse, at + q))
            put(mixed, i, get(mixed, i) + get(weighted, q) * get(point.x, at + q))
        for j in range(i + 1):
            system.gram[i, j] += dot(rows[j], weighted)
    return True


@spliced
def _is_stiff(form: Form, point: Point, system: System, work: Work, k: int) -> bool:
    """A free level couples all the floors, so then they all are."""
    firmness = work.duals[k] / point.slacks[k]
    if k < form.n_streams:
        price = sinr_price(point, system.status.scale, work.duals, k)
        return system.status.level_curvature > 0 or 2.0 * point.state[SINR, k] * firmness > _STIFF * price
    softness = splat(0.0)
    for tile in range(len(form.coupling)):
        by_load = get(form.coupling, tile * form.coupling.shape[1] + k)
        softness += by_load * by_load * get(system.softness, tile)
    return firmness * _by_noise(point.state, k) ** 2 * total(softness) > _STIFF


@borrowing_step
def has_stiff_listener(form: Form, n_listeners: int, point: Point, system: System, work: Work) -> bool:
    """Whether any of the first ``n_listeners`` streams has a stiff floor."""
    found = False
    for k in range(n_listeners):
        found |= work.share[k] > 0 and _is_stiff(form, point, system, work, k)
    return found


@borrowing_step
def factorise_floors(form: Form, task: Task, point: Point, system: System, work: Work) -> None:
    """Choose the stiff floors and factorise ``Omega^-1 + V' J B^-1 J' V``."""
    state, gram, level_curvature, count = point.state, system.gram, system.status.level_curvature, 0
    per_level = 1.0 / level_curvature if level_curvature else 0.0
    for k in range(len(system.rank)):
        system.rank[k] = -1
        if work.share[k] > 0 and _is_stiff(form, point, system, work, k):
            system.stiff[count], system.rank[k] = k, count
            for j in range(count + 1):
                gram[count, j] = target_of(task, k) * target_of(task, system.stiff[j]) * per_level
            gram[count, count] += point.slacks[k] / work.duals[k]
            count += 1
    system.status.n_stiff = count
    mixed, whole, n_columns = system.scratch[MIXED], system.scratch[WHOLE], len(system.rank)
    floors = state.shape[1] // TILE
    if not count:
        return
    for tile in range(len(form.coupling)):
        for i in range(count):
            put(mixed, i, 0.0)
        coupled = tile < form.ap_tiles and _add_coupled_links(
            form.link_gain, form.link_at, system.coupled_rows, form, tile, point, system
        )
        if not coupled:
            _add_own_links(form, tile, point, system)
        # With t = x' D^-1 h, and n the gradient's coefficient of x, a block adds kept (softness n + t)^2 - t^2,
        # over its softness.
        softness = get(system.softness, tile)
        size = where_positive(softness, 1.0 / sqrt(softness), 0.0)
        slack, dual = get(point.slacks, floors + tile), get(work.duals, floors + tile)
        kept = size * sqrt(slack / (slack + 4.0 * dual * softness))
        for i in range(count):
            k = system.stiff[i]
            through_load = get(form.coupling, tile * n_columns + k) * _by_noise(state, k)
            added_row, removed_row = kept * (softness * through_load + get(mixed, i)), size * get(mixed, i)
            put(whole, i, added_row)
            put(mixed, i, removed_row)
            for j in range(i + 1):
                gram[i, j] += total(added_row * get(whole, j) - removed_row * get(mixed, j))
    factorise(gram, count)
