"""No row or curve carries a setting that did not apply to it."""

import numpy as np
import pytest

import fdcf_fast as fd
from fdcf_fast.studies import tasks
from tests.studies.test_sweep import SMALL
from tests.support import CASES

DESIGNS = {"schemes": ["opa", "design"], "max_solves": 10, "downlink_distortion": "exact", **SMALL}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_rows_leave_blank_what_their_scheme_does_not_use():
    table = fd.sweep({"duplex": ["full", "half"], "bits": [1, 3]}, drops=2, per_ue=True, **DESIGNS)
    opa, design = table[table.scheme == "opa"], table[table.scheme == "design"]
    assert opa.duplex.isna().all() and opa.bits.notna().all() and design.bits.isna().all()
    for paired in (False, True):
        assert fd.summarize(table, paired=paired).averaged.tolist() == [2] * 4
    assert len(fd.ue_rows(table)) == 4 * 2 * 5
    labels = ["OPA", "Design, full-duplex APs", "Design, half-duplex APs"]
    ax = fd.plot_sweep(table, "bits")
    assert legend(ax) == labels and np.ptp(ax.lines[1].get_ydata()) == 0
    assert len(legend(fd.plot_se_cdf(table))) == 4


def test_baselines_and_own_schemes_use_no_setting_of_the_others():
    def own(net, share):
        return fd.Allocation(share * fd.equal_power(net).eta, np.ones(2))

    table = fd.sweep({"share": [0.5], "tol": [1e-3]}, drops=1, schemes=["opa", "epa1", own], **SMALL)
    assert table[["share", "tol"]].notna().to_numpy().tolist() == [[False, True], [False, False], [True, False]]


def test_a_stored_study_loses_its_wrong_labels():
    table = fd.load_sweep(CASES / "version_2" / "study")
    assert (table.duplex.isna() == (table.scheme == "opa")).all()


def test_a_study_file_takes_every_setting(tmp_path):
    text = 'drops=1\nseed=0\nschemes=["design"]\nn_aps=8\nn_dl=2\nn_ul=2\nmax_solves=8\n[grid]\nduplex=["half"]\n'
    (tmp_path / "study.toml").write_text(text + '[fixed]\ndesign_bits=[2,3]\ndesign_objective="gee"\n')
    assert fd.sweep(**fd.read_study(tmp_path / "study.toml")).status.tolist() == ["converged"]


def test_unlike_points_are_not_joined_and_names_are_words():
    def lines(grid):
        ax = fd.plot_sweep(fd.sweep(grid, drops=2, schemes=["epa1"], **SMALL))
        return ax, [(len(line.get_xdata()), line.get_linestyle()) for line in ax.lines]

    ax, drawn = lines({("gamma_ri_db", "uplink_weights"): [(-20, "equal"), (-10, "equal"), (0, "lsfd")]})
    assert [count for count, _ in drawn] == [2, 1] and ax.get_xlabel() == "Residual interference (dB)"
    ax, drawn = lines({("uplink_weights", "bits"): [("equal", 1), ("lsfd", 4)]})
    assert drawn == [(2, "None")] and [tick.get_text() for tick in ax.get_xticklabels()] == ["equal\n1", "lsfd\n4"]


def test_the_legend_covers_no_curve():
    ax = fd.plot_sweep(
        fd.sweep({"p_dbm": [0, 20, 40], "bits": [1, 2, 3, 4]}, drops=2, schemes=["opa", "epa1"], **SMALL)
    )
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 < ax.get_window_extent().y0


def test_comparing_two_distortion_models_is_doubted(recwarn):
    fd.sweep({"processing": ["mr", "pzf"]}, drops=1, downlink_distortion="exact", **SMALL)
    assert not recwarn
    with pytest.warns(fd.ModelWarning, match="different distortion models"):
        fd.sweep({"processing": ["mr", "pzf"]}, drops=1, **SMALL)


def test_a_licence_outage_is_tried_again(tmp_path, monkeypatch):
    def outage(*given, **named):
        raise fd.MissingDependencyError("the licence server is down")

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="every row"):
        patch.setattr(tasks, "maximize_wsee", outage)
        fd.sweep({}, drops=2, out=tmp_path, **SMALL)
    assert fd.sweep({}, drops=2, out=tmp_path, **SMALL).status.tolist() == ["converged"] * 2


def test_local_and_central_share_a_grid_and_no_row_carries_what_did_not_apply(tmp_path):
    grid = {
        "central": [False, True],
        "processing": ["mr", "mmse"],
        "uplink_weights": ["equal", "lsfd"],
        "retune": [0, 1],
    }
    sizes = {"n_aps": 8, "n_dl": 2, "n_ul": 3, "side_km": 0.4, "moment_draws": 64, "progress": False}
    table = fd.sweep(grid, drops=1, seed=0, ergodic_draws=20, knows="estimates", out=tmp_path, **sizes)
    assert table.equals(fd.load_sweep(tmp_path)) and (table["status"] == "converged").all()
    assert table["uplink_weights"].isna().equals(table["central"])
    assert table["retune"].isna().equals(table["processing"] == "mr")
    assert table["ergodic_sum_se"].notna().equals(table["central"])
    by_rounds = table[table["central"] & (table["processing"] == "mmse")].groupby("retune")["wsee"]
    assert (by_rounds.nunique() == 1).all() and by_rounds.first()[1] > by_rounds.first()[0]
    for settings in (
        {"retune": 1},
        {"knows": "estimates", "ergodic_draws": 5},
        {"central": True, "uplink_weights": "lsfd"},
    ):
        with pytest.raises(fd.InputError, match="is for|no meaning"):
            fd.sweep({"bits": [2]}, drops=1, seed=0, **sizes, **settings)


TINY = {"drops": 2, "seed": 0, "n_aps": 8, "n_dl": 2, "n_ul": 2, "side_km": 0.3}


def overprinted(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    return any(box.overlaps(other) for index, box in enumerate(boxes) for other in boxes[:index])


def test_a_wide_axis_is_logarithmic_and_its_ticks_are_apart():
    ax = fd.plot_sweep(fd.sweep({"fronthaul_bps": [1e7, 2e7, 1e8, 1e9]}, **TINY))
    ticks = ax.get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["10 M", "20 M", "100 M", "1 G"] and not overprinted(ticks)


def test_none_keeps_the_lines_and_has_a_name():
    ax = fd.plot_sweep(fd.sweep({"bits": [None, 1, 2], "angular_spread_deg": [None, 10]}, **TINY))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["perfect", "1", "2"]
    assert ax.lines[0].get_linestyle() == "-" and ax.lines[0].get_xdata().tolist() == [1, 2, 3]
    assert legend(ax) == ["Angular spread: uncorrelated", "Angular spread: 10°"]


def test_legends_list_what_is_drawn_and_marks_are_apart():
    table = fd.sweep({"min_se": [20, 30]}, schemes=["opa", "epa1"], per_ue=True, **TINY)
    assert legend(fd.plot_sweep(table)) == ["EPA 1"] and len(legend(fd.plot_se_cdf(table))) == 2
    ax = fd.plot_sweep(fd.sweep({"min_se": [0, 30]}, schemes=["opa", "gee", "sum_se"], **TINY))
    assert len(ax.texts) == 3 and not overprinted(ax.texts)
