"""Is full duplex worth it? Three ways to use four antennas at each AP, against the residual interference."""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 20
# Chains that are not in use draw nothing, so that an AP pays for at most four in each case.
params = fd.Params(downlink_distortion="exact", idle_power_share=0, uplink_weights="lsfd")
ways = {
    "Full duplex, 2 + 2": {"n_tx": 2, "n_rx": 2},
    "Half-duplex APs, 4": {"n_tx": 4, "n_rx": 4, "duplex": "half"},
    "Time division, 4": {"n_tx": 4, "n_rx": 4, "time_division": True},
}
grid = {"gamma_ri_db": [-60, -40, -20, 0]}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, objective in zip(axes, ("sum_se", "wsee"), strict=True):
    study = {"drops": drops, "seed": 0, "params": params, "design_objective": objective, "max_solves": 60}
    table = pd.concat(fd.sweep(grid, schemes={name: "design"}, **study, **way) for name, way in ways.items())
    fd.plot_sweep(table, y=objective, ax=ax)
    print(table.pivot_table(objective, "scheme", "gamma_ri_db").to_string())
figure.savefig("duplex.png", dpi=130)
