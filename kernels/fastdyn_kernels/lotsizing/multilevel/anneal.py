"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) over the lots of a factory.

A move that raises the cost by Δ is kept with probability exp(-Δ/T), where T is in proportion to the moved
product's own setup cost. Lot rules and the supply of components always hold. Overload pays a penalty, which
rises where it persists and falls elsewhere, but never exceeds the price of overtime.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import In1, Out1, Out2, inline, record, routine, search
from fastdyn_kernels.lotsizing.curves import NONE, Curve, value
from fastdyn_kernels.lotsizing.multilevel.moves import make_way, propose, take_up
from fastdyn_kernels.lotsizing.multilevel.repair import settle_all
from fastdyn_kernels.lotsizing.multilevel.state import (
    BARRED_AT,
    CAUTION,
    CELL,
    EAGERNESS,
    EXCESS,
    FREED,
    HOT,
    INTERCEPT,
    JOURNAL,
    LOAD,
    LOT,
    OPENS,
    OVERLOADED,
    OVERTIME,
    PAID_AT,
    PENALTY,
    SCALE,
    START,
    STOP,
    TOLERANCE,
    TOLERANT,
    UNPAID,
    WORK,
    WRITTEN,
    Search,
    about,
    cell,
    head,
    read,
    undo,
    uniform,
)

# The tally of a search: its true cost since the start, its overloaded cells, and the least cost without any.
COST, OVERLOADS, BEST = range(3)
_BURST = 8  # moves of one product in a row, while its rows are in the cache
_EAGERNESS = 2.0  # at most: enough to pay for a setup
_SECOND_MOVES = 3  # that may follow one move, each making way for the last


@record
class Schedule(NamedTuple):
    work: int  # in changed cells, or about ten nanoseconds each
    first_temperature: float
    last_temperature: float
    rise: float  # of a penalty where there is overload, and its fall elsewhere
    fall: float
    interval: int  # the work between those changes
    eager: float  # the share of moves in which components follow even at a loss of their own
    seeks_best: bool  # only a search that has all periods to itself knows its cost


@routine
def _concave_change(g: Search, curve: Curve) -> float:
    """What the move's lots cost on the curve, less what stood in for it. It goes back through the journal."""
    change = 0.0
    for forward in False, True:
        for k in range(JOURNAL, g.marks[WRITTEN], 2):
            j = k if forward else g.marks[WRITTEN] - 2 - (k - JOURNAL)
            where = int(g.own[j])
            if where < g.rules and where % CELL == LOT:
                i, t = divmod(where // CELL, g.n + 2)
                new, old = g.cells[where], g.own[j + 1]
                g.cells[where], g.own[j + 1] = old, new
                if not forward:
                    change += value(curve, new, i, t) - value(curve, old, i, t)
                    change -= about(g, i, INTERCEPT) * ((new > 0) - 1.0 * (old > 0))
    return change


@inline
def _attempt(g: Search, curve: Curve, i: int, allowed: float, eager: float, work: Out2) -> float:
    """The true cost of a move, which is kept if its penalised cost is within `allowed`; infinite if not."""
    marks, dice = g.marks, uniform(g)
    marks[WRITTEN], marks[HOT], marks[FREED], marks[TOLERANT] = JOURNAL, 0, 0, int(dice * 1024) & 1
    marks[BARRED_AT] = marks[PAID_AT] = -1
    g.own[CAUTION], g.own[UNPAID], g.own[OVERLOADED] = min(max(1.6 * dice - 0.4, 0.0), 1.0), 0.0, 0.0
    g.own[EAGERNESS] = _EAGERNESS * uniform(g) if uniform(g) < eager else 0.0
    first = max(marks[START], head(g, i, OPENS))
    cost = (
        propose(g, i, first + int(uniform(g) * (marks[STOP] - first)), work)
        if first < marks[STOP]
        else np.inf
    )
    cost = settle_all(g, cost)
    for _ in range(_SECOND_MOVES):
        hot, freed = marks[HOT], marks[FREED]
        if not allowed < cost < np.inf:
            break
        if hot and read(g, hot + EXCESS) > read(g, hot + TOLERANCE):
            if cost - 2 * read(g, hot + EXCESS) * read(g, hot + PENALTY) > allowed:
                break
            cost = settle_all(g, cost + make_way(g, hot))
        elif freed:
            marks[FREED] = 0
            cost = settle_all(g, cost + take_up(g, freed))
        else:
            break
    if curve.kind != NONE and cost < np.inf:
        cost += _concave_change(g, curve)
    marks[WORK] += 4 + (marks[WRITTEN] - JOURNAL) // 2
    if cost <= allowed:
        return cost + g.own[UNPAID]
    undo(g)
    return np.inf


@routine
def _adapt_penalties(g: Search, schedule: Schedule, least: In1, most: In1) -> None:
    for r in range(len(least)):
        for t in range(g.marks[START], g.marks[STOP]):
            here = g.loads + (r * g.n + t) * LOAD
            factor = schedule.rise if read(g, here + EXCESS) > read(g, here + TOLERANCE) else schedule.fall
            penalty = min(max(read(g, here + PENALTY) * factor, least[r]), most[r])
            g.cells[here + PENALTY] = min(penalty, read(g, here + OVERTIME))


@search
def anneal(
    g: Search, curve: Curve, schedule: Schedule, least: In1, most: In1, tally: Out1, best: Out2, work: Out2
) -> None:
    """Move the plan on within its periods. `least` and `most` bound each resource's penalties."""
    hot, cold, marks = schedule.first_temperature, schedule.last_temperature, g.marks
    marks[WORK], due = 0, 0
    while marks[WORK] < schedule.work:
        temperature, due = hot * (cold / hot) ** (marks[WORK] / schedule.work), due + schedule.interval
        while marks[WORK] < min(due, schedule.work):
            i = int(uniform(g) * g.m)
            for _ in range(_BURST):
                change = _attempt(
                    g,
                    curve,
                    i,
                    -temperature * about(g, i, SCALE) * math.log(1 - uniform(g)),
                    schedule.eager,
                    work,
                )
                if change < np.inf:
                    tally[COST], tally[OVERLOADS] = tally[COST] + change, tally[OVERLOADS] + g.own[OVERLOADED]
                    if schedule.seeks_best and not tally[OVERLOADS] and tally[COST] < tally[BEST]:
                        tally[BEST] = tally[COST] - 1e-6 * about(g, i, SCALE)
                        marks[WORK] += best.size // 8
                        for j in range(g.m):
                            for t in range(g.n):
                                best[j, t] = cell(g, j, t, LOT)
        _adapt_penalties(g, schedule, least, most)
