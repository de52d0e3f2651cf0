"""Running the compiled fixed points for the highest level.

Where each stream has one power, that is ``kernels.balance.streams``. Otherwise the unknowns are multipliers: prices on
each signal and noise give every power in closed form, and the SINRs correct the prices. Both take Anderson's
multisecant Newton steps, so their method is "newton" too, and ten of their rounds count as an iteration.
"""

import math
from typing import Any

import numpy as np

from ...kernels.balance.loop import BALANCE_STATUS, PRESSURE, balance
from ...kernels.balance.mixing import ROUNDS, new_mixer
from ...kernels.balance.streams import balance_streams
from ...kernels.barrier.memory import new_point
from ...kernels.form.lsfd import new_decoder
from ...kernels.form.passes import pass_cost
from ...kernels.streams.batch import Streams
from ...kernels.support.aligned import aligned_empty
from ...kernels.support.entry import call_typed
from ...kernels.support.simd import TILE
from ...model.sinr.terms import StreamTerms
from ...model.sinr.tiles import LinkForm
from ...support.checks import Array, frozen
from ..problem import Problem
from .iterate import Iterate, iterate_of_shares, renew_weights, reweighed, within_budgets
from .run import MOST_ITERATIONS, Run

_OPERATIONS_PER_CALL = 2e8  # Python regains control between calls, for Ctrl-C
_STREAM_STEPS = 50
_PATIENCE, _STEPS_AT_FIXED_WEIGHTS = 4, 6
_MOST_MOMENTUM, _MOST_LEAP = 1.2, 30.0


def can_balance(problem: Problem) -> bool:
    """It has no multipliers for budgets that streams share."""
    return problem.model.normal_form.form.coupling.shape[1] == problem.model.n_ues


def has_one_power_per_stream(problem: Problem) -> bool:
    return isinstance(problem.model.terms, StreamTerms) or not problem.model.n_dl


def usual_patience(problem: Problem) -> int:
    """The iterations that take about as long as the barrier method would."""
    return 12 if problem.model.normal_form.form.coupling.size < 4000 else 40


def _lsfd(problem: Problem) -> Any:
    if not problem.has_lsfd:
        return None
    layout = problem.model.normal_form
    assert isinstance(layout, LinkForm)
    combining = layout.combining_at(problem.leakage)
    return combining, new_decoder.py_func(combining)


def cost_of_balancing(n_streams: int) -> float:
    """About how many operations a problem takes."""
    return 3000 + 20 * n_streams**2


def balance_batch(streams: Streams, tol: float, max_iter: int, lsfd: Any = None) -> tuple[Array, np.ndarray, Array]:
    """Each problem's shares, and its iterations, which are positive only with a proof; and a lone problem's history."""
    count, n_streams, _ = streams.coupling.shape
    shares, steps = np.zeros((count, n_streams)), np.empty(count, np.int64)
    history = np.empty(min(max_iter, _STREAM_STEPS) + 1)
    work = count * cost_of_balancing(n_streams)
    balance_streams(streams, lsfd, tol, shares, steps, history, count=count, operations=work)
    return shares, steps, history


def balance_stream_powers(problem: Problem, *, tol: float, max_iter: int) -> Run | None:
    """Where each stream has one power, and under LSFD one target. None if some stream is all but unheard."""
    streams = problem.model.streams
    if not problem.model.has_equal_fractions:
        streams = streams._replace(signal=frozen(streams.signal / np.sqrt(problem.target)))
    shares, steps, history = balance_batch(streams, tol, max_iter, _lsfd(problem))
    if not steps.item():
        return None
    status = "converged" if steps.item() > 0 else "max_iter"
    return Run(iterate_of_shares(problem, shares[0]), status, history[: abs(steps.item()) + 1].tolist())


def run_balance(problem: Problem, x: Iterate, *, tol: float, max_iter: int, patience: int = MOST_ITERATIONS) -> Run:
    """From any positive ``x`` within the budgets. It is ``"converged"`` only with a proof.

    It gives up after ``patience`` iterations in which the level did not rise.
    """
    form = reweighed(problem, x).form  # under LSFD it is this run's own, and the kernel writes to it
    n_ues, lsfd = problem.model.n_ues, _lsfd(problem)
    current, best = aligned_empty((2, *x.packed.shape))
    current[:] = best[:] = x.packed
    point = new_point(form, current)
    mixer = new_mixer(point.state.size + (len(point.loads) if lsfd else 0))
    prices = aligned_empty(point.state.shape)
    scratch = aligned_empty((3, n_ues, TILE))
    per_stream = np.ones((2, n_ues))
    history = np.empty(max_iter + 1)
    status = np.zeros(1, BALANCE_STATUS)[0]
    cost = pass_cost(form) + (lsfd[0].into_antenna.size + lsfd[0].heard.size if lsfd else 0)
    steps_per_call = min(1 + int(_OPERATIONS_PER_CALL / ROUNDS / cost), patience)

    proved, steps = False, 0
    while not proved and steps < max_iter and status["residual"] < math.inf:
        room = history[: steps + steps_per_call + 1]
        memory = (point, mixer, prices, scratch, per_stream, best, room, status)
        proved = call_typed(balance, (lsfd is None, form.link_gain is None), form, lsfd, problem.target, tol, *memory)
        steps = int(status["steps"])
        if steps > patience and history[steps] == history[steps - patience]:
            break
    if lsfd:
        renew_weights(problem, form, best)

    run = Run(x.at(best, form), "stalled", history[: steps + 1].tolist(), pressure=per_stream[PRESSURE])
    if status["residual"] == math.inf:
        return run
    return run._replace(status="converged" if proved else "max_iter", kkt_residual=float(status["residual"]))


def _beyond(problem: Problem, before: Iterate, after: Iterate, reach: float) -> Iterate:
    """A point at which the APs' loads have gone on changing as they did, ``reach`` times as far on a log scale."""
    change = (after.ap_loads + 1e-12) / (before.ap_loads + 1e-12)
    return within_budgets(problem, after.scaled_aps((change ** (reach / 2)).clip(1 / _MOST_LEAP, _MOST_LEAP)))


def _at_fixed_weights(problem: Problem, x: Iterate, tol: float) -> Run:
    """The best powers under the weights for ``x``. It counts as one step."""
    run = run_balance(problem.with_fixed_weights(), reweighed(problem, x), tol=tol, max_iter=_STEPS_AT_FIXED_WEIGHTS)
    return run._replace(history=[run.history[0], run.history[-1]])


def _best_of(run: Run, later: Run, tol: float) -> Run:
    """Both runs' steps count, but only the later one's verdict, and only if it ends no lower."""
    both = run.then(later)
    return both if later.history[-1] >= run.history[-1] * (1 - tol) else both._replace(x=run.x, status="max_iter")


def balance_with_weights(problem: Problem, x: Iterate, *, tol: float, max_iter: int) -> Run:
    """``run_balance`` under LSFD.

    The mixing seeks any fixed point, so it can circle a saddle, where some AP is torn between sending and listening.
    When the level stops rising, weights and powers take turns instead. That only goes uphill, and momentum in the APs'
    loads makes it quick. Whenever the momentum overshoots, the mixing gets another try.
    """
    run = run_balance(problem, x, tol=tol, max_iter=max_iter, patience=_PATIENCE)
    before, gaining_turns = run.x, 0
    while run.status == "max_iter" and run.steps < max_iter:
        level = run.value
        momentum = _MOST_MOMENTUM * gaining_turns / (gaining_turns + 1)
        turn = _at_fixed_weights(problem, _beyond(problem, before, run.x, momentum), tol / 2)
        before = run.x
        run = _best_of(run, turn, tol)
        has_gained = run.history[-1] > level * (1 + tol)
        if run.status == "converged" and not has_gained and not gaining_turns:
            break
        run = run._replace(status="max_iter")
        gaining_turns = gaining_turns + 1 if has_gained else 0
        if not has_gained and run.steps < max_iter:
            mixed = run_balance(problem, run.x, tol=tol, max_iter=max_iter - run.steps, patience=_PATIENCE)
            run = _best_of(run, mixed, tol)
    return run._replace(x=reweighed(problem, run.x))
