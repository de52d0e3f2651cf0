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

from ...support.checks import Array, reciprocal
from ..channels.direction import Direction
from ..channels.fading import Spatial, products
from ..setup.pilots import pilot_mates, pilot_numbers, sum_over_pilot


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
        return sum_over_pilot(self.mean**2 * powers, pilot_numbers(self.mates))


class LinkMoments(NamedTuple):
    """Moments in general, with the methods of ``ListenerMoments``. They may be zero for beams that are not formed."""

    norm: Array  # [AP, k]
    mean: np.ndarray  # [AP, k, slot], complex unless all are real
    variance: Array  # [AP, k, q]
    mates: np.ndarray

    @property
    def own_mean(self) -> Array:
        return self.mean[:, :, 0].real

    @property
    def own_variance(self) -> Array:
        return self.variance.diagonal(0, 1, 2)

    def mean_table(self) -> tuple[Array, np.ndarray]:
        columns = self.mean.view(float).reshape(len(self.mean), -1)
        return columns, np.arange(columns.shape[1]).reshape(*self.mates.shape, -1)

    def means_at(self, aps: np.ndarray, beams: np.ndarray) -> np.ndarray:
        return self.mean[aps, beams]

    def summed_means(self, weights: np.ndarray, *, squared: bool = False) -> np.ndarray:
        return np.einsum("mk,mks->ks", weights, abs(self.mean) ** 2 if squared else self.mean)

    def summed_variances(self, weights: Array) -> Array:
        return np.einsum("mk,mkq->kq", weights, self.variance)

    def spread_of(self, powers: Array) -> Array:
        return self.variance @ powers

    def beamformed(self, powers: Array) -> Array:
        return (abs(self.mean) ** 2 * powers[self.mates]).sum(axis=2)


Moments = ListenerMoments | LinkMoments


def uncorrelated_moments(way: Direction) -> ListenerMoments:
    """Each null costs an antenna, and removes the estimated part of the channels on its pilot."""
    norm = way.spare[:, None] * way.gamma
    return ListenerMoments(norm, np.sqrt(norm), way.leak, pilot_mates(way.pilot_of))


def real_if_possible(mean: np.ndarray) -> np.ndarray:
    """A beam's mean on its own UE always is, and the others are on uncorrelated fading or at one antenna."""
    mean[:, :, 0] = mean[:, :, 0].real
    return np.ascontiguousarray(mean.real if (abs(mean.imag) <= 1e-9 * abs(mean.real)).all() else mean)


def hermitian_traces(left: np.ndarray, right: np.ndarray) -> Array:
    """``[AP, k, q]``: the trace of each product of two matrices at one AP. They may be packed."""
    first, second = (np.ascontiguousarray(side).reshape(*side.shape[:2], -1).view(float) for side in (left, right))
    return first * second.mT if first.shape[2] == 1 else first @ second.mT


def maximum_ratio_moments(way: Direction, spatial: Spatial) -> LinkMoments:
    """With ``B = F F'`` and ``D = los los'``, the variance is ``tr((B_k + D_k)(R_q + D_q))``, less ``tr(D_k D_k)``."""
    norm, mates = spatial.estimate_power * (way.gamma > 0), pilot_mates(way.pilot_of)
    per_norm, filters = reciprocal(norm)[..., None], spatial.filter.reshape(*way.beta.shape, -1)
    mean = np.stack([np.vecdot(filters, filters[:, mate]) for mate in mates.T], axis=2) * (mates >= 0)
    mean[:, :, 0] = norm
    known, heard = products(spatial.filter, spatial.filter) * per_norm[..., None], spatial.covariance
    if spatial.sight is None:
        variance = hermitian_traces(known, heard)
    else:
        direct, ues = spatial.sight[..., None] * spatial.sight[..., None, :].conj(), np.arange(len(mates))
        variance = hermitian_traces(direct * per_norm[..., None], direct)
        variance[:, ues, ues] = 0.0
        variance += hermitian_traces(known, heard + direct) + hermitian_traces(direct * per_norm[..., None], heard)
    return LinkMoments(norm, real_if_possible(mean * np.sqrt(per_norm)), np.maximum(variance, 0, out=variance), mates)
