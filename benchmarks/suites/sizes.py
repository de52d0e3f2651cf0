"""The networks that every benchmark uses."""

import numpy as np

import fdcf_fast as fd

SIZES = {"S": (32, 10, 10), "M": (128, 20, 20), "L": (512, 40, 40), "2000": (2000, 40, 40)}


def network(size: str, seed: int = 1) -> fd.Network:
    return fd.Network(fd.drop(*SIZES[size], seed=seed))


def random_batch(net: fd.Network, count: int) -> fd.Allocation:
    rng, full = np.random.default_rng(0), fd.equal_power(net)
    return fd.Allocation(full.eta * rng.random((count, *full.eta.shape)), rng.random((count, net.n_ul)))


def warm_up(suite) -> None:
    """Fill the kernel cache in a process of its own, so that no peak of memory is the compiler's."""
    for size in suite.params:
        suite.setup(size)
        for name in dir(suite):
            if name.startswith("time_"):
                getattr(suite, name)(size)
