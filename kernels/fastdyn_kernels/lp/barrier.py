"""The work of a predictor-corrector iteration that is done variable by variable, on SIMD lanes.

z stays strictly between its bounds l and h, whose multipliers are λ and κ. With a = 1/(z - l) and
b = 1/(h - z), which are 0 for an infinite bound, Newton's equations for the targets τ and υ of λ and κ are

    (Q + λ·a + κ·b)·Δz - CᵀΔy = τ - υ - g,    Δλ = τ - λ·(1 + a·Δz),    Δκ = υ - κ·(1 - b·Δz).

The predictor has τ = υ = 0. Each vector is a row of `v`, cut into pieces of WIDTH.
"""

import numpy as np

from fastdyn_kernels.jit import In1, Out3, kernel
from fastdyn_kernels.lanes import get, greater, largest, lesser, like, muladd, put, summed, where

# THETA is 1/(λ·a + κ·b + ρ). A fixed variable has infinite bounds here, and RHO infinite so that it stays.
Z, LOW, HIGH, RHO, LAMBDA, KAPPA, G, THETA, RIGHT, STEP, TAU, UPSILON = range(12)
VECTORS = 12


@kernel
def measure(v: Out3) -> tuple[float, float]:
    """Set θ and the predictor's right-hand side. Returns complementarity and the largest dual residual."""
    z = v[Z]
    zero, one, endless, far = like(z, 0.0), like(z, 1.0), like(z, np.inf), like(z, 1e300)
    products, residual = zero, zero
    for k in range(len(z)):
        below, above = lesser(get(z, k) - get(v[LOW], k), far), lesser(get(v[HIGH], k) - get(z, k), far)
        lam, kap, rho = get(v[LAMBDA], k), get(v[KAPPA], k), get(v[RHO], k)
        right = where(rho < endless, zero - get(v[G], k), zero)
        put(v[THETA], k, one / (lam / below + kap / above + rho))
        put(v[RIGHT], k, right)
        products = products + muladd(lam, below, kap * above)
        residual = greater(greater(right + lam - kap, kap - lam - right), residual)
    return summed(products), largest(residual)


@kernel
def predict(v: Out3) -> tuple[float, float, float, float]:
    """Leave a and b in τ and υ. Returns the inverses of the longest primal and dual steps, and the sums
    of p·e and p·e² over the bounds, where p is a bound's product and e its slack's relative change.
    """
    z = v[Z]
    zero, one = like(z, 0.0), like(z, 1.0)
    primal, dual, first, second = zero, zero, zero, zero
    for k in range(len(z)):
        a, b = one / (get(z, k) - get(v[LOW], k)), one / (get(v[HIGH], k) - get(z, k))
        dz, lam, kap = get(v[STEP], k), get(v[LAMBDA], k), get(v[KAPPA], k)
        put(v[TAU], k, a)
        put(v[UPSILON], k, b)
        primal = greater(greater(zero - a * dz, b * dz), primal)
        dual = greater(greater(a * dz, zero - b * dz), dual)
        first = muladd(lam - kap, dz, first)
        second = muladd(muladd(lam, a, kap * b), dz * dz, second)
    return largest(primal), 1 + largest(dual), summed(first), summed(second)


@kernel
def correct(v: Out3, mu: float, weight: float) -> None:
    """Aim at products of μ, with this weight on the predictor's second-order term."""
    z = v[Z]
    one, target, share = like(z, 1.0), like(z, mu), like(z, weight)
    for k in range(len(z)):
        a, b, dz = get(v[TAU], k), get(v[UPSILON], k), get(v[STEP], k)
        tau = a * muladd(share * get(v[LAMBDA], k) * dz, one + a * dz, target)
        upsilon = b * muladd(share * get(v[KAPPA], k) * dz, b * dz - one, target)
        put(v[TAU], k, tau)
        put(v[UPSILON], k, upsilon)
        put(v[RIGHT], k, get(v[RIGHT], k) + (tau - upsilon))


@kernel
def complete(v: Out3) -> tuple[float, float]:
    """Replace τ and υ with Δλ and Δκ. Returns the inverses of the longest primal and dual steps."""
    z = v[Z]
    zero, one, tiny = like(z, 0.0), like(z, 1.0), like(z, 1e-300)
    primal, dual = zero, zero
    for k in range(len(z)):
        dz, lam, kap = get(v[STEP], k), get(v[LAMBDA], k), get(v[KAPPA], k)
        down, up = dz / (get(v[LOW], k) - get(z, k)), dz / (get(v[HIGH], k) - get(z, k))
        d_lam, d_kap = muladd(lam, down - one, get(v[TAU], k)), muladd(kap, up - one, get(v[UPSILON], k))
        put(v[TAU], k, d_lam)
        put(v[UPSILON], k, d_kap)
        primal = greater(greater(down, up), primal)
        dual = greater(zero - lesser(d_lam / (lam + tiny), d_kap / (kap + tiny)), dual)
    return largest(primal), largest(dual)


@kernel
def recentre(v: Out3, primal: float, dual: float, mu: float) -> None:
    """Turn Δλ and Δκ back into targets, which also pull the products after these steps to within 10 × μ."""
    z = v[Z]
    zero, one, alpha, beta = like(z, 0.0), like(z, 1.0), like(z, primal), like(z, dual)
    least, most = like(z, 0.1 * mu), like(z, 10 * mu)
    for k in range(len(z)):
        right = get(v[RIGHT], k)
        for side in range(2):
            sign = like(z, 1.0 - 2 * side)
            a = sign / (get(z, k) - get(v[LOW + side], k))
            own, change = get(v[LAMBDA + side], k), get(v[TAU + side], k)
            growth = sign * a * get(v[STEP], k)
            reached = muladd(alpha, growth, one) * muladd(beta, change, own)  # the product, times a
            pull = greater(lesser(greater(reached, a * least), a * most) - reached, zero - a * most)
            put(v[TAU + side], k, muladd(own, one + growth, change) + pull)
            right = muladd(sign, pull, right)
        put(v[RIGHT], k, right)


@kernel
def top(values: In1) -> float:
    """The largest size, or NaN."""
    most = total = 0.0
    for value in values:
        most, total = max(most, abs(value)), total + value
    return most if total == total else total


@kernel
def advance(v: Out3, primal: float, dual: float, kept: float) -> None:
    """Take the step, but let each slack and multiplier keep this share of its size.

    A variable that rounding would put on its bound goes most of the way, or else stays where it is.
    """
    z = v[Z]
    alpha, beta, share, reach = like(z, primal), like(z, dual), like(z, kept), like(z, 1 - kept)
    for k in range(len(z)):
        old, low, high, lam, kap = (
            get(z, k),
            get(v[LOW], k),
            get(v[HIGH], k),
            get(v[LAMBDA], k),
            get(v[KAPPA], k),
        )
        moved = old + lesser(greater(alpha * get(v[STEP], k), reach * (low - old)), reach * (high - old))
        short = muladd(like(z, 0.9), moved - old, old)
        short = where((low < short) & (short < high), short, old)
        put(z, k, where((low < moved) & (moved < high), moved, short))
        put(v[LAMBDA], k, greater(muladd(beta, get(v[TAU], k), lam), share * lam))
        put(v[KAPPA], k, greater(muladd(beta, get(v[UPSILON], k), kap), share * kap))
