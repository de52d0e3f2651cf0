"""The comparison of Demir, Björnson and Sanguinetti. Arguments: ``[SET-UPS [T1|T4 [Uplink|Downlink]]]``."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fdcf_fast as fd

drops, sizes, ways = int(sys.argv[1]) if len(sys.argv) > 1 else 50, sys.argv[2:3], sys.argv[3:]
radio = {"p_dl_w": 0.2, "p_ul_w": 0.1, "p_pilot_w": 0.1, "noise_power_dbm": -94, "bits": None, "path_loss": "umi"}
setup = radio | {"clusters": "dcc", "angular_spread_deg": 15, "per_ue": True}
SIZES = {"T1": {"n_aps": 400, "n_tx": 1, "n_rx": 1}, "T4": {"n_aps": 100, "n_tx": 4, "n_rx": 4}}
NAMES = {(True, "mmse"): "MMSE", (True, "pmmse"): "P-MMSE", (True, "przf"): "P-RZF"}
NAMES |= {(False, "mmse"): "L-MMSE", (False, "pmmse"): "LP-MMSE", (False, "mr"): "MR"}


def fractional(net):
    return fd.fractional_power(net, dl_exponent=-0.5 if net.params.central else 0.5)


# The central uplink knows the estimates. The others have the use-and-then-forget bound.
uplink = {"schemes": ["epa1"], "uplink_weights": "lsfd", "ergodic_draws": 1000, "knows": "estimates"}
WAYS = {
    "Uplink": {"n_dl": 0, "n_ul": 40, "pilots_ul": 10, **uplink},
    "Downlink": {"n_dl": 40, "n_ul": 0, "pilots_dl": 10, "schemes": [fractional]},
}
sizes, ways = sizes or list(SIZES), ways or list(WAYS)
figure, axes = plt.subplots(len(ways), len(sizes), figsize=(9, 6.4), squeeze=False, layout="constrained")
for (row, column), ax in np.ndenumerate(axes):
    way, size = ways[row], sizes[column]
    table = fd.sweep({("central", "processing"): list(NAMES)}, drops=drops, seed=0, **setup, **SIZES[size], **WAYS[way])
    for index, (point, rows) in enumerate(fd.ue_rows(table).groupby(["central", "processing"], sort=False)):
        se = rows.get("ergodic_se", rows["se"]).fillna(rows["se"])
        ax.ecdf(se, label=NAMES[point], linestyle=["-", "--", ":"][index % 3])
        print(f"{way} {size} {NAMES[point]}: mean {se.mean():.2f}, 95% likely {se.quantile(0.05):.2f} bit/s/Hz")
    ax.set(title=f"{way}, {size}", xlabel="SE per UE (bit/s/Hz)", ylabel="Share of UEs", xlim=(0, 14))
axes[0, 0].legend(fontsize=8, loc="lower right")
figure.savefig("textbook_mmse.png", dpi=130)
