"""The resident worker: one Python process that answers one MATLAB's requests, through a private folder.

Each side finishes its MAT files before it makes an empty file that tells the other so:

    started     the worker is listening
    ask-N       request N is written
    done-N      the reply to request N is written
    compiling   the request waits for the compiler
    stop        the worker must end, as it must when the folder is gone

Both sides poll, since MATLAB and Octave share no pipe or socket.
"""

import contextlib
import itertools
import os
import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import psutil

from ..kernels.support.cache import compile_listeners
from ..support.checks import real_number
from ..support.process import liveness_of, run_alone
from .requests import serve

_IDLE_SECONDS = 600
_WATCH_SECONDS = 0.25
# The allocator keeps what a large request took, so such a worker gives it back by leaving soon.
_LARGE_BYTES, _IDLE_SECONDS_IF_LARGE = 1e9, 10


def _leave(folder: Path) -> NoReturn:
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # even in the middle of a request


def _watch(folder: Path, owner_lives: Callable[[], bool]) -> None:
    try:
        while owner_lives() and (folder / "started").exists() and not (folder / "stop").exists():
            time.sleep(_WATCH_SECONDS)
    finally:
        _leave(folder)


def _wait_for(path: str, most_seconds: float) -> bool:
    """Look often just after a request, when a loop's next one is due, and rarely later."""
    since, weighed = time.monotonic(), False
    while not os.path.exists(path):
        idle = time.monotonic() - since
        if idle > most_seconds:
            return False
        if idle > _IDLE_SECONDS_IF_LARGE and not weighed:
            if psutil.Process().memory_info().rss > _LARGE_BYTES:
                return False
            weighed = True
        time.sleep(min(2e-4 + idle / 100, 0.1))
    return True


def _most_idle_seconds() -> float:
    text = os.environ.get("FDCF_IDLE_SECONDS")
    try:
        return real_number("FDCF_IDLE_SECONDS", float(text or _IDLE_SECONDS))
    except ValueError:
        raise SystemExit(f"FDCF_IDLE_SECONDS must be a number of seconds, such as 600, not {text!r}") from None


def main() -> None:
    folder = Path(os.environ["FDCF_BRIDGE_FOLDER"]).absolute()
    owner_lives = liveness_of(int(os.environ["FDCF_BRIDGE_OWNER"]))
    if not owner_lives():  # as from a container
        raise SystemExit("MATLAB's process cannot be seen from Python; set FDCF_WORKER=0")
    most_idle = _most_idle_seconds()
    os.chdir(folder.parent)  # Windows cannot remove a folder that a process is in
    compile_listeners.append(lambda reason: (folder / "compiling").touch())
    (folder / "started").touch()
    threading.Thread(target=_watch, args=(folder, owner_lives), daemon=True).start()
    for number in itertools.count(1):
        if not _wait_for(str(folder / f"ask-{number}"), most_idle):
            _leave(folder)
        for entry in os.scandir(folder):
            if entry.name.startswith(("ask-", "done-", "reply", "compiling")):
                with contextlib.suppress(PermissionError):  # Windows, while MATLAB has yet to close it
                    os.unlink(entry)
        serve(folder)
        (folder / f"done-{number}").touch()


if __name__ == "__main__":
    run_alone(main)
