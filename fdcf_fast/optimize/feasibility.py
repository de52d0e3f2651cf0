"""Starting points, and the verdict when there is none."""

import numpy as np

from ..checks import Array
from ..errors import InfeasibleError, SolverError
from ..kernels.barrier.links import SINR
from .conic.margin import MarginProgram
from .conic.solvers import Solvers
from .maxmin import best_shared_se
from .newton import raise_level
from .problem import Problem

_MOST_STEPS = 100
_SOCP_ROUNDS = 3


def _infeasible(problem: Problem, solvers: Solvers, cause: str = "") -> InfeasibleError:
    best, floors = best_shared_se(problem.net, solvers), problem.min_se
    asked = f"min_se={floors[0]:.6g}" if (floors == floors[0]).all() else f"these floors (up to {floors.max():.6g})"
    return InfeasibleError(
        f"no allocation meets {asked}{cause}; the highest floor that all UEs can share is {best:.6g} bit/s/Hz",
        best,
    )


def inside(problem: Problem, x: Array, filler: Array) -> Array:
    """A feasible ``x`` moved a little toward ``filler``, so that no link is silent and no budget binds."""
    shift = min(1e-3, (1 - problem.level(x) ** -0.5) / 4)
    while shift > 1e-14:
        point = (1 - 2 * shift) * x + shift * filler
        if problem.level(point) > 1:
            return point
        shift /= 10
    return x


def feasible_start(problem: Problem, solvers: Solvers) -> Array:
    """A strictly feasible point, by the cheapest of three ways that gives one. The last two can prove there is none."""
    silent = problem.unheard() & (problem.min_se > 0)
    if silent.any():
        raise _infeasible(problem, solvers, f": UE {np.argmax(silent)} has no gain to any AP that serves it")
    start = problem.equal_power_start()
    x = start.copy()
    if problem.repair(x, most_load=0.9, margin=0.2, rounds=30):
        return x

    run = raise_level(problem, start, until_feasible=True, tol=1e-6, max_iter=_MOST_STEPS)
    if run.history[-1] > 1:
        return run.x
    if run.status == "unreachable":
        raise _infeasible(problem, solvers)

    program, x = MarginProgram(problem), run.x
    for _ in range(_SOCP_ROUNDS):
        margin = program.solve(solvers, x, 1.0)
        x = margin.x
        if margin.level > 1:
            return inside(problem, x, start)
        if margin.unreachable:
            raise _infeasible(problem, solvers)
    raise SolverError(
        f"the floors are too near the limit to decide: the best point has {problem.level(x):.9f} of the SINR "
        "they need, and there is no proof that more is impossible; lower min_se a little"
    )


def quiet_uplink_start(problem: Problem, optimum: Array) -> Array | None:
    """A strictly feasible point with the uplink turned down from ``optimum``, if one is found."""
    quiet = optimum * np.where(problem.links.stream < problem.net.n_dl, 0.99, 0.1)
    x = quiet.copy()
    if problem.repair(x, most_load=0.999, margin=0.02, rounds=100):
        return x
    run = raise_level(problem, quiet, until_feasible=True, tol=1e-6, max_iter=_MOST_STEPS)
    return run.x if run.history[-1] > 1 else None


def warm_start(problem: Problem, given: Array) -> Array | None:
    """A strictly feasible point near a caller's start, if scaling its streams finds one."""
    filler = problem.equal_power_start()
    silent = problem.observe(given).state[SINR] < 1e-9 * problem.observe(filler).state[SINR]
    x = np.where(silent[problem.links.stream], filler, given)
    if problem.repair(x, most_load=1 - 1e-4, margin=2e-3, rounds=50):
        return x
    x = given.copy()
    return inside(problem, x, filler) if problem.repair(x) and problem.level(x) > 1 else None
