"""The matrix-free Newton step against finite differences of independent equations and a dense solve."""

import numba
import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.wide import Wide
from fdcf_fast.kernels.barrier import direction, memory, step, system
from fdcf_fast.optimize.by_name import optimize
from fdcf_fast.optimize.methods.iterate import allocation_of, disproves, iterate_of, task_of
from fdcf_fast.optimize.methods.link_list import LinkList
from fdcf_fast.optimize.problem import pose
from tests.support import network

SCORES = {
    "wsee": lambda rate, power, weights: weights @ (rate / power),
    "sum_se": lambda rate, power, weights: weights @ rate,
    "fairness": lambda rate, power, weights: weights @ np.log(rate),
}


@numba.njit(_nrt=False)
def newton_step(form, task, point, linear, work):
    step.assess(form, task, work.share, point, linear.scratch[memory.GROUPS], 0.0)
    system.linearise(form, form, point, linear, work)
    system.factorise_floors(form, task, point, linear, work)
    return direction.newton_direction(form, task, point, linear, work, 1e-14, 0.0)


def jacobian(function, x, size):
    return np.array([(function(x + shift) - function(x - shift)) / (2 * shift.max()) for shift in np.diag(size * x)])


@pytest.mark.parametrize("objective", SCORES)
@pytest.mark.parametrize("model", [{}, {"downlink_distortion": "exact", "pilots_dl": 2, "pilots_ul": 1}])
def test_the_step_solves_the_newton_system(objective, model):
    net, rng = network(4, 3, 2, p_dbm=10, fronthaul_bps=3.2e6, side_km=0.3, **model), np.random.default_rng(0)
    weights, wide, barrier = np.array([1.0, 0.5, 0.8, 0.3, 0.9]), Wide(net), 1e-6
    best = optimize(net, objective, {"min_se": 0.05, "weights": weights})
    problem = pose(net, best.metrics.se * [0.97, 0.01, 0.98, 0.01, 0.3], weights, objective=objective)
    optimum = iterate_of(problem, best.allocation)
    listed = LinkList(optimum)
    links, lanes = listed._position, 32 + net.normal_form.lanes
    x = np.maximum(0.995 * listed.amplitudes(optimum), 2e-3)
    duals = np.r_[[0.02, 1e-5, 0.01, 1e-5, 1e-4], 0.02 * rng.random(6)]

    def values(x):
        allocation = allocation_of(problem, listed.iterate(x)).as_dict().values()
        found = wide.evaluate(*allocation)
        score = SCORES[objective](np.log1p(found.sinr), found.power, weights)
        return np.r_[score, found.sinr - problem.target, 1 - wide.loads(*allocation)]

    def gradient(x):
        return -jacobian(values, x, 1e-4) @ np.r_[1, duals]

    slopes, slacks = jacobian(values, x, 1e-5), values(x)[1:]
    assert slacks.min() > 0
    problem.target[[0, 2]] += 0.999 * slacks[[0, 2]]  # two stiff floors
    slacks[[0, 2]] *= 0.001
    point, _, linear, work = memory.new_memory(optimum.form, listed.iterate(x).packed)
    work.share[[*range(5), *lanes]], work.duals[[*range(5), *lanes]] = 1, duals
    linear.status["scale"], linear.status["barrier"] = 1, barrier
    decrement = newton_step(optimum.form, task_of(problem), point, linear, work)
    assert 0 < linear.status["n_stiff"] < 5

    hessian = jacobian(gradient, x, 1e-3) + (slopes[:, 1:] * duals / slacks) @ slopes[:, 1:].T
    if model:  # links that press on their bound are stiffened
        diagonal = 1 / linear.inverse.take(links)
        pressing = np.isclose(diagonal, gradient(x) / x, rtol=1e-3)
    else:
        pressing = np.zeros(len(x), dtype=bool)
    uphill, ours = slopes @ np.r_[1, barrier / slacks], work.step.take(links)
    np.testing.assert_allclose((hessian @ ours)[~pressing], uphill[~pressing], atol=2e-3 * abs(uphill).max())
    assert decrement == pytest.approx(uphill @ ours, rel=1e-4) and decrement > 0 and pressing.mean() < 0.5


@pytest.mark.parametrize("model", [{}, {"downlink_distortion": "exact"}, {"pilots_dl": 1, "pilots_ul": 1, "n_tx": 8}])
def test_no_point_or_prices_prove_a_reachable_level_unreachable(model):
    net, rng = network(5, 2, 2, p_dbm=20, **model), np.random.default_rng(0)
    best = fd.max_min_se(net)
    problem = pose(net, best.metrics.min_se, None)
    optimum, proofs = iterate_of(problem, best.allocation), {0.999: 0, 30.0: 0}
    for _ in range(2000):
        x, prices = (
            optimum.at(optimum.packed * np.exp(rng.normal(0, rng.random(), optimum.packed.shape))),
            rng.random(4) ** 3,
        )
        for factor in proofs:
            proofs[factor] += disproves(problem.with_target(factor * problem.target), x, prices)
    assert proofs[0.999] == 0 < proofs[30.0]
