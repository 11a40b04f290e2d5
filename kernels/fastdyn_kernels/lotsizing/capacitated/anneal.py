"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) over setup patterns.

Each pattern is judged with its best quantities (see `flow_network`), overload being penalised. A move that
raises that cost by Δ is kept with probability exp(-Δ/T). The threshold -T·log(u) is drawn first, so the flow
can be abandoned as soon as it passes it. Between moves the quantities are optimal for the pattern.
"""

from math import inf, log
from typing import NamedTuple

from fastdyn_kernels.jit import kernel, record, routine
from fastdyn_kernels.lotsizing.capacitated.flow_network import (
    arc,
    charge,
    commit,
    drop,
    drop_emptied,
    has_journal,
    link,
    settle,
    spend,
    undo,
)
from fastdyn_kernels.lotsizing.capacitated.moves import list_promising, propose, uniform
from fastdyn_kernels.lotsizing.capacitated.records import (
    ALLOWANCE,
    AVAILABLE,
    BACKLOG,
    BEST_COST,
    BEST_LOT,
    BEST_OVERLOAD,
    EXCESS,
    HOLDING,
    JOURNAL,
    LEVEL,
    LOAD_TOLERANCE,
    LOT,
    NEXT,
    OUTFLOW,
    OVERTIME,
    PENALTY,
    PERIOD,
    PREVIOUS,
    PRICE,
    REACH,
    SETUP,
    SETUP_TIME,
    TO_NEXT,
    TO_PREVIOUS,
    UNIT,
    UNIT_TIME,
    USUAL,
    ZERO_LOT,
    Network,
    index,
    read,
    store,
)
from fastdyn_kernels.lotsizing.capacitated.shortest_paths import rebalance

_WORK = 30_000_000  # fields visited in one call: about a tenth of a second
_MOVES_A_TEMPERATURE = 256  # enough to repay one adaptation of the penalties
# The penalties settle where this share of checks finds overload: the cheapest plans fill the capacity, so
# the search should keep crossing its edge. They rise slowly enough for the plan to follow.
_PENALTY_RISE, _OVERLOADED_SHARE = 1.1, 0.3
# Moves are tried up to a priced cost that is on average so many times that of the last fifty that were kept.
_BAR, _LEARNING = 3.0, 0.02
UNGUIDED = 1e100  # as the usual priced cost, it lets any move be tried


@record
class Schedule(NamedTuple):
    moves: int
    first_temperature: float
    last_temperature: float
    typical_price: float


@routine
def _build(g: Network) -> float:
    """All that follows from the lots, so that no rounding builds up from call to call. Returns Φ."""
    phi, t = 0.0, 0
    while t < g.n:
        store(g, t, EXCESS, -read(g, t, AVAILABLE))
        phi -= read(g, t, PRICE) * read(g, t, AVAILABLE)
        place, end = arc(g, t, t - index(g, t, REACH)), arc(g, t, t + index(g, t, REACH))
        while place <= end:
            store(g, g.arcs, place, inf)
            store(g, g.arcs, place + 1, 0)
            place += 2
        store(g, t, REACH, 0)
        t += 1
    place = 1
    while place < 4 * g.m * g.n:
        store(g, g.lists, place, 0)
        place += 2
    k, stock, last = g.n + 1, 0.0, 0
    while k < g.arcs:
        if index(g, k, PERIOD) == 0:
            stock, last = 0.0, 0
        lot = read(g, k, LOT)
        stock += (lot if lot > 0 else 0.0) - read(g, k, OUTFLOW)
        is_zero = (abs(stock) <= 8 * read(g, k, ZERO_LOT)) | ((stock < 0) & (read(g, k, BACKLOG) == inf))
        level = 0.0 if is_zero else stock
        phi += level * (read(g, k, HOLDING) if level >= 0 else -read(g, k, BACKLOG))
        store(g, k, LOT, lot if lot > 0 else -1.0)
        store(g, k, LEVEL, level)
        store(g, k, PREVIOUS, k)
        store(g, k, NEXT, k)
        store(g, k, TO_PREVIOUS, inf)
        store(g, k, TO_NEXT, inf)
        if lot > 0:
            phi += read(g, k, SETUP) + lot * read(g, k, UNIT)
            phi += charge(g, k, read(g, k, SETUP_TIME) + lot * read(g, k, UNIT_TIME))
            if last > 0:
                link(g, last, k)
            commit(g)
            last = k
        k += 1
    return phi


@routine
def _restore(g: Network, paths: int, dropping: bool) -> float:
    """Rebalance, for good."""
    change, balanced = 0.0, False
    while (paths > 0) & spend(g, 0) & (not balanced):
        rise, balanced = rebalance(g, inf, 1)
        change += rise + (drop_emptied(g)[0] if dropping else 0.0)
        commit(g)
        paths -= 1
    return change


@routine
def _optimise(g: Network) -> float:
    """Make the quantities optimal from any state, dropping the setups that end up empty."""
    change, sweep = 0.0, 0
    while sweep < 32 and spend(g, 0):
        moved, k = sweep == 0, g.n + 1
        while k < g.arcs:
            change += drop(g, k) if (sweep > 0) & (read(g, k, LOT) == 0) else settle(g, k, k + 1)
            moved |= index(g, g.n, JOURNAL) > g.journal
            commit(g)
            k += 1
        if not moved:
            break
        change += _restore(g, 4 * g.arcs + 64, False)
        sweep += 1
    return change


@routine
def _keep_if_best(g: Network, cost: float) -> None:
    """Of two plans, the better has less load that cannot be paid for, or else the lower cost. Takes Φ."""
    overload, t = 0.0, 0
    while t < g.n:
        excess = read(g, t, EXCESS)
        cost -= read(g, t, PRICE) * excess
        if excess > read(g, t, LOAD_TOLERANCE):
            if read(g, t, OVERTIME) == inf:
                overload += excess
            else:
                cost += excess * read(g, t, OVERTIME)
        t += 1
    least = read(g, g.n, BEST_OVERLOAD)
    is_cheaper = cost < read(g, g.n, BEST_COST) - 1e-11 * abs(cost)
    if (overload < least * (1 - 1e-9)) | ((overload <= least) & is_cheaper):
        store(g, g.n, BEST_OVERLOAD, overload)
        store(g, g.n, BEST_COST, cost)
        spend(g, g.arcs)
        k = g.n + 1
        while k < g.arcs:
            store(g, k, BEST_LOT, read(g, k, LOT))
            k += 1


@routine
def _attempt(g: Network, phi: float, temperature: float) -> float:
    """One move. Returns Φ after it."""
    allowed, usual = -temperature * log(1 - uniform(g)), read(g, g.n, USUAL)
    change, priced = propose(g, allowed, allowed - _BAR * usual * log(1 - uniform(g)))
    while change <= allowed:
        rise, balanced = rebalance(g, allowed - change, 8 * g.n + 64)
        if not balanced:
            break
        fall, dropped = drop_emptied(g)
        change += rise + fall
        if not dropped:
            if has_journal(g) & (change <= allowed):
                if 0 < abs(priced) < UNGUIDED:
                    store(g, g.n, USUAL, usual + _LEARNING * (abs(priced) - usual))
                commit(g)
                _keep_if_best(g, phi + change)
                return phi + change
            break
    undo(g, g.journal)
    return phi


@routine
def _adapt_penalties(g: Network, scale: float) -> None:
    """Raise M where the plan is overloaded and lower it elsewhere, so the search stays near feasibility."""
    t, fall = 0, _PENALTY_RISE ** (-_OVERLOADED_SHARE / g.n)
    while t < g.n:
        penalty = read(g, t, PENALTY)
        if read(g, t, EXCESS) > read(g, t, LOAD_TOLERANCE):
            penalty = min(penalty * _PENALTY_RISE, read(g, t, OVERTIME), 1e6 * scale)
        elif penalty > 0.1 * scale:
            penalty *= fall
        store(g, t, PENALTY, penalty if penalty > read(g, t, PRICE) else read(g, t, PRICE))
        t += 1


@kernel
def anneal(g: Network, schedule: Schedule) -> bool:
    """Move the plan on, and keep the best that is seen. Returns False if it stopped early, to stay short."""
    store(g, g.n, ALLOWANCE, _WORK + 64 * g.arcs)
    moves, hot, cold, typical_price = schedule
    phi = _build(g)
    _keep_if_best(g, phi)
    phi += _optimise(g)
    _keep_if_best(g, phi)
    done = 0
    if moves > 0:
        list_promising(g, hot + 1.5 * _BAR * read(g, g.n, USUAL))
    while done < moves and spend(g, 0):
        temperature, end = hot * (cold / hot) ** (done / moves), done + _MOVES_A_TEMPERATURE
        while done < end:
            phi = _attempt(g, phi, temperature)
            done += 1
        _adapt_penalties(g, typical_price)
        phi += _restore(g, 8 * g.n + 64, True)
        _keep_if_best(g, phi)
    return spend(g, 0)
