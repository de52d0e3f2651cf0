"""Small positive definite systems, in the leading block of a larger array.

Calling BLAS from a kernel would tie it to one integer width, and wake BLAS's threads for very little work.
"""

import math

from .jit import Array, borrowing_step


@borrowing_step
def factorise(matrix: Array, order: int) -> None:
    """Overwrite the lower triangle with its Cholesky factor, whose diagonal is kept as reciprocals."""
    for i in range(order):
        row = matrix[i]
        least_pivot = 1e-15 * row[i]  # rounding may have made it slightly indefinite
        for j in range(i + 1):
            earlier, value = matrix[j], row[j]
            for k in range(j):
                value -= row[k] * earlier[k]
            row[j] = value * earlier[j] if j < i else 1.0 / math.sqrt(max(value, least_pivot))


@borrowing_step
def solve(factor: Array, order: int, vector: Array) -> None:
    """Solve ``L L' x = vector`` in place, with the factor from ``factorise``."""
    for i in range(order):
        row, value = factor[i], vector[i]
        for k in range(i):
            value -= row[k] * vector[k]
        vector[i] = value * row[i]
    for i in range(order - 1, -1, -1):
        row = factor[i]
        value = vector[i] = vector[i] * row[i]
        for k in range(i):
            vector[k] -= row[k] * value
