"""Every optimiser on correlated fading, under local and central processing."""

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.correlated import rebuilt_sinr
from fdcf_fast.optimize.by_name import optimize
from tests.support import network, spatial_network


def assert_within_constraints(net, solution, floor):
    assert (net.data_fraction * np.log2(1 + rebuilt_sinr(net, solution.allocation)) >= floor * (1 - 1e-9)).all()
    assert solution.metrics.peak_load <= 1 and solution.status == "converged"


@pytest.mark.parametrize("objective", ["wsee", "sum_se", "gee", "fairness", "power"])
@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_newton_agrees_with_sca(seed, objective):
    net = spatial_network(seed)
    floor = 0.7 * fd.max_min_se(net).metrics.min_se
    newton, sca = (
        optimize(net, objective, {"min_se": floor, **own})
        for own in ({"method": "newton"}, {"method": "sca", "tol": 1e-8})
    )
    assert newton.history[-1] == pytest.approx(sca.history[-1], rel=2e-3, abs=2e-3)
    for solution in (newton, sca):
        assert_within_constraints(net, solution, floor)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_a_floor_just_above_the_max_min_is_infeasible_and_proved_so_unless_combiners_can_be_retuned(seed):
    net = spatial_network(seed)
    best = fd.max_min_se(net).metrics.min_se
    assert fd.max_min_se(net, method="socp").metrics.min_se == pytest.approx(best, rel=1e-5)
    assert_within_constraints(net, fd.maximize_wsee(net, min_se=0.999 * best), 0.999 * best)
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.maximize_wsee(net, min_se=1.001 * best)
    assert raised.value.proved == (net.params.processing == "mr") != ("retune" in str(raised.value))
    assert raised.value.best_min_se == pytest.approx(best, rel=1e-5)


def test_each_central_ap_keeps_its_budget_and_the_busiest_uses_it():
    net = spatial_network(3, p_dl_w=0.001)
    for allocation in (fd.equal_power(net), fd.maximize_sum_se(net, min_se=0), fd.fractional_power(net)):
        ap_watts = net.stages.moments_dl.share @ fd.to_watts(net, allocation)[0]
        assert 0.0005 < ap_watts.max() <= 0.001 * (1 + 1e-12)


@pytest.mark.parametrize("central", [False, True])
def test_retuning_gains(central):
    net = network(16, 6, 6, processing="mmse", angular_spread_deg=15, bits=4, central=central)
    first = fd.maximize_wsee(net)
    assert fd.maximize_wsee(net.tuned_to(first)).metrics.wsee > 1.005 * first.metrics.wsee
    plain = network()
    assert plain.tuned_to(fd.equal_power(plain)) is plain


@pytest.mark.parametrize("processing", ["mr", "mmse", "pmmse"])
def test_a_design_beats_the_papers_rule_and_is_what_its_network_gives(processing):
    net = network(
        12, 4, 4, processing=processing, angular_spread_deg=15, pilots_ul=2, uplink_weights="lsfd", moment_draws=200
    )
    design = fd.design_network(net.gains, net.params)
    assert design.solution.metrics.wsee > 1.1 * design.paper.metrics.wsee
    anew = fd.Network(net.gains, design.network.params, **design.network.choices())
    np.testing.assert_allclose(fd.evaluate(anew, design).se, design.solution.metrics.se, rtol=1e-5)
    assert_within_constraints(anew, design.solution, 0.1 - 1e-6)


def test_central_processing_chooses_bits_but_has_no_design():
    net = network(processing="mmse", central=True, fronthaul_bps=1e7, moment_draws=100)
    choice = fd.choose_bits(net.gains, net.params)
    assert choice.solution.metrics.wsee == max(row.wsee or 0 for row in choice.table)
    assert [row.bits for row in choice.table if row.status != "no_fronthaul"] == [1, 2, 3, 4, 5, 6]
    with pytest.raises(fd.InputError, match="choose_bits"):
        fd.design_network(net.gains, net.params)
