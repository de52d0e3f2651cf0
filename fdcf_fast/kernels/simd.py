"""A 64-byte SIMD value for kernels: 8 doubles or 16 singles.

Rows here are as short as 10 UEs. LLVM's own vectoriser spends such rows in overlap checks and scalar
remainders, so the hottest loops state their vectors. LLVM splits them to fit any processor.
Indices are flat offsets into a C-ordered array, and are not checked.
"""

import operator
from typing import Any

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
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, name), arguments, fastmath=flags
    )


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
        arguments = [address, _INT32(4), _first_lanes(builder, values[2], lanes), lanes.llvm(None)]
        return _call(builder, f"llvm.masked.load.{lanes.suffix}.p0", lanes.llvm, arguments)

    return lanes(array, types.intp, types.intp), build


@intrinsic
def store_first(typing: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        arguments = [values[3], address, _INT32(4), _first_lanes(builder, values[2], lanes)]
        _call(builder, f"llvm.masked.store.{lanes.suffix}.p0", ir.VoidType(), arguments)

    return types.void(array, types.intp, types.intp, lanes), build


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
def rough_inverse_sqrt(typing: Any, lanes: Any) -> Any:
    """``1 / sqrt(v)`` of doubles to single precision, with ``v`` raised to at least 1e-37."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), DOUBLES)
        least = lanes.llvm([1e-37] * DOUBLES)
        value = builder.select(builder.fcmp_ordered(">", values[0], least), values[0], least)
        root = _call(builder, "llvm.sqrt.v8f32", singles, [builder.fptrunc(value, singles)], ("fast",))
        return builder.fpext(builder.fdiv(singles([1.0] * DOUBLES), root, flags=("fast",)), lanes.llvm)

    return lanes(lanes), build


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
