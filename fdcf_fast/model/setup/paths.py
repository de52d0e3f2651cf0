"""What is heard of each transmitter whatever the beams: the one statement of the paths that are linear in the loads.

A transmitter's *load* is the share of its power budget that it uses: ``u`` for an AP, and ``theta`` for an uplink UE.
In units of the thermal noise, an AP's receiving antenna hears ``Y``, and a downlink UE hears ``Z``:

    Y_m = noise_m + sum_i aps_to_antennas[m, i] u_i + sum_l ues_to_antennas[m, l] theta_l
    Z_k = 1 + sum_m aps_to_ues[m, k] u_m + sum_l ues_to_ues[k, l] theta_l

The paper has the APs' residual interference in ``Y``, and the UEs' interference in ``Z``: (4) and (5) in Datta et al.
Real hardware adds the rest. An AP's signal reaches another's receiver along this chain:

    amplifier -> path, and analog isolation -> converter -> cancelling at the AP -> combiner -> fronthaul's quantizer

A canceller subtracts only what it knows. So the transmitter's distortion stays, and so does that of each quantizer
that comes before the canceller.
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, filled
from ..site.gains import Gains
from .params import Params


class Paths(NamedTuple):
    """None stands for zeros."""

    noise: Array  # [AP]
    between_aps: Array  # [receiving AP, sending AP]; the next factor is kept apart, which spares a copy of beta_ap
    ap_power: Array  # [sending AP]
    ues_to_ues: Array  # [downlink UE, uplink UE]
    ues_to_antennas: Array | None = None  # [AP, uplink UE]
    aps_to_ues: Array | None = None  # [AP, downlink UE]

    @property
    def aps_to_antennas(self) -> Array:
        return self.between_aps * self.ap_power

    def from_aps_at_antenna(self, ap_loads: Array) -> Array:
        return self.between_aps @ (self.ap_power * ap_loads)

    def at_antenna(self, ap_loads: Array, theta: Array) -> Array:
        """``Y``, per AP."""
        heard = self.noise + self.from_aps_at_antenna(ap_loads)
        return heard if self.ues_to_antennas is None else heard + self.ues_to_antennas @ theta

    def aps_into(self, exposure: Array) -> Array:
        """``[AP, UE]``: what each AP's full load adds to ``sum_m exposure[m, UE] Y_m``."""
        if not self.ues_to_ues.size:  # there is one direction only
            return np.zeros(exposure.shape)
        if len(exposure) > 128 and np.count_nonzero(exposure > 0) < exposure.size / 10:
            from scipy.sparse import csr_array

            return (csr_array(exposure.T) @ self.between_aps * self.ap_power).T
        return (exposure.T @ self.between_aps * self.ap_power).T

    def ues_into(self, exposure: Array) -> Array | float:
        """``[interfering UE, UE]``: likewise for each uplink UE's full power."""
        return 0.0 if self.ues_to_antennas is None else self.ues_to_antennas.T @ exposure


class Leak(NamedTuple):
    """What an antenna hears of an AP's power, over what the path alone would bring."""

    signal: float  # of its wanted signal, after cancelling
    distortion: float  # of its transmit chain's distortion, which cannot be cancelled
    at_converter: float  # of both, before any cancelling


def distortion_share(params: Params, n_aps: int) -> Array:
    """``kappa``, per AP: the share of its radiated power that is its transmit chain's distortion."""
    distortion = params.spread("tx_distortion", n_aps)
    return distortion / (1 + distortion)


def leak(params: Params, into_itself: bool) -> Leak:
    """Into an AP's own antennas, or into another's."""
    isolation = params.gamma_si_analog if into_itself else 1.0
    if params.time_division:
        return Leak(0.0, 0.0, 0.0)
    if params.band_division:  # nothing is cancelled, and the converter takes in the whole band
        in_the_other_band = params.leakage_ap * isolation / params.dl_share
        return Leak(in_the_other_band, in_the_other_band, isolation)
    residual = params.gamma_si if into_itself and params.gamma_si is not None else params.gamma_ri
    return Leak(residual, isolation, isolation)


def _between_aps(gains: Gains, params: Params, fronthaul_distortion: Array) -> Array:
    """``[receiving AP, sending AP]``: ``beta_ap`` times what is left, with what it causes in the converter."""
    kappa, converter = distortion_share(params, gains.n_aps), params.spread("rx_distortion", gains.n_aps)
    other, own = leak(params, into_itself=False), leak(params, into_itself=True)
    left = (1 - kappa) * other.signal + kappa * other.distortion  # [sending AP]
    added = converter * other.at_converter  # [receiving AP]
    if params.cancel_at == "central" and not params.is_divided:
        distorted = fronthaul_distortion / (1 + fronthaul_distortion)  # 1 - a^2 / b
        between = np.outer(1 - distorted, left)
        between += (added + distorted * other.at_converter)[:, None]
    else:
        between = np.add.outer(added, left)
    np.fill_diagonal(between, (1 - kappa) * own.signal + kappa * own.distortion + converter * own.at_converter)
    between *= gains.beta_ap
    return between


def describe_paths(gains: Gains, params: Params, fronthaul_distortion: Array, beta_dl: Array, beta_ul: Array) -> Paths:
    """``beta_dl`` and ``beta_ul`` are per antenna that an AP has."""
    rho_dl = params.spread("p_dl_w", gains.n_aps) / params.noise_power_w
    rho_ul = params.spread("p_ul_w", gains.n_ul) / params.noise_power_w
    band_dl, band_ul = params.band_shares
    between_ues = params.leakage_ue / band_ul if params.band_division else float(not params.time_division)
    other, own = leak(params, into_itself=False), leak(params, into_itself=True)
    paths = Paths(
        filled(gains.n_aps, 1.0), gains.beta_ap, rho_dl * other.signal, gains.beta_ue * (rho_ul * between_ues)
    )

    distorts = params.rx_distortion or params.tx_distortion
    if not params.time_division and (distorts or own.signal != other.signal or params.cancel_at == "central"):
        paths = paths._replace(between_aps=_between_aps(gains, params, fronthaul_distortion), ap_power=rho_dl)
    if params.rx_distortion:
        converter = params.spread("rx_distortion", gains.n_aps)
        paths = paths._replace(noise=1 + converter, ues_to_antennas=converter[:, None] * beta_ul * rho_ul)
    if params.tx_distortion:
        radiated = distortion_share(params, gains.n_aps) * rho_dl / band_dl
        paths = paths._replace(aps_to_ues=radiated[:, None] * beta_dl)
    return paths
