"""The terms of central processing, where each stream has one power, and ``eta`` is that in watts.

With ``e = b / a^2 - 1``, the ``CentralMoments``, the ``Y`` and ``Z`` of ``setup.paths``, and ``P_q`` for ``eta``
over the noise:

    load       u_m    = sum_q eta_q share_mq / p_dl
    downlink   SINR_k = P_k mean_k^2 / (Z_k + sum_q P_q power_qk + sum_m rho_d (1 - a^2 / b) u_m beta_mk)
    uplink     SINR_l = rho_u theta_l mean_l^2 / (sum_q rho_u theta_q power_lq + sum_m share_ml Y'_m)
               Y'_m   = Y_m + e (Y_m + sum_q rho_u theta_q beta_mq)

These are the textbook's use-and-then-forget bounds. Each antenna's distortion is taken as white noise, in proportion
to the antenna's mean power.
"""

import numpy as np

from ...support.checks import Array, reciprocal
from ..beams.moments import CentralMoments
from ..setup.radio import Radio
from .terms import StreamTerms


def central_terms(
    radio: Radio, beta_dl: Array, beta_ul: Array, dl: CentralMoments, ul: CentralMoments, noise_power_w: float
) -> StreamTerms:
    paths = radio.paths
    load_per_watt = dl.share / (radio.rho_dl / radio.stream_gain * noise_power_w)[:, None]  # [AP, stream]
    load_per_eta = load_per_watt.max(axis=0, keepdims=True)  # at the stream's busiest AP
    most_w = reciprocal(load_per_eta[0])
    loads = load_per_watt * most_w
    most_snr = most_w / noise_power_w

    # Each block of the coupling is [source, listener].
    distortion_dl = (radio.rho_dl * (1 - radio.a**2 / radio.b).clip(0))[:, None] * beta_dl  # [AP, UE]
    if paths.aps_to_ues is not None:
        distortion_dl += paths.aps_to_ues
    dl_to_dl = most_snr[:, None] * dl.power + loads.T @ distortion_dl
    ul_to_dl = paths.ues_to_ues.T

    exposure = (1 + radio.distortion)[:, None] * ul.share  # [AP, UE]: the factor on an AP's Y
    thermal = paths.noise @ exposure
    per_thermal = reciprocal(thermal)
    dl_to_ul = loads.T @ paths.aps_into(exposure) * per_thermal
    distortion_ul = (radio.distortion[:, None] * beta_ul).T @ ul.share
    ul_to_ul = (radio.rho_ul[:, None] * (ul.power.T + distortion_ul) + paths.ues_into(exposure)) * per_thermal

    signal = np.append(np.sqrt(most_snr) * dl.mean, np.sqrt(radio.rho_ul * per_thermal) * ul.mean)
    return StreamTerms(
        load_per_eta=load_per_eta,
        signal=signal.clip(0),
        coupling=np.block([[dl_to_dl, dl_to_ul], [ul_to_dl, ul_to_ul]]),
        loads=np.hstack([loads, np.zeros(beta_ul.shape)]),
        watts=np.append(radio.watts_dl @ loads, radio.watts_ul),
        thermal=thermal,
    )
