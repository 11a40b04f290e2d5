"""One product's rules, restated for its cumulative production X in whole units of a grid.

If every lot is a multiple, the unit is the multiples' common divisor. Otherwise it is the largest decimal
fraction of that divisor (or of one) on which all the data lie, down to the size of rounding errors. With the
setups chosen, what is left is a flow problem with whole data, so some optimal plan lies on the grid.

Multiples that share no divisor are rounded to a very fine unit, so X is off by a share of itself: the drift.
The limits on X are widened by it, which keeps the grid's problem a relaxation of the true one.
"""

import math

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, inline, routine
from fastdyn_kernels.lotsizing.catalogue import ROUNDING, Catalogue, at, floor_at, flows
from fastdyn_kernels.pairs import add

# Columns of the table, a row for each period. First in the product's own units: the X that leaves no stock,
# the least and the most X. Then the same in grid units, and the smallest lot, largest lot and step.
# `useful_levels` adds the X between which some optimal plan stays.
EMPTY, FLOOR, CEILING, ZERO, LOW, HIGH, LEAST, MOST, STEP, BOTTOM, TOP = range(11)
GRID_COLUMNS = 11
# The grid itself: its unit as a base and the number of parts of that; whether data were rounded to it; the
# drift; the X that meets all demand; and the distance within which a quantity lies on it. BREACH is given:
# the price of a unit below the safety stock or above the most stock, which is infinite where they must hold.
BASE, PARTS, ROUNDED, DRIFT, NEED, NEAR, BREACH = range(7)
GRID_ENTRIES = 7

_EXACT = 1e-15  # a few roundings: a multiple this close to whole units is whole
_FINEST = 2.0**-49  # of the largest X, so that sums of a few X stay exact


@inline
def _on_grid(quantity: float, unit: float, slack: float) -> bool:
    return not abs(quantity - unit * np.rint(quantity / unit)) > slack  # true of infinities too


@inline
def in_units(quantity: float, unit: float, slack: float) -> float:
    return np.rint(quantity / unit) if _on_grid(quantity, unit, slack) else quantity / unit


@inline
def _denominator(x: float) -> float:
    """A small k that makes k·x whole, from x's continued fraction; infinite if there is none."""
    h, k, h_before, k_before = np.rint(x), 1.0, 1.0, 0.0
    while abs(k) * _EXACT < 1:
        miss = x * k - h  # computed afresh, so that errors do not pile up as in Euclid's algorithm
        if abs(miss) <= _EXACT * abs(h):
            return abs(k)
        a = np.rint((h_before - x * k_before) / miss)
        if a == 0:
            break
        h, k, h_before, k_before = a * h + h_before, a * k + k_before, h, k
    return np.inf


@inline
def least_lot(c: Catalogue, i: int, t: int) -> float:
    """No lot of period t is smaller; zero if the period takes no lot."""
    least = max(at(c.min_lot, i, t), at(c.lot_multiple, i, t))
    return least if t >= at(c.lead_time, i, 0) and least * (1 - ROUNDING) <= at(c.max_lot, i, t) else 0.0


@inline
def _is_open(c: Catalogue, i: int, t: int, cap: float) -> bool:
    least, most = max(at(c.min_lot, i, t), at(c.lot_multiple, i, t)), at(c.max_lot, i, t)
    return t >= at(c.lead_time, i, 0) and most > 0 and least * (1 - ROUNDING) <= most and least <= cap


@routine
def _choose_unit(
    c: Catalogue, i: int, table: Out2, slack: float, cap: float
) -> tuple[float, float, bool, bool]:
    """The unit as a base and the number of parts of it, whether it is as small as rounding errors, and
    whether it is smaller still, for lots that are all multiples but share no divisor.
    """
    first, share, packed, longest, varied = 0.0, 1.0, True, 0.0, False  # the divisor is first / share
    for t in range(len(table)):
        multiple = at(c.lot_multiple, i, t)
        if _is_open(c, i, t, cap):
            longest, packed = max(longest, at(c.min_lot, i, t) + multiple), packed and multiple > 0
            first = first if first else multiple
            if multiple > 0 and multiple != first and share < np.inf:
                share, varied = share * _denominator(multiple / first * share), True
    finest, base = 2 * max(slack, ROUNDING * longest), first / share
    if finest == 0:
        return 1.0, 1.0, False, False
    if base > finest and packed:
        return base, 1.0, False, False
    if varied and packed:
        return 2.0 ** math.ceil(math.log2(_FINEST * (slack / ROUNDING + longest))), 1.0, False, True
    divides = base > finest or not varied
    base, parts = base if base and divides else 1.0, 1.0
    while 5 * base < finest:
        base *= 10
    t = 0
    while t < len(table) and base / parts > finest:
        unit, least, most = base / parts, at(c.min_lot, i, t), at(c.max_lot, i, t)
        levels = _on_grid(table[t, EMPTY], unit, slack) and _on_grid(table[t, FLOOR], unit, slack)
        lots = _on_grid(least, unit, ROUNDING * least) and _on_grid(most, unit, ROUNDING * most)
        if divides and levels and lots and _on_grid(table[t, CEILING], unit, slack):
            t += 1
        else:
            parts *= 10
    return base, parts, base / parts <= finest, False


