"""The search over widths, links and sleep."""

import json

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.peers.wide import Wide
from fdcf_fast.cli.main import main
from fdcf_fast.optimize.design.bits import wsee_ceilings
from tests.optimize.enumeration import EXACT, SEEDS, STORED, WIDTHS, best_by_enumeration, tiny
from tests.support import assert_feasible, network, wide_network


def assert_sound(design, min_se=0.1):
    net, solution, model = design.network, design.solution, Wide(design.network)
    assert_feasible(net, solution.allocation, min_se)
    assert model.evaluate(*solution.allocation.as_dict().values()).wsee == pytest.approx(
        solution.metrics.wsee, rel=1e-6
    )
    assert (model.fronthaul_rate <= np.multiply(net.params.fronthaul_bps, 1 + 1e-9)).all()
    assert design.history[-1] == solution.history[-1] and len(design.history) <= design.solves


@pytest.mark.slow
def test_it_is_within_a_hundredth_of_the_true_best_on_nearly_all_small_networks():
    stored, ratios = json.loads(STORED.read_text()), []
    for seed in SEEDS:
        gains, params, duplex = tiny(seed)
        if seed in SEEDS[1:3]:
            assert stored[str(seed)] == pytest.approx(best_by_enumeration(gains, params, duplex), rel=1e-5)
        if stored[str(seed)]:
            design = fd.design_network(gains, params, bits=WIDTHS, duplex=duplex)
            assert_sound(design)
            ratios.append(design.solution.metrics.wsee / stored[str(seed)])
    assert len(ratios) > 70 and np.mean(np.array(ratios) >= 0.99) >= 0.95 and max(ratios) < 1.02


@pytest.mark.parametrize("seed", range(12))
def test_any_model_and_objective_gives_a_sound_design_no_worse_than_the_papers(seed):
    net, objective = wide_network(seed), ["wsee", "gee", "sum_se", "power"][seed % 4]
    params, duplex = net.params.replace(bits=2), ["full", "half"][seed % 3 == 2]
    design = fd.design_network(
        net.gains, params, objective=objective, min_se=0.01, duplex=duplex, seed=seed, max_solves=40
    )
    assert_sound(design, 0.01)
    sign, ours = -1 if objective == "power" else 1, design.network
    assert (sign * np.diff(design.history) >= 0).all() and design.solves <= 40
    assert (ours.pilot_of_dl == net.pilot_of_dl).all()
    if duplex == "half":
        assert not (ours.serves_dl.any(1) & ours.serves_ul.any(1)).any()
    elif design.paper:
        assert sign * design.solution.history[-1] > sign * design.paper.history[-1]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_it_is_never_worse_than_choose_bits_and_the_widths_it_skips_could_not_win(seed):
    net = wide_network(seed)
    params = net.params.replace(p_fronthaul_traffic_w=10 * (seed % 2))
    choice = fd.choose_bits(net.gains, params, min_se=0.01)
    assert fd.design_network(net.gains, params, min_se=0.01).solution.metrics.wsee >= choice.solution.metrics.wsee
    ideal = fd.Network(net.gains, params.replace(bits=None, clusters="paper"))
    ceilings = wsee_ceilings(ideal, params, [row.bits for row in choice.table], None)
    assert all(ceiling >= (row.wsee or 0) for ceiling, row in zip(ceilings, choice.table, strict=True))


def test_the_gain_at_the_papers_size_is_reproducible_and_survives_saving(tmp_path):
    gains = fd.drop(32, 10, 10, seed=1)
    design, again = (fd.design_network(gains, EXACT) for _ in range(2))
    assert design.solution.metrics.wsee == again.solution.metrics.wsee > 1.5 * design.paper.metrics.wsee
    fd.save_result(tmp_path / "design.mat", design.network, design.solution)
    saved = fd.load_result(tmp_path / "design.mat")
    assert fd.evaluate(saved.network(gains), saved.allocation).wsee == design.solution.metrics.wsee
    rates = fd.ergodic_rates(design.network, design.solution.allocation, draws=500, seed=0)
    assert rates.se_dl.sum() > design.solution.metrics.se_dl.sum()
    sleepy = fd.design_network(gains, EXACT.replace(idle_power_share=0.1)).network
    assert {(False, False), (True, False), (False, True)} <= set(
        zip(sleepy.serves_dl.any(1), sleepy.serves_ul.any(1), strict=True)
    )


