"""Packing the uplink's terms for ``kernels.form.lsfd``, and unpacking its weights."""

import numpy as np

from ...kernels.form.lsfd import Combining
from ...kernels.support.aligned import aligned_copy
from ...support.checks import Array
from ..beams.moments import LinkMoments
from ..setup.pilots import pilot_numbers, same_rows
from .terms import Terms


def pack_combining(terms: Terms, into_antenna: Array) -> Combining:
    """The kernel is real. A complex ``h`` becomes two links, its parts, and two slots, for ``h`` and for ``j h``."""
    radio, moments = terms.radio, terms.moments[1]
    serves, general = (terms.ul.serves & (moments.own_mean > 0)).T, isinstance(moments, LinkMoments)
    pilots = np.arange(len(serves)) if general else pilot_numbers(moments.mates)
    leaders, cohort_of = same_rows(np.column_stack([pilots, np.packbits(serves, axis=1)]))
    cohort, ap = np.nonzero(serves[leaders])
    who = moments.mates[leaders]
    heard = (radio.a[ap, None] * moments.means_at(ap, leaders[cohort]) * np.sqrt(radio.rho_ul)[who][cohort]).T
    spread = (radio.b[ap, None] * moments.variance[ap, cohort] * radio.rho_ul).T if general else np.zeros((0, len(ap)))
    if np.iscomplexobj(heard):
        heard = np.ascontiguousarray(np.stack([heard, 1j * heard], axis=1)).view(float).reshape(2 * len(heard), -1)
        cohort, ap, who, spread = cohort.repeat(2), ap.repeat(2), who.repeat(2, axis=1), spread.repeat(2, axis=1)
    members = np.argsort(cohort_of, kind="stable")
    own_slot = (who[cohort_of] == np.arange(len(cohort_of))[:, None]).argmax(axis=1)
    edges = np.arange(len(leaders) + 1)
    starts = np.column_stack([np.searchsorted(cohort, edges), np.searchsorted(cohort_of[members], edges)])
    per_link = np.ascontiguousarray(np.vstack([radio.b[ap], radio.distortion[ap], spread]))
    listed, white = np.column_stack([members, own_slot[members]]), not general and bool((radio.b == 1).all())
    most_links = int(np.diff(starts[:, 0]).max())
    return Combining(aligned_copy(heard), into_antenna, ap.copy(), per_link, who, starts, listed, most_links, white)


def unpack_weights(combining: Combining, weights: Array, in_parts: bool) -> np.ndarray:
    """From ``[UE, link of its cohort]`` to AP by UE."""
    first_link, first_member = combining.starts.T
    found, step = (weights.view(complex), 2) if in_parts else (weights, 1)
    cohort = np.repeat(np.arange(len(combining.who)), np.diff(first_member))
    member, place = np.nonzero(step * np.arange(found.shape[1]) < np.diff(first_link)[cohort, None])
    ue, matrix = combining.members[member, 0], np.zeros((combining.into_antenna.shape[1], len(found)), found.dtype)
    matrix[combining.ap[first_link[cohort[member]] + step * place], ue] = found[ue, place]
    return matrix
