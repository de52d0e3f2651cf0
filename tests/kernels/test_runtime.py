"""The kernels in the awkward places where users call them."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fdcf_fast as fd
from tests.support import ROOT, run_python

WORK = """
import fdcf_fast as fd
net = fd.Network(fd.drop(32, 10, 10, seed=1))
def work(_=None):
    rates = fd.ergodic_rates(net, fd.equal_power(net), draws=2000, seed=0)
    return rates.se_dl.tolist(), [round(fd.maximize_wsee(net, method=m).metrics.wsee) for m in ("newton", "sca")]
expected = work()
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork or POSIX signals")
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_several_python_threads(layer):
    script = """
from concurrent.futures import ThreadPoolExecutor
print(list(ThreadPoolExecutor(4).map(work, range(12))) == [expected] * 12)
"""
    environment = {**os.environ, "NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    assert run_python("-c", WORK + script, env=environment) == "True\n"


def test_a_network_is_built_on_one_blas_thread_and_the_limit_is_lifted():
    def build(_=None):
        return fd.Network(fd.drop(200, 10, 10, seed=1)).normal_form.form.coupling

    with threadpool_limits(1, "blas"):
        alone = build()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        others = pool.map(build, range(40))
        np.testing.assert_array_equal(build(), alone)
        np.testing.assert_allclose(list(others), [alone] * 40, rtol=1e-12)
        assert [library for library in before if library not in threadpool_info()] == []


@posix_only
def test_a_forked_child_after_the_parent_ran_a_parallel_kernel():
    script = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(work, range(4)).get(200) == [expected] * 4)
"""
    assert run_python("-c", WORK + script) == "True\n"


@posix_only
@pytest.mark.parametrize(
    ("sizes", "call"),
    [
        ("32, 10, 10", "fd.ergodic_rates(net, fd.equal_power(net), draws=10**12, seed=0, progress=True)"),
        ("32, 10, 10", "fd.simulate_symbols(net, fd.equal_power(net), blocks=10**12, seed=0)"),
        ("2000, 500, 500", "fd.max_min_se(net)"),
        ("700, 60, 60", "fd.maximize_wsee(net, solver='clarabel', min_se=0)"),
    ],
)
def test_ctrl_c_stops_a_long_call(sizes, call):
    # A shell's background jobs start with Ctrl-C ignored.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = (
        f"net = fd.Network(fd.drop({sizes}, seed=1), fd.Params(coherence_samples=2000, bits=None)); print(flush=True)"
    )
    command = [sys.executable, "-c", f"{listen}{WORK}{script}\nwhile True: {call}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(1.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
            assert child.returncode == -signal.SIGINT  # and it did not abort on the way out
        finally:
            child.kill()


def test_a_read_only_install_on_a_processor_without_wide_vectors(tmp_path):
    # A file where each cache folder would go stops even root from writing one.
    shutil.copytree(ROOT / "fdcf_fast", tmp_path / "fdcf_fast", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.glob("fdcf_fast/kernels/*/__init__.py"):
        blocked = package.with_name("__pycache__")
        blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    script = """
import fdcf_fast as fd
net = fd.Network(fd.drop(9, 3, 2, seed=1))
print(f"{fd.evaluate(net, fd.equal_power(net)).wsee:.12g}", fd.__file__)
"""
    value, source = run_python(
        "-c", script, cwd=tmp_path, env={**os.environ, **homes, "NUMBA_CPU_NAME": "generic"}
    ).split()
    assert source.startswith(str(tmp_path)) and not list(tmp_path.rglob("*.nbi"))
    assert value == run_python("-c", script).split()[0]


def test_a_second_process_compiles_nothing_and_imports_no_extra():
    script = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import fdcf_fast as fd
    fd.maximize_wsee(fd.Network(fd.drop(9, 3, 2, seed=1)), min_se=0)
extras = {"pandas", "matplotlib", "distributed", "mosek", "ecos", "clarabel", "cvxpy"}
print(len(compiled.buffer), extras & set(sys.modules))
"""
    run_python("-c", script)
    assert run_python("-c", script) == "0 set()\n"


