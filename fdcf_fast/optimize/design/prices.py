"""What each link, served or not and at each width, is worth at a solved design's prices.

The result is the cheap model of ``kernels.design.knapsack``: each link adds to its stream's two sums, ``N`` and ``D``.
The symbols are those of ``model.sinr.local`` and ``model.sinr.uplink``.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.design.knapsack import RECEIVES, SENDS, Choice, Surrogate
from ...model.beams.moments import BeamMoments
from ...model.setup.params import Params
from ...model.setup.power import hardware_power
from ...model.setup.quantizer import error_covariance
from ...support.checks import Array
from ..methods.iterate import Measured, measure
from .space import Space, Trial

_TINY = 1e-300


class Pricing(NamedTuple):
    model: Surrogate
    choice: Choice  # the solved design
    aps: np.ndarray  # per link
    rank: np.ndarray  # per link: how many APs are stronger for its UE
    amplitude: Array  # [width, link]: where a downlink link would settle
    uplink_amplitudes: Array


class _Prices(NamedTuple):
    """Per stream, all positive: what a unit more of SINR gains, and what one of noise or of power costs."""

    state: Measured
    sinr: Array
    noise: Array
    power: Array
    rate: Array  # the objective's own part in the SINR's price, per nat
    floor: Array  # the floor's part, times the SINR


class _Links(NamedTuple):
    ap: np.ndarray
    ue: np.ndarray
    on: np.ndarray
    width: np.ndarray  # of the link's AP


def _uplink(
    space: Space, trial: Trial, links: _Links, loads: Array, theta: Array, prices: _Prices
) -> tuple[Array, Array, Array]:
    """Each link's part in ``N`` and in ``D``, as [width, link], and what each AP's load costs the uplink."""
    net, moments = trial.network, space.moments_ul
    radio, n_dl = net.stages.radio, net.n_dl
    a, b = space.quantizers  # [width, 1]
    ue, at = links.ue, (links.ap, links.ue)

    weights = net.sinr_model.uplink_weights(loads, theta)  # [AP, UE]
    thermal = (radio.b * radio.paths.noise) @ abs(weights) ** 2
    is_heard = thermal > 0  # otherwise any link that hears the UE is a gain
    per_size = is_heard / np.sqrt(np.where(is_heard, thermal, 1.0))  # so that the sums are those of the state
    weights = weights * per_size
    load_price = radio.paths.aps_into(radio.b[:, None] * (abs(weights) ** 2 @ prices.noise[n_dl:, None]))[:, 0]

    sent, root_rho = radio.rho_ul * theta, np.sqrt(radio.rho_ul)
    means = moments.means_at(*at)  # [link, slot]
    z = moments.summed_means(radio.a[:, None] * weights.conj())  # [UE, slot]
    own_gain = root_rho[ue] * means[:, 0].real
    copilots_sent = sent[moments.copilot_ues[ue, 1:]]
    from_copilots = (copilots_sent * abs(means[:, 1:]) ** 2).sum(axis=1)
    overlap = (copilots_sent * means[:, 1:] * z[ue, 1:].conj()).sum(axis=1)  # with what all APs hear of them
    on_every_link = net.stages.receiver._replace(moments=moments)
    incoherent = np.broadcast_to(on_every_link.incoherent_power(loads, theta), weights.shape)[at]
    d = b * incoherent + (b - a * a) * (from_copilots + theta[ue] * own_gain**2)  # [width, link]
    signal = np.where(is_heard, root_rho * z[:, 0].real, 1.0)[ue]
    noise = prices.state.noise[n_dl + ue]

    if net.sinr_model.has_lsfd:
        link_weight = a * (noise / signal * own_gain - overlap) / d
    else:
        link_weight = np.sqrt(moments.norm[at]) * per_size[ue]
    overlap_with_others = overlap - weights[at] * radio.a[links.ap] * from_copilots
    added_noise = abs(link_weight) ** 2 * (d + a * a * from_copilots)
    added_noise = added_noise + 2 * a * (link_weight.conj() * overlap_with_others).real
    in_signal = np.where(is_heard[ue], link_weight.real * a * own_gain / signal, own_gain > 0)
    in_noise = np.where(is_heard[ue], added_noise / noise, own_gain > 0)
    return in_signal, in_noise, load_price


def _shared_error_prices(space: Space, trial: Trial, links: _Links, sent: Array, priced_means: np.ndarray) -> Array:
    """``[width, link]``: what a link's error costs by adding to those of the other APs, per amplitude over sqrt(b)."""
    radio, moments, widths = trial.network.stages.radio, space.moments_dl, space.widths.tolist()
    covariance = np.array([[error_covariance(first, second) for second in widths] for first in widths])
    amplitudes = np.sqrt(radio.rho_dl / radio.b)[:, None] * sent  # [AP, stream]
    own = amplitudes[links.ap, links.ue][:, None] * moments.means_at(links.ap, links.ue)  # [link, slot]
    prices = np.zeros((len(widths), len(links.ap)))
    for width in np.unique(trial.plan.width[sent.any(axis=1)]):
        others = moments.summed_means(amplitudes * (trial.plan.width == width)[:, None])[links.ue]
        others -= own * (links.width == width)[:, None]
        prices += 2 * covariance[width, :, None] * (others.conj() * priced_means).real.sum(axis=1)
    return prices


