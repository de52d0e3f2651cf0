"""Real quantizers in plain NumPy. Arrays are ``[block, AP, row, sample]``, and a row is an antenna or a stream."""

import numpy as np

from ..model.setup.quantizer import optimal_quantizer


def gaussians(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """CN(0, 1)."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5


def row_power(samples: np.ndarray) -> np.ndarray:
    return np.vecdot(samples, samples).real[..., None] / samples.shape[-1]


def quantized(samples: np.ndarray, bits: np.ndarray, power: float | None = None) -> np.ndarray:
    """The output over its Bussgang gain. ``bits`` is per AP. The step suits this ``power``, or else each row's own."""
    step, gain, _ = np.array([optimal_quantizer(width) for width in bits.tolist()]).T[..., None, None]
    step = step * np.sqrt((row_power(samples) if power is None else power) / 2)
    top = 2.0 ** (bits[:, None, None] - 1)
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    levels = np.floor(parts / np.maximum(step, 1e-300)).clip(-top, top - 1) + 0.5
    return (levels * (step / gain)).view(complex)


def pilot_samples(pilot_of: np.ndarray, length: int) -> np.ndarray:
    """``[UE, sample]``: columns of a DFT, of norm one."""
    return np.exp(2j * np.pi * np.outer(pilot_of, np.arange(length)) / length) / np.sqrt(length)
