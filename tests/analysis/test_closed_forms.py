import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from benchmarks.peers.normal_form import NormalForm
from benchmarks.peers.printed import Printed
from benchmarks.suites.sizes import random_batch
from tests.support import EXPECTED, case, network, varied_network


@pytest.mark.parametrize("name", EXPECTED)
def test_expected_values(name):
    net, exact, expected = case(name), case(name, downlink_distortion="exact"), EXPECTED[name]
    metrics = fd.evaluate(net, fd.equal_power(net))
    assert_allclose(metrics.se_dl, expected["epa1_se_dl"], rtol=1e-6)
    assert_allclose(metrics.se_ul, expected["epa1_se_ul"], rtol=1e-6)
    assert_allclose(metrics.wsee, expected["epa1_wsee"], rtol=1e-6)
    assert_allclose(fd.evaluate(net, fd.equal_power(net, 2)).wsee, expected["epa2_wsee"], rtol=1e-6)
    assert_allclose(fd.evaluate(exact, fd.equal_power(exact)).se_dl, expected["epa1_se_dl_exact"], rtol=1e-6)


@pytest.mark.parametrize("seed", range(28))
def test_metrics_and_tensors_are_the_printed_ones(seed):
    net = varied_network(seed)
    model, allocation, weights = Printed(net), fd.random_power(net, seed=seed), np.arange(net.n_ues) + 0.5
    ours, printed = (
        fd.evaluate(net, allocation, weights=weights),
        model.evaluate(allocation.eta, allocation.theta, weights),
    )
    for field, values in (("sinr_{}", "sinr"), ("se_{}", "se"), ("power_{}_w", "power"), ("ee_{}", "ee")):
        both = np.concatenate([getattr(ours, field.format(way)) for way in ("dl", "ul")])
        assert_allclose(both, getattr(printed, values), rtol=1e-6)
    gee = net.params.bandwidth_hz * printed.se.sum() / printed.power.sum()
    peak = model.loads(allocation.eta, allocation.theta).max()
    assert_allclose(
        [ours.wsee, ours.sum_se, ours.gee, ours.peak_load], [printed.wsee, printed.se.sum(), gee, peak], 1e-6
    )
    for name, tensor in fd.coefficients(net)._asdict().items():
        assert_allclose(tensor, getattr(model.tensors, name), rtol=2e-6, strict=True)


@pytest.mark.parametrize("power", [1e-30, 1e-12, 1e-3, 1.0])
def test_the_vector_root_and_logarithm_keep_double_precision(power):
    net = network(40, 9, 9, side_km=0.1, bits=None, n_tx=64)
    full = fd.random_power(net, seed=0)
    eta, theta = full.eta * power, full.theta * power
    assert_allclose(fd.evaluate(net, fd.Allocation(eta, theta)).se, Printed(net).evaluate(eta, theta).se, rtol=2e-14)


@pytest.mark.slow
def test_large_tensors_and_batches_take_the_parallel_path_to_the_same_values():
    net = case("large.npz", n_tx=3)
    wide = network(130, 60, 10)
    assert_allclose(fd.coefficients(wide).b_dl, Printed(wide).tensors.b_dl, rtol=1e-6)
    batch = random_batch(net, 300)
    metrics, gradient = fd.evaluate(net, batch), fd.wsee_gradient(net, batch)
    assert_allclose(metrics.wsee, NormalForm(Printed(net)).wsee(batch.eta, batch.theta), rtol=1e-6)
    for item in (0, 64, 299):
        single = fd.Allocation(batch.eta[item], batch.theta[item])
        assert_allclose(metrics.se_ul[item], fd.evaluate(net, single).se_ul, rtol=1e-13)
        assert_allclose(gradient.sqrt_eta[item], fd.wsee_gradient(net, single).sqrt_eta, rtol=1e-9)
    assert fd.evaluate(net, random_batch(net, 0)).se_dl.shape == (0, 20)


