"""A constant least lot L, and ceilings on stock (Okhrin and Richter 2011).

Let it never pay to produce earlier. Then lots come only when stock runs short, and between two periods
without stock only the last lot is above L. So from such a period u there is one chain of least lots, and G[u]
is the best way to end it: by extending one of them up to a period without stock, or at the horizon.

Two bounds keep the search short. Stock that does not last through period k saves nothing on G[k], since a lot
there could make it instead. And a lot that reaches period v goes on to cost at least R[v], which is G[v] with
a first lot of any size and no setup. Here products take turns, and periods without demand are skipped.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, routine
from fastdyn_kernels.lanes import get, lesser, put, where

# The workspace ends with a record for each period that has demand; positions count its entries. _H and _ROOM
# hold up to the next such period. The best chain has _LINKS least lots and a last one, which stops at _END.
_D, _K, _H, _ROOM, _PERIOD, _G, _R, _LINKS, _END = range(9)
RECORD = 9
STEPS = 200  # a period, beyond which the recursion over stock levels is quicker


@routine
def _search(w: Out1, first: int, L: float, slack: float) -> float:
    n = len(w) - RECORD
    w[n + _D], w[n + _G], w[n + _R], budget = np.inf, 0.0, np.inf, STEPS * n
    for u in range(n - RECORD, first - 1, -RECORD):
        best, links, end, R, k, s, cost, link = np.inf, 0, n, np.inf, u, 0.0, 0.0, 0
        while True:
            # Q units are covered at the cost e, a further one costs a, and at most `top` fit in stock.
            t, Q, e, a, top, supply = k, 0.0, 0.0, 0.0, np.inf, s + L
            while Q + get(w, k + _D) < supply - slack:
                Q, e = Q + get(w, k + _D), e + a * get(w, k + _D)
                top, a, k = lesser(Q + get(w, k + _ROOM), top), a + get(w, k + _H), k + RECORD
                R = lesser(e + get(w, k + _G), R)
            if supply > top:
                put(w, u + _R, where(link == 0, R, get(w, u + _R)))
                break
            s, cost, v = supply - Q, cost + get(w, t + _K), k
            chain = cost + e + a * s
            if k == n and chain < best:
                best, links, end = chain, link, n
            while v < n and Q + get(w, v + _D) <= top:
                Q, e = Q + get(w, v + _D), e + a * get(w, v + _D)
                top, a, v = lesser(Q + get(w, v + _ROOM), top), a + get(w, v + _H), v + RECORD
                R, total = lesser(e + get(w, v + _G), R), cost + e + get(w, v + _G)
                links, end = where(total < best, link, links), where(total < best, v, end)
                best = lesser(total, best)
                if not cost + e + a * get(w, v + _D) + get(w, v + _R) < best:
                    break
            put(w, u + _R, where(link == 0, R, get(w, u + _R)))
            budget -= v - t
            if not ((chain + get(w, k + _G) < best) & (k > t) & (s + slack < get(w, k + _D))):
                break
            cost, link = chain, link + 1
        put(w, u + _G, best)
        put(w, u + _LINKS, float(links))
        put(w, u + _END, float(end))
        if budget < 0:
            return np.inf
    return get(w, first + _G)


@routine
def plan_chained(
    d: Out2, K: Out2, h: Out2, room: Out2, x: Out2, j: int, L: float, slack: float, w: Out1
) -> float:
    """Plan lane j, and return its cost: infinite if there is no plan, or there are too many steps."""
    n, lane = len(w) - RECORD, np.uint64(j)
    first, H, least = n, 0.0, np.inf
    for period in range(len(d) - 1, -1, -1):
        t, k = np.uint64(period), first - RECORD
        H, least, has_demand = H + h[t, lane], lesser(room[t, lane], least), d[t, lane] > 0
        put(w, k + _D, d[t, lane])
        put(w, k + _K, K[t, lane])
        put(w, k + _H, H)
        put(w, k + _ROOM, least)
        put(w, k + _PERIOD, float(period))
        first, H, least = (
            where(has_demand, k, first),
            where(has_demand, 0.0, H),
            where(has_demand, np.inf, least),
        )
        x[t, lane] = 0.0
    cost = _search(w, first, L, slack)
    while first < n and cost < np.inf:
        links, end, s = int(w[first + _LINKS]), int(w[first + _END]), 0.0
        for link in range(links + 1):
            t, Q = np.uint64(w[first + _PERIOD]), 0.0
            while first < end and (link == links or Q + get(w, first + _D) < s + L - slack):
                Q, first = Q + get(w, first + _D), first + RECORD
            x[t, lane], s = max(L, Q - s), s + L - Q
    return cost
