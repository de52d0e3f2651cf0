"""A result that is handed to the next call keeps its meaning, or there is a warning that names the cure."""

import contextlib
import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fdcf_fast as fd
from fdcf_fast.optimize import climb
from tests.support import import_torch, network

GAINS = fd.drop(32, 10, 10, seed=1)
WHOLE = np.array([[4.0, 2.0], [2.0, 3.0]])


@contextlib.contextmanager
def silence():
    with warnings.catch_warnings(action="error"):
        yield


def streams(interference=((0, 2), (2, 0)), **options):
    return fd.from_sinr(WHOLE.diagonal(), interference, 0.01, axes="listener,source", **{"p_max_w": 1} | options)


@pytest.mark.parametrize("settings", [{"downlink_distortion": "coherent"}, {"pilots_dl": 3}])
def test_like_brings_its_squared_sums_unless_told_otherwise(settings):
    net = fd.Network(GAINS, fd.Params(**settings))
    equal, tensors = fd.equal_power(net), fd.coefficients(net)
    expected = fd.evaluate(net, equal).se
    assert_allclose(fd.evaluate(fd.from_coefficients(tensors, like=net), equal).se, expected)
    assert (
        fd.evaluate(fd.from_coefficients(tensors, like=net, coherent_terms=False), equal).sum_se > expected.sum() + 0.3
    )
    uplink = fd.from_coefficients({name: getattr(tensors, name) for name in ("a_ul", "b_ul", "f_ul")}, like=net)
    assert uplink.n_dl == 0


@pytest.mark.parametrize("call", [fd.evaluate, fd.wsee_gradient, fd.sampling_error, fd.build_p3])
def test_lost_weights_draw_a_warning(call):
    net = network()
    best = fd.maximize_wsee(net, weights=[5, 1, 1, 1, 1])
    with pytest.warns(fd.ModelWarning, match="weights=solution.weights"):
        call(net, best)
        assert fd.evaluate(net, best).wsee == fd.evaluate(net, best.allocation).wsee != best.metrics.wsee
    with silence():
        call(net, best, weights=best.weights), call(net, fd.maximize_wsee(net))
        fd.ergodic_rates(net, best, draws=2, seed=0)


def test_on_other_streams_the_advice_names_the_watts():
    best = fd.max_min_se(streams())
    with pytest.warns(fd.ModelWarning, match="solution.powers_w"):
        fd.evaluate(streams(p_max_w=2), best)
    assert_allclose(fd.evaluate(streams(p_max_w=2), best.powers_w).se, best.metrics.se)


def test_random_power_keeps_the_budgets():
    model = streams(budgets=1, budget_w=0.5)
    assert all(fd.evaluate(model, fd.random_power(model, seed=seed)).within_budget for seed in range(20))


@pytest.mark.parametrize("method", ["newton", "sca"])
def test_a_link_without_a_signal_may_cancel_a_squared_sum(method):
    model = fd.from_coefficients(
        {"a_dl": [[10, 0], [0, 0], [0, 10]], "b_dl": 0},
        coherent_terms=([1], [0], [[10, -10, 0]]),
        load_per_eta=[[1, 0], [1, 0], [0, 1]],
    )
    assert_allclose(fd.maximize_sum_se(model, min_se=6, method=method).metrics.se, np.log2(101), rtol=1e-5)
    assert fd.max_min_se(model).metrics.min_se == pytest.approx(np.log2(101), rel=1e-5)


def test_the_whole_gain_matrix_is_doubted():
    with pytest.warns(fd.UnitsWarning, match="set its diagonal to zero"):
        streams(WHOLE)


def test_the_default_floor_says_when_it_binds():
    with pytest.warns(fd.ModelWarning, match="default, which you did not give"):
        fd.maximize_sum_se(streams())
    with pytest.raises(fd.InfeasibleError, match="default, which you did not give"):
        fd.maximize_sum_se(streams(p_max_w=1e-5))
    with silence():
        fd.maximize_sum_se(streams(), min_se=0.1), fd.maximize_sum_se(streams(0)), fd.maximize_sum_se(network())


def test_a_total_cancellation_given_as_a_factor_is_doubted():
    with pytest.warns(fd.UnitsWarning, match="gamma_si_db=-28.8"):
        fd.Network(GAINS, fd.Params(gamma_si_db=-110))
    with silence():
        fd.Network(GAINS, fd.Params(gamma_si_db=-60)), fd.Network(GAINS, fd.Params(gamma_si=0))


