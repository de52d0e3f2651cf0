"""The textbook case of Demir, Björnson and Sanguinetti, in each direction and under each objective.

It has 400 single-antenna APs and 40 UEs on 10 pilots in a square kilometre, with UMi and dynamic clusters.
"""

import sys

import matplotlib.pyplot as plt

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 50
radio = {"n_tx": 1, "n_rx": 1, "p_dl_w": 0.2, "p_ul_w": 0.1, "p_pilot_w": 0.1, "noise_power_dbm": -94, "bits": None}
setup = {"n_aps": 400, "path_loss": "umi", "clusters": "dcc", "min_se": 0.5, **radio}
schemes = ["fpc", "max_min", "fairness", "sum_se", "opa", "gee", "power"]
directions = {
    "Downlink": {"n_dl": 40, "n_ul": 0, "pilots_dl": 10},
    "Uplink, with LSFD": {"n_dl": 0, "n_ul": 40, "pilots_ul": 10, "uplink_weights": "lsfd"},
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.9), layout="constrained")
for ax, (title, ues) in zip(axes, directions.items(), strict=True):
    table = fd.sweep({}, drops=drops, seed=0, schemes=schemes, per_ue=True, **setup, **ues)
    print(title, fd.summarize(table)[["scheme", "sum_se", "min_se", "wsee", "gee"]].to_string(index=False), sep="\n")
    fd.plot_se_cdf(table, ax=ax).set_title(title, size=10)
    ax.get_legend().remove()
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=8, frameon=False)
figure.savefig("textbook.png", dpi=130)
