"""The sparse L·D·Lᵀ of `ldl` with some 32 digits: each number is the sum of a float and its rest (Dekker).

A quasi-definite matrix then needs next to no regularisation, and still no pivoting.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from fastdyn_kernels.jit import Out1, inline, kernel, record, routine
from fastdyn_kernels.lp.ldl import Factor, enqueue, guarded
from fastdyn_kernels.lp.supernodes import Supernodes, U


@record
class Rests(NamedTuple):
    values: Out1
    pivots: Out1
    x: Out1  # also of the scratch, while factorising


@intrinsic
def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with a single rounding, on any processor."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, sig, args: builder.fma(*args)


@inline
def _less(x: float, x_rest: float, a: float, a_rest: float, b: float, b_rest: float) -> tuple[float, float]:
    """x - a·b."""
    product = a * b
    total = x - product
    taken = total - x
    rest = (x - (total - taken)) - (product + taken)
    rest += x_rest - (_fma(a, b, -product) + (a * b_rest + a_rest * b))
    rounded = total + rest
    return rounded, rest - (rounded - total)


@inline
def _divided(a: float, a_rest: float, b: float, b_rest: float) -> tuple[float, float]:
    quotient = a / b
    return quotient, _less(a, a_rest, quotient, 0.0, b, b_rest)[0] / b


@routine
def _subtract_column(S: Supernodes, L: Factor, rests: Rests, d: int, width: int, c: int, to: int) -> None:
    """From the column that begins at `to`, the product of d's first `width` columns with their row c."""
    v, w, size = L.values, L.scratch, S.starts[d + 1] - c
    for i in range(size):
        at = U(to + L.local[U(S.rows[U(c + i)])])
        w[U(i)], rests.x[U(i)] = v[at], rests.values[at]
    for k in range(width):
        j, top = S.firsts[d] + k, S.offsets[d] + k * (S.starts[d + 1] - S.starts[d]) + c - S.starts[d]
        share, rest = _less(0.0, 0.0, -v[top], -rests.values[top], L.pivots[j], rests.pivots[j])
        L.pivots[S.rows[c]] += abs(share * v[top])
        for i in range(size):
            at = U(top + i)
            w[U(i)], rests.x[U(i)] = _less(w[U(i)], rests.x[U(i)], v[at], rests.values[at], share, rest)
    for i in range(size):
        at = U(to + L.local[U(S.rows[U(c + i)])])
        v[at], rests.values[at] = w[U(i)], rests.x[U(i)]


@kernel
def factor(S: Supernodes, L: Factor, rests: Rests, start: int, budget: int) -> int:
    v = L.values
    for s in range(start, len(L.queue)):
        first, last, top = S.firsts[s], S.firsts[s + 1], S.starts[s]
        height = S.starts[s + 1] - top
        for i in range(height):
            L.local[S.rows[top + i]] = i
        while L.queue[s] >= 0:
            if budget <= 0:
                return s
            d = L.queue[s]
            L.queue[s], c, width = L.behind[d], L.cursor[d], S.firsts[d + 1] - S.firsts[d]
            while c < S.starts[d + 1] and S.rows[c] < last:
                _subtract_column(S, L, rests, d, width, c, S.offsets[s] + (S.rows[c] - first) * height)
                c, budget = c + 1, budget - 20 - (S.starts[d + 1] - c) * (2 + width)
            enqueue(S, L, d, c)
        for j in range(last - first):
            own = S.offsets[s] + j * height
            if j:
                _subtract_column(S, L, rests, s, j, top + j, own)
            pivot = guarded(v[own + j], L.least[first + j], 1e-16 * L.pivots[first + j])
            L.pivots[first + j], rests.pivots[first + j] = pivot, rests.values[own + j]
            for at in range(own + j + 1, own + height):
                v[at], rests.values[at] = _divided(v[at], rests.values[at], pivot, rests.pivots[first + j])
            budget -= 20 + height * (4 + j)
        enqueue(S, L, s, top + last - first)
    return len(L.queue)


@kernel
def forward(S: Supernodes, L: Factor, rests: Rests, x: Out1, start: int, stop: int) -> None:
    for j in range(S.firsts[start], S.firsts[stop]):
        s, own, rest = S.owner[j], x[j], rests.x[j]
        k, top, end = j - S.firsts[s], S.starts[s], S.starts[s + 1]
        column = S.offsets[s] + k * (end - top) - top
        for c in range(top + k + 1, end):
            i, at = U(S.rows[U(c)]), U(column + c)
            x[i], rests.x[i] = _less(x[i], rests.x[i], L.values[at], rests.values[at], own, rest)
        x[j], rests.x[j] = _divided(own, rest, L.pivots[j], rests.pivots[j])


@kernel
def backward(S: Supernodes, L: Factor, rests: Rests, x: Out1, start: int, stop: int) -> None:
    for j in range(S.firsts[stop] - 1, S.firsts[start] - 1, -1):
        s, own, rest = S.owner[j], x[j], rests.x[j]
        k, top, end = j - S.firsts[s], S.starts[s], S.starts[s + 1]
        column = S.offsets[s] + k * (end - top) - top
        for c in range(top + k + 1, end):
            i, at = U(S.rows[U(c)]), U(column + c)
            own, rest = _less(own, rest, L.values[at], rests.values[at], x[i], rests.x[i])
        x[j], rests.x[j] = own, rest