SMALL_DROP = "import fdcf_fast as fd; print(fd.drop(3, 1, 1, seed=1, shadowing_db=0).beta_dl.sum())"


@posix_only
def test_a_damaged_cache_heals_and_a_terminal_is_told(tmp_path):
    import pty

    def run(**variables):
        ours, theirs = pty.openpty()
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), **variables}
        done = subprocess.run(
            [sys.executable, "-c", SMALL_DROP], env=environment, stdout=subprocess.PIPE, stderr=theirs
        )
        os.write(theirs, b".")
        said = os.read(ours, 9999)
        os.close(ours), os.close(theirs)
        assert done.returncode == 0, said
        return round(float(done.stdout) * 1e15), b"compiling" in said

    value, told = run()
    assert told
    for pattern, length in (("*.nbi", 0), ("*.nbc", 100)):
        for path in tmp_path.rglob(pattern):
            os.truncate(path, length)
        assert run() == (value, True)
    assert run() == (value, False)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}
    assert run(NUMBA_CPU_NAME="generic") == (value, True)
    assert all(path.read_bytes() == data for path, data in before.items())


def test_without_the_compiler_the_package_imports_and_says_why_it_cannot_work():
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-m", "fdcf_fast", "optimize"], env=environment, capture_output=True)
    assert done.returncode == 2 and done.stderr.startswith(b"fdcf-fast: error: NUMBA_DISABLE_JIT")


def test_the_users_own_thread_limits_and_warning_filters_are_left_alone():
    script = """
import warnings, scipy.linalg, fdcf_fast as fd
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
def threads(limit):
    with threadpool_limits(limit, "blas"):
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
def study(_):
    return fd.sweep({}, drops=20, seed=0, schemes=["epa1"], progress=False)
with ThreadPoolExecutor(3) as pool:
    before = pool.submit(threads, 1).result(), threads(None)
    study(0), fd.Network(fd.drop(200, 3, 3, seed=1))
    filters = list(warnings.filters)
    list(pool.map(study, range(9)))
    print(filters == warnings.filters, before == (pool.submit(threads, 1).result(), threads(None)))
"""
    assert run_python("-c", script) == "True True\n"


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_monte_carlo_out_of_memory_says_so():
    code = """
import resource, psutil, fdcf_fast as fd
small = fd.Network(fd.drop(64, 10, 10, seed=0))
fd.ergodic_rates(small, fd.equal_power(small), draws=1000, seed=0)
net = fd.Network(fd.drop(2000, 90, 0, seed=0), fd.Params(n_tx=1024, downlink_distortion="exact"))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 500_000_000,) * 2)
try:
    fd.ergodic_rates(net, fd.equal_power(net), draws=4, seed=0)
except MemoryError:
    print("memory")
"""
    assert run_python("-c", code).strip() == "memory"


_MMSE_NETWORK = "fd.Network(fd.drop(64, 10, 10, seed=1), fd.Params(processing='mmse'), progress=True)"


@pytest.mark.slow
def test_the_start_method_can_still_be_chosen_after_threads_have_run():
    code = f"import multiprocessing as mp, fdcf_fast as fd; {_MMSE_NETWORK}; fd.drop(800, 2, 2, seed=0)"
    assert run_python("-c", f"{code}; mp.set_start_method('spawn'); print(mp.get_start_method())") == "spawn\n"


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_thread_builds_and_optimises():
    work = f"threading.main_thread().join(), print(fd.maximize_wsee({_MMSE_NETWORK}).status)"
    code = f"import threading, fdcf_fast as fd; threading.Thread(target=lambda: ({work})).start()"
    assert run_python("-c", code) == "converged\n"
