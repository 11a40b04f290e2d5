"""One product's rules, restated for its cumulative production X in whole units of a grid.

If every lot is a multiple, the unit is the multiples' common divisor. Otherwise it is the largest decimal
fraction of that divisor (or of one) on which all the data lie, down to the size of rounding errors. With the
setups chosen, what is left is a flow problem with whole data, so some optimal plan lies on the grid.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, inline, routine
from fastdyn_kernels.lotsizing.catalogue import ROUNDING, Catalogue, at, floor_at, flows
from fastdyn_kernels.pairs import add

# Columns of the table, a row for each period. First in the product's own units: the X that leaves no stock,
# the least and the most X. Then the same in grid units, and the smallest lot, largest lot and step.
EMPTY, FLOOR, CEILING, ZERO, LOW, HIGH, LEAST, MOST, STEP = range(9)
GRID_COLUMNS = 9


@inline
def _on_grid(quantity: float, unit: float, slack: float) -> bool:
    return not abs(quantity - unit * np.rint(quantity / unit)) > slack  # true of infinities too


@inline
def _divisor(a: float, b: float) -> float:
    """The greatest common divisor, to within rounding."""
    large, small, first = max(a, b), min(a, b), max(a, b)
    while small > 1e-9 * first:
        large, small = small, abs(large - small * np.rint(large / small))
    return first / np.rint(first / large)


@routine
def _choose_unit(c: Catalogue, i: int, table: Out2, slack: float) -> tuple[float, float, bool]:
    """The unit as a base and the number of parts of it, and whether it is as small as rounding errors."""
    base, packed, longest = 0.0, True, 0.0
    for t in range(len(table)):
        multiple, least = at(c.lot_multiple, i, t), at(c.min_lot, i, t)
        longest = max(longest, least + multiple)
        if multiple == 0:
            packed = packed and (t < at(c.lead_time, i, 0) or at(c.max_lot, i, t) == 0)
        elif multiple != base:
            base = _divisor(base, multiple) if base else multiple
    finest = 2 * max(slack, ROUNDING * longest)
    if finest == 0:
        return 1.0, 1.0, False
    if base > finest and packed:
        return base, 1.0, False
    base, parts = base if base else 1.0, 1.0
    while 5 * base < finest:
        base *= 10
    t = 0
    while t < len(table) and base / parts > finest:
        unit, least, most = base / parts, at(c.min_lot, i, t), at(c.max_lot, i, t)
        levels = _on_grid(table[t, EMPTY], unit, slack) and _on_grid(table[t, FLOOR], unit, slack)
        lots = _on_grid(least, unit, ROUNDING * least) and _on_grid(most, unit, ROUNDING * most)
        if levels and lots and _on_grid(table[t, CEILING], unit, slack):
            t += 1
        else:
            parts *= 10
    return base, parts, base / parts <= finest


@routine
def lay_grid(c: Catalogue, i: int, table: Out2) -> tuple[float, float, bool, float]:
    """Fill the table. Returns what `_choose_unit` does, and the X that meets all demand."""
    used, used_low = -at(c.initial_stock, i, 0), 0.0
    for t in range(len(table)):
        used, used_low = add(used, used_low, c.demand[i, t], 0.0)
        used, used_low = add(used, used_low, -at(c.receipts, i, t), 0.0)
        table[t, EMPTY], table[t, FLOOR] = used, used + floor_at(c, i, t)
        table[t, CEILING] = used + at(c.max_stock, i, t)
    slack = ROUNDING * flows(c, i)
    base, parts, fine = _choose_unit(c, i, table, slack)
    unit, need, inflow, step = base / parts, 0.0, at(c.initial_stock, i, 0), 0.0
    near = 0.5 * unit if fine else min(slack, 0.5 * unit)
    spare = 1.0 if fine else 0.0  # rounding to a fine grid must not cut off a plan that just fits
    for t in range(len(table)):
        inflow += at(c.receipts, i, t)
        empty = table[t, EMPTY]
        table[t, ZERO] = np.rint(empty / unit) if _on_grid(empty, unit, near) else empty / unit
        some = 1.0 if table[t, FLOOR] > ROUNDING * inflow else 0.0
        table[t, LOW] = max(np.ceil((table[t, FLOOR] - near) / unit), some)
        table[t, HIGH] = np.floor((table[t, CEILING] + near) / unit) + spare
        need = max(need, table[t, LOW], np.ceil(table[t, ZERO]))
    for t in range(len(table)):
        multiple, least, most = at(c.lot_multiple, i, t), at(c.min_lot, i, t), at(c.max_lot, i, t)
        step = np.rint(multiple / unit)
        if step >= 1:
            least = step * max(np.ceil(least / multiple * (1 - ROUNDING)), 1.0)
            most = step * np.floor(most / multiple * (1 + ROUNDING))
        else:
            step, shut = 1.0, most == 0 or most < least * (1 - ROUNDING)
            least, most = (
                max(np.rint(least / unit) - spare, 1.0),
                0.0 if shut else np.rint(most / unit) + spare,
            )
        most = min(most, max(least, step * np.ceil(need / step)))
        table[t, LEAST], table[t, STEP] = least, step
        table[t, MOST] = most if most >= least and t >= at(c.lead_time, i, 0) else 0.0
    return base, parts, fine, need


@inline
def _times(count: float, size: float) -> float:
    """count·size, such that three times 0.1 is 0.3."""
    inverse = np.rint(1 / size)
    return count / inverse if 1 / inverse == size else count * size


@routine
def leave_grid(c: Catalogue, i: int, table: Out2, base: float, parts: float, fine: bool, x: Out1) -> None:
    """Turn lots in grid units into lots in the product's own units, in place.

    Where the grid rounded the data, a lot that no rule fixes is sized to the stock limit that it meets.
    """
    unit, X, free, slack = base / parts, 0.0, -1, ROUNDING * flows(c, i)
    for t in range(len(x)):
        multiple, least, most = at(c.lot_multiple, i, t), at(c.min_lot, i, t), at(c.max_lot, i, t)
        lot = x[t] * base / parts
        if x[t] == 0 or (fine and x[t] <= 8 and 1e3 * lot < X):
            lot = 0.0
        elif multiple > 0:
            lot = _times(
                max(np.rint(x[t] / table[t, STEP] if multiple > unit else lot / multiple), 1.0), multiple
            )
        elif fine and least > 0 and lot <= least + 2 * unit:
            lot = least
        elif fine and lot >= most - 2 * unit:
            lot = most
        elif fine or least < lot < most:
            free = t
        x[t], X = lot, X + lot
        for column in (FLOOR, EMPTY, CEILING):
            miss = table[t, column] - X
            if free >= 0 and abs(miss) <= ((2 * t + 8) * unit if fine else slack):
                miss = miss if fine or abs(miss) > 0.1 * ROUNDING * X else 0.0  # round lots stay round
                sized = min(max(x[free] + miss, at(c.min_lot, i, free)), at(c.max_lot, i, free))
                X, x[free], free = X + (sized - x[free]), sized, -1
