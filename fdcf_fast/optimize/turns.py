"""LSFD where an AP's own signal has a direction: the weights and the powers are optimised in turn.

Neither step lowers any objective. The first powers are the optimum with a leak that has no direction, which the
kernels can take, so the search for quiet APs is theirs.
"""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.baselines import equal_power
from ..analysis.metrics import evaluate
from ..model.sinr.allocation import Allocation, fitted
from ..model.sinr.model import SinrModel
from ..support.errors import ConvergenceWarning, InfeasibleError
from ..support.notices import each_once, warn
from .solution import Solution

_LEAST_GAIN = 1e-6
_ROOM = 1e-5  # inside the highest floor

Solve = Callable[[SinrModel, Allocation | None], Solution]  # on a model with fixed weights, from a start


def _first_powers(model: SinrModel, solve: Solve, start: Any) -> Allocation:
    if start is not None:
        return fitted(model, start, batch=False, name="start")[1]
    assert model.leaking is not None
    with contextlib.suppress(InfeasibleError):
        return solve(model.with_terms(model.leaking.with_a_mean_leak()), None).allocation
    return equal_power(model)


def _turn(model: SinrModel, solve: Solve, powers: Allocation) -> Solution:
    return solve(model.at_best_weights(powers.eta, powers.theta), powers)


def _first_turn(model: SinrModel, solve: Solve, powers: Allocation, fairest: Callable[[], Solution] | None) -> Solution:
    """Floors that these powers' weights rule out may be met under those of max-min."""
    try:
        return _turn(model, solve, powers)
    except InfeasibleError:
        if fairest is None:
            raise
    fair = fairest()
    try:
        return _turn(model, solve, fair.allocation)
    except InfeasibleError as error:
        floor = max(fair.metrics.min_se * (1 - _ROOM), error.best_min_se)
        raise InfeasibleError(
            "no allocation was found that meets the floors (under LSFD, no proof); the highest floor that all UEs can "
            f"share is {floor:.6g} bit/s/Hz",
            floor,
            False,
            error.limiting_ues,
        ) from None


def solve_in_turns(
    model: SinrModel, solve: Solve, start: Any, max_iter: int, fairest: Callable[[], Solution] | None = None
) -> Solution:
    """Each turn counts as one iteration. ``fairest`` gives the max-min optimum, for problems that have floors."""
    started = time.perf_counter()
    with each_once(ConvergenceWarning):
        best = _first_turn(model, solve, _first_powers(model, solve, start), fairest)
        history, status = [best.history[0], best.history[-1]], "max_iter"
        while len(history) <= max_iter and status == "max_iter":
            best = _turn(model, solve, best.allocation)
            size = np.sum(best.weights > 0) if best.objective == "fairness" else abs(history[-1])
            if abs(best.history[-1] - history[-1]) <= _LEAST_GAIN * size:
                status = "stalled" if best.status != "converged" else "converged"
            history.append(best.history[-1])
    if status != "converged":
        warn(
            "the turns of LSFD's weights and the powers stopped early; the result may not be optimal",
            ConvergenceWarning,
        )
    return dataclasses.replace(
        best,
        metrics=evaluate(model, best.allocation, weights=best.weights),
        status=status,
        iterations=len(history) - 1,
        history=np.array(history),
        seconds=time.perf_counter() - started,
    )
