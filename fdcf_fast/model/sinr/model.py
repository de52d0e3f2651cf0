"""``SinrModel``: all that evaluation and the optimisers may know."""

import dataclasses
import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.streams.batch import Streams
from ...support.checks import Array, counted, filled, frozen, per_ue
from ...support.errors import InputError
from ..setup.quantizer import SharedErrors
from .caveats import Caveat, Outcome
from .own_signal import LeakingTerms
from .terms import LinkTerms, StreamTerms
from .tiles import LinkForm, StreamForm


@dataclass(frozen=True, eq=False, repr=False)
class SinrModel:
    """The SINRs as functions of the powers, with the power budgets and the power that is consumed.

    It knows no gains, pilots or parameters. ``from_sinr`` and ``from_coefficients`` make one, and a network has one
    as ``net.sinr_model``. ``evaluate``, ``wsee_gradient``, ``equal_power``, ``build_p3`` and every optimiser take it
    in place of a network.
    """

    terms: LinkTerms | StreamTerms
    max_dl_w: Array  # [AP]: what it radiates at full load
    max_ul_w: Array  # [uplink UE]
    fixed_power_w: Array  # [UE]: what is consumed for it at zero power
    data_fraction: Any  # one number, or [UE] if they differ
    bandwidth_hz: float
    shared_errors: SharedErrors | None = None  # which cap the downlink's SINRs
    can_retune: bool = False  # whether other combiners might give SINRs that these cannot
    caveats: tuple[Caveat, ...] = ()
    has_plain_streams: bool = False  # whether its "uplink UEs" are just streams, whose powers users give in watts
    leaking: LeakingTerms | None = None  # if LSFD's weights come from there. The `terms` are then for equal weights

    # These follow from the others:
    n_dl: int = field(init=False)
    n_ul: int = field(init=False)
    n_ues: int = field(init=False)
    se_per_nat: Any = field(init=False)  # SE = se_per_nat ln(1 + SINR); likewise
    has_lsfd: bool = field(init=False)

    def __post_init__(self) -> None:
        frozen(self.fixed_power_w)
        n_dl, n_ul = self.terms.load_per_eta.shape[1], len(self.max_ul_w)
        derive = functools.partial(object.__setattr__, self)  # the class is frozen
        if isinstance(self.terms, LinkTerms):  # packing refuses what is too large, so it is not put off
            derive("normal_form", LinkForm(self.terms))
        if isinstance(self.data_fraction, np.ndarray):
            distinct = set(self.data_fraction.tolist())
            derive("data_fraction", distinct.pop() if len(distinct) == 1 else frozen(self.data_fraction))
        derive("has_lsfd", isinstance(self.terms, LinkTerms) and self.terms.has_lsfd)
        derive("n_dl", n_dl)
        derive("n_ul", n_ul)
        derive("n_ues", n_dl + n_ul)
        derive("se_per_nat", self.data_fraction / math.log(2))

    @functools.cached_property
    def normal_form(self) -> LinkForm | StreamForm:
        """The terms, packed into tiles for the kernels."""
        assert isinstance(self.terms, StreamTerms)
        return StreamForm(self.terms)

    @functools.cached_property
    def streams(self) -> Streams:
        """Where each stream has one power, the terms as a batch of one. The uplink's are for equal weights."""
        terms = self.terms
        if isinstance(terms, StreamTerms):
            parts = (terms.signal, terms.coupling, terms.loads, terms.watts)
        else:
            up = terms.uplink
            parts = (up.signal, up.from_ues + np.diag(up.own_distortion), np.zeros((0, self.n_ul)), terms.watts_ul)
        return Streams(*[frozen(np.ascontiguousarray(part)[None]) for part in (*parts, self.fixed_power_w)])

    @property
    def has_equal_fractions(self) -> bool:
        return not isinstance(self.data_fraction, np.ndarray)

    @functools.cached_property
    def se_per_nat_by_ue(self) -> Array:
        return filled(self.n_ues, self.se_per_nat) if self.has_equal_fractions else self.se_per_nat

    @functools.cached_property
    def heard(self) -> np.ndarray:
        """``[UE]``: whether it has any gain."""
        if isinstance(self.terms, StreamTerms):
            return frozen(self.terms.signal > 0)
        downlink = np.einsum("mk,mk->k", self.terms.downlink.signal, self.terms.load_per_eta > 0)
        return frozen(np.concatenate([downlink, self.terms.uplink.signal]) > 0)

    @functools.cached_property
    def watts_per_eta(self) -> Array:
        """What a unit of ``eta`` radiates, in the shape of ``eta``."""
        if isinstance(self.terms, StreamTerms):
            return (self.terms.load_per_eta > 0).astype(float)
        return self.max_dl_w[:, None] * self.terms.load_per_eta

    @functools.cached_property
    def peak_load_per_eta(self) -> float:
        return float(self.terms.load_per_eta.max(initial=0.0))

    @functools.cached_property
    def _ues_with_fixed_power(self) -> int:
        return int(np.count_nonzero(self.fixed_power_w))

    @functools.cached_property
    def _equal_weights(self) -> Array:
        return filled(self.n_ues, 1 / self.n_ues)

    def sinr_for(self, se: Array | float) -> Array:
        """``[UE]``: the SINRs that give these SEs, capped short of overflow."""
        return np.expm1(np.minimum(se / self.se_per_nat_by_ue, 200.0))

    def checked_weights(self, weights: ArrayLike | None) -> Array:
        """The WSEE's weights, one per UE. None is ``1 / K`` each."""
        return self._equal_weights if weights is None else per_ue("weights", weights, self.n_dl, self.n_ul)

    def uplink_weights(self, ap_loads: Array, theta: Array) -> np.ndarray:
        """``[AP, UE]``: the weights at these powers, on beams of norm one. They are for local processing."""
        assert isinstance(self.normal_form, LinkForm)
        return self.normal_form.weights_for(ap_loads, theta)

    def with_terms(self, terms: LinkTerms) -> "SinrModel":
        return dataclasses.replace(self, terms=terms, leaking=None)

    def at_best_weights(self, eta: Array, theta: Array) -> "SinrModel":
        """For a model that is ``leaking``: the one with LSFD's weights fixed at the best for these powers."""
        assert self.leaking is not None
        return self.with_terms(self.leaking.for_weights(self.leaking.best_weights(eta, theta)))

    def check_caveats(self, outcome: Outcome) -> None:
        """Warn if the SEs at these powers are likely to be too high."""
        for caveat in self.caveats:
            caveat.check(self.terms, self.normal_form, outcome)

    def require_fixed_power(self, of_every_ue: bool) -> None:
        """Without one, an energy efficiency only grows as the powers go to zero."""
        if self._ues_with_fixed_power < (self.n_ues if of_every_ue else 1):
            who = self.name_of_ue(int(self.fixed_power_w.argmin()))
            raise InputError(f"an energy efficiency needs a fixed power, and {who} has none; give fixed_power_w")

    def name_of_budget(self, row: int) -> str:
        return f"{'budget' if self.has_plain_streams else 'AP'} {counted(row)}"

    def name_of_ue(self, ue: int) -> str:
        if self.has_plain_streams:
            return f"stream {counted(ue)}"
        return f"downlink UE {counted(ue)}" if ue < self.n_dl else f"uplink UE {counted(ue - self.n_dl)}"

    def __reduce__(self) -> tuple[Any, ...]:
        """The packed form is left out: its memory must be aligned anew."""
        return SinrModel, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def __repr__(self) -> str:
        if self.has_plain_streams:
            return f"SinrModel({self.n_ues} streams)"
        return f"SinrModel({self.n_dl} downlink and {self.n_ul} uplink UEs)"


class HoldsModel(Protocol):
    @property
    def sinr_model(self) -> SinrModel: ...


class HoldsNetwork(Protocol):
    @property
    def network(self) -> Any: ...


ModelLike = SinrModel | HoldsModel | HoldsNetwork


def as_model(value: Any, name: str = "net") -> SinrModel:
    """A model, or that of a network, or that of the network in a ``Design`` or the like."""
    model = getattr(value, "sinr_model", value)
    if type(model) is SinrModel:  # the usual case, in as few steps as a small `evaluate` can afford
        return model
    holder = getattr(value, "network", value)
    model = getattr(holder, "sinr_model", holder)
    if hasattr(model, "n_streams"):
        raise InputError(f"{name} is a batch, which only evaluate and the optimisers take; give one problem, {name}[i]")
    if not isinstance(model, SinrModel):
        raise InputError(f"{name} must be of type Network or SinrModel, got {type(value).__name__}")
    return model
