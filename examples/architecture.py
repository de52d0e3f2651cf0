"""Which architecture to build: each at its best WSEE on the paper's network, against the quantizers' bits."""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 50
params = fd.Params(angular_spread_deg=15, downlink_distortion="exact")
architectures = {
    "MR": {},
    "Local MMSE and LSFD": {"processing": "mmse", "uplink_weights": "lsfd", "retune": 1},
    "Central MMSE": {"processing": "mmse", "central": True, "retune": 1},
}
study = {"drops": drops, "seed": 0, "params": params, "symbol_blocks": 400}
table = pd.concat(
    fd.sweep({"bits": range(1, 7)}, schemes={name: "opa"}, **study, **own) for name, own in architectures.items()
)
means = table.pivot_table(["wsee", "sum_se", "symbol_sum_se"], "scheme", "bits", sort=False)
print("WSEE in Mbit/J", (means["wsee"] / 1e6).round(2).to_string(), sep="\n")
print("Sum SE", means["sum_se"].round(1).to_string(), sep="\n")
print("With real quantizers, over that", (means["symbol_sum_se"] / means["sum_se"]).round(3).to_string(), sep="\n")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, value in zip(axes, ("wsee", "sum_se"), strict=True):
    fd.plot_sweep(table, y=value, ax=ax)
figure.savefig("architecture.png", dpi=130)
