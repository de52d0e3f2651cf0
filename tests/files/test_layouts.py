"""The layouts and units of public research code. Every file in ``cases/inputs`` is made from ``clean.npz``."""

import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.files.test_arrays import save_v73
from tests.support import CASES, assert_same_gains

pytestmark = pytest.mark.filterwarnings("error::fdcf_fast.UnitsWarning")
INPUTS = CASES / "inputs"
CLEAN = fd.load_gains(INPUTS / "clean.npz")
FACTORS = (1, 2, 0.5)
ONE = {
    "path_loss.csv": ({"direction": "dl", "path_loss_db": True}, "--direction dl --path-loss-db"),
    "commented.txt": ({"direction": "dl"}, "--direction dl"),
    "over_noise_mw.npz": ({"noise_normalized": "mw"}, "--noise-normalized mw"),
    "ue_by_ap.npz": ({"axes": "ue,ap"}, "--axes ue,ap"),
}
MANY = {
    "ue_ap_drop.npy": ({"direction": "dl", "axes": "ue,ap,drop"}, "--direction dl --axes ue,ap,drop"),
    "drop_ap_ue.mat": ({"names": {"beta_dl": "betas"}, "axes": "drop,ap,ue"}, "--var beta_dl=betas --axes drop,ap,ue"),
    "cells.mat": ({}, ""),
}


@pytest.mark.parametrize("name", [*ONE, *MANY])
def test_python_and_the_command_read_each_layout(name, capsys):
    options, flags = (ONE | MANY)[name]
    drops = [fd.load_gains(INPUTS / name, **options)] if name in ONE else fd.load_drops(INPUTS / name, **options)
    assert main(["optimize", str(INPUTS / name), "--json", *flags.split()]) == 0
    out, err = capsys.readouterr()
    for gains, line, factor in zip(drops, out.splitlines(), FACTORS[: 1 if name in ONE else 3], strict=True):
        assert_same_gains(gains, fd.Gains(factor * CLEAN.beta_dl), rtol=1e-12)
        assert json.loads(line)["wsee"] == fd.maximize_wsee(fd.Network(gains)).metrics.wsee and not err


def test_nan_can_mean_no_path():
    blocked = np.isnan(np.load(INPUTS / "blocked.npz")["beta_dl_db"])
    assert_allclose(fd.load_gains(INPUTS / "blocked.npz", blocked="nan").beta_dl, CLEAN.beta_dl * ~blocked)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("path_loss.csv", {"direction": "dl", "db": True}, "path_loss_db"),
        ("path_loss.csv", {"direction": "dl"}, "path_loss_db"),
        ("path_loss.csv", {}, "direction"),
        ("over_noise_mw.npz", {}, "in W.*in mW"),
        ("ue_by_ap.npz", {}, "more UEs than APs"),
        ("blocked.npz", {}, 'blocked="nan"'),
        ("lost_uplink.mat", {}, "no beta_ul found.*G_ul"),
        ("rounded_to_zero.csv", {"direction": "dl"}, "every gain is zero.*%f"),
        ("clean.npz", {"axes": "ap,ap"}, "ue,ap"),
        ("clean.npz", {"noise_normalized": "dbm"}, "mw"),
        *[(name, {}, "load_drops") for name in MANY],
    ],
)
def test_each_mistake_is_named(name, options, message):
    with pytest.raises((fd.InputError, fd.UnitsWarning), match=message):
        fd.load_gains(INPUTS / name, **options)


