"""Networks and checks that many tests share."""

import functools
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.wide import Wide

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())["cases"]
# MOSEK joins wherever it is licensed.
SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(name not in fd.available_solvers(), reason=f"{name} is not usable"))
    for name in ("ecos", "clarabel", "mosek")
]
needs_ecos = SOLVERS[0].marks[0]


@functools.cache
def case(name, **changes):
    return fd.Network(fd.load_gains(CASES / name), fd.Params(**{**EXPECTED[name]["params"], **changes}))


def network(n_aps=8, n_dl=3, n_ul=2, *, seed=1, side_km=0.5, **settings):
    return fd.Network(fd.drop(n_aps, n_dl, n_ul, seed=seed, side_km=side_km), fd.Params().replace(**settings))


def varied_network(seed):
    """A small network in which every size and parameter differs from its default."""
    rng = np.random.default_rng(seed)
    n_aps, n_dl, n_ul = rng.integers(6, 22), *rng.integers(1, 12, 2)
    n_dl, n_ul = n_dl * (seed % 7 != 5), n_ul * (seed % 7 != 6)
    drawn = fd.drop(n_aps, n_dl, n_ul, seed=seed, side_km=0.4, shadowing_db=6)
    gains = fd.Gains(drawn.beta_dl, drawn.beta_ul, drawn.beta_ap * rng.uniform(0.2, 2, (n_aps, n_aps)), drawn.beta_ue)
    params = fd.Params(
        n_tx=rng.integers(1, 5),
        n_rx=rng.integers(1, 5),
        pilots_dl=n_dl + rng.integers(3),
        coherence_samples=150,
        coherence_time_s=0.9e-3,
        bandwidth_hz=1e7,
        p_dl_w=rng.uniform(0.1, 2),
        p_ul_w=rng.uniform(0.1, 2),
        p_pilot_w=0.1,
        gamma_ri=rng.uniform(0, 0.1),
        bits=None if seed % 5 == 4 else rng.integers(1, 5, n_aps),
        fronthaul_bps=rng.uniform(5e6, 12e6, n_aps),
        p_fronthaul_traffic_w=7,
        p_fronthaul_fixed_w=rng.uniform(0.5, 1, n_aps),
        p_chain_ap_w=rng.uniform(0.1, 0.3, n_aps),
        pa_efficiency_ap=rng.uniform(0.2, 0.6, n_aps),
        p_chain_dl_w=rng.uniform(0.1, 0.3, n_dl),
        p_chain_ul_w=rng.uniform(0.1, 0.3, n_ul),
        pa_efficiency_ul=rng.uniform(0.2, 0.6, n_ul),
        downlink_distortion="exact" if seed % 2 else "paper",
    )
    return fd.Network(gains, params)


def wide_network(seed):
    """``varied_network`` with every model option drawn too."""
    net, rng = varied_network(seed), np.random.default_rng([seed, 1])
    pilots = [int(rng.integers(1, count + 2) * (count > 0)) // 2 + (count > 0) for count in (net.n_dl, net.n_ul)]
    processing = ["mr", "pzf", "zf"][seed % 3]
    antennas = rng.integers(1, 7, (2, net.n_aps)) + np.array(pilots)[:, None] * (processing == "zf")
    params = net.params.replace(
        pilots_dl=pilots[0],
        pilots_ul=pilots[1],
        n_tx=antennas[0],
        n_rx=antennas[1],
        p_dl_w=rng.uniform(0.1, 2, net.n_aps),
        p_ul_w=rng.uniform(0.1, 2, net.n_ul),
        pilot_assignment=rng.choice(["master", "greedy", "cyclic", "random"]),
        clusters=["paper", "dcc", 3][rng.integers(3)],
        processing=processing,
        uplink_weights=["equal", "lsfd"][seed // 2 % 2],
        idle_power_share=0.3,
        **({"downlink_distortion": "coherent"} if seed % 5 == 2 else {}),
    )
    return fd.Network(net.gains, params, seed=seed)


def spatial_network(seed, **settings):
    """Every option of the fading and the processing drawn, on a small network. Odd seeds are central."""
    rng, central = np.random.default_rng([seed, 2]), bool(seed % 2)
    n_aps, n_dl, n_ul = rng.integers(5, 9), *rng.integers(3, 6, 2)
    params = fd.Params(
        n_tx=rng.integers(2, 5, n_aps),
        n_rx=rng.integers(2, 5, n_aps),
        pilots_dl=2,
        pilots_ul=2 + seed % 3,
        bits=rng.integers(3, 6, n_aps),
        p_dl_w=rng.uniform(0.2, 1, n_aps),
        p_ul_w=rng.uniform(0.05, 0.3, n_ul),
        p_pilot_w=rng.uniform(0.05, 0.3, n_dl + n_ul),
        clusters=["paper", "dcc", 3][seed % 3],
        angular_spread_deg=[20, 8, None][seed // 2 % 3],
        rician_factor=[0, "distance", 0.5, 0, 2][seed % 5],
        antenna_spacing=0.4,
        processing=["mr", "mmse", "pmmse", "przf"][seed // 2 % 4],
        central=central,
        uplink_weights="equal" if central or seed % 8 == 4 else "lsfd",
        downlink_distortion="exact" if central else ["paper", "coherent", "exact"][seed // 2 % 3],
    )
    gains = fd.drop(n_aps, n_dl, n_ul, seed=seed, side_km=0.3, ap_height_m=10)
    return fd.Network(gains, params.replace(**settings), seed=seed)


def assert_feasible(net, allocation, min_se=0.1):
    """Judge an allocation by independent equations, whose quantizer agrees with ours to 1e-8."""
    model = Wide(net)
    assert model.loads(allocation.eta, allocation.theta).max() <= 1 + 1e-7
    assert (model.evaluate(allocation.eta, allocation.theta).se >= np.multiply(min_se, 1 - 1e-7)).all()
    assert allocation.eta.min(initial=0) >= 0
    metrics = fd.evaluate(net, allocation)
    assert metrics.peak_load <= 1 and (metrics.se >= min_se).all()


def assert_same_gains(loaded, expected, rtol=1e-13):
    for name, array in expected.as_dict().items():
        np.testing.assert_allclose(getattr(loaded, name), array, rtol=rtol, strict=True)


def run_python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def import_torch():
    """Under `.ci/run`, a missing PyTorch fails and does not skip."""
    return importlib.import_module("torch") if os.environ.get("FDCF_NO_SKIPS") else pytest.importorskip("torch")
