"""Retuning the MMSE combiners."""

import re

import pytest

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.support import network

CROWDED = {"central": True, "processing": "mmse", "bits": None}


def test_it_stands_for_its_network_and_solution_and_each_round_gains(tmp_path, recwarn):
    net = network(16, 6, 6, processing="mmse", bits=4)
    wsee = [fd.retune(net, rounds=rounds, min_se=0.05).solution.metrics.wsee for rounds in (0, 1, 3)]
    assert wsee[0] == fd.maximize_wsee(net, min_se=0.05).metrics.wsee < wsee[1] <= wsee[2]
    retuned = fd.retune(net, fd.max_min_se)
    fd.save_result(tmp_path / "best.npz", retuned)
    assert fd.load_result(tmp_path / "best.npz").fields["min_se"] == fd.evaluate(retuned).min_se
    assert not [warning for warning in recwarn if "another network" in str(warning.message)]
    with pytest.raises(fd.InputError, match="uplink's combiners"):
        fd.retune(network())


def test_floors_out_of_reach_are_met_after_retuning_on_max_min():
    gains = fd.drop(4, 0, 10, seed=1)
    net = fd.Network(gains, fd.Params(**CROWDED))
    before, after = fd.max_min_se(net).metrics.min_se, fd.retune(net, fd.max_min_se, rounds=10).solution.metrics.min_se
    floor = (before + after) / 2
    assert after > 1.1 * before
    with pytest.raises(fd.InfeasibleError, match="no proof.*retune") as raised:
        fd.maximize_wsee(net, min_se=floor)
    assert not raised.value.proved and fd.retune(net, min_se=floor, rounds=1).solution.metrics.min_se >= floor
    table = fd.sweep({"retune": [0, 1]}, gains=[gains], seed=0, min_se=floor, **CROWDED)
    assert table.status.tolist() == ["infeasible", "converged"]
    with pytest.raises(fd.InfeasibleError, match="retuned on max-min") as raised:
        fd.retune(net, min_se=2 * after)
    assert not raised.value.proved and raised.value.best_min_se > floor


def test_the_command_compares_with_equal_power_on_the_first_combiners_and_times_every_round(capsys):
    assert main(["optimize", "--set", "processing=mmse", "--retune", "2"]) == 0
    net, solutions = network(32, 10, 10, seed=0, side_km=1, processing="mmse"), []
    retuned = fd.retune(net, lambda tuned: solutions.append(fd.maximize_wsee(tuned)) or solutions[-1], rounds=2)
    gain = retuned.solution.metrics.wsee / fd.evaluate(net, fd.equal_power(net)).wsee
    assert re.search(r"Gain +([\d.]+)x", capsys.readouterr().out)[1] == f"{gain:.2f}"
    assert retuned.solution.seconds > sum(solution.seconds for solution in solutions)
