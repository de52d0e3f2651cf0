"""The rules for pilots, clusters, nulls, path loss and fractional power."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdcf_fast as fd
from benchmarks.peers.wide import Wide
from tests.model.test_geometry import path_loss_db, torus_distances
from tests.support import network, wide_network

GAINS = fd.drop(30, 12, 9, seed=1)


def build(seed=0, **settings):
    return fd.Network(GAINS, fd.Params(pilots_dl=4, pilots_ul=3, **settings), seed=seed)


def test_cyclic_random_and_greedy_pilots():
    assert build(pilot_assignment="cyclic").pilot_of_ul.tolist() == [0, 1, 2] * 3
    drawn = np.array([build(seed, pilot_assignment="random").pilot_of_dl for seed in (0, *range(100))])
    assert (drawn[0] == drawn[1]).all() and abs(np.bincount(drawn.ravel()) / drawn.size - 0.25).max() < 0.04
    least = {}
    for rule in ("random", "greedy"):
        nets = [build(seed, pilot_assignment=rule, gamma_ri=0) for seed in range(40)]
        least[rule] = np.mean([fd.evaluate(net, fd.equal_power(net)).se_ul.min() for net in nets])
    assert least["greedy"] > 1.03 * least["random"]


def test_clusters_keep_the_fronthauls_limit_and_leave_nobody_out():
    assert_array_equal(build(clusters=3).serves_dl, np.sort(GAINS.beta_dl, axis=0)[-3] <= GAINS.beta_dl)
    for rule in (1, 5, 99, "dcc"):
        wanted, tight = build(clusters=rule).serves_dl, build(clusters=rule, fronthaul_bps=1.6e6).serves_dl
        assert tight.sum(1).max() == 1 and tight.any(0).all() and (tight & ~wanted).sum() < 6


@pytest.mark.parametrize("seed", range(6))
def test_baselines_use_each_devices_whole_budget(seed):
    net = wide_network(seed)
    model, fpc = Wide(net), fd.fractional_power(net, dl_exponent=0.7, ul_exponent=-0.4)
    for allocation in (fd.equal_power(net), fd.equal_power(net, 2), fpc):
        assert_allclose(model.loads(allocation.eta, allocation.theta)[: net.n_aps], net.serves_dl.any(1), rtol=1e-6)
    ratio = fpc.eta * net.gamma_dl / net.gains.beta_dl**0.7
    assert_allclose(ratio, net.serves_dl * ratio.max(1, keepdims=True, initial=0))
    watts = fpc.theta * net.params.p_ul_w / (net.gains.beta_ul * net.serves_ul).sum(0) ** -0.4
    assert_allclose(watts, watts[0])
    assert fpc.theta.max() == 1


def test_umi_and_its_shadowing():
    plain = fd.drop(9, 4, 3, seed=1, path_loss="umi", shadowing_db=0)
    aps, dl, _, side = plain.positions
    metres = np.hypot(1e3 * torus_distances(aps, dl, side), 10)
    assert_allclose(10 * np.log10(plain.beta_dl), -30.5 - 36.7 * np.log10(metres))
    assert_allclose(10 * np.log10(plain.beta_ap.diagonal()), -30.5 - 36.7)
    places = {"dl_positions_km": [[0.5, 0.5], [0.5, 0.509]], "ul_positions_km": [[0.5, 0.518]], "path_loss": "umi"}
    shadowed, flat, two = (
        fd.drop(1500, 2, 1, seed=1, **places, **s) for s in ({}, {"shadowing_db": 0}, {"shadowing_db": 2.0})
    )
    decibels = 10 * np.log10(np.c_[shadowed.beta_dl / flat.beta_dl, shadowed.beta_ul / flat.beta_ul])
    assert_allclose(np.cov(decibels.T) / 16, 0.5 ** abs(np.arange(3)[:, None] - np.arange(3)), atol=0.1)
    assert_allclose(20 * np.log10(two.beta_dl / flat.beta_dl), decibels[:, :2], atol=1e-9)
    assert_array_equal(shadowed.beta_ap, shadowed.beta_ap.T)


@pytest.mark.parametrize("law", ["three_slope", lambda km: 10 ** (path_loss_db(km) / 10)])
def test_height_and_no_wrap_under_the_papers_law_and_ones_own(law):
    gains = fd.drop(20, 4, 3, seed=1, side_km=0.3, shadowing_db=0, path_loss=law, ap_height_m=15, wrap=False)
    aps, dl, ul, _ = gains.positions
    for beta, ends, height in (
        (gains.beta_dl, (aps, dl), 0.015),
        (gains.beta_ue, (dl, ul), 0),
        (gains.beta_ap, (aps, aps), 0),
    ):
        assert_allclose(10 * np.log10(beta), path_loss_db(np.hypot(torus_distances(*ends, 99), height)))


def test_a_sweep_takes_the_model_and_a_law_of_ones_own(tmp_path):
    def law(km):
        return 1e-13 * km**-3

    settings = {"pilots_dl": 3, "pilots_ul": 3, "pilot_assignment": "random", "uplink_weights": "lsfd"}
    study = {"drops": 1, "seed": 0, "schemes": ["fpc", "gee", "fairness", "power"], "out": tmp_path, **settings}
    row = fd.sweep({"clusters": ["dcc", 4]}, path_loss=law, **study).iloc[-1]
    net = fd.Network(
        fd.drop(32, 10, 10, seed=row.drop_seed, path_loss=law), fd.Params(clusters=4, **settings), seed=row.drop_seed
    )
    assert row.gee == pytest.approx(fd.minimize_power(net).metrics.gee)
    with pytest.raises(fd.InputError, match="different study"):
        fd.sweep({"clusters": ["dcc", 4]}, path_loss=lambda km: 2 * law(km), **study)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: build(processing="zf", n_tx=5), "n_rx=4 would do"),
        (lambda: build(processing="lmmse"), "valid: mr, pzf, zf, mmse"),
        (lambda: build(pilot_assignment="gredy"), "did you mean 'greedy'"),
        (lambda: build(clusters=0), "clusters"),
        (lambda: build(clusters="best"), "dcc"),
        (lambda: build(zf_share=1.5), "zf_share"),
        (lambda: build(n_tx=[1, 2]), "2 values but the network has 30 APs"),
        (lambda: fd.Network(GAINS, pilot_of_ul=[0] * 8 + [9]), r"pilot_of_ul\[8\] is 9.*from 0 to 8"),
        (lambda: fd.Network(GAINS, pilot_of_ul=[0.5] * 9), "whole number"),
        (lambda: fd.Network(GAINS, pilot_of_ul=[-1] * 9), "from 0"),
        (lambda: fd.Network(GAINS, pilot_of_dl=[0, 1]), "each of the 12 UEs"),
        (lambda: fd.Network(GAINS, nulls_dl=np.ones((30, 3))), r"\(APs, pilots\)"),
        (lambda: fd.Network(GAINS, nulls_dl=np.ones((30, 12))), "n_tx=13 would do"),
        (lambda: fd.Network(GAINS, nulls_dl=np.full((30, 12), 2)), "True and False"),
        (lambda: fd.drop(3, 1, 1, seed=0, path_loss="uma"), "did you mean 'umi'"),
        (lambda: fd.drop(3, 1, 1, seed=0, path_loss=path_loss_db), "looks like dB"),
        (lambda: fd.drop(3, 1, 1, seed=0, path_loss=lambda km: 1e-9), "returned shape"),
        (lambda: fd.fractional_power(network(), dl_exponent=np.nan), "dl_exponent"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fd.InputError, match=message):
        call()
