"""Simulated annealing over setup patterns, each judged with its best quantities (see `network`)."""

import math

import numpy as np

from fastdyn_kernels.jit import In1, In2, Int1, Out1, Out2, inline, kernel, routine
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at, floor_at, flows
from fastdyn_kernels.lotsizing.network import (
    ALLOWANCE,
    CRUMB,
    EXCESS,
    FROM_NEXT,
    HOLDING,
    LATE,
    LEVEL,
    LOT,
    NEXT,
    OVERTIME,
    PENALTY,
    PER_TIME,
    PREVIOUS,
    PRICE,
    RANDOM,
    SETUP,
    SETUP_TIME,
    SLACK,
    TO_PREVIOUS,
    UNIT,
    UNIT_TIME,
    USED,
    Network,
    crowded,
    drop_emptied,
    drop_if_empty,
    join,
    neighbour,
    open_setup,
    period,
    read,
    settle,
    shift,
    store,
    undo,
)
from fastdyn_kernels.lotsizing.paths import rebalance

AVAILABLE, PRICES, PENALTIES, OVERTIME_PRICES, TOLERANCES = range(5)  # rows of the table of periods
LINE_ROWS = 5
OVERLOAD, COST = range(2)  # of the best plan: load that cannot be paid for, then cost

# The chances of a second, opposite change, and of a plain closing or opening where a shift is possible too.
_CHANCE_OF_PAIR, _CHANCE_OF_CLOSING, _CHANCE_OF_OPENING = 0.5, 0.25, 0.2
_CHANCE_OF_LEAP = 0.1
_WORK = 50_000_000  # cells visited in one call
_TRIES = 4  # at finding the second change
_PENALTY_RISE, _OVERLOADED_SHARE = 1.1, 0.3  # the penalties settle where this share of checks finds overload


@inline
def _random(g: Network) -> float:
    """Uniform on [0, 1), by SplitMix64."""
    g.tally[RANDOM] += -0x61C8864680B583EB
    z = np.uint64(g.tally[RANDOM])
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline
def _offset(g: Network) -> int:
    """Mostly a step to either side. Where late or early costs little, a lot's best place can be further."""
    dice = _random(g)
    size = 1 if _random(g) > _CHANCE_OF_LEAP else 2 + int(_random(g) ** 2 * min(g.n - 2, 12))
    return size if dice < 0.5 else -size


@routine
def _around(g: Network, i: int, t: int) -> tuple[int, int]:
    """The setups before and after period t, which has none; t stands for a missing one."""
    for before in range(t - 1, -1, -1):
        if read(g, before, i, LOT) >= 0:
            return before, max(neighbour(g, before, i, NEXT), t)
    for after in range(t + 1, g.n):
        if read(g, after, i, LOT) >= 0:
            return t, after
    return t, t


@routine
def _open(g: Network, i: int, t: int) -> float:
    if read(g, t, i, SETUP) == np.inf:
        return np.inf
    before, after = _around(g, i, t)
    return open_setup(g, i, t, before, after) + settle(g, i, before, after)


@routine
def _close(g: Network, i: int, t: int) -> float:
    """Give the lot of t to its neighbours: what stock allows to the later, the rest to the earlier."""
    before, after, change = neighbour(g, t, i, PREVIOUS), neighbour(g, t, i, NEXT), 0.0
    if after > t:
        q = read(g, t, i, LOT)
        for s in range(t, after if before < t else t):
            q = min(q, read(g, s, i, LEVEL))
        change = shift(g, i, t, after, q) if q > 0 else 0.0
    if change == np.inf or before == after:
        return np.inf
    if read(g, t, i, LOT) > 0:
        change += shift(g, i, t, before, read(g, t, i, LOT))
    return change + drop_if_empty(g, i, t)


@routine
def _change(g: Network, i: int, source: int, target: int) -> float:
    """Open a setup in `target` and close the one in `source`; -1 stands for neither."""
    change = _open(g, i, target) if target >= 0 else 0.0
    if source >= 0 and change < np.inf:
        change += _close(g, i, source)
    return np.inf if crowded(g) else change


