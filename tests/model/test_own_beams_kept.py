"""Own beams stay tied to their function, their gains and their digits."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from tests.support import CASES, network


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_function_that_has_changed_is_refused(noise):
    net, rng = network(8, 0, 3, n_rx=4), np.random.default_rng(0)
    own = []
    for shift in (0, 1):
        own.append(
            net.with_beams(ul=lambda d: np.roll(d.estimates, shift, 2) * rng.normal(1, noise, d.estimates.shape))  # noqa: B023
        )
    equal = fd.equal_power(net)
    assert fd.ergodic_rates(own[1], equal, draws=20, seed=0).draws == 20
    with pytest.raises(fd.InputError, match="lambda made in a loop"):
        fd.ergodic_rates(own[0], equal, draws=20, seed=0)


def test_knowing_the_estimates_refuses_beams_from_the_true_channels():
    net = network(8, 0, 3, central=True, processing="mmse", bits=None)
    equal, run = fd.equal_power(net), {"draws": 200, "seed": 0, "knows": "estimates"}
    for function in (lambda d: d.channels, lambda d: fd.form_beams(net, "ul", d.channels, error_covariance=0)):
        with pytest.raises(fd.InputError, match='knows="channel"'):
            fd.ergodic_rates(net.with_beams(ul=function), equal, **run)
    own = net.with_beams(ul=lambda d: d.observations)
    assert fd.ergodic_rates(own, equal, **run).se_ul.sum() > fd.evaluate(own, equal).sum_se


@pytest.mark.parametrize("central", [False, True])
def test_a_saved_result_with_own_beams_knows_its_gains(central, tmp_path):
    net = network(8, 0, 3, central=central).with_beams(ul=lambda d: d.observations)
    fd.save_result(tmp_path / "own.npz", net, fd.equal_power(net))
    with pytest.warns(fd.UnitsWarning, match="other gains"):
        fd.load_result(tmp_path / "own.npz").network(network(8, 0, 3, seed=2).gains)


def test_an_earlier_file_is_judged_by_its_moments():
    from fdcf_fast.files.saved import _were_sampled_on

    saved = fd.load_result(CASES / "version_4" / "result.npz")
    assert not _were_sampled_on(saved.network(fd.drop(6, 3, 2, seed=4, side_km=0.4)), saved.fields)


@pytest.mark.parametrize("n_aps", [1, 6])
def test_central_beams_keep_their_digits_at_a_high_snr(n_aps):
    net = network(n_aps, 0, 3, n_rx=3, central=True, processing="mmse", bits=None, noise_power_w=1e-24)
    channels = next(fd.draw_channels(net, "ul", draws=4, seed=0)).channels.astype(complex)
    heard = np.einsum("dmkn,dmqn->dkq", fd.form_beams(net, "ul", channels, error_covariance=0).conj(), channels)
    assert_allclose(heard * net.rho_ul, np.broadcast_to(np.eye(3), heard.shape), atol=1e-7)  # it forces zeros


def looks_conjugated(net, function):
    with warnings.catch_warnings(record=True, action="always") as caught:
        net.with_beams(ul=function)
    return any("look conjugated" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("central", [False, True])
def test_conjugated_zero_forcing_is_told_from_the_right_one(central):
    def zero_forcing(draws):
        count, n_aps, n_ues, n_antennas = draws.estimates.shape
        if not central:
            return np.linalg.pinv(draws.estimates.conj()).mT
        stacked = draws.estimates.swapaxes(1, 2).reshape(count, n_ues, -1)
        return np.linalg.pinv(stacked.conj()).mT.reshape(count, n_ues, n_aps, n_antennas).swapaxes(1, 2)

    for seed in range(30):
        net = network(4, 0, 4, seed=seed, n_rx=1 if central else 4, central=central, bits=None, moment_draws=64)
        assert not looks_conjugated(net, zero_forcing)
        assert looks_conjugated(net, lambda draws: zero_forcing(draws).conj())


@pytest.mark.parametrize("correlation", [0.3, 0.05])
def test_heavy_aging_does_not_look_conjugated(correlation):
    for seed in range(10):
        net = network(8, 0, 4, seed=seed, moment_draws=64)
        assert not looks_conjugated(net, lambda d: correlation * d.estimates + np.roll(d.estimates, 1, axis=0))


def test_turned_beams_name_central_processing():
    with pytest.warns(fd.ModelWarning, match=r"Params\(central=True\)"):
        network().with_beams(dl=lambda draws: 1j * draws.estimates)


def test_two_draws_have_a_sampling_error():
    net = network()
    draws = next(fd.draw_channels(net, "ul", draws=2, seed=0))
    error = fd.sampling_error(net.with_beams(ul=[(draws.channels, draws.estimates)]), fd.equal_power(net))
    assert (error.stderr_ul > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("way", ["dl", "ul"])
def test_memory_follows_the_served_links(way):
    sizes = (1024, 200, 0) if way == "dl" else (1024, 0, 200)
    net = network(*sizes, side_km=2, clusters=8, coherence_samples=1000, bits=None)
    channels = next(fd.draw_channels(net, way, draws=1, seed=0)).channels
    tracemalloc.start()
    own = net.with_beams(**{way: (channels, channels)})
    assert fd.evaluate(own, fd.equal_power(own)).sum_se > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 350e6


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "best_known"), [(1, 205.94), (5, 208.39), (7, 196.43)])
def test_newtons_method_converges_on_a_fixed_channel(seed, best_known):
    net = network(128, 20, 20, seed=seed, side_km=1, bits=None)
    channels = {way: next(fd.draw_channels(net, way, draws=1, seed=1)).channels for way in ("dl", "ul")}
    best = fd.maximize_sum_se(net.with_beams(**{way: (drawn, drawn) for way, drawn in channels.items()}))
    assert (best.status, best.method) == ("converged", "newton") and best.metrics.sum_se > 0.995 * best_known
