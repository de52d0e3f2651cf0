"""Maximum ratio, LSFD and partial zero forcing on shared pilots, from 64 to 512 APs."""

import sys

import matplotlib.pyplot as plt

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 50
params = fd.Params(n_tx=4, n_rx=4, pilots_dl=10, pilots_ul=10, downlink_distortion="exact")
names = {"mr, equal": "MR", "mr, lsfd": "MR, LSFD", "pzf, equal": "Partial ZF", "pzf, lsfd": "Partial ZF, LSFD"}
grid = {"n_aps": [64, 128, 256, 512], "processing": ["mr", "pzf"], "uplink_weights": ["equal", "lsfd"]}
table = fd.sweep(grid, drops=drops, seed=0, params=params, n_dl=20, n_ul=20)

# Each combination becomes a curve of its own name.
table["scheme"] = (table.pop("processing") + ", " + table.pop("uplink_weights")).map(names)
print(fd.summarize(table)[["n_aps", "scheme", "wsee", "sum_se"]].to_string(index=False))
figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for ax, value in zip(axes, ("wsee", "sum_se"), strict=True):
    fd.plot_sweep(table, "n_aps", value, ax=ax)
figure.savefig("processing.png", dpi=130)
