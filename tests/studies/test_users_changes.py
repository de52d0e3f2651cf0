"""Sweeps notice what a user has changed, and summaries follow what a user has done to the table."""

import functools
import io

import numpy as np
import pandas as pd
import pytest

import fdcf_fast as fd

SMALL = {"drops": 3, "seed": 0, "n_aps": 6, "n_dl": 2, "n_ul": 2, "side_km": 0.3, "progress": False}
SHARES = [1.0, 0.5]
CALLS = []


def turned_down(net):
    full = fd.equal_power(net)
    return fd.Allocation(full.eta, full.theta * SHARES)


def reads_a_global(net):
    CALLS.append(1)
    return turned_down(net)


def applies(function, net, *, params=None):
    return function(net)


def with_a_closure(options):
    return lambda net: fd.equal_power(net, **options)


def with_a_default(shares):
    def scheme(net, *, table=shares):
        return fd.equal_power(net)

    return scheme


@pytest.mark.parametrize(
    ("before", "after", "name"),
    [
        (functools.partial(applies, fd.equal_power), functools.partial(applies, fd.fractional_power), "function"),
        (*(functools.partial(applies, fd.equal_power, params=fd.Params(bits=bits)) for bits in (3, 4)), "params"),
        (with_a_closure({"kind": 1}), with_a_closure({"kind": 2}), "options"),
        (with_a_default(np.ones(2)), with_a_default(np.zeros(2)), "table"),
    ],
)
def test_a_change_to_what_is_bound_makes_another_study(before, after, name, tmp_path):
    first = fd.sweep({}, schemes={"own": before}, out=tmp_path, **SMALL)
    pd.testing.assert_frame_equal(fd.sweep({}, schemes={"own": before}, out=tmp_path, **SMALL), first)
    with pytest.raises(fd.InputError, match=rf"{name} \(read by own\)"):
        fd.sweep({}, schemes={"own": after}, out=tmp_path, **SMALL)


def test_a_global_counts_but_a_log_does_not(tmp_path, monkeypatch):
    for _ in range(2):
        fd.sweep({}, schemes=[reads_a_global], out=tmp_path, **SMALL)
    assert len(CALLS) == 3
    monkeypatch.setitem(globals(), "SHARES", [1.0, 0.25])
    with pytest.raises(fd.InputError, match="turned_down"):
        fd.sweep({}, schemes=[reads_a_global], out=tmp_path, **SMALL)


@pytest.fixture(scope="module")
def tables():
    return [fd.sweep({"p_dbm": [0, 20]}, schemes=["epa1"], per_ue=True, bits=bits, **SMALL) for bits in (1, 4)]


@pytest.mark.parametrize(("name", "labels"), [("bits", (1, 4)), ("run", ("old", "new")), ("case", (1, 2))])
def test_joined_tables_stay_apart(tables, name, labels):
    joined = pd.concat([table.assign(**{name: label}) for table, label in zip(tables, labels, strict=True)])
    joined["rate"] = 20 * joined["sum_se"]
    expected = np.concatenate([fd.summarize(table)["sum_se"] for table in tables])
    for table in (joined, pd.read_csv(io.StringIO(joined.to_csv()))):
        summary = fd.summarize(table)
        np.testing.assert_allclose(summary[["sum_se", "rate"]], np.outer(expected, [1, 20]))
        assert summary[name].tolist() == np.repeat(labels, 2).tolist() and (summary["averaged"] == 3).all()
        np.testing.assert_allclose(
            [line.get_ydata() for line in fd.plot_sweep(table, y="rate").lines], 20 * expected.reshape(2, 2)
        )
        assert len(fd.plot_se_cdf(table).lines) == 4


def test_unlabelled_tables_are_pooled_with_a_warning(tables):
    with pytest.warns(UserWarning, match="label each table"):
        assert (fd.summarize(pd.concat(tables))["drops"] == 6).all()
