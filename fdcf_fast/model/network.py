"""``Network``: the public face of the stages."""

from __future__ import annotations

import dataclasses
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import Array, frozen, real_array, require_nonnegative, require_type, whole_number
from ..support.errors import InputError, ModelWarning, UnitsWarning
from ..support.notices import each_once
from .beams.samples import Beams
from .channels.direction import OwnChoices
from .given import beams_record, with_record, with_samples
from .setup.choices import CHOICES
from .setup.params import DEFAULT_PARAMS, Params
from .sinr.allocation import Allocation, AllocationLike, fitted
from .sinr.model import HoldsNetwork, SinrModel
from .site.gains import Gains
from .stages import Stages, first_stages, join

MODES = ("asleep", "sending", "receiving", "full duplex")  # by `Network.ap_modes`
NO_RETUNING_OF_GIVEN_BEAMS = (
    "the uplink has your own beams, and only their moments are kept, so they cannot be retuned; form them for the new "
    "powers yourself, as with form_beams on the built-in network's tuned_to"
)
NO_DESIGN_OF_GIVEN_BEAMS = (
    "a design changes the links and widths, but the moments of your own beams hold only for these"
)
_BEAMS_PICKLE_VERSION = 2


def _view(path: str, doc: str) -> Any:
    return property(operator.attrgetter(path), doc=doc)


