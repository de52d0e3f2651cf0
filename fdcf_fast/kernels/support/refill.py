"""Refilling a sparse matrix whose pattern never changes."""

from .jit import Array, kernel


@kernel
def refill(base: Array, first: Array, second: Array, factors: Array, out: Array) -> None:
    """Each value is a constant times two of the ``factors`` that depend on the current point."""
    for i in range(len(out)):
        out[i] = base[i] * factors[first[i]] * factors[second[i]]
