"""Values and derivatives of a large graph at a point, in the structure that `sparsity` found.

A branch that is not taken may well hold NaN, so nothing is multiplied by its weight of zero: it is left out.
"""

import math

from fastdyn_kernels.jit import BytesOut, Flags, In1, Out1, Out2, inline, kernel, routine
from fastdyn_kernels.nlp.derivatives import tape as t
from fastdyn_kernels.nlp.derivatives.running_error import apart, inherited
from fastdyn_kernels.nlp.derivatives.sparsity import (
    AA,
    BB,
    BENT,
    FIRST_VARIABLE,
    ROW,
    SQUARE,
    TO_A,
    TO_B,
    VARIABLE,
    Index1,
    signed,
    terms,
    unsigned,
)
from fastdyn_kernels.nlp.derivatives.special import polygamma
from fastdyn_kernels.nlp.derivatives.tape import _apply

# More bits of a node's state: a derivative passes to a, or b, at this point; a sweep has come to the node.
NOW_A, NOW_B, REACHED = 16, 32, 64
_MOVES, _LASTING = NOW_A | NOW_B | VARIABLE, 15


@routine
def _unary(operation: int, a: float, b: float, v: float) -> tuple[float, float]:
    """The first and second derivative of v = operation(a)."""
    if operation == t.EXP:
        return v, v
    if operation == t.SIN:
        return math.cos(a), -v
    if operation == t.COS:
        return -math.sin(a), -v
    if operation == t.SQRT:
        return 0.5 / v, -0.25 / (v * v * v)
    if operation == t.LOG or operation == t.LOG1P:
        d = 1 / (a if operation == t.LOG else 1 + a)
        return d, -d * d
    if operation == t.EXPM1:
        return math.exp(a), math.exp(a)
    if operation == t.TAN or operation == t.TANH:
        w = v if operation == t.TAN else -v
        return 1 + w * v, 2 * w * (1 + w * v)
    if operation == t.ARCSIN or operation == t.ARCCOS:
        d = (1 if operation == t.ARCSIN else -1) / math.sqrt(1 - a * a)
        return d, a * d * d * d
    if operation == t.ARCTAN:
        d = 1 / (1 + a * a)
        return d, -2 * a * d * d
    if operation == t.SINH or operation == t.COSH:
        return math.cosh(a) if operation == t.SINH else math.sinh(a), v
    if operation == t.ERF or operation == t.ERFC:
        d = (2 if operation == t.ERF else -2) / math.sqrt(math.pi) * math.exp(-a * a)
        return d, -2 * a * d
    if operation == t.ERFCX:
        d = 2 * a * v - 2 / math.sqrt(math.pi)
        return d, 2 * (v + a * d)
    if operation == t.NDTRI:
        d = math.sqrt(2 * math.pi) * math.exp(v * v / 2)
        return d, v * d * d
    order = b + 1 if operation == t.POLYGAMMA else 0.0
    d, dd = polygamma(a, order), polygamma(a, order + 1)
    return (v * d, v * (d * d + dd)) if operation == t.GAMMA else (d, dd)


@routine
def _curved(
    operation: int, a: float, b: float, v: float, by_b: int
) -> tuple[float, float, float, float, float]:
    if operation == t.DIVIDE:
        return 1 / b, -v / b, 0.0, -1 / (b * b), 2 * v / (b * b)
    if operation == t.POWER:
        d, log = a ** (b - 1), math.log(a) if by_b and a else 0.0
        dd = b * (b - 1) * (d / a if a else a ** (b - 2)) if b * (b - 1) else 0.0
        return b * d if b else 0.0, v * log, dd, d * (1 + b * log), v * log * log
    if operation == t.ARCTAN2:
        p, q = b / (a * a + b * b), -a / (a * a + b * b)
        return p, q, 2 * p * q, q * q - p * p, -2 * p * q
    d, dd = _unary(operation, a, b, v)
    return d, 0.0, dd, 0.0, 0.0


