"""``from_sinr``: streams with one power each."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import optimize
from tests.support import CASES

CASE = np.load(CASES / "own" / "published.npz")
PLAIN = {"signal": [4, 3], "interference": [[0, 2], [1, 0]], "noise": 0.1, "axes": "listener,source", "p_max_w": 1}


def published(direction, gain=1.0, watt=1.0, **more):
    limits = {"p_max_w": 0.1 * watt} if direction == "ul" else {"budgets": CASE["budgets"], "budget_w": 0.2 * watt}
    noise = gain * watt * (CASE["noise"] if direction == "ul" else 1)
    terms = (gain * CASE["signal"], gain * CASE["interference"], noise)
    return fd.from_sinr(*terms, axes="source,listener", data_fraction=0.95, **limits, **more)


def test_the_textbooks_power_control():
    for direction in ("ul", "dl"):
        best, theirs = fd.max_min_se(published(direction)), CASE[f"{direction}_max_min"]
        assert theirs.min() - 1e-6 <= best.metrics.min_se <= theirs.min() + 0.01
    assert (CASE["budgets"] @ best.powers_w).max() == pytest.approx(0.2)
    assert fd.maximize_sum_se(published("ul"), min_se=0).metrics.sum_se >= CASE["ul_sum_se"].sum() - 1e-6


@pytest.mark.parametrize("direction", ["ul", "dl"])
@pytest.mark.parametrize("objective", ["wsee", "sum_se", "gee", "fairness", "power", "min_se"])
def test_every_objective_and_method_agrees_at_any_scale(direction, objective):
    options = {} if objective == "min_se" else {"min_se": 0.2, "weights": [1, 2, 1, 0.5, 1, 3]}
    power = {"fixed_power_w": 0.1, "pa_efficiency": 0.4}
    best = optimize(published(direction, **power), objective, options)
    conic = {"method": "socp"} if objective == "min_se" else {"method": "sca", "tol": 1e-8}
    assert optimize(published(direction, **power), objective, options | conic).history[-1] == pytest.approx(
        best.history[-1], rel=1e-3
    )
    for gain, watt in ((1e-12, 1), (1e12, 1), (1e-12, 1e12), (1e12, 1e-12)):
        scaled = optimize(published(direction, gain, watt, **power | {"fixed_power_w": 0.1 * watt}), objective, options)
        assert_allclose(scaled.powers_w / watt, best.powers_w, rtol=1e-3, atol=1e-7)
        assert_allclose(scaled.metrics.se, best.metrics.se, rtol=1e-4)


def test_evaluate_takes_watts_and_batches_and_the_model_pickles():
    model = pickle.loads(pickle.dumps(published("dl", fixed_power_w=0.3, pa_efficiency=0.5, bandwidth_hz=1e6)))
    powers = 0.05 * np.random.default_rng(0).random((70, 6))
    sinr = CASE["signal"] * powers / (powers @ CASE["interference"] + 1)
    metrics = fd.evaluate(model, powers)
    assert_allclose(metrics.sinr_ul, sinr, rtol=1e-12)
    assert_allclose(metrics.ee_ul, 0.95e6 * np.log2(1 + sinr) / (2 * powers + 0.3), rtol=1e-12)
    assert_allclose(metrics.peak_load, (powers @ CASE["budgets"].T).max(axis=1) / 0.2)
    assert fd.wsee_gradient(model, powers[3]).wsee == pytest.approx(metrics.wsee[3])
    assert fd.evaluate(model, fd.equal_power(model)).peak_load == pytest.approx(1)
    p3 = pickle.loads(pickle.dumps(fd.build_p3(model, powers[0], min_se=0)))
    assert p3.allocation(np.full(len(p3.c), 0.5)).theta.shape == (6,)
    assert fd.maximize_wsee(model, min_se=0, start=powers[0]).metrics.wsee > metrics.wsee[0]
    with pytest.warns(fd.BudgetWarning, match="budget \\d"):
        fd.evaluate(model, np.ones(6))
    assert not np.isnan(fd.evaluate(fd.from_sinr(**PLAIN), [0, 0]).as_dict()["gee"])


@pytest.mark.parametrize("direction", ["ul", "dl"])
def test_floors_above_the_max_min_are_proved_infeasible(direction):
    model = published(direction)
    limit = fd.max_min_se(model).metrics.min_se
    assert fd.minimize_power(model, min_se=0.999 * limit).metrics.min_se >= 0.999 * limit
    with pytest.raises(fd.InfeasibleError, match="held down by stream") as raised:
        fd.minimize_power(model, min_se=1.001 * limit)
    assert raised.value.proved and raised.value.best_min_se == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("n_streams", [1, 2, 3, 5, 8, 10, 13])
def test_the_sum_se_is_at_least_that_of_every_on_off_pattern(n_streams, method):
    rng, patterns = np.random.default_rng(n_streams), np.array([*itertools.product((0, 1), repeat=n_streams)])
    tolerance = 1e-10 if method == "auto" else 1e-7  # a barrier method stops just inside the limits
    for channel in range(20):
        gains = rng.exponential(size=(n_streams, n_streams))
        weights = rng.uniform(0.2, 1, n_streams) if channel % 2 else np.ones(n_streams)
        signal, interference = gains.diagonal(), gains * (1 - np.eye(n_streams) * (1 - channel % 3 / 50))
        model = fd.from_sinr(signal, interference, 0.01, axes="source,listener", p_max_w=1)
        best = fd.maximize_sum_se(model, min_se=0, weights=weights, method=method)
        on_off = (np.log2(1 + signal * patterns / (patterns @ interference + 0.01)) @ weights).max()
        assert best.metrics.se @ weights >= on_off * (1 - tolerance if n_streams <= 10 else 0.99)
        assert best.status == "converged" and best.history[-1] == pytest.approx(best.metrics.se @ weights)


def test_coordinate_ascent_ends_where_newtons_method_does_when_streams_hardly_compete():
    rng = np.random.default_rng(0)
    model = fd.from_sinr(rng.uniform(5, 90, 70), rng.random((70, 70)) ** 6, 1e-3, axes="source,listener", p_max_w=1)
    ascent, newton = (fd.maximize_sum_se(model, min_se=0, method=method) for method in ("auto", "newton"))
    assert ascent.method == "ascent" and ascent.metrics.sum_se == pytest.approx(newton.metrics.sum_se, rel=1e-6)
    with pytest.warns(fd.ConvergenceWarning):
        assert fd.maximize_sum_se(model, min_se=0, max_iter=1).iterations == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"axes": None}, "axes is missing"),
        ({"signal": [1, 2, 3]}, "signal has shape"),
        ({"signal": [1, 2j]}, "signal is complex"),
        ({"interference": [[0, -1], [1, 0]]}, r"interference\[0, 1\] is -1"),
        ({"interference": [1, 2]}, "interference has shape"),
        ({"interference": np.broadcast_to(0.0, (1001, 1001))}, "limit of 1,000"),
        ({"noise": [1, np.nan]}, r"noise\[1\] is nan"),
        ({"noise": 0}, "noise is 0"),
        ({"noise": 1e-300}, "signal is over 300 dB"),
        ({"p_max_w": None}, "stream 0 has no limit"),
        ({"p_max_w": [1, np.inf], "budgets": [1, 0], "budget_w": 1}, "stream 1 has no limit"),
        ({"budgets": np.ones((2, 3)), "budget_w": 1}, "budgets.*transposed"),
        ({"budgets": [1, 1]}, "budget_w go together"),
        ({"pa_efficiency": 40}, "pa_efficiency is 40"),
    ],
)
def test_bad_input_names_its_array(changes, message):
    with pytest.raises(fd.InputError, match=message):
        fd.from_sinr(**PLAIN | changes)


def test_what_needs_a_fixed_power_or_a_network_says_so(tmp_path):
    model = fd.from_sinr(**PLAIN)
    for optimizer in (fd.maximize_wsee, fd.maximize_gee):
        with pytest.raises(fd.InputError, match="give fixed_power_w"):
            optimizer(model)
    best = fd.max_min_se(model)
    for call in (
        lambda: fd.ergodic_rates(model, best, draws=2, seed=0),
        lambda: fd.simulate_symbols(model, best, blocks=2, seed=0),
        lambda: fd.sampling_error(model, best),
        lambda: fd.uplink_weights(model, best),
        lambda: fd.save_result(tmp_path / "best.json", model, best),
        lambda: fd.fractional_power(model),
        lambda: fd.retune(model),
    ):
        with pytest.raises(fd.InputError, match="needs a Network"):
            call()
