"""The levels of cumulative production between which some optimal plan stays.

No lot is needed once all demand is met. Much more follows if lots lie in a constant [L, C] with linear costs:

From above, if it never pays to produce earlier. Let period t end with C or more to spare. Then the last lot
could wait a period, unless t + 1 has a lot in its way. That one has at least C - L units, or it could take
over some or all of the last.

From below, if costs are constant and lots have no limit C. Let t end with a backlog B. Then the next lot, or
all but L of B, could move to t, which pays once that part is worth a setup.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, routine
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at
from fastdyn_kernels.lotsizing.lot_rules.quantity_grid import (
    BASE,
    BOTTOM,
    BREACH,
    DRIFT,
    LEAST,
    LOW,
    MOST,
    NEED,
    PARTS,
    STEP,
    TOP,
    ZERO,
)


@routine
def limit_levels(c: Catalogue, i: int, table: Out2, grid: Out1, is_linear: bool) -> None:
    """Fill in BOTTOM and TOP."""
    n, top, wanted = len(table), grid[NEED], 0.0
    from_above = is_linear and grid[BREACH] == np.inf and grid[DRIFT] == 0
    from_below = not c.final_backlog
    for t in range(n):
        table[t, TOP] = wanted = max(wanted, table[t, LOW], np.ceil(table[t, ZERO]))
        if table[t, MOST]:
            top, u = max(top, grid[NEED] + table[t, LEAST] - 1), min(t + 1, n - 1)
            dearer_setup, dearer_unit = (
                at(c.setup, i, u) - at(c.setup, i, t),
                at(c.unit, i, u) - at(c.unit, i, t),
            )
            from_above &= dearer_setup <= 0 and dearer_unit <= at(c.holding, i, t)
            from_below &= dearer_setup == 0 and dearer_unit == 0 and at(c.max_lot, i, t) == np.inf
            for column in range(LEAST, STEP + 1):
                from_above &= table[u, column] == table[t, column]
    L, C, step, level, owed = table[n - 1, LEAST], table[n - 1, MOST], table[n - 1, STEP], 0.0, np.inf
    for t in range(n - 1, -1, -1):
        level, owed = max(table[t, TOP] + C, level - max(L, C - L)), min(owed, table[t, ZERO])
        table[t, TOP], table[t, BOTTOM] = min(level, top) if from_above else top, 0.0
        late = at(c.backlog, i, t) * grid[BASE] / grid[PARTS]
        if from_above and from_below and table[t, MOST] and late > 0:
            table[t, BOTTOM] = np.floor(owed - L - 2 * step - max(L, at(c.setup, i, t) / late))
