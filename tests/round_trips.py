"""A seeded set of networks in which every pair of options that combine appears at least once."""

import functools
import itertools

import numpy as np

import fdcf_fast as fd

SIZES = N_APS, N_DL, N_UL = 6, 3, 3
GAINS = fd.drop(*SIZES, seed=5, side_km=0.25, ap_height_m=10)
BASE = {"moment_draws": 32}
# The values that each field takes beside that of BASE or its default.
OPTIONS = {
    "n_tx": [4, (4, 5, 0, 4, 5, 4)],
    "n_rx": [4, (5, 0, 4, 4, 4, 5)],
    "coherence_samples": [150],
    "coherence_time_s": [2e-3],
    "pilots_dl": [2],
    "pilots_ul": [2],
    "bandwidth_hz": [5e6],
    "noise_power_w": [2e-13],
    "p_dl_w": [(0.2, 0.3, 0.4, 0.5, 0.6, 0.7)],
    "p_ul_w": [(0.1, 0.2, 0.3)],
    "p_pilot_w": [(0.1, 0.2, 0.3, 0.3, 0.2, 0.1)],
    "gamma_ri": [1e-4],
    "bits": [None, (2, 3, 4, 2, 3, 4)],
    "fronthaul_bps": [6e6],
    "p_fronthaul_traffic_w": [4.0],
    "p_fronthaul_fixed_w": [0.5],
    "p_chain_ap_w": [0.1],
    "pa_efficiency_ap": [(0.2, 0.3, 0.4, 0.5, 0.6, 0.7)],
    "p_chain_dl_w": [(0.1, 0.2, 0.3)],
    "p_chain_ul_w": [0.1],
    "pa_efficiency_ul": [0.25],
    "downlink_distortion": ["exact", "coherent"],
    "pilot_assignment": ["search", "greedy", "cyclic", "random"],
    "clusters": ["dcc", "all", 2],
    "processing": ["pzf", "zf", "mmse", "pmmse", "przf"],
    "zf_share": [0.5],
    "uplink_weights": ["lsfd"],
    "idle_power_share": [0.2],
    "time_division": [True],
    "angular_spread_deg": [15.0],
    "antenna_spacing": [0.3],
    "rician_factor": [2.0, "distance"],
    "moment_draws": [48],
    "central": [True],
    "gamma_si": [1e-5],
    "rx_distortion": [0.01, (0.0, 0.1, 0.02, 0.0, 0.03, 0.001)],
    "tx_distortion": [(0.0, 0.1, 0.02, 0.0, 0.03, 0.001)],
    "gamma_si_analog": [0.1],
    "cancel_at": ["central"],
    "band_division": [True],
    "dl_share": [0.7],
    "leakage_ap": [1e-3],
    "leakage_ue": [0.1],
}
ROOMY = {"n_tx": 4, "n_rx": 4}  # for zero forcing


def build(settings):
    """None if the options do not combine."""
    try:
        return fd.Network(GAINS, fd.Params(**BASE | settings), seed=3)
    except fd.InputError:
        return None


@functools.cache
def covering_settings():
    """Each network starts from a pair that is still missing, and takes on whichever other options it can."""
    rng = np.random.default_rng(0)
    choices = [(name, value) for name, values in OPTIONS.items() for value in values]
    missing = dict.fromkeys(pair for pair in itertools.combinations(choices, 2) if pair[0][0] != pair[1][0])
    found = []
    while missing:
        pair = next(iter(missing))
        settings = next((s for s in (dict(pair), ROOMY | dict(pair)) if build(s)), None)
        for index in rng.permutation(len(choices)) if settings else ():
            name, value = choice = choices[index]
            covers_more = any(
                other in missing for item in settings.items() for other in ((item, choice), (choice, item))
            )
            if name not in settings and covers_more and build(settings | {name: value}):
                settings[name] = value
        del missing[pair]
        if settings:
            found.append(settings)
            for covered in itertools.permutations(settings.items(), 2):
                missing.pop(covered, None)
    return found
