"""Sharing a list of calls among threads."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable


def run_on_threads(calls: Iterable[Callable[[], object]], n_threads: int) -> None:
    """Run them all, on this thread and ``n_threads - 1`` others, and raise the first error.

    A ``ThreadPoolExecutor`` would refuse the work once the main thread has ended.
    """
    waiting = deque(calls)
    errors: list[BaseException] = []

    def work() -> None:
        while not errors:
            try:
                call = waiting.popleft()
            except IndexError:
                return
            try:
                call()
            except BaseException as error:
                errors.append(error)

    helpers = []
    with contextlib.suppress(RuntimeError):  # no new thread can start, so those that did must do
        for _ in range(n_threads - 1):
            helper = threading.Thread(target=work)
            helper.start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
