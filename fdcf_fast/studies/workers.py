"""Handing batches of units to loky's local processes or to a Dask cluster."""

import itertools
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, Protocol

from ..support.errors import InputError, import_for_studies
from ..support.process import liveness_of
from .study import Study
from .table import Unit
from .tasks import failed_unit, run_batch

_SECONDS_PER_BATCH = 0.25
_THREAD_LIMITS = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)
_IDLE_SECONDS = 10
_SECONDS_PER_LOOK_AT_PARENT = 1.0


class Pool(Protocol):
    lost_worker: type[Exception]

    def size(self) -> int: ...
    def submit(self, study: Study, numbers: list[int]) -> Future: ...
    def close(self) -> None: ...


def _end_with(parent: int) -> None:
    """A worker whose parent was killed could block for good on the full pipe of results."""
    lives = liveness_of(parent)
    while lives():
        time.sleep(_SECONDS_PER_LOOK_AT_PARENT)
    os._exit(1)


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


class LocalPool:
    """loky starts workers without importing the caller's script, and can send them a notebook's functions."""

    def __init__(self, workers: int) -> None:
        self._loky, self._workers = import_for_studies("loky"), workers
        self.lost_worker = self._loky.process_executor.TerminatedWorkerError
        self._executor = self._start()

    def _start(self) -> Any:
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        return self._loky.ProcessPoolExecutor(
            self._workers, timeout=_IDLE_SECONDS, initializer=_prepare_worker, initargs=(os.getpid(),), env=limits
        )

    def size(self) -> int:
        return self._workers

    def submit(self, study: Study, numbers: list[int]) -> Future:
        try:
            return self._executor.submit(run_batch, study, numbers)
        except self.lost_worker:  # one death ends the whole executor
            self.close()
            self._executor = self._start()
            return self._executor.submit(run_batch, study, numbers)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class DaskPool:
    """A caller's client, which is left open, or a connection of our own to a scheduler."""

    def __init__(self, client: Any, scheduler: str | None) -> None:
        distributed = import_for_studies("distributed")
        self.lost_worker, self._own = distributed.KilledWorker, client is None
        if client is None:
            try:
                client = distributed.Client(scheduler, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client must be a distributed.Client, got {client!r:.60}; pass an address as scheduler")
        self._client, self._executor = client, client.get_executor(pure=False)
        if not client.nthreads():
            print("The Dask scheduler has no workers yet; waiting for one.", file=sys.stderr)

    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, study: Study, numbers: list[int]) -> Future:
        return self._executor.submit(run_batch, study, numbers)

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        if self._own:
            self._client.close()


def _isolate(study: Study, number: int, pool: Pool) -> list[Unit]:
    """Run a unit alone, to see whether it is what kills workers."""
    for _ in range(2):
        try:
            return pool.submit(study.part([number]), [number]).result()[0]
        except pool.lost_worker:
            continue
    return [failed_unit(study, number, ChildProcessError("it ends its worker; out of memory?"), final=False)]


def run_on(pool: Pool, study: Study, numbers: Iterator[int], count: int) -> Iterator[Unit]:
    """Yield ``count`` units in any order. Only a few batches are out at once, so memory stays flat."""
    running: dict[Future, list[int]] = {}
    retries: deque[list[int]] = deque()
    losses: dict[int, int] = {}
    batch_size = 1
    while count or running or retries:
        room = 2 * pool.size()
        while (count or retries) and len(running) < room:
            if retries:
                batch = retries.popleft()
            else:
                batch = list(itertools.islice(numbers, max(1, min(batch_size, count // room))))
                count -= len(batch)
            running[pool.submit(study.part(batch), batch)] = batch
        suspects = []
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            try:
                units, seconds, said = future.result()
            except pool.lost_worker:
                losses[batch[0]] = losses.get(batch[0], 0) + 1
                if losses[batch[0]] > 1:
                    suspects += batch
                else:
                    retries.append(batch)
                continue
            except CancelledError:
                raise ConnectionError("the scheduler was lost or cancelled the work") from None
            batch_size = max(1, min(4 * batch_size, int(_SECONDS_PER_BATCH * len(units) / max(seconds, 1e-6))))
            study.said |= said
            yield from units
        if suspects:
            wait(running)
        for number in suspects:
            yield from _isolate(study, number, pool)
