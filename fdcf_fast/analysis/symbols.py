"""The SEs that real quantizers give, from pilots and symbols sent through drawn channels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.fading.fronthaul import SAMPLES
from ..kernels.fading.symbols import Sending, send_blocks
from ..model.network import Network, NetworkLike
from ..model.setup.quantizer import optimal_quantizer
from ..model.sinr.allocation import Allocation, AllocationLike
from ..support.checks import Array, truth_value, whole_number
from ..support.progress import Advance, progress_bar
from .draws import by_ap, checked_for_simulation, stream_keys
from .hardware_symbols import hardware_block_means, has_real_hardware
from .spatial_draws import both_draws, draws_per_round

# Python regains control between rounds of blocks, for Ctrl-C. Their size depends on the network alone.
_OPERATIONS_PER_ROUND, _MOST_BLOCKS_PER_ROUND = 1.3e9, 256
_MOST_BITS_IN_SINGLES = 24
_MOST_IMPULSES = SAMPLES // 2  # with more, their second product eats what they save
_SAMPLES_PER_DRAW = 16  # drawing a path costs about as much as sending this many through it


class SymbolRates(NamedTuple):
    """What ``simulate_symbols`` found.

    Attributes
    ----------
    se_dl, se_ul : array (K_d,) and (K_u,)
        The use-and-then-forget SEs, in bit/s/Hz.
    stderr_dl, stderr_ul : array
        Their standard errors.
    blocks : int
    """

    se_dl: Array
    se_ul: Array
    stderr_dl: Array
    stderr_ul: Array
    blocks: int


def _levels(net: Network) -> np.ndarray:
    levels = np.zeros((net.n_aps, 2))
    if net.params.bits is not None:
        for ap, bits in enumerate(net.params.spread("bits", net.n_aps).astype(int).tolist()):
            if bits <= _MOST_BITS_IN_SINGLES:
                levels[ap] = optimal_quantizer(bits).step, 2 ** (bits - 1) - 0.5
    return by_ap(levels)


def _combining(net: Network, loads: Array, theta: Array) -> tuple[Array, np.ndarray]:
    """``[AP, UE]``: the factors on the combiners before the fronthaul, and the weights after it."""
    if net.params.central:
        return net.serves_ul / net.stages.radio.a[:, None], np.ones(net.serves_ul.shape)
    output_size = np.sqrt(sum(net.stages.receiver.output_powers(loads, theta)))
    weights = net.sinr_model.uplink_weights(loads, theta) * output_size
    return net.serves_ul / output_size, weights / np.maximum(abs(weights).max(axis=0, initial=0.0), 1e-300)


def _sending(net: Network, allocation: Allocation, scramble: bool) -> Sending:
    radio, theta = net.stages.radio, allocation.theta
    shares = net.stages.beam_shares(net.terms, allocation.eta)
    combiners, weights = _combining(net, shares.sum(axis=1), theta)
    levels = _levels(net)
    scramble = scramble and net.params.bits is not None
    has_one_width = (levels[:, : net.n_aps] == levels[:, :1]).all()
    return Sending(
        dl=by_ap(np.sqrt([radio.rho_dl[:, None] * net.downlink.beta, shares / radio.b[:, None]])),
        ul=by_ap(np.array([np.sqrt(radio.rho_ul * theta * net.uplink.beta), combiners])),
        weights=by_ap(np.array([weights.real, weights.imag]))[:, :, None].copy(),
        residual=by_ap(np.sqrt(radio.paths.aps_to_antennas)),
        ue_to_ue=np.sqrt(radio.paths.ues_to_ues * theta).astype(np.float32),
        levels=levels,
        scramble=scramble,
        central=net.params.central,
        same_symbols=bool(has_one_width and not (scramble or net.params.central) and net.n_dl <= _MOST_IMPULSES),
    )


def _block_means(net: Network, allocation: Allocation, blocks: int, seed: int, scramble: bool) -> Iterator[Array]:
    """``[block, UE, 4]``, some blocks at a time: the means of ``y conj(s)``, in two parts, ``|y|^2`` and ``|s|^2``."""
    keys = stream_keys(seed, 3)
    sending = _sending(net, allocation, scramble)
    dl, ul = directions = both_draws(net, keys, real_pilots=True)
    antennas_dl, antennas_ul = (direction.shape[2] * direction.shape[3] for direction in directions)
    per_path = net.n_dl + _SAMPLES_PER_DRAW if sending.same_symbols else SAMPLES
    between_aps = 4 * antennas_ul * antennas_dl * per_path if net.n_dl and net.n_ul else 0
    cost = between_aps + 16 * SAMPLES * (antennas_ul * net.n_ul + antennas_dl * net.n_dl)
    per_round = draws_per_round(directions, int(np.clip(_OPERATIONS_PER_ROUND // cost, 2, _MOST_BLOCKS_PER_ROUND)))
    for first in range(0, blocks, per_round):
        count = min(per_round, blocks - first)
        drawn = (*dl.take(first, count), *ul.take(first, count))
        means = np.empty((count, net.n_ues, 4))
        send_blocks(sending, keys[2], first, *drawn, means, count=count, operations=cost * count)
        yield means


def _pooled(rounds: Iterator[Array], n_ues: int, advance: Advance) -> tuple[Array, Array]:
    """The mean over all blocks, and the covariance of that mean."""
    done = 0
    mean, squares = np.zeros((n_ues, 4)), np.zeros((n_ues, 4, 4))
    for means in rounds:
        before = mean
        mean = (done * mean + means.sum(axis=0)) / (done + len(means))
        squares += np.einsum("bki,bkj->kij", means - mean, means - mean)
        squares += done * np.einsum("ki,kj->kij", before - mean, before - mean)
        done += len(means)
        advance(len(means))
    return mean, squares / (done - 1) / done


def _rates(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """``ln(1 + SINR)``, where the signal is the output's projection on the symbol, and its error to first order."""
    real, imaginary, power, own = mean.T
    signal = (real * real + imaginary * imaginary) / own
    is_heard = power > 0
    rest = np.where(is_heard, np.maximum(power - signal, 1e-12 * power), 1.0)
    by_power = -signal / np.where(is_heard, power, 1.0)
    slopes = np.array([2 * real / own, 2 * imaginary / own, by_power, -signal / own]).T / rest[:, None]
    return np.log1p(signal / rest), np.sqrt(np.einsum("ki,kij,kj->k", slopes, covariance, slopes).clip(0))


