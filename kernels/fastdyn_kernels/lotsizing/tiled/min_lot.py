"""A constant least lot L, and ceilings on stock (Okhrin and Richter 2011).

Let it never pay to produce earlier. Then lots come only when stock runs short, and between two periods
without stock only the last lot is above L. So from such a period u there is one chain of least lots, and G[u]
is the best way to end it: by extending one of them up to a period without stock, or at the horizon.

Two bounds keep the search short. Stock that does not last through period k saves nothing on G[k], since a lot
there could make it instead. And a lot that reaches period v goes on to cost at least R[v], which is G[v] with
a first lot of any size and no setup. Chains differ too much for lanes, so products take turns.
"""

import numpy as np
from numpy import uint64

from fastdyn_kernels.jit import Out2, routine

# The rows of the workspace, whose last entries are the periods with demand. _H and _ROOM hold up to the next
# such period. The best chain has _LINKS least lots before its last, which covers the entries before _END.
_D, _K, _H, _ROOM, _PERIOD, _G, _R, _LINKS, _END = range(9)
ROWS = 9
STEPS = 200  # a period, beyond which the recursion over stock levels is quicker


@routine
def _search(w: Out2, first: int, L: float, slack: float) -> float:
    one, n = uint64(1), uint64(w.shape[1] - 1)
    budget, u = STEPS * np.int64(n), n
    w[_D, n], w[_G, n], w[_R, n] = np.inf, 0.0, np.inf
    while u > uint64(first):
        u -= one
        best, links, end, R = np.inf, 0, n, np.inf
        k, s, cost, link = u, 0.0, 0.0, 0
        while True:
            # Q units are covered at the cost e, a further one costs a, and at most `top` fit in stock.
            t, Q, e, a, top, supply = k, 0.0, 0.0, 0.0, np.inf, s + L
            while Q + w[_D, k] < supply - slack:
                Q, e = Q + w[_D, k], e + a * w[_D, k]
                R = min(R, e + w[_G, k + one] if link == 0 else np.inf)
                top, a, k = min(top, Q + w[_ROOM, k]), a + w[_H, k], k + one
            if supply > top:
                break
            s, cost, v = supply - Q, cost + w[_K, t], k
            chain = cost + e + a * s
            if k == n and chain < best:
                best, links, end = chain, link, n
            while v < n and Q + w[_D, v] <= top:
                Q, e = Q + w[_D, v], e + a * w[_D, v]
                top, a, v = min(top, Q + w[_ROOM, v]), a + w[_H, v], v + one
                total = cost + e + w[_G, v]
                R = min(R, e + w[_G, v] if link == 0 else np.inf)
                links, end, best = (
                    link if total < best else links,
                    v if total < best else end,
                    min(best, total),
                )
                if not cost + e + a * w[_D, v] + w[_R, v] < best:
                    break
            budget -= np.int64(v - t)
            if not chain + w[_G, k] < best or k == t or w[_D, k] <= s + slack:
                break
            cost, link = chain, link + 1
        w[_G, u], w[_R, u], w[_LINKS, u], w[_END, u] = best, R, links, np.int64(end)
        if budget < 0:
            return np.inf
    return w[_G, u]


@routine
def plan_chained(
    d: Out2, K: Out2, h: Out2, room: Out2, x: Out2, j: int, L: float, slack: float, w: Out2
) -> float:
    """Plan lane j, and return its cost: infinite if there is no plan, or there are too many steps."""
    n, lane = len(d), uint64(j)
    first, H, least = n, 0.0, np.inf
    for back in range(n):
        t, k = uint64(n - 1 - back), uint64(first - 1)
        H, least, has_demand = H + h[t, lane], min(least, room[t, lane]), d[t, lane] > 0
        w[_D, k], w[_K, k], w[_H, k], w[_ROOM, k], w[_PERIOD, k] = (
            d[t, lane],
            K[t, lane],
            H,
            least,
            n - 1 - back,
        )
        first, H, least = first - has_demand, 0.0 if has_demand else H, np.inf if has_demand else least
        x[t, lane] = 0.0
    cost = _search(w, first, L, slack)
    while first < n and cost < np.inf:
        links, end, s = int(w[_LINKS, first]), int(w[_END, first]), 0.0
        for link in range(links + 1):
            t, Q = uint64(w[_PERIOD, first]), 0.0
            while first < end and (link == links or Q + w[_D, uint64(first)] < s + L - slack):
                Q, first = Q + w[_D, uint64(first)], first + 1
            x[t, lane], s = max(L, Q - s), s + L - Q
    return cost
