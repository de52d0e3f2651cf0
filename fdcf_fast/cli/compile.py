"""Compiling every kernel ahead, by running each kind of work on a tiny network."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..analysis.baselines import equal_power
from ..analysis.coefficients import coefficients, uplink_weights
from ..analysis.ergodic import can_know_estimates, ergodic_rates
from ..analysis.metrics import evaluate, wsee_gradient
from ..analysis.symbols import simulate_symbols
from ..kernels.support.jit import both_variants
from ..model.network import Network
from ..model.setup.params import Params
from ..model.site.geometry import drop
from ..optimize.design.search import design_network
from ..optimize.maximize import maximize_wsee
from ..optimize.maxmin import max_min_se
from ..optimize.problem import Problem
from ..support.errors import ModelWarning, UnitsWarning
from ..support.notices import each_once

_PLAIN = Params(bits=4, downlink_distortion="exact", moment_draws=16)
_LOUD = _PLAIN.replace(processing="mmse", bits=None, gamma_ri=0, noise_power_w=1e-20)
# Kernels differ with these, and with nothing else. The last two have SNRs that take double precision.
_KINDS = {
    "the paper's model": _PLAIN,
    "shared pilots and LSFD": _PLAIN.replace(pilots_dl=2, pilots_ul=2, uplink_weights="lsfd"),
    "local MMSE": _PLAIN.replace(processing="mmse"),
    "local MMSE and LSFD": _PLAIN.replace(processing="mmse", uplink_weights="lsfd"),
    "central MMSE": _PLAIN.replace(processing="mmse", central=True),
    "local MMSE at high SNR": _LOUD,
    "central MMSE at high SNR": _LOUD.replace(central=True),
}


def _analyse(net: Network) -> None:
    equal = equal_power(net)
    evaluate(net, equal)
    wsee_gradient(net, equal)
    coefficients(net, allocation=equal)
    ergodic_rates(net, equal, draws=2, seed=0, knows="estimates" if can_know_estimates(net) else "channel")
    simulate_symbols(net, equal, blocks=2, seed=0)
    if not net.params.central:
        uplink_weights(net, equal)


def _optimise(net: Network) -> None:
    for method in ("newton", "sca"):
        maximize_wsee(net, min_se=1e-3, method=method, starts=2)
    for method in ("auto", "socp"):
        max_min_se(net, method=method)
    problem = Problem(net, 1e-3, None)
    problem.disproves(problem.equal_power_start(), np.ones(net.n_ues))


def _run(work: Callable[[Network], object], params: Params, n_dl: int = 3) -> None:
    with both_variants(), each_once(ModelWarning, UnitsWarning):
        work(
            Network(drop(6, n_dl, 3, seed=1, side_km=0.3), params.replace(pilots_dl=params.pilots_dl if n_dl else None))
        )


def compile_jobs() -> Iterator[tuple[str, Callable[[], object]]]:
    for kind, params in _KINDS.items():
        yield f"analysis for {kind}", partial(_run, _analyse, params)
        if params.bits is not None:
            yield f"solvers for {kind}", partial(_run, _optimise, params)
    for kind, params in list(_KINDS.items())[:2]:
        yield f"the uplink's max-min for {kind}", partial(_run, max_min_se, params, 0)
    yield "the design search", partial(_run, lambda net: design_network(net.gains, net.params, min_se=1e-3), _PLAIN)
