"""Running in a process of its own, and watching the one that started it."""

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


def liveness_of(pid: int) -> Callable[[], bool]:
    """A test of whether this process still runs, which neither a zombie nor a reused number deceives."""
    import psutil

    try:
        process = psutil.Process(pid)
    except psutil.NoSuchProcess:
        return lambda: False

    def lives() -> bool:
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lives
