"""An interpreter for expressions, so that a user's function needs no compiling.

An instruction is (operation, target, a, b). `run` works on one point. `run_many` gives each instruction a
block of points, which spreads the cost of decoding it and lets arithmetic go through vector registers.
"""

import math

from fastdyn_kernels.jit import In1, In2, Int2, Out1, Out2, kernel, routine
from fastdyn_kernels.lanes import WIDTH, get, like, put
from fastdyn_kernels.nlp.derivatives.special import erfcx, ndtri, polygamma

# LOAD takes column a of input b, CONSTANT takes data[a], and STORE writes register a to column `target`.
LOAD, CONSTANT, STORE, ADD, SUBTRACT, MULTIPLY, DIVIDE = range(7)
MASK, LESS, AT_MOST, MAXIMUM, POWER, ARCTAN2, SEARCH = range(7, 14)
LOOKUP, FLOOR, SQRT, EXP, EXPM1, LOG, LOG1P, SIN, COS, TAN = range(14, 24)
ARCSIN, ARCCOS, ARCTAN, SINH, COSH, TANH, ERF = range(24, 31)
ERFC, ERFCX, NDTRI, GAMMA, GAMMALN, POLYGAMMA = range(31, 37)
FROZEN = 37  # its operand's value, which derivatives take for a constant

BLOCK = 64  # points: enough to hide the decoding, and few enough for the registers to stay in the cache
_ROWS = BLOCK // WIDTH


@routine
def _search(data: Out1, start: int, x: float) -> int:
    """How many knots are at most x. data[start] counts the knots, which follow it in rising order."""
    low, high = 0, int(data[start])
    while low < high:
        middle = (low + high) // 2
        if data[start + 1 + middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def _apply(operation: int, a: float, b: float, data: Out1) -> float:
    if operation == MASK:
        return b if a != 0 else 0.0
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == MAXIMUM:
        return a if a >= b or a != a else b
    if operation == POWER:
        return a**b
    if operation == ARCTAN2:
        return math.atan2(a, b)
    if operation == SEARCH:
        return float(_search(data, int(b), a))
    if operation == LOOKUP:
        return data[int(a)]
    if operation == FLOOR:
        return float(math.floor(a)) if abs(a) < 2.0**52 else a
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == LOG:
        return math.log(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TAN:
        return math.tan(a)
    if operation == ARCSIN:
        return math.asin(a)
    if operation == ARCCOS:
        return math.acos(a)
    if operation == ARCTAN:
        return math.atan(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ERF:
        return math.erf(a)
    if operation == ERFC:
        return math.erfc(a)
    if operation == ERFCX:
        return erfcx(a)
    if operation == NDTRI:
        return ndtri(a)
    if operation == GAMMA:
        return math.gamma(a)
    if operation == GAMMALN:
        return math.lgamma(a)
    return polygamma(a, b) if operation == POLYGAMMA else a


@routine
def execute(code: Int2, data: Out1, x: In1, y: In1, R: Out1, out: Out1) -> None:
    for i in range(len(code)):
        operation, target, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if operation == MULTIPLY:
            R[target] = R[a] * R[b]
        elif operation == ADD:
            R[target] = R[a] + R[b]
        elif operation == SUBTRACT:
            R[target] = R[a] - R[b]
        elif operation == DIVIDE:
            R[target] = R[a] / R[b]
        elif operation == LOAD:
            R[target] = y[a] if b else x[a]
        elif operation == CONSTANT:
            R[target] = data[a]
        elif operation == STORE:
            out[target] = R[a]
        else:
            R[target] = _apply(operation, R[a], R[b], data)


@kernel
def run(code: Int2, data: Out1, x: In1, y: In1, R: Out1, out: Out1) -> None:
    execute(code, data, x, y, R, out)


@kernel
def run_many(code: Int2, data: Out1, x: In2, y: In2, z: In2, tile: Out2, R: Out2, out: Out2) -> None:
    """One point for each row of x, y, z and out. R is (registers, BLOCK), and `tile` the same memory."""
    for first in range(0, len(out), BLOCK):
        count = min(BLOCK, len(out) - first)
        for i in range(len(code)):
            operation, target, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
            t, p, q = target * _ROWS, a * _ROWS, b * _ROWS
            if operation == MULTIPLY:
                for k in range(_ROWS):
                    put(tile, t + k, get(tile, p + k) * get(tile, q + k))
            elif operation == ADD:
                for k in range(_ROWS):
                    put(tile, t + k, get(tile, p + k) + get(tile, q + k))
            elif operation == SUBTRACT:
                for k in range(_ROWS):
                    put(tile, t + k, get(tile, p + k) - get(tile, q + k))
            elif operation == DIVIDE:
                for k in range(_ROWS):
                    put(tile, t + k, get(tile, p + k) / get(tile, q + k))
            elif operation == CONSTANT:
                for k in range(_ROWS):
                    put(tile, t + k, like(tile, data[a]))
            elif operation == LOAD:
                source = x if b == 0 else y if b == 1 else z
                for k in range(BLOCK):  # spare lanes repeat the last point: leftovers could be subnormal
                    R[target, k] = source[first + min(k, count - 1), a]
            elif operation == STORE:
                for k in range(count):
                    out[first + k, target] = R[a, k]
            else:
                for k in range(count):
                    R[target, k] = _apply(operation, R[a, k], R[b, k], data)
