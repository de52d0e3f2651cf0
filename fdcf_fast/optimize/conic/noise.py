"""The normal form as the lists of terms that cone programs are built from."""

from typing import NamedTuple

import numpy as np

from ...kernels.form.passes import LISTENER, ROW
from ...kernels.support.simd import TILE
from ...model.sinr.terms import LinkTerms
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


class _Entries(NamedTuple):
    """A listener hears ``coefficient x[link]``."""

    listener: np.ndarray
    link: np.ndarray
    coefficient: Array


def _in_sums(problem: Problem, listening: np.ndarray, downlink: np.ndarray) -> tuple[_Entries, np.ndarray]:
    """The entries of the squared sums, and the slot of each. ``downlink`` lists the links from APs."""
    form, links = problem.form, problem.links
    slots = form.slots[links.stream[downlink]]  # [link, slot, LISTENER or ROW]
    place, slot = np.nonzero((slots[..., LISTENER] >= 0) & listening[slots[..., LISTENER]])
    link = downlink[place]
    tile, lane = np.divmod(links.transmitter[link], TILE)
    rows = form.table_start[tile, links.stream[link]] + slots[place, slot, ROW]
    coefficient = form.table[rows, lane]
    return _Entries(slots[place, slot, LISTENER], link, coefficient), slot


def _squared_alone(problem: Problem, listening: np.ndarray, downlink: np.ndarray, in_sums: _Entries) -> _Entries:
    """The terms in one link's ``x^2``: the beamformed distortion, and the link coupling."""
    form, links, terms = problem.form, problem.links, problem.model.terms
    root_distortion = np.sqrt(form.distortion.take(links.transmitter))
    own = root_distortion * form.signal.take(links.position) * listening[links.stream] * form.own_distortion
    of_copilots = root_distortion[in_sums.link] * in_sums.coefficient * form.pilot_distortion
    parts = [_Entries(links.stream, np.arange(len(own)), own), in_sums._replace(coefficient=of_copilots)]
    if isinstance(terms, LinkTerms) and terms.link_coupling is not None:
        aps = problem.model.normal_form.senders.aps[links.transmitter[downlink]]
        heard = terms.link_coupling(aps, links.stream[downlink])
        listeners = np.flatnonzero(listening[: heard.shape[1]])
        roots = np.sqrt(heard[:, listeners]).ravel()
        parts.append(_Entries(np.tile(listeners, len(downlink)), downlink.repeat(len(listeners)), roots))
    listener, link, coefficient = (np.concatenate(column) for column in zip(*parts, strict=True))
    kept = np.flatnonzero(coefficient)
    return _Entries(listener[kept], link[kept], coefficient[kept])


def noise_squares(problem: Problem, listening: np.ndarray) -> Squares:
    """``listening`` says for each stream whether its noise is wanted."""
    links, n_ues = problem.links, problem.model.n_ues
    n_slots = max(problem.form.slots.shape[1], 1)
    downlink = np.flatnonzero(links.stream < problem.form.n_carried)
    in_sums, slot = _in_sums(problem, listening, downlink)
    alone = _squared_alone(problem, listening, downlink, in_sums)

    # A sum's entries share one row, and each other entry has a row of its own.
    sum_keys = (in_sums.listener * n_ues + links.stream[in_sums.link]) * n_slots + slot
    sums, sum_of_entry = np.unique(sum_keys, return_inverse=True)
    listener_of_row = np.concatenate([sums // (n_ues * n_slots), alone.listener])
    rows = np.concatenate([sum_of_entry, np.arange(len(sums), len(listener_of_row))])
    return Squares(
        listener=listener_of_row[rows],
        row=rank_within(listener_of_row)[rows],
        link=np.concatenate([in_sums.link, alone.link]),
        coefficient=np.concatenate([in_sums.coefficient, alone.coefficient]),
        counts=np.bincount(listener_of_row, minlength=n_ues),
    )
