"""The simulations' draws where the beams are a user's function."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.beams.samples import BeamFunction, beams_of, require_finite
from ..model.channels.direction import Direction
from ..model.channels.draws import ChannelDraws, ChannelSampler, link_shape
from ..model.network import Network
from ..support.checks import Array, reciprocal
from ..support.errors import InputError
from .draws import padded


def function_of(net: Network, direction: Direction) -> BeamFunction:
    given = net.stages.given_of(direction)
    if given is None or given.function is None:
        raise InputError(
            f"a simulation needs fresh draws of the {direction.name} beams, but the network has only their moments: "
            "they came from samples, a file or a pickle. Give with_beams a function of the draws"
        )
    return given.function


def _beams(function: BeamFunction, draws: ChannelDraws, direction: Direction) -> np.ndarray:
    _, beams = beams_of(function, draws, direction)
    require_finite(f"the {direction.name} beams", beams)
    return beams


class GivenDraws:
    """``Draws`` for such a direction."""

    def __init__(self, net: Network, direction: Direction, key: Any) -> None:
        self._function, self._direction = function_of(net, direction), direction
        self._sampler = ChannelSampler(direction, key)
        self._per_gain = reciprocal(np.sqrt(direction.beta))
        self._per_size = reciprocal(np.sqrt(net.stages.moments_of(direction).norm)) * direction.serves + 0j
        given = net.stages.given_of(direction)
        if given is not None and given.structure is not None:
            self._per_size[direction.serves] *= given.structure.turn
        n_aps, n_ues, n_antennas = link_shape(direction)
        self.shape = (2, n_ues + n_ues % 2, *padded((n_antennas, n_aps)).shape)

    def _in_kernel_layout(self, samples: np.ndarray) -> np.ndarray:
        count, n_aps, n_ues, _ = samples.shape
        out = padded((count, *self.shape))
        out[:, 0, :n_ues, :, :n_aps] = samples.real.transpose(0, 2, 3, 1)
        out[:, 1, :n_ues, :, :n_aps] = samples.imag.transpose(0, 2, 3, 1)
        return out

    def take(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        draws = self._sampler.take(first, count)
        beams = _beams(self._function, draws, self._direction) * self._per_size[..., None]
        return self._in_kernel_layout(draws.channels * self._per_gain[..., None]), self._in_kernel_layout(beams)


def sinrs_knowing_estimates(net: Network, key: Any, powers: Array, noise: Array, draws: int) -> Iterator[Array]:
    """``[draw, UE]`` for a central uplink, some at a time. It holds for any combiner that uses only the estimates."""
    function, serves = function_of(net, net.uplink), net.serves_ul[..., None]
    for batch in ChannelSampler(net.uplink, key).batches(draws):
        estimates = batch.estimates.astype(complex)  # a copy, which the function cannot change
        beams = (_beams(function, batch, net.uplink) * serves).astype(complex)
        errors = np.einsum("q,mqij->mij", powers, batch.error_covariance)
        disturbance = errors + noise[:, None, None] * np.eye(beams.shape[3])  # [AP, antenna, antenna]
        heard = powers * abs(np.einsum("dmki,dmqi->dkq", beams.conj(), estimates, optimize=True)) ** 2
        interference = (heard * ~np.eye(len(powers), dtype=bool)).sum(axis=2)
        rest = np.vecdot(beams, beams @ disturbance.mT).real.sum(axis=1)
        yield heard.diagonal(0, 1, 2) * reciprocal(interference + rest)
