"""The design search against the paper's optimum, and against the best uniform design."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..suites.sizes import network
from .timing import Row, figure, shown, side_by_side

DROPS = {"S": 20, "M": 8, "L": 4}


def best_uniform(net: fd.Network) -> float:
    """The WSEE of the best width with each UE's n strongest APs."""
    values = []
    for bits in range(1, 7):
        for count in (*range(1, 13), 14, 16, 19, 22, 26, 32):
            with contextlib.suppress(fd.InfeasibleError):
                values.append(
                    fd.maximize_wsee(fd.Network(net.gains, net.params.replace(bits=bits, clusters=count))).metrics.wsee
                )
    return max(values)


def coherent_design() -> Iterator[Row]:
    for size, drops in DROPS.items():
        nets = [network(size, seed, downlink_distortion="coherent") for seed in range(1, drops + 1)]
        found = [fd.design_network(net.gains, net.params) for net in nets]
        ours, paper = np.mean([(d.solution.metrics.wsee, d.paper.metrics.wsee) for d in found], axis=0)
        yield figure(f'Design at {size} under `"coherent"`; the paper\'s selection', ours / paper, "x the WSEE")


def design() -> Iterator[Row]:
    for idle in (1.0, 0.1):
        for size, drops in DROPS.items():
            nets = [
                network(size, seed, downlink_distortion="exact", idle_power_share=idle) for seed in range(1, drops + 1)
            ]
            found = [fd.design_network(net.gains, net.params) for net in nets]
            ours, paper = (
                np.mean([(s.metrics.wsee, s.metrics.sum_se) for s in side], axis=0)
                for side in ([d.solution for d in found], [d.paper for d in found])
            )
            uniform, work = np.mean([*map(best_uniform, nets)]), f"Design at {size}, idle share {idle:g}"
            result = f"{ours[0] / paper[0]:.3f}x the WSEE at {ours[1] / paper[1]:.2f}x the sum SE"
            yield Row(
                f"{work}; the paper's optimum", f"{ours[0] / 1e6:.3f} Mbit/J", f"{paper[0] / 1e6:.3f} Mbit/J", result
            )
            yield figure(
                f"{work}; the best uniform design",
                100 * (ours[0] / uniform - 1),
                "% more",
                "",
                f"{uniform / 1e6:.3f} Mbit/J",
            )
            calls = [
                (partial(fd.design_network, net.gains, net.params), partial(fd.maximize_wsee, net)) for net in nets[:4]
            ]
            search, plain = np.median([side_by_side(*pair, rounds=2) for pair in calls], axis=0)
            yield figure(f"{work}; one plain solve", search / plain, "x as long", shown(search), shown(plain))
