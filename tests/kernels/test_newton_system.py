"""The structured Newton step against finite differences of the printed equations and a dense solve."""

import numba
import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.printed import Printed
from fdcf_fast.kernels.barrier import step as newton_step
from fdcf_fast.kernels.barrier import system as newton_system
from fdcf_fast.kernels.barrier.links import proves_unreachable
from fdcf_fast.optimize.problem import Problem
from tests.support import network


@numba.njit
def structured(links, point, system, work, damping, vector):
    """Leave the Lagrangian's gradient in `work` and the solve in `vector`; say if the Hessian is definite."""
    k = len(links.target)
    newton_step.assess(links, 0.0, work.share, point)
    newton_step.kkt_residual(links, point, system, work)
    newton_system.factorise(links, point.x, point.state, work.duals[:k], work.stiffness[:k], work.stiffness[k:], system)
    definite = newton_system.damp(system, damping)
    newton_system.solve(links, point.x, system, vector)
    return definite


@numba.njit
def proof(links, x, loads, state, prices, factor):
    return proves_unreachable(links, x, loads, state, prices, factor, np.empty_like(prices))


def jacobian(function, x, step):
    return np.array([(function(x + shift) - function(x - shift)) / (2 * shift.max()) for shift in np.diag(step * x)])


@pytest.mark.parametrize("distortion", ["paper", "exact"])
@pytest.mark.parametrize("at_optimum", [True, False])
def test_gradient_step_and_inertia(distortion, at_optimum):
    net = network(4, 3, 2, downlink_distortion=distortion, p_dbm=15, fronthaul_bps=3.2e6, side_km=0.3)
    weights, rng = np.array([1.0, 0.5, 0.8, 0.3, 0.9]), np.random.default_rng(0)
    problem, model = Problem(net, 0.001, weights), Printed(net)
    best = fd.maximize_wsee(net, min_se=0.05, weights=weights).allocation
    x = 0.99 * problem.variables(best) if at_optimum else problem.equal_power_start() * rng.uniform(0.1, 0.3, 10)
    links, duals = problem.links, np.r_[1e-4 * rng.random(5), 0.02 * rng.random(6)]

    def values(x):
        allocation = problem.allocation(x)
        printed = model.evaluate(allocation.eta, allocation.theta, weights)
        return np.r_[
            printed.wsee / problem.unit, printed.sinr - links.target, 1 - model.loads(allocation.eta, allocation.theta)
        ]

    def gradient(x):
        return -jacobian(values, x, 1e-4) @ np.r_[1, duals]

    slopes, slacks = jacobian(values, x, 1e-5)[:, 1:], values(x)[1:]
    hessian = jacobian(gradient, x, 1e-3) + (slopes * duals / slacks) @ slopes.T
    point, work = newton_step.allocate_point(links, x), newton_step.allocate_workspace(links)
    work.share[:], work.duals[:] = 1, duals
    right = rng.standard_normal(len(x))
    step = right.copy()
    definite = structured(links, point, newton_system.allocate_system(links), work, 1.0, step)
    np.testing.assert_allclose(work.gradient, gradient(x), rtol=1e-4, atol=1e-7)
    assert definite == (np.linalg.eigvalsh(hessian)[0] > 0) == at_optimum
    if definite:
        np.testing.assert_allclose(step, np.linalg.solve(hessian, right), rtol=2e-3, atol=1e-4 * abs(step).max())
    else:
        step = right.copy()
        assert structured(links, point, newton_system.allocate_system(links), work, 1e4, step) and step @ right > 0


@pytest.mark.parametrize("distortion", ["paper", "exact"])
def test_no_point_or_prices_prove_a_reachable_level_unreachable(distortion):
    net, rng = network(5, 2, 2, downlink_distortion=distortion, p_dbm=20), np.random.default_rng(0)
    best = fd.max_min_se(net)
    problem = Problem(net, best.metrics.min_se, None)
    proofs = {0.999: 0, 30.0: 0}
    for _ in range(2000):
        x = problem.variables(best.allocation) * np.exp(rng.normal(0, rng.random(), 12))
        _, loads, state = problem.observe(x)
        prices = rng.random(4) ** 3
        for factor in proofs:
            proofs[factor] += proof(problem.links, x, loads, state, prices, factor)
    assert proofs[0.999] == 0 < proofs[30.0]
