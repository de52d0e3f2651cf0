"""The convex subproblem P3 as one cone program. ``p3_cones`` states its constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.metrics import mention_lost_weights
from ...kernels.form.objectives import BY_POWER, BY_RATE
from ...kernels.form.passes import SIGNAL, SINR
from ...model.sinr.allocation import Allocation, AllocationLike, fitted
from ...model.sinr.model import ModelLike
from ...support.checks import Array, counted, real_array, require_known
from ...support.errors import InputError
from ..problem import Problem
from .cones import ConeProgram
from .p3_cones import P3Cones

RATE_BOUNDS = ("soc", "exp")
# Solvers meet constraints to about 1e-8, so they are asked for a little more than the floors.
FLOOR_MARGIN = 1e-6
_LEAST_SINR = 1e-30


class Subproblem:
    """P3's pattern for one problem. ``centre`` refills its values for a new point."""

    def __init__(self, problem: Problem, rate_bound: str) -> None:
        require_known("rate_bound", rate_bound, RATE_BOUNDS)
        self.problem = problem
        cones = P3Cones(problem, rate_bound)
        self._senders, self._sender, self._streams = cones.senders, cones.sender_of_link, cones.streams
        self._f, self._psi = cones.f, cones.psi
        self._pattern = cones.build.finish()
        self.program = self._pattern.program

    def centre(self, x: Array, floor_margin: float = FLOOR_MARGIN) -> float:
        """Linearise at ``x``. The score rises by at least ``self.promise(z)`` times the size that is returned."""
        task, streams, point = self.problem.task, self._streams, self.problem.observe(x)
        signal, noise, power, sinr = point.state[: SINR + 1, streams]
        ratio = self.problem.objective.bound == "ratio"
        power = power + task.fixed_power[streams] if ratio else np.maximum(power, 1e-200)
        sinr = np.maximum(sinr, _LEAST_SINR)
        size = np.sqrt(np.maximum(point.loads.take(self._senders), 1e-200))
        floor = task.target[streams] / sinr
        # The margin never excludes the current point.
        floor = np.maximum(floor, np.minimum(floor * (1 + floor_margin), 1.0))
        share, nats = sinr / (1 + sinr), np.log1p(sinr)
        per_stream = (1 / np.maximum(signal, 1e-100), 1 / noise, noise**-0.5, 1 / power, power**-0.5, floor)
        rate_factors = (share, np.sqrt(share), nats, nats / share, 1 + share, 1 / (1 + sinr))
        self._pattern.refill(np.concatenate([[1.0], size, size * size, *per_stream, *rate_factors]))
        by_rate, by_power = point.slopes[BY_RATE, streams] * nats, -point.slopes[BY_POWER, streams] * power
        scale = max(by_rate.sum(), by_power.sum()) or 1.0
        self.program.c[self._f] = -by_rate / scale
        self.program.c[self._psi] = 0.0 if ratio else by_power / scale
        self._link_size = size[self._sender]
        return float(scale)

    def promise(self, z: Array) -> float:
        """The rise from the current point, where every variable in the objective is one."""
        return float(self.program.c.sum() - self.program.c @ z)

    def variables(self, z: Array) -> Array:
        return self.problem.from_links(np.abs(z[: len(self._link_size)]) * self._link_size)


@dataclass
class P3(ConeProgram):
    """P3 at one point, for any conic solver. See ``ConeProgram`` for the conventions."""

    _subproblem: Subproblem
    _unit: float

    def allocation(self, z: ArrayLike) -> Allocation:
        """The allocation in a solver's solution, with any rounding over a budget removed."""
        x = self._subproblem.variables(self._checked(z))
        self._subproblem.problem.repair(x)
        return self._subproblem.problem.allocation(x)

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
    problem = Problem(model, min_se, weights)
    x = problem.variables(powers)
    problem.reweigh(x)
    silent = (problem.observe(x).state[SIGNAL, : model.n_ues] == 0) & ((problem.min_se > 0) | problem.heard)
    if silent.any() or not problem.heard.any():
        ue = counted(np.argmax(silent))
        raise InputError(f"allocation gives UE {ue} no signal, so P3 cannot be linearised there")
    subproblem = Subproblem(problem, rate_bound)
    unit = problem.reported(subproblem.centre(x))
    return P3(**vars(subproblem.program), _subproblem=subproblem, _unit=unit)
