"""``with_beams(self_interference=H)``."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import OBJECTIVES, optimize
from tests.support import import_torch

GAINS = fd.drop(5, 2, 3, seed=3, side_km=0.3)
BASE = {"n_tx": 3, "n_rx": 4, "gamma_ri": 1e-4, "gamma_si": 0.1, "gamma_si_analog": 0.5, "downlink_distortion": "exact"}
HARDWARE = {"rx_distortion": 0.01, "tx_distortion": 0.02}
KINDS = {"equal": {}, "lsfd": {"uplink_weights": "lsfd"}, "central": {"central": True}}


def gaussians(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def rayleigh(seed):
    return gaussians(np.random.default_rng(seed), 5, 4, 3) * np.sqrt(GAINS.beta_ap.diagonal())[:, None, None]


def estimates(draws):
    return draws.estimates


def leaking(kind, channel=None, seed=0, **settings):
    net = fd.Network(GAINS, fd.Params(**BASE | KINDS[kind] | settings), seed=seed)
    return net.with_beams(dl=estimates, ul=estimates, self_interference=rayleigh(0) if channel is None else channel)


@pytest.mark.parametrize("kind", KINDS)
def test_against_a_plain_simulation(kind):
    """One symbol in each draw, with combiners that depend on the precoders."""
    rng, n, channel = np.random.default_rng(0), 60_000, rayleigh(0)
    net = fd.Network(GAINS, fd.Params(**BASE | HARDWARE | KINDS[kind] | {"bits": None, "gamma_ri": 0, "pilots_ul": 2}))
    (h_dl, w), (h_ul, v) = (
        map(
            np.concatenate,
            zip(*((d.channels, d.estimates) for d in fd.draw_channels(net, way, draws=n, seed=1)), strict=True),
        )
        for way in ("dl", "ul")
    )
    loud = np.einsum("mrt,dmt->dmr", channel, w[:, :, 0])[:, :, None]
    v = v - 0.8 * loud * np.vecdot(loud, v)[..., None] / np.vecdot(loud, loud)[..., None]
    own = net.with_beams(dl=(h_dl, w), ul=(h_ul, v), self_interference=channel)
    powers = fd.random_power(own, seed=2)
    dl_w, ul_w = (watts / net.params.noise_power_w for watts in fd.to_watts(own, powers))

    norms, kappa = np.vecdot(w, w).real.mean(axis=0), 0.02 / 1.02
    sent = dl_w * (norms / norms.sum(axis=0) if kind == "central" else 1)  # [AP, stream]
    wanted = np.einsum("dmkt,mk,dk->dmt", w, np.sqrt((1 - kappa) * sent / norms), gaussians(rng, n, 2))
    distortion = np.sqrt(kappa * sent.sum(axis=1) / 3)[:, None] * gaussians(rng, n, 5, 3)
    wanted, distortion = (np.einsum("mrt,dmt->dmr", channel, each) for each in (wanted, distortion))
    symbols = gaussians(rng, n, 3)
    heard = np.einsum("dmlr,dl->dmr", h_ul, np.sqrt(ul_w) * symbols) + gaussians(rng, n, 5, 4)
    from_others = (GAINS.beta_ap * (1 - np.eye(5))) @ sent.sum(axis=1)
    into_converter = (abs(heard + 0.5**0.5 * (wanted + distortion)) ** 2).mean(axis=(0, 2)) + from_others
    heard += 0.1**0.5 * wanted + 0.5**0.5 * distortion
    heard += np.sqrt(0.01 * into_converter + kappa * from_others)[:, None] * gaussians(rng, n, 5, 4)
    outputs = np.einsum("dmlr,dmr->lmd", v.conj(), heard)
    expected = []
    for output, symbol in zip(outputs, symbols.T, strict=True):
        gain = output @ symbol.conj() / np.vdot(symbol, symbol)
        rest = np.cov(output - np.outer(gain, symbol))
        weights = np.linalg.solve(rest, gain) if kind == "lsfd" else np.ones(5)
        expected.append(abs(np.vdot(weights, gain)) ** 2 / np.vdot(weights, rest @ weights).real)
    found = fd.evaluate(own, powers)
    assert_allclose(found.sinr_ul, expected, rtol=0.05)
    assert found.se_ul.sum() > 1.02 * fd.evaluate(net.with_beams(dl=(h_dl, w), ul=(h_ul, v)), powers).se_ul.sum()


@pytest.mark.parametrize("division", [{}, {"band_division": True, "dl_share": 0.7, "leakage_ap": 0.1}])
@pytest.mark.parametrize("kind", KINDS)
def test_a_rayleigh_channel_gives_the_usual_ses_on_average(kind, division):
    usual = fd.Network(GAINS, fd.Params(**BASE | KINDS[kind] | HARDWARE | division))
    usual = usual.with_beams(dl=estimates, ul=estimates)
    powers = fd.equal_power(usual)
    nets = [leaking(kind, rayleigh(seed), **HARDWARE, **division) for seed in range(25)]
    found = [fd.evaluate(net, powers) for net in nets]
    assert_allclose(
        np.mean([1 / each.sinr_ul for each in found], axis=0), 1 / fd.evaluate(usual, powers).sinr_ul, rtol=0.08
    )
    assert_allclose(found[0].se_dl, fd.evaluate(usual, powers).se_dl)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", KINDS)
def test_without_a_leak_every_objective_is_that_of_no_self_interference(kind, objective):
    net = fd.Network(GAINS, fd.Params(**BASE | KINDS[kind] | {"gamma_si": 0})).with_beams(dl=estimates, ul=estimates)
    quiet, loud = (optimize(each, objective, {}) for each in (leaking(kind, 0 * rayleigh(0)), leaking(kind)))
    assert quiet.history[-1] == pytest.approx(optimize(net, objective, {}).history[-1], rel=1e-4)
    assert loud.status == "converged" and loud.metrics.min_se >= 0.1 and loud.metrics.within_budget
    assert (loud.history[-1] > quiet.history[-1]) == (objective == "power")


def test_under_lsfd_an_optimum_is_stationary_and_floors_reach_the_max_min():
    net = leaking("lsfd")
    best = fd.maximize_wsee(net, min_se=0)
    slope, powers = fd.wsee_gradient(net, best), best.allocation
    is_inside = powers.theta < 0.999
    assert is_inside.any() and abs(slope.sqrt_theta * np.sqrt(powers.theta))[is_inside].max() < 2e-3 * slope.wsee
    limit = fd.max_min_se(net).metrics.min_se
    assert fd.minimize_power(net, min_se=0.999 * limit).metrics.min_se >= 0.999 * limit
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.maximize_sum_se(net, min_se=1.05 * limit)
    assert not raised.value.proved and raised.value.best_min_se == pytest.approx(limit, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_files_pickles_and_tensors_keep_it(kind, tmp_path):
    net = leaking(kind, **HARDWARE)
    powers = fd.random_power(net, seed=1)
    ways = [pickle.loads(pickle.dumps(each)) for each in (net, net.sinr_model)]
    ways.append(fd.from_coefficients(fd.coefficients(net, allocation=powers), like=net))
    for suffix in ("mat", "npz", "json", "csv"):
        fd.save_result(tmp_path / f"r.{suffix}", net, powers)
        ways.append(fd.load_result(tmp_path / f"r.{suffix}").network(GAINS))
    for back in ways:
        assert_allclose(fd.evaluate(back, powers).se, fd.evaluate(net, powers).se, rtol=1e-6)
    assert_allclose(fd.sampling_error(ways[0], powers).stderr_ul, fd.sampling_error(net, powers).stderr_ul)
    p3 = fd.build_p3(net, powers, min_se=0)
    assert p3.allocation(np.full(len(p3.c), 0.5)).theta.shape == (3,)


def test_the_sampling_error_is_true():
    nets = [leaking("equal", seed=seed, gamma_si=0.5, moment_draws=300) for seed in range(40)]
    powers = fd.equal_power(nets[0])
    spread = np.std([fd.evaluate(net, powers).se_ul for net in nets], axis=0)
    stated = np.mean([fd.sampling_error(net, powers).stderr_ul for net in nets[:4]], axis=0)
    assert_allclose(stated, spread, rtol=0.5)


def test_what_cannot_take_it_says_so():
    net, plain = leaking("equal"), fd.Network(GAINS, fd.Params(**BASE))
    powers, few = fd.equal_power(net), next(fd.draw_channels(net, "ul", draws=300, seed=0))
    for call, message in [
        (lambda: fd.ergodic_rates(net, powers, draws=2, seed=0), "self_interference"),
        (lambda: fd.simulate_symbols(net, powers, blocks=2, seed=0), "self_interference"),
        (lambda: net.with_beams(ul=estimates), "give it again"),
        (lambda: plain.with_beams(dl=estimates, self_interference=rayleigh(0)), "both directions"),
        (lambda: leaking("equal", rayleigh(0).mT), r"must be \[AP, receive antenna"),
        (lambda: leaking("equal", np.nan * rayleigh(0)), "finite"),
        (
            lambda: plain.with_beams(dl=estimates, ul=(few.channels, few.estimates), self_interference=rayleigh(0)),
            "1000 and",
        ),
    ]:
        with pytest.raises(fd.InputError, match=message):
            call()
    import_torch()
    from fdcf_fast.torch import Networks

    with pytest.raises(fd.InputError, match="self_interference"):
        Networks([net])
