"""Climbing from one feasible start, by the method that the options ask for."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..kernels.form.objectives import BY_RATE
from ..kernels.form.passes import SINR
from ..support.checks import Array
from .conic.reserve import affordable_programs
from .conic.sca import run_sca
from .conic.solvers import Solvers
from .methods.ascent import can_ascend, run_ascent
from .methods.newton import COLD_BARRIER, run_newton
from .options import Options
from .problem import Problem
from .solution import NEWTON_ITERATIONS, Run
from .starts.quiet_aps import Search, rises_above
from .starts.rivals import feasible_near, quiet_uplink_start

RIVAL_BARRIER = 1e-3  # low enough that a start stays on its own side
_SCA_TOL = 1e-5
_LONG_PATH = 18  # Newton steps; about one hard drop in twenty takes as many
_ROUGH_TOL, _ROUGH_GRADIENT_TOL, _ROUGH_STEPS = 1e-3, 3e-2, 24


class Climb(NamedTuple):
    run: Run
    method: str  # as in `Solution`


def _climb_roughly(problem: Problem, start: Array, is_cold: bool) -> Run | None:
    x = feasible_near(problem, start.copy())
    if x is None:
        return None
    looseness = 10 if is_cold else 1  # such a run only gives the next start
    tols = (looseness * _ROUGH_TOL, looseness * _ROUGH_GRADIENT_TOL)
    return run_newton(problem, x, barrier=COLD_BARRIER if is_cold else RIVAL_BARRIER, tol=tols, max_iter=_ROUGH_STEPS)


def _sinr_prices(problem: Problem, run: Run) -> Array:
    problem.reweigh(run.x)
    point, ues = problem.observe(run.x), slice(problem.model.n_ues)
    by_objective = point.slopes[BY_RATE, ues] * point.state[SINR, ues] / (1 + point.state[SINR, ues])
    return by_objective if run.pressure is None else by_objective + run.pressure


QUIET_AP_SEARCH = Search(_climb_roughly, _sinr_prices, leakages=(0.01,), turns=(0, 2, 1), most_aps=100)


def better_of(problem: Problem, first: Climb, rival: Climb) -> Climb:
    if rival.run.status == "converged" and rises_above(problem, rival.run, first.run, 1e-5):
        return Climb(first.run.then(rival.run), rival.method)
    return first


def _hints_at_rivals(problem: Problem, run: Run) -> bool:
    """A long path hints at rival local optima, where the two directions compete."""
    compete = problem.model.n_dl and problem.model.n_ul and not problem.objective.only_floors_need_power
    return bool(compete) and run.status == "converged" and run.steps >= _LONG_PATH * (1 + problem.has_lsfd)


@dataclass
class Climber:
    problem: Problem
    options: Options
    solvers: Solvers = field(init=False)

    def __post_init__(self) -> None:
        self.solvers = Solvers(self.options.solver)

    @property
    def uses_ascent(self) -> bool:
        return self.options.method == "auto" and can_ascend(self.problem) and not self.problem.is_flat

    def ascend(self, x: Array | None) -> Climb:
        return Climb(run_ascent(self.problem, x, tol=self.options.tol, max_iter=self.options.max_iter), "ascent")

    def _sca(self, x: Array, max_iter: int) -> Run:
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

    def _newton(self, x: Array, barrier: float, max_iter: int) -> Run:
        problem, tol = self.problem, self.options.tol
        run = run_newton(problem, x, barrier=barrier, tol=tol, max_iter=max_iter)
        if barrier != COLD_BARRIER or run.steps == max_iter or not _hints_at_rivals(problem, run):
            return run
        start = quiet_uplink_start(problem, run.x)
        if start is None:
            return run
        second = run_newton(problem, start, barrier=COLD_BARRIER, tol=tol, max_iter=max_iter - run.steps)
        return better_of(problem, Climb(run, "newton"), Climb(second, "newton")).run

    def climb(self, x: Array, barrier: float, steps_used: int = 0, is_rival: bool = False) -> Climb:
        """Under ``"auto"``, SCA takes over from Newton's best point if that does not converge."""
        method, max_iter = self.options.method, self.options.max_iter - steps_used
        if self.problem.is_flat:
            return Climb(Run(x, "converged", [self.problem.score(x)]), "sca" if method == "sca" else "newton")
        if method == "sca":
            return Climb(self._sca(x, max_iter), "sca")
        if self.uses_ascent:
            return self.ascend(x)
        run = self._newton(x, barrier, min(max_iter, NEWTON_ITERATIONS) if method == "auto" else max_iter)
        if method == "newton" or is_rival or run.status == "converged":
            return Climb(run, "newton")
        steps_left = min(max_iter - run.steps, affordable_programs(self.problem.model))
        if not steps_left:
            return Climb(run, "newton")
        return Climb(run.then(self._sca(run.x, steps_left)), "newton+sca")

    def challenge(self, best: Climb, start: Array) -> Climb:
        """Climb from a start that may be infeasible, and keep whichever is better."""
        x = feasible_near(self.problem, start)
        return best if x is None else better_of(self.problem, best, self.climb(x, RIVAL_BARRIER, is_rival=True))
