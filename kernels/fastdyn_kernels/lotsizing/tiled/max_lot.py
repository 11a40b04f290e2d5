"""A constant largest lot C, and ceilings on stock (Florian and Klein 1971; van Hoesel and Wagelmans 1996).

Let it never pay to produce earlier. Then between two periods without stock only the first lot is below C, and
the others come as late as they can. So, going back from such a period v with the stock s that is still to be
made, a period makes C if s exceeds that; otherwise it makes nothing, or all of s:

    F[v] = min over t < v of { F[t] + K[t] + the cost of the walk from v back to t }.

More stock is never cheaper, so the walk ends once its cost and F reach the best so far.
"""

import numpy as np

from fastdyn_kernels.jit import Out2, routine
from fastdyn_kernels.lanes import get, lesser, like, muladd, put, some, where

STEPS = 1024  # of the walks, on average, beyond which the recursion over stock levels is quicker


@routine
def plan_capped(d: Out2, K: Out2, h: Out2, room: Out2, x: Out2, F: Out2, first: Out2, limits: Out2) -> None:
    """`limits` has C, the slack, and a row that is 0 in the lanes to plan. That row gets their least cost.

    It is infinite in the other lanes, whose lots stay, and where there is no plan or too many steps.
    """
    n, zero, one, endless = len(d), like(d, 0.0), like(d, 1.0), like(d, np.inf)
    C, best = get(limits, 0), get(limits, 2)
    brim, budget = C + get(limits, 1), STEPS * n
    put(F, 0, best)
    for v in range(1, n + 1):
        best = where(zero <= get(room, v - 1), best, endless)
        cost, best = where(zero < get(d, v - 1), zero, endless), where(zero < get(d, v - 1), endless, best)
        s, now = zero, like(d, v)
        choice = now - one
        for t in range(v - 1, -1, -1):
            cost = where(s <= get(room, t), muladd(get(h, t), s, cost), endless)
            if t < v - 1 and not some(cost + get(F, t + 1) < best):
                break
            s, now, budget = s + get(d, t), now - one, budget - 1
            is_full, with_lot = brim < s, cost + get(K, t)
            total = where(is_full, endless, with_lot + get(F, t))
            choice, best = where(total < best, now, choice), lesser(total, best)
            s, cost = where(is_full, s - C, s), where(is_full, with_lot, cost)
        best = best if budget > 0 else endless
        put(F, v, best)
        put(first, v - 1, choice)
    s, now, start = zero, like(d, n), endless
    for t in range(n - 1, -1, -1):
        start, now = where(now <= start, get(first, t), start), now - one
        s = s + get(d, t)
        lot = where(now <= start, s, where(brim < s, C, zero))
        s = s - lot
        put(x, t, where(best < endless, lesser(lot, C), get(x, t)))
    put(limits, 2, best)
