"""Dynamic programming over stock levels, for the rules under which zero-inventory ordering fails.

With X the cumulative production in grid units,

    F[t](X) = stock cost(t, X) + min( F[t-1](X), min over allowed lots q of F[t-1](X - q) + lot cost(t, q) ).

F[t] is kept as a piecewise linear function, so the work follows its number of pieces, not the size of the
quantities. The lot cost is linear between a period's knots. Shaw and Wagelmans (1998) have the recursion for
piecewise linear costs, over every whole level.
"""

import numpy as np

from fastdyn_kernels.jit import Out2, inline, routine
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at
from fastdyn_kernels.lotsizing.ledger import (
    FLOOR_ABOVE_CEILING,
    LOTS_TOO_COARSE,
    LOTS_TOO_SMALL,
    NO_ROOM,
    TOO_LATE,
)
from fastdyn_kernels.lotsizing.lot_rules.piecewise import (
    FROM,
    SLOPE,
    TO,
    add_hinge,
    append,
    lower,
    slide,
    thin,
    value_at,
)
from fastdyn_kernels.lotsizing.lot_rules.quantity_grid import (
    BOTTOM,
    BREACH,
    CEILING,
    FLOOR,
    HIGH,
    LOW,
    MOST,
    NEAR,
    NEED,
    STEP,
    TOP,
    ZERO,
    in_units,
)
from fastdyn_kernels.lotsizing.lot_rules.workspace import (
    COST,
    CURSOR,
    LIMIT,
    RATE,
    SIZE,
    THINNED,
    WORK,
    Workspace,
    must_pause,
    unit_of,
)


@inline
def _function(space: Workspace, t: int) -> tuple[Out2, int]:
    return space.pool[space.starts[t + 1] :], space.starts[t + 2] - space.starts[t + 1]


@inline
def _fit(space: Workspace, t: int, f: Out2, count: int, relax: bool) -> int:
    space.counters[WORK] += count + 4
    if count <= space.counters[LIMIT]:
        return count
    space.counters[THINNED] = 1
    return thin(f, count, space.counters[LIMIT], max(space.table[t, LOW], space.table[t, ZERO]), relax)


@routine
def _step(space: Workspace, t: int, low: float, high: float, need: float, relax: bool) -> tuple[Out2, int]:
    """F[t] on [low, high], before the cost of stock."""
    F, nF = _function(space, t - 1)
    result, other, lots, spare = space.buffers[0], space.buffers[1], space.buffers[2], space.buffers[3]
    best, count, knots, last, step = F, nF, space.knots[t], space.counts[t] - 1, space.table[t, STEP]
    if last < 0:
        return result, lower(F, nF, F, 0, 0.0, 0.0, low, high, result)
    # Between two ends of pieces the cost is concave in the lot, so only ends and extreme lots matter.
    for k in range(-2, max(last, 1)):
        j = last if k == -1 else max(k, 0)
        g, ng, shift, rise = F, nF, knots[j, SIZE], knots[j, COST]
        if k < 0 and (step > 1 or shift == 0 or (k == -1 and (last == 0 or shift >= need))):
            continue
        span = knots[min(j + 1, last), SIZE] - shift
        if k >= 0 and step == 1:
            g, ng = lots, slide(F, nF, shift, shift + span, rise, knots[j, RATE], spare, lots)
            shift = rise = 0.0
        elif k >= 0:  # every multiple of the step, by doubling the range covered
            covered, span = 0.0, step * np.floor(min(span, high - shift - F[0, FROM]) / step)
            while covered < span:
                more = min(covered + step, span - covered)
                ng = lower(g, ng, g, ng, more, knots[j, RATE] * more, 0.0, high - shift, lots)
                g, ng, lots, spare, covered = (
                    lots,
                    _fit(space, t, lots, ng, relax),
                    spare,
                    lots,
                    covered + more,
                )
        count = lower(best, count, g, ng, shift, rise, low, high, result)
        best, count, result, other = result, _fit(space, t, result, count, relax), other, result
    return best, count


@inline
def _with_breaches(space: Workspace, t: int, f: Out2, count: int) -> tuple[Out2, int]:
    """f, and the price of stock below its floor or above its ceiling. `_step` leaves these buffers free."""
    unit, near, price = unit_of(space), space.grid[NEAR], space.grid[BREACH] * unit_of(space)
    for k, limit in enumerate((space.table[t, FLOOR], space.table[t, CEILING])):
        if abs(limit) < np.inf:
            out = space.buffers[2 + k]
            f, count = out, add_hinge(f, count, in_units(limit, unit, near), price * (1 - k), price * k, out)
    return f, count


