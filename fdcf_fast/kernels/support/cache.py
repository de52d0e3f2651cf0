"""Where a compiled kernel comes from: Numba's disk cache, made safe to share and able to heal, and then the wheel."""

import contextlib
import functools
import hashlib
import math
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

from . import prebuilt


@functools.cache
def _source_digest(path: Path) -> str:
    """Hash a kernel module with those it imports: Numba's cache misses edits to another file."""
    try:
        source = path.read_text(encoding="utf-8")
    except OSError:
        return ""
    imports = re.findall(r"^from (\.{1,2})(?: import )?([\w.]+)", source, re.MULTILINE)
    files = [path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py") for dots, name in imports]
    return hashlib.sha256("".join([source, *map(_source_digest, files)]).encode()).hexdigest()


class _Notice:
    """Tells a person that kernels are compiling: once, and again after a quiet spell."""

    QUIET_SECONDS = 60

    def __init__(self) -> None:
        self._last = -math.inf

    def __call__(self, why_not_the_wheel: str) -> None:
        now = time.monotonic()
        is_news = now - self._last > self.QUIET_SECONDS
        self._last = now
        if sys.stderr is None or not is_news:
            return
        message = "fdcf-fast: compiling kernels for this machine; this can take half a minute"
        if why_not_the_wheel:  # a cluster's logs need this too
            print(f"{message}. fdcf-fast-kernels was passed over: {why_not_the_wheel}", file=sys.stderr, flush=True)
        elif sys.stderr.isatty() or "ipykernel" in sys.modules:
            print(message, file=sys.stderr, flush=True)


compile_listeners: list[Callable[[str], object]] = [_Notice()]  # each gets the reason, if a wheel did not serve
failed_saves: list[str] = []
# While a wheel is built, each gets an entry's name and contents. An installed wheel is then left alone.
exporters: list[Callable[[str, bytes], object]] = []


def _from_the_wheel(function: Any, signature: Any, context: Any) -> Any:
    """None means that the kernel will now be compiled."""
    loaded, why_not = None, ""
    try:
        loaded = None if exporters else prebuilt.load(function, signature, context)
    except prebuilt.Unusable as error:
        why_not = str(error)
    if loaded is None:
        for listener in compile_listeners:
            listener(why_not)
    return loaded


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

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
            loaded = super().load_overload(signature, context)
        return loaded or _from_the_wheel(self._py_func, signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        for export in exporters if self._impl.check_cachable(compiled) else ():
            export(prebuilt.entry_name(self._py_func, signature), serialize.dumps(compiled._reduce()))


class _NoCache(caching.NullCache):
    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        return _from_the_wheel(self._function, signature, context)


def cache_for(function: Any) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # no writable folder: compile in each process
        return _NoCache(function)


def cache_folder() -> Path | None:
    """The one above those of the kernels' packages."""
    cache = cache_for(cache_for)
    if isinstance(cache, _NoCache):
        return None
    folder = Path(cache.cache_path)
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent
