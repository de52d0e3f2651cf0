"""What each command does."""

import functools
import itertools
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.baselines import baseline, equal_power
from ..analysis.ergodic import ergodic_rates
from ..analysis.metrics import evaluate
from ..analysis.sampling import sampling_error
from ..analysis.symbols import simulate_symbols
from ..files.results import (
    Record,
    checked_output,
    design_record,
    result_record,
    save_record,
    simulated_record,
    to_json,
)
from ..files.saved import load_result
from ..kernels.support import prebuilt
from ..kernels.support.cache import cache_folder
from ..model.network import Network
from ..model.setup.choices import Drop
from ..model.setup.params import DEFAULT_PARAMS, Params
from ..model.sinr.allocation import Allocation
from ..optimize.by_name import OPTIMIZER_ARGUMENTS, optimize
from ..optimize.design.search import DESIGN_ARGUMENTS, DESIGN_CHOICES, Design, design_network
from ..optimize.retune import solve_and_retune
from ..optimize.solution import Solution
from ..studies.figures import paper_figures
from ..studies.store import RESULTS
from ..studies.study_file import read_study
from ..studies.sweep import sweep
from ..support.errors import InfeasibleError, InputError, SolverError
from ..support.notices import warn
from .compile import compile_jobs, compile_on_all_cores
from .inputs import choices_from, drops_from, given, inherited_network, network_from, output_beside, params_from
from .report import (
    DROP_HEADER,
    describe,
    describe_design,
    describe_drop,
    describe_run,
    describe_sampling,
    describe_sweep,
)
from .wheel import build_wheel, wide_jobs


class AllInfeasible(InfeasibleError):
    """No drop of a file is feasible. Each has been reported."""


class Allocated(NamedTuple):
    """What a command made of one network, with the lines that say how."""

    net: Network
    result: Solution | Allocation
    weights: Any
    summary: str
    design: Design | None = None


def _record(args: Namespace, outcome: Allocated) -> tuple[Record, str]:
    """An outcome's fields, and its report for a person."""
    net, result, weights, summary, design = outcome
    allocation = result.allocation if isinstance(result, Solution) else result
    rates: dict[str, Any]
    record, rates = result_record(net, result, weights), {}
    if design:
        record |= design_record(design)
    if args.ergodic:
        record["knows"], run = args.knows or "channel", {"draws": args.ergodic, "seed": args.seed, "progress": True}
        rates["ergodic"] = ergodic_rates(net, allocation, knows=record["knows"], **run)
    if args.symbols:
        record["scramble"], run = args.scramble, {"blocks": args.symbols, "seed": args.seed, "progress": True}
        rates["symbol"] = simulate_symbols(net, allocation, scramble=args.scramble, **run)
    for kind, found in rates.items():
        record |= simulated_record(kind, found)
    if net.params.scheme.is_sampled and not net.stages.has_given_beams:  # a file does not keep their spread
        error = sampling_error(net, allocation, weights=weights)
        record |= simulated_record("sampling", error)
        summary = f"{describe_sampling(net, error)}\n{summary}"
    return record, f"{describe(net, evaluate(net, allocation, weights=weights), rates)}\n{summary}"


def _deliver_many(args: Namespace, drops: list[Drop], work: Callable[[Drop], Allocated]) -> None:
    """A line, or a JSON object, for each drop, as it is finished."""
    floors = []
    if not args.json:
        print(f"{len(drops)} networks, the first of them {drops[0].gains}\n\n{DROP_HEADER}")
    for index, drop in enumerate(drops):
        try:
            record = _record(args, work(drop))[0]
        except InfeasibleError as error:
            record = {"status": "infeasible", "best_min_se": error.best_min_se, "message": str(error)}
            floors.append(error.best_min_se)
        except SolverError as error:
            record = {"status": "failed", "message": str(error)}
        print(to_json({"drop": index, **record}) if args.json else describe_drop(index, record), flush=True)
        if args.out is not None and "eta" in record:
            out = checked_output(args.out)
            save_record(output_beside(args, out.with_stem(f"{out.stem}_{index}")), record)
    if len(floors) == len(drops):
        raise AllInfeasible("no drop meets the floors", min(floors))


def _deliver(args: Namespace, params: Params, work: Callable[[Drop], Allocated]) -> None:
    drops = drops_from(args, params)
    if isinstance(drops, list):
        return _deliver_many(args, drops, work)
    record, report = _record(args, work(drops))
    try:
        if args.out is not None:
            save_record(args.out, record)
    finally:  # a full disk must not cost the result as well
        print(to_json(record) if args.json else report)


