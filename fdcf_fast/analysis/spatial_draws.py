"""Correlated channels, and the beams that the APs or the central unit form from the pilots sent through them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.mmse.channels import Channels, draw_channels
from ..kernels.support.batches import BATCH
from ..model.beams.central import CentralSampler
from ..model.beams.local import form_local_beams
from ..model.channels.direction import Direction
from ..model.channels.kernel_layout import real_pairs, scaled_los
from ..model.network import Network
from ..support.checks import reciprocal, require_memory
from ..support.errors import InputError
from .draws import Draws, by_ap, even, padded
from .given_draws import GivenDraws
from .real_quantizers import pilot_samples, quantized

_ENTRIES_PER_ROUND = 8e6


class SpatialDraws:
    """``Draws`` for a direction with covariances. With ``real_pilots``, a central unit's pass the real quantizers."""

    def __init__(self, net: Network, direction: Direction, key: Any, real_pilots: bool) -> None:
        design = net.stages.combiner_design(direction)
        estimator = design.estimator
        n_aps, n_ues, order, _ = estimator.filter.shape
        self._direction, self._estimator, self._key = direction, estimator, key
        quantizes = real_pilots and net.params.central and net.params.bits is not None
        self._bits = net.params.spread("bits", n_aps).astype(int) if quantizes else None
        self._form: Callable[..., Any] = functools.partial(form_local_beams, design)
        if net.params.central:
            self._form = CentralSampler(design).form_beams
        self._per_size = reciprocal(np.sqrt(net.stages.moments_of(direction).norm)) * direction.serves
        self.shape = (2, even(n_ues), *padded((order, n_aps)).shape)
        require_memory("a batch of channels", 4 * BATCH * np.prod(self.shape, dtype=float))

        values, vectors = np.linalg.eigh(estimator.fading.covariance)
        per_gain = reciprocal(np.sqrt(direction.beta))
        noise = np.sqrt(estimator.pilot_noise)[:, None]
        self._links = Channels(
            root=real_pairs(vectors * (np.sqrt(values.clip(0)) * per_gain[..., None])[..., None, :], np.float32),
            los=scaled_los(estimator, per_gain, np.float32),
            heard=(np.sqrt(direction.pilot_energy * direction.beta) / noise).astype(np.float32),
            whitening=real_pairs(estimator.whitening * noise[..., None, None], np.float32),
            pilot=estimator.pilot,
        )

    def _observe_through_quantizers(self, bits: np.ndarray, first: int, drawn: np.ndarray, units: np.ndarray) -> None:
        """Replace the observations in ``units`` by those of the columns of a DFT, sent a sample at a time."""
        direction, estimator = self._direction, self._estimator
        n_aps, n_ues = direction.beta.shape
        n_observed = estimator.whitening[0, :, 0].size
        entries = units.reshape(len(units), n_aps, -1, 2, BATCH).transpose(0, 4, 1, 2, 3)
        pilots = pilot_samples(direction.pilot_of, direction.n_pilots)
        sent = np.sqrt(direction.pilot_energy)[:, None] * pilots
        channels = (drawn[:, 0] + 1j * drawn[:, 1])[:, :n_ues, :, :n_aps].transpose(0, 3, 2, 1)
        received = channels * np.sqrt(direction.beta)[:, None] @ sent
        noise = np.random.default_rng([self._key, first]).standard_normal((*received.shape, 2)).view(complex)[..., 0]
        received = quantized(received + noise / np.sqrt(2), bits)
        if estimator.fading.los is not None:  # the known part is taken out
            phases = np.sign(entries[..., n_observed:, :] @ [1, 1j]).reshape(-1, n_aps, 1, n_ues)
            received -= phases * estimator.fading.los.mT @ sent
        despread = (received @ pilots[np.unique(estimator.pilot, return_index=True)[1]].conj().T).mT
        whitened = (estimator.whitening @ despread[..., None]).reshape(len(units), BATCH, n_aps, n_observed)
        entries[..., :n_observed, 0], entries[..., :n_observed, 1] = whitened.real, whitened.imag

    def take(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """As ``Draws.take``, from the start of a batch."""
        links = self._links
        n_batches = -(-count // BATCH)
        channels, beams = padded((2, n_batches * BATCH, *self.shape))
        n_units = links.whitening[0, :, 0, :, 0].size + links.los.shape[1]
        units = np.empty((n_batches, len(links.root), 2 * n_units * BATCH), np.float32)
        draw_channels(links, self._key, first // BATCH, channels, units, count=n_batches, operations=20 * channels.size)
        if self._bits is not None:
            self._observe_through_quantizers(self._bits, first, channels, units)
        beams *= by_ap(self._form(units, beams) * self._per_size, self.shape[1])[:, None]
        return channels[:count], beams[:count]


AnyDraws = Draws | SpatialDraws | GivenDraws


def _draws_of(net: Network, direction: Direction, key: Any, real_pilots: bool) -> AnyDraws:
    if net.stages.given_of(direction) is None:
        return Draws(direction, key) if direction.estimator is None else SpatialDraws(net, direction, key, real_pilots)
    if real_pilots and net.params.central and net.params.bits is not None:
        raise InputError(
            "simulate_symbols sends a central unit's pilots through the real quantizers, and cannot do that for your "
            "own beams; ergodic_rates would do"
        )
    return GivenDraws(net, direction, key)


def both_draws(net: Network, keys: np.ndarray, real_pilots: bool) -> list[AnyDraws]:
    return [_draws_of(net, net.downlink, keys[0], real_pilots), _draws_of(net, net.uplink, keys[1], real_pilots)]


def draws_per_round(directions: list[AnyDraws], wanted: int) -> int:
    """About as many as are wanted, in whole batches where there are any, and within a bound on the memory."""
    if all(isinstance(direction, Draws) for direction in directions):
        return wanted
    fitting = _ENTRIES_PER_ROUND // max(np.prod(direction.shape) for direction in directions)
    return BATCH * max(int(min(wanted, fitting) // BATCH), 1)
