"""``choose_modes``."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import OPTIMIZERS

GAINS = fd.drop(6, 2, 2, seed=4, side_km=0.4)
LSFD = fd.Params(uplink_weights="lsfd", downlink_distortion="exact")


def with_modes(gains, params, sends):
    sends = np.array(sends)[:, None]
    return fd.Network(gains, params, serves_dl=sends.repeat(gains.n_dl, 1), serves_ul=~sends.repeat(gains.n_ul, 1))


def all_optima(gains, params, solve, **options):
    choices = list(itertools.product((False, True), repeat=gains.n_aps))[1:-1]
    return [solve(with_modes(gains, params, sends), **options).history[-1] for sends in choices]


@pytest.mark.parametrize("objective", OPTIMIZERS)
def test_it_finds_the_best_of_all_modes(objective):
    options = {} if objective == "min_se" else {"min_se": 1e-3}
    choice = fd.choose_modes(GAINS, LSFD, OPTIMIZERS[objective], **options)
    best = (min if objective == "power" else max)(all_optima(GAINS, LSFD, OPTIMIZERS[objective], **options))
    assert choice.solution.history[-1] == pytest.approx(best, rel=1e-4) == choice.history[-1]
    assert choice.network.ap_modes.tolist() == np.where(choice.sends, 1, 2).tolist()
    assert_allclose(fd.evaluate(choice).se, choice.solution.metrics.se)


@pytest.mark.parametrize(
    "settings",
    [
        {"processing": "pmmse", "clusters": 2},
        {"processing": "mmse", "central": True, "bits": 5},
        {"processing": "pzf", "n_tx": (4, 4, 0, 4, 4, 4), "n_rx": (0, 4, 4, 4, 4, 4), "fronthaul_bps": 2e6},
    ],
)
def test_every_processing_gives_a_network_that_can_be_rebuilt(settings, tmp_path):
    choice = fd.choose_modes(GAINS, fd.Params(moment_draws=100, **settings), min_se=0, max_solves=12, seed=3)
    assert choice.solves <= 12 and choice.network.ap_modes.max() < 3 and (np.diff(choice.history) >= 0).all()
    fd.save_result(tmp_path / "choice.npz", choice)
    saved = fd.load_result(tmp_path / "choice.npz")
    assert_allclose(fd.evaluate(saved.network(GAINS), saved).se, choice.solution.metrics.se, rtol=1e-5, atol=1e-9)


def test_own_beams_come_through_solve():
    def solve(net, **options):
        own = net.with_beams(ul=lambda draws: draws.channels)
        return own, fd.maximize_sum_se(own, **options)

    params = LSFD.replace(moment_draws=200, p_pilot_w=1e-4)
    choice = fd.choose_modes(GAINS, params, solve, min_se=0, max_solves=10)
    assert "own beams" in repr(choice.network) and fd.evaluate(choice).sum_se == pytest.approx(choice.history[-1])
    with pytest.raises(fd.InputError, match=r"return \(network, solution\)"):
        fd.choose_modes(GAINS, params, lambda net: solve(net, min_se=0)[1])


def test_a_larger_network_starts_warm_and_beats_each_aps_leaning():
    gains = fd.drop(20, 4, 4, seed=1, side_km=0.6)
    leaning = (gains.beta_dl / gains.beta_dl.sum(0)).max(1) > (gains.beta_ul / gains.beta_ul.sum(0)).max(1)
    choice = fd.choose_modes(gains, LSFD, max_solves=60)
    assert choice.history[-1] > 1.001 * fd.maximize_sum_se(with_modes(gains, LSFD, leaning)).history[-1]


def test_floors_out_of_reach_and_networks_with_no_choice():
    with pytest.raises(fd.InfeasibleError, match="no modes") as raised:
        fd.choose_modes(GAINS, LSFD, min_se=9)
    assert raised.value.best_min_se == pytest.approx(max(all_optima(GAINS, LSFD, fd.max_min_se)), rel=1e-3)
    assert not fd.choose_modes(fd.Gains(beta_ul=GAINS.beta_ul), LSFD).sends.any()
    with pytest.raises(fd.InputError, match="one AP that can send"):
        fd.choose_modes(fd.drop(1, 1, 1, seed=1))


@pytest.mark.parametrize("seed", range(4))
def test_a_half_duplex_design_is_as_good_as_the_best_modes(seed):
    gains = fd.drop(8, 3, 3, seed=seed, side_km=0.5)
    design = fd.design_network(gains, LSFD, objective="sum_se", duplex="half", bits=[2])
    assert design.history[-1] >= 0.995 * fd.choose_modes(gains, LSFD).history[-1]


def test_the_scheme_in_a_sweep():
    grid, study = {"design_objective": ["sum_se", "min_se"]}, {"gains": [GAINS], "params": LSFD, "seed": 0}
    table = fd.sweep(grid, schemes=["modes"], max_solves=70, progress=False, **study)
    assert table["sum_se"][0] == pytest.approx(fd.choose_modes(GAINS, LSFD).history[-1], rel=1e-4)
    assert table["min_se"][1] == pytest.approx(fd.choose_modes(GAINS, LSFD, fd.max_min_se).history[-1], rel=1e-4)
