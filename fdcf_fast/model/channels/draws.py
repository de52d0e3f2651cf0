"""Draws of a direction's channels and of what its APs learn from the pilots, as plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.samples.draws import Statistics, draw_samples
from ...kernels.support.batches import BATCH
from ...support.checks import frozen, require_memory
from .direction import Direction
from .estimates import Estimator, mmse_estimator
from .fading import Fading, antenna_mask
from .kernel_layout import real_pairs

_ENTRIES_PER_BATCH = 1_000_000
_MOST_DRAWS_PER_BATCH = 1024


@dataclass(frozen=True, eq=False)
class ChannelDraws:
    """Some draws of the small-scale fading, on every link whether it is served or not.

    Entries are zero for antennas that an AP lacks.

    Attributes
    ----------
    channels : complex64 array, (draws, M, K, N)
        The true channels. A channel's mean power per antenna is its gain ``beta``.
    estimates : complex64 array, (draws, M, K, N)
        The network's MMSE estimates of them.
    observations : complex64 array, (draws, M, K, N)
        The least-squares estimates: what the AP received on the UE's pilot, over that pilot's amplitude.
    error_covariance : complex array, (M, K, N, N)
        The covariance of ``channels - estimates``.
    """

    channels: np.ndarray
    estimates: np.ndarray
    observations: np.ndarray
    error_covariance: np.ndarray

    def __repr__(self) -> str:
        return "ChannelDraws({} draws, {} APs, {} UEs, {} antennas)".format(*self.channels.shape)


def link_shape(direction: Direction) -> tuple[int, int, int]:
    """That of one draw: APs, UEs and antennas."""
    return len(direction.beta), direction.n_ues, int(direction.antennas.max())


def error_covariance_of(direction: Direction) -> np.ndarray:
    if direction.estimator is not None:
        return frozen(direction.estimator.error_covariance.view())
    n_aps, n_ues, n_antennas = link_shape(direction)
    require_memory("the error covariances", 16 * n_aps * n_ues * n_antennas**2)
    identity = antenna_mask(direction.antennas)[:, None, :, None] * np.eye(n_antennas, dtype=complex)
    return frozen((direction.beta - direction.gamma)[..., None, None] * identity)


def estimator_of(direction: Direction) -> Estimator:
    """On uncorrelated fading, all antennas are alike, so one stands for all unless the APs differ in number."""
    if direction.estimator is not None:
        return direction.estimator
    present = antenna_mask(direction.antennas)
    identity = np.ones((1, 1)) if present.all() else present[:, None, :, None] * np.eye(present.shape[1])
    fading = Fading(direction.beta[..., None, None] * identity.astype(complex), None)
    return mmse_estimator(fading, direction.pilot_of, direction.pilot_energy, direction.pilot_noise)


def _square_root(covariance: np.ndarray) -> np.ndarray:
    """``L`` with ``L L' = R``. Local scattering makes ``R`` nearly singular, so Cholesky's method needs a loading."""
    if covariance.shape[-1] == 1:
        return np.sqrt(covariance)
    diagonal = covariance.diagonal(0, -2, -1).real
    loading = 1e-12 * diagonal.max(axis=-1)[..., None, None] + 1e-300
    try:
        root = np.linalg.cholesky(covariance + loading * np.eye(covariance.shape[-1]))
    except np.linalg.LinAlgError:  # a user's matrices may be indefinite by their rounding
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(values.clip(0))[..., None, :]
    return root * (diagonal > 0)[..., None]


class ChannelSampler:
    def __init__(self, direction: Direction, key: Any) -> None:
        self._key = key
        self._shape = n_aps, n_ues, n_antennas = link_shape(direction)
        require_memory("a batch of channels", 8 * BATCH * n_aps * n_ues * n_antennas)
        self._error_covariance = error_covariance_of(direction)
        estimator = estimator_of(direction)
        from_pilot = estimator.filter @ estimator.whitening[:, estimator.pilot]  # sqrt(tau rho) R inv(Psi)
        los = np.zeros((n_aps, 0, n_antennas)) if estimator.fading.los is None else estimator.fading.los
        self._statistics = Statistics(
            root=real_pairs(_square_root(estimator.fading.covariance), np.float32),
            estimator=real_pairs(from_pilot * (direction.gamma > 0)[..., None, None], np.float32),
            los=real_pairs(los, np.float32),
            noise=(np.sqrt(estimator.pilot_noise)[:, None] * antenna_mask(direction.antennas)).astype(np.float32),
            amplitude=np.sqrt(direction.pilot_energy).astype(np.float32),
            pilot=estimator.pilot,
            n_pilots=estimator.whitening.shape[1],
        )

    def take(self, first: int, count: int) -> ChannelDraws:
        """Draw ``first`` must be a multiple of ``BATCH``."""
        n_aps = self._shape[0]
        # The allocator reuses one large block from batch to batch, where three would be fresh pages each time.
        channels, estimates, observations = np.empty((3, count, *self._shape), np.complex64)
        out = tuple(part.view(np.float32).reshape(count, n_aps, -1) for part in (channels, estimates, observations))
        draw_samples(
            self._statistics, self._key, first, out, count=n_aps, operations=40 * channels.size, parts_per_thread=2
        )
        return ChannelDraws(channels, estimates, observations, self._error_covariance)

    def batches(self, draws: int) -> Iterator[ChannelDraws]:
        fitting = min(_ENTRIES_PER_BATCH // int(np.prod(self._shape)), _MOST_DRAWS_PER_BATCH)
        size = fitting - fitting % (2 * BATCH) or BATCH
        for first in range(0, draws, size):
            yield self.take(first, min(size, draws - first))


def seeded_sampler(direction: Direction, seed: int) -> ChannelSampler:
    """The two directions' draws are independent, of each other and of the built-in moments."""
    stream = 4 if direction.is_uplink else 3
    return ChannelSampler(direction, np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)[0])
