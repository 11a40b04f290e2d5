"""The chains of `min_lot` in all lanes at once, which is quicker on dense demand. It knows no ceilings.

The walk from u keeps two lots open to extension: the current one, B, and the one before, A. If a unit of A
costs a by B's period, B is the cheaper once it has K / a units. So where L is that many, B takes A's place
when it runs out. Where it is not, a least B would better be part of A, so B is the last lot of its chain.
"""

import numpy as np

from fastdyn_kernels.jit import Out2, Out3, routine
from fastdyn_kernels.lanes import get, greater, lesser, like, muladd, put, some, where

_G, _R, _LAST, _END = range(4)  # the best chain has its last lot in _LAST, and stops before _END
CHAIN_TILES = 4
STEPS = 256  # a period, beyond which products are quicker one by one


@routine
def _search(d: Out2, K: Out2, h: Out2, limits: Out2, work: Out3) -> None:
    G, R, n = work[_G], work[_R], len(d)
    zero, one, endless = like(d, 0.0), like(d, 1.0), like(d, np.inf)
    L, slack, budget = get(limits, 0), get(limits, 1), STEPS * n
    put(G, n, get(limits, 2))
    put(R, n, get(limits, 2))
    for u in range(n - 1, -1, -1):
        now, is_idle = like(d, u), get(d, u) <= zero
        best, last, end, relaxed = where(is_idle, get(G, u + 1), endless), zero - one, now + one, endless
        # Of each lot: the cost so far, the price of a further unit, and its period. B has s units left.
        cost_A, price_A, period_A = endless, zero, now
        cost_B, price_B, period_B, s, margin = where(is_idle, endless, get(K, u)), zero, now, L, slack
        for k in range(u, n):
            cost_A, cost_B = muladd(price_A, get(d, k), cost_A), muladd(price_B, get(d, k), cost_B)
            price_A, price_B, s, now = price_A + get(h, k), price_B + get(h, k), s - get(d, k), now + one
            s = greater(s, zero)
            with_rest, g = muladd(price_B, s, cost_B), get(G, k + 1)
            total_A, total_B = cost_A + g, with_rest + g
            relaxed = lesser(cost_B + g, relaxed)
            if k < n - 1:
                total_B = where(s <= slack, total_B, endless)
            period, total = where(total_B < total_A, period_B, period_A), lesser(total_B, total_A)
            last, end, best = (
                where(total < best, period, last),
                where(total < best, now, end),
                lesser(total, best),
            )
            if k == n - 1:
                break
            need, budget = get(d, k + 1), budget - 1
            least = lesser(
                muladd(price_A, need, cost_A), muladd(price_B, where(margin < endless, s, need), cost_B)
            )
            if not some(least + get(R, k + 1) < best):
                break
            orders = s + margin < need
            cost_A, price_A = where(orders, cost_B, cost_A), where(orders, price_B, price_A)
            period_A, period_B = where(orders, period_B, period_A), where(orders, now, period_B)
            margin = where(orders & (price_B * L <= get(K, k + 1)), endless, margin)  # it never runs short
            cost_B = where(orders, where(with_rest + g < best, with_rest + get(K, k + 1), endless), cost_B)
            price_B, s = where(orders, zero, price_B), where(orders, s + L, s)
        put(G, u, best if budget > 0 else endless)
        put(R, u, where(is_idle, get(R, u + 1), lesser(relaxed, best) - get(K, u)))
        put(work[_LAST], u, last)
        put(work[_END], u, end)


@routine
def plan_chained_lanes(d: Out2, K: Out2, h: Out2, x: Out2, limits: Out2, work: Out3) -> None:
    """`limits` is as for `max_lot.plan_capped`, with L in place of C."""
    _search(d, K, h, limits, work)
    zero, one, L, slack = like(d, 0.0), like(d, 1.0), get(limits, 0), get(limits, 1)
    is_planned = get(work[_G], 0) < like(d, np.inf)
    opening, covered = (
        work[_LAST],
        work[_END],
    )  # the stock that a last lot finds, and the demand that it meets
    now, last, end, s = zero, zero, zero, zero
    for t in range(len(d)):
        opens = end <= now
        last, end = where(opens, get(work[_LAST], t), last), where(opens, get(work[_END], t), end)
        s = where(opens, zero, s)
        lot = where((now < last) & (where(opens, zero, s + slack) < get(d, t)), L, zero)
        put(x, t, where(is_planned, lot, get(x, t)))
        put(covered, t, where(last <= now, get(d, t), zero))
        put(opening, t, where((last <= now) & (now <= last), s, zero - one))
        s, now = greater(s + lot - get(d, t), zero), now + one
    Q = zero
    for t in range(len(d) - 1, -1, -1):
        Q, is_last = Q + get(covered, t), zero <= get(opening, t)
        put(x, t, where(is_last & is_planned, greater(Q - get(opening, t), L), get(x, t)))
        Q = where(is_last, zero, Q)
    put(limits, 2, get(work[_G], 0))
