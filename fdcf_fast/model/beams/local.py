"""Sampling the beams that each AP forms from its own estimates."""

from collections.abc import Callable

import numpy as np

from ...kernels.mmse.local import Local, Sums, add_local_sums
from ...kernels.support.batches import BATCH
from ...support.checks import Array, reciprocal
from ..setup.pilots import pilot_mates
from .combiners import MOST_SNR_IN_SINGLES, NO_BEAMS, Recipe, diagonal_sums, packed
from .moments import LinkMoments, hermitian_traces, real_if_possible

_OPERATIONS_PER_CALL = 5e9  # Python regains control between calls, for Ctrl-C
_MOST_BATCHES_PER_CALL = 64  # sums in single precision stay accurate


def _sample(
    recipe: Recipe, draws: int, given: np.ndarray | None, beams: np.ndarray, advance: Callable[[float], object]
) -> tuple[Sums, Array, Array]:
    """The sums, and the factors on the estimates and on the beams that they are for."""
    way, (n_aps, n_ues, order, _) = recipe.way, recipe.spatial.filter.shape
    known = recipe.spatial.estimate_power / recipe.noise[:, None]
    mates, n_batches = pilot_mates(way.pilot_of), -(-draws // BATCH)
    scale = recipe.amplitudes(known) / np.sqrt(recipe.noise)[:, None]
    regarded = np.ones_like(way.serves) if recipe.processing == "mmse" else way.serves.copy()
    floor = packed(recipe.error_sums(regarded[:, None])[:, 0]) / recipe.noise[:, None]
    plain, counts = recipe.processing == "mr", way.serves.sum(axis=1)
    sums = Sums(
        np.zeros((counts.sum(), mates.shape[1], 2)),
        np.zeros((counts.sum(), n_ues)),
        np.zeros((n_aps, n_ues, order**2)),
        beams,
    )
    cost = BATCH * order**2 * (counts.max() * (n_ues + 10) + 8 * n_ues + order)
    per_call = int(np.clip(_OPERATIONS_PER_CALL / 8 / cost, 1, _MOST_BATCHES_PER_CALL))
    in_singles = known @ recipe.powers < MOST_SNR_IN_SINGLES
    for dtype, aps in ((np.float32, np.flatnonzero(in_singles)), (np.float64, np.flatnonzero(~in_singles))):
        if not len(aps):
            continue
        estimator = recipe.estimator(scale * np.isin(np.arange(n_aps), aps)[:, None], dtype, draws, given)
        local = Local(
            floor[:, : 0 if plain else None].astype(dtype), regarded, way.serves.copy(), counts.cumsum() - counts, mates
        )
        for part in np.array_split(aps, -(-len(aps) * per_call * cost // _OPERATIONS_PER_CALL)):
            for first in range(0, n_batches, per_call):
                last = min(first + per_call, n_batches)
                work = cost * len(part) * (last - first)
                add_local_sums(estimator, local, part, first, last, sums, count=len(part), operations=work)
                advance(len(part) / n_aps * (min(last * BATCH, draws) - first * BATCH))
    per_scale = reciprocal(scale)
    return sums, per_scale, per_scale if plain else per_scale / recipe.noise[:, None]


def sampled_moments(recipe: Recipe, draws: int, advance: Callable[[float], object]) -> LinkMoments:
    """A beam does not depend on the estimation errors, so their part is ``tr(C E v v')``, with no channel drawn."""
    sums, per_estimate, per_beam = _sample(recipe, draws, None, NO_BEAMS, advance)
    (ap, ue), mates = np.nonzero(recipe.way.serves), pilot_mates(recipe.way.pilot_of)
    norm = diagonal_sums(sums.outer) / draws * (recipe.way.gamma > 0)
    per_norm, (link, slot) = reciprocal(norm)[..., None], np.nonzero(mates[ue] >= 0)
    means = sums.mean.view(complex)[..., 0] * per_estimate[ap[:, None], mates[ue]] * np.sqrt(per_norm[ap, ue]) / draws
    spread = sums.second
    spread *= (per_estimate**2 / draws)[ap]
    spread *= per_norm[ap, ue]
    spread[link, mates[ue[link], slot]] -= abs(means[link, slot]) ** 2
    variance = hermitian_traces(sums.outer * (per_norm / draws), packed(recipe.spatial.error))
    mean = np.zeros((*norm.shape, mates.shape[1]), complex)
    mean[ap, ue], variance[ap, ue] = means, spread.clip(0, out=spread) + variance[ap, ue].clip(0)
    return LinkMoments(norm * per_beam**2, real_if_possible(mean), variance, mates)


def form_local_beams(recipe: Recipe, units: np.ndarray, beams: np.ndarray) -> Array:
    """Fill ``beams`` from ``Estimator.given``, and return the factors to the size that ``norm`` describes."""
    return _sample(recipe, len(beams), units, beams, lambda count: None)[2]
