"""The convex subproblem P3 as one cone program.

Every variable is divided by its size at the current point, so the current point is near all ones and each
Taylor bound reads ``2 p - q``. A load variable per transmitter makes the interference linear.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.form.objectives import BY_POWER, BY_RATE
from ...kernels.form.passes import SIGNAL, SINR
from ...model.sinr.allocation import Allocation, AllocationLike, fitted
from ...model.sinr.model import ModelLike
from ...support.checks import Array, counted, real_array, require_known
from ...support.errors import InputError
from ..problem import Problem
from .cones import ConeBuilder, ConeProgram, rank_within
from .noise import coupling, noise_squares

RATE_BOUNDS = ("soc", "exp")
# Solvers meet constraints to about 1e-8, so they are asked for a little more than the floors.
FLOOR_MARGIN = 1e-6
_LEAST_SINR = 1e-30


class Subproblem:
    """P3's pattern for one problem. ``centre`` refills its values for a new point."""

    def __init__(self, problem: Problem, rate_bound: str) -> None:
        require_known("rate_bound", rate_bound, RATE_BOUNDS)
        self.problem = problem
        links, build, one = problem.links, ConeBuilder(), ConeBuilder.CONSTANT
        # Only transmitters and streams that have a link take part.
        self._senders, sender = np.unique(links.transmitter, return_inverse=True)
        self._streams, stream = np.unique(links.stream, return_inverse=True)
        self._sender = sender
        n, k = len(self._senders), len(self._streams)

        x, load = build.variables(len(sender)), build.variables(n)
        self._f, self._psi, zeta, lam, self._rate = (build.variables(k) for _ in range(5))
        psi, rate, bound = self._psi, self._rate, problem.objective.bound
        # In the order that `centre` fills them:
        size, squared_size = build.factors(n), build.factors(n)
        per_signal, per_noise, per_root_noise, per_power, per_root_power, floor = (build.factors(k) for _ in range(6))
        share, root_share, nats, curve = (build.factors(k) for _ in range(4))

        rows = build.linear_rows(n)  # budgets
        build.add(rows, one)
        build.add(rows, load, -1.0, squared_size)
        limits = np.arange(problem.model.n_ues, problem.form.coupling.shape[1])
        rows = build.linear_rows(len(limits))
        build.add(rows, one)
        build.add(rows, load[:, None], -coupling(problem, self._senders, limits), squared_size[:, None])
        rows = build.linear_rows(k)  # floors
        build.add(rows, zeta)
        build.add(rows, one, -1.0, floor)
        rows = build.linear_rows(k)  # lambda <= signal
        build.add(rows[stream], x, problem.form.signal.take(links.position), size[sender], per_signal[stream])
        build.add(rows, lam, -1.0)

        if problem.form.slots.size:  # elsewhere a negative amplitude can be flipped
            build.add(build.linear_rows(len(x)), x)

        # noise <= 2 lambda - zeta: linear, unless a stream hears distortion or its pilot's other streams.
        stream_rank, links_per_stream = rank_within(stream), np.bincount(stream)
        squares = noise_squares(problem, problem.active)
        if squares.counts.any():
            rows, add = build.squared_norm_cones(squares.counts[self._streams]), build.add_to_bound
            listener = np.searchsorted(self._streams, squares.listener)
            term = (x[squares.link], 2 * squares.coefficient, size[sender[squares.link]], per_root_noise[listener])
            build.add(rows[listener] + 2 + squares.row, *term)
        else:
            rows, add = build.linear_rows(k), build.add  # type: ignore[assignment]
        add(rows, load[:, None], -coupling(problem, self._senders, self._streams), squared_size[:, None], per_noise)
        add(rows, one, -1.0, per_noise)
        add(rows, lam, 2.0)
        add(rows, zeta, -1.0)

        rows = build.squared_norm_cones(np.bincount(sender))  # norm(x_n)^2 <= load
        build.add_to_bound(rows, load)
        build.add(rows[sender] + 2 + rank_within(sender), x, 2.0)

        # The objective's minorant. The first cones bound the power, and the second the rate's part in it.
        rows = build.squared_norm_cones(links_per_stream)
        root = 2 * np.sqrt(problem.form.slope.take(links.transmitter))
        build.add(rows[stream] + 2 + stream_rank, x, root, size[sender], per_root_power[stream])
        if bound == "ratio":  # power <= 2 psi - f and psi^2 <= rate, so that f <= rate / power
            build.add_to_bound(rows, psi, 2.0)
            build.add_to_bound(rows, self._f, -1.0)
            build.add_to_bound(rows, one, -problem.task.fixed_power[self._streams], per_power)
            rows = build.squared_norm_cones(np.ones(k, dtype=int))
            build.add_to_bound(rows, rate)
            build.add(rows + 2, psi, 2.0)
        else:  # radiated power <= psi
            build.add_to_bound(rows, psi)
            rows = build.second_order_cones(np.full(k, 3 if bound == "log" else 1))
            build.add(rows, rate)
            build.add(rows, self._f, -1.0)
            if bound == "log":  # (2 - f) rate >= 1, so that f - 1 <= ln(rate)
                build.add(np.concatenate([rows, rows + 2]), one, 2.0)
                build.add(rows + 1, rate)
                build.add(rows + 1, self._f)
                build.add(rows + 1, one, -2.0)

        # With d = zeta - 1, q = z0 / (1 + z0) and r0 = ln(1 + z0), the bound is r0 (rate - 1) <= ln(1 + q d).
        if rate_bound == "exp":
            rows = build.exponential_cones(k)
            build.add(rows, rate, 1.0, nats)
            build.add(rows, one, -1.0, nats)
            build.add(rows + 1, zeta, 1.0, share)
            build.add(rows + 1, one, -1.0, share)
            build.add(np.concatenate([rows + 1, rows + 2]), one)
        else:
            # The minorant q d / (1 + q d), arranged to stay well scaled as q -> 0:
            # q d^2 <= e (1 + q d) with e = d - (r0 / q) (rate - 1). The rows are the sum, the difference, 2 sqrt(q) d.
            rows = build.second_order_cones(np.full(k, 3))
            zeta_sum, zeta_difference = build.factors(k), build.factors(k)
            for row, zeta_factor, constant in ((rows, zeta_sum, 1.0), (rows + 1, zeta_difference, -1.0)):
                build.add(row, zeta, 1.0, zeta_factor)
                build.add(row, one, -1.0, zeta_factor)
                build.add(row, rate, -1.0, curve)
                build.add(row, one, 1.0, curve)
                build.add(row, one, constant)
            build.add(rows + 2, zeta, 2.0, root_share)
            build.add(rows + 2, one, -2.0, root_share)
        self._pattern = build.finish()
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
