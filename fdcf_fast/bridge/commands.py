"""What each MATLAB function computes for one network."""

from typing import Any

import numpy as np

from ..analysis.baselines import baseline
from ..analysis.coefficients import coefficients, coherent_terms
from ..analysis.ergodic import ergodic_rates
from ..analysis.metrics import FIELDS, evaluate
from ..analysis.symbols import simulate_symbols
from ..files.places import places_of
from ..files.results import PAPER_TOTALS, Record, design_record
from ..model.network import Network
from ..model.setup.choices import KEPT
from ..model.setup.params import Params
from ..model.sinr.allocation import Allocation
from ..model.sinr.model import SinrModel
from ..model.site.gains import Gains
from ..model.site.geometry import DROP_ARGUMENTS, PAPER_SIZE, drop
from ..optimize.by_name import OPTIMIZER_ARGUMENTS, optimize
from ..optimize.design.search import DESIGN_ARGUMENTS, design_network
from ..optimize.retune import solve_and_retune
from ..optimize.solution import Solution
from ..support.checks import require_known
from .batches import by_column

_OPTIMIZING = tuple(name for name in OPTIMIZER_ARGUMENTS if name not in ("start", "progress"))
OWN_OPTIONS = {
    "evaluate": ("scheme", "weights", "inherit"),
    "coefficients": ("max_bytes", "inherit"),
    "ergodic_rates": ("scheme", "draws", "knows", "inherit"),
    "simulate_symbols": ("scheme", "blocks", "scramble", "inherit"),
    "optimize": ("objective", *_OPTIMIZING, "retune", "inherit"),
    "design": tuple(dict.fromkeys((*DESIGN_ARGUMENTS, *_OPTIMIZING, "paper_bits"))),
}
_RUN = ("iterations", "history", "method", "solver", "seconds", "powers_w")
# Every result of a function has the same fields in the same order, so that a loop can gather them in one array.
# A network with no result has NaN totals, since an empty one would put `[r.wsee]` out of step.
_METRICS = dict.fromkeys(("eta", "theta", *FIELDS)) | dict.fromkeys((*PAPER_TOTALS, "min_se"), np.nan)
_NETWORK = dict.fromkeys((*KEPT, "weights", "params", "seed", "own_beams"))
_SOLUTION = {"best_min_se": np.nan, **_METRICS, **dict.fromkeys(_RUN), **_NETWORK}
UNSOLVED: dict[str, Record] = {
    "evaluate": _METRICS | _NETWORK,
    "optimize": _SOLUTION,
    "design": _SOLUTION | {"bits": None, "solves": None} | {f"paper_{name}": np.nan for name in PAPER_TOTALS},
}


def drops(options: Record) -> list[Record]:
    for name in options:
        require_known("option", name, ("seed", *DROP_ARGUMENTS))
    results = []
    for seed in np.ravel(options.pop("seed")).tolist():
        arguments: Record = PAPER_SIZE | options
        gains = drop(**arguments, seed=seed)
        results.append({**gains.as_dict(), **places_of(gains), "seed": seed})
    return results


def _to_inherit(net: Network | SinrModel, weights: Any) -> Record:
    if isinstance(net, SinrModel):
        return {"weights": net.checked_weights(weights)}
    made_with = {"params": net.params.as_dict(), "seed": net.seed, "own_beams": net.stages.has_given_beams}
    return {**net.choices(), "weights": net.checked_weights(weights), **made_with}


def _solved(net: Network | SinrModel, solution: Solution) -> Record:
    return {
        **solution.allocation.as_dict(),
        **solution.metrics.as_dict(),
        **{name: getattr(solution, name) for name in ("status", *_RUN)},
        **_to_inherit(net, solution.weights),
    }


def design(gains: Gains, params: Params, options: Record) -> Record:
    found = design_network(gains, params, **options)
    net, totals = found.network, {name: value for name, value in design_record(found).items() if value is not None}
    bits = None if net.params.bits is None else net.params.spread("bits", net.n_aps)
    return _solved(net, found.solution) | totals | {"history": found.history, "bits": bits}


def compute(command: str, net: Any, allocation: Allocation | None, options: Record, seed: int) -> Record:
    if command == "coefficients":
        listener, stream, c_dl = coherent_terms(net, **options)
        return {
            **coefficients(net, allocation=allocation, **options)._asdict(),
            **{"listener": listener + 1, "stream": stream + 1, "c_dl": c_dl},
            **{"gamma_dl": net.gamma_dl, "gamma_ul": net.gamma_ul, **net.choices()},
            **{"params": net.params.as_dict(), "seed": net.seed},
        }
    if command == "optimize":
        start = {} if allocation is None else {"start": allocation}
        objective, rounds = options.pop("objective", "wsee"), options.pop("retune", 0)
        return _solved(*solve_and_retune(net, lambda tuned: optimize(tuned, objective, options | start), rounds))
    allocation = allocation or baseline(net, options.get("scheme", "epa1"), seed)
    if command == "ergodic_rates":
        run = {"draws": options.get("draws", 10_000), "knows": options.get("knows", "channel")}
        return ergodic_rates(net, allocation, seed=seed, **run)._asdict()
    if command == "simulate_symbols":
        run = {"blocks": options.get("blocks", 2000), "scramble": options.get("scramble", False)}
        return simulate_symbols(net, allocation, seed=seed, **run)._asdict()
    metrics = evaluate(net, allocation, weights=options.get("weights"))
    if allocation.eta.ndim == 3:
        return by_column(metrics)
    return {**allocation.as_dict(), **metrics.as_dict(), **_to_inherit(net, options.get("weights"))}
