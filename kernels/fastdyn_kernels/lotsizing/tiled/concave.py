"""The pruned recursion of `uncapacitated.wagner_whitin` on tiles, for the built-in concave costs."""

from typing import Any

import numpy as np

from fastdyn_kernels.elementary import exp, log, sqrt
from fastdyn_kernels.jit import Flags, Out2, Out3, kernel, routine, view
from fastdyn_kernels.lanes import WIDTH, get, greater, lesser, like, muladd, put, rate, some, where
from fastdyn_kernels.lotsizing.curves import LOG, POWER, Curve
from fastdyn_kernels.lotsizing.ledger import BOUND, PRODUCTION
from fastdyn_kernels.lotsizing.tiled.audit import audit
from fastdyn_kernels.lotsizing.tiled.block import BASE, Block, Tables, enter, load
from fastdyn_kernels.lotsizing.tiled.packs import requirements, tidy
from fastdyn_kernels.lotsizing.uncapacitated.netting import cut
from fastdyn_kernels.lotsizing.uncapacitated.tiles import gather

_G, _ALONE, _AVERAGE, _END = range(4)
TILES = 4
STEPS = 256  # a period, beyond which products are quicker one by one
ROOT = -1  # a kind of curve: POWER with the exponent one half


@view
def _value(kind: int, a: Any, b: Any, q: Any, t: int) -> Any:
    """c(q, t) for q > 0."""
    scale, shape = rate(a[0], t), rate(b[0], t)
    if kind == ROOT:
        return scale * sqrt(q)
    if kind in (POWER, LOG):
        one = like(a[0], 1.0)
        u = q if kind == POWER else one + q / shape
        y = log(u)
        return scale * (exp(shape * y) if kind == POWER else y + (q / shape - (u - one)) / u)
    total = like(a[0], 0.0)
    for k in range(1, len(a)):
        end = rate(b[k], t)
        total = muladd(scale, lesser(q, end) - lesser(q, shape), total)
        scale, shape = rate(a[k], t), end
    return muladd(scale, q - lesser(q, shape), total)


@routine
def _recur(d: Out2, K: Out2, h: Out2, p: Out2, kind: int, a: Out3, b: Out3, x: Out2, work: Out3) -> None:
    """Write next-lot pointers to x. G[0] is NaN after too many steps."""
    G, alone, average, ends = work[_G], work[_ALONE], work[_AVERAGE], work[_END]
    n, zero, one, endless = len(d), like(d, 0.0), like(d, 1.0), like(d, np.inf)
    total, sigma, g, now, budget = zero, zero, zero, like(d, n), STEPS * n
    for t in range(n):
        total = total + get(d, t)
    put(G, n, g)
    for t in range(n - 1, -1, -1):
        if t == n - 1 or max(a.shape[1], b.shape[1]) > 1:  # no lot's slope is below that beyond all demand
            low = high = zero
            for side in range(2):
                low, high = high, _value(kind, a, b, total * like(d, 1 + side / 64), t)
            sigma = greater((high - low - like(d, 1e-12) * high) * like(d, 64.0) / total, zero)
        now, price, Q, cost, is_idle = now - one, rate(p, t), zero, zero, get(d, t) <= zero
        best, choice, best_Q, best_c, end, stop = endless, now, zero, zero, now, like(d, n)
        for k in range(t, n):
            Q, cost, end = Q + get(d, k), muladd(price, get(d, k), cost), end + one
            c = _value(kind, a, b, Q, t)
            candidate = where(zero < Q, cost + c + get(G, k + 1), endless)
            wins = candidate < best
            best, choice = where(wins, candidate, best), where(wins, end, choice)
            best_Q, best_c = where(wins, Q, best_Q), where(wins, c, best_c)
            if k == t:
                put(alone, t, where(is_idle, endless, (get(K, t) + c) / Q + price))
            price, budget = price + rate(h, k), budget - 1
            if k + 1 < n:
                stop = where(get(average, k + 1) <= price + sigma, lesser(get(ends, k + 1), stop), stop)
                stop = where(get(alone, k + 1) <= price + sigma, end, stop)
                if not some(end < stop):
                    break
        put(average, t, where(zero < best_Q, (get(K, t) + best_c) / best_Q + rate(p, t), endless))
        put(ends, t, choice - one)
        best = best + get(K, t)
        skips = is_idle & (g <= best)
        g = where(skips, g, best)
        put(G, t, g)
        put(x, t, where(skips, now + one, choice))
        if budget < 0:
            put(G, 0, like(d, np.nan))
            break


@kernel
def plan_concave(
    tables: Tables,
    final_backlog: bool,
    wanted: Flags,
    first: int,
    last: int,
    x: Out2,
    ledger: Out2,
    b: Block,
    work: Out3,
    curve: Curve,
    scales: Out3,
    shapes: Out3,
) -> None:
    """Plan what it can of the wanted products from first to last - 1. `work` is TILES tiles of periods + 1.

    `scales` and `shapes` have a tile for each term of the curve's a and b.
    """
    f, lots, begin, zero = b.figures, b.lots, first, like(b.lots, 0.0)
    while True:
        is_first = first == begin
        first = load(tables, wanted, first, last, is_first, b)
        if first >= last:
            break
        for k in range(len(scales)):
            gather(curve.a[k], first if curve.a.shape[1] > 1 else 0, scales[k], False)
            gather(curve.b[k], first if curve.b.shape[1] > 1 else 0, shapes[k], False)
        half, kind = like(lots, 0.5), curve.kind
        if (
            kind == POWER
            and shapes.shape[1] == 1
            and not (some(get(shapes[0], 0) < half) or some(half < get(shapes[0], 0)))
        ):
            kind = ROOT
        requirements(b)
        _recur(b.need, b.net_setup, b.holding, b.unit, kind, scales, shapes, lots, work)
        cut(b.need, lots)
        tidy(lots, f)
        made = zero
        for t in range(len(lots)):
            made = made + where(zero < get(lots, t), _value(kind, scales, shapes, get(lots, t), t), zero)
        put(f, BOUND, get(work[_G], 0) + get(f, BASE))
        put(f, PRODUCTION, made)
        audit(b, final_backlog)
        enter(lots, f, wanted, first, last, x, ledger)
        first += WIDTH
