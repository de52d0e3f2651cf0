"""Kernels from the optional package ``fdcf-fast-kernels``, which ``fdcf-fast compile --wheel`` builds.

It holds a manifest, and a file for each kernel with what Numba's cache would store. No key has a path or a processor
in it. The manifest says what the kernels were built with, and gives each file's digest. The solvers' kernels may be
there twice: those whose names start with ``WIDE`` need further instructions, and come first where those are present.
"""

import functools
import hashlib
import importlib.util
import json
import pickle
import platform
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, registry

PACKAGE, MANIFEST, FORMAT_VERSION = "fdcf_fast_kernels", "manifest.json", 1
WIDE = "wide-"


class Unusable(Exception):
    """The wheel is installed, but is stale or damaged."""


def _source_digest() -> str:
    kernels = Path(__file__).parents[1]
    names = sorted(path.relative_to(kernels).as_posix() for path in kernels.rglob("*.py"))
    texts = [(kernels / name).read_text(encoding="utf-8") for name in names]
    return hashlib.sha256(repr((names, texts)).encode()).hexdigest()


def environment() -> dict[str, str]:
    """All that must be as it was when the wheel was built."""
    return {
        "system": f"{sys.platform} {platform.machine()}",
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "Numba": numba.__version__,
        "llvmlite": llvmlite.__version__,
        "kernel source": _source_digest()[:16],
    }


def missing_instructions(needed: list[str]) -> list[str]:
    """Those that the processor lacks, or that Numba was told not to use."""
    present = registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return [name for name in needed if f"+{name}" not in present]


def entry_name(function: Any, signature: Any) -> str:
    key = repr((function.__module__, function.__qualname__, signature))
    return f"{function.__qualname__}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.bin"


def _objection(manifest: dict[str, Any]) -> str:
    if manifest["format_version"] != FORMAT_VERSION:
        return f"it has format {manifest['format_version']}, and this release reads format {FORMAT_VERSION}"
    for name, here in environment().items():
        if manifest["built_with"][name] != here:
            return f"it was built for {name} {manifest['built_with'][name]}, and this is {here}"
    if missing := missing_instructions(manifest["instructions"]):
        return f"it needs the instructions {', '.join(missing)}, which are not available here"
    return ""


@functools.cache
def _installed() -> tuple[Path, dict[str, str], str] | None:
    """Its folder, each entry's digest, and any reason against using it."""
    spec = importlib.util.find_spec(PACKAGE)
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        objection = _objection(manifest)
        if objection:
            return folder, {}, objection
        is_narrow = bool(missing_instructions(manifest["wide_instructions"]))
        entries = dict(manifest["entries"]).items()
        return folder, {name: digest for name, digest in entries if not (is_narrow and name.startswith(WIDE))}, ""
    except (OSError, ValueError, KeyError, TypeError):
        return folder, {}, "its manifest is damaged"


def is_usable() -> bool:
    installed = _installed()
    return installed is not None and not installed[2]


def load(function: Any, signature: Any, context: Any) -> Any:
    """The compiled kernel, or None if no wheel has it."""
    installed = _installed()
    if installed is None:
        return None
    folder, digests, objection = installed
    if objection:
        raise Unusable(objection)
    name = entry_name(function, signature)
    name = WIDE + name if WIDE + name in digests else name
    if name not in digests:
        return None
    try:
        stored = (folder / name).read_bytes()
    except OSError as error:
        raise Unusable(f"its file {name} cannot be read ({error.strerror})") from None
    if hashlib.sha256(stored).hexdigest() != digests[name]:
        raise Unusable(f"its file {name} is damaged")
    context.refresh()
    try:
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
    except Exception as error:  # unpickling can raise anything
        raise Unusable(f"its file {name} did not load ({error})") from None
