"""Zangwill's recursion for backlog, as `lot_rules.zangwill` states it, on tiles.

Each of its two searches ends once a bound on going further reaches the best so far, in every lane.
"""

import numpy as np

from fastdyn_kernels.jit import Flags, Out2, Out3, kernel, routine
from fastdyn_kernels.lanes import WIDTH, get, greater, lesser, like, muladd, put, rate, some, where
from fastdyn_kernels.lotsizing.catalogue import ROUNDING
from fastdyn_kernels.lotsizing.ledger import BOUND, PRODUCTION
from fastdyn_kernels.lotsizing.tiled.audit import audit
from fastdyn_kernels.lotsizing.tiled.block import BASE, Block, Tables, enter, load

# G, and P without the setup; the j of G[t] and the k of P[j]; and the least price of a unit served from t on.
_G, _P, _SOURCE, _END, _PRICE = range(5)
TILES = 5
STEPS = 512  # a period, beyond which products are quicker one by one


@routine
def _net(b: Block) -> None:
    """BASE is the cost of what every plan holds; NaN if a receipt outlasts its period after a shortage."""
    d, zero, endless = b.need, like(b.need, 0.0), like(b.need, np.inf)
    s = flow = get(b.initial_stock, 0)
    held, short, now = zero, zero, zero
    for t in range(len(d)):
        s, flow = s + (rate(b.receipts, t) - get(b.demand, t)), flow + rate(b.receipts, t)
        is_needed = like(d, ROUNDING) * flow < zero - s
        held = where((zero < short) & (zero < s), like(d, np.nan), held)
        put(d, t, where(is_needed, zero - s, zero))
        put(b.net_setup, t, where(now < get(b.lead_time, 0), endless, rate(b.setup, t)))
        s, flow, short = greater(s, zero), where(is_needed, zero, flow), short + get(d, t)
        held, now = muladd(rate(b.holding, t), s, held), now + like(d, 1.0)
    put(b.figures, BASE, held)


@routine
def _recur(d: Out2, K: Out2, h: Out2, p: Out2, late: Out2, final_backlog: bool, work: Out3) -> None:
    """G[0] is NaN after too many steps. A period without a run of its own has the source -1."""
    G, P, source, ends, cheapest = work[_G], work[_P], work[_SOURCE], work[_END], work[_PRICE]
    n, zero, one, endless = len(d), like(d, 0.0), like(d, 1.0), like(d, np.inf)
    g, least, now, budget = zero, zero if final_backlog else endless, like(d, n), STEPS * n
    put(G, n, g)
    for t in range(n - 1, -1, -1):
        price = rate(p, t)
        cost = price * get(d, t)
        best, choice, end = cost + g, now, now
        for k in range(t + 1, n):
            price, end, budget = price + rate(h, k - 1), end + one, budget - 1
            premium = price - rate(p, k)
            if not some(where(premium < zero, zero, muladd(premium, get(d, k), cost + get(P, k))) < best):
                break
            cost = muladd(price, get(d, k), cost)
            total = cost + get(G, k + 1)
            choice, best = where(total < best, end, choice), lesser(total, best)
        put(P, t, best)
        put(ends, t, choice)
        now, least = now - one, lesser(rate(p, t), rate(late, t) + least)
        is_idle = get(d, t) <= zero
        best, owed, cost, j_now = best + get(K, t), zero, zero, now
        choice, best = where(is_idle & (g <= best), zero - one, now), where(is_idle, lesser(g, best), best)
        cost = where(is_idle, endless, cost)
        for j in range(t + 1, n + final_backlog):
            owed, j_now, budget = owed + get(d, j - 1), j_now + one, budget - 1
            cost = muladd(rate(late, j - 1), owed, cost)
            if j == n:
                total = cost
            elif some(muladd(owed, get(cheapest, j), cost + get(G, j)) < best):
                total = muladd(owed, rate(p, j), cost) + get(P, j) + get(K, j)
            else:
                break
            choice, best = where(total < best, j_now, choice), lesser(total, best)
        g = best
        put(G, t, g)
        put(source, t, choice)
        put(cheapest, t, least)
        if budget < 0:
            put(G, 0, like(d, np.nan))
            break


@routine
def _cut(d: Out2, x: Out2, source: Out2, ends: Out2) -> None:
    """Follow the runs forwards, and then add to each lot what it serves after its own period."""
    n, zero, one, endless = len(d), like(d, 0.0), like(d, 1.0), like(d, np.inf)
    now, j, end, owed = zero, zero, zero, zero
    for t in range(n):
        opens = end <= now
        j, owed = where(opens, get(source, t), j), where(opens, zero, owed) + get(d, t)
        end = where(opens & (zero <= j), endless, end)
        is_lot = (j <= now) & (now <= j)
        end = where(is_lot, get(ends, t), end)
        put(x, t, where(is_lot, owed, zero))
        put(source, t, where(j < now, get(d, t), zero - one))  # what an earlier lot serves
        now = now + one
    ahead = zero
    for t in range(n - 1, -1, -1):
        is_served = zero <= get(source, t)
        put(x, t, where(is_served, zero, get(x, t) + ahead))
        ahead = where(is_served, ahead + get(source, t), zero)


@kernel
def plan_backlogged(
    tables: Tables,
    final_backlog: bool,
    wanted: Flags,
    first: int,
    last: int,
    x: Out2,
    ledger: Out2,
    b: Block,
    work: Out3,
) -> None:
    """Plan what it can of the wanted products from first to last - 1. `work` is TILES × (periods + 1)."""
    f, begin = b.figures, first
    while True:
        first = load(tables, wanted, first, last, first == begin, b)
        if first >= last:
            break
        _net(b)
        _recur(b.need, b.net_setup, b.holding, b.unit, b.backlog, final_backlog, work)
        _cut(b.need, b.lots, work[_SOURCE], work[_END])
        put(f, BOUND, get(work[_G], 0) + get(f, BASE))
        put(f, PRODUCTION, like(f, 0.0))
        audit(b, final_backlog)
        enter(b.lots, f, wanted, first, last, x, ledger)
        first += WIDTH
