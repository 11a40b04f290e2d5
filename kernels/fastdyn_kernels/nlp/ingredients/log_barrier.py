"""The vector work of a primal-dual interior point method.

Each limit k has a gap > 0 and a multiplier ν > 0. The first len(side) limits are bounds, with
gap = side·(x[index] - bound). The others are rows c[index] ≤ 0, whose gap is a slack, so that the
residual is r = c + gap, and whose ν is the row's y. The barrier is -μ·Σ log gap, plus μ·κ·gap for each
bound, which keeps a variable with a single one from drifting off (Wächter and Biegler, 2006).
"""

import math

from fastdyn_kernels.jit import In1, Int1, Out1, kernel

KAPPA = 1e-5  # small enough to leave the central path almost as it is; the default of IPOPT


@kernel
def condense(
    index: Int1, side: In1, gap: In1, nu: In1, mu: float, x: In1, w: Out1, d: Out1, rx: Out1, rc: Out1
) -> None:
    """Add the limits to [H + w, Jᵀ; J, -d]·(Δx, Δy) = (rx, rc), which come as -(g + Jᵀy) and -r."""
    for j in range(len(x)):
        w[j] += 1e-12 / (1 + x[j] * x[j])  # where all is flat, rounding must not choose the step
    for k in range(len(side)):
        inverse = 1 / gap[k]
        w[index[k]] += nu[k] * inverse
        rx[index[k]] += side[k] * mu * (inverse - KAPPA)
    for k in range(len(side), len(index)):
        d[index[k]] += gap[k] / nu[k]
        rc[index[k]] += gap[k] - mu / nu[k]


@kernel
def directions(
    index: Int1, side: In1, gap: In1, nu: In1, mu: float, dx: In1, dy: In1, dgap: Out1, dnu: Out1
) -> tuple[float, float, float]:
    """Fill Δgap and Δν. Returns the largest shares of a gap and of a ν that they take, and the slope."""
    primal = dual = slope = 0.0
    for k in range(len(index)):
        inverse = 1 / gap[k]
        pull = mu * inverse
        if k < len(side):
            dgap[k] = side[k] * dx[index[k]]
            dnu[k] = pull - nu[k] - nu[k] * inverse * dgap[k]
            slope += mu * KAPPA * dgap[k]
        else:
            dnu[k] = dy[index[k]]
            dgap[k] = (pull - nu[k] - dnu[k]) * gap[k] / nu[k]
        primal, dual = max(primal, -dgap[k] * inverse), max(dual, -dnu[k] / nu[k])
        slope -= pull * dgap[k]
    return primal, dual, slope


@kernel
def trial(
    index: Int1, bounds: int, gap: In1, dgap: In1, alpha: float, relax: In1, new: Out1, r: Out1
) -> tuple[float, float]:
    """The gaps after a step; r comes as c and leaves as the residual. Returns |r|₁ and the barrier over μ."""
    linear, logarithm, product, growth = 0.0, 0.0, 1.0, math.inf
    for k in range(bounds, len(index) if alpha else 0):
        if (
            r[index[k]] > relax[index[k]]
        ):  # room that is won by breaking another row would hide their conflict
            growth = 2.0
    for k in range(len(index)):
        new[k] = gap[k] + alpha * dgap[k]
        if k >= bounds:
            r[index[k]] -= relax[index[k]]
            if 0.5 * new[k] < -r[index[k]] < growth * new[k]:  # the room that the row has is its slack
                new[k] = -r[index[k]]
            r[index[k]] += new[k]
        else:
            linear += new[k]
        product *= new[k]  # one logarithm serves many gaps
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
    theta = 0.0
    for i in range(len(r)):
        theta += abs(r[i])
    return theta, KAPPA * linear - logarithm - math.log(product)


@kernel
def update(index: Int1, bounds: int, gap: In1, nu: Out1, dnu: In1, alpha: float, mu: float, y: Out1) -> float:
    """Step in ν, but not far from μ/gap, and copy the rows' ν to y. Returns Σ gap·ν."""
    total = 0.0
    for k in range(len(index)):
        centre = mu / gap[k]
        nu[k] = min(max(nu[k] + alpha * dnu[k], 1e-10 * centre), 1e10 * centre)
        total += gap[k] * nu[k]
        if k >= bounds:
            y[index[k]] = nu[k]
    return total


@kernel
def centrality(
    index: Int1, side: In1, gap: In1, nu: In1, mu: float, free: In1, dual: Out1, r: In1, y: In1
) -> tuple[float, float, float]:
    """The larger of the dual and primal residuals, and the least and largest gap·ν. `dual` is spent."""
    least, most, weight = math.inf, 0.0, 0.0
    for k in range(len(index)):
        if k < len(side):
            dual[index[k]] -= side[k] * (nu[k] - KAPPA * mu)
        least, most, weight = min(least, gap[k] * nu[k]), max(most, gap[k] * nu[k]), weight + nu[k]
    primal = worst = 0.0
    for i in range(len(r)):
        primal, weight = max(primal, abs(r[i])), weight + abs(y[i])
    for j in range(len(dual)):
        if free[j]:
            worst = max(worst, abs(dual[j]))
    return max(primal, worst / max(1.0, weight / (100 * (len(index) + len(r) + 1)))), least, most