def simulate_symbols(
    net: NetworkLike,
    allocation: AllocationLike | None = None,
    *,
    blocks: int,
    seed: int,
    scramble: bool = False,
    progress: bool = False,
) -> SymbolRates:
    """Measure the SEs by sending pilots and symbols through drawn channels and real quantizers.

    The result does not depend on ``downlink_distortion``. Memory does not grow with the blocks. An AP's ADCs are real
    quantizers where ``rx_distortion`` comes from ``adc_bits``. Its chains' other distortion is Gaussian noise.

    Parameters
    ----------
    net : Network
    allocation : Allocation or Solution
    blocks : int
        Each has new channels, and 128 Gaussian symbols for each UE.
    seed : int
        It gives the same bits on any number of threads.
    scramble : bool
        Whether each AP's block passes a unitary transform of its own around the quantizer.
    progress : bool

    Returns
    -------
    SymbolRates

    Raises
    ------
    InputError
        If the network's own beams are not a function, or are central and quantized.
    """
    net, allocation = checked_for_simulation(net, allocation)
    blocks = whole_number("blocks", blocks, 2, 1e15)
    send = hardware_block_means if has_real_hardware(net.params) else _block_means
    rounds = send(net, allocation, blocks, seed, truth_value("scramble", scramble))
    with progress_bar(progress, blocks, "blocks") as advance:
        mean, covariance = _pooled(rounds, net.n_ues, advance)
    se, stderr = (net.se_per_nat * nats for nats in _rates(mean, covariance))
    return SymbolRates(se[: net.n_dl], se[net.n_dl :], stderr[: net.n_dl], stderr[net.n_dl :], blocks)
