"""Climbing a smooth objective, by the method that the options ask for.

Under ``"auto"`` that is Newton's method. If it does not converge, it starts again with a barrier on the amplitudes in
any squared sums. After that SCA goes on from its best point, where that is affordable.

A long path in full duplex hints at rival optima, so it is followed by a second start with a quiet uplink.

Given streams without floors take coordinate ascent instead. With floors, Newton's method also starts from its optima.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..analysis.baselines import equal_power
from ..support.checks import Array
from .conic.reserve import affordable_programs
from .conic.sca import run_sca
from .conic.solvers import Solvers
from .driver import QuietSearch, better_of, rises_above
from .feasibility import feasible_start
from .methods.ascent import can_ascend, run_ascent
from .methods.iterate import Iterate, equal_power_start, iterate_of, level, measure, repaired, reweighed, score
from .methods.newton import (
    COLD_BARRIER,
    NEWTON_ITERATIONS,
    WARM_BARRIER,
    has_squared_sums,
    run_newton,
    run_newton_inside,
)
from .methods.run import Run
from .options import Options
from .problem import SAFETY, Problem
from .starts.nearby import feasible_near, inside, warm_start
from .starts.patterns import pattern_starts
from .starts.rivals import quiet_uplink_start, rival_starts

_RIVAL_BARRIER = 1e-3  # low enough that a start stays on its own side
_SCA_TOL = 1e-5
_LONG_PATH = 18  # Newton steps; about one hard drop in twenty takes as many
_ROUGH_TOL, _ROUGH_GRADIENT_TOL, _ROUGH_STEPS = 1e-3, 3e-2, 24


def _hints_at_rivals(problem: Problem, run: Run) -> bool:
    compete = problem.model.n_dl and problem.model.n_ul and not problem.objective.only_floors_need_power
    return bool(compete) and run.converged and run.steps >= _LONG_PATH * (1 + problem.has_lsfd)


class ScoreClimber:
    """A ``driver.Climber``."""

    search = QuietSearch(leakages=(0.01,), turns=(0, 2, 1), most_aps=100)
    least_gain = 1e-5

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.solvers = Solvers(options.solver)
        self._uses_ascent = options.method == "auto" and can_ascend(problem) and not np.count_nonzero(problem.min_se)

    def _sca(self, x: Iterate, max_iter: int) -> Run:
        options = self.options
        return run_sca(
            self.problem,
            x,
            self.solvers,
            tol=options.tol or _SCA_TOL,
            max_iter=max_iter,
            rate_bound=options.rate_bound,
            accelerate=options.accelerate,
            progress=options.progress,
        )

    def _newton(self, x: Iterate, barrier: float, max_iter: int) -> Run:
        problem, tol = self.problem, self.options.tol
        run = run_newton(problem, x, barrier=barrier, tol=tol, max_iter=max_iter)
        if barrier != COLD_BARRIER or run.steps == max_iter or not _hints_at_rivals(problem, run):
            return run
        start = feasible_near(problem, quiet_uplink_start(run.x))
        if start is None:
            return run
        second = run_newton(problem, start, barrier=COLD_BARRIER, tol=tol, max_iter=max_iter - run.steps)
        return better_of(self, run, second)

    def _climb(self, x: Iterate, barrier: float, steps_used: int = 0) -> Run:
        """From a strictly feasible ``x``, by one method."""
        method, max_iter = self.options.method, self.options.max_iter - steps_used
        if self._uses_ascent and (run := run_ascent(self.problem, x, tol=self.options.tol, max_iter=max_iter)):
            return run
        if self.problem.is_flat:
            return Run(x, "converged", [score(self.problem, x)], "sca" if method == "sca" else "newton")
        if method == "sca":
            return self._sca(x, max_iter)
        return self._newton(x, barrier, min(max_iter, NEWTON_ITERATIONS) if method == "auto" else max_iter)

    def _climb_with_reserve(self, x: Iterate, barrier: float) -> Run:
        run = self._climb(x, barrier)
        if run.converged or self.options.method != "auto" or run.method == "ascent":
            return run
        if has_squared_sums(x) and run.steps < self.options.max_iter:
            steps_left = min(self.options.max_iter - run.steps, NEWTON_ITERATIONS)
            start = inside(self.problem, x)
            second = run_newton_inside(self.problem, start, tol=self.options.tol, max_iter=steps_left)
            is_as_good = not rises_above(self.problem, run, second, self.least_gain)
            run = run.then_best(second) if is_as_good else run
        if run.converged:
            return run
        steps_left = min(self.options.max_iter - run.steps, affordable_programs(self.problem.model))
        return run.then(self._sca(run.x, steps_left))._replace(method="newton+sca") if steps_left else run

    def _first_start(self) -> Iterate:
        problem = self.problem
        if self.options.method == "sca" and not self.options.accelerate:  # the paper starts from EPA 1
            x, is_feasible = repaired(problem, reweighed(problem, iterate_of(problem, equal_power(problem.model))))
            if is_feasible:
                return x
        return feasible_start(problem, self.solvers)

    def from_own_start(self) -> Run:
        problem, options = self.problem, self.options
        if self._uses_ascent and (run := run_ascent(problem, None, tol=options.tol, max_iter=options.max_iter)):
            return run
        run = self._climb_with_reserve(self._first_start(), COLD_BARRIER)
        for x in pattern_starts(problem) if can_ascend(problem) and not self.problem.is_flat else ():
            run = better_of(self, run, self.from_rival_start(x))
        return run

    def from_given_start(self, given: Iterate) -> tuple[Run, float]:
        problem = self.problem
        given_score = score(problem, given) if level(problem, given) >= 1 - SAFETY / 2 else -math.inf
        x = warm_start(problem, given)
        if x is None:
            return self._climb_with_reserve(feasible_start(problem, self.solvers), COLD_BARRIER), given_score
        is_near_an_optimum = score(problem, x) > score(problem, equal_power_start(problem, like=x))
        return self._climb_with_reserve(x, WARM_BARRIER if is_near_an_optimum else COLD_BARRIER), given_score

    def from_rival_start(self, x: Iterate) -> Run | None:
        start = feasible_near(self.problem, x)
        return None if start is None else self._climb(start, _RIVAL_BARRIER)

    def wants_search(self, best: Run) -> bool:
        has_steps_left = best.steps < self.options.max_iter
        return self.options.method != "sca" and not self.problem.is_flat and best.converged and has_steps_left

    def roughly(self, problem: Problem, x: Iterate, is_cold: bool) -> Run | None:
        start = feasible_near(problem, x)
        if start is None:
            return None
        looseness = 10 if is_cold else 1  # such a run only gives the next start
        tols = (looseness * _ROUGH_TOL, looseness * _ROUGH_GRADIENT_TOL)
        barrier = COLD_BARRIER if is_cold else _RIVAL_BARRIER
        return run_newton(problem, start, barrier=barrier, tol=tols, max_iter=_ROUGH_STEPS)

    def from_rough_optimum(self, x: Iterate, steps_used: int) -> Run:
        return self._climb(x, WARM_BARRIER, steps_used)

    def prices(self, run: Run) -> Array:
        reached = measure(self.problem, run.x)
        by_objective = reached.by_rate * reached.sinr / (1 + reached.sinr)
        return by_objective if run.pressure is None else by_objective + run.pressure

    def starts_by_stream(self, best: Run) -> Iterator[Iterate]:
        return rival_starts(self.problem, best.x)
