"""Running the compiled fixed point for the highest level."""

import math
from typing import Any

import numpy as np

from ..kernels.balance.loop import DONE, PRESSURE, RESIDUAL, balance
from ..kernels.balance.mixing import ROUNDS, new_mixer
from ..kernels.balance.uplink import balance_uplink
from ..kernels.barrier.memory import new_point
from ..kernels.form.lsfd import new_decoder
from ..kernels.form.passes import pass_cost
from ..kernels.support.aligned import aligned_empty, aligned_zeros
from ..kernels.support.simd import TILE
from ..support.checks import Array
from .problem import Problem
from .solution import Run

_OPERATIONS_PER_CALL = 2e8  # Python regains control between calls, for Ctrl-C


def can_balance(problem: Problem) -> bool:
    """It has no multipliers for limits."""
    return problem.form.coupling.shape[1] == problem.net.n_ues


def _lsfd(problem: Problem) -> Any:
    combining = problem.net.normal_form.combining
    return None if combining is None else (combining, new_decoder.py_func(combining))


def run_uplink(problem: Problem, *, tol: float, max_iter: int) -> Run | None:
    """For equal targets on an uplink alone. None if it does not converge."""
    memory, history = aligned_zeros((3, problem.form.slope.size)), np.empty(max_iter + 1)
    steps = balance_uplink(problem.form, _lsfd(problem), tol, new_mixer(memory.shape[1]), memory, history)
    x = problem.net.normal_form.join(problem.net.gains.beta_dl, np.sqrt(memory[0, : problem.net.n_ues]))
    return Run(x, "converged", history[: steps + 1].tolist()) if steps else None


def run_balance(problem: Problem, x: Array, *, tol: float, max_iter: int) -> Run:
    """From any positive ``x`` within the budgets. It is ``"converged"`` only with a proof."""
    form, n_ues, combining = problem.form, problem.net.n_ues, problem.net.normal_form.combining
    problem.reweigh(x)
    current, best = aligned_empty((2, *x.shape))
    current[:] = best[:] = x
    point, per_stream, history, outcome = (
        new_point(form, current),
        np.ones((2, n_ues)),
        np.empty(max_iter + 1),
        np.zeros(3),
    )
    mixer = new_mixer(point.state.size + problem.has_lsfd * len(point.loads))
    memory = (point, mixer, aligned_empty(point.state.shape), aligned_empty((3, n_ues, TILE)), per_stream, best)
    cost = pass_cost(form) + (0 if combining is None else combining.into_antenna.size + combining.heard.size)
    proved, per_call = False, 1 + int(_OPERATIONS_PER_CALL / ROUNDS / cost)
    while not proved and outcome[DONE] < max_iter and outcome[RESIDUAL] < math.inf:
        room = history[: int(outcome[DONE]) + per_call + 1]
        proved = balance(form, _lsfd(problem), problem.task.target, tol, *memory, room, outcome)
    problem.reweigh(best)
    residual, reached = outcome.item(RESIDUAL), history[: int(outcome[DONE]) + 1].tolist()
    status = "converged" if proved else "max_iter" if residual < math.inf else "stalled"
    return Run(best, status, reached, residual if residual < math.inf else None, None, per_stream[PRESSURE])
