"""The uplink under local processing: the central unit adds the APs' quantized outputs with weights ``w``.

With the symbols of ``beams.moments``, the quantizers' ``a`` and ``b``, and the ``Y`` of ``setup.paths``:

    d_ml   = b_m Y_m + sum_q rho_u theta_q (b_m variance_mlq + (b_m - a_m^2) |mu_mlq|^2)
    z_lq   = sum_m conj(w_ml) a_m mu_mlq
    SINR_l = rho_u theta_l |z_ll|^2 / (sum_{q != l} rho_u theta_q |z_lq|^2 + sum_m |w_ml|^2 d_ml)

This is (13) of Datta et al. for any beams and weights, and without quantizers the textbook's Theorem 5.4. It assumes
that the APs fade and distort independently.
"""

from typing import NamedTuple

import numpy as np

from ...support.blas_threads import blas_threads_for
from ...support.checks import Array, reciprocal
from ..beams.moments import ListenerMoments, LocalMoments
from ..setup.radio import Radio


class UplinkTerms(NamedTuple):
    """For fixed weights, and divided by the thermal noise:

    SINR_l = signal_l^2 theta_l / (1 + sum_m from_aps_ml u_m + sum_q from_ues_ql theta_q + own_distortion_l theta_l)
    """

    signal: Array  # [UE]
    from_aps: Array  # [AP, UE]
    from_ues: Array  # [interfering UE, UE]
    own_distortion: Array  # [UE]: the paper's E over its F
    thermal: Array  # [UE]: the paper's F


class OutputPowers(NamedTuple):
    """``[AP, UE]``: the mean power at each combiner's output, in two parts."""

    incoherent: Array
    coherent: Array


class Branches(NamedTuple):
    """The same terms before any weights, for LSFD. With ``h_q = heard[:, slot]`` for the UEs on ``l``'s pilot:

    d_ml = thermal_m (1 + from_aps u + from_ues theta + spread theta) + distortion_m sum_q theta_q |h_q|^2
    """

    thermal: Array  # [AP]
    distortion: Array  # [AP]
    from_aps: Array  # [AP, sending AP]
    from_ues: Array  # [AP, UE]
    heard: np.ndarray  # [link, slot]
    spread: Array | None  # [link, UE]: what differs from beam to beam, if anything