def _downlink(
    space: Space, trial: Trial, links: _Links, sent: Array, load_price: Array, prices: _Prices
) -> tuple[Array, Array]:
    """Each link's share of its stream's SINR, and its best amplitude, as [width, link].

    At these prices an amplitude ``x`` is worth ``gain x - cost x^2``, so the best is ``gain / (2 cost)``.
    """
    net, moments, state = trial.network, space.moments_dl, prices.state
    radio = net.stages.radio
    a, b = space.quantizers  # [width, 1]
    at = (links.ap, links.ue)

    root_rho = np.sqrt(radio.rho_dl)
    means = root_rho[links.ap, None] * moments.means_at(*at)  # [link, slot]
    noise_price = prices.noise[moments.copilot_ues[links.ue]]  # [link, slot]
    c = moments.summed_means((root_rho * radio.a / np.sqrt(radio.b))[:, None] * sent)[links.ue]
    by_amplitude = means[:, 0].real * (2 * prices.sinr * state.signal / state.noise)[links.ue]
    by_amplitude -= 2 * (noise_price * (c.conj() * means).real)[:, 1:].sum(axis=1)
    gain = by_amplitude * a
    if radio.shared_widths is not None:
        gain = gain - _shared_error_prices(space, trial, links, sent, noise_price * means)
    gain = np.maximum(gain, 0) / np.sqrt(b)

    first_slot = 1 if radio.as_printed else 0  # Theorem 1 leaves out the UE's own distortion
    distortion = (noise_price * abs(means) ** 2)[:, first_slot:].sum(axis=1)
    interference = (net.terms.downlink.from_aps @ prices.noise[: net.n_dl])[links.ap]
    if isinstance(moments, BeamMoments):  # the terms' link coupling, but on unserved links too
        interference += (radio.rho_dl[:, None] * moments.incoherent_power(prices.noise[: net.n_dl]))[at]
    watts = space.ideal.stages.radio.watts_dl[links.ap]  # before the quantizer's b
    cost = load_price[links.ap] + interference + prices.power[links.ue] * watts / b + (1 - a * a / b) * distortion

    amplitude = gain / (2 * cost + 1e-100)
    served_now = amplitude[links.width, np.arange(len(links.ap))] * links.on
    overload = np.maximum(np.bincount(links.ap, served_now**2, net.n_aps), 1.0)  # a full budget adds to the cost
    amplitude = np.minimum(amplitude / np.sqrt(overload)[links.ap], 1.0)
    return gain * amplitude / (2 * prices.sinr * state.sinr + _TINY)[links.ue], amplitude


