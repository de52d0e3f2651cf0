"""A network: gains and parameters, joined with everything that follows from them."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..support.blas_threads import same_rounding
from ..support.checks import Array, frozen, per_ue, real_array, require_nonnegative, require_type, whole_number
from ..support.errors import InputError, ModelWarning, UnitsWarning
from ..support.notices import each_once
from .beams.combiners import Recipe, recipe_for
from .beams.schemes import describe_moments, require_meaningful
from .channels.direction import Direction, describe_direction
from .channels.fading import is_correlated
from .setup.fronthaul import Fronthaul, antenna_rate_bps, describe_fronthaul
from .setup.params import SAMPLED, Params
from .setup.plausibility import check_theorem, check_units, require_computable
from .setup.power import fixed_power
from .setup.radio import Radio, describe_radio
from .sinr.stream_terms import CentralTerms
from .sinr.terms import Terms
from .sinr.tiles import NormalForm, StreamForm
from .site.gains import Gains

DEFAULT_PARAMS = Params()
# What a caller may choose in place of the rules.
CHOICES = ("serves_dl", "serves_ul", "pilot_of_dl", "pilot_of_ul", "nulls_dl", "nulls_ul")
KEPT = (*CHOICES, "tuning")  # what a result keeps of its network
MODES = ("asleep", "sending", "receiving", "full duplex")


def frame(params: Params, n_aps: int, n_dl: int, n_ul: int) -> tuple[int, int, Fronthaul]:
    """The two pilot lengths and the fronthaul of a network of this size."""
    pilots = []
    for name, given, n_ues in (("pilots_dl", params.pilots_dl, n_dl), ("pilots_ul", params.pilots_ul, n_ul)):
        if given == 0 and n_ues:
            raise InputError(f"{name} is 0, but {n_ues} UEs need at least 1 pilot")
        pilots.append(n_ues if given is None else given)
    if sum(pilots) >= params.coherence_samples:
        raise InputError(
            f"{sum(pilots)} pilots leave no samples for data in coherence_samples={params.coherence_samples}; "
            f"let UEs share fewer with pilots_dl and pilots_ul, or set coherence_samples above {sum(pilots)}"
        )
    return pilots[0], pilots[1], describe_fronthaul(params, n_aps, params.coherence_samples - sum(pilots))


class HoldsNetwork(Protocol):
    @property
    def network(self) -> "Network": ...


class Network:
    """Pilots, serving sets, nulls, channel estimates and the power model for some gains. It is immutable.

    Each of these replaces the rule in ``params`` when given: ``serves_dl`` and ``serves_ul`` (boolean, AP by UE),
    ``pilot_of_dl`` and ``pilot_of_ul`` (an index per UE), ``nulls_dl`` and ``nulls_ul`` (boolean, AP by pilot).
    ``seed`` is for the random and greedy pilot assignments, and for sampled moments, whose ``progress`` can be shown.
    ``tuning`` is what ``tuned_to`` sets: the load of each AP and then of each uplink UE.

    ``gamma_dl`` and ``gamma_ul`` are the MMSE estimates' variances, served or not. ``data_fraction`` is the
    paper's ``tau_f``, halved under time division. ``fronthaul_rate_bps`` is per AP, and zero for a perfect fronthaul.
    """

    def __init__(
        self,
        gains: Gains,
        params: Params = DEFAULT_PARAMS,
        *,
        serves_dl: ArrayLike | None = None,
        serves_ul: ArrayLike | None = None,
        pilot_of_dl: ArrayLike | None = None,
        pilot_of_ul: ArrayLike | None = None,
        nulls_dl: ArrayLike | None = None,
        nulls_ul: ArrayLike | None = None,
        seed: int = 0,
        tuning: ArrayLike | None = None,
        progress: bool = False,
    ) -> None:
        require_type("gains", gains, Gains)
        require_type("params", params, Params)
        require_computable(gains, params)
        seed, n_aps, n_dl, n_ul = whole_number("seed", seed, 0), gains.n_aps, gains.n_dl, gains.n_ul
        given = dict(zip(CHOICES, (serves_dl, serves_ul, pilot_of_dl, pilot_of_ul, nulls_dl, nulls_ul), strict=True))
        pilots_dl, pilots_ul, fronthaul = frame(params, n_aps, n_dl, n_ul)
        require_meaningful(
            params, n_aps, max(n_dl, n_ul), any(is_correlated(gains, params, way) for way in ("dl", "ul"))
        )
        self.tuning = None if tuning is None else _checked_tuning(tuning, n_aps + n_ul)
        with same_rounding(params.processing in SAMPLED):
            dl = describe_direction("dl", gains, params, pilots_dl, fronthaul, seed, given)
            ul = describe_direction("ul", gains, params, pilots_ul, fronthaul, seed, given)
        self.gains, self.seed, self._given = gains, seed, tuple(name for name in CHOICES if given[name] is not None)
        self.n_aps, self.n_dl, self.n_ul, self.n_ues = n_aps, n_dl, n_ul, n_dl + n_ul
        self.pilots_dl, self.pilots_ul, self._equal_weights = pilots_dl, pilots_ul, np.full(self.n_ues, 1 / self.n_ues)
        self.data_fraction = params.duty * (1 - (pilots_dl + pilots_ul) / params.coherence_samples)
        self.se_per_nat = self.data_fraction / math.log(2)
        check_units(gains, params)
        self._join(params, fronthaul, dl, ul, (None, None), progress)

    def _join(
        self,
        params: Params,
        fronthaul: Fronthaul,
        dl: Direction,
        ul: Direction,
        known: tuple[Any, Any],
        progress: bool = False,
    ) -> None:
        """Everything that follows from the links and the widths. ``known`` has each direction's moments, or None."""
        self.params, self.fronthaul, self.downlink, self.uplink = params, fronthaul, dl, ul
        self.serves_dl, self.pilot_of_dl, self.nulls_dl, self.gamma_dl = dl.serves, dl.pilot_of, dl.nulls, dl.gamma
        self.serves_ul, self.pilot_of_ul, self.nulls_ul, self.gamma_ul = ul.serves, ul.pilot_of, ul.nulls, ul.gamma
        links_dl, links_ul = dl.serves.sum(axis=1), ul.serves.sum(axis=1)
        chooser = "serves_dl and serves_ul" if {"serves_dl", "serves_ul"} & set(self._given) else 'clusters="all"'
        if params.central:
            rate = antenna_rate_bps(params, self.n_aps, (self.pilots_dl, self.pilots_ul), (links_dl, links_ul))
        else:
            rate = fronthaul.rate_bps(links_dl + links_ul, chooser)
        self.fronthaul_rate_bps, use = frozen(rate), rate / fronthaul.capacity_bps
        self.fixed_power_w = frozen(fixed_power(params, links_dl, links_ul, use, self.n_dl, self.n_ul))

        radio = describe_radio(self.gains, params, fronthaul, bool(dl.nulls.any()))
        self.rho_dl = radio.rho_dl if isinstance(params.p_dl_w, tuple) else params.most("p_dl_w") / params.noise_power_w
        self.rho_ul = radio.rho_ul if isinstance(params.p_ul_w, tuple) else params.most("p_ul_w") / params.noise_power_w
        with same_rounding(params.processing in SAMPLED):
            moments = tuple(
                given or describe_moments(way, way is ul, params, radio, self.tuning, self.seed, progress)
                for way, given in zip((dl, ul), known, strict=True)
            )
            self._state_terms(radio, moments)
        if self.n_dl and radio.as_printed:
            check_theorem(dl.antennas * radio.distortion)
        self._built = True

    def _state_terms(self, radio: Radio, moments: Any) -> None:
        params, dl, ul = self.params, self.downlink, self.uplink
        self.terms: Terms | CentralTerms
        self.normal_form: NormalForm | StreamForm
        if params.central:
            self.terms = CentralTerms(radio, dl, ul, moments, params.noise_power_w)
            self.normal_form = StreamForm(self.terms)
        else:
            self.terms = Terms(radio, dl, ul, moments, params.processing in SAMPLED)
            self.normal_form = NormalForm(self.terms, params.uplink_weights == "lsfd")

    def _copy(self, **changes: Any) -> "Network":
        """One that is yet to be joined."""
        other = object.__new__(Network)
        vars(other).update(vars(self), **changes)
        del vars(other)["_built"]
        return other

    def _relinked(self, params: Params, serves_dl: np.ndarray, serves_ul: np.ndarray) -> "Network":
        """This local network, which has every link, with other widths and fewer links. It shares what it can."""
        other = self._copy(_given=tuple(dict.fromkeys((*self._given, "serves_dl", "serves_ul"))))
        dl, ul = self.downlink._replace(serves=frozen(serves_dl)), self.uplink._replace(serves=frozen(serves_ul))
        regards_links = params.processing in ("pmmse", "przf")
        moments = (None, None) if regards_links else self.terms.moments
        other._join(params, frame(params, self.n_aps, self.n_dl, self.n_ul)[2], dl, ul, moments)
        return other

    def tuned_to(self, allocation: Any) -> "Network":
        """The network with any MMSE combiners designed for these powers, and not for full power."""
        from .sinr.allocation import fitted  # which imports this module

        allocation = fitted(self, allocation, batch=False)[1]
        if self.params.processing not in SAMPLED or not self.n_ul:
            return self
        loads = np.append(self.terms.ap_loads(allocation.eta), allocation.theta)
        other = self._copy(tuning=_checked_tuning(loads, len(loads)))
        other._join(self.params, self.fronthaul, self.downlink, self.uplink, (self.terms.moments[0], None))
        return other

    def _resampled(self, draws: int, seed: int) -> "Network":
        other = self._copy(seed=seed)
        other._join(self.params.replace(moment_draws=draws), self.fronthaul, self.downlink, self.uplink, (None, None))
        return other

    def _recipe(self, way: Direction) -> Recipe:
        return recipe_for(way, way is self.uplink, self.params, self.terms.radio, self.tuning, self.seed)

    @property
    def _local(self) -> NormalForm:
        """For what only local processing has. Its ``terms`` are local too."""
        assert isinstance(self.normal_form, NormalForm)
        return self.normal_form

    def __setattr__(self, name: str, value: Any) -> None:
        if "_built" in self.__dict__:
            raise AttributeError(f"a Network is immutable; build a new one to change {name}")
        self.__dict__[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            _rebuild,
            (self.gains, self.params, *(getattr(self, name) for name in CHOICES), self.seed, self.tuning),
            {"_given": self._given},
        )

    def __repr__(self) -> str:
        return f"Network({self.n_aps} APs, {self.n_dl} downlink and {self.n_ul} uplink UEs)"

    @property
    def ap_modes(self) -> np.ndarray:
        """Per AP: 0 if it serves nobody, 1 if it only sends, 2 if it only receives, and 3 if it does both."""
        return np.asarray(self.serves_dl.any(axis=1) + 2 * self.serves_ul.any(axis=1))

    def choices(self) -> dict[str, np.ndarray]:
        """The serving sets, pilots, nulls and any tuning, as the arguments that give them to another ``Network``."""
        return {name: getattr(self, name) for name in CHOICES} | (
            {} if self.tuning is None else {"tuning": self.tuning}
        )

    def checked_weights(self, weights: ArrayLike | None) -> Array:
        return self._equal_weights if weights is None else per_ue("weights", weights, self.n_dl, self.n_ul)


def _checked_tuning(value: ArrayLike, count: int) -> Array:
    loads = real_array("tuning", value).ravel()
    if len(loads) != count or require_nonnegative("tuning", loads) > 1e9:
        raise InputError(f"tuning must hold {count} loads, those of the APs and then of the uplink UEs; use tuned_to")
    return frozen(loads)


def as_network(value: Any, name: str = "net") -> Network:
    """A network, or the one that a ``Design`` or a ``BitChoice`` holds."""
    net = getattr(value, "network", value)
    if not isinstance(net, Network):
        require_type(name, value, Network)
    return net


def _rebuild(gains: Gains, params: Params, *rest: Any) -> Network:
    """Pickles name this function. Those of the first release hold only the serving sets."""
    with each_once(UnitsWarning, ModelWarning):  # said when it was first built
        return Network(gains, params, **dict(zip((*CHOICES, "seed", "tuning"), rest, strict=False)))


NetworkLike = Network | HoldsNetwork
