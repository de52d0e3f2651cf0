"""Batches of small problems, from arrays to powers, against batched NumPy on as many threads."""

import functools
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import optimize

from ..peers.streams import Channels
from ..suites.sizes import rayleigh_batch, stream_model
from .timing import Row, once, ratio, side_by_side

_SIZES, _PROBLEMS = (4, 10, 20), 20_000
_CONSUMPTION = {"pa_efficiency": 0.2, "fixed_power_w": 0.5}


def _in_threads(
    method: Callable[[Channels], np.ndarray], snr: np.ndarray, coupling: np.ndarray, size: int
) -> np.ndarray:
    parts = [Channels(snr[at : at + size], coupling[at : at + size]) for at in range(0, len(snr), size)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.concatenate(list(pool.map(method, parts)))


def _tuned(methods: list[Callable[[Channels], np.ndarray]], *arrays: np.ndarray) -> Callable[[], np.ndarray]:
    """The quickest of the methods, with its best batch size."""
    sizes = (500, 1250, 2500, 5000, 10_000)
    peers = [functools.partial(_in_threads, method, *arrays, size) for method in methods for size in sizes]
    return min(peers, key=lambda peer: min(once(peer), once(peer)))


def _whole_job(objective: str, options: dict[str, float], *arrays: np.ndarray) -> np.ndarray:
    return optimize(stream_model(*arrays), objective, options).powers_w


def small_problems() -> Iterator[Row]:
    fixed_points = [functools.partial(Channels.fixed_point, kept=kept) for kept in (0.1, 0.25)]
    for count in _SIZES:
        arrays = rayleigh_batch(_PROBLEMS, count)
        batch = stream_model(*arrays)
        ours, peer = functools.partial(_whole_job, "sum_se", {"min_se": 0}, *arrays), _tuned([Channels.wmmse], *arrays)
        gain = fd.evaluate(batch, ours()).sum_se.mean() / fd.evaluate(batch, peer()).sum_se.mean() - 1
        times = np.divide(side_by_side(ours, peer, rounds=5), _PROBLEMS)
        yield ratio(f"Sum SE of {count} streams, per problem, {gain:.1%} higher; WMMSE", *times)

        ours, peer = functools.partial(_whole_job, "min_se", {}, *arrays), _tuned(fixed_points, *arrays)
        np.testing.assert_allclose(*(fd.evaluate(batch, each()).min_se for each in (ours, peer)), rtol=2e-6)
        times = np.divide(side_by_side(ours, peer, rounds=5), _PROBLEMS)
        yield ratio(f"Max-min of {count} streams, per problem; the fixed point", *times)


def _best_known(model: fd.SinrModel, objective: str, floor: float, rng: np.random.Generator) -> float:
    """Of Newton's method from 40 starts, in each of which a random few streams are loud."""
    solve = functools.partial(optimize, model, objective)
    count = model.n_ues
    loud = rng.random((40, count)) < rng.uniform(1 / count, min(1, 5 / count), (40, 1))
    starts = np.where(loud, rng.uniform(0.05, 1, loud.shape), 1e-4)
    return max(solve({"min_se": floor, "method": "newton", "start": start}).history[-1] for start in starts)


def small_optima(channels: int = 200) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for count in (3, *_SIZES):
        snr, coupling = rayleigh_batch(channels, count)
        batch = fd.from_sinr(snr, coupling, 1, axes="source,listener", p_max_w=1, **_CONSUMPTION)
        # A floor of 0.1, or half of what all streams can share if that is less.
        floors = np.minimum(0.1, fd.max_min_se(batch).metrics.min_se / 2)
        for objective, floor in (("sum_se", 0 * floors), ("gee", 0 * floors), ("wsee", 0 * floors), ("sum_se", floors)):
            with warnings.catch_warnings(action="ignore"):
                ours = getattr(optimize(batch, objective, {"min_se": floor[:, None]}).metrics, objective)
                known = np.array([_best_known(batch[n], objective, floor[n], rng) for n in range(channels)])
            shares = ours / np.maximum(ours, known)
            work = f"Within 1% of the best known {objective}{' with floors' * bool(floor.any())}, {count} streams"
            yield Row(work, f"{np.mean(shares >= 0.99):.1%}", "", f"at worst {1 - shares.min():.1%} below")
