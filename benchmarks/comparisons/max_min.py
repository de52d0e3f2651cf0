"""Uplink max-min against the textbook's fixed point."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fdcf_fast as fd

from ..peers.fixed_point import FixedPoint
from .timing import Row, ratio, side_by_side


def uplink(n_aps: int, n_ues: int, pilots: int, weights: str, seed: int) -> fd.Network:
    params = fd.Params(pilots_ul=pilots, bits=None, uplink_weights=weights)
    return fd.Network(fd.drop(n_aps, 0, n_ues, seed=seed), params)


def _seconds(net: fd.Network) -> list[float]:
    peer, found = FixedPoint(net), []
    np.testing.assert_allclose(fd.max_min_se(net).metrics.sinr_ul.min(), peer.run(), rtol=2e-6)
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            found.append(side_by_side(partial(fd.max_min_se, net), peer.run, rounds=3))
    return np.min(found, axis=0)


def max_min() -> Iterator[Row]:
    for sizes, weights in itertools.product(((100, 40, 10), (512, 40, 40), (1024, 200, 20)), ("equal", "lsfd")):
        times = np.median([_seconds(uplink(*sizes, weights, seed)) for seed in range(1, 8)], axis=0)
        yield ratio("Uplink max-min, {} APs, {} UEs, {} pilots, {}; NumPy".format(*sizes, weights), *times)
