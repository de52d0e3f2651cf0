"""The Python side of the MATLAB binding: one request in a MAT file, and one reply.

The folder comes in an environment variable, so that no path ever passes through a shell.
"""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from ..analysis.coefficients import coefficients, coherent_terms
from ..analysis.ergodic import ergodic_rates
from ..analysis.metrics import evaluate
from ..checks import real_view, require_known
from ..errors import InfeasibleError, InputError, MissingDependencyError, SolverError
from ..files.conventions import READING_OPTIONS, Conventions
from ..files.drops import networks_in
from ..files.mat import dense
from ..files.results import PILOT_FIELDS, Record, to_matlab
from ..files.source import MAX_BYTES
from ..files.variables import select
from ..model.allocation import BASELINES, Allocation, baseline
from ..model.gains import Gains
from ..model.geometry import DROP_ARGUMENTS, PAPER_SIZE, drop
from ..model.network import CHOICES, Network
from ..model.params import SETTINGS, Params, none_from_text
from ..notices import Scope, within
from ..optimize.by_name import OPTIMIZER_ARGUMENTS, optimize
from ..optimize.maximize import OPTIONS, checked_options
from ..process import run_alone

PROTOCOL = 1
_OPTIONS = {
    "evaluate": ("scheme", "seed", "weights"),
    "coefficients": ("max_bytes", "seed"),
    "ergodic_rates": ("scheme", "seed", "draws"),
    "optimize": ("objective", "seed", *(name for name in OPTIMIZER_ARGUMENTS if name not in ("start", "progress"))),
}
# A network with no result has NaN totals, since an empty one would put `[r.wsee]` out of step.
_UNSOLVED = dict.fromkeys(("wsee", "sum_se", "min_se", "gee"), np.nan) | dict.fromkeys(
    ("eta", "theta", "se_dl", "se_ul")
)


def _structs(array: np.ndarray) -> list[Record]:
    names = array.dtype.names or ()
    return [{name.lower(): item[name] for name in names} for item in array.ravel(order="F")] if names else []


def _option(name: str, value: Any) -> Any:
    if name in PILOT_FIELDS:
        return real_view(name, value).ravel() - 1.0
    if hasattr(value, "toarray") or name in CHOICES or name.endswith("_positions_km"):
        return value
    if value.dtype.names:
        return {field: value[field].item().item() for field in value.dtype.names}
    if value.size <= 1:
        return none_from_text(value.item()) if value.size else None
    return value.squeeze()


def _allocation(net: Network, given: Record) -> Allocation:
    """MATLAB puts a batch's axis last, and drops trailing axes of length one."""
    eta, theta = (np.asarray(v.toarray() if hasattr(v, "toarray") else v) for v in (given["eta"], given["theta"]))
    if not (eta.size or theta.size):
        raise InputError("the allocation is empty; was this network infeasible?")
    if eta.ndim == 3 or (not net.n_dl and len(theta) == net.n_ul and theta.size > net.n_ul):
        count = eta.shape[2] if eta.size else theta.shape[1]
        eta = np.moveaxis(eta, 2, 0) if eta.size else np.zeros((count, net.n_aps, 0))
        return Allocation(eta, theta.T if theta.size else np.zeros((count, 0)))
    return Allocation(eta if eta.size else np.zeros((net.n_aps, 0)), theta.ravel() if min(theta.shape) < 2 else theta)


def _compute(command: str, net: Network, allocation: Allocation | None, options: Record) -> Record:
    serving = {name: getattr(net, name) for name in CHOICES}
    seed = options.pop("seed", 0)
    if command == "coefficients":
        listener, stream, c_dl = coherent_terms(net, **options)
        return {
            **coefficients(net, allocation=allocation, **options)._asdict(),
            **{"listener": listener + 1, "stream": stream + 1, "c_dl": c_dl},
            "gamma_dl": net.gamma_dl,
            "gamma_ul": net.gamma_ul,
            **serving,
        }
    if command == "optimize":
        start = {} if allocation is None else {"start": allocation}
        solution = optimize(net, options.pop("objective", "wsee"), options | start)
        run = ("status", "iterations", "history", "method", "solver", "seconds")
        return {
            **solution.allocation.as_dict(),
            **solution.metrics.as_dict(),
            **{k: getattr(solution, k) for k in run},
            **serving,
        }
    allocation = allocation or baseline(net, options.get("scheme", "epa1"), seed)
    if command == "ergodic_rates":
        return ergodic_rates(net, allocation, draws=options.get("draws", 10_000), seed=seed)._asdict()
    metrics = evaluate(net, allocation, weights=options.get("weights")).as_dict()
    if allocation.eta.ndim == 3:
        return {name: np.atleast_2d(value.T) for name, value in metrics.items()}
    return {**allocation.as_dict(), **metrics, **serving}


def _failure(error: Exception) -> Record:
    kinds = {
        MissingDependencyError: "dependency",
        InputError: "input",
        InfeasibleError: "infeasible",
        SolverError: "solver",
    }
    kind = next((name for cause, name in kinds.items() if isinstance(error, cause)), "internal")
    status = {"infeasible": "infeasible", "input": "bad_input"}.get(kind, "failed")
    return {"status": status, "message": str(error) or type(error).__name__, "identifier": f"fdcf:{kind}"}