def run_evaluate(args: Namespace) -> None:
    saved = None if args.allocation is None else load_result(args.allocation)
    params = params_from(args, saved.params if saved else DEFAULT_PARAMS)

    def work(drop: Drop) -> Allocated:
        if saved is None:
            net = network_from(args, drop, params)
            return Allocated(net, baseline(net, args.scheme, args.seed), args.weights, f"Allocation    {args.scheme}")
        net = inherited_network(args, drop, params, saved)
        weights = saved.weights if args.weights is None else args.weights
        return Allocated(net, saved.allocation, weights, f"Allocation    {args.allocation}, with its parameters")

    _deliver(args, params, work)


def run_optimize(args: Namespace) -> None:
    saved = None if args.start is None else load_result(args.start)
    if args.inherit and not saved:
        raise InputError("--inherit keeps the network of a saved result; name one with --start")
    params = params_from(args, saved.params if saved and args.inherit else DEFAULT_PARAMS)
    options = given(args, *OPTIMIZER_ARGUMENTS)
    if saved:
        options["start"] = saved.allocation
        if args.inherit and args.objective == "wsee":
            options.setdefault("weights", saved.weights)
        if "solves" in saved.fields and not args.inherit:
            warn(f"{args.start} is a design, but --start takes only its powers; --inherit keeps its links and widths")

    def work(drop: Drop) -> Allocated:
        net = (
            inherited_network(args, drop, params, saved) if saved and args.inherit else network_from(args, drop, params)
        )
        if args.objective != "min_se":
            options["progress"] = net.n_aps * net.n_ues > 4000
        solve = functools.partial(optimize, objective=args.objective, options=options)
        tuned, solution = solve_and_retune(net, solve, args.retune or 0)
        equal = evaluate(net, equal_power(net), weights=solution.weights)  # with the combiners that it would have
        return Allocated(tuned, solution, solution.weights, describe_run(solution, equal))

    _deliver(args, params, work)


def run_design(args: Namespace) -> None:
    params, options = params_from(args, DEFAULT_PARAMS), given(args, *DESIGN_ARGUMENTS, "seed")

    def work(drop: Drop) -> Allocated:
        choices = {name: choice for name, choice in choices_from(args, drop).items() if name in DESIGN_CHOICES}
        design = design_network(drop.gains, params, progress=True, **options, **choices)
        return Allocated(design.network, design.solution, design.solution.weights, describe_design(design), design)

    _deliver(args, params, work)


def run_sweep(args: Namespace) -> None:
    study = read_study(args.study) | ({} if args.drops is None else {"drops": args.drops})
    table = sweep(**study, out=args.out, workers=args.workers, scheduler=args.scheduler)
    print(f"{describe_sweep(table)}\n\nEvery row is in {Path(args.out) / RESULTS}")
    if (table["status"] == "failed").all():
        raise SolverError("every row of the sweep failed")


def run_figures(args: Namespace) -> None:
    print(*paper_figures(args.out, drops=args.drops, seed=args.seed, workers=args.workers), sep="\n")


def run_compile(args: Namespace) -> None:
    folder, jobs, numbers = cache_folder(), list(compile_jobs()), itertools.count(1)
    n_jobs = len(jobs) + (0 if args.wheel is None else len(wide_jobs(jobs)))
    if folder is None and args.wheel is None and not prebuilt.is_usable():
        raise InputError("no folder for the kernels can be written to; name one in NUMBA_CACHE_DIR")

    def report(name: str) -> None:
        print(f"[{next(numbers)}/{n_jobs}] {name}", file=sys.stderr, flush=True)

    print(f"Compiling {n_jobs} groups of kernels, which takes a few minutes", file=sys.stderr, flush=True)
    if args.wheel is not None:
        print(build_wheel(Path(args.wheel).expanduser(), jobs, report))
        return
    compile_on_all_cores(report)
    if prebuilt.is_usable():
        print("Every kernel is ready, from fdcf-fast-kernels; uninstall that to compile for this very processor")
    else:
        print(f"Every kernel is compiled for this processor, and kept under {folder}")


def run_matlab_path(args: Namespace) -> None:
    package = Path(__file__).resolve().parents[1]
    installed = package / "matlab"
    print(installed if installed.is_dir() else package.parent / "bindings" / "matlab")


COMMANDS = {
    "evaluate": run_evaluate,
    "optimize": run_optimize,
    "design": run_design,
    "sweep": run_sweep,
    "figures": run_figures,
    "compile": run_compile,
    "matlab-path": run_matlab_path,
}
