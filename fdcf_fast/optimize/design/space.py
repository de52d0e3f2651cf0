"""The designs to choose among, and solving one of them."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...model.network import Network
from ...model.setup.choices import CHOICES
from ...model.setup.clusters import select_aps
from ...model.setup.frame import describe_frame
from ...model.setup.fronthaul import link_sizes
from ...model.setup.params import Params
from ...model.site.gains import Gains
from ...model.stages import relinked
from ...support.checks import Array, per_ue
from ..methods.iterate import equal_power_start, repaired, reweighed, score, within_budgets
from ..methods.newton import COLD_BARRIER, raise_level, run_newton
from ..methods.run import Run
from ..problem import Problem, pose

# Enough to tell designs apart; the winner is solved again to the usual tolerance.
_TOLS, _WARM_BARRIER, _MOST_STEPS = (2e-6, 2e-3), 1e-3, 40


DESIGN_CHOICES = tuple(name for name in CHOICES if not name.startswith("serves"))  # those that a caller may still make


class Plan(NamedTuple):
    """``serves`` is AP by UE, the downlink first. ``width`` has an index into the space's widths for each AP."""

    width: np.ndarray
    serves: np.ndarray

    def key(self) -> bytes:
        return (self.width * self.serves.any(axis=1)).astype(np.int8).tobytes() + np.packbits(self.serves).tobytes()


class Trial(NamedTuple):
    """A solved plan. ``value`` is higher for a better one: the objective, or if infeasible the floors' level."""

    feasible: bool
    value: float
    plan: Plan
    network: Network
    problem: Problem
    run: Run

    def beats(self, other: "Trial | None") -> bool:
        return other is None or (self.feasible, self.value - 1e-7 * abs(self.value)) > (other.feasible, other.value)


