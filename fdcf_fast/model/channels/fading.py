"""The statistics of the channels: each is ``exp(j phi) los + CN(0, R)``, with a phase that is new in each block."""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, counted, require_memory
from ...support.errors import InputError
from ..setup.params import Params
from ..site.gains import Gains
from ..site.scattering import bearings, line_of_sight, local_scattering

ANTENNAS_NAME = {"dl": "n_tx", "ul": "n_rx"}


class Fading(NamedTuple):
    """Entries are zero for antennas that an AP lacks."""

    covariance: np.ndarray  # R: [AP, UE, antenna, antenna]
    los: np.ndarray | None  # [AP, UE, antenna], or None for Rayleigh fading


def antenna_mask(antennas: Array) -> np.ndarray:
    """``[AP, antenna]``: whether the AP has it, from each AP's number."""
    return np.arange(antennas.max()) < antennas[:, None]


def _has_own_fading(gains: Gains, direction: str) -> bool:
    return f"r_{direction}" in gains.covariances or f"los_{direction}" in gains.covariances


def _has_modelled_fading(params: Params) -> bool:
    return params.angular_spread_deg is not None or params.rician_factor != 0


def is_correlated(gains: Gains, params: Params, direction: str) -> bool:
    """Whether the fading is anything but uncorrelated Rayleigh."""
    return _has_own_fading(gains, direction) or _has_modelled_fading(params)


def _require_fitting_antennas(key: str, array: np.ndarray, name: str, has_antenna: np.ndarray) -> None:
    most = has_antenna.shape[1]
    if array.shape[2] != most:
        raise InputError(f"{key} is for {array.shape[2]} antennas, but {name} is {most}; set {name}={array.shape[2]}")
    per_antenna = array if array.ndim == 3 else array.diagonal(0, 2, 3)
    lacks = ~has_antenna & has_antenna.any(axis=1, keepdims=True)  # an AP with none just ignores its channels
    stray = (per_antenna != 0) & lacks[:, None]
    if stray.any():
        ap, ue, _ = np.argwhere(stray)[0]
        raise InputError(
            f"{key} between AP {counted(ap)} and UE {counted(ue)} has power on more than that AP's "
            f"{name}={has_antenna[ap].sum()} antennas; pad it with zeros"
        )


def _own_fading(gains: Gains, params: Params, direction: str, has_antenna: np.ndarray) -> Fading:
    if _has_modelled_fading(params):
        raise InputError(
            "these gains bring their own covariances, so angular_spread_deg and rician_factor cannot apply"
        )
    for key, array in gains.covariances.items():
        if key.endswith(direction):
            _require_fitting_antennas(key, array, ANTENNAS_NAME[direction], has_antenna)
    covariance = gains.covariances.get(f"r_{direction}")
    los = gains.covariances.get(f"los_{direction}")
    if covariance is None:
        assert los is not None
        covariance = np.zeros((*los.shape, los.shape[2]), complex)
    takes_part = has_antenna[:, :1, None]
    if takes_part.all():
        return Fading(covariance, los)
    return Fading(covariance * takes_part[..., None], None if los is None else los * takes_part)


def _rician_factor(params: Params, distance_m: Array) -> Array | float:
    if isinstance(params.rician_factor, str):
        return 10 ** (1.3 - 0.003 * distance_m)
    return params.rician_factor


def describe_fading(gains: Gains, params: Params, direction: str, antennas: Array) -> Fading:
    """From the gains' own matrices, or else from the parameters. ``antennas`` is per AP."""
    beta = getattr(gains, f"beta_{direction}")
    most = int(antennas.max())
    has_antenna = antenna_mask(antennas)
    require_memory("the covariances", 16 * beta.size * most**2)
    if _has_own_fading(gains, direction):
        return _own_fading(gains, params, direction, has_antenna)

    correlation = np.eye(most, dtype=complex)
    if params.angular_spread_deg is not None:
        seen = bearings(gains, direction, "angular_spread_deg")
        correlation = local_scattering(
            seen.azimuth, seen.elevation, most, spread_deg=params.angular_spread_deg, spacing=params.antenna_spacing
        )
    scattered_gain, los = beta, None
    if params.rician_factor != 0:
        seen = bearings(gains, direction, "rician_factor")
        kappa = _rician_factor(params, seen.distance_m)
        scattered_gain = beta / (1 + kappa)
        amplitude = np.sqrt(scattered_gain * kappa)[..., None] * has_antenna[:, None]
        los = amplitude * line_of_sight(seen, most, params.antenna_spacing)
    covariance = scattered_gain[..., None, None] * correlation
    if not has_antenna.all():
        covariance *= has_antenna[:, None, :, None] & has_antenna[:, None, None, :]
    return Fading(covariance, los)
