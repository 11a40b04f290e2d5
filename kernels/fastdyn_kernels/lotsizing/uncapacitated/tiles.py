"""Tiles: WIDTH products side by side, a row for each period, so that one instruction serves them all."""

from typing import Any

import numpy as np

from fastdyn_kernels.jit import In2, Out2, Out3, routine, view
from fastdyn_kernels.lanes import SQUARE, WIDTH, column, copy_square, get, like, prefetch, put
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at
from fastdyn_kernels.lotsizing.uncapacitated.netting import net

# The tiles of a workspace: the catalogue's arrays, and then what is worked out from them.
_DEMAND, _SETUP, _HOLDING, _UNIT, _INITIAL_STOCK, _RECEIPTS, _SAFETY_STOCK, _LEAD_TIME = range(8)
NET_SETUP, FIGURES, LOTS, COST_TO_GO = range(8, 12)
TILES = 12
TILED_PERIODS = 1 << 15  # beyond this, tiles would take more memory than they are worth


@routine
def gather(a: In2, first: int, tile: Out2, fetch: bool) -> None:
    """Rows first..first+WIDTH-1 of `a` as a tile; the last product fills any lanes that are left."""
    products, n = a.shape
    ahead = np.int64(a.ctypes.data) + (first + WIDTH) * a.strides[0]
    if first + WIDTH <= products and n >= SQUARE and a.strides[1] == 8:
        for start in range(0, n, SQUARE):
            t = min(start, n - SQUARE)
            for lane in range(0, WIDTH, SQUARE):
                copy_square(a, first + lane, t, tile, t, lane)
            for lane in range(WIDTH if fetch else 0):
                prefetch(ahead + lane * a.strides[0] + 8 * start)
    elif first + WIDTH <= products and a.strides[0] == 8:  # a DataFrame's layout
        for t in range(n):
            put(tile, t, column(a, first, t))
            for line in range(0, 8 * WIDTH, 64):
                prefetch(ahead + t * a.strides[1] + line + 56)
    else:
        for t in range(n):
            for lane in range(WIDTH):
                tile[t, lane] = at(a, min(first + lane, products - 1), t)


@routine
def scatter(tile: Out2, first: int, x: Out2) -> None:
    products, n = x.shape
    if first + WIDTH <= products and n >= SQUARE:
        for lane in range(0, WIDTH, SQUARE):
            for start in range(0, n, SQUARE):
                t = min(start, n - SQUARE)
                copy_square(tile, t, lane, x, first + lane, t)
    else:
        for lane in range(min(WIDTH, products - first)):
            for t in range(n):
                x[first + lane, t] = tile[t, lane]


@view
def cost_tiles(c: Catalogue, work: Out3) -> tuple[Out2, Out2, Out2, Out2]:
    """The tiles of d, K, h and p. That of a cost which does not vary by period has one row."""
    return (
        work[_DEMAND, : c.demand.shape[1]],
        work[_SETUP, : c.setup.shape[1]],
        work[_HOLDING, : c.holding.shape[1]],
        work[_UNIT, : c.unit.shape[1]],
    )


@view
def _load(a: In2, block: int, is_first: bool, tile: Out2, fetch: bool) -> None:
    if is_first or a.shape[0] > 1:  # what all products share is laid out once
        gather(a, block, tile, fetch)


@routine  # not inline: Numba would pass that on to `gather`, and make eight copies of it
def load_block(
    c: Catalogue, netted: bool, block: int, is_first: bool, fetch_demand: bool, work: Out3
) -> tuple[Any, Any]:
    """Lay out the products from `block` on, net their demand in place, and return `net`'s figures."""
    _load(c.demand, block, is_first, work[_DEMAND], fetch_demand)
    _load(c.setup, block, is_first, work[_SETUP], True)
    _load(c.holding, block, is_first, work[_HOLDING], True)
    _load(c.unit, block, is_first, work[_UNIT], True)
    d, K, h, _ = cost_tiles(c, work)
    if not netted:
        return like(d, 0.0), like(d, 0.0)
    _load(c.initial_stock, block, is_first, work[_INITIAL_STOCK], True)
    _load(c.receipts, block, is_first, work[_RECEIPTS], True)
    _load(c.safety_stock, block, is_first, work[_SAFETY_STOCK], True)
    _load(c.lead_time, block, is_first, work[_LEAD_TIME], True)
    r, safety = work[_RECEIPTS, : c.receipts.shape[1]], work[_SAFETY_STOCK, : c.safety_stock.shape[1]]
    opening, lead = get(work[_INITIAL_STOCK], 0), get(work[_LEAD_TIME], 0)
    return net(d, K, h, opening, r, safety, lead, d, work[NET_SETUP, : len(d)])
