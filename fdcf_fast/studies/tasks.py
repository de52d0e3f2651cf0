"""Running some of a study's units. This is all that a worker does."""

import functools
import time
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ..analysis.baselines import BASELINES, baseline
from ..analysis.ergodic import ErgodicRates, can_know_estimates, ergodic_rates
from ..analysis.metrics import evaluate, is_for_another_network
from ..analysis.symbols import SymbolRates, simulate_symbols
from ..kernels.support.jit import serial_kernels
from ..model.network import Network, as_network
from ..model.sinr.allocation import Allocation, fitted
from ..model.sinr.model import SinrModel
from ..optimize.by_name import OPTIMIZERS
from ..optimize.design.modes import choose_modes
from ..optimize.design.search import DESIGN_CHOICES, design_network
from ..optimize.maximize import maximize, maximize_wsee
from ..optimize.maxmin import max_min_se
from ..optimize.retune import can_retune, solve_and_retune
from ..optimize.solution import Solution
from ..support.blas_threads import one_blas_thread
from ..support.errors import BudgetWarning, ConvergenceWarning, InfeasibleError, InputError, MissingDependencyError
from ..support.notices import Notice, Scope, within
from .functions import UserFunction
from .study import GridPoint, Study
from .table import TOTALS, Unit

_ACCIDENTS = (MemoryError, OSError, MissingDependencyError)


def _max_min_options(point: GridPoint) -> dict[str, Any]:
    return {name: point.options[name] for name in ("solver", "starts") if name in point.options}


def _optimized(scheme: str, point: GridPoint, net: Network) -> Solution:
    if scheme == "max_min":
        return max_min_se(net, **_max_min_options(point))
    return maximize_wsee(net, **point.options) if scheme == "opa" else maximize(scheme, net, **point.options)


def _own_schemes_result(scheme: UserFunction, net: Network, point: GridPoint, seed: int) -> tuple[Any, Any]:
    result = scheme(net, settings={**point.settings, "seed": seed})
    if isinstance(getattr(result, "network", None), Network):
        return result.network, result
    if isinstance(result, tuple | list) and len(result) == 2 and isinstance(result[0], Network | SinrModel):
        return result[0], result[1]
    return net, result


def _allocate(scheme: str | UserFunction, net: Network, point: GridPoint, seed: int) -> tuple[Any, Any]:
    """The network or the model that the scheme's result is for, and that result."""
    if isinstance(scheme, UserFunction):
        return _own_schemes_result(scheme, net, point, seed)
    if scheme in BASELINES:
        return net, baseline(net, scheme, seed)
    given = {name: getattr(net, name) for name in net.stages.own_choices if name in DESIGN_CHOICES}
    if scheme == "modes":
        objective, most = point.settings.get("design_objective", "sum_se"), point.settings.get("max_solves")
        options = _max_min_options(point) if objective == "min_se" else point.options
        choice = choose_modes(
            net.gains, net.params, OPTIMIZERS[objective], max_solves=most, seed=net.seed, **given, **options
        )
        return choice.network, choice.solution
    if scheme == "design":
        design = design_network(net.gains, net.params, seed=net.seed, **given, **point.options, **point.design_options)
        return design.network, design.solution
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


def _simulations(study: Study, net: Any, allocation: Allocation, point: GridPoint, seed: int) -> list[float | None]:
    numbers: list[float | None] = []
    knows = point.settings.get("knows", "channel")
    if knows == "estimates" and not can_know_estimates(as_network(net)):
        numbers += [None] * (2 + study.per_ue * sum(study.most_ues))
    elif study.ergodic_draws:
        numbers += _simulated(ergodic_rates(net, allocation, draws=study.ergodic_draws, seed=seed, knows=knows), study)
    if blocks := point.settings.get("symbol_blocks"):
        scramble = point.settings.get("scramble", False)
        numbers += _simulated(simulate_symbols(net, allocation, blocks=blocks, seed=seed, scramble=scramble), study)
    return numbers


def _row(study: Study, scheme: str | UserFunction, given: Network, point: GridPoint, seed: int) -> list[Any]:
    try:
        net, result = _allocate(scheme, given, point, seed + 1)
    except InfeasibleError as error:
        return ["infeasible", str(error), "", *[None] * (len(TOTALS) - 1), error.best_min_se]
    _, allocation = fitted(net, result, batch=False, name="the scheme's result")
    metrics = result.metrics if scheme == "opa" else evaluate(net, result, weights=point.settings["weights"])
    if not metrics.within_budget:
        raise InputError(f"the allocation is over budget, by a factor of {metrics.peak_load:.7g}")

    solution = getattr(result, "solution", result)
    if not isinstance(solution, Solution):
        texts, steps = ["ok", "", ""], 0
    elif isinstance(scheme, UserFunction) and is_for_another_network(solution, metrics):
        texts, steps = ["ok", "optimised on another network", ""], 0
    else:
        reason = "" if solution.status == "converged" else "stopped early at a feasible point"
        texts, steps = [solution.status, reason, solution.method], solution.iterations

    se_dl, se_ul = metrics.se_dl, metrics.se_ul
    meets_floors = scheme == "opa" or bool((metrics.se >= point.settings["min_se"]).all())
    totals = [metrics.wsee, metrics.sum_se, float(metrics.min_se), metrics.gee, meets_floors, steps, None]
    later_totals = [float(se_dl.sum()), float(se_ul.sum()), float(metrics.total_power_w)]
    simulated = _simulations(study, net, allocation, point, seed + 2)
    return [*texts, *totals, *_per_ue(se_dl, se_ul, study), *simulated, later_totals]


def _failure(error: Exception) -> list[Any]:
    return ["failed", f"{type(error).__name__}: {error}", ""]


def failed_unit(study: Study, number: int, error: Exception, *, final: bool) -> Unit:
    return Unit(number, study.drop_seed(number // study.n_points), [_failure(error)] * len(study.schemes), final)


def _run_schemes(study: Study, number: int, net: Network, point: GridPoint, seed: int) -> Unit:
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
