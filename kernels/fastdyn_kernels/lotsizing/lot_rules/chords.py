"""A lot's concave cost, replaced by its chords between knots. They lie below it, and meet it at the knots."""

import numpy as np

from fastdyn_kernels.jit import routine
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at
from fastdyn_kernels.lotsizing.curves import NONE, TIERS, Curve, term, value
from fastdyn_kernels.lotsizing.lot_rules.quantity_grid import LEAST, MOST, NEED, STEP
from fastdyn_kernels.lotsizing.lot_rules.workspace import (
    CALLS,
    COST,
    CURSOR,
    RATE,
    SIZE,
    Workspace,
    must_pause,
    unit_of,
)


@routine
def add_knot(c: Catalogue, curve: Curve, i: int, t: int, space: Workspace, unit: float, q: float) -> float:
    """Make the allowed lot q a knot if there is room; returns how far its cost was above the chord."""
    knots, count = space.knots[t], space.counts[t]
    j = 0
    while j < count and knots[j, SIZE] < q:
        j += 1
    if j < count and knots[j, SIZE] == q:
        return 0.0
    p = at(c.unit, i, t) * unit
    cost = at(c.setup, i, t) + p * q + (value(curve, q * unit, i, t) - value(curve, 0.0, i, t))
    space.counters[CALLS] += 2
    excess = cost - knots[j - 1, COST] - knots[j - 1, RATE] * (q - knots[j - 1, SIZE]) if j else 0.0
    if count < len(knots):
        for k in range(count, j, -1):
            for column in range(3):
                knots[k, column] = knots[k - 1, column]
        knots[j, SIZE], knots[j, COST], knots[j, RATE] = q, cost, p
        space.counts[t] = count + 1
        for k in range(max(j - 1, 0), min(j + 1, count) if curve.kind != NONE else 0):
            knots[k, RATE] = (knots[k + 1, COST] - knots[k, COST]) / (knots[k + 1, SIZE] - knots[k, SIZE])
    return excess


@routine
def first_knots(c: Catalogue, curve: Curve, i: int, space: Workspace) -> None:
    """From the cursor's period on: the least and the largest lot, a discount's breaks, or doubling sizes."""
    unit, need = unit_of(space), space.grid[NEED]
    for t in range(space.counters[CURSOR], len(space.table)):
        if must_pause(space):
            break
        space.counters[CURSOR] = t + 1
        least, most, step = space.table[t, LEAST], space.table[t, MOST], space.table[t, STEP]
        space.counts[t] = 0
        if most == 0:
            continue
        add_knot(c, curve, i, t, space, unit, 0.0 if least == 1 and curve.kind == NONE else least)
        add_knot(c, curve, i, t, space, unit, most)
        for k in range(1, len(curve.a) if curve.kind == TIERS else 0):
            steps = term(curve.b, k, i, t) / unit / step
            for q in (step * np.floor(steps), step * np.ceil(steps)):
                add_knot(c, curve, i, t, space, unit, min(max(q, least), most))
        q = step * np.ceil(max(need / len(space.table) / 2, least) / step)
        while curve.kind != NONE and curve.kind != TIERS and q < most:
            add_knot(c, curve, i, t, space, unit, q)
            q *= 2
