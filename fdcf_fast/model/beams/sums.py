"""Summing the moments of samples, in memory that does not grow with their number.

The draws are dealt into a few *groups*, whose spread later gives the sampling error.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.samples.moments import BeamScales, Running, add_moments, arrange
from ...kernels.support.aligned import aligned_zeros
from ...kernels.support.batches import BATCH
from ...support.checks import Array, frozen, reciprocal, require_memory
from ...support.errors import InputError
from ...support.progress import Advance
from ..channels.direction import Direction
from ..channels.draws import link_shape
from .samples import Pair, Samples, require_finite

GROUPS = 12
_MOST_DRAWS_PER_CALL, _MOST_ENTRIES_PER_CALL = 42, 2_000_000
_MOST_FIRST_DRAWS, _MOST_FIRST_ENTRIES = 16, 200_000


class Spread(NamedTuple):
    """Of ``v' h``, for the beams in the rows and the UEs in the columns."""

    mean: np.ndarray
    variance: Array


class GroupedSpread(NamedTuple):
    """A ``Spread`` for each group, in the kernel's precision and units."""

    real: np.ndarray  # of the mean: [group, row, UE], with some padding after the UEs
    imaginary: np.ndarray
    squares: np.ndarray  # the summed squared deviations
    row_unit: Array
    column_unit: Array

    def pooled(self, counts: np.ndarray) -> Spread:
        """Over the groups with these numbers of draws. A count of zero leaves a group out."""
        shares = (counts / counts.sum()).astype(self.squares.dtype)
        real, imaginary = (np.einsum("g,grq->rq", shares, part) for part in (self.real, self.imaginary))
        variance = np.einsum("g,grq->rq", np.sign(shares), self.squares) / int(counts.sum())
        for group in np.flatnonzero(counts):
            variance += shares[group] * ((self.real[group] - real) ** 2 + (self.imaginary[group] - imaginary) ** 2)
        unit, ues = self.row_unit[:, None] * self.column_unit, slice(len(self.column_unit))
        return Spread((real + 1j * imaginary)[:, ues] * unit, variance[:, ues] * unit**2)


class SampleSums(NamedTuple):
    counts: np.ndarray  # [group]: its draws
    norms: Array  # [group, AP, UE]: the sum of the beams' squared norms, served or not
    squared_norms: Array  # the sum of their squares, [AP, UE]; or [UE] of a central beam's
    channel_power: Array  # [AP, UE]: the sum of the channels' squared norms
    local: GroupedSpread  # a row for each served link, by AP and then by UE; none under central processing
    summed: GroupedSpread  # a row for each UE, of the sum over its APs

    @property
    def draws(self) -> int:
        return int(self.counts.sum())

    def mean_norms(self, counts: np.ndarray) -> Array:
        return self.norms[counts > 0].sum(axis=0) / counts.sum()


def _grouped(running: Running, n_groups: int, row_unit: Array, column_unit: Array) -> GroupedSpread:
    _, n_rows, n_blocks, _ = running.squares.shape
    real, imaginary, squares = (part[:n_groups].reshape(n_groups, n_rows, n_blocks * BATCH) for part in running)
    return GroupedSpread(real, imaginary, squares, row_unit, column_unit)


