"""The neighbourhood of a factory's plan. Each move returns its cost, and `repair` does the rest.

A move opens, closes or shifts a lot, passes part of one to a neighbour, plans a stretch of one product again,
or opens or closes a period for a whole family. A second product may then make way on a resource, or use it.
"""

import numpy as np

from fastdyn_kernels.jit import Out2, inline, routine
from fastdyn_kernels.lotsizing.multilevel.repair import (
    advance,
    advance_estimate,
    is_within,
    lot_after,
    lot_before,
    lowest,
    postpone,
    postpone_estimate,
    room_for,
    settle,
    shed,
)
from fastdyn_kernels.lotsizing.multilevel.state import (
    BARRED,
    BARRED_AT,
    CEILING,
    END,
    END_USE,
    FAMILY,
    FIRST,
    FIRST_USE,
    FLAGS,
    LEAST,
    LEVEL,
    LOAD,
    LOT,
    MEMBERS,
    MULTIPLE,
    OFFSET,
    PAID_AT,
    RULED,
    SAFETY,
    SOFT,
    START,
    STOP,
    TOLERANT,
    WORK,
    ZERO,
    Search,
    about,
    at_least,
    at_most,
    cell,
    entry,
    estimate,
    head,
    joint_place,
    make_ahead,
    read,
    resize,
    rule,
    uniform,
    weight,
)

STRETCH = 16  # the most periods that are planned again: the work grows with their square
_CHANCE_OF_FAMILY, _CHANCE_OF_REPLANNING = 0.1, 0.05  # these moves take the time of some ten others


@inline
def _pick(g: Search, first: int, end: int) -> int:
    return entry(g, first + int(uniform(g) * (end - first)))


@inline
def _part(g: Search, i: int, source: int, t: int) -> float:
    """An amount at which the cost of moving changes: a resource fills or is relieved, or a stock runs out."""
    dice, first, last = uniform(g), min(source, t), max(source, t)
    if head(g, i, END_USE) > head(g, i, FIRST_USE) and dice < 0.7:
        over = -room_for(g, i, source)
        return over if over > about(g, i, ZERO) and dice < 0.5 else room_for(g, i, t)
    if head(g, i, FLAGS) & RULED and uniform(g) < 0.5:
        return rule(g, i, first, MULTIPLE) or cell(g, i, source, LOT) - rule(
            g, i, min(source, g.n - 1), LEAST
        )
    if head(g, i, FLAGS) & SOFT and uniform(g) < 0.7:
        u = first + int(uniform(g) * (last - first))
        level = cell(g, i, u, LEVEL)
        return -level - rule(g, i, u, SAFETY) * (dice < 0.5) if t < source else level - rule(g, i, u, CEILING)
    if t < source and head(g, i, END) > head(g, i, FIRST):
        k, offset = (
            head(g, i, FIRST) + int(uniform(g) * (head(g, i, END) - head(g, i, FIRST))),
            head(g, i, OFFSET),
        )
        if first - offset >= g.marks[START]:
            return lowest(g, entry(g, k), first - offset, last - offset * (last < g.n)) / weight(g, k, 0)
    return np.inf if t > source else 0.0


@inline
def _postpone_part(g: Search, i: int, source: int, t: int, q: float) -> float:
    may_be_late = head(g, i, FLAGS) & SOFT and g.marks[TOLERANT] and uniform(g) < 0.5
    return postpone(g, i, source, t, q if may_be_late else min(q, lowest(g, i, source, t)))


@inline
def _advance_part(g: Search, i: int, source: int, t: int, q: float) -> float:
    """Rounded down to the lot sizes as often as up."""
    q = min(q, cell(g, i, source, LOT) if source < g.n else np.inf)
    if head(g, i, FLAGS) & RULED and q < np.inf and uniform(g) < 0.5:
        q = at_most(g, i, t, cell(g, i, t, LOT) + q) - cell(g, i, t, LOT)
    return advance(g, i, source, t, q)


@inline
def _move_whole(g: Search, i: int, source: int, t: int) -> float:
    """The earlier lots then cover what is missing, or shed what is too much."""
    g.marks[BARRED], g.marks[BARRED_AT] = i, source
    if t > source:
        return postpone(g, i, source, t, np.inf)
    cost = advance(g, i, source, t, cell(g, i, source, LOT))
    return cost + shed(g, i, t - 1, t) if cost < np.inf and t > g.marks[START] else cost


