"""The stages of a network, each computed from those before it:

    gains and parameters -> frame -> directions -> radio -> moments -> SinrModel

To change one, replace it in ``Stages`` and set the moments that depend on it to None.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.blas_threads import same_rounding
from ..support.checks import Array, frozen
from .beams.built_in import built_in_moments, require_room_for_moments
from .beams.combiners import CombinerDesign, design_combiners
from .beams.given import GivenBeams
from .beams.moments import CentralMoments, LocalMoments, Moments
from .beams.self_interference import OwnLeak
from .channels.direction import Direction, OwnChoices, describe_direction
from .setup.frame import Frame, describe_frame
from .setup.fronthaul import antenna_rate_bps
from .setup.params import Params
from .setup.plausibility import check_theorem, check_units, require_computable, require_options_combine
from .setup.power import fixed_power
from .setup.quantizer import SharedErrors
from .setup.radio import Radio, describe_radio
from .setup.schemes import Suppress
from .sinr.caveats import BeamformedDistortion, Caveat, ConverterDistortion, SamplingNoise
from .sinr.central import central_terms
from .sinr.local import local_terms
from .sinr.model import SinrModel
from .sinr.own_signal import LeakingTerms, central_with_leak, with_own_paths
from .sinr.terms import LinkTerms, StreamTerms
from .sinr.uplink import UplinkReceiver
from .site.gains import Gains


@dataclass(frozen=True, eq=False)
class Stages:
    gains: Gains
    params: Params
    seed: int
    own_choices: tuple[str, ...]  # the names of those that the caller made, such as "serves_dl"
    tuning: Array | None  # the loads of the APs and then of the uplink UEs, which the MMSE combiners are designed for
    frame: Frame
    dl: Direction
    ul: Direction
    radio: Radio
    moments_dl: Moments | None = None  # None until they are computed
    moments_ul: Moments | None = None
    given_dl: GivenBeams | None = None  # the user's own beams, if the moments are theirs
    given_ul: GivenBeams | None = None
    own_leak: OwnLeak | None = None  # if the user gave each AP's channel to itself too

    @property
    def has_given_beams(self) -> bool:
        return self.given_dl is not None or self.given_ul is not None

    def given_of(self, direction: Direction) -> GivenBeams | None:
        return self.given_ul if direction.is_uplink else self.given_dl

    def draws_of(self, direction: Direction) -> float:
        """How many draws its moments rest on. They are infinite where there is no sampling error."""
        given = self.given_of(direction)
        if given is not None:
            return given.draws if given.draws > 1 else math.inf
        return self.params.moment_draws if self.params.scheme.is_sampled and direction.n_ues else math.inf

    def radio_for_built_in_beams(self) -> Radio:
        return _radio(self.gains, self.params, self.frame, self.dl, self.ul)

    def combiner_design(self, direction: Direction) -> CombinerDesign:
        return design_combiners(direction, self.params, self.radio, self.tuning, self.seed)

    def local_moments(self, direction: Direction) -> LocalMoments:
        moments = self.moments_of(direction)
        assert not isinstance(moments, CentralMoments)
        return moments

    @property
    def receiver(self) -> UplinkReceiver:
        """Of a local network."""
        return UplinkReceiver(self.radio, self.local_moments(self.ul), self.ul.serves)

    def beam_shares(self, terms: LinkTerms | StreamTerms, eta: Array) -> Array:
        """``[AP, UE]``: the power, as a share of the AP's budget, on a beam whose mean squared norm is one."""
        if isinstance(terms, LinkTerms):
            return eta * terms.load_per_eta
        budgets_w = self.params.spread("p_dl_w", self.gains.n_aps)
        return eta * (terms.loads[:, : self.dl.n_ues] > 0) / budgets_w[:, None]

    def moments_of(self, direction: Direction) -> Moments:
        moments = self.moments_ul if direction.is_uplink else self.moments_dl
        assert moments is not None
        return moments


class Joined(NamedTuple):
    stages: Stages  # with both moments
    fronthaul_rate_bps: Array
    sinr_model: SinrModel


def _radio(gains: Gains, params: Params, frame: Frame, dl: Direction, ul: Direction) -> Radio:
    return describe_radio(gains, params, frame.fronthaul, dl.beta, ul.beta, bool(dl.nulls.any()))


