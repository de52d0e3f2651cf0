"""Strictly feasible points near given ones."""

import numpy as np

from ..methods.iterate import Iterate, equal_power_start, level, measure, repaired, reweighed, within_budgets
from ..methods.newton import raise_level
from ..problem import Problem

_MOST_STEPS = 100


def inside(problem: Problem, x: Iterate) -> Iterate:
    """A feasible ``x`` moved a little toward equal power, so that no link is silent and no budget binds."""
    filler = equal_power_start(problem, like=x)
    shift = min(1e-3, (1 - level(problem, x) ** -0.5) / 4)
    while shift > 1e-14:
        point = x.mixed(1 - 2 * shift, filler, shift)
        if level(problem, point) > 1:
            return point
        shift /= 10
    return x


def interior(problem: Problem, x: Iterate) -> Iterate:
    """The same where there are no floors to keep."""
    return within_budgets(problem, x.mixed(1.0, equal_power_start(problem, like=x), 1e-3), most_load=0.99)


def feasible_near(problem: Problem, x: Iterate) -> Iterate | None:
    """From scaling the streams of ``x``, or else from raising its level.

    Under LSFD it takes the weights for ``x``. Those of the last optimum would pull the start back there.
    """
    x = reweighed(problem, x)
    scaled, is_feasible = repaired(problem, x, most_load=0.999, margin=0.02, rounds=100)
    if is_feasible:
        return scaled
    start = within_budgets(problem, x, most_load=0.999)
    run = raise_level(problem, start, until_feasible=True, tol=1e-6, max_iter=_MOST_STEPS)
    return run.x if run.value > 1 else None


def warm_start(problem: Problem, given: Iterate) -> Iterate | None:
    """As near to a caller's start as can be, if scaling its streams finds such a point."""
    filler, n_dl = equal_power_start(problem, like=given), problem.model.n_dl
    is_silent = measure(problem, given).sinr < 1e-9 * measure(problem, filler).sinr
    audible = given.moved_to(
        np.where(is_silent[:n_dl], filler.dl, given.dl), np.where(is_silent[n_dl:], filler.ul, given.ul)
    )
    x, is_feasible = repaired(problem, audible, most_load=1 - 1e-4, margin=2e-3, rounds=50)
    if is_feasible:
        return x
    return inside(problem, given) if level(problem, given) > 1 else None
