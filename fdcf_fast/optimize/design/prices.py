"""What each link, served or not and at each width, is worth at a solved design's prices."""

from typing import NamedTuple

import numpy as np

from ...kernels.design.knapsack import RECEIVES, SENDS, Choice, Surrogate
from ...kernels.form.objectives import BY_POWER, BY_RATE
from ...kernels.form.passes import NOISE, POWER, RATE, SIGNAL, SINR
from ...model.setup.power import hardware_power
from ...model.setup.quantizer import error_covariance
from ...support.checks import Array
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

    state: Array
    sinr: Array
    noise: Array
    power: Array


class _Links(NamedTuple):
    ap: np.ndarray
    ue: np.ndarray
    on: np.ndarray
    width: np.ndarray  # of the link's AP


def _uplink(
    space: Space, trial: Trial, links: _Links, loads: Array, theta: Array, prices: _Prices
) -> tuple[Array, Array, Array]:
    """Each link's terms at each width, and the price of each AP's load at the uplink's receivers."""
    net, at, ue = trial.network, (links.ap, links.ue), links.ue
    radio, moments, n_dl, (a, b) = net.stages.radio, space.moments_ul, net.n_dl, space.quantizers
    weights = net.sinr_model.uplink_weights(loads, theta)
    thermal = radio.b @ abs(weights) ** 2
    known = thermal > 0  # else nobody hears the UE, and any link that does is a gain
    size = known / np.sqrt(np.where(known, thermal, 1.0))  # so that the sums are those of the state
    weights = weights * size
    load_price = radio.residual_power * ((radio.b * (abs(weights) ** 2 @ prices.noise[n_dl:])) @ radio.beta_ap)

    sent, root = radio.rho_ul * theta, np.sqrt(radio.rho_ul)
    means, gains = moments.means_at(*at), moments.summed_means(radio.a[:, None] * weights.conj())
    heard, others_sent = root[ue] * means[:, 0].real, sent[moments.copilot_ues[ue, 1:]]
    others = (others_sent * abs(means[:, 1:]) ** 2).sum(axis=1)
    overlap = (others_sent * means[:, 1:] * gains[ue, 1:].conj()).sum(axis=1)
    spread = np.broadcast_to(radio.at_antenna(loads)[:, None] + moments.incoherent_power(sent), weights.shape)[at]
    floor = b * spread + (b - a * a) * (others + theta[ue] * heard**2)
    signal, noise = np.where(known, root * gains[:, 0].real, 1.0)[ue], prices.state[NOISE, n_dl + ue]
    if net.sinr_model.has_lsfd:
        option = a * (noise / signal * heard - overlap) / floor
    else:
        option = np.sqrt(moments.norm[at]) * size[ue]
    rest = overlap - weights[at] * radio.a[links.ap] * others  # from the other APs
    added = abs(option) ** 2 * (floor + a * a * others) + 2 * a * (option.conj() * rest).real
    return (
        np.where(known[ue], option.real * a * heard / signal, heard > 0),
        np.where(known[ue], added / noise, heard > 0),
        load_price,
    )


def _shared_error_prices(space: Space, trial: Trial, links: _Links, sent: Array, priced_means: np.ndarray) -> Array:
    """``[width, link]``: what a link's error costs by adding to those of the other APs, per amplitude over sqrt(b)."""
    radio, moments, widths = trial.network.stages.radio, space.moments_dl, space.widths.tolist()
    covariance = np.array([[error_covariance(first, second) for second in widths] for first in widths])
    amplitudes, at = np.sqrt(radio.rho_dl / radio.b)[:, None] * sent, (links.ap, links.ue)
    own, prices = amplitudes[at][:, None] * moments.means_at(*at), np.zeros((len(widths), len(links.ap)))
    for width in np.unique(trial.plan.width[sent.any(axis=1)]):
        others = moments.summed_means(amplitudes * (trial.plan.width == width)[:, None])[links.ue]
        others -= own * (links.width == width)[:, None]
        prices += 2 * covariance[width, :, None] * (others.conj() * priced_means).real.sum(axis=1)
    return prices


