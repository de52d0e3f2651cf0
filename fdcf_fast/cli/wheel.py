"""Building ``fdcf-fast-kernels``, the wheel that ``kernels.support.prebuilt`` reads."""

import base64
import hashlib
import json
import os
import platform
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

from ..files.atomic import atomic_write
from ..kernels.support.prebuilt import FORMAT_VERSION, MANIFEST, PACKAGE, WIDE, environment, missing_instructions
from ..support.errors import InputError
from ..version import __version__
from .compile import compile_on_all_cores

_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
_X86_64_V4 = "avx512bw avx512cd avx512dq avx512f avx512vl"
_WIDE_JOBS = ("solvers for the paper's model", "solvers for shared pilots and LSFD")  # they gain most from AVX-512


def _target() -> tuple[str, list[str]]:
    """LLVM's name for the processors to build for, and the instructions that they all have."""
    if platform.machine().lower() in ("x86_64", "amd64"):
        return "x86-64-v3", _X86_64_V3.split()
    return "generic", []


def wide_jobs(jobs: Iterable[str]) -> list[str]:
    """Those that are compiled a second time. Building runs the kernels, so that takes a processor with AVX-512."""
    return [] if missing_instructions(_X86_64_V4.split()) else [name for name in jobs if name in _WIDE_JOBS]


def _compiled_entries(
    jobs: list[str], processor: str, features: str, report: Callable[[str], object]
) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as exported:
        # The builder's own settings, such as bounds checks or Intel's library, must not reach other machines.
        variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        variables |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features, "NUMBA_DISABLE_INTEL_SVML": "1"}
        compile_on_all_cores(report, jobs, variables | {"NUMBA_CACHE_DIR": cache}, exported)
        return {path.name: path.read_bytes() for path in sorted(Path(exported).iterdir())}


def _package_files(entries: dict[str, bytes], instructions: list[str]) -> dict[str, bytes]:
    manifest = {
        "format_version": FORMAT_VERSION,
        "built_with": environment(),
        "instructions": instructions,
        "wide_instructions": _X86_64_V4.split(),
        "entries": {name: hashlib.sha256(contents).hexdigest() for name, contents in entries.items()},
    }
    files = {"__init__.py": b'"""Compiled kernels for fdcf-fast."""\n', MANIFEST: json.dumps(manifest).encode()}
    return {f"{PACKAGE}/{name}": contents for name, contents in (files | entries).items()}


def _with_metadata(files: dict[str, bytes], tag: str) -> dict[str, bytes]:
    """The three files that the wheel format asks for."""
    built_with, folder = environment(), f"{PACKAGE}-{__version__}.dist-info"
    metadata = [
        "Metadata-Version: 2.1",
        "Name: fdcf-fast-kernels",
        f"Version: {__version__}",
        "Summary: Compiled kernels for fdcf-fast",
        f"Requires-Python: =={built_with['Python']}.*",
        f"Requires-Dist: fdcf-fast=={__version__}",
        f"Requires-Dist: numba=={built_with['Numba']}",
        f"Requires-Dist: llvmlite=={built_with['llvmlite']}",
    ]
    wheel = ["Wheel-Version: 1.0", f"Generator: fdcf-fast {__version__}", "Root-Is-Purelib: false", f"Tag: {tag}"]
    files = files | {f"{folder}/METADATA": _text(metadata), f"{folder}/WHEEL": _text(wheel)}
    record = []
    for name, contents in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).decode().rstrip("=")
        record.append(f"{name},sha256={digest},{len(contents)}")
    return files | {f"{folder}/RECORD": _text([*record, f"{folder}/RECORD,,"])}


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def build_wheel(folder: Path, jobs: list[str], report: Callable[[str], object]) -> Path:
    """``report`` gets each job's name as it ends."""
    processor, instructions = _target()
    if missing := missing_instructions(instructions):
        raise InputError(f"building runs the kernels, and this processor lacks {', '.join(missing)}; use a newer one")
    folder.mkdir(parents=True, exist_ok=True)
    system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    tag = f"cp{sys.version_info.major}{sys.version_info.minor}-none-{system}"
    path = folder / f"{PACKAGE}-{__version__}-{tag}.whl"
    # The file is opened first, so that a folder that cannot be written to fails before the minutes of compiling.
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        entries = _compiled_entries(jobs, processor, "", report)
        wide = _compiled_entries(wide_jobs(jobs), "x86-64-v4", "+avx512f", lambda name: report(f"{name}, for AVX-512"))
        files = _package_files(entries | {WIDE + name: contents for name, contents in wide.items()}, instructions)
        for name, contents in _with_metadata(files, tag).items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return path
