"""Dynamic programming over stock levels, for the rules under which zero-inventory ordering fails.

With X the cumulative production in grid units,

    F[t](X) = stock cost(t, X) + min( F[t-1](X), min over allowed lots q of F[t-1](X - q) + lot cost(t, q) ).

F[t] is kept as a piecewise linear function, so the work follows its number of pieces, not the size of the
quantities. A concave lot cost is replaced by its chords between knots. They lie below it, so each pass gives
a bound; the plan's lots then become knots, until the chords are exact at the plan, which is then optimal.
"""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Out1, Out2, Out3, inline, kernel, record, routine
from fastdyn_kernels.lotsizing.catalogue import (
    AMOUNT,
    BOUND,
    FLOOR_ABOVE_CEILING,
    LOTS_TOO_COARSE,
    LOTS_TOO_SMALL,
    NO_ROOM,
    NOT_FOUND,
    PERIOD,
    PLANNED,
    STATE,
    TOO_LATE,
    Catalogue,
    at,
)
from fastdyn_kernels.lotsizing.curves import NONE, TIERS, Curve, term, value
from fastdyn_kernels.lotsizing.grid import (
    CEILING,
    FLOOR,
    GRID_COLUMNS,
    HIGH,
    LEAST,
    LOW,
    MOST,
    STEP,
    ZERO,
    lay_grid,
    leave_grid,
)
from fastdyn_kernels.lotsizing.late import plan_with_backlog
from fastdyn_kernels.lotsizing.piecewise import FROM, SLOPE, TO, VALUE, append, lower, slide, thin, value_at

KNOTS = 96  # for each period; a product that needs more ends with a plan and a bound
EFFORT = 300_000_000  # pieces handled for one product, after which its chords are refined no further
_SIZE, _COST, _RATE = range(3)  # a knot: a lot size, its cost, and the slope from there on
_LIMIT, _THINNED, _WORK = range(3)


@record
class Space(NamedTuple):
    table: Out2
    pool: Out2  # the pieces of F[-1], F[0], …
    starts: Int1  # F[t] is pool[starts[t+1]:starts[t+2]]
    buffers: Out3
    knots: Out3
    counts: Int1  # of each period's knots
    lots: Out1
    tally: Int1


def allocate(n: int, limit: int, curved: bool) -> Space:
    """Room for n periods of `limit` pieces. Pages that stay untouched cost nothing."""
    return Space(
        np.empty((n, GRID_COLUMNS)),
        np.empty((n * (limit + 1) + 1, 4)),
        np.empty(n + 2, np.int64),
        np.empty((4, 12 * limit + 32, 4)),
        np.empty((n, KNOTS if curved else 2, 3)),
        np.empty(n, np.int64),
        np.empty(n),
        np.array([limit, 0, 0]),
    )


@inline
def _function(space: Space, t: int) -> tuple[Out2, int]:
    return space.pool[space.starts[t + 1] :], space.starts[t + 2] - space.starts[t + 1]


@inline
def _fit(space: Space, t: int, f: Out2, count: int, relax: bool) -> int:
    space.tally[_WORK] += count + 4
    if count <= space.tally[_LIMIT]:
        return count
    space.tally[_THINNED] = 1
    return thin(f, count, space.tally[_LIMIT], max(space.table[t, LOW], space.table[t, ZERO]), relax)


@routine
def _step(space: Space, t: int, low: float, high: float, need: float, relax: bool) -> tuple[Out2, int]:
    """F[t] on [low, high], before the cost of stock."""
    F, nF = _function(space, t - 1)
    result, other, lots, spare = space.buffers[0], space.buffers[1], space.buffers[2], space.buffers[3]
    best, count, knots, last, step = F, nF, space.knots[t], space.counts[t] - 1, space.table[t, STEP]
    if last < 0:
        return result, lower(F, nF, F, 0, 0.0, 0.0, low, high, result)
    # Between two ends of pieces the cost is concave in the lot, so only ends and extreme lots matter.
    for k in range(-2, max(last, 1)):
        j = last if k == -1 else max(k, 0)
        g, ng, shift, rise = F, nF, knots[j, _SIZE], knots[j, _COST]
        if k < 0 and (step > 1 or shift == 0 or (k == -1 and (last == 0 or shift >= need))):
            continue
        span = knots[min(j + 1, last), _SIZE] - shift
        if k >= 0 and step == 1:
            g, ng = lots, slide(F, nF, shift, shift + span, rise, knots[j, _RATE], spare, lots)
            shift = rise = 0.0
        elif k >= 0:  # every multiple of the step, by doubling the range covered
            covered, span = 0.0, step * np.floor(min(span, high - shift - F[0, FROM]) / step)
            while covered < span:
                more = min(covered + step, span - covered)
                ng = lower(g, ng, g, ng, more, knots[j, _RATE] * more, 0.0, high - shift, lots)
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


@routine
def _forward(c: Catalogue, i: int, space: Space, unit: float, need: float, relax: bool) -> int:
    """Fill the pool; returns the first period that no level gets through, or n."""
    table, starts, top = space.table, space.starts, need
    for t in range(len(table)):
        top = max(top, need + table[t, LEAST] - 1)
    starts[0], starts[1] = 0, append(space.pool, 0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(table)):
        f, nf = _step(space, t, table[t, LOW], min(table[t, HIGH], top), need, relax)
        if nf == 0:
            return t
        out, count, zero = space.pool[starts[t + 1] :], 0, table[t, ZERO]
        h, b = at(c.holding, i, t) * unit, at(c.backlog, i, t) * unit
        b, edge = b if b < np.inf else 0.0, np.ceil(zero)
        for j in range(nf):
            start, end = f[j, FROM], f[j, TO]
            if start < edge:
                late = f[j, VALUE] + b * (zero - start)
                count = append(out, count, start, min(end, edge - 1), late, f[j, SLOPE] - b)
                start = edge
            if start <= end:
                count = append(
                    out, count, start, end, value_at(f, j, start) + h * (start - zero), f[j, SLOPE] + h
                )
        starts[t + 2] = starts[t + 1] + count
    return len(table)


@inline
def _wins(cost: float, best: float) -> bool:
    return cost < best * (1 - 1e-14) if best > 0 else cost < best


@routine
def _cheapest(space: Space) -> tuple[float, float]:
    """The lowest final level of least cost, and that cost."""
    F, count = _function(space, len(space.table) - 1)
    X, best = 0.0, np.inf
    for j in range(count):
        end = F[j, TO] if F[j, SLOPE] < 0 else F[j, FROM]
        if _wins(value_at(F, j, end), best):
            X, best = end, value_at(F, j, end)
    return X, best


@routine
def _backward(space: Space, X: float) -> None:
    """Read off the lots that lead to X. Of equal plans it takes the one that produces last."""
    for t in range(len(space.table) - 1, -1, -1):
        F, count = _function(space, t - 1)
        knots, last, step = space.knots[t], space.counts[t] - 1, space.table[t, STEP]
        best, lot = np.inf, 0.0
        for j in range(count):
            if F[j, FROM] > X:
                break
            for k in range(max(last, 1) - 1 if last >= 0 else -1, -1, -1):
                size, slope = knots[k, _SIZE], knots[k, _RATE]
                least, most = max(size, X - F[j, TO]), min(knots[min(k + 1, last), _SIZE], X - F[j, FROM])
                if step > 1:
                    least, most = step * np.ceil(least / step), step * np.floor(most / step)
                if least <= most:
                    q = most if slope <= F[j, SLOPE] else least
                    cost = value_at(F, j, X - q) + knots[k, _COST] + slope * (q - size)
                    if _wins(cost, best):
                        best, lot = cost, q
            if F[j, TO] >= X and _wins(value_at(F, j, X), best):
                best, lot = value_at(F, j, X), 0.0
        space.lots[t], X = lot, X - lot


