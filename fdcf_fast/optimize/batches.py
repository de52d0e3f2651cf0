"""Optimising every problem of a batch: in one kernel where there is one, and otherwise one at a time."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..analysis.metrics import Metrics, stream_values
from ..kernels.streams.batch import Streams
from ..model.sinr.batch import SinrBatch
from ..model.sinr.given_arrays import in_problem, naming_the_problem
from ..support.checks import Array, counted
from ..support.errors import ConvergenceWarning, InfeasibleError, ModelWarning
from ..support.notices import each_once, warn
from ..support.progress import progress_bar
from .solution import Solution

_OPERATIONS_PER_CALL = 2e9  # Python regains control between calls, for Ctrl-C


@dataclass(frozen=True, eq=False)
class BatchSolution:
    """What an optimiser found for each problem of a ``SinrBatch``.

    Attributes
    ----------
    powers_w : array (N, K)
        They are zero for a problem that is infeasible.
    metrics : Metrics
        Each field has a leading axis of ``N``.
    status : array (N,)
        ``"converged"``, ``"max_iter"``, ``"stalled"`` or ``"infeasible"``.
    feasible : bool array (N,)
    objective : str
    weights : array (N, K)
        Those of ``metrics.wsee``.
    seconds : float
    """

    powers_w: Array = field(repr=False)
    metrics: Metrics
    status: np.ndarray = field(repr=False)
    feasible: np.ndarray = field(repr=False)
    objective: str
    weights: Array = field(repr=False)
    seconds: float


@dataclass(frozen=True)
class BatchKernel:
    """``solve`` takes some problems and their rows, and returns their shares and which of them it settled."""

    solve: Callable[[Streams, slice], tuple[Array, np.ndarray]]
    cost: float  # of a problem, in operations


def rows_of(array: np.ndarray, rows: int | slice) -> np.ndarray:
    """Of an array that the problems may share."""
    if len(array) > 1:
        return array[rows]
    return array if isinstance(rows, slice) else array[0]


def checked_starts(batch: SinrBatch, start: Any) -> Callable[[int], Array | None]:
    """Each problem's start in watts. One that a ``BatchSolution`` has as infeasible gets none."""
    if start is None:
        return lambda problem: None
    watts = batch.per_stream("start", getattr(start, "powers_w", start))
    is_given = getattr(start, "feasible", np.ones(len(batch), bool))
    return lambda problem: rows_of(watts, problem) if is_given[problem] else None


def _mention(status: np.ndarray, first_refusal: str) -> None:
    n_infeasible = np.count_nonzero(status == "infeasible")
    if n_infeasible:
        message = f"{n_infeasible} of {len(status)} problems are infeasible, and their powers are zero; {first_refusal}"
        warn(message, ModelWarning, "infeasible problems")
    is_early = (status == "max_iter") | (status == "stalled")
    if is_early.any():
        warn(
            f"{is_early.sum()} of {len(status)} problems stopped early, the first being problem "
            f"{counted(is_early.argmax())}; their powers are feasible but may not be optimal",
            ConvergenceWarning,
        )


def solve_batch(
    batch: SinrBatch,
    objective: str,
    weights: Array,
    kernel: BatchKernel | None,
    solve_one: Callable[[int], Solution],
    progress: bool,
) -> BatchSolution:
    """``solve_one`` gets the problems that the kernel leaves, or all if there is none."""
    started, count = time.perf_counter(), len(batch)
    shares = np.zeros((count, batch.n_streams))
    is_settled = np.zeros(count, bool)
    status = np.full(count, "converged", "U10")
    first_refusal = ""
    with progress_bar(progress, count, "problems") as advance:
        if kernel is not None:
            edges = [*range(0, count, max(2, int(_OPERATIONS_PER_CALL / kernel.cost))), count]
            for rows in itertools.starmap(slice, itertools.pairwise(edges)):
                some = Streams(*(rows_of(array, rows) for array in batch.streams))
                shares[rows], is_settled[rows] = kernel.solve(some, rows)
                advance(int(is_settled[rows].sum()))
        left = np.flatnonzero(~is_settled)
        with each_once(ConvergenceWarning):  # they are counted below
            for problem in left.tolist():
                try:
                    with naming_the_problem(problem):
                        solution = solve_one(problem)
                    shares[problem], status[problem] = solution.allocation.theta, solution.status
                except InfeasibleError as error:
                    shares[problem], status[problem] = 0.0, "infeasible"
                    first_refusal = first_refusal or in_problem(problem, error)
                advance(1)

    feasible = np.ones(count, bool)
    if len(left):
        feasible = status != "infeasible"
        _mention(status, first_refusal)
    values = stream_values(batch.streams, shares, batch.se_per_nat, weights, batch.bandwidth_hz)
    return BatchSolution(
        powers_w=shares * batch.most_w,
        metrics=Metrics(values, 0, batch.n_streams),
        status=status,
        feasible=feasible,
        objective=objective,
        weights=np.broadcast_to(weights, shares.shape),
        seconds=time.perf_counter() - started,
    )
