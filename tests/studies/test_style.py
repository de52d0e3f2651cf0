"""Plots for one column of a paper."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fdcf_fast as fd

TINY = {"drops": 3, "seed": 0, "n_aps": 8, "n_dl": 2, "n_ul": 2, "side_km": 0.3, "progress": False}


@pytest.fixture(autouse=True)
def ieee():
    with plt.style.context("fdcf_fast.ieee"):
        yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_legend_is_clear(ax):
    ax.figure.draw_without_rendering()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox.padded(1)
    assert page.contains(*box.min) and page.contains(*box.max) and ax.get_window_extent().height > page.height / 3
    assert not box.overlaps(ax.xaxis.get_tightbbox())
    paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
    assert not any(path.intersects_bbox(box, filled=False) for path in paths)


def test_six_curves_fit_one_column_with_no_type_3_font(tmp_path):
    ax = fd.plot_sweep(fd.sweep({"p_dbm": [0, 20, 40], "bits": [1, 2, None]}, schemes=["opa", "epa1"], **TINY))
    assert ax.figure.get_figwidth() == 3.5 and {"OPA, 1 bit", "OPA, 2 bits", "EPA 1, perfect fronthaul"} < {*legend(ax)}
    assert_legend_is_clear(ax)
    ax.figure.savefig(tmp_path / "column.pdf")
    assert b"/Type3" not in (tmp_path / "column.pdf").read_bytes()
    assert len({str(look["linestyle"]) for look in plt.rcParams["axes.prop_cycle"]}) == 7


def test_fifteen_distributions_are_clear_of_their_legend():
    table = fd.sweep({"bits": [1, 2, 3, 4, 5]}, schemes=["opa", "epa1", "rpa"], per_ue=True, **TINY)
    ax = fd.plot_se_cdf(table)
    assert len({(line.get_marker(), line.get_color()) for line in ax.lines}) == 15
    assert ax.get_xlim()[0] == 0 and ax.get_ylim() == (0, 1)
    assert_legend_is_clear(ax)


def test_marks_stay_inside_the_axes():
    ax = fd.plot_sweep(fd.sweep({"p_dbm": [-60, 0, 30]}, schemes=["opa", "gee"], min_se=1, **TINY))
    ax.figure.draw_without_rendering()
    frame = ax.get_window_extent()
    assert "100%" in [mark.get_text() for mark in ax.texts]
    assert all(frame.contains(*corner) for mark in ax.texts for corner in mark.get_window_extent().corners())


def test_the_callers_axes_keep_their_figure_limits_and_texts():
    figure, axes = plt.subplots(1, 2, figsize=(7, 2))
    table = fd.sweep({"p_dbm": [0, 30], "processing": ["mr", "mmse"]}, per_ue=True, moment_draws=50, **TINY)
    axes[0].plot([0, 30], [1, 2], label="Theirs")
    notes = [axes[0].text(5, 1, text) for text in ("one", "two")]
    axes[1].set_xlim(1, 2)
    assert fd.plot_sweep(table, ax=axes[0]) is axes[0] and fd.plot_se_cdf(table, ax=axes[1]).get_xlim() == (1, 2)
    assert (
        legend(axes[0]) == ["Theirs", "Maximum ratio", "MMSE"]
        and len({line.get_color() for line in axes[0].lines}) == 3
    )
    assert figure.get_size_inches().tolist() == [7, 2] and plt.get_fignums() == [figure.number]
    assert [note.get_position() for note in notes] == [(5, 1)] * 2


def test_the_kinds_of_duplexing_have_one_name_each():
    grid = {"n_aps": [4, 8], "time_division, band_division": [(False, False), (True, False), (False, True)]}
    table = fd.sweep(grid, schemes=["epa1"], **{name: value for name, value in TINY.items() if name != "n_aps"})
    assert legend(fd.plot_sweep(table)) == ["Full duplex", "Time division", "Sub-bands"]


def test_a_designs_convergence_is_its_history():
    design = fd.design_network(fd.drop(8, 2, 2, seed=1, side_km=0.3), max_solves=20)
    ax = fd.plot_convergence(design)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), design.history / 1e6)
    assert ax.get_xlabel() == "Solve" and ax.lines[0].get_xdata()[-1] == design.solves