@inline
def _partials(
    operation: int, k: int, p: int, q: int, value: Out1, state: int
) -> tuple[float, float, float, float, float]:
    """Of node k by its operands p and q: a, b, aa, ab and bb."""
    if operation == t.MULTIPLY:
        return value[q], value[p], 0.0, 1.0, 0.0
    if operation < t.POWER and operation != t.DIVIDE:
        return 1.0, -1.0 if operation == t.SUBTRACT else 1.0, 0.0, 0.0, 0.0
    return _curved(operation, value[p], value[q], value[k], state & TO_B)


@inline
def _pass_on(own: int, p: int, q: int, to_p: float, to_q: float, state: BytesOut, adjoint: Out1) -> None:
    if own & NOW_A:
        adjoint[p] += to_p
        state[p] |= REACHED
    if own & NOW_B:
        adjoint[q] += to_q
        state[q] |= REACHED


@kernel
def forward(op: BytesOut, a: Index1, b: Index1, value: Out1, state: BytesOut, data: Out1, first: int) -> None:
    """The values of the nodes from `first` on, and the operands that each moves with at this point."""
    for k in range(max(first, 0), len(op)):
        operation = op[k]
        if operation == t.CONSTANT:
            continue
        x, y = value[a[k]], value[b[k]]
        by_x, by_y = state[a[k]] & _MOVES != 0, state[b[k]] & _MOVES != 0
        if operation == t.MULTIPLY:
            v, by_x, by_y = x * y, by_x and (by_y or y != 0), by_y and (by_x or x != 0)
        elif operation == t.ADD:
            v = x + y
        elif operation == t.SUBTRACT:
            v = x - y
        elif operation == t.DIVIDE:
            v = x / y
        else:
            v = _apply(operation, x, y, data)
            if operation == t.MASK:
                by_y = by_y and x != 0
            elif operation == t.MAXIMUM:
                by_x, by_y = by_x and x >= y, by_y and x < y
        own = state[k] & _LASTING
        value[k], state[k] = v, own | (own & (TO_A * by_x | TO_B * by_y)) * NOW_A


@kernel
def gradients(
    op: BytesOut,
    a: Index1,
    b: Index1,
    value: Out1,
    state: BytesOut,
    roots: Index1,
    visited: Index1,
    visits: Index1,
    starts: Index1,
    columns: Index1,
    G: Out1,
    first: int,
    work: int,
    again: bool,
    adjoint: Out1,
) -> int:
    """Fills G from row `first` on, and gives the next row to do. `adjoint` comes zero, and stays so.

    An affine row is not done `again`.
    """
    for r in range(max(first, 0), len(roots)):
        if work < 0:
            return r
        if again and not state[roots[r]] & BENT:
            continue
        adjoint[roots[r]] = 1.0
        state[roots[r]] |= REACHED
        v, end = visited[r + 1], visited[r]
        work -= 4 * signed(v - end)
        while v > end:
            v = unsigned(v - 1)
            s = visits[v] & (ROW - 1)
            k = roots[s] if visits[v] & ROW else unsigned(s)
            own, w = state[k], adjoint[k]
            if not own & REACHED:
                continue
            state[k], adjoint[k] = own - REACHED, 0.0
            if not visits[v] & ROW:
                p, q = a[k], b[k]
                d = _partials(op[k], k, p, q, value, own)
                _pass_on(own, p, q, w * d[0], w * d[1], state, adjoint)
                continue
            work -= signed(starts[s + 1] - starts[s])
            for c in range(starts[s], starts[s + 1]):
                adjoint[FIRST_VARIABLE + columns[c]] += w * G[c]
        for c in range(starts[r], starts[r + 1]):
            G[c], adjoint[FIRST_VARIABLE + columns[c]] = adjoint[FIRST_VARIABLE + columns[c]], 0.0
    return len(roots)


