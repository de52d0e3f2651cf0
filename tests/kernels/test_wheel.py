"""The wheel of compiled kernels, with one job's kernels in it. `.ci/check-installs` has the whole one."""

import json
import os
import platform
import shutil
import subprocess
import sys
import zipfile

import pytest

from fdcf_fast.cli.wheel import build_wheel
from fdcf_fast.kernels.support import cache
from fdcf_fast.support import resources
from tests.support import ROOT

WORK = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import fdcf_fast as fd
    gains = fd.drop(6, 3, 3, seed=1, side_km=0.3)
print(bool(compiled.buffer), gains.beta_dl.tobytes().hex())
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fdcf_fast.cli.wheel._WIDE_JOBS", ["your own beams"])
        return build_wheel(tmp_path_factory.mktemp("wheel"), ["your own beams"], lambda name: None)


@pytest.fixture
def installed(wheel, tmp_path):
    """At another path, where no cache can be written: a file is in the place of each folder."""
    shutil.copytree(ROOT / "fdcf_fast", tmp_path / "fdcf_fast", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.glob("fdcf_fast/kernels/*/__init__.py"):
        package.with_name("__pycache__").touch()
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def run(folder, **variables):
    """Whether it compiled, the gains, and what it said."""
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(folder / "fdcf_fast" / "__init__.py"))
    environment = os.environ | homes | variables
    done = subprocess.run([sys.executable, "-c", WORK], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compiled, gains = done.stdout.split()
    return compiled == "True", gains, done.stderr


def edit_manifest(folder, change):
    path = folder / "fdcf_fast_kernels" / "manifest.json"
    manifest = json.loads(path.read_text())
    change(manifest)
    path.write_text(json.dumps(manifest))


def edit_a_kernel(folder):
    with open(folder / "fdcf_fast" / "kernels" / "support" / "simd.py", "a") as source:
        source.write("# edited\n")


def damage_entries(folder):
    for path in folder.glob("fdcf_fast_kernels/*.bin"):
        contents = bytearray(path.read_bytes())
        contents[len(contents) // 2] ^= 1
        path.write_bytes(contents)


FAULTS = {
    "built for kernel source": edit_a_kernel,
    "built for Numba 0.1": lambda folder: edit_manifest(folder, lambda m: m["built_with"].update(Numba="0.1")),
    "instructions avx9000": lambda folder: edit_manifest(folder, lambda m: m["instructions"].append("avx9000")),
    "format 2": lambda folder: edit_manifest(folder, lambda m: m.update(format_version=2)),
    "manifest is damaged": lambda folder: edit_manifest(folder, dict.clear),
    ".bin is damaged": damage_entries,
}


@pytest.mark.slow
def test_a_read_only_install_compiles_nothing_and_draws_the_same_gains(installed):
    from_wheel = run(installed)
    shutil.rmtree(installed / "fdcf_fast_kernels")
    compiled, gains, _ = run(installed)
    assert compiled and from_wheel == (False, gains, "")


@pytest.mark.slow
@pytest.mark.parametrize("reason", FAULTS)
def test_a_stale_or_damaged_wheel_is_passed_over_with_its_reason(installed, reason):
    FAULTS[reason](installed)
    compiled, _, said = run(installed)
    assert compiled and reason in said and said.count("passed over") == 1


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="other wheels need no special instructions")
def test_a_processor_without_avx2_compiles(installed):
    compiled, _, said = run(installed, NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="+sse4.2")
    assert compiled and "avx2" in said


@pytest.mark.slow
def test_without_avx_512_the_wide_kernels_are_never_opened(installed):
    edit_manifest(installed, lambda manifest: manifest["wide_instructions"].append("avx9000"))
    for path in installed.glob("fdcf_fast_kernels/wide-*"):
        path.write_bytes(b"damaged")
    assert run(installed)[::2] == (False, "")


def test_a_notebook_is_told_and_again_after_a_quiet_spell(monkeypatch, capsys):
    notice, now = cache._Notice(), [0.0]
    monkeypatch.setattr(cache.time, "monotonic", lambda: now[0])
    notice("")
    assert not capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    for now[0] in (100.0, 120.0, 150.0, 900.0):
        notice("")
    assert capsys.readouterr().err.count("compiling") == 2


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000", "job/memory.max": "1000"}),
        (
            "4:cpu,cpuacct:/a\n3:memory:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "9", "cpu,cpuacct/cpu.cfs_period_us": "10"}
            | {"memory/a/memory.limit_in_bytes": "1000"},
        ),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, membership, files):
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "own")
    assert resources.usable_bytes() > 1000
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert resources.usable_cores() == 1 and resources.usable_bytes() < 1000
