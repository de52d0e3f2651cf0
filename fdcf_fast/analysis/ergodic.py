"""Monte Carlo ergodic rates."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.fading.channels import Pilots
from ..kernels.fading.monte_carlo import DrawFactors, rate_moments
from ..model.beams.central import CentralSampler
from ..model.beams.combiners import uplink_noise
from ..model.network import Network, NetworkLike
from ..model.sinr.allocation import Allocation, AllocationLike
from ..support.checks import Array, require_known, whole_number
from ..support.errors import InputError
from ..support.progress import progress_bar
from .deviations import apply_factors, describe_draws, is_drawn_ahead
from .draws import checked_for_simulation, stream_keys
from .given_draws import sinrs_knowing_estimates
from .spatial_draws import both_draws, draws_per_round

KNOWS = ("channel", "estimates")
NO_CENTRAL_UPLINK = 'knows="estimates" is for an uplink with central=True; knows="channel" would do'

# Blocks of draws are the unit of parallel work; Python regains control, for Ctrl-C, between rounds of them.
_OPERATIONS_PER_BLOCK = 2e7
_MOST_DRAWS_PER_BLOCK = 32
_OPERATIONS_PER_ROUND = 2e9
_MOST_BLOCKS_PER_ROUND = 256


class ErgodicRates(NamedTuple):
    """What ``ergodic_rates`` found.

    Attributes
    ----------
    se_dl, se_ul : array (K_d,) and (K_u,)
        Each UE's ``tau_f E[log2(1 + SINR)]``, in bit/s/Hz.
    stderr_dl, stderr_ul : array
        Their standard errors. They do not combine into one for a sum, as the correlation between UEs is not kept.
    draws : int
    """

    se_dl: Array
    se_ul: Array
    stderr_dl: Array
    stderr_ul: Array
    draws: int


# Some consecutive draws: their counts by block, and [block, mean of ln(1 + SINR) or its squared deviations, UE].
_Round = tuple[np.ndarray, Array]


def _cost_of_a_draw(net: Network, fading: DrawFactors, pilots: list[Pilots | None]) -> int:
    """About how many operations it takes."""
    antennas = net.n_aps * max(fading.n_tx, fading.n_rx)
    products = antennas * net.n_ues * (net.n_ues + 20 + min(fading.n_tx, net.n_ues))
    between_aps = fading.residual.size * net.n_ul // 4
    zero_forcing = sum(4 * antennas * len(way.noise) * len(way.nulled) for way in pilots if way is not None)
    return products + between_aps + zero_forcing


def _knowing_channels(net: Network, allocation: Allocation, draws: int, seed: int) -> Iterator[_Round]:
    fading, *pilots = describe_draws(net, allocation)
    keys = stream_keys(seed, 3)
    cost = _cost_of_a_draw(net, fading, pilots)
    # These depend on the network alone, so that the rounding is the same on any number of threads.
    block = int(np.clip(_OPERATIONS_PER_BLOCK // cost, 1, _MOST_DRAWS_PER_BLOCK))
    per_round = block * int(np.clip(_OPERATIONS_PER_ROUND // (cost * block), 2, _MOST_BLOCKS_PER_ROUND))
    directions, given = [], None
    if is_drawn_ahead(net):
        directions = both_draws(net, keys[1:], real_pilots=False)
        block = min(block, 8)
        per_round = draws_per_round(directions, per_round)
    for first in range(0, draws, per_round):
        last = min(draws, first + per_round)
        edges = np.append(np.arange(first, last, block), last)
        moments = np.full((len(edges) - 1, 2, net.n_ues), -1.0)
        if directions:
            dl, ul = (direction.take(first, last - first) for direction in directions)
            given = (*apply_factors(fading.dl, *dl), *apply_factors(fading.ul, *ul))
        work = (len(moments) > 1) * cost * (last - first)
        rate_moments(fading, *pilots, given, keys[0], edges, moments, operations=work)
        if (moments[:, 0] < 0).any():  # Numba loses what its other threads raise, and a block that failed stays so
            raise MemoryError("the simulation ran out of memory; fewer threads need less")
        yield np.diff(edges), moments


def _knowing_estimates(net: Network, allocation: Allocation, draws: int, seed: int) -> Iterator[_Round]:
    """The textbook's Theorem 5.1, with the APs' interference and the distortion as further Gaussian noise."""
    radio, theta = net.stages.radio, allocation.theta
    noise = uplink_noise(radio, net.uplink, net.terms.ap_loads(allocation.eta), theta, True)
    powers = radio.rho_ul * theta
    key = stream_keys(seed, 4)[3]
    if net.stages.given_ul is None:
        design = dataclasses.replace(net.stages.combiner_design(net.uplink), key=key)
        sinrs = CentralSampler(design).sinrs(powers, noise, draws)
    else:
        sinrs = sinrs_knowing_estimates(net, key, powers, noise, draws)
    for sinr in sinrs:
        rates = np.log1p(sinr)
        yield np.array([len(rates)]), np.array([[rates.mean(axis=0), len(rates) * rates.var(axis=0)]])


def _pooled(rounds: Iterator[_Round], n_ues: int, advance: Callable[[float], object]) -> Array:
    """The mean over all the draws and its standard error, added up in a fixed order."""
    done = 0
    mean, squares = np.zeros((2, n_ues))
    for by_block, moments in rounds:
        counts = np.append(done, by_block)[:, None]
        means = np.vstack([mean, moments[:, 0]])
        done += int(by_block.sum())
        mean = (counts * means).sum(axis=0) / done
        squares += moments[:, 1].sum(axis=0) + (counts * (means - mean) ** 2).sum(axis=0)
        advance(int(by_block.sum()))
    return np.array([mean, np.sqrt(squares / (done - 1) / done)])


def can_know_estimates(net: Network) -> bool:
    return net.params.central and net.n_ul > 0


def ergodic_rates(
    net: NetworkLike,
    allocation: AllocationLike | None = None,
    *,
    draws: int,
    seed: int,
    knows: str = "channel",
    progress: bool = False,
) -> ErgodicRates:
    """Average each UE's instantaneous rate over the small-scale fading. Memory does not grow with the draws.

    Parameters
    ----------
    net : Network
    allocation : Allocation or Solution
    draws : int
    seed : int
        It gives the same bits on any number of threads.
    knows : "channel" or "estimates"
        What a receiver knows of each draw. ``"estimates"`` applies to a central uplink.
    progress : bool

    Returns
    -------
    ErgodicRates

    Raises
    ------
    InputError
        If the network's own beams are not a function, so that they cannot be drawn afresh.

    Examples
    --------
    >>> net = fd.Network(fd.drop(32, 10, 10, seed=1))
    >>> best = fd.maximize_wsee(net)
    >>> print(fd.ergodic_rates(net, best, draws=1000, seed=0).se_ul.sum() > best.metrics.se_ul.sum())
    True
    """
    net, allocation = checked_for_simulation(net, allocation)
    draws = whole_number("draws", draws, 2, 1e15)
    seed = whole_number("seed", seed, 0)
    require_known("knows", knows, KNOWS)
    if knows == "estimates" and not can_know_estimates(net):
        raise InputError(NO_CENTRAL_UPLINK)
    runs = []
    if knows == "channel" or net.n_dl:
        runs.append(_knowing_channels)
    if knows == "estimates":  # it replaces the uplink's rates
        runs.append(_knowing_estimates)
    nats = np.empty((2, net.n_ues))
    with progress_bar(progress, draws * len(runs), "draws") as advance:
        for run in runs:
            count = net.n_ues if run is _knowing_channels else net.n_ul
            nats[:, -count:] = _pooled(run(net, allocation, draws, seed), count, advance)
    se, stderr = net.se_per_nat * nats
    return ErgodicRates(se[: net.n_dl], se[net.n_dl :], stderr[: net.n_dl], stderr[net.n_dl :], draws)