@routine
def _replan(g: Search, i: int, t: int, work: Out2) -> float:
    """The best lots between some earlier and some later lot, by the recursion of Wagner and Whitin."""
    first, last = t, t
    for _ in range(2):
        before = lot_before(g, i, first)
        first = before if before > max(t - STRETCH // 2, -1) else first
    for _ in range(2):
        after = lot_after(g, i, last)
        last = after if after - first <= STRETCH else last
    if last - first < 2:
        return 0.0
    need, best, source, new, made, size = work[0], work[1], work[2], work[3], 0.0, last - first
    need[0], best[0] = 0.0, 0.0
    for k in range(size):  # need[k] is what must be made in the first k periods
        made += cell(g, i, first + k, LOT)
        need[k + 1] = max(need[k], made - (max(cell(g, i, first + k, LEVEL), 0.0) if k < size - 1 else 0.0))
        best[k + 1], new[k] = np.inf, 0.0
    for k in range(size):
        none = estimate(g, i, first + k, 0.0)
        for end in range(k + 1, size + 1):
            q = need[end] - need[k]
            cost = best[k] + (estimate(g, i, first + k, q) - none if q > about(g, i, ZERO) else 0.0)
            if cost < best[end]:
                best[end], source[end] = cost, k
    g.marks[WORK] += size * size // 4
    if not best[size] < np.inf:
        return np.inf
    end = size
    while end:
        k = int(source[end])
        new[k], end = at_least(g, i, first + k, need[end] - need[k]), k
    cost, ahead, since = 0.0, 0.0, first
    for u in range(first, last):
        more = new[u - first] - cell(g, i, u, LOT)
        if abs(more) > about(g, i, ZERO) and cost < np.inf:
            cost += resize(g, i, u, new[u - first])
            cost += make_ahead(g, i, since, u, ahead) if abs(ahead) > about(g, i, ZERO) else 0.0
            ahead, since = ahead + more, u
    return cost


@routine
def _move_family(g: Search, family: int, t: int, work: Out2) -> float:
    """Close period t, open it, or move its setup by a period; each member then makes the best of that."""
    cost, dice, opened = 0.0, uniform(g), t
    if read(g, joint_place(g, family, t) + MEMBERS):
        g.marks[BARRED], g.marks[BARRED_AT], opened = (
            family,
            t,
            -1 if dice < 0.4 else t + 1 if dice < 0.7 else t - 1,
        )
    g.marks[PAID_AT] = opened = opened if g.marks[START] <= opened < g.marks[STOP] else -1
    for k in range(head(g, family, FIRST), head(g, family, END)):
        i = entry(g, k)
        before, lot = lot_before(g, i, t), cell(g, i, t, LOT)
        if lot > 0 and (opened >= 0 or before >= 0):
            u = opened if opened >= 0 else before
            cost += postpone(g, i, t, u, np.inf) if u > t else advance(g, i, t, u, lot)
            cost += settle(g, i) if cost < np.inf else 0.0
        elif lot > 0:
            cost += postpone(g, i, t, lot_after(g, i, t), np.inf)
        if cost < np.inf and not head(g, i, FLAGS) & RULED:
            cost += _replan(g, i, t, work)
        elif cost < np.inf and opened == t and before >= 0:
            cost += shed(g, i, before, t)
        if cost == np.inf:
            break
    return cost


@routine
def propose(g: Search, i: int, t: int, work: Out2) -> float:
    """A move of product i about period t. `work` has four rows of STRETCH + 1."""
    dice = uniform(g)
    if dice < _CHANCE_OF_FAMILY and head(g, i, FAMILY):
        return _move_family(g, head(g, i, FAMILY), t, work)
    if dice > 1 - _CHANCE_OF_REPLANNING and not head(g, i, FLAGS) & RULED:
        return _replan(g, i, t, work)
    before, after, dice = lot_before(g, i, t), lot_after(g, i, t), uniform(g)
    if cell(g, i, t, LOT) == 0:
        if dice < 0.55 and before >= 0:
            if dice < 0.25:
                return _move_whole(g, i, before, t)
            return _postpone_part(g, i, before, t, np.inf if dice < 0.45 else _part(g, i, before, t))
        if not is_within(g, after):
            return np.inf
        if dice < 0.85 and after < g.n:
            return _move_whole(g, i, after, t)
        return _advance_part(g, i, after, t, _part(g, i, after, t))
    if dice < 0.5:
        if before < 0:
            return np.inf
        return (
            _move_whole(g, i, t, before)
            if dice < 0.2
            else _advance_part(g, i, t, before, _part(g, i, t, before))
        )
    if not is_within(g, after):
        return np.inf
    if dice < 0.65:
        return _move_whole(g, i, t, after)
    if dice < 0.75 and after == g.n:
        return _advance_part(g, i, after, t, _part(g, i, after, t))
    return _postpone_part(g, i, t, after, np.inf if dice < 0.8 else _part(g, i, t, after))


@inline
def _user(g: Search, where: int) -> tuple[int, int]:
    """A product that has a lot on this resource in this period, or -1; and the period."""
    resource, t = divmod((where - g.loads) // LOAD, g.n)
    resource += g.m + g.families
    for _ in range(4):
        i = _pick(g, head(g, resource, FIRST), head(g, resource, END))
        if cell(g, i, t, LOT) > 0:
            return i, t
    return -1, t


@routine
def make_way(g: Search, where: int) -> float:
    """Move some product's load out of an overloaded period, by the move that seems cheapest."""
    best, who, target, amount, t = 0.0, -1, 0, 0.0, 0
    for _ in range(2):
        i, t = _user(g, where)
        if i < 0:
            continue
        lot, over = cell(g, i, t, LOT), -room_for(g, i, t)
        before, after = lot_before(g, i, t), lot_after(g, i, t)
        for u in before, t - 1 if before < t - 1 else -1, after, t + 1 if after > t + 1 else -1:
            if u < 0 or not is_within(g, u):
                continue
            most = min(lot, lowest(g, i, t, u)) if u > t else lot
            for q in min(over, most), most:
                if q > about(g, i, ZERO):
                    q = lot - at_most(g, i, t, max(lot - q, 0.0)) if u > t and q < most else q
                    cost = (
                        postpone_estimate(g, i, t, u, min(q, most))
                        if u > t
                        else advance_estimate(g, i, t, u, q)
                    )
                    if cost < best:
                        best, who, target, amount = cost, i, u, min(q, most)
    if who < 0:
        return 0.0
    return postpone(g, who, t, target, amount) if target > t else advance(g, who, t, target, amount)


@routine
def take_up(g: Search, where: int) -> float:
    """Let some product use the time that has come free for what it made too early."""
    i, t = _user(g, where)
    return shed(g, i, t - 1, t) if i >= 0 and t > g.marks[START] else 0.0
