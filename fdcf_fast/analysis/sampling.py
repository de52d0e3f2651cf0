"""How far SEs that rest on sampled moments may be from those of the true moments."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.beams.given import GivenBeams
from ..model.beams.self_interference import OwnLeak
from ..model.channels.direction import Direction
from ..model.network import NetworkLike
from ..model.sinr.allocation import Allocation, AllocationLike
from ..model.stages import Stages, join, with_given_beams, with_own_leak
from ..support.checks import Array
from ..support.errors import BudgetWarning, ModelWarning
from ..support.notices import each_once
from .draws import checked_with_allocation, stream_keys
from .metrics import evaluate, mention_lost_weights

_REPLICAS, _FEWER_DRAWS, _LEAST_DRAWS = 12, 4, 128


class SamplingError(NamedTuple):
    """Standard errors that come from sampled moments.

    Attributes
    ----------
    stderr_dl, stderr_ul : array (K_d,) and (K_u,)
        Of each SE, in bit/s/Hz.
    stderr_sum_se : float
    stderr_wsee : float
        In bit/J, with the weights that were given.
    """

    stderr_dl: Array
    stderr_ul: Array
    stderr_sum_se: float
    stderr_wsee: float


def _figures(stages: Stages, allocation: Allocation, weights: Array) -> Array:
    """Each UE's SE, the sum SE and the WSEE."""
    metrics = evaluate(join(stages).sinr_model, allocation, weights=weights)
    return np.array([*metrics.se, metrics.sum_se, metrics.wsee])


def _variance_of_built_in_beams(stages: Stages, allocation: Allocation, weights: Array) -> Array:
    """From networks with other draws, and fewer."""
    draws = stages.params.moment_draws
    fewer = max(draws // _FEWER_DRAWS, min(draws, _LEAST_DRAWS))
    unsampled = dataclasses.replace(
        stages,
        params=stages.params.replace(moment_draws=fewer),
        moments_dl=None if stages.given_dl is None else stages.moments_dl,
        moments_ul=None if stages.given_ul is None else stages.moments_ul,
    )
    seeds = stream_keys(stages.seed, _REPLICAS).tolist()
    found = [_figures(dataclasses.replace(unsampled, seed=seed), allocation, weights) for seed in seeds]
    return np.var(found, axis=0, ddof=1) * fewer / draws


def _variance_of_given_beams(
    stages: Stages, direction: Direction, given: GivenBeams, allocation: Allocation, weights: Array
) -> Array:
    """The jackknife: from leaving out each group of the samples in turn."""
    with_all = _figures(stages, allocation, weights)
    variance = np.zeros(len(with_all))
    for fewer, factor in given.with_a_group_left_out(direction):
        dl, ul = (None, fewer) if direction.is_uplink else (fewer, None)
        variance += factor * (_figures(with_given_beams(stages, dl, ul), allocation, weights) - with_all) ** 2
    return variance


def _variance_of_own_leak(stages: Stages, by_group: Array, allocation: Allocation, weights: Array) -> Array:
    """The jackknife again."""
    others = (by_group.sum(axis=0, dtype=float) - by_group).clip(0) / (len(by_group) - 1)
    found = [_figures(with_own_leak(stages, OwnLeak(leak)), allocation, weights) for leak in others]
    return np.var(found, axis=0) * (len(by_group) - 1)


def sampling_error(
    net: NetworkLike, allocation: AllocationLike | None = None, *, weights: ArrayLike | None = None
) -> SamplingError:
    """The standard errors that sampled moments leave in ``evaluate``, at fixed powers.

    They are zero where the moments have a closed form, or rest on a single draw. They come from the spread over twelve
    sets of draws, so they are themselves good to about a fifth. Your own samples must be independent draws.

    Parameters
    ----------
    net : Network
    allocation : Allocation or Solution
    weights : float or array (K,), optional
        As for ``evaluate``.
    Returns
    -------
    SamplingError

    Raises
    ------
    InputError
        If the network has your own beams and came from a result file, which does not keep their spread.
    """
    if weights is None:
        mention_lost_weights(net, allocation)
    net, allocation = checked_with_allocation(net, allocation)
    weights = net.checked_weights(weights)
    stages, variance = net.stages, np.zeros(net.n_ues + 2)
    sampled = [direction for direction in (stages.dl, stages.ul) if stages.draws_of(direction) < math.inf]
    with each_once(BudgetWarning, ModelWarning):  # a central AP's load is sampled too
        if any(stages.given_of(direction) is None for direction in sampled):
            variance += _variance_of_built_in_beams(stages, allocation, weights)
        for direction in sampled:
            if (given := stages.given_of(direction)) is not None:
                variance += _variance_of_given_beams(stages, direction, given, allocation, weights)
        if sampled and stages.own_leak is not None and stages.own_leak.by_group is not None:
            variance += _variance_of_own_leak(stages, stages.own_leak.by_group, allocation, weights)
    errors = np.sqrt(variance)
    return SamplingError(errors[: net.n_dl], errors[net.n_dl : -2], errors.item(-2), errors.item(-1))
