"""Time division, absent directions, full clusters, independent shadowing, watts, and designs as arguments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from tests.support import network, wide_network


@pytest.mark.parametrize("seed", range(6))
def test_time_division_is_each_direction_alone_for_half_the_time(seed):
    net = wide_network(seed)
    shared = fd.Network(net.gains, net.params.replace(time_division=True), **net.choices())
    alone = fd.Network(fd.Gains(net.gains.beta_dl, net.gains.beta_ul, 0, 0), net.params, **net.choices())
    allocation = fd.random_power(net, seed=1)
    ours, theirs = fd.evaluate(shared, allocation), fd.evaluate(alone, allocation)
    assert_allclose(ours.se, theirs.se / 2, rtol=1e-12)
    fixed = (net.params.spread("p_fronthaul_fixed_w", net.n_aps) * np.where(net.ap_modes > 0, 1, 0.3)).sum()
    assert ours.total_power_w - fixed == pytest.approx((theirs.total_power_w - fixed) / 2)
    assert_allclose(shared.fronthaul_rate_bps, net.fronthaul_rate_bps / 2)
    rates = [fd.ergodic_rates(each, allocation, draws=20, seed=1) for each in (shared, alone)]
    assert_allclose(np.append(*rates[0][:2]), np.append(*rates[1][:2]) / 2, rtol=1e-6)


def test_a_direction_without_ues_needs_no_antennas():
    usual, bare = network(n_ul=0, processing="pzf"), network(n_ul=0, n_rx=0, processing="pzf")
    assert (usual.fixed_power_w - bare.fixed_power_w).sum() == pytest.approx(8 * 2 * 0.2)
    rates = [fd.ergodic_rates(net, fd.equal_power(net), draws=10, seed=0).se_dl for net in (usual, bare)]
    assert_allclose(*rates)
    with pytest.raises(fd.InputError, match="n_rx is 0 at every AP"):
        network(n_rx=0)


def test_all_serves_every_link_or_names_the_capacity():
    assert network(n_dl=7, n_ul=1, clusters="all", fronthaul_bps=6.2e6).serves_dl.all()
    with pytest.raises(fd.FronthaulError, match="fronthaul_bps=6144000"):
        network(n_dl=7, n_ul=1, clusters="all", fronthaul_bps=6e6)


@pytest.mark.parametrize("law", ["three_slope", "umi"])
def test_independent_shadowing_has_the_whole_variance_and_no_correlation(law):
    plain, drawn = (fd.drop(300, 60, 1, seed=1, path_loss=law, decorrelation_km=0, shadowing_db=db) for db in (0, 8))
    shadowing = 10 * np.log10(drawn.beta_dl / plain.beta_dl)
    assert shadowing.std() == pytest.approx(8, rel=0.02)
    assert shadowing.mean(axis=0).std() < 0.6 and shadowing.mean(axis=1).std() < 1.2
    assert_allclose(drawn.beta_ap, drawn.beta_ap.T)


def test_the_downlink_max_min_rate_of_ngo_et_al():
    params = fd.Params(n_tx=1, n_rx=0, bits=None, pilots_dl=20, pilot_assignment="greedy", p_dl_w=0.2, p_pilot_w=0.1)
    drops = (fd.drop(100, 40, 0, seed=seed, shadowing_db=8, decorrelation_km=0) for seed in range(40))
    nets = (fd.Network(gains, params.replace(noise_power_dbm=-92)) for gains in drops)
    rates = [20 / 2 * fd.max_min_se(net).metrics.min_se for net in nets]  # they give the downlink half the time
    assert np.quantile(rates, 0.05) == pytest.approx(14, rel=0.1)


def test_shared_pilots_without_their_number_are_doubted(recwarn):
    gains = fd.drop(8, 0, 40, seed=1)
    fd.Network(gains, fd.Params(pilots_ul=10), pilot_of_ul=np.arange(40) % 10)
    assert not recwarn
    with pytest.warns(fd.UnitsWarning, match="uses 10 pilots.*pays for 40.*count from 0"):
        fd.Network(gains, pilot_of_ul=np.arange(40) % 10 + 1)


@pytest.mark.parametrize("seed", range(7))
def test_watts_go_there_and_back(seed):
    net = wide_network(seed)
    full = fd.equal_power(net)
    dl_w, ul_w = fd.to_watts(net, full)
    assert_allclose(dl_w.sum(axis=1), np.array(net.params.p_dl_w) * net.serves_dl.any(axis=1))
    assert_allclose(ul_w, net.params.p_ul_w)
    back = fd.from_watts(net, dl_w if net.n_dl else None, ul_w if net.n_ul else None)
    assert_allclose(back.eta, full.eta)
    assert fd.from_watts(net, [dl_w] * 3, [ul_w] * 3).theta.shape == (3, net.n_ul)


def test_shares_passed_as_eta_are_doubted():
    net = network()
    for call in (fd.evaluate, fd.wsee_gradient):
        with pytest.warns(fd.UnitsWarning, match="from_watts"):
            call(net, fd.Allocation(np.full((8, 3), 1 / 3), np.ones(2)))
    with pytest.raises(fd.InputError, match="dl_w has shape"):
        fd.from_watts(net, np.ones((3, 8)), np.ones(2))


def test_a_design_stands_for_its_network_and_its_solution():
    design = fd.design_network(network().gains, max_solves=8)
    wsee = design.solution.metrics.wsee
    assert fd.evaluate(design).wsee == fd.evaluate(design.network, design).wsee == wsee
    assert fd.maximize_wsee(design, start=design).metrics.wsee == pytest.approx(wsee, rel=1e-6)
    assert fd.max_min_se(design).metrics.min_se >= design.solution.metrics.min_se
    assert fd.ergodic_rates(design, draws=5, seed=0).draws == 5 and fd.to_watts(design)[0].shape == (8, 3)
    assert fd.plot_network(design).collections and fd.plot_convergence(design).lines
    with pytest.raises(fd.InputError, match="allocation must be"):
        fd.evaluate(design.network)
