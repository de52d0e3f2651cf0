"""The examples, and the Python in the README and the docs, run as they are printed."""

import os
import re

import numpy as np
import pytest

import fdcf_fast as fd
from tests.support import ROOT, assert_feasible, import_torch, run_python

EXAMPLES = ROOT / "examples"
PAGES = [
    path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in path.read_text("utf-8")
]
pytestmark = pytest.mark.slow


def efficiencies(output):
    return [float(number) for number in re.findall(r"([\d.]+) Mbit/J", output)]


@pytest.mark.parametrize("name", ["scipy_optimize.py", "own_solver.py"])
def test_other_optimisers_reach_our_optimum(name):
    theirs, ours = efficiencies(run_python(EXAMPLES / name))
    assert theirs == pytest.approx(ours, rel=5e-3)


def test_the_training_sets_labels_belong_to_its_gains(tmp_path):
    run_python(EXAMPLES / "training_set.py", 20, cwd=tmp_path)
    data = np.load(tmp_path / "training_set.npz")
    net = fd.Network(fd.Gains(*(data[name][7] for name in ("beta_dl", "beta_ul", "beta_ap", "beta_ue"))))
    label = fd.Allocation(data["eta"][7], data["theta"][7])
    assert_feasible(net, label)
    assert fd.evaluate(net, label).wsee == pytest.approx(fd.maximize_wsee(net).metrics.wsee)


def test_the_sweep_from_64_to_512_aps(tmp_path):
    run_python(EXAMPLES / "many_aps.py", 3, cwd=tmp_path)
    means = fd.summarize(fd.load_sweep(tmp_path / "many_aps")).pivot(index="n_aps", columns="scheme")
    assert means.index.tolist() == [64, 128, 256, 512] and (means.wsee.opa > means.wsee.epa1).all()
    assert means.sum_se.opa.is_monotonic_increasing and (tmp_path / "many_aps" / "wsee.pdf").exists()


def test_the_study_file():
    assert len(fd.sweep(**fd.read_study(EXAMPLES / "study.toml") | {"drops": 1})) == 24


def test_zero_forcing_and_lsfd_each_add_to_the_wsee(tmp_path):
    wsee = np.reshape(re.findall(r"\S+e\+06", run_python(EXAMPLES / "processing.py", 2, cwd=tmp_path)), (4, 2, 2))
    assert all((np.diff(wsee.astype(float), axis=axis) > 0).all() for axis in (1, 2))
    assert (tmp_path / "processing.png").exists()


def test_in_the_textbook_case_each_objective_wins_by_its_own_measure(tmp_path):
    rows = [line.split() for line in run_python(EXAMPLES / "textbook.py", 1, cwd=tmp_path).splitlines()]
    for table in (rows[2:9], rows[11:]):
        winners = [max(table, key=lambda row: float(row[column]))[0] for column in (1, 2, 3, 4)]
        assert winners == ["sum_se", "max_min", "opa", "gee"] and float(table[-1][2]) == pytest.approx(0.5)
    assert (tmp_path / "textbook.png").exists()


def test_the_design_study(tmp_path):
    paper, designed = efficiencies(run_python(EXAMPLES / "design.py", 1, cwd=tmp_path))
    assert designed > 2 * paper and len(list(tmp_path.glob("design_*.png"))) == 3


def test_full_duplex_needs_its_interference_suppressed(tmp_path):
    lines = run_python(EXAMPLES / "duplex.py", 1, cwd=tmp_path).splitlines()
    full, divided = (np.array([line.split()[-1] for line in lines if way in line], float) for way in ("Full", "Time"))
    ideal, real = full[:4], full[4:8]
    assert ideal[0] > divided[0] and ideal[0] > ideal[-1] and real[0] < ideal[0] and (tmp_path / "duplex.png").exists()


def test_each_fronthaul_follows_its_closed_form(tmp_path):
    rows = [line.split()[-5:] for line in run_python(EXAMPLES / "quantizers.py", 1, cwd=tmp_path).splitlines()]
    printed, exact, coherent, scrambled, plain = np.array(rows, float)
    np.testing.assert_allclose([scrambled, plain], [exact, coherent], rtol=0.05)
    assert (printed > exact).all() and plain[-1] < 0.75 * exact[-1] and (tmp_path / "quantizers.png").exists()


def test_local_mmse_beats_maximum_ratio_on_any_fading(tmp_path):
    lines = run_python(EXAMPLES / "correlated.py", 1, cwd=tmp_path).splitlines()
    mmse, mr = (
        np.array([line.split()[1:] for line in lines if line.startswith(name)], float) for name in ("mmse", "mr")
    )
    assert mr.shape == (2, 5) and (mmse > 1.1 * mr).all() and (tmp_path / "correlated.png").exists()


@pytest.mark.parametrize("way", ["Uplink", "Downlink"])
def test_the_textbooks_schemes_are_in_its_order(tmp_path, way):
    output = run_python(EXAMPLES / "textbook_mmse.py", 1, "T4", way, cwd=tmp_path)
    mmse, pmmse, przf, local, partial, mr = map(float, re.findall(r"mean ([\d.]+)", output))
    assert min(mmse, pmmse, przf) > max(local, partial) and min(local, partial) > 1.3 * mr


def test_central_mmse_is_the_best_architecture_from_two_bits(tmp_path):
    lines = run_python(EXAMPLES / "architecture.py", 1, cwd=tmp_path).splitlines()
    wsee, _, real = np.array([line.split()[-6:] for line in lines if re.search(r"\.\d+$", line)], float).reshape(
        3, 3, 6
    )
    assert (np.diff(wsee[:, 1:], axis=0) > 0).all() and (abs(real[:, 3:] - 1) < 0.05).all()


def test_a_short_training_beats_equal_power():
    import_torch()
    output = run_python(EXAMPLES / "train_torch.py", 200, env={**os.environ, "OMP_NUM_THREADS": "1"})
    equal, learned, optimum = efficiencies(output)
    assert 1.6 * equal < learned < optimum and output.count("below the floor") == 3


def test_the_matlab_scripts(octave):
    optimised, equal, looped = efficiencies(octave("replace_cvx_loop; inside_a_loop", EXAMPLES))
    assert looped == optimised
    assert optimised == pytest.approx(4.75, rel=0.03) and equal == pytest.approx(2.09, rel=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_python_runs(page, tmp_path):
    if page.name == "torch.md":
        import_torch()
    (tmp_path / "page.py").write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)), "utf-8"
    )
    printed = run_python(tmp_path / "page.py", cwd=tmp_path)
    shown = "".join(re.findall(r"```text\n(.*?)```", page.read_text("utf-8"), re.S))
    assert printed and printed.split() == (shown or printed).split()


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in fd.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_matlab_max_min_equalises_the_ses_and_fills_a_budget(octave):
    least, most, busiest = map(float, re.findall(r"\d+\.\d+", octave("downlink_max_min", EXAMPLES)))
    assert least == pytest.approx(most, abs=1e-3) and least > 1 and busiest == 0.2
