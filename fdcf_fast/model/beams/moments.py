"""All that the SINRs need to know of the beams: their moments.

AP ``m`` has a beam ``v`` (a precoder or a combiner) for UE ``k``, and UE ``q`` has the channel ``h``. With ``v`` scaled
to a mean squared norm of one, and a prime for the conjugate transpose:

    mean      mu_mkq = E v' h                  for the built-in beams, zero unless k and q share a pilot
    variance           E |v' h|^2 - |mu_mkq|^2
    norm      n_mk                             what that squared norm was before the scaling

Means are kept in slots. ``copilot_ues[k, slot]`` lists UE ``k``, then the others on which its beam has a mean,
and then -1.
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, reciprocal
from ..setup.pilots import pilot_numbers, sum_by_pilot, sum_over_pilot


class ListenerMoments(NamedTuple):
    """Local moments that depend on ``q`` alone, as for maximum ratio and zero forcing on uncorrelated fading."""

    norm: Array  # [AP, k]
    mean: Array  # [AP, q]
    variance: Array  # [AP, q]
    copilot_ues: np.ndarray

    @property
    def own_mean(self) -> Array:
        """``[AP, k]``: the size of a beam's mean on its own UE."""
        return self.mean

    @property
    def own_variance(self) -> Array:
        return self.variance

    def means_at(self, aps: np.ndarray, ues: np.ndarray) -> np.ndarray:
        """``[link, slot]``, for the beams on these links."""
        heard = self.copilot_ues[ues]
        return self.mean[aps[:, None], heard] * (heard >= 0)

    def summed_means(self, weights: np.ndarray, *, squared: bool = False) -> np.ndarray:
        """``[k, slot]``: the sum over APs of ``weights[m, k]`` times the mean, or times its squared size."""
        values = self.mean**2 if squared else self.mean
        if self.copilot_ues.shape[1] == 1:
            return np.einsum("mk,mk->k", weights, values)[:, None]
        return np.take_along_axis(weights.T @ values, self.copilot_ues, axis=1) * (self.copilot_ues >= 0)

    def summed_variances(self, weights: Array) -> Array:
        """``[k, q]``: the sum over APs of ``weights[m, k]`` times the variance."""
        return weights.T @ self.variance

    def incoherent_power(self, powers: Array) -> Array:
        """The sum over ``q`` of the variances times ``powers[q]``, which broadcasts to ``[AP, k]``."""
        return (self.variance @ powers)[:, None]

    def coherent_power(self, powers: Array) -> Array:
        """``[AP, k]``: the sum over ``q`` of the means' squared sizes times ``powers[q]``."""
        return sum_over_pilot(self.mean**2 * powers, pilot_numbers(self.copilot_ues))


class LinkMoments(NamedTuple):
    """Local moments in general, with the methods of ``ListenerMoments``. They may be zero on unserved links."""

    norm: Array  # [AP, k]
    mean: np.ndarray  # [AP, k, slot], complex unless all are real
    variance: Array  # [AP, k, q]
    copilot_ues: np.ndarray
    norm_error: Array | None = None  # [AP, k]: the norm's relative standard error, if it was sampled

    @property
    def own_mean(self) -> Array:
        return abs(self.mean[:, :, 0])

    @property
    def own_variance(self) -> Array:
        return self.variance.diagonal(0, 1, 2)

    def means_at(self, aps: np.ndarray, ues: np.ndarray) -> np.ndarray:
        return self.mean[aps, ues]

    def variances_at(self, aps: np.ndarray, ues: np.ndarray) -> Array:
        """``[link, q]``, for the beams on these links."""
        return self.variance[aps, ues]

    def summed_means(self, weights: np.ndarray, *, squared: bool = False) -> np.ndarray:
        return np.einsum("mk,mks->ks", weights, abs(self.mean) ** 2 if squared else self.mean)

    def summed_variances(self, weights: Array) -> Array:
        return np.einsum("mk,mkq->kq", weights, self.variance)

    def incoherent_power(self, powers: Array) -> Array:
        return self.variance @ powers

    def coherent_power(self, powers: Array) -> Array:
        return (abs(self.mean) ** 2 * powers[self.copilot_ues]).sum(axis=2)


