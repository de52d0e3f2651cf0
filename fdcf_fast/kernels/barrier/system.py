"""The Newton system of the barrier problem, factorised in O(n K^2 + K^3).

The Lagrangian depends on ``x`` only through each stream's ``(s, I, P)`` and each transmitter's load. With
``J`` the Jacobian of the former, its Hessian is

    H = B + J' V diag(+1, -1, -1) V' J

``B`` has a block ``D + omega x x'`` per transmitter. ``V`` has three directions per stream, known in closed
form: the SINR's gradient, and the two curvatures that SCA linearises away. Woodbury's identity leaves a
matrix of order 3K. ``H`` is positive definite exactly when that matrix's Schur complement on the negative
directions is negative definite. If it is not, those directions are divided by a ``damping`` above one:
a retry then refactorises only that complement, and the limit is SCA's convex model.

LAPACK sees a C-ordered array transposed, so its lower triangle is the upper one here.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.blas import LOWER, PLAIN, RIGHT, TRANSPOSED, dgemm, dgemv, dpotrf, dsyrk, dtrsm, dtrsv
from ..support.jit import Array, borrowing_step, spliced
from .links import NOISE, POWER, SIGNAL, SINR, Links

# A budget whose barrier changes its block by less than this is left out of the Hessian.
_NEGLIGIBLE_BUDGET = 1e-4


class System(NamedTuple):
    """Working memory for one problem."""

    inverse_diagonal: Array  # 1 / D, per link
    downdate: Array  # omega / (1 + omega x' D^-1 x), per transmitter
    directions: Array  # V as [direction, quantity, stream]
    spread: Array  # [transmitter, 3K]: what a transmitter's load couples to
    budget_rows: Array  # [transmitter, 3K]: the rank-one terms of the budgets that matter
    crossed: Array  # [K, 3K]
    reduced: Array  # [3K, 3K]
    negative: Array  # [2K, 2K]: the Cholesky factor of the damped complement
    per_stream: Array  # [3, K]
    per_direction: Array  # [3K]
    per_transmitter: Array
    per_link: Array
    info: Array


def allocate_system(links: Links) -> System:
    n_links, (n, k) = len(links.stream), links.coupling.shape
    shapes = (n_links, n, (3, 3, k), (n, 3 * k), (n, 3 * k), (k, 3 * k), (3 * k, 3 * k), (2 * k, 2 * k))
    return System._make([*map(np.empty, (*shapes, (3, k), 3 * k, n, n_links)), np.zeros(1, np.int32)])


@borrowing_step
def push_forward(links: Links, x: Array, change: Array, per_stream: Array, per_load: Array) -> None:
    """First-order changes in ``(s, I, P)`` and in the loads along ``change``."""
    n_streams = len(links.weight)
    for k in range(n_streams):
        per_stream[SIGNAL, k] = per_stream[NOISE, k] = per_stream[POWER, k] = 0.0
    for n in range(len(per_load)):
        load, slope = 0.0, links.slope[n]
        for j in range(links.first[n], links.first[n + 1]):
            stream, share = links.stream[j], 2.0 * x[j] * change[j]
            per_stream[SIGNAL, stream] += links.signal[j] * change[j]
            per_stream[NOISE, stream] += links.self_noise[j] * share
            per_stream[POWER, stream] += slope * share
            load += share
        per_load[n] = load
        for k in range(n_streams):
            per_stream[NOISE, k] += links.coupling[n, k] * load


@borrowing_step
def pull_back(links: Links, x: Array, per_stream: Array, per_load: Array, out: Array, curvature: Array) -> None:
    """The gradient in ``x`` of a function with these derivatives in ``(s, I, P)`` and in the loads.

    ``curvature`` receives the gradient's coefficient of ``x``, and may be the same array as ``out``.
    """
    for n in range(len(per_load)):
        price, slope = per_load[n], links.slope[n]
        for k in range(len(links.weight)):
            price += links.coupling[n, k] * per_stream[NOISE, k]
        for j in range(links.first[n], links.first[n + 1]):
            stream = links.stream[j]
            own = per_stream[NOISE, stream] * links.self_noise[j] + per_stream[POWER, stream] * slope
            curvature[j] = 2.0 * (price + own)
            out[j] = per_stream[SIGNAL, stream] * links.signal[j] + 2.0 * (price + own) * x[j]


@borrowing_step
def stream_derivatives(links: Links, state: Array, prices: Array, out: Array) -> None:
    """Derivatives in ``(s, I, P)`` of minus the objective, less ``prices`` times the SINRs."""
    for k in range(len(prices)):
        sinr, noise, power = state[SINR, k], state[NOISE, k], state[POWER, k]
        value = links.weight[k] / power
        price = value / (1.0 + sinr) + prices[k]
        out[SIGNAL, k] = -2.0 * price * state[SIGNAL, k] / noise
        out[NOISE, k] = price * sinr / noise
        out[POWER, k] = value * math.log1p(sinr) / power


@borrowing_step
def _fill_directions(links: Links, state: Array, prices: Array, stiffness: Array, out: Array) -> None:
    for k in range(len(prices)):
        signal, noise, power, sinr = state[SIGNAL, k], state[NOISE, k], state[POWER, k], state[SINR, k]
        value, rate = links.weight[k] / power, max(math.log1p(sinr), 1e-200)
        by_signal, by_noise = 2.0 * signal / noise, -sinr / noise
        mixed = math.sqrt(value / (2.0 * rate)) / (1.0 + sinr)
        convex = math.sqrt(value / ((1.0 + sinr) * (1.0 + sinr)) + mixed * mixed + stiffness[k])
        out[0, SIGNAL, k], out[0, NOISE, k], out[0, POWER, k] = convex * by_signal, convex * by_noise, 0.0
        ratio = math.sqrt(2.0 * (value / (1.0 + sinr) + prices[k]) / noise)
        out[1, SIGNAL, k], out[1, NOISE, k], out[1, POWER, k] = ratio, -ratio * signal / noise, 0.0
        out[2, SIGNAL, k], out[2, NOISE, k] = mixed * by_signal, mixed * by_noise
        out[2, POWER, k] = -math.sqrt(2.0 * value * rate) / power


@borrowing_step
def _reduce(links: Links, x: Array, stiffness: Array, system: System) -> None:
    """Form the upper triangle of ``V' J B^-1 J' V``."""
    n_transmitters, n_streams = links.coupling.shape
    order, v, reduced = 3 * n_streams, system.directions, system.reduced
    spread, budget_rows, inverse = system.spread, system.budget_rows, system.inverse_diagonal
    for a in range(order):
        for b in range(order):
            reduced[a, b] = 0.0
    n_budgets = 0
    for n in range(n_transmitters):
        softness, omega, slope = 0.0, 4.0 * stiffness[n], links.slope[n]
        for j in range(links.first[n], links.first[n + 1]):
            softness += x[j] * x[j] * inverse[j]
        binds = omega * softness > _NEGLIGIBLE_BUDGET
        kept = 1.0 / (1.0 + omega * softness) if binds else 1.0
        system.downdate[n] = omega * kept if binds else 0.0
        for a in range(3):
            for k in range(n_streams):
                spread[n, a * n_streams + k] = 2.0 * kept * softness * v[a, NOISE, k] * links.coupling[n, k]
        if binds:
            for a in range(order):
                budget_rows[n_budgets, a] = 0.0
        root = math.sqrt(system.downdate[n])
        for j in range(links.first[n], links.first[n + 1]):
            k0 = links.stream[j]
            k1, k2 = k0 + np.uint32(n_streams), k0 + np.uint32(2 * n_streams)
            signal, noise, power = links.signal[j], 2.0 * links.self_noise[j] * x[j], 2.0 * slope * x[j]
            y0 = v[0, SIGNAL, k0] * signal + v[0, NOISE, k0] * noise
            y1 = v[1, SIGNAL, k0] * signal + v[1, NOISE, k0] * noise
            y2 = v[2, SIGNAL, k0] * signal + v[2, NOISE, k0] * noise + v[2, POWER, k0] * power
            w0, w1, w2 = y0 * inverse[j], y1 * inverse[j], y2 * inverse[j]
            reduced[k0, k0] += w0 * y0
            reduced[k0, k1] += w0 * y1
            reduced[k0, k2] += w0 * y2
            reduced[k1, k1] += w1 * y1
            reduced[k1, k2] += w1 * y2
            reduced[k2, k2] += w2 * y2
            spread[n, k0] += 2.0 * kept * x[j] * w0
            spread[n, k1] += 2.0 * kept * x[j] * w1
            spread[n, k2] += 2.0 * kept * x[j] * w2
            if binds:
                budget_rows[n_budgets, k0], budget_rows[n_budgets, k1] = root * x[j] * w0, root * x[j] * w1
                budget_rows[n_budgets, k2] = root * x[j] * w2
        n_budgets += binds
    dsyrk((LOWER, PLAIN, order, n_budgets, -1.0, budget_rows, order, 1.0, reduced, order))
    crossed = system.crossed
    sizes = (order, n_streams, n_transmitters)
    dgemm((PLAIN, TRANSPOSED, *sizes, 1.0, spread, order, links.coupling, n_streams, 0.0, crossed, order))
    for a in range(3):
        for k in range(n_streams):
            row = a * n_streams + k
            for b in range(a, 3):
                for q in range(n_streams):
                    column = b * n_streams + q
                    reduced[row, column] += v[a, NOISE, k] * crossed[k, column] + v[b, NOISE, q] * crossed[q, row]


@spliced
def factorise(
    links: Links,
    x: Array,
    state: Array,
    prices: Array,
    floor_stiffness: Array,
    load_stiffness: Array,
    system: System,
) -> bool:
    """Eliminate everything but the negative directions. A stiffness is a multiplier over its slack."""
    _fill_directions(links, state, prices, floor_stiffness, system.directions)
    _reduce(links, x, load_stiffness, system)
    k, reduced = len(prices), system.reduced
    for i in range(k):
        reduced[i, i] += 1.0
    dpotrf((LOWER, k, reduced, 3 * k, system.info))
    border = reduced[0, k:]
    dtrsm((RIGHT, LOWER, TRANSPOSED, PLAIN, 2 * k, k, 1.0, reduced, 3 * k, border, 3 * k))
    dsyrk((LOWER, PLAIN, 2 * k, k, -1.0, border, 3 * k, 1.0, reduced[k, k:], 3 * k))
    return system.info[0] == 0


@borrowing_step
def damp(system: System, damping: float) -> bool:
    """Finish the factorisation with this damping; return whether the damped Hessian is positive definite."""
    negative, order = system.negative, len(system.negative)
    for a in range(order):
        complement = system.reduced[order // 2 + a, order // 2 :]
        for b in range(order):
            negative[a, b] = -complement[b]
        negative[a, a] += damping
    dpotrf((LOWER, order, negative, order, system.info))
    return system.info[0] == 0 and negative[order - 1, order - 1] > 0


@borrowing_step
def _apply_block_inverse(links: Links, x: Array, system: System, vector: Array) -> None:
    inverse = system.inverse_diagonal
    for j in range(len(x)):
        vector[j] *= inverse[j]
    for n in range(len(system.downdate)):
        if system.downdate[n] > 0:
            along = 0.0
            for j in range(links.first[n], links.first[n + 1]):
                along += x[j] * vector[j]
            along *= system.downdate[n]
            for j in range(links.first[n], links.first[n + 1]):
                vector[j] -= along * x[j] * inverse[j]


@borrowing_step
def solve(links: Links, x: Array, system: System, vector: Array) -> None:
    """Replace ``vector`` by the damped Hessian's inverse times it."""
    k, v, reduced = len(links.weight), system.directions, system.reduced
    per_stream, y, per_load = system.per_stream, system.per_direction, system.per_transmitter
    _apply_block_inverse(links, x, system, vector)
    push_forward(links, x, vector, per_stream, per_load)
    for a in range(3):
        for q in range(k):
            y[a * k + q] = v[a, 0, q] * per_stream[0, q] + v[a, 1, q] * per_stream[1, q] + v[a, 2, q] * per_stream[2, q]
    border, tail = reduced[0, k:], y[k:]
    dtrsv((LOWER, PLAIN, PLAIN, k, reduced, 3 * k, y, 1))
    dgemv((PLAIN, 2 * k, k, 1.0, border, 3 * k, y, 1, -1.0, tail, 1))
    dtrsv((LOWER, PLAIN, PLAIN, 2 * k, system.negative, 2 * k, tail, 1))
    dtrsv((LOWER, TRANSPOSED, PLAIN, 2 * k, system.negative, 2 * k, tail, 1))
    dgemv((TRANSPOSED, 2 * k, k, -1.0, border, 3 * k, tail, 1, 1.0, y, 1))
    dtrsv((LOWER, TRANSPOSED, PLAIN, k, reduced, 3 * k, y, 1))
    for quantity in range(3):
        for q in range(k):
            per_stream[quantity, q] = (
                v[0, quantity, q] * y[q] + v[1, quantity, q] * y[k + q] + v[2, quantity, q] * y[2 * k + q]
            )
    for n in range(len(per_load)):
        per_load[n] = 0.0
    pull_back(links, x, per_stream, per_load, system.per_link, system.per_link)
    _apply_block_inverse(links, x, system, system.per_link)
    for j in range(len(x)):
        vector[j] -= system.per_link[j]
