"""How far a point is from the first-order conditions, for rows c = 0 or c ≤ 0 and bounds on x."""

import math

from fastdyn_kernels.jit import Flags, In1, Out1, kernel


@kernel
def errors(
    x: In1, lower: In1, upper: In1, g: In1, dual: In1, c: In1, y: In1, equal: Flags, room: In1, floor: float
) -> tuple[float, float, float, float]:
    """Relative stationarity, violation and complementarity, and the change in f that they are relative to.

    dual is g + Jᵀy. Its entry counts by what it could gain: over a move of max(1, |x|), or to the bound if
    that is nearer. A row's violation is relative to its `room`. Any NaN makes the errors infinite.
    """
    size, poison = 0.0, 0.0
    for j in range(len(x)):
        if lower[j] < upper[j]:
            size = max(size, abs(g[j]) * max(1.0, abs(x[j])))
    size = floor + 1e-4 * size
    stationarity = violation = complementarity = 0.0
    for j in range(len(x)):
        if lower[j] < upper[j]:
            reach = max(1.0, abs(x[j]))
            gain = max(dual[j] * min(reach, x[j] - lower[j]), -dual[j] * min(reach, upper[j] - x[j]))
            stationarity = max(stationarity, gain / (size + reach * abs(g[j])))
            poison += 0 * dual[j]
    for i in range(len(c)):
        violation = max(violation, (abs(c[i]) if equal[i] else c[i]) / room[i])
        poison += 0 * c[i]
        if not equal[i]:
            complementarity = max(complementarity, -y[i] * min(c[i], 1.0), -y[i])
    if poison != 0:
        return math.inf, math.inf, math.inf, floor
    return stationarity, violation, complementarity / size, size


@kernel
def weighted_violation(c: In1, equal: Flags, weights: In1) -> float:
    """The ℓ1 term of the merit function. NaN if a row is."""
    total = 0.0
    for i in range(len(c)):
        if equal[i] or not c[i] <= 0:
            total += weights[i] * abs(c[i])
    return total


@kernel
def move(x: In1, d: In1, alpha: float, lower: In1, upper: In1, out: Out1) -> float:
    """out = x + α·d, held to the bounds. Returns the longest move, relative to 1 + |x|."""
    longest = 0.0
    for j in range(len(x)):
        out[j] = min(max(x[j] + alpha * d[j], lower[j]), upper[j])
        longest = max(longest, abs(out[j] - x[j]) / (1 + abs(x[j])))
    return longest


@kernel
def stiffness(
    x: In1,
    lower: In1,
    upper: In1,
    dual: In1,
    c: In1,
    y: In1,
    equal: Flags,
    doubt: float,
    most: float,
    w: Out1,
    d: Out1,
) -> None:
    """The w and d with which limits hold at a solution: multiplier ÷ slack, up to `most`, and its inverse.

    A multiplier counts only by what it has above `doubt`.
    """
    for j in range(len(x)):
        gap, size = x[j] - lower[j] if dual[j] > 0 else upper[j] - x[j], abs(dual[j])
        w[j] = 1e100 if lower[j] == upper[j] else max(size - doubt, 0.0) / (gap + size / most + 1e-300)
    for i in range(len(c)):
        d[i] = 0.0 if equal[i] else (abs(c[i]) + y[i] / most + 1e-30) / max(y[i] - doubt, 1e-100)


@kernel
def at_bounds(x: In1, lower: In1, upper: In1, dual: In1, near: float, gap: Out1, z: Out1) -> None:
    """The gap to the bound that `dual` leans on, and its multiplier: -dual if that is near, and else zero."""
    for j in range(len(x)):
        gap[j] = x[j] - lower[j] if dual[j] > 0 else upper[j] - x[j]
        z[j] = -dual[j] if gap[j] <= near * max(1.0, abs(x[j])) else 0.0


@kernel
def worst_violation(c: In1, equal: Flags, rows: In1) -> tuple[float, float]:
    """In the user's units; and in those or the scaled ones, whichever makes it larger. NaN if a row is."""
    own = either = 0.0
    for i in range(len(c)):
        broken = abs(c[i]) if equal[i] else c[i]
        if broken != broken:
            return math.nan, math.nan
        own, either = max(own, broken / rows[i]), max(either, broken / min(rows[i], 1.0))
    return own, either