@kernel
def reverse(
    op: BytesOut,
    a: Index1,
    b: Index1,
    value: Out1,
    state: BytesOut,
    outputs: Index1,
    seeds: In1,
    adjoint: Out1,
    weight: Out1,
) -> None:
    """The weights of the terms in the Hessian of Σ seed·output. `adjoint` comes zero, and stays so."""
    for i in range(len(outputs)):
        if seeds[i] != 0:
            adjoint[outputs[i]] += seeds[i]
            state[outputs[i]] |= REACHED
    e = unsigned(0)
    k = unsigned(len(op))
    while k:
        k = unsigned(k - 1)
        own, w, p, q = state[k], adjoint[k], a[k], b[k]
        found = terms(op[k], own, p == q)
        now, d = 0, (0.0, 0.0, 0.0, 0.0, 0.0)
        if own & REACHED and own & (NOW_A | NOW_B):
            d = _partials(op[k], k, p, q, value, own)
            _pass_on(own, p, q, w * d[0], w * d[1], state, adjoint)
            now = terms(op[k], own // NOW_A, p == q)
        state[k], adjoint[k] = own & ~REACHED, 0.0
        while found:
            kind = found & -found
            curvature = d[2] if kind == AA else d[4] if kind == BB else 2.0 if kind == SQUARE else d[3]
            weight[e] = w * curvature if now & kind else 0.0
            e, found = unsigned(e + 1), found - kind


@kernel
def sparse_product(
    right: Index1,
    weight: Out1,
    starts: Index1,
    columns: Index1,
    G: Out1,
    bounds: Index1,
    term: Index1,
    place: Index1,
    first: int,
    work: int,
    indptr: Index1,
    indices: Index1,
    H: Out1,
    total: Out1,
) -> int:
    """The Hessian's rows from `first` on, by Gustavson's method; gives the next row to do."""
    for i in range(max(first, 0), len(total)):
        if work < 0:
            return i
        for k in range(bounds[i], bounds[i + 1]):
            w, s, g = weight[term[k]], right[term[k]], G[place[k]]
            if w != 0:
                work -= signed(starts[s + 1] - starts[s])
                for p in range(starts[s], starts[s + 1]):
                    total[columns[p]] += w * (g * G[p])
        for p in range(indptr[i], indptr[i + 1]):
            H[p], total[indices[p]] = total[indices[p]], 0.0
    return len(total)


@kernel
def dense_factors(
    left: Index1,
    right: Index1,
    weight: Out1,
    starts: Index1,
    columns: Index1,
    G: Out1,
    line: Index1,
    L: Out2,
    R: Out2,
) -> None:
    """Such that the Hessian is Lᵀ·R. Both come zero, with a `line` for each left row."""
    for e in range(len(left)):
        if weight[e] != 0:
            r, s = left[e], right[e]
            for p in range(starts[r], starts[r + 1]):
                L[line[r], columns[p]] = G[p]
            for p in range(starts[s], starts[s + 1]):
                R[line[r], columns[p]] += weight[e] * G[p]


@kernel
def compare(
    op: BytesOut,
    a: Index1,
    b: Index1,
    value: Out1,
    data: Out1,
    rounding: float,
    outputs: Index1,
    expected: In1,
    strict: bool,
    error: Out1,
    differs: Flags,
) -> None:
    """Marks the outputs that miss `expected`, as in `running_error`. It leaves `error` zero."""
    for k in range(len(op)):
        own = rounding * abs(value[k])
        if op[k] > t.CONSTANT:
            own += inherited(op[k], value[a[k]], value[b[k]], error[a[k]], error[b[k]], value[k], data)
        error[k] = own if own < math.inf else 0.0
    for i in range(len(outputs)):
        differs[i] = apart(expected[i], value[outputs[i]], error[outputs[i]], strict)
    for k in range(len(op)):
        error[k] = 0.0
