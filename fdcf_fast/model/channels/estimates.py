"""The MMSE estimates of correlated channels, for an AP that knows each line of sight and its phase.

With ``n ~ CN(0, I)`` the whitened observation of its pilot, an estimate is ``exp(j phi) los + F n``, where

    Psi = noise I + sum_{q on the pilot} tau rho_q R_q = L L'        F = sqrt(tau rho) R inv(L)'

These are (4.5) and (4.6) of the textbook by Demir, Björnson and Sanguinetti. A prime is the conjugate transpose.
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from .fading import Fading


class Estimator(NamedTuple):
    """Entries are zero for antennas that an AP lacks."""

    fading: Fading
    filter: np.ndarray  # F: [AP, UE, antenna, antenna]
    error_covariance: np.ndarray  # C: likewise
    whitening: np.ndarray  # inv(L): [AP, pilot in use, antenna, antenna]
    pilot: np.ndarray  # [UE]: its place among the pilots in use
    pilot_noise: Array  # [AP]

    @property
    def estimate_power(self) -> Array:
        """``E |ghat|^2``: [AP, UE]."""
        entries = self.filter.reshape(*self.filter.shape[:2], -1)
        power = np.vecdot(entries, entries).real
        los = self.fading.los
        return power if los is None else power + np.vecdot(los, los).real


def times_adjoint(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left right'`` for each pair of matrices."""
    return left * right.conj() if left.shape[-1] == 1 else left @ right.conj().mT


def loaded_cholesky(matrices: np.ndarray) -> np.ndarray:
    """``L`` for each ``L L'``. The slight loading keeps rounding at a very high SNR from making one indefinite."""
    trace = matrices.diagonal(0, -2, -1).real.sum(axis=-1)
    return np.linalg.cholesky(matrices + 1e-14 * trace[..., None, None] * np.eye(matrices.shape[-1]))


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    """``inv(L)`` for each ``L L'``."""
    if matrices.shape[-1] == 1:
        return matrices**-0.5
    return np.tril(np.linalg.inv(loaded_cholesky(matrices)))


def sum_over_ues(weights: Array, matrices: np.ndarray) -> np.ndarray:
    """``[AP, row, N, N]`` from real ``weights``, [(AP,) row, UE], and ``matrices``, [AP, UE, N, N]."""
    n_aps, n_ues, n_antennas, _ = matrices.shape
    as_reals = matrices.reshape(n_aps, n_ues, -1).view(float)  # a real product is quicker
    return (weights @ as_reals).view(complex).reshape(n_aps, -1, n_antennas, n_antennas)


def mmse_estimator(fading: Fading, pilot_of: np.ndarray, pilot_energy: Array, pilot_noise: Array) -> Estimator:
    covariance = fading.covariance
    pilot = np.unique(pilot_of, return_inverse=True)[1]
    sent = (np.arange(pilot.max() + 1)[:, None] == pilot) * pilot_energy  # [pilot, UE]
    psi = sum_over_ues(sent, covariance) + pilot_noise[:, None, None, None] * np.eye(covariance.shape[2])
    whitening = inverse_root(psi)
    filters = times_adjoint(covariance, whitening[:, pilot]) * np.sqrt(pilot_energy)[:, None, None]
    # An MMSE estimate is independent of its error, so their covariances add up to R. No other estimator's do.
    error_covariance = covariance - times_adjoint(filters, filters)
    return Estimator(fading, filters, error_covariance, whitening, pilot, pilot_noise)
