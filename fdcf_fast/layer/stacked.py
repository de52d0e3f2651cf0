"""Many networks' terms as plain stacked arrays, for array libraries to compute with.

Each array's first axis is the network. ``M`` counts APs, and ``Kd``, ``Ku`` and ``K`` count UEs.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model.beams.moments import BeamMoments
from ..model.network import Network, NetworkLike, as_network
from ..model.sinr.terms import LinkTerms, StreamTerms, sums_by_stream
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
        if net.stages.own_leak is not None:
            raise InputError(
                f"nets[{index}] has a given self_interference, which the layer lacks; wsee_gradient has it"
            )
        if net.params.central != listed[0].params.central:
            raise InputError(f"nets[{index}] and nets[0] differ in central, and so in the shape of eta; use two layers")
    return listed


def _common(net: Network) -> Arrays:
    return {
        "load_per_eta": net.terms.load_per_eta,  # [M, Kd]
        "fixed_power_w": net.fixed_power_w,
        "se_per_nat": net.sinr_model.se_per_nat_by_ue,
        "bandwidth_hz": np.array([net.params.bandwidth_hz]),
    }


def _streams(terms: StreamTerms) -> Arrays:
    return {
        "gain": terms.signal**2,
        "coupling": terms.coupling,
        "watts": terms.watts,
        "ap_loads": terms.loads[:, : terms.load_per_eta.shape[1]],
    }


def _linear(terms: LinkTerms, fixed_weights: bool) -> Arrays:
    """What every local network has. Without fixed weights, ``_combining`` has the uplink's listeners."""
    down, up = terms.downlink, terms.uplink
    # Where this is not zero, a link's signal is this times load_per_eta sqrt(eta), which saves an array over links.
    signal_per_ap = np.zeros(len(down.signal)) if terms.root_load_per_signal is None else 1 / terms.root_load_per_signal
    arrays = {
        "signal_per_ap": signal_per_ap,
        "distortion_per_ap": down.distortion * signal_per_ap**2 * down.own_distortion,
        "watts_dl": terms.watts_dl,
        "watts_ul": terms.watts_ul,
        "from_aps": down.from_aps,  # [M, listener]
        "from_ues": down.from_ues.T,  # [Ku, listener]
    }
    if fixed_weights:
        arrays["from_aps"] = np.hstack([down.from_aps, up.from_aps])
        arrays["from_ues"] = np.hstack([down.from_ues.T, up.from_ues + np.diag(up.own_distortion)])
        arrays["uplink_gain"] = up.signal**2
    return arrays


def _coupled_links(terms: LinkTerms) -> Arrays:
    served = terms.load_per_eta > 0
    by_link = np.zeros((*served.shape, served.shape[1]))
    if terms.link_coupling is not None:
        by_link[served] = terms.link_coupling(*np.nonzero(served))
    return {
        "link_signal": terms.downlink.signal * (terms.root_load_per_signal is None),
        "by_link": by_link.reshape(served.size, -1),  # [M and Kd, listener]
    }


def _padded(array: np.ndarray, slots: int, value: int = 0) -> np.ndarray:
    """With this many entries on its second axis."""
    widths = [(0, 0)] * array.ndim
    widths[1] = (0, slots - array.shape[1])
    return np.pad(array, widths, constant_values=value)


def _squared_sums(terms: LinkTerms, slots: int) -> Arrays:
    """Slots left over have no coefficients."""
    down = terms.downlink
    return {
        "sum_listener": _padded(down.sums.listener.clip(0), slots).ravel(),
        "sum_coefficients": _padded(sums_by_stream(down.sums, terms.load_per_eta > 0), slots),  # [Kd, slot, M]
        "sum_distortion": down.distortion * (down.pilot_of is not None),  # [M]
    }


def _combining(terms: LinkTerms, slots: int, has_spread: bool, is_complex: bool) -> Arrays:
    """The uplink's ``Branches``. Slots left over name the UE itself, and have no mean."""
    receiver = terms.receiver
    assert receiver is not None
    n_aps, n_ul = receiver.serves.shape
    ues, aps = np.indices((n_ul, n_aps)).reshape(2, -1)
    branches = receiver.branches(aps, ues)
    copilot_ues = _padded(receiver.moments.copilot_ues, slots, -1)
    heard = _padded(branches.heard.reshape(n_ul, n_aps, -1).mT, slots)
    arrays = {
        "has_lsfd": np.array(terms.has_lsfd),
        "equal_weights": receiver.equal_weights().T,
        "mates": np.where(copilot_ues >= 0, copilot_ues, copilot_ues[:, :1]),
        "link_heard": np.stack([heard.real, heard.imag][: 1 + is_complex], axis=-1),  # [Ku, slot, M, part]
        "thermal": branches.thermal,
        "distortion": branches.distortion,
        "residual": branches.from_aps.T,
        "leak": branches.from_ues.T,
    }
    if has_spread:  # [interfering UE, Ku and M]
        arrays["link_leak"] = np.zeros((n_ul, len(aps))) if branches.spread is None else branches.spread.T
    return arrays


def _local_forms(nets: Sequence[Network]) -> Iterator[Arrays]:
    """The arrays for squared sums, coupled links and LSFD are there only if some network needs them."""
    every = [net.terms for net in nets]
    moments = [terms.receiver.moments for terms in every]
    any_lsfd = any(terms.has_lsfd for terms in every)
    any_coupling = any(terms.link_coupling is not None for terms in every)
    most_sums = max(terms.downlink.sums.listener.shape[1] for terms in every)
    most_copilots = max(each.copilot_ues.shape[1] for each in moments)
    has_spread = any(isinstance(each, BeamMoments) for each in moments)
    is_complex = any(np.iscomplexobj(each.mean) for each in moments)
    for terms in every:
        arrays = _linear(terms, fixed_weights=not any_lsfd)
        if most_sums:
            arrays |= _squared_sums(terms, most_sums)
        if any_coupling:
            arrays |= _coupled_links(terms)
        if any_lsfd:
            arrays |= _combining(terms, most_copilots, has_spread, is_complex)
        yield arrays


def stack_forms(nets: Sequence[Network]) -> Arrays:
    central = [_streams(net.terms) for net in nets if isinstance(net.terms, StreamTerms)]
    stacked: Arrays = {}
    for index, (net, arrays) in enumerate(zip(nets, central or _local_forms(nets), strict=True)):
        for name, array in (_common(net) | arrays).items():
            if index == 0:
                stacked[name] = np.empty((len(nets), *array.shape), array.dtype)
            stacked[name][index] = array
    for name in ("distortion_per_ap", "sum_distortion"):
        if name in stacked and not stacked[name].any():
            del stacked[name]
    return stacked