class Space:
    """``widths`` are those that an AP may have. They are ``[0]`` on a perfect fronthaul."""

    def __init__(
        self,
        gains: Gains,
        params: Params,
        widths: Sequence[int],
        half_duplex: bool,
        objective: str,
        min_se: ArrayLike,
        weights: ArrayLike | None,
        given: Mapping[str, Any],
    ) -> None:
        self.gains, self.params = gains, params
        self.widths = np.array(widths)
        self.half_duplex = half_duplex
        self.objective, self.min_se, self.weights = objective, min_se, weights
        self.sign = -1 if objective == "power" else 1
        # Pilots, estimates and nulls are the same in every design, and this network has them with a = b = 1.
        self.ideal = Network(gains, params.replace(bits=None, clusters="paper"), **given)
        self.moments_dl = self.ideal.stages.local_moments(self.ideal.downlink)
        self.moments_ul = self.ideal.stages.local_moments(self.ideal.uplink)
        # Bad weights and floors are refused before any search.
        self.ideal.checked_weights(weights)
        per_ue("min_se", min_se, gains.n_dl, gains.n_ul)
        self.given = {**given, "pilot_of_dl": self.ideal.pilot_of_dl, "pilot_of_ul": self.ideal.pilot_of_ul}
        self.fronthauls = [
            describe_frame(params.replace(bits=width or None), gains.n_aps, gains.n_dl, gains.n_ul).fronthaul
            for width in widths
        ]
        a = [fronthaul.a[:1] for fronthaul in self.fronthauls]
        b = [fronthaul.b[:1] for fronthaul in self.fronthauls]
        self.quantizers = np.array([a, b])  # [a or b, width, 1]
        self.link_size = np.repeat(link_sizes(params), [gains.n_dl, gains.n_ul])  # [UE]
        self.room = np.array([fronthaul.room(2.0 * self.ideal.n_ues) for fronthaul in self.fronthauls])  # [width, AP]
        self.slots = np.minimum(self.room / self.link_size.max(), self.ideal.n_ues).astype(int)  # links of any size
        self.possible = np.hstack([self.ideal.serves_dl, self.ideal.serves_ul])  # at APs with antennas for them
        beta = np.hstack([gains.beta_dl, gains.beta_ul]) * self.possible
        self.strength = beta / np.maximum(beta.max(axis=0), 1e-300)
        self.rank = np.empty(beta.shape, dtype=np.int64)  # [AP, UE]: 0 at the UE's strongest AP
        np.put_along_axis(self.rank, np.argsort(-beta, axis=0, kind="stable"), np.arange(len(beta))[:, None], axis=0)

    def in_half_duplex(self) -> "Space":
        half = copy.copy(self)
        half.half_duplex = True
        return half

    def _senders(self, slots: np.ndarray) -> np.ndarray | None:
        """For half duplex: each AP takes the direction in which it matters more, as far as both then have room."""
        n_dl, n_ul = self.gains.n_dl, self.gains.n_ul
        dl, ul = (part.sum(axis=1) + 1e-300 for part in np.hsplit(self.strength, [n_dl]))
        order = np.argsort(np.log(ul) - np.log(dl), kind="stable")
        sending_slots = np.append(0, slots[order].cumsum())
        possible = np.flatnonzero((sending_slots >= n_dl) & (slots.sum() - sending_slots >= n_ul))
        if not len(possible):
            return None
        return np.isin(np.arange(len(slots)), order[: np.clip((dl > ul).sum(), possible[0], possible[-1])])

    def uniform(self, width: int, count: int, sends: np.ndarray | None = None) -> Plan | None:
        """One width, and each UE's ``count`` strongest APs as far as they have room. None if they cannot serve all."""
        slots, n_dl, widths = self.slots[width], self.gains.n_dl, np.full(self.gains.n_aps, width)
        if not self.half_duplex:
            fits = slots.sum() >= self.ideal.n_ues
            wanted = (self.rank < count) & self.possible
            return self._plan(widths, select_aps(self.strength, slots, wanted)) if fits else None
        sends = self._senders(slots) if sends is None else sends
        if sends is None or slots[sends].sum() < n_dl or slots[~sends].sum() < self.gains.n_ul:
            return None
        sides = []
        for side, strength in zip((sends, ~sends), np.hsplit(self.strength, [n_dl]), strict=True):
            least = np.sort(strength[side], axis=0)[-min(count, side.sum())]
            sides.append(select_aps(strength, slots * side, side[:, None] & (strength >= least)))
        return self._plan(widths, np.hstack(sides))

    def _plan(self, widths: np.ndarray, serves: np.ndarray) -> Plan | None:
        serves = serves & self.possible
        return Plan(widths, serves) if serves.any(axis=0).all() else None

    def network(self, plan: Plan) -> Network:
        bits, n_dl = self.widths[plan.width], self.gains.n_dl
        params = self.params.replace(bits=bits if bits.min() < bits.max() else bits[0] or None)
        serves_dl, serves_ul = plan.serves[:, :n_dl].copy(), plan.serves[:, n_dl:].copy()
        return Network._from_stages(relinked(self.ideal.stages, params, serves_dl, serves_ul))

    def solve(self, plan: Plan, amplitudes: tuple[Array, Array] | None, *, measure_shortfall: bool) -> Trial:
        """From ``amplitudes`` (AP by downlink UE, and per uplink UE) if given.

        With ``measure_shortfall``, an infeasible plan's value is the highest level that it reaches.
        """
        net = self.network(plan)
        problem = pose(net, self.min_se, self.weights, objective=self.objective)
        cold = equal_power_start(problem)
        if not problem.model.heard[problem.min_se > 0].all():
            return Trial(False, 0.0, plan, net, problem, Run(cold, "unreachable", [0.0]))
        start = cold if amplitudes is None else cold.moved_to(*amplitudes).mixed(1.0, cold, 1e-4)
        start = reweighed(problem, within_budgets(problem, start, most_load=0.999))
        x, is_feasible = repaired(problem, start, most_load=0.999, margin=0.02, rounds=30)
        if not is_feasible:
            run = raise_level(problem, start, until_feasible=True, tol=1e-4, max_iter=_MOST_STEPS)
            if run.history[-1] <= 1 and measure_shortfall:
                run = raise_level(problem, run.x, until_feasible=False, tol=1e-4, max_iter=2 * _MOST_STEPS)
            if run.history[-1] <= 1:
                return Trial(False, run.history[-1], plan, net, problem, run)
            x = run.x
        if problem.is_flat:
            run = Run(x, "converged", [score(problem, x)], pressure=np.zeros(net.n_ues))
        else:
            barrier = COLD_BARRIER if amplitudes is None else _WARM_BARRIER
            run = run_newton(problem, x, barrier=barrier, tol=_TOLS, max_iter=_MOST_STEPS)
        return Trial(True, self.sign * problem.reported(run.history[-1]), plan, net, problem, run)
