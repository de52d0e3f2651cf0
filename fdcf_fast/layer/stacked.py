"""Many networks' normal forms as plain stacked arrays, for array libraries to compute with.

Each array's first axis is the network. ``M`` counts APs, and ``Kd``, ``Ku`` and ``K`` count UEs.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model.beams.moments import BeamMoments
from ..model.network import Network, NetworkLike, as_network
from ..model.setup.pilots import is_shared
from ..model.sinr.terms import StreamTerms, sums_by_stream
from ..support.errors import InputError

Arrays = dict[str, np.ndarray]


def checked_networks(nets: Iterable[NetworkLike]) -> list[Network]:
    many = isinstance(nets, Iterable) and not hasattr(nets, "network")
    listed = [as_network(net, f"nets[{index}]") for index, net in enumerate(nets if many else [nets])]
    if not listed:
        raise InputError("nets is empty; give at least one Network")
    for index, net in enumerate(listed):
        if (net.n_aps, net.n_dl, net.n_ul) != (listed[0].n_aps, listed[0].n_dl, listed[0].n_ul):
            raise InputError(f"nets[{index}] is {net}, but nets[0] is {listed[0]}; all must be of one size")
        if net.params.central != listed[0].params.central:
            raise InputError(f"nets[{index}] and nets[0] differ in central, and so in the shape of eta; use two layers")
    return listed


def _blocks(pilots: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Per network, its UEs in equal blocks that hold whole pilots.

    That is the UE in each [block, place], whether two places hold different UEs of one pilot, and each UE's place.
    """
    groups = [np.unique(pilot_of, return_inverse=True)[1] for pilot_of in pilots]
    n_ues, n_blocks = len(pilots[0]), max(group.max() for group in groups) + 1
    size = max(np.bincount(group).max() for group in groups)
    lopsided = n_blocks * size > 3 * n_ues  # then one block for all is smaller
    found = []
    for group in groups:
        same = group[:, None] == group
        place = np.arange(n_ues) if lopsided else group * size + np.tril(same, -1).sum(axis=1)
        members = np.full((1, n_ues) if lopsided else (n_blocks, size), -1)
        members.put(place, np.arange(n_ues))
        pairs = np.pad(same & ~np.eye(n_ues, dtype=bool), (0, 1))[members[:, :, None], members[:, None, :]]
        found.append((members % n_ues, pairs, place))
    return found


def _common(net: Network) -> Arrays:
    return {
        "load_per_eta": net.terms.load_per_eta,  # [M, Kd]
        "fixed_power_w": net.fixed_power_w,
        "se_per_nat": np.array([net.se_per_nat]),
        "bandwidth_hz": np.array([net.params.bandwidth_hz]),
    }


def _streams(terms: StreamTerms) -> Arrays:
    return {
        "gain": terms.signal**2,
        "coupling": terms.coupling,
        "watts": terms.watts,
        "ap_loads": terms.loads[:, : terms.load_per_eta.shape[1]],
    }


def _local(net: Network, fixed_weights: bool) -> Arrays:
    terms, radio = net.terms, net.stages.radio
    from_aps, from_ues, arrays = [terms.downlink.from_aps], [radio.between_ues.T], {}
    if fixed_weights:
        uplink = terms.uplink
        from_aps.append(uplink.from_aps)
        from_ues.append(uplink.from_ues + np.diag(uplink.own_distortion))
        arrays["uplink_gain"] = uplink.signal**2
    root = np.sqrt(radio.rho_dl) * radio.a / radio.b
    return arrays | {
        "signal_per_ap": root * (terms.link_coupling is None),  # A x is this times load_per_eta sqrt(eta)
        "distortion_per_ap": radio.distortion * root**2 * terms.downlink.own_distortion,
        "watts_dl": radio.watts_dl,
        "watts_ul": radio.watts_ul,
        "from_aps": np.hstack(from_aps),  # G: [M, K], or [M, Kd] without fixed weights
        "from_ues": np.hstack(from_ues),
    }


def _coupled_links(net: Network) -> Arrays:
    terms, by_link = net.terms, np.zeros((net.n_aps, net.n_dl, net.n_dl))
    if terms.link_coupling is not None:
        by_link[net.serves_dl] = terms.link_coupling(*np.nonzero(net.serves_dl))
    return {
        "link_signal": terms.downlink.signal * (terms.link_coupling is not None),
        "by_link": by_link.reshape(-1, net.n_dl),
    }


def _has_plain_pairs(net: Network) -> bool:
    """Whether its only squared sums are those of co-pilot streams, which all have their listener's coefficients."""
    return getattr(net.terms.downlink.sums, "table", None) is net.terms.downlink.reach


def _squared_sums(net: Network, slots: int) -> Arrays:
    sums, listener = net.terms.downlink.sums, np.zeros((net.n_dl, slots), dtype=np.int64)
    coefficients = np.zeros((net.n_dl, slots, net.n_aps))
    if not _has_plain_pairs(net):
        used = sums.listener >= 0
        listener[:, : used.shape[1]] = sums.listener * used
        coefficients[:, : used.shape[1]] = sums_by_stream(sums, net.terms.load_per_eta > 0)
    return {"sum_listener": listener.ravel(), "sum_coefficients": coefficients}


