"""Which duplexing to build: four ways to use four antennas at each AP, with ideal and with real converters."""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 20
# Chains that are not in use draw nothing, so that an AP pays for four in each case.
params = fd.Params(bits=4, downlink_distortion="exact", idle_power_share=0, uplink_weights="lsfd")
hardware = {"Ideal converters": {}, "6-bit ADCs and an EVM of -25 dB": {"adc_bits": 6, "tx_distortion_db": -25}}
ways = {
    "Full duplex, 2 + 2": {"n_tx": 2, "n_rx": 2},
    "Sub-bands, 2 + 2": {"n_tx": 2, "n_rx": 2, "band_division": True},
    "Time division, 4": {"n_tx": 4, "n_rx": 4, "time_division": True},
}


def compared(objective, scheme, converters):
    study = {"grid": {"gamma_ri_db": [-60, -40, -20, 0]}, "drops": drops, "seed": 0, "params": params, **converters}
    tables = [fd.sweep(schemes={name: scheme}, **study, **way) for name, way in ways.items()]
    half = {"n_tx": 4, "n_rx": 4, "design_objective": objective, "max_solves": 100}
    return pd.concat([*tables, fd.sweep(schemes={"Half-duplex APs, 4": "modes"}, **study, **half)])


figure, axes = plt.subplots(2, 2, figsize=(9, 7), sharey="row", layout="constrained")
for row, (objective, scheme) in zip(axes, {"sum_se": "sum_se", "wsee": "opa"}.items(), strict=True):
    for ax, (title, converters) in zip(row, hardware.items(), strict=True):
        table = compared(objective, scheme, converters)
        fd.plot_sweep(table, y=objective, ax=ax).set_title(title, size=10)
        print(title, fd.summarize(table)[["scheme", "gamma_ri_db", objective]].to_string(index=False), sep="\n")
figure.savefig("duplex.png", dpi=130)
