"""The cores and the memory that this process may really use. A container or a cluster's job has less than the host."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _control_groups() -> Iterator[Path]:
    """The folders of this process's groups and of all above them, each of which may set a limit."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            yield from (_GROUPS / controllers / folder for folder in (own, *own.parents))


def _limits(*names: str) -> Iterator[list[float]]:
    """The numbers in these files, for each group that has them and sets a limit."""
    for group in _control_groups():
        with contextlib.suppress(OSError, ValueError):  # no limit is written as "max", or as -1
            numbers = [float(word) for name in names for word in (group / name).read_text().split()]
            if numbers and min(numbers) > 0:
                yield numbers


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("cpu.max"), *_limits("cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([allowed, *(math.ceil(quota / period) for quota, period in quotas)])


def usable_bytes() -> float:
    import psutil

    limits = [*_limits("memory.max"), *_limits("memory.limit_in_bytes")]
    own = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(limit - own for (limit,) in limits)])
