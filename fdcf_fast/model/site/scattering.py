"""Local scattering and lines of sight at uniform linear arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import Array, first_entry, real_array, real_number, require_memory, whole_number
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .gains import MAX_ANTENNAS, Gains

_ANGLES_PER_PART = 4096


class Bearings(NamedTuple):
    """Of each UE as each AP sees it."""

    azimuth: Array
    elevation: Array
    distance_m: Array


def bearings(gains: Gains, direction: str, wanted_by: str) -> Bearings:
    positions, height = gains.positions, gains._origin.ap_height_m
    if positions is None or height is None:
        raise InputError(
            f"{wanted_by} needs the devices' positions and the APs' height, which these gains lack; draw them with "
            "drop, which takes your own positions, or give your matrices to Gains.from_covariances"
        )
    offsets = getattr(positions, f"{direction}_km") - positions.aps_km[:, None]
    if gains._origin.wraps:
        offsets -= positions.side_km * np.round(offsets / positions.side_km)
    ground = 1e3 * np.hypot(offsets[..., 0], offsets[..., 1])
    return Bearings(np.arctan2(offsets[..., 1], offsets[..., 0]), np.arctan2(height, ground), np.hypot(height, ground))


def line_of_sight(seen: Bearings, n_antennas: int, spacing: float) -> np.ndarray:
    phases = -2 * np.pi * spacing * np.sin(seen.azimuth) * np.cos(seen.elevation)
    return np.exp(1j * phases[..., None] * np.arange(n_antennas))


def _mean_phasors(angles: Array, weights: Array) -> np.ndarray:
    """``E exp(j z sin(angle + d))`` for each lag's ``z``, from its Jacobi-Anger series. ``weights`` is [order, lag]."""
    powers = np.empty((len(weights), len(angles)), complex)
    powers[0], turn = 1.0, np.exp(1j * angles)
    for order in range(1, len(weights)):
        np.multiply(powers[order - 1], turn, out=powers[order])
    return (weights[::2].T @ powers[::2].real.copy() + 1j * (weights[1::2].T @ powers[1::2].imag.copy())).T


def local_scattering(
    azimuth: ArrayLike, elevation: ArrayLike, n_antennas: int, *, spread_deg: float, spacing: float = 0.5
) -> np.ndarray:
    """Correlation matrices ``[..., N, N]`` with a unit diagonal, for angles in radians and a spacing in wavelengths.

    Entry ``[i, j]`` is ``E exp(j 2 pi spacing (j - i) sin(azimuth + d) cos(elevation + e))``, where ``d`` and ``e`` are
    independent Gaussians with the deviation ``spread_deg``. The product is half the sum of the sines of the angles' sum
    and of their difference, which are independent too, so the mean is a product of two series.

    Parameters
    ----------
    azimuth, elevation : array
        In radians. They broadcast against each other.
    n_antennas : int
    spread_deg, spacing : float

    Returns
    -------
    complex array (..., N, N)
    """
    from scipy.special import jv

    n_antennas, spacing = (
        whole_number("n_antennas", n_antennas, 1, MAX_ANTENNAS),
        real_number("spacing", spacing, most=100),
    )
    spread = np.radians(real_number("spread_deg", spread_deg, positive=False, most=180))
    if 0.03 < spread_deg < np.pi / 2:
        warn(
            f"an angular spread of {spread_deg:g} degrees is very narrow; was it given in radians?",
            UnitsWarning,
            "spread",
        )
    angles = [real_array("azimuth", azimuth), real_array("elevation", elevation)]
    for name, given in zip(("azimuth", "elevation"), angles, strict=True):
        if not np.isfinite(given).all():
            raise InputError(f"{first_entry(name, given, ~np.isfinite(given))}; every entry must be finite")
    try:
        around, above = np.broadcast_arrays(*angles)
    except ValueError:
        raise InputError(
            f"azimuth has shape {angles[0].shape} and elevation {angles[1].shape}; they must agree"
        ) from None
    require_memory("the correlation matrices", 16 * around.size * n_antennas**2)

    half = np.pi * spacing * np.arange(n_antennas)
    orders = np.arange(int(min(half[-1] + 10 * half[-1] ** (1 / 3) + 10, 6.1 / max(spread, 1e-9) + 2)))[:, None]
    weights = np.where(orders, 2, 1) * jv(orders, half) * np.exp(-((orders * spread) ** 2))
    sums, differences = (around + above).ravel(), (around - above).ravel()
    by_lag = np.ones((len(sums), n_antennas), complex)
    for first in range(0, len(sums) * (n_antennas > 1), _ANGLES_PER_PART):
        part = slice(first, first + _ANGLES_PER_PART)
        by_lag[part] = _mean_phasors(sums[part], weights) * _mean_phasors(differences[part], weights)
    both_ways = np.hstack([by_lag[:, :0:-1].conj(), by_lag])
    lags = np.arange(n_antennas) - np.arange(n_antennas)[:, None]
    return both_ways.take(lags + n_antennas - 1, axis=1).reshape(*around.shape, n_antennas, n_antennas)
