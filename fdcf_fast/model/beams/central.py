"""Sampling the beams that the central unit forms over all antennas of a UE's APs.

A *cluster* is a set of APs, and its *members* are the UEs that just those APs serve. They share most of the work.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.mmse.central import OUTERS, Central, CentralSums, add_central_sums
from ...kernels.support.batches import BATCH
from ...support.checks import Array, reciprocal, require_memory
from ...support.progress import Advance
from ..channels.estimates import inverse_root
from ..channels.kernel_layout import packed, packed_trace, real_pairs
from ..setup.clusters import group_equal_rows
from ..setup.schemes import SCHEMES, Suppress
from .combiners import MOST_SNR_IN_SINGLES, NO_BEAMS, CombinerDesign
from .moments import CentralMoments, normalised_central

_OPERATIONS_PER_CALL = 1e10  # Python regains control between calls, for Ctrl-C
_MOST_SHARDS, _MOST_TURNS = 8, 8


class ClusterTable(NamedTuple):
    cluster_of_ue: np.ndarray
    aps: np.ndarray  # [cluster, AP]
    members: np.ndarray  # [cluster, UE]
    suppressed_ues: np.ndarray  # [cluster, UE], with the members


def list_clusters(design: CombinerDesign) -> ClusterTable:
    aps_of_ue = design.direction.serves.T
    clusters = group_equal_rows(aps_of_ue)
    aps = aps_of_ue[clusters.first_ue]
    members = clusters.of_ue == np.arange(len(aps))[:, None]
    neighbours = aps @ aps_of_ue.T.astype(float) > 0
    return ClusterTable(clusters.of_ue, aps, members, design.suppressed_ues(members, neighbours))


def _ues_in_kernel_order(table: ClusterTable) -> np.ndarray:
    """``[cluster, place]``: the suppressed UEs that are not members, then the members, and then all others."""
    rank = np.where(table.members, 1, np.where(table.suppressed_ues, 0, 2))
    return np.argsort(rank, axis=1, kind="stable")


def _whitening(design: CombinerDesign, table: ClusterTable) -> np.ndarray:
    """``inv(L)`` of the noise covariance at each AP of each cluster. Maximum ratio has none."""
    errors = design.estimator.error_covariance
    if not design.scheme.is_sampled:
        return np.zeros((0, *errors.shape[2:]))
    cluster, ap = np.nonzero(table.aps)
    if design.scheme.suppress is Suppress.EVERY_UE:  # then an AP's is the same in all its clusters
        return inverse_root(design.noise_covariance(table.suppressed_ues[:1], errors)[:, 0])[ap]
    return inverse_root(design.noise_covariance(table.suppressed_ues, errors)[ap, cluster])


class _Round(NamedTuple):
    sums: CentralSums  # so far
    work: float  # just done, in draws
    finished_draws: int  # that `sums.sinr` now holds for every UE


class CentralSampler:
    def __init__(self, design: CombinerDesign) -> None:
        self._design = design
        serves = design.direction.serves
        n_aps, n_ues, n_antennas, _ = design.estimator.filter.shape
        estimate_snr = design.estimator.estimate_power / design.noise[:, None]
        self._scale = design.amplitudes((estimate_snr * serves).sum(axis=0))  # [UE]: the kernel's factor on estimates
        highest_snr = (estimate_snr.sum(axis=0) * self._scale**2).max()
        self._dtype = np.float32 if highest_snr < 10 * MOST_SNR_IN_SINGLES else np.float64
        require_memory("a batch of estimates", 2 * BATCH * n_aps * n_ues * n_antennas * np.dtype(self._dtype).itemsize)

        table = list_clusters(design)
        n_links = table.aps.sum(axis=1)
        n_suppressed = table.suppressed_ues.sum(axis=1)
        n_members = table.members.sum(axis=1)
        counts = np.column_stack([n_links, n_suppressed, n_members, n_links * n_members])
        absent = np.zeros(0, self._dtype)
        self._central = Central(
            starts=np.vstack([np.zeros(4, np.int64), counts.cumsum(axis=0)]),
            ap=np.nonzero(table.aps)[1].copy(),
            whitening=real_pairs(_whitening(design, table), self._dtype),
            ues=_ues_in_kernel_order(table),
            fronthaul_gain=absent,
            powers=absent,
            floor=absent.reshape(0, 0),
        )
        by_cluster = np.argsort(table.cluster_of_ue, kind="stable")
        place, ap = np.nonzero(serves.T[by_cluster])
        self._links = (ap, by_cluster[place])  # the rows of `CentralSums.outer`

        per_antenna = n_suppressed * (n_suppressed / 2 + n_members + n_antennas) + n_members * n_ues
        self._costs = BATCH * 4.0 * (n_links * n_antennas * per_antenna + n_suppressed**3 / 6)  # [cluster], of a batch

    def _rounds(
        self, central: Central, draws: int, units: np.ndarray | None = None, beams: np.ndarray = NO_BEAMS
    ) -> Iterator[_Round]:
        _, n_ues, n_antennas, _ = self._design.estimator.filter.shape
        estimator = self._design.kernel_estimator(self._scale, self._dtype, draws, units)
        costs = self._costs
        shards = int(np.clip(_OPERATIONS_PER_CALL / costs.max(), 2, _MOST_SHARDS))
        batches_per_call = shards * int(np.clip(_OPERATIONS_PER_CALL / shards / costs.sum(), 1, _MOST_TURNS))
        call_of_cluster = (costs.cumsum() - costs) * shards // _OPERATIONS_PER_CALL
        edges = [*np.unique(call_of_cluster, return_index=True)[1].tolist(), len(costs)]
        sums = CentralSums(
            mean=np.zeros((shards, n_ues)),
            second=np.zeros((shards, n_ues, n_ues)),
            outer=np.zeros((shards, central.starts[-1, OUTERS], n_antennas**2)),
            squared_norm=np.zeros((shards, n_ues)),
            beams=beams,
            sinr=np.zeros((batches_per_call, n_ues, BATCH), self._dtype),
        )
        n_batches = -(-draws // BATCH)
        for first in range(0, n_batches, batches_per_call):
            last = min(first + batches_per_call, n_batches)
            n_draws = min(last * BATCH, draws) - first * BATCH
            for start, stop in itertools.pairwise(edges):
                cost = costs[start:stop].sum()
                arguments = (estimator, central, (start, stop), first, last, sums)
                add_central_sums(*arguments, count=min(shards, last - first), operations=cost * (last - first))
                yield _Round(sums, n_draws * cost / costs.sum(), n_draws if stop == len(costs) else 0)

    def moments(self, fronthaul_gain: Array, draws: int, advance: Advance) -> CentralMoments:
        """``fronthaul_gain`` is each AP's factor on the signal."""
        central, common_gain = self._central, fronthaul_gain.max()
        if fronthaul_gain.min() < common_gain:
            central = central._replace(fronthaul_gain=(fronthaul_gain / common_gain).astype(self._dtype))
        for done in self._rounds(central, draws):
            advance(done.work)
        sums = done.sums

        estimate_factor = common_gain * reciprocal(self._scale)
        mean = sums.mean.sum(axis=0) * estimate_factor / draws
        power = sums.second.sum(axis=0) * estimate_factor**2 / draws
        np.fill_diagonal(power, (power.diagonal() - mean**2).clip(0))

        # MMSE errors are independent of the beams and between APs, so each AP adds tr(C E v v').
        errors = packed(self._design.estimator.error_covariance)
        outer = np.zeros(errors.shape)  # E v v': [AP, k, packed entry]
        outer[self._links] = sums.outer.sum(axis=0) / draws
        power += np.tensordot(outer * fronthaul_gain[:, None, None] ** 2, errors, ([0, 2], [0, 2]))
        moments = normalised_central(mean, power, packed_trace(outer))
        norm_variance = (sums.squared_norm.sum(axis=0) / draws - moments.norm**2).clip(0)
        norm_error = np.sqrt(norm_variance / draws) * reciprocal(moments.norm)
        return moments._replace(norm=moments.norm * reciprocal(self._scale) ** 2, norm_error=norm_error)

    def form_beams(self, units: np.ndarray, beams: np.ndarray) -> Array:
        """As ``form_local_beams``."""
        for _ in self._rounds(self._central, len(beams), units, beams):
            pass
        return reciprocal(self._scale)

    def sinrs(self, powers: Array, noise: Array, draws: int) -> Iterator[Array]:
        """``[draw, UE]``, some at a time, for a receiver that knows the estimates, at these ``p`` and ``Y``."""
        actual = dataclasses.replace(self._design, scheme=SCHEMES["mmse"], powers=powers, noise=noise)
        every_ue = np.ones((1, len(powers)))
        noise_covariance = actual.noise_covariance(every_ue, actual.estimator.error_covariance)[:, 0]
        central = self._central._replace(
            powers=(powers * reciprocal(self._scale) ** 2).astype(self._dtype),
            floor=packed(noise_covariance).astype(self._dtype),
        )
        for done in self._rounds(central, draws):
            if done.finished_draws:
                by_draw = done.sums.sinr.transpose(0, 2, 1).reshape(-1, len(powers))
                yield by_draw[: done.finished_draws].astype(float)
