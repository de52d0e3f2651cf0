"""Gains in MAT files, Octave text and NumPy archives."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import fdcf_fast as fd
from tests.support import assert_same_gains

GAINS = fd.drop(5, 3, 2, seed=1)
GAINS = fd.Gains(GAINS.beta_dl, GAINS.beta_ul, np.triu(GAINS.beta_ap), GAINS.beta_ue)  # a transpose would show
ARRAYS = GAINS.as_dict()


def save_v73(path, variables):
    """MATLAB's layout: a text header, then HDF5 with the axes reversed."""

    def write(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for item in value.items():
                write(node, *item)
        elif sparse.issparse(value):
            node = group.create_group(name)
            node.attrs["MATLAB_sparse"] = value.shape[0]
            node["data"], node["ir"], node["jc"] = value.data, np.uint64(value.indices), np.uint64(value.indptr)
        elif np.size(value) == 0:
            node = group.create_dataset(name, data=np.uint64(np.shape(value)))
            node.attrs["MATLAB_empty"] = 1
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        for item in variables.items():
            write(file, *item)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with open(path, "wb") as stream:
        np.savez_compressed(stream, **variables)


WRITERS = {
    "v5": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
    "npz": save_npz,
}


@pytest.fixture(params=WRITERS)
def load(request, tmp_path):
    def save_and_load(variables, **options):
        WRITERS[request.param](tmp_path / "site.dat", variables)
        return fd.load_gains(tmp_path / "site.dat", **options)

    save_and_load.kind = request.param
    return save_and_load


def mapped(function, suffix=""):
    with np.errstate(divide="ignore"):
        return {name + suffix: function(array) for name, array in ARRAYS.items()}


def decibels(array):
    return 10 * np.log10(array)


def test_ordinary_forms_give_the_clean_result(load):
    assert_same_gains(load({**ARRAYS, "notes": np.arange(7.0)}), GAINS)
    assert_same_gains(load({name.upper(): array for name, array in ARRAYS.items()}), GAINS)
    assert_same_gains(load(mapped(np.float32)), GAINS, rtol=1e-7)
    assert_same_gains(load(mapped(lambda array: array[:, None, :])), GAINS)
    assert_same_gains(load(mapped(decibels, "_dB")), GAINS)
    assert_same_gains(load(mapped(decibels), db=True), GAINS)
    assert_same_gains(load(mapped(lambda array: array / 2e-13), noise_normalized=True, noise_power_w=2e-13), GAINS)
    renamed = {name.replace("beta_dl", "BETAA"): array for name, array in ARRAYS.items()}
    assert_same_gains(load(renamed, names={"beta_dl": "betaa"}), GAINS)
    if load.kind != "npz":
        assert_same_gains(load({"site": ARRAYS, "config": {"bits": 2.0}}), GAINS)
        assert_same_gains(load(mapped(sparse.csc_matrix)), GAINS)


@pytest.mark.parametrize("sizes", [(5, 1, 2), (5, 3, 1), (1, 3, 2), (4, 1, 1), (1, 1, 1), (3, 1, 3), (1, 1, 4)])
def test_squeezed_singletons(load, sizes):
    gains = fd.drop(*sizes, seed=0)
    assert_same_gains(load({name: array.squeeze() for name, array in gains.as_dict().items()}), gains)


def test_half_duplex_and_absent_interference(load):
    assert_same_gains(load({"beta_ul": GAINS.beta_ul}), fd.Gains(beta_ul=GAINS.beta_ul))
    half = fd.drop(5, 3, 0, seed=0)
    assert_same_gains(load(half.as_dict()), half)
    links, quiet = {"beta_dl": GAINS.beta_dl, "beta_ul": GAINS.beta_ul}, fd.Gains(GAINS.beta_dl, GAINS.beta_ul, 0, 0)
    assert_same_gains(load(links, zero=["beta_ap", "beta_ue"]), quiet)
    assert_same_gains(load({**links, "beta_ap": 0.0}, zero="beta_ue"), quiet)
    with pytest.raises(fd.InputError, match="needs beta_ap and beta_ue.*--zero beta_ap --zero beta_ue"):
        load(links)
    with pytest.warns(UserWarning, match="half duplex and beta_up went unused"):
        load({"beta_dl": GAINS.beta_dl, "beta_up": GAINS.beta_ul})
    with pytest.warns(UserWarning, match="divided by the noise"):
        load(mapped(lambda array: array * 1e13))


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({**ARRAYS, "beta_ul": GAINS.beta_ul.T}, {}, r"beta_ul has shape \(2, 5\).*transposed"),
        ({**ARRAYS, "beta_dl": GAINS.beta_dl * 1j}, {}, "beta_dl is complex"),
        ({**ARRAYS, "beta_dl": np.ones((5, 3, 9))}, {}, r"beta_dl has shape \(5, 3, 9\)"),
        ({**ARRAYS, "BETA_DL_DB": GAINS.beta_dl}, {}, "could each be beta_dl"),
        (mapped(decibels), {}, "look like dB.*--db"),
        (mapped(lambda array: -decibels(array)), {"db": True}, "path_loss_db=True"),
        ({"BETAA": GAINS.beta_dl}, {}, "holds BETAA.*--var beta_dl=BETAA"),
        ({"beta_dl": GAINS.beta_dl, "beta_ue": GAINS.beta_ue}, {}, "no beta_ul found"),
        (ARRAYS, {"names": {"beta_dl": "beta_d"}}, "unknown variable 'beta_d'"),
        (ARRAYS, {"max_bytes": 150}, "over the limit max_bytes=150"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_fix(load, variables, options, message):
    with pytest.raises(fd.InputError, match=f"site.dat: .*{message}"):
        load(variables, **options)


def test_a_file_cut_inside_any_array_is_refused(load, tmp_path):
    load(ARRAYS)
    whole = (tmp_path / "site.dat").read_bytes()
    for length in (0, 20, 130, len(whole) // 2 + 1, len(whole) - 9):
        (tmp_path / "cut.mat").write_bytes(whole[:length])
        with pytest.raises(fd.InputError, match="cut.mat: .*(truncated|empty)"):
            fd.load_gains(tmp_path / "cut.mat")


def test_pickles_lone_vectors_struct_arrays_and_missing_files(tmp_path):
    np.savez(tmp_path / "pickled.npz", gains=ARRAYS)
    np.savez(tmp_path / "vector.npz", beta_dl=GAINS.beta_dl[:, 0])
    savemat(tmp_path / "many.mat", {"g": np.array([(GAINS.beta_dl,)] * 2, dtype=[("beta_dl", object)])})
    savemat(tmp_path / "vast.mat", {"beta_dl": sparse.csc_matrix((10**9, 3))})
    messages = {"pickled.npz": "never opened", "vector.npz": "ambiguous", "many.mat": "load_drops", "vast.mat": "limit"}
    for name, message in {**messages, "absent.mat": "No such file"}.items():
        with pytest.raises(fd.InputError, match=message):
            fd.load_gains(tmp_path / name)


def test_what_octave_itself_saves(octave, tmp_path):
    fd.save_gains(tmp_path / "in.mat", GAINS)
    octave(
        """load in.mat; note = {1, 'two', struct('beta_dl', 1)}; range = 1:4; k = 2; f = @(x) k * x; on = true;
        save top.txt; save -v7 v7.mat beta_*; save -binary binary.mat beta_*; save -hdf5 hdf5.mat beta_*
        g.note = note; g.beta_dl = sparse(beta_dl); g.beta_ul = reshape(beta_ul, 5, 1, 2);
        g.beta_ap = beta_ap; g.beta_ue = beta_ue; save struct.txt g note
        one = [g, g](1); save one.txt one; g = [g, g]; save array.txt g
        beta_ap = 1e-9 * eye(5); beta_ue = 0; beta_dl = single(beta_dl); save diagonal.txt beta_*""",
        tmp_path,
    )
    for name in ("top.txt", "v7.mat", "struct.txt", "one.txt"):
        assert_same_gains(fd.load_gains(tmp_path / name), GAINS)
    diagonal = fd.Gains(GAINS.beta_dl, GAINS.beta_ul, 1e-9 * np.eye(5), 0)
    assert_same_gains(fd.load_gains(tmp_path / "diagonal.txt"), diagonal, rtol=1e-7)
    text = (tmp_path / "struct.txt").read_text()
    (tmp_path / "cut.txt").write_text(text[: text.index("\n", text.index("name: beta_ap") + 150) + 1])
    for name, message in {
        "array.txt": "struct array",
        "binary.mat": "-v7",
        "hdf5.mat": "-v7",
        "cut.txt": "trunc",
    }.items():
        with pytest.raises(fd.InputError, match=message):
            fd.load_gains(tmp_path / name)
