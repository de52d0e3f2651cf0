"""A user's own channels and beams."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np

import fdcf_fast as fd

from ..peers import samples
from ..peers.lbfgs import CoherentLbfgs
from ..suites.sizes import fixed_sight_network, given_samples, textbook
from .optimizers import lbfgs_seconds, newton_seconds
from .timing import Row, figure, once, peak_megabytes, ratio, side_by_side, spread_ratio


def _tuned(*peers: Callable[[int, int], object], at_once: tuple[int, ...]) -> partial:
    settings = itertools.product(peers, at_once, (1, numba.get_num_threads()))
    return min((partial(peer, size, threads) for peer, size, threads in settings), key=once)


def sample_moments() -> Iterator[Row]:
    net = textbook("T4", clusters="all")
    pair = given_samples(net)
    scaled = [part * np.float32(1e5) for part in pair]  # the peer's squares would underflow
    peers = (partial(peer, *scaled) for peer in (samples.moments, samples.moments_by_outer_products))
    peer, ours = _tuned(*peers, at_once=(1, 4)), partial(net.with_beams, ul=pair)
    mean, _, norm = peer()
    their_means = abs(mean / np.sqrt(norm)).diagonal(0, 1, 2) / 1e5
    np.testing.assert_allclose(their_means.sum(axis=0), ours().stages.moments_ul.own_mean.sum(axis=0), rtol=0.01)
    yield ratio("Moments from 1,000 given draws at T4, all links; tuned NumPy", *side_by_side(ours, peer, rounds=5))

    def draw() -> float:
        batches = fd.draw_channels(net, "ul", draws=1000, seed=0)
        return float(np.mean([np.mean(abs(batch.estimates[0]) ** 2) for batch in batches]))

    peer = _tuned(partial(samples.draw, net, 1000), at_once=(16, 64))
    np.testing.assert_allclose(peer(), draw(), rtol=0.3)
    yield ratio("`draw_channels`, 1,000 draws at T4; tuned NumPy", *side_by_side(draw, peer, rounds=5))
    for draws in (1000, 10_000):
        net = f"fd.Network(fd.drop(512, 40, 40, seed=1), fd.Params(moment_draws={draws}))"
        code = f"fd.maximize_wsee({net}.with_beams(ul=lambda draws: draws.estimates))"
        peak_megabytes(code)  # so that no memory is the compiler's
        yield figure(f"Peak memory, `with_beams` to a `Solution` at L, {draws:,} draws", peak_megabytes(code), " MB")


def all_means() -> Iterator[Row]:
    nets = [fixed_sight_network("M", seed) for seed in range(1, 4)]
    times = [(newton_seconds(net), lbfgs_seconds(net, kind=CoherentLbfgs)) for net in nets]
    yield spread_ratio("WSEE at M with a mean on every pair; L-BFGS in NumPy, to 1e-6", times)
