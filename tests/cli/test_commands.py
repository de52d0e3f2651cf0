import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from fdcf_fast.optimize.by_name import optimize
from tests.support import CASES, EXPECTED, case

PAPER = CASES / "paper.mat"
STUDY = (
    'drops = 2\nseed = 0\nschemes = ["opa", "epa1"]\nn_aps = 8\n[grid]\nbits = [2, "perfect"]\n[fixed]\nmin_se = 0.01\n'
)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        assert main([str(argument) for argument in arguments]) == code
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("method", ["auto", "sca"])
def test_optimize_prints_a_feasible_optimum_for_a_person_or_as_json(command, method):
    out = command("optimize", PAPER, "--method", method).out
    assert all(part in out for part in ("ul 9 ", "4.1077 Mbit/J", "2.31x the WSEE of equal power", "Solver", "Time"))
    result = json.loads(command("optimize", PAPER, "--method", method, "--json").out)
    assert result["wsee"] == pytest.approx(EXPECTED["paper.mat"]["best_known_wsee"], rel=2e-3)
    assert result["status"] == "converged" and min(result["se_dl"] + result["se_ul"]) >= 0.1


def test_evaluate_takes_per_ap_settings_and_draws_networks(command):
    settings = [f"--set={name}={value}" for name, value in EXPECTED["uneven.npz"]["params"].items()]
    result = json.loads(command("evaluate", CASES / "uneven.npz", *settings, "--json").out)
    assert result["wsee"] == pytest.approx(EXPECTED["uneven.npz"]["epa1_wsee"], rel=1e-6)
    flags = shlex.split("--aps 6 --dl 2 --ul 0 --seed 4 --set bits=none --set p_dbm=20 --scheme epa2 --ergodic 50")
    result = json.loads(command("evaluate", *flags, "--json").out)
    net = fd.Network(fd.drop(6, 2, 0, seed=4), fd.Params(bits=None, p_dl_w=0.1))
    assert result["wsee"] == pytest.approx(fd.evaluate(net, fd.equal_power(net, 2)).wsee)
    assert f"{result['ergodic_se_dl'][1]:.3f} +- " in command("evaluate", *flags).out


@pytest.mark.parametrize("name", ["r.mat", "r.npz", "r.json", "r.csv"])
def test_a_saved_result_is_evaluated_or_used_as_a_start(command, name):
    best = json.loads(command("optimize", PAPER, "--set", "bits=3", "--ergodic", 9, "--out", name, "--json").out)
    assert json.loads(command("evaluate", PAPER, "--allocation", name, "--json").out)["wsee"] == best["wsee"]
    again = json.loads(command("optimize", PAPER, "--set", "bits=3", "--start", name, "--json").out)
    assert again["iterations"] < best["iterations"]
    over = command("evaluate", PAPER, "--allocation", name, "--set", "n_tx=20")
    assert over.err.count("over budget") == 1 and "OVER BUDGET" in over.out


