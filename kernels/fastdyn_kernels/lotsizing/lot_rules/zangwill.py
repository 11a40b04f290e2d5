"""Zangwill's recursion (1969), for a product whose only lot rule is backlog.

Some optimal plan falls into runs of periods that begin and end without stock or backlog, with one lot each:

    P[j] = K[j] + min over k > j of { cost of serving j..k-1 from j + G[k] },
    G[t] = min over j ≥ t of { cost of serving t..j-1 late from j + P[j] }.

A lot stops reaching out at a period whose own demand would pay for a lot of its own, since all periods
beyond would gain from that lot too. Backlog that may remain is served from period n, at no further cost.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, inline, routine
from fastdyn_kernels.lotsizing.catalogue import ROUNDING, Catalogue, at

_D, _K, _G, _SOURCE, _END = range(5)  # columns: net demand, setup, G[t] and its j, and the k of P[t]


@inline
def _net(c: Catalogue, i: int, table: Out2) -> float:
    """Fill in net demand and setup costs, and return the cost of holding what is there anyway.

    It is infinite if another rule applies, or a receipt outlasts its period after stock has once run out.
    """
    s = flow = at(c.initial_stock, i, 0)
    held, run_out = 0.0, False
    for t in range(len(table)):
        s, flow = s + (at(c.receipts, i, t) - c.demand[i, t]), flow + at(c.receipts, i, t)
        sized = at(c.min_lot, i, t) + at(c.lot_multiple, i, t) + at(c.safety_stock, i, t) > 0
        if sized or min(at(c.max_lot, i, t), at(c.max_stock, i, t)) < np.inf or (run_out and s > 0):
            return np.inf
        needed = -s > ROUNDING * flow
        table[t, _D], table[t, _G] = -s if needed else 0.0, np.inf
        table[t, _K] = at(c.setup, i, t) if t >= at(c.lead_time, i, 0) else np.inf
        s, flow, run_out = max(s, 0.0), 0.0 if needed else flow, run_out or needed
        held += at(c.holding, i, t) * s
    return held


@routine
def plan_with_backlog(c: Catalogue, i: int, x: Out1, table: Out2, budget: int) -> float:
    """Write product i's lots and return their cost. It is infinite if this recursion does not apply, finds
    no plan, or needs more than `budget` steps. `table` has a row a period and five or more columns.
    """
    n, held = len(x), _net(c, i, table)
    if held == np.inf:
        return np.inf
    P = price = 0.0
    for t in range(n - 1, -1 if c.final_backlog else n, -1):
        price += at(c.backlog, i, t)
        if price == np.inf:
            break
        P += price * table[t, _D]
        table[t, _G], table[t, _SOURCE] = P, n
    for j in range(n - 1, -1, -1):
        P, cost, price = np.inf, table[j, _K], at(c.unit, i, j)
        for k in range(j, n if cost < np.inf else j):
            if k > j and (price - at(c.unit, i, k)) * table[k, _D] > table[k, _K]:
                break
            cost, price, budget = cost + price * table[k, _D], price + at(c.holding, i, k), budget - 1
            total = cost + (table[k + 1, _G] if k + 1 < n else 0.0)
            if total < P:
                P, table[j, _END] = total, k + 1
        price = at(c.unit, i, j)
        for t in range(j, -1 if np.isfinite(P) else j, -1):
            if t < j:
                price, budget = price + at(c.backlog, i, t), budget - 1
                if price == np.inf or (price - at(c.unit, i, t)) * table[t, _D] > table[t, _K]:
                    break
                P += price * table[t, _D]
            if table[t, _G] >= P:
                table[t, _G], table[t, _SOURCE] = P, j
        idle = table[j + 1, _G] if j + 1 < n else 0.0
        if table[j, _D] == 0 and idle <= table[j, _G]:
            table[j, _G], table[j, _SOURCE] = idle, -1
        if budget < 0:
            return np.inf
    t = 0
    while t < n and table[0, _G] < np.inf:
        j = int(table[t, _SOURCE])
        end, lot = t + 1 if j < 0 else n if j == n else int(table[j, _END]), 0.0
        for k in range(t, end):
            x[k], lot = 0.0, lot + table[k, _D]
        if j < n:
            x[max(j, t)] = lot
        t = end
    return table[0, _G] + held
