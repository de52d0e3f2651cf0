"""Packing the uplink's terms for ``kernels.form.lsfd``, and unpacking its weights.

UEs with the same APs and the same pilot form a *cluster*, and share one linear system.
"""

from collections.abc import Callable

import numpy as np

from ...kernels.form.lsfd import Combining
from ...kernels.form.renewal import LEAST_SINGLE
from ...kernels.support.aligned import aligned_copy, aligned_empty
from ...kernels.support.batches import BATCH
from ...support.checks import Array, reciprocal
from ..beams.moments import BeamMoments
from ..setup.clusters import group_equal_rows
from ..setup.pilots import pilot_numbers
from .uplink import UplinkReceiver


def _as_real_problem(heard: np.ndarray) -> Array:
    """The kernel is real. A complex link becomes two, its parts, and a slot becomes two, for ``h`` and for ``j h``."""
    with_turned = np.ascontiguousarray(np.stack([heard, 1j * heard], axis=1))
    return with_turned.view(float).reshape(2 * len(heard), -1)


def _in_singles(into_antenna: Array, peak: Array) -> np.ndarray:
    n_tiles, n_aps, _ = into_antenna.shape
    singles = aligned_empty((n_tiles, 2, n_aps, BATCH), np.float32)
    by_half = into_antenna.reshape(n_tiles, n_aps, 2, BATCH).transpose(0, 2, 1, 3)
    np.multiply(by_half, reciprocal(peak).reshape(n_tiles, 2, 1, BATCH), out=singles, casting="same_kind")
    singles[singles < LEAST_SINGLE] = 0.0
    return singles.reshape(2 * n_tiles, n_aps, BATCH)


def pack_combining(receiver: UplinkReceiver, by_sender: Callable[[Array, Array], Array]) -> Combining:
    """``by_sender`` packs the APs' rows and the uplink UEs' into the form's tiles."""
    moments = receiver.moments
    aps_of_ue = (receiver.serves & (moments.own_mean > 0)).T
    n_ues = len(aps_of_ue)
    differs_by_beam = isinstance(moments, BeamMoments)  # then no two UEs can share a system
    pilots = np.arange(n_ues) if differs_by_beam else pilot_numbers(moments.copilot_ues)
    first_ue, cluster_of_ue = group_equal_rows(np.column_stack([pilots, np.packbits(aps_of_ue, axis=1)]))

    cluster, ap = np.nonzero(aps_of_ue[first_ue])  # the links
    copilot_ues = moments.copilot_ues[first_ue]  # [cluster, slot]
    branches = receiver.branches(ap, first_ue[cluster])
    into_antenna = by_sender(branches.from_aps.T, branches.from_ues.T)
    heard = branches.heard.T  # [slot, link]
    variance = np.zeros((0, len(ap))) if branches.spread is None else branches.thermal[ap] * branches.spread.T
    if np.iscomplexobj(heard):
        heard = _as_real_problem(heard)
        cluster, ap = cluster.repeat(2), ap.repeat(2)
        copilot_ues, variance = copilot_ues.repeat(2, axis=1), variance.repeat(2, axis=1)

    members = np.argsort(cluster_of_ue, kind="stable")
    own_slot = (copilot_ues[cluster_of_ue] == np.arange(n_ues)[:, None]).argmax(axis=1)
    edges = np.arange(len(first_ue) + 1)
    first_link = np.searchsorted(cluster, edges)
    first_member = np.searchsorted(cluster_of_ue[members], edges)
    peak = into_antenna.max(axis=1)
    return Combining(
        heard=aligned_copy(heard),
        into_antenna=into_antenna,
        in_singles=_in_singles(into_antenna, peak),
        peak=peak,
        ap=ap.copy(),
        per_link=np.ascontiguousarray(np.vstack([branches.thermal[ap], branches.distortion[ap], variance])),
        who=copilot_ues,
        starts=np.column_stack([first_link, first_member]),
        members=np.column_stack([members, own_slot[members]]),
        most_links=int(np.diff(first_link).max()),
        white=not differs_by_beam and bool((branches.thermal == 1).all() and not branches.distortion.any()),
    )


def unpack_weights(combining: Combining, weights: Array, is_complex: bool) -> np.ndarray:
    """From the kernel's [UE, link of its cluster] to [AP, UE]."""
    first_link, first_member = combining.starts.T
    links_per_ap = 2 if is_complex else 1
    found = weights.view(complex) if is_complex else weights
    cluster = np.repeat(np.arange(len(combining.who)), np.diff(first_member))  # of each member
    member, place = np.nonzero(links_per_ap * np.arange(found.shape[1]) < np.diff(first_link)[cluster, None])
    ue = combining.members[member, 0]
    ap = combining.ap[first_link[cluster[member]] + links_per_ap * place]
    matrix = np.zeros((combining.into_antenna.shape[1], len(found)), found.dtype)
    matrix[ap, ue] = found[ue, place]
    return matrix
