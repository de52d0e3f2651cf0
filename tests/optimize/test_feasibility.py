import pickle
import warnings

import numpy as np
import pytest

import fdcf_fast as fd
from fdcf_fast.optimize import feasibility, maxmin
from fdcf_fast.optimize.conic.solvers import Solvers
from tests.support import EXPECTED, SOLVERS, assert_feasible, case, varied_network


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
    monkeypatch.setattr(maxmin, "NEWTON_ITERATIONS", 4)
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
