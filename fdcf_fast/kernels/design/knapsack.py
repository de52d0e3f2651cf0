"""Each AP's choice of width, links and mode, on a cheap model of the objective around a solved design.

A link adds to two sums of its stream, ``N`` and ``D``, and the stream's SINR changes by the factor ``N^2 / D``.
Both sums are one in the solved design. APs choose in turn, so each sees what the others have done.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import Array, borrowing_step, inline, kernel

SENDS, RECEIVES = 1, 2  # a mode is a sum of these


class Surrogate(NamedTuple):
    """The whole objective is worth about one. AP m's links are ``first[m]`` to ``first[m + 1]``."""

    first: Array
    stream: Array
    signal: Array  # [width, link]
    noise: Array  # [width, link]
    link_cost: Array  # [width, AP], for a link of size one
    room: Array  # [width, AP]: the sum of the sizes that the fronthaul carries
    link_size: Array  # [stream]
    mode_cost: Array  # [mode, AP], for the modes that are allowed
    sinr: Array
    target: Array
    by_rate: Array  # the objective's slope in ln(1 + SINR)
    by_floor: Array  # the floor's multiplier times the SINR
    n_dl: int


class Choice(NamedTuple):
    width: Array  # per AP, an index
    on: Array  # per link
    sums: Array  # [N, D or the number of links, stream]


_UNSERVED = -1e4
_LEAST_GAIN = 1e-7


@inline
def _ratio(signal: float, noise: float) -> float:
    """``N^2 / D``, kept positive: the foreseen SINR over the present one."""
    return max(max(signal, 0.0) ** 2 / max(noise, 1e-3 * abs(signal), 1e-12), 1e-3)


@inline
def _slope(model: Surrogate, k: int, ratio: float, links: float) -> float:
    """Of ``_value`` in the ratio. It is concave, so its tangent rules out most links without a logarithm."""
    if links < 0.5 or model.sinr[k] * ratio < model.target[k]:
        return math.inf
    return model.by_rate[k] * model.sinr[k] / (1.0 + model.sinr[k] * ratio) + model.by_floor[k] / (ratio * ratio)


@inline
def _value(model: Surrogate, k: int, signal: float, noise: float, links: float) -> float:
    """What stream ``k`` is worth with these sums, less a penalty if it misses its floor."""
    if links < 0.5:
        return _UNSERVED
    ratio = _ratio(signal, noise)
    sinr, target = model.sinr[k] * ratio, model.target[k]
    value = model.by_rate[k] * math.log(1.0 + sinr) + model.by_floor[k] * (1.0 - 1.0 / ratio)
    # A floor that has no price yet will have one, when power control must make up for the loss.
    return value - (model.by_rate[k] * target * (target / (sinr + 1e-300) - 1.0) if sinr < target < 1e6 * sinr else 0.0)


@inline
def _add(model: Surrogate, choice: Choice, m: int, sign: float) -> None:
    """Add AP ``m``'s links to their streams' sums, or with a negative ``sign`` take them out."""
    for j in range(model.first[m], model.first[m + 1]):
        if choice.on[j]:
            k = model.stream[j]
            choice.sums[0, k] += sign * model.signal[choice.width[m], j]
            choice.sums[1, k] += sign * model.noise[choice.width[m], j]
            choice.sums[2, k] += sign


@inline
def _mode(model: Surrogate, j: int) -> int:
    """The mode that link ``j`` needs its AP to have."""
    return SENDS if model.stream[j] < model.n_dl else RECEIVES


@borrowing_step
def _choose(
    model: Surrogate, choice: Choice, m: int, bias: Array, forced_width: int, apply: bool, scratch: Array
) -> float:
    """Return what AP m's best option gains over its present one, and take it if ``apply``."""
    start, count, sums = model.first[m], model.first[m + 1] - model.first[m], choice.sums
    without, worth, best_links, order = scratch[0], scratch[1], scratch[2], scratch[3]
    ratios, slopes = scratch[5], scratch[6]
    _add(model, choice, m, -1.0)
    for i in range(count):
        k = model.stream[start + i]
        without[i] = _value(model, k, sums[0, k], sums[1, k], sums[2, k])
        ratios[i] = _ratio(sums[0, k], sums[1, k])
        slopes[i] = _slope(model, k, ratios[i], sums[2, k])
    present, best, best_width, best_count = 0.0, -model.mode_cost[0, m], choice.width[m], 0
    for width in range(len(model.signal)):
        if forced_width >= 0 and width != forced_width and width != choice.width[m]:
            continue
        wanted, present_mode = 0, 0
        signals, noises, link_cost = model.signal[width], model.noise[width], model.link_cost[width, m]
        for i in range(count):
            j = np.uint64(start + i)
            k, is_present = np.uint64(model.stream[j]), width == choice.width[m] and choice.on[j]
            signal, noise, cost = (
                sums[0, k] + signals[j],
                sums[1, k] + noises[j],
                link_cost * model.link_size[k] - bias[j],
            )
            if slopes[i] * max(_ratio(signal, noise) - ratios[i], 1e-300) <= cost and not is_present:
                continue
            worth[i] = _value(model, np.int64(k), signal, noise, sums[2, k] + 1) - without[i] - cost
            if is_present:
                present, present_mode = present + worth[i], present_mode | _mode(model, start + i)
            if worth[i] > 0:
                place, wanted = wanted, wanted + 1
                while place and worth[int(order[place - 1])] < worth[i]:
                    order[place], place = order[place - 1], place - 1
                order[place] = i
        if width == choice.width[m]:
            present -= model.mode_cost[present_mode, m]
            if forced_width >= 0 and width != forced_width:
                present = _UNSERVED
                continue
        for mode in range(1, len(model.mode_cost)):
            total, taken, room = -model.mode_cost[mode, m], 0, model.room[width, m]
            for place in range(wanted):
                i = int(order[place])
                size = model.link_size[model.stream[start + i]]
                if _mode(model, start + i) & mode and size <= room:
                    scratch[4, taken] = i
                    total += worth[i]
                    room -= size
                    taken += 1
            if total > best:
                best, best_width, best_count = total, width, taken
                for place in range(taken):
                    best_links[place] = scratch[4, place]
    if apply and best > present + _LEAST_GAIN:
        choice.width[m] = best_width
        for i in range(count):
            choice.on[start + i] = False
        for place in range(best_count):
            choice.on[start + int(best_links[place])] = True
    _add(model, choice, m, 1.0)
    return best - present


@kernel
def improve(
    model: Surrogate, choice: Choice, aps: Array, rounds: int, bias: Array, forced: Array, gains: Array, scratch: Array
) -> float:
    """Let ``aps`` choose in turn for some rounds, and return the model's value. With no rounds, only fill ``gains``.

    ``bias`` is added to each link's worth, and ``forced`` is the width that an AP must take, or -1.
    """
    for _ in range(max(rounds, 1)):
        moved = False
        for m in aps:
            gains[m] = _choose(model, choice, m, bias, forced[m], rounds > 0, scratch)
            moved |= gains[m] > _LEAST_GAIN
        if not moved:
            break
    value = 0.0
    for k in range(len(model.sinr)):
        value += _value(model, k, choice.sums[0, k], choice.sums[1, k], choice.sums[2, k])
    for m in range(len(choice.width)):
        mode = 0
        for j in range(model.first[m], model.first[m + 1]):
            if choice.on[j]:
                value -= model.link_cost[choice.width[m], m] * model.link_size[model.stream[j]]
                mode |= _mode(model, j)
        value -= model.mode_cost[mode, m]
    return value
