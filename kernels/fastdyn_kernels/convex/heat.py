"""The plate: M·y' = -K·y + β·e·v and γ·v' = u - v, with M the trapezoid's weights and e the surface node.

A step is the two-stage SDIRK rule, of order two, which damps what it cannot resolve. With S = (M + θhK)⁻¹,
    Y = S(M·y + θhβ·e·V),    y⁺ = S(M·(y + (Y - y)(1 - θ)/θ) + θhβ·e·v⁺),
and V and v⁺ are the same two stages for v. The stress is c·y after each step.
"""

import math
from typing import NamedTuple

from fastdyn_kernels.jit import In1, Out1, inline, kernel, record

THETA = 1 - math.sqrt(0.5)
ONWARD = (1 - THETA) / THETA


@record
class Plate(NamedTuple):
    M: Out1
    c: Out1
    pivot: Out1  # S = L⁻ᵀ·diag(pivot)·L⁻¹, where L has ones, and -share below them
    share: Out1
    feed: float  # θhβ
    first: float  # V = u + first·(v - u)
    kept: float  # v⁺ = u + kept·(v - u)


@kernel
def factor(M: In1, link: float, film: float, pivot: Out1, share: Out1) -> None:
    """Of M + θhK, with -link off the diagonal. Only positive terms are added, so nothing cancels."""
    rest = 0.0
    for i in range(len(M)):
        rest += M[i]
        pivot[i] = 1 / (rest + (link if i < len(M) - 1 else film))
        share[i] = link * pivot[i]
        rest *= share[i]


@inline
def _solve(p: Plate, y: Out1) -> None:
    """y = S·y. Each pass goes two nodes at a time, which halves the chain of dependent operations."""
    n, s = len(y), p.share
    last = y[0]
    for i in range(1, n - 1, 2):
        a, b = y[i], y[i + 1]
        y[i], last = a + s[i - 1] * last, (b + s[i] * a) + (s[i] * s[i - 1]) * last
        y[i + 1] = last
    if n % 2 == 0:
        y[n - 1] += s[n - 2] * last
    last = y[n - 1] = y[n - 1] * p.pivot[n - 1]
    for i in range(n - 2, 0, -2):
        a, b = y[i] * p.pivot[i], y[i - 1] * p.pivot[i - 1]
        y[i], last = a + s[i] * last, (b + s[i - 1] * a) + (s[i - 1] * s[i]) * last
        y[i - 1] = last
    if n % 2 == 0:
        y[0] = y[0] * p.pivot[0] + s[0] * last


@inline
def _dot(a: Out1, b: Out1) -> float:
    n = len(a)
    s0 = s1 = s2 = s3 = 0.0
    for i in range(0, n - 3, 4):
        s0, s1 = s0 + a[i] * b[i], s1 + a[i + 1] * b[i + 1]
        s2, s3 = s2 + a[i + 2] * b[i + 2], s3 + a[i + 3] * b[i + 3]
    for i in range(n - n % 4, n):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@kernel
def forward(p: Plate, u: In1, v: float, y: Out1, Y: Out1, stress: Out1, furnace: Out1) -> float:
    """Takes y over the steps of u, and returns v. Y is scratch."""
    n = len(y)
    for k in range(len(u)):
        for i in range(n):
            Y[i] = p.M[i] * y[i]
        Y[n - 1] += p.feed * (u[k] + p.first * (v - u[k]))
        _solve(p, Y)
        v = u[k] + p.kept * (v - u[k])
        v = v if abs(v) > 1e-100 else 0.0  # subnormal numbers are slow
        for i in range(n):
            y[i] = p.M[i] * (y[i] + ONWARD * (Y[i] - y[i]))
        y[n - 1] += p.feed * v
        _solve(p, y)
        stress[k], furnace[k] = _dot(p.c, y), v
    return v


@kernel
def adjoint(p: Plate, weights: In1, q: float, z: Out1, Z: Out1, out: Out1) -> float:
    """The transpose: `out` is the derivative by u of z·y + q·v at the end, plus weights·stress.

    z and the returned q are then the derivatives by y and v at the start.
    """
    n = len(z)
    for k in range(len(out) - 1, -1, -1):
        weight = weights[k]
        for i in range(n):
            z[i] += weight * p.c[i]
        _solve(p, z)
        q += p.feed * z[n - 1]
        for i in range(n):
            z[i] *= p.M[i]
            Z[i] = ONWARD * z[i]
        _solve(p, Z)
        for i in range(n):
            z[i] = (1 - ONWARD) * z[i] + p.M[i] * Z[i]
        inner = p.feed * Z[n - 1]
        out[k] = (1 - p.kept) * q + (1 - p.first) * inner
        q = p.kept * q + p.first * inner
    return q