def _downlink(
    space: Space, trial: Trial, links: _Links, sent: Array, load_price: Array, prices: _Prices
) -> tuple[Array, Array]:
    """Each link's share of its stream's SINR at each width, and its amplitude."""
    net, at, state = trial.network, (links.ap, links.ue), prices.state
    radio, moments, n_dl, (a, b) = net.stages.radio, space.moments_dl, net.n_dl, space.quantizers
    root = np.sqrt(radio.rho_dl)
    means, noise_price = root[links.ap, None] * moments.means_at(*at), prices.noise[moments.copilot_ues[links.ue]]
    sums = moments.summed_means((root * radio.a / np.sqrt(radio.b))[:, None] * sent)[links.ue]  # c
    by_amplitude = means[:, 0].real * (2 * prices.sinr * state[SIGNAL] / state[NOISE])[links.ue]
    by_amplitude -= 2 * (noise_price * (sums.conj() * means).real)[:, 1:].sum(axis=1)
    distorted = (noise_price * abs(means) ** 2)[:, int(radio.as_printed) :].sum(axis=1)
    spread = np.broadcast_to(radio.rho_dl[:, None] * moments.incoherent_power(prices.noise[:n_dl]), sent.shape)[at]
    watts = space.ideal.stages.radio.watts_dl  # before the quantizer's b
    gain = by_amplitude * a
    if radio.shared_widths is not None:
        gain = gain - _shared_error_prices(space, trial, links, sent, noise_price * means)
    gain = np.maximum(gain, 0) / np.sqrt(b)
    cost = load_price[links.ap] + spread + prices.power[links.ue] * watts[links.ap] / b + (1 - a * a / b) * distorted
    amplitude = gain / (2 * cost + 1e-100)
    # Where the budget binds, its multiplier adds to the cost.
    present = amplitude[links.width, np.arange(len(links.ap))] * links.on
    amplitude = np.minimum(
        amplitude / np.sqrt(np.maximum(np.bincount(links.ap, present**2, net.n_aps), 1.0))[links.ap], 1.0
    )
    return gain * amplitude / (2 * prices.sinr * state[SINR] + _TINY)[links.ue], amplitude


def price_links(space: Space, trial: Trial, reach: int) -> Pricing:
    """For the links that are served, and those to each UE's ``reach`` strongest APs."""
    problem, plan, net = trial.problem, trial.plan, trial.network
    n_dl, point = net.n_dl, problem.observe(trial.run.x)
    state, slopes = point.state[:, : net.n_ues].copy(), point.slopes[:, : net.n_ues]
    # Where least power radiates nothing, its logarithm has no slope, and only the fixed power is left to save.
    by_power = -slopes[BY_POWER] if np.isfinite(slopes[BY_POWER]).all() else problem.task.weights
    by_rate, by_power = slopes[BY_RATE] * trial.feasible, by_power * trial.feasible
    by_floor = np.ones(net.n_ues) if trial.run.pressure is None else trial.run.pressure
    # The objective is worth about one, with its fixed power. An infeasible design has only its floors.
    size = max(by_rate @ state[RATE], by_power @ (state[POWER] + net.fixed_power_w)) or by_floor.sum() or 1.0
    by_rate, by_power, by_floor = by_rate / size, by_power / size, by_floor / size
    by_sinr = by_rate / (1 + state[SINR]) + by_floor / np.maximum(state[SINR], 1e-100)
    prices = _Prices(state, by_sinr, by_sinr * state[SINR] / state[NOISE], by_power)

    aps, stream = np.nonzero(plan.serves | (space.rank < reach) & space.possible)
    on, down = plan.serves[aps, stream], stream < n_dl
    dl, ul = (
        _Links(aps[direction], stream[direction] - first, on[direction], plan.width[aps[direction]])
        for direction, first in ((down, 0), (~down, n_dl))
    )
    sent, uplink_amplitudes = net.normal_form.split(trial.run.x)
    signal, noise, amplitude = np.zeros((3, len(space.widths), len(aps)))
    loads, theta = np.einsum("mk,mk->m", sent, sent), uplink_amplitudes**2
    signal[:, ~down], noise[:, ~down], load_price = _uplink(space, trial, ul, loads, theta, prices)
    shares, amplitude[:, down] = _downlink(space, trial, dl, sent, load_price, prices)
    signal[:, down] = noise[:, down] = shares
    present = np.bincount(stream, on * signal[plan.width[aps], np.arange(len(aps))], net.n_ues)
    sums = np.array(
        [present, np.where(np.arange(net.n_ues) < n_dl, present, 1.0 * (present > 0)), plan.serves.sum(axis=0)]
    )
    scale = np.where(down & (present[stream] > 0), present[stream], 1.0)  # the downlink's shares sum to one
    signal, noise, sums[:2, :n_dl] = signal / scale, noise / scale, present[:n_dl] > 0

    watt, params = by_power.mean(), net.params
    traffic = np.array(
        [params.p_fronthaul_traffic_w * link.ue_rate_bps / link.capacity_bps for link in space.fronthauls]
    )
    modes = range(3 if space.half_duplex else 4)
    hardware = np.array(
        [hardware_power(params, net.n_aps, bool(mode & SENDS), bool(mode & RECEIVES)) for mode in modes]
    )
    first, per_stream = (
        np.searchsorted(aps, np.arange(net.n_aps + 1)),
        (state[SINR], problem.task.target, by_rate, by_floor),
    )
    model = Surrogate._make(
        [first, stream.copy(), signal, noise, watt * traffic, space.slots, watt * hardware, *per_stream, n_dl]
    )
    return Pricing(
        model, Choice(plan.width.copy(), on, sums), aps, space.rank[aps, stream], amplitude, uplink_amplitudes
    )
