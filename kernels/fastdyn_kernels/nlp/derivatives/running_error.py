"""Whether a tape gives the numbers that the user's function gave, but for rounding.

Each register carries a bound on its own rounding error, so a result is judged by the terms that it was
computed from, and never by the size of another result. This is running error analysis (Higham, Accuracy and
Stability of Numerical Algorithms, chapter 3).
"""

import math

from fastdyn_kernels.jit import Flags, In1, In2, Int2, Out1, Out2, inline, kernel, routine
from fastdyn_kernels.nlp.derivatives.tape import (
    ADD,
    ARCTAN2,
    AT_MOST,
    CONSTANT,
    COS,
    DIVIDE,
    EXP,
    FLOOR,
    FROZEN,
    LESS,
    LOAD,
    LOOKUP,
    MASK,
    MAXIMUM,
    MULTIPLY,
    POWER,
    SEARCH,
    SIN,
    STORE,
    SUBTRACT,
    _apply,
)

ROUNDING = 2.0**-47  # of one operation: 32 units, as NumPy sums in another order and has its own sines
STEP = 1e-3  # of a variable's size: near enough to be the same branch, and far above rounding


@routine
def _carried(operation: int, a: float, b: float, da: float, db: float, v: float, data: Out1) -> float:
    """How far v moves if its operands move by da and db. A jump is no rounding, so it carries nothing."""
    if operation in (LESS, AT_MOST, SEARCH, LOOKUP, FLOOR, FROZEN):
        return 0.0
    if operation == MASK:
        return db if a != 0 else 0.0
    if operation == MAXIMUM:
        return max(da, db) if abs(a - b) <= da + db else da if a >= b else db
    if operation in (SIN, COS):
        return min(da, 2.0)
    if operation == EXP and da < 1e-3:
        return da * v
    most = 0.0
    for side in (-1.0, 1.0):
        move = abs(_apply(operation, a + side * da, b, data) - v)
        most = move if move > most else most
        if operation in (POWER, ARCTAN2):
            move = abs(_apply(operation, a, b + side * db, data) - v)
            most = move if move > most else most
    return most


@inline
def inherited(operation: int, a: float, b: float, da: float, db: float, v: float, data: Out1) -> float:
    """The error that v = operation(a, b) has from its operands."""
    if operation == MULTIPLY:
        return abs(a) * db + abs(b) * da + da * db
    if operation <= SUBTRACT:
        return da + db
    if operation == DIVIDE:
        return (da + abs(v) * db) / abs(b)
    return _carried(operation, a, b, da, db, v, data)


@routine
def _bounded(code: Int2, data: Out1, x: In1, y: In1, R: Out2, out: Out2) -> None:
    """Each row of R and of out is a value and its error."""
    for i in range(len(code)):
        operation, target, p, q = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if operation == STORE:
            out[target, 0], out[target, 1] = R[p, 0], R[p, 1]
            continue
        if operation == LOAD:
            v, error = y[p] if q else x[p], 0.0
        elif operation == CONSTANT:
            v, error = data[p], 0.0
        else:
            a, b = R[p, 0], R[q, 0]
            if operation <= SUBTRACT:
                v = a + b if operation == ADD else a - b
            elif operation <= DIVIDE:
                v = a * b if operation == MULTIPLY else a / b
            else:
                v = _apply(operation, a, b, data)
            error = inherited(operation, a, b, R[p, 1], R[q, 1], v, data)
        error += ROUNDING * abs(v)
        R[target, 0], R[target, 1] = v, error if error < math.inf else 0.0


@routine
def apart(own: float, found: float, error: float, strict: bool) -> bool:
    """Unless `strict`, the tape may give anything where the function is not finite."""
    if own == found or abs(own - found) <= error + 1e-300:
        return False
    return abs(own) < math.inf or (strict and abs(found) < math.inf)


@kernel
def agrees(code: Int2, data: Out1, x: In1, expected: In1, strict: bool, work: Out2) -> bool:
    """At one point. `work` comes zero, with a row for each result and then one for each register."""
    _bounded(code, data, x, x, work[len(expected) :], work)
    for j in range(len(expected)):  # noqa: SIM110
        if apart(expected[j], work[j, 0], work[j, 1], strict):
            return False
    return True


@kernel
def compare(
    code: Int2, data: Out1, x: In2, y: In2, expected: In2, strict: bool, R: Out2, out: Out2, differs: Flags
) -> None:
    """Marks the columns of `expected` that the tape misses at some row. `out` comes zero."""
    for k in range(len(expected)):
        _bounded(code, data, x[k], y[k], R, out)
        for j in range(len(differs)):
            differs[j] |= apart(expected[k, j], out[j, 0], out[j, 1], strict)


@kernel
def beside(x: In1, lower: In1, upper: In1, unit: In1, side: float, out: Out1) -> None:
    """A point within the bounds that is near x in a direction with no pattern, times `unit`."""
    for j in range(len(x)):
        phase = ((j + 1.0) ** 2 * 0.6180339887) % 1 - 0.5
        step = side * STEP * max(1.0, abs(x[j])) * (phase + math.copysign(0.5, phase))
        if not lower[j] <= x[j] + step <= upper[j]:
            step = -step
        out[j] = min(max(x[j] + step, lower[j]), upper[j]) * unit[j]
