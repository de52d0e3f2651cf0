"""Monte Carlo ergodic rates, for a receiver that knows the channels of each draw."""

from typing import NamedTuple

import numpy as np

from ..checks import Array, whole_number
from ..kernels.fading.monte_carlo import Fading, rate_moments
from ..kernels.support.simd import SINGLES, aligned_zeros
from ..model.allocation import Allocation, require_fit
from ..model.network import Network
from ..progress import progress_bar
from .metrics import evaluate

# Blocks of draws are the unit of parallel work; Python regains control, for Ctrl-C, between rounds of them.
_OPERATIONS_PER_BLOCK = 2e7
_MOST_DRAWS_PER_BLOCK = 32
_OPERATIONS_PER_ROUND = 2e9
_MOST_BLOCKS_PER_ROUND = 256


class ErgodicRates(NamedTuple):
    """Each UE's ``tau_f E[log2(1 + SINR)]`` and its standard error, in bit/s/Hz.

    The errors are per UE. The simulation does not keep the correlation between UEs, so they do not combine.
    """

    se_dl: Array
    se_ul: Array
    stderr_dl: Array
    stderr_ul: Array
    draws: int


def _padded(shape: tuple[int, ...]) -> np.ndarray:
    """Single-precision zeros that start on a cache line, with the last axis in whole SIMD vectors."""
    return aligned_zeros((*shape[:-1], -(-shape[-1] // SINGLES) * SINGLES), np.float32)


def _deviations(*variances: Array) -> np.ndarray:
    n_aps, n_ues = variances[0].shape
    out = _padded((len(variances), n_ues + n_ues % 2, n_aps))
    out[:, :n_ues, :n_aps] = np.sqrt(variances).transpose(0, 2, 1)
    return out


def _fading(net: Network, allocation: Allocation) -> Fading:
    gains, params, form, theta = net.gains, net.params, net.normal_form, allocation.theta
    a, b = net.fronthaul.a[:, None], net.fronthaul.b[:, None]
    shares = form.scale * allocation.eta
    ap_loads = shares.sum(axis=1)
    mean_noise = 1 + (np.concatenate([ap_loads, theta]) @ form.coupling)[: net.n_ues]
    noise_dl, noise_ul = mean_noise[: net.n_dl], mean_noise[net.n_dl :]

    heard = net.rho_dl / noise_dl
    beams = a * a / (b * params.n_tx) * shares
    dl = _deviations(heard * net.gamma_dl, heard * (gains.beta_dl - net.gamma_dl), beams)

    sent = net.rho_ul * theta
    served = net.gamma_ul * net.serves_ul
    f_ul = params.n_rx * (b * served).sum(axis=0)
    combiners = np.divide(served, f_ul, out=np.zeros_like(served), where=f_ul > 0) / noise_ul
    ul = _deviations(sent * net.gamma_ul, sent * (gains.beta_ul - net.gamma_ul), a * a * combiners)

    # The uplink distortion, (b - a^2) E|ghat^H y|^2, is set by the mean power at each AP's antennas.
    leak = net.rho_dl * params.gamma_ri
    at_antenna = 1 + gains.beta_ul @ sent + leak * (gains.beta_ap @ ap_loads)
    combined = params.n_rx * combiners * (at_antenna[:, None] + params.n_rx * served * sent)
    constant = np.concatenate([1 / noise_dl, (np.maximum(b - a * a, 0) * combined).sum(axis=0)])

    distortion = _padded((net.n_aps,))
    distortion[: net.n_aps] = np.maximum(b / (a * a) - 1, 0)[:, 0]
    residual = _padded((len(distortion) if net.n_dl and net.n_ul else 0, net.n_aps))
    if residual.size:
        np.multiply(gains.beta_ap, leak, out=residual[: net.n_aps, : net.n_aps], casting="same_kind")
    ue_to_ue = gains.beta_ue * sent / noise_dl[:, None]
    return Fading(dl, ul, distortion, residual, ue_to_ue, constant, params.n_tx, params.n_rx)


def ergodic_rates(
    net: Network, allocation: Allocation, *, draws: int, seed: int, progress: bool = False
) -> ErgodicRates:
    """Average each UE's instantaneous rate over ``draws`` draws of the small-scale fading.

    Memory does not grow with the draws, and a seed gives the same bits on any number of threads.
    """
    require_fit(net, allocation, batch=False)
    draws = whole_number("draws", draws, 2, 1e15)
    key = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(1, np.uint64)[0]
    evaluate(net, allocation)  # reports an allocation over budget
    fading = _fading(net, allocation)

    antennas = net.n_aps * max(net.params.n_tx, net.params.n_rx)
    cost = antennas * net.n_ues * (net.n_ues + 20 + net.params.n_tx) + fading.residual.size * net.n_ul // 4
    block = int(np.clip(_OPERATIONS_PER_BLOCK // cost, 4, _MOST_DRAWS_PER_BLOCK))
    per_round = block * int(np.clip(_OPERATIONS_PER_ROUND // (cost * block), 8, _MOST_BLOCKS_PER_ROUND))
    mean, squares = np.zeros(net.n_ues), np.zeros(net.n_ues)
    with progress_bar(progress, draws, "draws") as advance:
        for first in range(0, draws, per_round):
            last = min(draws, first + per_round)
            edges = np.append(np.arange(first, last, block), last)
            moments = np.zeros((len(edges) - 1, 2, net.n_ues))
            rate_moments(fading, key, edges, moments, operations=(len(moments) > 1) * cost * (last - first))
            # Pool the blocks with all earlier draws, in a fixed order.
            counts = np.append(first, np.diff(edges))[:, None]
            means = np.vstack([mean, moments[:, 0]])
            mean = (counts * means).sum(axis=0) / last
            squares += moments[:, 1].sum(axis=0) + (counts * (means - mean) ** 2).sum(axis=0)
            advance(last - first)
    se, stderr = net.se_per_nat * mean, net.se_per_nat * np.sqrt(squares / (draws - 1) / draws)
    return ErgodicRates(se[: net.n_dl], se[net.n_dl :], stderr[: net.n_dl], stderr[net.n_dl :], draws)
