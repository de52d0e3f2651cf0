"""Sampling the beams that the central unit forms over all antennas of a UE's APs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.mmse.central import LINKS, MEMBERS, OUTERS, REGARDED, Central, Sums, add_central_sums
from ...kernels.support.batches import BATCH
from ...support.checks import Array, reciprocal, require_memory
from ..channels.fading import inverse_root
from ..setup.pilots import same_rows
from .combiners import MOST_SNR_IN_SINGLES, NO_BEAMS, Recipe, diagonal_sums, packed, parts
from .moments import Moments

_OPERATIONS_PER_CALL = 1e10  # Python regains control between calls, for Ctrl-C
_MOST_SHARDS, _MOST_TURNS = 8, 8


class CentralMoments(NamedTuple):
    """Of ``v_k' h_q`` summed over the APs, with ``E |v_k|^2 = 1``."""

    mean: Array  # per UE, for q = k
    power: Array  # [k, q]: the mean square, less the mean's square where q = k
    share: Array  # [AP, k]: the part of E |v|^2 that falls on the AP
    norm: Array  # per UE: what E |v|^2 was


def _normalised(mean: Array, power: Array, norms: Array) -> CentralMoments:
    norm = norms.sum(axis=0)
    per_norm = reciprocal(norm)
    return CentralMoments(mean * np.sqrt(per_norm), power.clip(0) * per_norm[:, None], norms * per_norm, norm)


def summed_moments(local: Moments, serves: np.ndarray, through: Array) -> CentralMoments:
    """Maximum ratio is the same wherever it is formed, and the APs fade independently."""
    weights = np.sqrt(local.norm) * serves * through[:, None]
    power, means = local.summed_variances(weights**2), local.summed_means(weights)
    beam, slot = np.nonzero(local.mates[:, 1:] >= 0)
    power[beam, local.mates[beam, slot + 1]] += abs(means[beam, slot + 1]) ** 2
    return _normalised(means[:, 0].real, power, local.norm * serves)