def sum_by_ue(values: np.ndarray, serves: np.ndarray) -> np.ndarray:
    """From [served link, column] to [UE, column]."""
    return sum_by_pilot(values.T, np.nonzero(serves)[1], serves.shape[1]).T


class ServedMoments(NamedTuple):
    """``LinkMoments`` on the served links alone, by AP and then by UE. A user's beams have these."""

    norm: Array  # [AP, k]
    mean: np.ndarray  # [link, slot]
    variance: Array  # [link, q]
    copilot_ues: np.ndarray
    norm_error: Array  # [AP, k]
    serves: np.ndarray  # [AP, k]

    def _by_ap(self, values: Array) -> Array:
        """From [link] to [AP, k]."""
        matrix = np.zeros(self.serves.shape)
        matrix[self.serves] = values
        return matrix

    def _rows_at(self, rows: np.ndarray, aps: np.ndarray, ues: np.ndarray) -> np.ndarray:
        link = self.serves.cumsum().reshape(self.serves.shape) - 1
        return rows[link[aps, ues]] * self.serves[aps, ues, None]

    @property
    def own_mean(self) -> Array:
        return self._by_ap(abs(self.mean[:, 0]))

    @property
    def own_variance(self) -> Array:
        return self._by_ap(self.variance[np.arange(len(self.variance)), np.nonzero(self.serves)[1]])

    def means_at(self, aps: np.ndarray, ues: np.ndarray) -> np.ndarray:
        return self._rows_at(self.mean, aps, ues)

    def variances_at(self, aps: np.ndarray, ues: np.ndarray) -> Array:
        return self._rows_at(self.variance, aps, ues)

    def summed_means(self, weights: np.ndarray, *, squared: bool = False) -> np.ndarray:
        values = abs(self.mean) ** 2 if squared else self.mean
        return sum_by_ue(weights[self.serves][:, None] * values, self.serves)

    def summed_variances(self, weights: Array) -> Array:
        return sum_by_ue(weights[self.serves][:, None] * self.variance, self.serves)

    def incoherent_power(self, powers: Array) -> Array:
        return self._by_ap(self.variance @ powers)

    def coherent_power(self, powers: Array) -> Array:
        heard = self.copilot_ues[np.nonzero(self.serves)[1]]
        return self._by_ap((abs(self.mean) ** 2 * powers[heard]).sum(axis=1))


class CentralMoments(NamedTuple):
    """Of ``v_k' h_q`` summed over the APs, for a beam that spans them and has a mean squared norm of one."""

    norm: Array  # [k]: what that squared norm was
    mean: Array  # [k], for q = k
    power: Array  # [k, q]: the mean square, less the mean's square where q = k
    share: Array  # [AP, k]: the part of the squared norm that falls on the AP
    norm_error: Array | None = None  # [k]: the norm's relative standard error, if it was sampled


BeamMoments = LinkMoments | ServedMoments  # those that differ from beam to beam
LocalMoments = ListenerMoments | BeamMoments
Moments = LocalMoments | CentralMoments


def normalised_central(mean: Array, power: Array, norms: Array) -> CentralMoments:
    """From the moments of beams of any size. ``norms`` is [AP, k]."""
    norm = norms.sum(axis=0)
    per_norm = reciprocal(norm)
    return CentralMoments(norm, mean * np.sqrt(per_norm), power.clip(0) * per_norm[:, None], norms * per_norm)


def real_if_possible(mean: np.ndarray) -> np.ndarray:
    """For the built-in beams, whose mean on their own UE is real. The others are on uncorrelated fading too."""
    mean[:, :, 0] = mean[:, :, 0].real
    is_real = (abs(mean.imag) <= 1e-9 * abs(mean.real)).all()
    return np.ascontiguousarray(mean.real if is_real else mean)


def product_traces(left: np.ndarray, right: np.ndarray) -> Array:
    """``[AP, k, q]``: ``tr(left[m, k] right[m, q])`` for Hermitian matrices, which may be packed."""
    first = np.ascontiguousarray(left).reshape(*left.shape[:2], -1).view(float)
    second = np.ascontiguousarray(right).reshape(*right.shape[:2], -1).view(float)
    return first * second.mT if first.shape[2] == 1 else first @ second.mT