class UplinkReceiver(NamedTuple):
    radio: Radio
    moments: LocalMoments
    serves: np.ndarray  # [AP, UE]

    def equal_weights(self) -> Array:
        """The weights at which the central unit adds the APs' outputs as they are, before their scaling to norm one."""
        return np.sqrt(self.moments.norm) * self.serves

    def terms(self, weights: np.ndarray) -> UplinkTerms:
        radio, moments = self.radio, self.moments
        a, b = radio.a[:, None], radio.b[:, None]
        exposure = b * (weights * weights.conj()).real  # [AP, UE]: the factor on an AP's noise
        thermal = radio.paths.noise @ exposure
        per_thermal = reciprocal(thermal)
        exposure *= per_thermal
        with blas_threads_for(len(weights)):
            z = moments.summed_means(a * weights.conj()) * np.sqrt(per_thermal)[:, None]  # [UE, slot]
            distortion = moments.summed_means(np.maximum(1 - a * a / b, 0.0) * exposure, squared=True)
            heard = moments.summed_variances(exposure)  # [UE, interfering UE]
            from_aps = radio.paths.aps_into(exposure)
        others = moments.copilot_ues[:, 1:]
        if others.size:
            ue, slot = np.nonzero(others >= 0)
            heard[ue, others[ue, slot]] += (abs(z) ** 2 + distortion)[ue, slot + 1]
        return UplinkTerms(
            signal=np.sqrt(radio.rho_ul) * abs(z[:, 0]),
            from_aps=from_aps,
            from_ues=radio.rho_ul[:, None] * heard.T + radio.paths.ues_into(exposure),
            own_distortion=radio.rho_ul * distortion[:, 0],
            thermal=thermal,
        )

    def branches(self, aps: np.ndarray, ues: np.ndarray) -> Branches:
        """On these links."""
        radio, moments, paths = self.radio, self.moments, self.radio.paths
        noise = paths.noise[:, None]
        from_ues = np.zeros(self.serves.shape) if paths.ues_to_antennas is None else paths.ues_to_antennas
        spread = None
        if isinstance(moments, ListenerMoments):
            from_ues = from_ues + moments.variance * radio.rho_ul
        else:
            spread = moments.variances_at(aps, ues) * radio.rho_ul / noise[aps]
        from_aps = paths.aps_to_antennas
        from_aps /= noise
        return Branches(
            thermal=radio.b * paths.noise,
            distortion=radio.distortion,
            from_aps=from_aps,
            from_ues=from_ues / noise,
            heard=radio.a[aps, None] * moments.means_at(aps, ues) * np.sqrt(radio.rho_ul)[moments.copilot_ues[ues]],
            spread=spread,
        )

    def incoherent_power(self, ap_loads: Array, theta: Array) -> Array:
        at_antenna = self.radio.paths.at_antenna(ap_loads, theta)
        return at_antenna[:, None] + self.moments.incoherent_power(self.radio.rho_ul * theta)

    def output_powers(self, ap_loads: Array, theta: Array) -> OutputPowers:
        coherent = self.moments.coherent_power(self.radio.rho_ul * theta)
        return OutputPowers(self.incoherent_power(ap_loads, theta), coherent)

    def best_weights(self, ap_loads: Array, theta: Array, further_noise: Array) -> np.ndarray:
        """LSFD's, ``inv(diag(d) + sum_{q != l} h_q h_q') h_l``, with more noise at each combiner's output, [AP, UE]."""
        radio, moments = self.radio, self.moments
        incoherent, coherent = self.output_powers(ap_loads, theta)
        d = radio.b[:, None] * (incoherent + further_noise) + (radio.b - radio.a**2).clip(0)[:, None] * coherent
        weights = np.zeros(self.serves.shape, moments.mean.dtype)
        for ue, heard_ues in enumerate(moments.copilot_ues):
            aps = np.flatnonzero(self.serves[:, ue] & (moments.norm[:, ue] > 0))
            size = np.sqrt(d[aps, ue])
            heard = (radio.a[aps] / size)[:, None] * moments.means_at(aps, np.full(len(aps), ue))  # [AP, slot]
            others = heard[:, 1:] * np.sqrt(radio.rho_ul * theta)[heard_ues[1:]]
            gram = np.eye(others.shape[1]) + others.conj().T @ others
            weights[aps, ue] = (heard[:, 0] - others @ np.linalg.solve(gram, others.conj().T @ heard[:, 0])) / size
        return weights

    def gains_from_quiet(self, ap_loads: Array, theta: Array) -> tuple[Array, Array]:
        """About how far each SINR would rise, in relative terms, if an AP heard no other APs: [AP, UE].

        It takes the APs' SINRs to add. The second result is [AP]: what each antenna would then hear.
        """
        incoherent, coherent = self.output_powers(ap_loads, theta)
        from_aps = self.radio.paths.from_aps_at_antenna(ap_loads)[:, None]
        signal = self.serves * self.moments.own_mean**2 * self.radio.rho_ul * theta
        disturbance = incoherent + self.radio.distortion[:, None] * coherent
        now, in_quiet = signal / disturbance, signal / np.maximum(disturbance - from_aps, 1)
        return (in_quiet - now) * reciprocal(now.sum(axis=0)), np.maximum((incoherent - from_aps).min(axis=1), 1)

    def sinr_ceilings(self) -> Array:
        """Each UE's SINR alone at full power under the best weights, with which its APs' SINRs add."""
        radio, moments = self.radio, self.moments
        a, b = radio.a[:, None], radio.b[:, None]
        signal = self.serves * radio.rho_ul * moments.own_mean**2
        noise = b * (radio.paths.noise[:, None] + radio.rho_ul * moments.own_variance) + (b - a * a) * signal
        return (a * a * signal / noise).sum(axis=0)
