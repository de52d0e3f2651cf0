import os
import pickle
import signal
import subprocess
import sys
import time

import distributed
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info

import fdcf_fast as fd
from fdcf_fast.studies.study import Study
from tests.support import ROOT, run_python

GRID = {"n_aps": [8, 600]}
STUDY = {"drops": 8, "seed": 1, "n_dl": 3, "n_ul": 2, "ergodic_draws": 70, "progress": False}
pytestmark = pytest.mark.slow


def assert_serial(table, **options):
    pd.testing.assert_frame_equal(table, fd.sweep(GRID, **STUDY, **options), check_exact=True)


def dies_once(marker):
    """A scheme that ends the first worker process to run it."""
    parent, marker = os.getpid(), str(marker)

    def scheme(net):
        if os.getpid() != parent and net.n_aps == 600:
            try:
                os.mkdir(marker)
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            except FileExistsError:
                pass
        return fd.equal_power(net)

    return scheme


def test_local_workers_give_the_serial_result_even_if_one_dies(tmp_path):
    schemes = ["opa", dies_once(tmp_path / "died")]
    assert_serial(fd.sweep(GRID, workers=2, schemes=schemes, **STUDY), schemes=schemes)
    assert (tmp_path / "died").exists()


def test_a_drop_that_always_ends_its_worker_is_a_failed_row_and_is_tried_again(tmp_path):
    cured = tmp_path / "cured"

    def scheme(net):
        return os._exit(1) if net.n_aps == 9 and not cured.exists() else fd.equal_power(net)

    options = {"drops": 1, "seed": 0, "schemes": [scheme], "workers": 2, "out": tmp_path / "out"}
    assert fd.sweep({"n_aps": [8, 9, 10]}, **options).status.tolist() == ["ok", "failed", "ok"]
    cured.touch()
    assert fd.sweep({"n_aps": [8, 9, 10]}, **options).status.tolist() == ["ok"] * 3


@pytest.mark.parametrize("workers", [1, 2])
def test_blas_runs_on_one_thread_and_is_restored(workers):
    def scheme(net):
        raise ValueError({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

    before = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
    assert set(fd.sweep({}, drops=2, seed=0, schemes=[scheme], workers=workers).reason) == {"ValueError: {1}"}
    assert before.items() <= {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}.items()


def test_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text("""
import fdcf_fast as fd
print("started")
def mine(net):
    return fd.equal_power(net)
print(*fd.sweep({}, drops=3, seed=0, schemes=[mine], workers=2).status)
""")
    assert run_python(tmp_path / "script.py") == "started\nok ok ok\n"


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes on loopback, with nothing to restart a worker that dies."""
    file, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        shared = [
            "--scheduler-file",
            file,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(
            subprocess.Popen([sys.executable, "-m", "dask", *arguments, *shared], cwd=ROOT, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        while not file.exists():
            assert processes[0].poll() is None
            time.sleep(0.1)
        with distributed.Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_serial_result_also_when_a_worker_is_killed(cluster, tmp_path):
    assert_serial(fd.sweep(GRID, scheduler=cluster.scheduler.address, **STUDY))
    schemes = ["opa", dies_once(tmp_path / "died")]
    assert_serial(fd.sweep(GRID, client=cluster, schemes=schemes, **STUDY), schemes=schemes)
    assert (tmp_path / "died").exists() and len(cluster.nthreads()) == 1


def test_workers_end_with_a_killed_parent(tmp_path):
    script = """
import time, fdcf_fast as fd
from fdcf_fast.studies.table import Table
Table.add = lambda *arguments: print(flush=True) or time.sleep(600)
def loud(net):
    time.sleep(0.3)
    raise ValueError("more than a pipe holds" * 50_000)
fd.sweep({}, drops=99, seed=0, schemes=[loud], workers=2, progress=False)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    alive = [child for child in psutil.wait_procs(children, timeout=8)[1] if child.status() != psutil.STATUS_ZOMBIE]
    for child in alive:
        child.kill()
    assert len(children) >= 2 and not alive


def test_a_worker_is_sent_only_its_own_points_and_drops():
    drops = [fd.drop(8, 2, 2, seed=seed) for seed in range(50)]
    options = {"seed": 0, "schemes": ["epa1"], "params": fd.Params(), "ergodic_draws": 0, "per_ue": True, "fixed": {}}
    study = Study({"p_dl_w": range(1, 300)}, gains=drops, **options)
    assert len(pickle.dumps(study.part([4000]))) < len(pickle.dumps(study)) / 25
