import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.support import case, network


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    assert main(["figures", "--out", str(out), "--drops", "12"]) == 0
    return out


def test_each_figure_is_written_three_ways(folder):
    for pattern, start in (("*.png", b"\x89PNG"), ("*.pdf", b"%PDF"), ("*.csv", b"\xef\xbb\xbf")):
        assert [path.read_bytes().startswith(start) for path in folder.glob(pattern)] == [True] * 4


@pytest.mark.parametrize(("name", "least", "most"), [("unit", 0.04, 0.08), ("real", 0.1, 0.5)])
def test_the_bound_lies_below_the_ergodic_rate_and_a_limited_fronthaul_costs(folder, name, least, most):
    data = pd.read_csv(folder / f"a_sum_se_{name}_gains.csv")
    assert (1 - data.sum_se / data.ergodic_sum_se).between(least, most).all()
    curves = data.pivot(index="p_dbm", columns="bits", values="sum_se")
    assert (curves["perfect"] > curves["2"]).all()


def test_optimised_power_beats_the_baselines_and_saturates(folder):
    wsee = pd.read_csv(folder / "b_wsee_power.csv").pivot(index="p_dbm", columns="scheme", values="wsee")
    assert (wsee.loc[15:].idxmax(axis=1) == "opa").all() and wsee.opa[30] > 2 * wsee.epa1[30]
    assert wsee.opa[50] == pytest.approx(wsee.opa[30], rel=0.01) and wsee.epa1[50] < wsee.epa1[20] / 10


def test_the_best_width_depends_on_the_capacity(folder):
    data = pd.read_csv(folder / "c_wsee_sum_se.csv").pivot(index="bits", columns="fronthaul_bps")
    assert data.sum_se[100e6].is_monotonic_increasing and data.sum_se[10e6].loc[:3].is_monotonic_increasing
    assert data.wsee[100e6].idxmax() == 2 and data.wsee[10e6].idxmax() >= 3


def test_the_helpers_plot_the_data():
    table = fd.sweep({("n_tx", "n_rx"): [4, 2]}, drops=3, seed=0, schemes={"_$x^": "epa1"}, per_ue=True)
    ax = fd.plot_sweep(table, y="sum_se")
    (line,) = ax.lines
    np.testing.assert_allclose(line.get_xydata(), table.groupby("n_tx").sum_se.mean().reset_index())
    ax.figure.canvas.draw()  # an awkward label is drawn as text
    assert len(ax.get_legend().texts) == 1
    steps = fd.plot_se_cdf(table, direction="ul").lines[0]
    np.testing.assert_array_equal(steps.get_xdata(), np.sort(table[:3].filter(regex="^se_ul"), axis=None))

    net = network(fronthaul_bps=2e6, side_km=1)
    solution = fd.maximize_wsee(net, min_se=0)
    np.testing.assert_allclose(fd.plot_convergence(solution).lines[0].get_ydata(), solution.history / 1e6)
    links = np.array(fd.plot_network(net, strongest=None).collections[1].get_segments())
    assert len(links) >= net.serves_dl.sum() and abs(links[:, 1] - links[:, 0]).max() <= 0.5
    serves = {"serves_dl": np.eye(8, 3), "serves_ul": np.eye(8, 2, -2)}
    designed = fd.plot_network(fd.Network(net.gains, fd.Params(bits=[1, 3, 3, 4, 9, 9, 9, 9]), **serves))
    modes = ["AP, full duplex", "AP, receiving", "AP, sending", "AP, asleep"]
    assert {*modes, "1 bit", "3 bits", "4 bits"} < set(designed.get_legend_handles_labels()[1])
    assert [text.get_text() for text in designed.texts] == ["1", "3", "3", "4"]
    with pytest.raises(fd.InputError, match="no positions"):
        fd.plot_network(case("paper.mat"))
    plt.close("all")
