"""Maximum ratio against local MMSE in full duplex, over the angular spread and the Rician factor."""

import sys

import matplotlib.pyplot as plt

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 50
params = fd.Params(n_tx=4, n_rx=4, bits=3, uplink_weights="lsfd", downlink_distortion="exact")
studies = [
    ({"angular_spread_deg": [2, 5, 10, 20, 40]}, {}),
    ({"rician_factor": [0, 1, 3, 6, 10]}, {"angular_spread_deg": 15}),
]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, (grid, fixed) in zip(axes, studies, strict=True):
    table = fd.sweep(grid | {"processing": ["mr", "mmse"]}, drops=drops, seed=0, params=params, ap_height_m=10, **fixed)
    fd.plot_sweep(table, ax=ax)
    print((table.pivot_table("wsee", "processing", list(grid)) / 1e6).round(2).to_string())
figure.savefig("correlated.png", dpi=130)
