"""The uplink under large-scale fading decoding, whose weights depend on the allocation.

Let ``h_qm = a_m n_m sqrt(rho_q gamma_mq)``, and ``c_lm`` be a weight times ``sqrt(gamma_ml)``.
UE ``l`` on pilot ``p`` then has

    e_m    = b_m n_m Y_m + (b_m / a_m^2 - 1) sum_{q on p} theta_q h_qm^2
    SINR_l = theta_l (c_l' h_l)^2 / (sum_{q on p, q != l} theta_q (c_l' h_q)^2 + sum_m e_m c_lm^2)

where ``Y_m`` is the power at one antenna. The best ``c_l`` is ``(diag(e) + sum_q theta_q h_q h_q')^-1 h_l`` over the
APs that serve ``l``, which Woodbury's identity turns into a system with a row for each UE on the pilot.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.cholesky import factorise, solve
from ..support.jit import Array, borrowing_step, inline
from .passes import NOISE, SIGNAL


class Combining(NamedTuple):
    heard: Array  # h: [UE, AP]
    serves: Array  # [UE, AP]: one where the AP serves the UE and hears it
    leak: Array  # [UE, AP]: what the UE at full power adds to Y
    residual: Array  # beta_ap
    radiated: Array  # per AP: what its full load puts through `residual`
    thermal: Array  # b n, per AP
    distortion: Array  # b / a^2 - 1, per AP
    members: Array  # the UEs by pilot; those of the i-th are from `starts[i]` up to `starts[i + 1]`
    starts: Array
    same_aps: Array  # per member: whether the APs that serve it are those of the member before


class Decoder(NamedTuple):
    """Working memory. The caller fills ``loads``, and reads ``weights``."""

    loads: Array  # per AP
    weights: Array  # c: [UE, AP], scaled to a thermal noise of one
    at_antenna: Array
    floor: Array  # e
    scaled: Array
    gram: Array
    mix: Array


@inline
def new_decoder(combining: Combining) -> Decoder:
    n_ues, n_aps = combining.heard.shape
    most = 0
    for i in range(len(combining.starts) - 1):
        most = max(most, combining.starts[i + 1] - combining.starts[i])
    rows = np.empty((4, n_aps))
    return Decoder(rows[0], np.empty((n_ues, n_aps)), rows[1], rows[2], rows[3], np.empty((most, most)), np.empty(most))


@borrowing_step
def _dot(left: Array, right: Array) -> float:
    result = 0.0
    for m in range(len(left)):
        result += left[m] * right[m]
    return result


@borrowing_step
def _add(out: Array, factor: float, row: Array) -> None:
    for m in range(len(out)):
        out[m] += factor * row[m]


@borrowing_step
def _root(theta: float) -> float:
    """A silent UE has the weights of a very faint one."""
    return math.sqrt(max(theta, 1e-100))


@borrowing_step
def _best_weights(combining: Combining, theta: Array, group: Array, index: int, known: bool, decoder: Decoder) -> None:
    heard, serves, weights = combining.heard, combining.serves[group[index]], decoder.weights[group[index]]
    scaled, floor, mix = decoder.scaled, decoder.floor, decoder.mix
    if not known:
        for i in range(len(group)):
            row = heard[group[i]]
            for m in range(len(scaled)):
                scaled[m] = serves[m] * row[m] / floor[m]
            for j in range(i + 1):
                roots = _root(theta[group[i]]) * _root(theta[group[j]])
                decoder.gram[i, j] = (i == j) + roots * _dot(scaled, heard[group[j]])
        factorise(decoder.gram, len(group))
    for i in range(len(group)):
        mix[i] = i == index
    solve(decoder.gram, len(group), mix)
    weights[:] = 0.0
    for i in range(len(group)):
        _add(weights, mix[i] * _root(theta[group[i]]) / _root(theta[group[index]]), heard[group[i]])
    thermal = 0.0
    for m in range(len(weights)):
        weights[m] *= serves[m] / floor[m]
        thermal += combining.thermal[m] * weights[m] * weights[m]
    size = 1.0 / math.sqrt(thermal) if thermal > 0 else 0.0
    for m in range(len(weights)):
        weights[m] *= size


@borrowing_step
def decode(combining: Combining, theta: Array, decoder: Decoder, state: Array, n_dl: int) -> None:
    """Find the best weights, and replace the uplink's signal and noise in ``state`` by theirs."""
    at_antenna, floor, sent = decoder.at_antenna, decoder.floor, decoder.scaled
    for m in range(len(sent)):
        sent[m] = combining.radiated[m] * decoder.loads[m]
    for m in range(len(sent)):
        at_antenna[m] = 1.0 + (_dot(combining.residual[m], sent) if n_dl else 0.0)
    for q in range(len(theta)):
        _add(at_antenna, theta[q], combining.leak[q])
    for pilot in range(len(combining.starts) - 1):
        start = combining.starts[pilot]
        group = combining.members[start : combining.starts[pilot + 1]]
        for m in range(len(floor)):
            floor[m] = combining.thermal[m] * at_antenna[m]
        for q in group:
            row, share = combining.heard[q], theta[q]
            for m in range(len(floor)):
                floor[m] += share * combining.distortion[m] * row[m] * row[m]
        for index in range(len(group)):
            _best_weights(combining, theta, group, index, combining.same_aps[start + index], decoder)
            l, noise = group[index], 0.0
            weights = decoder.weights[l]
            for m in range(len(floor)):
                noise += floor[m] * weights[m] * weights[m]
            for q in group:
                amplitude = math.sqrt(theta[q]) * _dot(weights, combining.heard[q])
                if q == l:
                    state[SIGNAL, n_dl + l] = amplitude
                else:
                    noise += amplitude * amplitude
            state[NOISE, n_dl + l] = max(noise, 1.0)


@borrowing_step
def decode_backward(combining: Combining, theta: Array, decoder: Decoder, prices: Array, n_dl: int, out: Array) -> None:
    """Move the uplink's signal and noise prices into ``out``, by sqrt(theta), and ``decoder.loads``, by each load.

    The weights are the best, so the gradient is that for fixed weights.
    """
    by_antenna, squares = decoder.at_antenna, decoder.floor
    by_antenna[:], decoder.loads[:], out[:] = 0.0, 0.0, 0.0
    for pilot in range(len(combining.starts) - 1):
        group = combining.members[combining.starts[pilot] : combining.starts[pilot + 1]]
        squares[:] = 0.0
        for l in group:
            weights, price = decoder.weights[l], prices[NOISE, n_dl + l]
            for m in range(len(squares)):
                squares[m] += price * weights[m] * weights[m]
            for q in group:
                gain = _dot(weights, combining.heard[q])
                out[q] += prices[SIGNAL, n_dl + l] * gain if q == l else 2 * math.sqrt(theta[q]) * price * gain * gain
            prices[SIGNAL, n_dl + l] = prices[NOISE, n_dl + l] = 0.0
        for m in range(len(squares)):
            by_antenna[m] += combining.thermal[m] * squares[m]
        for q in group:
            row, price = combining.heard[q], 0.0
            for m in range(len(squares)):
                price += squares[m] * combining.distortion[m] * row[m] * row[m]
            out[q] += 2 * math.sqrt(theta[q]) * price
    for q in range(len(theta)):
        out[q] += 2 * math.sqrt(theta[q]) * _dot(by_antenna, combining.leak[q])
    for m in range(len(by_antenna) if n_dl else 0):
        _add(decoder.loads, by_antenna[m], combining.residual[m])
    for m in range(len(by_antenna)):
        decoder.loads[m] *= combining.radiated[m]