def test_the_other_objectives_and_the_reading_flags(command):
    gains = case("paper.mat").gains
    np.savez("odd.npz", A=10 * np.log10(gains.beta_dl / 1e-12), beta_ul=10 * np.log10(gains.beta_ul / 1e-12))
    flags = shlex.split(
        "--var beta_dl=A --db --noise-normalized --set noise_power_w=1e-12 --zero beta_ap --zero beta_ue"
    )
    net = fd.Network(fd.Gains(gains.beta_dl, gains.beta_ul, 0, 0), fd.Params(noise_power_w=1e-12))
    for objective, optimizer in (("min_se", fd.max_min_se), ("sum_se", fd.maximize_sum_se)):
        result = json.loads(command("optimize", "odd.npz", *flags, "--objective", objective, "--json").out)
        assert result[objective] == pytest.approx(getattr(optimizer(net).metrics, objective), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nan.npz", "is nan"),
        ("negative.npz", "look like dB"),
        ("transposed.npz", "transposed"),
        ("good.npz --max-bytes 99", "over the limit"),
        ("good.npz --aps 3", "not both"),
        ("good.npz --out good.npz", "would overwrite the gains"),
        ("absent.mat", "No such file"),
        ("--set pilots_dl=195", "no samples for data"),
        ("--set fronthaul_bps=1e3", "would do"),
        ("--set bitz=2", "did you mean 'bits'"),
        ("--set bits=two", "whole number"),
        ("--set p_dbm=high", "real numbers"),
        ("--aps 1000000", "limit"),
        ("--min-se nan", "finite"),
        ("--solver cplex", "unknown solver"),
        ("--objective min_se --min-se 1", "unknown option"),
        ("--out result.txt", "must end in"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(command, arguments, message):
    arrays = fd.drop(6, 3, 2, seed=0).as_dict()
    beta = arrays.pop("beta_dl")
    for name, value in {"good": beta, "nan": beta * np.nan, "negative": np.log10(beta), "transposed": beta.T}.items():
        np.savez(name, beta_dl=value, **arrays)
    out, err = command("optimize", *arguments.split(), code=2)
    assert message in err and err.count("\n") == 1 and not out


def test_an_infeasible_network_exits_with_3_from_the_real_command():
    done = subprocess.run(
        [sys.executable, "-m", "fdcf_fast", "optimize", PAPER, "--min-se", "1", "--json"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 3 and "Traceback" not in done.stderr
    assert json.loads(done.stdout)["best_min_se"] == pytest.approx(0.2593, abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_windows_gives_the_rows_of_the_call(command, encoding):
    Path("study.toml").write_bytes(f"# étude\n{STUDY}".replace("\n", "\r\n").encode(encoding))
    assert "perfect" in command("sweep", "study.toml", "--out", "out").out
    table = fd.sweep({"bits": [2, None]}, drops=2, seed=0, schemes=["opa", "epa1"], n_aps=8, min_se=0.01)
    pd.testing.assert_frame_equal(fd.load_sweep("out"), table)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("drops", "dorps", "'dorps'; did you mean 'drops'"),
        ("[grid]", "[gird]", "'gird'; did you mean 'grid'"),
        ("bits", "bist", "'bist'; did you mean 'bits'"),
        ("min_se", "min_es", "'min_es'; did you mean 'min_se'"),
        ("min_se", "ergodic_draws", "move it above"),
        ('"opa"', '"opq"', "did you mean 'opa'"),
        ("seed = 0", "", "seed is missing"),
        ("seed = 0", "seed = ", "line 2"),
        ("0.01", "2026-01-01", "min_se cannot be"),
    ],
)
def test_a_mistake_in_a_study_file_is_named_before_anything_is_written(command, right, wrong, message):
    Path("study.toml").write_text(STUDY.replace(right, wrong))
    assert message in command("sweep", "study.toml", "--out", "out", code=2).err
    assert not Path("out").exists()


def test_matlab_path_holds_the_binding(command):
    assert (Path(command("matlab-path").out.strip()) / "+fdcf" / "optimize.m").is_file()


@pytest.mark.parametrize("objective", ["gee", "fairness", "power"])
def test_the_wider_model_and_its_objectives(command, objective):
    drawing = shlex.split("--aps 9 --dl 3 --ul 3 --side-km 0.3 --path-loss umi --no-wrap --ap-height-m 5")
    model = shlex.split("--set pilots_dl=2 --set uplink_weights=lsfd --set clusters=4 --pilot-of-dl 1,1,0 --starts 2")
    assert "of equal power" in command("optimize", *drawing, *model, "--objective", objective, "--out", "r.mat").out
    gains = fd.drop(9, 3, 3, seed=0, side_km=0.3, path_loss="umi", wrap=False, ap_height_m=5)
    net = fd.Network(gains, fd.Params(pilots_dl=2, uplink_weights="lsfd", clusters=4), pilot_of_dl=[1, 1, 0])
    again = json.loads(command("evaluate", *drawing, "--allocation", "r.mat", "--json").out)
    assert again["wsee"] == pytest.approx(optimize(net, objective, {"starts": 2}).metrics.wsee)


def test_design_reports_its_gain_and_cost_and_its_result_reloads(command):
    flags = ("--set", "downlink_distortion=exact", "--set", "idle_power_share=0.1", "--bits", "2,3", "--max-solves", 20)
    out = command("design", PAPER, *flags, "--out", "design.mat").out
    net = case("paper.mat", downlink_distortion="exact", idle_power_share=0.1)
    design = fd.design_network(net.gains, net.params, bits=[2, 3], max_solves=20)
    ours, paper, awake = design.solution.metrics, design.paper.metrics, np.count_nonzero(design.network.ap_modes)
    assert f"{ours.wsee / paper.wsee:.2f}x the WSEE" in out and f"{1 - ours.sum_se / paper.sum_se:.1%} less sum" in out
    assert f"{awake} of 32" in out and f"{design.network.serves_dl.sum()} downlink and" in out and "at 3 bits" in out
    assert json.loads(command("evaluate", PAPER, "--allocation", "design.mat", "--json").out)["wsee"] == ours.wsee
    assert fd.load_result("design.mat").fields["paper_wsee"] == paper.wsee
    assert json.loads(command("design", PAPER, *flags, "--min-se", 9, "--json", code=3).out)["proved"] is False


@pytest.mark.slow
def test_compile_runs_each_job_in_a_process_and_reports_one_that_fails(command, monkeypatch):
    for module in ("commands", "compile"):
        monkeypatch.setattr(f"fdcf_fast.cli.{module}.compile_jobs", lambda: ["your own SINRs", "your own beams"])
    said = command("compile")
    assert "[2/2]" in said.err and "your own beams" in said.err and "Every kernel" in said.out
    monkeypatch.setattr("fdcf_fast.cli.compile.compile_jobs", lambda: ["no such job"])
    assert "no such job failed" in command("compile", code=1).err


def test_a_saved_result_keeps_its_own_beams(command, tmp_path):
    net = fd.Network(fd.drop(8, 3, 3, seed=1), fd.Params(processing="mmse", moment_draws=200))
    own = net.with_beams(ul=lambda draws: draws.observations)
    best, gains, result = fd.max_min_se(own), str(tmp_path / "g.mat"), str(tmp_path / "r.json")
    fd.save_gains(gains, net.gains)
    fd.save_result(result, own, best)
    judged = json.loads(command("evaluate", gains, "--allocation", result, "--json").out)
    assert judged["sum_se"] == pytest.approx(best.metrics.sum_se)
    assert "own beams" in command("evaluate", gains, "--allocation", result, "--set", "bits=3", code=2).err