@pytest.mark.parametrize("seed", range(8))
def test_the_gradient_matches_finite_differences_even_at_zero_power(seed):
    net, rng = varied_network(seed), np.random.default_rng(seed)
    model, weights, start = Printed(net), rng.random(net.n_ues), fd.random_power(net, seed=seed)
    roots = [np.sqrt(start.eta) * (rng.random(start.eta.shape) > 0.2), np.sqrt(start.theta) * (np.arange(net.n_ul) > 0)]
    gradient = fd.wsee_gradient(net, fd.Allocation(roots[0] ** 2, roots[1] ** 2), weights=weights)

    def wsee(step):
        return model.evaluate((roots[0] + step * along[0]) ** 2, (roots[1] + step * along[1]) ** 2, weights).wsee

    for _ in range(3):
        along = [np.sqrt(part) * rng.random(part.shape) for part in (start.eta, start.theta)]
        slope = (4 * wsee(1e-6) - wsee(2e-6) - 3 * wsee(0)) / 2e-6  # one-sided, as a root cannot go below zero
        ours = (gradient.sqrt_eta * along[0]).sum() + gradient.sqrt_theta @ along[1]
        assert ours == pytest.approx(slope, rel=1e-5, abs=1e-6 * wsee(1))
    assert not gradient.sqrt_eta[~net.serves_dl].any()


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("convert", "scale", "tolerance"),
    [
        (lambda array: array * 1e12, 1e12, 1e-9),
        (np.float32, 1, 1e-6),
        (np.asfortranarray, 1, 1e-12),
        (read_only, 1, 1e-12),
        (np.ndarray.tolist, 1, 1e-12),
    ],
)
def test_units_precision_and_memory_order_do_not_matter(convert, scale, tolerance):
    def answers(net):
        equal = fd.equal_power(net)
        optima = [fd.maximize_wsee(net, method=method).metrics.wsee for method in ("newton", "sca")]
        return [fd.evaluate(net, equal).wsee, optima[0]], [
            optima[1],
            *fd.ergodic_rates(net, equal, draws=50, seed=0).se_ul,
        ]

    net = case("paper.mat")
    gains = fd.Gains(*map(convert, net.gains.as_dict().values()))
    ours, expected = answers(fd.Network(gains, fd.Params(noise_power_w=scale * net.params.noise_power_w))), answers(net)
    assert_allclose(ours[0], expected[0], rtol=tolerance)
    assert_allclose(ours[1], expected[1], rtol=2e-5)


def test_an_allocation_over_budget_is_reported():
    net = network()
    greedy = fd.Allocation(fd.equal_power(net).eta, [1, 1.5])
    for call in (fd.evaluate, fd.wsee_gradient, lambda *a: fd.ergodic_rates(*a, draws=2, seed=0)):
        with pytest.warns(fd.BudgetWarning, match="uplink UE 1 uses 1.5 times"):
            call(net, greedy)
    with pytest.warns(fd.BudgetWarning):
        assert not fd.evaluate(net, greedy).within_budget
    assert fd.evaluate(net, fd.Allocation(np.zeros((8, 3)), [-0.0, 0])).wsee == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: fd.coefficients(net, max_bytes=100), "memory limit"),
        (lambda net: fd.evaluate(net, fd.Allocation(np.ones((3, 8)), [1, 1])), "transposed"),
        (lambda net: fd.evaluate(net, fd.Allocation(np.ones((8, 3)), [1, np.nan])), r"theta\[1\] is nan"),
        (lambda net: fd.evaluate(net, fd.Allocation(np.full((8, 3), 1e300), [1, 1])), "other gains or units"),
        (lambda net: fd.evaluate(net, fd.equal_power(net), weights=[1, 2]), "give 5 values"),
        (lambda net: fd.evaluate(net.gains, fd.equal_power(net)), "Network"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fd.InputError, match=message):
        call(network())
