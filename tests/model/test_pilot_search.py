"""``pilot_assignment="search"``."""

import itertools

import numpy as np
import pytest

import fdcf_fast as fd
from fdcf_fast.model.setup import pilots

PARAMS = fd.Params(n_rx=3, n_tx=3, bits=None, pilot_assignment="search")


def score(beta, pilot_of, n_pilots):
    """The sum of the log SEs of maximum ratio and LSFD at full power, one UE at a time."""
    energy, rho = n_pilots * 0.2 / PARAMS.noise_power_w, 1 / PARAMS.noise_power_w
    at_antenna, total = 1 + rho * beta.sum(axis=1), 0.0
    for ue, pilot in enumerate(pilot_of):
        sharing = np.flatnonzero(np.equal(pilot_of, pilot))
        c = energy * beta[:, ue] / (1 + energy * beta[:, sharing].sum(axis=1))
        a = np.sqrt(3 * rho * c / (beta[:, ue] * at_antenna))[:, None] * beta[:, sharing]
        own = sharing.tolist().index(ue)
        total += np.log(-np.log2(np.linalg.inv(np.eye(len(sharing)) + a.T @ a)[own, own]))
    return total


def assigned(gains, n_pilots, rule="search"):
    return fd.Network(gains, PARAMS.replace(pilots_ul=n_pilots, pilot_assignment=rule)).pilot_of_ul


def test_the_score_is_that_of_the_network_and_no_move_or_swap_raises_it():
    gains = fd.drop(12, 0, 9, seed=1)
    net = fd.Network(gains, PARAMS.replace(pilots_ul=3, uplink_weights="lsfd"))
    found, reached = net.pilot_of_ul, score(gains.beta_ul, net.pilot_of_ul, 3)
    assert np.log(fd.evaluate(net, fd.equal_power(net)).se / net.data_fraction).sum() == pytest.approx(reached)
    for ue, other in itertools.product(range(9), repeat=2):
        moved, swapped = found.copy(), found.copy()
        moved[ue], swapped[[ue, other]] = other % 3, found[[other, ue]]
        assert max(score(gains.beta_ul, each, 3) for each in (moved, swapped)) < reached + 1e-5


@pytest.mark.parametrize("most_work", [pilots._MOST_SEARCH_WORK, 1e5])
def test_it_never_lowers_its_score_however_little_work_it_may_do(most_work, monkeypatch):
    monkeypatch.setattr(pilots, "_MOST_SEARCH_WORK", most_work)
    rng, rises = np.random.default_rng(0), []
    for seed in range(25):
        n_aps, n_ues, n_pilots = (int(rng.integers(1, most)) for most in (20, 16, 7))
        gains = fd.drop(n_aps, 0, n_ues, seed=seed)
        before, after = (
            score(gains.beta_ul, assigned(gains, n_pilots, rule), n_pilots) for rule in ("master", "search")
        )
        rises.append(after - before)
    assert min(rises) >= 0 and np.count_nonzero(rises) > 5


def test_on_six_ues_it_is_nearly_always_the_best_of_all():
    is_best = []
    for seed in range(30):
        gains, n_pilots = fd.drop(10, 0, 6, seed=seed), 2 + seed % 2
        every = itertools.product([0], *[range(n_pilots)] * 5)
        best = max(score(gains.beta_ul, each, n_pilots) for each in every)
        is_best.append(score(gains.beta_ul, assigned(gains, n_pilots), n_pilots) > best - 1e-5)
    assert np.mean(is_best) >= 0.9


def test_the_downlink_has_the_same_rule_and_unheard_ues_do_no_harm():
    beta = fd.drop(10, 0, 8, seed=1).beta_ul * (np.arange(8) != 3)
    net = fd.Network(fd.Gains(beta_dl=beta), PARAMS.replace(pilots_dl=3))
    assert (net.pilot_of_dl == assigned(fd.Gains(beta_ul=beta), 3)).all()
    assert (assigned(fd.Gains(beta_ul=beta), 8) == np.arange(8)).all()
