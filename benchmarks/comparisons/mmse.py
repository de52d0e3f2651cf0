"""Correlated fading, and local and central MMSE."""

import itertools
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

import fdcf_fast as fd
from fdcf_fast.model.beams.built_in import built_in_moments
from fdcf_fast.model.channels.fading import describe_fading
from fdcf_fast.support.blas_threads import same_rounding

from ..peers.lbfgs import CoupledLbfgs
from ..peers.mmse import Central, Local
from ..suites.sizes import LOCAL_MMSE, SHARED, network, textbook
from .optimizers import lbfgs_seconds, newton_seconds
from .timing import Row, figure, once, peak_megabytes, ratio, run, shown, side_by_side


def _moments(net: fd.Network) -> object:
    with same_rounding(True):  # as in `Network`
        return built_in_moments(net.uplink, net.params, net.stages.radio, None, 0, False)


def _tuned(peer: Local | Central, draws: int, at_once: tuple[int, ...]) -> partial:
    return min(
        (partial(peer.run, draws, *setting) for setting in itertools.product(at_once, (1, numba.get_num_threads()))),
        key=once,
    )


def local_moments() -> Iterator[Row]:
    for size in ("T1", "T4"):
        net = textbook(size, processing="pmmse")
        peer = Local(net)
        best, ours = _tuned(peer, 1000, (1, 2, 4, 16)), net.stages.moments_ul
        theirs = np.take_along_axis(np.subtract(*best()[::-1]), peer.own[..., None], axis=2)[..., 0]
        errors = (theirs / np.take_along_axis(ours.own_variance.clip(1e-300), peer.own, axis=1))[peer.used > 0]
        np.testing.assert_allclose(np.median(errors) * net.params.noise_power_w / net.params.p_ul_w, 1, rtol=0.03)
        yield ratio(
            f'Local `"pmmse"` moments at {size}; tuned NumPy', *side_by_side(partial(_moments, net), best, rounds=5)
        )


def central_moments() -> Iterator[Row]:
    for (processing, clusters), size in itertools.product((("pmmse", "dcc"), ("mmse", "all")), ("T1", "T4")):
        net = textbook(size, processing=processing, clusters=clusters, central=True)
        _, *setting = _tuned(peer := Central(net), 128, (4, 8, 16, 32, 64)).args
        best = partial(peer.run, 1000, *setting)
        np.testing.assert_allclose(np.log1p(best()), np.log1p(fd.evaluate(net, fd.equal_power(net)).sinr_ul), rtol=0.15)
        work = f'Central `"{processing}"` moments at {size} with `"{clusters}"`; tuned NumPy'
        yield ratio(work, *side_by_side(partial(_moments, net), best, rounds=3))


def mmse_solves() -> Iterator[Row]:
    for size in ("M", "L"):
        nets = [network(size, seed, **LOCAL_MMSE) for seed in range(1, 6)]
        times = [(newton_seconds(net), lbfgs_seconds(net, kind=CoupledLbfgs)) for net in nets]
        yield ratio(f"WSEE under local MMSE at {size}; L-BFGS in NumPy, to 1e-6", *np.median(times, axis=0))
    pairs = [(network("L", seed, **LOCAL_MMSE, central=True, bits=4), network("L", seed)) for seed in range(1, 6)]
    times = [side_by_side(*(partial(fd.maximize_wsee, net) for net in pair), rounds=3) for pair in pairs]
    yield ratio("WSEE under central MMSE at L; the paper's case", *np.median(times, axis=0))


def _both_directions() -> None:
    for way in ("ul", "dl"):
        net = textbook("T4", way=way, processing="pmmse")
        fd.evaluate(net, fd.fractional_power(net))


def _building(n_aps: int, **settings: object) -> str:
    return f"net = fd.Network(fd.drop({n_aps}, 40, 40, seed=1), fd.Params(**{LOCAL_MMSE | SHARED | settings}))"


def _seconds_to_stop(code: str) -> float:
    command = [sys.executable, "-c", f"import fdcf_fast as fd\nprint(flush=True)\n{code}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        time.sleep(5)
        process.send_signal(signal.SIGINT)
        return once(process.wait) if process.poll() is None else np.nan


def mmse_scaling() -> Iterator[Row]:
    net = textbook("T4")
    whole, matrices = side_by_side(
        _both_directions, partial(describe_fading, net.gains, net.params, "ul", net.uplink.antennas)
    )
    yield figure("T4 from `drop` to both directions' SEs", 200 * matrices / whole, "% for the matrices", shown(whole))

    code = _building(512, n_tx=4, n_rx=4, clusters="dcc", uplink_weights="lsfd") + "; fd.maximize_wsee(net)"
    (seconds,) = side_by_side(partial(exec, code, {"fd": fd}), rounds=3)
    yield figure("L with local MMSE and LSFD, from `drop` to `Solution`", peak_megabytes(code), " MB", shown(seconds))
    for name, codes in {
        "APs": [_building(n_aps, clusters="dcc") for n_aps in (2000, 200)],
        "draws": [_building(200, clusters="dcc", moment_draws=draws) for draws in (10_000, 1000)],
    }.items():
        many, few = side_by_side(*(partial(exec, code, {"fd": fd}) for code in codes), rounds=3)
        memory = " and ".join(f"{peak_megabytes(code):.0f}" for code in codes)
        yield Row(f"Local MMSE with ten times the {name}", shown(many), shown(few), f"{many / few:.3g}x; {memory} MB")

    settings = {"processing": "pmmse", "central": True, "clusters": "dcc", "pilots_dl": 20, "pilots_ul": 20}
    code = f"fd.Network(fd.drop(1024, 200, 200, seed=1), fd.Params(**{LOCAL_MMSE | settings}))"
    started, peak = time.perf_counter(), peak_megabytes(code)
    seconds, result = time.perf_counter() - started, f"{peak:.0f} MB; Ctrl-C takes {shown(_seconds_to_stop(code))}"
    yield Row('Central `"pmmse"` with 1,024 APs and 200 + 200 UEs', shown(seconds), "", result)


def textbook_figure() -> Iterator[Row]:
    script = Path(__file__).parents[2] / "examples" / "textbook_mmse.py"
    with tempfile.TemporaryDirectory() as folder:
        seconds = run(sys.executable, script, "200", "T4", "Uplink", cwd=folder)
    yield Row("The textbook's uplink comparison at T4, with 200 set-ups", shown(seconds), "", "")
