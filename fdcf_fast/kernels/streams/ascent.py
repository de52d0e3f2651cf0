"""Coordinate ascent on one problem of ``batch``, for the sum SE, the GEE or the WSEE.

The other streams' rates are convex in one stream's power, so their tangent is a lower bound: a price on its
interference. Each stream in turn takes the power that is best at its price, which has a closed form. With
``r = ln(1 + SINR)``:

    objective   a stream's rate counts    and its power also costs
    sum SE      w                         nothing
    GEE         w                         watts times the present GEE, as in Dinkelbach's method
    WSEE        w / P                     watts w r / P^2

The streams of a budget move together, with a multiplier that keeps it. Such a move, or the WSEE's, may overshoot. A
sweep that loses is therefore taken back, and made again with shorter moves.
"""

import math
from typing import NamedTuple

from ..form.objectives import GEE, SUM_SE, WSEE
from ..support.jit import Array, borrowing_step, inline
from .batch import fill_noise

MOST_LOAD = 1 - 1e-11  # of a budget, so that it holds in anyone's arithmetic
NO_BUDGET = -1
_STREAMS_PER_RENEWAL = 64  # among this many, one stream hardly moves the prices, which cost a division each
_BISECTIONS = 40


class StreamTask(NamedTuple):
    kind: int
    snr: Array  # [stream], at full power
    coupling: Array  # [source, listener]
    weights: Array
    watts: Array
    fixed: Array
    budget_of: Array  # [stream]: the one budget that it is in, or NO_BUDGET
    load: Array  # [stream]: what its full power takes of that budget
    n_budgets: int


class Ascent(NamedTuple):
    """Working memory, per stream."""

    noise: Array
    prices: Array  # of a unit more of noise
    on: Array  # the streams that have any power, as a list
    before: Array
    trial: Array
    offers: Array  # [weight, noise or price, stream], for the streams of the budget at hand


@inline
def _best_power(weight: float, snr: float, own: float, noise: float, price: float) -> float:
    """The ``u`` that maximises ``weight ln(1 + snr u / (noise + own u)) - price u``: a quadratic's root."""
    worth = weight * snr * noise
    if worth <= price * noise * noise:
        return 0.0
    if worth >= price * (noise + own) * (noise + own + snr):
        return 1.0
    excess = worth / price - noise * noise
    linear = noise * (2.0 * own + snr)
    return min(2.0 * excess / (linear + math.sqrt(linear * linear + 4.0 * own * (own + snr) * excess)), 1.0)


@inline
def _weight(task: StreamTask, k: int, u: float) -> float:
    """What a nat of stream ``k`` counts."""
    return task.weights[k] / (task.fixed[k] + task.watts[k] * u) if task.kind == WSEE else task.weights[k]


@borrowing_step
def measure(task: StreamTask, u: Array, noise: Array) -> float:
    """Fill in the noises, and return the objective."""
    fill_noise(task.coupling, u, noise)
    value = power = 0.0
    for k in range(len(u)):
        power += task.fixed[k] + task.watts[k] * u[k]
        if u[k] > 0:
            value += _weight(task, k, u[k]) * math.log1p(task.snr[k] * u[k] / noise[k])
    return value / power if task.kind == GEE else value


@borrowing_step
def _renew_prices(task: StreamTask, u: Array, memory: Ascent) -> int:
    """Fill in what a unit of interference costs each listener, list those that it costs anything, and count them."""
    n_on = 0
    for k in range(len(u)):
        memory.prices[k] = 0.0
        if u[k] > 0:
            heard = max(memory.noise[k], 1.0)
            signal = task.snr[k] * u[k]
            memory.prices[k] = _weight(task, k, u[k]) * signal / (heard * (heard + signal))
            memory.on[n_on] = k
            n_on += 1
    return n_on


@borrowing_step
def _offer(task: StreamTask, q: int, u: Array, value: float, n_on: int, memory: Ascent) -> tuple[float, float, float]:
    """Stream ``q``'s weight, the noise that others cause it, and the price of its power."""
    heard, prices = task.coupling[q], memory.prices
    own_price, prices[q] = prices[q], 0.0
    price = 0.0
    if 4 * n_on < len(u):
        for place in range(n_on):
            price += heard[memory.on[place]] * prices[memory.on[place]]
    else:
        for k in range(len(u)):
            price += heard[k] * prices[k]
    prices[q] = own_price

    weight = _weight(task, q, u[q])
    if task.kind == GEE:
        price += task.watts[q] * value
    elif task.kind == WSEE and u[q] > 0:
        rate = math.log1p(task.snr[q] * u[q] / max(memory.noise[q], 1.0))
        price += task.watts[q] * weight * rate / (task.fixed[q] + task.watts[q] * u[q])
    return weight, max(memory.noise[q] - heard[q] * u[q], 1.0), price


@borrowing_step
def _move(task: StreamTask, q: int, best: float, stride: float, u: Array, noise: Array) -> bool:
    """Take stream ``q`` this share of the way to its best power, and say if that changed it."""
    if best == u[q]:
        return False
    change, heard = stride * (best - u[q]), task.coupling[q]
    u[q] = best if stride == 1 else u[q] + change
    for k in range(len(u)):
        noise[k] += change * heard[k]
    return True


