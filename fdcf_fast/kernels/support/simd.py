"""A 64-byte SIMD value for kernels: 8 doubles or 16 singles.

Rows here are as short as 10 UEs. LLVM's own vectoriser spends such rows in overlap checks and scalar
remainders, so the hottest loops state their vectors. LLVM splits them to fit any processor.
Indices are flat offsets into a C-ordered array, and are not checked.
"""

import ctypes
import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

DOUBLES = 8
SINGLES = 16
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 512 // dtype.bitwidth
        self.suffix = f"v{self.count}f{dtype.bitwidth}"
        self.llvm = ir.VectorType(ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType(), self.count)
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _call(builder: Any, name: str, result: Any, arguments: list[Any], flags: tuple[str, ...] = ()) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, fastmath=flags)


def _broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, count), None))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), Lanes(array_type.dtype).llvm.as_pointer())


def _first_lanes(builder: Any, count: Any, lanes: Lanes) -> Any:
    positions = ir.Constant(ir.VectorType(_INT32, lanes.count), list(range(lanes.count)))
    return builder.icmp_signed("<", positions, _broadcast(builder, builder.trunc(count, _INT32), lanes.count))


def _has_avx512(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


def _skips_mask(context: Any, builder: Any, count: Any, lanes: Lanes) -> Any:
    """Whether to take a plain access: only AVX-512 masks for free, so elsewhere a whole vector goes without."""
    return cgutils.false_bit if _has_avx512(context) else builder.icmp_signed(">=", count, count.type(lanes.count))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return Lanes(array.dtype)(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), build


@intrinsic
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Load at most ``count`` lanes; the rest are zero and their memory is not touched."""
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values[:2])
        result = cgutils.alloca_once(builder, lanes.llvm)
        with builder.if_else(_skips_mask(context, builder, values[2], lanes)) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=4), result)
            with part:
                arguments = [address, _INT32(4), _first_lanes(builder, values[2], lanes), lanes.llvm(None)]
                builder.store(_call(builder, f"llvm.masked.load.{lanes.suffix}.p0", lanes.llvm, arguments), result)
        return builder.load(result)

    return lanes(array, types.intp, types.intp), build


@intrinsic
def store_first(typing: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        with builder.if_else(_skips_mask(context, builder, values[2], lanes)) as (whole, part):
            with whole:
                builder.store(values[3], address, align=4)
            with part:
                arguments = [values[3], address, _INT32(4), _first_lanes(builder, values[2], lanes)]
                _call(builder, f"llvm.masked.store.{lanes.suffix}.p0", ir.VoidType(), arguments)

    return types.void(array, types.intp, types.intp, lanes), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line. An index past the end is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, types.intp), build


@intrinsic
def splat_at(typing: Any, array: Any, index: Any) -> Any:
    """One entry in every lane."""
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _broadcast(builder, builder.load(builder.gep(data, [values[1]])), lanes.count)

    return lanes(array, types.intp), build


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """The same float in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(builder, values[0], Lanes(scalar).count)

    return Lanes(scalar)(scalar), build


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, added in halves."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, count = values[0], lanes.count
        while count > 1:
            count //= 2
            halves = [ir.VectorType(_INT32, count)(list(range(at, at + count))) for at in (0, count)]
            value = builder.fadd(*[builder.shuffle_vector(value, value, half) for half in halves])
        return builder.extract_element(value, _INT32(0))

    return lanes.dtype(lanes), build


@intrinsic
def totals(typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The sums of four vectors of doubles, in the first four lanes, for little more than the cost of one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(left: Any, right: Any, picks: list[int], apart: int) -> Any:
            halves = [ir.VectorType(_INT32, DOUBLES)([pick + shift for pick in picks]) for shift in (0, apart)]
            return builder.fadd(*[builder.shuffle_vector(left, right, half) for half in halves])

        pairs = [fold(values[at], values[at + 1], [0, 8, 2, 10, 4, 12, 6, 14], 1) for at in (0, 2)]
        halves = fold(pairs[0], pairs[1], [0, 1, 8, 9, 4, 5, 12, 13], 2)
        return fold(halves, halves, [0, 1, 2, 3] * 2, 4)

    return first(first, first, first, first), build


def _sqrt_by_halves(builder: Any, value: Any, count: Any) -> Any:
    """The divider is the bottleneck, so an empty upper half is kept from it."""
    half = DOUBLES // 2
    low, high = (
        builder.shuffle_vector(value, value, ir.VectorType(_INT32, half)(list(range(at, at + half))))
        for at in (0, half)
    )
    low_root, high_root = _call(builder, "llvm.sqrt.v4f64", low.type, [low]), cgutils.alloca_once_value(builder, high)
    with builder.if_then(builder.icmp_signed(">", count, count.type(half))):
        builder.store(_call(builder, "llvm.sqrt.v4f64", high.type, [high]), high_root)
    return builder.shuffle_vector(
        low_root, builder.load(high_root), ir.VectorType(_INT32, DOUBLES)(list(range(DOUBLES)))
    )


@intrinsic
def sqrt(typing: Any, lanes: Any, count: Any) -> Any:
    """Of non-negative doubles, of which all but the first ``count`` are zero.

    With AVX-512, refining the processor's estimate is four times as fast as dividing.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, vector = values[0], lanes.llvm
        if not _has_avx512(context):
            return _sqrt_by_halves(builder, *values)

        def fma(*terms: Any) -> Any:
            return _call(builder, "llvm.fma.v8f64", vector, list(terms))

        nonzero = builder.bitcast(builder.fcmp_ordered(">", value, vector(None)), ir.IntType(DOUBLES))
        estimate = _call(builder, "llvm.x86.avx512.rsqrt14.pd.512", vector, [value, vector(None), nonzero])
        root = builder.fmul(value, estimate)
        error = fma(builder.fneg(root), estimate, vector([1.0] * DOUBLES))
        # The series of (1 - error)^(-1/2); the error is below 2^-13, so four terms fill a double.
        series = vector([0.3125] * DOUBLES)
        for coefficient in (0.375, 0.5):
            series = fma(series, error, vector([coefficient] * DOUBLES))
        return fma(builder.fmul(root, error), series, root)

    return lanes(lanes, types.intp), build


@intrinsic
def split_exponent(typing: Any, lanes: Any) -> Any:
    """For doubles from one upward, the whole ``e`` and the ``2^-e`` that bring each within a factor sqrt(2) of one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), DOUBLES)
        above = builder.sub(builder.bitcast(values[0], words), words([0x3FE6A09E667F3BCD] * DOUBLES))  # sqrt(1/2)
        exponent = builder.ashr(above, words([52] * DOUBLES))
        power = builder.shl(builder.sub(words([1023] * DOUBLES), exponent), words([52] * DOUBLES))
        whole = builder.sitofp(builder.trunc(exponent, ir.VectorType(_INT32, DOUBLES)), lanes.llvm)
        return context.make_tuple(builder, signature.return_type, [whole, builder.bitcast(power, lanes.llvm)])

    return types.UniTuple(lanes, 2)(lanes), build


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """An array that starts on a cache line: a vector that straddles two lines loads at half the speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64)


def _define_operator(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return left(left, right), build

    def select(left, right):  # type: ignore[no-untyped-def]  # Numba wants this to match the lambda
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) and left == right else None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(select)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
