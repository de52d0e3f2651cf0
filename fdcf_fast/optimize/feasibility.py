"""Feasible points, and the verdict when there is none. The floors are second-order cones, and three ways are tried:

1. Scale each stream toward its floor for a few rounds. This nearly always gives a start.
2. Raise the level with the barrier method. It ends at a feasible point, or with multipliers that prove there is none.
3. Solve a cone program for the largest margin. Under LSFD, run max-min with its search for rival optima instead.
"""

import numpy as np

from ..model.setup.quantizer import bits_to_pass
from ..model.sinr.terms import LinkTerms
from ..support.checks import Array
from ..support.errors import InfeasibleError, SolverError
from .conic.margin import MarginProgram
from .conic.reserve import affordable_programs
from .conic.solvers import Solvers
from .driver import best_run
from .level import LevelClimber
from .methods.iterate import Iterate, equal_power_start, level, repaired, reweighed
from .methods.newton import raise_level
from .methods.run import Run
from .problem import DEFAULT_FLOOR_ADVICE, Problem
from .shared_se import best_shared_se
from .starts.nearby import inside

_MOST_STEPS = 100
_SOCP_ROUNDS = 3
_MOST_NAMED = 5


def _limiting(pressure: Array) -> tuple[int, ...]:
    """The fewest UEs that bear nine tenths of the floors' multipliers."""
    order = np.argsort(-pressure, kind="stable")
    return tuple(order[: np.searchsorted(pressure[order].cumsum(), 0.9 * pressure.sum()) + 1].tolist())


def _infeasible(problem: Problem, solvers: Solvers, pressure: Array, proved: bool, cause: str = "") -> InfeasibleError:
    """``pressure`` says how hard each UE holds these floors down."""
    floors = problem.min_se
    best_min_se, shared_pressure = best_shared_se(problem.model, solvers)
    are_equal = (floors == floors[0]).all()
    if are_equal and not cause and shared_pressure is not None:
        pressure = shared_pressure
    limiting = _limiting(pressure)
    names = ", ".join(problem.model.name_of_ue(ue) for ue in limiting[:_MOST_NAMED])
    if len(limiting) > _MOST_NAMED:
        names += f" and {len(limiting) - _MOST_NAMED} more"
    asked = f"min_se={floors[0]:.6g}" if are_equal else f"these floors (up to {floors.max():.6g})"
    if not cause and problem.model.can_retune:
        proved = False
        verdict = f"no allocation was found that meets {asked} (no proof, as other combiners may do: try retune)"
    elif proved:
        verdict = f"no allocation meets {asked}"
    else:
        verdict = f"no allocation was found that meets {asked} (under LSFD, no proof)"
    limit = f"the highest floor that all UEs can share is {best_min_se:.6g} bit/s/Hz"
    if problem.has_unasked_floor:
        limit += f". {DEFAULT_FLOOR_ADVICE}"
    return InfeasibleError(f"{verdict}, held down by {names}{cause}; {limit}", best_min_se, proved, limiting)


def _refuse_hopeless_floors(problem: Problem, solvers: Solvers) -> None:
    """Those that need no optimiser to rule out."""
    model = problem.model
    unheard = ~model.heard & (problem.min_se > 0)
    if unheard.any():
        raise _infeasible(problem, solvers, unheard.astype(float), True, ", with no gain to any AP that serves it")
    if model.shared_errors is None:
        return
    target_dl = problem.target[: model.n_dl]
    capped = model.shared_errors.out_of_reach(target_dl)
    if capped.any():
        needed = bits_to_pass(target_dl[capped].max())
        cause = f", whose floor is above the quantizers' ceiling whatever the powers (it needs at least {needed} bits)"
        raise _infeasible(problem, solvers, np.append(capped, np.zeros(model.n_ul)), True, cause)


def _holds_for_any_weights(problem: Problem, x: Iterate) -> bool:
    """Whether a relaxation proves infeasibility under LSFD: an uplink UE alone, or the downlink's floors alone."""
    model, target = problem.model, problem.target
    assert isinstance(model.terms, LinkTerms) and model.terms.receiver is not None
    if (model.terms.receiver.sinr_ceilings() * (1 + 1e-9) < target[model.n_dl :]).any():
        return True
    downlink = problem.with_fixed_weights().with_target(target * (np.arange(model.n_ues) < model.n_dl))
    if not downlink.target.any():
        return False
    run = raise_level(downlink, equal_power_start(problem, like=x), until_feasible=True, tol=1e-6, max_iter=_MOST_STEPS)
    return run.status == "unreachable"


def _start_under_other_weights(problem: Problem, solvers: Solvers, failed: Run) -> Iterate:
    """Under LSFD a failure holds only for the weights that it ended with, and other quiet APs may meet the floors."""
    assert failed.pressure is not None
    if _holds_for_any_weights(problem, failed.x):
        raise _infeasible(problem, solvers, failed.pressure, True)
    # Scaled as max-min has them, so that with equal floors it finds what `best_min_se` promises.
    scaled = problem.with_target(problem.target / problem.target.max())
    x = reweighed(problem, best_run(LevelClimber(scaled, solvers)).x)
    if level(problem, x) > 1:
        return inside(problem, x)
    raise _infeasible(problem, solvers, failed.pressure, False)


def feasible_start(problem: Problem, solvers: Solvers) -> Iterate:
    """A strictly feasible point, by the cheapest of three ways that gives one. The last two can prove there is none."""
    _refuse_hopeless_floors(problem, solvers)
    start = reweighed(problem, equal_power_start(problem))
    x, is_feasible = repaired(problem, start, most_load=0.9, margin=0.2, rounds=30)
    if is_feasible:
        return x
    run = raise_level(problem, start, until_feasible=True, tol=1e-6, max_iter=_MOST_STEPS)
    if run.value > 1:
        return run.x
    if problem.has_lsfd:
        return _start_under_other_weights(problem, solvers, run)
    unreachable, x = run.status == "unreachable", run.x
    may_use_cones = solvers.choice != "auto" or affordable_programs(problem.model) > 0
    for _ in range(_SOCP_ROUNDS if may_use_cones and not unreachable else 0):
        x, reached, _, unreachable = MarginProgram(problem, x).solve(solvers, x, 1.0)
        if reached > 1:
            return inside(problem, x)
        if unreachable:
            break
    if unreachable:
        assert run.pressure is not None
        raise _infeasible(problem, solvers, run.pressure, True)
    reached = level(problem, x)
    cause = "the floors are too near the limit to decide" if reached > 0.999 else "the solvers could not decide"
    raise SolverError(
        f"{cause}: the best point has {reached:.9f} of the SINR that the floors need, and there is no proof that "
        f"more is impossible; lower min_se{'' if may_use_cones else ', or name a solver, which may take minutes'}"
    )
