"""Rival optima and slow drops under LSFD in full duplex."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdcf_fast as fd
from benchmarks.peers.wide import Wide
from benchmarks.rivals import OBJECTIVES
from benchmarks.suites.sizes import small_lsfd_network


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_search_beats_a_single_start_and_more_starts_beat_the_search(name):
    solve, measure = OBJECTIVES[name]
    found = []
    for net in map(small_lsfd_network, range(20)):
        solutions = [solve(net, start=fd.equal_power(net)), solve(net), solve(net, starts=6)]
        found.append([measure(solution.metrics) for solution in solutions])
        best = solutions[1].allocation
        assert Wide(net).loads(best.eta, best.theta).max() <= 1 + 1e-7
        assert_allclose(Wide(net).evaluate(best.eta, best.theta).se, solutions[1].metrics.se, rtol=1e-6)
        assert_array_equal(solve(net).allocation.eta, best.eta)
    single, default, many = np.transpose(found)
    assert (many >= default * (1 - 1e-9)).all() and (many > 1.0001 * default).any()
    assert np.count_nonzero(default < 0.99 * many) <= 3 and (default > 1.001 * single).any()


@pytest.mark.parametrize("settings", [{}, {"uplink_weights": "lsfd"}, {"central": True}])
@pytest.mark.parametrize("method", ["auto", "newton", "socp"])
def test_max_min_never_ends_below_its_start(settings, method):
    net = fd.Network(fd.drop(12, 4, 4, seed=3, side_km=0.5), fd.Params(**settings))
    best = fd.max_min_se(net, starts=4)
    assert fd.max_min_se(net, start=best, method=method, tol=1e-3).metrics.min_se >= best.metrics.min_se * (1 - 1e-9)
    silent = fd.Allocation(0 * best.allocation.eta, np.zeros(4))
    reached = fd.max_min_se(net, start=silent, method=method).metrics.min_se
    assert reached == pytest.approx(best.metrics.min_se, rel=0.2 if net.sinr_model.has_lsfd else 1e-4)


@pytest.mark.parametrize(("size", "seed"), [((512, 40, 40), 8), ((128, 20, 20), 125), ((128, 20, 20), 102)])
def test_drops_whose_fixed_point_circles_a_saddle(size, seed):
    best = fd.max_min_se(fd.Network(fd.drop(*size, seed=seed), fd.Params(uplink_weights="lsfd")))
    assert best.method == "newton" and best.iterations < 120 and np.ptp(best.metrics.se) < 1e-3 * best.metrics.min_se


def test_the_highest_floor_in_a_refusal_can_be_met():
    for net in map(small_lsfd_network, range(12)):
        with pytest.raises(fd.InfeasibleError) as refusal:
            fd.maximize_wsee(net, min_se=12)
        floor = 0.999 * refusal.value.best_min_se
        assert fd.maximize_wsee(net, min_se=floor).metrics.min_se >= floor
