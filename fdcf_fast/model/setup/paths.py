"""What is heard of each transmitter whatever the beams: the one statement of the paths that are linear in the loads.

A transmitter's *load* is the share of its power budget that it uses: ``u`` for an AP, and ``theta`` for an uplink UE.
In units of the thermal noise, an AP's receiving antenna hears ``Y``, and a downlink UE hears ``Z``:

    Y_m = noise_m + sum_i aps_to_antennas[m, i] u_i + sum_l ues_to_antennas[m, l] theta_l
    Z_k = 1 + sum_m aps_to_ues[m, k] u_m + sum_l ues_to_ues[k, l] theta_l

The paper has the APs' residual interference in ``Y``, and the UEs' interference in ``Z``: (4) and (5) in Datta et al.
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array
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


def describe_paths(gains: Gains, params: Params) -> Paths:
    overlap = 0.0 if params.time_division else 1.0  # of the two directions, in time
    rho_dl = params.spread("p_dl_w", gains.n_aps) / params.noise_power_w
    rho_ul = params.spread("p_ul_w", gains.n_ul) / params.noise_power_w
    between_aps, suppression = gains.beta_ap, params.gamma_ri
    if params.gamma_si is not None:
        between_aps, suppression = params.gamma_ri * gains.beta_ap, 1.0
        np.fill_diagonal(between_aps, params.gamma_si * gains.beta_ap.diagonal())
    return Paths(
        np.ones(gains.n_aps), between_aps, rho_dl * (suppression * overlap), gains.beta_ue * (rho_ul * overlap)
    )
