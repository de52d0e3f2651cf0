"""Climbing to the highest level, which with equal targets is max-min.

Under ``"auto"`` a fixed point goes first. Each method that does not converge hands its best point to the next: to
Newton's method, and then to cone programs, where those are affordable.
"""

import numpy as np

from ..model.sinr.model import ModelLike
from ..support.checks import Array
from .conic.margin import raise_level_by_cones
from .conic.reserve import affordable_programs
from .conic.solvers import Solvers
from .driver import QuietSearch
from .methods.balance import (
    balance_stream_powers,
    balance_with_weights,
    can_balance,
    has_one_power_per_stream,
    run_balance,
    usual_patience,
)
from .methods.iterate import Iterate, equal_power_start, level, within_budgets
from .methods.newton import NEWTON_ITERATIONS, raise_level
from .methods.run import Run
from .problem import Problem, pose
from .starts.nearby import interior
from .starts.quiet_aps import aps_compete

LEVEL_TOL = 1e-6
_ROUGH_TOL, _ROUGH_STEPS = 3e-3, 12


def equal_targets(net: ModelLike) -> Problem:
    problem = pose(net, 0.0, None, objective="min_se")
    return problem.with_target(problem.model.heard.astype(float))


class LevelClimber:
    """A ``driver.Climber``."""

    search = QuietSearch(leakages=(0.001, 0.03), turns=(0, 1, 2, 3), most_aps=200)

    def __init__(
        self, problem: Problem, solvers: Solvers, method: str = "auto", tol: float = LEVEL_TOL, max_iter: int = 300
    ) -> None:
        self.problem = problem
        self.solvers = solvers
        self.least_gain = 10 * tol
        self._method, self.tol, self._max_iter = method, tol, max_iter

    def _by_fixed_point(self, x: Iterate | None, max_iter: int) -> Run:
        """The quick methods. They are ``"converged"`` only with a proof."""
        problem, tol = self.problem, self.tol
        if has_one_power_per_stream(problem) and problem.model.heard.all() and problem.name == "min_se":
            run = balance_stream_powers(problem, tol=tol, max_iter=max_iter)
            if run is not None:
                return run
        x = x or equal_power_start(problem)
        if not can_balance(problem):
            return Run(x, "max_iter", [0.0])
        if aps_compete(problem):
            return balance_with_weights(problem, x, tol=tol, max_iter=min(max_iter, NEWTON_ITERATIONS))
        return run_balance(problem, x, tol=tol, max_iter=min(max_iter, usual_patience(problem)))

    def _climb(self, x: Iterate | None, max_iter: int) -> Run:
        problem, tol = self.problem, self.tol
        if self._method == "socp":
            start = x or equal_power_start(problem)
            return raise_level_by_cones(problem, start, self.solvers, tol=tol, max_iter=max_iter)
        if self._method == "newton":
            start = x or equal_power_start(problem)
            return raise_level(problem, start, until_feasible=False, tol=tol, max_iter=max_iter)
        run = self._by_fixed_point(x, max_iter)
        if run.converged or run.steps >= max_iter:
            return run
        steps_left = min(max_iter - run.steps, NEWTON_ITERATIONS)
        start = interior(problem, run.x)
        return run.then_best(raise_level(problem, start, until_feasible=False, tol=tol, max_iter=steps_left))

    def _climb_with_reserve(self, x: Iterate | None) -> Run:
        run = self._climb(x, self._max_iter)
        if run.converged or self._method != "auto":
            return run
        steps_left = min(self._max_iter - run.steps, affordable_programs(self.problem.model))
        if steps_left <= 0:
            return run
        cones = raise_level_by_cones(self.problem, run.x, self.solvers, tol=self.tol, max_iter=steps_left)
        return run.then(cones)._replace(method="newton+socp")

    def from_own_start(self) -> Run:
        return self._climb_with_reserve(None)

    def from_given_start(self, given: Iterate) -> tuple[Run, float]:
        return self._climb_with_reserve(interior(self.problem, given)), level(self.problem, given)

    def from_nearby_optimum(self, x: Iterate) -> Run:
        """Of other targets. Only the barrier method and cone programs need room inside the budgets."""
        return self._climb_with_reserve(x if self._method == "auto" else interior(self.problem, x))

    def from_rival_start(self, x: Iterate) -> Run:
        return self.from_rough_optimum(x, 0)

    def wants_search(self, best: Run) -> bool:
        return self._method == "auto" and best.steps < self._max_iter

    def roughly(self, problem: Problem, x: Iterate, is_cold: bool) -> Run:
        tol = _ROUGH_TOL * (10 if is_cold else 1)
        return balance_with_weights(problem, within_budgets(problem, x), tol=tol, max_iter=_ROUGH_STEPS)

    def from_rough_optimum(self, x: Iterate, steps_used: int) -> Run:
        return self._climb(interior(self.problem, x), self._max_iter - steps_used)

    def prices(self, run: Run) -> Array:
        return np.ones(self.problem.model.n_ues) if run.pressure is None or run.status == "stalled" else run.pressure

    def starts_by_stream(self, best: Run) -> None:
        """For fixed weights the optimum is global."""
