"""Undoing the reductions of `presolve`, the last one first.

`x` holds y for the rows and z for the columns, and `g` the reduced costs. With a weight of 0 for the costs,
bounds and right-hand sides, the same steps restore a Farkas ray y or a ray of descent z.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, inline, kernel, routine
from fastdyn_kernels.lp.presolve import (
    COLUMN,
    FIXED,
    FORCED,
    HEAD,
    HIGH,
    LIVE,
    LOGGED,
    LOW,
    NEXT,
    REMOVED,
    ROW,
    SUBSTITUTED,
    VALUE,
    Reduction,
)
from fastdyn_kernels.lp.supernodes import U


@routine
def _left(P: Reduction, node: int, side: int, x: Out1, weight: float) -> float:
    """A row's residual, or a column's reduced cost. What is only rounding is zero."""
    total, e = weight * P.data[node, VALUE], P.nodes[node, HEAD]
    terms = abs(total)
    while e >= 0:
        term = P.a[U(e)] * x[U(P.links[U(e), 1 - side])]
        total, terms, e = total - term, terms + abs(term), P.links[U(e), NEXT + side]
    return total if abs(total) > 1e-15 * terms else 0.0


@inline
def _within(value: float, low: float, high: float, weight: float) -> float:
    return min(max(value, weight * low if low > -np.inf else low), weight * high if high < np.inf else high)


@kernel
def restore(P: Reduction, m: int, x: Out1, g: Out1, weight: float, first: int, last: int) -> None:
    """Undo these lines of the log. `x` is zero for all that they and the earlier ones removed."""
    data = P.data
    for j in range(m, len(x) if last == P.state[LOGGED] else m):
        if P.nodes[j, REMOVED] == LIVE:
            g[j] = _left(P, j, COLUMN, x, weight)
    for t in range(last - 1, first - 1, -1):
        kind, node, note = P.log[t, 0], P.log[t, 1], P.notes[t, 0]
        if kind == FIXED:
            x[node], g[node] = weight * note, _left(P, node, COLUMN, x, weight)
        elif kind == FORCED:  # the least multiplier that holds all of the row's variables where they are
            price, e = -np.inf, P.nodes[node, HEAD]
            while e >= 0:
                if P.nodes[P.links[e, COLUMN], REMOVED] > t and P.a[e]:
                    price = max(price, note * g[P.links[e, COLUMN]] / P.a[e])
                e = P.links[e, NEXT + ROW]
            x[node], e = note * price if price > -np.inf else 0.0, P.nodes[node, HEAD]
            while e >= 0:
                g[P.links[e, COLUMN]] -= P.a[e] * x[node]
                e = P.links[e, NEXT + ROW]
        elif kind == SUBSTITUTED:
            k, e = P.log[t, 2], P.log[t, 3]
            x[k] = _within(_left(P, node, ROW, x, weight) / note, data[k, LOW], data[k, HIGH], weight)
            left, g[k] = _left(P, k, COLUMN, x, weight), 0.0
            if e >= 0 and P.notes[t, 1 if g[P.links[e, COLUMN]] > 0 else 2]:  # the bound that binds is k's
                g[k], g[P.links[e, COLUMN]] = -note * g[P.links[e, COLUMN]] / P.a[e], 0.0
            x[node] = (left - g[k]) / note
        else:
            j, low, high = P.log[t, 2], data[node, LOW], data[node, HIGH]
            x[node], g[node], both = _within(0.0, low, high, weight), note * g[j], x[j]
            x[j] = _within(both - note * x[node], P.notes[t, 1], P.notes[t, 2], weight)
            if x[j] != both - note * x[node]:
                x[node] = _within((both - x[j]) / note, low, high, weight)
