"""K = L·D·Lᵀ for a sparse symmetric K without pivoting, left-looking by supernodes (Ng and Peyton).

A finished supernode waits in the queue of the next one that it has rows in. Its product with those rows is
formed on SIMD lanes, WIDTH rows by four columns at a time. Lanes may read past a column's end, so the
values are padded; what lies above a block's diagonal has no meaning.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastdyn_kernels.jit import Int1, Out1, Small1, inline, kernel, record, routine
from fastdyn_kernels.lanes import _LANES, WIDTH, _pointer, _shuffle, muladd, summed
from fastdyn_kernels.lp.supernodes import WIDEST, Supernodes, U

_STRIP = 8  # columns of a supernode that are finished one by one
_TILE = WIDEST * WIDEST  # where the scratch holds a product, behind the scaled rows
SCRATCH = _TILE + 4 * WIDTH


@record
class Factor(NamedTuple):
    values: Out1
    pivots: Out1  # until a pivot is known, the size of the terms that were taken from it
    least: Out1  # for each pivot its sign and least size, or zero if they are not known
    queue: Int1  # for each supernode, the first that waits for it, or -1
    behind: Int1  # the next in the same queue
    cursor: Int1  # its first row that has not been used
    local: Small1  # for each row, its position in the supernode at hand
    scratch: Out1


def _lanes_at(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(
        _pointer(context, builder, kind, array, [at], [WIDTH - 1]), _LANES.llvm.as_pointer()
    )


@intrinsic
def _load(typing: Any, array: Any, at: Any) -> Any:
    """array[at : at + WIDTH]."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_lanes_at(context, builder, array, *args), align=8)

    return _LANES(array, types.int64), emit


