"""Power control coefficients, and the baselines."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.support.aligned import aligned_copy
from ...support.checks import (
    Array,
    first_entry,
    frozen,
    real_array,
    real_view,
    reciprocal,
    require_known,
    require_nonnegative,
    require_type,
    whole_number,
)
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from ..network import Network, NetworkLike, as_network
from .stream_terms import CentralTerms


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """The paper's ``eta`` (M, K_d) and ``theta`` (K_u,), held as read-only copies.

    A leading axis on both makes a batch. ``eta`` is ignored where the AP does not serve the UE.
    Under central processing it is (1, K_d): each stream's radiated watts.
    """

    eta: Array
    theta: Array
    peak_eta: ClassVar[float]  # set on each instance, but not a field

    def __init__(self, eta: ArrayLike, theta: ArrayLike) -> None:
        for name, value in (("eta", eta), ("theta", theta)):
            array = aligned_copy(real_view(name, value))
            vars(self)[f"peak_{name}"] = require_nonnegative(name, array)
            vars(self)[name] = frozen(array)
        if self.eta.ndim not in (2, 3) or self.theta.ndim < 1 or self.eta.shape[:-2] != self.theta.shape[:-1]:
            raise InputError(
                f"eta has shape {self.eta.shape} and theta {self.theta.shape}; give (APs, downlink UEs) and "
                "(uplink UEs,), or put the same batch axis in front of both"
            )

    @functools.cached_property
    def as_batch(self) -> tuple[Array, Array]:
        """``eta`` and ``theta`` with a leading batch axis, even if there is one allocation."""
        return (self.eta[None], self.theta[None]) if self.eta.ndim == 2 else (self.eta, self.theta)

    def as_dict(self) -> dict[str, Array]:
        return {"eta": self.eta, "theta": self.theta}

    def __reduce__(self) -> tuple[Any, ...]:
        return Allocation, (self.eta, self.theta)


class HoldsAllocation(Protocol):
    @property
    def allocation(self) -> Allocation: ...


class HoldsSolution(Protocol):
    @property
    def solution(self) -> HoldsAllocation: ...


AllocationLike = Allocation | HoldsAllocation | HoldsSolution


def as_allocation(value: Any, name: str = "allocation") -> Allocation:
    """An allocation, or the one in a ``Solution``, a ``Design``, a ``BitChoice`` or a ``SavedResult``."""
    holder = getattr(value, "solution", value)
    allocation = getattr(holder, "allocation", holder)
    if not isinstance(allocation, Allocation):
        require_type(name, value, Allocation)
    return allocation


def fitted(net: Any, allocation: Any, *, batch: bool = True, name: str = "allocation") -> tuple[Network, Allocation]:
    """The network and an allocation of its shape. A design stands for both if ``allocation`` is None."""
    if not (isinstance(net, Network) and isinstance(allocation, Allocation)):
        own = allocation is None and hasattr(net, "solution")
        net, allocation = as_network(net), as_allocation(net if own else allocation, name)
    eta_shape, theta_shape = allocation.eta.shape, allocation.theta.shape
    if eta_shape[-2:] != net.terms.load_per_eta.shape or theta_shape[-1] != net.n_ul:
        hint = "; eta looks transposed" if eta_shape[-2:] == (net.n_dl, net.n_aps) and net.n_dl != net.n_aps else ""
        raise InputError(
            f"{name} has eta {eta_shape} and theta {theta_shape}, but this network needs "
            f"{net.terms.load_per_eta.shape} and {(net.n_ul,)}{hint}"
        )
    if not batch and len(eta_shape) > 2:
        raise InputError(f"{name} is a batch of {eta_shape[0]}; give a single allocation here")
    return net, allocation


def from_watts(net: NetworkLike, dl_w: ArrayLike | None, ul_w: ArrayLike | None) -> Allocation:
    """The allocation that radiates these watts: ``(M, K_d)`` and ``(K_u,)``, or a batch of both.

    An AP's row sums to ``p_dl_w`` at full load. Under central processing ``dl_w`` is ``(K_d,)``.
    None stands for a direction without UEs.
    """
    net = as_network(net)
    per_eta = _watts_per_eta(net)
    absent = (*np.shape(0 if ul_w is None else ul_w)[:-1], *per_eta.shape[net.params.central : 1], 0)
    dl = np.zeros(absent) if dl_w is None else real_array("dl_w", dl_w)
    ul = np.zeros((*dl.shape[: net.params.central - 2], 0)) if ul_w is None else real_array("ul_w", ul_w)
    shape_dl = per_eta.shape[net.params.central :]
    for name, watts, shape in (("dl_w", dl, shape_dl), ("ul_w", ul, (net.n_ul,))):
        require_nonnegative(name, watts)
        if watts.shape[-len(shape) :] != shape:
            raise InputError(f"{name} has shape {watts.shape}, but this network needs {shape}")
    if net.params.central:
        dl = dl[..., None, :]
    elif (lost := (dl > 0) & ~net.serves_dl).any():
        warn(
            f"{first_entry('dl_w', dl, lost)}, but that AP does not serve that UE; such power is left out", UnitsWarning
        )
    return Allocation(dl * reciprocal(per_eta), ul / net.params.spread("p_ul_w", net.n_ul))


def to_watts(net: NetworkLike, allocation: AllocationLike | None = None) -> tuple[Array, Array]:
    """The radiated watts of each downlink link and each uplink UE, as ``from_watts`` takes them."""
    net, allocation = fitted(net, allocation)
    dl = allocation.eta * _watts_per_eta(net)
    return dl[..., 0, :] if net.params.central else dl, allocation.theta * net.params.spread("p_ul_w", net.n_ul)


def _watts_per_eta(net: Network) -> Array:
    if net.params.central:
        return (net.terms.load_per_eta > 0).astype(float)
    return net.params.spread("p_dl_w", net.n_aps)[:, None] * net.terms.load_per_eta


def check_scale(net: Network, allocation: Allocation) -> None:
    """Doubt an ``eta`` that has the size of shares or watts, where that radiates next to nothing."""
    peak = allocation.peak_eta
    if 1e-3 <= peak <= 1.001 * max(1.0, net.params.most("p_dl_w")) and 0 < peak * net.terms.peak_load_per_eta < 1e-4:
        warn(
            f"eta is at most {peak:.3g}, but full power here is near {1 / net.terms.peak_load_per_eta:.0e} or "
            "more, so the APs are all but silent. For shares of the budget or watts, use from_watts",
            UnitsWarning,
            "shares",
        )


def equal_power(net: NetworkLike, kind: int = 1) -> Allocation:
    """Every transmitter at full power: each AP uses one ``eta`` (EPA 1), or one power (EPA 2), for its UEs.

    Under central processing all streams have one power, the most that the busiest AP allows.
    """
    net = as_network(net)
    scale = net.terms.load_per_eta
    kind = whole_number("kind", kind, 1, 2)
    if net.params.central:
        eta = (scale > 0) / (net.terms.ap_loads(np.ones_like(scale)).max() or 1.0)
    elif kind == 1:
        eta = reciprocal(scale.sum(axis=1, keepdims=True)) * net.serves_dl
    else:
        eta = reciprocal(scale * net.serves_dl.sum(axis=1, keepdims=True))
    return Allocation(eta, np.ones(net.n_ul))


def random_power(net: NetworkLike, *, seed: int) -> Allocation:
    """RPA: each coefficient uniform between zero and its EPA 1 value."""
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    full = equal_power(net)
    return Allocation(full.eta * rng.random(full.eta.shape), rng.random(full.theta.shape))


def _powers_of(name: str, gains: Array, exponent: Any) -> Array:
    """``gains**exponent`` over its largest value in each row, and zero where there is no gain."""
    if np.ndim(exponent) or not abs(power := real_view(name, exponent).item()) <= 100:
        raise InputError(f"{name} must be one number from -100 to 100, got {exponent!r:.40}")
    logarithms = np.where(gains > 0, power * np.log(np.where(gains > 0, gains, 1.0)), -np.inf)
    return np.exp(logarithms - logarithms.max(axis=-1, keepdims=True, initial=-1e300))


def _fractional_streams(net: Network, shares: Array, exponent: Any) -> Array:
    """The rule of Demir, Björnson and Sanguinetti, in which each stream's busiest AP decides."""
    largest = shares.max(axis=0)
    wanted = _powers_of("dl_exponent", (net.gains.beta_dl * net.serves_dl).sum(axis=0), exponent) * reciprocal(
        np.sqrt(largest)
    )
    demand = net.serves_dl @ (wanted * largest) / net.params.spread("p_dl_w", net.n_aps)
    return (wanted * reciprocal((net.serves_dl * demand[:, None]).max(axis=0)))[None]


def fractional_power(net: NetworkLike, *, dl_exponent: float = 0.5, ul_exponent: float = -0.5) -> Allocation:
    """Each AP splits its full power in proportion to ``beta**dl_exponent``.

    An uplink UE's power is in proportion to its gain, summed over the APs that serve it, to ``ul_exponent``,
    as far as the budgets allow.
    """
    net = as_network(net)
    scale = net.terms.load_per_eta
    theta = _powers_of("ul_exponent", (net.gains.beta_ul * net.serves_ul).sum(axis=0), ul_exponent)
    theta /= net.terms.radio.rho_ul
    if isinstance(net.terms, CentralTerms):
        eta = _fractional_streams(net, net.terms.moments[0].share, dl_exponent)
    else:
        shares = _powers_of("dl_exponent", net.gains.beta_dl * (scale > 0), dl_exponent)
        eta = shares * reciprocal(shares.sum(axis=1, keepdims=True) * scale)
    return Allocation(eta, theta / (theta.max(initial=0) or 1.0))


BASELINES = ("epa1", "epa2", "rpa", "fpc")


def baseline(net: Network, scheme: str, seed: int) -> Allocation:
    require_known("scheme", scheme, BASELINES)
    if scheme == "fpc":
        return fractional_power(net)
    return random_power(net, seed=seed) if scheme == "rpa" else equal_power(net, 1 if scheme == "epa1" else 2)
