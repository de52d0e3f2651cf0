"""The convex subproblem P3 as one cone program. ``p3_cones`` states its constraints."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.metrics import mention_lost_weights
from ...model.sinr.allocation import Allocation, AllocationLike, fitted
from ...model.sinr.model import ModelLike
from ...support.checks import Array, counted, real_array, require_known
from ...support.errors import InputError
from ..methods.iterate import Iterate, allocation_of, equal_power_start, iterate_of, measure, reweighed, within_budgets
from ..methods.link_list import LinkList
from ..problem import Problem, pose
from .cones import ConeProgram
from .p3_cones import Factors, P3Cones

RATE_BOUNDS = ("soc", "exp")
# Solvers meet constraints to about 1e-8, so they are asked for a little more than the floors.
FLOOR_MARGIN = 1e-6
_LEAST_SINR = 1e-30


class Subproblem:
    """P3's pattern for one problem, under the uplink's weights of ``x``. ``centre`` fills in its values at a point."""

    def __init__(self, problem: Problem, x: Iterate, rate_bound: str) -> None:
        require_known("rate_bound", rate_bound, RATE_BOUNDS)
        self.problem = problem
        self.links = LinkList(x)
        cones = P3Cones(problem, self.links, rate_bound)
        self._streams, self._f, self._psi = cones.streams, cones.f, cones.psi
        self._pattern = cones.build.finish()
        self.program = self._pattern.program

    @functools.cached_property
    def links(self) -> LinkList:
        """For one that was pickled. It only has to place a solution, which needs no weights."""
        return LinkList(equal_power_start(self.problem))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "links"}

    def centre(self, x: Iterate, floor_margin: float = FLOOR_MARGIN) -> float:
        """Linearise at ``x``. The score rises by at least ``self.promise(z)`` times the size that is returned."""
        problem, streams = self.problem, self._streams
        reached = measure(problem, x)
        is_ratio = problem.objective.bound == "ratio"
        power = (reached.power + problem.model.fixed_power_w if is_ratio else np.maximum(reached.power, 1e-200))[
            streams
        ]
        noise = reached.noise[streams]
        sinr = np.maximum(reached.sinr[streams], _LEAST_SINR)
        size = np.sqrt(np.maximum(self.links.loads(x), 1e-200))
        floor = problem.target[streams] / sinr
        share = sinr / (1 + sinr)
        nats = np.log1p(sinr)
        factors = Factors(
            size=size,
            squared_size=size * size,
            per_signal=1 / np.maximum(reached.signal[streams], 1e-100),
            per_noise=1 / noise,
            per_root_noise=noise**-0.5,
            per_power=1 / power,
            per_root_power=power**-0.5,
            floor=np.maximum(floor, np.minimum(floor * (1 + floor_margin), 1.0)),  # never excluding the current point
            share=share,
            root_share=np.sqrt(share),
            nats=nats,
            curve=nats / share,
            zeta_sum=1 + share,
            zeta_difference=1 / (1 + sinr),
        )
        self._pattern.refill(np.concatenate([[1.0], *factors]))

        by_rate = reached.by_rate[streams] * nats
        by_power = -reached.by_power[streams] * power
        scale = max(by_rate.sum(), by_power.sum()) or 1.0
        self.program.c[self._f] = -by_rate / scale
        self.program.c[self._psi] = 0.0 if is_ratio else by_power / scale
        self._link_size = size[self.links.sender]
        return float(scale)

    def promise(self, z: Array) -> float:
        """The rise from the current point, where every variable in the objective is one."""
        return float(self.program.c.sum() - self.program.c @ z)

    def variables(self, z: Array) -> Iterate:
        return self.links.iterate(np.abs(z[: len(self._link_size)]) * self._link_size)


@dataclass
class P3(ConeProgram):
    """P3 at one point, for any conic solver. See ``ConeProgram`` for the conventions."""

    _subproblem: Subproblem
    _unit: float

    def allocation(self, z: ArrayLike) -> Allocation:
        """The allocation in a solver's solution, with any rounding over a budget removed."""
        x = self._subproblem.variables(self._checked(z))
        problem = self._subproblem.problem
        return allocation_of(problem, within_budgets(problem, x))

    def wsee_bound(self, z: ArrayLike) -> float:
        """P3's objective in bit/J, a lower bound on the WSEE of ``allocation(z)``."""
        return float(-self.c @ self._checked(z) * self._unit)

    def _checked(self, z: ArrayLike) -> Array:
        solution = real_array("z", z)
        if solution.shape != self.c.shape or not np.isfinite(solution).all():
            raise InputError(
                f"z must be {len(self.c)} finite numbers, got shape {solution.shape}; did the solver fail?"
            )
        return solution


def build_p3(
    net: ModelLike,
    allocation: AllocationLike | None = None,
    *,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    rate_bound: str = "soc",
) -> P3:
    """The paper's subproblem P3, linearised at an allocation. It is feasible whenever that allocation is.

    Parameters
    ----------
    net : Network or SinrModel
    allocation : Allocation or Solution
        Under LSFD, the weights are held at the best for it.
    min_se, weights
        As for ``maximize_wsee``.
    rate_bound : "soc" or "exp"
        ``"exp"`` is P3 as printed. ``"soc"`` replaces the logarithm by a tight lower bound.

    Returns
    -------
    P3

    Raises
    ------
    InputError
        If the allocation gives some UE no signal.
    """
    model, powers = fitted(net, allocation, batch=False)
    if weights is None:
        mention_lost_weights(net, allocation)
    if model.leaking is not None:
        model = model.at_best_weights(powers.eta, powers.theta)
    problem = pose(model, min_se, weights)
    x = reweighed(problem, iterate_of(problem, powers))
    silent = (measure(problem, x).signal == 0) & ((problem.min_se > 0) | model.heard)
    if silent.any() or not model.heard.any():
        ue = counted(np.argmax(silent))
        raise InputError(f"allocation gives UE {ue} no signal, so P3 cannot be linearised there")
    subproblem = Subproblem(problem, x, rate_bound)
    unit = problem.reported(subproblem.centre(x))
    return P3(**vars(subproblem.program), _subproblem=subproblem, _unit=unit)
