"""What real quantizers cost to optimise for, and to simulate."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..peers.symbols import Symbols
from ..suites.sizes import network
from .timing import Row, figure, once, ratio, shown, side_by_side


def quantizers() -> Iterator[Row]:
    pairs = [[network("L", seed, downlink_distortion=model) for model in ("coherent", "exact")] for seed in range(1, 6)]
    times = [side_by_side(*(partial(fd.maximize_wsee, net) for net in pair), rounds=3) for pair in pairs]
    ours, exact = np.median(times, axis=0)
    yield figure(
        'WSEE at L with `"coherent"`; with `"exact"`', ours / exact, " times as long", shown(ours), shown(exact)
    )
    for size, blocks in (("S", 128), ("M", 16)):
        net = network(size)
        equal = fd.equal_power(net)
        runs = [partial(Symbols(net, equal.eta, equal.theta, 0).run, blocks, batch) for batch in (1, 2, 4, 8, 16)]
        fast = partial(fd.simulate_symbols, net, equal, blocks=8 * blocks, seed=0)
        ours, peer = side_by_side(fast, min(runs, key=once), rounds=5)
        yield ratio(f"`simulate_symbols` per block at {size}; batched NumPy", ours / (8 * blocks), peer / blocks)
