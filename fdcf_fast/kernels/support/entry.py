"""Calling a kernel without Numba's look at the arguments' types, which can cost more than a small call."""

from collections.abc import Callable
from typing import Any

import numba

_entry_points: dict[tuple[Any, object], Callable[..., Any]] = {}


def call_typed(kernel: Any, key: object, *arguments: Any) -> Any:
    """All calls of a kernel with one ``key`` must have the same types, dimensions and memory order."""
    entry_point = _entry_points.get((kernel, key))
    if entry_point is None:
        is_compiled = hasattr(kernel, "compile")
        entry_point = kernel.compile(tuple(map(numba.typeof, arguments))) if is_compiled else kernel
        _entry_points[kernel, key] = entry_point
    return entry_point(*arguments)
