"""What may make a model's SEs too high at some powers. Each is judged at every ``Solution``, and warns if it matters.

All are rules of thumb, fitted to simulations. ``python -m benchmarks.caveats`` measures how well they do.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ...support.checks import Array, reciprocal
from ...support.errors import ModelWarning
from ...support.notices import warn
from ..beams.moments import BeamMoments, CentralMoments, Moments
from ..setup.radio import Radio
from .terms import LinkTerms, StreamTerms
from .tiles import LinkForm, StreamForm

TOLERATED_EXCESS = 0.05
# An optimiser fits the noise, and the worst of several UEs counts, so the shortfall is about this many errors.
_SHORTFALL_PER_ERROR = 1.8
_LEAST_ERROR = 0.8  # over the root of the draws: what any beam's SINR has, whatever its norm does

_COHERENT_PART, _ON_PILOTS = 0.5, 0.3  # fitted to `simulate_symbols` at 1 to 8 bits and 2 to 8 antennas
_EXPONENT, _GROWTH, _FACTOR = 1.2, 0.7, 1.35  # fitted to `simulate_symbols` at 2 to 4 bits and 2 to 8 antennas


class Outcome(NamedTuple):
    """An allocation and what it achieves."""

    eta: Array
    theta: Array
    sinr: Array  # [UE]
    promised_sinr: Array  # [UE]: that of its floor, or under max-min the least SINR


class Caveat(Protocol):
    def check(self, terms: LinkTerms | StreamTerms, packed: LinkForm | StreamForm, outcome: Outcome) -> None: ...


def _pooled_error(amplitudes: Array, errors: Array) -> Array:
    """``[UE]``: the relative error of a sum over APs, whose terms have independent relative ``errors``."""
    return np.linalg.norm(amplitudes * errors, axis=0) * reciprocal(amplitudes.sum(axis=0))


class SamplingNoise(NamedTuple):
    """Sampled moments are noisy, most of all where rare draws dominate a beam's norm, as with one antenna."""

    dl: Moments
    ul: Moments
    draws_dl: float  # infinite where the moments are exact
    draws_ul: float
    remedy: str

    def _sinr_errors(self, terms: LinkTerms | StreamTerms, packed: LinkForm | StreamForm, outcome: Outcome) -> Array:
        """``[UE]``: about the relative standard error of each SINR."""
        dl = np.full(outcome.eta.shape[1], _LEAST_ERROR / np.sqrt(self.draws_dl))
        ul = np.full(len(outcome.theta), _LEAST_ERROR / np.sqrt(self.draws_ul))
        for errors, moments in ((dl, self.dl), (ul, self.ul)):
            if isinstance(moments, CentralMoments) and moments.norm_error is not None:
                np.maximum(errors, moments.norm_error, out=errors)
        if isinstance(terms, LinkTerms) and isinstance(packed, LinkForm):
            if isinstance(self.dl, BeamMoments) and self.dl.norm_error is not None:
                amplitudes = terms.downlink.signal * np.sqrt(outcome.eta * terms.load_per_eta)
                np.maximum(dl, _pooled_error(amplitudes, self.dl.norm_error), out=dl)
            if isinstance(self.ul, BeamMoments) and self.ul.norm_error is not None:
                amplitudes = abs(packed.weights_for(terms.ap_loads(outcome.eta), outcome.theta)) * self.ul.own_mean
                np.maximum(ul, _pooled_error(amplitudes, self.ul.norm_error), out=ul)
        return np.concatenate([dl, ul])

    def check(self, terms: LinkTerms | StreamTerms, packed: LinkForm | StreamForm, outcome: Outcome) -> None:
        at_risk = outcome.sinr < 2 * outcome.promised_sinr
        if not at_risk.any():
            return
        errors = self._sinr_errors(terms, packed, outcome)[at_risk]
        likely_rate = np.log1p(outcome.sinr[at_risk] / (1 + _SHORTFALL_PER_ERROR * errors))
        excess = (np.log1p(outcome.promised_sinr[at_risk]) / likely_rate).max() - 1
        if excess > TOLERATED_EXCESS:
            enough = min(self.draws_dl, self.draws_ul) * max(4.0, (2 * excess / TOLERATED_EXCESS) ** 2)
            warn(
                f"the optimiser has fitted the noise of the sampled moments: on fresh draws, the least SE or a floor "
                f"may be missed by about {excess:.0%}. {self.remedy} about {float(f'{enough:.0e}'):.0f}",
                ModelWarning,
                "sampling noise",
            )


