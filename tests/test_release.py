"""What the releases promised. Release 0.N.0 wrote the samples in ``cases/version_N``."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from tests.support import CASES, assert_same_gains, import_torch
from tests.surface import surface

RELEASES = SAMPLES, SECOND, THIRD = [CASES / f"version_{number}" for number in (1, 2, 3)]
FOURTH, FIFTH = CASES / "version_4", CASES / "version_5"
each_release = pytest.mark.parametrize(
    "released",
    [json.loads((folder / "surface.json").read_text()) for folder in (*RELEASES, FOURTH, FIFTH)],
    ids=list("12345"),
)
DROPS = [drawn for folder in RELEASES for drawn in json.loads((folder / "drops.json").read_text())]
GAINS = fd.drop(6, 3, 2, seed=3, side_km=0.4)


@each_release
def test_names_tuples_attributes_defaults_and_flags_remain(released):
    now = surface()
    assert set(released["names"]) <= set(now["names"])
    for part in ("tuples", "params"):
        assert released[part].items() <= now[part].items()
    for part in ("attributes", "flags"):
        assert {name: set(old) - set(now[part][name]) for name, old in released[part].items()} == {
            name: set() for name in released[part]
        }


@each_release
def test_every_released_call_still_binds(released):
    now = surface()["arguments"]
    for name, old in released["arguments"].items():
        old, new = ({p[0]: p[1:] for p in side if not p[1].startswith("VAR_")} for side in (old, now[name]))
        for argument, (kind, default) in old.items():
            assert new[argument][0] == kind and default in ("required", new[argument][1]), (name, argument)
            assert kind == "KEYWORD_ONLY" or list(old).index(argument) == list(new).index(argument)
        assert [argument for argument in new.keys() - old.keys() if new[argument][1] == "required"] == []


@pytest.mark.parametrize("drawn", DROPS, ids=lambda d: str(d["sizes"]))
def test_a_seed_draws_the_same_gains(drawn):
    for name, array in fd.drop(*drawn["sizes"], seed=7, **drawn["options"]).as_dict().items():
        assert_allclose(array.ravel()[:: max(1, array.size // 11)][:11], drawn["gains"][name], rtol=1e-9)
        assert np.log(array).sum() == pytest.approx(drawn["log_sums"][name], rel=1e-11)


@pytest.mark.parametrize("name", ["gains.mat", "gains.npz"])
def test_gain_files_open_without_a_word(name, recwarn):
    assert_same_gains(fd.load_gains(SAMPLES / name), GAINS, rtol=1e-12)
    assert not recwarn


def test_pickles_load_and_work():
    old = pickle.loads((SAMPLES / "objects.pickle").read_bytes())
    params = fd.Params(bits=[1, 2, 3, 1, 2, 3], n_tx=3, pilots_dl=5, downlink_distortion="exact")
    assert old["params"] == params and hash(old["params"]) == hash(params) and old["params"].replace(n_tx=1).n_tx == 1
    assert_same_gains(old["gains"], GAINS, rtol=1e-12)
    net, best = old["network"], old["solution"].metrics.wsee
    assert (net.serves_dl == ~np.eye(6, 3, dtype=bool)).all()
    assert fd.evaluate(net, old["allocation"]).wsee == pytest.approx(best, rel=1e-12)
    assert fd.maximize_wsee(net).metrics.wsee == pytest.approx(best, rel=1e-6)
    assert fd.wsee_gradient(net, old["allocation"]).wsee == pytest.approx(old["gradient"].wsee, rel=1e-12)
    for ours, theirs in zip(fd.coefficients(net), old["coefficients"], strict=True):
        assert_allclose(ours, theirs, rtol=1e-12)
    assert_allclose(fd.ergodic_rates(net, old["allocation"], draws=100, seed=1).se_ul, old["rates"].se_ul, rtol=1e-4)
    assert fd.choose_bits(GAINS, bits=[1, 2]).bits == old["choice"].bits
    assert old["error"].best_min_se == pytest.approx(fd.max_min_se(net).metrics.min_se, rel=1e-5)
    p3, z = old["p3"], np.full(len(old["p3"].c), 0.3)
    assert_allclose(p3.allocation(z).eta, fd.build_p3(net, old["allocation"]).allocation(z).eta, rtol=1e-9)
    assert p3.wsee_bound(z) == pytest.approx(0.3 * best)


@pytest.mark.filterwarnings("ignore:.*other library versions")
def test_a_study_folder_resumes_and_extends_with_its_old_rows_untouched(tmp_path):
    shutil.copytree(SAMPLES / "study", tmp_path, dirs_exist_ok=True)
    study = {"seed": 1, "schemes": ["opa", "rpa"], "n_aps": 8, "n_dl": 3, "n_ul": 2, "per_ue": True, "out": tmp_path}
    before = fd.load_sweep(tmp_path)
    after = fd.sweep({"p_dbm": [0, 30]}, drops=4, **study)
    pd.testing.assert_frame_equal(after[after["drop"] < 2].reset_index(drop=True), before, check_exact=True)
    assert (len(before), len(after)) == (8, 16)
    assert after["total_power_w"].notna().equals((after["drop"] >= 2) & after["wsee"].notna())
    with pytest.raises(fd.InputError, match="different study"):
        fd.sweep({"p_dbm": [0, 30]}, drops=4, bits=3, **study)


def second_objects():
    return pickle.loads((SECOND / "objects.pickle").read_bytes())


@pytest.mark.parametrize(("rule", "choices"), json.loads((SECOND / "choices.json").read_text()).items())
def test_a_seed_gives_the_same_pilots_links_and_nulls(rule, choices):
    gains, params = fd.drop(8, 6, 5, seed=3, side_km=0.3, path_loss="umi"), second_objects()["network"].params
    net = fd.Network(gains, params.replace(pilot_assignment=rule), seed=5)
    assert {name: value.tolist() for name, value in net.choices().items()} == choices


def test_pickles_with_model_options_load_and_work():
    old = second_objects()
    net, design, full = old["network"], old["design"], fd.equal_power(old["network"])
    assert net.seed == 5 and net.params.processing == "pzf"
    assert_allclose(fd.evaluate(net, full).se, old["metrics"].se, rtol=1e-10)
    assert_allclose(fd.ergodic_rates(net, full, draws=100, seed=1).se_ul, old["rates"].se_ul, rtol=1e-4)
    for ours, theirs in zip(fd.coherent_terms(net), old["coherent_terms"], strict=True):
        assert_allclose(ours, theirs, rtol=1e-12)
    assert fd.evaluate(design.network, design.solution.allocation).wsee == pytest.approx(design.history[-1], rel=1e-6)
    z = np.full(len(old["p3"].c), 0.3)
    assert_allclose(old["p3"].allocation(z).eta, fd.build_p3(net, full, min_se=0).allocation(z).eta, rtol=1e-9)


def test_a_pickled_layer_and_a_checkpoint_load():
    torch, net = import_torch(), second_objects()["network"]
    layer, full = pickle.loads((SECOND / "layer.pickle").read_bytes()), fd.equal_power(net)
    model = torch.nn.ModuleDict({"policy": torch.nn.Linear(2, 2), "layer": layer})
    checkpoint = torch.load(SECOND / "checkpoint.pt")
    model.load_state_dict(checkpoint)
    assert torch.equal(model["policy"].weight, checkpoint["policy.weight"])
    assert layer[0](full.eta[None], full.theta[None]).wsee.item() == pytest.approx(fd.evaluate(net, full).wsee)


@pytest.mark.filterwarnings("ignore:.*other library versions")
def test_a_study_of_designs_resumes(tmp_path):
    shutil.copytree(SECOND / "study", tmp_path, dirs_exist_ok=True)
    study = {
        "seed": 1,
        "schemes": ["opa", "design"],
        "n_aps": 8,
        "n_dl": 3,
        "n_ul": 2,
        "side_km": 0.4,
        "max_solves": 12,
    }
    before = fd.load_sweep(tmp_path)
    after = fd.sweep({"duplex": ["full", "half"]}, drops=3, downlink_distortion="exact", out=tmp_path, **study)
    pd.testing.assert_frame_equal(after[after["drop"] < 2].reset_index(drop=True), before, check_exact=True)
    assert (len(before), len(after)) == (8, 12)


@pytest.mark.parametrize("suffix", ["mat", "npz", "json", "csv"])
def test_a_result_on_sampled_moments_keeps_its_numbers(suffix, recwarn):
    saved = fd.load_result(THIRD / f"result.{suffix}")
    net = saved.network(fd.load_gains(THIRD / "gains.mat"))
    assert net.seed == 7 and net.tuning is not None and not recwarn
    assert_allclose(fd.evaluate(net, saved).se_ul, saved.fields["se_ul"], rtol=1e-4)


@pytest.mark.parametrize("kind", ["local", "central"])
def test_pickles_on_sampled_moments_load_and_their_seeds_give_the_same_results(kind):
    old = pickle.loads((THIRD / "objects.pickle").read_bytes())[kind]
    net, best = old["network"], old["solution"]
    assert_allclose(fd.evaluate(net, best).se, best.metrics.se, rtol=1e-4)
    assert fd.maximize_wsee(net, min_se=0).metrics.wsee >= (1 - 1e-4) * best.metrics.wsee
    again = {
        "rates": fd.ergodic_rates(net, best, draws=50, seed=1),
        "symbols": fd.simulate_symbols(net, best, blocks=20, seed=1),
        "error": fd.sampling_error(net, best),
    }
    for name, found in again.items():
        assert_allclose(np.hstack(found[:2]), np.hstack(old[name][:2]), rtol=1e-2, atol=1e-6, err_msg=name)
    z = np.full(len(old["p3"].c), 0.3)
    assert_allclose(old["p3"].allocation(z).eta, fd.build_p3(net, best, min_se=0).allocation(z).eta, rtol=1e-4)


def test_a_pickled_layer_on_sampled_moments_loads():
    import_torch()
    best = pickle.loads((THIRD / "objects.pickle").read_bytes())["local"]["solution"]
    layer = pickle.loads((THIRD / "layer.pickle").read_bytes())
    assert layer(best.allocation.eta[None], best.allocation.theta[None]).wsee.item() == pytest.approx(best.metrics.wsee)


def test_saved_covariances_open():
    gains = fd.load_gains(THIRD / "covariances.npz")
    assert_allclose(gains.covariances["r_ul"][..., 0, 1], 0.25j * gains.beta_ul)
    assert_allclose(gains.covariances["los_ul"][..., 1], 1j * np.sqrt(gains.beta_ul / 2))


@pytest.mark.filterwarnings("ignore:.*other library versions")
def test_a_study_with_central_points_resumes(tmp_path):
    shutil.copytree(THIRD / "study", tmp_path, dirs_exist_ok=True)
    study = {"seed": 1, "n_aps": 8, "n_dl": 3, "n_ul": 2, "side_km": 0.4, "symbol_blocks": 10, "out": tmp_path}
    before = fd.load_sweep(tmp_path)
    after = fd.sweep({"central": [False, True], "uplink_weights": ["equal", "lsfd"]}, drops=3, **study)
    pd.testing.assert_frame_equal(after[after["drop"] < 2].reset_index(drop=True), before, check_exact=True)
    assert before["uplink_weights"].isna().equals(before["central"]) and len(after) == 12


@pytest.mark.parametrize("name", ["result.mat", "result.npz", "result.json", "result.csv", "central.npz"])
def test_a_result_with_own_beams_opens_without_them(name, recwarn):
    saved = fd.load_result(FOURTH / name)
    net = saved.network(GAINS)
    assert "own beams" in repr(net) and not recwarn
    assert_allclose(fd.evaluate(net, saved).se, np.append(saved.fields["se_dl"], saved.fields["se_ul"]), rtol=1e-6)


@pytest.mark.parametrize("kind", ["local", "central", "streams"])
def test_pickled_models_and_own_beams_load(kind):
    old = pickle.loads((FOURTH / "objects.pickle").read_bytes())[kind]
    best = old["solution"]
    assert fd.max_min_se(old["model"]).metrics.min_se == pytest.approx(best.metrics.min_se, rel=1e-5)
    if "network" in old:
        assert_allclose(fd.sampling_error(old["network"], best).stderr_ul, old["error"].stderr_ul, rtol=1e-3)


def test_a_study_with_the_later_totals_opens():
    table = fd.load_sweep(FOURTH / "study")
    assert len(table) == 4
    assert_allclose(table["sum_se_dl"] + table["sum_se_ul"], table["sum_se"])


@pytest.mark.parametrize("kind", ["shared", "lsfd", "by link", "central"])
def test_every_kind_of_pickled_layer_loads(kind):
    import_torch()
    old = pickle.loads((FOURTH / "layers.pickle").read_bytes())[kind]
    assert_allclose(old["layer"](old["eta"], old["theta"]).se, old["se"], rtol=1e-9)


@pytest.mark.parametrize("kind", ["lsfd", "mmse", "central"])
def test_the_pickled_model_of_a_network_loads(kind):
    old = pickle.loads((FOURTH / "models.pickle").read_bytes())[kind]
    model, best, z = old["model"], old["solution"], np.full(len(old["p3"].c), 0.3)
    assert_allclose(fd.evaluate(model, best).se, best.metrics.se, rtol=1e-6)
    assert fd.maximize_wsee(model, min_se=0).metrics.wsee == pytest.approx(best.metrics.wsee, rel=1e-4)
    assert_allclose(old["p3"].allocation(z).eta, fd.build_p3(model, fd.equal_power(model), min_se=0).allocation(z).eta)


def test_the_names_of_release_5():
    names = {"SinrBatch", "BatchSolution", "choose_modes", "ModeChoice"}
    assert names <= set(json.loads((FIFTH / "surface.json").read_text())["names"])


@pytest.mark.parametrize("name", ["result.mat", "result.npz", "result.json", "result.csv", "central.npz"])
def test_a_result_with_real_hardware_and_self_interference_opens(name, recwarn):
    saved = fd.load_result(FIFTH / name)
    net = saved.network(GAINS)
    assert net.params.band_division and net.params.dl_share == 0.7 and not recwarn
    assert_allclose(fd.evaluate(net, saved).se, np.append(saved.fields["se_dl"], saved.fields["se_ul"]), rtol=1e-6)


def test_pickled_batches_modes_and_self_interference_load():
    old = pickle.loads((FIFTH / "objects.pickle").read_bytes())
    assert_allclose(fd.evaluate(old["batch"], old["batch solution"]).se, old["batch solution"].metrics.se)
    assert_allclose(fd.evaluate(old["modes"]).se, old["modes"].solution.metrics.se)
    for held in (old["network"], old["model"]):
        assert_allclose(fd.evaluate(held, old["solution"]).se, old["solution"].metrics.se, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*other library versions")
def test_a_study_of_duplexing_resumes(tmp_path):
    shutil.copytree(FIFTH / "study", tmp_path, dirs_exist_ok=True)
    study = {"seed": 1, "schemes": ["opa", "modes"], "n_aps": 5, "n_dl": 2, "n_ul": 2, "side_km": 0.3, "out": tmp_path}
    before = fd.load_sweep(tmp_path)
    after = fd.sweep({"band_division": [False, True], "dl_share": [0.7]}, drops=3, **study)
    pd.testing.assert_frame_equal(after[after["drop"] < 2].reset_index(drop=True), before, check_exact=True)
    assert before["dl_share"].notna().equals(before["band_division"]) and len(after) == 12
