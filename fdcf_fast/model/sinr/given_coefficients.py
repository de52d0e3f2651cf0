"""``from_coefficients``: a user's own SINRs, in the form of the paper's Theorem 1."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import Array, first_entry, real_number, reciprocal
from ...support.errors import InputError
from .given_arrays import checked_tensor, one_each, require_computable
from .model import ModelLike, SinrModel, as_model
from .structure import DownlinkStructure, by_load_alone, find_downlink_structure, find_shared_pilots
from .tensors import Coefficients, CoherentTerms, checked_coefficients, checked_coherent_terms, coherent_terms_of
from .terms import DownlinkTerms, LinkTerms, SquaredSums, StreamTerms
from .uplink import UplinkTerms


def _squared_sums(coherent: CoherentTerms, load_per_eta: Array) -> SquaredSums:
    """The kernels want a stream's sums at its own UE first, and each other listener's together."""
    listener, stream, c_dl = coherent
    n_dl = load_per_eta.shape[1]
    order = np.lexsort((listener, listener != stream, stream))
    slot = np.arange(len(order)) - np.searchsorted(stream[order], stream[order])
    listeners = np.full((n_dl, slot.max(initial=-1) + 1), -1)
    rows = np.zeros_like(listeners)
    listeners[stream[order], slot] = listener[order]
    rows[stream[order], slot] = order
    return SquaredSums(listeners, rows, c_dl.T * reciprocal(np.sqrt(load_per_eta))[:, stream])


def _heard_of_links(heard: Array, aps: np.ndarray, streams: np.ndarray) -> Array:
    return heard[:, aps, streams].T


def _link_terms(
    given: Coefficients, coherent: CoherentTerms, load_per_eta: Array, watts_dl: Array, watts_ul: Array
) -> LinkTerms:
    """Divide each SINR by its noise, and each power by its budget."""
    served = load_per_eta > 0
    per_load, per_noise = reciprocal(load_per_eta), reciprocal(given.f_ul)
    signal = given.a_dl * np.sqrt(per_load)
    heard_dl = given.b_dl * per_load  # [listener, AP, stream]
    heard_ul = given.d_ul * per_load * per_noise[:, None, None]
    from_ues = given.b_ul.T * per_noise
    snr_ul = given.a_ul * per_noise
    over_noise = {"a_dl": signal**2, "b_dl": heard_dl, "d_dl": given.d_dl, "a_ul": snr_ul, "b_ul": from_ues}
    for name, values in (over_noise | {"d_ul": heard_ul, "e_ul": given.e_ul * per_noise}).items():
        require_computable(name, values)

    sums = _squared_sums(coherent, load_per_eta)
    require_computable("c_dl", sums.table**2)
    pilots = find_shared_pilots(sums, signal, served) if served.size else None
    structure = find_downlink_structure(heard_dl, served, signal, pilots)
    aps_to_ul = by_load_alone(heard_ul, served)

    # What has no structure goes into the link coupling, whose listeners start with the downlink's.
    unexplained = [np.zeros_like(heard_dl) if structure else heard_dl] + ([heard_ul] if aps_to_ul is None else [])
    link_coupling = None
    if structure is None or aps_to_ul is None:
        link_coupling = functools.partial(_heard_of_links, np.concatenate(unexplained))
    if structure is None:
        structure = DownlinkStructure(np.zeros(served.shape), np.zeros(len(served)), False, False)
    if aps_to_ul is None:
        aps_to_ul = np.zeros((len(served), len(snr_ul)))

    downlink = DownlinkTerms(
        signal=signal,
        from_aps=structure.from_aps,
        from_ues=given.d_dl,
        sums=pilots.sums() if pilots else sums,
        distortion=structure.distortion,
        reach=pilots.reach if pilots else signal,
        own_distortion=structure.own_distortion,
        pilot_of=pilots.pilot_of if pilots and structure.pilot_distortion else None,
    )
    uplink = UplinkTerms(np.sqrt(snr_ul), aps_to_ul, from_ues, given.e_ul * per_noise, given.f_ul)
    return LinkTerms(load_per_eta, downlink, uplink, watts_dl, watts_ul, link_coupling)


def _stream_terms(given: Coefficients, coherent: CoherentTerms, like: StreamTerms, kept: np.ndarray) -> StreamTerms:
    """The axis of the APs has length one, so a squared sum is linear in its stream's power."""
    load_per_eta = like.load_per_eta[:, : given.a_dl.shape[1]]
    per_load, per_noise = reciprocal(load_per_eta[0]), reciprocal(given.f_ul)
    b_dl = given.b_dl[:, 0].copy()
    np.add.at(b_dl, (coherent.listener, coherent.stream), coherent.c_dl[:, 0] ** 2)
    downlink = np.hstack([b_dl * per_load, given.d_dl])  # [listener, source]
    uplink = np.hstack([given.d_ul[:, 0] * per_load, given.b_ul + np.diag(given.e_ul)]) * per_noise[:, None]
    snr = np.append(given.a_dl[0] ** 2 * per_load, given.a_ul * per_noise)
    coupling = np.ascontiguousarray(np.vstack([downlink, uplink]).T)
    require_computable("a_dl or a_ul", snr)
    require_computable("the interference", coupling)
    return StreamTerms(load_per_eta, np.sqrt(snr), coupling, like.loads[:, kept], like.watts[kept], given.f_ul)


