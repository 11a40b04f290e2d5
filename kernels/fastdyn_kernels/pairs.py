"""Double-double arithmetic: a number is the sum of a pair of floats, and has about 32 digits."""

from fastdyn_kernels.jit import inline
from fastdyn_kernels.lanes import fused


@inline
def add(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    low = (a - (total - part)) + (b - part) + (a_low + b_low)
    high = total + low
    return high, low - (high - total)


@inline
def multiply(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    high = a * b
    return high, fused(a, b, -high) + (a * b_low + a_low * b)


@inline
def divide(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    high = a / b
    return high, (fused(-high, b, a) + (a_low - high * b_low)) / b


@inline
def difference(a: float, a_low: float, b: float, b_low: float) -> float:
    return (a - b) + (a_low - b_low)
