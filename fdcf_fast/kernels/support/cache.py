"""Numba's disk cache, made safe to share and able to heal."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching


@functools.cache
def _source_digest(path: Path) -> str:
    """Hash a kernel module with those it imports: Numba's cache misses edits to another file."""
    try:
        source = path.read_text(encoding="utf-8")
    except OSError:
        return ""
    imports = re.findall(r"^from (\.{1,2})([\w.]+) import", source, re.MULTILINE)
    files = [path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py") for dots, name in imports]
    return hashlib.sha256("".join([source, *map(_source_digest, files)]).encode()).hexdigest()


@functools.cache
def _tell_the_terminal() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("fdcf-fast: compiling kernels for this machine; this can take half a minute", file=sys.stderr, flush=True)


compile_listeners: list[Callable[[], object]] = [_tell_the_terminal]
failed_saves: list[str] = []


def _announce() -> None:
    for listener in compile_listeners:
        listener()


class _FilePerKey:
    """Numba numbers a function's files without a lock, so two processors could write the same one.

    Here the key, which holds the processor and the argument types, is in the file's name.
    """

    def __init__(self, folder: str, base: str, stamp: str) -> None:
        self._folder, self._base, self._stamp = folder, base, stamp

    def _file(self, key: Any) -> Any:
        name = f"{self._base}-{hashlib.sha256(repr((key, self._stamp)).encode()).hexdigest()[:16]}"
        return caching.IndexDataCacheFile(self._folder, name, self._stamp)

    def load(self, key: Any) -> Any:
        return self._file(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        file = self._file(key)
        try:
            file.flush()  # the index may be what was damaged
            file.save(key, data)
        except OSError as error:  # a full disk costs only the next run's time
            failed_saves.append(str(error))


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _source_digest(Path(function.__code__.co_filename))
        self._cache_file = _FilePerKey(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        loaded = None
        with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
            loaded = super().load_overload(*arguments)
        if loaded is None:
            _announce()
        return loaded


class _NoCache(caching.NullCache):
    def load_overload(self, *arguments: Any) -> None:
        _announce()


def cache_for(function: Any) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # no writable folder: compile in each process
        return _NoCache()


def cache_folder() -> Path | None:
    """The one above those of the kernels' packages."""
    cache = cache_for(cache_for)
    if isinstance(cache, _NoCache):
        return None
    folder = Path(cache.cache_path)
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent
