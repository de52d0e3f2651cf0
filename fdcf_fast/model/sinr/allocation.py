"""Power control coefficients, and the way between them and watts."""

from __future__ import annotations

import functools
import numbers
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
    require_nonnegative,
    require_type,
)
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .model import ModelLike, SinrModel, as_model
from .terms import StreamTerms


@dataclass(frozen=True, init=False, eq=False)
class Allocation:
    """The power control coefficients, as read-only copies. Use ``from_watts`` to make one from watts.

    Parameters
    ----------
    eta : array (M, K_d)
        The paper's downlink coefficients, of order 1e10. They are ignored on links that are not served. Under central
        processing the shape is (1, K_d), and they are each stream's radiated watts.
    theta : array (K_u,)
        Each uplink UE's share of its full power. A leading axis on both arrays makes a batch.

    Raises
    ------
    InputError
        If an entry is negative or not finite, or the shapes do not fit each other.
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


def _from_stream_watts(model: SinrModel, value: Any, name: str) -> Allocation:
    watts = _checked_watts(name, np.full(model.n_ul, value) if np.isscalar(value) else value, (model.n_ul,))
    return Allocation(np.zeros((*watts.shape[:-1], 1, 0)), watts / model.max_ul_w)


def _allocation_in(net: Any, model: SinrModel, value: Any, name: str) -> Allocation:
    is_array_like = hasattr(value, "__array__") or isinstance(value, list | tuple | numbers.Real)
    if model.has_plain_streams and is_array_like:
        return _from_stream_watts(model, value, name)
    stands_for_both = value is None and hasattr(net, "solution")
    return as_allocation(net if stands_for_both else value, name)


def fitted(net: Any, allocation: Any, *, batch: bool = True, name: str = "allocation") -> tuple[SinrModel, Allocation]:
    """The model and an allocation of its shape. A design stands for both if ``allocation`` is None."""
    model = as_model(net)
    if not isinstance(allocation, Allocation):
        allocation = _allocation_in(net, model, allocation, name)
    eta_shape, theta_shape = allocation.eta.shape, allocation.theta.shape
    needed = model.terms.load_per_eta.shape
    if eta_shape[-2:] != needed or theta_shape[-1] != model.n_ul:
        hint = "; eta looks transposed" if eta_shape[-2:] == needed[::-1] != needed else ""
        raise InputError(
            f"{name} has eta {eta_shape} and theta {theta_shape}, but this network needs "
            f"{needed} and {(model.n_ul,)}{hint}"
        )
    if not batch and len(eta_shape) > 2:
        raise InputError(f"{name} is a batch of {eta_shape[0]}; give a single allocation here")
    return model, allocation


def _checked_watts(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    watts = real_array(name, value)
    require_nonnegative(name, watts)
    if len(shape) == 1 and watts.shape == (*shape, 1) and shape != (1,):  # MATLAB's column
        watts = watts[:, 0]
    if watts.shape[-len(shape) :] != shape:
        raise InputError(f"{name} has shape {watts.shape}, but this network needs {shape}")
    return watts


def _doubt_watts_per_link(dl: Array, ul: Array | None, n_aps: int) -> None:
    """Under central processing, a matrix with a row for each AP is seldom meant as a batch."""
    is_confirmed_batch = ul is not None and ul.ndim == 2
    if dl.ndim != 2 or len(dl) != n_aps or n_aps == 1 or is_confirmed_batch:
        return
    problem = f"dl_w has shape {dl.shape}, a row for each AP, but under central processing a stream has one power"
    remedy = "give (downlink UEs,), such as dl_w.sum(axis=0)"
    if ul is not None:
        raise InputError(f"{problem}; {remedy}")
    warn(f"{problem}, so it is taken as a batch of {n_aps}; if it is none, {remedy}", UnitsWarning, "watts per link")


def from_watts(net: ModelLike, dl_w: ArrayLike | None, ul_w: ArrayLike | None) -> Allocation:
    """The allocation that radiates these watts. A leading axis on both arrays makes a batch.

    Parameters
    ----------
    net : Network or SinrModel
    dl_w : array (M, K_d), or None without a downlink
        An AP's row sums to ``p_dl_w`` at full load. Under central processing the shape is (K_d,).
    ul_w : array (K_u,), or None without an uplink

    Returns
    -------
    Allocation

    Raises
    ------
    InputError
        If a shape is wrong, or an entry is negative or not finite.
    """
    model = as_model(net)
    per_eta = model.watts_per_eta
    by_stream = isinstance(model.terms, StreamTerms)
    shape_dl = (model.n_dl,) if by_stream else per_eta.shape
    ul = None if ul_w is None else _checked_watts("ul_w", ul_w, (model.n_ul,))
    if dl_w is None:
        dl_w = np.zeros((*(() if ul is None else ul.shape[:-1]), *shape_dl[:-1], 0))
    dl = _checked_watts("dl_w", dl_w, shape_dl)
    if by_stream:
        _doubt_watts_per_link(dl, ul, len(model.max_dl_w))
        dl = dl[..., None, :]
    elif (lost := (dl > 0) & (per_eta == 0)).any():
        problem = f"{first_entry('dl_w', dl, lost)}, but that AP does not serve that UE"
        warn(f"{problem}; such power is left out", UnitsWarning)
    if ul is None:
        ul = _checked_watts("ul_w", np.zeros((*dl.shape[:-2], 0)), (model.n_ul,))
    return Allocation(dl * reciprocal(per_eta), ul / model.max_ul_w)


def to_watts(net: ModelLike, allocation: AllocationLike | None = None) -> tuple[Array, Array]:
    """The radiated watts of an allocation, as ``from_watts`` takes them.

    Parameters
    ----------
    net : Network or SinrModel
    allocation : Allocation or Solution

    Returns
    -------
    dl_w : array (M, K_d), or (K_d,) under central processing
    ul_w : array (K_u,)
    """
    model, allocation = fitted(net, allocation)
    dl = allocation.eta * model.watts_per_eta
    if isinstance(model.terms, StreamTerms):
        dl = dl[..., 0, :]
    return dl, allocation.theta * model.max_ul_w


def stream_watts(model: SinrModel, allocation: Allocation) -> Array:
    """The radiated watts of each stream of a single allocation, downlink first."""
    uplink = allocation.theta * model.max_ul_w
    if not model.n_dl:
        return uplink
    return np.concatenate([np.einsum("mk,mk->k", allocation.eta, model.watts_per_eta), uplink])


def check_scale(model: SinrModel, allocation: Allocation) -> None:
    """Doubt an ``eta`` that has the size of shares or watts, where that radiates next to nothing."""
    peak = allocation.peak_eta
    radiates_little = 0 < peak * model.peak_load_per_eta < 1e-4
    if radiates_little and 1e-3 <= peak <= 1.001 * model.max_dl_w.max(initial=1.0):
        warn(
            f"eta is at most {peak:.3g}, but full power here is near {1 / model.peak_load_per_eta:.0e} or "
            "more, so the APs are all but silent. For shares of the budget or watts, use from_watts",
            UnitsWarning,
            "shares",
        )
