"""What the MMSE beams are designed for, and the estimates as ``kernels.mmse`` draws them.

    v_k = inv(sum_{q in U} p_q (ghat_q ghat_q' + C_q) + Y I) ghat_k

``U`` is every UE for ``"mmse"``, and those that share an AP with ``k`` for ``"pmmse"``. ``"przf"`` also drops ``C``.
"""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.mmse.estimates import Estimator
from ...support.checks import Array
from ..channels.direction import Direction
from ..channels.fading import Spatial
from ..setup.params import Params
from ..setup.radio import Radio

# A fainter UE is taken as this faint, which changes no beam and keeps its own within single precision's range.
_LEAST_SNR = 1e-9
MOST_SNR_IN_SINGLES = 2e5
NO_BEAMS = np.zeros((0, 0, 0, 0, 0), np.float32)


class Recipe(NamedTuple):
    way: Direction
    spatial: Spatial
    processing: str
    powers: Array  # p, per UE
    noise: Array  # Y, per AP
    key: Any  # of the moments' draws

    def error_sums(self, regarded: np.ndarray) -> np.ndarray:
        """``sum_{q in U} p_q C_q + Y I``, as [AP, row, antenna, antenna] for ``regarded`` as [(AP,) row, UE]."""
        n_aps, n_ues, order, _ = self.spatial.error.shape
        weights = regarded * self.powers * (self.processing != "przf")
        sums = (weights @ self.spatial.error.reshape(n_aps, n_ues, -1).view(float)).view(complex)
        return sums.reshape(n_aps, -1, order, order) + self.noise[:, None, None, None] * np.eye(order)

    def amplitudes(self, known_over_noise: Array) -> Array:
        """``sqrt(p)``, for estimates of this power at ``p = 1``."""
        least = np.divide(
            _LEAST_SNR, known_over_noise, out=np.zeros_like(known_over_noise), where=known_over_noise > 1e-200
        )
        return np.sqrt(np.maximum(self.powers, least))

    def estimator(self, scale: Array, dtype: type, draws: int, given: np.ndarray | None = None) -> Estimator:
        """``scale`` broadcasts to [AP, UE]."""
        spatial, scale = self.spatial, scale * (self.way.gamma > 0)
        sight = spatial.filter[:, :0, 0] if spatial.sight is None else spatial.sight * scale[..., None]
        units = np.empty((0, 0, 0), dtype) if given is None else np.ascontiguousarray(given, dtype)
        filters = parts(spatial.filter * scale[..., None, None], dtype)
        return Estimator(
            filters, parts(sight, dtype), spatial.pilot, spatial.whitening.shape[1], units, self.key, draws
        )


def uplink_noise(radio: Radio, way: Direction, loads: Array, central: bool) -> Array:
    """``Y`` at every transmitter's ``loads``, the APs' first. A central unit also gets each antenna's distortion."""
    noise, theta = radio.at_antenna(loads[: len(radio.a)]), loads[len(radio.a) :]
    return noise + central * radio.distortion * (noise + way.beta @ (radio.rho_ul * theta))


def recipe_for(way: Direction, uplink: bool, params: Params, radio: Radio, tuning: Array | None, seed: int) -> Recipe:
    """Precoders are the combiners of an uplink at the pilots' powers, which does not hear the APs."""
    assert way.spatial is not None
    key = np.random.SeedSequence(seed, spawn_key=(1 + uplink,)).generate_state(1, np.uint64)[0]
    if uplink:
        full = np.repeat([float(len(radio.between_ues) > 0), 1.0], [len(radio.a), len(radio.rho_ul)])
        loads = full if tuning is None else tuning
        powers, noise = radio.rho_ul * loads[len(radio.a) :], uplink_noise(radio, way, loads, params.central)
    else:
        powers = way.pilot_gain / way.nulls.shape[1]
        noise = 1 + params.central * radio.distortion * (1 + way.beta @ powers)
    return Recipe(way, way.spatial, params.processing, powers, noise, key)


def parts(values: np.ndarray, dtype: type) -> np.ndarray:
    """With a last axis for the real and the imaginary part."""
    return np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2).astype(dtype)


def packed(matrices: np.ndarray) -> Array:
    """Hermitian matrices as ``kernels.support.batches.pack_outer`` has them."""
    order = matrices.shape[-1]
    return np.where(np.tri(order, dtype=bool), matrices.real, -matrices.imag).reshape(*matrices.shape[:-2], order**2)


def diagonal_sums(outer: Array) -> Array:
    return outer[..., :: int(outer.shape[-1] ** 0.5) + 1].sum(axis=-1)
