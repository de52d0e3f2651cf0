"""A power control problem on the normal form, and the way between its variables and allocations."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.barrier.memory import Point, Task, new_point
from ..kernels.barrier.proof import check_certificate
from ..kernels.barrier.starts import equal_power_start, repair
from ..kernels.form.objectives import OBJECTIVES, Units
from ..kernels.form.passes import LIMIT_FLOOR, SINR
from ..kernels.form.renewal import renew_weights
from ..kernels.support.aligned import aligned_copy, aligned_empty
from ..kernels.support.simd import TILE
from ..model.sinr.allocation import Allocation
from ..model.sinr.model import ModelLike, as_model
from ..model.sinr.tiles import copy_of
from ..support.checks import Array, per_ue

# Points keep this far inside the floors and budgets, so that they are feasible in anyone's arithmetic.
SAFETY = 1e-11
_LEAD = 0.3


class _DefaultFloor(float):
    """The paper's floor, as a type of its own so that it can be told from one that a caller gave."""


DEFAULT_FLOOR = _DefaultFloor(0.1)
DEFAULT_FLOOR_ADVICE = f"min_se={DEFAULT_FLOOR} is the default, which you did not give; set min_se to 0 for no floor"


class Links(NamedTuple):
    """The served links as a list, by transmitter and then by stream. A transmitter is a lane of the form."""

    position: np.ndarray  # in the flattened variables
    transmitter: np.ndarray
    stream: np.ndarray


