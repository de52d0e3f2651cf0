"""The noise that is not linear in the loads, as the list of squares that cone programs are built from."""

from typing import NamedTuple

import numpy as np

from ...model.sinr.model import SinrModel
from ...model.sinr.terms import LinkTerms
from ...support.checks import Array
from ..methods.link_list import LinkList
from .cones import rank_within


class Squares(NamedTuple):
    """For each listener, a sum of squared rows.

    Each entry adds ``coefficient x[link]`` to one of a listener's rows. ``counts`` has the rows of every stream.
    """

    listener: np.ndarray
    row: np.ndarray
    link: np.ndarray
    coefficient: Array
    counts: np.ndarray


class _Entries(NamedTuple):
    """A listener hears ``coefficient x[link]``."""

    listener: np.ndarray
    link: np.ndarray
    coefficient: Array


def _in_sums(terms: LinkTerms, links: LinkList, listening: np.ndarray) -> tuple[_Entries, np.ndarray]:
    """The entries of the squared sums, and the slot of each."""
    sums, streams = terms.downlink.sums, links.stream[: len(links.ap)]
    listeners = sums.listener[streams]  # [link, slot]
    link, slot = np.nonzero((listeners >= 0) & listening[listeners])
    return _Entries(listeners[link, slot], link, sums.at_links(links.ap, streams)[link, slot]), slot


def _squared_alone(terms: LinkTerms, links: LinkList, listening: np.ndarray, in_sums: _Entries) -> _Entries:
    """The terms in one link's ``x^2``: the beamformed distortion, and the link coupling."""
    down, from_aps = terms.downlink, np.arange(len(links.ap))
    streams, root_distortion = links.stream[from_aps], np.sqrt(down.distortion[links.ap])
    own = root_distortion * links.signal[from_aps] * listening[streams] * down.own_distortion
    of_copilots = root_distortion[in_sums.link] * in_sums.coefficient * (down.pilot_of is not None)
    parts = [_Entries(streams, from_aps, own), in_sums._replace(coefficient=of_copilots)]
    if terms.link_coupling is not None:
        heard = terms.link_coupling(links.ap, streams)
        listeners = np.flatnonzero(listening[: heard.shape[1]])
        roots = np.sqrt(heard[:, listeners]).ravel()
        parts.append(_Entries(np.tile(listeners, len(from_aps)), from_aps.repeat(len(listeners)), roots))
    listener, link, coefficient = (np.concatenate(column) for column in zip(*parts, strict=True))
    kept = np.flatnonzero(coefficient)
    return _Entries(listener[kept], link[kept], coefficient[kept])


def noise_squares(model: SinrModel, links: LinkList, listening: np.ndarray) -> Squares:
    """``listening`` says for each stream whether its noise is wanted."""
    terms, n_ues = model.terms, model.n_ues
    if not isinstance(terms, LinkTerms):
        none = np.zeros(0, np.int64)
        return Squares(none, none, none, np.zeros(0), np.zeros(n_ues, np.int64))
    n_slots = max(terms.downlink.sums.listener.shape[1], 1)
    in_sums, slot = _in_sums(terms, links, listening)
    alone = _squared_alone(terms, links, listening, in_sums)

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