@routine
def _knot(c: Catalogue, curve: Curve, i: int, t: int, space: Space, unit: float, q: float) -> float:
    """Make the allowed lot q a knot if there is room; returns how far its cost was above the chord."""
    knots, count = space.knots[t], space.counts[t]
    j = 0
    while j < count and knots[j, _SIZE] < q:
        j += 1
    if j < count and knots[j, _SIZE] == q:
        return 0.0
    p = at(c.unit, i, t) * unit
    cost = at(c.setup, i, t) + p * q + (value(curve, q * unit, i, t) - value(curve, 0.0, i, t))
    excess = cost - knots[j - 1, _COST] - knots[j - 1, _RATE] * (q - knots[j - 1, _SIZE]) if j else 0.0
    if count < len(knots):
        for k in range(count, j, -1):
            for column in range(3):
                knots[k, column] = knots[k - 1, column]
        knots[j, _SIZE], knots[j, _COST], knots[j, _RATE] = q, cost, p
        space.counts[t] = count + 1
        for k in range(max(j - 1, 0), min(j + 1, count) if curve.kind != NONE else 0):
            knots[k, _RATE] = (knots[k + 1, _COST] - knots[k, _COST]) / (
                knots[k + 1, _SIZE] - knots[k, _SIZE]
            )
    return excess


@routine
def _first_knots(c: Catalogue, curve: Curve, i: int, space: Space, unit: float, need: float) -> None:
    for t in range(len(space.table)):
        least, most, step = space.table[t, LEAST], space.table[t, MOST], space.table[t, STEP]
        space.counts[t] = 0
        if most == 0:
            continue
        _knot(c, curve, i, t, space, unit, 0.0 if least == 1 and curve.kind == NONE else least)
        _knot(c, curve, i, t, space, unit, most)
        for k in range(1, len(curve.a) if curve.kind == TIERS else 0):
            steps = term(curve.b, k, i, t) / unit / step
            for q in (step * np.floor(steps), step * np.ceil(steps)):
                _knot(c, curve, i, t, space, unit, min(max(q, least), most))
        q = step * np.ceil(max(need / len(space.table) / 2, least) / step)
        while curve.kind != NONE and curve.kind != TIERS and q < most:
            _knot(c, curve, i, t, space, unit, q)
            q *= 2


@routine
def _diagnose(c: Catalogue, i: int, t: int, space: Space, unit: float, need: float) -> tuple[int, float]:
    """Why no level gets through period t, and the shortfall or excess."""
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


@routine
def _plan(c: Catalogue, curve: Curve, i: int, tol: float, x: Out1, ledger: Out2, space: Space) -> None:
    n = len(x)
    base, parts, fine, need = lay_grid(c, i, space.table)
    unit, effort, bound, best = base / parts, space.tally[_WORK] + EFFORT, 0.0, np.inf
    _first_knots(c, curve, i, space, unit, need)
    refined = True
    while refined and space.tally[_WORK] < effort:
        space.tally[_THINNED] = 0
        t = _forward(c, i, space, unit, need, True)
        if t < n:
            state, amount = _diagnose(c, i, t, space, unit, need)
            ledger[STATE, i], ledger[PERIOD, i], ledger[AMOUNT, i] = state, t, amount
            return
        bound = max(bound, _cheapest(space)[1])
        if space.tally[_THINNED] and _forward(c, i, space, unit, need, False) < n:
            break
        X, cost = _cheapest(space)
        _backward(space, X)
        refined = False
        for t in range(n if curve.kind != NONE else 0):
            before = space.counts[t]
            cost += _knot(c, curve, i, t, space, unit, space.lots[t]) if space.lots[t] else 0.0
            refined = refined or space.counts[t] > before
        if cost < best:
            best = cost
            for t in range(n):
                x[t] = space.lots[t]
        refined = refined and best - bound > 0.5 * tol * best
    for t in range(n):
        bound += value(curve, 0.0, i, t)
    ledger[STATE, i], ledger[BOUND, i] = PLANNED if best < np.inf else NOT_FOUND, bound
    if best < np.inf:
        leave_grid(c, i, space.table, base, parts, fine, x)


@kernel
def plan_by_levels(
    c: Catalogue, curve: Curve, products: Int1, tol: float, budget: int, x: Out2, ledger: Out2, space: Space
) -> int:
    """Plan the listed products until `budget` pieces have been handled; returns how many are done."""
    space.tally[_WORK] = done = 0
    while done < len(products) and space.tally[_WORK] < budget:
        i, cost = products[done], np.inf
        if curve.kind == NONE:
            cost = plan_with_backlog(c, i, x[i], space.table, 1000 * len(space.table))
        if cost < np.inf:
            ledger[STATE, i], ledger[BOUND, i] = PLANNED, cost
            space.tally[_WORK] += 4 * len(space.table)
        else:
            _plan(c, curve, i, tol, x[i], ledger, space)
        done += 1
    return done
