"""The floors as second-order cones: one program that finds a feasible point or proves that none exists."""

from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...kernels.barrier.links import NOISE
from ..problem import Problem
from ..solution import Run
from .cones import ConeBuilder, rank_within
from .solvers import Solvers

# Solvers are accurate to about 1e-8, so a margin nearer to zero than this proves nothing.
_DECISIVE = 1e-6


class Margin(NamedTuple):
    """The best point found, its level, the solver's highest margin, and whether the solver vouches for that."""

    x: Array
    level: float
    margin: float = np.inf
    certified: bool = False

    @property
    def unreachable(self) -> bool:
        return self.certified and self.margin < -_DECISIVE


class MarginProgram:
    """Maximise ``t`` with ``s_k / sqrt(level z_k) >= norm(1, sqrt(G) v, sqrt(E) x) + t sqrt(I_k)``.

    The budgets are ``norm(x_n) <= v_n <= 1``. ``I_k`` is taken at the current point, and each transmitter's
    variables are divided by their size there.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        links, build, one = problem.links, ConeBuilder(), ConeBuilder.CONSTANT
        self._senders, self._sender = np.unique(problem.transmitter, return_inverse=True)
        self._floored = np.flatnonzero(links.target)
        sender, n, k = self._sender, len(self._senders), len(self._floored)
        x, norm, margin = build.variables(len(sender)), build.variables(n), build.variables(1)
        size, per_root_noise, per_needed = build.factors(n), build.factors(k), build.factors(k)

        rows = build.linear_rows(n)
        build.add(rows, one)
        build.add(rows, norm, -1.0, size)
        rows = build.second_order_cones(np.bincount(sender) + 1)
        build.add(rows, norm)
        build.add(rows[sender] + 1 + rank_within(sender), x)

        used = np.flatnonzero(links.target[links.stream])
        stream, own_size = np.searchsorted(self._floored, links.stream[used]), size[sender[used]]
        rows = build.second_order_cones(2 + n + np.bincount(stream) * links.self_noise.any())
        build.add(rows[stream], x[used], links.signal[used], own_size, per_needed[stream])
        build.add(rows, margin, -1.0)
        build.add(rows + 1, one, 1.0, per_root_noise)
        heard = np.sqrt(links.coupling[np.ix_(self._senders, self._floored)])
        build.add(rows + 2 + np.arange(n)[:, None], norm[:, None], heard, size[:, None], per_root_noise)
        own_rows = rows[stream] + 2 + n + rank_within(stream)
        build.add(own_rows, x[used], np.sqrt(links.self_noise[used]), own_size, per_root_noise[stream])
        self._pattern = build.finish()
        self._pattern.program.c[margin] = -1.0

    def solve(self, solvers: Solvers, x: Array, level: float) -> Margin:
        """Seek the widest margin over ``level`` times the targets, scaled at ``x``."""
        problem, floored = self.problem, self._floored
        _, loads, state = problem.observe(x)
        size = np.sqrt(np.maximum(loads[self._senders], 1e-12))
        per_root_noise = state[NOISE, floored] ** -0.5
        per_needed = per_root_noise / np.sqrt(level * problem.links.target[floored])
        self._pattern.refill(np.concatenate([[1.0], size, per_root_noise, per_needed]))
        best = Margin(x, problem.level(x))
        for result in solvers.attempts(self._pattern.program):
            point = np.abs(result.z[: len(x)]) * size[self._sender]
            problem.repair(point)
            if (reached := problem.level(point)) > best.level:
                best = Margin(point, reached)
            best = best._replace(margin=float(result.z[-1]), certified=result.optimal)
            if result.optimal:
                break
        return best


def raise_level_by_cones(problem: Problem, x: Array, solvers: Solvers, *, tol: float, max_iter: int) -> Run:
    """The highest level, by asking each program for the level that the last one reached (Dinkelbach's method)."""
    program, history, status = MarginProgram(problem), [problem.level(x)], "max_iter"
    for _ in range(max_iter):
        x, level, margin, _ = program.solve(solvers, x, history[-1])
        history.append(level)
        if level <= history[-2] * (1 + tol):
            status = "converged" if abs(margin) <= 10 * max(tol, _DECISIVE) else "stalled"
            break
    return Run(x, status, history)
