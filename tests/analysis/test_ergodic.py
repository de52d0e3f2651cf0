import tracemalloc

import numba
import numpy as np
import pytest
from scipy import stats

import fdcf_fast as fd
from benchmarks.peers.printed import Printed
from benchmarks.peers.simulation import Simulation
from fdcf_fast.kernels.support.gaussian import complex_gaussians
from fdcf_fast.kernels.support.jit import serial_kernels
from tests.support import EXPECTED, case, network, varied_network


def simulate(net, allocation, draws, seed=0):
    rates = fd.ergodic_rates(net, allocation, draws=draws, seed=seed)
    return np.r_[rates.se_dl, rates.se_ul], np.r_[rates.stderr_dl, rates.stderr_ul]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "epa1_ergodic_se" in EXPECTED[name]])
def test_expected_values(name):
    se, stderr = simulate(case(name), fd.equal_power(case(name)), 40_000)
    errors = np.hypot(stderr, EXPECTED[name]["epa1_ergodic_stderr"])
    assert (abs(se - EXPECTED[name]["epa1_ergodic_se"]) < 4 * errors).all()


@pytest.mark.parametrize("seed", [1, 3, 5, 9, 13])
@pytest.mark.slow
def test_drawing_every_channel_gives_the_same_rates_and_the_exact_bound(seed):
    net = varied_network(seed)
    assert net.params.downlink_distortion == "exact"
    allocation = fd.random_power(net, seed=0)
    slow = Simulation(Printed(net), allocation.eta, allocation.theta, seed).run(12_000, measure_distortion=True)
    se, stderr = simulate(net, allocation, 12_000)
    assert (abs(se - slow.se) < 4.5 * np.hypot(stderr, slow.stderr)).all()
    np.testing.assert_allclose(stderr, slow.stderr, rtol=0.15)
    bound = fd.evaluate(net, allocation)
    np.testing.assert_allclose(slow.use_and_forget_sinr, np.r_[bound.sinr_dl, bound.sinr_ul], rtol=0.06)


def test_the_printed_downlink_bound_overstates_the_simulated_one():
    net = network(6, 2, 1, bits=1, n_tx=4)
    allocation = fd.equal_power(net)
    slow = Simulation(Printed(net), allocation.eta, allocation.theta, 0).run(10_000)
    assert (fd.evaluate(net, allocation).sinr_dl / slow.use_and_forget_sinr[:2]).max() > 1.3


@pytest.mark.parametrize("sizes", [(32, 10, 10), (200, 3, 2), (17, 33, 5), (40, 0, 19)])
def test_a_seed_gives_the_same_bits_on_one_thread_or_several(sizes):
    net = network(*sizes, n_tx=3)
    allocation = fd.equal_power(net)
    with serial_kernels():
        alone = simulate(net, allocation, 9001)
    np.testing.assert_array_equal(simulate(net, allocation, 9001), alone)
    assert (simulate(net, allocation, 9001, seed=1)[0] != alone[0]).all()


def test_memory_does_not_grow_with_the_draws():
    net, peaks = network(), []
    for draws in (100, 20_000, 200_000):
        tracemalloc.start()
        simulate(net, fd.equal_power(net), draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_silent_ues_have_zero_rate():
    assert not np.any(simulate(network(), fd.Allocation(np.zeros((8, 3)), [0, 0]), 10))


def test_the_generator_is_gaussian_and_uncorrelated():
    values = np.empty((2, 400_000), np.float32)
    numba.njit(lambda out: complex_gaussians(np.uint64(7), out))(values)
    assert stats.kstest(values.ravel() * np.sqrt(2), "norm").pvalue > 0.001
    neighbours = [values[0, 1:], values[1, 1:], values[0, :-1], values[0, 1:] ** 2, values[1, 1:] ** 2]
    assert abs(np.corrcoef(neighbours) - np.eye(5)).max() < 0.008
