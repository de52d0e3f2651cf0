"""What the MMSE beams are designed for. They are the textbook's, as in its (5.11):

    v_k = inv(sum_{q in U} p_q (ghat_q ghat_q' + C_q) + Y I) ghat_k

The scheme says which UEs are in ``U``, and whether their error covariances ``C`` count.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.mmse.estimates import EstimateSource
from ...support.checks import Array
from ..channels.direction import Direction
from ..channels.estimates import Estimator, sum_over_ues
from ..channels.kernel_layout import real_pairs, scaled_los
from ..setup.params import Params
from ..setup.quantizer import through_converter
from ..setup.radio import Radio
from ..setup.schemes import Scheme, Suppress

# A fainter UE is taken as this faint, which changes no beam and keeps its own within single precision's range.
_LEAST_SNR = 1e-9
MOST_SNR_IN_SINGLES = 2e5
NO_BEAMS = np.zeros((0, 0, 0, 0, 0), np.float32)  # for a kernel that is to keep only the sums


@dataclass(frozen=True, eq=False)
class CombinerDesign:
    direction: Direction
    scheme: Scheme
    powers: Array  # p: [UE], over the noise
    noise: Array  # Y: [AP]
    key: Any  # of the random draws

    @property
    def estimator(self) -> Estimator:
        assert self.direction.estimator is not None
        return self.direction.estimator

    def suppressed_ues(self, own_ues: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
        """``U``, as [AP or cluster, UE], given the UEs that each forms beams for, and those that share its APs."""
        by_rule = {
            Suppress.NOBODY: own_ues,
            Suppress.NEIGHBOURS: neighbours,
            Suppress.EVERY_UE: np.ones_like(own_ues),
        }
        return by_rule[self.scheme.suppress].copy()

    def noise_covariance(self, suppressed_ues: np.ndarray, error_covariance: np.ndarray) -> np.ndarray:
        """``sum_{q in U} p_q C_q + Y I``, as [AP, row, antenna, antenna], for a ``U`` of [(AP,) row, UE]."""
        weights = suppressed_ues * self.powers * self.scheme.counts_errors
        white = self.noise[:, None, None, None] * np.eye(error_covariance.shape[2])
        return sum_over_ues(weights, error_covariance) + white

    def amplitudes(self, estimate_snr: Array) -> Array:
        """``sqrt(p)``, for estimates that have this SNR at ``p = 1``."""
        least = np.divide(_LEAST_SNR, estimate_snr, out=np.zeros_like(estimate_snr), where=estimate_snr > 1e-200)
        return np.sqrt(np.maximum(self.powers, least))

    def kernel_estimator(self, scale: Array, dtype: type, draws: int, units: np.ndarray | None) -> EstimateSource:
        """Draws the estimates times ``scale``, which broadcasts to [AP, UE]. ``units`` replace its random numbers."""
        estimator = self.estimator
        scale = scale * (self.direction.gamma > 0)
        return EstimateSource(
            filter=real_pairs(estimator.filter * scale[..., None, None], dtype),
            los=scaled_los(estimator, scale, dtype),
            pilot=estimator.pilot,
            n_pilots=estimator.whitening.shape[1],
            given=np.empty((0, 0, 0), dtype) if units is None else np.ascontiguousarray(units, dtype),
            key=self.key,
            draws=draws,
        )


def uplink_noise(radio: Radio, uplink: Direction, ap_loads: Array, theta: Array, central: bool) -> Array:
    """``Y`` at these powers. A central unit also gets the distortion of all that each antenna hears."""
    noise = radio.paths.at_antenna(ap_loads, theta)
    if not central:
        return noise
    return through_converter(noise, uplink.beta @ (radio.rho_ul * theta), radio.distortion)


def design_loads(radio: Radio, tuning: Array | None) -> tuple[Array, Array]:
    """The APs' loads and the ``theta`` that combiners are designed for: full power, unless they were tuned."""
    n_aps = len(radio.rho_dl)
    if tuning is not None:
        return tuning[:n_aps], tuning[n_aps:]
    has_downlink = len(radio.paths.ues_to_ues) > 0
    return np.full(n_aps, float(has_downlink)), np.ones(len(radio.rho_ul))


def design_combiners(
    direction: Direction, params: Params, radio: Radio, tuning: Array | None, seed: int
) -> CombinerDesign:
    """Precoders are the combiners of an uplink at the pilots' powers, which does not hear the APs."""
    if direction.is_uplink:
        ap_loads, theta = design_loads(radio, tuning)
        powers = radio.rho_ul * theta
        noise = uplink_noise(radio, direction, ap_loads, theta, params.central)
    else:
        powers = direction.pilot_energy / direction.n_pilots
        noise = direction.pilot_noise
    stream = 2 if direction.is_uplink else 1
    key = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)[0]
    return CombinerDesign(direction, params.scheme, powers, noise, key)
