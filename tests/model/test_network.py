import pickle

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.printed import Printed, quantizer
from fdcf_fast.model.setup.clusters import select_aps
from tests.support import EXPECTED, case, network, varied_network

GAINS = fd.drop(8, 3, 2, seed=1)


@pytest.mark.parametrize(
    ("bits", "step", "a"), [(1, 1.5958, 0.63662), (2, 0.9957, 0.881154), (3, 0.5860, 0.962560), (4, 0.3352, 0.988457)]
)
def test_the_quantizer_has_the_tabulated_values(bits, step, a):
    found = fd.optimal_quantizer(bits)
    assert found.step == pytest.approx(step, abs=1e-4) and found[1:] == pytest.approx((a, a), abs=1e-6)


@pytest.mark.parametrize("bits", [5, 8, 10, 11, 12])
def test_wide_quantizers_have_the_least_error(bits):
    a, b = quantizer(bits)
    assert 1 - fd.optimal_quantizer(bits).a == pytest.approx(1 - 2 * a + b, rel=1e-3)


@pytest.mark.parametrize("name", EXPECTED)
def test_serving_sets_of_the_cases(name):
    assert case(name).serves_dl.sum(0).tolist() == EXPECTED[name]["aps_per_ue_dl"]
    assert case(name).serves_ul.sum(0).tolist() == EXPECTED[name]["aps_per_ue_ul"]


def test_selection_keeps_the_lower_index_and_passes_over_an_ap_with_none_to_spare():
    assert select_aps(np.ones((3, 2)), np.array([1, 1, 2])).tolist() == [[1, 0], [1, 0], [1, 1]]
    beta = np.array([[9.0, 1, 8], [1, 9, 5], [1, 9, 2]])
    assert select_aps(beta, np.ones(3, int)).tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("seed", range(30))
def test_selection_serves_everyone_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    limit = rng.integers(0, 4, 6) + (np.arange(6) == 0)
    beta = rng.random((6, rng.integers(1, limit.sum() + 1))) ** 8
    serves = select_aps(beta, limit)
    assert serves.any(0).all() and (serves.sum(1) == np.minimum(limit, beta.shape[1])).all()


def test_a_whole_limit_is_not_rounded_down():
    for time_s in (1e-3, 0.7e-3, 1.1e-3, 3e-3):
        net = network(8, 6, 6, bits=3, coherence_time_s=time_s, fronthaul_bps=5 * 4 * 188 * 3 / time_s)
        assert (net.serves_dl.sum(1) == 5).all()


def test_the_capacity_that_the_error_names_is_the_least_that_works():
    with pytest.raises(fd.InputError, match="fronthaul_bps=3040000 would do"):
        network(3, 5, 5, fronthaul_bps=1e6)
    assert network(3, 5, 5, fronthaul_bps=3040000).serves_dl.any(0).all()
    with pytest.raises(fd.FronthaulError):
        network(3, 5, 5, fronthaul_bps=3039999)


@pytest.mark.parametrize("seed", range(10))
def test_estimates_rates_and_baselines_follow_the_paper(seed):
    net = varied_network(seed)
    model, first, second, random = (
        Printed(net),
        fd.equal_power(net),
        fd.equal_power(net, 2),
        fd.random_power(net, seed=1),
    )
    np.testing.assert_allclose(net.gamma_dl * net.serves_dl, model.gamma_d, rtol=1e-12)
    np.testing.assert_allclose(net.fronthaul_rate_bps, model.fronthaul_rate)
    for full in (first, second):
        np.testing.assert_allclose(model.loads(full.eta, full.theta)[0 if net.n_dl else net.n_aps :], 1, rtol=1e-6)
    assert (random.eta <= first.eta).all() and (random.theta < 1).all()


def test_a_network_keeps_its_own_copies_and_pickles():
    arrays = {name: array.copy() for name, array in GAINS.as_dict().items()}
    serves = np.eye(8, 3, dtype=bool)
    net = fd.Network(fd.Gains(**arrays), serves_dl=serves)
    before = fd.evaluate(net, fd.equal_power(net)).wsee
    arrays["beta_dl"][:], serves[:] = 0, True
    twin = pickle.loads(pickle.dumps(net))
    assert fd.evaluate(twin, fd.equal_power(twin)).wsee == before and twin.serves_dl.sum() == 3


def with_gain(name, value):
    return lambda: fd.Network(fd.Gains(**{**GAINS.as_dict(), name: value}))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (with_gain("beta_dl", np.full((8, 3), np.nan)), r"beta_dl\[0, 0\] is nan"),
        (with_gain("beta_ul", 10 * np.log10(GAINS.beta_ul)), "look like dB"),
        (with_gain("beta_dl", GAINS.beta_dl.T), "beta_dl .* transposed"),
        (with_gain("beta_ue", GAINS.beta_ue.T), "beta_ue .* transposed"),
        (with_gain("beta_ap", None), "beta_ap=0"),
        (with_gain("beta_dl", GAINS.beta_dl * 1j), "complex"),
        (with_gain("beta_dl", GAINS.beta_dl * 1e40), "signal-to-noise"),
        (lambda: network(pilots_dl=198), "no samples for data"),
        (lambda: network(pilots_ul=0), "at least 1"),
        (lambda: network(bits=[1, 2]), "2 values but the network has 8 APs"),
        (lambda: fd.Params(bitz=2), "did you mean 'bits'"),
        (lambda: fd.Params(p_dl_w=-1), "p_dl_w"),
        (lambda: network(p_dbm=10, p_dl_w=1), "both set"),
        (lambda: fd.Network(GAINS, serves_dl=np.zeros((8, 3))), "no AP"),
        (lambda: fd.Network(GAINS, fd.Params(fronthaul_bps=2e6), serves_dl=np.ones((8, 3))), "need fronthaul_bps"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(fd.InputError, match=message):
        build()
