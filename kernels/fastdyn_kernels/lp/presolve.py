"""Reductions of: minimise c·z subject to C·z = d, l ≤ z ≤ h. Each is logged, so that it can be undone.

The entries are linked by row and by column, and those of a removed row or column are never touched again.
So the log needs no copies: while a reduction is undone, all that was removed before it still has z = y = 0.
"""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Int2, Out1, Out2, inline, kernel, record, routine
from fastdyn_kernels.lp.normal import Compressed
from fastdyn_kernels.lp.supernodes import U

# Rows and columns are nodes of one numbering, the rows first. An entry has two sides.
ROW, COLUMN, NEXT = 0, 1, 2  # of `links`: the node on each side, and at NEXT + side that node's next entry
HEAD, LENGTH, REMOVED = range(3)  # of `nodes`; REMOVED is a place in the log, or LIVE
LIVE = 1 << 62
# Of `data`. A column has c, l and h. A row has d, the size of the terms in d, and bounds on its multiplier.
VALUE, LOW, HIGH, SIZE = range(4)
KEY = SIZE  # of a column: the same for all its multiples
FIXED, FORCED, SUBSTITUTED, MERGED = range(4)  # the kinds of reduction
USED, LOGGED, WORK, CONFLICT = range(4)  # the figures in `state`; the last is ±(1 + a row that cannot hold)

_WIDE = 1e9  # a bound beyond this would drown the other terms of a sum
_ROUNDING = 1e-14
_PIVOT = 0.01  # the least share of its row's largest entry that may be divided by


@record
class Reduction(NamedTuple):
    links: Int2
    a: Out1
    nodes: Int2
    data: Out2
    log: Int2  # the kind, the node that it removes, and up to two others
    notes: Out2  # three numbers for each line of the log
    state: Int1
    offset: Out1  # of the objective


@inline
def _next(P: Reduction, e: int, side: int) -> int:
    """From entry e on, the first in its row or column that is live, or -1."""
    while e >= 0 and (P.nodes[U(P.links[U(e), 1 - side]), REMOVED] != LIVE or P.a[U(e)] == 0):
        e = P.links[U(e), NEXT + side]
    return e


@inline
def _first(P: Reduction, node: int, side: int) -> int:
    return _next(P, P.nodes[U(node), HEAD], side)


@inline
def _after(P: Reduction, e: int, side: int) -> int:
    return _next(P, P.links[U(e), NEXT + side], side)


@inline
def _link(P: Reduction, i: int, j: int, a: float) -> None:
    e = U(P.state[USED])
    P.links[e, ROW], P.links[e, COLUMN], P.a[e] = i, j, a
    P.links[e, NEXT + ROW], P.links[e, NEXT + COLUMN] = P.nodes[U(i), HEAD], P.nodes[U(j), HEAD]
    P.nodes[U(i), HEAD] = P.nodes[U(j), HEAD] = e
    P.nodes[U(i), LENGTH] += 1
    P.nodes[U(j), LENGTH] += 1
    P.state[USED] += 1


@inline
def _less(old: float, change: float) -> float:
    return 0.0 if abs(old - change) <= _ROUNDING * abs(old) else old - change


@routine
def _remove(P: Reduction, kind: int, node: int, side: int, note: float) -> int:
    """Log it, and return the line. A fixed column's value is the note, and goes to the right-hand sides."""
    t, e = P.state[LOGGED], _first(P, node, side)
    P.log[t, 0], P.log[t, 1], P.notes[t, 0], P.nodes[node, REMOVED], P.state[LOGGED] = (
        kind,
        node,
        note,
        t,
        t + 1,
    )
    if kind == FIXED:
        P.offset[0] += note * P.data[node, VALUE]
    while e >= 0:
        other = U(P.links[U(e), 1 - side])
        P.nodes[other, LENGTH] -= 1
        if kind == FIXED:
            P.data[other, VALUE] -= P.a[U(e)] * note
            P.data[other, SIZE] += abs(P.a[U(e)] * note)
        e = _after(P, e, side)
    return t


@routine
def _subtract(P: Reduction, i: int, j: int, change: float) -> None:
    """From the entry in row i and column j."""
    side = int(P.nodes[j, LENGTH] < P.nodes[i, LENGTH])
    e = P.nodes[j if side else i, HEAD]
    while e >= 0 and (P.links[U(e), ROW] != i or P.links[U(e), COLUMN] != j or P.a[U(e)] == 0):
        e = P.links[U(e), NEXT + side]
        P.state[WORK] += 1
    if e < 0:
        _link(P, i, j, -change)
    else:
        P.a[e] = _less(P.a[e], change)
        P.nodes[i, LENGTH] -= P.a[e] == 0
        P.nodes[j, LENGTH] -= P.a[e] == 0


