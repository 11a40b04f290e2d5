"""Planning one product after another by the recursion over stock levels, in bounded pieces of work.

A pass over a relaxation gives the bound: chords stand for a concave cost, too many pieces are merged, and
the limits are widened by the grid's drift. Where the last two matter, a pass over a restriction gives the
plan. Its lots then become knots, until the chords are exact at the plan.

A least lot that dwarfs the product's flows would force a grid too coarse for them. Such periods are first
closed, and opened only if a lower bound on using them is below the cost without them.
"""

import numpy as np

from fastdyn_kernels.jit import In2, Int1, Out1, Out2, inline, kernel, routine
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at, flows
from fastdyn_kernels.lotsizing.curves import NONE, Curve, value
from fastdyn_kernels.lotsizing.ledger import (
    AMOUNT,
    BOUND,
    LOTS_TOO_COARSE,
    LOTS_TOO_SMALL,
    NOT_FOUND,
    PERIOD,
    PLANNED,
    STATE,
)
from fastdyn_kernels.lotsizing.lot_rules.chords import add_knot, first_knots
from fastdyn_kernels.lotsizing.lot_rules.quantity_grid import (
    BREACH,
    CEILING,
    DRIFT,
    EMPTY,
    FLOOR,
    lay_grid,
    least_lot,
    leave_grid,
)
from fastdyn_kernels.lotsizing.lot_rules.recursion import backward, cheapest, diagnose, forward
from fastdyn_kernels.lotsizing.lot_rules.useful_levels import limit_levels
from fastdyn_kernels.lotsizing.lot_rules.workspace import (
    CALLS,
    CURSOR,
    LAST_CALL,
    LAST_WORK,
    PHASE,
    THINNED,
    WORK,
    Workspace,
    must_pause,
    unit_of,
)
from fastdyn_kernels.lotsizing.lot_rules.zangwill import plan_with_backlog

EFFORT = (
    300_000_000  # pieces handled for one product, some seconds, after which chords are refined no further
)
_GIANT = 10.0  # times the flows: with no least lot above this, the grid is fine enough for them
_HARMLESS = 2e-12  # a drift that stays well within the audit's tolerance
_NEW, _KNOTS, _RELAXED, _NARROWED, _RESTRICTED = range(5)  # phases
# Figures of the product in hand: its bound and least cost so far, the WORK at which to stop refining, the
# grid's error in cost, the largest least lot that is open, and a bound on plans that use a larger one.
_BOUND, _BEST, _LAST_EFFORT, _ERROR, _CAP, _BEYOND, _IDLE = range(7)


@inline
def _enter(space: Workspace, phase: int) -> None:
    space.counters[PHASE], space.counters[CURSOR] = phase, 0


@routine
def _cost_beyond(c: Catalogue, i: int, table: Out2, cap: float, breach: float) -> float:
    """A bound on plans with a lot in a period whose least lot exceeds `cap`, which is above all flows."""
    cost, holding, ceiling = np.inf, 0.0, np.inf
    for t in range(len(table) - 1, -1, -1):
        holding, ceiling = holding + at(c.holding, i, t), min(ceiling, table[t, CEILING])
        least = least_lot(c, i, t)
        if cap < least:
            over = 0.0 if least <= ceiling * (1 + _HARMLESS) else breach * (least - ceiling)
            made = at(c.setup, i, t) + at(c.unit, i, t) * least
            cost = min(cost, made + holding * (least - cap / _GIANT) + over)
    return cost


@routine
def _grid_error(c: Catalogue, curve: Curve, i: int, space: Workspace, coarse: bool) -> float:
    """How much more a plan may cost on the grid, beyond the drift's share of its own cost."""
    error, drift, shift = 0.0, space.grid[DRIFT], 2 * unit_of(space) if coarse else 0.0
    for t in range(len(space.table) if coarse or drift else 0):
        late, least = at(c.backlog, i, t), least_lot(c, i, t)
        rate = max(at(c.holding, i, t), late if late < np.inf else 0.0)
        error += rate * (shift + drift * max(space.table[t, EMPTY], 0.0)) + at(c.unit, i, t) * shift
        for limit in space.table[t, FLOOR], space.table[t, CEILING]:
            if max(abs(limit), space.grid[BREACH]) < np.inf:
                error += space.grid[BREACH] * (shift + drift * max(limit, 0.0))
        if coarse and at(c.max_lot, i, t) > 0:
            low = max(least - shift, 0.0)
            error += value(curve, min(low + shift, at(c.max_lot, i, t)), i, t) - value(curve, low, i, t)
    return error


@routine
def _lay(c: Catalogue, curve: Curve, i: int, space: Workspace, may_close: bool) -> None:
    figures, cap = space.figures, np.inf
    figures[_BEYOND] = np.inf
    coarse = lay_grid(c, i, cap, space.table, space.grid)
    if coarse and may_close:
        cap = _GIANT * flows(c, i)
        coarse = lay_grid(c, i, cap, space.table, space.grid)
        figures[_BEYOND] = _cost_beyond(c, i, space.table, cap, space.grid[BREACH])
    figures[_CAP], figures[_ERROR] = cap, _grid_error(c, curve, i, space, coarse)
    limit_levels(c, i, space.table, space.grid, curve.kind == NONE)
    _enter(space, _KNOTS)