def _require_limits(a_dl: Array, load_per_eta: Array) -> None:
    unlimited = (a_dl > 0) & (load_per_eta == 0)
    if unlimited.any():
        raise InputError(
            f"{first_entry('a_dl', a_dl, unlimited)}, but that link has no limit on its power, as its load_per_eta is "
            "0; on a link that is not served, both are 0"
        )


def _model_like(given: Coefficients, coherent_terms: Any, like: SinrModel) -> SinrModel:
    (n_aps, n_dl), n_ul = given.a_dl.shape, len(given.a_ul)
    needed = like.terms.load_per_eta.shape
    if (n_dl and (n_aps, n_dl) != needed) or n_ul not in (0, like.n_ul):
        raise InputError(
            f"a_dl has shape {given.a_dl.shape} and a_ul {(n_ul,)}, but like needs {needed} and {(like.n_ul,)}"
        )
    if not n_dl:
        n_aps = needed[0]
        given = given._replace(a_dl=np.zeros((n_aps, 0)), b_dl=np.zeros((0, n_aps, 0)), d_ul=np.zeros((n_ul, n_aps, 0)))
    elif coherent_terms is None:
        coherent_terms = coherent_terms_of(like.terms)
    coherent = checked_coherent_terms(coherent_terms, n_aps, n_dl)
    load_per_eta = like.terms.load_per_eta[:, :n_dl]
    _require_limits(given.a_dl, load_per_eta)
    kept = np.r_[:n_dl, like.n_dl : like.n_dl + n_ul]  # of the UEs, as a direction may be absent
    terms: LinkTerms | StreamTerms
    if isinstance(like.terms, StreamTerms):
        terms = _stream_terms(given, coherent, like.terms, kept)
    else:
        terms = _link_terms(given, coherent, load_per_eta, like.terms.watts_dl, like.terms.watts_ul[:n_ul])
    return dataclasses.replace(
        like,
        terms=terms,
        max_ul_w=like.max_ul_w[:n_ul],
        fixed_power_w=like.fixed_power_w[kept],
        data_fraction=like.data_fraction if like.has_equal_fractions else like.data_fraction[kept],
        shared_errors=None,
        can_retune=False,
        caveats=(),
        leaking=None,
    )


def _model_alone(
    given: Coefficients,
    coherent_terms: Any,
    load_per_eta: ArrayLike | None = None,
    p_dl_w: ArrayLike = 1,
    p_ul_w: ArrayLike = 1,
    data_fraction: ArrayLike = 1,
    bandwidth_hz: float = 1,
    pa_efficiency: ArrayLike = 1,
    fixed_power_w: ArrayLike = 0,
) -> SinrModel:
    (n_aps, n_dl), n_ul = given.a_dl.shape, len(given.a_ul)
    if load_per_eta is None and n_dl:
        raise InputError("the downlink has no limit on its power; give load_per_eta, or a network as like")
    loads = checked_tensor("load_per_eta", load_per_eta, (n_aps, n_dl), "APs, downlink UEs")
    _require_limits(given.a_dl, loads)
    max_dl_w = one_each("p_dl_w", p_dl_w, n_aps, "APs", positive=True)
    max_ul_w = one_each("p_ul_w", p_ul_w, n_ul, "uplink UEs", positive=True)
    n_senders = n_aps if n_dl else 0
    efficiency = one_each("pa_efficiency", pa_efficiency, n_senders + n_ul, "transmitters", positive=True, most=1)
    watts_dl = max_dl_w / efficiency[:n_senders] if n_dl else max_dl_w
    coherent = checked_coherent_terms(coherent_terms, n_aps, n_dl)
    return SinrModel(
        terms=_link_terms(given, coherent, loads, watts_dl, max_ul_w / efficiency[n_senders:]),
        max_dl_w=max_dl_w,
        max_ul_w=max_ul_w,
        fixed_power_w=one_each("fixed_power_w", fixed_power_w, n_dl + n_ul, "UEs"),
        data_fraction=one_each("data_fraction", data_fraction, n_dl + n_ul, "UEs", positive=True, most=1),
        bandwidth_hz=real_number("bandwidth_hz", bandwidth_hz, most=1e60),
    )


