"""Theorem 1's coefficient tensors, for callers with their own optimiser."""

from typing import NamedTuple

import numpy as np

from ..kernels.form.tensors import three_way_tensor
from ..model.network import NetworkLike, as_network
from ..model.sinr.allocation import AllocationLike, fitted
from ..model.sinr.stream_terms import CentralTerms
from ..support.checks import Array, real_number
from ..support.errors import InputError, ModelWarning
from ..support.notices import warn


class Coefficients(NamedTuple):
    """The paper's A, B, D, E and F, zero where the AP does not serve the stream.

    Indices: ``a_dl[m, k]``, ``b_dl[k, m, q]``, ``d_dl[k, l]``, ``a_ul[l]``, ``b_ul[l, q]``, ``d_ul[l, i, k]``,
    ``e_ul[l]``, ``f_ul[l]``. With ``downlink_distortion="exact"`` the extra term is in ``b_dl[k, m, k]``,
    so Theorem 1 holds as printed in either case. Where downlink UEs share pilots, or with ``"coherent"``, add
    ``coherent_terms``.
    """

    a_dl: Array
    b_dl: Array
    d_dl: Array
    a_ul: Array
    b_ul: Array
    d_ul: Array
    e_ul: Array
    f_ul: Array


class CoherentTerms(NamedTuple):
    """A row for each squared sum in the downlink's noise: co-pilot streams, and ``"coherent"`` distortion.

    UE ``listener[p]`` hears ``(c_dl[p] @ sqrt(eta[:, stream[p]]))**2`` on top of the denominator of Theorem 1.
    """

    listener: np.ndarray
    stream: np.ndarray
    c_dl: Array


def _require_room(entries: int, max_bytes: float) -> None:
    if 8 * entries > real_number("max_bytes", max_bytes):
        raise InputError(
            f"the tensors need {8 * entries:,} bytes, over the memory limit max_bytes={max_bytes:,.0f}; "
            "raise it, or use evaluate and the optimisers, which do not need them"
        )


def uplink_weights(net: NetworkLike, allocation: AllocationLike | None = None) -> Array:
    """The central unit's weight on each AP's output for each uplink UE, scaled so that each UE's largest is one."""
    net, allocation = fitted(net, allocation, batch=False)
    if net.params.central:
        raise InputError("with central=True one combiner spans all APs, so there are no weights on their outputs")
    norm = net._local.terms.moments[1].norm
    weights = net._local.weights_for(net.terms.ap_loads(allocation.eta), allocation.theta)
    weights = weights / np.sqrt(np.where(norm > 0, norm, 1.0))
    sizes = np.abs(weights).max(axis=0)
    return weights / np.where(sizes > 0, sizes, 1.0)


def coherent_terms(net: NetworkLike, *, max_bytes: float = 2e9) -> CoherentTerms:
    """What adds coherently in the downlink. The uplink's pilot contamination is linear, and is in ``b_ul``."""
    net = as_network(net)
    if net.params.central:  # a stream has one power, so all that it causes is linear in that
        return CoherentTerms(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 1)))
    sums = net._local.terms.downlink.sums
    listener, stream, row = sums.listed()
    _require_room(len(stream) * net.n_aps, max_bytes)
    return CoherentTerms(listener, stream, sums.table.T[row] * np.sqrt(net.terms.load_per_eta).T[stream])


def _of_streams(terms: CentralTerms, n_dl: int) -> Coefficients:
    scale, f_ul = terms.load_per_eta, terms.thermal
    heard = terms.coupling.T * np.append(np.ones(n_dl), f_ul)[:, None]
    by_eta, by_theta = heard[:, None, :n_dl] * scale, heard[:, n_dl:]
    a_dl, a_ul = terms.signal[:n_dl] * np.sqrt(scale), f_ul * terms.signal[n_dl:] ** 2
    return Coefficients(
        a_dl, by_eta[:n_dl], by_theta[:n_dl], a_ul, by_theta[n_dl:], by_eta[n_dl:], 0 * f_ul, f_ul.copy()
    )


def coefficients(net: NetworkLike, *, allocation: AllocationLike | None = None, max_bytes: float = 2e9) -> Coefficients:
    """Build all eight tensors, unless the two three-way ones would take more than ``max_bytes``.

    Under LSFD the uplink's are those of ``uplink_weights(net, allocation)``. Under central processing
    the axis of the APs has length one, like ``eta``'s.
    """
    net = as_network(net)
    if isinstance(net.terms, CentralTerms):
        return _of_streams(net.terms, net.n_dl)
    n_dl, terms, entries = net.n_dl, net.terms, net.n_ues * net.n_aps * net.n_dl
    _require_room(entries, max_bytes)
    if allocation is None and net.normal_form.has_lsfd:
        warn("LSFD's weights depend on the powers, so pass allocation; these are for equal weights", ModelWarning)
    weights = 1.0 if allocation is None else uplink_weights(net, allocation)
    down, up, scale = terms.downlink, terms.uplink(terms.equal_weights() * weights), terms.load_per_eta
    f_ul, e_ul = up.thermal, up.thermal * up.own_distortion

    # One block for both: the system hands out large blocks in huge pages, which fill faster.
    three_way, heard = np.empty((net.n_ues, net.n_aps, n_dl)), np.empty((net.n_ues, net.n_aps))
    heard[:n_dl], heard[n_dl:] = down.by_load.T, (up.from_aps * f_ul).T
    three_way_tensor(heard, scale, three_way, operations=entries)
    if down.own_distortion or down.pilot_distortion:
        distorted = (net.pilot_of_dl[:, None] == net.pilot_of_dl) & down.pilot_distortion
        np.fill_diagonal(distorted, down.own_distortion)
        listener, stream = np.nonzero(distorted)
        three_way[listener, :, stream] += (terms.radio.distortion * down.reach.T**2)[listener] * scale.T[stream]
    if terms.couples_links:
        aps, streams = np.nonzero(scale)
        three_way[:n_dl, aps, streams] = terms.by_link(aps, streams).T * scale[aps, streams]

    a_dl, d_dl, b_ul = down.signal * np.sqrt(scale), terms.radio.between_ues.copy(), f_ul[:, None] * up.from_ues.T
    return Coefficients(a_dl, three_way[:n_dl], d_dl, f_ul * up.signal**2, b_ul, three_way[n_dl:], e_ul, f_ul)
