"""Allocations that need no optimiser."""

from typing import Any

import numpy as np

from ..model.beams.moments import CentralMoments
from ..model.network import Network, NetworkLike, as_network
from ..model.sinr.allocation import Allocation
from ..model.sinr.model import ModelLike, SinrModel, as_model
from ..model.sinr.terms import StreamTerms
from ..support.checks import Array, real_view, reciprocal, require_known, whole_number
from ..support.errors import InputError

BASELINES = ("epa1", "epa2", "rpa", "fpc")


def _equal_theta(model: SinrModel) -> Array:
    """Full power. If that would overload a budget, the streams that are in budgets take one power that does not."""
    theta = np.ones(model.n_ul)
    if isinstance(model.terms, StreamTerms):
        loads = model.terms.loads[:, model.n_dl :]
        if loads.sum(axis=1).max(initial=0) > 1:
            common_w = 1 / (loads @ (1 / model.max_ul_w)).max()
            theta = np.where(loads.any(axis=0), np.minimum(common_w / model.max_ul_w, 1.0), 1.0)
    return theta


def equal_power(net: ModelLike, kind: int = 1) -> Allocation:
    """Every transmitter at full power.

    Under central processing all streams have one power, the most that the busiest AP allows.

    Parameters
    ----------
    net : Network or SinrModel
    kind : 1 or 2
        Each AP uses one ``eta`` for all its UEs (the paper's EPA 1), or one power (EPA 2).

    Returns
    -------
    Allocation
    """
    model = as_model(net)
    kind = whole_number("kind", kind, 1, 2)
    load_per_eta = model.terms.load_per_eta
    served = load_per_eta > 0
    if isinstance(model.terms, StreamTerms):
        eta = model.terms.equal_downlink_powers()
    elif kind == 1:
        eta = reciprocal(load_per_eta.sum(axis=1, keepdims=True)) * served
    else:
        eta = reciprocal(load_per_eta * served.sum(axis=1, keepdims=True))
    return Allocation(eta, _equal_theta(model))


def random_power(net: ModelLike, *, seed: int) -> Allocation:
    """The paper's RPA: each coefficient is uniform between zero and its value under ``equal_power``.

    Parameters
    ----------
    net : Network or SinrModel
    seed : int

    Returns
    -------
    Allocation
    """
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    full = equal_power(net)
    return Allocation(full.eta * rng.random(full.eta.shape), full.theta * rng.random(full.theta.shape))


def _powers_of(name: str, gains: Array, exponent: Any) -> Array:
    """``gains**exponent`` over its largest value in each row, and zero where there is no gain."""
    if np.ndim(exponent) or not abs(power := real_view(name, exponent).item()) <= 100:
        raise InputError(f"{name} must be one number from -100 to 100, got {exponent!r:.40}")
    logarithms = np.where(gains > 0, power * np.log(np.where(gains > 0, gains, 1.0)), -np.inf)
    return np.exp(logarithms - logarithms.max(axis=-1, keepdims=True, initial=-1e300))


def _fractional_streams(net: Network, moments: CentralMoments, exponent: Any) -> Array:
    """The rule of Demir, Björnson and Sanguinetti, in which each stream's busiest AP decides."""
    largest_share = moments.share.max(axis=0)  # [UE]
    summed_gain = (net.gains.beta_dl * net.serves_dl).sum(axis=0)
    wanted = _powers_of("dl_exponent", summed_gain, exponent) * reciprocal(np.sqrt(largest_share))
    demand = net.serves_dl @ (wanted * largest_share) / net.sinr_model.max_dl_w  # [AP]
    worst_demand = (net.serves_dl * demand[:, None]).max(axis=0)
    return (wanted * reciprocal(worst_demand))[None]


def fractional_power(net: NetworkLike, *, dl_exponent: float = 0.5, ul_exponent: float = -0.5) -> Allocation:
    """Fractional power control.

    Parameters
    ----------
    net : Network
    dl_exponent : float
        Each AP splits its full power in proportion to ``beta**dl_exponent``.
    ul_exponent : float
        An uplink UE's power goes as its gain, summed over its APs, to this exponent. The largest is full power.

    Returns
    -------
    Allocation
    """
    net = as_network(net)
    theta = _powers_of("ul_exponent", (net.gains.beta_ul * net.serves_ul).sum(axis=0), ul_exponent)
    theta /= net.stages.radio.rho_ul
    if isinstance(net.stages.moments_dl, CentralMoments):
        eta = _fractional_streams(net, net.stages.moments_dl, dl_exponent)
    else:
        load_per_eta = net.terms.load_per_eta
        shares = _powers_of("dl_exponent", net.gains.beta_dl * (load_per_eta > 0), dl_exponent)
        eta = shares * reciprocal(shares.sum(axis=1, keepdims=True) * load_per_eta)
    return Allocation(eta, theta / (theta.max(initial=0) or 1.0))


def baseline(net: Any, scheme: str, seed: int) -> Allocation:
    require_known("scheme", scheme, BASELINES)
    if scheme == "fpc":
        return fractional_power(net)
    if scheme == "rpa":
        return random_power(net, seed=seed)
    return equal_power(net, 1 if scheme == "epa1" else 2)
