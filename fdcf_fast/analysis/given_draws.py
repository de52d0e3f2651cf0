"""The simulations' draws where the beams are a user's function."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..kernels.support.batches import BATCH
from ..model.beams.given import GivenBeams, take_beams
from ..model.beams.moments import CentralMoments
from ..model.beams.samples import BeamFunction, beams_of, require_finite
from ..model.channels.direction import Direction
from ..model.channels.draws import ChannelDraws, ChannelSampler, link_shape, seeded_sampler
from ..model.network import Network
from ..support.checks import Array, reciprocal
from ..support.errors import InputError, ModelWarning, UnitsWarning
from ..support.notices import each_once
from .draws import even, padded

_ROUNDING = 1e-4


def _own_gains(given: GivenBeams) -> tuple[Array, Array]:
    """``[UE]``: the mean of what a beam of norm one gains on its own UE, and the standard deviation."""
    moments = given.moments
    if isinstance(moments, CentralMoments):
        return moments.mean, np.sqrt(moments.power.diagonal())
    return moments.own_mean.sum(axis=0), np.sqrt(moments.own_variance).sum(axis=0)


def _has_changed(given: GivenBeams, net: Network, direction: Direction) -> bool:
    """Call the function on its first draws again. One with random numbers of its own is judged by its moments."""
    function, before = given.function, given.first_beams
    assert function is not None and before is not None

    def first_beams() -> np.ndarray:
        draws = next(seeded_sampler(direction, net.seed).batches(net.params.moment_draws))
        return checked_beams(function, draws, direction)[: len(before)]

    def agree(one: np.ndarray, other: np.ndarray) -> bool:
        return bool((abs(one - other) <= _ROUNDING * abs(other).max(axis=(0, 1, 3), keepdims=True)).all())

    now = first_beams()
    if agree(now, before):
        return False
    if agree(now, first_beams()):
        return True
    with each_once(ModelWarning, UnitsWarning):  # said by with_beams
        again = take_beams(function, direction, net.params, net.stages.radio_for_built_in_beams(), net.seed, False)
    mean, deviation = _own_gains(given)
    tolerance = 0.02 * mean + 4 * deviation / np.sqrt(given.draws)
    return bool((abs(_own_gains(again)[0] - mean) > tolerance).any())


def function_of(net: Network, direction: Direction) -> BeamFunction:
    given = net.stages.given_of(direction)
    if given is None or given.function is None:
        raise InputError(
            f"a simulation needs fresh draws of the {direction.name} beams, but the network has only their moments: "
            "they came from samples, a file or a pickle. Give with_beams a function of the draws"
        )
    if _has_changed(given, net, direction):
        raise InputError(
            f"the function for {direction.name} no longer gives the beams that it gave with_beams. Does it read a "
            "variable that has changed since, as a lambda made in a loop does? Bind the value with functools.partial"
        )
    return given.function


def checked_beams(function: BeamFunction, draws: ChannelDraws, direction: Direction) -> np.ndarray:
    _, beams = beams_of(function, draws, direction)
    require_finite(f"the {direction.name} beams", beams)
    return beams


def _require_only_estimates(function: BeamFunction, sampler: ChannelSampler, direction: Direction) -> None:
    """The errors count as noise only for beams that do not know them. So try the function without the channels."""
    draws = sampler.take(0, BATCH)
    try:
        with np.errstate(all="ignore"):
            checked_beams(
                function, dataclasses.replace(draws, channels=np.full_like(draws.channels, np.nan)), direction
            )
    except (ValueError, np.linalg.LinAlgError):
        raise InputError(
            'knows="estimates" holds for beams that are made from the estimates, but the function for ul reads the '
            'true channels; knows="channel" would do'
        ) from None


def beam_scales(net: Network, direction: Direction) -> np.ndarray:
    """``[AP, UE]``: the factors that turn beams into those that the network's moments are of."""
    scales = reciprocal(np.sqrt(net.stages.moments_of(direction).norm)) * direction.serves + 0j
    given = net.stages.given_of(direction)
    if given is not None and given.structure is not None:
        scales[direction.serves] *= given.structure.turn
    return scales


class GivenDraws:
    """``Draws`` for such a direction."""

    def __init__(self, net: Network, direction: Direction, key: Any) -> None:
        self._function, self._direction = function_of(net, direction), direction
        self._sampler = ChannelSampler(direction, key)
        self._per_gain = reciprocal(np.sqrt(direction.beta))
        self._per_size = beam_scales(net, direction)
        n_aps, n_ues, n_antennas = link_shape(direction)
        self.shape = (2, even(n_ues), *padded((n_antennas, n_aps)).shape)

    def _in_kernel_layout(self, samples: np.ndarray) -> np.ndarray:
        count, n_aps, n_ues, _ = samples.shape
        out = padded((count, *self.shape))
        out[:, 0, :n_ues, :, :n_aps] = samples.real.transpose(0, 2, 3, 1)
        out[:, 1, :n_ues, :, :n_aps] = samples.imag.transpose(0, 2, 3, 1)
        return out

    def take(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        draws = self._sampler.take(first, count)
        beams = checked_beams(self._function, draws, self._direction) * self._per_size[..., None]
        return self._in_kernel_layout(draws.channels * self._per_gain[..., None]), self._in_kernel_layout(beams)


def sinrs_knowing_estimates(net: Network, key: Any, powers: Array, noise: Array, draws: int) -> Iterator[Array]:
    """``[draw, UE]`` for a central uplink, some at a time. It holds for any combiner that uses only the estimates."""
    function, serves = function_of(net, net.uplink), net.serves_ul[..., None]
    sampler = ChannelSampler(net.uplink, key)
    _require_only_estimates(function, sampler, net.uplink)
    for batch in sampler.batches(draws):
        estimates = batch.estimates.astype(complex)  # a copy, which the function cannot change
        beams = (checked_beams(function, batch, net.uplink) * serves).astype(complex)
        errors = np.einsum("q,mqij->mij", powers, batch.error_covariance)
        disturbance = errors + noise[:, None, None] * np.eye(beams.shape[3])  # [AP, antenna, antenna]
        heard = powers * abs(np.einsum("dmki,dmqi->dkq", beams.conj(), estimates, optimize=True)) ** 2
        interference = (heard * ~np.eye(len(powers), dtype=bool)).sum(axis=2)
        rest = np.vecdot(beams, beams @ disturbance.mT).real.sum(axis=1)
        yield heard.diagonal(0, 1, 2) * reciprocal(interference + rest)
