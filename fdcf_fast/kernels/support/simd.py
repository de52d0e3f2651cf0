"""SIMD values for kernels: 32 doubles or 16 singles, which LLVM splits to fit any processor.

LLVM's own vectoriser spends short loops in overlap checks and remainders, so the hottest loops state their vectors.
``load`` and ``store`` take a flat offset into a C-ordered array; ``get`` and ``put`` count whole vectors.
No index is checked.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

TILE = 32
SINGLES = 16
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        usual, element = (TILE, ir.DoubleType()) if dtype.bitwidth == 64 else (SINGLES, ir.FloatType())
        self.dtype, self.count = dtype, count or usual
        self.suffix = f"v{self.count}f{dtype.bitwidth}"
        self.llvm = ir.VectorType(element, self.count)
        super().__init__(f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, count), None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """A number stands for itself in every lane."""
    return value if kind == lanes else _broadcast(builder, context.cast(builder, value, kind, lanes.dtype), lanes.count)


def _part(builder: Any, first: Any, second: Any, start: int, count: int) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, count)(list(range(start, start + count))))


def accessors(whole_vectors: bool, count: int | None = None) -> tuple[Any, Any]:
    def address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
        lanes, data = Lanes(kind.dtype, count), context.make_array(kind)(context, builder, array).data
        offset = builder.mul(index, index.type(lanes.count)) if whole_vectors else index
        return builder.bitcast(builder.gep(data, [offset]), lanes.llvm.as_pointer())

    @intrinsic
    def read(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(address(context, builder, array, *values), align=4)

        return Lanes(array.dtype, count)(array, types.intp), build

    @intrinsic
    def write(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            lanes = _as_lanes(context, builder, values[2], value, Lanes(array.dtype, count))
            builder.store(lanes, address(context, builder, array, *values[:2]), align=4)

        return types.void(array, types.intp, value), build

    return read, write


load, store = accessors(whole_vectors=False)
get, put = accessors(whole_vectors=True)


def _define(result: Callable[[Lanes], Any], build_lanes: Callable[..., Any], arity: int, symbol: Any = None) -> Any:
    """A function of lanes, in which numbers may stand for some of the arguments."""
    symbol = symbol or (lambda *arguments: None)

    def type_of(*kinds: Any) -> Any:
        lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
        fits = lanes and all(kind == lanes[0] or isinstance(kind, types.Number) for kind in kinds)
        return result(lanes[0]) if fits else None

    typers = (lambda a: type_of(a), lambda a, b: type_of(a, b), lambda a, b, c: type_of(a, b, c))
    type_callable(symbol)(lambda context: typers[arity - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, Lanes))
        arguments = [_as_lanes(context, builder, *pair, lanes) for pair in zip(values, signature.args, strict=True)]
        return build_lanes(context, builder, lanes, *arguments)

    for kinds in itertools.product((Lanes, types.Number), repeat=arity):
        if Lanes in kinds:
            lower_builtin(symbol, *kinds)(lower)
    return symbol


def _same(lanes: Lanes) -> Lanes:
    return lanes


def _arithmetic(instruction: str, *symbols: Any) -> None:
    def build(context: Any, builder: Any, lanes: Lanes, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for symbol in symbols:
        _define(_same, build, 2, symbol)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right, flags=("contract",))


def _fold(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    """Down to eight lanes in a chain, so that a sum of products becomes fused multiply-adds."""
    parts = [_part(builder, value, value, start, 8) for start in range(0, value.type.count, 8)]
    return functools.reduce(functools.partial(combine, builder), parts) if value.type.count == TILE else value


def _reduction(combine: Callable[..., Any]) -> Any:
    def build(context: Any, builder: Any, lanes: Lanes, value: Any) -> Any:
        value = _fold(builder, value, combine)
        while (count := value.type.count // 2) > 0:
            value = combine(builder, *[_part(builder, value, value, start, count) for start in (0, count)])
        return builder.extract_element(value, _INT32(0))

    return _define(lambda lanes: lanes.dtype, build, 1)


def _refined_root(builder: Any, value: Any) -> Any:
    """With AVX-512, refining the processor's estimate is several times as fast as dividing."""
    vector = value.type

    def fma(*terms: Any) -> Any:
        return _call(builder, "llvm.fma.v8f64", vector, list(terms))

    nonzero = builder.bitcast(builder.fcmp_ordered(">", value, vector(None)), ir.IntType(8))
    estimate = _call(builder, "llvm.x86.avx512.rsqrt14.pd.512", vector, [value, vector(None), nonzero])
    root = builder.fmul(value, estimate)
    error = fma(builder.fneg(root), estimate, vector([1.0] * 8))
    # The series of (1 - error)^(-1/2); the error is below 2^-13, so four terms fill a double.
    series = vector([0.3125] * 8)
    for coefficient in (0.375, 0.5):
        series = fma(series, error, vector([coefficient] * 8))
    return fma(builder.fmul(root, error), series, root)


