"""The best quantities for a fixed pattern of setups under shared capacity: a minimum-cost flow.

The nodes are the periods. An arc moves production of one product between two neighbouring setups. Load above
capacity pays a penalty M[t], so each period has a price 0 ≤ π[t] ≤ M[t]. A plan is optimal if no arc has a
negative reduced cost, π[t] = 0 where time is left, and π[t] = M[t] where it is short. A table has the
cheapest arc between any two periods, so that a path costs no more to find with more products.

Every change returns what it adds to Φ = cost + Σ π[t]·(load[t] - capacity[t]), which at the optimum is the
penalised cost. Φ only rises while `rebalance` restores optimality, so a poor pattern is given up early.

That the quantities for fixed setups are a network flow is Thizy and Van Wassenhove's observation (1985).
Here t and u are periods, and j and k cells (see `records`).
"""

from math import inf

from fastdyn_kernels.jit import inline, routine
from fastdyn_kernels.lotsizing.capacitated.records import (
    ALLOWANCE,
    BACKLOG,
    EXCESS,
    FIELDS,
    HOLDING,
    JOURNAL,
    LEVEL,
    LOT,
    NEXT,
    PER_TIME,
    PERIOD,
    PREVIOUS,
    PRICE,
    PRODUCT,
    REACH,
    SETUP,
    SETUP_TIME,
    TABLED,
    TO_NEXT,
    TO_PREVIOUS,
    UNIT,
    UNIT_TIME,
    ZERO_LOT,
    Network,
    index,
    read,
    store,
    write,
)


@routine
def undo(g: Network, mark: int) -> None:
    end = index(g, g.n, JOURNAL)
    while end > mark:
        end -= 2
        store(g, 0, index(g, 0, end), index(g, 0, end + 1))
    store(g, g.n, JOURNAL, mark)
    if index(g, g.n, TABLED) > mark:
        store(g, g.n, TABLED, mark)


@inline
def has_journal(g: Network) -> bool:
    """Whether there is room for the next few changes. Every loop of changes asks."""
    return index(g, g.n, JOURNAL) < g.full


@inline
def spend(g: Network, work: int) -> bool:
    """Whether any work is still allowed."""
    left = index(g, g.n, ALLOWANCE) - work
    store(g, g.n, ALLOWANCE, left)
    return left >= 0


@inline
def arc(g: Network, t: int, u: int) -> int:
    """The field of record `g.arcs` with the least cost of moving an hour from t to u. Its cell is next."""
    return 2 * (g.band * (2 * t + 1) + u)


@inline
def set_arc(g: Network, k: int, side: int, other: int, cost: float) -> None:
    """Make `other` the PREVIOUS or NEXT setup of k, to which a unit moves at this cost."""
    if (index(g, k, side) != other) | (read(g, k, side + 2) != cost):
        write(g, k, side, other)
        write(g, k, side + 2, cost)


@routine
def _enter(g: Network, k: int, side: int) -> None:
    """Bring the table up to date with an arc of k that may have changed.

    Each period and side has a list with the cost and span of every product's arc, which is quick to search.
    """
    t, span, cost = index(g, k, PERIOD), index(g, k, side) - k, read(g, k, side + 2) * read(g, k, PER_TIME)
    first, own = 2 * g.m * (2 * t + side - PREVIOUS), index(g, k, PRODUCT)
    span = span if (cost < inf) & (abs(span) <= g.band) else 0
    old_cost, old_span = read(g, g.lists, first + 2 * own), index(g, g.lists, first + 2 * own + 1)
    if (span == old_span) & ((cost == old_cost) | (span == 0)):
        return
    write(g, g.lists, first + 2 * own, cost)
    write(g, g.lists, first + 2 * own + 1, span)
    place = arc(g, t, t + old_span)
    if index(g, g.arcs, place + 1) == k:
        least, cheapest, i = inf, -1, g.m
        while i > 0:
            i -= 1
            other = read(g, g.lists, first + 2 * i)
            if (index(g, g.lists, first + 2 * i + 1) == old_span) & (other < least):
                least, cheapest = other, i
        write(g, g.arcs, place, least)
        write(g, g.arcs, place + 1, k + (cheapest - own) * g.n if cheapest >= 0 else 0)
        spend(g, g.m)
    place, length = arc(g, t, t + span), abs(span)
    if (span != 0) & (cost < read(g, g.arcs, place)):
        write(g, g.arcs, place, cost)
        write(g, g.arcs, place + 1, k)
        if length > index(g, t, REACH):
            store(g, t, REACH, length)
        if length > index(g, t + span, REACH):
            store(g, t + span, REACH, length)


@routine
def update_table(g: Network) -> None:
    """From the journal, and only when a path is needed: most changes are undone before that."""
    entry, end = index(g, g.n, TABLED), index(g, g.n, JOURNAL)
    while entry < end:
        k = index(g, 0, entry) // FIELDS
        field = index(g, 0, entry) - k * FIELDS
        if (field >= PREVIOUS) & (field <= NEXT) & (g.n < k) & (k < g.arcs):
            _enter(g, k, field)
        entry += 2
    store(g, g.n, TABLED, index(g, g.n, JOURNAL))


