"""The terms of local processing, from the beams' moments. ``uplink`` has the other direction's equations.

``x_mq^2`` is the share of AP ``m``'s budget that stream ``q`` takes. With the symbols of ``beams.moments``, the
``Z`` of ``setup.paths``, and ``g = rho_d a^2 / b`` for the power that passes the quantizer undistorted:

    c_kq   = sum_m sqrt(g_m) mu_mqk x_mq
    SINR_k = c_kk^2 / (Z_k + sum_{q != k} |c_kq|^2 + sum_mq rho_d variance_mqk x_mq^2
                       + sum_mq (rho_d - g_m) |mu_mqk|^2 x_mq^2)

This is (12) of Datta et al. for any beams, and it assumes that the APs fade independently. The sum in
``rho_d - g`` is the beamformed distortion, of which Theorem 1 as printed leaves out the part with ``q = k``.
That sum takes the APs' errors as independent. If they are shared, as ``sum_f L_mf e_f`` for independent ``e_f``, it is

    sum_qf |sum_m L_mf sqrt(rho_d / b_m) mu_mqk x_mq|^2
"""

import functools

import numpy as np

from ...support.checks import Array
from ..beams.moments import BeamMoments, LocalMoments
from ..channels.direction import Direction
from ..setup.pilots import pilot_numbers
from ..setup.radio import Radio
from .terms import DownlinkTerms, LinkSums, LinkTerms, SquaredSums
from .uplink import UplinkReceiver


def _by_slot(array: np.ndarray) -> np.ndarray:
    """From [row, co-pilot UE, real or imaginary part, factor] to [row, slot].

    At a stream's own UE the mean is real, and the first factor gives the signal, so those are left out.
    """
    at_own_ue = array[:, 0, 0, 1:]
    at_others = array[:, 1:]
    return np.hstack([at_own_ue, at_others.reshape(len(array), np.prod(at_others.shape[1:]))])


def _squared_sums(moments: LocalMoments, serves: np.ndarray, factors: Array) -> SquaredSums | LinkSums:
    """The sums over APs of ``factors[m, f] mu x``. The first factor is the signal's, and the others are the errors'."""
    ues = moments.copilot_ues[:, :, None, None]
    n_parts = 2 if np.iscomplexobj(moments.mean) else 1
    listeners = _by_slot(np.broadcast_to(ues, (*ues.shape[:2], n_parts, factors.shape[1])))
    if isinstance(moments, BeamMoments):
        aps, streams = np.nonzero(serves)
        parts = moments.means_at(aps, streams).view(float).reshape(len(aps), ues.shape[1], n_parts, 1)
        return LinkSums(listeners, _by_slot(parts * factors[aps, None, None]), serves)
    table = (factors[:, :, None] * moments.mean[:, None]).reshape(len(factors), -1)  # [AP, factor and listener]
    return SquaredSums(listeners, _by_slot(ues + len(ues) * np.arange(factors.shape[1])), table)


def _downlink_terms(radio: Radio, moments: LocalMoments, serves: np.ndarray) -> DownlinkTerms:
    amplitude = np.sqrt(radio.rho_dl / radio.b)[:, None]
    reach = amplitude * radio.a[:, None] * moments.own_mean
    signal = reach * serves
    couples_links = isinstance(moments, BeamMoments)
    from_aps = np.zeros_like(signal) if couples_links else radio.rho_dl[:, None] * moments.variance
    if radio.paths.aps_to_ues is not None:
        from_aps += radio.paths.aps_to_ues
    own_distortion, pilot_of = False, None
    if couples_links or radio.shared_widths is not None:  # the link coupling or the sums hold the distortion
        errors = radio.shared_errors(signal.any(axis=1))
        sums = _squared_sums(moments, serves, amplitude * np.column_stack([radio.a, errors]))
    else:
        others = moments.copilot_ues[:, 1:]
        sums = SquaredSums(listener=others, row=others, table=reach)
        own_distortion = radio.quantizes and not radio.as_printed
        if radio.quantizes and others.size:
            pilot_of = pilot_numbers(moments.copilot_ues)
    return DownlinkTerms(
        signal, from_aps, radio.paths.ues_to_ues, sums, radio.distortion, reach, own_distortion, pilot_of
    )


def _heard_of_links(
    radio: Radio, moments: BeamMoments, is_sampled: bool, aps: np.ndarray, streams: np.ndarray
) -> Array:
    """``[link, k]``: the variance and the independent distortion that UE ``k`` hears of each link's ``x^2``.

    Sampled moments have far fewer digits than single precision, so that is what they are given in.
    """
    heard = moments.variances_at(aps, streams)
    if radio.quantizes and radio.shared_widths is None:
        listeners = moments.copilot_ues[streams]
        counts = listeners >= 0
        counts[:, 0] = not radio.as_printed
        distortion = (1 - radio.a**2 / radio.b).clip(0)[aps, None] * abs(moments.means_at(aps, streams)) ** 2
        link, slot = np.nonzero(counts)
        heard[link, listeners[link, slot]] += distortion[link, slot]
    heard *= radio.rho_dl[aps, None]
    return heard.astype(np.float32) if is_sampled and heard.max(initial=0) < 1e38 else heard


def local_terms(
    radio: Radio, dl: Direction, moments_dl: LocalMoments, receiver: UplinkReceiver, *, is_sampled: bool, lsfd: bool
) -> LinkTerms:
    # Datta et al., (2). Every precoder is scaled to the mean squared norm of maximum ratio, or of zero forcing.
    load_per_eta = (radio.b * dl.spare_antennas)[:, None] * dl.gamma * dl.serves
    link_coupling, root_load_per_signal = None, None
    if isinstance(moments_dl, BeamMoments):
        load_per_eta *= moments_dl.norm > 0  # a user's beam may be zero
        link_coupling = functools.partial(_heard_of_links, radio, moments_dl, is_sampled)
    else:
        root_load_per_signal = radio.b / (radio.a * np.sqrt(radio.rho_dl))
    return LinkTerms(
        load_per_eta=load_per_eta,
        downlink=_downlink_terms(radio, moments_dl, dl.serves),
        uplink=receiver.terms(receiver.equal_weights()),
        watts_dl=radio.watts_dl,
        watts_ul=radio.watts_ul,
        link_coupling=link_coupling,
        receiver=receiver,
        has_lsfd=lsfd and len(radio.rho_ul) > 0,
        root_load_per_signal=root_load_per_signal,
    )