@intrinsic
def _store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        builder.store(args[2], _lanes_at(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.int64, _LANES), emit


@intrinsic
def _spread(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        first = builder.insert_element(_LANES.llvm(None), args[0], context.get_constant(types.int32, 0))
        return _shuffle(builder, first, first, [0] * WIDTH)

    return _LANES(types.float64), emit


@inline
def guarded(pivot: float, least: float, terms: float) -> float:
    """A pivot that cancellation has wiped out gets a size that keeps its column's errors from growing."""
    if least == 0 or (pivot / least > 0.5 and abs(pivot) > 2e-16 * terms):
        return pivot
    return np.copysign(max(abs(pivot), abs(least), 1e-13 * terms), least)


@inline
def enqueue(S: Supernodes, L: Factor, d: int, at: int) -> None:
    if at < S.starts[U(d + 1)]:
        s = U(S.owner[U(S.rows[U(at)])])
        L.cursor[U(d)], L.behind[U(d)], L.queue[s] = at, L.queue[s], d


@routine
def _subtract_block(S: Supernodes, L: Factor, d: int, width: int, p: int, q: int, s: int) -> None:
    """From supernode s, the product of d's first `width` columns with their rows p..q-1."""
    v, w, rows, local = L.values, L.scratch, S.rows, L.local
    end, height = S.starts[U(d + 1)], S.starts[U(d + 1)] - S.starts[U(d)]
    source, pivots = S.offsets[U(d)] - S.starts[U(d)], S.firsts[U(d)]
    tall = S.starts[U(s + 1)] - S.starts[U(s)]
    target = S.offsets[U(s)] - S.firsts[U(s)] * tall
    for c in range(p, q):
        terms, to = 0.0, ((c - p) & -4) * width + ((c - p) & 3)
        for k in range(width):
            entry = v[U(source + k * height + c)]
            w[U(to + 4 * k)] = scaled = entry * L.pivots[U(pivots + k)]
            terms += abs(entry * scaled)
        L.pivots[U(rows[U(c)])] += terms
    for i in range(p, end, WIDTH):
        top, size = local[U(rows[U(i)])], min(WIDTH, end - i)
        unbroken = size == WIDTH and local[U(rows[U(i + WIDTH - 1)])] == top + WIDTH - 1
        for c in range(p, min(q, i + WIDTH), 4):
            t0 = t1 = t2 = t3 = _spread(0.0)
            for k in range(width):
                a, at = _load(v, source + k * height + i), (c - p) * width + 4 * k
                t0, t1 = muladd(a, _spread(w[U(at)]), t0), muladd(a, _spread(w[U(at + 1)]), t1)
                t2, t3 = muladd(a, _spread(w[U(at + 2)]), t2), muladd(a, _spread(w[U(at + 3)]), t3)
            _store(w, _TILE, t0)
            _store(w, _TILE + WIDTH, t1)
            _store(w, _TILE + 2 * WIDTH, t2)
            _store(w, _TILE + 3 * WIDTH, t3)
            if not unbroken and q - c >= 4:
                c0, c1 = target + rows[U(c)] * tall, target + rows[U(c + 1)] * tall
                c2, c3 = target + rows[U(c + 2)] * tall, target + rows[U(c + 3)] * tall
                for r in range(max(c - i, 0), size):
                    at = local[U(rows[U(i + r)])]
                    v[U(c0 + at)] -= w[U(_TILE + r)]
                    v[U(c1 + at)] -= w[U(_TILE + WIDTH + r)]
                    v[U(c2 + at)] -= w[U(_TILE + 2 * WIDTH + r)]
                    v[U(c3 + at)] -= w[U(_TILE + 3 * WIDTH + r)]
                continue
            for t in range(min(4, q - c)):
                to, at = target + rows[U(c + t)] * tall, _TILE + t * WIDTH
                if unbroken:
                    _store(v, to + top, _load(v, to + top) - _load(w, at))
                else:
                    for r in range(size):
                        v[U(to + local[U(rows[U(i + r)])])] -= w[U(at + r)]


@inline
def _finish_strip(S: Supernodes, L: Factor, s: int, left: int, right: int) -> None:
    v, first, height = L.values, S.firsts[U(s)], S.starts[U(s + 1)] - S.starts[U(s)]
    for j in range(left, right):
        own, terms = S.offsets[U(s)] + j * height, L.pivots[U(first + j)]
        for k in range(left, j):
            other = own - (j - k) * height
            share = v[U(other + j)] * L.pivots[U(first + k)]
            terms += abs(share * v[U(other + j)])
            for i in range(j, height):
                v[U(own + i)] -= share * v[U(other + i)]
        L.pivots[U(first + j)] = pivot = guarded(v[U(own + j)], L.least[U(first + j)], terms)
        inverse = 1 / pivot
        for i in range(j + 1, height):
            v[U(own + i)] *= inverse


@kernel
def factor(S: Supernodes, L: Factor, start: int, budget: int) -> int:
    """From supernode `start` on, until the budget is spent. Returns the one to go on with."""
    v, rows, local = L.values, S.rows, L.local
    for s in range(start, len(L.queue)):
        first, last, top = S.firsts[U(s)], S.firsts[U(s + 1)], S.starts[U(s)]
        height = S.starts[U(s + 1)] - top
        for i in range(height):
            local[U(rows[U(top + i)])] = i
        while L.queue[U(s)] >= 0:
            if budget <= 0:
                return s
            d = L.queue[U(s)]
            L.queue[U(s)], end = L.behind[U(d)], S.starts[U(d + 1)]
            p = q = L.cursor[U(d)]
            while q < end and rows[U(q)] < last:
                q += 1
            width = S.firsts[U(d + 1)] - S.firsts[U(d)]
            if width > 1 or 2 * WIDTH <= end - p == local[U(rows[U(end - 1)])] - local[U(rows[U(p)])] + 1:
                _subtract_block(S, L, d, width, p, q, s)
            else:
                source, pivot = S.offsets[U(d)] - S.starts[U(d)], L.pivots[U(S.firsts[U(d)])]
                for c in range(p, q, 2):
                    to, share = S.offsets[U(s)] + (rows[U(c)] - first) * height, v[U(source + c)] * pivot
                    L.pivots[U(rows[U(c)])] += abs(share * v[U(source + c)])
                    if c + 1 == q:
                        for i in range(c, end):
                            v[U(to + local[U(rows[U(i)])])] -= share * v[U(source + i)]
                        break
                    # Two columns at once share the look-ups of their rows.
                    also, other = to + (rows[U(c + 1)] - rows[U(c)]) * height, v[U(source + c + 1)] * pivot
                    L.pivots[U(rows[U(c + 1)])] += abs(other * v[U(source + c + 1)])
                    for i in range(c, end):
                        at, entry = local[U(rows[U(i)])], v[U(source + i)]
                        v[U(to + at)] -= share * entry
                        v[U(also + at)] -= other * entry
            enqueue(S, L, d, q)
            budget -= 20 + (q - p) * (end - p) * (1 + width // 16)
        for left in range(0, last - first, _STRIP):
            right = min(left + _STRIP, last - first)
            if left:
                _subtract_block(S, L, s, left, top + left, top + right, s)
            _finish_strip(S, L, s, left, right)
        enqueue(S, L, s, top + last - first)
        budget -= 20 + 4 * height * (last - first)
    return len(L.queue)


@kernel
def forward(S: Supernodes, v: Out1, pivots: Out1, x: Out1, w: Out1, start: int, stop: int) -> None:
    """These supernodes' part of x ← D⁻¹·L⁻¹·x."""
    for s in range(start, stop):
        first, top, block = S.firsts[U(s)], S.starts[U(s)], S.offsets[U(s)]
        width, height = S.firsts[U(s + 1)] - first, S.starts[U(s + 1)] - top
        if width == 1:
            own = x[U(first)]
            for i in range(1, height):
                x[U(S.rows[U(top + i)])] -= v[U(block + i)] * own
            x[U(first)] = own / pivots[U(first)]
            continue
        for i in range(0, height, WIDTH):
            total, size = _spread(0.0), min(WIDTH, height - i)
            for k in range(min(i, width)):
                total = muladd(_load(v, block + k * height + i), _spread(x[U(first + k)]), total)
            for k in range(i, min(i + WIDTH, width)):
                _store(w, 0, total)
                x[U(first + k)] = own = x[U(first + k)] - w[U(k - i)]
                total = muladd(_load(v, block + k * height + i), _spread(own), total)
            _store(w, 0, total)
            for r in range(max(width - i, 0), size):
                x[U(S.rows[U(top + i + r)])] -= w[U(r)]
        for k in range(first, first + width):
            x[U(k)] /= pivots[U(k)]


@kernel
def backward(S: Supernodes, v: Out1, x: Out1, w: Out1, start: int, stop: int) -> None:
    """These supernodes' part of x ← L⁻ᵀ·x."""
    for s in range(stop - 1, start - 1, -1):
        first, top, block = S.firsts[U(s)], S.starts[U(s)], S.offsets[U(s)]
        width, height = S.firsts[U(s + 1)] - first, S.starts[U(s + 1)] - top
        whole = (height - width) // WIDTH * WIDTH if width > 1 else 0  # rows that fill the lanes
        for i in range(whole):
            w[U(i)] = x[U(S.rows[U(top + height - whole + i)])]
        for k in range(width - 1, -1, -1):
            own, column = x[U(first + k)], block + k * height
            if whole:
                total = _spread(0.0)
                for i in range(0, whole, WIDTH):
                    total = muladd(_load(v, column + height - whole + i), _load(w, i), total)
                own -= summed(total)
            for i in range(height - whole - 1, k, -1):  # the newest entry last, so that the sums overlap
                own -= v[U(column + i)] * x[U(S.rows[U(top + i)])]
            x[U(first + k)] = own
