"""The wheel of compiled kernels: whole runs in a new environment, and its kernels against native ones."""

import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fdcf_fast.cli.compile import compile_jobs
from fdcf_fast.cli.wheel import build_wheel

from .release import ROOT, WSEE, server
from .timing import Row, ratio, run, spread_ratio


def cold_start() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with zipfile.ZipFile(build_wheel(folder, list(compile_jobs()), lambda job: None)) as wheel:
            wheel.extractall(folder / "site")
        warm = os.environ | {"NUMBA_CACHE_DIR": str(folder / "warm"), "PYTHONPATH": str(ROOT)}
        with_wheel = warm | {"NUMBA_CACHE_DIR": str(folder / "empty"), "PYTHONPATH": f"{ROOT}{os.pathsep}{folder}/site"}
        tutorial = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL))

        def seconds(arguments: tuple[str, ...], environment: dict[str, str]) -> float:
            with tempfile.TemporaryDirectory() as empty:
                return run(sys.executable, *arguments, cwd=empty, env=environment)

        for work, arguments in {
            "The first result": ("-m", "fdcf_fast", "optimize"),
            "The tutorial": ("-c", tutorial),
        }.items():
            from_source = seconds(arguments, warm | {"NUMBA_CACHE_DIR": str(folder / work)})
            seconds(arguments, warm)
            times = [(seconds(arguments, with_wheel), seconds(arguments, warm)) for _ in range(5)]
            yield ratio(f"{work} with the wheel; from source", np.median(times, axis=0)[0], from_source)
            yield spread_ratio(f"{work} with the wheel; with a warm cache", times)
        with server(ROOT, with_wheel) as ours, server(ROOT, warm) as native:
            for size in ("S", "L"):
                requests = [repr((size, seed, {}, WSEE)) for seed in range(1, 16)]
                times = [(ours(request)[0], native(request)[0]) for request in requests]
                yield spread_ratio(f"WSEE at {size} on the wheel's kernels; native ones", times)
