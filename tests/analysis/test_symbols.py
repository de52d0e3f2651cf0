"""Real quantizers against the closed forms."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdcf_fast as fd
from benchmarks.peers.symbols import Symbols
from fdcf_fast.cli.main import main
from fdcf_fast.kernels.support.jit import serial_kernels
from tests.support import network

MODELS = {
    "paper": {},
    "mixed widths, shared pilots, LSFD": {
        "bits": np.arange(20) % 3 + 1,
        "pilots_dl": 2,
        "pilots_ul": 2,
        "uplink_weights": "lsfd",
    },
    "zero forcing": {
        "processing": "pzf",
        "n_tx": np.arange(20) % 3 + 6,
        "n_rx": 6,
        "pilots_dl": 3,
        "bits": 3,
        "clusters": 6,
    },
    "perfect": {"bits": None, "pilots_dl": 2, "uplink_weights": "lsfd", "gamma_ri": 1},
}


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_each_fronthaul_gives_its_closed_form(model, scramble):
    distortion = "paper" if model == "perfect" else "exact" if scramble else "coherent"
    net = network(20, 4, 3, side_km=0.3, downlink_distortion=distortion, **MODELS[model])
    best = fd.maximize_sum_se(net, min_se=0.3)
    found = fd.simulate_symbols(net, best, blocks=4000, seed=1, scramble=scramble)
    assert (abs(found.se_dl - best.metrics.se_dl) < 4 * found.stderr_dl).all() and found.stderr_dl.max() < 0.03
    # The uplink's errors are related too where the APs' outputs are nearly the same, as under zero forcing.
    gap = 0.0 if model == "perfect" else 0.04 if scramble or model == "paper" else 0.15
    assert (abs(found.se_ul - best.metrics.se_ul) < 4 * found.stderr_ul + gap * best.metrics.se_ul).all()


def test_plain_numpy_finds_the_same():
    net = network(9, 3, 3, bits=1)
    full = fd.equal_power(net)
    found, slow = fd.simulate_symbols(net, full, blocks=2000, seed=0), Symbols(net, full.eta, full.theta, 0).run(2000)
    assert (abs(np.append(*found[:2]) - slow) < 4 * 2**0.5 * np.append(*found[2:4])).all()


@pytest.mark.parametrize("settings", [{"bits": 1}, {"bits": None, "pilots_dl": 2}, {"bits": 3, "processing": "mmse"}])
def test_impulses_give_what_sending_every_sample_does(settings, monkeypatch):
    net = network(21, 3, 2, n_tx=3, gamma_ri=1, **settings)
    by_impulses = fd.simulate_symbols(net, fd.equal_power(net), blocks=40, seed=0)
    monkeypatch.setattr("fdcf_fast.analysis.symbols._MOST_IMPULSES", 0)
    by_samples = fd.simulate_symbols(net, fd.equal_power(net), blocks=40, seed=0)
    assert_allclose(np.concatenate(by_impulses[:4]), np.concatenate(by_samples[:4]), rtol=1e-3)


def test_the_errors_are_those_between_seeds_and_threads_change_no_bit():
    net = network()
    runs = np.array(
        [np.concatenate(fd.simulate_symbols(net, fd.equal_power(net), blocks=300, seed=s)[:4]) for s in range(80)]
    )
    assert_allclose(runs[:, :5].std(axis=0), runs[:, 5:].mean(axis=0), rtol=0.3)
    with serial_kernels():
        assert_array_equal(
            np.concatenate(fd.simulate_symbols(net, fd.equal_power(net), blocks=300, seed=0)[:4]), runs[0]
        )


@pytest.mark.parametrize("sizes", [(3, 0, 2), (3, 2, 0), (1, 1, 1)])
def test_one_direction_and_silence(sizes):
    net = network(*sizes, side_km=0.1, bits=None)
    full = fd.equal_power(net)
    assert_allclose(
        np.append(*fd.simulate_symbols(net, full, blocks=4000, seed=0)[:2]), fd.evaluate(net, full).se, atol=0.1
    )
    silent = fd.simulate_symbols(net, fd.Allocation(0 * full.eta, 0 * full.theta), blocks=100, seed=0)
    assert np.concatenate(silent[:4]).max() < 0.01


def test_sweeps_the_command_and_octave_run_it(capsys, octave, tmp_path):
    net = network(seed=0)
    expected = fd.simulate_symbols(net, fd.equal_power(net), blocks=20, seed=0, scramble=True).se_dl.tolist()
    assert (
        main(
            [
                "evaluate",
                "--aps",
                "8",
                "--dl",
                "3",
                "--ul",
                "2",
                "--side-km",
                "0.5",
                "--symbols",
                "20",
                "--scramble",
                "--json",
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["symbol_se_dl"] == expected
    code = "s = fdcf.simulate_symbols(fdcf.drop(8, 3, 2, 'seed', 0, 'side_km', 0.5), 'blocks', 20, 'scramble', true);"
    assert float(octave(code + "printf('%.12g', s.se_dl(1))", tmp_path)) == pytest.approx(expected[0])
    table = fd.sweep({"scramble": [False, True]}, drops=1, seed=0, symbol_blocks=200, per_ue=True, bits=1)
    assert table.symbol_sum_se[0] < table.symbol_sum_se[1] and "symbol_se" in fd.ue_rows(table)
