"""Moving quantities between the lots of a product, and letting its components follow.

After a change, each product whose stock changed is visited once, parents first. It covers each shortage and
sheds each surplus in the way that its own estimate finds cheapest, which changes its components' stock in
turn.
"""

import numpy as np

from fastdyn_kernels.jit import inline, routine
from fastdyn_kernels.lotsizing.multilevel.state import (
    DEPTH,
    EAGERNESS,
    END_USE,
    EXCESS,
    FIRST_USE,
    FLAGS,
    FROM,
    HEAP,
    LEVEL,
    LOT,
    OPENS,
    PRICE,
    SCALE,
    SHEDS,
    SOFT,
    START,
    STOP,
    TO,
    TOLERANT,
    WAITING,
    ZERO,
    Search,
    about,
    at_least,
    at_most,
    cell,
    estimate,
    head,
    load_place,
    make_ahead,
    marked,
    read,
    resize,
    rule,
    unmark_first,
    weight,
)


@inline
def lot_before(g: Search, i: int, t: int) -> int:
    """The last period before t with a lot that may change, or -1."""
    for u in range(t - 1, g.marks[START] - 1, -1):
        if cell(g, i, u, LOT) > 0:
            return u
    return -1


@inline
def lot_after(g: Search, i: int, t: int) -> int:
    """The first period after t with a lot, or the first that may not change."""
    for u in range(t + 1, g.marks[STOP]):
        if cell(g, i, u, LOT) > 0:
            return u
    return g.marks[STOP]


@inline
def is_within(g: Search, t: int) -> bool:
    return g.marks[START] <= t < g.marks[STOP] or t == g.marks[STOP] == g.n


@inline
def lowest(g: Search, i: int, first: int, last: int) -> float:
    level = np.inf
    for t in range(first, last):
        level = min(level, cell(g, i, t, LEVEL))
    return level


@inline
def room_for(g: Search, i: int, t: int) -> float:
    """The units of i that fit into period t; if negative, the units that must leave it."""
    room = np.inf
    for k in range(head(g, i, FIRST_USE), head(g, i, END_USE) if t < g.n else 0):
        spare = -read(g, load_place(g, k, t) + EXCESS) - weight(g, k, 1) * (cell(g, i, t, LOT) == 0)
        room = min(room, spare / weight(g, k, 0)) if weight(g, k, 0) > 0 else room
    return room


@routine
def _take_back(g: Search, i: int, t: int, source: int, q: float) -> float:
    """q more is made in t. Cut the lot of `source`, and those after it, by as much as their sizes allow."""
    cost = 0.0
    while q > about(g, i, ZERO) and cost < np.inf:
        cost += make_ahead(g, i, t, source, q)
        if source == g.n or not is_within(g, source):
            return cost if source == g.n else np.inf
        old = cell(g, i, source, LOT)
        new = at_least(g, i, source, old - q)
        cost += resize(g, i, source, new)
        q, t = q - (old - new), source
        source = lot_after(g, i, t) if q > about(g, i, ZERO) else t
    return cost


@inline
def _pulled(g: Search, i: int, t: int, source: int, q: float) -> float:
    """The lot of t with at least q more. The source's remainder comes too if it is less than a lot."""
    old = cell(g, i, t, LOT)
    lot = at_least(g, i, t, old + q)
    rest = cell(g, i, source, LOT) - (lot - old)
    if 0 < rest < np.inf and at_most(g, i, source, rest) <= about(g, i, ZERO):
        return at_least(g, i, t, lot + rest)
    return lot


@routine
def advance(g: Search, i: int, source: int, t: int, q: float) -> float:
    """Move at least q from `source` to the earlier period t."""
    if not (is_within(g, source) and is_within(g, t) and q > about(g, i, ZERO)):
        return np.inf
    old, lot = cell(g, i, t, LOT), _pulled(g, i, t, source, q)
    cost = resize(g, i, t, lot)
    return cost + _take_back(g, i, t, source, lot - old) if cost < np.inf else cost


@routine
def postpone(g: Search, i: int, source: int, t: int, q: float) -> float:
    """Move at most q from `source` to the later period t."""
    if not is_within(g, t):
        return np.inf
    old = cell(g, i, source, LOT)
    rest = at_least(g, i, source, old - q)
    q = old - rest
    if not q > about(g, i, ZERO):
        return np.inf
    cost = resize(g, i, source, rest) + make_ahead(g, i, source, t, -q)
    if t == g.n:
        return cost
    old = cell(g, i, t, LOT)
    lot = at_least(g, i, t, old + q)
    cost += resize(g, i, t, lot)
    extra = lot - old - q
    return (
        cost + _take_back(g, i, t, lot_after(g, i, t), extra) if about(g, i, ZERO) < extra < np.inf else cost
    )


@routine
def advance_estimate(g: Search, i: int, source: int, t: int, q: float) -> float:
    lot = _pulled(g, i, t, source, q)
    if source == g.n or lot == np.inf:
        return estimate(g, i, t, lot)
    rest = cell(g, i, source, LOT) - (lot - cell(g, i, t, LOT))
    # What the source cannot give comes from later lots, and is priced as if it came from the source.
    cost = estimate(g, i, source, rest if rest > about(g, i, ZERO) else 0.0)
    return cost + estimate(g, i, t, lot) + min(rest, 0.0) * cell(g, i, source, PRICE)


@routine
def postpone_estimate(g: Search, i: int, source: int, t: int, q: float) -> float:
    old = cell(g, i, source, LOT)
    rest = at_least(g, i, source, old - q)
    q = old - rest
    if not (q > about(g, i, ZERO) and is_within(g, t)):
        return np.inf
    if t == g.n:
        return estimate(g, i, source, rest)
    return estimate(g, i, source, rest) + estimate(g, i, t, at_least(g, i, t, cell(g, i, t, LOT) + q))


@routine
def _cover(g: Search, i: int, t: int, floor: float) -> float:
    """Meet the need from t up to the next lot: by the last lot, a new one, or the next one made sooner."""
    source, last = lot_after(g, i, t), lot_before(g, i, t + 1)
    if not is_within(g, source):
        return np.inf
    need, whole = floor - lowest(g, i, t, source if floor == 0 else t + 1), cell(g, i, source, LOT)
    best, target, amount, u = np.inf, -1, 0.0, t
    for _ in range(
        3
    ):  # t; then the last lot, or the period before; then the lot before that, if time is short
        for q in need, whole:
            cost = advance_estimate(g, i, source, u, q) if q >= need else np.inf
            if cost < best:
                best, target, amount = cost, u, q
        if u > last >= 0:
            u = last
        elif best == np.inf or room_for(g, i, u) < need:
            before = lot_before(g, i, u)
            u = before if before >= 0 else u - 1
        else:
            break
        if u < g.marks[START]:
            break
    return advance(g, i, source, target, amount) if best < np.inf else np.inf


@routine
def shed(g: Search, i: int, first: int, last: int) -> float:
    """Let the lots that serve these periods pass on what they hold too early, where that seems to pay."""
    cost, zero, t = 0.0, about(g, i, ZERO), lot_before(g, i, first + 1)
    t = t if t >= 0 else lot_after(g, i, first)
    while t < last and cost < np.inf:
        lot, following, needed, spare, until_last = cell(g, i, t, LOT), t, -1, np.inf, 0.0
        while following == t or (following < g.marks[STOP] and cell(g, i, following, LOT) == 0):
            spare = min(spare, cell(g, i, following, LEVEL))
            needed = following if needed < 0 and spare < lot - zero else needed
            following += 1
            until_last = spare if following == last else until_last
        best, target, amount = g.own[EAGERNESS] * about(g, i, SCALE), -1, 0.0
        if spare > zero:
            room = room_for(g, i, following)
            for q in spare, room if room < spare else 0.0:
                gain = postpone_estimate(g, i, t, following, q) if q > zero else np.inf
                if gain < best:
                    best, target, amount = gain, following, q
        for u, q in (needed, lot), (last, until_last):
            gain = postpone_estimate(g, i, t, u, q) if t < u < following and q > zero else np.inf
            if gain < best:
                best, target, amount = gain, u, q
        if target >= 0:
            cost += postpone(g, i, t, target, amount)
        t = target if target >= 0 else following
    return cost


@routine
def settle(g: Search, i: int) -> float:
    cost, zero, first, last = 0.0, about(g, i, ZERO), marked(g, i, FROM), marked(g, i, TO)
    for t in range(first, last):
        level = cell(g, i, t, LEVEL)
        if level < -zero:
            depth = rule(g, i, t, DEPTH) if head(g, i, FLAGS) & SOFT else 0.0
            if not (depth and (g.marks[TOLERANT] or t < head(g, i, OPENS))):
                cost += _cover(g, i, t, 0.0)
            elif level < -depth - zero:
                cost += _cover(g, i, t, -depth)
            if cost == np.inf:
                return cost
    if marked(g, i, SHEDS):
        cost += shed(g, i, first, last)
    return cost


@routine
def settle_all(g: Search, cost: float) -> float:
    """Add the cost of letting every marked product follow."""
    while g.marks[WAITING]:
        i = marked(g, 0, HEAP)
        if cost < np.inf:
            cost += settle(g, i)
        unmark_first(g)
    return cost
