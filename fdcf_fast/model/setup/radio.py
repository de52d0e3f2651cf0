"""The transmitters, the quantizers and the paths between the directions, in units of the noise."""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from ..site.gains import Gains
from .fronthaul import Fronthaul
from .params import Params
from .quantizer import error_factor


class Radio(NamedTuple):
    rho_dl: Array  # per AP: its full power
    rho_ul: Array  # per uplink UE
    watts_dl: Array  # what a transmitter draws at full load
    watts_ul: Array
    a: Array  # per AP, of its quantizer
    b: Array
    distortion: Array  # b / a^2 - 1
    radiated: Array  # per AP: what its full load puts through `beta_ap`
    beta_ap: Array
    between_ues: Array  # [downlink UE, uplink UE]: what is heard at full power
    quantizes: bool
    as_printed: bool  # whether Theorem 1's missing term is left out
    shared_widths: np.ndarray | None  # per AP, if APs of one width get the same error in the downlink

    def shared_errors(self, sends: np.ndarray) -> Array:
        """``[AP, part]``: each sending AP's error as a mix of independent parts. No parts if the APs' are unrelated."""
        if self.shared_widths is None or not sends.any():
            return np.zeros((len(sends), 0))
        widths = np.unique(self.shared_widths[sends])
        return error_factor(tuple(widths.tolist())).take(np.searchsorted(widths, self.shared_widths), 0, mode="clip")

    def at_antenna(self, ap_loads: Array) -> Array:
        """``Y``: the noise and the APs' interference at a receiving antenna."""
        return 1 + self.beta_ap @ (self.radiated * ap_loads)

    def leaked_into(self, exposure: Array, any_sends: bool = True) -> Array:
        """``[AP, column]``: what each AP's full load adds to the sum over APs of ``exposure`` times ``Y``."""
        if not (any_sends and exposure.size):
            return np.zeros(exposure.shape)
        if len(exposure) > 128 and np.count_nonzero(exposure > 0) < exposure.size / 10:
            from scipy.sparse import csr_array

            return (csr_array(exposure.T) @ self.beta_ap * self.radiated).T
        return (exposure.T @ self.beta_ap * self.radiated).T


def describe_radio(gains: Gains, params: Params, fronthaul: Fronthaul, any_nulls: bool) -> Radio:
    p_dl, p_ul = params.spread("p_dl_w", gains.n_aps), params.spread("p_ul_w", gains.n_ul)
    rho_dl, rho_ul, a, b = p_dl / params.noise_power_w, p_ul / params.noise_power_w, fronthaul.a, fronthaul.b
    at_once, distortion = not params.time_division, fronthaul.distortion
    coherent = params.downlink_distortion == "coherent" and params.bits is not None
    return Radio(
        rho_dl,
        rho_ul,
        params.duty * p_dl / (b * params.spread("pa_efficiency_ap", gains.n_aps)),
        params.duty * p_ul / params.spread("pa_efficiency_ul", gains.n_ul),
        a,
        b,
        distortion,
        rho_dl * (params.gamma_ri * at_once),
        gains.beta_ap,
        gains.beta_ue * (rho_ul * at_once),
        quantizes=bool(np.count_nonzero(distortion)),
        # Theorem 1 is for maximum ratio; under other processing, what it leaves out would be most of the noise.
        as_printed=params.downlink_distortion == "paper"
        and params.processing == "mr"
        and not (any_nulls or params.central),
        shared_widths=params.spread("bits", gains.n_aps).astype(int) if coherent else None,
    )
