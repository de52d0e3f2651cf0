"""An allocation as the factors that ``kernels.fading.monte_carlo`` puts on its draws."""

from typing import NamedTuple

import numpy as np

from ..kernels.fading.channels import Pilots
from ..kernels.fading.monte_carlo import DrawFactors
from ..model.beams.combiners import uplink_noise
from ..model.channels.direction import Direction
from ..model.network import Network
from ..model.setup.pilots import is_shared
from ..model.sinr.allocation import Allocation
from ..support.checks import Array
from .draws import by_ap, lane_pilots, padded


class Factors(NamedTuple):
    """Of one direction, AP by UE. They keep each UE's mean noise near one, so that single precision will do."""

    power: Array  # on the channel's square
    beam: np.ndarray  # on a beam whose mean squared norm is one


def _uplink(net: Network, loads: Array, theta: Array) -> tuple[Factors, Array, Array]:
    """With each UE's distortion that does not fade, and each AP's white noise, which the kernel takes as one."""
    radio = net.stages.radio
    sent, a, b = radio.rho_ul * theta, radio.a[:, None], radio.b[:, None]
    if net.params.central:
        white = 1 + uplink_noise(radio, net.uplink, loads, theta, True) - radio.paths.at_antenna(loads, theta)
        return Factors(sent / white[:, None], np.sqrt(white)[:, None] * net.serves_ul), np.zeros(net.n_ul), white
    # The distortion, (b - a^2) E|v^H y|^2, is set by the mean power at each combiner's output.
    weights = net.sinr_model.uplink_weights(loads, theta)
    spread, beamformed = net.stages.receiver.output_powers(loads, theta)
    noise = (b * spread * abs(weights) ** 2).sum(axis=0)
    weights = weights / np.sqrt(np.where(noise > 0, noise, 1.0))
    distortion = (np.maximum(b - a * a, 0) * (spread + beamformed) * abs(weights) ** 2).sum(axis=0)
    return Factors(sent, a * weights), distortion, np.ones(net.n_aps)


def _is_plain(direction: Direction) -> bool:
    return not (
        is_shared(direction.pilot_of) or direction.nulls.any() or direction.antennas.min() < direction.antennas.max()
    )


def _uncorrelated(direction: Direction, factors: Factors, plain: bool) -> tuple[np.ndarray, Pilots | None]:
    power, beam, pilots = factors.power, factors.beam.real / np.sqrt(direction.spare_antennas[:, None]), None
    if plain:
        parts = [np.sqrt(power * direction.gamma), np.sqrt(power * (direction.beta - direction.gamma)), beam]
    else:
        pilots, observed = lane_pilots(direction)
        parts = [np.sqrt(power * direction.beta), observed, beam]
    return by_ap(np.array(parts), len(direction.pilot_of) + len(direction.pilot_of) % 2), pilots


def _spatial(direction: Direction, factors: Factors) -> tuple[np.ndarray, None]:
    """The factors on the channels, and the real and imaginary parts of those on the beams."""
    parts = [np.sqrt(factors.power * direction.beta), factors.beam.real, factors.beam.imag]
    return by_ap(np.array(parts), len(direction.pilot_of) + len(direction.pilot_of) % 2), None


def is_drawn_ahead(net: Network) -> bool:
    """Whether the kernel is given its channels and beams. It can draw only uncorrelated ones itself."""
    return net.downlink.estimator is not None or net.uplink.estimator is not None or net.stages.has_given_beams


def describe_draws(net: Network, allocation: Allocation) -> tuple[DrawFactors, Pilots | None, Pilots | None]:
    radio, dl, ul, theta = net.stages.radio, net.downlink, net.uplink, allocation.theta
    loads, kept = net.terms.ap_loads(allocation.eta), radio.a**2 / radio.b
    noise_dl = 1 + (radio.rho_dl * loads) @ dl.unnulled_beta + radio.paths.ues_to_ues @ theta
    down = Factors(
        radio.rho_dl[:, None] / noise_dl, np.sqrt(kept[:, None] * net.stages.beam_shares(net.terms, allocation.eta))
    )
    up, distortion_ul, white_ul = _uplink(net, loads, theta)
    plain, spatial = _is_plain(dl) and _is_plain(ul), is_drawn_ahead(net)
    (factors_dl, pilots_dl), (factors_ul, pilots_ul) = (
        _spatial(direction, factors) if spatial else _uncorrelated(direction, factors, plain)
        for direction, factors in ((dl, down), (ul, up))
    )
    distortion, white = by_ap(np.column_stack([radio.distortion, (1 - kept).clip(0) * loads / dl.antennas]))
    residual = padded((len(distortion) if net.n_dl and net.n_ul else 0, net.n_aps))
    if residual.size:
        np.multiply(
            radio.paths.between_aps, radio.paths.ap_power, out=residual[: net.n_aps, : net.n_aps], casting="same_kind"
        )
        if net.params.central:
            residual[: net.n_aps] /= white_ul[:, None]
    fading = DrawFactors(
        factors_dl,
        factors_ul,
        distortion,
        by_ap(radio.shared_errors(loads > 0) / radio.a[:, None]),
        white if net.params.central else white[:0],
        residual,
        radio.paths.ues_to_ues * theta / noise_dl[:, None],
        np.append(1 / noise_dl, distortion_ul),
        int(dl.antennas.max()),
        int(ul.antennas.max()),
    )
    return fading, pilots_dl, pilots_ul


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
