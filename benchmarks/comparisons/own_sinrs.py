"""A user's own SINRs, against WMMSE, L-BFGS and the fixed point in NumPy. Our times include ``from_sinr``."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fdcf_fast as fd

from ..peers.streams import Channel
from ..suites.sizes import cell_free_streams, network, rayleigh_streams, stream_model
from .timing import Row, side_by_side, spread_ratio


def _sum_se(*arrays: np.ndarray) -> fd.Solution:
    return fd.maximize_sum_se(stream_model(*arrays), min_se=0)


def _max_min(*arrays: np.ndarray) -> fd.Solution:
    return fd.max_min_se(stream_model(*arrays))


def one_problem() -> Iterator[Row]:
    for count in (10, 20):
        channels = [rayleigh_streams(count, seed) for seed in range(15)]
        times = [side_by_side(partial(_sum_se, *c), Channel(*c).wmmse, rounds=1) for c in channels]
        yield spread_ratio(f"Sum SE of one problem with {count} streams; WMMSE", times)


def _against_the_fastest(ours: Callable[[], object], *peers: Callable[[], object]) -> tuple[float, float]:
    times = []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            times.append(side_by_side(ours, *peers, rounds=1))
    return float(np.min(times, axis=0)[0]), float(np.min(times, axis=0)[1:].min())


def many_streams() -> Iterator[Row]:
    kinds = {"a Rayleigh interference channel": rayleigh_streams, "a cell-free uplink": cell_free_streams}
    for (kind, draw), count in itertools.product(kinds.items(), (200, 1000)):
        sum_times, min_times, gains = [], [], []
        for seed in range(3):
            terms = draw(count, seed)
            peer = Channel(*terms)
            gains.append(_sum_se(*terms).metrics.sum_se / max(peer.wmmse(), peer.lbfgs()))
            np.testing.assert_allclose(_max_min(*terms).metrics.sinr_ul.min(), peer.fixed_point(), rtol=2e-6)
            sum_times.append(_against_the_fastest(partial(_sum_se, *terms), peer.wmmse, peer.lbfgs))
            min_times.append(_against_the_fastest(partial(_max_min, *terms), peer.fixed_point))
        work = f"Sum SE, {count} streams of {kind}, at least {min(gains):.4f}x as high; WMMSE or L-BFGS"
        yield spread_ratio(work, sum_times)
        yield spread_ratio(f"Max-min, {count} streams of {kind}; the fixed point", min_times)


def own_tensors() -> Iterator[Row]:
    nets = [network("L", seed) for seed in range(1, 6)]
    pairs = [(fd.from_coefficients(fd.coefficients(net), like=net), net) for net in nets]
    times = [side_by_side(*(partial(fd.maximize_wsee, each) for each in pair), rounds=3) for pair in pairs]
    yield spread_ratio("WSEE on the paper's tensors at L; on the network", times)
