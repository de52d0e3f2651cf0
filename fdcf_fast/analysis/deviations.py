"""An allocation as the factors that ``kernels.fading.monte_carlo`` puts on its draws."""

from typing import NamedTuple

import numpy as np

from ..kernels.fading.channels import Pilots
from ..kernels.fading.monte_carlo import DrawFactors
from ..model.beams.combiners import uplink_noise
from ..model.channels.direction import Direction
from ..model.network import Network
from ..model.setup.paths import Paths, describe_paths, distortion_share
from ..model.setup.pilots import is_shared
from ..model.sinr.allocation import Allocation
from ..support.checks import Array
from .draws import by_ap, even, lane_pilots, padded


class LinkFactors(NamedTuple):
    """Of one direction, AP by UE. They keep each UE's mean noise near one, so that single precision will do."""

    power: Array  # on the channel's square
    beam: np.ndarray  # on a beam whose mean squared norm is one


class _Uplink(NamedTuple):
    factors: LinkFactors
    distortion: Array  # [UE]: that of the fronthaul, which does not fade
    white: Array  # [AP]: the noise at an antenna, which the kernel takes as one


def _fading_paths(net: Network) -> Paths:
    """The paths between APs without what they cause in the receivers' quantizers, which is white."""
    params, stages = net.params, net.stages
    if not params.rx_distortion and params.cancel_at == "ap":
        return stages.radio.paths
    ideal = params.replace(rx_distortion=0, cancel_at="ap")
    return describe_paths(net.gains, ideal, stages.radio.distortion, stages.dl.beta, stages.ul.beta)


def _uplink(net: Network, fading: Paths, loads: Array, theta: Array) -> _Uplink:
    radio = net.stages.radio
    white = uplink_noise(radio, net.uplink, loads, theta, net.params.central) - fading.from_aps_at_antenna(loads)
    white = np.maximum(white, radio.paths.noise)  # the difference may have lost its digits
    power = radio.rho_ul * theta / white[:, None]
    if net.params.central:
        return _Uplink(LinkFactors(power, np.sqrt(white)[:, None] * net.serves_ul), np.zeros(net.n_ul), white)

    # The distortion, (b - a^2) E|v^H y|^2, is set by the mean power at each combiner's output.
    a, b = radio.a[:, None], radio.b[:, None]
    incoherent, coherent = net.stages.receiver.output_powers(loads, theta)
    weights = net.sinr_model.uplink_weights(loads, theta)
    noise = (b * incoherent * abs(weights) ** 2).sum(axis=0)
    weights = weights / np.sqrt(np.where(noise > 0, noise, 1.0))
    distortion = (np.maximum(b - a * a, 0) * (incoherent + coherent) * abs(weights) ** 2).sum(axis=0)
    return _Uplink(LinkFactors(power, a * np.sqrt(white)[:, None] * weights), distortion, white)


def _is_plain(direction: Direction) -> bool:
    """Whether each estimate can be drawn by itself, without its pilot."""
    has_equal_antennas = direction.antennas.min() == direction.antennas.max()
    return has_equal_antennas and not is_shared(direction.pilot_of) and not direction.nulls.any()


def is_drawn_ahead(net: Network) -> bool:
    """Whether the kernel is given its channels and beams. It can draw only uncorrelated ones itself."""
    return net.downlink.estimator is not None or net.uplink.estimator is not None or net.stages.has_given_beams


def _for_kernel(net: Network, direction: Direction, factors: LinkFactors) -> tuple[np.ndarray, Pilots | None]:
    """Three factors for each link, whose meaning depends on how the channels are drawn."""
    power, pilots = factors.power, None
    beam = factors.beam.real / np.sqrt(direction.spare_antennas[:, None])
    if is_drawn_ahead(net):  # the channel, and the beam's real and imaginary parts
        parts = [np.sqrt(power * direction.beta), factors.beam.real, factors.beam.imag]
    elif _is_plain(net.downlink) and _is_plain(net.uplink):  # the estimate, its error and the beam
        parts = [np.sqrt(power * direction.gamma), np.sqrt(power * (direction.beta - direction.gamma)), beam]
    else:  # the channel, its part in its pilot's observation, and the beam
        pilots, observed = lane_pilots(direction)
        parts = [np.sqrt(power * direction.beta), observed, beam]
    return by_ap(np.array(parts), even(direction.n_ues)), pilots


def _residual(net: Network, paths: Paths, white: Array) -> np.ndarray:
    """``[receiving AP, sending AP]``, over the noise at the receiver. It has no rows if there is one direction only."""
    n_aps = net.n_aps
    if not paths.ues_to_ues.size:
        return padded((0, n_aps))
    residual = padded((padded((n_aps,)).size, n_aps))
    wanted = paths.ap_power * (1 - distortion_share(net.params, n_aps))  # the kernel adds the distortion to this
    np.multiply(paths.between_aps, wanted, out=residual[:n_aps, :n_aps], casting="same_kind")
    residual[:n_aps] /= white[:, None].astype(np.float32)
    return residual


def describe_draws(net: Network, allocation: Allocation) -> tuple[DrawFactors, Pilots | None, Pilots | None]:
    radio, dl, theta = net.stages.radio, net.downlink, allocation.theta
    loads = net.terms.ap_loads(allocation.eta)
    undistorted = radio.a**2 / radio.b
    noise_dl = 1 + (radio.rho_dl * loads) @ dl.unnulled_beta + radio.paths.ues_to_ues @ theta
    beams_dl = np.sqrt(undistorted[:, None] * net.stages.beam_shares(net.terms, allocation.eta))
    factors_dl, pilots_dl = _for_kernel(net, dl, LinkFactors(radio.rho_dl[:, None] / noise_dl, beams_dl))
    fading = _fading_paths(net)
    uplink = _uplink(net, fading, loads, theta)
    factors_ul, pilots_ul = _for_kernel(net, net.uplink, uplink.factors)

    white_share = net.params.spread("tx_distortion", net.n_aps) + net.params.central * (1 - undistorted).clip(0)
    distortion, white = by_ap(np.column_stack([radio.distortion, white_share * loads / dl.antennas]))
    factors = DrawFactors(
        dl=factors_dl,
        ul=factors_ul,
        distortion=distortion[:0] if net.params.central else distortion,
        shared_errors=by_ap(radio.shared_errors(loads > 0) / radio.a[:, None]),
        white=white if white_share.any() else white[:0],
        residual=_residual(net, fading, uplink.white),
        ue_to_ue=radio.paths.ues_to_ues * theta / noise_dl[:, None],
        constant=np.append(1 / noise_dl, uplink.distortion),
        n_tx=int(dl.antennas.max()),
        n_rx=int(net.uplink.antennas.max()),
    )
    return factors, pilots_dl, pilots_ul


def apply_factors(factors: np.ndarray, channels: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """To drawn arrays, in place."""
    on_channel, real, imaginary = factors[:, :, None]
    channels *= on_channel
    turned = imaginary * beams[:, ::-1] if imaginary.any() else None
    beams *= real
    if turned is not None:
        beams[:, 0] -= turned[:, 0]
        beams[:, 1] += turned[:, 1]
    return channels, beams
