"""Shared pilots, zero forcing and LSFD. ``cases/wide`` has values from an independent model and from published code."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from benchmarks.peers.pilot_simulation import PilotSimulation
from benchmarks.peers.wide import Wide
from benchmarks.suites.sizes import random_batch
from tests.support import CASES, SOLVERS, assert_feasible, network, wide_network

REUSE = json.loads((CASES / "wide" / "reuse.json").read_text())
each_setting = pytest.mark.parametrize(
    "expected", REUSE, ids=lambda c: c["params"]["processing"] + c["params"]["uplink_weights"]
)


def reuse(expected):
    return fd.Network(fd.load_gains(CASES / "wide" / "reuse.npz"), fd.Params(**expected["params"]))


def simulate(net, allocation, draws):
    rates = fd.ergodic_rates(net, allocation, draws=draws, seed=0)
    return np.r_[rates.se_dl, rates.se_ul], np.r_[rates.stderr_dl, rates.stderr_ul]


@each_setting
def test_pilots_nulls_closed_forms_and_ergodic_rates(expected):
    net, equal = reuse(expected), expected["epa1"]
    assert [net.pilot_of_dl.tolist(), net.pilot_of_ul.tolist()] == [expected["pilot_of_dl"], expected["pilot_of_ul"]]
    assert net.nulls_dl.sum(1).tolist() == expected["nulled_per_ap_dl"]
    metrics = fd.evaluate(net, fd.equal_power(net))
    assert_allclose([*metrics.se, metrics.wsee], [*equal["se"], equal["wsee"]], rtol=1e-6)
    se, stderr = simulate(net, fd.equal_power(net), 40_000)
    assert (abs(se - equal["ergodic_se"]) < 4 * np.hypot(stderr, equal["ergodic_stderr"])).all()


@each_setting
@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
def test_the_best_known_wsee(expected, solver):
    solution = fd.maximize_wsee(reuse(expected), solver=solver)
    assert solution.metrics.wsee == pytest.approx(expected["best_known_wsee"], rel=2e-3) and not solution.fell_back
    assert solution.history[-1] == pytest.approx(solution.metrics.wsee, rel=1e-6)
    assert_feasible(reuse(expected), solution.allocation)


@pytest.mark.parametrize(
    ("way", "antennas", "settings", "expected"),
    [
        ("dl", 4, {}, 54.93064959774985),
        ("ul", 1, {}, 20.382961472158833),
        ("ul", 4, {}, 45.45422085772834),
        ("ul", 4, {"uplink_weights": "lsfd"}, 60.09174343466399),
        ("dl", 4, {"pilot_assignment": "master", "clusters": "dcc"}, 59.370742837366535),
        ("ul", 4, {"pilot_assignment": "master", "clusters": "dcc"}, 48.04383152327132),
        ("dl", 12, {"processing": "zf"}, 113.24922462853458),
        ("dl", 12, None, 123.47175171856705),
    ],
)
def test_published_code(way, antennas, settings, expected):
    """From code by Mai, Ngo and Tran; Ngo; Demir, Björnson and Sanguinetti; and the Yakubu-17/LPZF repository."""
    beta = np.load(CASES / "wide" / "published.npz")["beta"]
    params = fd.Params(bits=None, p_pilot_w=0.1, p_ul_w=0.1, p_dl_w=0.2, n_tx=antennas, n_rx=antennas)
    params = params.replace(**{f"pilots_{way}": 8, "pilot_assignment": "cyclic", **(settings or {})})
    four_strongest = np.argsort(np.argsort(-beta.reshape(60, 3, 8).sum(1))) < 4
    net = fd.Network(fd.Gains(**{f"beta_{way}": beta}), params, nulls_dl=four_strongest if settings is None else None)
    assert fd.evaluate(net, fd.equal_power(net)).sum_se / net.data_fraction == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(36))
def test_metrics_batches_and_tensors_are_those_of_the_dense_model(seed):
    net = wide_network(seed)
    batch = random_batch(net, 3)
    metrics, eta, theta = fd.evaluate(net, batch), batch.eta[2], batch.theta[2]
    dense, one = Wide(net).evaluate(eta, theta), fd.Allocation(eta, theta)
    assert_allclose([*metrics.se[2], metrics.wsee[2]], [*dense.se, dense.wsee], rtol=1e-6)
    assert fd.evaluate(pickle.loads(pickle.dumps(net)), one).wsee == pytest.approx(metrics.wsee[2], rel=1e-12)

    t, (listener, stream, c_dl) = fd.coefficients(net, allocation=one), fd.coherent_terms(net)
    coherent = np.bincount(listener, np.einsum("pm,mp->p", c_dl, np.sqrt(eta[:, stream])) ** 2, net.n_dl)
    noise_dl = np.einsum("kmq,mq->k", t.b_dl, eta) + t.d_dl @ theta + 1 + coherent
    noise_ul = t.b_ul @ theta + np.einsum("lik,ik->l", t.d_ul, eta) + t.e_ul * theta + t.f_ul
    assert_allclose(np.r_[(t.a_dl * np.sqrt(eta)).sum(0) ** 2 / noise_dl, t.a_ul * theta / noise_ul], dense.sinr, 1e-6)
    best = Wide(net).uplink(eta, theta).weights
    assert_allclose(fd.uplink_weights(net, one), best / abs(best).max(0), atol=1e-6)

    plain, lsfd = (fd.Network(net.gains, net.params.replace(uplink_weights=w), seed=seed) for w in ("equal", "lsfd"))
    assert (fd.evaluate(lsfd, batch).se >= fd.evaluate(plain, batch).se * (1 - 1e-12)).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_gradient_matches_finite_differences_even_at_zero_power(seed):
    net, rng = wide_network(seed), np.random.default_rng(seed)
    model, start = Wide(net), fd.random_power(net, seed=seed)
    roots = [np.sqrt(start.eta) * (rng.random(start.eta.shape) > 0.2), np.sqrt(start.theta) * (np.arange(net.n_ul) > 0)]
    gradient = fd.wsee_gradient(net, fd.Allocation(roots[0] ** 2, roots[1] ** 2))
    for moved in ((1, 0), (0, 1)):
        along = [
            on * np.sqrt(part) * rng.random(part.shape)
            for on, part in zip(moved, (start.eta, start.theta), strict=True)
        ]
        wsee = [
            model.evaluate(*((r + h * a) ** 2 for r, a in zip(roots, along, strict=True))).wsee for h in (0, 1e-6, 2e-6)
        ]
        ours = (gradient.sqrt_eta * along[0]).sum() + gradient.sqrt_theta @ along[1]
        assert ours == pytest.approx(
            (4 * wsee[1] - wsee[2] - 3 * wsee[0]) / 2e-6, rel=1e-5, abs=1e-6 * fd.evaluate(net, start).wsee
        )


@pytest.mark.parametrize("seed", [1, 3, 9, 10, 11])
@pytest.mark.slow
def test_sending_every_pilot_gives_the_same_rates_and_the_closed_forms(seed):
    net = wide_network(seed)
    if net.params.processing == "zf":  # with one spare antenna, a beam's power has no finite variance to average
        net = fd.Network(
            net.gains, net.params.replace(n_tx=np.add(net.params.n_tx, 2), n_rx=np.add(net.params.n_rx, 2))
        )
    allocation = fd.random_power(net, seed=0)
    slow = PilotSimulation(Wide(net), allocation.eta, allocation.theta, seed).run(4000, measure_distortion=True)
    se, stderr = simulate(net, allocation, 20_000)
    assert (abs(se - slow.se) < 4.5 * np.hypot(stderr, slow.stderr) + 0.004 * se).all()
    bound = fd.evaluate(net, allocation)
    assert_allclose(
        np.sqrt(slow.use_and_forget_sinr), np.sqrt(np.r_[bound.sinr_dl, bound.sinr_ul]), rtol=0.05, atol=0.03
    )


def edges():
    gains, zf = fd.drop(10, 4, 3, seed=2, side_km=0.4), {"processing": "zf", "uplink_weights": "lsfd"}
    spot = fd.drop(10, 2, 2, seed=2, side_km=0.4, dl_positions_km=[[0.1, 0.1]] * 2, ul_positions_km=[[0.3, 0.3]] * 2)
    holes = fd.Gains(gains.beta_dl * np.tri(10, 4, -2), gains.beta_ul * [1, 0, 1], 0, 0)
    one_pilot = fd.Params(pilots_dl=1, pilots_ul=1, uplink_weights="lsfd", downlink_distortion="exact")
    return {
        "one pilot": fd.Network(gains, one_pilot),
        "unused pilot": fd.Network(
            gains, fd.Params(n_tx=8, n_rx=8, **zf), pilot_of_dl=[3, 0, 3, 0], pilot_of_ul=[2, 2, 0]
        ),
        "same spot": fd.Network(spot, one_pilot),
        "zero gains": fd.Network(holes, one_pilot.replace(pilots_dl=2, processing="pzf")),
        "one spare antenna": fd.Network(gains, fd.Params(pilots_dl=2, pilots_ul=2, n_tx=3, n_rx=3, **zf)),
    }


@pytest.mark.parametrize("edge", edges())
def test_edges(edge):
    net = edges()[edge]
    equal = fd.equal_power(net)
    bound = fd.evaluate(net, equal)
    assert_allclose(bound.se, Wide(net).evaluate(equal.eta, equal.theta).se, rtol=1e-6)
    se, stderr = simulate(net, equal, 3000)
    assert (se + 4 * stderr >= 0.9 * bound.se).all() and np.isfinite(fd.wsee_gradient(net, equal).sqrt_eta).all()
    floors = 0.01 * (bound.se > 0)
    newton = fd.maximize_wsee(net, min_se=floors, method="newton")
    sca = fd.maximize_wsee(net, min_se=floors, method="sca", start=newton.allocation)
    assert_feasible(net, newton.allocation, floors)
    assert newton.metrics.wsee == pytest.approx(sca.metrics.wsee, rel=5e-3)


@pytest.mark.slow
def test_a_thousand_ues_on_twenty_pilots_need_no_three_way_array():
    gains, params = fd.drop(128, 500, 500, seed=1), fd.Params(pilots_dl=10, pilots_ul=10, fronthaul_bps=1e9)
    fd.maximize_wsee(network(), min_se=0)  # compiles
    tracemalloc.start()
    net = fd.Network(gains, params)
    solution = fd.maximize_wsee(net, min_se=0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.metrics.min_se >= 0.001 and solution.metrics.wsee > fd.evaluate(net, fd.equal_power(net)).wsee
    assert peak < 8 * 128 * 500 * 500 / 5 and not solution.fell_back


@pytest.mark.slow
def test_both_ways_to_the_distortion_agree_with_the_slow_simulation():
    net = network(4, 2, 2, n_tx=24, bits=1, downlink_distortion="exact")
    equal = fd.equal_power(net)
    slow, (se, stderr) = PilotSimulation(Wide(net), equal.eta, equal.theta, 0).run(3000), simulate(net, equal, 3000)
    assert (abs(se - slow.se) < 4 * np.hypot(stderr, slow.stderr)).all()