def test_the_noise_can_follow_the_bandwidth():
    with pytest.warns(fd.UnitsWarning, match="noise_figure_db"):
        fd.Network(GAINS, fd.Params(bandwidth_hz=1e8))
    wide = fd.Params(noise_figure_db=7, bandwidth_hz=1e8)
    assert 10 * np.log10(wide.noise_power_w) + 30 == pytest.approx(-173.975 + 80 + 7, abs=1e-3)
    assert fd.Params(bandwidth_hz=1e8).replace(noise_figure_db=7) == wide
    with pytest.raises(fd.InputError, match="noise_figure_db and noise_power_w"):
        fd.Params(noise_figure_db=7, noise_power_w=1)


def covariances(count):
    """``N x N x count``, and the gains."""
    beta = 1e-9 * np.linspace(1, 2, count)
    return np.moveaxis(fd.local_scattering(np.linspace(0, 1, count), 0, 4, spread_deg=10), 0, 2) * beta, beta


def test_three_axes_are_aps_or_ues(tmp_path):
    path, (matrices, _) = tmp_path / "r.mat", covariances(5)
    savemat(path, {"r_ul": matrices})
    with pytest.warns(fd.UnitsWarning, match="If it is one array with 5 UEs"):
        fd.load_gains(path)
    with pytest.warns(fd.UnitsWarning, match="If it is one array with 5 UEs"):
        fd.Gains.from_covariances(r_ul=matrices)
    assert fd.load_gains(path, axes="ue,ap").beta_ul.shape == (1, 5)
    savemat(path, {"r_ul": matrices, "r_dl": covariances(3)[0], "beta_ap": 1e-9, "beta_ue": np.full((3, 5), 1e-9)})
    assert fd.load_gains(path).covariances["r_dl"].shape == (1, 3, 4, 4)


@pytest.mark.parametrize("links", [(5, 1), (1, 5), (4, 1), (1, 1)])
@pytest.mark.parametrize("name", ["r_ul", "los_ul"])
def test_fading_beside_a_vector_of_gains_is_kept(name, links, tmp_path):
    matrices, beta = covariances(max(links))
    stored = matrices if name == "r_ul" else np.ones((4, 1)) * np.sqrt(beta)
    savemat(tmp_path / "r.mat", {name: stored.squeeze(), "beta_ul": beta.reshape(links)})
    kept = fd.load_gains(tmp_path / "r.mat").covariances[name]
    assert_allclose(kept, np.moveaxis(stored, -1, 0).reshape(*links, *stored.shape[:-1]), atol=1e-22)


def test_a_rival_start_never_falls_back(monkeypatch):
    monkeypatch.setattr(climb, "NEWTON_ITERATIONS", 3)
    programs, real_sca = [], climb.run_sca
    monkeypatch.setattr(climb, "run_sca", lambda *given, **named: programs.append(1) or real_sca(*given, **named))
    assert fd.maximize_wsee(network(), starts=4).fell_back and len(programs) == 1


def test_a_dear_fallback_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr(climb, "NEWTON_ITERATIONS", 3)
    with pytest.warns(fd.ConvergenceWarning, match='method="sca"'):
        solution = fd.maximize_wsee(network(512, 40, 40, side_km=1), min_se=0)
    assert (solution.method, solution.solver) == ("newton", "none")


def test_least_power_under_lsfd_with_a_floor_of_zero():
    floors = np.where(np.arange(20), 0.1, 0)
    assert fd.minimize_power(fd.Network(GAINS, fd.Params(uplink_weights="lsfd")), min_se=floors).powers_w[0] == 0


def test_usual_forms_of_input_are_taken():
    assert_allclose(fd.evaluate(streams(0), pd.Series([1.0, 0.5])).sinr_ul, [400, 150])
    assert_allclose(fd.evaluate(streams(WHOLE[::-1] + 1e-18j), 1.0).se, fd.evaluate(streams(WHOLE[::-1]), 1.0).se)
    assert len(str(inspect.signature(fd.from_sinr))) < 500


def test_a_tensor_with_a_gradient_is_refused_by_name():
    with pytest.raises(fd.InputError, match="detach"):
        fd.evaluate(streams(), import_torch().ones(2, requires_grad=True))


def test_gains_replace():
    quiet = GAINS.replace(beta_ue=0)
    assert not quiet.beta_ue.any() and (quiet.beta_ap == GAINS.beta_ap).all() and quiet.positions is GAINS.positions
    with pytest.raises(fd.InputError, match="did you mean 'beta_ue'"):
        GAINS.replace(beta_uee=0)
    with pytest.raises(fd.InputError, match="follows from r_ul"):
        fd.Gains.from_covariances(r_ul=covariances(3)[0][:, :, None]).replace(beta_ul=np.ones((1, 3)))
