"""Keeping BLAS on one thread where more would cost time or change the rounding."""

import contextlib
import functools
import os
import threading
from typing import Any

# Below this many rows BLAS takes no threads anyway, and above them its threads repay their cost.
_MIDDLING_ROWS = range(64, 4097)


class _OneBlasThread:
    """The limit is the whole process's, so Python threads share it, and the last one out lifts it."""

    def __init__(self) -> None:
        self._users = 0
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    @functools.cached_property
    def _controller(self) -> Any:
        import scipy.linalg  # noqa: F401  # the controller knows only the libraries that are loaded
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
                # threadpoolctl obeys only the thread that last set a limit, until that thread leaves a `with`.
                with self._controller.limit(limits=None):
                    pass
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                with self._limit:  # restores the limits as it ends
                    pass


one_blas_thread = _OneBlasThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread.renew_lock)


def blas_threads_for(rows: int) -> contextlib.AbstractContextManager[None]:
    """For NumPy's work before a solve. Its BLAS threads spin after a call, and starve those of SciPy's BLAS."""
    # threadpoolctl obeys only one Python thread, so others might set a limit that nobody can lift.
    in_charge = threading.current_thread() is threading.main_thread()
    return one_blas_thread if in_charge and rows in _MIDDLING_ROWS else contextlib.nullcontext()


def same_rounding(wanted: bool) -> contextlib.AbstractContextManager[None]:
    """For sampled moments, which a seed must give bit for bit."""
    return blas_threads_for(_MIDDLING_ROWS.start if wanted else 0)