def first_stages(
    gains: Gains, params: Params, seed: int, tuning: Array | None, own_dl: OwnChoices, own_ul: OwnChoices
) -> Stages:
    """Everything before the moments."""
    require_computable(gains, params)
    frame = describe_frame(params, gains.n_aps, gains.n_dl, gains.n_ul)
    require_options_combine(params)
    require_room_for_moments(gains, params)
    with same_rounding(params.scheme.is_sampled):
        dl = describe_direction("dl", gains, params, frame, seed, own_dl)
        ul = describe_direction("ul", gains, params, frame, seed, own_ul)
    check_units(gains, params)
    radio = _radio(gains, params, frame, dl, ul)
    return Stages(gains, params, seed, (*own_dl.names("dl"), *own_ul.names("ul")), tuning, frame, dl, ul, radio)


def with_given_beams(stages: Stages, dl: GivenBeams | None, ul: GivenBeams | None) -> Stages:
    """None leaves a direction as it is."""
    if dl is not None:
        radio = dataclasses.replace(stages.radio, as_printed=dl.keeps_theorem)
        stages = dataclasses.replace(stages, given_dl=dl, moments_dl=dl.moments, radio=radio)
    if ul is not None:
        stages = dataclasses.replace(stages, given_ul=ul, moments_ul=ul.moments)
    return stages


def with_own_leak(stages: Stages, leak: OwnLeak | None) -> Stages:
    return stages if leak is None else dataclasses.replace(stages, own_leak=leak, radio=with_own_paths(stages.radio, 0))


def relinked(stages: Stages, params: Params, serves_dl: np.ndarray, serves_ul: np.ndarray) -> Stages:
    """A local network that has every link, with other widths and fewer links. Its estimates stay as they are."""
    gains = stages.gains
    frame = describe_frame(params, gains.n_aps, gains.n_dl, gains.n_ul)
    beams_depend_on_links = params.scheme.suppress is Suppress.NEIGHBOURS
    combiners_depend_on_widths = params.scheme.is_sampled and params.cancel_at == "central"
    return dataclasses.replace(
        stages,
        params=params,
        own_choices=tuple(dict.fromkeys((*stages.own_choices, "serves_dl", "serves_ul"))),
        frame=frame,
        dl=dataclasses.replace(stages.dl, serves=frozen(serves_dl)),
        ul=dataclasses.replace(stages.ul, serves=frozen(serves_ul)),
        radio=_radio(gains, params, frame, stages.dl, stages.ul),
        moments_dl=None if beams_depend_on_links else stages.moments_dl,
        moments_ul=None if beams_depend_on_links or combiners_depend_on_widths else stages.moments_ul,
    )


def _fronthaul_rate_bps(stages: Stages, links_dl: np.ndarray, links_ul: np.ndarray) -> Array:
    frame = stages.frame
    if stages.params.central:
        return antenna_rate_bps(stages.params, frame.pilots_dl, frame.pilots_ul, links_dl > 0, links_ul > 0)
    own_links = "serves_dl" in stages.own_choices or "serves_ul" in stages.own_choices
    chooser = "serves_dl and serves_ul" if own_links else 'clusters="all"'
    return frame.fronthaul.rate_bps(stages.params, links_dl, links_ul, chooser)


def _terms(stages: Stages) -> LinkTerms | StreamTerms:
    params, radio, dl, ul = stages.params, stages.radio, stages.moments_dl, stages.moments_ul
    if isinstance(dl, CentralMoments) and isinstance(ul, CentralMoments):
        return central_terms(radio, stages.dl.beta, stages.ul.beta, dl, ul, params.noise_power_w)
    return local_terms(
        radio,
        stages.dl,
        stages.local_moments(stages.dl),
        stages.receiver,
        is_sampled=stages.draws_of(stages.dl) < math.inf,
        lsfd=params.uplink_weights == "lsfd",
    )


def _with_leak(stages: Stages, terms: LinkTerms | StreamTerms) -> tuple[LinkTerms | StreamTerms, LeakingTerms | None]:
    if stages.own_leak is None:
        return terms, None
    if isinstance(terms, StreamTerms):
        return central_with_leak(terms, stages.own_leak.mean), None
    leaking = LeakingTerms(terms, stages.own_leak.mean)
    return leaking.for_weights(stages.receiver.equal_weights()), leaking if terms.has_lsfd else None


