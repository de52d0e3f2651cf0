"""Self-interference apart from the neighbours', and APs that have one array only."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from tests.support import network

GAINS = fd.drop(8, 3, 2, seed=1, side_km=0.3, ap_height_m=10)
SENDS = np.arange(8) % 2 == 0
MODELS = [
    {},
    {"clusters": "dcc", "pilots_dl": 2, "processing": "zf", "uplink_weights": "lsfd"},
    {"clusters": "all", "angular_spread_deg": 10, "rician_factor": 1},
    {"clusters": 2, "central": True, "bits": 4},
]


def ses(net):
    return fd.evaluate(net, fd.equal_power(net)).se


@pytest.mark.parametrize("settings", [*MODELS, {"processing": "mmse"}])
def test_gamma_si_scales_the_diagonal_alone(settings):
    scaled = fd.Gains(GAINS.beta_dl, GAINS.beta_ul, GAINS.beta_ap * (1 - 0.999 * np.eye(8)), GAINS.beta_ue)
    params = fd.Params(n_tx=4, n_rx=4, **settings).replace(angular_spread_deg=None, rician_factor=0)
    net = fd.Network(GAINS, params.replace(gamma_si_db=-50))
    assert_allclose(ses(net), ses(fd.Network(scaled, params)), rtol=1e-5)
    assert ses(net)[3:].sum() > ses(fd.Network(GAINS, params))[3:].sum() + 1e-3


@pytest.mark.parametrize("name", ["gamma_ri_db", "gamma_si_db"])
def test_a_positive_suppression_draws_a_hint_about_its_sign(name):
    with pytest.warns(fd.UnitsWarning, match=f"{name}=-110"):
        network(**{name: 110})


@pytest.mark.parametrize("settings", MODELS)
def test_an_ap_without_an_array_is_absent_from_that_direction(settings):
    params = fd.Params(n_tx=4 * SENDS, n_rx=4 * ~SENDS, gamma_ri=0, **settings)
    net = fd.Network(GAINS, params)
    assert not net.serves_dl[~SENDS].any() and not net.serves_ul[SENDS].any()
    if "rician_factor" not in settings:
        uplink = fd.Gains(beta_ul=GAINS.beta_ul[~SENDS])
        alone = fd.Network(uplink, params.replace(n_tx=0, n_rx=4, pilots_dl=net.pilots_dl))
        assert_allclose(ses(net)[3:], ses(alone), rtol=1e-9)
    best = fd.maximize_wsee(net, min_se=0.01)
    assert np.isfinite(fd.ergodic_rates(net, best, draws=20, seed=0).se_dl).all()
    assert np.isfinite(fd.simulate_symbols(net, best, blocks=4, seed=0).se_ul).all()


def test_it_pays_for_no_chains_there_and_can_be_given_no_link():
    params = fd.Params(n_tx=2 * SENDS, bits=None, downlink_distortion="exact")
    saved = (
        fd.Network(GAINS, params.replace(n_tx=2)).fixed_power_w.sum() - fd.Network(GAINS, params).fixed_power_w.sum()
    )
    assert saved == pytest.approx(4 * 2 * 0.2)
    with pytest.raises(fd.InputError, match="link at AP 1, but its n_tx is 0"):
        fd.Network(GAINS, params, serves_dl=np.ones((8, 3)))
    assert not fd.design_network(GAINS, params.replace(bits=3)).network.serves_dl[~SENDS].any()


def test_zero_forcing_with_central_processing_blames_that():
    with pytest.raises(fd.InputError, match="does not combine with central=True"):
        network(processing="pzf", central=True)


def test_central_watts_may_be_a_column_but_not_one_per_link():
    net, downlink = network(central=True), network(n_ul=0, central=True)
    assert_allclose(fd.from_watts(net, [[0.1], [0.2], [0.3]], [[0.5], [1]]).eta, [[0.1, 0.2, 0.3]])
    with pytest.raises(fd.InputError, match="a row for each AP"):
        fd.from_watts(net, np.ones((8, 3)), [1, 1])
    with pytest.warns(fd.UnitsWarning, match="a row for each AP"):
        fd.from_watts(downlink, np.ones((8, 3)), None)
