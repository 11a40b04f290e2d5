"""Special functions that the C library lacks. The formulas are those of Abramowitz and Stegun."""

import math

from fastdyn_kernels.jit import routine

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)  # B₂, B₄, ...
_LOWEST = -1e4  # the recurrence takes a step for each unit below zero


@routine
def erfcx(x: float) -> float:
    """exp(x²)·erfc(x); in the tail by the continued fraction 7.1.14."""
    if not x > 3:
        return math.exp(x * x) * math.erfc(x)
    tail, k = x, 40.0
    while k:
        tail, k = x + k / 2 / tail, k - 1
    return 1 / (math.sqrt(math.pi) * tail)


@routine
def ndtri(p: float) -> float:
    """The normal quantile: 26.2.22 gives three digits, and each of Halley's steps triples them."""
    q = p if p < 0.5 else 1 - p
    if not q > 0:
        return math.copysign(math.inf, p - 0.5) if q == 0 else math.nan
    t = math.sqrt(-2 * math.log(q))
    z = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t
    for _ in range(3):
        step = (math.erfc(-z / math.sqrt(2)) / 2 - q) / math.exp(-z * z / 2) * math.sqrt(2 * math.pi)
        z -= step / (1 + z * step / 2)
    return z if p < 0.5 else -z


@routine
def polygamma(x: float, n: float) -> float:
    """The derivative of order n + 1 of log Γ: the recurrence 6.4.6 leads up to the series 6.4.11."""
    if not x > _LOWEST:
        return math.nan
    total, factorial = 0.0, math.gamma(n + 1)
    while x < 12 + 2 * n:
        total, x = total + factorial / x ** (n + 1), x + 1
    term, k = factorial / x**n, 0.0
    total += (term / n if n else -math.log(x)) + term / (2 * x)
    term *= (n + 1) / (2 * x * x)
    for bernoulli in _BERNOULLI:
        total, k = total + bernoulli * term, k + 2
        term *= (k + n) * (k + n + 1) / ((k + 1) * (k + 2) * x * x)
    return total if n % 2 else -total