@routine
def _take_plan(c: Catalogue, curve: Curve, i: int, x: Out1, space: Workspace) -> bool:
    """Keep the last pass's plan if it is the best. Returns whether its lots gave new knots."""
    X, cost = cheapest(space)
    backward(space, X)
    refined, unit = False, unit_of(space)
    for t in range(len(x) if curve.kind != NONE else 0):
        before = space.counts[t]
        cost += add_knot(c, curve, i, t, space, unit, space.lots[t]) if space.lots[t] else 0.0
        refined = refined or space.counts[t] > before
    if cost + space.figures[_ERROR] < space.figures[_BEST]:
        space.figures[_BEST] = cost + space.figures[_ERROR]
        for t in range(len(x)):
            x[t] = space.lots[t]
        leave_grid(c, i, space.table, space.grid, x)
    return refined


@routine
def _advance(c: Catalogue, curve: Curve, i: int, tol: float, x: Out1, ledger: Out2, space: Workspace) -> None:
    """Take product i through the rest of its phase, or up to a pause. The phase is _NEW once it is done."""
    counters, figures, drift = space.counters, space.figures, space.grid[DRIFT]
    phase = counters[PHASE]
    if phase == _KNOTS:
        first_knots(c, curve, i, space)
        if counters[CURSOR] == len(x):
            counters[THINNED] = 0
            _enter(space, _RELAXED)
        return
    passed = forward(c, i, space, phase == _RELAXED, min(3 * drift, 0.9) if phase == _NARROWED else 0.0)
    if passed and counters[CURSOR] < len(x):
        return
    if phase == _RELAXED:
        least = (cheapest(space)[1] - 2 * figures[_ERROR]) * (1 - 2 * drift) if passed else np.inf
        if min(least, figures[_BEYOND]) == np.inf:
            t = counters[CURSOR]
            state, ledger[AMOUNT, i] = diagnose(c, i, t, space)
            closed = state == LOTS_TOO_SMALL and least_lot(c, i, t) > figures[_CAP]
            ledger[STATE, i], ledger[PERIOD, i] = LOTS_TOO_COARSE if closed else state, t
            _enter(space, _NEW)
            return
        figures[_BOUND] = max(figures[_BOUND], min(least, figures[_BEYOND]))
        if passed and (counters[THINNED] or drift > _HARMLESS):
            _enter(space, _NARROWED if drift > _HARMLESS else _RESTRICTED)
            return
    if phase == _NARROWED and not passed:  # limits that leave no room: the audit will judge the plan
        _enter(space, _RESTRICTED)
        return
    refined = passed and _take_plan(c, curve, i, x, space)
    best = figures[_BEST]
    ledger[STATE, i], ledger[BOUND, i] = (
        PLANNED if best < np.inf else NOT_FOUND,
        figures[_BOUND] + figures[_IDLE],
    )
    if figures[_BEYOND] <= figures[_BOUND] < best:
        _lay(c, curve, i, space, False)
    else:
        again = (
            refined and best - figures[_BOUND] > 0.5 * tol * best and counters[WORK] < figures[_LAST_EFFORT]
        )
        counters[THINNED] = 0
        _enter(space, _RELAXED if again else _NEW)


@routine
def _begin(c: Catalogue, curve: Curve, i: int, x: Out1, ledger: Out2, space: Workspace) -> None:
    n, figures = len(x), space.figures
    space.counters[WORK] += 4 * n
    cost = plan_with_backlog(c, i, x, space.table, 1000 * n) if curve.kind == NONE else np.inf
    if cost < np.inf:
        ledger[STATE, i], ledger[BOUND, i] = PLANNED, cost
        return
    figures[_BOUND], figures[_BEST], figures[_IDLE] = 0.0, np.inf, 0.0
    figures[_LAST_EFFORT] = space.counters[WORK] + EFFORT
    for t in range(n if curve.kind != NONE else 0):
        figures[_IDLE] += value(curve, 0.0, i, t)
    _lay(c, curve, i, space, True)


@kernel
def plan_by_levels(
    c: Catalogue,
    curve: Curve,
    products: Int1,
    breach: In2,
    tol: float,
    pieces: int,
    calls: int,
    x: Out2,
    ledger: Out2,
    space: Workspace,
) -> int:
    """Plan the listed products, up to so many pieces or calls of the cost. Returns how many are done.

    The next one may be under way, with its best plan so far entered. List it first to go on with it.
    `breach` is each product's price of a unit beyond its stock limits, which its bound then includes.
    """
    counters, done = space.counters, 0
    counters[LAST_WORK], counters[LAST_CALL] = counters[WORK] + pieces, counters[CALLS] + calls
    while done < len(products) and not must_pause(space):
        i = products[done]
        if counters[PHASE] == _NEW:
            space.grid[BREACH] = at(breach, i, 0)
            _begin(c, curve, i, x[i], ledger, space)
        else:
            _advance(c, curve, i, tol, x[i], ledger, space)
        done += counters[PHASE] == _NEW
    return done
