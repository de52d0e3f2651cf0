"""Letting Ctrl-C through a long call into compiled code."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_Result = TypeVar("_Result")


def interruptible(call: Callable[[], _Result], *, awaited_at_exit: bool = False) -> _Result:
    """Wait for ``call`` in another thread. After Ctrl-C it runs on unheeded, so it must own what it writes to.

    One that calls back into Python must be ``awaited_at_exit``, or it would abort the interpreter's shutdown.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=not awaited_at_exit).start()
    while not future.done():
        wait([future], timeout=0.2)  # without a time-out, Windows would not deliver the signal
    return future.result()
