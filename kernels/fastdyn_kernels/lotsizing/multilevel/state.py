"""A factory's plan in the form that a local search changes and takes back, and its two elementary changes.

Apart from setups and overload, cost is linear in the lots. A unit of i that arrives in t costs its PRICE: the
unit cost and holding from t to the end, less the holding that its components no longer need. So a change is
priced at once, and stock is followed only to keep it within its limits.

Parents are numbered before their components. All lies in four flat arrays, as a record of many would be
copied at every call. `cells` and `links` may be shared by searches that keep to different periods.
"""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Out1, inline, record, routine
from fastdyn_kernels.lotsizing.lot_sizes import rounded_down, rounded_up
from fastdyn_kernels.splitmix import next_uniform

# A product in a period: its lot, its stock above the safety stock, its setup cost, its price, and the holding
# that its components save. Period n is empty, and stands for a lot that is never made.
LOT, LEVEL, SETUP, PRICE, CARRY = range(5)
CELL = 5
# In period n + 1: the quantity that counts as none, the size of a typical change in cost, and the part of the
# setup cost that only stands in for a concave cost.
ZERO, SCALE, INTERCEPT = range(3)
# Its rules, read only if it has any: lot sizes; the safety stock, how far below it stock may fall, the price
# of a late unit, and the level at the ceiling.
LEAST, MOST, MULTIPLE, SAFETY, DEPTH, LATE, CEILING = range(7)
RULE = 7
# A resource in a period: load less capacity, the penalty on it, the price of overtime, and what counts as
# none.
EXCESS, PENALTY, OVERTIME, TOLERANCE = range(4)
LOAD = 4
MEMBERS, JOINT_SETUP = range(2)  # a family in a period: how many have a lot, and its cost
JOINT = 2
# `links` has a head for each product, then each family and resource: its offset, first open period, the head
# of its family, and its flags; the range of its components or members; and that of its resources.
OFFSET, OPENS, FAMILY, FLAGS, FIRST, END, FIRST_USE, END_USE = range(8)
HEAD = 8
RULED, SOFT = 1, 2  # flags: it has lot rules; its stock may pass a limit at a price
# `own` starts with: the share of the components' holding that estimates count; the price of a breach; what
# this move's overload costs beyond its penalty; and how many more cells it overloads that have no overtime.
# EAGERNESS is the loss, in its typical costs, that a component will bear to pass a surplus on.
CAUTION, BREACH, UNPAID, OVERLOADED, EAGERNESS = range(5)
JOURNAL = 5
# `marks` starts with: the random state; the end of the journal and of the heap; the periods that may change;
# the last place that was overloaded, and the last that was relieved; a head and a period that may get no
# setup, and a period whose family setup is taken as paid; whether lateness is let be; and the work done.
RANDOM, WRITTEN, WAITING, START, STOP, HOT, FREED, BARRED, BARRED_AT, PAID_AT, TOLERANT, WORK = range(12)
MARKS = 12
# Then for each product: the periods in which its stock changed, whether it may shed a surplus, and a heap
# slot.
FROM, TO, SHEDS, HEAP = range(4)
MARK = 4


@record
class Search(NamedTuple):
    m: int  # products
    n: int  # periods
    families: int
    rules: int  # where these parts begin in `cells`
    loads: int
    joints: int
    weights: int  # two for each entry: a quantity, or a unit time and a setup time
    entries: int  # in `links`
    cells: Out1
    links: Int1
    own: Out1
    marks: Int1


@inline
def uniform(g: Search) -> float:
    return next_uniform(g.marks, RANDOM)


@inline
def place(g: Search, i: int, t: int) -> int:
    return (i * (g.n + 2) + t) * CELL


@inline
def read(g: Search, where: int) -> float:
    return g.cells[np.uint64(where)]


@inline
def cell(g: Search, i: int, t: int, field: int) -> float:
    return read(g, place(g, i, t) + field)


@inline
def about(g: Search, i: int, field: int) -> float:
    return cell(g, i, g.n + 1, field)


@inline
def rule(g: Search, i: int, t: int, field: int) -> float:
    return read(g, g.rules + (i * g.n + t) * RULE + field)


@inline
def head(g: Search, i: int, field: int) -> int:
    return g.links[np.uint64(i * HEAD + field)]


@inline
def entry(g: Search, k: int) -> int:
    return g.links[np.uint64(g.entries + k)]


