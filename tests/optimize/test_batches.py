"""Batches of ``from_sinr``: each problem gets what it gets alone."""

import _thread
import contextlib
import itertools
import pickle
import tracemalloc

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdcf_fast as fd
from fdcf_fast.optimize import batches
from fdcf_fast.optimize.by_name import OBJECTIVES, optimize

CONSUMPTION = {"pa_efficiency": 0.2, "fixed_power_w": 0.5}


def rayleigh(n_problems, n_streams, seed=0):
    gains = np.random.default_rng(seed).exponential(size=(n_problems, n_streams, n_streams))
    return np.einsum("nkk->nk", gains).copy(), gains * (1 - np.eye(n_streams))


def given(signal, interference, noise=0.01, **more):
    return fd.from_sinr(signal, interference, noise, axes="listener,source", **{"p_max_w": 1} | CONSUMPTION | more)


BUDGETS = {
    "none": None,
    "apart": np.array([[1, 1, 0, 0, 0], [0, 0, 1, 2, 0]]),
    "overlapping": np.array([[1, 1, 1, 0, 0], [0, 0, 1, 2, 1]]),
}


@pytest.mark.parametrize("budgets", BUDGETS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_problem_gets_what_it_gets_alone(objective, budgets):
    rng, (signal, interference) = np.random.default_rng(1), rayleigh(11, 5)
    signal[9, 2] = 0
    own = {"p_max_w": rng.uniform(0.5, 2, (11, 5)), "fixed_power_w": rng.uniform(0.1, 1, (11, 5))}
    own["noise"] = rng.uniform(0.01, 0.1, (11, 1))
    shared = {}
    if budgets != "none":
        own["budget_w"], shared["budgets"] = rng.uniform(0.2, 1, (11, 2)), BUDGETS[budgets]
    floors = np.zeros((11, 5))
    floors[2], floors[4], floors[7, 1] = 0.01, 9, 0.3
    options = {} if objective == "min_se" else {"min_se": floors, "weights": rng.uniform(0.2, 1, (11, 5))}
    batch = given(signal, interference, **own, **shared)
    best = optimize(batch, objective, options)
    assert best.feasible.tolist() == [objective == "min_se" or n != 4 for n in range(11)]
    for n in range(11):
        model = given(signal[n], interference[n], **{name: value[n] for name, value in own.items()}, **shared)
        own_options = {name: value[n] for name, value in options.items()}
        if not best.feasible[n]:
            with pytest.raises(fd.InfeasibleError):
                optimize(model, objective, own_options)
            assert best.status[n] == "infeasible" and not best.powers_w[n].any() and best.metrics.sum_se[n] == 0
            continue
        alone = optimize(model, objective, own_options)
        assert best.status[n] == alone.status
        assert_allclose(best.powers_w[n], alone.powers_w, rtol=1e-9)
        for name, value in alone.metrics.as_dict().items():
            assert_allclose(getattr(best.metrics, name)[n], value, rtol=1e-9)
        assert alone.metrics.within_budget


def test_one_warning_counts_the_infeasible_problems():
    floors = np.array([0, 9, 0, 9, 9, 0])[:, None]
    with pytest.warns(fd.ModelWarning, match="3 of 6 problems are infeasible.*in problem 1, no allocation") as said:
        fd.maximize_sum_se(given(*rayleigh(6, 3)), min_se=floors)
    assert len(said) == 1


def test_evaluate_follows_the_printed_sinr_and_takes_shared_powers():
    (signal, interference), powers = rayleigh(9, 4), np.random.default_rng(0).random((9, 4))
    batch = pickle.loads(pickle.dumps(given(signal, interference, data_fraction=0.9, bandwidth_hz=1e6)))
    se = 0.9 * np.log2(1 + signal * powers / (np.einsum("nkq,nq->nk", interference, powers) + 0.01))
    metrics = fd.evaluate(batch, powers)
    assert_allclose(metrics.se, se, rtol=1e-12)
    assert_allclose(metrics.gee, 1e6 * se.sum(axis=1) / (5 * powers + 0.5).sum(axis=1), rtol=1e-12)
    assert_allclose(fd.evaluate(batch, powers[3]).se[3], se[3], rtol=1e-12)
    assert_allclose(fd.evaluate(batch[[5, 2]], powers[[5, 2]]).se, se[[5, 2]], rtol=1e-12)
    assert_allclose(fd.evaluate(batch[-1], powers[-1]).se, se[-1], rtol=1e-12)
    assert len(batch) == 9 and len(batch[::2]) == 5 and len(list(batch)) == 9
    with pytest.warns(fd.BudgetWarning, match="problem 6"):
        fd.evaluate(batch, powers + 2 * (np.arange(9) == 6)[:, None])


def test_one_axis_means_the_streams_where_both_readings_fit():
    batch = given(*rayleigh(3, 3), p_max_w=[1, 2, 3])
    assert_allclose([model.max_ul_w for model in batch], [[1, 2, 3]] * 3)
    assert_allclose(given(*rayleigh(3, 2), p_max_w=[1, 2, 3])[2].max_ul_w, 3)


@pytest.mark.parametrize("name", ["signal", "interference", "noise", "p_max_w", "budgets"])
@pytest.mark.parametrize("bad", [-1, np.nan])
def test_an_error_names_its_problem(name, bad):
    arrays = dict(zip(("signal", "interference"), rayleigh(7, 3), strict=True))
    arrays |= {"noise": np.ones((7, 3)), "p_max_w": np.ones((7, 3)), "budgets": np.ones((7, 2, 3)), "budget_w": 1}
    arrays[name][5, ..., 1] = bad
    with pytest.raises(fd.InputError, match=f"in problem 5, {name}"):
        given(**arrays)


def test_an_error_while_solving_names_its_problem_and_other_calls_refuse_a_batch():
    fixed = np.ones((4, 3))
    fixed[2, 1] = 0
    batch = given(*rayleigh(4, 3), fixed_power_w=fixed)
    with pytest.raises(fd.InputError, match="in problem 2, .*stream 1 has none"):
        fd.maximize_wsee(batch, min_se=0)
    with pytest.raises(fd.InputError, match="is a batch"):
        fd.equal_power(batch)
    with pytest.raises(fd.InputError, match="put the problems first"):
        given(np.ones((3, 7)), np.ones((3, 3, 7)))


@pytest.mark.parametrize("objective", ["sum_se", "wsee", "min_se"])
def test_the_bits_are_the_same_on_any_number_of_threads(objective):
    batch, options = given(*rayleigh(2003, 6)), {} if objective == "min_se" else {"min_se": 0}
    on_all = optimize(batch, objective, options).powers_w
    assert_array_equal(optimize(batch[3:], objective, options).powers_w, on_all[3:])
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_array_equal(optimize(batch, objective, options).powers_w, on_all)
    finally:
        numba.set_num_threads(threads)


def test_a_long_batch_advances_in_parts_and_stops_on_ctrl_c(monkeypatch):
    advances = []

    def advance(count):
        advances.append(count)
        if len(advances) == 3:
            _thread.interrupt_main()

    monkeypatch.setattr(batches, "_OPERATIONS_PER_CALL", 1e6)
    monkeypatch.setattr(batches, "progress_bar", lambda show, *rest: contextlib.nullcontext(advance if show else None))
    with pytest.raises(KeyboardInterrupt):
        fd.maximize_sum_se(given(*rayleigh(5000, 4)), min_se=0, progress=True)
    assert len(advances) == 3 and 0 < sum(advances) < 1000


def test_memory_is_a_small_multiple_of_the_input():
    signal, interference = rayleigh(5000, 10)
    fd.maximize_sum_se(given(signal[:2], interference[:2]), min_se=0)
    tracemalloc.start()
    fd.maximize_sum_se(given(signal, interference), min_se=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * interference.nbytes


@pytest.mark.parametrize("n_streams", [2, 7, 45])
def test_max_min_is_the_perron_root(n_streams):
    """Two streams at a high SNR alternate under plain steps, and 45 are too many for the lanes."""
    signal, interference = rayleigh(20, n_streams)
    best = fd.max_min_se(given(signal, interference, noise=1e-5))
    for n in range(20):
        extended = [interference[n] + 1e-5 * unit for unit in np.eye(n_streams)]
        root = max(abs(np.linalg.eigvals(matrix / signal[n][:, None])).max() for matrix in extended)
        assert best.metrics.sinr_ul[n].min() == pytest.approx(1 / root, rel=2e-6)


def test_the_efficiency_of_two_streams_is_that_of_the_better_one_alone():
    model = given([0.99, 0.21], [[0, 3.06], [0.08, 0]], noise=1e-3)
    assert fd.maximize_gee(model, min_se=0).metrics.gee == pytest.approx(4.552, abs=1e-3)


@pytest.mark.parametrize(("objective", "floor"), [("sum_se", 0), ("gee", 0), ("wsee", 0), ("sum_se", 0.1)])
def test_three_streams_reach_the_best_of_a_grid(objective, floor):
    grid = np.array([*itertools.product([0, *np.geomspace(1e-4, 1, 24)], repeat=3)])
    batch = given(*rayleigh(60, 3, seed=2))
    best, reached = optimize(batch, objective, {"min_se": floor}), []
    for n in np.flatnonzero(best.feasible):
        on_grid = fd.evaluate(batch[n], grid)
        known = getattr(on_grid, objective)[on_grid.min_se >= floor].max(initial=0)
        reached.append(getattr(best.metrics, objective)[n] >= 0.99 * known)
    assert len(reached) > 40 and np.mean(reached) >= 0.98
