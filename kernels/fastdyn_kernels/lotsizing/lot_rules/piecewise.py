"""Piecewise linear functions on whole numbers, with gaps and jumps.

A function is the first `count` rows of an array, sorted and disjoint. The row (FROM, TO, VALUE, SLOPE)
says that f(X) = VALUE + SLOPE·(X - FROM) for FROM ≤ X ≤ TO.
"""

import numpy as np

from fastdyn_kernels.jit import Out2, inline, routine

FROM, TO, VALUE, SLOPE = range(4)
TIE = 4e-15  # values this close are equal, which keeps rounding from shredding parallel pieces


@inline
def value_at(f: Out2, j: int, X: float) -> float:
    return f[np.uint64(j), VALUE] + f[np.uint64(j), SLOPE] * (X - f[np.uint64(j), FROM])


@inline
def append(f: Out2, count: int, start: float, end: float, value: float, slope: float) -> int:
    j = np.uint64(count - 1)
    joined = count > 0 and f[j, SLOPE] == slope and f[j, TO] + 1 == start
    if joined and abs(value_at(f, count - 1, start) - value) <= TIE * abs(value):
        f[j, TO] = end
        return count
    j = np.uint64(count)
    f[j, FROM], f[j, TO], f[j, VALUE], f[j, SLOPE] = start, end, value, slope
    return count + 1


@routine
def lower(
    f: Out2, nf: int, g: Out2, ng: int, shift: float, rise: float, low: float, high: float, out: Out2
) -> int:
    """out(X) = min(f(X), g(X - shift) + rise) on [low, high]; it has at most 4·(nf + ng) pieces."""
    i = j = count = 0
    X = low
    while high >= X:
        while i < nf and f[i, TO] < X:
            i += 1
        while j < ng and g[j, TO] + shift < X:
            j += 1
        f_from = max(f[i, FROM], X) if i < nf else np.inf
        g_from = max(g[j, FROM] + shift, X) if j < ng else np.inf
        X = min(f_from, g_from)
        if not high >= X:
            break
        if f_from < g_from:
            end = min(f[i, TO], g_from - 1, high)
            count = append(out, count, X, end, value_at(f, i, X), f[i, SLOPE])
        elif g_from < f_from:
            end = min(g[j, TO] + shift, f_from - 1, high)
            count = append(out, count, X, end, value_at(g, j, X - shift) + rise, g[j, SLOPE])
        else:
            end = min(f[i, TO], g[j, TO] + shift, high)
            f0, g0 = value_at(f, i, X), value_at(g, j, X - shift) + rise
            f1, g1 = value_at(f, i, end), value_at(g, j, end - shift) + rise
            g_first, g_last = g0 < f0 - TIE * abs(f0), g1 < f1 - TIE * abs(f1)
            if g_first != g_last and end > X:  # they cross
                share = (g0 - f0) / ((g0 - f0) - (g1 - f1))
                cross = X + min(np.floor(share * (end - X)), end - X - 1) if share > 0 else X
                count = append(
                    out, count, X, cross, g0 if g_first else f0, g[j, SLOPE] if g_first else f[i, SLOPE]
                )
                X = cross + 1
                f0, g0 = value_at(f, i, X), value_at(g, j, X - shift) + rise
            count = append(out, count, X, end, g0 if g_last else f0, g[j, SLOPE] if g_last else f[i, SLOPE])
        X = end + 1
    return count


@routine
def slide(
    f: Out2, nf: int, least: float, most: float, cost: float, slope: float, queue: Out2, out: Out2
) -> int:
    """out(X) = min of f(Y) + cost + slope·(X - Y - least) over ends Y of pieces with least ≤ X - Y ≤ most.

    A sliding minimum: the queue holds (Y, f(Y)) for the ends that may still be the best.
    """
    head = tail = count = 0
    X = 0.0
    for j in range(nf + 1):
        Y = np.inf if j == nf else f[j, TO] if f[j, SLOPE] < slope else f[j, FROM]
        while head < tail and Y + least > X:
            end = min(queue[head, 0] + most, Y + least - 1)
            if end >= X:
                count = append(
                    out, count, X, end, queue[head, 1] + cost + slope * (X - queue[head, 0] - least), slope
                )
                X = end + 1
            if queue[head, 0] + most < X:
                head += 1
        if j < nf:
            X, here = Y + least, value_at(f, j, Y)
            while head < tail and queue[tail - 1, 1] + slope * (Y - queue[tail - 1, 0]) >= here:
                tail -= 1
            queue[tail, 0], queue[tail, 1] = Y, here
            tail += 1
    return count


@inline
def add_hinge(f: Out2, nf: int, kink: float, before: float, after: float, out: Out2) -> int:
    """out(X) = f(X) + before·(kink - X) below the kink, and f(X) + after·(X - kink) from there on."""
    count, edge = 0, np.ceil(kink)
    for j in range(nf):
        start, end = f[j, FROM], f[j, TO]
        if start < edge:
            value = f[j, VALUE] + before * (kink - start)
            count = append(out, count, start, min(end, edge - 1), value, f[j, SLOPE] - before)
            start = edge
        if start <= end:
            count = append(
                out, count, start, end, value_at(f, j, start) + after * (start - kink), f[j, SLOPE] + after
            )
    return count


@routine
def thin(f: Out2, count: int, limit: int, focus: float, relax: bool) -> int:
    """Cut f down to `limit` pieces in place, leaving the half of them that are nearest to `focus` intact.

    With `relax` the result is nowhere above f, so it gives bounds. Without, it is a part of f, so it
    gives plans; the highest piece stays, since from there all demand can be met if it can at all.
    """
    near = 0
    while near < count and f[near, TO] < focus:
        near += 1
    intact = max(min(near - limit // 8, count - limit // 2), 0)
    # The others go in groups, of bounded count and bounded width, so that no range of X is left bare.
    share = (limit - limit // 2 - 4) // 2
    group, width = (count - limit // 2) // share + 1, (f[count - 1, TO] - f[0, FROM] + 1) / share
    j = kept = 0
    while j < count:
        stop, edge = j + 1, intact if j < intact else j + 1 if j < intact + limit // 2 else count
        while stop < min(j + group, edge) and f[stop, FROM] - f[j, FROM] < width:
            stop += 1
        start, end, value, slope = f[stop - 1, FROM], f[stop - 1, TO], f[stop - 1, VALUE], f[stop - 1, SLOPE]
        if relax and stop > j + 1:
            start, value = f[j, FROM], f[j, VALUE]
            slope = (value_at(f, stop - 1, end) - value) / (end - start)
            for k in range(j, stop):
                value = min(value, f[k, VALUE] - slope * (f[k, FROM] - start))
                value = min(value, value_at(f, k, f[k, TO]) - slope * (f[k, TO] - start))
        f[kept, FROM], f[kept, TO], f[kept, VALUE], f[kept, SLOPE] = start, end, value, slope
        j, kept = stop, kept + 1
    return kept
