"""Many problems in which each stream has one power, as plain arrays: making them, and evaluating powers on them.

With ``u`` each power over the most that its stream may have alone:

    SINR_k = signal_k^2 u_k / (1 + sum_q coupling_qk u_q)        P_k = watts_k u_k + fixed_k        loads @ u <= 1
"""

import math
from typing import NamedTuple

from ..form.metrics import GEE, PEAK_LOAD, SUM_SE, WSEE
from ..support.jit import Array, ThreadedKernel, borrowing_step, spliced

MOST_SNR = 1e30


class Streams(NamedTuple):
    """The first axis of each is the problems', and has length one where they share the array."""

    signal: Array  # [problem, stream]
    coupling: Array  # [problem, source, listener]
    loads: Array  # [problem, budget, stream]
    watts: Array  # [problem, stream]
    fixed: Array  # [problem, stream]


@spliced
def row(array: Array, problem: int) -> Array:
    """A problem's part of an array that may be shared."""
    return array[problem if len(array) > 1 else 0]


@borrowing_step
def _normalise(given: Array, by_source: bool, most_w: Array, per_noise: Array, out: Array) -> bool:
    """One problem's coupling. Say whether all of it lies from zero to ``MOST_SNR``."""
    n_fit = 0
    for q in range(len(out)):
        for k in range(len(out)):
            value = (given[q, k] if by_source else given[k, q]) * most_w[q] * per_noise[k]
            out[q, k] = value
            n_fit += (value >= 0) & (value <= MOST_SNR)
    return n_fit == out.size


@ThreadedKernel
def normalise(
    given: Array, by_source: bool, most_w: Array, per_noise: Array, out: Array, is_valid: Array, start: int, stop: int
) -> None:
    """``out[n, q, k] = interference[n, from q, to k] most_w[n, q] per_noise[n, k]``."""
    for n in range(start, stop):
        is_valid[n] = _normalise(given[n], by_source, row(most_w, n), row(per_noise, n), out[n])


@borrowing_step
def fill_noise(coupling: Array, u: Array, noise: Array) -> None:
    """``noise = 1 + u @ coupling``."""
    for k in range(len(u)):
        noise[k] = 1.0
    for q in range(len(u)):
        if u[q] > 0:
            heard, power = coupling[q], u[q]
            for k in range(len(u)):
                noise[k] += power * heard[k]


@borrowing_step
def peak_load(loads: Array, u: Array) -> float:
    """Of each stream's own limit, and of the budgets."""
    peak = 0.0
    for k in range(len(u)):
        peak = max(peak, u[k])
    for budget in range(len(loads)):
        load = 0.0
        for k in range(len(u)):
            load += loads[budget, k] * u[k]
        peak = max(peak, load)
    return peak


@borrowing_step
def _fill_metrics(streams: Streams, n: int, u: Array, se_per_nat: Array, weights: Array, hz: float, out: Array) -> None:
    """A row of results, as in ``form.metrics``."""
    count, signal, watts, fixed = len(u), row(streams.signal, n), row(streams.watts, n), row(streams.fixed, n)
    fill_noise(row(streams.coupling, n), u, out)
    sum_se = wsee = total_power = 0.0
    for k in range(count):
        sinr = signal[k] * signal[k] * u[k] / out[k]
        se = se_per_nat[k] * math.log1p(sinr) if sinr > 0 else 0.0
        power = fixed[k] + watts[k] * u[k]
        efficiency = hz * se / power if power > 0 else 0.0
        out[k], out[count + k], out[2 * count + k], out[3 * count + k] = sinr, se, power, efficiency
        sum_se += se
        total_power += power
        wsee += weights[k] * efficiency
    out[SUM_SE] = sum_se
    out[WSEE] = wsee
    out[GEE] = hz * sum_se / total_power if total_power > 0 else 0.0
    out[PEAK_LOAD] = peak_load(row(streams.loads, n), u)


@ThreadedKernel
def stream_metrics(
    streams: Streams, u: Array, se_per_nat: Array, weights: Array, bandwidth: Array, out: Array, start: int, stop: int
) -> None:
    """Fill a row of ``out`` for each problem, or for each allocation of one problem."""
    for n in range(start, stop):
        _fill_metrics(streams, n, row(u, n), row(se_per_nat, n), row(weights, n), row(bandwidth, n)[0], out[n])
