"""Correlated and Rician fading, and local and central MMSE, against a simulation of every pilot and channel."""

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.correlated import Correlated, rebuilt_sinr, scattering
from fdcf_fast.analysis.spatial_draws import SpatialDraws
from tests.support import network, spatial_network

SEEDS = pytest.mark.parametrize("seed", range(8))


def both(rates, name):
    return np.append(getattr(rates, f"{name}_dl"), getattr(rates, f"{name}_ul"))


@SEEDS
@pytest.mark.slow
def test_the_moments_are_those_of_the_slow_simulation(seed):
    net = spatial_network(seed, moment_draws=30_000)
    allocation = fd.random_power(net, seed=seed)
    if seed > 3:
        net = net.tuned_to(allocation)
    slow = np.array([Correlated(net, 1500, run, height_m=10).se(*fd.to_watts(net, allocation)) for run in range(8)])
    se, stderr = fd.evaluate(net, allocation).se, slow.std(axis=0, ddof=1) / 8**0.5
    assert (abs(se - slow.mean(axis=0)) < 5 * stderr + 0.005 * se).all() and (stderr < 0.03 * se).all()


@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6, 7])
def test_a_direct_solve_gives_the_kernels_combiners(seed):
    net = spatial_network(seed)
    slow, draws, spatial = (
        Correlated(net, 1, height_m=10),
        SpatialDraws(net, net.uplink, 0, False),
        net.uplink.estimator,
    )
    (n_aps, n_ul, order, _), n_observed = spatial.filter.shape, spatial.whitening[0, :, 0].size
    units = np.random.default_rng(0).standard_normal(
        (n_aps, n_observed + n_ul * (spatial.fading.los is not None), 2, 16)
    )
    beams = np.zeros((16, *draws.shape), np.float32)
    factors = draws._form(units.reshape(1, n_aps, -1), beams) * np.ones((n_aps, 1))
    ours = (beams[:, 0] + 1j * beams[:, 1])[:, :n_ul, :, :n_aps].transpose(0, 3, 1, 2) * factors[..., None]

    units = np.moveaxis(units[:, :, 0] + 1j * units[:, :, 1], -1, 0)
    observed = units[:, :, :n_observed].reshape(16, n_aps, -1, order)[:, :, spatial.pilot]
    known = np.einsum("mkij,dmkj->dmki", spatial.filter, observed)
    known += 0 if spatial.fading.los is None else np.sign(units[:, :, n_observed:, None]) * spatial.fading.los
    slow.ul.known = known / net.params.noise_power_w**0.5
    direct = slow.beams(slow.ul, slow.p_ul, slow.white(slow.p_dl, slow.p_ul)) * net.params.noise_power_w**0.5
    assert np.linalg.norm(ours - direct) < 1e-4 * np.linalg.norm(direct)


@pytest.mark.parametrize(("antennas", "spread"), [(1, 10), (5, 0), (16, 3), (32, 25)])
def test_local_scattering_is_the_integral(antennas, spread):
    azimuth, elevation = np.random.default_rng(0).uniform(-3, 3, (2, 3))
    ours = fd.local_scattering(azimuth, elevation, antennas, spread_deg=spread, spacing=0.2)
    np.testing.assert_allclose(ours, scattering(azimuth, elevation, antennas, spread, 0.2, nodes=300), atol=1e-9)


@pytest.mark.parametrize("distortion", ["paper", "exact", "coherent"])
@pytest.mark.parametrize("weights", ["equal", "lsfd"])
def test_identity_covariances_give_the_uncorrelated_results(distortion, weights):
    plain = network(40, 9, 5, n_tx=3, pilots_dl=4, pilots_ul=2, downlink_distortion=distortion, uplink_weights=weights)
    g = plain.gains
    r_dl, r_ul = g.beta_dl[..., None, None] * np.eye(3), g.beta_ul[..., None, None] * np.eye(2)
    net = fd.Network(
        fd.Gains.from_covariances(r_dl=r_dl, r_ul=r_ul, beta_ap=g.beta_ap, beta_ue=g.beta_ue), plain.params
    )
    allocation = fd.random_power(plain, seed=0)
    np.testing.assert_allclose(fd.evaluate(net, allocation).se, fd.evaluate(plain, allocation).se, rtol=1e-9)
    assert fd.maximize_wsee(net).metrics.wsee == pytest.approx(fd.maximize_wsee(plain).metrics.wsee, rel=1e-5)