@routine
def commit(g: Network) -> None:
    """Make the changes final, and empty the journal."""
    update_table(g)
    store(g, g.n, JOURNAL, g.journal)
    store(g, g.n, TABLED, g.journal)


@routine
def link(g: Network, j: int, k: int) -> None:
    """Make neighbours of two setups, in either order, and price the arcs between them."""
    if j > k:
        j, k = k, j
    more = less = read(g, j, UNIT) - read(g, k, UNIT)
    s = j
    while s < k:
        level, held, late = read(g, s, LEVEL), read(g, s, HOLDING), -read(g, s, BACKLOG)
        more += held if level >= 0 else late
        less += held if level > 0 else late
        s += 1
    set_arc(g, k, PREVIOUS, j, more if read(g, k, LOT) > 0 else inf)
    set_arc(g, j, NEXT, k, -less if read(g, j, LOT) > 0 else inf)


@inline
def charge(g: Network, k: int, time: float) -> float:
    t = index(g, k, PERIOD)
    write(g, t, EXCESS, read(g, t, EXCESS) + time)
    return read(g, t, PRICE) * time


@routine
def room(g: Network, j: int, k: int) -> float:
    """How much can move from j to k before the arc's cost changes."""
    q, sign, s = read(g, j, LOT), 1.0, j
    if k < j:
        sign, s, k = -1.0, k, j
    while s < k:
        gap = sign * read(g, s, LEVEL)
        if (gap > 0) & (gap < q):
            q = gap
        s += 1
    return q


@routine
def shift(g: Network, j: int, k: int, q: float) -> float:
    """Move q units from j to the neighbouring setup k. Infinite if that breaks a floor."""
    zero_lot, giving, taking = read(g, j, ZERO_LOT), read(g, j, LOT), read(g, k, LOT)
    if giving - q <= zero_lot:
        q = giving
    time = q * read(g, j, UNIT_TIME)
    change = q * (read(g, k, UNIT) - read(g, j, UNIT)) + charge(g, k, time) + charge(g, j, -time)
    write(g, j, LOT, giving - q)
    write(g, k, LOT, taking + q)
    s, end, step, behind, beyond = j, k, -q, index(g, j, PREVIOUS), index(g, k, NEXT)
    if k < j:
        s, end, step, behind, beyond = k, j, q, index(g, j, NEXT), index(g, k, PREVIOUS)
    while s < end:
        old = read(g, s, LEVEL)
        new = old + step
        if abs(new) <= zero_lot:
            new = 0.0
        write(g, s, LEVEL, new)
        held, late = read(g, s, HOLDING), -read(g, s, BACKLOG)
        change += new * (held if new >= 0 else late) - old * (held if old >= 0 else late)
        s += 1
    link(g, j, k)
    if q == giving and behind != j:
        link(g, j, behind)
    if taking == 0 and beyond != k:
        link(g, k, beyond)
    return change


@routine
def settle(g: Network, j: int, last: int) -> float:
    """Fill the arcs of negative reduced cost between the setups j and `last`."""
    change = 0.0
    while j < last and has_journal(g):
        k = index(g, j, NEXT)
        if k == j:
            break
        drift = read(g, j, UNIT_TIME) * (
            read(g, index(g, k, PERIOD), PRICE) - read(g, index(g, j, PERIOD), PRICE)
        )
        flat = -1e-9 * (abs(drift) + read(g, j, HOLDING))
        if read(g, j, TO_NEXT) + drift < flat:
            change += shift(g, j, k, room(g, j, k))
        elif read(g, k, TO_PREVIOUS) - drift < flat:
            change += shift(g, k, j, room(g, k, j))
        else:
            j = k
    return change


@routine
def drop(g: Network, k: int) -> float:
    """Remove the setup of an empty lot."""
    before, after = index(g, k, PREVIOUS), index(g, k, NEXT)
    write(g, k, LOT, -1.0)
    write(g, k, PREVIOUS, k)
    write(g, k, NEXT, k)
    change = charge(g, k, -read(g, k, SETUP_TIME)) - read(g, k, SETUP)
    if before < k < after:
        link(g, before, after)
        change += settle(g, before, after)
    elif before < k:
        set_arc(g, before, NEXT, before, inf)
    elif after > k:
        set_arc(g, after, PREVIOUS, after, inf)
    return change


@routine
def drop_emptied(g: Network) -> tuple[float, bool]:
    """Close the lots that the changes in the journal emptied. Returns the change in Φ, and whether any."""
    change, found, entry = 0.0, False, g.journal
    while entry < index(g, g.n, JOURNAL) and has_journal(g):
        place = index(g, 0, entry)
        k = place // FIELDS
        if (place - k * FIELDS == LOT) & (g.n < k) & (k < g.arcs) & (read(g, 0, place) == 0):
            change += drop(g, k)
            found = True
        entry += 2
    return change, found
