"""The SINRs, as plain arrays beside their equations. This is the one statement of the model.

``x_mq^2`` is the share of AP ``m``'s budget that stream ``q`` takes, and ``u_m`` the sum of those, its load. With the
symbols of ``moments``, and ``g = rho_d a^2 / b``:

    downlink   c_kq   = sum_m sqrt(g_m) mu_mqk x_mq
               SINR_k = c_kk^2 / (1 + sum_{q != k} |c_kq|^2 + sum_mq rho_d variance_mqk x_mq^2
                                  + sum_mq (rho_d - g_m) |mu_mqk|^2 x_mq^2 + sum_l rho_u beta_ue[k, l] theta_l)

    uplink     Y_m    = 1 + sum_i rho_d gamma_ri beta_ap[m, i] u_i
               d_ml   = b_m Y_m + sum_q rho_u theta_q (b_m variance_mlq + (b_m - a_m^2) |mu_mlq|^2)
               z_lq   = sum_m conj(w_ml) a_m mu_mlq
               SINR_l = rho_u theta_l |z_ll|^2 / (sum_{q != l} rho_u theta_q |z_lq|^2 + sum_m |w_ml|^2 d_ml)

The sum in ``rho_d - g`` is the beamformed distortion. Theorem 1 as printed leaves out its part with ``q = k``.
That sum takes the APs' errors as independent. If they are shared, as ``sum_f L_mf e_f`` for independent ``e_f``, it is

    sum_qf |sum_m L_mf sqrt(rho_d / b_m) mu_mqk x_mq|^2
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...support.blas_threads import blas_threads_for
from ...support.checks import Array, reciprocal
from ..beams.moments import LinkMoments, Moments
from ..channels.direction import Direction
from ..setup.radio import Radio


class SquaredSums(NamedTuple):
    """UE ``listener[q, slot]`` hears ``(sum_m table[m, row[q, slot]] x_mq)^2``. A listener of -1 ends the slots."""

    listener: np.ndarray
    row: np.ndarray
    table: Array

    def listed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each sum's listener, stream and row."""
        stream, slot = np.nonzero(self.listener >= 0)
        return self.listener[stream, slot], stream, self.row[stream, slot]


class Downlink(NamedTuple):
    """The flags name the streams whose distortion is ``distortion[m] reach[m, k]^2 x_mq^2``."""

    signal: Array  # [AP, UE]: c_kk's coefficients
    by_load: Array  # [AP, UE]: what the UE hears of the AP's load
    sums: SquaredSums
    reach: Array  # [AP, UE]: the signal's coefficients, served or not
    own_distortion: bool
    pilot_distortion: bool


class Uplink(NamedTuple):
    """For some weights, and divided by the paper's ``F``, which is ``thermal``."""

    signal: Array  # per UE
    from_aps: Array  # [AP, UE], by load
    from_ues: Array  # [interfering UE, UE], by theta
    own_distortion: Array  # the paper's E, which adds to that diagonal
    thermal: Array


def _squared_sums(moments: Moments, factors: Array, first_own: int) -> SquaredSums:
    """Each stream's sums of ``factors[m, f] mu x``: for all ``f`` at its mates, and from ``first_own`` at its UE."""
    (columns, column_of), n_factors = moments.mean_table(), factors.shape[1]
    table = (factors[:, :, None] * columns[:, None]).reshape(len(factors), -1)
    rows = column_of[..., None] + columns.shape[1] * np.arange(n_factors)  # [stream, mate, part, factor]
    listeners = np.broadcast_to(moments.mates[:, :, None, None], rows.shape)

    def slots(array: np.ndarray) -> np.ndarray:  # a stream's own mean is real
        return np.hstack(
            [array[:, 0, 0, first_own:], array[:, 1:].reshape(len(array), math.prod(array[:, 1:].shape[1:]))]
        )

    return SquaredSums(slots(listeners), slots(rows), table)


class Budgets:
    """What the terms of local and of central processing share: the way from ``eta`` to the APs' loads."""

    load_per_eta: Array  # the share of its transmitter's budget that a unit of `eta` takes; zero if it is not served

    @functools.cached_property
    def peak_load_per_eta(self) -> float:
        return float(self.load_per_eta.max(initial=0.0))

    def beam_shares(self, eta: Array) -> Array:
        """``[AP, UE]``: the power, as a share of the AP's budget, on a beam whose mean squared norm is one."""
        return eta * self.load_per_eta

    def ap_loads(self, eta: Array) -> Array:
        return (eta * self.load_per_eta).sum(axis=-1)


