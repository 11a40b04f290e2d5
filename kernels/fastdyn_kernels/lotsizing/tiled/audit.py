"""The audit of a block's plans from the tables themselves, by the rules and tolerances of `lotsizing.audit`.

It names no fault: a product that fails is left to a method that can.
"""

import numpy as np

from fastdyn_kernels.elementary import absolute, rint
from fastdyn_kernels.jit import routine
from fastdyn_kernels.lanes import get, greater, lesser, like, muladd, put, rate, some, where
from fastdyn_kernels.lotsizing.audit import TOLERANCE
from fastdyn_kernels.lotsizing.catalogue import ROUNDING
from fastdyn_kernels.lotsizing.ledger import (
    AMOUNT,
    BACKLOG,
    BOUND,
    HOLDING,
    PENDING,
    PERIOD,
    PLANNED,
    PRODUCTION,
    SETUP,
    STATE,
)
from fastdyn_kernels.lotsizing.tiled.block import Block

_AGREEMENT = 1e-11  # of cost and bound: well within what counts as proof


@routine
def audit(b: Block, final_backlog: bool) -> None:
    """Enter costs and state. On entry, PRODUCTION is the concave part of the cost, and BOUND the bound."""
    x, f, n = b.lots, b.figures, len(b.lots)
    zero, endless, tolerance = like(x, 0.0), like(x, np.inf), like(x, TOLERANCE)
    lead, setups, made, fault, now = get(b.lead_time, 0), zero, get(f, PRODUCTION), zero, zero
    for t in range(n):
        q, pack = get(x, t), rate(b.lot_multiple, t)
        miss = greater(rate(b.min_lot, t) - q, q - rate(b.max_lot, t))
        if some(zero < pack):
            miss = greater(absolute(q - pack * rint(q / pack)), miss)  # NaN without a pack, and so ignored
        miss = where(now < lead, endless, miss - tolerance * q)
        fault = greater(where(zero < q, miss, zero - q), fault)
        setups = setups + where(zero < q, rate(b.setup, t), zero)
        made, now = muladd(rate(b.unit, t), q, made), now + like(x, 1.0)

    s = flow = flows = get(b.initial_stock, 0)
    held, late, short, over, safest, now = zero, zero, zero, zero, zero, zero
    for t in range(n):
        d, r, safety, price = (
            get(b.demand, t),
            rate(b.receipts, t),
            rate(b.safety_stock, t),
            rate(b.backlog, t),
        )
        inflow, flows, safest = get(x, t) + r, flows + (d + r), greater(safety, safest)
        s = (s + inflow) - d
        flow = muladd(like(x, 2e-3), absolute(s), flow + inflow)
        is_empty = absolute(s) <= like(x, ROUNDING) * flow
        s, flow = where(is_empty, zero, s), where(is_empty, zero, flow)
        floor = where(now < lead, zero, safety)
        if final_backlog or t < n - 1:
            floor = where((floor <= zero) & (price < endless), zero - endless, floor)
        level = greater(floor, s)
        short, over = greater(level - s, short), greater(s - rate(b.max_stock, t), over)
        held = muladd(rate(b.holding, t), greater(level, zero), held)
        late = late - where(level < zero, price * level, zero)
        fault, now = greater(zero - lesser(d, r), fault), now + like(x, 1.0)

    cost = setups + held + made + late
    is_close = absolute(cost - get(f, BOUND)) <= like(x, _AGREEMENT) * cost
    passed = (
        is_close & (cost < endless) & (fault <= zero) & (greater(short, over) <= tolerance * (flows + safest))
    )
    put(f, STATE, where(passed, like(x, PLANNED), like(x, PENDING)))
    put(f, SETUP, setups)
    put(f, HOLDING, held)
    put(f, PRODUCTION, made)
    put(f, BACKLOG, late)
    put(f, PERIOD, zero)
    put(f, AMOUNT, s)