@routine
def _substitute(P: Reduction, pivot: int) -> None:
    """Solve the pivot's row for its variable. If one other is in the row, that inherits the bounds."""
    i, k, data = P.links[pivot, ROW], P.links[pivot, COLUMN], P.data
    _remove(P, FIXED, k, COLUMN, 0.0)
    P.state[LOGGED] -= 1  # the row's line stands for both
    t = _remove(P, SUBSTITUTED, i, ROW, P.a[pivot])
    P.log[t, 2], P.log[t, 3], P.notes[t, 1], P.notes[t, 2] = k, -1, 0.0, 0.0
    P.offset[0] += data[k, VALUE] / P.a[pivot] * data[i, VALUE]
    e, top = _first(P, i, ROW), _first(P, k, COLUMN)
    while e >= 0:
        j, share = P.links[e, COLUMN], P.a[e] / P.a[pivot]
        data[j, VALUE] = _less(data[j, VALUE], share * data[k, VALUE])
        if P.nodes[i, LENGTH] == 1:
            one = _less(data[i, VALUE], P.a[pivot] * data[k, LOW]) / P.a[e]
            other = _less(data[i, VALUE], P.a[pivot] * data[k, HIGH]) / P.a[e]
            low, high = max(min(one, other), data[j, LOW]), min(max(one, other), data[j, HIGH])
            P.log[t, 3], P.notes[t, 1], P.notes[t, 2] = e, low > data[j, LOW], high < data[j, HIGH]
            data[j, LOW], data[j, HIGH] = min(low, high), high
        f = top
        while f >= 0:
            _subtract(P, P.links[f, ROW], j, share * P.a[f])
            f = _after(P, f, COLUMN)
        e = _after(P, e, ROW)
    f = top
    while f >= 0:
        data[P.links[f, ROW], VALUE] -= P.a[f] / P.a[pivot] * data[i, VALUE]
        data[P.links[f, ROW], SIZE] += abs(P.a[f] / P.a[pivot]) * data[i, SIZE]
        f = _after(P, f, COLUMN)


@inline
def _range(P: Reduction, e: int) -> tuple[float, float]:
    """Of the entry's term."""
    j = U(P.links[U(e), COLUMN])
    one, other = P.a[U(e)] * P.data[j, LOW], P.a[U(e)] * P.data[j, HIGH]
    return min(one, other), max(one, other)


@routine
def _reduce_row(P: Reduction, i: int) -> None:
    length, d = P.nodes[i, LENGTH], P.data[i, VALUE]
    # How far the terms can fall below d and rise above it; wide terms are counted instead.
    fall, rise, falling, rising, largest = d, -d, 0, 0, 0.0
    below = above = P.data[i, SIZE]
    e = _first(P, i, ROW)
    while e >= 0:
        least, most = _range(P, e)
        if abs(least) < _WIDE:
            fall, below = fall - least, below + abs(least)
        else:
            falling += 1
        if abs(most) < _WIDE:
            rise, above = rise + most, above + abs(most)
        else:
            rising += 1
        largest, e = max(largest, abs(P.a[U(e)])), _after(P, e, ROW)
    sign = 0
    if not falling and fall <= _ROUNDING * below:
        sign = -1
    if not rising and rise <= _ROUNDING * above and not (sign and fall < rise):
        sign = 1
    if sign and (rise < -1e-10 * above if sign > 0 else fall < -1e-10 * below):
        P.state[CONFLICT] = sign * (i + 1)
    elif sign or length == 1:
        _remove(P, FORCED, i, ROW, sign or 1)
        e = _first(P, i, ROW)
        while e >= 0:
            j = P.links[e, COLUMN]
            value = sign * P.a[e] * np.inf if sign else d / P.a[e]
            _remove(P, FIXED, j, COLUMN, min(max(value, P.data[j, LOW]), P.data[j, HIGH]))
            e = _after(P, e, ROW)
    else:
        best, shortest, both, e = -1, LIVE, 0, _first(P, i, ROW)
        while e >= 0:
            least, most = _range(P, e)
            others = P.nodes[U(P.links[U(e), COLUMN]), LENGTH] - 1
            both += others
            if others < shortest and (not others or abs(P.a[U(e)]) >= _PIVOT * largest):
                # The variable is free in effect if the other terms cannot push it past a bound.
                kept_up = rising == (abs(most) >= _WIDE) and rise - (0 if rising else most) <= -least
                kept_down = falling == (abs(least) >= _WIDE) and fall + (0 if falling else least) <= most
                if length == 2 or ((kept_up or least == -np.inf) and (kept_down or most == np.inf)):
                    best, shortest = e, others
            e = _after(P, e, ROW)
        fill = shortest * (length - 1) if best >= 0 else LIVE
        short = not shortest or (length <= 32 and (shortest == 1 or both <= 32))
        if short and fill <= length + shortest and P.state[USED] + fill <= len(P.a):
            _substitute(P, best)


