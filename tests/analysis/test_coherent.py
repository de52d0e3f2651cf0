"""Downlink distortion that adds coherently over the APs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.model.setup.quantizer import error_covariance
from tests.support import CASES, assert_feasible, network

CASE = np.load(CASES / "quantizers" / "coherent.npz")
GAINS = fd.Gains(*(CASE[name] for name in ("beta_dl", "beta_ul", "beta_ap", "beta_ue")))
COHERENT = fd.Params(downlink_distortion="coherent")
MIXED = fd.Network(
    GAINS, COHERENT.replace(bits=np.arange(24) % 3 + 1, n_tx=4, pilots_dl=3), pilot_of_dl=np.arange(6) % 3
)


def test_the_reference_values():
    for net, name in ((fd.Network(GAINS, COHERENT), "uniform"), (MIXED, "mixed")):
        assert_allclose(fd.evaluate(net, fd.equal_power(net)).sinr_dl, CASE[f"{name}_sinr_dl"], rtol=1e-6)
    widths = np.arange(1, 7)
    assert_allclose(np.vectorize(error_covariance)(widths[:, None], widths), CASE["error_covariance"], rtol=1e-6)


@pytest.mark.parametrize("call", [fd.maximize_wsee, fd.maximize_sum_se, fd.maximize_gee, fd.minimize_power])
def test_newton_agrees_with_sca(call):
    newton, sca = (call(MIXED, method=method) for method in ("newton", "sca"))
    assert_feasible(MIXED, newton.allocation)
    assert newton.history[-1] == pytest.approx(sca.history[-1], rel=2e-3)


def test_max_min_agrees_with_cone_programs_and_has_its_proof():
    best = fd.max_min_se(MIXED, method="newton").metrics.min_se
    assert best == pytest.approx(fd.max_min_se(MIXED, method="socp").metrics.min_se, rel=1e-4)
    with pytest.raises(fd.InfeasibleError) as caught:
        fd.maximize_wsee(MIXED, min_se=1.01 * best)
    assert caught.value.proved


def test_a_floor_above_the_ceiling_names_the_bits():
    net = network(40, 1, 0, downlink_distortion="coherent", n_tx=64)
    ceiling = net.data_fraction * np.log2(1 + 0.8812 / (1 - 0.8812))
    assert 0.97 * ceiling < fd.max_min_se(net).metrics.min_se < ceiling
    with pytest.raises(fd.InfeasibleError, match="ceiling.*at least 3 bits"):
        fd.maximize_wsee(net, min_se=1.01 * ceiling)
    fd.maximize_wsee(fd.Network(net.gains, net.params.replace(bits=3)), min_se=1.01 * ceiling)


def test_monte_carlo_at_one_ap_is_that_of_exact_and_at_many_stays_below_the_ceiling():
    def rates(n_aps, model):
        net = network(n_aps, 2, 1, side_km=0.1, downlink_distortion=model, n_tx=8)
        return np.append(*fd.ergodic_rates(net, fd.equal_power(net), draws=200, seed=0)[:2]) / net.data_fraction

    assert_allclose(rates(1, "coherent"), rates(1, "exact"), rtol=1e-4)
    assert rates(60, "coherent")[:2].max() < np.log2(1 / (1 - 0.8812)) < rates(60, "exact")[:2].min()


def test_a_design_for_plain_quantizers_beats_one_for_scrambled_ones():
    gains = fd.drop(32, 10, 10, seed=1)
    ours, other = (fd.design_network(gains, COHERENT.replace(downlink_distortion=m)) for m in ("coherent", "exact"))
    assert_feasible(ours.network, ours.solution.allocation)
    net = fd.Network(gains, other.network.params.replace(downlink_distortion="coherent"), **other.network.choices())
    assert ours.solution.metrics.wsee > 0.995 * fd.maximize_wsee(net).metrics.wsee > 1.4 * ours.paper.metrics.wsee