def _attempt(command: str, work: Callable[[], Record]) -> Record:
    result: Record = {"status": "ok", "message": "", "identifier": ""}
    if command == "optimize":
        result["best_min_se"] = np.nan
    try:
        return result | work()
    except (InputError, InfeasibleError, SolverError, MemoryError) as error:
        result |= _failure(error) | (_UNSOLVED if command in ("optimize", "evaluate") else {})
        return result | ({"best_min_se": error.best_min_se} if isinstance(error, InfeasibleError) else {})


def _drops(options: Record) -> list[Record]:
    for name in options:
        require_known("option", name, ("seed", *DROP_ARGUMENTS))
    results = []
    for seed in np.ravel(options.pop("seed")).tolist():
        arguments: Record = PAPER_SIZE | options
        gains = drop(**arguments, seed=seed)
        places = zip(("ap_positions_km", "dl_positions_km", "ul_positions_km"), gains.positions or (), strict=False)
        results.append({**gains.as_dict(), **dict(places), "seed": seed})
    return results


def _networks(fields: Record, conventions: Conventions) -> list[tuple[Gains | InputError, Record]]:
    """The networks in one struct, which may hold a stack or cells of them."""
    arrays = {name: functools.partial(dense, name, fields[name], MAX_BYTES) for name in fields if name not in CHOICES}
    try:
        found = networks_in(select(dict(arrays), conventions), conventions, "the struct")
    except InputError as error:
        return [(error, fields)]
    return [(gains, fields) for gains in (found if isinstance(found, list) else [found])]


def _answer(request: Record) -> list[Record]:
    if request["protocol"].item() != PROTOCOL:
        raise InputError("this +fdcf folder is from another release; add the one that `fdcf-fast matlab-path` prints")
    command = request["command"].item()
    options = {name: _option(name, value) for given in _structs(request["options"]) for name, value in given.items()}
    if command == "drop":
        return _drops(options)
    for name in options:
        require_known("option", name, (*SETTINGS, *READING_OPTIONS, *CHOICES, *_OPTIONS[command]))
    params = Params().replace(**{name: options.pop(name) for name in SETTINGS if name in options})
    shared_sets = {name: options.pop(name) for name in CHOICES if name in options}
    options = {name: value for name, value in options.items() if value is not None}
    reading = {name: options.pop(name) for name in READING_OPTIONS if name in options}
    conventions = Conventions(noise_power_w=params.noise_power_w, **reading)
    require_known("scheme", options.get("scheme", "epa1"), BASELINES)
    if options.get("objective") != "min_se":
        checked_options({name: options[name] for name in OPTIONS if name in options})
    allocations = _structs(request["allocations"])

    networks = [pair for fields in _structs(request["networks"]) for pair in _networks(fields, conventions)]
    if len(allocations) not in (0, 1, len(networks)):
        raise InputError(
            f"there are {len(allocations)} allocations for {len(networks)} networks; give one, or one each"
        )

    def work(index: int, gains: Gains | InputError, fields: Record) -> Record:
        if isinstance(gains, InputError):
            raise gains
        own_sets = {
            name: _option(name, fields[name]) for name in CHOICES if name in fields and 0 not in fields[name].shape
        }
        net = Network(gains, params, seed=options.get("seed", 0), **(own_sets | shared_sets))
        allocation = _allocation(net, allocations[index % len(allocations)]) if allocations else None
        return _compute(command, net, allocation, dict(options))

    return [_attempt(command, functools.partial(work, index, *pair)) for index, pair in enumerate(networks)]


def _struct_array(results: list[Record]) -> np.ndarray:
    names = dict.fromkeys(name for result in results for name in result)
    array = np.empty((len(results), 1), dtype=[(name, object) for name in names])
    for row, result in zip(array, results, strict=True):
        for name, value in to_matlab(names | result).items():
            row[name][0] = value
    return array


def _warnings(scope: Scope) -> list[tuple[str, str]]:
    """Identifiers and messages. One of a kind will do where the results tell which networks it concerns."""
    said = {}
    for message, category, cause in scope.said.values():
        kind = category.__name__.removesuffix("Warning").lower()
        said[kind if kind in ("convergence", "budget") else cause] = (f"fdcf:{kind}", message)
    return list(said.values())


def main() -> None:
    folder = Path(os.environ["FDCF_BRIDGE_FOLDER"])
    reply: Record = {"protocol": float(PROTOCOL), "identifier": "", "message": ""}
    scope = Scope(hold=True)
    with within(scope):
        try:
            reply["results"] = _struct_array(_answer(loadmat(folder / "request.mat", spmatrix=False)))
        except (InputError, MemoryError) as error:
            reply |= _failure(error)
    reply["warnings"] = np.array(_warnings(scope), dtype=object).ravel()
    savemat(folder / "reply.mat", reply)


if __name__ == "__main__":
    run_alone(main)