@inline
def weight(g: Search, k: int, which: int) -> float:
    return read(g, g.weights + 2 * k + which)


@inline
def load_place(g: Search, k: int, t: int) -> int:
    return g.loads + (entry(g, k) * g.n + t) * LOAD


@inline
def joint_place(g: Search, family: int, t: int) -> int:
    return g.joints + ((family - g.m) * g.n + t) * JOINT


@inline
def write(g: Search, where: int, value: float) -> None:
    used = np.uint64(g.marks[WRITTEN])
    g.own[used], g.own[used + np.uint64(1)] = where, read(g, where)
    g.marks[WRITTEN] += 2
    g.cells[np.uint64(where)] = value


@inline
def has_room(g: Search, writes: int) -> bool:
    return g.marks[WRITTEN] + 2 * writes < len(g.own)


@inline
def undo(g: Search) -> None:
    for j in range(g.marks[WRITTEN] - 2, JOURNAL - 1, -2):
        g.cells[np.uint64(np.int64(g.own[np.uint64(j)]))] = g.own[np.uint64(j + 1)]


@inline
def mark_place(i: int, field: int) -> int:
    return MARKS + i * MARK + field


@inline
def marked(g: Search, i: int, field: int) -> int:
    return g.marks[np.uint64(mark_place(i, field))]


@inline
def set_mark(g: Search, i: int, field: int, value: int) -> None:
    g.marks[np.uint64(mark_place(i, field))] = value


@inline
def _mark(g: Search, i: int, first: int, last: int) -> None:
    """Note that i's stock changed. The heap gives the lowest number first, and so the parents."""
    if marked(g, i, TO):
        first, last = min(first, marked(g, i, FROM)), max(last, marked(g, i, TO))
    else:
        slot = g.marks[WAITING]
        g.marks[WAITING] += 1
        while slot and marked(g, (slot - 1) >> 1, HEAP) > i:
            set_mark(g, slot, HEAP, marked(g, (slot - 1) >> 1, HEAP))
            slot = (slot - 1) >> 1
        set_mark(g, slot, HEAP, i)
    set_mark(g, i, FROM, first)
    set_mark(g, i, TO, last)


@inline
def unmark_first(g: Search) -> None:
    set_mark(g, marked(g, 0, HEAP), TO, 0)
    set_mark(g, marked(g, 0, HEAP), SHEDS, 0)
    size = g.marks[WAITING] = g.marks[WAITING] - 1
    i, slot = marked(g, size, HEAP), 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and marked(g, child + 1, HEAP) < marked(g, child, HEAP)
        if marked(g, child, HEAP) >= i:
            break
        set_mark(g, slot, HEAP, marked(g, child, HEAP))
        slot = child
    set_mark(g, slot, HEAP, i)


@inline
def at_least(g: Search, i: int, t: int, q: float) -> float:
    """The smallest lot from q on, which may be none; infinite if there is no such size."""
    zero = about(g, i, ZERO)
    if q <= zero:
        return 0.0
    if head(g, i, FLAGS) & RULED:
        return rounded_up(q, rule(g, i, t, LEAST), rule(g, i, t, MOST), rule(g, i, t, MULTIPLE), zero)
    return q


@inline
def at_most(g: Search, i: int, t: int, q: float) -> float:
    if head(g, i, FLAGS) & RULED:
        return rounded_down(
            q, rule(g, i, t, LEAST), rule(g, i, t, MOST), rule(g, i, t, MULTIPLE), about(g, i, ZERO)
        )
    return q


@inline
def _strain(g: Search, where: int, time: float) -> float:
    excess = read(g, where + EXCESS)
    return (max(excess + time, 0.0) - max(excess, 0.0)) * read(g, where + PENALTY)


@inline
def estimate(g: Search, i: int, t: int, lot: float) -> float:
    """What this lot would cost more than the present one, if i's components follow in part."""
    if t == g.n:
        return 0.0
    here, family = place(g, i, t), head(g, i, FAMILY)
    more, opened = lot - read(g, here + LOT), (lot > 0) - 1.0 * (read(g, here + LOT) > 0)
    barred = t == g.marks[BARRED_AT] and (g.marks[BARRED] == i or g.marks[BARRED] == family > 0)
    if lot == np.inf or (opened > 0 and (barred or t < head(g, i, OPENS))):
        return np.inf
    cost = more * (read(g, here + PRICE) + g.own[CAUTION] * read(g, here + CARRY)) + opened * read(
        g, here + SETUP
    )
    for k in range(head(g, i, FIRST_USE), head(g, i, END_USE)):
        cost += _strain(g, load_place(g, k, t), more * weight(g, k, 0) + opened * weight(g, k, 1))
    if (
        family
        and opened
        and t != g.marks[PAID_AT]
        and read(g, joint_place(g, family, t) + MEMBERS) == (opened < 0)
    ):
        cost += opened * read(g, joint_place(g, family, t) + JOINT_SETUP)
        for k in range(head(g, family, FIRST_USE), head(g, family, END_USE)):
            cost += _strain(g, load_place(g, k, t), opened * weight(g, k, 1))
    return cost


