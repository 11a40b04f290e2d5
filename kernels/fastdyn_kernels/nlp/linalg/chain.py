"""Work on a chain of stages between its tapes and the Riccati recursion, in the layout of `riccati`."""

import math

from fastdyn_kernels.jit import Out1, Out2, Out3, kernel, routine


@kernel
def linearise(
    values: Out2,
    slopes: Out3,
    end: Out1,
    end_slopes: Out2,
    weight: float,
    unit: Out1,
    rows: Out1,
    y: Out1,
    c: Out1,
    g: Out1,
    dual: Out1,
    J: Out3,
    C: Out2,
    weights: Out2,
) -> float:
    """The scaled f; and c, g, dual = g + Jᵀy, J and C. g and dual come as zero.

    The first four are in the user's units, each with its cost first. So are the `weights` of their Hessians.
    """
    (N, m, width), n = J.shape, C.shape[1]
    s, f = (len(g) - n) // N, end[0]
    for k in range(N):
        at, f, weights[k, 0] = k * s, f + values[k, 0], weight
        for j in range(width):
            g[at + j] += weight * slopes[k, 0, j] * unit[at + j]
        for i in range(m):
            row = k * m + i
            c[row], weights[k, 1 + i] = values[k, 1 + i] * rows[row], y[row] * rows[row]
            for j in range(width):
                J[k, i, j] = slopes[k, 1 + i, j] * rows[row] * unit[at + j]
                dual[at + j] += J[k, i, j] * y[row]
            if width == s and i < n:
                dual[at + s + i] -= y[row]
    for j in range(n):
        g[N * s + j] += weight * end_slopes[0, j] * unit[N * s + j]
    for i in range(len(C)):
        row = N * m + i
        c[row] = end[1 + i] * rows[row]
        for j in range(n):
            C[i, j] = end_slopes[1 + i, j] * rows[row] * unit[N * s + j]
            dual[N * s + j] += C[i, j] * y[row]
    for j in range(len(g)):
        dual[j] += g[j]
    return weight * f


@kernel
def scale_hessian(H: Out3, unit: Out1, s: int, out: Out3) -> None:
    """What is not finite, as at a bound, counts as zero."""
    for k in range(len(H)):
        for i in range(min(H.shape[1], len(unit) - k * s)):
            for j in range(i + 1):
                entry = H[k, i, j] * unit[k * s + i] * unit[k * s + j]
                out[k, i, j] = entry if abs(entry) < math.inf else 0.0


@kernel
def progress(z: Out1, s: int, x: Out1) -> float:
    """After how many stages the first half of the course z comes nearest to the state x."""
    best, least = 0.0, math.inf
    for k in range((len(z) // s + 1) // 2):
        along = length = apart = 0.0
        for j in range(len(x)):
            way, off = z[k * s + s + j] - z[k * s + j], x[j] - z[k * s + j]
            along, length, apart = along + way * off, length + way * way, apart + off * off
        share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
        distance = apart - share * (2 * along - share * length)
        if distance < 0.9 * least:  # a later pass by the same place must be clearly nearer
            best, least = k + share, distance
    return best


@routine
def _shift(v: Out1, s: int, first: int, size: int, stages: float) -> None:
    for j in range(s):
        last = (size - 1 - j) // s
        for k in range(1 if j < first else 0, last):
            place = k + min(stages, last) * (1 - k / last)
            below = min(int(place), last - 1)
            a, b = v[below * s + j], v[below * s + s + j]
            v[k * s + j] = a + (place - below) * (b - a)


@kernel
def shift(x: Out1, y: Out1, v: Out1, s: int, m: int, stages: float) -> None:
    """Move values so many stages earlier at the start, and not at all at the end.

    x has s to a stage, and y has m. v is like x, x and y in a row, and stays as it is in x[0].
    """
    size, N = len(x), len(x) // s
    _shift(x, s, 0, size, stages)
    _shift(y, m, 0, N * m, stages)
    for side in range(2):
        _shift(v[side * size :], s, size - N * s, size, stages)
    _shift(v[2 * size :], m, 0, N * m, stages)


@kernel
def costates(slopes: Out3, y: Out1, s: int, out: Out2) -> None:
    """The slope of each stage's Lagrangian in its first state, and minus that of the last one in x⁺."""
    N, m = len(slopes), slopes.shape[1] - 1
    for k in range(N + 1):
        stage, first, sign = (k, 0, 1.0) if k < N else (N - 1, s, -1.0)
        for j in range(out.shape[1]):
            if first == slopes.shape[2]:  # the scheme is explicit
                out[k, j] = y[stage * m + j]
                continue
            total = slopes[stage, 0, first + j]
            for i in range(m):
                total += y[stage * m + i] * slopes[stage, 1 + i, first + j]
            out[k, j] = sign * total
