import sys

import numpy as np
import pandas as pd
import pytest

import fdcf_fast as fd

SMALL = {"seed": 3, "n_aps": 8, "n_dl": 3, "n_ul": 2, "side_km": 0.4, "progress": False}


def test_rows_are_what_direct_calls_give_on_shared_drops():
    schemes = ["opa", "epa1", "epa2", "rpa", "sum_se", "max_min"]
    table = fd.sweep({"p_dbm": [20, 30], "shadowing_db": [2, 8]}, drops=2, schemes=schemes, **SMALL)
    assert len(table) == 48 and table.groupby("drop").drop_seed.nunique().tolist() == [1, 1]
    for row in table.itertuples():
        gains = fd.drop(8, 3, 2, seed=row.drop_seed, side_km=0.4, shadowing_db=row.shadowing_db)
        net = fd.Network(gains, fd.Params(p_dl_w=10 ** (row.p_dbm / 10 - 3), p_ul_w=10 ** (row.p_dbm / 10 - 3)))
        allocation = {
            "opa": fd.maximize_wsee(net).allocation,
            "epa1": fd.equal_power(net),
            "epa2": fd.equal_power(net, 2),
            "rpa": fd.random_power(net, seed=row.drop_seed + 1),
            "sum_se": fd.maximize_sum_se(net).allocation,
            "max_min": fd.max_min_se(net).allocation,
        }[row.scheme]
        metrics = fd.evaluate(net, allocation)
        assert (row.wsee, row.sum_se, row.min_se) == pytest.approx(
            (metrics.wsee, metrics.sum_se, metrics.min_se), rel=1e-5
        )
        assert row.meets_floors == (metrics.min_se >= 0.1)


def test_a_row_does_not_depend_on_what_else_is_in_the_study():
    options = {"ergodic_draws": 20, "per_ue": True, **SMALL}
    whole = fd.sweep({"bits": [1, 2]}, drops=3, schemes=["opa", "rpa"], **options)
    part = fd.sweep({"bits": [2]}, drops=2, schemes=["rpa"], **options)
    expected = whole.query("bits == 2 and drop < 2 and scheme == 'rpa'").reset_index(drop=True)
    pd.testing.assert_frame_equal(part, expected, check_exact=True)
    ues = fd.ue_rows(whole).groupby(["bits", "drop", "scheme"], sort=False)[["se", "ergodic_se"]].sum()
    np.testing.assert_allclose(ues, whole[["sum_se", "ergodic_sum_se"]])


def test_settings_move_together_and_optimiser_options_can_be_swept():
    grid = {("n_tx", "n_rx"): [2, 4], "bits,fronthaul_bps": [(None, 1e8), (2, 4e6)], "method": ["newton", "sca"]}
    table = fd.sweep(grid, drops=1, **SMALL)
    assert table.n_rx.tolist() == [2] * 4 + [4] * 4 and table.bits.tolist()[:4] == ["perfect", "perfect", 2, 2]
    assert table.method.tolist() == table.method_setting.tolist() == ["newton", "sca"] * 4
    assert len(fd.summarize(table)) == 8


def test_users_own_scheme_and_gains():
    def flat_gains(seed, level):
        return fd.Gains(level * np.random.default_rng(seed).random((4, 2)))

    def backed_off(net, factor=1.0):
        return fd.Allocation(factor * fd.equal_power(net).eta, [])

    table = fd.sweep(
        {"factor": [0.5, 2]}, drops=1, seed=0, schemes=[backed_off, lambda net: 1 / 0], gains=flat_gains, level=1e-9
    )
    net = fd.Network(flat_gains(table.drop_seed[0], 1e-9))
    assert table.wsee[0] == fd.evaluate(net, backed_off(net, 0.5)).wsee
    assert table.status.tolist() == ["ok", "failed", "failed", "failed"]
    assert "ZeroDivisionError" in table.reason[1] and "over budget" in table.reason[2]


def test_summaries_give_the_infeasible_share():
    table = fd.sweep({"min_se": [0.1, 0.9]}, drops=12, schemes=["opa", "epa1"], **SMALL)
    hard = table.query("min_se_setting == 0.9 and scheme == 'opa'")
    lost, kept = hard[hard.status == "infeasible"], hard.wsee.dropna()
    assert 0 < len(lost) < 11 and (lost.best_min_se < 0.9).all() and lost.reason.str.contains("highest floor").all()
    summary = fd.summarize(table)
    assert summary.infeasible_share.tolist() == [0, 0, len(lost) / 12, 0]
    assert summary.wsee[2] == pytest.approx(kept.mean())
    assert summary.wsee_ci95[0] == pytest.approx(2.201 * table.wsee[:24:2].std() / 12**0.5, rel=1e-3)
    assert fd.summarize(table, paired=True).averaged.tolist() == [12, 12, len(kept), len(kept)]
    assert f"{len(lost) / 12:.0%}" in [note.get_text() for note in fd.plot_sweep(table).texts]


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"p_dmb": [1]}, {}, "did you mean 'p_dbm'"),
        ({"bits": [2, 0]}, {}, "at bits=0: bits must be"),
        ({"fronthaul_bps": [1e8, 1e3]}, {}, "at fronthaul_bps=1000.0: .*too low"),
        ({"coherence_samples": [200, 5]}, {}, "no samples for data"),
        ({"bits": 2}, {}, "must be a list"),
        ({"bits": [2, 2]}, {}, "twice"),
        ({"bits": [2]}, {"bits": 3}, "more than once"),
        ({("n_tx", "n_rx"): [(1, 2, 3)]}, {}, "one value, or 2"),
        ({}, {"weights": [1, 2]}, "give 5 values"),
        ({}, {"solver": "ecso"}, "did you mean 'ecos'"),
        ({}, {"workers": 2, "scheduler": "x"}, "only one of"),
        ({}, {"gains": lambda: None}, "seed"),
    ],
)
def test_the_whole_study_is_checked_before_any_of_it_runs(grid, options, message):
    calls = []
    with pytest.raises(fd.InputError, match=message):
        fd.sweep(grid, drops=1, schemes=[lambda net: calls.append(net)], **SMALL, **options)
    assert not calls


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        fd.sweep({}, drops=1, seed=0)
