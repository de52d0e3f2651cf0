import pickle
import warnings

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.fixed_point import FixedPoint
from fdcf_fast.optimize import feasibility, level
from fdcf_fast.optimize.conic.solvers import Solvers
from fdcf_fast.optimize.methods import iterate
from fdcf_fast.optimize.methods.balance import run_balance
from tests.support import EXPECTED, SOLVERS, assert_feasible, case, network, varied_network, wide_network


@pytest.mark.parametrize("name", ["paper.mat", "uneven.npz"])
@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
def test_max_min_se_of_the_cases(name, solver):
    solution = fd.max_min_se(case(name), solver=solver)
    assert solution.metrics.min_se == pytest.approx(EXPECTED[name]["max_min_se"], abs=1e-4)
    assert solution.history[-1] == pytest.approx(solution.metrics.min_se)
    assert_feasible(case(name), solution.allocation)


@pytest.mark.parametrize("seed", range(14))
def test_newton_and_the_cone_program_agree_and_the_limit_is_sharp(seed):
    net = varied_network(seed)
    limit = fd.max_min_se(net, method="newton").metrics.min_se
    assert fd.max_min_se(net, method="socp").metrics.min_se == pytest.approx(limit, rel=2e-5)
    with pytest.raises(fd.InfeasibleError) as caught:
        fd.maximize_wsee(net, min_se=limit * 1.0001)
    best = pickle.loads(pickle.dumps(caught.value)).best_min_se
    assert best == pytest.approx(limit, rel=1e-5)
    assert_feasible(net, fd.maximize_wsee(net, min_se=limit * 0.999).allocation, limit * 0.999)
    # At the very limit, rounding may keep the stopping rule from being met.
    with warnings.catch_warnings(action="ignore", category=fd.ConvergenceWarning):
        assert_feasible(net, fd.maximize_wsee(net, min_se=best).allocation, best)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("distortion", ["paper", "exact"])
def test_the_cone_program_decides_when_newton_gives_up(solver, distortion, monkeypatch):
    net = case("uneven.npz", downlink_distortion=distortion)
    limit = fd.max_min_se(net).metrics.min_se
    monkeypatch.setattr(feasibility, "_MOST_STEPS", 1)
    monkeypatch.setattr(level, "NEWTON_ITERATIONS", 4)
    monkeypatch.setattr(level, "can_balance", lambda problem: False)
    solution = fd.maximize_wsee(net, min_se=0.999 * limit, method="newton", solver=solver)
    assert solution.solver == solver
    assert_feasible(net, solution.allocation, 0.999 * limit)
    with pytest.raises(fd.InfeasibleError) as caught:
        fd.maximize_wsee(net, min_se=1.001 * limit, solver=solver)
    assert caught.value.best_min_se == pytest.approx(limit, rel=1e-4)
    assert fd.max_min_se(net).method == "newton+socp"


def test_giving_up_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(feasibility, "_MOST_STEPS", 1)
    monkeypatch.setattr(Solvers, "attempts", lambda *arguments: [])
    with pytest.raises(fd.SolverError, match="no proof"):
        fd.maximize_wsee(case("uneven.npz"), min_se=0.1059)


def test_the_proof_holds_where_noise_is_negligible():
    net = fd.Network(fd.Gains(np.ones((8, 6)), np.ones((8, 2)), 0, 0), fd.Params(n_rx=1, n_tx=64))
    with pytest.raises(fd.InfeasibleError):
        fd.maximize_wsee(net, min_se=1.01 * fd.max_min_se(net).metrics.min_se)


def test_an_absurd_floor_is_infeasible():
    with pytest.raises(fd.InfeasibleError, match="0.259"):
        fd.maximize_wsee(case("paper.mat"), min_se=1e6)


@pytest.mark.parametrize("seed", range(24))
def test_the_fixed_point_finds_the_barrier_methods_level(seed):
    net = wide_network(seed) if seed % 2 else varied_network(seed)
    quick, barrier = fd.max_min_se(net), fd.max_min_se(net, method="newton")
    assert quick.status == "converged" and quick.history[-1] == pytest.approx(quick.metrics.min_se, rel=1e-9)
    assert quick.metrics.min_se == pytest.approx(barrier.metrics.min_se, rel=1e-2 if net.sinr_model.has_lsfd else 1e-6)
    assert_feasible(net, quick.allocation, 0.999 * barrier.metrics.min_se * (1 - net.sinr_model.has_lsfd / 100))


@pytest.mark.parametrize("weights", ["equal", "lsfd"])
@pytest.mark.parametrize("pilots", [3, 35])
def test_an_uplink_alone_has_the_level_of_the_textbooks_fixed_point(weights, pilots):
    net = network(22, 0, 35, bits=None, pilots_ul=pilots, uplink_weights=weights)
    assert fd.max_min_se(net).metrics.sinr_ul.min() == pytest.approx(FixedPoint(net).run(1e-9), rel=1e-6)


def test_the_fixed_point_converges_only_with_a_proof():
    problem = level.equal_targets(network(40, 8, 8, pilots_dl=4, downlink_distortion="exact"))
    start, best = iterate.equal_power_start(problem), fd.max_min_se(problem.model, method="socp").metrics.sinr_dl.min()
    assert run_balance(problem, start, tol=1e-6, max_iter=1).status == "max_iter"
    for tol in (1e-2, 1e-4, 1e-6):
        run = run_balance(problem, start, tol=tol, max_iter=100)
        assert run.status == "converged" and iterate.level(problem, run.x) * (1 + tol) > best * (1 - 1e-7)
