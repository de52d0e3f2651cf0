"""This checkout against the last release, each in a process of its own, taking turns."""

import contextlib
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path

import numpy as np

from ..suites.sizes import LOCAL_MMSE
from .timing import Row, ratio, run, spread_ratio

ROOT, RELEASE = Path(__file__).parents[2], "4bb9dc9"
_SERVER = """
import runpy, sys, time, timeit
import fdcf_fast as fd
names = runpy.run_path(sys.argv[1])
for line in sys.stdin:
    size, seed, settings, code = eval(line)
    net = names["network"](size, seed, **settings)
    scope = names | {"net": net, "size": size, "seed": seed, "equal": fd.equal_power(net)}
    scope["batch"] = names["random_batch"](net, 10_000 if "batch" in code else 1)
    scope["streams"] = names["rayleigh_streams"](10, seed)
    call = eval(f"lambda: {code}", scope)
    time.sleep(0.15)
    value = call()
    count = max(1, int(0.02 / timeit.timeit(call, number=1)))
    print(sorted(timeit.repeat(call, number=count, repeat=3))[1] / count, value, flush=True)
"""
WSEE = "fd.maximize_wsee(net, min_se=floor(size)).metrics.wsee"
_MAX_MIN = "fd.max_min_se(net).metrics.min_se"
_STREAMS = "fd.maximize_sum_se(stream_model(*streams), min_se=0).metrics.sum_se"
_LSFD = {"uplink_weights": "lsfd"}
_OPTIMISERS = [f"maximize_{name}" for name in ("wsee", "sum_se", "gee", "proportional_fairness")]
_OPTIMISERS += ["minimize_power", "max_min_se"]
_DROPS = {"XL": 3, "small": 15}
_WORK = [
    *[(f"WSEE at {size}", size, {}, WSEE) for size in ("M", "XL")],
    ("WSEE at L with 10 dBm", "L", {"p_dbm": 10}, WSEE),
    ("`max_min_se` at XL", "XL", {}, _MAX_MIN),
    *[
        (f"`{name}` at {size}{' with LSFD' * bool(settings)}", size, settings, f"fd.{name}(net).history[-1]")
        for name in _OPTIMISERS
        for size in ("S", "L")
        for settings in ({}, _LSFD)
    ],
    ("`max_min_se` on small LSFD drops", "small", {}, _MAX_MIN),
    *[
        (f"`{name}` on small LSFD drops", "small", {}, f"fd.{name}(net, min_se=0.01).history[-1]")
        for name in ("maximize_wsee", "maximize_sum_se", "maximize_proportional_fairness")
    ],
    ("`from_sinr` to `Solution`, the sum SE of 10 streams", "S", {}, _STREAMS),
    ("WSEE at L with local MMSE", "L", LOCAL_MMSE, WSEE),
    (
        "`design_network` at L",
        "L",
        {"downlink_distortion": "exact"},
        "fd.design_network(net.gains, net.params).history[-1]",
    ),
    ("`Network` at S", "S", {}, "fd.Network(net.gains).n_ues"),
    ("`Network` at L", "L", {}, "fd.Network(net.gains).n_ues"),
    ("`drop` to `Solution` at L", "L", {}, "fd.maximize_wsee(network(size, seed)).metrics.wsee"),
    *[(f"`evaluate` at {size}", size, {}, "fd.evaluate(net, equal).wsee") for size in ("S", "L")],
    ("`evaluate`, 10,000 allocations at S", "S", {}, "fd.evaluate(net, batch).wsee[0]"),
    *[
        (f"200 draws at {size}", size, {}, "fd.ergodic_rates(net, equal, draws=200, seed=0).se_ul[0]")
        for size in ("S", "L")
    ],
]


@contextlib.contextmanager
def released() -> Iterator[Path]:
    """A folder with the release's files, from this checkout's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


@contextlib.contextmanager
def server(folder: Path, environment: dict[str, str] | None = None) -> Iterator[Callable[[str], list[float]]]:
    command = [sys.executable, "-c", _SERVER, ROOT / "benchmarks" / "suites" / "sizes.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:

        def ask(request: str) -> list[float]:
            print(request, file=process.stdin, flush=True)
            return [*map(float, process.stdout.readline().split())]

        yield ask


def _first_run(folder: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return run(
            sys.executable, "-m", "fdcf_fast", "optimize", cwd=folder, env={**os.environ, "NUMBA_CACHE_DIR": cache}
        )


def last_release() -> Iterator[Row]:
    with released() as folder, server(ROOT) as ours, server(folder) as theirs:
        for work, size, settings, code in _WORK:
            requests = [repr((size, seed, settings, code)) for seed in range(1, 1 + _DROPS.get(size, 7))]
            answers = np.array([(ours(request), theirs(request)) for request in requests])
            rounding = 1e-3 if "draws" in work or "design" in work else 5e-3 if "LSFD" in work else 1e-6
            our_values, their_values = answers[:, :, 1].T
            if size == "small":  # either side may find the better of two rival optima
                our_values, their_values = our_values.mean(), their_values.mean()
            if "minimize" in work:
                our_values, their_values = -our_values, -their_values
            np.testing.assert_array_less(their_values - rounding * abs(their_values), our_values, work)
            yield spread_ratio(f"{work}; the last release", answers[:, :, 0])


def first_run() -> Iterator[Row]:
    with released() as folder:
        times = np.median([(_first_run(ROOT), _first_run(folder)) for _ in range(3)], axis=0)
        yield ratio("`fdcf-fast optimize` with an empty kernel cache; the last release", *times)
