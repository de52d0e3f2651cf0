"""Both simulations with real converters, cancellers and sub-bands."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import fdcf_fast as fd
from fdcf_fast.analysis import symbols
from tests.model.test_duplex import GAINS, PROCESSINGS, network

HARDWARE = {
    "distorting chains": {"rx_distortion": 0.01, "tx_distortion": 0.05, "gamma_ri": 1e-4, "gamma_si_analog": 0.01},
    "cancelling centrally": {"cancel_at": "central", "gamma_ri": 1e-4},
    "sub-bands": {"band_division": True, "dl_share": 0.7, "adc_bits": 5, "tx_distortion": 0.05, "leakage_ap": 1e-3},
    "turns": {"time_division": True, "dl_share": 0.7, "adc_bits": 4, "tx_distortion": 0.05},
}


def sums(rates):
    return [rates.se_dl.sum(), rates.se_ul.sum()]


@pytest.mark.parametrize("hardware", HARDWARE)
@pytest.mark.parametrize("processing", ["lsfd", "local mmse", "central mmse"])
def test_symbols_meet_the_closed_form(processing, hardware):
    net = network(**PROCESSINGS[processing] | HARDWARE[hardware] | {"moment_draws": 3000})
    powers = fd.random_power(net, seed=1)
    found = fd.simulate_symbols(net, powers, blocks=600, seed=0, scramble=True)
    assert_allclose(sums(found), sums(fd.evaluate(net, powers)), rtol=0.05)


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("processing", ["lsfd", "central mmse"])
def test_with_ideal_hardware_numpy_and_the_kernel_agree_within_their_errors(processing, scramble, monkeypatch):
    net = network(**PROCESSINGS[processing])
    run = {"allocation": fd.equal_power(net), "blocks": 800, "seed": 0, "scramble": scramble}
    kernel = fd.simulate_symbols(net, **run)
    monkeypatch.setattr(symbols, "has_real_hardware", lambda params: True)
    plain = fd.simulate_symbols(net, **run)
    errors = np.hypot(np.append(*kernel[2:4]), np.append(*plain[2:4]))
    assert (abs(np.append(*kernel[:2]) - np.append(*plain[:2])) < 4 * errors + 0.01).all()


def test_the_stated_errors_are_true_and_threads_change_no_bit():
    net = network(**HARDWARE["distorting chains"])
    runs = [fd.simulate_symbols(net, fd.equal_power(net), blocks=60, seed=seed) for seed in range(30)]
    spread = np.std([np.append(*run[:2]) for run in runs], axis=0)
    assert np.mean(spread / np.mean([np.append(*run[2:4]) for run in runs], axis=0)) == pytest.approx(1, abs=0.2)
    with threadpool_limits(1):
        assert (fd.simulate_symbols(net, fd.equal_power(net), blocks=60, seed=0).se_ul == runs[0].se_ul).all()


@pytest.mark.parametrize(("bits", "is_large"), [(1, True), (2, True), (5, False)])
def test_a_warning_comes_where_real_adcs_give_less(bits, is_large):
    with warnings.catch_warnings(record=True, action="always") as said:
        net = network(fd.Gains(beta_ul=GAINS.beta_ul), adc_bits=bits, n_rx=4, bits=None)
    powers = fd.equal_power(net)
    excess = fd.evaluate(net, powers).sum_se / fd.simulate_symbols(net, powers, blocks=800, seed=0).se_ul.sum() - 1
    assert (excess > 0.05) == is_large == any("real ADCs" in str(each.message) for each in said)


def test_zero_forcing_survives_one_bit():
    net = network(fd.drop(9, 4, 4, seed=1, side_km=0.2), adc_bits=1, processing="pzf", n_tx=4, n_rx=4, bits=None)
    powers = fd.equal_power(net)
    assert_allclose(
        sums(fd.simulate_symbols(net, powers, blocks=300, seed=0)), sums(fd.evaluate(net, powers)), rtol=0.5
    )


@pytest.mark.parametrize("hardware", HARDWARE)
@pytest.mark.parametrize("central", [False, True])
def test_with_many_antennas_the_ergodic_rates_of_zero_forcing_beams_near_the_closed_form(central, hardware):
    """The channels harden, so a path that the simulation missed would show."""
    settings = {"n_tx": 24, "n_rx": 24, "processing": "mmse", "central": central, "bits": 5, "fronthaul_bps": 1e9}
    net = network(**settings | HARDWARE[hardware], moment_draws=300)
    powers = fd.equal_power(net)
    ratios = np.divide(sums(fd.ergodic_rates(net, powers, draws=300, seed=0)), sums(fd.evaluate(net, powers)))
    assert (ratios > 0.99).all() and (ratios < 1.12).all()
