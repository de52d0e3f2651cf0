"""What a file holds beside its gains, and results that belong to their network."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.support import assert_same_gains

PARAMS = fd.Params(pilots_ul=3, clusters=2, pilot_assignment="random")
NETS = [fd.Network(fd.drop(24, 0, 6, seed=seed), PARAMS, seed=seed) for seed in range(5)]
GAINS = fd.drop(6, 3, 2, seed=3, side_km=0.4, path_loss="umi", wrap=False)


def stack(name, axis):
    return np.stack([getattr(net.gains if "beta" in name else net, name) for net in NETS], axis)


@pytest.fixture
def matlab_stack(tmp_path):
    arrays = {name: stack(name, -1) for name in ("beta_ul", "serves_ul")}
    savemat(tmp_path / "stack.mat", arrays | {"pilot_of_ul": stack("pilot_of_ul", -1) + 1})
    return tmp_path / "stack.mat"


def run(capsys, words):
    assert main([*words.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out.splitlines()[-1]), err


def test_every_route_uses_a_files_links_and_pilots(matlab_stack, tmp_path, capsys):
    np.savez(tmp_path / "own.npz", beta_ul=stack("beta_ul", 0), D=stack("serves_ul", 0), p=stack("pilot_of_ul", 0))
    params, expected = fd.Params(pilots_ul=3), [fd.evaluate(net, fd.equal_power(net)).wsee for net in NETS]
    own = fd.load_networks(tmp_path / "own.npz", params, names={"serves_ul": "D", "pilot_of_ul": "p"})
    for nets in (fd.load_networks(matlab_stack, params, axes="ap,ue,drop"), own):
        assert fd.sweep({}, gains=nets, seed=0, schemes=["epa1"]).wsee.tolist() == expected
    assert fd.sweep({"clusters": ["all"]}, gains=own, seed=0, schemes=["epa1"]).wsee[0] != expected[0]
    (tmp_path / "s.toml").write_text(
        'seed=0\nschemes=["epa1"]\npilots_ul=3\n[gains]\npath="stack.mat"\naxes="ap,ue,drop"'
    )
    assert fd.sweep(**fd.read_study(tmp_path / "s.toml")).wsee.tolist() == expected
    assert run(capsys, f"evaluate {matlab_stack} --axes ap,ue,drop --set pilots_ul=3")[0]["wsee"] == expected[-1]
    with pytest.warns(fd.UnitsWarning, match="serves_ul, pilot_of_ul.*load_networks"):
        fd.load_drops(matlab_stack, axes="ap,ue,drop")


def test_octave_uses_stacked_links_and_pilots(matlab_stack, octave):
    code = "m = fdcf.evaluate(load('stack.mat'), 'axes', 'ap,ue,drop', 'pilots_ul', 3); printf('%.9g', m(5).wsee)"
    assert float(octave(code, matlab_stack.parent)) == pytest.approx(fd.evaluate(NETS[4], fd.equal_power(NETS[4])).wsee)


@pytest.mark.parametrize("drops", [5, 50])
def test_an_unconfirmed_stack_says_what_was_taken(tmp_path, drops, recwarn):
    beta = np.random.default_rng(0).random((24, 6, drops)) * 1e-9
    savemat(tmp_path / "a.mat", {"beta_dl": beta})
    assert len(fd.load_drops(tmp_path / "a.mat")) == 24
    (said,) = (str(warning.message) for warning in recwarn)
    assert (
        "taken as 24 networks of 6 APs" in said
        and f'{drops} networks of 24 APs and 6 UEs, pass axes="ap,ue,drop' in said
    )
    savemat(tmp_path / "b.mat", {"beta_dl": beta, "beta_ul": beta, "beta_ap": np.zeros((6, 6)), "beta_ue": 0})
    assert len(fd.load_drops(tmp_path / "b.mat")) == len(fd.load_drops(tmp_path / "a.mat", axes="drop,ap,ue")) == 24
    assert len(recwarn) == 1


@pytest.mark.parametrize("name", ["g.mat", "g.npz"])
def test_gain_files_keep_the_geometry(tmp_path, name):
    fd.save_gains(tmp_path / name, GAINS)
    loaded = fd.load_gains(tmp_path / name)
    for ours, theirs in zip(loaded.positions, GAINS.positions, strict=True):
        assert_array_equal(ours, theirs)
    assert loaded._origin == GAINS._origin


def test_snrs_at_a_power_load_without_a_false_warning(tmp_path, recwarn):
    noise = fd.Params().noise_power_w
    np.savez(tmp_path / "snr.npz", beta_dl=GAINS.beta_dl * 0.1 / noise)
    nets = [
        fd.Network(fd.Gains(GAINS.beta_dl)),
        fd.Network(fd.load_gains(tmp_path / "snr.npz", noise_normalized=True, noise_power_w=noise / 0.1)),
        *fd.load_networks(tmp_path / "snr.npz", fd.Params(noise_power_w=0.1)),
    ]
    assert np.ptp([fd.evaluate(net, fd.equal_power(net)).sum_se for net in nets]) < 1e-12 and not recwarn
    with pytest.warns(fd.UnitsWarning, match="SNRs at a transmit power"):
        fd.load_gains(tmp_path / "snr.npz")


@pytest.mark.parametrize("block", [512, 8192])
def test_plain_hdf5_with_a_user_block_a_datatype_and_a_latin_name(tmp_path, block):
    with h5py.File(tmp_path / "g.h5", "w", userblock_size=block) as file:
        file.update(GAINS.as_dict() | {"kind": np.dtype("f4"), "höhe".encode("latin1"): 1.0})
    assert_same_gains(fd.load_gains(tmp_path / "g.h5"), GAINS)


def test_an_unreadable_struct_costs_only_itself(tmp_path, monkeypatch):
    import scipy.io

    def loadmat(*given, variable_names, real=scipy.io.loadmat, **named):
        if variable_names == ["notes"]:
            raise TypeError("buffer is too small for requested array")
        return real(*given, variable_names=variable_names, **named)

    savemat(tmp_path / "g.mat", GAINS.as_dict() | {"notes": {"text": "a"}})
    monkeypatch.setattr(scipy.io, "loadmat", loadmat)
    assert_same_gains(fd.load_gains(tmp_path / "g.mat"), GAINS)


def test_a_pytorch_file_is_called_one(request):
    with pytest.raises(fd.InputError, match="PyTorch file"):
        fd.load_gains(request.config.rootpath / "tests" / "cases" / "version_2" / "checkpoint.pt")


def test_a_saved_design_keeps_its_network_and_knows_its_gains(tmp_path, capsys):
    small, saved = "--aps 8 --dl 2 --ul 2 --side-km 0.4", tmp_path / "d.json"
    design = run(capsys, f"design {small} --seed 3 --max-solves 20 --set downlink_distortion=exact --out {saved}")[0]
    assert "made for other gains" in run(capsys, f"evaluate {small} --allocation {saved}")[1]
    for change in ("p_dl_w=1", "bandwidth_hz=20e6", "p_chain_dl_w=0.3"):
        found, said = run(capsys, f"evaluate {small} --seed 3 --allocation {saved} --set {change}")
        assert found["se_dl"] == design["se_dl"] and found["serves_ul"] == design["serves_ul"] and not said
    assert "--inherit keeps" in run(capsys, f"optimize {small} --seed 3 --start {saved}")[1]
    kept = run(capsys, f"optimize {small} --seed 3 --start {saved} --inherit")[0]
    assert kept["wsee"] == pytest.approx(design["wsee"], rel=1e-6)
    with pytest.warns(fd.UnitsWarning, match="other gains"):
        fd.load_result(saved).network(fd.drop(8, 2, 2, seed=4))