@routine
def _reduce_column(P: Reduction, j: int) -> None:
    """Fix it if its bounds meet, or if its reduced cost has one sign for all multipliers within theirs."""
    c, low, high, single = P.data[j, VALUE], P.data[j, LOW], P.data[j, HIGH], P.nodes[j, LENGTH] == 1
    least, most, one, other, e = c, c, c, 0.0, _first(P, j, COLUMN)
    while e >= 0:
        i, a = P.links[U(e), ROW], P.a[U(e)]
        least -= max(a * P.data[U(i), LOW], a * P.data[U(i), HIGH])
        most -= min(a * P.data[U(i), LOW], a * P.data[U(i), HIGH])
        noise = (i + 1) * (i + 40503) * 2654435761
        one, other = one + a * (noise >> 8 & 4095) / 4096, other + a * (4096 + (noise >> 20 & 4095))
        e = _after(P, e, COLUMN)
    P.data[j, KEY] = one / other
    # A tie decides too, unless the column itself may have bounded the multiplier, or the bound is far.
    margin, ties = 1e-9 * abs(c), not single or high - low < np.inf
    value = np.inf
    if high - low <= _ROUNDING * abs(low) < np.inf or least == most == 0 == P.nodes[j, LENGTH]:
        value = min(max(0.0, low), high)
    elif least > margin or (least >= 0 and ties and abs(low) < 1e3):
        value = low
    elif most < -margin or (most <= 0 and ties and abs(high) < 1e3):
        value = high
    if abs(value) < np.inf:
        _remove(P, FIXED, j, COLUMN, value)


@kernel
def load(C: Compressed, P: Reduction) -> None:
    m = len(C.indptr) - 1
    for node in range(len(P.nodes)):
        P.nodes[node, HEAD], P.nodes[node, LENGTH], P.nodes[node, REMOVED] = -1, 0, LIVE
    for i in range(m - 1, -1, -1):
        for at in range(C.indptr[i + 1] - 1, C.indptr[i] - 1, -1):
            if C.data[at]:
                _link(P, i, m + C.indices[at], C.data[at])


@kernel
def bound_prices(P: Reduction, m: int) -> None:
    """A column with one entry, and no bound on one side, bounds the multiplier of its row."""
    for i in range(m):
        P.data[i, LOW], P.data[i, HIGH] = -np.inf, np.inf
    for j in range(m, len(P.nodes)):
        if P.nodes[j, LENGTH] == 1 and P.nodes[j, REMOVED] == LIVE:
            e = _first(P, j, COLUMN)
            i, price, (least, most) = P.links[e, ROW], P.data[j, VALUE] / P.a[e], _range(P, e)
            if most == np.inf:
                P.data[i, HIGH] = min(P.data[i, HIGH], price)
            if least == -np.inf:
                P.data[i, LOW] = max(P.data[i, LOW], price)


@kernel
def reduce(P: Reduction, m: int, first: int, last: int, most_work: int) -> None:
    """Try the nodes first..last-1. For columns, the multipliers' bounds must be up to date."""
    for node in range(first, last):
        if P.nodes[node, REMOVED] == LIVE and not P.state[CONFLICT] and P.state[WORK] < most_work:
            if node < m:
                _reduce_row(P, node)
            else:
                _reduce_column(P, node)


@kernel
def merge_multiples(P: Reduction, order: Int1, dense: Out1) -> None:
    """If column k is s times column j, cost and all, z_j + s·z_k becomes one variable.

    `order` has live columns by their keys. `dense` has room for a column.
    """
    j, data = order[0], P.data
    for k in order[1:]:
        near = abs(data[j, KEY] - data[k, KEY]) <= 1e-11 * abs(data[k, KEY])
        same, s = near and P.nodes[j, LENGTH] == P.nodes[k, LENGTH], 0.0
        for turn in range(3 if same else 0):  # clear k's rows, write column j, compare
            e = _first(P, j if turn == 1 else k, COLUMN)
            while e >= 0:
                i = P.links[e, ROW]
                if turn == 2:
                    s = s or P.a[e] / dense[i]
                    same = same and _less(P.a[e], s * dense[i]) == 0
                dense[i], e = turn * P.a[e], _after(P, e, COLUMN)
        one, other = s * data[k, LOW], s * data[k, HIGH]
        for bound in (one, other, data[j, LOW], data[j, HIGH]):
            same = same and not _WIDE < abs(bound) < np.inf
        if same and s and _less(data[k, VALUE], s * data[j, VALUE]) == 0:
            t = _remove(P, MERGED, k, COLUMN, s)
            P.log[t, 2], P.notes[t, 1], P.notes[t, 2] = j, data[j, LOW], data[j, HIGH]
            data[j, LOW] += min(one, other)
            data[j, HIGH] += max(one, other)
        else:
            j = k


@kernel
def extract(P: Reduction, rows: Int1, numbers: Int1, C: Compressed) -> None:
    """The live entries of these rows, with the columns' new numbers."""
    at = 0
    for k in range(len(rows)):
        e = _first(P, rows[k], ROW)
        while e >= 0:
            C.indices[at], C.data[at] = numbers[P.links[e, COLUMN]], P.a[e]
            at, e = at + 1, _after(P, e, ROW)
        C.indptr[k + 1] = at