@inline
def _occupy(g: Search, i: int, t: int, more: float, opened: float) -> float:
    cost = 0.0
    for k in range(head(g, i, FIRST_USE), head(g, i, END_USE)):
        where = load_place(g, k, t)
        old, tolerance = read(g, where + EXCESS), read(g, where + TOLERANCE)
        new = old + (more * weight(g, k, 0) + opened * weight(g, k, 1))
        write(g, where + EXCESS, new)
        if max(old, new) > 0:
            over, price = max(new, 0.0) - max(old, 0.0), read(g, where + OVERTIME)
            cost += over * read(g, where + PENALTY)
            g.own[UNPAID] += over * ((price if price < np.inf else 0.0) - read(g, where + PENALTY))
            g.own[OVERLOADED] += (new > tolerance) - 1.0 * (old > tolerance) if price == np.inf else 0.0
        if new > max(old, tolerance):
            g.marks[HOT] = where
        elif new < -tolerance <= old:
            g.marks[FREED] = where
    return cost


@routine
def resize(g: Search, i: int, t: int, lot: float) -> float:
    """Change a lot, but not yet the stock. Every change returns its cost, or infinity if it cannot be."""
    here, family = place(g, i, t), head(g, i, FAMILY)
    uses = head(g, i, END_USE) - head(g, i, FIRST_USE) + head(g, family, END_USE) - head(g, family, FIRST_USE)
    if (
        not max(g.marks[START], head(g, i, OPENS)) <= t < g.marks[STOP]
        or lot == np.inf
        or not has_room(g, uses + 2)
    ):
        return np.inf
    more, opened = lot - read(g, here + LOT), (lot > 0) - 1.0 * (read(g, here + LOT) > 0)
    write(g, here + LOT, lot)
    cost = more * read(g, here + PRICE) + opened * read(g, here + SETUP) + _occupy(g, i, t, more, opened)
    if family and opened:
        where = joint_place(g, family, t)
        if read(g, where + MEMBERS) == (opened < 0):
            cost += opened * read(g, where + JOINT_SETUP) + _occupy(g, family, t, 0.0, opened)
        write(g, where + MEMBERS, read(g, where + MEMBERS) + opened)
    return cost


@inline
def _beyond_limits(g: Search, i: int, t: int, level: float) -> float:
    """What stock costs beside its holding."""
    safety = rule(g, i, t, SAFETY)
    breach = min(max(-level, 0.0), safety) + max(level - rule(g, i, t, CEILING), 0.0)
    return g.own[BREACH] * breach + rule(g, i, t, LATE) * max(-level - safety, 0.0)


@inline
def _add_stock(g: Search, i: int, first: int, last: int, q: float) -> float:
    if first < g.marks[START] or not has_room(g, last - first):
        return np.inf
    cost, here = 0.0, place(g, i, 0) + LEVEL
    for t in range(first, last if head(g, i, FLAGS) & SOFT else first):
        level = read(g, here + t * CELL)
        cost += _beyond_limits(g, i, t, level + q) - _beyond_limits(g, i, t, level)
    for t in range(first, last):
        write(g, here + t * CELL, read(g, here + t * CELL) + q)
    _mark(g, i, first, last)
    return cost


@routine
def make_ahead(g: Search, i: int, first: int, last: int, q: float) -> float:
    """Follow in the stock that q more units of i are made by each of the periods first..last-1."""
    if last > g.marks[STOP]:
        return np.inf
    cost, offset = _add_stock(g, i, first, last, q), head(g, i, OFFSET)
    for k in range(head(g, i, FIRST), head(g, i, END)):
        cost += _add_stock(g, entry(g, k), first - offset, last - offset * (last < g.n), -q * weight(g, k, 0))
        set_mark(g, entry(g, k), SHEDS, 1)
    return cost
