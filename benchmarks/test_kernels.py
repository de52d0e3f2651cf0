"""The kernels under pytest-benchmark: ``pytest benchmarks``."""

import pytest

import fdcf_fast as fd

from .suites.sizes import network

CALLS = {
    "evaluate": lambda net, allocation: fd.evaluate(net, allocation).wsee,
    "gradient": lambda net, allocation: fd.wsee_gradient(net, allocation).wsee,
    "coefficients": lambda net, allocation: fd.coefficients(net).b_dl[-1, -1, -1],
    "256 draws": lambda net, allocation: fd.ergodic_rates(net, allocation, draws=256, seed=0).se_dl[0],
    "newton": lambda net, allocation: fd.maximize_wsee(net, method="newton").metrics.wsee,
}


@pytest.mark.parametrize("size", ["S", "M", "L"])
@pytest.mark.parametrize("call", CALLS)
def test_kernel(benchmark, call, size):
    net = network(size)
    allocation = fd.equal_power(net)
    first = CALLS[call](net, allocation)
    benchmark.group = call
    assert benchmark(CALLS[call], net, allocation) == pytest.approx(first) and first > 0