@SEEDS
def test_the_tensors_rebuild_each_sinr_and_gradients_match_differences(seed):
    net = spatial_network(seed)
    allocation, rng = fd.random_power(net, seed=1), np.random.default_rng(seed)
    np.testing.assert_allclose(rebuilt_sinr(net, allocation), both(fd.evaluate(net, allocation), "sinr"), rtol=1e-9)
    roots, gradient = [np.sqrt(0.9 * part) for part in allocation.as_dict().values()], None
    changes = [1e-5 * root * rng.standard_normal(root.shape) for root in roots]
    ends = [fd.Allocation(*((r + sign * c) ** 2 for r, c in zip(roots, changes, strict=True))) for sign in (1, -1, 0)]
    gradient = fd.wsee_gradient(net, ends[2])
    slope = (gradient.sqrt_eta * changes[0]).sum() + gradient.sqrt_theta @ changes[1]
    assert 2 * slope == pytest.approx(fd.evaluate(net, ends[0]).wsee - fd.evaluate(net, ends[1]).wsee, rel=1e-5)


@SEEDS
@pytest.mark.slow
def test_real_symbols_give_the_closed_form(seed):
    for bits, slack in ((None, 0.0), (6, 0.02)):
        net = spatial_network(seed, bits=bits, moment_draws=20_000, downlink_distortion="exact")
        allocation = fd.fractional_power(net)
        rates, se = (
            fd.simulate_symbols(net, allocation, blocks=1500, seed=1, scramble=True),
            fd.evaluate(net, allocation).se,
        )
        assert (abs(both(rates, "se") - se) < 4.5 * both(rates, "stderr") + slack * se).all()
        assert (both(rates, "stderr") < 0.1 * se).all()


@pytest.mark.slow
def test_the_stated_sampling_error_is_true():
    nets = [fd.Network(net.gains, net.params, seed=seed) for net in [spatial_network(2)] for seed in range(40)]
    allocation = fd.random_power(nets[0], seed=0)
    actual = np.std([fd.evaluate(net, allocation).se for net in nets], axis=0, ddof=1)
    stated = np.mean([both(fd.sampling_error(net, allocation), "stderr") for net in nets[:4]], axis=0)
    assert 0.8 < np.mean(stated / actual) < 1.25 and (abs(np.log(stated / actual)) < 0.5).all()
    assert not both(fd.sampling_error(spatial_network(0), fd.equal_power(spatial_network(0))), "stderr").any()


@pytest.mark.parametrize(("seed", "knows"), [(2, "channel"), (3, "estimates")])
@pytest.mark.slow
def test_the_stated_errors_of_ergodic_rates_are_true(seed, knows):
    net = spatial_network(seed)
    runs = [fd.ergodic_rates(net, fd.equal_power(net), draws=100, seed=run, knows=knows) for run in range(50)]
    ratios = np.std([both(run, "se") for run in runs], axis=0) / np.mean([both(run, "stderr") for run in runs], axis=0)
    assert 0.85 < ratios.mean() < 1.15


def test_mmse_is_never_below_the_others_on_the_same_draws():
    rates = {}
    for processing in ("mmse", "pmmse", "przf", "mr"):
        net = spatial_network(1, processing=processing)
        allocation = fd.from_watts(net, np.zeros(net.n_dl), np.linspace(0.01, 0.05, net.n_ul))
        rates[processing] = fd.ergodic_rates(
            net.tuned_to(allocation), allocation, draws=3, seed=0, knows="estimates"
        ).se_ul
    assert all((rates["mmse"] >= rate * (1 - 1e-5)).all() for rate in rates.values())
    assert rates["mmse"].sum() > 1.05 * rates["mr"].sum()


def test_only_a_central_uplink_can_know_the_estimates():
    net = spatial_network(2)
    with pytest.raises(fd.InputError, match="central=True"):
        fd.ergodic_rates(net, fd.equal_power(net), draws=5, seed=0, knows="estimates")
