"""ECOS, which takes the program's matrices as they are."""

import importlib.util
import os
import threading

from .adapter import Adapter, ConeResult

_INTERRUPTED = -4
# ECOS swaps the process's Ctrl-C handler during a solve, and overlapping solves would restore the wrong one.
_solving = threading.Lock()


def _new_lock() -> None:
    global _solving
    _solving = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


class Ecos(Adapter):
    name = "ecos"

    @staticmethod
    def obstacle() -> str | None:
        if importlib.util.find_spec("ecos") is None:
            return "run `pip install ecos` (this needs a C compiler on ARM and on Python 3.13 or later)"
        return None

    def solve(self) -> ConeResult:
        import ecos

        program = self.program
        with _solving:
            # ECOS rescales its data in place, and undoes that only to rounding.
            result = ecos.solve(program.c.copy(), program.G.copy(), program.h.copy(), program.dims, verbose=False)
        flag = result["info"]["exitFlag"]
        if flag == _INTERRUPTED:
            raise KeyboardInterrupt
        self.duals = result["z"]
        return ConeResult(result["x"], flag == 0)