class Terms(Budgets):
    def __init__(
        self, radio: Radio, dl: Direction, ul: Direction, moments: tuple[Moments, Moments], sampled: bool
    ) -> None:
        self.radio, self.dl, self.ul, self.moments, self.sampled = radio, dl, ul, moments, sampled
        self.downlink = self._downlink(moments[0])
        self.load_per_eta = (radio.b * dl.spare)[:, None] * dl.gamma * dl.serves

    def _downlink(self, moments: Moments) -> Downlink:
        radio, others, root = self.radio, moments.mates[:, 1:], np.sqrt(self.radio.rho_dl / self.radio.b)[:, None]
        reach = root * radio.a[:, None] * moments.own_mean
        signal, general = reach * self.dl.serves, isinstance(moments, LinkMoments)
        by_load = np.zeros_like(signal) if general else radio.rho_dl[:, None] * moments.variance
        if general or radio.shared_widths is not None:
            errors = radio.shared_errors(signal.any(axis=1))
            sums = _squared_sums(moments, root * np.column_stack([radio.a, errors]), first_own=1)
            return Downlink(signal, by_load, sums, reach, own_distortion=False, pilot_distortion=False)
        own, of_mates = radio.quantizes and not radio.as_printed, radio.quantizes and others.size > 0
        return Downlink(signal, by_load, SquaredSums(others, others, reach), reach, own, of_mates)

    @property
    def couples_links(self) -> bool:
        """Whether what a downlink UE hears of an AP depends on the stream, and not only on the load."""
        return isinstance(self.moments[0], LinkMoments)

    def by_link(self, aps: np.ndarray, streams: np.ndarray) -> Array:
        """``[link, k]``: if it does, the variance and the independent distortion that UE ``k`` hears of ``x^2``.

        Sampled moments have far fewer digits than single precision, so that is what they are given in.
        """
        radio, moments = self.radio, self.moments[0]
        heard, mates = moments.variance[aps, streams], moments.mates[streams]
        if radio.quantizes and radio.shared_widths is None:
            distortion = (1 - radio.a**2 / radio.b).clip(0)[aps, None] * abs(moments.means_at(aps, streams)) ** 2
            link, slot = np.nonzero((mates >= 0) & (np.arange(mates.shape[1]) >= radio.as_printed))
            heard[link, mates[link, slot]] += distortion[link, slot]
        heard *= radio.rho_dl[aps, None]
        return heard.astype(np.float32) if self.sampled and heard.max(initial=0) < 1e38 else heard

    def equal_weights(self) -> Array:
        """The weights ``w`` at which the central unit adds the APs' outputs as they are."""
        return np.sqrt(self.moments[1].norm) * self.ul.serves

    def uplink(self, weights: np.ndarray) -> Uplink:
        radio, moments, a, b = self.radio, self.moments[1], self.radio.a[:, None], self.radio.b[:, None]
        exposure = b * (weights * weights.conj()).real
        thermal = exposure.sum(axis=0)
        per_thermal = reciprocal(thermal)
        exposure *= per_thermal
        with blas_threads_for(len(weights)):
            gains = moments.summed_means(a * weights.conj()) * np.sqrt(per_thermal)[:, None]  # z
            distortion = moments.summed_means(np.maximum(1 - a * a / b, 0.0) * exposure, squared=True)
            heard, from_aps = moments.summed_variances(exposure), radio.leaked_into(exposure, self.dl.serves.size > 0)
        if moments.mates.shape[1] > 1:
            ue, slot = np.nonzero(moments.mates[:, 1:] >= 0)
            heard[ue, moments.mates[ue, slot + 1]] += (abs(gains) ** 2 + distortion)[ue, slot + 1]
        signal, own = np.sqrt(radio.rho_ul) * abs(gains[:, 0]), radio.rho_ul * distortion[:, 0]
        return Uplink(signal, from_aps, radio.rho_ul[:, None] * heard.T, own, thermal)

    def output_powers(self, loads: Array, theta: Array) -> tuple[Array, Array]:
        """``[AP, UE]``: the mean power at each combiner's output that is spread, and that is beamformed."""
        moments, sent = self.moments[1], self.radio.rho_ul * theta
        spread = self.radio.at_antenna(loads)[:, None] + moments.spread_of(sent)
        return spread, moments.beamformed(sent)

    def uplink_ceilings(self) -> Array:
        """Each UE's SINR alone at full power under the best weights, with which its APs' SINRs add."""
        radio, moments, a, b = self.radio, self.moments[1], self.radio.a[:, None], self.radio.b[:, None]
        gain = self.ul.serves * radio.rho_ul * moments.own_mean**2
        return (a * a * gain / (b * (1 + radio.rho_ul * moments.own_variance) + (b - a * a) * gain)).sum(axis=0)
