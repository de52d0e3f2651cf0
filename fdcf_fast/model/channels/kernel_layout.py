"""Complex arrays as the kernels take them."""

import math

import numpy as np

from ...support.checks import Array
from .estimates import Estimator


def real_pairs(values: np.ndarray, dtype: type) -> np.ndarray:
    """With a last axis for the real and the imaginary part."""
    return np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2).astype(dtype)


def scaled_los(estimator: Estimator, scale: Array, dtype: type) -> np.ndarray:
    """``[AP, UE, antenna, real or imaginary]``, with no UEs for Rayleigh fading. ``scale`` is [AP, UE]."""
    n_aps, _, n_antennas, _ = estimator.filter.shape
    if estimator.fading.los is None:
        return np.zeros((n_aps, 0, n_antennas, 2), dtype)
    return real_pairs(estimator.fading.los * scale[..., None], dtype)


def packed(matrices: np.ndarray) -> Array:
    """Hermitian matrices as ``N^2`` reals each: real parts from the diagonal down, and imaginary parts above it."""
    order = matrices.shape[-1]
    return np.where(np.tri(order, dtype=bool), matrices.real, -matrices.imag).reshape(*matrices.shape[:-2], order**2)


def packed_trace(matrices: Array) -> Array:
    order = math.isqrt(matrices.shape[-1])
    return matrices[..., :: order + 1].sum(axis=-1)