def from_coefficients(
    coefficients: Any,
    *,
    coherent_terms: Any = None,
    like: ModelLike | None = None,
    load_per_eta: ArrayLike | None = None,
    p_dl_w: ArrayLike | None = None,
    p_ul_w: ArrayLike | None = None,
    data_fraction: ArrayLike | None = None,
    bandwidth_hz: float | None = None,
    pa_efficiency: ArrayLike | None = None,
    fixed_power_w: ArrayLike | None = None,
) -> SinrModel:
    """A model from the tensors of Theorem 1, edited or your own, for ``evaluate`` and every optimiser.

    This is the inverse of ``coefficients`` and ``coherent_terms``. ``help(Coefficients)`` has the equations.

    Parameters
    ----------
    coefficients : Coefficients or dict
        Leave out a direction's entries if it has no UEs. A plain 0 stands for a tensor of zeros.
    coherent_terms : CoherentTerms, dict or False, optional
        The squared sums in the downlink's noise. The default is those of ``like``, and False is none.
    like : Network, optional
        The squared sums, the budgets, the power model, the data fraction and the bandwidth are this network's. Then
        give nothing below.
    load_per_eta : (M, K_d)
        The share of AP ``m``'s budget that a unit of ``eta[m, k]`` takes, and 0 on a link that is not served.
        An uplink UE's budget is ``theta <= 1``.
    p_dl_w : (M,), p_ul_w : (K_u,)
        The watts that each transmitter radiates at full load. The default is 1.
    data_fraction, bandwidth_hz : float or (K,), and float
        An SE is ``data_fraction log2(1 + SINR)``, and a rate is that times the bandwidth. Both default to 1.
    pa_efficiency : (M + K_u,)
        Of each transmitter, the APs first. The default is 1.
    fixed_power_w : (K,)
        What is consumed for each UE at zero power. The default is 0, and an energy efficiency needs more.

    Returns
    -------
    SinrModel

    Raises
    ------
    InputError
        For a wrong shape, a negative, complex or non-finite entry, a link with no limit, over 1,000 UEs, or tensors
        over 2 GB.

    Examples
    --------
    Uplink transmitters that turn 5% of their signal into distortion:

    >>> net = fd.Network(fd.drop(32, 10, 10, seed=1))
    >>> c = fd.coefficients(net)
    >>> impaired = fd.from_coefficients(c._replace(a_ul=0.95 * c.a_ul, e_ul=c.e_ul + 0.05 * c.a_ul), like=net)
    >>> fd.maximize_wsee(impaired).metrics.wsee < fd.maximize_wsee(net).metrics.wsee
    True
    """
    given = checked_coefficients(coefficients)
    own = {
        "load_per_eta": load_per_eta,
        "p_dl_w": p_dl_w,
        "p_ul_w": p_ul_w,
        "data_fraction": data_fraction,
        "bandwidth_hz": bandwidth_hz,
        "pa_efficiency": pa_efficiency,
        "fixed_power_w": fixed_power_w,
    }
    settings: dict[str, Any] = {name: value for name, value in own.items() if value is not None}
    if like is not None and settings:
        raise InputError(f"like already sets {', '.join(settings)}; give one or the other")
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused by name
        if like is not None:
            return _model_like(given, coherent_terms, as_model(like, "like"))
        return _model_alone(given, coherent_terms, **settings)
