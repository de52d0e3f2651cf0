"""Each recipe runs as it is printed, and agrees with a closed form or a limit."""

import math
import runpy
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import exp1, j0

import fdcf_fast as fd
from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, picture=False):
        with warnings.catch_warnings():
            warnings.simplefilter("error", fd.ModelWarning)
            warnings.simplefilter("error", fd.UnitsWarning)
            names = runpy.run_path(str(ROOT / "examples" / "recipes" / f"{name}.py"))
        assert (tmp_path / f"{name}.png").exists() == picture
        return SimpleNamespace(**names)

    return run


def at_full_power(net):
    return fd.evaluate(net, fd.equal_power(net))


def test_least_squares_is_mmse_up_to_a_factor_that_lsfd_undoes(recipe):
    found = recipe("least_squares", picture=True).found
    assert_allclose(*np.transpose(found["lsfd"]), rtol=0.02)
    assert found["equal"][0][1] < 0.95 * found["equal"][0][0]


def test_perfect_knowledge(recipe):
    found = recipe("perfect_knowledge")
    beta, rho = found.net.gains.beta_ul, found.net.rho_ul
    expected = 4 * rho * beta.sum(axis=0) ** 2 / (beta.T @ (1 + rho * beta.sum(axis=1)))
    assert_allclose(at_full_power(found.perfect).se_ul, found.net.se_per_nat * np.log1p(expected), rtol=0.06)


def test_normalised_maximum_ratio(recipe):
    found = recipe("normalised_maximum_ratio")
    net, equal = found.net, fd.equal_power(found.net)
    sent = fd.to_watts(net, equal)[0] / net.params.noise_power_w
    mean_norm = math.gamma(2.5) / math.gamma(2)  # of CN(0, I) with two entries
    signal = (np.sqrt(sent * net.gamma_dl).sum(axis=0) * mean_norm) ** 2
    noise = 1 + sent.sum(axis=1) @ net.gains.beta_dl + (1 - mean_norm**2) * (sent * net.gamma_dl).sum(axis=0)
    assert_allclose(fd.evaluate(found.own, equal).sinr_dl, signal / noise, rtol=0.08)


def test_central_zero_forcing_at_one_ap_is_local_zero_forcing(recipe):
    zero_forcing = recipe("central_zero_forcing").zero_forcing
    gains, params = fd.drop(1, 0, 4, seed=1, side_km=0.3), fd.Params(n_rx=12, bits=None, moment_draws=4000)
    own = fd.Network(gains, params.replace(central=True)).with_beams(ul=zero_forcing)
    closed_form = fd.Network(gains, params.replace(processing="zf"))
    assert_allclose(at_full_power(own).sinr_ul, at_full_power(closed_form).sinr_ul, rtol=0.06)


def test_a_fixed_line_of_sight(recipe):
    found = recipe("fixed_line_of_sight")
    sight, gamma, beta = found.sight, found.scattered.gamma_ul, found.scattered.gains.beta_ul
    sight_power, rho = (abs(sight) ** 2).sum(axis=2), found.net.rho_ul
    means = np.einsum("mkn,mqn->kmq", sight.conj(), sight) + 4 * gamma * np.eye(6)[:, None]
    norm = sight_power + 4 * gamma
    disturbance = norm * (1 + rho * beta.sum(axis=1))[:, None] + rho * gamma * sight_power.sum(axis=1)[:, None]
    expected = []
    for k, heard in enumerate(means):
        others = np.delete(heard, k, axis=1)
        covariance = np.diag(disturbance[:, k]) + rho * others @ others.conj().T
        expected.append(rho * (heard[:, k].conj() @ np.linalg.solve(covariance, heard[:, k])).real)
    assert_allclose(at_full_power(found.own).sinr_ul, expected, rtol=0.08)


def test_aging_scales_maximum_ratios_signal(recipe):
    found = recipe("aging", picture=True)
    net = found.nets["Maximum ratio"]
    for delay in (0, 0.15):
        expected = j0(2 * np.pi * delay) ** 2 * at_full_power(net).sinr_ul
        assert_allclose(at_full_power(found.aged(net, delay)).sinr_ul, expected, rtol=0.1)


def test_a_surface_of_no_or_many_elements_gives_rayleigh_fading(recipe):
    found = recipe("surface", picture=True).found
    assert_allclose(*found[[0, -1]].T, rtol=0.07)
    assert found[-1, 1] > 2 * found[0, 1]


def test_a_transmitters_quality(recipe):
    found = recipe("transmitter_quality")
    assert_allclose(at_full_power(found.impaired(1)).sinr_ul, at_full_power(found.net).sinr_ul)
    rng, n, beta = np.random.default_rng(0), 20_000, found.beta.repeat(2, axis=0)

    def gaussians(*shape):
        return rng.normal(size=(n, *shape, 2)) @ [1, 1j] / np.sqrt(2)

    channels = np.sqrt(beta) * gaussians(64, 10)
    pilots = np.sqrt(found.rho_pilot) * (np.sqrt(0.9 * 10) * np.eye(10) + np.sqrt(0.1) * gaussians(10, 10))
    received = channels @ pilots + gaussians(64, 10)
    estimates = received * beta / (abs(received) ** 2).mean(axis=0)  # MMSE, but for a factor that all APs share
    heard = np.sqrt(found.rho) * estimates.conj().mT @ channels
    signal = 0.9 * abs(heard.mean(axis=0).diagonal()) ** 2
    power = (abs(heard) ** 2).mean(axis=0).sum(axis=1) + (abs(estimates) ** 2).mean(axis=0).sum(axis=0)
    assert_allclose(at_full_power(found.impaired(0.9)).sinr_ul, signal / (power - signal), rtol=0.15)


def test_a_small_cell_with_one_antenna_has_the_exponential_integrals_rate(recipe):
    found = recipe("small_cells", picture=True)
    assert np.quantile(found.found["Cell-free"], 0.05) > 1.5 * np.quantile(found.found["Small cells"], 0.05)
    gains = fd.drop(4, 0, 1, seed=1, side_km=0.3)
    serves = gains.beta_ul == gains.beta_ul.max()
    net = fd.Network(gains, found.params.replace(n_rx=1), serves_ul=serves)
    gamma, beta = net.gamma_ul[serves], gains.beta_ul[serves]
    noise_over_signal = (1 / net.rho_ul + beta - gamma) / gamma
    rates = fd.ergodic_rates(net, fd.equal_power(net), draws=20_000, seed=0, knows="estimates")
    expected = net.se_per_nat * np.exp(noise_over_signal) * exp1(noise_over_signal)
    assert_allclose(rates.se_ul, expected, atol=4 * rates.stderr_ul[0])


def test_a_co_located_array_has_cellular_massive_mimos_max_min(recipe):
    net = recipe("co_located").co_located
    expected = 64 * net.rho_dl / ((1 + net.rho_dl * net.gains.beta_dl) / net.gamma_dl).sum()
    assert_allclose(fd.max_min_se(net).metrics.sinr_dl, expected, rtol=1e-4)


def test_the_labels_beat_every_link_alone(recipe):
    found = recipe("labelled_channels")
    with np.load("labelled_channels.npz") as stored:
        received = stored["gains"] * stored["powers_w"][:, None]
        signal = np.einsum("nkk->nk", received)
        assert_allclose(np.log2(1 + signal / (received.sum(axis=2) - signal + 0.01)).sum(axis=1), stored["sum_se"])
        assert (stored["sum_se"] >= np.log2(1 + 100 * found.signal.max(axis=1)) - 1e-4).all()


def test_a_combiner_that_nulls_the_aps_own_signal_has_zero_forcings_snr(recipe):
    found = recipe("known_channels")
    plain, nulling = (fd.evaluate(batch, found.full_power) for batch in found.batches.values())
    heard = np.concatenate([found.h_ul, found.own_signal], axis=2)
    expected = 1 / np.einsum("nkk->nk", np.linalg.inv(found.hermitian(heard) @ heard)).real[:, :2]
    assert_allclose(nulling.sinr_ul[:, 2:], expected)
    assert found.controlled > nulling.sum_se.mean() > 1.5 * plain.sum_se.mean()


def test_avoiding_every_loud_mode_costs_the_downlink_and_frees_the_uplink(recipe):
    found = recipe("quiet_modes")
    down, up = np.array([(metrics.se_dl.sum(), metrics.se_ul.sum()) for metrics in found.found.values()]).T
    without = fd.Network(found.gains, found.net.params.replace(gamma_si=0))
    assert (np.diff(down) < 0).all() and (np.diff(up) > 0).all()
    assert up[-1] == pytest.approx(at_full_power(without).se_ul.sum(), rel=0.08)
