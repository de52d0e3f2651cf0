"""The normal form as the lists of terms that cone programs are built from."""

from typing import NamedTuple

import numpy as np

from ...kernels.form.passes import LISTENER
from ...kernels.support.simd import TILE
from ...support.checks import Array
from ..problem import Problem
from .cones import rank_within


class Squares(NamedTuple):
    """The noise that is not linear in the loads: for each listener, a sum of squared rows.

    Each entry adds ``coefficient x[link]`` to one of a listener's rows. ``counts`` has the rows of every stream.
    """

    listener: np.ndarray
    row: np.ndarray
    link: np.ndarray
    coefficient: Array
    counts: np.ndarray


def coupling(problem: Problem, transmitters: np.ndarray, streams: np.ndarray) -> Array:
    return problem.form.coupling[transmitters[:, None] // TILE, streams, transmitters[:, None] % TILE]


def noise_squares(problem: Problem, listening: np.ndarray) -> Squares:
    """``listening`` says for each stream whether its noise is wanted."""
    form, links, n_ues = problem.form, problem.links, problem.net.n_ues
    root = np.sqrt(form.distortion.take(links.transmitter))
    downlink = np.flatnonzero(links.stream < len(form.pilot))
    slots = form.slots[links.stream[downlink]]
    link, slot = np.nonzero((slots[..., LISTENER] >= 0) & listening[slots[..., LISTENER]])
    (listener, row), link = slots[link, slot].T, downlink[link]
    tile, lane = np.divmod(links.transmitter[link], TILE)
    reach = form.table[tile * (len(form.table) // max(form.ap_tiles, 1)) + row, lane]
    # A sum's amplitudes add in one row, while each link's power has a row of its own.
    sums, in_sum = np.unique((listener * n_ues + links.stream[link]) * slots.shape[1] + slot, return_inverse=True)
    own = root * form.signal.take(links.position) * listening[links.stream] * form.own_distortion
    powers = [(links.stream, np.arange(len(own)), own), (listener, link, root[link] * reach * form.pilot_distortion)]
    if form.link_gain is not None:
        listeners = np.flatnonzero(listening[: len(form.pilot)])
        aps = problem.net.normal_form.senders.aps[links.transmitter[downlink]]
        roots = np.sqrt(problem.net._local.terms.by_link(aps, links.stream[downlink])[:, listeners])
        powers.append((np.tile(listeners, len(downlink)), downlink.repeat(len(listeners)), roots.ravel()))
    hearers, sources, sizes = (np.concatenate(parts) for parts in zip(*powers, strict=True))
    kept = np.flatnonzero(sizes)
    row_listener = np.concatenate([sums // max(n_ues * slots.shape[1], 1), hearers[kept]])
    rows = np.concatenate([in_sum, np.arange(len(sums), len(row_listener))])
    return Squares(
        row_listener[rows],
        rank_within(row_listener)[rows],
        np.concatenate([link, sources[kept]]),
        np.concatenate([reach, sizes[kept]]),
        np.bincount(row_listener, minlength=n_ues),
    )
