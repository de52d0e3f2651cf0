"""Iterates, and all that can be asked of one. This is the adapter between plain arrays and the kernels' tiles."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.barrier import starts
from ...kernels.barrier.memory import Point, Task, new_point
from ...kernels.barrier.proof import check_certificate
from ...kernels.form.objectives import BY_POWER, BY_RATE
from ...kernels.form.passes import LIMIT_FLOOR, NOISE, POWER, RATE, SIGNAL, SINR, Form
from ...kernels.support.aligned import aligned_copy, aligned_empty
from ...kernels.support.entry import call_typed
from ...kernels.support.simd import TILE
from ...model.sinr.allocation import Allocation
from ...model.sinr.tiles import LinkForm, StreamForm, copy_of
from ...support.checks import Array, frozen
from ..problem import SAFETY, Problem


class _Scratch(NamedTuple):
    """Working memory, which the iterates that stem from one start share. Nothing in it outlasts a call."""

    point: Point
    groups: Array


class Iterate:
    """Amplitudes, with the uplink's weights that go with them. Neither ever changes.

    An amplitude's square is a link's share of its transmitter's budget. ``dl`` is [AP, UE] and ``ul`` is [UE]. They
    are unpacked only when they are read, so a method can hand its result to the next at no cost.
    """

    def __init__(self, layout: LinkForm | StreamForm, form: Form, packed: Array, scratch: _Scratch) -> None:
        self.layout = layout
        self.form = form  # the terms under this iterate's weights
        self.packed = packed
        self.scratch = scratch

    @functools.cached_property
    def _plain(self) -> tuple[Array, Array]:
        dl, ul = self.layout.split(self.packed)
        return frozen(dl), frozen(ul)

    @property
    def dl(self) -> Array:
        return self._plain[0]

    @property
    def ul(self) -> Array:
        return self._plain[1]

    @property
    def ap_loads(self) -> Array:
        return np.einsum("mk,mk->m", self.dl, self.dl)

    @property
    def stream_shares(self) -> Array:
        """``[UE]``: the shares of all budgets that its stream takes."""
        return np.append(np.einsum("mk,mk->k", self.dl, self.dl), self.ul**2)

    def at(self, packed: Array, form: Form | None = None) -> "Iterate":
        return Iterate(self.layout, form or self.form, packed, self.scratch)

    def moved_to(self, dl: Array, ul: Array) -> "Iterate":
        """Other amplitudes under the same weights. Links that can have no power get none."""
        packed = self.layout.join(dl, ul)
        packed *= self.form.signal > 0
        return self.at(packed)

    def scaled_streams(self, factors: Array) -> "Iterate":
        n_dl = self.dl.shape[1]
        return self.moved_to(self.dl * factors[:n_dl], self.ul * factors[n_dl:])

    def scaled_aps(self, factors: Array) -> "Iterate":
        return self.moved_to(self.dl * factors[:, None], self.ul)

    def mixed(self, own_part: float, other: "Iterate", other_part: float) -> "Iterate":
        """``own_part self + other_part other``, under this one's weights."""
        return self.at(own_part * self.packed + other_part * other.packed)


class _StreamIterate(Iterate):
    """From the kernels for streams, which need no tiles. It is packed only if another method asks."""

    def __init__(self, problem: Problem, shares: Array) -> None:
        self._problem = problem
        self.shares = shares

    @functools.cached_property
    def _plain(self) -> tuple[Array, Array]:
        amplitudes, n_dl = frozen(np.sqrt(self.shares)), self._problem.model.n_dl
        return amplitudes[:n_dl].reshape(self._problem.model.terms.load_per_eta.shape), amplitudes[n_dl:]

    def __getattr__(self, name: str) -> Any:
        vars(self).update(vars(iterate_at(self._problem, *self._plain)))
        return object.__getattribute__(self, name)


def iterate_of_shares(problem: Problem, shares: Array) -> Iterate:
    """Where each stream has one power, from each one's share of the most that it may have."""
    return _StreamIterate(problem, shares)


class Measured(NamedTuple):
    """What an iterate gives each stream, over its thermal noise."""

    signal: Array  # the amplitude
    noise: Array
    power: Array  # radiated, over the amplifier's efficiency
    sinr: Array
    rate: Array  # ln(1 + SINR)
    by_rate: Array  # the score's slopes
    by_power: Array


def task_of(problem: Problem) -> Task:
    return Task(problem.objective.kind, problem.units.weights, problem.model.fixed_power_w, problem.target)


def _blank(problem: Problem) -> Iterate:
    """Amplitudes yet to be given, under equal weights, and without the streams that may have no power."""
    layout = problem.model.normal_form
    form = layout.form
    if problem.objective.only_floors_need_power:
        dl, ul = layout.split(form.signal)
        n_dl = problem.model.n_dl
        form = form._replace(signal=layout.join(dl * problem.active[:n_dl], ul * problem.active[n_dl:]))
    scratch = _Scratch(new_point(form, form.signal), aligned_empty((form.n_carried, TILE)))
    return Iterate(layout, form, form.signal, scratch)


