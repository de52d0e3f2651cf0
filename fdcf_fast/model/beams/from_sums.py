"""From the sums of a user's samples to moments, with the decisions on which means are more than noise."""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, reciprocal
from ..channels.direction import Direction
from .moments import CentralMoments, ServedMoments, normalised_central, sum_by_ue
from .sums import SampleSums, Spread

LEAST_DRAWS_TO_TEST = 30  # with fewer, no variance is known well enough to rule a mean out
_LEAST_SCORE = 6.0
_DEVIATIONS_OF_A_PHASE = 5.0


class Structure(NamedTuple):
    """What is kept of the local means. Whatever is left out of a mean is added to the variance."""

    copilot_ues: np.ndarray  # [k, slot]: UE k, then the others on which its beam has a mean, and then -1
    is_complex: bool
    turn: np.ndarray  # [link]: the phase factor on a downlink beam, or one


def mean_scores(squared_mean: Array, variance: Array, draws: int, serves: np.ndarray) -> Array:
    """``[k, column]``: how many standard deviations the squared means of a UE's links are above those of noise."""
    ratios = draws * squared_mean / (variance + 1e-12 * squared_mean + 1e-300)
    n_links = serves.sum(axis=0)[:, None]
    return (sum_by_ue(ratios, serves) - n_links) / np.sqrt(n_links)


def own_column(values: np.ndarray, serves: np.ndarray) -> np.ndarray:
    """From [link, UE] to [link], at each link's own UE."""
    return values[np.arange(len(values)), np.nonzero(serves)[1]]


def _listed(has_mean: np.ndarray) -> np.ndarray:
    """``copilot_ues`` from [k, q], whose diagonal is true."""
    rank = np.where(np.eye(len(has_mean), dtype=bool), 0, np.where(has_mean, 1, 2))
    ues = np.argsort(rank, axis=1, kind="stable")[:, : has_mean.sum(axis=1).max()]
    return np.where(np.take_along_axis(has_mean, ues, axis=1), ues, -1)


def _turns(own_mean: np.ndarray, own_variance: Array, draws: int) -> np.ndarray:
    """The size of a noisy mean is too high, so a link is turned only if its phase is beyond the sampling error."""
    squared_error = own_variance / draws * (1 + LEAST_DRAWS_TO_TEST / draws)
    off_axis = np.where(own_mean.real > 0, abs(own_mean.imag), abs(own_mean))
    has_phase = off_axis > _DEVIATIONS_OF_A_PHASE * np.sqrt(squared_error) + 1e-5 * abs(own_mean)
    return np.where(has_phase, np.sign(own_mean), 1.0)


def find_structure(spread: Spread, draws: int, direction: Direction) -> Structure:
    serves, (mean, variance) = direction.serves, spread
    turn = np.ones(len(mean))
    if not direction.is_uplink:
        turn = _turns(own_column(mean, serves), own_column(variance, serves), draws)
        mean = mean * turn.conj()[:, None]
    if draws < LEAST_DRAWS_TO_TEST:
        return Structure(_listed(np.ones((direction.n_ues,) * 2, bool)), True, turn)
    share_a_pilot = direction.pilot_of[:, None] == direction.pilot_of
    has_mean = share_a_pilot | (mean_scores(abs(mean) ** 2, variance, draws, serves) > _LEAST_SCORE)
    imaginary_scores = mean_scores(mean.imag**2, variance, draws, serves)
    return Structure(_listed(has_mean), bool((imaginary_scores[has_mean] > _LEAST_SCORE).any()), turn)


def _norm_error(norm: Array, sums: SampleSums) -> Array:
    variance = (sums.squared_norms / sums.draws - norm**2).clip(0)
    return np.sqrt(variance / sums.draws) * reciprocal(norm)


def local_moments(
    sums: SampleSums, counts: np.ndarray, spread: Spread, kept: Structure, direction: Direction
) -> ServedMoments:
    """``spread`` is pooled over the groups in ``counts``."""
    serves = direction.serves
    norm = sums.mean_norms(counts) * serves  # [AP, k]
    per_size = reciprocal(np.sqrt(norm[serves]))[:, None]
    every_mean = spread.mean * (kept.turn.conj()[:, None] * per_size)  # [link, q]

    heard = kept.copilot_ues[np.nonzero(serves)[1]]  # [link, slot]
    link, slot = np.nonzero(heard >= 0)
    kept_means = np.take_along_axis(every_mean, heard, axis=1) * (heard >= 0)
    if not kept.is_complex:
        kept_means = kept_means.real
    if not direction.is_uplink:
        kept_means[:, 0] = kept_means[:, 0].real.clip(0)
    lost_power = abs(every_mean) ** 2
    lost_power[link, heard[link, slot]] -= abs(kept_means[link, slot]) ** 2

    variance = spread.variance * per_size**2 + lost_power.clip(0)
    return ServedMoments(norm, kept_means, variance, kept.copilot_ues, _norm_error(norm, sums), serves)


def central_moments(sums: SampleSums, counts: np.ndarray, direction: Direction) -> CentralMoments:
    mean, variance = sums.summed.pooled(counts)  # [k, q]
    power = variance + abs(mean) ** 2
    np.fill_diagonal(power, variance.diagonal())
    moments = normalised_central(abs(mean.diagonal()), power, sums.mean_norms(counts) * direction.serves)
    return moments._replace(norm_error=_norm_error(moments.norm, sums))
