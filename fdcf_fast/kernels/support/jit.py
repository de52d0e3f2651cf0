"""How kernels are compiled, cached and spread over threads."""

import contextlib
import functools
import itertools
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numba
import numpy as np

from ...support.errors import MissingDependencyError
from ...support.start_method import start_method_left_open
from ...support.threads import run_on_threads
from .cache import cache_for
from .linking import LinkOnly

# A Numba array argument. Kernels document shapes where they differ from the model's.
Array = np.ndarray

# Parallel kernels and their steps keep the written order of operations, so that the serial and the parallel
# variant give the same bits. The others may reorder sums, which lets loops vectorise. Under full fastmath,
# NaN and infinity would lose their meaning.
_IN_ORDER = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_ANY_ORDER = {**_IN_ORDER, "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_NOT_FROM_PYTHON = {"no_cpython_wrapper": True, "pipeline_class": LinkOnly}


def _compile(function: Any, parallel: bool, **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return _needs_compiler
    # The cache is keyed by name and ignores `parallel`, so each variant is a renamed copy.
    variant = FunctionType(function.__code__, function.__globals__, function.__name__)
    variant.__qualname__ = f"{function.__name__}_{'parallel' if parallel else 'serial'}"
    dispatcher = numba.njit(variant, nogil=True, parallel=parallel, **options)
    dispatcher._cache = cache_for(variant)
    return dispatcher


def _needs_compiler(*arguments: Any) -> None:
    raise MissingDependencyError(
        "NUMBA_DISABLE_JIT is set, but fdcf-fast's kernels use SIMD instructions and cannot run uncompiled; unset it"
    )


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A cached single-threaded kernel that works in its caller's arrays and allocates none."""
    return _compile(function, parallel=False, _nrt=False, **_ANY_ORDER)


def allocating_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    return _compile(function, parallel=False, **_ANY_ORDER)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a parallel kernel. It cannot be called from Python, which saves compiling a wrapper."""
    return numba.njit(function, **_NOT_FROM_PYTHON, **_IN_ORDER)


def borrowing_step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step that allocates nothing, and so skips reference counting: it compiles and runs faster."""
    return numba.njit(function, **_NOT_FROM_PYTHON, _nrt=False, **_ANY_ORDER)


def lean_step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A ``step`` that allocates nothing. Threads that count references to the same arrays would wait for each other."""
    return numba.njit(function, **_NOT_FROM_PYTHON, _nrt=False, **_IN_ORDER)


def spliced(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step with a caller or two, compiled as part of each: Numba optimises a callee again at every level of calls."""
    return numba.njit(function, inline="always", **_ANY_ORDER)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small ``lean_step`` that is always inlined, so that the loops in it unroll and those around it vectorise."""
    return numba.njit(function, **_NOT_FROM_PYTHON, _nrt=False, forceinline=True, **_IN_ORDER)


def allocating_inline(function: Callable[..., Any]) -> Any:
    return numba.njit(function, **_NOT_FROM_PYTHON, forceinline=True, **_IN_ORDER)


def _may_have_inherited_threads() -> bool:
    """Whether this module is being imported in a child whose parent had already started Numba's threads."""
    if multiprocessing.parent_process() is None:
        return False
    try:
        return bool(numba.threading_layer() == "omp")
    except ValueError:
        return False


class _ThreadPool:
    """Guards Numba's pool: one of its layers aborts on two callers at once, and another after a fork."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.usable = numba.config.NUMBA_NUM_THREADS > 1 and not _may_have_inherited_threads()
        self._started = False

    def threads(self) -> int:
        """How many the caller allows. The first call starts Numba's pool."""
        if not self._started:
            with start_method_left_open():
                numba.get_num_threads()
            self._started = True
        return int(numba.get_num_threads())

    def disable(self) -> None:
        self.usable = False


_pool = _ThreadPool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.disable)


_this_thread = threading.local()


@contextlib.contextmanager
def serial_kernels() -> Iterator[None]:
    """Keep this thread's kernels off the pool, for a worker that shares the cores with others."""
    _this_thread.serial = True
    try:
        yield
    finally:
        _this_thread.serial = False


@contextlib.contextmanager
def both_variants() -> Iterator[None]:
    """Compile the serial and the parallel variant of each kernel that this thread calls, whichever then runs."""
    _this_thread.compiles_both = True
    try:
        yield
    finally:
        _this_thread.compiles_both = False


def shares_the_cores() -> bool:
    return getattr(_this_thread, "serial", False)


class ParallelKernel:
    """A ``prange`` kernel that takes threads only when they are safe and the work repays them."""

    MIN_OPERATIONS = 400_000

    def __init__(self, function: Callable[..., Any]) -> None:
        self.serial = _compile(function, parallel=False, **_IN_ORDER)
        self.parallel = _compile(function, parallel=True, **_IN_ORDER)
        self._entry_points: dict[object, Callable[..., Any]] = {}

    def _compile_ahead(self, arguments: tuple[Any, ...]) -> None:
        if getattr(_this_thread, "compiles_both", False) and hasattr(self.serial, "compile"):
            for variant in (self.serial, self.parallel):
                variant.compile(tuple(map(numba.typeof, arguments)))

    def serial_for(self, key: object, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The serial kernel without Numba's look at the arguments' types, which can cost more than a small call.

        Calls with one ``key`` must have the same types, dimensions and memory order.
        """
        if key not in self._entry_points:
            self._compile_ahead(arguments)
            compiled = hasattr(self.serial, "compile")
            self._entry_points[key] = (
                self.serial.compile(tuple(map(numba.typeof, arguments))) if compiled else self.serial
            )
        return self._entry_points[key]

    def __call__(self, *arguments: Any, operations: float) -> Any:
        self._compile_ahead(arguments)
        wanted = operations >= self.MIN_OPERATIONS and not shares_the_cores()
        if wanted and _pool.usable and _pool.lock.acquire(blocking=False):
            try:
                _pool.threads()
                return self.parallel(*arguments)
            except SystemError as error:  # how an error inside a parallel loop arrives
                if isinstance(error.__cause__, MemoryError):
                    raise MemoryError("a kernel ran out of memory; fewer threads need less") from None
                raise
            finally:
                _pool.lock.release()
        return self.serial(*arguments)


class ThreadedKernel:
    """A serial kernel, whose last two arguments are a range of items, run on Python's threads.

    It suits calls of a millisecond or more. There is one machine code, so threads cannot change which products are
    fused with their sums, and it compiles in half the time of a ``ParallelKernel``.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel = _compile(function, parallel=False, **_IN_ORDER)

    def __call__(self, *arguments: Any, count: int, operations: float, parts_per_thread: int = 4) -> None:
        wanted = operations >= 10 * ParallelKernel.MIN_OPERATIONS and _pool.usable and not shares_the_cores()
        threads = min(_pool.threads(), count) if wanted else 1
        if threads == 1:
            return self._kernel(*arguments, 0, count)
        self._kernel(*arguments, 0, 0)  # compile on this thread, which Ctrl-C can reach
        edges = np.linspace(0, count, min(count, parts_per_thread * threads) + 1).astype(int).tolist()
        parts = [functools.partial(self._kernel, *arguments, *part) for part in itertools.pairwise(edges)]
        run_on_threads(parts, threads)
