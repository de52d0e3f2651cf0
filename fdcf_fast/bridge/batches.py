"""Batches of a user's own SINRs. MATLAB puts the problems last, where Python has them first."""

from typing import Any

import numpy as np

from ..analysis.metrics import Metrics, evaluate
from ..files.results import Record
from ..model.sinr.batch import SinrBatch
from ..optimize.by_name import optimize
from ..support.errors import InputError
from .values import mention_lost_weights


def _problems_first(name: str, value: Any, n_problems: int) -> Any:
    """A vector keeps its meaning. A matrix has a column for each problem."""
    if np.ndim(value) < 2 or (np.ndim(value) == 2 and 1 in value.shape):
        return np.ravel(value) if np.size(value) > 1 else value
    if value.shape[-1] != n_problems:
        size = " x ".join(map(str, value.shape))
        raise InputError(f"{name} is {size}, but interference has {n_problems} problems, which must come last")
    return np.moveaxis(value, -1, 0)


def batch_arguments(arguments: Record) -> Record:
    """For ``from_sinr``, from a struct whose ``interference`` has a third dimension."""
    interference = arguments["interference"]
    if interference.ndim > 3 or interference.shape[0] != interference.shape[1]:
        size = " x ".join(map(str, interference.shape))
        raise InputError(f"interference is {size} but must be streams x streams x problems")
    shared = ("axes", "budgets") if np.ndim(arguments.get("budgets", 0)) < 3 else ("axes",)
    return {
        name: value if name in shared else _problems_first(name, value, interference.shape[2])
        for name, value in arguments.items()
    }


def by_column(metrics: Metrics) -> Record:
    return {name: np.atleast_2d(value.T) for name, value in metrics.as_dict().items()}


def compute_batch(command: str, batch: SinrBatch, given: Record | None, options: Record) -> Record:
    """Results have a column for each problem."""
    for name in options.keys() & {"min_se", "weights"}:
        options[name] = _problems_first(name, options[name], len(batch))
    watts = None
    if given:
        name = "watts" if "watts" in given else "powers_w"
        if not np.size(given.get(name, ())):
            raise InputError("a batch takes its powers in watts: streams x problems, or a result with powers_w")
        watts = _problems_first("the powers", given[name], len(batch))
        if "weights" in given:
            weights = given["weights"] / len(batch)  # as if all problems' streams were one network's
            mention_lost_weights(command, {"weights": weights}, options)
    if command == "evaluate":
        if watts is None:
            raise InputError("a batch has no default powers; give watts, as streams x problems")
        return by_column(evaluate(batch, watts, weights=options.get("weights")))
    options.pop("retune", None)
    start = {} if watts is None else {"start": watts}
    best = optimize(batch, options.pop("objective", "wsee"), options | start)
    return by_column(best.metrics) | {
        "powers_w": best.powers_w.T,
        "weights": best.weights.T,
        "status": best.status.astype(object)[None],
        "feasible": best.feasible[None],
        "seconds": best.seconds,
    }
