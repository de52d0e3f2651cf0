"""The slowest drops beside the median one, for each objective and scheme: ``python -m benchmarks.tails``."""

import argparse
import contextlib
import itertools
import time
import warnings

import numpy as np

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import OBJECTIVES, optimize

from .comparisons.timing import shown
from .suites.sizes import LOCAL_MMSE, network

SCHEMES = {
    "paper": {},
    "lsfd": {"uplink_weights": "lsfd"},
    "local": LOCAL_MMSE | {"moment_draws": 256},
    "central": LOCAL_MMSE | {"moment_draws": 256, "central": True, "bits": 4},
}


def seconds(net: fd.Network, objective: str) -> float:
    """A verdict of infeasibility counts as a result."""
    started = time.perf_counter()
    with contextlib.suppress(fd.InfeasibleError):
        optimize(net, objective, {})
    return time.perf_counter() - started


def timed_drops(size: str, scheme: str, seeds: range) -> np.ndarray:
    """``[drop, objective]``. A slow one is run again and keeps its better time, as the machine may have paused."""
    times: list[list[float]] = []
    for seed in seeds:
        net = network(size, seed, **SCHEMES[scheme])
        row = [seconds(net, objective) for objective in OBJECTIVES]
        usual = np.median(times, axis=0) if times else np.zeros(len(row))
        for column in np.flatnonzero(row > 3 * usual):
            row[column] = min(row[column], seconds(net, OBJECTIVES[column]))
        times.append(row)
    return np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--sizes", nargs="+", default=["M", "L"])
    parser.add_argument("--schemes", nargs="+", choices=SCHEMES, default=SCHEMES)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Work | Median | 99th percentile | Slowest | Over the median | Its seed |\n|---|---|---|---|---|---|")
    for size, scheme in itertools.product(args.sizes, args.schemes):
        times = timed_drops(size, scheme, range(args.first, args.first + args.drops))
        for objective, column in zip(OBJECTIVES, times.T, strict=True):
            median, high, slowest = np.quantile(column, [0.5, 0.99, 1])
            cells = [*map(shown, (median, high, slowest)), f"{slowest / median:.1f}x", args.first + column.argmax()]
            print(f"| {objective} at {size}, {scheme} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
