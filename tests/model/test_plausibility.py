"""Mistakes that would give a plausible wrong number are warned of once, and hints lead to the right fix."""

import itertools
import pickle

import numpy as np
import pytest

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from fdcf_fast.studies.figures import unit_gains

GAINS = fd.drop(8, 3, 2, seed=1, side_km=0.5)
SNRS = {name: 1e13 * array for name, array in GAINS.as_dict().items()}


def saved(arrays, **options):
    np.savez("gains.npz", **arrays)
    return fd.load_gains("gains.npz", **options)


def unread_file():
    np.savetxt("beta_dl.csv", GAINS.beta_dl)
    np.save("beta_ul.npy", GAINS.beta_ul)
    return fd.load_gains(".")


def sweep(**settings):
    return fd.sweep({"bits": [1, 2]}, **{"drops": 3, "seed": 0, "schemes": ["epa1"], **settings})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.Network(fd.Gains(**SNRS), fd.Params(noise_power_w=1e-13)), "above 1"),
        (lambda: fd.Network(saved(SNRS, noise_power_w=1e-13), fd.Params(noise_power_w=1e-13)), "above 1"),
        (lambda: fd.choose_bits(fd.Gains(**SNRS), bits=[1, 2, 3]), "above 1"),
        (lambda: sweep(gains=[GAINS, fd.Gains(**SNRS), fd.Gains(**SNRS)], workers=2), "above 1"),
        (
            lambda: fd.Network(pickle.loads(pickle.dumps(saved(SNRS, noise_normalized=True, noise_power_w=1e-13)))),
            "-8.6 dB",
        ),
        (lambda: fd.Network(fd.drop(32, 10, 10, seed=1, side_km=500)), "metres"),
        (lambda: sweep(side_km=1000), "metres"),
        (lambda: fd.Gains(GAINS.beta_dl, beta_ap=GAINS.beta_ap), "beta_ul is missing"),
        (lambda: saved({"beta_ul": GAINS.beta_ul}, zero="beta_ap"), "no beta_dl found"),
        (unread_file, "beta_ul.npy"),
        (lambda: saved({"beta_dl": np.full((32, 1, 50), 1e-9)}), "50 UEs.*load_drops"),
        (lambda: fd.Network(GAINS, fd.Params(n_tx=64)), '"exact"'),
        (lambda: sweep(n_tx=64), '"exact"'),
        (lambda: sweep(schemes=[lambda net: 1 / 0]), "every row.*ZeroDivisionError"),
    ],
)
@pytest.mark.filterwarnings("always")
def test_one_warning_names_the_cause(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind = fd.ModelWarning if "exact" in message else UserWarning if "every" in message else fd.UnitsWarning
    with pytest.warns(kind, match=message) as caught:
        call()
    assert [warning.filename for warning in caught if issubclass(warning.category, UserWarning)] == [__file__]


@pytest.mark.filterwarnings("error")
def test_the_papers_figures_and_sound_choices_do_not_warn():
    for seed, bits, dbm in itertools.product(range(30), [1, None], [0, 50]):
        for gains in (unit_gains(seed), fd.drop(32, 10, 10, seed=seed)):
            assert fd.Network(gains, fd.Params(bits=bits, p_dbm=dbm))
    assert fd.Network(fd.Gains(**SNRS), fd.Params(noise_power_w=1, n_tx=64, downlink_distortion="exact"))
    assert fd.Gains(**fd.drop(4, 2, 0, seed=0).as_dict())


def test_theorem_1_is_no_bound_where_the_warning_says_so():
    net = fd.Network(fd.drop(32, 10, 10, seed=1), fd.Params(n_tx=64))
    equal = fd.equal_power(net)
    assert fd.evaluate(net, equal).se_dl.sum() > 1.2 * fd.ergodic_rates(net, equal, draws=50, seed=0).se_dl.sum()


def test_aliases_and_complex_positions():
    assert fd.Params(p_dl_dbm=20, bits="perfect") == fd.Params(p_dl_w=0.1, bits=None)
    aps = GAINS.positions.aps_km
    placed = fd.drop(8, 3, 2, seed=1, side_km=0.5, ap_positions_km=aps @ [[1], [1j]])
    np.testing.assert_array_equal(placed.beta_dl, GAINS.beta_dl)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep(scheme="opa"), "argument 'schemes'"),
        (lambda: fd.Params(min_se=0.2), "argument of the optimisers"),
        (lambda: fd.Gains(GAINS.beta_dl, GAINS.beta_ul, GAINS.beta_ue, GAINS.beta_ap), "swapped"),
        (
            lambda: saved({**{n: -90 + 0 * a for n, a in SNRS.items()}, "beta_ap": 90 * np.eye(8) - 90}, db=True),
            "diagonal",
        ),
        (lambda: fd.sweep({"p_dl_w": itertools.count(1)}, drops=1, seed=0), "limit is 100,000"),
    ],
)
def test_hints(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fd.InputError, match=message):
        call()


def test_set_points_to_a_flag(capsys):
    assert main(["optimize", "--set", "min_se=0.2"]) == 2 and "--min-se" in capsys.readouterr().err