class Network:
    """The pilots, serving sets, channel estimates, beams and power model for some gains. It is immutable.

    Parameters
    ----------
    gains : Gains
    params : Params
        The default is the paper's system.
    serves_dl, serves_ul : bool array (M, K_d) and (M, K_u), optional
        Whether each AP serves each UE. This and the next two replace the rules in ``params``.
    pilot_of_dl, pilot_of_ul : int array (K_d,) and (K_u,), optional
        Each UE's pilot, from zero.
    nulls_dl, nulls_ul : bool array (M, pilots), optional
        Whether each AP zero-forces each pilot.
    seed : int
        For the random and greedy pilots, and for sampled moments.
    tuning : array (M + K_u,), optional
        The loads that ``tuned_to`` designs the MMSE combiners for.
    progress : bool
        Whether to show a bar while moments are sampled.

    Raises
    ------
    FronthaulError
        If the fronthaul cannot serve every UE.
    InputError
        If an argument is invalid, or two options do not combine.

    Examples
    --------
    >>> fd.Network(fd.drop(32, 10, 10, seed=1), fd.Params(bits=3))
    Network(32 APs, 10 downlink and 10 uplink UEs)
    """

    stages: Stages
    fronthaul_rate_bps: Array
    sinr_model: SinrModel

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
        own_dl = OwnChoices(serves_dl, pilot_of_dl, nulls_dl)
        own_ul = OwnChoices(serves_ul, pilot_of_ul, nulls_ul)
        self._hold(_checked_first_stages(gains, params, seed, tuning, own_dl, own_ul), progress)

    @classmethod
    def _from_stages(cls, stages: Stages) -> Network:
        net = cls.__new__(cls)
        net._hold(stages)
        return net

    def _hold(self, stages: Stages, progress: bool = False) -> None:
        vars(self).update(join(stages, progress)._asdict())

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Network is immutable; build a new one to change {name}")

    gains = _view("stages.gains", "The `Gains`.")
    params = _view("stages.params", "The `Params`.")
    seed = _view("stages.seed", "Of the random pilots and the sampled moments.")
    tuning = _view("stages.tuning", "None, or the loads that `tuned_to` designed the combiners for.")
    n_aps = _view("stages.gains.n_aps", "M, the number of APs.")
    n_dl = _view("sinr_model.n_dl", "K_d, the number of downlink UEs.")
    n_ul = _view("sinr_model.n_ul", "K_u, the number of uplink UEs.")
    n_ues = _view("sinr_model.n_ues", "K, the number of all UEs.")
    pilots_dl = _view("stages.frame.pilots_dl", "The downlink's pilot length, in samples.")
    pilots_ul = _view("stages.frame.pilots_ul", "The uplink's pilot length, in samples.")
    data_fraction_dl = _view("stages.frame.data_fraction_dl", "A downlink SE is this times log2(1 + SINR).")
    data_fraction_ul = _view("stages.frame.data_fraction_ul", "An uplink SE is this times log2(1 + SINR).")
    se_per_nat = _view("sinr_model.se_per_nat", "An SE is this times ln(1 + SINR): (K,) if the UEs' differ.")
    fixed_power_w = _view("sinr_model.fixed_power_w", "(K,): the watts consumed for each UE at zero power.")
    serves_dl = _view("stages.dl.serves", "(M, K_d): whether the AP serves the UE.")
    serves_ul = _view("stages.ul.serves", "(M, K_u): whether the AP serves the UE.")
    pilot_of_dl = _view("stages.dl.pilot_of", "(K_d,): each UE's pilot, from zero.")
    pilot_of_ul = _view("stages.ul.pilot_of", "(K_u,): each UE's pilot, from zero.")
    nulls_dl = _view("stages.dl.nulls", "(M, pilots_dl): whether the AP zero-forces the pilot.")
    nulls_ul = _view("stages.ul.nulls", "(M, pilots_ul): whether the AP zero-forces the pilot.")
    gamma_dl = _view("stages.dl.gamma", "(M, K_d): the MMSE estimates' power per antenna, served or not.")
    gamma_ul = _view("stages.ul.gamma", "(M, K_u): the MMSE estimates' power per antenna, served or not.")
    fronthaul = _view("stages.frame.fronthaul", "Each AP's quantizer and capacity.")
    downlink = _view("stages.dl", "The downlink's stage.")
    uplink = _view("stages.ul", "The uplink's stage.")
    terms = _view("sinr_model.terms", "The arrays of the SINRs.")
    normal_form = _view("sinr_model.normal_form", "Those arrays, packed for the kernels.")

    @property
    def data_fraction(self) -> float:
        """The mean of the two directions': the paper's tau_f, halved under time or band division."""
        return (self.data_fraction_dl + self.data_fraction_ul) / 2

    @property
    def rho_dl(self) -> Array | float:
        """An AP's full power over the noise: one number, or one per AP if they differ."""
        return self._over_noise(self.params.p_dl_w)

    @property
    def rho_ul(self) -> Array | float:
        """Likewise for the uplink UEs."""
        return self._over_noise(self.params.p_ul_w)

    def _over_noise(self, watts: Any) -> Array | float:
        return (np.array(watts) if isinstance(watts, tuple) else watts) / self.params.noise_power_w

    @property
    def ap_modes(self) -> np.ndarray:
        """Per AP: 0 if it serves nobody, 1 if it only sends, 2 if it only receives, and 3 if it does both."""
        return np.asarray(self.serves_dl.any(axis=1) + 2 * self.serves_ul.any(axis=1))

    def choices(self) -> dict[str, np.ndarray]:
        """The serving sets, pilots, nulls and any tuning, as the arguments that give them to another ``Network``.

        Sampled moments also need the seed: ``Network(net.gains, net.params, seed=net.seed, **net.choices())``.
        """
        choices = {name: getattr(self, name) for name in CHOICES}
        return choices if self.tuning is None else choices | {"tuning": self.tuning}

    def checked_weights(self, weights: ArrayLike | None) -> Array:
        """The WSEE's weights, one per UE. None is ``1 / K`` each."""
        return self.sinr_model.checked_weights(weights)

    def tuned_to(self, allocation: AllocationLike) -> Network:
        """The network with any MMSE combiners designed for these powers, and not for full power."""
        _, powers = fitted(self, allocation, batch=False)
        if self.stages.given_ul is not None:
            raise InputError(NO_RETUNING_OF_GIVEN_BEAMS)
        if not self.sinr_model.can_retune:
            return self
        loads = np.append(self.terms.ap_loads(powers.eta), powers.theta)
        tuning = _checked_tuning(loads, len(loads))
        return Network._from_stages(dataclasses.replace(self.stages, tuning=tuning, moments_ul=None))

    def with_beams(
        self,
        *,
        dl: Beams | None = None,
        ul: Beams | None = None,
        self_interference: ArrayLike | None = None,
        progress: bool = False,
    ) -> Network:
        """The network with your own beams. It keeps its serving sets, fronthaul and power model.

        Samples are complex arrays ``[draw, AP, UE, antenna]``. A channel's mean power per antenna is its gain
        ``beta``, and a beam ``v`` hears ``v^H h``. With ``central=True``, a UE's beam spans its APs.

        Parameters
        ----------
        dl, ul : function, pair or iterable of pairs, optional
            A function takes a ``ChannelDraws`` and returns the beams. It gets ``params.moment_draws`` draws, in
            batches. A pair is ``(channels, beams)``, and an iterable of pairs is read once. A single draw is a
            channel that is fixed. None leaves that direction as it is.
        self_interference : complex array (M, receive antennas, transmit antennas), optional
            Each AP's channel to itself, in place of the diagonal of ``beta_ap``, so that beams can avoid it. It needs
            ``dl`` and ``ul``, and pairs their draws.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Network
            It holds the samples' moments, and not the samples.

        Raises
        ------
        InputError
            If a shape is wrong, a value is not finite, or there are no draws. Likely mistakes draw a warning.

        Examples
        --------
        >>> net = fd.Network(fd.drop(16, 0, 4, seed=1), fd.Params(pilots_ul=2))
        >>> least_squares = net.with_beams(ul=lambda draws: draws.observations)
        >>> print(fd.max_min_se(least_squares).metrics.min_se < fd.max_min_se(net).metrics.min_se)
        True
        """
        return Network._from_stages(with_samples(self.stages, dl, ul, self_interference, progress))

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_given": self.stages.own_choices}
        if self.stages.has_given_beams:
            record = {"format_version": _BEAMS_PICKLE_VERSION, **beams_record(self.stages, with_sums=True)}
            return _rebuild_with_beams, (self.gains, self.params, self.choices(), self.seed, record), state
        choices = [getattr(self, name) for name in CHOICES]
        return _rebuild, (self.gains, self.params, *choices, self.seed, self.tuning), state

    def __copy__(self) -> Network:
        return self

    def __deepcopy__(self, memo: Any) -> Network:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle passes on all choices, so it also says which of them the caller made."""
        vars(self)["stages"] = dataclasses.replace(self.stages, own_choices=state["_given"])

    def __repr__(self) -> str:
        own = ", own beams" if self.stages.has_given_beams else ""
        return f"Network({self.n_aps} APs, {self.n_dl} downlink and {self.n_ul} uplink UEs{own})"


def _checked_tuning(value: ArrayLike, count: int) -> Array:
    loads = real_array("tuning", value).ravel()
    if len(loads) != count or require_nonnegative("tuning", loads) > 1e9:
        raise InputError(f"tuning must hold {count} loads, those of the APs and then of the uplink UEs; use tuned_to")
    return frozen(loads)


def _checked_first_stages(
    gains: Gains, params: Params, seed: int, tuning: ArrayLike | None, own_dl: OwnChoices, own_ul: OwnChoices
) -> Stages:
    require_type("gains", gains, Gains)
    require_type("params", params, Params)
    seed = whole_number("seed", seed, 0)
    loads = None if tuning is None else _checked_tuning(tuning, gains.n_aps + gains.n_ul)
    return first_stages(gains, params, seed, loads, own_dl, own_ul)


def _rebuild(gains: Gains, params: Params, *rest: Any) -> Network:
    """Pickles name this function. Those of the first release hold only the serving sets."""
    with each_once(UnitsWarning, ModelWarning):  # said when it was first built
        return Network(gains, params, **dict(zip((*CHOICES, "seed", "tuning"), rest, strict=False)))


def restored_network(gains: Gains, params: Params, choices: dict[str, Any], seed: int, record: Any) -> Network:
    """The inverse of ``choices`` and ``beams_record``. It computes no moments that the record replaces."""
    own_dl = OwnChoices(choices.get("serves_dl"), choices.get("pilot_of_dl"), choices.get("nulls_dl"))
    own_ul = OwnChoices(choices.get("serves_ul"), choices.get("pilot_of_ul"), choices.get("nulls_ul"))
    stages = _checked_first_stages(gains, params, seed, choices.get("tuning"), own_dl, own_ul)
    return Network._from_stages(with_record(stages, record))


def _rebuild_with_beams(gains: Gains, params: Params, choices: dict[str, Any], seed: int, record: Any) -> Network:
    """Pickles name this function."""
    if record["format_version"] > _BEAMS_PICKLE_VERSION:
        raise InputError("this network was pickled by a later release of fdcf-fast; upgrade to open it")
    with each_once(UnitsWarning, ModelWarning):
        return restored_network(gains, params, choices, seed, record)


NetworkLike = Network | HoldsNetwork


def as_network(value: Any, name: str = "net") -> Network:
    """A network, or the one that a ``Design`` or a ``BitChoice`` holds."""
    net = getattr(value, "network", value)
    if isinstance(net, SinrModel):
        raise InputError(f"this needs a Network, but {name} is a SinrModel, which has no gains, channels or beams")
    if not isinstance(net, Network):
        require_type(name, value, Network)
    return net


def with_allocation(net: Any, allocation: Any, name: str = "allocation") -> tuple[Network, Allocation]:
    """As ``fitted``, for what needs the network itself and a single allocation."""
    return as_network(net), fitted(net, allocation, batch=False, name=name)[1]