def test_it_looks_beyond_an_infeasible_selection_and_claims_no_proof():
    net = network(12, 4, 4, seed=3, downlink_distortion="exact", bits=1)
    floor = 1.05 * max(fd.max_min_se(fd.Network(net.gains, net.params.replace(bits=b))).metrics.min_se for b in (1, 2))
    design = fd.design_network(net.gains, net.params, min_se=floor, bits=[1, 2])
    assert_sound(design, floor)
    assert design.paper is None
    with pytest.raises(fd.InfeasibleError, match="no proof") as caught:
        fd.design_network(net.gains, net.params, min_se=9)
    assert not caught.value.proved and caught.value.best_min_se > floor
    uneven = fd.drop(3, 4, 1, seed=1, side_km=0.2)  # half of each link is too little for the downlink
    assert_sound(fd.design_network(uneven, EXACT.replace(fronthaul_bps=1.6e6), bits=[2], min_se=0.01), 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "min_se"}, "valid: wsee, gee"),
        ({"duplex": "hlaf"}, "did you mean 'half'"),
        ({"bits": []}, "empty"),
        ({"bits": [0, 1]}, "whole number"),
        ({"max_solves": 1}, "max_solves"),
        ({"max_solve": 9}, "did you mean 'max_solves'"),
        ({"min_se": [1, 2]}, "give 5 values"),
        ({"params": fd.Params(fronthaul_bps=1e3)}, "would do"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.design_network(network().gains, **options)


def test_the_printed_theorem_gets_a_warning():
    with pytest.warns(fd.ModelWarning, match="a search favours"):
        fd.design_network(network().gains, max_solves=5)


def test_a_sweep_reports_the_designs_own_network():
    study = {"drops": 1, "seed": 0, "n_aps": 8, "n_dl": 2, "n_ul": 2, "side_km": 0.3, "params": EXACT}
    table = fd.sweep({"duplex": ["full", "half"]}, schemes=["design"], design_bits=[3], max_solves=15, **study)
    for row in table.itertuples():
        gains = fd.drop(8, 2, 2, seed=row.drop_seed, side_km=0.3)
        design = fd.design_network(gains, EXACT, bits=[3], max_solves=15, duplex=row.duplex)
        assert row.wsee == pytest.approx(design.solution.metrics.wsee) and row.meets_floors
    for schemes, message in ((["design"], "did you mean 'half'"), (["opa"], 'for the scheme "design"')):
        with pytest.raises(fd.InputError, match=message):
            fd.sweep({}, schemes=schemes, duplex="hlaf", **study)


def test_least_power_without_floors_keeps_one_link_for_each_ue():
    design = fd.design_network(network().gains, EXACT.replace(idle_power_share=0), objective="power", min_se=0)
    assert design.network.ap_modes.tolist().count(0) >= 6 and design.solution.metrics.sum_se == 0
    assert design.network.serves_dl.sum() + design.network.serves_ul.sum() == 5


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_full_duplex_is_never_below_half(seed):
    gains, params = fd.drop(32, 10, 10, seed=seed), fd.Params(gamma_ri_db=0, downlink_distortion="exact")
    full, half = (fd.design_network(gains, params, duplex=duplex) for duplex in ("full", "half"))
    assert full.solution.metrics.wsee >= half.solution.metrics.wsee and len(full.history) <= full.solves


@pytest.mark.parametrize("weights", ["equal", "lsfd"])
@pytest.mark.parametrize("min_se", [0, 0.05])
def test_an_ap_with_no_gains_draws_no_warning(weights, min_se):
    drawn, live = fd.drop(8, 3, 3, seed=0, side_km=0.4), np.arange(8)[:, None] > 0
    gains = fd.Gains(drawn.beta_dl * live, drawn.beta_ul * live, drawn.beta_ap, drawn.beta_ue)
    params = fd.Params(uplink_weights=weights, idle_power_share=1 if min_se == 0 else 0.1)
    design = fd.design_network(gains, params, min_se=min_se)
    assert design.solution.metrics.wsee > design.paper.metrics.wsee and not design.solution.allocation.eta[0].any()


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_a_perfect_fronthaul_stays_perfect_unless_bits_says_otherwise(duplex):
    net = network(16, 4, 4, bits=None, idle_power_share=0.1, downlink_distortion="exact")
    design = fd.design_network(net.gains, net.params, duplex=duplex)
    assert_sound(design)
    assert design.network.params.bits is None and (design.network.ap_modes == 0).any()
    assert design.solution.metrics.wsee > 1.1 * design.paper.metrics.wsee
    assert fd.design_network(net.gains, net.params, duplex=duplex, bits=[3]).network.params.bits == 3
    among = fd.design_network(net.gains, net.params.replace(bits=2), duplex=duplex, bits=[2, None])
    assert among.network.params.bits is None and among.history[-1] == pytest.approx(design.history[-1], rel=0.02)


def test_sweeps_and_the_command_line_design_on_a_perfect_fronthaul(capsys):
    study = {"n_aps": 8, "n_dl": 2, "n_ul": 2, "side_km": 0.3, "max_solves": 12}
    table = fd.sweep({"bits": [2, None]}, drops=1, seed=0, schemes=["design"], **study)
    assert table.bits.tolist() == [2, "perfect"] and table.wsee[1] > table.wsee[0]
    assert main(["design", "--aps", "8", "--side-km", "0.3", "--bits", "perfect", "--max-solves", "12"]) == 0
    assert "a perfect fronthaul" in capsys.readouterr().out