def iterate_at(problem: Problem, dl: Array, ul: Array) -> Iterate:
    return _blank(problem).moved_to(dl, ul)


def iterate_of(problem: Problem, allocation: Allocation) -> Iterate:
    return iterate_at(problem, np.sqrt(allocation.eta * problem.model.terms.load_per_eta), np.sqrt(allocation.theta))


def allocation_of(problem: Problem, x: Iterate) -> Allocation:
    if not isinstance(x, _StreamIterate):
        shares, theta = x.layout.split(x.packed * x.packed)
    elif problem.model.n_dl:
        shares, theta = x.dl**2, x.shares[problem.model.n_dl :]
    else:
        return Allocation(problem.model.terms.load_per_eta, x.shares)  # that `eta` is empty
    return Allocation(shares / np.maximum(problem.model.terms.load_per_eta, 1e-300), theta)


def renew_weights(problem: Problem, form: Form, packed: Array) -> None:
    """Write the best weights for these amplitudes into a form that the caller owns."""
    layout = problem.model.normal_form
    assert isinstance(layout, LinkForm)
    layout.renew_weights(form, packed, problem.leakage)


def reweighed(problem: Problem, x: Iterate) -> Iterate:
    """Under LSFD, ``x`` with the best weights for it, in a form of its own. No SINR falls."""
    if not problem.has_lsfd:
        return x
    form = copy_of(x.form)
    renew_weights(problem, form, x.packed)
    return x.at(x.packed, form)


def _repair(problem: Problem, x: Iterate, packed: Array, most_load: float, margin: float, rounds: int) -> bool:
    """Change ``packed`` in place, and leave its measurements in the scratch."""
    point, groups = x.scratch
    arguments = (x.form, task_of(problem), point._replace(x=packed), groups, most_load, margin, rounds)
    return bool(call_typed(starts.repair, x.form.link_gain is None, *arguments))


def _measured_point(problem: Problem, x: Iterate) -> Point:
    _repair(problem, x, x.packed, math.inf, 0.0, 0)  # with no limit on the loads, it changes nothing
    return x.scratch.point


def measure(problem: Problem, x: Iterate) -> Measured:
    point, ues = _measured_point(problem, x), slice(problem.model.n_ues)
    state, slopes = point.state[:, ues].copy(), point.slopes[:, ues].copy()
    return Measured(
        signal=state[SIGNAL],
        noise=state[NOISE],
        power=state[POWER],
        sinr=state[SINR],
        rate=state[RATE],
        by_rate=slopes[BY_RATE],
        by_power=slopes[BY_POWER],
    )


def score(problem: Problem, x: Iterate) -> float:
    return float(_measured_point(problem, x).merit["score"][0])


def level(problem: Problem, x: Iterate) -> float:
    sinr = _measured_point(problem, x).state[SINR, : len(problem.target)]
    has_floor = problem.target > 0
    return float((sinr[has_floor] / problem.target[has_floor]).min(initial=np.inf))


def interference(x: Iterate) -> Array:
    """``[q, k]``: what UE ``k`` hears of another stream ``q``, through the loads."""
    from_aps, from_own_senders = x.layout.load_coupling(x.form)
    n_carried = x.form.n_carried
    heard = np.vstack([(x.dl[: len(from_aps), :n_carried] ** 2).T @ from_aps, from_own_senders])
    heard[n_carried:] *= x.stream_shares[n_carried:, None]
    np.fill_diagonal(heard, 0.0)
    return heard


def repaired(
    problem: Problem, x: Iterate, *, most_load: float = 1 - SAFETY, margin: float = 0.0, rounds: int = 0
) -> tuple[Iterate, bool]:
    """``x`` within the budgets after up to ``rounds`` of lifting weak streams, and whether it meets the floors."""
    packed = aligned_copy(x.packed)
    is_feasible = _repair(problem, x, packed, most_load, margin, rounds)
    return x.at(packed), is_feasible


def within_budgets(problem: Problem, x: Iterate, most_load: float = 1 - SAFETY) -> Iterate:
    return repaired(problem, x, most_load=most_load)[0]


def equal_power_start(problem: Problem, like: Iterate | None = None) -> Iterate:
    """EPA 1 with each direction turned down to the level that scores best, under the weights of ``like``."""
    x = like or _blank(problem)
    point = x.scratch.point._replace(x=aligned_empty(x.packed.shape))
    starts.equal_power_start(x.form, task_of(problem), point, x.scratch.groups, np.empty((2, *point.state.shape)))
    return x.at(point.x)


def disproves(problem: Problem, x: Iterate, prices: Array) -> bool:
    """Whether these prices on the floors and limits, with tangents at ``x``, prove that they cannot all be met."""
    point = _measured_point(problem, x)._replace(x=x.packed)
    n_ues = problem.model.n_ues
    targets = np.append(problem.target, np.full(x.form.coupling.shape[1] - n_ues, LIMIT_FLOOR))
    scratch = np.empty((3, n_ues, TILE))
    return bool(check_certificate(x.form, targets, point, prices, np.empty_like(point.state), scratch))
