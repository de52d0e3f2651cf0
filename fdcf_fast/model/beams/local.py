"""Sampling the MMSE beams that each AP forms from its own estimates."""

from typing import NamedTuple

import numpy as np

from ...kernels.mmse.local import Local, LocalSums, add_local_sums
from ...kernels.support.batches import BATCH
from ...support.checks import Array, reciprocal
from ...support.progress import Advance, ignore_progress
from ..channels.kernel_layout import packed, packed_trace
from ..setup.pilots import list_copilot_ues
from .combiners import MOST_SNR_IN_SINGLES, NO_BEAMS, CombinerDesign
from .moments import LinkMoments, product_traces, real_if_possible

_OPERATIONS_PER_CALL = 5e9  # Python regains control between calls, for Ctrl-C
_MOST_BATCHES_PER_CALL = 64  # sums in single precision stay accurate


class _Sampled(NamedTuple):
    """The kernel scales estimates and beams to keep them in range. The factors, [AP, UE], undo that."""

    sums: LocalSums
    estimate_factor: Array
    beam_factor: Array


def _noise_floor(design: CombinerDesign, suppressed_ues: np.ndarray) -> Array:
    """The kernel's ``Z``: [AP, packed entry]. It has no entries for maximum ratio, which inverts nothing."""
    if not design.scheme.is_sampled:
        return np.zeros((len(design.noise), 0))
    covariance = design.noise_covariance(suppressed_ues[:, None], design.estimator.error_covariance)[:, 0]
    return packed(covariance) / design.noise[:, None]


def _sample(
    design: CombinerDesign, draws: int, units: np.ndarray | None, beams: np.ndarray, advance: Advance
) -> _Sampled:
    n_aps, n_ues, n_antennas, _ = design.estimator.filter.shape
    serves = design.direction.serves.copy()
    links_per_ap = serves.sum(axis=1)
    first_link = links_per_ap.cumsum() - links_per_ap
    copilot_ues = list_copilot_ues(design.direction.pilot_of)
    suppressed_ues = design.suppressed_ues(own_ues=serves, neighbours=serves)
    noise_floor = _noise_floor(design, suppressed_ues)
    sums = LocalSums(
        mean=np.zeros((links_per_ap.sum(), copilot_ues.shape[1], 2)),
        second=np.zeros((links_per_ap.sum(), n_ues)),
        outer=np.zeros((n_aps, n_ues, n_antennas**2)),
        norm_variance=np.zeros(links_per_ap.sum()),
        beams=beams,
    )

    estimate_snr = design.estimator.estimate_power / design.noise[:, None]
    scale = design.amplitudes(estimate_snr) / np.sqrt(design.noise)[:, None]  # [AP, UE]
    fits_singles = estimate_snr @ design.powers < MOST_SNR_IN_SINGLES  # [AP]

    n_batches = -(-draws // BATCH)
    cost = BATCH * n_antennas**2 * (links_per_ap.max() * (n_ues + 10) + 8 * n_ues + n_antennas)  # of a batch at an AP
    batches_per_call = int(np.clip(_OPERATIONS_PER_CALL / 8 / cost, 1, _MOST_BATCHES_PER_CALL))
    for dtype, chosen in ((np.float32, fits_singles), (np.float64, ~fits_singles)):
        if not chosen.any():
            continue
        estimator = design.kernel_estimator(scale * chosen[:, None], dtype, draws, units)
        local = Local(noise_floor.astype(dtype), suppressed_ues, serves, first_link, copilot_ues)
        n_parts = -(-chosen.sum() * batches_per_call * cost // _OPERATIONS_PER_CALL)
        for aps in np.array_split(np.flatnonzero(chosen), n_parts):
            for first in range(0, n_batches, batches_per_call):
                last = min(first + batches_per_call, n_batches)
                work = cost * len(aps) * (last - first)
                add_local_sums(estimator, local, aps, first, last, sums, count=len(aps), operations=work)
                advance(len(aps) / n_aps * (min(last * BATCH, draws) - first * BATCH))

    per_scale = reciprocal(scale)
    beam_factor = per_scale / design.noise[:, None] if design.scheme.is_sampled else per_scale
    return _Sampled(sums, per_scale, beam_factor)


def sample_local_moments(design: CombinerDesign, draws: int, advance: Advance) -> LinkMoments:
    """Only estimates are drawn. MMSE errors are independent of the beams, and add ``tr(C E v v')`` to a variance."""
    sums, estimate_factor, beam_factor = _sample(design, draws, None, NO_BEAMS, advance)
    direction = design.direction
    copilot_ues = list_copilot_ues(direction.pilot_of)
    ap, ue = np.nonzero(direction.serves)  # the links, in the kernel's order
    heard = copilot_ues[ue]  # [link, slot]

    norm = packed_trace(sums.outer) / draws * (direction.gamma > 0)  # [AP, k]
    per_norm = reciprocal(norm)[..., None]
    link_means = sums.mean.view(complex)[..., 0] * estimate_factor[ap[:, None], heard]
    link_means = link_means * np.sqrt(per_norm[ap, ue]) / draws
    mean = np.zeros((*norm.shape, copilot_ues.shape[1]), complex)
    mean[ap, ue] = link_means

    of_estimates = sums.second  # [link, q]; it is large, so it is turned into a variance in place
    of_estimates *= (estimate_factor**2 / draws)[ap]
    of_estimates *= per_norm[ap, ue]
    link, slot = np.nonzero(heard >= 0)
    of_estimates[link, heard[link, slot]] -= abs(link_means[link, slot]) ** 2
    of_estimates.clip(0, out=of_estimates)
    variance = product_traces(sums.outer * (per_norm / draws), packed(design.estimator.error_covariance))
    variance[ap, ue] = of_estimates + variance[ap, ue].clip(0)
    norm_error = np.zeros(norm.shape)
    norm_error[ap, ue] = np.sqrt(sums.norm_variance) / draws * per_norm[ap, ue, 0]
    return LinkMoments(norm * beam_factor**2, real_if_possible(mean), variance, copilot_ues, norm_error)


def form_local_beams(design: CombinerDesign, units: np.ndarray, beams: np.ndarray) -> Array:
    """Fill ``beams`` from the whitened observations in ``units``. Return the factors that give them their size."""
    return _sample(design, len(beams), units, beams, ignore_progress).beam_factor
