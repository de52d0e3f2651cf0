"""The floors as second-order cones: one program that finds a feasible point or proves that none exists."""

from typing import NamedTuple

import numpy as np

from ...kernels.form.passes import LIMIT_FLOOR, NOISE
from ...support.checks import Array
from ..problem import Problem
from ..solution import Run
from .cones import ConeBuilder, rank_within
from .noise import coupling, noise_squares
from .solvers import Solvers

# Solvers are accurate to about 1e-8, so a margin nearer to zero than this is as good as none.
_NEGLIGIBLE = 1e-6


class Margin(NamedTuple):
    """The best point found, its level, the solver's highest margin, and whether our own test proves it negative."""

    x: Array
    level: float
    margin: float = np.inf
    unreachable: bool = False


class MarginProgram:
    """Maximise ``t`` with ``s_k / sqrt(level z_k) >= norm(1, sqrt(G) v, the squared rows) + t sqrt(I_k)``.

    The budgets are ``norm(x_n) <= v_n <= 1``. ``I_k`` is taken at the current point, and each transmitter's
    variables are divided by their size there.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        links, target, build, one = problem.links, problem.task.target, ConeBuilder(), ConeBuilder.CONSTANT
        self._senders, self._sender = np.unique(links.transmitter, return_inverse=True)
        self._floored = np.flatnonzero(target)
        sender, n, k = self._sender, len(self._senders), len(self._floored)
        x, norm, margin = build.variables(len(sender)), build.variables(n), build.variables(1)
        size, per_root_noise, per_needed = build.factors(n), build.factors(k), build.factors(k)

        rows = build.linear_rows(n)
        build.add(rows, one)
        build.add(rows, norm, -1.0, size)
        if problem.form.slots.size:  # elsewhere a negative amplitude can be flipped
            build.add(build.linear_rows(len(x)), x)
        rows = build.second_order_cones(np.bincount(sender) + 1)
        build.add(rows, norm)
        build.add(rows[sender] + 1 + rank_within(sender), x)

        used, squares = np.flatnonzero(target[links.stream]), noise_squares(problem, target > 0)
        stream = np.searchsorted(self._floored, links.stream[used])
        self._heads = rows = build.second_order_cones(2 + n + squares.counts[self._floored])
        signal = problem.form.signal.take(links.position[used])
        build.add(rows[stream], x[used], signal, size[sender[used]], per_needed[stream])
        build.add(rows, margin, -1.0)
        build.add(rows + 1, one, 1.0, per_root_noise)
        heard = np.sqrt(coupling(problem, self._senders, self._floored))
        build.add(rows + 2 + np.arange(n)[:, None], norm[:, None], heard, size[:, None], per_root_noise)
        listener = np.searchsorted(self._floored, squares.listener)
        term = (x[squares.link], squares.coefficient, size[sender[squares.link]], per_root_noise[listener])
        build.add(rows[listener] + 2 + n + squares.row, *term)
        # A limit is a floor with a constant signal, and no margin.
        limits = np.arange(problem.model.n_ues, problem.form.coupling.shape[1])
        self._limit_heads = rows = build.second_order_cones(np.full(len(limits), 2 + n))
        build.add(rows, one, LIMIT_FLOOR**-0.5)
        build.add(rows + 1, one)
        loads = np.sqrt(coupling(problem, self._senders, limits))
        build.add(rows + 2 + np.arange(n)[:, None], norm[:, None], loads, size[:, None])
        self._pattern = build.finish()
        self._pattern.program.c[margin] = -1.0

    def _is_certificate(self, x: Array, weights: Array, on_limits: Array) -> bool:
        """Try the cones' multipliers, also without the small ones that an interior point leaves on idle floors."""
        full = np.append(np.zeros(self.problem.model.n_ues), on_limits * LIMIT_FLOOR**-0.5)
        for least in (0.0, 1e-8, 1e-6, 1e-4, 1e-2):
            full[self._floored] = weights[0] * weights[1] * (weights[0] > least * weights[0].max())
            if self.problem.disproves(x, full):
                return True
        return False

    def solve(self, solvers: Solvers, x: Array, level: float) -> Margin:
        """Seek the widest margin over ``level`` times the targets, scaled at ``x``."""
        problem, floored, point = self.problem, self._floored, self.problem.observe(x)
        size = np.sqrt(np.maximum(point.loads.take(self._senders), 1e-12))
        per_root_noise = point.state[NOISE, floored] ** -0.5
        per_needed = per_root_noise / np.sqrt(level * problem.task.target[floored])
        self._pattern.refill(np.concatenate([[1.0], size, per_root_noise, per_needed]))
        best = Margin(x, problem.level(x))
        for result in solvers.attempts(self._pattern.program):
            found = problem.from_links(np.abs(result.z[: len(self._sender)]) * size[self._sender])
            problem.repair(found)
            if (reached := problem.level(found)) > best.level:
                best = Margin(found, reached)
            best = best._replace(margin=float(result.z[-1]))
            weights = np.array([solvers.duals[self._heads], per_needed]), solvers.duals[self._limit_heads]
            if best.margin < 0 and any(self._is_certificate(tangent, *weights) for tangent in (found, x)):
                return best._replace(unreachable=True)
            if result.optimal:
                break
        return best


def raise_level_by_cones(problem: Problem, x: Array, solvers: Solvers, *, tol: float, max_iter: int) -> Run:
    """The highest level, by asking each program for the level that the last one reached (Dinkelbach's method)."""
    problem.reweigh(x)
    program, history, status = MarginProgram(problem), [problem.level(x)], "max_iter"
    for _ in range(max_iter):
        x, level, margin, _ = program.solve(solvers, x, history[-1])
        if problem.has_lsfd:
            problem.reweigh(x)
            program, level = MarginProgram(problem), problem.level(x)
        history.append(level)
        if level <= history[-2] * (1 + tol):
            status = "converged" if abs(margin) <= 10 * max(tol, _NEGLIGIBLE) else "stalled"
            break
    return Run(x, status, history)