class _Adder:
    """Works in the precision of the first channels, with each UE's channel and each beam scaled to about one."""

    def __init__(self, direction: Direction, ap_gain: Array, central: bool, dtype: np.dtype) -> None:
        n_aps, n_ues, n_antennas = link_shape(direction)
        self._name, self._serves, self._ap_gain, self._central = direction.name, direction.serves, ap_gain, central
        self._real = real = np.float32 if dtype in (np.complex64, np.float32) else np.float64
        self.most_draws = int(np.clip(_MOST_ENTRIES_PER_CALL // (n_aps * n_ues * n_antennas), 4, _MOST_DRAWS_PER_CALL))
        n_links, n_blocks = int(direction.serves.sum()), -(-n_ues // BATCH)
        self._row = np.full((n_aps, n_ues), -1)
        self._row[direction.serves] = np.arange(n_links)

        def running(n_rows: int) -> Running:
            require_memory("the samples' sums", 3 * GROUPS * n_rows * n_blocks * BATCH * np.dtype(real).itemsize)
            return Running(*aligned_zeros((3, GROUPS, n_rows, n_blocks, BATCH), real))

        self._local, self._summed = running(0 if central else n_links), running(n_ues)
        self._by_ap = aligned_zeros((n_aps, n_blocks, self.most_draws, 2 * n_antennas, BATCH), real)
        self._channel_unit = np.sqrt(direction.beta.max(axis=0)) + ~direction.beta.any(axis=0)  # [UE]
        self._link_unit, self._beam_unit = np.zeros((n_aps, n_ues)), np.zeros(n_ues)  # set once a beam is not zero
        self.counts = np.zeros(GROUPS, np.int64)
        self._norms = np.zeros((GROUPS, n_aps, n_ues))
        self._squared_norms = np.zeros(n_ues if central else (n_aps, n_ues))
        self._channel_power = np.zeros((n_aps, n_ues))

    def _as_reals(self, samples: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):  # it is reported later
            return frozen(np.ascontiguousarray(samples, np.result_type(self._real, np.complex64)).view(self._real))

    def _refuse(self, channels: np.ndarray, beams: np.ndarray) -> None:
        require_finite(f"the {self._name} channels", channels, self.counts.sum())
        require_finite(f"the {self._name} beams", beams, self.counts.sum())
        raise InputError(f"the {self._name} channels or beams are too large; a channel's mean power must be its gain")

    def _links(self, mean_norms: Array) -> BeamScales:
        sizes = np.sqrt(mean_norms * self._serves)
        self._link_unit = np.where(self._link_unit > 0, self._link_unit, sizes)
        self._beam_unit = np.where(self._beam_unit > 0, self._beam_unit, sizes.max(axis=0))
        weight = self._ap_gain[:, None] * self._link_unit * reciprocal(self._beam_unit)
        return BeamScales(self._row, reciprocal(self._link_unit), weight.astype(self._real))

    def add(self, channels: np.ndarray, beams: np.ndarray) -> None:
        count, n_aps, n_ues, _ = channels.shape
        power = np.empty((n_aps, self._by_ap.shape[1] * BATCH), self._real)
        norms = np.empty((count, n_aps, n_ues))
        real_channels, real_beams = self._as_reals(channels), self._as_reals(beams)
        scale = (1 / self._channel_unit).astype(self._real)
        arrange(
            real_channels,
            real_beams,
            scale,
            self._by_ap,
            power,
            norms,
            count=n_aps,
            operations=30 * channels.size,
            parts_per_thread=1,
        )
        summed_norms = norms.sum(axis=0)
        if not (np.isfinite(power).all() and summed_norms.max() < 1e150):
            self._refuse(channels, beams)

        group = int(self.counts.argmin())
        local = Running(*(part[group] for part in self._local))
        summed = Running(*(part[group] for part in self._summed))
        links, before = self._links(summed_norms / count), self.counts[group]
        work = 4 * channels.size * self._serves.sum() / n_aps
        add_moments(
            self._by_ap, real_beams, links, local, summed, before, count=n_ues, operations=work, parts_per_thread=1
        )

        self.counts[group] += count
        self._norms[group] += summed_norms
        self._channel_power += power[:, :n_ues] * self._channel_unit**2
        if self._central:
            norms = np.einsum("mk,dmk->dk", self._serves, norms)
        self._squared_norms += np.einsum("d...,d...->...", norms, norms)

    def finish(self) -> SampleSums:
        del self._by_ap
        n_groups = int(np.count_nonzero(self.counts))
        link_unit = self._link_unit[self._serves][: self._local.real.shape[1]]
        return SampleSums(
            counts=self.counts[:n_groups],
            norms=self._norms[:n_groups],
            squared_norms=self._squared_norms,
            channel_power=self._channel_power,
            local=_grouped(self._local, n_groups, link_unit, self._channel_unit),
            summed=_grouped(self._summed, n_groups, self._beam_unit, self._channel_unit),
        )


def sum_samples(
    samples: Samples, direction: Direction, ap_gain: Array, central: bool, advance: Advance
) -> tuple[SampleSums, Pair]:
    """The sums, and a copy of the first few draws. ``ap_gain`` is each AP's factor in the sums over APs."""
    adder = None
    for channels, beams in samples.pairs:
        if adder is None and len(channels):
            adder = _Adder(direction, ap_gain, central, channels.dtype)
            kept = int(np.clip(_MOST_FIRST_ENTRIES // channels[0].size, 2, _MOST_FIRST_DRAWS))
            first_draws = (channels[:kept].astype(complex), beams[:kept].astype(complex))
        first = 0
        while adder is not None and first < len(channels):
            expected = samples.draws or max(GROUPS, 2 * int(adder.counts.sum()))  # so that every group gets some
            last = min(first + -(-expected // GROUPS), first + adder.most_draws, len(channels))
            adder.add(channels[first:last], beams[first:last])
            advance(last - first)
            first = last
    if adder is None:
        raise InputError(
            f"{direction.name} is empty. If it is a generator, was it used up before? It can be read only once"
        )
    return adder.finish(), first_draws