@routine
def _propose(g: Network, allowed: float) -> float:
    """Change the pattern of one product, or of two in opposite ways. Returns the change in Φ."""
    i, t, dice = int(_random(g) * g.m), int(_random(g) * g.n), _random(g)
    u = t + _offset(g)
    if read(g, t, i, LOT) < 0:
        source, target = (
            u if dice > _CHANCE_OF_OPENING and 0 <= u < g.n and read(g, u, i, LOT) >= 0 else -1,
            t,
        )
    else:
        source, target = t, u if dice > _CHANCE_OF_CLOSING and 0 <= u < g.n and read(g, u, i, LOT) < 0 else -1
    change = _change(g, i, source, target)
    if not change <= allowed or _random(g) > _CHANCE_OF_PAIR:
        return change
    mark = g.tally[USED]
    for _ in range(_TRIES):
        j = int(_random(g) * g.m)
        t = target if target >= 0 and (source < 0 or _random(g) < 0.5) else source
        u = (
            t + (1 if _random(g) < 0.5 else -1)
            if source < 0 or target < 0 or _random(g) < 0.3
            else source + target - t
        )
        if j == i or (read(g, t, j, LOT) >= 0) != (t == target):
            continue
        u = u if 0 <= u < g.n and (read(g, u, j, LOT) >= 0) != (t == target) else -1
        second = _change(g, j, t, u) if t == target else _change(g, j, u, t)
        if change + second <= allowed:
            return change + second
        undo(g, mark)
    return change


@routine
def _attempt(g: Network, allowed: float) -> tuple[float, bool]:
    """One move, kept if the penalised cost rises by no more than `allowed`."""
    g.tally[USED] = 0
    change = _propose(g, allowed)
    while change <= allowed:
        rise, balanced = rebalance(g, allowed - change, 8 * g.n + 64)
        if not balanced:
            break
        fall, dropped = drop_emptied(g)
        change += rise + fall
        if not dropped and not crowded(g) and change <= allowed:
            return change, True
        if not dropped:
            break
    undo(g, 0)
    return 0.0, False


@routine
def _optimise(g: Network) -> float:
    """Make the quantities optimal from any state, dropping the setups that end up empty."""
    total = 0.0
    for sweep in range(32):
        change, moved = 0.0, False
        for i in range(g.m):
            for t in range(g.n):
                g.tally[USED] = 0
                if read(g, t, i, LOT) >= 0:
                    change += drop_if_empty(g, i, t) if sweep else 0.0
                    change += settle(g, i, t, t + 1) if read(g, t, i, LOT) >= 0 else 0.0
                moved = moved or g.tally[USED] > 0
        if (sweep and not moved) or g.tally[ALLOWANCE] < 0:
            break
        for _ in range(4 * g.m * g.n + 64):
            g.tally[USED] = 0
            rise, balanced = rebalance(g, np.inf, 1)
            change += rise
            if balanced or g.tally[ALLOWANCE] < 0:
                break
        total += change
    return total


@routine
def _load(c: Catalogue, times: In2, products: Int1, x: Out2, line: Out2, g: Network) -> float:
    """Build the network of the plan x, and return its Φ."""
    phi = 0.0
    for t in range(g.n):
        store(g, t, g.m, EXCESS, -line[AVAILABLE, t])
    for j in range(g.m):
        i, last = products[j], -1
        crumb, stock = 1e-13 * flows(c, i), at(c.initial_stock, i, 0)
        store(g, g.n, j, UNIT_TIME, times[0, i])
        store(g, g.n, j, SETUP_TIME, times[1, i])
        store(g, g.n, j, PER_TIME, 1 / times[0, i] if times[0, i] > 0 else np.nan)  # NaN rules out its arcs
        store(g, g.n, j, CRUMB, crumb)
        for t in range(g.n):
            floor, lot = floor_at(c, i, t), x[j, t]
            stock += lot + at(c.receipts, i, t) - c.demand[i, t]
            level = stock - max(floor, 0.0)
            level = 0.0 if abs(level) <= 8 * crumb or (level < 0 and floor >= 0) else level
            store(g, t, j, LOT, lot if lot > 0 else -1.0)
            store(g, t, j, LEVEL, level)
            store(g, t, j, PREVIOUS, t)
            store(g, t, j, NEXT, t)
            for field in range(TO_PREVIOUS, FROM_NEXT + 1):
                store(g, t, j, field, np.inf)
            store(g, t, j, SETUP, at(c.setup, i, t) if t >= at(c.lead_time, i, 0) else np.inf)
            store(g, t, j, UNIT, at(c.unit, i, t))
            store(g, t, j, HOLDING, at(c.holding, i, t))
            store(g, t, j, LATE, at(c.backlog, i, t) if floor < 0 else np.inf)
            phi += level * (at(c.holding, i, t) if level >= 0 else -at(c.backlog, i, t))
            if lot > 0:
                phi += at(c.setup, i, t) + lot * at(c.unit, i, t)
                store(g, t, g.m, EXCESS, period(g, t, EXCESS) + times[1, i] + lot * times[0, i])
                if last >= 0:
                    g.tally[USED] = 0
                    join(g, j, last, t)
                last = t
    for t in range(g.n):
        penalty = min(line[PENALTIES, t], line[OVERTIME_PRICES, t])
        store(g, t, g.m, PENALTY, penalty)
        store(g, t, g.m, PRICE, min(line[PRICES, t], penalty))
        store(g, t, g.m, OVERTIME, line[OVERTIME_PRICES, t])
        store(g, t, g.m, SLACK, line[TOLERANCES, t])
        phi += period(g, t, PRICE) * period(g, t, EXCESS)
    return phi


