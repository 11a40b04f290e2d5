"""Explicit SIMD: a value that holds one number for each of WIDTH products.

The operations are LLVM vector instructions, so vectorisation does not rest on the optimiser's mood, and
LLVM splits them to suit any processor. Each also takes plain floats. A recursion written with them runs
on a row (one product) and on a tile (periods × WIDTH products) with the same arithmetic.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fastdyn_kernels.jit import Out3


def _floats_a_register() -> int:
    features = config.CPU_FEATURES if config.CPU_FEATURES is not None else get_host_cpu_features()
    return 8 if "+avx512f" in features else 4


SQUARE = _floats_a_register()  # the side of the squares that are transposed in registers
WIDTH = 2 * SQUARE  # two registers a value hide each other's latency; more would not fit the register file

_DOUBLE, _INDEX, _BIT = ir.DoubleType(), ir.IntType(32), ir.IntType(1)


class _Vector(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.llvm = ir.VectorType(element, WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_LANES, _MASK = _Vector("Lanes", _DOUBLE), _Vector("Mask", _BIT)


def tiles(count: int, periods: int) -> Out3:
    """Workspace whose rows start on cache lines."""
    size = count * periods * WIDTH
    raw = np.empty(size + 8)
    skip = -raw.ctypes.data // 8 % 8
    return raw[skip : skip + size].reshape(count, periods, WIDTH)


def _define(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a, b: result if a == b == operand else None)
    lower_builtin(function, _Vector, _Vector)(lambda context, builder, sig, args: emit(builder, *args))


_define(operator.add, _LANES, _LANES, ir.IRBuilder.fadd)
_define(operator.sub, _LANES, _LANES, ir.IRBuilder.fsub)
_define(operator.mul, _LANES, _LANES, ir.IRBuilder.fmul)
_define(operator.truediv, _LANES, _LANES, ir.IRBuilder.fdiv)
_define(operator.lt, _LANES, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.le, _LANES, _MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _call(builder: Any, name: str, result: Any, args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _pointer(context: Any, builder: Any, kind: Any, value: Any, index: list[Any], last: list[int]) -> Any:
    """The address of value[index]. Under bounds checks, value[index + last] must exist too."""
    array = context.make_array(kind)(context, builder, value)
    if config.BOUNDSCHECK:
        for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)):
            for offset in (0, last[axis]):
                position = builder.add(index[axis], index[axis].type(offset))
                cgutils.do_boundscheck(context, builder, position, length, axis)
    return cgutils.get_item_pointer(context, builder, kind, array, index, wraparound=False)


def _period(context: Any, builder: Any, kind: Any, value: Any, t: Any) -> Any:
    if kind.ndim == 1:
        return _pointer(context, builder, kind, value, [t], [0])
    start = context.make_array(kind)(context, builder, value).data
    if config.BOUNDSCHECK:
        _pointer(context, builder, kind, value, [t, t.type(0)], [0, WIDTH - 1])
    return builder.bitcast(builder.gep(start, [builder.mul(t, t.type(WIDTH))]), _LANES.llvm.as_pointer())


def _element(array: Any) -> Any:
    return types.float64 if array.ndim == 1 else _LANES


@intrinsic
def get(typing: Any, array: Any, t: Any) -> Any:
    """Period t of a row or a tile."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_period(context, builder, array, *args), align=8)

    return _element(array)(array, types.int64), emit


@intrinsic
def rate(typing: Any, array: Any, t: Any) -> Any:
    """As get, for data that may hold a single period which stands for all."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        length = builder.extract_value(context.make_array(array)(context, builder, args[0]).shape, 0)
        mask = builder.sext(builder.icmp_signed(">", length, length.type(1)), length.type)
        return builder.load(_period(context, builder, array, args[0], builder.and_(args[1], mask)), align=8)

    return _element(array)(array, types.int64), emit


@intrinsic
def put(typing: Any, array: Any, t: Any, value: Any) -> Any:
    """Write period t of a row or a tile."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        builder.store(args[2], _period(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.int64, _element(array)), emit


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """The number, in every lane of the row or tile."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        if array.ndim == 1:
            return args[1]
        first = builder.insert_element(ir.Constant(_LANES.llvm, ir.Undefined), args[1], _INDEX(0))
        return _shuffle(builder, first, first, [0] * WIDTH)

    return _element(array)(array, types.float64), emit


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """a where the mask is set, else b; never a branch, which data like ours would mispredict."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return a(mask, a, a), emit


def _extreme(relation: str) -> Any:
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.select(builder.fcmp_ordered(relation, *args), *args)

        return a(a, a), emit

    return intrinsic(choose)


lesser, greater = _extreme("<"), _extreme(">")  # b if either is NaN


@intrinsic
def muladd(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can."""
    name = "llvm.fmuladd." + (f"v{WIDTH}f64" if a == _LANES else "f64")
    return a(a, a, a), lambda context, builder, sig, args: _call(builder, name, args[0].type, args)


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c of floats with a single rounding, on any processor."""
    real = types.float64
    return real(real, real, real), lambda context, builder, sig, args: _call(
        builder, "llvm.fma.f64", _DOUBLE, args
    )


@intrinsic
def some(typing: Any, mask: Any) -> Any:
    """Whether any lane is set."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.or.v{WIDTH}i1", _BIT, args) if mask == _MASK else args[0]

    return types.boolean(mask), emit


def _fold(merge: Callable[..., Any]) -> Any:
    def fold(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            if value != _LANES:
                return args[0]
            rest, half = args[0], WIDTH // 2
            while half:
                a, b = (_shuffle(builder, rest, rest, list(range(k, k + half))) for k in (0, half))
                rest, half = merge(builder, a, b), half // 2
            return builder.extract_element(rest, _INDEX(0))

        return types.float64(value), emit

    return intrinsic(fold)


largest = _fold(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))  # of the lanes
summed = _fold(ir.IRBuilder.fadd)


@intrinsic
def copy_square(typing: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Any:
    """Transpose the SQUARE at source[i, j] to target[k, m], for arrays whose rows are contiguous."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        def line(r: int, kind: Any, value: Any, row: Any, column: Any) -> Any:
            index = [builder.add(row, row.type(r)), column]
            pointer = _pointer(context, builder, kind, value, index, [0, SQUARE - 1])
            return builder.bitcast(pointer, ir.VectorType(_DOUBLE, SQUARE).as_pointer())

        rows = [builder.load(line(r, source, *args[:3]), align=8) for r in range(SQUARE)]
        for bit in (1, 2, 4)[
            : SQUARE.bit_length() - 1
        ]:  # exchange this bit of the row index with that of the column index
            low = [SQUARE + c - bit if c & bit else c for c in range(SQUARE)]
            for r in (r for r in range(SQUARE) if not r & bit):
                pair = rows[r], rows[r + bit]
                rows[r] = _shuffle(builder, *pair, low)
                rows[r + bit] = _shuffle(builder, *pair, [c + bit for c in low])
        for r in range(SQUARE):
            builder.store(rows[r], line(r, target, *args[3:]), align=8)

    index = types.int64
    return types.void(source, index, index, target, index, index), emit


@intrinsic
def column(typing: Any, source: Any, i: Any, j: Any) -> Any:
    """source[i:i+WIDTH, j], for an array whose columns are contiguous."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, source, args[0], list(args[1:]), [WIDTH - 1, 0])
        return builder.load(builder.bitcast(pointer, _LANES.llvm.as_pointer()), align=8)

    return _LANES(source, types.int64, types.int64), emit


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Ask for a cache line early. Any address is safe: a prefetch never faults."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(types.int64), emit
