"""MOSEK Fusion: one parameterised model, solved again for each step."""

import re
from typing import Any

import numpy as np

from ...kernels.support.jit import shares_the_cores
from .adapter import Adapter, ConeResult, SolverLost
from .cones import ConeProgram

# By default MOSEK calls a point optimal at a thousand times its tolerances.
_NEAR_OPTIMAL = 1.0


class Mosek(Adapter):
    name = "mosek"

    def __init__(self, program: ConeProgram) -> None:
        from mosek.fusion import Domain, Expr, Model, ObjectiveSense

        super().__init__(program)
        n_rows, n_variables = program.G.shape
        self.model = Model("fdcf_fast")
        self.model.setSolverParam("intpntCoTolNearRel", _NEAR_OPTIMAL)
        if shares_the_cores():
            self.model.setSolverParam("numThreads", 1)
        self._z = self.model.variable("z", n_variables)
        self._c, self._h = self.model.parameter(n_variables), self.model.parameter(n_rows)
        self._values = self.model.parameter(program.G.nnz)
        # G z as (entries times their variables) summed into rows, so the parameter is G's data vector as stored.
        columns = np.repeat(np.arange(n_variables, dtype=np.int32), np.diff(program.G.indptr))
        self._rows = Expr.sub(self._h, Expr.mul(self._row_sums(), Expr.mulElm(self._values, self._z.pick(columns))))
        self.model.objective(ObjectiveSense.Minimize, Expr.dot(self._c, self._z))

        self.model.constraint(self._rows.slice(0, program.n_linear), Domain.greaterThan(0.0))
        self._cones: list[tuple[np.ndarray, Any]] = []
        sizes = np.array(program.soc_sizes, dtype=int)
        heads = program.n_linear + np.cumsum(sizes) - sizes
        for size in np.unique(sizes):
            self._constrain(heads[sizes == size, None] + np.arange(size), Domain.inQCone())
        if program.n_exp:
            # MOSEK's exponential cone is (u, v, t).
            self._constrain(np.arange(n_rows - 3 * program.n_exp, n_rows, 3)[:, None] + [1, 2, 0], Domain.inPExpCone())

    def _row_sums(self) -> object:
        from mosek.fusion import Matrix

        matrix = self.program.G
        entries = np.arange(matrix.nnz, dtype=np.int32)
        return Matrix.sparse(matrix.shape[0], matrix.nnz, matrix.indices.astype(np.int32), entries, 1.0)

    def _constrain(self, rows: np.ndarray, cone: object) -> None:
        """One cone for each row of indices."""
        from mosek.fusion import Expr

        picked = self._rows.pick(rows.ravel().astype(np.int32))
        self._cones.append((rows.ravel(), self.model.constraint(Expr.reshape(picked, *rows.shape), cone)))

    def __del__(self) -> None:
        if hasattr(self, "model"):
            self.model.dispose()

    @staticmethod
    def obstacle() -> str | None:
        licence = "put a licence (free for academic use, from mosek.com) at ~/mosek/mosek.lic"
        try:
            import mosek
            from mosek.fusion import Domain, Model, ObjectiveSense, OptimizeError
        except ImportError:
            return f"run `pip install mosek` and {licence}"
        try:
            with Model() as model:
                model.setSolverParam("cacheLicense", "off")  # asking must not hold a floating token
                model.objective(ObjectiveSense.Minimize, model.variable(Domain.greaterThan(0.0)))
                model.solve()
        except (OptimizeError, mosek.Error) as error:
            return f"{licence}. MOSEK said: {str(error).strip()}"
        return None

    def update(self) -> None:
        """Pass the program's current values to the model's task."""
        self._c.setValue(self.program.c)
        self._h.setValue(self.program.h)
        self._values.setValue(self.program.G.data)
        self.model.flushParameters()

    def solve(self) -> ConeResult:
        import mosek
        from mosek.fusion import AccSolutionStatus, FusionException, FusionRuntimeException, SolutionStatus

        self.model.acceptedSolutionStatus(AccSolutionStatus.Anything)
        try:
            self.update()
            self.model.solve()
            for rows, constraint in self._cones:
                self.duals[rows] = constraint.dual()
            return ConeResult(np.array(self._z.level()), self.model.getPrimalSolutionStatus() == SolutionStatus.Optimal)
        except (FusionException, FusionRuntimeException, mosek.Error) as error:
            if re.search("licen[sc]e|flexlm", str(error), re.IGNORECASE):
                raise SolverLost(f"its licence was lost during a solve. MOSEK said: {str(error).strip()}") from error
            return ConeResult(np.full(len(self.program.c), np.nan), False)