def _stream_prices(trial: Trial) -> _Prices:
    """Scaled so that the objective, with its fixed power, is worth about one. An infeasible design has only floors."""
    problem, net = trial.problem, trial.network
    state = measure(problem, trial.run.x)
    # Where least power radiates nothing, its logarithm has no slope, and only the fixed power is left to save.
    by_power = -state.by_power if np.isfinite(state.by_power).all() else problem.units.weights
    by_power = by_power * trial.feasible
    by_rate = state.by_rate * trial.feasible
    by_floor = np.ones(net.n_ues) if trial.run.pressure is None else trial.run.pressure
    size = max(by_rate @ state.rate, by_power @ (state.power + net.fixed_power_w)) or by_floor.sum() or 1.0
    by_rate, by_power, by_floor = by_rate / size, by_power / size, by_floor / size
    by_sinr = by_rate / (1 + state.sinr) + by_floor / np.maximum(state.sinr, 1e-100)
    return _Prices(state, by_sinr, by_sinr * state.sinr / state.noise, by_power, by_rate, by_floor)


def _fixed_watts(space: Space, params: Params) -> tuple[Array, Array]:
    """What a link's traffic draws, [width, AP], and what an AP's hardware draws, [mode, AP]."""
    traffic = [params.p_fronthaul_traffic_w * link.ue_rate_bps / link.capacity_bps for link in space.fronthauls]
    modes = range(3 if space.half_duplex else 4)
    hardware = [hardware_power(params, space.gains.n_aps, bool(mode & SENDS), bool(mode & RECEIVES)) for mode in modes]
    return np.array(traffic), np.array(hardware)


def price_links(space: Space, trial: Trial, reach: int) -> Pricing:
    """For the links that are served, and those to each UE's ``reach`` strongest APs."""
    plan, net, prices = trial.plan, trial.network, _stream_prices(trial)
    n_dl = net.n_dl
    aps, stream = np.nonzero(plan.serves | (space.rank < reach) & space.possible)  # [link]
    on, width = plan.serves[aps, stream], plan.width[aps]
    down, up = stream < n_dl, stream >= n_dl
    dl = _Links(aps[down], stream[down], on[down], width[down])
    ul = _Links(aps[up], stream[up] - n_dl, on[up], width[up])

    x = trial.run.x
    signal, noise, amplitude = np.zeros((3, len(space.widths), len(aps)))
    signal[:, up], noise[:, up], load_price = _uplink(space, trial, ul, x.ap_loads, x.ul**2, prices)
    shares, amplitude[:, down] = _downlink(space, trial, dl, x.dl, load_price, prices)
    signal[:, down] = noise[:, down] = shares

    summed_signal = np.bincount(stream, on * signal[width, np.arange(len(aps))], net.n_ues)
    has_signal = summed_signal > 0
    scale = np.where(down & has_signal[stream], summed_signal[stream], 1.0)  # so that the downlink's shares sum to one
    is_downlink = np.arange(net.n_ues) < n_dl
    sums = np.array([np.where(is_downlink, has_signal, summed_signal), has_signal, plan.serves.sum(axis=0)])

    traffic_w, hardware_w = _fixed_watts(space, net.params)
    price_of_a_watt = prices.power.mean()
    model = Surrogate(
        first=np.searchsorted(aps, np.arange(net.n_aps + 1)),
        stream=stream.copy(),
        signal=signal / scale,
        noise=noise / scale,
        link_cost=price_of_a_watt * traffic_w,
        room=space.room,
        link_size=space.link_size,
        mode_cost=price_of_a_watt * hardware_w,
        sinr=prices.state.sinr.copy(),
        target=trial.problem.target,
        by_rate=prices.rate,
        by_floor=prices.floor,
        n_dl=n_dl,
    )
    choice = Choice(plan.width.copy(), on, sums)
    return Pricing(model, choice, aps, space.rank[aps, stream], amplitude, x.ul)
