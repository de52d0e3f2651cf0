"""Correlated fading and MMSE against the values of other code; see ``tests/cases/fading/README.md``."""

import functools
import json

import numpy as np
import pytest

import fdcf_fast as fd
from tests.support import CASES

FILES = {name: dict(np.load(CASES / "fading" / f"{name}.npz")) for name in ("textbook", "rician", "duplex")}
HALF_DUPLEX = [
    (name, key)
    for name in ("textbook", "rician")
    for key in FILES[name]
    if key.startswith(("dl_local", "dl_central", "ul_")) and not key.endswith("stderr")
]
DUPLEX = json.loads((CASES / "fading" / "duplex.json").read_text())
ROWS = pytest.mark.parametrize("row", DUPLEX, ids=lambda row: "-".join(map(str, list(row.values())[:3])))
BOOK = fd.Params(n_tx=4, n_rx=4, bits=None, noise_power_w=1, p_ul_w=100, p_pilot_w=100, p_dl_w=200, moment_draws=20_000)


@pytest.mark.parametrize(("name", "key"), HALF_DUPLEX)
def test_one_direction(name, key):
    case, (way, place, processing, *kind) = FILES[name], key.split("_")
    gains = fd.Gains.from_covariances(**{f"r_{way}": case["r"], f"los_{way}": case.get("los")})
    params = BOOK.replace(processing=processing, central=place == "central", **{f"pilots_{way}": 3})
    params = params.replace(uplink_weights="lsfd" if kind == ["lsfd"] else "equal")
    net = fd.Network(gains, params, **{f"pilot_of_{way}": case["pilot_of"], f"serves_{way}": case.get("serves")})
    allocation = fd.equal_power(net)
    if way == "dl":
        allocation = fd.from_watts(net, case[f"dl_w_{processing}" if params.central else "dl_w"], None)
    if kind in (["ergodic"], ["estimates"]):
        knows = "channel" if kind == ["ergodic"] else "estimates"
        se = getattr(fd.ergodic_rates(net, allocation, draws=8000, seed=1, knows=knows), f"se_{way}")
    else:
        se = fd.evaluate(net, allocation).se
    if name == "textbook" and processing == "mr":
        np.testing.assert_allclose(se, case[key], rtol=1e-6)
    else:  # their small batches bias the bounds up
        assert (abs(se - case[key]) < 4 * case[f"{key}_stderr"] + 0.03).all()


def test_local_scattering_is_the_textbooks():
    case = FILES["textbook"]
    ours = fd.local_scattering(case["azimuth"], case["elevation"], 4, spread_deg=15)
    np.testing.assert_allclose(ours, case["r"] / case["gain_over_noise"][..., None, None], atol=1e-6)


@functools.cache
def duplex(line_of_sight, processing, central, weights="equal"):
    case = FILES["duplex"]
    names = ["r_dl", "r_ul", "beta_ap", "beta_ue"] + ["los_dl", "los_ul"] * line_of_sight
    params = fd.Params(n_tx=3, n_rx=3, pilots_dl=3, pilots_ul=3, bits=4, downlink_distortion="exact")
    params = params.replace(processing=processing, central=central, uplink_weights=weights, moment_draws=20_000)
    choices = {name: case[name] for name in case if name.startswith(("serves", "pilot_of"))}
    net = fd.Network(fd.Gains.from_covariances(**{name: case[name] for name in names}), params, **choices)
    return net, fd.from_watts(net, case["central_dl_w" if central else "dl_w"], case["ul_w"])


def variants(row):
    for weights, suffix in [("equal", ""), ("lsfd", "_lsfd")][: 2 - row["central"]]:
        yield *duplex(row["line_of_sight"], row["processing"], row["central"], weights), suffix


@ROWS
def test_full_duplex(row):
    for net, allocation, suffix in variants(row):
        metrics = fd.evaluate(net, allocation)
        np.testing.assert_allclose(metrics.se, row[f"se{suffix}"], rtol=1e-6 if row["processing"] == "mr" else 0.02)
        np.testing.assert_allclose(np.append(metrics.power_dl_w, metrics.power_ul_w), row["power_w"], rtol=1e-6)
    rates = fd.ergodic_rates(*next(variants(row))[:2], draws=10_000, seed=0)
    np.testing.assert_allclose(np.append(rates.se_dl, rates.se_ul), row["ergodic_se"], rtol=0.03)


@ROWS
@pytest.mark.parametrize("method", ["newton", "sca"])
def test_the_best_known_wsee(row, method):
    for net, _, suffix in variants(row):
        metrics = fd.maximize_wsee(net, method=method).metrics
        assert 0.99 < metrics.wsee / row[f"best_wsee{suffix}"] < 1.02
        assert metrics.min_se >= 0.1 and metrics.peak_load <= 1
