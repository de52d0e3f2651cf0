"""All that the closed forms need to know of a way of processing.

AP ``m`` has a beam ``v`` (a precoder or a combiner) for UE ``k``, and UE ``q`` has the channel ``h``. With ``v`` scaled
to a mean squared norm of one:

    mean      mu_mkq = E v' h                  zero unless k and q share a pilot
    variance           E |v' h|^2 - |mu_mkq|^2
    norm      n_mk                             what that squared norm was

``mates[k, slot]`` lists UE ``k`` and then the others on its pilot, and arrays over slots follow it.
"""

from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from .estimates import Direction
from .pilots import pilot_mates, sum_over_pilot


class ListenerMoments(NamedTuple):
    """Moments that depend on ``q`` alone, as those of maximum ratio and zero forcing do on uncorrelated fading."""

    norm: Array  # [AP, k]
    mean: Array  # [AP, q]
    variance: Array  # [AP, q]
    mates: np.ndarray

    @property
    def own_mean(self) -> Array:
        return self.mean

    @property
    def own_variance(self) -> Array:
        return self.variance

    def mean_table(self) -> tuple[Array, np.ndarray]:
        """The means as real columns, and ``[k, slot, real or imaginary part]`` with the column that holds each."""
        return self.mean, self.mates[:, :, None]

    def means_at(self, aps: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """``[link, slot]``."""
        return self.mean[aps[:, None], self.mates[beams]] * (self.mates[beams] >= 0)

    def summed_means(self, weights: np.ndarray, *, squared: bool = False) -> np.ndarray:
        """``[k, slot]``: the sum over APs of ``weights[m, k]`` times the mean, or times its squared size."""
        values = self.mean**2 if squared else self.mean
        if self.mates.shape[1] == 1:
            return np.einsum("mk,mk->k", weights, values)[:, None]
        return np.take_along_axis(weights.T @ values, self.mates, axis=1) * (self.mates >= 0)

    def summed_variances(self, weights: Array) -> Array:
        """``[k, q]``, likewise."""
        return weights.T @ self.variance

    def spread_of(self, powers: Array) -> Array:
        """The sum over ``q`` of the variances times their powers, which broadcasts to ``[AP, k]``."""
        return (self.variance @ powers)[:, None]

    def beamformed(self, powers: Array) -> Array:
        """``[AP, k]``: the sum over ``q`` of the means' squared sizes times their powers."""
        return sum_over_pilot(self.mean**2 * powers, self.pilots)

    @property
    def pilots(self) -> np.ndarray:
        """A number for each UE's pilot: the first UE on it."""
        return np.where(self.mates >= 0, self.mates, len(self.mates)).min(axis=1)


Moments = ListenerMoments


def uncorrelated_moments(way: Direction) -> ListenerMoments:
    """Each null costs an antenna, and removes the estimated part of the channels on its pilot."""
    norm = way.spare[:, None] * way.gamma
    return ListenerMoments(norm, np.sqrt(norm), way.leak, pilot_mates(way.pilot_of))