def test_dat_plain_hdf5_and_tables_of_losses_with_comments(tmp_path):
    with h5py.File(tmp_path / "site.h5", "w") as file:
        for name, array in CLEAN.as_dict().items():
            file[f"site/gains/{name}"] = array
            np.savetxt(tmp_path / f"{name}.dat", array, comments="% ", header="1.5 2 3", footer="4")
    for source in (tmp_path, tmp_path / "site.h5"):
        assert_same_gains(fd.load_gains(source), CLEAN)
    assert_same_gains(fd.load_gains(tmp_path / "site.h5", direction="ul"), fd.Gains(beta_ul=CLEAN.beta_ul))
    with pytest.raises(fd.UnitsWarning, match="beta_ul.dat"):
        fd.load_gains(tmp_path / "beta_dl.dat")
    (tmp_path / "losses.txt").write_text("90.0 NaN  # a wall, 2 m\n#80.0 80.0\n100.0 Inf % far\n")
    loaded = fd.load_gains(tmp_path / "losses.txt", direction="ul", path_loss_db=True, blocked="nan")
    assert_allclose(loaded.beta_ul, [[1e-9, 0], [1e-10, 0]])


def test_a_workspace_with_a_matlab_object(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(flags, *parts):
        return element(14, element(6, struct.pack("<II", flags, 0)) + b"".join(parts))

    nameless = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    string = matrix(17, element(1, b"note"), element(1, b"MCOS"), element(1, b"string"), nameless)
    savemat(tmp_path / "site.mat", CLEAN.as_dict())
    data = (tmp_path / "site.mat").read_bytes()
    (tmp_path / "site.mat").write_bytes(data[:128] + string + data[128:] + nameless)
    assert_same_gains(fd.load_gains(tmp_path / "site.mat"), CLEAN)


def test_full_duplex_drops_in_stacks_struct_arrays_and_cells(tmp_path, octave):
    drops = [fd.Gains(f * CLEAN.beta_dl, f * CLEAN.beta_ul, CLEAN.beta_ap, f * CLEAN.beta_ue) for f in FACTORS]
    stacks = {name: np.stack([getattr(gains, name) for gains in drops], 2) for name in CLEAN.as_dict()}
    savemat(tmp_path / "stack.mat", stacks | {"beta_ap": CLEAN.beta_ap})
    octave(
        """load stack.mat; cells = @(a) squeeze(num2cell(a, [1, 2]));
        g = struct('beta_dl', cells(beta_dl), 'beta_ul', cells(beta_ul), 'beta_ap', beta_ap, 'beta_ue', cells(beta_ue));
        save -v7 structs.mat g; save structs.txt g""",
        tmp_path,
    )
    save_v73(tmp_path / "cells.mat", {"beta_ap": CLEAN.beta_ap})
    with h5py.File(tmp_path / "cells.mat", "r+") as file:
        for name in ("beta_dl", "beta_ul", "beta_ue"):
            cells = [file.create_dataset(f"#refs#/{name}{i}", data=stacks[name][..., i].T).ref for i in range(3)]
            file.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
    for name in ("stack.mat", "structs.mat", "structs.txt", "cells.mat"):
        loaded = fd.load_drops(tmp_path / name, **({"axes": "ap,ue,drop"} if name == "stack.mat" else {}))
        for ours, expected in zip(loaded, drops, strict=True):
            assert_same_gains(ours, expected)
    with pytest.raises(fd.InputError, match="one number of drops"):
        fd.load_drops(tmp_path / "stack.mat")


def test_a_sweep_and_a_study_file_run_over_a_file(tmp_path):
    drops = fd.load_drops(INPUTS / "cells.mat")
    table = fd.sweep({"bits": [2]}, gains=drops, seed=0, workers=2, out=tmp_path / "out")
    assert_allclose(table.wsee, [fd.maximize_wsee(fd.Network(gains)).metrics.wsee for gains in drops])
    (tmp_path / "cells.mat").write_bytes((INPUTS / "cells.mat").read_bytes())
    (tmp_path / "study.toml").write_text('seed = 0\ngains = "cells.mat"\n[grid]\nbits = [2]\n')
    pd.testing.assert_frame_equal(fd.sweep(**fd.read_study(tmp_path / "study.toml"), out=tmp_path / "out"), table)
    for options, message in [
        ({"drops": 4}, "from 1 to 3"),
        ({"n_aps": 4}, "drawn"),
        ({"out": tmp_path / "out"}, "gains"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            fd.sweep({"bits": [2]}, gains=drops[::-1], seed=0, **options)
