"""The one problem type that every solver adapter takes, and a builder that fixes its sparsity pattern."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.support.refill import refill
from ...support.checks import Array

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix


@dataclass
class ConeProgram:
    """Minimise ``c @ z`` with ``h - G @ z`` in a product of cones, in ECOS's conventions.

    The rows are ``n_linear`` non-negative ones; a second-order cone ``(t, v)``, ``norm(v) <= t``, of each size
    in ``soc_sizes``; and ``n_exp`` exponential cones ``(t, u, v)``, ``v exp(t / v) <= u``.
    """

    c: Array
    G: "csc_matrix"
    h: Array
    n_linear: int
    soc_sizes: list[int]
    n_exp: int

    @property
    def dims(self) -> dict[str, Any]:
        """The cone sizes as ``ecos.solve`` takes them."""
        return {"l": self.n_linear, "q": self.soc_sizes, "e": self.n_exp}


class ConeBuilder:
    """Collects rows of ``h - G z`` as sums of terms, each a constant times two factors that change later.

    Ask for linear rows first, then second-order cones, then exponential cones. Factor 0 is one.
    """

    CONSTANT = -1  # the column of a term with no variable

    def __init__(self) -> None:
        self.n_variables = self.n_rows = self._n_linear = self._n_exp = 0
        self.n_factors = 1
        self._soc_sizes: list[int] = []
        self._terms: list[list[np.ndarray]] = []

    def variables(self, count: int) -> np.ndarray:
        self.n_variables += count
        return np.arange(self.n_variables - count, self.n_variables)

    def factors(self, count: int) -> np.ndarray:
        self.n_factors += count
        return np.arange(self.n_factors - count, self.n_factors)

    def _rows(self, sizes: np.ndarray) -> np.ndarray:
        first = self.n_rows + np.cumsum(sizes) - sizes
        self.n_rows += int(sizes.sum())
        return first

    def linear_rows(self, count: int) -> np.ndarray:
        self._n_linear += count
        return self._rows(np.ones(count, dtype=int))

    def second_order_cones(self, sizes: np.ndarray) -> np.ndarray:
        """Add the cones and return each one's first row."""
        self._soc_sizes += sizes.tolist()
        return self._rows(sizes)

    def exponential_cones(self, count: int) -> np.ndarray:
        self._n_exp += count
        return self._rows(np.full(count, 3))

    def add(
        self,
        rows: ArrayLike,
        columns: ArrayLike,
        base: ArrayLike = 1.0,
        first: ArrayLike = 0,
        second: ArrayLike = 0,
    ) -> None:
        """Add ``base * factors[first] * factors[second] * z[columns]`` to the rows; the arguments broadcast."""
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, columns, base, first, second)])

    def add_to_bound(self, heads: ArrayLike, *term: ArrayLike) -> None:
        """Add a term to ``t`` in cones made by ``squared_norm_cones``."""
        self.add(heads, *term)
        self.add(np.add(heads, 1), *term)

    def squared_norm_cones(self, lengths: np.ndarray) -> np.ndarray:
        """Cones ``norm(v)^2 <= 4 t``, as ``norm(t - 1, v) <= t + 1``. Each ``v`` starts two rows after its head."""
        heads = self.second_order_cones(lengths + 2)
        self.add(heads, self.CONSTANT, 1.0)
        self.add(heads + 1, self.CONSTANT, -1.0)
        return heads

    def finish(self) -> "ConePattern":
        from scipy.sparse import csc_matrix

        rows, columns, base, first, second = (np.concatenate(parts) for parts in zip(*self._terms, strict=True))
        order = np.flatnonzero(base)
        order = order[np.argsort(columns[order] * self.n_rows + rows[order], kind="stable")]
        rows, columns, base = rows[order], columns[order], base[order]
        starts = np.searchsorted(columns, np.arange(self.n_variables + 1))
        split = starts[0]
        base[split:] *= -1
        values = np.zeros(len(base))
        matrix = csc_matrix((values[split:], rows[split:], starts - split), shape=(self.n_rows, self.n_variables))
        sizes = (self._n_linear, self._soc_sizes, self._n_exp)
        program = ConeProgram(np.zeros(self.n_variables), matrix, np.zeros(self.n_rows), *sizes)
        return ConePattern(program, base, first[order], second[order], rows[:split])


@dataclass
class ConePattern:
    """A program with the recipe for its values: first the terms of ``h``, then the entries of ``G``."""

    program: ConeProgram
    base: Array
    first: np.ndarray
    second: np.ndarray
    constant_rows: np.ndarray

    def refill(self, factors: Array) -> None:
        split, program = len(self.constant_rows), self.program
        constants = np.empty(split)
        refill(self.base[:split], self.first[:split], self.second[:split], factors, constants)
        refill(self.base[split:], self.first[split:], self.second[split:], factors, program.G.data)
        program.h[:] = np.bincount(self.constant_rows, constants, len(program.h))


def rank_within(groups: np.ndarray) -> np.ndarray:
    """For each item, how many earlier items belong to its group."""
    order = np.argsort(groups, kind="stable")
    rank = np.empty(len(groups), dtype=int)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank
