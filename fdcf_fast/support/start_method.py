"""Leaving the choice of multiprocessing's start method to the caller."""

import contextlib
import multiprocessing
from collections.abc import Iterator


@contextlib.contextmanager
def start_method_left_open() -> Iterator[None]:
    """Numba and tqdm make a process lock as they start, after which ``set_start_method`` would raise."""
    was_open = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        if was_open:
            multiprocessing.set_start_method(None, force=True)
