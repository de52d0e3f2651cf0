"""Theorem 1's coefficient tensors, for callers with their own optimiser."""

import numpy as np

from ..kernels.form.tensors import three_way_tensor
from ..model.sinr.allocation import AllocationLike, fitted
from ..model.sinr.model import ModelLike, as_model
from ..model.sinr.tensors import Coefficients, CoherentTerms, coherent_terms_of
from ..model.sinr.terms import LinkTerms, StreamTerms
from ..model.sinr.uplink import UplinkTerms
from ..support.checks import Array, real_number
from ..support.errors import InputError, ModelWarning
from ..support.notices import warn


def _require_room(entries: int, max_bytes: float) -> None:
    if 8 * entries > real_number("max_bytes", max_bytes):
        raise InputError(
            f"the tensors need {8 * entries:,} bytes, over the memory limit max_bytes={max_bytes:,.0f}; "
            "raise it, or use evaluate and the optimisers, which do not need them"
        )


def uplink_weights(net: ModelLike, allocation: AllocationLike | None = None) -> Array:
    """The central unit's weight on each AP's output for each uplink UE.

    Parameters
    ----------
    net : Network or SinrModel
    allocation : Allocation or Solution
        LSFD's weights depend on it.

    Returns
    -------
    array (M, K_u)
        Each UE's largest is one.
    """
    model, powers = fitted(net, allocation, batch=False)
    if isinstance(model.terms, StreamTerms) and not model.has_plain_streams:
        raise InputError("with central=True one combiner spans all APs, so there are no weights on their outputs")
    if isinstance(model.terms, StreamTerms) or model.terms.receiver is None:
        raise InputError("this needs a Network: given SINRs say nothing of the APs' outputs or their weights")
    norm = model.terms.receiver.moments.norm
    if model.leaking is None:
        weights = model.uplink_weights(model.terms.ap_loads(powers.eta), powers.theta)
    else:
        weights = model.leaking.best_weights(powers.eta, powers.theta)
    weights = weights / np.sqrt(np.where(norm > 0, norm, 1.0))
    sizes = np.abs(weights).max(axis=0)
    return weights / np.where(sizes > 0, sizes, 1.0)


def coherent_terms(net: ModelLike, *, max_bytes: float = 2e9) -> CoherentTerms:
    """What adds coherently in the downlink. The uplink's pilot contamination is linear, and is in ``b_ul``.

    Parameters
    ----------
    net : Network or SinrModel
    max_bytes : float

    Returns
    -------
    CoherentTerms

    Raises
    ------
    InputError
        If they would take more than ``max_bytes``.
    """
    terms = as_model(net).terms
    n_sums = 0 if isinstance(terms, StreamTerms) else np.count_nonzero(terms.downlink.sums.listener >= 0)
    _require_room(int(n_sums) * len(terms.load_per_eta), max_bytes)
    return coherent_terms_of(terms)


def _of_streams(terms: StreamTerms) -> Coefficients:
    n_dl, f_ul = terms.load_per_eta.shape[1], terms.thermal
    heard = terms.coupling.T * np.append(np.ones(n_dl), f_ul)[:, None]  # [listener, source]
    by_eta = heard[:, None, :n_dl] * terms.load_per_eta
    by_theta = heard[:, n_dl:]
    return Coefficients(
        a_dl=terms.signal[:n_dl] * np.sqrt(terms.load_per_eta),
        b_dl=by_eta[:n_dl],
        d_dl=by_theta[:n_dl],
        a_ul=f_ul * terms.signal[n_dl:] ** 2,
        b_ul=by_theta[n_dl:],
        d_ul=by_eta[n_dl:],
        e_ul=np.zeros(len(f_ul)),
        f_ul=f_ul.copy(),
    )


def _heard_per_eta(terms: LinkTerms, uplink: UplinkTerms) -> Array:
    """``[listener, AP, stream]``: ``b_dl`` and then ``d_ul``.

    They are one block because the system hands out large blocks in huge pages, which fill faster.
    """
    down, load_per_eta = terms.downlink, terms.load_per_eta
    n_dl = load_per_eta.shape[1]
    noise = np.append(np.ones(n_dl), uplink.thermal)  # what each listener's terms were divided by
    by_load = np.vstack([down.from_aps.T, (uplink.from_aps * uplink.thermal).T])
    heard = np.empty((len(by_load), *load_per_eta.shape))
    three_way_tensor(np.ascontiguousarray(by_load), load_per_eta, heard, operations=heard.size)
    if down.own_distortion or down.pilot_of is not None:
        distorted = np.zeros((n_dl, n_dl), bool) if down.pilot_of is None else down.pilot_of[:, None] == down.pilot_of
        np.fill_diagonal(distorted, down.own_distortion)
        listener, stream = np.nonzero(distorted)
        heard[listener, :, stream] += (down.distortion * down.reach.T**2)[listener] * load_per_eta.T[stream]
    if terms.link_coupling is not None:
        aps, streams = np.nonzero(load_per_eta)
        by_link = terms.link_coupling(aps, streams).T  # [listener, link]
        heard[: len(by_link), aps, streams] += by_link * load_per_eta[aps, streams] * noise[: len(by_link), None]
    return heard


def coefficients(net: ModelLike, *, allocation: AllocationLike | None = None, max_bytes: float = 2e9) -> Coefficients:
    """The paper's eight tensors. ``help(Coefficients)`` has their shapes and equations.

    Parameters
    ----------
    net : Network or SinrModel
    allocation : Allocation or Solution, optional
        Under LSFD, the uplink's tensors are for the weights at this allocation.
    max_bytes : float

    Returns
    -------
    Coefficients
        Under central processing, the axis of the APs has length one.

    Raises
    ------
    InputError
        If the two three-way tensors would take more than ``max_bytes``.
    """
    model = as_model(net)
    terms = model.terms
    if isinstance(terms, StreamTerms):
        return _of_streams(terms)
    _require_room(model.n_ues * terms.load_per_eta.size, max_bytes)
    uplink = terms.uplink
    if allocation is not None and terms.receiver is not None:
        weights = terms.receiver.equal_weights() * uplink_weights(model, allocation)
        uplink = terms.receiver.terms(weights)
        terms = terms if model.leaking is None else model.leaking.for_weights(weights)
    elif model.has_lsfd or model.leaking is not None:
        warn("LSFD's weights depend on the powers, so pass allocation; these are for equal weights", ModelWarning)
    heard, f_ul = _heard_per_eta(terms, uplink), uplink.thermal
    return Coefficients(
        a_dl=terms.downlink.signal * np.sqrt(terms.load_per_eta),
        b_dl=heard[: model.n_dl],
        d_dl=terms.downlink.from_ues.copy(),
        a_ul=f_ul * uplink.signal**2,
        b_ul=f_ul[:, None] * uplink.from_ues.T,
        d_ul=heard[model.n_dl :],
        e_ul=f_ul * uplink.own_distortion,
        f_ul=f_ul.copy(),
    )