@routine
def forward(c: Catalogue, i: int, space: Workspace, relax: bool, margin: float) -> bool:
    """Fill the pool from the cursor's period on, with the limits on X narrowed by the share `margin`.

    Returns False if no level gets through the period at which the cursor then stands.
    """
    table, starts, unit, need = space.table, space.starts, unit_of(space), space.grid[NEED]
    starts[0], starts[1] = 0, append(space.pool, 0, 0.0, 0.0, 0.0, 0.0)
    for t in range(space.counters[CURSOR], len(table)):
        low, high = np.ceil(table[t, LOW] * (1 + margin)), np.floor(table[t, HIGH] * (1 - margin))
        f, nf = _step(space, t, max(low, table[t, BOTTOM]), min(high, table[t, TOP]), need, relax)
        if nf == 0:
            return False
        if space.grid[BREACH] < np.inf:
            f, nf = _with_breaches(space, t, f, nf)
        h, b = at(c.holding, i, t) * unit, at(c.backlog, i, t) * unit
        count = add_hinge(f, nf, table[t, ZERO], b if b < np.inf else 0.0, h, space.pool[starts[t + 1] :])
        starts[t + 2], space.counters[CURSOR] = starts[t + 1] + count, t + 1
        if must_pause(space):
            break
    return True


@inline
def _wins(cost: float, best: float) -> bool:
    return cost < best * (1 - 1e-14) if best > 0 else cost < best


@routine
def cheapest(space: Workspace) -> tuple[float, float]:
    """The lowest final level of least cost, and that cost."""
    F, count = _function(space, len(space.table) - 1)
    X, best = 0.0, np.inf
    for j in range(count):
        end = F[j, TO] if F[j, SLOPE] < 0 else F[j, FROM]
        if _wins(value_at(F, j, end), best):
            X, best = end, value_at(F, j, end)
    return X, best


@routine
def backward(space: Workspace, X: float) -> None:
    """Read off the lots that lead to X. Of equal plans it takes the one that produces last."""
    for t in range(len(space.table) - 1, -1, -1):
        F, count = _function(space, t - 1)
        knots, last, step = space.knots[t], space.counts[t] - 1, space.table[t, STEP]
        best, lot = np.inf, 0.0
        for j in range(count):
            if F[j, FROM] > X:
                break
            for k in range(max(last, 1) - 1 if last >= 0 else -1, -1, -1):
                size, slope = knots[k, SIZE], knots[k, RATE]
                least, most = max(size, X - F[j, TO]), min(knots[min(k + 1, last), SIZE], X - F[j, FROM])
                if step > 1:
                    least, most = step * np.ceil(least / step), step * np.floor(most / step)
                if least <= most:
                    q = most if slope <= F[j, SLOPE] else least
                    cost = value_at(F, j, X - q) + knots[k, COST] + slope * (q - size)
                    if _wins(cost, best):
                        best, lot = cost, q
            if F[j, TO] >= X and _wins(value_at(F, j, X), best):
                best, lot = value_at(F, j, X), 0.0
        space.lots[t], X = lot, X - lot


@routine
def diagnose(c: Catalogue, i: int, t: int, space: Workspace) -> tuple[int, float]:
    """Why no level gets through period t, and the shortfall or excess."""
    unit, need = unit_of(space), space.grid[NEED]
    F, count = _function(space, t - 1)
    period, reach = space.table[t], F[count - 1, TO] + space.table[t, MOST]
    if F[0, FROM] > period[HIGH]:
        return NO_ROOM, F[0, FROM] * unit - period[CEILING]
    if t < at(c.lead_time, i, 0):
        return TOO_LATE, period[FLOOR]
    if period[FLOOR] > period[CEILING]:
        return FLOOR_ABOVE_CEILING, period[FLOOR] - period[CEILING]
    if reach < period[LOW]:
        return LOTS_TOO_SMALL, period[FLOOR] - reach * unit
    f, count = _step(space, t, 0.0, period[HIGH], need, True)
    return LOTS_TOO_COARSE, period[FLOOR] - f[count - 1, TO] * unit
