"""The highest SE that all UEs can share.

Where all have one factor on the logarithm, that is the highest level with equal targets. Otherwise the targets depend
on the answer. A run with the targets of any SE brackets it between its least and its highest SE, and bisection and
then Newton's method find the SE whose level is one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.sinr.allocation import AllocationLike
from ..model.sinr.model import SinrModel
from ..support.checks import Array
from .conic.solvers import Solvers
from .driver import best_run
from .level import LEVEL_TOL, LevelClimber, equal_targets
from .methods.iterate import measure, reweighed
from .methods.run import Run
from .problem import Problem
from .starts.quiet_aps import aps_compete

_MOST_ROUNDS, _MOST_TRIMS = 30, 300
_LEAST_SURPLUS = 1e-5
_ROUGHNESS = 0.01
_FAR = 0.5  # of the SE
_NEAR = 0.1  # from here the targets are close enough to tell rival optima apart


class Shared(NamedTuple):
    problem: Problem  # with the targets that the run's point was found for
    run: Run  # its history is the least SE of the UEs that have any gain


def _with_equal_fractions(problem: Problem, run: Run) -> Shared:
    return Shared(problem, run._replace(history=(problem.model.se_per_nat * np.log1p(run.history)).tolist()))


def _without_surplus(shared: Shared) -> Shared:
    """Turn down the streams that have more than the others can share, as a direction that is heard by nobody may."""
    problem, x = shared.problem, shared.run.x
    needed = problem.model.sinr_for(shared.run.value)
    for _ in range(_MOST_TRIMS):
        factors = needed / np.maximum(measure(problem, x).sinr, needed)
        if factors.min() > 1 - _LEAST_SURPLUS:
            break
        x = reweighed(problem, x.scaled_streams(np.sqrt(factors)))
    return shared._replace(run=shared.run._replace(x=x))


def _next_guess(tried: list[tuple[float, float]], slope: float | None, least: float, highest: float) -> float:
    """``tried`` has each guess with its level, as logarithms. The answer lies from ``least`` to ``highest``."""
    guess, level = tried[-1]
    if slope is None and len(tried) > 1 and guess != tried[-2][0]:
        slope = (level - tried[-2][1]) / (guess - tried[-2][0])
    if slope and math.log(least) <= guess - level / slope <= math.log(highest):
        return math.exp(guess - level / slope)
    return math.sqrt(least * highest)


def _slope(problem: Problem, pressure: Array | None) -> float | None:
    """Of the level in the guess, on logarithmic scales, where the method gives the targets' multipliers."""
    if pressure is None or not pressure.sum() > 0:
        return None
    target = np.maximum(problem.target, 1e-300)
    return -float(pressure @ (np.log1p(target) * (1 + 1 / target)) / pressure.sum())


def highest_shared_se(
    model: SinrModel,
    climber_for: Callable[[Problem], LevelClimber],
    start: AllocationLike | None = None,
    starts: int = 1,
) -> Shared:
    """Some UE must have a gain."""
    problem, factors = equal_targets(model), model.se_per_nat_by_ue[model.heard]
    if model.has_equal_fractions:
        return _with_equal_fractions(problem, best_run(climber_for(problem), start, starts))
    guess = float(factors.min())
    tried: list[tuple[float, float]] = []
    best: Shared | None = None
    search_is_due = aps_compete(problem) and (start is None or starts > 1)
    tol, miss, bracket = climber_for(problem).tol, 1.0, (0.0, math.inf)
    for _ in range(_MOST_ROUNDS):
        problem = problem.with_target(model.sinr_for(guess) * model.heard)
        climber = climber_for(problem)
        climber.tol = max(tol, _ROUGHNESS * miss**2)  # more digits would be lost on targets that are still off
        run = best_run(climber, start) if best is None else climber.from_nearby_optimum(best.run.x)
        if search_is_due and best is not None and miss < _NEAR:
            searched, search_is_due = best_run(climber, start, starts), False
            run = searched if searched.value > run.value else run
        tried.append((math.log(guess), math.log(run.value or 1.0)))
        ses = factors * np.log1p(np.outer(run.history, problem.target[model.heard]))
        least, highest = ses[-1].min(), ses[-1].max()
        run = run._replace(history=ses.min(axis=1).tolist())
        best = Shared(problem, run if best is None else best.run.then_best(run))
        if not run.converged or not least:
            return best
        miss = min(highest / least - 1, 1.0)
        if miss <= tol == climber.tol and not search_is_due:
            return _without_surplus(best)
        bracket = (max(bracket[0], least), min(bracket[1], highest))
        if miss > _FAR:  # Newton's steps could circle
            guess = math.sqrt(bracket[0] * bracket[1])
        else:
            guess = _next_guess(tried, _slope(problem, run.pressure), least, highest)
    assert best is not None
    return best._replace(run=best.run._replace(status="max_iter"))


def best_shared_se(model: SinrModel, solvers: Solvers) -> tuple[float, Array | None]:
    """A floor that can be met, within a few millionths of the highest, and how hard each UE holds it down."""
    if not model.heard.all():
        return 0.0, (~model.heard).astype(float)
    run = highest_shared_se(model, lambda problem: LevelClimber(problem, solvers)).run
    # Callers pass this back as min_se, which needs a little room inside the floors.
    lowered = model.se_per_nat * np.log1p(model.sinr_for(run.value) * (1 - LEVEL_TOL))
    return float(lowered.min()), run.pressure