class Sampler:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, serves = recipe, recipe.way.serves.T
        (n_ues, n_aps), order = serves.shape, recipe.spatial.filter.shape[2]
        leaders, cohort_of = same_rows(serves)
        members = cohort_of == np.arange(len(leaders))[:, None]
        regarded = members if recipe.processing == "mr" else serves[leaders] @ serves.T.astype(float) > 0
        regarded = regarded | (recipe.processing == "mmse")
        cohort, ap = np.nonzero(serves[leaders])
        counts = np.array([serves[leaders].sum(axis=1), regarded.sum(axis=1), members.sum(axis=1)])
        starts = np.vstack(
            [np.zeros(4, np.int64), np.column_stack([*counts, counts[LINKS] * counts[MEMBERS]]).cumsum(axis=0)]
        )
        ues = np.argsort(members + 2 * ~regarded, axis=1, kind="stable")
        by_member = np.argsort(cohort_of, kind="stable")
        member, self.link_ap = np.nonzero(serves[by_member])  # the rows of `Sums.outer`
        self.link_ue = by_member[member]

        known = recipe.spatial.estimate_power / recipe.noise[:, None]
        self.scale = recipe.amplitudes((known * recipe.way.serves).sum(axis=0))
        self.dtype = np.float32 if (known.sum(axis=0) * self.scale**2).max() < 10 * MOST_SNR_IN_SINGLES else np.float64
        require_memory("a batch of estimates", 2 * BATCH * n_aps * n_ues * order * np.dtype(self.dtype).itemsize)
        whitening = np.zeros((0, order, order))
        if recipe.processing != "mr":
            rows = regarded if recipe.processing == "pmmse" else regarded[:1]  # otherwise all cohorts have the same Z
            sums = recipe.error_sums(rows)
            whitening = inverse_root(sums[ap, cohort]) if len(rows) > 1 else inverse_root(sums[:, 0])[ap]
        nothing = np.zeros(0, self.dtype)
        self.central = Central(
            starts, ap.copy(), parts(whitening, self.dtype), ues, nothing, nothing, nothing.reshape(0, 0)
        )
        antennas, (count, own) = counts[LINKS] * order, counts[[REGARDED, MEMBERS]]
        self._costs = BATCH * 4.0 * (antennas * (count * (count / 2 + own + order) + own * n_ues) + count**3 / 6)

    def _rounds(
        self, central: Central, draws: int, given: np.ndarray | None = None, beams: np.ndarray = NO_BEAMS
    ) -> Iterator[tuple[Sums, float, int]]:
        """Yield the sums so far, the draws' worth of work just done, and the draws that ``sinr`` holds in full."""
        (_, n_ues, order, _), n_batches, costs = self.recipe.spatial.filter.shape, -(-draws // BATCH), self._costs
        estimator = self.recipe.estimator(self.scale, self.dtype, draws, given)
        shards = int(np.clip(_OPERATIONS_PER_CALL / costs.max(), 2, _MOST_SHARDS))
        per_call = shards * int(np.clip(_OPERATIONS_PER_CALL / shards / costs.sum(), 1, _MOST_TURNS))
        edges = np.append(
            np.unique((costs.cumsum() - costs) * shards // _OPERATIONS_PER_CALL, return_index=True)[1], len(costs)
        )
        sums = Sums(
            np.zeros((shards, n_ues)),
            np.zeros((shards, n_ues, n_ues)),
            np.zeros((shards, central.starts[-1, OUTERS], order**2)),
            beams,
            np.zeros((per_call, n_ues, BATCH), self.dtype),
        )
        for first in range(0, n_batches, per_call):
            last = min(first + per_call, n_batches)
            count = min(last * BATCH, draws) - first * BATCH
            for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
                work = costs[start:stop].sum()
                arguments = (estimator, central, (start, stop), first, last, sums)
                add_central_sums(*arguments, count=min(shards, last - first), operations=work * (last - first))
                yield sums, count * work / costs.sum(), count * (stop == len(costs))

    def moments(self, through: Array, draws: int, advance: Callable[[float], object]) -> CentralMoments:
        """``through`` is each AP's factor on the signal."""
        common, uniform = through.max(), through.min() == through.max()
        central = self.central if uniform else self.central._replace(through=(through / common).astype(self.dtype))
        for sums, done, _ in self._rounds(central, draws):  # noqa: B007
            advance(done)
        per_scale, errors = common * reciprocal(self.scale), packed(self.recipe.spatial.error)
        mean, power = sums.mean.sum(axis=0) * per_scale / draws, sums.second.sum(axis=0) * per_scale**2 / draws
        np.fill_diagonal(power, (power.diagonal() - mean**2).clip(0))
        outer = np.zeros(errors.shape)
        outer[self.link_ap, self.link_ue] = sums.outer.sum(axis=0) / draws
        power += np.tensordot(outer * through[:, None, None] ** 2, errors, ([0, 2], [0, 2]))
        moments = _normalised(mean, power, diagonal_sums(outer))
        return moments._replace(norm=moments.norm * reciprocal(self.scale) ** 2)

    def form_beams(self, units: np.ndarray, beams: np.ndarray) -> Array:
        """As ``form_local_beams``."""
        for _ in self._rounds(self.central, len(beams), units, beams):
            pass
        return reciprocal(self.scale)

    def sinrs(self, powers: Array, noise: Array, draws: int) -> Iterator[Array]:
        """``[draw, UE]``, some at a time, for a receiver that knows the estimates, at these ``p`` and ``Y``."""
        actual = self.recipe._replace(processing="mmse", powers=powers, noise=noise)
        floor = packed(actual.error_sums(np.ones((1, len(powers))))[:, 0])
        central = self.central._replace(
            powers=(powers * reciprocal(self.scale) ** 2).astype(self.dtype), floor=floor.astype(self.dtype)
        )
        for sums, _, count in self._rounds(central, draws):
            if count:
                yield sums.sinr.transpose(0, 2, 1).reshape(-1, len(powers))[:count].astype(float)
