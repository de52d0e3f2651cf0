"""What each command does."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..analysis.ergodic import ergodic_rates
from ..analysis.metrics import evaluate
from ..checks import whole_number
from ..errors import InputError
from ..files.gains import load_gains
from ..files.results import checked_output, ergodic_record, result_record, save_record, to_json
from ..files.saved import load_allocation, load_result
from ..model.allocation import Allocation, baseline, equal_power
from ..model.geometry import PAPER_SIZE, drop
from ..model.network import DEFAULT_PARAMS, Network
from ..model.params import Params
from ..optimize.objectives import OPTIMIZER_ARGUMENTS, optimize
from ..optimize.solution import Solution
from ..studies.figures import paper_figures
from ..studies.store import RESULTS
from ..studies.study_file import read_study
from ..studies.sweep import sweep
from .arguments import parse_value
from .report import describe, describe_run, describe_sweep

_DRAWING = {"aps": "n_aps", "dl": "n_dl", "ul": "n_ul", "side_km": "side_km", "shadowing_db": "shadowing_db"}


def _network(args: Namespace, params: Params, **serving_sets: Any) -> Network:
    """The network that the flags describe. Whatever else can be refused quickly is refused here too."""
    if args.out is not None:
        out = checked_output(args.out)
        source = Path(args.file or "").resolve()
        if args.file and (out.resolve() == source or (out.resolve().parent == source and "beta" in out.name.lower())):
            raise InputError(f"--out {args.out} would overwrite the gains; choose another name")
    if args.ergodic is not None:
        whole_number("--ergodic", args.ergodic, 2)
    params = params.replace(**{name: parse_value(value) for name, value in args.set})
    drawing = {flag: getattr(args, flag) for flag in _DRAWING if getattr(args, flag) is not None}
    reading = {
        "names": dict(args.var),
        "db": args.db,
        "noise_normalized": args.noise_normalized,
        "zero": args.zero,
    }
    if args.file is None:
        if any(reading.values()):
            raise InputError("--var, --db, --noise-normalized and --zero need a FILE")
        sizes: dict[str, Any] = PAPER_SIZE | {_DRAWING[flag]: value for flag, value in drawing.items()}
        gains = drop(**sizes, seed=args.seed)
    elif drawing:
        raise InputError(f"--{next(iter(drawing)).replace('_', '-')} draws a network; give it or FILE, not both")
    else:
        gains = load_gains(args.file, noise_power_w=params.noise_power_w, max_bytes=args.max_bytes, **reading)
    fitting = all(
        sets.shape == beta.shape
        for sets, beta in zip(serving_sets.values(), (gains.beta_dl, gains.beta_ul), strict=False)
    )
    return Network(gains, params, **(serving_sets if fitting else {}))


def _deliver(args: Namespace, net: Network, result: Solution | Allocation, weights: Any, summary: str) -> None:
    allocation = result.allocation if isinstance(result, Solution) else result
    record, rates = result_record(net, result, weights), None
    if args.ergodic:
        rates = ergodic_rates(net, allocation, draws=args.ergodic, seed=args.seed, progress=True)
        record |= ergodic_record(rates)
    try:
        if args.out is not None:
            save_record(args.out, record)
    finally:  # a full disk must not cost the result as well
        metrics = evaluate(net, allocation, weights=weights)
        print(to_json(record) if args.json else f"{describe(net, metrics, rates)}\n{summary}")


def run_evaluate(args: Namespace) -> None:
    if args.allocation is None:
        net = _network(args, DEFAULT_PARAMS)
        _deliver(args, net, baseline(net, args.scheme, args.seed), args.weights, f"Allocation    {args.scheme}")
        return
    saved = load_result(args.allocation)
    # New parameters select APs anew.
    serving_sets = {} if args.set else {name: saved.fields[name] for name in ("serves_dl", "serves_ul")}
    net = _network(args, saved.params, **serving_sets)
    weights = saved.weights if args.weights is None else args.weights
    _deliver(args, net, saved.allocation, weights, f"Allocation    {args.allocation}, with its parameters")


def run_optimize(args: Namespace) -> None:
    net = _network(args, DEFAULT_PARAMS)
    options = {name: value for name in OPTIMIZER_ARGUMENTS if (value := getattr(args, name, None)) is not None}
    if args.start is not None:
        options["start"] = load_allocation(args.start)
    if args.objective != "min_se":
        options["progress"] = net.n_aps * net.n_ues > 4000
    solution = optimize(net, args.objective, options)
    equal = evaluate(net, equal_power(net), weights=solution.weights)
    _deliver(args, net, solution, solution.weights, describe_run(solution, equal))


def run_sweep(args: Namespace) -> None:
    study = read_study(args.study) | ({} if args.drops is None else {"drops": args.drops})
    table = sweep(**study, out=args.out, workers=args.workers, scheduler=args.scheduler)
    print(f"{describe_sweep(table)}\n\nEvery row is in {Path(args.out) / RESULTS}")


def run_figures(args: Namespace) -> None:
    print(*paper_figures(args.out, drops=args.drops, seed=args.seed, workers=args.workers), sep="\n")


def run_matlab_path(args: Namespace) -> None:
    package = Path(__file__).resolve().parents[1]
    installed = package / "matlab"
    print(installed if installed.is_dir() else package.parent / "bindings" / "matlab")


COMMANDS = {
    "evaluate": run_evaluate,
    "optimize": run_optimize,
    "sweep": run_sweep,
    "figures": run_figures,
    "matlab-path": run_matlab_path,
}
