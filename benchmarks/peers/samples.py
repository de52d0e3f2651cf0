"""Drawing channels and summing their moments in tuned NumPy: single precision, BLAS, and a thread for each core."""

from typing import Any

import numpy as np

from .mmse import Estimates


def moments(channels: np.ndarray, beams: np.ndarray, draws_at_once: int, threads: int) -> np.ndarray:
    """``[mean, mean square, or the beam's squared norm, AP, k, q]``. It multiplies each AP's matrices, draw by draw."""

    def some_draws(first: int) -> np.ndarray:
        h, v = channels[first : first + draws_at_once], beams[first : first + draws_at_once].conj()
        outputs = (v @ h.mT).view(np.float32)
        squares = np.einsum("dmkq,dmkq->mkq", outputs, outputs)
        norms = np.einsum("dmkn,dmkn->mk", v.view(np.float32), v.view(np.float32))[..., None]
        parts = outputs.sum(axis=0).view(np.complex64), squares[..., ::2] + squares[..., 1::2], norms
        return np.array(np.broadcast_arrays(*parts))

    return sum(Estimates.in_parallel(some_draws, list(range(0, len(channels), draws_at_once)), threads)) / len(channels)


def moments_by_outer_products(channels: np.ndarray, beams: np.ndarray, aps_at_once: int, threads: int) -> np.ndarray:
    """The same, from ``|v' h|^2 = <v v', h h'>``, which makes the sum over draws one large product for each AP."""

    def packed(x: np.ndarray, twice: int) -> np.ndarray:
        parts = [x.real**2 + x.imag**2]
        parts += [(twice * x[:, :, i : i + 1].conj() * x[:, :, :i]).view(np.float32) for i in range(1, x.shape[2])]
        return np.concatenate([part.reshape(*x.shape[:2], -1) for part in parts], axis=2)

    def some_aps(first: int) -> np.ndarray:
        h, v = (
            np.ascontiguousarray(x[:, first : first + aps_at_once].transpose(1, 2, 3, 0)) for x in (channels, beams)
        )
        flat = v.reshape(*v.shape[:2], -1)
        mean = flat.conj() @ h.reshape(flat.shape).mT
        return np.array(np.broadcast_arrays(mean, packed(v, 2) @ packed(h, 1).mT, np.vecdot(flat, flat)[..., None]))

    firsts = list(range(0, channels.shape[1], aps_at_once))
    return np.concatenate(Estimates.in_parallel(some_aps, firsts, threads), axis=1) / len(channels)


def draw(net: Any, draws: int, draws_at_once: int, threads: int) -> float:
    """Draw an uplink's channels, observations and estimates in batches, and return the estimates' mean power."""
    estimator, amplitude = net.uplink.estimator, np.sqrt(net.uplink.pilot_energy).astype(np.float32)
    n_aps, n_ues, n_antennas, _ = estimator.filter.shape
    covariance = estimator.fading.covariance
    loading = 1e-12 * covariance[..., :1, :1].real * np.eye(n_antennas)
    root = np.complex64(np.linalg.cholesky(covariance + loading) / 2**0.5)
    from_observation = np.complex64(estimator.filter @ estimator.whitening[:, estimator.pilot] * amplitude[0])
    on_pilot = np.float32(np.arange(estimator.pilot.max() + 1)[:, None] == estimator.pilot)

    def some_draws(first: int) -> float:
        rng, count = np.random.default_rng(first), min(draws_at_once, draws - first)
        channels = root @ rng.standard_normal((n_aps, n_ues, n_antennas, 2 * count), np.float32).view(np.complex64)
        received = on_pilot @ channels.view(np.float32).reshape(n_aps, n_ues, -1)
        received += rng.standard_normal(received.shape, np.float32) * (0.5**0.5 / amplitude[0])
        observations = received.view(np.complex64)[:, estimator.pilot].reshape(channels.shape)
        estimates = from_observation @ observations  # left with the draws last, which spares it three transposes
        return float(np.mean(abs(estimates[..., 0]) ** 2))

    return float(np.mean(Estimates.in_parallel(some_draws, list(range(0, draws, draws_at_once)), threads)))