@routine
def _export(g: Network, x: Out2) -> None:
    for t in range(g.n):
        for i in range(g.m):
            x[i, t] = max(read(g, t, i, LOT), 0.0)


@routine
def _keep_if_best(g: Network, phi: float, best: Out2, score: Out1) -> None:
    overload, cost = 0.0, phi
    for t in range(g.n):
        excess = period(g, t, EXCESS)
        cost -= period(g, t, PRICE) * excess
        if excess > period(g, t, SLACK):
            unpaid = period(g, t, OVERTIME) == np.inf
            overload, cost = (
                (overload + excess, cost) if unpaid else (overload, cost + excess * period(g, t, OVERTIME))
            )
    less, same = overload < score[OVERLOAD] * (1 - 1e-9), overload <= score[OVERLOAD]
    if less or (same and cost < score[COST] - 1e-11 * abs(cost)):
        score[OVERLOAD], score[COST] = overload, cost
        g.tally[ALLOWANCE] -= g.m * g.n
        _export(g, best)


@routine
def _adapt_penalties(g: Network, scale: float) -> float:
    """Raise M where the plan is overloaded and lower it elsewhere, so the search stays near feasibility."""
    for t in range(g.n):
        penalty = period(g, t, PENALTY)
        if period(g, t, EXCESS) > period(g, t, SLACK):
            penalty = min(penalty * _PENALTY_RISE, period(g, t, OVERTIME), 1e6 * scale)
        else:
            penalty = min(max(penalty / _PENALTY_RISE ** (_OVERLOADED_SHARE / g.n), 0.1 * scale), penalty)
        store(g, t, g.m, PENALTY, max(penalty, period(g, t, PRICE)))
    change = 0.0
    for _ in range(8 * g.n + 64):
        g.tally[USED] = 0
        rise, balanced = rebalance(g, np.inf, 1)
        change += rise + drop_emptied(g)[0]
        if balanced or g.tally[ALLOWANCE] < 0:
            break
    return change


@kernel
def anneal(
    c: Catalogue,
    times: In2,
    products: Int1,
    schedule: In1,
    x: Out2,
    line: Out2,
    best: Out2,
    score: Out1,
    g: Network,
) -> bool:
    """Move the plan x of the listed products on, and put the best plan seen in `best` if it beats `score`.

    `times` is (unit time, setup time) by product. `schedule` is the number of moves, the first and last
    temperature, and the size of a typical price. Returns False if it stopped early, to keep the call short.
    """
    g.tally[ALLOWANCE] = _WORK + 64 * g.m * g.n
    moves, hot, cold, scale = int(schedule[0]), schedule[1], schedule[2], schedule[3]
    phi = _load(c, times, products, x, line, g)
    _keep_if_best(g, phi, best, score)
    phi += _optimise(g)
    _keep_if_best(g, phi, best, score)
    for first in range(0, moves, 256):
        if g.tally[ALLOWANCE] < 0:
            break
        temperature = hot * (cold / hot) ** (first / moves)
        for _ in range(256):
            change, kept = _attempt(g, -temperature * math.log(1 - _random(g)))
            phi += change
            if kept:
                _keep_if_best(g, phi, best, score)
        phi += _adapt_penalties(g, scale)
        _keep_if_best(g, phi, best, score)
    _export(g, x)
    for t in range(g.n):
        line[PRICES, t], line[PENALTIES, t] = period(g, t, PRICE), period(g, t, PENALTY)
    return bool(g.tally[ALLOWANCE] >= 0)
