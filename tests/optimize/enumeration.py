"""The true best designs of tiny networks. `python -m tests.optimize.enumeration` stores them anew, in minutes."""

import contextlib
import itertools
import json

import numpy as np

import fdcf_fast as fd
from tests.support import CASES

STORED, SEEDS, WIDTHS = CASES / "best_designs.json", range(1000, 1080), (2, 4)
EXACT = fd.Params(downlink_distortion="exact")
SMALL = [
    {"fronthaul_bps": 10e6},
    {"fronthaul_bps": [3e6, 5e6, 20e6], "idle_power_share": 0.1},
    {"fronthaul_bps": 6e6, "duplex": "half"},
    {"fronthaul_bps": 10e6, "pilots_dl": 1, "idle_power_share": 0.5},
]


def tiny(seed):
    settings = dict(SMALL[seed % 4])
    duplex = settings.pop("duplex", "full")
    return fd.drop(3, 2, 1, seed=seed, side_km=0.3), EXACT.replace(**settings), duplex


def best_by_enumeration(gains, params, duplex):
    """Designs are solved in the order of an upper bound on their WSEE, until none that is left can win."""
    designs, best = [], 0.0
    for bits in itertools.product(WIDTHS, repeat=3):
        full = fd.Network(gains, params.replace(bits=bits, fronthaul_bps=1e9))
        alone = np.hstack(
            [
                2 * full.gamma_dl / (gains.beta_dl + 1 / (3 * full.rho_dl)),
                2 * full.gamma_ul / (gains.beta_ul + 1 / full.rho_ul),
            ]
        )
        for columns in itertools.product(range(1, 8), repeat=3):
            serves = np.array(columns) >> np.arange(3)[:, None] & 1 > 0
            sends, receives = serves[:, :2].any(1), serves[:, 2]
            use = full.fronthaul.ue_rate_bps * serves.sum(1) / params.fronthaul_bps
            repeated = (np.array(bits)[~sends & ~receives] != WIDTHS[0]).any()
            if use.max() <= 1 and not repeated and not (duplex == "half" and (sends & receives).any()):
                on = [np.where(busy, 1, params.idle_power_share) for busy in (sends, receives, sends | receives)]
                watts = 0.2 + (0.4 * on[0] + 0.4 * on[1] + 0.825 * on[2] + 10 * use).sum() / 3
                designs.append((20e6 * np.log2(1 + (alone * serves).sum(0)).mean() / watts, bits, serves))
    for bound, bits, serves in sorted(designs, key=lambda design: -design[0]):
        if bound < best:
            break
        with contextlib.suppress(fd.InfeasibleError):
            net = fd.Network(gains, params.replace(bits=bits), serves_dl=serves[:, :2], serves_ul=serves[:, 2:])
            best = max(best, fd.maximize_wsee(net, starts=3).metrics.wsee)
    return best


if __name__ == "__main__":
    STORED.write_text(json.dumps({seed: round(best_by_enumeration(*tiny(seed))) for seed in SEEDS}) + "\n")
