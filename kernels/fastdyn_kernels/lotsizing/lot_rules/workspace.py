"""The memory of the recursion over stock levels, which lets it stop after any period and go on later."""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Out1, Out2, Out3, inline, record
from fastdyn_kernels.lotsizing.lot_rules.quantity_grid import BASE, GRID_COLUMNS, GRID_ENTRIES, PARTS

KNOTS = 96  # for each period; a product that needs more ends with a plan and a bound
SIZE, COST, RATE = range(3)  # a knot: a lot size, its cost, and the slope from there on
# Counters: the most pieces that a function may have, and whether one had more; the pieces handled and the
# calls of the cost, each with the count at which to pause; the phase of the product in hand, and its period.
LIMIT, THINNED, WORK, LAST_WORK, CALLS, LAST_CALL, PHASE, CURSOR = range(8)
FIGURES = 7  # entries of `figures`, which `stock_levels` names


@record
class Workspace(NamedTuple):
    table: Out2
    grid: Out1
    pool: Out2  # the pieces of F[-1], F[0], …
    starts: Int1  # F[t] is pool[starts[t+1]:starts[t+2]]
    buffers: Out3
    knots: Out3
    counts: Int1  # of each period's knots
    lots: Out1
    counters: Int1
    figures: Out1


def allocate(n: int, limit: int, curved: bool) -> Workspace:
    """Room for n periods of `limit` pieces and three kinks. Pages that stay untouched cost nothing."""
    return Workspace(
        np.empty((n, GRID_COLUMNS)),
        np.empty(GRID_ENTRIES),
        np.empty((n * (limit + 3) + 1, 4)),
        np.empty(n + 2, np.int64),
        np.empty((4, 12 * limit + 32, 4)),
        np.empty((n, KNOTS if curved else 2, 3)),
        np.empty(n, np.int64),
        np.empty(n),
        np.array([limit, 0, 0, 0, 0, 0, 0, 0]),
        np.empty(FIGURES),
    )


@inline
def unit_of(space: Workspace) -> float:
    return space.grid[BASE] / space.grid[PARTS]


@inline
def must_pause(space: Workspace) -> bool:
    counters = space.counters
    return counters[WORK] >= counters[LAST_WORK] or counters[CALLS] >= counters[LAST_CALL]
