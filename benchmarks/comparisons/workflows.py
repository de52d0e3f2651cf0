"""Whole commands, sweeps, and the Octave binding."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import fdcf_fast as fd

from .timing import Row, figure, once, peak_megabytes, ratio, run, shown, side_by_side

ROOT = Path(__file__).parents[2]
COMMAND = (sys.executable, "-m", "fdcf_fast")


def command() -> Iterator[Row]:
    optimize = (*COMMAND, "optimize", str(ROOT / "tests" / "cases" / "paper.mat"))
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
        first, *later = (run(*optimize, env=environment) for _ in range(6))
        yield figure("`fdcf-fast optimize`, first run with an empty kernel cache", first, " s")
        yield figure("`fdcf-fast optimize`, later runs", statistics.median(later), " s")
        run(*COMMAND, "figures", "--out", folder, "--drops", "2")
        yield figure("`fdcf-fast figures`, 100 drops", run(*COMMAND, "figures", "--out", folder), " s")


def _bare_loop(seeds: list[int]) -> list[float]:
    results = []
    for seed in seeds:
        try:
            results.append(fd.maximize_wsee(fd.Network(fd.drop(32, 10, 10, seed=seed))).metrics.wsee)
        except fd.InfeasibleError as error:
            results.append(error.best_min_se)
    return results


def sweeps() -> Iterator[Row]:
    sweep = partial(fd.sweep, {}, seed=0, progress=False)
    seeds = sweep(drops=500).drop_seed.tolist()

    def stored() -> None:
        with tempfile.TemporaryDirectory() as folder:
            sweep(drops=500, out=folder)

    bare, plain, kept = side_by_side(partial(_bare_loop, seeds), partial(sweep, drops=500), stored, rounds=15)
    for work, seconds in (("Sweep of 500 drops at S; a bare loop", plain), ("The same with `out`", kept)):
        yield figure(work, 100 * (seconds / bare - 1), "% more", shown(seconds), shown(bare))
    drops = int(60 / plain * 500)
    two, one = once(partial(sweep, drops=drops, workers=2)), once(partial(sweep, drops=drops))
    yield ratio(f"{drops:,} drops at S on two workers; on one", two, one)
    code = f"import fdcf_fast as fd; fd.sweep({{}}, drops={drops // 2}, seed=0, progress=False)"
    halves = once(lambda: [half.wait() for half in [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]])
    yield ratio("The machine's own limit: two unrelated processes with half each; one", halves, one)
    few, many = (peak_megabytes(f"fd.sweep({{}}, drops={n}, seed=0, progress=False)") for n in (2000, 20_000))
    rows = sweep(drops=2000).memory_usage(deep=True).sum() * 9 / 1e6
    grown = f"{many - few:+.1f} MB, for {rows:.1f} MB more rows"
    yield Row("Peak memory at 20,000 drops; at 2,000", f"{many:.0f} MB", f"{few:.0f} MB", grown)


def _in_octave(code: str, repeats: int, **variables: str) -> float:
    """The median seconds of ``code`` on the networks ``g``, after a first call."""
    script = "g = fdcf.drop(32, 10, 10, 'seed', 1:200); r = fdcf.optimize(g(1));"
    script += f"for i = 1:{repeats}, tic; {code}; t(i) = toc; end; disp(median(t))"
    environment = {**os.environ, "FDCF_PYTHON": sys.executable, **variables}
    call = ["octave-cli", "--norc", "--no-history", "--path", str(ROOT / "bindings" / "matlab"), "--eval", script]
    return float(subprocess.run(call, env=environment, check=True, capture_output=True).stdout)


def octave() -> Iterator[Row]:
    if shutil.which("octave-cli") is None:
        yield Row("Calls from Octave", "", "", "Octave is not installed")
        return
    one = "r = fdcf.optimize(g(i), 'errors', 'status')"
    ours, alone = _in_octave(one, 200), _in_octave(one, 7, FDCF_WORKER="0")
    yield ratio("`fdcf.optimize` at S in an Octave loop; starting Python each time", ours, alone)
    yield figure("200 networks at S in one call, for each", 5 * _in_octave("r = fdcf.optimize(g)", 5), " ms")
