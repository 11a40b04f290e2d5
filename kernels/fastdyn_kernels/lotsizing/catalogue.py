"""What the lot-sizing kernels read (the catalogue) and write (the ledger)."""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import In1, In2, inline, record, view


@record
class Catalogue(NamedTuple):
    """Demand is (products, periods). In the others an axis of length one stands for all its entries."""

    demand: In2
    setup: In2
    holding: In2
    unit: In2
    initial_stock: In2
    receipts: In2
    safety_stock: In2
    lead_time: In2
    backlog: In2  # infinite where nothing may be late
    min_lot: In2
    max_lot: In2
    lot_multiple: In2  # zero where any size will do
    max_stock: In2


# The ledger has a column for each product and these rows. PERIOD and AMOUNT locate a fault;
# for a plan that passed the audit, AMOUNT is its closing stock.
SETUP, HOLDING, PRODUCTION, BACKLOG, BOUND, STATE, PERIOD, AMOUNT = range(8)
LEDGER_ROWS = 8

# A product's STATE: waiting, done, or the fault found in its plan.
PENDING, PLANNED, DEFERRED, NOT_FOUND, BROKEN, SHORT, OVERSTOCKED = range(7)
# From here on the state proves that the product has no plan, and says why.
TOO_LATE, NO_ROOM, FLOOR_ABOVE_CEILING, LOTS_TOO_SMALL, LOTS_TOO_COARSE = range(7, 12)

# Quantities that differ by less than this share of the flows that led to them are equal.
ROUNDING = 1e-13


@inline
def at(a: In2, i: int, t: int) -> float:
    return a[np.uint64(i if a.shape[0] > 1 else 0), np.uint64(t if a.shape[1] > 1 else 0)]


@view
def row(a: In2, i: int) -> In1:
    return a[i if a.shape[0] > 1 else 0]


@inline
def floor_at(c: Catalogue, i: int, t: int) -> float:
    """The least closing stock of period t; negative stock is backlog."""
    safety = at(c.safety_stock, i, t) if t >= at(c.lead_time, i, 0) else 0.0
    may_be_late = at(c.backlog, i, t) < np.inf and t < c.demand.shape[1] - 1
    return -np.inf if may_be_late and safety == 0 else safety


@inline
def flows(c: Catalogue, i: int) -> float:
    """The size of a product's quantities, against which rounding is judged."""
    total, safety = at(c.initial_stock, i, 0), 0.0
    for t in range(c.demand.shape[1]):
        total += c.demand[i, t] + at(c.receipts, i, t)
        safety = max(safety, at(c.safety_stock, i, t))
    return total + safety
