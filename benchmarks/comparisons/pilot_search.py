"""The pilot search against the textbook's rule, after power control."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..suites.sizes import textbook
from .timing import Row, once, shown

_PROCESSINGS = {
    "maximum ratio and LSFD": {"uplink_weights": "lsfd"},
    "local MMSE and LSFD": {"processing": "pmmse", "uplink_weights": "lsfd"},
    "central MMSE": {"processing": "pmmse", "central": True},
}


def _optima(seed: int, rule: str, settings: dict[str, object]) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore"):
        net = textbook("T4", seed, pilot_assignment=rule, **settings)
        return fd.max_min_se(net).metrics.min_se, fd.maximize_sum_se(net, min_se=0).metrics.sum_se


def pilot_gains(drops: int = 50) -> Iterator[Row]:
    for name, settings in _PROCESSINGS.items():
        ours, theirs = (
            np.array([_optima(seed, rule, settings) for seed in range(drops)]) for rule in ("search", "master")
        )
        for column, objective in enumerate(("Max-min", "Sum SE")):
            means, worst = (ours[:, column].mean(), theirs[:, column].mean()), (ours / theirs)[:, column].min() - 1
            result = f"{means[0] / means[1] - 1:+.1%}; at worst {worst:+.1%}"
            yield Row(f'{objective} at T4 under {name}; "master"', f"{means[0]:.3f}", f"{means[1]:.3f}", result)


def pilot_times() -> Iterator[Row]:
    for n_aps, n_ues, n_pilots in ((100, 40, 10), (1024, 200, 20)):
        params = fd.Params(n_rx=4, bits=None, pilots_ul=n_pilots, pilot_assignment="search")
        builds = [
            partial(fd.Network, fd.drop(n_aps, 0, n_ues, seed=seed, path_loss="umi"), params) for seed in range(6)
        ]
        times = [once(build) for build in builds][1:]  # the first loads the kernel
        work = f"`Network` with the search, {n_aps} APs and {n_ues} UEs on {n_pilots} pilots"
        yield Row(work, shown(np.median(times)), "", f"at worst {shown(max(times))}")