class BeamformedDistortion(NamedTuple):
    """The central uplink takes the antennas' distortions as independent, with a constant power.

    Where one UE dominates an AP, they are alike at all its antennas, and that UE's combiner adds them coherently.
    """

    radio: Radio
    beta: Array  # [AP, uplink UE]
    antennas: Array  # [AP]
    moments: CentralMoments

    def likely_excess(self, ap_loads: Array, theta: Array, sinr: Array) -> float:
        """About how far the sum SE at these uplink SINRs is above that with real quantizers, in relative terms."""
        sent = self.radio.rho_ul * theta
        received = self.beta * sent  # [AP, UE]
        at_antenna = self.radio.paths.at_antenna(ap_loads, theta) + received.sum(axis=1)
        # A finer quantizer's errors are alike only for inputs that are more alike, so its exponent is higher.
        exponent = _EXPONENT * np.maximum(self.radio.distortion, 1e-9) ** -_GROWTH
        alike = (received / at_antenna[:, None]) ** exponent[:, None]
        beamformed = (self.radio.distortion * at_antenna * (self.antennas - 1)) @ (self.moments.share * alike)
        signal = sent * self.moments.mean**2
        real_sinr = sinr / (1 + _FACTOR * beamformed * sinr * reciprocal(signal))
        return float(np.log1p(sinr).sum() / (np.log1p(real_sinr).sum() or np.inf) - 1)

    def check(self, terms: LinkTerms | StreamTerms, packed: LinkForm | StreamForm, outcome: Outcome) -> None:
        sinr = outcome.sinr[outcome.eta.shape[1] :]
        self.warn_if_large(terms.ap_loads(outcome.eta), outcome.theta, sinr, "at these powers")

    def warn_if_large(self, ap_loads: Array, theta: Array, sinr: Array, where: str) -> None:
        excess = self.likely_excess(ap_loads, theta, sinr)
        if excess > TOLERATED_EXCESS:
            warn(
                f"{where}, the central uplink's sum SE is likely to be about {excess:.0%} above what real quantizers "
                "give, as single UEs dominate some APs; simulate_symbols measures it, and more bits shrink it",
                ModelWarning,
                "central distortion",
            )


class ConverterDistortion(NamedTuple):
    """The uplink takes the ADCs' distortion as white, and as independent of the pilots' and of the signal.

    Real ADCs make errors that are alike at an AP's antennas. So a part of them adds up like the signal.
    """

    radio: Radio
    beta: Array  # [AP, uplink UE]
    antennas: Array  # [AP]
    distortion: Array  # [AP]

    def likely_excess(self, ap_loads: Array, theta: Array, sinr: Array) -> float:
        """As for ``BeamformedDistortion``."""
        received = self.beta * (self.radio.rho_ul * theta)  # [AP, UE]
        share = received / (self.radio.paths.at_antenna(ap_loads, theta) + received.sum(axis=1))[:, None]
        share *= reciprocal(share.sum(axis=0))
        coherent = _COHERENT_PART * (self.distortion * (1 - 1 / self.antennas)) @ share**2
        real_rate = np.log1p(sinr / (1 + coherent * sinr)).sum()
        on_pilots = _ON_PILOTS * self.distortion @ share.mean(axis=1)
        return float(np.log1p(sinr).sum() / (real_rate or np.inf) - 1 + on_pilots)

    def check(self, terms: LinkTerms | StreamTerms, packed: LinkForm | StreamForm, outcome: Outcome) -> None:
        sinr = outcome.sinr[outcome.eta.shape[1] :]
        self.warn_if_large(terms.ap_loads(outcome.eta), outcome.theta, sinr, "at these powers")

    def warn_if_large(self, ap_loads: Array, theta: Array, sinr: Array, where: str) -> None:
        if self.likely_excess(ap_loads, theta, sinr) > TOLERATED_EXCESS:
            warn(
                f"{where}, the uplink's sum SE is likely to be over {TOLERATED_EXCESS:.0%} above what real ADCs of "
                "this rx_distortion give; simulate_symbols measures it with adc_bits, and more bits shrink it",
                ModelWarning,
                "converter distortion",
            )
