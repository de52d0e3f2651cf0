"""Small cells against cell-free: the same APs, but each UE is served by its strongest one alone."""

import matplotlib.pyplot as plt
import numpy as np

import fdcf_fast as fd

params = fd.Params(n_rx=4, bits=None, central=True, processing="mmse", pilots_ul=8, p_ul_w=0.1, moment_draws=200)


def uplink_ses(gains, serves):
    net = fd.Network(gains, params, serves_ul=serves)
    return fd.ergodic_rates(net, fd.equal_power(net), draws=500, seed=0, knows="estimates").se_ul


found = {"Small cells": [], "Cell-free": []}
for seed in range(10):
    gains = fd.drop(36, 0, 16, seed=seed, side_km=0.6, path_loss="umi")
    found["Small cells"].extend(uplink_ses(gains, gains.beta_ul == gains.beta_ul.max(axis=0)))
    found["Cell-free"].extend(uplink_ses(gains, np.ones((36, 16), bool)))

figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
for name, ses in found.items():
    ax.ecdf(ses, label=name)
    print(f"{name}: 95% of the UEs get {np.quantile(ses, 0.05):.1f} bit/s/Hz or more")
ax.set(xlabel="Uplink SE (bit/s/Hz)", ylabel="Share of the UEs", xlim=(0, None))
ax.legend()
figure.savefig("small_cells.png", dpi=130)
