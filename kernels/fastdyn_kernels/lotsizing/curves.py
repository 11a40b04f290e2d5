"""The concave part of a lot's cost, c(q, i, t)."""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastdyn_kernels.jit import In1, In3, Out1, inline, kernel, record, routine

NONE, POWER, LOG, TIERS, FUNCTION = range(5)
STEEP = 1e200  # stands for an infinite slope, and survives being averaged and subtracted


@record
class Curve(NamedTuple):
    """a and b are (terms, products or 1, periods or 1).

    POWER is a·q^b and LOG is a·log(1 + q/b). TIERS charges a[k] for each unit past b[k], up to b[k+1].
    FUNCTION calls the C function double(double, int64, int64) at `address`; if that returns no finite
    number, `trouble` gets (1, q, i, t) and the caller must discard the outcome.
    """

    kind: int
    address: int
    a: In3
    b: In3
    trouble: Out1


@intrinsic
def _call(typing: Any, address: Any, q: Any, i: Any, t: Any) -> Any:
    # An address, unlike a function argument, leaves the kernel's signature and so its cache entry alone.
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [arg.type for arg in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.float64(types.int64, types.float64, types.int64, types.int64), emit


@inline
def term(a: In3, k: int, i: int, t: int) -> float:
    return a[np.uint64(k), np.uint64(i if a.shape[1] > 1 else 0), np.uint64(t if a.shape[2] > 1 else 0)]


@inline
def value(curve: Curve, q: float, i: int, t: int) -> float:
    if curve.kind == NONE:
        return 0.0
    if curve.kind == FUNCTION:
        cost = _call(curve.address, q, i, t)
        if abs(cost) < STEEP:
            return cost
        if not curve.trouble[0]:
            curve.trouble[0], curve.trouble[1], curve.trouble[2], curve.trouble[3] = 1.0, q, i, t
        return 0.0
    a, b = term(curve.a, 0, i, t), term(curve.b, 0, i, t)
    if curve.kind == POWER:
        return a * (math.sqrt(q) if b == 0.5 else q**b if q > 0 else 0.0)
    if curve.kind == LOG:
        return a * math.log1p(q / b)
    total = 0.0
    for k in range(1, len(curve.a)):
        end = term(curve.b, k, i, t)
        if q <= end:
            break
        total, a, b = total + a * (end - b), term(curve.a, k, i, t), end
    return total + a * (q - b)


@routine
def _secant(curve: Curve, low: float, high: float, i: int, t: int) -> float:
    return (value(curve, high, i, t) - value(curve, low, i, t)) / (high - low)


@routine
def slope(curve: Curve, q: float, i: int, t: int, rising: bool, top: float) -> float:
    """The derivative as q rises or falls. A function is differenced, and only called on [0, top]."""
    if curve.kind == NONE or top == 0:
        return 0.0
    if curve.kind == FUNCTION:
        if q == 0:
            wide, narrow = _secant(curve, 0.0, 1e-6 * top, i, t), _secant(curve, 0.0, 1e-7 * top, i, t)
            noise = 1e-8 * abs(value(curve, 0.0, i, t)) / top
            return STEEP if narrow > 1.01 * wide + noise else narrow + (narrow - wide) / 9
        step = 1e-5 * q if rising and q * (1 + 2e-5) <= top else -1e-5 * q
        return 2 * _secant(curve, q, q + step, i, t) - _secant(curve, q, q + 2 * step, i, t)
    a, b = term(curve.a, 0, i, t), term(curve.b, 0, i, t)
    if curve.kind == POWER:
        return a * b * q ** (b - 1) if q > 0 else a if b == 1 or a == 0 else STEEP
    if curve.kind == LOG:
        return a / (b + q)
    for k in range(1, len(curve.a)):
        start = term(curve.b, k, i, t)
        if q > start or (rising and q == start):
            a = term(curve.a, k, i, t)
    return a


@kernel
def probe(curve: Curve, tops: In1, n: int, first: int, last: int, points: int, seen: Out1) -> int:
    """Sample cells first..last-1 (i·n + t) on [0, tops[i]], and return the first that is not
    non-decreasing and concave, or -1. `seen` gets three quantities and their costs.

    The points are shifted from cell to cell, so a function that all cells share is sampled densely.
    """
    for cell in range(first, last):
        i, t = cell // n, cell % n
        shift = (cell + 1) * 0.6180339887498949 % 1
        q0 = q1 = q2 = 0.0
        c0 = c1 = c2 = value(curve, 0.0, i, t)
        for k in range(points + 1):
            q0, c0, q1, c1 = q1, c1, q2, c2
            q2 = tops[i] * min((k + shift) / points, 1.0) ** 3
            c2 = value(curve, q2, i, t)
            noise = 1e-9 * max(abs(c0), abs(c2))
            chord = c0 + (c2 - c0) * (q1 - q0) / (q2 - q0) if q2 > q0 else c0
            if curve.trouble[0] or c2 < c1 - noise or c1 < chord - noise:
                seen[0], seen[1], seen[2], seen[3], seen[4], seen[5] = q0, q1, q2, c0, c1, c2
                return cell
    return -1