@borrowing_step
def _load_at(task: StreamTask, members: Array, multiplier: float, memory: Ascent) -> float:
    """Put the members' best powers at this multiplier into ``trial``, and return their budget's load."""
    weights, noises, prices, load = memory.offers[0], memory.offers[1], memory.offers[2], 0.0
    for q in members:
        price = prices[q] + multiplier * task.load[q]
        memory.trial[q] = _best_power(weights[q], task.snr[q], task.coupling[q, q], noises[q], price)
        load += task.load[q] * memory.trial[q]
    return load


@borrowing_step
def _move_budget(task: StreamTask, budget: int, value: float, stride: float, u: Array, memory: Ascent) -> None:
    """Move all streams of a budget at once. Its multiplier comes from bisection, on a logarithmic scale at first."""
    n_on, offers, high = _renew_prices(task, u, memory), memory.offers, 0.0
    for q in range(len(u)):
        if task.budget_of[q] == budget:
            offers[0, q], offers[1, q], offers[2, q] = _offer(task, q, u, value, n_on, memory)
            high = max(high, offers[0, q] * task.snr[q] / offers[1, q] / task.load[q])  # it silences the stream
    n_members = 0
    for q in range(len(u)):
        memory.on[n_members] = q
        n_members += task.budget_of[q] == budget
    members = memory.on[:n_members]
    if _load_at(task, members, 0.0, memory) > MOST_LOAD:
        low = 1e-40 * high
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if _load_at(task, members, middle, memory) > MOST_LOAD else (low, middle)
        fill = MOST_LOAD / _load_at(task, members, low, memory)  # from just over the budget
        for q in members:
            memory.trial[q] *= min(fill, 1.0)
    for q in members:
        _move(task, q, memory.trial[q], stride, u, memory.noise)


@borrowing_step
def _sweep(task: StreamTask, u: Array, value: float, stride: float, shares_prices: bool, memory: Ascent) -> None:
    """Move each budget's streams, and then each other stream. Among many streams, a few in a row may share prices."""
    for budget in range(task.n_budgets):
        _move_budget(task, budget, value, stride, u, memory)
    n_on = changes_left = 0
    for q in range(len(u)):
        if task.budget_of[q] != NO_BUDGET:
            continue
        if changes_left == 0:
            n_on = _renew_prices(task, u, memory)
            changes_left = 1 + shares_prices * (n_on // _STREAMS_PER_RENEWAL)
        weight, noise, price = _offer(task, q, u, value, n_on, memory)
        best = _best_power(weight, task.snr[q], task.coupling[q, q], noise, price)
        changes_left -= _move(task, q, best, stride, u, memory.noise)


@borrowing_step
def copy(source: Array, out: Array) -> None:
    """``out[:] = source``."""
    for k in range(len(out)):
        out[k] = source[k]


@borrowing_step
def fit_budgets(task: StreamTask, u: Array) -> None:
    """Scale down the streams of each budget that is overloaded."""
    for budget in range(task.n_budgets):
        load = 0.0
        for k in range(len(u)):
            load += task.load[k] * u[k] if task.budget_of[k] == budget else 0.0
        for k in range(len(u) if load > MOST_LOAD else 0):
            u[k] *= MOST_LOAD / load if task.budget_of[k] == budget else 1.0


@borrowing_step
def _extrapolate(task: StreamTask, u: Array, before: Array, reach: float, out: Array) -> None:
    """Carry on in the direction of the sweep, on a logarithmic scale."""
    top = 1e-300
    for k in range(len(u)):
        has_moved = u[k] > 0 and before[k] > 0 and u[k] != before[k]
        out[k] = min(u[k] * min(max(u[k] / before[k], 0.25), 4.0) ** reach, 1.0) if has_moved else u[k]
        top = max(top, out[k])
    for k in range(len(u) if task.kind == SUM_SE and not task.n_budgets else 0):
        out[k] /= top  # some stream is at full power in any optimum
    fit_budgets(task, out)


@borrowing_step
def ascend(task: StreamTask, u: Array, tol: float, memory: Ascent, history: Array) -> int:
    """Sweep until one gains less than ``tol`` of the objective. Return their number, negated if ``history`` ran out."""
    value = history[0] = measure(task, u, memory.noise)
    stride, reach, shares_prices = 1.0, 1.0, True
    for sweep in range(1, len(history)):
        copy(u, memory.before)
        _sweep(task, u, value, stride, shares_prices, memory)
        reached = measure(task, u, memory.noise)
        if reached < value * (1 - 1e-13):
            copy(memory.before, u)
            history[sweep] = measure(task, u, memory.noise)
            stride *= 1.0 if shares_prices and len(u) >= _STREAMS_PER_RENEWAL else 0.5
            shares_prices = False
            if stride < 1e-4:
                return sweep
            continue
        if reached <= value * (1 + tol * stride):
            history[sweep] = max(reached, value)
            return sweep

        _extrapolate(task, u, memory.before, reach, memory.trial)
        further = measure(task, memory.trial, memory.prices)
        if further >= reached:
            copy(memory.trial, u)
            copy(memory.prices, memory.noise)
        reach = min(1.5 * reach, 16.0) if further >= reached else reach / 3
        value = history[sweep] = max(reached, further)
        stride = min(1.25 * stride, 1.0)
    return 1 - len(history)
