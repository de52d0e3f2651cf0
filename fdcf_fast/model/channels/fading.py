"""Correlated and Rician fading, and what the APs' pilots reveal of it.

A channel is ``exp(j phi) los + CN(0, R)``, with a phase that is new in each block and known to the AP. Its estimate is
``exp(j phi) los + F n``, where ``n ~ CN(0, I)`` is its pilot's observation, whitened:

    Psi = noise I + sum_{q on the pilot} tau rho_q R_q = L L'        F = sqrt(tau rho) R inv(L)'        C = R - F F'
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, counted, require_memory
from ...support.errors import InputError
from ..setup.params import Params
from ..site.gains import Gains
from ..site.scattering import bearings, line_of_sight, local_scattering


class Spatial(NamedTuple):
    """``[AP, UE, antenna(, antenna)]``, with zeros for antennas that an AP lacks."""

    covariance: np.ndarray  # R
    sight: np.ndarray | None  # los
    filter: np.ndarray  # F
    error: np.ndarray  # C
    whitening: np.ndarray  # inv(L): [AP, pilot in use, antenna, antenna]
    pilot: np.ndarray  # per UE: its place among the pilots in use
    pilot_noise: Array  # per AP

    @property
    def estimate_power(self) -> Array:
        """``E |ghat|^2``."""
        parts = [self.filter.reshape(*self.filter.shape[:2], -1), *([] if self.sight is None else [self.sight])]
        return np.sum([np.vecdot(part, part).real for part in parts], axis=0)


def is_correlated(gains: Gains, params: Params, way: str) -> bool:
    own = f"r_{way}" in gains.covariances or f"los_{way}" in gains.covariances
    return own or params.angular_spread_deg is not None or params.rician_factor != 0


def _own_fading(gains: Gains, params: Params, way: str, present: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    name, most = "n_tx" if way == "dl" else "n_rx", present.shape[1]
    if params.angular_spread_deg is not None or params.rician_factor != 0:
        raise InputError(
            "these gains bring their own covariances, so angular_spread_deg and rician_factor cannot apply"
        )
    for key, array in gains.covariances.items():
        if not key.endswith(way):
            continue
        if array.shape[2] != most:
            raise InputError(
                f"{key} is for {array.shape[2]} antennas, but {name} is {most}; set {name}={array.shape[2]}"
            )
        used = array != 0 if array.ndim == 3 else array.diagonal(0, 2, 3) != 0
        for ap, ue, _ in np.argwhere(used & ~present[:, None])[:1]:
            raise InputError(
                f"{key} between AP {counted(ap)} and UE {counted(ue)} has power on more than that AP's "
                f"{name}={present[ap].sum()} antennas; pad it with zeros"
            )
    unscattered = np.zeros((*getattr(gains, f"beta_{way}").shape, most, most), complex)
    return gains.covariances.get(f"r_{way}", unscattered), gains.covariances.get(f"los_{way}")


def describe_fading(gains: Gains, params: Params, way: str, antennas: Array) -> tuple[np.ndarray, np.ndarray | None]:
    """``R`` and ``los``, from the gains' own or from the parameters."""
    beta, most = getattr(gains, f"beta_{way}"), int(antennas.max())
    present = np.arange(most) < antennas[:, None]
    require_memory("the covariances", 16 * beta.size * most**2)
    if f"r_{way}" in gains.covariances or f"los_{way}" in gains.covariances:
        return _own_fading(gains, params, way, present)
    correlation, scattered, sight = np.eye(most, dtype=complex), beta, None
    if (spread := params.angular_spread_deg) is not None:
        seen = bearings(gains, way, "angular_spread_deg")
        correlation = local_scattering(*seen[:2], most, spread_deg=spread, spacing=params.antenna_spacing)
    if params.rician_factor != 0:
        seen = bearings(gains, way, "rician_factor")
        factor = (
            10 ** (1.3 - 0.003 * seen.distance_m) if isinstance(params.rician_factor, str) else params.rician_factor
        )
        scattered = beta / (1 + factor)
        sight = (
            np.sqrt(scattered * factor)[..., None]
            * present[:, None]
            * line_of_sight(seen, most, params.antenna_spacing)
        )
    covariance = scattered[..., None, None] * correlation
    return covariance if present.all() else covariance * (present[:, None, :, None] & present[:, None, None]), sight


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    """``inv(L)`` for each ``L L'``. The slight loading keeps rounding at a very high SNR from making one indefinite."""
    loading = 1e-14 * matrices.diagonal(0, -2, -1).real.sum(axis=-1)[..., None, None] * np.eye(matrices.shape[-1])
    return matrices**-0.5 if matrices.shape[-1] == 1 else np.tril(np.linalg.inv(np.linalg.cholesky(matrices + loading)))


def estimate(
    covariance: np.ndarray, sight: np.ndarray | None, pilot_of: np.ndarray, pilot_gain: Array, pilot_noise: Array
) -> Spatial:
    (n_aps, n_ues, most, _), pilot = covariance.shape, np.unique(pilot_of, return_inverse=True)[1]
    sends = (np.arange(pilot.max() + 1)[:, None] == pilot) * pilot_gain
    observed = (sends @ covariance.reshape(n_aps, n_ues, -1).view(float)).view(complex).reshape(n_aps, -1, most, most)
    whitening = inverse_root(observed + pilot_noise[:, None, None, None] * np.eye(most))
    filters = products(covariance, whitening[:, pilot]) * np.sqrt(pilot_gain)[:, None, None]
    return Spatial(covariance, sight, filters, covariance - products(filters, filters), whitening, pilot, pilot_noise)


def products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left right'`` for each pair."""
    return left * right.conj() if left.shape[-1] == 1 else left @ right.conj().mT