def _shared_pilots(net: Network, members: np.ndarray, pairs: np.ndarray, place: np.ndarray) -> Arrays:
    reach = net.terms.downlink.reach.T[members]  # R: [block, place, M]
    return {
        "members_dl": members,
        "pairs_dl": pairs & _has_plain_pairs(net),
        "place_dl": place,
        "reach": reach,
        "distorted_reach": net.stages.radio.distortion * reach**2,
    }


def _combining(net: Network, members: np.ndarray, pairs: np.ndarray, place: np.ndarray) -> Arrays:
    """The terms of ``kernels.form.lsfd``."""
    radio, moments = net.stages.radio, net.stages.receiver.moments
    return {
        "members_ul": members,
        "pairs_ul": pairs,
        "place_ul": place,
        "heard": (radio.a[:, None] * moments.mean * np.sqrt(radio.rho_ul)).T[members],
        "equal_weights": net.stages.receiver.equal_weights().T[members],
        "leak": (moments.variance * radio.rho_ul).T,
    }


def _combining_by_link(net: Network, slots: int) -> Arrays:
    """The same for moments in general. Slots left over name the UE itself, and have no mean."""
    rho_ul = net.stages.radio.rho_ul
    moments, (ues, aps) = net.stages.receiver.moments, np.indices((net.n_ul, net.n_aps)).reshape(2, -1)
    copilot_ues = np.pad(moments.copilot_ues, ((0, 0), (0, slots - moments.copilot_ues.shape[1])), constant_values=-1)
    heard = np.zeros((net.n_ul, slots, net.n_aps), complex)
    heard[:, : moments.copilot_ues.shape[1]] = moments.means_at(aps, ues).reshape(net.n_ul, net.n_aps, -1).mT
    heard *= net.stages.radio.a * np.sqrt(rho_ul)[copilot_ues, None]
    by_link = moments.variances_at(aps, ues) if isinstance(moments, BeamMoments) else moments.variance[aps]
    variance = by_link.reshape(net.n_ul, net.n_aps, net.n_ul).swapaxes(0, 1)
    return {
        "mates": np.where(copilot_ues >= 0, copilot_ues, copilot_ues[:, :1]),
        "link_heard": heard[..., None].view(float),  # [UE, slot, M, real or imaginary]
        "link_leak": (variance * rho_ul).T.reshape(net.n_ul, -1),  # [interfering UE, UE and M]
        "equal_weights": net.stages.receiver.equal_weights().T,
    }


def _receivers(net: Network) -> Arrays:
    radio = net.stages.radio
    return {
        "has_lsfd": np.array(net.sinr_model.has_lsfd),
        "residual": (radio.beta_ap * radio.residual_power).T,
        "thermal": radio.b,
        "distortion": radio.distortion,
    }


def _local_forms(nets: Sequence[Network]) -> Iterator[Arrays]:
    """The arrays for shared pilots, coupled links and LSFD are there only if some network needs them."""
    terms, any_lsfd = [net.terms for net in nets], any(net.sinr_model.has_lsfd for net in nets)
    shared = _blocks([net.pilot_of_dl for net in nets]) if any(is_shared(net.pilot_of_dl) for net in nets) else []
    slots = max((net.terms.downlink.sums.listener.shape[1] for net in nets if not _has_plain_pairs(net)), default=0)
    coupled = any(own.link_coupling is not None for own in terms)
    by_link = any_lsfd and any(isinstance(own.receiver.moments, BeamMoments) for own in terms)
    combined = _blocks([net.pilot_of_ul for net in nets]) if any_lsfd and not by_link else []
    most_copilots = max(own.receiver.moments.copilot_ues.shape[1] for own in terms)
    for index, net in enumerate(nets):
        arrays = _local(net, not any_lsfd)
        arrays |= _shared_pilots(net, *shared[index]) if shared else {}
        arrays |= _squared_sums(net, slots) if slots else {}
        arrays |= _coupled_links(net) if coupled else {}
        arrays |= _receivers(net) if any_lsfd else {}
        arrays |= _combining(net, *combined[index]) if combined else {}
        arrays |= _combining_by_link(net, most_copilots) if by_link else {}
        yield arrays


def stack_forms(nets: Sequence[Network]) -> Arrays:
    central = [_streams(net.terms) for net in nets if isinstance(net.terms, StreamTerms)]
    stacked: Arrays = {}
    for index, (net, arrays) in enumerate(zip(nets, central or _local_forms(nets), strict=True)):
        for name, array in (_common(net) | arrays).items():
            if index == 0:
                stacked[name] = np.empty((len(nets), *array.shape), array.dtype)
            stacked[name][index] = array
    if not central and not stacked["distortion_per_ap"].any():
        del stacked["distortion_per_ap"]
    return stacked
