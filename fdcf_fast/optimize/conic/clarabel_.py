"""Clarabel, updated in place so that it keeps its symbolic factorisation."""

import importlib.util
import threading
from typing import Any

import numpy as np

from ...support.interrupts import interruptible
from .adapter import Adapter, ConeResult
from .cones import ConeProgram

_MOST_ENTRIES_UNINTERRUPTED = 50_000


class Clarabel(Adapter):
    name = "clarabel"

    def __init__(self, program: ConeProgram) -> None:
        from scipy.sparse import csc_matrix

        super().__init__(program)
        # Clarabel's exponential cone is (t, v, u): swap the last two rows of each, once, as a gather of entries.
        self._rows = np.arange(len(program.h))
        cones = self._rows[len(self._rows) - 3 * program.n_exp :].reshape(-1, 3)
        cones[:] = cones[:, [0, 2, 1]]
        matrix = program.G
        self._entries = csc_matrix((np.arange(matrix.nnz), self._rows[matrix.indices], matrix.indptr), matrix.shape)
        self._entries.sort_indices()
        self._solver: Any = None

    @staticmethod
    def obstacle() -> str | None:
        return "run `pip install clarabel`" if importlib.util.find_spec("clarabel") is None else None

    def reset(self) -> None:
        self._solver = None  # it also keeps its first scaling

    def _load(self) -> None:
        import clarabel
        from scipy.sparse import csc_matrix

        program, entries = self.program, self._entries
        values, constants = program.G.data[entries.data], program.h[self._rows]
        if self._solver is not None:
            self._solver.update(q=program.c, A=values, b=constants)
            return
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = settings.input_sparse_dropzeros = False
        settings.direct_solve_method = "qdldl"  # single-threaded, so safe after a fork
        cones = [
            clarabel.NonnegativeConeT(program.n_linear),
            *map(clarabel.SecondOrderConeT, program.soc_sizes),
        ]
        cones += [clarabel.ExponentialConeT()] * program.n_exp
        matrix = csc_matrix((values, entries.indices, entries.indptr), entries.shape)
        no_quadratic = csc_matrix((len(program.c), len(program.c)))
        self._solver = clarabel.DefaultSolver(no_quadratic, program.c, matrix, constants, cones, settings)

    def _solve(self) -> Any:
        if self.program.G.nnz < _MOST_ENTRIES_UNINTERRUPTED:
            return self._solver.solve()
        solver, abandoned = self._solver, threading.Event()
        solver.set_termination_callback(lambda info: abandoned.is_set())
        try:
            return interruptible(solver.solve, awaited_at_exit=True)
        finally:
            abandoned.set()

    def solve(self) -> ConeResult:
        try:
            self._load()
            solution = self._solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # a Rust panic, which has no importable class
                raise
            self.reset()
            return ConeResult(np.full(len(self.program.c), np.nan), False)
        self.duals = np.array(solution.z)[self._rows]
        return ConeResult(np.array(solution.x), str(solution.status) == "Solved")
