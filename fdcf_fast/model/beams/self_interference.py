"""An AP's own signal through a known channel ``H``, which beams can avoid. It replaces the diagonal of ``beta_ap``.

With a precoder ``w`` and a combiner ``v`` of mean squared norm one, and the ``Leak`` of ``setup.paths``, the
combiner's output hears three things of a stream:

    its wanted signal              signal (1 - kappa) E|v' H w|^2
    the white distortion sent      distortion kappa E|H' v|^2 / N_t
    what the converter adds        e at_converter ((1 - kappa) E|H w|^2 / N_r + kappa |H|^2 / (N_t N_r))

Under central processing ``v' H w`` is summed over the APs before it is squared. The fronthaul's distortion is then
white too, in both directions.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Array, reciprocal, require_memory
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from ..channels.direction import Direction
from ..channels.fading import antenna_mask
from ..setup.params import Params
from ..setup.paths import distortion_share, leak
from ..setup.radio import Radio
from .samples import require_finite

_GROUPS = 12
_ENTRIES_AT_ONCE = 1_000_000


class OwnLeak(NamedTuple):
    """``mean`` is [AP, uplink UE, stream] per share of the AP's budget, or if central [stream, uplink UE] per watt."""

    mean: Array
    by_group: Array | None = None  # the same from each of some groups of the draws, for the sampling error


def checked_channel(value: Any, dl: Direction, ul: Direction, params: Params) -> np.ndarray:
    needed = (len(dl.antennas), int(ul.antennas.max()), int(dl.antennas.max()))
    try:
        channel = np.array(value, complex)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"self_interference must be an array of complex numbers ({error})") from None
    if channel.shape != needed:
        raise InputError(
            f"self_interference has shape {channel.shape}, but must be "
            f"[AP, receive antenna, transmit antenna] = {needed}"
        )
    require_finite("self_interference", channel)
    if params.time_division:
        warn("self_interference has no effect under time_division", UnitsWarning)
    elif abs(channel).max() > 1 and params.noise_power_w < 1e-6:
        warn(
            "self_interference has entries above 1; it is in the units of the channels, the roots of gains",
            UnitsWarning,
        )
    return channel * antenna_mask(ul.antennas)[:, :, None] * antenna_mask(dl.antennas)[:, None]


class _Powers(NamedTuple):
    """Means over some draws."""

    through: Array  # |v' H w|^2: [AP, uplink UE, stream], or summed over the APs first
    combined: Array  # |H' v|^2: [AP, uplink UE]
    precoded: Array  # |H w|^2: [AP, stream]
    norm_ul: Array  # |v|^2
    norm_dl: Array  # |w|^2


def _mean_powers(channel: np.ndarray, precoders: np.ndarray, combiners: np.ndarray, gain: Array | None) -> _Powers:
    """``gain`` is each AP's factor on a central precoder."""

    def squares(vectors: np.ndarray) -> Array:
        return np.vecdot(vectors, vectors).real.sum(axis=0)

    at_once = 1 + _ENTRIES_AT_ONCE // (precoders[0].size * combiners.shape[2])
    sums: list[Any] = [0.0] * len(_Powers._fields)
    for first in range(0, len(precoders), at_once):
        w, v = (beams[first : first + at_once].astype(complex) for beams in (precoders, combiners))
        arriving = w @ channel.mT  # [draw, AP, stream, antenna]
        through = v.conj() @ arriving.mT
        if gain is not None:
            through = np.einsum("m,dmlk->dlk", gain, through)
        parts = (
            (abs(through) ** 2).sum(axis=0),
            squares(v.conj() @ channel),
            squares(arriving),
            squares(v),
            squares(w),
        )
        sums = [total + part for total, part in zip(sums, parts, strict=True)]
    return _Powers(*(total / len(precoders) for total in sums))


def _leak(powers: _Powers, channel: np.ndarray, params: Params, radio: Radio, n_tx: Array, n_rx: Array) -> Array:
    n_aps, own = len(channel), leak(params, into_itself=True)
    kappa, converter = distortion_share(params, n_aps)[:, None], params.spread("rx_distortion", n_aps)[:, None]
    wanted = (1 - kappa) * ((radio.a**2 / radio.b)[:, None] if params.central else 1.0)
    per_dl, per_ul = (
        reciprocal(norm.sum(axis=0) if params.central else norm) for norm in (powers.norm_dl, powers.norm_ul)
    )
    # Per AP and stream: the white noise that is left of it, and its power at a receiving antenna.
    share, of_white = powers.norm_dl * per_dl, ((abs(channel) ** 2).sum(axis=(1, 2)) / n_tx / n_rx)[:, None]
    white = share * (own.signal * (1 - kappa - wanted).clip(0) + own.distortion * kappa)
    beamed = wanted * powers.precoded * per_dl / n_rx[:, None]
    at_antennas = converter * own.at_converter * (beamed + (1 - wanted) * share * of_white)
    hears_white, hears_antennas = powers.combined * per_ul / n_tx[:, None], powers.norm_ul * per_ul
    if params.central:
        at_antennas += radio.distortion[:, None] * (at_antennas + own.signal * beamed + white * of_white)
        through = own.signal * powers.through.T * np.outer(per_dl, per_ul)
        return (through + white.T @ hears_white + at_antennas.T @ hears_antennas) / params.noise_power_w
    heard = own.signal * powers.through * (wanted * per_dl)[:, None] * per_ul[..., None]
    heard += hears_white[..., None] * white[:, None] + hears_antennas[..., None] * at_antennas[:, None]
    return heard * (params.spread("p_dl_w", n_aps) / params.noise_power_w)[:, None, None]


def own_leak(
    channel: np.ndarray,
    beams: tuple[np.ndarray, np.ndarray],
    dl: Direction,
    ul: Direction,
    params: Params,
    radio: Radio,
) -> OwnLeak:
    """``beams`` are all draws of the precoders and of the combiners. A single draw of either is a fixed beam."""
    counts = [len(each) for each in beams]
    if counts[0] != counts[1] and min(counts) > 1:
        raise InputError(f"self_interference pairs the directions' draws, but dl has {counts[0]} and ul {counts[1]}")
    require_memory("the self-interference between beams", 8 * _GROUPS * len(channel) * dl.n_ues * ul.n_ues)
    precoders, combiners = (np.broadcast_to(each, (max(counts), *each.shape[1:])) for each in beams)
    gain = radio.a * np.sqrt((1 - distortion_share(params, len(channel))) / radio.b) if params.central else None
    edges = np.linspace(0, max(counts), min(_GROUPS, max(counts)) + 1).astype(int)
    groups = [_mean_powers(channel, precoders[a:b], combiners[a:b], gain) for a, b in itertools.pairwise(edges)]
    pooled = _Powers(*(np.average(parts, axis=0, weights=np.diff(edges)) for parts in zip(*groups, strict=True)))
    mean, *by_group = (_leak(each, channel, params, radio, dl.antennas, ul.antennas) for each in (pooled, *groups))
    return OwnLeak(mean, np.array(by_group, np.float32))
