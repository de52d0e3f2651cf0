"""Running a command in a process of its own."""

import gc
from collections.abc import Callable


def run_alone(main: Callable[[], int | None]) -> int | None:
    """Keep the garbage collector off Numba's many objects, where it would spend a fifth of a short run."""
    gc.freeze()
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()  # the interpreter collects again as it exits
