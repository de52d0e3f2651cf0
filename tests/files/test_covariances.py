"""Covariances in files and structs, and results that rest on sampled moments."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.support import CASES, assert_same_gains, spatial_network

CASE = dict(np.load(CASES / "fading" / "duplex.npz"))
ARRAYS = {name: CASE[name] for name in ("r_dl", "r_ul", "los_dl", "los_ul", "beta_ap", "beta_ue")}
GAINS = fd.Gains.from_covariances(**ARRAYS)
IN_MATLAB = {name: np.moveaxis(a, (0, 1), (-2, -1)) for name, a in ARRAYS.items()}


def assert_same_fading(found, expected=GAINS):
    assert_same_gains(found, expected, rtol=1e-9)
    assert found.covariances.keys() == expected.covariances.keys()
    for name, array in expected.covariances.items():
        assert_allclose(found.covariances[name], array, rtol=1e-9, atol=1e-12 * abs(array).max())


@pytest.mark.parametrize("arrays", [ARRAYS, IN_MATLAB])
@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_they_are_read_in_either_order_and_saved_whole(tmp_path, arrays, suffix):
    path = tmp_path / f"given.{suffix}"
    savemat(path, arrays) if suffix == "mat" else np.savez(path, **arrays)
    assert_same_fading(fd.load_gains(path))
    fd.save_gains(path, GAINS)
    assert_same_fading(fd.load_gains(path))


def test_the_textbooks_r_is_read_alone_or_by_name_and_over_the_noise(tmp_path):
    expected, over_noise = fd.Gains.from_covariances(r_ul=CASE["r_ul"]), IN_MATLAB["r_ul"] / 1e-9
    options = {"noise_normalized": "mw", "noise_power_w": 1e-12}
    savemat(tmp_path / "alone.mat", {"R": over_noise})
    savemat(tmp_path / "named.mat", {"R": over_noise, "tau_p": 3})
    assert_same_fading(fd.load_gains(tmp_path / "alone.mat", direction="ul", **options), expected)
    assert_same_fading(fd.load_gains(tmp_path / "named.mat", names={"r_ul": "R"}, **options), expected)


@pytest.mark.parametrize(("arrays", "axis"), [(ARRAYS, 0), (IN_MATLAB, -1)])
def test_stacks(tmp_path, arrays, axis):
    stacks = {name: np.stack([a, a * (2 if "los" in name else 4)], axis) for name, a in arrays.items()}
    savemat(tmp_path / "stack.mat", stacks | {"serves_dl": np.stack([CASE["serves_dl"]] * 2, axis)})
    first, second = fd.load_networks(tmp_path / "stack.mat", fd.Params(n_tx=3, n_rx=3))
    assert_same_fading(first.gains)
    assert_allclose(
        [second.gains.beta_ap[0], second.gains.beta_ul[:, 0]], [4 * GAINS.beta_ap[0], 4 * GAINS.beta_ul[:, 0]]
    )
    assert_array_equal(second.serves_dl, CASE["serves_dl"])
    with pytest.raises(fd.InputError, match="load_drops"):
        fd.load_gains(tmp_path / "stack.mat")


def test_beside_gains_the_names_may_mean_something_else(tmp_path, recwarn):
    np.savez(tmp_path / "rates.npz", beta_dl=GAINS.beta_dl, r_dl=np.ones(5), los_dl=GAINS.beta_dl > 1e-10)
    assert not fd.load_gains(tmp_path / "rates.npz").covariances and not recwarn
    np.savez(tmp_path / "other.npz", beta_dl=GAINS.beta_dl, r_dl=np.tile(2 * np.eye(3), (14, 5, 1, 1)))
    with pytest.warns(fd.UnitsWarning, match="r_dl went unused.*neither beta_dl's nor one"):
        assert not fd.load_gains(tmp_path / "other.npz").covariances


def test_a_bad_one_is_named_with_its_drop(tmp_path):
    np.savez(tmp_path / "bad.npz", r_dl=np.stack([CASE["r_dl"], -CASE["r_dl"]]))
    with pytest.raises(fd.InputError, match="in drop 1, r_dl between AP 0 and UE 0 is not positive"):
        fd.load_drops(tmp_path / "bad.npz")


@pytest.mark.parametrize("suffix", ["mat", "npz", "json", "csv"])
@pytest.mark.parametrize("seed", [2, 3])
def test_a_saved_network_gives_the_same_numbers(tmp_path, seed, suffix):
    net = spatial_network(seed)
    net = net.tuned_to(fd.random_power(net, seed=0))
    solution = fd.maximize_wsee(net, min_se=0)
    fd.save_gains(tmp_path / "gains.mat", net.gains)
    fd.save_result(tmp_path / f"result.{suffix}", net, solution)
    saved = fd.load_result(tmp_path / f"result.{suffix}")
    assert_array_equal(fd.evaluate(saved.network(fd.load_gains(tmp_path / "gains.mat")), saved).se, solution.metrics.se)


def test_the_command_line_retunes_and_states_its_sampling_error(tmp_path, capsys):
    fd.save_gains(gains := str(tmp_path / "gains.npz"), GAINS)
    settings, out = {"n_tx": 3, "n_rx": 3, "processing": "mmse", "central": True}, str(tmp_path / "out.json")
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    assert (
        main(["optimize", gains, *flags, "--retune", "1", "--ergodic", "20", "--knows", "estimates", "--out", out]) == 0
    )
    assert "floors hold for the sampled moments" in capsys.readouterr().out
    net = fd.Network(GAINS, fd.Params(**settings))
    expected = fd.maximize_wsee(net.tuned_to(fd.maximize_wsee(net))).metrics.wsee
    assert main(["evaluate", gains, "--allocation", out, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["wsee"] == pytest.approx(expected, rel=1e-9)
    assert fd.load_result(out).fields["knows"] == "estimates"
    assert main(["optimize", "--retune", "1"]) == main(["evaluate", "--knows", "estimates"]) == 2


@pytest.mark.slow
def test_octave_takes_covariances_and_keeps_a_retuned_network(octave, tmp_path):
    savemat(tmp_path / "g.mat", IN_MATLAB)
    octave(
        """g = load('g.mat'); save('-text', 'g.txt', '-struct', 'g');
        o = {'n_tx', 3, 'n_rx', 3, 'processing', 'pmmse', 'central', true, 'seed', 5};
        r = fdcf.optimize(g, o{:}, 'retune', 1); m = fdcf.evaluate(g, r); both = [r, fdcf.optimize(g, o{:})];
        e = fdcf.ergodic_rates(g, r, 'knows', 'estimates', 'draws', 50);
        d = fdcf.evaluate(fdcf.drop(6, 2, 2, 'seed', 1), 'angular_spread_deg', 10, 'rician_factor', 'distance');
        save -v7 out.mat r m e d""",
        tmp_path,
    )
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    net = fd.Network(GAINS, fd.Params(n_tx=3, n_rx=3, processing="pmmse", central=True), seed=5)
    net = net.tuned_to(fd.maximize_wsee(net))
    best = fd.maximize_wsee(net)
    assert_allclose([found["r"]["wsee"], found["m"]["wsee"]], best.metrics.wsee, rtol=1e-6)
    assert_allclose(
        found["e"]["se_ul"], fd.ergodic_rates(net, best, draws=50, seed=0, knows="estimates").se_ul, rtol=1e-4
    )
    drawn = fd.Network(fd.drop(6, 2, 2, seed=1), fd.Params(angular_spread_deg=10, rician_factor="distance"))
    assert found["d"]["wsee"] == pytest.approx(fd.evaluate(drawn, fd.equal_power(drawn)).wsee)
    assert_same_fading(fd.load_gains(tmp_path / "g.txt"))