def _root(context: Any, builder: Any, lanes: Lanes, value: Any) -> Any:
    if lanes.count != TILE or "+avx512f" not in context.codegen().magic_tuple()[2].split(","):
        return _call(builder, f"llvm.sqrt.{lanes.suffix}", lanes.llvm, [value])
    first, *others = (_part(builder, value, value, start, 8) for start in range(0, TILE, 8))
    # The divider takes one part while the multipliers refine the others.
    parts = [_call(builder, "llvm.sqrt.v8f64", first.type, [first]), *(_refined_root(builder, part) for part in others)]
    while len(parts) > 1:
        parts = [_part(builder, *pair, 0, 2 * pair[0].type.count) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _select(context: Any, builder: Any, lanes: Lanes, test: Any, positive: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, lanes.llvm(None)), positive, otherwise)


def _floor(context: Any, builder: Any, lanes: Lanes, value: Any) -> Any:
    return _call(builder, f"llvm.floor.{lanes.suffix}", lanes.llvm, [value])


floor = _define(_same, _floor, 1)
total = _reduction(_add)
largest = _reduction(_larger)
maximum = _define(_same, lambda context, builder, lanes, left, right: _larger(builder, left, right), 2)
minimum = _define(_same, lambda context, builder, lanes, left, right: _smaller(builder, left, right), 2)
sqrt = _define(_same, _root, 1)  # of values that are finite and not negative
where_positive = _define(_same, _select, 3)


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """The same float in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(builder, values[0], Lanes(scalar).count)

    return Lanes(scalar)(scalar), build


def _merge(builder: Any, left: Any, right: Any, picks: list[int], apart: int) -> Any:
    halves = [ir.VectorType(_INT32, len(picks))([pick + shift for pick in picks]) for shift in (0, apart)]
    return builder.fadd(*[builder.shuffle_vector(left, right, half) for half in halves])


@intrinsic
def totals(typing: Any, first: Any, second: Any) -> Any:
    """The totals of two vectors of doubles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        folded = [_fold(builder, value, _add) for value in values]
        halves = [_merge(builder, value, value, [0, 1, 2, 3], 4) for value in folded]
        quarters = _merge(builder, halves[0], halves[1], [0, 4, 2, 6], 1)
        sums = _merge(builder, quarters, quarters, [0, 1], 2)
        return context.make_tuple(
            builder, signature.return_type, [builder.extract_element(sums, _INT32(i)) for i in (0, 1)]
        )

    return types.UniTuple(types.float64, 2)(first, second), build


