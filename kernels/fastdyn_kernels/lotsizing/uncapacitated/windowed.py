"""The recursion of Wagner and Whitin (1958) for setup plus linear costs, on a window that suffices.

    G[t] = K[t] + min over k > t of { Σ_{s=t}^{k-1} (p[t] + h[t] + … + h[s-1])·d[s] + G[k] }

If a unit made in t is no dearer than one made earlier and held until t, then no earlier lot gains by
reaching past the best k of period t. That holds in every period unless prices rise faster than holding
costs; where it fails the window just does not shrink. A product whose window outgrows its limit stays
PENDING, for the lower envelope.
"""

from typing import Any

import numpy as np

from fastdyn_kernels.jit import Out2, Out3, generic, kernel
from fastdyn_kernels.lanes import (
    WIDTH,
    get,
    largest,
    lesser,
    like,
    muladd,
    prefetch,
    put,
    rate,
    some,
    where,
)
from fastdyn_kernels.lotsizing.catalogue import Catalogue, row
from fastdyn_kernels.lotsizing.ledger import PENDING, STATE
from fastdyn_kernels.lotsizing.uncapacitated.netting import balance, close_row, cut, enter, open_row
from fastdyn_kernels.lotsizing.uncapacitated.tiles import (
    COST_TO_GO,
    FIGURES,
    LOTS,
    NET_SETUP,
    cost_tiles,
    load_block,
    scatter,
)

# About where the envelope becomes the faster method.
ROW_WINDOW, TILE_WINDOW = 40, 255
RING = 512  # G is kept for the window only, and twice over, so that no window wraps round
SHRINK = 31  # the window shrinks every 32 periods: a steady loop length is one that the processor predicts


@generic
def sweep(d: Any, K: Any, h: Any, p: Any, x: Any, G: Any, widest: int, ahead: int, target: int) -> Any:
    """Write next-lot pointers to x. Returns G[0], and 1 in the lanes that needed more than `widest`.

    Two tiles' worth of memory is fetched meanwhile: the next demand at `ahead`, and the lots at `target`.
    """
    n = len(d)
    zero, one, endless = like(d, 0.0), like(d, 1.0), like(d, np.inf)
    varying, steady = len(p) > 1, get(h, 0)
    if varying:  # x[t] = the least price of a unit made before t and held until t
        carried = endless
        for t in range(n):
            put(x, t, carried)
            carried = lesser(carried, get(p, t)) + rate(h, t)
    g, reach, now, lost, width = zero, like(d, n), like(d, n), zero, 1
    for t in range(n - 1, -1, -1):
        for line in range(0, 8 * WIDTH if target else 0, 64):
            prefetch(target + 8 * WIDTH * (n - 1 - t) + line)
            prefetch(ahead + 8 * WIDTH * (n - 1 - t) + line)
        slot = t & (RING // 2 - 1)
        put(G, slot, g)
        put(G, slot + RING // 2, g)
        price = rate(p, t)
        cost = price * get(d, t)
        nearest = cost + g  # compared last, since it alone waits for the previous period
        best, choice, end = endless, now, now
        for j in range(1, width):
            price = price + (get(h, t + j - 1) if len(h) > 1 else steady)
            cost = muladd(price, get(d, t + j), cost)
            total = cost + get(G, slot + j)
            end = end + one
            choice = where(total < best, end, choice)
            best = lesser(total, best)
        choice = where(nearest <= best, now, choice)
        best = lesser(nearest, best) + rate(K, t)
        reach = where(rate(p, t) <= get(x, t), choice, reach) if varying else choice
        idle = (get(d, t) <= zero) & (g <= best)
        put(x, t, where(idle, now, choice))
        g = where(idle, g, best)
        now = now - one
        if some(end <= reach):
            if width < widest:
                width += 1
            elif t > 0:
                lost = where(end <= reach, one, lost)
                if not some(lost <= zero):
                    break
        elif t & SHRINK == 0:
            width = int(largest(reach)) - t + 1
    return g, lost


@kernel
def plan_rows(c: Catalogue, netted: bool, first: int, last: int, x: Out2, ledger: Out2, work: Out2) -> int:
    """Plan products first..last-1 one by one; returns how many are left. `work` is (3, ≥ RING)."""
    left = 0
    for i in range(first, last):
        d, K, base, short = open_row(c, i, netted, work)
        value, lost = sweep(d, K, row(c.holding, i), row(c.unit, i), x[i], work[2], ROW_WINDOW, 0, 0)
        if lost:
            left += 1
        else:
            close_row(c, i, d, x[i], ledger, value, base, short)
    return left


_SETUPS, _HELD, _MADE, _VALUE, _FAULT, _SHORT, _LOST = range(7)  # rows of the FIGURES tile


@kernel
def plan_tiles(c: Catalogue, netted: bool, first: int, last: int, x: Out2, ledger: Out2, work: Out3) -> int:
    """As plan_rows, WIDTH products at a time. `work` is TILES tiles of max(periods, RING) periods."""
    n, left = c.demand.shape[1], 0
    d, K, h, p = cost_tiles(c, work)
    lots, out, K_net = work[LOTS, :n], work[FIGURES], work[NET_SETUP, :n] if netted else K
    for block in range(first, last, WIDTH):
        base, short = load_block(c, netted, block, block == first, False, work)  # `sweep` fetches the demand
        target = ahead = np.int64(x.ctypes.data) + 8 * n * block
        if c.demand.strides[0] == 8 * n:
            ahead = np.int64(c.demand.ctypes.data) + 8 * n * (block + WIDTH)
        value, lost = sweep(d, K_net, h, p, lots, work[COST_TO_GO], TILE_WINDOW, ahead, target)
        cut(d, lots)
        setups, held, made, fault = balance(d, K, h, p, lots)
        scatter(lots, block, x)
        for k, figure in enumerate((setups, held + base, made, value + base, fault, short, lost)):
            put(out, k, figure)
        for j in range(min(WIDTH, last - block)):
            i, lane = block + j, out[:, j]
            enter(
                ledger, i, lane[_SETUPS], lane[_HELD], lane[_MADE], lane[_VALUE], lane[_FAULT], lane[_SHORT]
            )
            if lane[_LOST]:
                ledger[STATE, i] = PENDING
                left += 1
    return left
