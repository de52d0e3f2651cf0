import json
import os

import numpy as np
import pytest

import fdcf_fast as fd
from tests.support import CASES, assert_same_gains, case, network, varied_network, wide_network

EXTENSIONS = [".mat", ".npz", ".json", ".csv"]
NETWORKS = [
    *map(varied_network, (1, 4, 5, 6)),
    *map(wide_network, (2, 5, 7)),
    network(1, 1, 1),
    network(3, 1, 2),
    network(1, 2, 0),
]


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("net", NETWORKS, ids=repr)
def test_a_result_comes_back_whole(tmp_path, extension, net):
    path, solution = tmp_path / f"it's a result{extension.upper()}", fd.maximize_wsee(net, min_se=0, weights=2)
    fd.save_result(path, net, solution)
    saved = fd.load_result(path)
    np.testing.assert_array_equal(saved.allocation.eta, solution.allocation.eta, strict=True)
    np.testing.assert_array_equal(saved.fields["serves_ul"], net.serves_ul, strict=True)
    np.testing.assert_array_equal(saved.fields["history"], solution.history, strict=True)
    np.testing.assert_array_equal(saved.fields["se_ul"], solution.metrics.se_ul, strict=True)
    rebuilt = saved.network(net.gains)
    assert fd.evaluate(rebuilt, saved.allocation, weights=saved.weights).wsee == solution.metrics.wsee
    assert (saved.fields["status"], saved.fields["format_version"], saved.fields["params.p_pilot_w"]) == (
        "converged",
        5,
        net.params.p_pilot_w,
    )
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_files_of_format_version_1_still_open(extension):
    saved = fd.load_result(CASES / "version_1" / f"result{extension}")
    assert saved.params == case("uneven.npz").params
    assert fd.evaluate(case("uneven.npz"), saved.allocation).wsee == pytest.approx(saved.fields["wsee"], rel=1e-9)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_files_of_format_version_2_still_open(extension):
    saved = fd.load_result(CASES / "version_2" / f"result{extension}")
    net = saved.network(fd.load_gains(CASES / "version_1" / "gains.npz"))
    assert net.pilot_of_dl.tolist() == [1, 0, 1] and net.nulls_ul.any() and net.params.uplink_weights == "lsfd"
    assert fd.evaluate(net, saved.allocation).wsee == pytest.approx(saved.fields["wsee"], rel=1e-9)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_failed_write_keeps_the_old_file_and_a_cut_one_is_refused(tmp_path, extension, monkeypatch):
    path, net = tmp_path / f"result{extension}", network()
    fd.save_result(path, net, fd.equal_power(net))
    before = path.read_bytes()

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=f"No space.*result{extension}"):
        fd.save_result(path, net, fd.equal_power(net, 2))
    assert path.read_bytes() == before and os.listdir(tmp_path) == [path.name]
    path.write_bytes(before[:-40])
    with pytest.raises(fd.InputError, match="truncated"):
        fd.load_allocation(path)


def test_refusals(tmp_path):
    net, path = network(), tmp_path / "result.json"
    for name, message in (("result.xlsx", "must end in"), ("absent/result.mat", "does not exist")):
        with pytest.raises(fd.InputError, match=message):
            fd.save_result(tmp_path / name, net, fd.equal_power(net))
    fd.save_result(path, net, fd.equal_power(net))
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 6}))
    for source, message in ((path, "version 6.*upgrade"), (CASES / "paper.mat", "not a result")):
        with pytest.raises(fd.InputError, match=message):
            fd.load_allocation(source)


@pytest.mark.parametrize("extension", [".mat", ".npz"])
@pytest.mark.parametrize("net", NETWORKS, ids=repr)
def test_saved_gains_load(tmp_path, extension, net):
    fd.save_gains(tmp_path / f"gains{extension}", net.gains)
    assert_same_gains(fd.load_gains(tmp_path / f"gains{extension}"), net.gains, rtol=0)


def test_a_result_that_lost_an_sinr_is_refused(tmp_path):
    net = fd.Network(fd.drop(6, 3, 2, seed=3))
    fd.save_result(tmp_path / "r.csv", net, fd.equal_power(net))
    rows = (tmp_path / "r.csv").read_text().splitlines()
    (tmp_path / "r.csv").write_text("\n".join(row for row in rows if not row.startswith("sinr_dl,1,")))
    with pytest.raises(fd.InputError, match="4 SINRs for 5 UEs"):
        fd.load_result(tmp_path / "r.csv").network(net.gains)
