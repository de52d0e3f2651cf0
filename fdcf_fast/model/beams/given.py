"""A user's own beams in one direction, reduced to their moments."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.blas_threads import one_blas_thread
from ...support.checks import Array, reciprocal, require_memory
from ...support.errors import InputError
from ...support.progress import progress_bar
from ..channels.direction import Direction
from ..setup.params import Params
from ..setup.radio import Radio
from . import doubts
from .built_in import built_in_moments, central_fronthaul_gain
from .from_sums import Structure, central_moments, find_structure, local_moments
from .moments import CentralMoments, LocalMoments, ServedMoments
from .samples import BeamFunction, Pair, read_samples
from .sums import SampleSums, sum_samples


@dataclass(frozen=True, eq=False)
class GivenBeams:
    moments: ServedMoments | CentralMoments
    draws: int
    keeps_theorem: bool  # whether they are so like maximum ratio that Theorem 1 as printed still applies
    sums: SampleSums | None = None  # for the sampling error; a result file does not keep them
    structure: Structure | None = None  # of local moments, likewise
    function: BeamFunction | None = None  # for simulations; neither a file nor a pickle keeps it
    first_beams: np.ndarray | None = None  # what the function made of the first draws, to tell if it has changed

    def with_a_group_left_out(self, direction: Direction) -> Iterator[tuple["GivenBeams", float]]:
        """Each comes with the factor that makes its squared distance from these moments a part of their variance."""
        if self.sums is None:
            raise InputError(
                f"a saved result keeps the {direction.name} moments, but not their spread; call sampling_error on the "
                "network that with_beams returned, or on a pickle of it"
            )
        sums, n_groups = self.sums, len(self.sums.counts)
        for group, count in enumerate(sums.counts):
            counts = sums.counts * (np.arange(n_groups) != group)
            moments: ServedMoments | CentralMoments
            if self.structure is None:
                moments = central_moments(sums, counts, direction)
            else:
                moments = local_moments(sums, counts, sums.local.pooled(counts), self.structure, direction)
            yield GivenBeams(moments, self.draws, self.keeps_theorem), counts.sum() / count / n_groups


def _hardening(moments: LocalMoments, serves: np.ndarray) -> Array:
    """``[UE]``: its beams' squared means over their variances, on its own channel."""
    squared_means = (moments.own_mean**2 * serves).sum(axis=0)
    return squared_means / ((moments.own_variance * serves).sum(axis=0) + 1e-300 + 1e-12 * squared_means)


def _is_like_maximum_ratio(moments: ServedMoments, direction: Direction, params: Params, radio: Radio) -> bool:
    """Theorem 1 leaves out a distortion in proportion to the squared mean. That matters more as beams harden."""
    maximum_ratio = built_in_moments(direction, params, radio, None, 0, False)
    assert not isinstance(maximum_ratio, CentralMoments)
    ratios = _hardening(moments, direction.serves) * reciprocal(_hardening(maximum_ratio, direction.serves))
    return bool(np.median(ratios) < 1.25)


def _keeping(pairs: Iterator[Pair], direction: Direction, kept: list[np.ndarray]) -> Iterator[Pair]:
    for channels, beams in pairs:
        require_memory("the beams for self_interference", sum(each.nbytes for each in (*kept, beams)))
        kept.append(np.where(direction.serves[..., None], beams, 0))
        yield channels, beams


def take_beams(
    source: Any,
    direction: Direction,
    params: Params,
    radio: Radio,
    seed: int,
    progress: bool,
    kept: list[np.ndarray] | None = None,
) -> GivenBeams:
    """``radio`` is that of the network with its built-in beams. ``kept`` receives the beams, in batches."""
    if not direction.n_ues:
        raise InputError(f"{direction.name} was given, but the network has no UEs in that direction")
    samples = read_samples(source, direction, params.moment_draws, seed)
    if kept is not None:
        samples = samples._replace(pairs=_keeping(samples.pairs, direction, kept))
    ap_gain = central_fronthaul_gain(direction, radio) if params.central else np.ones(len(radio.a))
    with progress_bar(progress, samples.draws, "draws") as advance:
        sums, first_draws = sum_samples(samples, direction, ap_gain, params.central, advance)

    function, first_beams = (source, first_draws[1]) if callable(source) else (None, None)
    spread = None if params.central else sums.local.pooled(sums.counts)
    doubts.doubt_power(sums, direction, params.noise_power_w)
    doubts.doubt_own_means(sums, spread, direction, first_draws)
    doubts.doubt_links(sums, direction)
    doubts.doubt_draws(sums.draws, direction.name)
    if spread is None:
        return GivenBeams(
            central_moments(sums, sums.counts, direction), sums.draws, False, sums, None, function, first_beams
        )

    structure = find_structure(spread, sums.draws, direction)
    doubts.mention_turns(structure)
    with one_blas_thread:  # waking others would take longer
        doubts.doubt_independence(sums, direction, radio)
    moments = local_moments(sums, sums.counts, spread, structure, direction)
    may_keep_theorem = radio.as_printed and not direction.is_uplink
    keeps_theorem = may_keep_theorem and _is_like_maximum_ratio(moments, direction, params, radio)
    return GivenBeams(moments, sums.draws, keeps_theorem, sums, structure, function, first_beams)
