"""Monte Carlo ergodic rates, for a receiver that knows the channels of each draw."""

from typing import NamedTuple

import numpy as np

from ..kernels.fading.channels import Pilots
from ..kernels.fading.monte_carlo import Fading, rate_moments
from ..model.allocation import Allocation, AllocationLike, fitted
from ..model.estimates import Direction
from ..model.network import Network, NetworkLike
from ..model.pilots import is_shared
from ..support.checks import Array, whole_number
from ..support.progress import progress_bar
from .draws import by_ap, lane_pilots, padded, require_all_ran, stream_keys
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


def _is_plain(way: Direction) -> bool:
    return not (is_shared(way.pilot_of) or way.nulls.any() or way.antennas.min() < way.antennas.max())


def _fading(net: Network, allocation: Allocation) -> tuple[Fading, list[Pilots]]:
    terms, radio, dl, ul, theta = net.terms, net.terms.radio, net.downlink, net.uplink, allocation.theta
    a, b = radio.a[:, None], radio.b[:, None]
    shares = terms.load_per_eta * allocation.eta
    ap_loads, sent = shares.sum(axis=1), radio.rho_ul * theta
    noise_dl = 1 + (radio.rho_dl * ap_loads) @ dl.leak + radio.between_ues @ theta
    beams = np.sqrt(a * a / (b * dl.spare[:, None]) * shares)

    # The uplink distortion, (b - a^2) E|v^H y|^2, is set by the mean power at each combiner's output.
    weights, (spread, beamformed) = net.normal_form.weights_for(ap_loads, theta), terms.output_powers(ap_loads, theta)
    noise_ul = (b * spread * weights**2).sum(axis=0)
    weights = weights / np.sqrt(np.where(noise_ul > 0, noise_ul, 1.0))
    constant = np.append(1 / noise_dl, (np.maximum(b - a * a, 0) * (spread + beamformed) * weights**2).sum(axis=0))
    combiners = a * weights / np.sqrt(ul.spare[:, None])

    plain, deviations, pilots = _is_plain(dl) and _is_plain(ul), [], []
    for way, power, factor in ((dl, radio.rho_dl[:, None] / noise_dl, beams), (ul, sent, combiners)):
        if plain:
            parts = [np.sqrt(power * way.gamma), np.sqrt(power * (way.beta - way.gamma)), factor]
        else:
            own_pilots, observed = lane_pilots(net, way)
            pilots.append(own_pilots)
            parts = [np.sqrt(power * way.beta), observed, factor]
        deviations.append(by_ap(np.array(parts), len(way.pilot_of) + len(way.pilot_of) % 2))

    distortion = by_ap(radio.distortion[:, None])[0]
    residual = padded((len(distortion) if net.n_dl and net.n_ul else 0, net.n_aps))
    if residual.size:
        np.multiply(radio.beta_ap, radio.radiated, out=residual[: net.n_aps, : net.n_aps], casting="same_kind")
    ue_to_ue, antennas = radio.between_ues * theta / noise_dl[:, None], (int(dl.antennas.max()), int(ul.antennas.max()))
    shared = by_ap(radio.shared_errors(ap_loads > 0) / a)
    return Fading(deviations[0], deviations[1], distortion, shared, residual, ue_to_ue, constant, *antennas), pilots


def ergodic_rates(
    net: NetworkLike, allocation: AllocationLike | None = None, *, draws: int, seed: int, progress: bool = False
) -> ErgodicRates:
    """Average each UE's instantaneous rate over ``draws`` draws of the small-scale fading.

    Memory does not grow with the draws, and a seed gives the same bits on any number of threads.
    """
    net, allocation = fitted(net, allocation, batch=False)
    draws = whole_number("draws", draws, 2, 1e15)
    key = stream_keys(seed, 1)[0]
    evaluate(net, allocation)  # reports an allocation over budget
    fading, pilots = _fading(net, allocation)

    antennas = net.n_aps * max(fading.n_tx, fading.n_rx)
    cost = antennas * net.n_ues * (net.n_ues + 20 + min(fading.n_tx, net.n_ues)) + fading.residual.size * net.n_ul // 4
    cost += sum(4 * antennas * len(way.noise) * len(way.nulled) for way in pilots)
    # These depend on the network alone, so that the rounding is the same on any number of threads.
    block = int(np.clip(_OPERATIONS_PER_BLOCK // cost, 1, _MOST_DRAWS_PER_BLOCK))
    per_round = block * int(np.clip(_OPERATIONS_PER_ROUND // (cost * block), 2, _MOST_BLOCKS_PER_ROUND))
    mean, squares = np.zeros(net.n_ues), np.zeros(net.n_ues)
    with progress_bar(progress, draws, "draws") as advance:
        for first in range(0, draws, per_round):
            last = min(draws, first + per_round)
            edges = np.append(np.arange(first, last, block), last)
            moments = np.full((len(edges) - 1, 2, net.n_ues), -1.0)
            rate_moments(
                fading,
                *(pilots or (None, None)),
                key,
                edges,
                moments,
                operations=(len(moments) > 1) * cost * (last - first),
            )
            require_all_ran(moments[:, 0])
            # Pool the blocks with all earlier draws, in a fixed order.
            counts = np.append(first, np.diff(edges))[:, None]
            means = np.vstack([mean, moments[:, 0]])
            mean = (counts * means).sum(axis=0) / last
            squares += moments[:, 1].sum(axis=0) + (counts * (means - mean) ** 2).sum(axis=0)
            advance(last - first)
    se, stderr = net.se_per_nat * mean, net.se_per_nat * np.sqrt(squares / (draws - 1) / draws)
    return ErgodicRates(se[: net.n_dl], se[net.n_dl :], stderr[: net.n_dl], stderr[net.n_dl :], draws)
