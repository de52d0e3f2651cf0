"""Timing two things side by side, and measuring whole processes."""

import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    figure: str


def shown(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def ratio(work: str, ours: float, peer: float) -> Row:
    return Row(work, shown(ours), shown(peer), f"{float(f'{peer / ours:.3g}'):g}x")


def spread_ratio(work: str, times: Sequence[Sequence[float]]) -> Row:
    """``times`` has ours and the peer's for each drop. The result is the ratio of the medians, and the worst drop's."""
    row = ratio(work, *(statistics.median(side) for side in zip(*times, strict=True)))
    return row._replace(figure=f"{row.figure}; at worst {min(peer / ours for ours, peer in times):.2f}x")


def figure(work: str, value: float, unit: str, ours: str = "", peer: str = "") -> Row:
    return Row(work, ours, peer, f"{value:.3g}{unit}")


def once(call: Callable[[], object]) -> float:
    return timeit.timeit(call, number=1)


def side_by_side(*calls: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each call's median seconds over alternating rounds, after a warm-up."""
    counts = []
    for call in calls:
        call()
        counts.append(max(1, int(0.05 / once(call))))
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, count, taken in zip(calls, counts, times, strict=True):
            time.sleep(0.12)  # idle BLAS and OpenMP threads spin for a while, and would slow the other side
            taken.append(timeit.timeit(call, number=count) / count)
    return [statistics.median(taken) for taken in times]


def run(*command: str, **options: object) -> float:
    return once(lambda: subprocess.run(command, check=True, capture_output=True, **options))


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python that runs ``code`` (Linux)."""
    report = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    script = f"import fdcf_fast as fd\n{code}\n{report}"
    return int(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout) * 1024 / 1e6
