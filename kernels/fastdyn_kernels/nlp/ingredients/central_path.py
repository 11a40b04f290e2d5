"""Interior point steps in which each limit's gap and multiplier ν are kept as v = ν - gap and p = gap·ν.

Any v and p > 0 give a positive pair. So a whole step needs no shortening: it takes Newton's v, and p = μ, and
a limit can turn from slack to binding at once. The gap is a variable of its own, which Newton's equations
tie to the distance from the bound, or to -c. V has a row of v and one of p: for the lower bounds, then the
upper ones, and then the rows. The entries of limits that do not exist are not read.
"""

import math

from fastdyn_kernels.jit import Flags, Out1, Out2, inline, kernel

FIXED = 1e100  # as w it pins a variable


@inline
def _pair(v: float, p: float) -> tuple[float, float]:
    """The gap and ν."""
    larger = (abs(v) + math.sqrt(v * v + 4 * p)) / 2
    return (p / larger, larger) if v > 0 else (larger, p / larger)


@kernel
def condense(
    x: Out1,
    lower: Out1,
    upper: Out1,
    y: Out1,
    equal: Flags,
    V: Out2,
    mu: float,
    whole: bool,
    dual: Out1,
    c: Out1,
    columns: Out2,
    rows: Out2,
) -> None:
    """Newton's equations [H + w, Jᵀ; J, -d]·(Δx, Δy) = (rx, rc): `columns` gets w and rx, `rows` d and rc."""
    n = len(x)
    for k in range(V.shape[1] if whole else 0):
        V[1, k] = mu
    for j in range(n):
        w, rx = 1e-12 / (1 + x[j] * x[j]), -dual[j]
        if lower[j] == upper[j]:
            w, rx = FIXED, 0.0
        else:
            if lower[j] > -math.inf:
                gap, nu = _pair(V[0, j], V[1, j])
                w, rx = w + nu / gap, rx + nu + (mu - nu * (x[j] - lower[j])) / gap
            if upper[j] < math.inf:
                gap, nu = _pair(V[0, n + j], V[1, n + j])
                w, rx = w + nu / gap, rx - nu - (mu - nu * (upper[j] - x[j])) / gap
        columns[0, j], columns[1, j] = w, rx
    for i in range(len(c)):
        rows[0, i], rows[1, i] = 0.0, -c[i]
        if not equal[i]:
            gap, nu = _pair(V[0, 2 * n + i], V[1, 2 * n + i])
            rows[0, i], rows[1, i] = gap / nu, (gap * y[i] - mu) / nu - gap - c[i]


@kernel
def advance(
    x: Out1,
    lower: Out1,
    upper: Out1,
    y: Out1,
    equal: Flags,
    V: Out2,
    mu: float,
    whole: bool,
    dx: Out1,
    dy: Out1,
) -> tuple[float, float, float]:
    """dx and dy leave as the new x, within its bounds, and y. Unless `whole`, gaps and ν stay positive.

    Returns the shorter of the primal and dual step lengths, the longest move, and Σ gap·ν.
    """
    n, primal, dual, total, keep = len(x), 1.0, 1.0, 0.0, max(0.99, 1 - 1e3 * mu)
    for measuring in range(0 if whole else 1, -1, -1):
        for k in range(V.shape[1]):
            if k < 2 * n:
                j = k if k < n else k - n
                new_gap = x[j] + dx[j] - lower[j] if k < n else upper[j] - x[j] - dx[j]
                if lower[j] == upper[j] or new_gap == math.inf:
                    continue
                gap, nu = _pair(V[0, k], V[1, k])
                new_nu = nu + (mu - nu * new_gap) / gap
            elif equal[k - 2 * n]:
                continue
            else:
                gap, nu = _pair(V[0, k], V[1, k])
                new_nu = y[k - 2 * n] + dy[k - 2 * n]
                new_gap = gap + (mu - gap * new_nu) / nu
            if measuring:
                primal = min(primal, keep * gap / max(gap - new_gap, 1e-300))
                dual = min(dual, keep * nu / max(nu - new_nu, 1e-300))
                continue
            gap, nu = gap + primal * (new_gap - gap), nu + dual * (new_nu - nu)
            V[0, k], V[1, k] = nu - gap, mu if whole else max(gap * nu, 1e-6 * mu)
            total += V[1, k]
            if k >= 2 * n:
                dy[k - 2 * n] = max(nu, 0.0)
    longest = 0.0
    for j in range(n):
        dx[j] = min(max(x[j] + primal * dx[j], lower[j]), upper[j])
        longest = max(longest, abs(dx[j] - x[j]) / (1 + abs(x[j])))
    for i in range(len(y)):
        if equal[i]:
            dy[i] = y[i] + primal * dy[i]
    return min(primal, dual), longest, total
