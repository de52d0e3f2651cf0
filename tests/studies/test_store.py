"""Nothing that is finished is lost."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc

import pandas as pd
import pytest

import fdcf_fast as fd
from fdcf_fast.studies import tasks
from tests.support import CASES, ROOT

GRID = {"p_dbm": [0, 30]}
STUDY = {"seed": 1, "schemes": ["opa", "rpa"], "n_aps": 8, "n_dl": 3, "n_ul": 2, "per_ue": True, "progress": False}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def assert_unbroken(table, drops):
    pd.testing.assert_frame_equal(table, fd.sweep(GRID, drops=drops, **STUDY), check_exact=True)


def script(out, drops, workers=1, before=""):
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    call = f"fd.sweep({GRID}, drops={drops}, out={str(out)!r}, workers={workers}, **{STUDY})"
    return [sys.executable, "-c", f"{listen}\nimport fdcf_fast as fd\n{before}\n{call}"]


@pytest.fixture
def built(monkeypatch):
    """A log of the networks that this process builds."""
    log = []
    monkeypatch.setattr(tasks, "Network", lambda *given, **named: log.append(1) or fd.Network(*given, **named))
    return log


def test_more_drops_adds_only_those_and_fewer_loses_none(tmp_path, built):
    fd.sweep(GRID, drops=3, out=tmp_path, **STUDY)
    more = fd.sweep(GRID, drops=5, out=tmp_path, **STUDY)
    fewer = fd.sweep(GRID, drops=2, out=tmp_path, **STUDY)
    assert len(built) == 10
    assert_unbroken(more, 5)
    assert_unbroken(fewer, 2)
    sheet = pd.read_csv(tmp_path / "results.csv")
    pd.testing.assert_series_equal(sheet.wsee, more.wsee, rtol=1e-14)
    manifest = json.loads((tmp_path / "study.json").read_text())
    assert manifest["format_version"] == 4 and "numba" in manifest["versions"][0]


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_sweep_stopped_midway_resumes_to_the_unbroken_one(tmp_path, built, stop, workers):
    journal = tmp_path / "journal.txt"
    with subprocess.Popen(
        script(tmp_path, 50_000, workers), cwd=ROOT, stderr=subprocess.DEVNULL, start_new_session=True
    ) as child:
        try:
            while not journal.exists() or journal.read_bytes().count(b"\n") < 30:
                assert child.poll() is None
                time.sleep(0.01)
            with pytest.raises(fd.InputError, match="another sweep is writing"):
                fd.sweep(GRID, drops=1, out=tmp_path, **STUDY)
        finally:
            os.killpg(child.pid, getattr(signal, stop))
    assert child.returncode != 0 and (stop == "SIGKILL" or (tmp_path / "results.csv").exists())
    kept = fd.load_sweep(tmp_path)
    drops = kept["drop"].max() + 3
    resumed = fd.sweep(GRID, drops=drops, out=tmp_path, **STUDY)
    assert len(kept) >= 58 and len(built) == 2 * drops - len(kept) / 2
    assert_unbroken(resumed, drops)


@posix_only
def test_a_full_disk(tmp_path, built):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"
    fd.sweep(GRID, drops=30, **STUDY)  # so that the kernels are cached
    done = subprocess.run(script(tmp_path, 30, before=limit), cwd=ROOT, capture_output=True, text=True)
    assert "running again completes the study" in done.stderr
    built.clear()
    resumed = fd.sweep(GRID, drops=30, out=tmp_path, **STUDY)
    assert 0 < len(built) < 55
    assert_unbroken(resumed, 30)
    assert_unbroken(fd.load_sweep(tmp_path), 30)


def test_a_damaged_line_is_computed_again(tmp_path, built):
    fd.sweep(GRID, drops=3, out=tmp_path, **STUDY)
    journal = tmp_path / "journal.txt"
    journal.write_bytes(journal.read_bytes().replace(b"0.", b"9.", 1))
    resumed = fd.sweep(GRID, drops=3, out=tmp_path, **STUDY)
    assert len(built) == 7
    assert_unbroken(resumed, 3)


@pytest.mark.parametrize(
    ("change", "part"),
    [({"seed": 2}, "seed"), ({"bits": 3}, "params"), ({"min_se": 0}, "settings"), ({"schemes": ["opa"]}, "schemes")],
)
def test_a_different_study_is_refused(tmp_path, change, part):
    fd.sweep(GRID, drops=1, out=tmp_path, **STUDY)
    with pytest.raises(fd.InputError, match=f"different study: they differ in {part}"):
        fd.sweep(GRID, drops=1, out=tmp_path, **STUDY | change)
    assert_unbroken(fd.sweep(GRID, drops=1, out=tmp_path, **STUDY), 1)


def test_an_edited_function_is_a_different_study_and_labels_stay_text(tmp_path):
    def run(kind):
        return fd.sweep({}, drops=1, seed=0, schemes={"=1+1": lambda net: fd.equal_power(net, kind)}, out=tmp_path)

    assert run(1).equals(run(1)) and run(1).scheme[0] == "=1+1"
    assert pd.read_csv(tmp_path / "results.csv").scheme[0] == "'=1+1"
    with pytest.raises(fd.InputError, match="differ in schemes"):
        run(2)


def test_somebody_elses_results_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(fd.InputError, match="holds results but no study.json"):
        fd.sweep(GRID, drops=1, out=tmp_path, **STUDY)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_a_folder_of_format_version_1_still_resumes(tmp_path, built):
    shutil.copytree(CASES / "version_1" / "study", tmp_path, dirs_exist_ok=True)
    manifest = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps({**manifest, "versions": [{"numpy": "1"}]}))
    with pytest.warns(UserWarning, match="other library versions"):
        resumed = fd.sweep(GRID, drops=3, out=tmp_path, **STUDY)
    assert len(built) == 2
    columns = ["status", "wsee", "drop_seed"]
    pd.testing.assert_frame_equal(resumed[columns], fd.sweep(GRID, drops=3, **STUDY)[columns], rtol=1e-5)


def test_memory_follows_the_finished_rows_and_a_slip_in_drops_is_forgotten(tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    study = {"seed": 0, "schemes": ["epa1"], "out": tmp_path}
    fd.sweep({}, drops=2, **study)
    tracemalloc.start()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks, "Network", interrupt)
        fd.sweep({}, drops=50_000_000, **study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7 and len(fd.sweep({}, drops=3, **study)) == 3
    assert json.loads((tmp_path / "study.json").read_text())["drops"] == 3


def test_a_results_file_that_cannot_be_replaced_costs_only_a_warning(tmp_path):
    fd.sweep(GRID, drops=1, out=tmp_path, **STUDY)
    (tmp_path / "results.csv").unlink()
    (tmp_path / "results.csv" / "in the way").mkdir(parents=True)
    with pytest.warns(UserWarning, match="results.csv could not be written"):
        assert_unbroken(fd.sweep(GRID, drops=2, out=tmp_path, **STUDY), 2)


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def acquire(*arguments, **options):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", acquire)
    with pytest.raises(fd.InputError, match="without locks"):
        fd.sweep(GRID, drops=1, out=tmp_path, **STUDY)
