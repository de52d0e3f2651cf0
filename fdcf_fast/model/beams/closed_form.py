"""The moments that have a closed form: maximum ratio on any fading, and zero forcing on uncorrelated fading."""

import numpy as np

from ...support.checks import Array, reciprocal
from ..channels.direction import Direction
from ..channels.estimates import Estimator, times_adjoint
from ..setup.pilots import list_copilot_ues
from .moments import (
    CentralMoments,
    LinkMoments,
    ListenerMoments,
    LocalMoments,
    normalised_central,
    product_traces,
    real_if_possible,
)


def uncorrelated_moments(direction: Direction) -> ListenerMoments:
    """Each null costs an antenna, and removes the estimated part of the channels on its pilot."""
    norm = direction.spare_antennas[:, None] * direction.gamma
    return ListenerMoments(norm, np.sqrt(norm), direction.unnulled_beta, list_copilot_ues(direction.pilot_of))


def maximum_ratio_moments(direction: Direction, estimator: Estimator) -> LinkMoments:
    """With ``B = F F'`` and ``D = los los'``, the variance is ``tr((B_k + D_k)(R_q + D_q))``, less ``tr(D_k D_k)``."""
    norm = estimator.estimate_power * (direction.gamma > 0)  # [AP, k]
    per_norm = reciprocal(norm)[..., None]
    copilot_ues = list_copilot_ues(direction.pilot_of)

    filters = estimator.filter.reshape(*norm.shape, -1)
    mean = np.stack([np.vecdot(filters, filters[:, ues]) for ues in copilot_ues.T], axis=2) * (copilot_ues >= 0)
    mean[:, :, 0] = norm

    covariance, los = estimator.fading
    scattered_beam = times_adjoint(estimator.filter, estimator.filter) * per_norm[..., None]  # B
    if los is None:
        variance = product_traces(scattered_beam, covariance)
    else:
        direct = los[..., None] * los[..., None, :].conj()  # D
        direct_beam = direct * per_norm[..., None]
        variance = product_traces(direct_beam, direct)
        ues = np.arange(direction.n_ues)
        variance[:, ues, ues] = 0.0  # a beam's own line of sight is in its mean
        variance += product_traces(scattered_beam, covariance + direct) + product_traces(direct_beam, covariance)
    np.maximum(variance, 0, out=variance)
    return LinkMoments(norm, real_if_possible(mean * np.sqrt(per_norm)), variance, copilot_ues)


def summed_over_aps(local: LocalMoments, serves: np.ndarray, fronthaul_gain: Array) -> CentralMoments:
    """For maximum ratio, which is the same wherever it is formed. It assumes that the APs fade independently."""
    weights = np.sqrt(local.norm) * serves * fronthaul_gain[:, None]
    power = local.summed_variances(weights**2)  # [k, q]
    means = local.summed_means(weights)  # [k, slot]
    others = local.copilot_ues[:, 1:]
    ue, slot = np.nonzero(others >= 0)
    power[ue, others[ue, slot]] += abs(means[ue, slot + 1]) ** 2
    return normalised_central(means[:, 0].real, power, local.norm * serves)