@inline
def _drift(c: Catalogue, i: int, unit: float, cap: float) -> float:
    drift = 0.0
    for t in range(c.demand.shape[1] if c.lot_multiple.shape[1] > 1 else 0):
        multiple = at(c.lot_multiple, i, t)
        if multiple >= 1.5 * unit and _is_open(c, i, t, cap):
            drift = max(drift, abs(np.rint(multiple / unit) * unit / multiple - 1))
    return drift + _EXACT if drift > 2 * _EXACT else 0.0


@routine
def lay_grid(c: Catalogue, i: int, cap: float, table: Out2, grid: Out1) -> bool:
    """Fill the table and the grid, closing the periods whose least lot exceeds `cap`.

    Returns whether a lot that dwarfs the flows forced a unit that is too coarse for them.
    """
    used, used_low = -at(c.initial_stock, i, 0), 0.0
    for t in range(len(table)):
        used, used_low = add(used, used_low, c.demand[i, t], 0.0)
        used, used_low = add(used, used_low, -at(c.receipts, i, t), 0.0)
        table[t, EMPTY], table[t, FLOOR] = used, used + floor_at(c, i, t)
        table[t, CEILING] = used + at(c.max_stock, i, t)
    slack = ROUNDING * flows(c, i)
    base, parts, fine, finer = _choose_unit(c, i, table, slack, cap)
    unit, need, inflow, step = base / parts, 0.0, at(c.initial_stock, i, 0), 0.0
    near = 0.5 * unit if fine else max(slack, unit) if finer else min(slack, 0.5 * unit)
    drift = _drift(c, i, unit, cap)
    spare = 1.0 if fine else 0.0  # rounding to a fine grid must not cut off a plan that just fits
    for t in range(len(table)):
        inflow += at(c.receipts, i, t)
        floor, ceiling, table[t, ZERO] = (
            table[t, FLOOR],
            table[t, CEILING],
            in_units(table[t, EMPTY], unit, near),
        )
        if grid[BREACH] < np.inf:
            need = max(need, np.ceil(in_units(floor, unit, near)))
            floor, ceiling = min(floor, table[t, EMPTY]), np.inf
        some = 1.0 if floor > ROUNDING * inflow else 0.0
        table[t, LOW] = max(np.ceil((floor - near) / unit * (1 - drift)), some)
        table[t, HIGH] = np.floor((ceiling + near) / unit * (1 + drift)) + spare
        need = max(need, table[t, LOW], np.ceil(table[t, ZERO]))
    need = np.ceil(need * (1 + 8 * drift))  # room for the limits to be narrowed instead
    for t in range(len(table)):
        multiple, least, most = at(c.lot_multiple, i, t), at(c.min_lot, i, t), at(c.max_lot, i, t)
        step = np.rint(multiple / unit)
        if multiple >= 1.5 * unit or (step == 1 and not fine and not finer):
            least = step * max(np.ceil(least / multiple * (1 - ROUNDING)), 1.0)
            most = step * np.floor(most / multiple * (1 + ROUNDING))
        else:
            step, least, most = 1.0, max(np.rint(least / unit) - spare, 1.0), np.rint(most / unit) + spare
        most = min(most, max(least, step * np.ceil(need / step)))
        table[t, LEAST], table[t, STEP] = least, step
        table[t, MOST] = most if most >= least and _is_open(c, i, t, cap) else 0.0
    grid[BASE], grid[PARTS], grid[ROUNDED], grid[DRIFT], grid[NEED] = base, parts, fine, drift, need
    grid[NEAR] = near
    return (fine or finer) and unit > 100 * slack


@inline
def _times(count: float, size: float) -> float:
    """count·size, such that three times 0.1 is 0.3."""
    inverse = np.rint(1 / size)
    return count / inverse if 1 / inverse == size else count * size


@routine
def leave_grid(c: Catalogue, i: int, table: Out2, grid: Out1, x: Out1) -> None:
    """Turn lots in grid units into lots in the product's own units, in place.

    Where the grid rounded the data, a lot that no rule fixes is sized to the stock limit that it meets.
    """
    base, parts, fine, drift = grid[BASE], grid[PARTS], grid[ROUNDED] > 0, grid[DRIFT]
    unit, X, free, last_sized, slack = base / parts, 0.0, -1, -1, ROUNDING * flows(c, i)
    for t in range(len(x)):
        multiple, least, most = at(c.lot_multiple, i, t), at(c.min_lot, i, t), at(c.max_lot, i, t)
        lot = x[t] * base / parts
        if x[t] == 0 or (fine and x[t] <= 8 and 1e3 * lot < X):
            lot = 0.0
        elif multiple > 0:
            lot = _times(
                max(np.rint(x[t] / table[t, STEP] if table[t, STEP] > 1 else lot / multiple), 1.0), multiple
            )
        elif fine and least > 0 and lot <= least + 2 * unit:
            lot = least
        elif fine and lot >= most - 2 * unit:
            lot = most
        elif fine or least < lot < most:
            free = t
        x[t], X = lot, X + lot
        if fine and free < 0 and table[t, FLOOR] > X:  # it was sized to a limit just below this one
            free = last_sized
        for column in (FLOOR, EMPTY, CEILING):
            miss = table[t, column] - X
            if free >= 0 and abs(miss) <= ((2 * t + 8) * unit + 6 * drift * X if fine else slack):
                miss = miss if fine or abs(miss) > 0.1 * ROUNDING * X else 0.0  # round lots stay round
                sized = min(max(x[free] + miss, at(c.min_lot, i, free)), at(c.max_lot, i, free))
                X, x[free], last_sized, free = X + (sized - x[free]), sized, free, -1
