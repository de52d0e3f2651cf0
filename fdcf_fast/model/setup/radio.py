"""The transmitters, the quantizers and the paths between the directions. Powers are in units of the noise."""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from ..site.gains import Gains
from .fronthaul import Fronthaul
from .params import Params
from .quantizer import error_factor


class Radio(NamedTuple):
    """A transmitter's *load* is the share of its power budget that it uses."""

    rho_dl: Array  # [AP]: its full power
    rho_ul: Array  # [uplink UE]
    watts_dl: Array  # [AP]: what its amplifier draws at full load
    watts_ul: Array  # [uplink UE]
    a: Array  # [AP]: of its quantizer
    b: Array
    distortion: Array  # [AP]: b / a^2 - 1
    residual_power: Array  # [AP]: what its full load puts through `beta_ap`, after suppression
    beta_ap: Array  # [receiving AP, sending AP]
    between_ues: Array  # [downlink UE, uplink UE]: what is heard at full power
    quantizes: bool
    as_printed: bool  # whether a downlink UE's own distortion is left out, as in Theorem 1
    shared_widths: np.ndarray | None  # [AP]: its bits, if APs of one width make the same error in the downlink

    def shared_errors(self, sends: np.ndarray) -> Array:
        """``[AP, part]``: each sending AP's error as a mix of independent parts. No parts if the APs' are unrelated."""
        if self.shared_widths is None or not sends.any():
            return np.zeros((len(sends), 0))
        widths = np.unique(self.shared_widths[sends])
        by_width = error_factor(tuple(widths.tolist()))
        return by_width.take(np.searchsorted(widths, self.shared_widths), axis=0, mode="clip")

    def at_antenna(self, ap_loads: Array) -> Array:
        """``Y``, per AP: the noise and the APs' interference at a receiving antenna."""
        return 1 + self.beta_ap @ (self.residual_power * ap_loads)

    def leaked_into(self, exposure: Array) -> Array:
        """``[AP, UE]``: what each AP's full load adds to ``sum_m exposure[m, UE] Y_m``."""
        if len(exposure) > 128 and np.count_nonzero(exposure > 0) < exposure.size / 10:
            from scipy.sparse import csr_array

            return (csr_array(exposure.T) @ self.beta_ap * self.residual_power).T
        return (exposure.T @ self.beta_ap * self.residual_power).T


def _paths_between_aps(gains: Gains, params: Params) -> tuple[Array, float]:
    """The gains, and a factor that is yet to be applied to them. One factor for all spares a copy of a large matrix."""
    if params.gamma_si is None:
        return gains.beta_ap, params.gamma_ri
    suppressed = params.gamma_ri * gains.beta_ap
    np.fill_diagonal(suppressed, params.gamma_si * gains.beta_ap.diagonal())
    return suppressed, 1.0


def describe_radio(gains: Gains, params: Params, fronthaul: Fronthaul, any_nulls: bool) -> Radio:
    p_dl = params.spread("p_dl_w", gains.n_aps)
    p_ul = params.spread("p_ul_w", gains.n_ul)
    rho_dl = p_dl / params.noise_power_w
    rho_ul = p_ul / params.noise_power_w
    overlap = 0.0 if params.time_division else 1.0  # of the two directions, in time
    distortion = fronthaul.distortion
    beta_ap, suppression = _paths_between_aps(gains, params)
    # Theorem 1 is for local maximum ratio. Under other processing, what it leaves out would be most of the noise.
    papers_processing = params.scheme.is_maximum_ratio and not any_nulls and not params.central
    shares_errors = params.downlink_distortion == "coherent" and params.bits is not None
    return Radio(
        rho_dl=rho_dl,
        rho_ul=rho_ul,
        watts_dl=params.duty * p_dl / (fronthaul.b * params.spread("pa_efficiency_ap", gains.n_aps)),
        watts_ul=params.duty * p_ul / params.spread("pa_efficiency_ul", gains.n_ul),
        a=fronthaul.a,
        b=fronthaul.b,
        distortion=distortion,
        residual_power=rho_dl * (suppression * overlap),
        beta_ap=beta_ap,
        between_ues=gains.beta_ue * (rho_ul * overlap),
        quantizes=bool(np.count_nonzero(distortion)),
        as_printed=params.downlink_distortion == "paper" and papers_processing,
        shared_widths=params.spread("bits", gains.n_aps).astype(int) if shares_errors else None,
    )