class Problem:
    """Maximise an ``objective`` of ``OBJECTIVES``, or ``"min_se"``, subject to the SE floors and the power budgets.

    The variables ``x`` are amplitudes in an array like ``form.signal``: ``x^2`` is a link's share of its transmitter's
    budget. The kernels maximise a *score*, which ``reported`` turns into the objective in its units. The *level* is
    the least ratio of an SINR to its target. Under LSFD, ``form`` is for fixed weights until ``reweigh``.
    """

    def __init__(
        self, net: ModelLike, min_se: ArrayLike, weights: ArrayLike | None, *, objective: str = "wsee"
    ) -> None:
        self.model = model = as_model(net)
        self.name = objective
        self.objective = OBJECTIVES["sum_se" if objective == "min_se" else objective]
        if objective in ("wsee", "gee"):
            model.require_fixed_power(of_every_ue=objective == "wsee")
        self.weights = model.checked_weights(weights)
        self.min_se = per_ue("min_se", min_se, model.n_dl, model.n_ul)
        self.has_unasked_floor = min_se is DEFAULT_FLOOR and model.has_plain_streams
        self.form = model.normal_form.form
        self.has_lsfd = model.has_lsfd
        self.combining = model.normal_form.combining

        n_carried = self.form.n_carried  # the streams that APs carry; the others are their own transmitters
        self.n_dl_rows = self.form.ap_tiles * n_carried
        self.row_stream = np.arange(n_carried - self.n_dl_rows, model.n_ues)  # the stream in each row of x
        self.row_stream[: self.n_dl_rows] %= max(n_carried, 1)

        self.heard = self.per_stream(self.form.signal) > 0  # [stream]: whether it has any gain
        self.active = self.heard  # [stream]: whether it has variables
        if self.has_lsfd or self.objective.only_floors_need_power:
            self.form = copy_of(self.form)
        if self.objective.only_floors_need_power:
            self.active = self.heard & (self.min_se > 0)
            self.form.signal[~self.active[self.row_stream]] = 0.0

        own_weights = np.ones(model.n_ues) if weights is None and objective != "wsee" else self.weights
        heaviest = own_weights.max() or 1.0  # the kernels see weights of order one
        scaled = own_weights / heaviest
        if self.objective.bound == "log":
            scaled *= self.heard
        target_sinr = np.expm1(np.minimum(self.min_se / model.se_per_nat, 200.0)) * (1 + SAFETY)
        self.task = Task(self.objective.kind, scaled, model.fixed_power_w, target_sinr)
        self.units = Units(heaviest, model.se_per_nat, model.bandwidth_hz, scaled, model.fixed_power_w)

    @functools.cached_property
    def _groups(self) -> Array:
        return aligned_empty((self.model.n_dl, TILE))

    @functools.cached_property
    def _scratch(self) -> Point:
        return new_point(self.form, self.form.signal)

    def __getstate__(self) -> dict[str, Any]:
        """Only a P3's problem is pickled, and its arrays are built anew."""
        return {"net": self.model, "min_se": self.min_se, "weights": self.weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, state["net"], state["min_se"], state["weights"])

    @property
    def has_limits(self) -> bool:
        """Whether some budget is shared by streams that are transmitters of their own."""
        return self.form.coupling.shape[1] > self.model.n_ues

    def with_task(self, **fields: Any) -> "Problem":
        """A problem with other fields in its ``Task``, which shares this one's arrays."""
        changed = Problem.__new__(Problem)
        vars(changed).update(vars(self), task=self.task._replace(**fields))
        return changed

    def with_fixed_weights(self) -> "Problem":
        """The problem with the weights that ``form`` now has. It shares ``form``."""
        changed = self.with_task()
        changed.has_lsfd, changed.combining = False, None
        return changed

    def with_less_leakage(self, factor: float) -> "Problem":
        """Under LSFD, the problem with the interference between APs scaled by ``factor``. It shares ``form``."""
        assert self.combining is not None
        by_tile = np.where(np.arange(len(self.form.coupling)) < self.form.ap_tiles, factor, 1.0)
        into_antenna, peak = (
            self.combining.into_antenna * by_tile[:, None, None],
            self.combining.peak * by_tile[:, None],
        )
        changed = self.with_task()
        changed.combining = self.combining._replace(into_antenna=into_antenna, peak=peak)
        return changed

    @property
    def is_flat(self) -> bool:
        """Whether every point scores the same."""
        return not (self.task.weights * self.active).any()

    def reported(self, score: float) -> float:
        return self.objective.reported(score, self.units)

    def per_stream(self, values: Array) -> np.ndarray:
        return np.bincount(self.row_stream, values @ np.ones(TILE), self.model.n_ues)

    def scaled(self, x: Array, by_stream: Array) -> Array:
        return np.multiply(x, by_stream[self.row_stream, None], out=aligned_empty(x.shape))

    def ap_loads(self, x: Array) -> Array:
        """One for each lane of the APs' tiles."""
        by_tile = x[: self.n_dl_rows].reshape(self.form.ap_tiles, self.form.n_carried, TILE)
        return np.einsum("tkl,tkl->tl", by_tile, by_tile).ravel()

    def scaled_aps(self, x: Array, by_ap: Array) -> Array:
        """``by_ap`` has a factor for each lane of the APs' tiles."""
        scaled = aligned_copy(x)
        by_tile = scaled[: self.n_dl_rows].reshape(self.form.ap_tiles, self.form.n_carried, TILE)
        by_tile *= by_ap.reshape(-1, 1, TILE)
        return scaled

    @functools.cached_property
    def links(self) -> Links:
        row, lane = np.nonzero(self.form.signal)
        stream = self.row_stream[row]
        n_carried = self.form.n_carried
        ap_tile = row // max(n_carried, 1)
        own_tile = self.form.ap_tiles + (stream - n_carried) // TILE
        transmitter = np.where(stream < n_carried, ap_tile, own_tile) * TILE + lane
        order = np.argsort(transmitter, kind="stable")
        return Links((row * TILE + lane)[order], transmitter[order], stream[order])

    def from_links(self, values: Array) -> Array:
        x = np.zeros(self.form.signal.shape)
        x.put(self.links.position, values)
        return x

    def allocation(self, x: Array) -> Allocation:
        shares, theta = self.model.normal_form.split(x * x)
        return Allocation(shares / np.maximum(self.model.terms.load_per_eta, 1e-300), theta)

    def variables(self, allocation: Allocation) -> Array:
        shares = self.model.normal_form.join(allocation.eta * self.model.terms.load_per_eta, allocation.theta)
        return np.sqrt(shares) * (self.form.signal > 0)

    def reweigh(self, x: Array) -> None:
        """Under LSFD, take the best weights for ``x``. No SINR falls there."""
        if self.has_lsfd:
            renew_weights(self.combining, self.form, x)

    def reweigh_ahead(self, x: Array, before: Array) -> None:
        """Take the weights for where ``x`` is heading, if it then keeps the floors. They would otherwise trail it."""
        self.reweigh(np.maximum(x + _LEAD * (x - before), x / 2))
        if not self.level(x) > 1 + 1e-9:
            self.reweigh(x)

    def observe(self, x: Array) -> Point:
        """The point's arrays hold until the next call on this problem."""
        point = self._scratch._replace(x=x)
        repair(self.form, self.task, point, self._groups, math.inf, 0.0, 0)
        return point

    def score(self, x: Array) -> float:
        return self.observe(x).merit["score"].item()

    def sinr(self, x: Array) -> Array:
        return self.observe(x).state[SINR, : self.model.n_ues].copy()

    def level(self, x: Array) -> float:
        """The least ratio of SINR to target: the floors hold from one upward."""
        floored = self.task.target > 0
        return float((self.sinr(x)[floored] / self.task.target[floored]).min(initial=np.inf))

    def repair(self, x: Array, *, most_load: float = 1 - SAFETY, margin: float = 0.0, rounds: int = 0) -> bool:
        """Bring ``x`` within the budgets, in place, and try to lift it over the floors; say if it is there."""
        return bool(repair(self.form, self.task, self._scratch._replace(x=x), self._groups, most_load, margin, rounds))

    def targets_and_limits(self) -> Array:
        return np.append(self.task.target, np.full(self.form.coupling.shape[1] - self.model.n_ues, LIMIT_FLOOR))

    def disproves(self, x: Array, weights: Array) -> bool:
        """Whether these weights on the floors and limits, with tangents at ``x``, prove that they cannot all be met."""
        point, scratch = self.observe(x), np.empty((3, self.model.n_ues, TILE))
        return bool(
            check_certificate(self.form, self.targets_and_limits(), point, weights, np.empty_like(point.state), scratch)
        )

    def equal_power_start(self) -> Array:
        """EPA 1 with each direction turned down to the level that scores best."""
        x, alone = aligned_empty(self.form.signal.shape), np.empty((2, *self._scratch.state.shape))
        equal_power_start(self.form, self.task, self._scratch._replace(x=x), self._groups, alone)
        return x
