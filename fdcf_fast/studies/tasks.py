"""Running some of a study's units. This is all that a worker does."""

import functools
import time
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ..analysis.baselines import BASELINES, baseline
from ..analysis.ergodic import ErgodicRates, can_know_estimates, ergodic_rates
from ..analysis.metrics import evaluate
from ..analysis.symbols import SymbolRates, simulate_symbols
from ..kernels.support.jit import serial_kernels
from ..model.network import Network, with_allocation
from ..optimize.design.search import DESIGN_CHOICES, Design, design_network
from ..optimize.maximize import maximize, maximize_wsee
from ..optimize.maxmin import max_min_se
from ..optimize.retune import can_retune, solve_and_retune
from ..optimize.solution import Solution
from ..support.blas_threads import one_blas_thread
from ..support.errors import BudgetWarning, ConvergenceWarning, InfeasibleError, InputError, MissingDependencyError
from ..support.notices import Notice, Scope, within
from .functions import UserFunction
from .study import Point, Study
from .table import TOTALS, Unit

_ACCIDENTS = (MemoryError, OSError, MissingDependencyError)


def _optimized(scheme: str, point: Point, net: Network) -> Solution:
    if scheme == "max_min":
        return max_min_se(net, solver=point.options.get("solver", "auto"))
    return maximize_wsee(net, **point.options) if scheme == "opa" else maximize(scheme, net, **point.options)


def _allocate(scheme: str | UserFunction, net: Network, point: Point, seed: int) -> tuple[Network, Any]:
    """The scheme's result, and the network that it is for."""
    if isinstance(scheme, UserFunction):
        return net, scheme(net, settings={**point.settings, "seed": seed})
    if scheme in BASELINES:
        return net, baseline(net, scheme, seed)
    if scheme == "design":
        given = {name: getattr(net, name) for name in net.stages.own_choices if name in DESIGN_CHOICES}
        return net, design_network(
            net.gains, net.params, seed=net.seed, **given, **point.options, **point.design_options
        )
    rounds = point.settings.get("retune", 0) if can_retune(net) else 0
    return solve_and_retune(net, functools.partial(_optimized, scheme, point), rounds)


def _per_ue(se_dl: np.ndarray, se_ul: np.ndarray, study: Study) -> list[float | None]:
    if not study.per_ue:
        return []
    n_dl, n_ul = study.most_ues
    if len(se_dl) > n_dl or len(se_ul) > n_ul:
        raise InputError("with per_ue, no drop may have more UEs than the first")
    return [
        *se_dl.tolist(),
        *[None] * (n_dl - len(se_dl)),
        *se_ul.tolist(),
        *[None] * (n_ul - len(se_ul)),
    ]


def _simulated(rates: ErgodicRates | SymbolRates, study: Study) -> list[float | None]:
    se = np.concatenate([rates.se_dl, rates.se_ul])
    return [float(se.sum()), float(se.min()), *_per_ue(rates.se_dl, rates.se_ul, study)]


def _row(study: Study, scheme: str | UserFunction, net: Network, point: Point, seed: int) -> list[Any]:
    try:
        net, result = _allocate(scheme, net, point, seed + 1)
    except InfeasibleError as error:
        return ["infeasible", str(error), "", *[None] * (len(TOTALS) - 1), error.best_min_se]
    status, method, steps, metrics = "ok", "", 0, None
    if isinstance(result, Design):
        net, result = result.network, result.solution
    if isinstance(result, Solution):
        status, method, steps = result.status, result.method, result.iterations
        metrics = result.metrics if scheme == "opa" else None
        result = result.allocation
    if metrics is None:
        net, result = with_allocation(net, result, "the scheme's result")
        metrics = evaluate(net, result, weights=point.settings["weights"])
        if not metrics.within_budget:
            raise InputError(f"the allocation is over budget, by a factor of {metrics.peak_load:.7g}")
    se = metrics.se
    meets_floors = scheme == "opa" or bool((se >= point.settings["min_se"]).all())
    reason = "" if status in ("ok", "converged") else "stopped early at a feasible point"
    row = [
        status,
        reason,
        method,
        metrics.wsee,
        metrics.sum_se,
        min(se.tolist()),
        metrics.gee,
        meets_floors,
        steps,
        None,
    ]
    row += _per_ue(se[: net.n_dl], se[net.n_dl :], study)
    knows = point.settings.get("knows", "channel")
    if knows == "estimates" and not can_know_estimates(net):
        row += [None] * (2 + study.per_ue * sum(study.most_ues))
    elif study.ergodic_draws:
        row += _simulated(ergodic_rates(net, result, draws=study.ergodic_draws, seed=seed + 2, knows=knows), study)
    if blocks := point.settings.get("symbol_blocks"):
        scramble = point.settings.get("scramble", False)
        row += _simulated(simulate_symbols(net, result, blocks=blocks, seed=seed + 2, scramble=scramble), study)
    return row


def _failure(error: Exception) -> list[Any]:
    return ["failed", f"{type(error).__name__}: {error}", ""]


def failed_unit(study: Study, number: int, error: Exception, *, final: bool) -> Unit:
    return Unit(number, study.drop_seed(number // study.n_points), [_failure(error)] * len(study.schemes), final)


def _run_schemes(study: Study, number: int, net: Network, point: Point, seed: int) -> Unit:
    rows, final = [], True
    for scheme in study.schemes.values():
        try:
            rows.append(_row(study, scheme, net, point, seed))
        except Exception as error:
            rows.append(_failure(error))
            final &= not isinstance(error, _ACCIDENTS)
    return Unit(number, seed, rows, final)


def run_units(study: Study, numbers: Iterable[int]) -> Generator[Unit, None, None]:
    """Yield each unit as it is finished, and leave new warnings in ``study.said`` for the caller to issue."""
    drawn = last_drop = None
    scope = Scope((ConvergenceWarning, BudgetWarning), hold=True, said=study.said)  # the row tells of those two
    # BLAS rounds differently on more threads, and workers would oversubscribe the cores.
    with one_blas_thread:
        for number in numbers:
            drop, index = divmod(number, study.n_points)
            point = study.points[index]
            if drop != last_drop:
                last_drop, seed = drop, study.drop_seed(drop)
            with within(scope):
                try:
                    if drawn != (drop, point.geometry):  # consecutive units share a drop's gains where they can
                        given, drawn = study.draw(point, drop, seed), (drop, point.geometry)
                    net = Network(given.gains, point.params, seed=seed, **point.choices(given))
                    unit = _run_schemes(study, number, net, point, seed)
                except Exception as error:
                    unit = failed_unit(study, number, error, final=not isinstance(error, _ACCIDENTS))
            yield unit


def run_batch(study: Study, numbers: list[int]) -> tuple[list[Unit], float, dict[str, Notice]]:
    """A worker's task: the units, the seconds that they took, and their warnings."""
    started = time.perf_counter()
    with serial_kernels():
        return list(run_units(study, numbers)), time.perf_counter() - started, study.said