def _uplink_at_full_power(terms: LinkTerms | StreamTerms) -> tuple[Array, Array, Array]:
    """The APs' loads, ``theta`` and the uplink's SINRs, with equal powers and equal weights."""
    if isinstance(terms, LinkTerms):
        up, loads = terms.uplink, terms.load_per_eta.any(axis=1).astype(float)
        noise = 1 + loads @ up.from_aps + up.from_ues.sum(axis=0) + up.own_distortion
        return loads, np.ones(len(noise)), up.signal**2 / noise
    eta, theta = terms.equal_downlink_powers(), np.ones(len(terms.thermal))
    shares = terms.shares(eta, theta)
    sinr = terms.signal**2 * shares / (1 + shares @ terms.coupling)
    return terms.ap_loads(eta), theta, sinr[eta.shape[1] :]


def _distortion_caveats(stages: Stages, terms: LinkTerms | StreamTerms) -> list[Caveat]:
    """For those who only evaluate, they are also judged here, at full power."""
    radio, ul, moments = stages.radio, stages.ul, stages.moments_ul
    caveats: list[BeamformedDistortion | ConverterDistortion] = []
    if isinstance(moments, CentralMoments) and radio.quantizes:
        caveats.append(BeamformedDistortion(radio, ul.beta, ul.antennas, moments))
    if stages.params.most("rx_distortion"):
        distortion = stages.params.spread("rx_distortion", len(ul.beta))
        caveats.append(ConverterDistortion(radio, ul.beta * ul.serves, ul.antennas, distortion))
    for caveat in caveats if stages.tuning is None else ():
        caveat.warn_if_large(*_uplink_at_full_power(terms), "at full power")
    return [*caveats]


def _caveats(stages: Stages, terms: LinkTerms | StreamTerms) -> tuple[Caveat, ...]:
    caveats: list[Caveat] = []
    dl, ul = stages.moments_of(stages.dl), stages.moments_of(stages.ul)
    draws_dl, draws_ul = stages.draws_of(stages.dl), stages.draws_of(stages.ul)
    if min(draws_dl, draws_ul) < math.inf:
        remedy = "Raise moment_draws, or your own draws, to" if stages.has_given_beams else "Raise moment_draws to"
        caveats.append(SamplingNoise(dl, ul, draws_dl, draws_ul, remedy))
    if stages.ul.n_ues:
        caveats += _distortion_caveats(stages, terms)
    return tuple(caveats)


def _data_fraction(stages: Stages) -> Array | float:
    dl, ul = stages.frame.data_fraction_dl, stages.frame.data_fraction_ul
    return dl if dl == ul else np.repeat([dl, ul], [stages.dl.n_ues, stages.ul.n_ues])


def join(stages: Stages, progress: bool = False) -> Joined:
    """Compute the moments that are missing, and all that follows from the moments."""
    gains, params, radio = stages.gains, stages.params, stages.radio
    links_dl = stages.dl.serves.sum(axis=1)  # [AP]
    links_ul = stages.ul.serves.sum(axis=1)
    rate = _fronthaul_rate_bps(stages, links_dl, links_ul)
    fronthaul_use = rate / stages.frame.fronthaul.capacity_bps
    fixed_power_w = fixed_power(params, links_dl, links_ul, fronthaul_use, gains.n_dl, gains.n_ul)

    with same_rounding(params.scheme.is_sampled):
        how = (params, radio, stages.tuning, stages.seed, progress)
        moments_dl = stages.moments_dl or built_in_moments(stages.dl, *how)
        moments_ul = stages.moments_ul or built_in_moments(stages.ul, *how)
        stages = dataclasses.replace(stages, moments_dl=moments_dl, moments_ul=moments_ul)
        terms, leaking = _with_leak(stages, _terms(stages))
    if gains.n_dl and radio.as_printed:
        check_theorem(stages.dl.antennas * radio.distortion)
    model = SinrModel(
        terms=terms,
        max_dl_w=params.spread("p_dl_w", gains.n_aps),
        max_ul_w=params.spread("p_ul_w", gains.n_ul),
        fixed_power_w=fixed_power_w,
        data_fraction=_data_fraction(stages),
        bandwidth_hz=params.bandwidth_hz,
        shared_errors=None if radio.shared_widths is None else SharedErrors(radio.shared_widths, stages.dl.serves),
        can_retune=params.scheme.is_sampled and gains.n_ul > 0 and stages.given_ul is None,
        caveats=_caveats(stages, terms),
        leaking=leaking,
    )
    return Joined(stages, frozen(rate), model)