@intrinsic
def add_totals(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """Add the totals of four vectors of doubles to four neighbouring entries, for little more than the cost of one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        merge = functools.partial(_merge, builder)
        folded = [_fold(builder, value, _add) for value in cgutils.unpack_tuple(builder, arguments[2])]
        halves = [merge(value, value, [0, 1, 2, 3], 4) for value in folded]
        pairs = [merge(halves[at], halves[at + 1], [0, 4, 2, 6], 1) for at in (0, 2)]
        sums = merge(pairs[0], pairs[1], [0, 1, 4, 5], 2)
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), sums.type.as_pointer())
        builder.store(builder.fadd(builder.load(address, align=8), sums), address, align=8)

    return types.void(array, types.intp, values), build


@intrinsic
def in_lane(typing: Any, lane: Any, value: Any) -> Any:
    """A double in one lane, and zero in the others."""
    lanes = Lanes(types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = ir.VectorType(values[0].type, TILE)(list(range(TILE)))
        chosen = builder.icmp_signed("==", numbers, _broadcast(builder, values[0], TILE))
        return builder.select(chosen, _broadcast(builder, values[1], TILE), lanes.llvm(None))

    return lanes(types.intp, types.float64), build


def _transposer(into_tile: bool) -> Any:
    @intrinsic
    def transpose(typing: Any, matrix: Any, rows: Any, column: Any, tile: Any, offset: Any) -> Any:
        """Between eight columns of the first eight ``rows`` of a matrix, and eight lanes of eight vectors."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            plain, listed, tiled = (
                context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 1, 3)
            )
            width, whole = builder.extract_value(plain.shape, 1), values[2].type
            numbers = [builder.load(builder.gep(listed.data, [whole(i)])) for i in range(8)]
            sides = [
                [builder.gep(plain.data, [builder.add(builder.mul(row, width), values[2])]) for row in numbers],
                [builder.gep(tiled.data, [builder.add(values[4], whole(i * TILE))]) for i in range(8)],
            ]
            pointer = ir.VectorType(ir.DoubleType(), 8).as_pointer()
            sources, targets = (
                [builder.bitcast(at, pointer) for at in side] for side in sides[:: 1 if into_tile else -1]
            )
            block = [builder.load(at, align=8) for at in sources]
            for bit in (1, 2, 4):  # swap this bit of the row's number with that of the lane's
                picks = [[j & ~bit | i & bit | (8 if j & bit else 0) for j in range(8)] for i in range(8)]
                block = [
                    builder.shuffle_vector(block[i & ~bit], block[i | bit], ir.VectorType(_INT32, 8)(picks[i]))
                    for i in range(8)
                ]
            for value, at in reversed(list(zip(block, targets, strict=True))):  # a repeated row keeps its first value
                builder.store(value, at, align=8)

        return types.void(matrix, rows, types.intp, tile, types.intp), build

    return transpose


into_lanes, from_lanes = _transposer(into_tile=True), _transposer(into_tile=False)


@intrinsic
def widened(typing: Any, array: Any, index: Any) -> Any:
    """As ``get`` on doubles, from an array of singles."""
    lanes = Lanes(types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(data, [builder.mul(values[1], values[1].type(TILE))])
        singles = builder.bitcast(address, Lanes(types.float32, TILE).llvm.as_pointer())
        return builder.fpext(builder.load(singles, align=4), lanes.llvm)

    return lanes(array, types.intp), build


def _converter(dtype: Any, instruction: str) -> Any:
    @intrinsic
    def convert(typing: Any, value: Any) -> Any:
        lanes = Lanes(dtype, TILE)
        return lanes(value), lambda context, builder, signature, values: getattr(builder, instruction)(
            *values, lanes.llvm
        )

    return convert


narrowed = _converter(types.float32, "fptrunc")  # a tile of doubles as singles
doubled = _converter(types.float64, "fpext")


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line. An index past the end is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, types.intp), build


@intrinsic
def split_exponent(typing: Any, lanes: Any) -> Any:
    """For doubles from one upward, the whole ``e`` and the ``2^-e`` that bring each within a factor sqrt(2) of one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), TILE)
        above = builder.sub(builder.bitcast(values[0], words), words([0x3FE6A09E667F3BCD] * TILE))  # sqrt(1/2)
        exponent = builder.ashr(above, words([52] * TILE))
        power = builder.shl(builder.sub(words([1023] * TILE), exponent), words([52] * TILE))
        whole = builder.sitofp(builder.trunc(exponent, ir.VectorType(_INT32, TILE)), lanes.llvm)
        return context.make_tuple(builder, signature.return_type, [whole, builder.bitcast(power, lanes.llvm)])

    return types.UniTuple(lanes, 2)(lanes), build
