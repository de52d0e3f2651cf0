"""Packing the uplink's terms for ``kernels.form.lsfd``, and unpacking its weights."""

import numpy as np

from ..kernels.form.lsfd import Combining
from ..support.checks import Array
from .terms import Terms


def same_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, and each row's kind."""
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in keys], dtype=np.int64)
    return np.unique(kind, return_index=True)[1], kind


def pack_combining(terms: Terms, into_antenna: Array) -> Combining:
    radio, moments = terms.radio, terms.moments[1]
    serves = (terms.ul.serves & (moments.own_mean > 0)).T
    leaders, cohort_of = same_rows(np.column_stack([moments.pilots, np.packbits(serves, axis=1)]))
    cohort, ap = np.nonzero(serves[leaders])
    who = moments.mates[leaders]
    heard = (radio.a[ap, None] * moments.means_at(ap, leaders[cohort]) * np.sqrt(radio.rho_ul)[who][cohort]).T
    members = np.argsort(cohort_of, kind="stable")
    own_slot = (who[cohort_of] == np.arange(len(cohort_of))[:, None]).argmax(axis=1)
    edges = np.arange(len(leaders) + 1)
    starts = np.column_stack([np.searchsorted(cohort, edges), np.searchsorted(cohort_of[members], edges)])
    per_link = np.array([radio.b[ap], radio.distortion[ap]])
    return Combining(
        np.ascontiguousarray(heard),
        into_antenna,
        ap.copy(),
        per_link,
        who,
        starts,
        np.column_stack([members, own_slot[members]]),
    )


def unpack_weights(combining: Combining, weights: Array) -> np.ndarray:
    """From ``[UE, link of its cohort]`` to AP by UE."""
    first_link, first_member = combining.starts.T
    cohort = np.repeat(np.arange(len(combining.who)), np.diff(first_member))
    member, place = np.nonzero(np.arange(weights.shape[1]) < np.diff(first_link)[cohort, None])
    ue, matrix = combining.members[member, 0], np.zeros((combining.into_antenna.shape[1], len(weights)))
    matrix[combining.ap[first_link[cohort[member]] + place], ue] = weights[ue, place]
    return matrix
