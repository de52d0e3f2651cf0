"""An SE that is over 5% too high comes with a warning, and a sound one with none."""

import pytest

import fdcf_fast as fd
from benchmarks.caveats import SAMPLED, max_min_excess, quantizer_excess, warned


@pytest.mark.parametrize("case", ["Downlink, 1 antennas", "Uplink, 1 antenna, LSFD"])
def test_a_max_min_holds_on_fresh_draws_or_names_moment_draws(case):
    found = [max_min_excess(*SAMPLED[case], seed, fresh=10_000) for seed in range(6)]
    assert all(said or excess < 0.05 for excess, said in found) and max(found)[0] > 0.05


def test_enough_draws_are_not_doubted_and_floors_are_judged_like_a_max_min():
    sizes, params = SAMPLED["Downlink, 4 antennas"]
    excess, said = max_min_excess(sizes, params.replace(moment_draws=5000), 0, fresh=10_000)
    assert excess < 0.03 and not said
    net = fd.Network(fd.drop(*sizes, seed=0, path_loss="umi"), params.replace(moment_draws=64))
    limit = fd.max_min_se(net).metrics.min_se
    assert warned(lambda: fd.maximize_wsee(net, min_se=0.9 * limit), "moment_draws")[1]
    assert not warned(lambda: fd.maximize_wsee(net, min_se=0), "moment_draws")[1]


@pytest.mark.parametrize(("antennas", "bits", "is_off"), [(4, 2, True), (4, 3, True), (4, 5, False), (1, 2, False)])
def test_the_central_uplink_warns_where_real_quantizers_give_much_less(antennas, bits, is_off):
    excess, said = quantizer_excess((32, 0, 10), {"n_rx": antennas}, bits, 0)
    assert (excess > 0.05) == said == is_off


def test_an_optimum_is_judged_at_its_own_powers():
    net = fd.Network(fd.drop(32, 0, 10, seed=0), fd.Params(n_rx=4, processing="mmse", central=True))
    assert warned(lambda: fd.maximize_sum_se(net), "simulate_symbols")[1]
    assert not warned(lambda: fd.minimize_power(net), "simulate_symbols")[1]
