"""Packs, least and largest lots, and ceilings on stock, for setup plus linear costs.

The plain recursion plans the need in whole packs. Where its lots are too large, `max_lot` plans again, and
where they are too small, `min_lot`. Both need that it never pays to produce earlier: setup costs do not rise,
and prices rise no faster than holding costs. The rise of the price is then part of the holding cost.
"""

import numpy as np

from fastdyn_kernels.jit import Flags, Out1, Out2, Out3, kernel, routine
from fastdyn_kernels.lanes import WIDTH, get, greater, lesser, like, muladd, put, rate, some, where
from fastdyn_kernels.lotsizing.catalogue import ROUNDING
from fastdyn_kernels.lotsizing.ledger import BOUND, PRODUCTION
from fastdyn_kernels.lotsizing.tiled.audit import audit
from fastdyn_kernels.lotsizing.tiled.block import BASE, FLOWS, LEAST, MOST, PACK, Block, Tables, enter, load
from fastdyn_kernels.lotsizing.tiled.max_lot import plan_capped
from fastdyn_kernels.lotsizing.tiled.min_lot import plan_chained
from fastdyn_kernels.lotsizing.tiled.min_lot_lanes import CHAIN_TILES, plan_chained_lanes
from fastdyn_kernels.lotsizing.tiled.packs import requirements, tidy
from fastdyn_kernels.lotsizing.uncapacitated.netting import cut
from fastdyn_kernels.lotsizing.uncapacitated.windowed import TILE_WINDOW, sweep

_VALUES, _CHOICES = range(2)  # these tiles serve one recursion after another
_HOLDING, _ROOM, _LIMITS = range(CHAIN_TILES, CHAIN_TILES + 3)
TILES = CHAIN_TILES + 3
_DENSE = 0.4  # the share of periods with demand from which least lots are quicker in lanes


@routine
def _within_limits(b: Block, work: Out3, records: Out1) -> None:
    """Plan again where the lots or the stock break a limit, or BOUND is not known."""
    d, K, x, f, n = b.need, b.net_setup, b.lots, b.figures, len(b.need)
    h, room, limits = work[_HOLDING], work[_ROOM], work[_LIMITS]
    zero, endless, L, C = like(d, 0.0), like(d, np.inf), get(f, LEAST), get(f, MOST)
    slack = like(d, ROUNDING) * (get(f, FLOWS) + get(f, PACK) + L)
    held, s, excess, gain, made, setup = get(b.initial_stock, 0), zero, zero, zero, zero, endless
    for t in range(n):
        price = rate(b.unit, t)
        put(h, t, rate(b.holding, t) + (price - rate(b.unit, t + 1) if t < n - 1 else price))
        held, s = held + (get(d, t) + rate(b.receipts, t) - get(b.demand, t)), s + (get(x, t) - get(d, t))
        put(room, t, rate(b.max_stock, t) - held + slack)
        excess = greater(greater(s - get(room, t), get(x, t) - C - slack), excess)
        gain = greater(get(K, t) - setup, greater(zero - get(h, t), gain))  # by producing earlier
        made, setup = muladd(price, get(d, t), made), get(K, t)
    applies = (gain <= zero) & (get(f, BASE) < endless)
    if some(applies & (zero < excess)):
        put(limits, 0, C)
        put(limits, 1, slack)
        put(limits, 2, where(applies & (zero < excess), zero, endless))
        plan_capped(d, K, h, room, x, work[_VALUES], work[_CHOICES], limits)
        put(f, BOUND, where(get(limits, 2) < endless, get(limits, 2) + made, get(f, BOUND)))
    smallest, busy, ceiling = where(get(f, BOUND) < endless, endless, zero - endless), zero, endless
    for t in range(n):
        smallest = lesser(where(zero < get(x, t), get(x, t), endless), smallest)
        busy, ceiling = where(zero < get(d, t), busy + like(d, 1.0), busy), lesser(get(room, t), ceiling)
    is_short = applies & (smallest + slack < L)
    is_dense = is_short & (like(d, _DENSE * n) <= busy) & (endless <= ceiling)
    put(limits, 0, L)
    put(limits, 1, slack)
    put(limits, 2, where(is_dense, zero, endless))
    if some(is_dense):
        plan_chained_lanes(d, K, h, x, limits, work)
    put(f, BOUND, where(is_short, get(limits, 2) + made, get(f, BOUND)))
    put(limits, 2, where(is_short & (endless <= get(limits, 2)), made, endless))
    for j in range(WIDTH):
        if limits[2, j] < np.inf:
            f[BOUND, j] = (
                plan_chained(d, K, h, room, x, j, limits[0, j], limits[1, j], records) + limits[2, j]
            )
    for t in range(n):  # sums of the demand may miss a limit by their rounding errors
        put(x, t, where(zero < get(x, t), lesser(greater(get(x, t), L), C), zero))


@kernel
def plan_sized(
    tables: Tables,
    final_backlog: bool,
    wanted: Flags,
    first: int,
    last: int,
    x: Out2,
    ledger: Out2,
    b: Block,
    work: Out3,
    records: Out1,
) -> None:
    """Plan what it can of the wanted products from first to last - 1.

    `work` is TILES tiles of max(periods + 1, RING) periods. `records` holds periods + 1 of `min_lot`.
    """
    d, f, begin = b.need, b.figures, first
    zero, endless = like(d, 0.0), like(d, np.inf)
    while True:
        first = load(tables, wanted, first, last, first == begin, b)
        if first >= last:
            break
        requirements(b)
        value, lost = sweep(d, b.net_setup, b.holding, b.unit, b.lots, work[_VALUES], TILE_WINDOW, 0, 0)
        cut(d, b.lots)
        put(f, BOUND, where(zero < lost, endless, value))
        has_limits = some(get(f, PACK) < get(f, LEAST)) or some(get(f, MOST) < endless) or some(zero < lost)
        if has_limits or len(b.max_stock) > 1 or some(get(b.max_stock, 0) < endless):
            _within_limits(b, work, records)
        tidy(b.lots, f)
        put(f, BOUND, get(f, BOUND) + get(f, BASE))
        put(f, PRODUCTION, zero)
        audit(b, final_backlog)
        enter(b.lots, f, wanted, first, last, x, ledger)
        first += WIDTH
