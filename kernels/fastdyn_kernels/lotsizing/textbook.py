"""The rules of thumb that planning systems use, kept for comparison and as a plan of last resort."""

import numpy as np

from fastdyn_kernels.jit import Int1, Out2, inline, kernel
from fastdyn_kernels.lotsizing.catalogue import ROUNDING, Catalogue, at

LOT_FOR_LOT, SILVER_MEAL, PART_PERIOD = range(3)


@inline
def _extend(c: Catalogue, rule: int, i: int, t: int, lot: float, s: float) -> float:
    """Grow the lot of period t, which leaves stock s, by the needs of the periods that the rule adds."""
    K, carry, held = at(c.setup, i, t), 0.0, 0.0
    for k in range(t + 1, c.demand.shape[1]):
        s += at(c.receipts, i, k) - c.demand[i, k]
        need = max(at(c.safety_stock, i, k) - s, 0.0)
        carry += at(c.holding, i, k - 1)
        more = held + carry * need
        if rule == SILVER_MEAL:  # stop when the cost a period would rise
            stop = (K + more) * (k - t) > (K + held) * (k - t + 1)
        else:  # stop where the holding cost is nearest to the setup cost
            stop = need > 0 and more - K >= K - held
        if stop or lot + need > at(c.max_lot, i, t):
            break
        lot, s, held = lot + need, s + need, more
    return lot


@kernel
def follow_rule(c: Catalogue, rule: int, products: Int1, x: Out2) -> None:
    """Order when stock would fall short, then round to the lot rules. The plan may break a rule."""
    for i in products:
        s = flow = at(c.initial_stock, i, 0)
        for t in range(c.demand.shape[1]):
            s += at(c.receipts, i, t) - c.demand[i, t]
            flow += at(c.receipts, i, t) + 2e-3 * abs(s)
            floor, lot = at(c.safety_stock, i, t), 0.0
            if floor - s > ROUNDING * flow and t >= at(c.lead_time, i, 0):
                lot = floor - s if rule == LOT_FOR_LOT else _extend(c, rule, i, t, floor - s, floor)
                lot, most, multiple = (
                    max(lot, at(c.min_lot, i, t)),
                    at(c.max_lot, i, t),
                    at(c.lot_multiple, i, t),
                )
                if multiple > 0:
                    lot = multiple * max(np.ceil((lot - ROUNDING * (flow + lot)) / multiple), 1.0)
                    most = multiple * np.floor(most / multiple * (1 + ROUNDING))
                lot = min(lot, most) if most >= at(c.min_lot, i, t) * (1 - ROUNDING) else 0.0
                s += lot
                flow = abs(s) if s <= floor else flow + lot
            x[i, t] = lot
