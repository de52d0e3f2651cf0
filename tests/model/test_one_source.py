"""A made-up term, added where the contributors' page says, must reach every consumer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.model.setup import paths, radio
from fdcf_fast.optimize.by_name import OBJECTIVES, optimize
from fdcf_fast.optimize.design.prices import price_links
from fdcf_fast.optimize.design.space import Plan, Space
from tests.support import import_torch, network

N_APS, N_DL, N_UL = 8, 3, 2
RNG = np.random.default_rng(0)
MADE_UP = {
    "noise": RNG.uniform(1, 30, N_APS),
    "ues_to_antennas": RNG.uniform(0, 300, (N_APS, N_UL)),
    "aps_to_ues": RNG.uniform(0, 100, (N_APS, N_DL)),
    "ues_to_ues": RNG.uniform(0, 100, (N_DL, N_UL)),
    "between_aps": RNG.uniform(0, 1e-8, (N_APS, N_APS)),
}
KINDS = {
    "equal": {},
    "lsfd": {"uplink_weights": "lsfd", "pilots_ul": 1},
    "lsfd by link": {"uplink_weights": "lsfd", "angular_spread_deg": 10},
    "central": {"central": True},
}


def add_term(monkeypatch, *names):
    def with_the_term(*arguments):
        return paths.describe_paths(*arguments)._replace(**{name: MADE_UP[name] for name in names})

    monkeypatch.setattr(radio, "describe_paths", with_the_term)


def test_evaluation_has_the_terms_as_they_are_written(monkeypatch):
    plain = network(gamma_ri=0.01)
    powers, c = fd.random_power(plain, seed=1), fd.coefficients(plain)
    loads, theta = fd.to_watts(plain, powers)[0].sum(axis=1), powers.theta
    before = fd.evaluate(plain, powers)
    add_term(monkeypatch, "noise", "ues_to_antennas", "aps_to_ues")
    after = fd.evaluate(network(), powers)
    signal_dl = (c.a_dl * np.sqrt(powers.eta)).sum(axis=0) ** 2
    assert_allclose(signal_dl / after.sinr_dl - signal_dl / before.sinr_dl, loads @ MADE_UP["aps_to_ues"])
    added = MADE_UP["noise"] - 1 + MADE_UP["ues_to_antennas"] @ theta
    exposure = plain.gamma_ul / plain.gamma_ul.sum(axis=0) * c.f_ul
    assert_allclose(c.a_ul * theta * (1 / after.sinr_ul - 1 / before.sinr_ul), added @ exposure)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("term", MADE_UP)
def test_the_tensors_and_the_layer_see_it(kind, term, monkeypatch):
    import_torch()
    from fdcf_fast.torch import Networks

    plain = network(**KINDS[kind])
    add_term(monkeypatch, term)
    net = network(**KINDS[kind])
    powers = fd.random_power(net, seed=1)
    found = fd.evaluate(net, powers)
    assert abs(found.se / fd.evaluate(plain, powers).se - 1).max() > 1e-3
    assert_allclose(
        fd.evaluate(fd.from_coefficients(fd.coefficients(net, allocation=powers), like=net), powers).se, found.se
    )
    assert_allclose(Networks([net])(powers.eta[None], powers.theta[None]).se[0], found.se)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_optimiser_sees_it(kind, objective, monkeypatch):
    options = {} if objective == "min_se" else {"min_se": 0.002}
    plain = optimize(network(**KINDS[kind]), objective, options)
    add_term(monkeypatch, *MADE_UP)
    net = network(**KINDS[kind])
    best = optimize(net, objective, options)
    found = fd.evaluate(net, best.allocation)
    reported = {"fairness": np.log(found.se).sum(), "power": found.total_power_w}.get(objective)
    assert best.history[-1] == pytest.approx(reported or getattr(found, objective), rel=1e-6)
    assert found.min_se >= 0.002 and not np.allclose(best.powers_w, plain.powers_w, rtol=1e-2, atol=0)


@pytest.mark.parametrize("kind", ["equal", "lsfd", "lsfd by link"])
def test_the_designs_prices_see_it(kind, monkeypatch):
    """At an optimum the prices must give back each link's amplitude, and each uplink stream's noise."""
    add_term(monkeypatch, *MADE_UP)
    net = network(**KINDS[kind], downlink_distortion="exact")
    space = Space(net.gains, net.params, [2], False, "wsee", 0.0, None, {})
    trial = space.solve(Plan(np.zeros(N_APS, int), np.ones((N_APS, N_DL + N_UL), bool)), None, measure_shortfall=False)
    pricing = price_links(space, trial, N_APS)
    assert_allclose(pricing.amplitude.reshape(N_APS, -1)[:, :N_DL], trial.run.x.dl, atol=0.02 * trial.run.x.dl.max())
    if not net.sinr_model.has_lsfd:
        assert_allclose(pricing.model.noise.reshape(N_APS, -1)[:, N_DL:].sum(axis=0), 1, rtol=1e-6)
