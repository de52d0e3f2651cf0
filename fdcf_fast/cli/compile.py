"""Compiling every kernel ahead, by running each kind of work on a tiny network."""

import itertools
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity

from ..analysis.baselines import equal_power
from ..analysis.coefficients import coefficients, uplink_weights
from ..analysis.ergodic import can_know_estimates, ergodic_rates
from ..analysis.metrics import evaluate, wsee_gradient
from ..analysis.own_beams import draw_channels
from ..analysis.symbols import simulate_symbols
from ..files.atomic import atomic_write
from ..kernels.support.cache import compile_listeners, exporters, failed_saves
from ..kernels.support.jit import both_variants
from ..model.network import Network
from ..model.setup.params import Params
from ..model.sinr.given_streams import from_sinr
from ..model.site.geometry import drop
from ..optimize.design.search import design_network
from ..optimize.maximize import maximize_sum_se, maximize_wsee
from ..optimize.maxmin import max_min_se
from ..optimize.methods.iterate import disproves, equal_power_start
from ..optimize.problem import pose
from ..support.errors import ModelWarning, UnitsWarning
from ..support.notices import each_once
from ..support.resources import usable_bytes, usable_cores
from ..support.threads import run_on_threads

_BYTES_PER_PROCESS = 600e6
_PLAIN = Params(bits=4, downlink_distortion="exact", moment_draws=16)
_LOUD = _PLAIN.replace(processing="mmse", bits=None, gamma_ri=0, noise_power_w=1e-20)
# Kernels differ with these, and with nothing else. The last two have SNRs that take double precision.
_KINDS = {
    "the paper's model": _PLAIN,
    "shared pilots and LSFD": _PLAIN.replace(
        pilots_dl=2, pilots_ul=2, uplink_weights="lsfd", pilot_assignment="search"
    ),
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
    problem = pose(net, 1e-3, None)
    disproves(problem, equal_power_start(problem), np.ones(net.n_ues))


def _run(work: Callable[[Network], object], params: Params, n_dl: int = 3) -> None:
    with both_variants(), each_once(ModelWarning, UnitsWarning):
        work(
            Network(drop(6, n_dl, 3, seed=1, side_km=0.3), params.replace(pilots_dl=params.pilots_dl if n_dl else None))
        )


def _own_sinrs() -> None:
    with both_variants():
        batch = from_sinr([2, 1], [[[0, 1], [1, 0]]] * 2, 1, axes="listener,source", p_max_w=1, fixed_power_w=1)
        for streams in (batch, batch[0]):
            maximize_sum_se(streams, min_se=0)
            maximize_sum_se(streams, min_se=0.1)
            max_min_se(streams)
        wsee_gradient(batch[0], [1, 1])


def _own_beams(net: Network) -> None:
    draws = next(draw_channels(net, "ul", draws=2, seed=0))
    for precision in (np.complex64, np.complex128):
        net.with_beams(ul=(draws.channels.astype(precision), draws.estimates))


def compile_jobs() -> dict[str, Callable[[], object]]:
    """Neighbours need different kernels, so that processes seldom compile the same one at once."""
    jobs: dict[str, Callable[[], object]] = {}
    for kind, params in _KINDS.items():
        jobs[f"analysis for {kind}"] = partial(_run, _analyse, params)
        if params.bits is not None:
            jobs[f"solvers for {kind}"] = partial(_run, _optimise, params)
    for kind, params in list(_KINDS.items())[:2]:
        jobs[f"the uplink's max-min for {kind}"] = partial(_run, max_min_se, params, 0)
    jobs["the design search"] = partial(_run, lambda net: design_network(net.gains, net.params, min_se=1e-3), _PLAIN)
    jobs["your own SINRs"] = _own_sinrs
    jobs["your own beams"] = partial(_run, _own_beams, _PLAIN)
    return jobs


def _export_to(folder: Path) -> None:
    def export(name: str, contents: bytes) -> None:
        with atomic_write(folder / name) as stream:
            stream.write(contents)

    exporters.append(export)
    # Numba numbers the symbols of each process from one. The linker must never take a step from the wheel for its
    # twin in the user's process or among the wide kernels, which passes its vectors in other registers.
    FunctionIdentity._unique_ids = itertools.count(10**9 * (2 if numba.config.CPU_FEATURES else 1))


def run_job(name: str, export_folder: str = "") -> None:
    """In a process of its own. It prints why any kernel could not be kept."""
    compile_listeners.clear()  # the caller says it
    if export_folder:
        _export_to(Path(export_folder))
    compile_jobs()[name]()
    print(*failed_saves[:1], end="")


def compile_on_all_cores(
    report: Callable[[str], object],
    jobs: Iterable[str] | None = None,
    environment: Mapping[str, str] = os.environ,
    export_folder: str = "",
) -> None:
    """``report`` gets each job's name as it ends. The default is every job."""
    code = f"import sys; from {__name__} import run_job; run_job(*sys.argv[1:])"
    environment = {**environment, "PYTHONPATH": os.pathsep.join(sys.path)}  # so that it finds this very package

    def compile_in_a_process(name: str) -> None:
        command = [sys.executable, "-P", "-c", code, name, export_folder]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        if done.returncode:
            raise OSError(f"compiling {name} failed: {done.stderr.strip()[-300:]}")
        if done.stdout:
            raise OSError(f"some kernels could not be kept: {done.stdout}")
        report(name)

    calls = [partial(compile_in_a_process, name) for name in (compile_jobs() if jobs is None else jobs)]
    limits = (numba.config.NUMBA_NUM_THREADS, usable_cores(), int(usable_bytes() / _BYTES_PER_PROCESS), len(calls))
    run_on_threads(calls, max(1, min(limits)))
