"""Elementary functions of lanes. LLVM would call the C library once a lane for log and exp."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fastdyn_kernels.lanes import WIDTH

_REALS, _BITS, _SMALL = (
    ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(32))
)
_LN2 = float.fromhex("0x1.62e42fee00000p-1")  # so short that its whole multiples are exact
_LN2_REST = 1.9082149292705877e-10
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _real(value: float) -> Any:
    return ir.Constant(_REALS, [value] * WIDTH)


def _whole(value: int) -> Any:
    return ir.Constant(_BITS, [value] * WIDTH)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(_REALS, [_REALS] * len(args))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, args)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Lowest first. Even and odd terms run side by side, which halves the latency."""
    square, halves = builder.fmul(x, x), []
    for own in coefficients[::2], coefficients[1::2]:
        total = _real(own[-1])
        for coefficient in reversed(own[:-1]):
            total = _llvm(builder, "fmuladd", total, square, _real(coefficient))
        halves.append(total)
    return _llvm(builder, "fmuladd", halves[1], x, halves[0])


def _log(builder: Any, x: Any) -> Any:
    """For x > 0. With x = m·2^e and m near 1, log m = 2·artanh((m - 1) / (m + 1))."""
    is_tiny = builder.fcmp_ordered("<", x, _real(2.0**-1000))  # subnormals have no leading bit
    bits = builder.bitcast(builder.select(is_tiny, builder.fmul(x, _real(2.0**100)), x), _BITS)
    exponent = builder.ashr(builder.sub(bits, _whole(_SQRT_HALF_BITS)), _whole(52))
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, _whole(52))), _REALS)
    e = builder.sitofp(builder.trunc(exponent, _SMALL), _REALS)  # AVX2 converts 32 bits only
    e = builder.select(is_tiny, builder.fsub(e, _real(100.0)), e)
    z = builder.fdiv(builder.fsub(m, _real(1.0)), builder.fadd(m, _real(1.0)))
    series = _polynomial(builder, builder.fmul(z, z), [2 / (2 * k + 1) for k in range(10)])
    return _llvm(builder, "fmuladd", e, _real(math.log(2)), builder.fmul(z, series))


def _exp(builder: Any, y: Any) -> Any:
    """For y < 709; below -708 it stays at that value. With y = k·log 2 + r, exp y = 2^k·exp r."""
    y = builder.select(builder.fcmp_ordered(">", y, _real(-708.0)), y, _real(-708.0))
    shifted = _llvm(builder, "fmuladd", y, _real(1 / math.log(2)), _real(1.5 * 2.0**52))  # k in its last bits
    k = builder.fsub(shifted, _real(1.5 * 2.0**52))
    r = _llvm(builder, "fmuladd", k, _real(-_LN2_REST), _llvm(builder, "fmuladd", k, _real(-_LN2), y))
    series = _polynomial(builder, r, [1 / math.factorial(j) for j in range(14)])
    scale = builder.shl(builder.bitcast(shifted, _BITS), _whole(52))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), scale), _REALS)


def _of_lanes(emit: Callable[[Any, Any], Any]) -> Any:
    def function(typing: Any, x: Any) -> Any:
        return x(x), lambda context, builder, sig, args: emit(builder, args[0])

    return intrinsic(function)


def _native(name: str) -> Any:
    return _of_lanes(lambda builder, x: _llvm(builder, name, x))


absolute, ceil, floor, rint, sqrt = map(_native, ("fabs", "ceil", "floor", "rint", "sqrt"))
log, exp = _of_lanes(_log), _of_lanes(_exp)
