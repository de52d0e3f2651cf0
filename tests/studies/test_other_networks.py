"""A Solution's figures and status belong to the network that it was found on."""

import gc
import weakref

import numpy as np
import pytest

import fdcf_fast as fd
from tests.support import network

STUDY = {"drops": 2, "seed": 0, "n_aps": 8, "n_dl": 3, "n_ul": 2, "side_km": 0.4, "downlink_distortion": "exact"}
pytestmark = pytest.mark.filterwarnings("error:this Solution was found")


def with_mmse(net):
    return fd.Network(net.gains, net.params.replace(processing="mmse"), seed=net.seed)


def test_a_scheme_is_judged_on_the_network_that_it_returns():
    schemes = {
        "pair": lambda net: (own := with_mmse(net), fd.maximize_wsee(own)),
        "powers": lambda net: (own := with_mmse(net), fd.maximize_wsee(own).allocation),
        "holder": lambda net: fd.choose_bits(net.gains, with_mmse(net).params, bits=[4]),
    }
    table = fd.sweep({}, schemes=schemes, **STUDY).set_index("scheme")
    expected = fd.sweep({}, processing="mmse", **STUDY)
    for scheme, status in (("pair", "converged"), ("powers", "ok")):
        assert table.wsee[scheme].tolist() == pytest.approx(expected.wsee.tolist())
        assert set(table.status[scheme]) == {status}
    assert set(table.status["holder"]) == {"converged"}


def test_on_the_sweeps_network_it_draws_a_warning_and_loses_its_status():
    with pytest.warns(fd.ModelWarning, match=r"another network.*\(network, solution\)"):
        doubted = fd.sweep({}, schemes=[lambda net: fd.maximize_wsee(with_mmse(net))], **STUDY)
    meant = fd.sweep({}, schemes=[lambda net: fd.maximize_wsee(with_mmse(net)).allocation], **STUDY)
    assert set(doubted.status) == {"ok"} and doubted.wsee.equals(meant.wsee)


def test_saving_evaluating_and_simulating_warn_too(tmp_path):
    net, path = with_mmse(network()), tmp_path / "best.json"
    retuned = fd.maximize_wsee(net.tuned_to(fd.maximize_wsee(net)))
    calls = [
        lambda result: fd.save_result(path, net, result),
        lambda result: fd.evaluate(net, result),
        lambda result: fd.ergodic_rates(net, result, draws=2, seed=0),
    ]
    for call in calls:
        call(retuned.allocation)
        with pytest.warns(fd.ModelWarning, match="another network"):
            call(retuned)
    assert "status" not in fd.load_result(path).fields
    fd.maximize_wsee(net, start=retuned)


def test_a_solution_does_not_keep_its_network_alive():
    net = network()
    solution, held = fd.maximize_wsee(net), [weakref.ref(net), weakref.ref(net.sinr_model)]
    dl_w, ul_w = fd.to_watts(net, solution)
    del net
    gc.collect()
    assert [reference() for reference in held] == [None, None]
    np.testing.assert_allclose(solution.powers_w, [*dl_w.sum(axis=0), *ul_w])


def test_rows_have_each_directions_sum_se_and_the_total_power():
    row = fd.sweep({}, ergodic_draws=2, per_ue=True, **STUDY).iloc[0]
    metrics = fd.maximize_wsee(network(seed=row.drop_seed, side_km=0.4, downlink_distortion="exact")).metrics
    expected = [metrics.se_dl.sum(), metrics.se_ul.sum(), metrics.total_power_w]
    assert [row.sum_se_dl, row.sum_se_ul, row.total_power_w] == pytest.approx(expected)
