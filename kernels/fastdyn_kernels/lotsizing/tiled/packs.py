"""Net requirements in whole packs.

If every lot is a multiple of one pack, so is cumulative production. Cumulative need may then be rounded up to
packs, and what is left is a problem without them, some optimal plan of which is in whole packs anyway.
"""

import numpy as np

from fastdyn_kernels.elementary import absolute, ceil, floor, rint
from fastdyn_kernels.jit import Out2, routine
from fastdyn_kernels.lanes import get, greater, lesser, like, muladd, put, rate, some, where
from fastdyn_kernels.lotsizing.catalogue import ROUNDING
from fastdyn_kernels.lotsizing.tiled.block import BASE, FLOWS, LEAST, MOST, PACK, Block
from fastdyn_kernels.lotsizing.uncapacitated.netting import net

_FINEST = 1e-10  # of the flows: smaller packs cannot be counted reliably


@routine
def requirements(b: Block) -> None:
    """Fill in need, net_setup and the figures from FLOWS on. BASE is NaN where this is no relaxation.

    Rules that vary by period are relaxed to their loosest.
    """
    d, f, n = b.need, b.figures, len(b.need)
    zero, one, endless = like(d, 0.0), like(d, 1.0), like(d, np.inf)
    opening, lead = get(b.initial_stock, 0), get(b.lead_time, 0)
    base, short = net(b.demand, b.setup, b.holding, opening, b.receipts, b.safety_stock, lead, d, b.net_setup)
    flows, safest = opening, zero
    for t in range(n):
        flows, safest = (
            flows + (get(b.demand, t) + rate(b.receipts, t)),
            greater(rate(b.safety_stock, t), safest),
        )
    flows = flows + safest
    least, most, pack = endless, zero, get(b.lot_multiple, 0)
    for t in range(max(len(b.min_lot), len(b.max_lot), len(b.lot_multiple))):
        least, most = lesser(rate(b.min_lot, t), least), greater(rate(b.max_lot, t), most)
        pack = where(zero < absolute(rate(b.lot_multiple, t) - pack), zero, pack)
    pack = where(pack < like(d, _FINEST) * flows, zero, pack)
    is_packed = zero < pack
    if some(is_packed):
        least = where(is_packed, pack * ceil(least / pack * like(d, 1 - ROUNDING)), least)
        most = where(is_packed, pack * floor(most / pack * like(d, 1 + ROUNDING)), most)
        total, lost, packs, surplus, inverse, slack = (
            zero,
            zero,
            zero,
            zero,
            one / pack,
            like(d, ROUNDING) * flows,
        )
        for t in range(n):
            need = get(d, t) - lost  # Kahan's sum
            total, lost = total + need, ((total + need) - total) - need
            count = greater(ceil((total - slack) * inverse), where(zero < total, greater(packs, one), zero))
            put(d, t, where(is_packed, (count - packs) * pack, get(d, t)))
            spare, packs = count * pack - total, count
            surplus = muladd(rate(b.holding, t), where(slack < spare, spare, zero), surplus)
        base = base + where(is_packed, surplus, zero)
    base = where(zero < short, like(d, np.nan), base)
    for t in range(n if len(b.backlog) > 1 or some(get(b.backlog, 0) < endless) else 0):
        may_be_late = (
            (rate(b.backlog, t) < endless) & (rate(b.safety_stock, t) <= zero) & (lead <= like(d, t))
        )
        base = where(may_be_late, like(d, np.nan), base)
    put(f, FLOWS, flows)
    put(f, LEAST, least)
    put(f, MOST, most)
    put(f, PACK, pack)
    put(f, BASE, base)


@routine
def tidy(x: Out2, f: Out2) -> None:
    """Take the rounding errors out of lots in packs, so that three packs of 0.1 are 0.3."""
    zero, one, pack = like(x, 0.0), like(x, 1.0), get(f, PACK)
    inverse = one / pack
    is_part = absolute(one / rint(inverse) - pack) <= zero
    times, over = where(is_part, one, pack), where(is_part, rint(inverse), one)
    for t in range(len(x) if some(zero < pack) else 0):
        put(x, t, where(zero < pack, rint(get(x, t) * inverse) * times / over, get(x, t)))
