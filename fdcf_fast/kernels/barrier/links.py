"""The optimisers' view of the normal form: one variable ``x`` for each link that is served.

load    u_n = sum_k x_nk^2 <= 1
signal  s_k = sum_n A_nk x_nk
noise   I_k = 1 + sum_n G_nk u_n + sum_n E_nk x_nk^2
power   P_k = P0_k + sum_n c_n x_nk^2
maximise sum_k w_k ln(1 + s_k^2 / I_k) / P_k  subject to  s_k^2 / I_k >= z_k
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import Array, borrowing_step, kernel

# Rows of a `state`, which has a column for each stream.
SIGNAL, NOISE, POWER, SINR = range(4)


class Links(NamedTuple):
    """Links are sorted by transmitter: those of ``n`` are ``first[n]`` up to ``first[n + 1]``.

    Indices are unsigned, which spares Numba the test for negative ones.
    """

    first: Array
    stream: Array
    signal: Array  # A, per link
    self_noise: Array  # E, per link
    coupling: Array  # G, transmitter by stream
    slope: Array  # c, per transmitter
    fixed_power: Array  # P0
    weight: Array  # w
    target: Array  # z


@borrowing_step
def measure(links: Links, x: Array, loads: Array, state: Array) -> float:
    """Fill the loads and the state at ``x``, and return the objective."""
    n_streams = len(links.weight)
    for k in range(n_streams):
        state[SIGNAL, k], state[NOISE, k], state[POWER, k] = 0.0, 1.0, links.fixed_power[k]
    for n in range(len(loads)):
        load, slope = 0.0, links.slope[n]
        for j in range(links.first[n], links.first[n + 1]):
            stream, share = links.stream[j], x[j] * x[j]
            state[SIGNAL, stream] += links.signal[j] * x[j]
            state[NOISE, stream] += links.self_noise[j] * share
            state[POWER, stream] += slope * share
            load += share
        loads[n] = load
        for k in range(n_streams):
            state[NOISE, k] += links.coupling[n, k] * load
    objective = 0.0
    for k in range(n_streams):
        state[SINR, k] = state[SIGNAL, k] * state[SIGNAL, k] / state[NOISE, k]
        objective += links.weight[k] * math.log1p(state[SINR, k]) / state[POWER, k]
    return objective


@kernel
def observe(links: Links, x: Array, loads: Array, state: Array) -> float:
    return measure(links, x, loads, state)


@borrowing_step
def cap_loads(links: Links, x: Array, most: float) -> None:
    for n in range(len(links.slope)):
        load = 0.0
        for j in range(links.first[n], links.first[n + 1]):
            load += x[j] * x[j]
        if load > most:
            shrink = math.sqrt(most / load)
            for j in range(links.first[n], links.first[n + 1]):
                x[j] *= shrink


@kernel
def repair(links: Links, x: Array, most_load: float, margin: float, rounds: int, loads: Array, state: Array) -> bool:
    """Scale weak streams up toward ``1 + margin`` times their targets; succeed when all are halfway there.

    This nearly always finds a feasible point, but its failure proves nothing.
    """
    for remaining in range(rounds, -1, -1):
        cap_loads(links, x, most_load)
        measure(links, x, loads, state)
        done = True
        for k in range(len(links.target)):
            sinr, target = state[SINR, k], links.target[k]
            done &= sinr >= target * (1 + margin / 2)
            state[POWER, k] = math.sqrt(target * (1 + margin) / sinr) if 0 < sinr < target * (1 + margin) else 1.0
        if done or remaining == 0:
            return done
        for j in range(len(x)):
            x[j] *= state[POWER, links.stream[j]]
    return False


@kernel
def best_equal_power(links: Links, n_dl: int, x: Array, loads: Array, dl: Array, ul: Array) -> None:
    """Set ``x`` to EPA 1 with each direction turned down to the level that gives the best objective."""
    for j in range(len(x)):
        x[j] = 0.0
    for direction in range(2):
        for n in range(len(loads)):
            norm = 0.0
            for j in range(links.first[n], links.first[n + 1]):
                norm += links.signal[j] * links.signal[j]
            for j in range(links.first[n], links.first[n + 1]):
                chosen = (np.int64(links.stream[j]) >= n_dl) == (direction == 1)
                x[j] = links.signal[j] / math.sqrt(norm) if chosen else 0.0
        measure(links, x, loads, ul if direction else dl)

    # The state is linear in the two power levels, so each candidate costs O(K).
    strongest = 1.0
    for k in range(len(links.weight)):
        strongest = max(strongest, dl[NOISE, k] + ul[NOISE, k])
    levels = 7
    ratio = min(0.4, strongest ** (-1 / (levels - 1)))
    best, best_dl, best_ul = -1.0, 1.0, 1.0
    for candidate in range(levels * levels):
        p_dl, p_ul = 0.8 * ratio ** float(candidate // levels), 0.8 * ratio ** float(candidate % levels)
        objective = 0.0
        for k in range(len(links.weight)):
            fixed = links.fixed_power[k]
            received = p_dl * dl[SIGNAL, k] * dl[SIGNAL, k] + p_ul * ul[SIGNAL, k] * ul[SIGNAL, k]
            noise = 1 + p_dl * (dl[NOISE, k] - 1) + p_ul * (ul[NOISE, k] - 1)
            power = fixed + p_dl * (dl[POWER, k] - fixed) + p_ul * (ul[POWER, k] - fixed)
            objective += links.weight[k] * math.log1p(received / noise) / power
        if objective > best:
            best, best_dl, best_ul = objective, p_dl, p_ul
    for n in range(len(loads)):
        norm = 0.0
        for j in range(links.first[n], links.first[n + 1]):
            norm += links.signal[j] * links.signal[j]
        for j in range(links.first[n], links.first[n + 1]):
            x[j] = links.signal[j] * math.sqrt((best_ul if np.int64(links.stream[j]) >= n_dl else best_dl) / norm)


@borrowing_step
def proves_unreachable(
    links: Links, x: Array, loads: Array, state: Array, prices: Array, factor: float, scratch: Array
) -> bool:
    """Whether it is proved that no allocation gives every stream ``factor`` times its target SINR.

    By Cauchy-Schwarz, ``sqrt(I_k)`` is at least its tangent at ``x`` in the norms ``sqrt(u_n)`` and in ``x``.
    So for any ``y >= 0``, ``sum_k y_k (s_k - sqrt(factor z_k I_k))`` is at most a sum of terms that each
    transmitter can maximise alone. If that bound is negative, some stream always falls short.
    Any ``x`` and any non-negative ``prices`` (of the SINRs) give a valid test.
    """
    bound = 0.0
    for k in range(len(prices)):
        y = prices[k] * state[SIGNAL, k] / state[NOISE, k]
        scratch[k] = y * math.sqrt(factor * links.target[k] / state[NOISE, k])
        bound -= scratch[k]
    magnitude = -bound
    for n in range(len(loads)):
        cost = squared_gain = 0.0
        for k in range(len(prices)):
            cost += links.coupling[n, k] * scratch[k]
        for j in range(links.first[n], links.first[n + 1]):
            stream = links.stream[j]
            y = prices[stream] * state[SIGNAL, stream] / state[NOISE, stream] if links.target[stream] > 0 else 0.0
            gain = max(y * links.signal[j] - scratch[stream] * links.self_noise[j] * x[j], 0.0)
            squared_gain += gain * gain
        # Rounding may only count against the proof.
        bound += max(math.sqrt(squared_gain) * (1 + 1e-12) - cost * math.sqrt(loads[n]), 0.0)
    return bound < -1e-12 * magnitude
