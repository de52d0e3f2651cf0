"""The SINRs under central processing, where each stream has one power, and ``eta`` is that in watts.

With ``e = b / a^2 - 1``, the moments of ``central``, the ``Y`` of ``terms``, and ``P_q`` for ``eta`` over the noise:

    load       u_m    = sum_q eta_q share_mq / p_dl
    downlink   SINR_k = P_k mean_k^2 / (1 + sum_q P_q power_qk + sum_m rho_d (1 - a^2 / b) u_m beta_mk
                                        + sum_l rho_u beta_ue[k, l] theta_l)
    uplink     SINR_l = rho_u theta_l mean_l^2 / (sum_q rho_u theta_q power_lq + sum_m share_ml Y'_m)
               Y'_m   = Y_m + e (Y_m + sum_q rho_u theta_q beta_mq)

The downlink's moments have ``a / sqrt(b)`` on each AP's part. Here ``x_q^2`` is a stream's power over the most that
its APs allow it alone, so streams are like uplink UEs.
"""

import numpy as np

from ...support.checks import Array, reciprocal
from ..beams.central import CentralMoments
from ..channels.direction import Direction
from ..setup.radio import Radio
from .terms import Budgets


class CentralTerms(Budgets):
    """``signal`` and ``watts`` are per stream, ``coupling`` is [stream, listener], and ``loads`` is [AP, stream]."""

    def __init__(
        self, radio: Radio, dl: Direction, ul: Direction, moments: tuple[CentralMoments, CentralMoments], noise_w: float
    ) -> None:
        self.radio, self.moments, (down, up) = radio, moments, moments
        self._budgets_w = (radio.rho_dl * noise_w)[:, None]
        per_watt = down.share / self._budgets_w
        self.load_per_eta = per_watt.max(axis=0, keepdims=True)
        most_w = reciprocal(self.load_per_eta[0])
        self.loads = per_watt * most_w

        distorted = (radio.rho_dl * (1 - radio.a**2 / radio.b).clip(0))[:, None] * dl.beta
        dl_to_dl = (most_w / noise_w)[:, None] * down.power + self.loads.T @ distorted
        exposure = (1 + radio.distortion)[:, None] * up.share
        self.thermal = exposure.sum(axis=0)
        per_thermal = reciprocal(self.thermal)
        dl_to_ul = self.loads.T @ radio.leaked_into(exposure, dl.beta.size > 0) * per_thermal
        ul_to_ul = (
            radio.rho_ul[:, None] * (up.power.T + (radio.distortion[:, None] * ul.beta).T @ up.share) * per_thermal
        )

        self.signal = np.append(
            np.sqrt(most_w / noise_w) * down.mean, np.sqrt(radio.rho_ul * per_thermal) * up.mean
        ).clip(0)
        self.coupling = np.block([[dl_to_dl, dl_to_ul], [radio.between_ues.T, ul_to_ul]])
        self.watts = np.append(radio.watts_dl @ self.loads, radio.watts_ul)

    def beam_shares(self, eta: Array) -> Array:
        return eta * (self.loads > 0) / self._budgets_w

    def ap_loads(self, eta: Array) -> Array:
        return (eta * self.load_per_eta)[..., 0, :] @ self.loads.T
