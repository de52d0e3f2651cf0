"""The floors as second-order cones: one program that finds a feasible point or proves that none exists."""

from typing import NamedTuple

import numpy as np

from ...kernels.form.passes import LIMIT_FLOOR
from ...support.checks import Array
from ..methods.iterate import Iterate, disproves, level, measure, reweighed, within_budgets
from ..methods.link_list import LinkList
from ..methods.run import Run
from ..problem import Problem
from .cones import ConeBuilder, rank_within
from .noise import noise_squares
from .solvers import Solvers

# Solvers are accurate to about 1e-8, so a margin nearer to zero than this is as good as none.
_NEGLIGIBLE = 1e-6
_ONE = ConeBuilder.CONSTANT


class Margin(NamedTuple):
    """The best point found, its level, the solver's highest margin, and whether our own test proves it negative."""

    x: Iterate
    level: float
    margin: float = np.inf
    unreachable: bool = False


class MarginProgram:
    """Maximise ``t`` with ``s_k / sqrt(level z_k) >= norm(1, sqrt(G) v, the squared rows) + t sqrt(I_k)``.

    The budgets are ``norm(x_n) <= v_n <= 1``. ``I_k`` is taken at the current point, and each transmitter's
    variables are divided by their size there.
    """

    def __init__(self, problem: Problem, x: Iterate) -> None:
        """It is for the uplink's weights of ``x``."""
        self.problem = problem
        self._links = LinkList(x)
        self._sender = self._links.sender
        self._floored = np.flatnonzero(problem.target)
        self._build = build = ConeBuilder()
        self._x = build.variables(len(self._sender))
        self._norm = build.variables(self._links.n_senders)  # v
        self._margin = build.variables(1)  # t
        self._size = build.factors(self._links.n_senders)
        self._per_root_noise = build.factors(len(self._floored))
        self._per_needed = build.factors(len(self._floored))  # 1 / sqrt(level z I)
        self._add_budgets()
        self._heads = self._add_floors()
        self._limit_heads = self._add_limits()
        self._pattern = build.finish()
        self._pattern.program.c[self._margin] = -1.0

    def _add_budgets(self) -> None:
        build, sender = self._build, self._sender
        rows = build.linear_rows(self._links.n_senders)
        build.add(rows, _ONE)
        build.add(rows, self._norm, -1.0, self._size)
        if self._links.has_sums:  # without squared sums, a negative amplitude can just be flipped
            build.add(build.linear_rows(len(self._x)), self._x)
        rows = build.second_order_cones(np.bincount(sender) + 1)
        build.add(rows, self._norm)
        build.add(rows[sender] + 1 + rank_within(sender), self._x)

    def _add_floors(self) -> np.ndarray:
        """A cone's rows are the signal, the thermal noise, each transmitter's load, and the squared terms."""
        build, problem, n_senders = self._build, self.problem, self._links.n_senders
        links, target, link_size = self._links, problem.target, self._size[self._sender]
        squares = noise_squares(problem.model, links, target > 0)
        rows = build.second_order_cones(2 + n_senders + squares.counts[self._floored])

        used = np.flatnonzero(target[links.stream])  # the links of streams that have a floor
        stream = np.searchsorted(self._floored, links.stream[used])
        build.add(rows[stream], self._x[used], links.signal[used], link_size[used], self._per_needed[stream])
        build.add(rows, self._margin, -1.0)
        build.add(rows + 1, _ONE, 1.0, self._per_root_noise)

        heard = np.sqrt(links.coupling[:, self._floored])  # [sender, floor]
        load_rows = rows + 2 + np.arange(n_senders)[:, None]
        build.add(load_rows, self._norm[:, None], heard, self._size[:, None], self._per_root_noise)

        listener = np.searchsorted(self._floored, squares.listener)
        factors = (link_size[squares.link], self._per_root_noise[listener])
        build.add(rows[listener] + 2 + n_senders + squares.row, self._x[squares.link], squares.coefficient, *factors)
        return rows

    def _add_limits(self) -> np.ndarray:
        """A limit is a floor with a constant signal, and no margin."""
        build, n_senders, limits = self._build, self._links.n_senders, self._links.limits
        rows = build.second_order_cones(np.full(limits.shape[1], 2 + n_senders))
        build.add(rows, _ONE, LIMIT_FLOOR**-0.5)
        build.add(rows + 1, _ONE)
        loads = np.sqrt(limits)
        build.add(rows + 2 + np.arange(n_senders)[:, None], self._norm[:, None], loads, self._size[:, None])
        return rows

    def _is_certificate(self, x: Iterate, on_floors: Array, per_needed: Array, on_limits: Array) -> bool:
        """Try the cones' multipliers, also without the small ones that an interior point leaves on idle floors."""
        full = np.append(np.zeros(self.problem.model.n_ues), on_limits * LIMIT_FLOOR**-0.5)
        for least in (0.0, 1e-8, 1e-6, 1e-4, 1e-2):
            full[self._floored] = on_floors * per_needed * (on_floors > least * on_floors.max())
            if disproves(self.problem, x, full):
                return True
        return False

    def solve(self, solvers: Solvers, x: Iterate, aimed_at: float) -> Margin:
        """Seek the widest margin over ``aimed_at`` times the targets, scaled at ``x``."""
        problem, floored = self.problem, self._floored
        size = np.sqrt(np.maximum(self._links.loads(x), 1e-12))
        per_root_noise = measure(problem, x).noise[floored] ** -0.5
        per_needed = per_root_noise / np.sqrt(aimed_at * problem.target[floored])
        self._pattern.refill(np.concatenate([[1.0], size, per_root_noise, per_needed]))
        best = Margin(x, level(problem, x))
        for result in solvers.attempts(self._pattern.program):
            found = self._links.iterate(np.abs(result.z[: len(self._sender)]) * size[self._sender])
            found = within_budgets(problem, found)
            if (reached := level(problem, found)) > best.level:
                best = Margin(found, reached)
            best = best._replace(margin=float(result.z[-1]))
            weights = (solvers.duals[self._heads], per_needed, solvers.duals[self._limit_heads])
            if best.margin < 0 and any(self._is_certificate(tangent, *weights) for tangent in (found, x)):
                return best._replace(unreachable=True)
            if result.optimal:
                break
        return best


def raise_level_by_cones(problem: Problem, x: Iterate, solvers: Solvers, *, tol: float, max_iter: int) -> Run:
    """The highest level, by asking each program for the level that the last one reached (Dinkelbach's method)."""
    x = reweighed(problem, x)
    program = MarginProgram(problem, x)
    history = [level(problem, x)]
    status = "max_iter"
    for _ in range(max_iter):
        x, reached, margin, _ = program.solve(solvers, x, history[-1])
        if problem.has_lsfd:
            x = reweighed(problem, x)
            program = MarginProgram(problem, x)
            reached = level(problem, x)
        history.append(reached)
        if reached <= history[-2] * (1 + tol):
            status = "converged" if abs(margin) <= 10 * max(tol, _NEGLIGIBLE) else "stalled"
            break
    return Run(x, status, history, "socp")
