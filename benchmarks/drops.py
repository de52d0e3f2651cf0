"""Hard drops, drawn from an index, for the robustness command and the tests."""

import itertools
from typing import Any

import numpy as np

import fdcf_fast as fd

_GRID = list(itertools.product([10, 20, 30, 40, 50], [1, 2, 3, 4], [10e6, 100e6], [2, 8]))


def hard_network(index: int) -> fd.Network:
    """A grid of settings at the paper's size. Every fourth pass has no suppression of AP-to-AP interference."""
    dbm, bits, capacity, shadowing = _GRID[index % len(_GRID)]
    leaky = {"gamma_ri": 1, "n_tx": 8} if index // len(_GRID) % 4 == 1 else {}
    params = fd.Params(bits=bits, fronthaul_bps=capacity, p_dbm=dbm, **leaky)
    return fd.Network(fd.drop(32, 10, 10, seed=index, shadowing_db=shadowing), params)


def _model_options(rng: np.random.Generator, sizes: list[int], settings: dict[str, Any]) -> dict[str, Any]:
    n_aps, n_dl, n_ul = sizes
    options = {
        "pilots_dl": int(rng.integers(1, n_dl + 1)),
        "pilots_ul": int(rng.integers(1, n_ul + 1)),
        "pilot_assignment": rng.choice(["master", "greedy", "cyclic", "random"]),
        "clusters": ["paper", "dcc", int(rng.integers(1, 9))][rng.integers(3)],
        "processing": rng.choice(["mr", "pzf", "zf"]),
        "uplink_weights": rng.choice(["equal", "lsfd"]),
        "idle_power_share": rng.choice([1, 0.1]),
    }
    unequal = rng.random() < 0.3
    for antennas, way, count in (("n_tx", "dl", n_aps), ("n_rx", "ul", n_ul)):
        nulled = options[f"pilots_{way}"] * (options["processing"] == "zf")
        options[antennas] = nulled + (rng.integers(1, 9, n_aps) if unequal else settings[antennas])
        options[f"p_{way}_dbm"] = settings[f"p_{way}_dbm"] + (rng.uniform(-5, 5, count) if unequal else 0)
    if rng.random() < 1 / 3:
        options["downlink_distortion"] = "coherent"
        options["bits"] = rng.integers(1, 5, n_aps) if unequal else settings["bits"]
    return options


def _fading_options(rng: np.random.Generator, n_ues: int, settings: dict[str, Any], central: bool) -> dict[str, Any]:
    options = {
        "angular_spread_deg": [None, 2.0, 15.0, 40.0][rng.integers(4)],
        "rician_factor": [0, 0, "distance", 10 ** rng.uniform(-1, 2)][rng.integers(4)],
        "processing": rng.choice(["mr", "mmse", "pmmse", "przf"]),
        "p_pilot_w": 0.2 * 10 ** rng.uniform(-1, 1, n_ues if rng.random() < 0.3 else None),
        "moment_draws": 128,
        "n_tx": np.minimum(settings["n_tx"], 8),
        "n_rx": np.minimum(settings["n_rx"], 8),
    }
    if central:
        options |= {"central": True, "uplink_weights": "equal", "downlink_distortion": "exact", "fronthaul_bps": 1e8}
    return options


def _hardware_options(rng: np.random.Generator, settings: dict[str, Any]) -> dict[str, Any]:
    options = {
        "adc_bits": [None, 2, 4, 8][rng.integers(4)],
        "tx_distortion": rng.choice([0, 10 ** rng.uniform(-4, -1)]),
        "gamma_si_analog_db": rng.uniform(settings["gamma_ri_db"], 0),
        "cancel_at": rng.choice(["ap", "central"]),
        "pilot_assignment": rng.choice(["master", "search"]),
    }
    if division := [None, "time_division", "band_division"][rng.integers(3)]:
        leakages = {"leakage_ap_db": rng.uniform(-60, -20), "leakage_ue_db": rng.uniform(-40, -10)}
        options |= {division: True, "dl_share": rng.uniform(0.1, 0.9), **leakages}
    return options


def widened(
    index: int, *, beyond_the_paper: bool = False, fading: bool = False, central: bool = False, hardware: bool = False
) -> tuple[fd.Network, float]:
    """A network in which everything is drawn, and its floor."""
    rng = np.random.default_rng([index, 9])
    sizes = [int(rng.integers(8, 65)), *rng.integers(1, 13, 2).tolist()]
    geometry = {"side_km": 0.25 * 8 ** rng.random(), "shadowing_db": rng.choice([2, 8])}
    settings = {
        "bits": rng.integers(1, 5),
        "fronthaul_bps": rng.choice([10e6, 100e6]),
        "n_tx": rng.integers(1, 9),
        "n_rx": rng.integers(1, 9),
        "p_dl_dbm": rng.uniform(10, 50),
        "p_ul_dbm": rng.uniform(10, 50),
        "gamma_ri_db": rng.uniform(-40, 0),
        "downlink_distortion": rng.choice(["paper", "exact"]),
    }
    floor = float(rng.choice([0, 0.1, rng.uniform(0, 0.3)]))
    if beyond_the_paper or fading or central:
        settings |= _model_options(rng, sizes, settings)
    if fading or central:
        settings |= _fading_options(rng, sizes[1] + sizes[2], settings, central)
    if hardware:
        settings |= _hardware_options(rng, settings)
    return fd.Network(fd.drop(*sizes, seed=index, **geometry), fd.Params().replace(**settings)), floor
