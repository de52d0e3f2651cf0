"""Complex vectors and matrices whose every entry is a batch of sixteen draws, in single or double precision.

An array is flat, and entry ``i`` is its vectors ``2 i`` and ``2 i + 1``: the real and the imaginary parts.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .aligned import aligned_flat
from .jit import Array, allocating_inline, inline, lean_step
from .simd import Lanes, accessors, maximum, sqrt

BATCH = 16
read, write = accessors(whole_vectors=True, count=BATCH)


@intrinsic
def nothing(typing: Any, like: Any) -> Any:
    """A batch of zeros in an array's precision."""
    lanes = Lanes(like.dtype, BATCH)
    return lanes(like), lambda context, builder, signature, values: lanes.llvm(None)


@intrinsic
def number(typing: Any, array: Any, index: Any) -> Any:
    """The value at a flat offset, without the test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]]))

    return array.dtype(array, types.intp), build


@intrinsic
def set_number(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a value at a flat offset."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        builder.store(values[2], builder.gep(data, [values[1]]))

    return types.void(array, types.intp, array.dtype), build


@inline
def constant(array: Array, i: int) -> tuple[Any, Any]:
    """Complex number ``i`` of an array that is the same for all draws, and has a last axis of two."""
    return number(array, 2 * i), number(array, 2 * i + 1)


@allocating_inline
def batches(count: int, like: Array) -> Array:
    """Memory for this many real batches, from the start of a cache line."""
    return aligned_flat(count * BATCH, like.dtype)


@lean_step
def clear(array: Array) -> None:
    """Zero an array of whole batches."""
    for i in range(array.size // BATCH):
        write(array, i, 0.0)


@inline
def entry(array: Array, i: int) -> tuple[Any, Any]:
    """The real and the imaginary batch of entry ``i``."""
    return read(array, 2 * i), read(array, 2 * i + 1)


@inline
def set_entry(array: Array, i: int, value: tuple[Any, Any]) -> None:
    """The inverse of ``entry``."""
    write(array, 2 * i, value[0])
    write(array, 2 * i + 1, value[1])


@inline
def plus_product(sums: tuple[Any, Any], left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
    """``sums + left right``."""
    return sums[0] + left[0] * right[0] - left[1] * right[1], sums[1] + left[1] * right[0] + left[0] * right[1]


@inline
def plus_inner(sums: tuple[Any, Any], left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
    """``sums + left conj(right)``."""
    return sums[0] + left[0] * right[0] + left[1] * right[1], sums[1] + left[1] * right[0] - left[0] * right[1]


@inline
def inner(left: Array, i: int, right: Array, j: int, count: int) -> tuple[Any, Any]:
    """The sum of ``left conj(right)`` over ``count`` entries. Four sums do not wait for each other, as two would."""
    first = second = third = fourth = nothing(left)
    for offset in range(count):
        one, other = entry(left, i + offset), entry(right, j + offset)
        first, second = first + one[0] * other[0], second + one[1] * other[1]
        third, fourth = third + one[1] * other[0], fourth + one[0] * other[1]
    return first + second, third - fourth


@inline
def pack_outer(vector: Array, at: int, order: int, off_diagonal: float, out: Array, first: int) -> None:
    """``v v'`` as ``order^2`` real batches: real parts from the diagonal down, and imaginary parts above."""
    for i in range(order):
        left = entry(vector, at + i)
        write(out, first + i * order + i, nothing(out) + left[0] * left[0] + left[1] * left[1])
        left = (left[0] * off_diagonal, left[1] * off_diagonal)
        for j in range(i):
            real, imaginary = plus_inner((nothing(out), nothing(out)), left, entry(vector, at + j))
            write(out, first + i * order + j, real)
            write(out, first + j * order + i, imaginary)


@inline
def factorise(matrix: Array, order: int) -> None:
    """Cholesky's factor in the lower triangle, with reciprocals on its diagonal, of a matrix that is at least ``I``."""
    for j in range(order):
        pivot = read(matrix, 2 * (j * order + j)) - inner(matrix, j * order, matrix, j * order, j)[0]
        scale = 1.0 / sqrt(maximum(pivot, 1.0))
        write(matrix, 2 * (j * order + j), scale)
        for i in range(j + 1, order):
            given, known = entry(matrix, i * order + j), inner(matrix, i * order, matrix, j * order, j)
            set_entry(matrix, i * order + j, ((given[0] - known[0]) * scale, (given[1] - known[1]) * scale))


@inline
def solve(factor: Array, order: int, vector: Array, at: int, first_nonzero: int) -> None:
    """Solve ``L L' x = vector`` in place. The entries before ``first_nonzero`` must be zero."""
    for i in range(first_nonzero, order):
        known = (nothing(factor), nothing(factor))
        for j in range(first_nonzero, i):
            known = plus_product(known, entry(factor, i * order + j), entry(vector, at + j))
        given, scale = entry(vector, at + i), read(factor, 2 * (i * order + i))
        set_entry(vector, at + i, ((given[0] - known[0]) * scale, (given[1] - known[1]) * scale))
    for i in range(order - 1, -1, -1):
        known = (nothing(factor), nothing(factor))
        for j in range(i + 1, order):
            known = plus_inner(known, entry(vector, at + j), entry(factor, j * order + i))
        given, scale = entry(vector, at + i), read(factor, 2 * (i * order + i))
        set_entry(vector, at + i, ((given[0] - known[0]) * scale, (given[1] - known[1]) * scale))
