"""Converters, cancellation and the sharing of the band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import optimize
from tests.support import CASES

CASE = np.load(CASES / "duplex.npz")
NAMES = ("beta_dl", "beta_ul", "beta_ap", "beta_ue")
GAINS = fd.drop(9, 3, 4, seed=2, side_km=0.4)
HARDWARE = {"adc_bits": 4, "tx_distortion": 1e-3, "gamma_si_analog": 0.1}
PROCESSINGS = {
    "equal weights": {},
    "lsfd": {"uplink_weights": "lsfd", "pilots_ul": 2},
    "zero forcing": {"processing": "zf", "n_tx": 6, "n_rx": 6},
    "local mmse": {"processing": "mmse", "moment_draws": 200},
    "central mmse": {"processing": "mmse", "moment_draws": 200, "central": True, "bits": 5},
}
EXPECTED = {
    "se_converters": {
        **{"rx_distortion": 0.01, "tx_distortion": 1e-3},
        **{"gamma_ri": 1e-4, "gamma_si": 1e-6, "gamma_si_analog": 0.1},
    },
    "se_central": {"cancel_at": "central", "gamma_ri": 1e-4},
    "se_time": {"time_division": True, "dl_share": 0.7},
    "se_band": {"band_division": True, "dl_share": 0.8, "rx_distortion": 1e-3},
}


def network(gains=GAINS, **settings):
    return fd.Network(gains, fd.Params(**{"downlink_distortion": "exact"} | settings))


def test_the_published_sums():
    gains = fd.Gains(*(CASE[f"published_{name}"] for name in NAMES))
    radios = {"n_tx": 3, "n_rx": 3, "bits": None, "gamma_ri": 1, "pilot_assignment": "cyclic"}
    powers = {"noise_power_w": 1, "p_ul_w": 10**0.3, "p_dl_w": 10, "p_pilot_w": 1}
    for pilots, sums in zip((4, 2), CASE["published_sums"], strict=True):
        net = network(gains, pilots_dl=pilots, pilots_ul=pilots, **radios, **powers)
        found = fd.evaluate(net, fd.equal_power(net))
        assert_allclose([found.se_dl.sum(), found.se_ul.sum()], net.data_fraction * sums, rtol=1e-10)


@pytest.mark.parametrize("key", EXPECTED)
def test_the_expected_ses(key):
    gains = fd.Gains(*(CASE[name] for name in NAMES))
    for weights, expected in zip(("equal", "lsfd"), CASE[key], strict=True):
        net = network(gains, n_tx=4, n_rx=4, bits=3, clusters="all", uplink_weights=weights, **EXPECTED[key])
        assert_allclose(fd.evaluate(net, fd.from_watts(net, CASE["dl_w"], CASE["ul_w"])).se, expected, rtol=1e-7)


def test_aliases():
    _, a, b = fd.optimal_quantizer(3)
    params = fd.Params(adc_bits=[3, np.inf], dac_bits=3, leakage_ap_db=-50, gamma_si_analog_db=-20)
    assert_allclose([*params.rx_distortion, params.tx_distortion], [b / a**2 - 1, 0, b / a**2 - 1])
    assert_allclose([params.leakage_ap, params.gamma_si_analog], [1e-5, 0.01])
    assert params.replace(adc_bits=None).rx_distortion == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_division": True, "band_division": True}, "time_division and band_division"),
        ({"gamma_si_analog": 1e-3}, "gamma_si_analog=0.001 is below gamma_ri=0.01"),
        ({"gamma_si_analog": 1e-3, "gamma_si": 0.1}, "gamma_si_analog=0.001 is below gamma_si=0.1"),
        ({"adc_bits": 4, "rx_distortion": 0.1}, "adc_bits and rx_distortion"),
        ({"adc_bits": 2.5}, "adc_bits must be a whole number"),
        ({"leakage_ap_db": 45}, "sign is negative"),
        ({"dl_share": 1}, "dl_share must be"),
        ({"tx_distortion": [0.1, 0.2]}, "tx_distortion has 2 values"),
    ],
)
def test_bad_or_contradicting_values_are_named(settings, message):
    with pytest.raises(fd.InputError, match=message):
        network(**settings)


def test_a_share_without_a_division_draws_a_warning():
    with pytest.warns(fd.UnitsWarning, match="dl_share can have no effect"):
        network(dl_share=0.8)
    network(band_division=True, gamma_si_analog=1e-3)  # there, gamma_si does not apply


@pytest.mark.parametrize("processing", PROCESSINGS)
def test_band_division_without_leakage_is_two_separate_networks(processing):
    settings = PROCESSINGS[processing] | {"tx_distortion": 0.01}
    both = network(band_division=True, dl_share=0.8, leakage_ap=0, leakage_ue=0, **settings)
    dl_w, ul_w = fd.to_watts(both, fd.random_power(both, seed=1))
    found = fd.evaluate(both, fd.from_watts(both, dl_w, ul_w))
    down = network(fd.Gains(beta_dl=GAINS.beta_dl), **settings | {"p_dl_w": 1 / 0.8, "pilots_ul": both.pilots_ul})
    up = network(fd.Gains(beta_ul=GAINS.beta_ul), **settings | {"p_ul_w": 1 / 0.2, "pilots_dl": both.pilots_dl})
    assert_allclose(found.se_dl, 0.8 * fd.evaluate(down, fd.from_watts(down, dl_w / 0.8, None)).se, rtol=1e-5)
    assert_allclose(found.se_ul, 0.2 * fd.evaluate(up, fd.from_watts(up, None, ul_w / 0.2)).se, rtol=1e-5)


@pytest.mark.parametrize("division", ["time_division", "band_division"])
def test_what_is_consumed_counts_by_the_shares(division):
    net, (on_dl, on_ul) = network(**{division: True}, dl_share=0.8), (0.8, 0.2) if division[0] == "t" else (1, 1)
    rate = 2 * 2 * 193 / 1e-3 * (0.8 * 3 + 0.2 * 4)
    aps = 9 * (0.825 + 10 * rate / 100e6 + (on_dl + on_ul) * 2 * 0.2)
    amplifiers = (on_dl * 9 / fd.optimal_quantizer(2).b + on_ul * 4) / 0.4
    assert_allclose(net.fronthaul_rate_bps, rate)
    assert_allclose(
        [net.data_fraction_dl, net.data_fraction_ul, net.data_fraction], np.multiply(0.965, [0.8, 0.2, 0.5])
    )
    total = aps + 0.2 * (on_dl * 3 + on_ul * 4) + amplifiers
    assert fd.evaluate(net, fd.equal_power(net)).total_power_w == pytest.approx(total)


@pytest.mark.parametrize("method", ["auto", "newton", "socp"])
@pytest.mark.parametrize("processing", PROCESSINGS)
@pytest.mark.parametrize("division", ["time_division", "band_division"])
def test_max_min_gives_equal_ses_at_an_uneven_share(division, processing, method):
    net = network(**{division: True}, dl_share=0.8, **HARDWARE, **PROCESSINGS[processing])
    best = fd.max_min_se(net, method=method)
    assert best.status == "converged" and best.history[-1] == pytest.approx(best.metrics.min_se, rel=1e-6)
    assert_allclose(best.metrics.se, best.metrics.min_se, rtol=1e-4)
    assert fd.minimize_power(net, min_se=0.999 * best.metrics.min_se).metrics.min_se >= 0.999 * best.metrics.min_se
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.minimize_power(net, min_se=1.01 * best.metrics.min_se)
    assert raised.value.best_min_se == pytest.approx(best.metrics.min_se, rel=1e-4)


@pytest.mark.parametrize("objective", ["wsee", "sum_se", "gee", "fairness", "power"])
@pytest.mark.parametrize("processing", ["lsfd", "central mmse"])
def test_each_objective_counts_each_directions_factor(processing, objective):
    net = network(time_division=True, dl_share=0.7, **HARDWARE, **PROCESSINGS[processing])
    weights = np.arange(1.0, 8.0)

    def value(metrics):
        power = np.append(metrics.power_dl_w, metrics.power_ul_w)
        return {
            "wsee": 20e6 * weights @ (metrics.se / power),
            "sum_se": weights @ metrics.se,
            "gee": 20e6 * weights @ metrics.se / power.sum(),
            "fairness": weights @ np.log(metrics.se),
            "power": weights @ power,
        }[objective]

    newton, sca = (optimize(net, objective, {"weights": weights, "method": method}) for method in ("newton", "sca"))
    for best in (newton, sca):
        assert best.history[-1] == pytest.approx(value(best.metrics), rel=1e-7) and best.metrics.min_se >= 0.1
    assert sca.history[-1] == pytest.approx(newton.history[-1], rel=2e-3)


def test_the_gradient_counts_each_directions_factor():
    net = network(band_division=True, dl_share=0.8, **HARDWARE)
    powers = fd.random_power(net, seed=1)
    found = fd.wsee_gradient(net, powers)
    up, down = (fd.evaluate(net, fd.Allocation(powers.eta * f**2, powers.theta * f**2)).wsee for f in (1, 1 - 1e-6))
    slope = (found.sqrt_eta * np.sqrt(powers.eta)).sum() + found.sqrt_theta @ np.sqrt(powers.theta)
    assert_allclose([found.wsee, slope], [up, (up - down) / 1e-6], rtol=1e-4)


def test_given_streams_may_each_have_a_fraction():
    gains = np.random.default_rng(0).exponential(size=(5, 3, 3))
    arrays = (np.einsum("nkk->nk", gains), gains * (1 - np.eye(3)), 0.01)
    batch, plain = (
        fd.from_sinr(*arrays, axes="listener,source", p_max_w=1, data_fraction=f) for f in ([1, 0.2, 0.5], 1)
    )
    fair = fd.max_min_se(batch).metrics
    assert_allclose(fair.se, fair.min_se[:, None] * np.ones(3), rtol=1e-5)
    assert_allclose(fair.se, [1, 0.2, 0.5] * np.log2(1 + fair.sinr_ul))
    weighted = fd.maximize_sum_se(plain, min_se=0, weights=[1, 0.2, 0.5])
    assert_allclose(fd.maximize_sum_se(batch, min_se=0).powers_w, weighted.powers_w, atol=1e-6)


@pytest.mark.parametrize("processing", ["equal weights", "local mmse"])
def test_a_design_keeps_to_the_fronthaul_and_rebuilds(processing):
    for settings in ({"band_division": True, "dl_share": 0.8}, {"cancel_at": "central"}):
        params = network(**settings, **HARDWARE, **PROCESSINGS[processing]).params.replace(fronthaul_bps=4e6)
        design = fd.design_network(GAINS, params, min_se=0.02, max_solves=30)
        net = design.network
        assert design.solution.metrics.wsee > design.paper.metrics.wsee and net.fronthaul_rate_bps.max() <= 4e6
        rebuilt = fd.Network(GAINS, net.params, **net.choices())
        assert_allclose(fd.evaluate(rebuilt, design.solution).se, design.solution.metrics.se, rtol=1e-5)


def test_a_setting_that_does_not_apply_is_blank_in_a_sweep(recwarn):
    kinds = [(False, False), (True, False), (False, True)]
    grid = {"time_division, band_division": kinds, "dl_share": [0.7], "leakage_ap_db": [-40], "gamma_ri_db": [-30]}
    table = fd.sweep(grid, gains=[GAINS], seed=0, schemes=["epa1"], progress=False)
    applies = table[["dl_share", "leakage_ap_db", "gamma_ri_db"]].notna().to_numpy()
    assert applies.tolist() == [[False, False, True], [True, False, False], [True, True, False]]
    assert not recwarn.list


@pytest.mark.parametrize("share", [0.001, 0.1, 0.9, 0.999])
def test_max_min_converges_at_very_uneven_shares(share):
    for seed in range(5):
        best = fd.max_min_se(
            network(fd.drop(16, 1 + seed, 2, seed=seed, side_km=0.3), time_division=True, dl_share=share)
        )
        assert best.status == "converged"
        assert_allclose(best.metrics.se, best.metrics.min_se, rtol=1e-4)
