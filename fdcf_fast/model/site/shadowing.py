"""Unit Gaussian fields on the torus, with correlation ``2^(-d / decorrelation)``.

That function is not positive definite on a torus. Where it matters, the negative part of its spectrum is
dropped and the variance restored to one.
"""

import contextlib
import functools
import math

import numpy as np

from ...kernels.fading.propagation import upper_correlations
from ...support.blas_threads import blas_threads_for
from ...support.checks import Array
from ...support.interrupts import interruptible

NO_WRAP_KM = 1e9  # a side so long that no way round is shorter
_MOST_POINTS_FOR_MATRIX = 512
_CELLS_PER_DECORRELATION = 50
_MOST_CELLS = 2048
_MOST_POINTS_UNINTERRUPTED = 1500


def _correlation(points_km: Array, side_km: float, decorrelation_km: float) -> Array:
    """Its lower triangle, which is all that the factorisations read, in LAPACK's column order."""
    count = len(points_km)
    upper = np.empty((count, count))
    points = np.array(points_km.T, order="C")
    upper_correlations(points, side_km, -1 / decorrelation_km, upper, count=count, operations=8 * count**2)
    return upper.T


def correlation_root(points_km: Array, side_km: float, decorrelation_km: float) -> Array:
    """A matrix ``R`` with unit rows such that ``R @ R.T`` is the correlation, or a valid one near it."""
    from scipy.linalg.lapack import dpotrf

    correlation = functools.partial(_correlation, points_km, side_km, decorrelation_km)
    if 0 < len(points_km) <= _MOST_POINTS_UNINTERRUPTED:
        factor, failed = dpotrf(correlation(), lower=True, clean=False, overwrite_a=True)
        if not failed:
            return factor
    else:  # unlike SciPy's, NumPy's lets other threads run
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation()).astype(np.float64, copy=False)
    values, vectors = np.linalg.eigh(correlation())
    # The symmetric root does not depend on which eigenvectors LAPACK picks.
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0.0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)


@functools.lru_cache(maxsize=2)
def _grid_filter(cells: int, decorrelations_per_side: float) -> Array:
    """The square root of the correlation's spectrum on a regular grid."""
    offsets = np.minimum(np.arange(cells), cells - np.arange(cells)) * (decorrelations_per_side / cells)
    spectrum = np.maximum(np.fft.fft2(np.exp2(-np.hypot(offsets[:, None], offsets))).real, 0.0)
    return np.sqrt(spectrum / spectrum.mean())[:, : cells // 2 + 1]


def gaussian_fields(
    points_km: Array, side_km: float, decorrelation_km: float, rng: np.random.Generator, count: int
) -> Array:
    """A row for each of ``count`` independent fields."""
    if not decorrelation_km:
        return rng.standard_normal((count, len(points_km)))
    with blas_threads_for(len(points_km)):
        return rng.standard_normal((count, len(points_km))) @ correlation_root(points_km, side_km, decorrelation_km).T


def gaussian_field(points_km: Array, side_km: float, decorrelation_km: float, rng: np.random.Generator) -> Array:
    """Sample the field at the points: by factorising for a few, and by FFT on a fine grid for many."""
    span = side_km / decorrelation_km
    if len(points_km) <= _MOST_POINTS_FOR_MATRIX or span * _CELLS_PER_DECORRELATION > _MOST_CELLS:
        root = functools.partial(correlation_root, points_km, side_km, decorrelation_km)
        with blas_threads_for(len(points_km)):
            return (
                interruptible(root) if len(points_km) > _MOST_POINTS_UNINTERRUPTED else root()
            ) @ rng.standard_normal(len(points_km))
    cells = 1 << max(6, math.ceil(math.log2(span * _CELLS_PER_DECORRELATION)))
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((cells, cells))) * _grid_filter(cells, span))
    row, column = (points_km.T * (cells / side_km)).astype(int) % cells
    return field[row, column]
