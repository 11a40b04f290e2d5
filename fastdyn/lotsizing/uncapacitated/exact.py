"""The exact methods for products that share nothing.

Each product goes to the quickest kernel that is exact for it: the windowed recursion for linear costs, then
the lower envelope where the window grows too long, the pruned recursion for concave costs, and the recursion
over stock levels under lot rules. The kernels have the mathematics. Each enters its own bound in the ledger,
and `judge` compares that with the cost recomputed from the lots.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from fastdyn.core.checks import Floats, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Job, Loop
from fastdyn.core.wording import argument
from fastdyn.lotsizing.data import NEUTRAL, ProblemData
from fastdyn.lotsizing.plan import Indices, Plan, spans
from fastdyn.lotsizing.uncapacitated import shortcuts
from fastdyn.lotsizing.verdict import PROOF, Remedy, Verdict, judge
from fastdyn_kernels import lanes
from fastdyn_kernels.lotsizing.curves import FUNCTION
from fastdyn_kernels.lotsizing.ledger import DEFERRED, PENDING, PLANNED, STATE
from fastdyn_kernels.lotsizing.uncapacitated import lower_envelope, wagner_whitin, windowed
from fastdyn_kernels.lotsizing.uncapacitated.tiles import TILED_PERIODS, TILES

MOST_RULED_PERIODS = 1_000_000  # at the fewest states a period, these take half a gigabyte
_ONE_JOB = 1 << 16  # cells that are not worth sharing out
_AT_ONCE = 1 << 14  # cells that tiles plan sooner than a thread would start
_TILED_JOB = 1 << 17  # cells: a millisecond or so, against which a call costs little
_STATES = 4_000_000  # kept for one product by default, over all its periods: 128 MB
_PIECES = 3_000_000  # handled between looks at the clock: some hundredths of a second
_FIRM = NEUTRAL["backlog"]  # an infinite price: the stock limits hold
Round = tuple[list[Job], int]  # jobs that may run side by side, and the number of rounds in all


def _by_recursion(plan: Plan, first: int, last: int, prune: bool) -> Job:
    data, n = plan.data, plan.data.axes.shape[1]
    budget = data.cost.calls if data.cost.curve.kind == FUNCTION else max(data.cost.calls, 8 * n)
    cursor, work = np.array([first, last, n, budget]), np.empty((wagner_whitin.RECURSION_ROWS, n))
    while cursor[0] < last:
        curve = data.cost.curve
        wagner_whitin.plan_by_recursion(
            data.catalogue, curve, data.netted, prune, cursor, plan.lots, plan.ledger, work
        )
        data.cost.check()
        yield bool(cursor[0] < last)


def _sweep(plan: Plan, first: int, last: int) -> int:
    """Setup plus linear costs, by the window and then the envelope. Returns how many products are left."""
    data = plan.data
    count, n = data.axes.shape
    batch = data.catalogue, data.netted, first, last, plan.lots, plan.ledger
    room = n if n > windowed.RING else windowed.RING
    if count >= lanes.WIDTH // 2 and n <= TILED_PERIODS:
        left = windowed.plan_tiles(*batch, lanes.tiles(TILES, room + 1))
    else:
        left = windowed.plan_rows(*batch, np.empty((3, room)))
    return left and lower_envelope.plan_by_envelope(
        *batch, np.empty((2, n)), np.empty((n + 1, lower_envelope.HULL_COLUMNS))
    )


def _by_window(plan: Plan, first: int, last: int) -> Job:
    if _sweep(plan, first, last):
        yield from _by_recursion(plan, first, last, True)


def _by_levels(plan: Plan, products: Indices, tol: float, limit: int, breach: Floats) -> Job:
    from fastdyn_kernels.lotsizing.lot_rules import stock_levels, workspace  # plain plans start sooner

    data, n = plan.data, plan.data.axes.shape[1]
    space = workspace.allocate(n, limit, not data.is_linear)
    while len(products):
        count = stock_levels.plan_by_levels(
            data.catalogue,
            data.cost.curve,
            products,
            breach,
            tol,
            _PIECES,
            data.cost.calls,
            plan.lots,
            plan.ledger,
            space,
        )
        done, products = products[: count + 1], products[count:]  # the next may have a first plan
        plan.audit_now(done[plan.ledger[STATE, done] == PLANNED])
        data.cost.check()
        yield len(products) > 0


def _by_tiles_or_levels(plan: Plan, products: Indices, tol: float, limit: int) -> Job:
    if len(left := shortcuts.settle(plan, products)):
        yield from _by_levels(plan, left, tol, limit, _FIRM)


def _by_tiles_or_recursion(plan: Plan, first: int, last: int) -> Job:
    products = first + np.flatnonzero(plan.ledger[STATE, first:last] == PENDING)
    if len(products) and len(shortcuts.settle(plan, products)):
        yield from _by_recursion(plan, first, last, True)


def _in_blocks(size: int) -> int:
    """The size of a job, in whole blocks unless it is smaller than one."""
    return size if size < lanes.WIDTH else -(-size // lanes.WIDTH) * lanes.WIDTH


def _without_lot_rules(plan: Plan) -> list[Job]:
    count, n = plan.data.axes.shape
    if not plan.data.is_linear:
        if count >= lanes.WIDTH // 2 and shortcuts.apply_to(plan.data):
            size = _in_blocks(max(_TILED_JOB // n, lanes.WIDTH))
            return [_by_tiles_or_recursion(plan, *span) for span in spans(count, size)]
        return [_by_recursion(plan, *span, True) for span in spans(count, (1 << 16) // n + 1)]
    if count * n <= _ONE_JOB:
        return [_by_window(plan, 0, count)]
    cells = min(max(count * n // 4, 1 << 16), 1 << 20)
    size = (cells // n // lanes.WIDTH + 1) * lanes.WIDTH if n <= TILED_PERIODS else cells // n + 1
    return [_by_window(plan, *span) for span in spans(count, size)]


def jobs_by_levels(
    plan: Plan, products: Indices, tol: float, max_states: int | None, breach: Floats = _FIRM
) -> list[Job]:
    """What is left to do for these products; a few may be planned at once.

    `breach` is a column with each product's price of a unit beyond its stock limits.
    """
    n = plan.data.axes.shape[1]
    limit = max_states or min(max(_STATES // n, 16), 20_000)
    if breach is _FIRM and shortcuts.apply_to(plan.data):
        if max(len(products), lanes.WIDTH) * n > _AT_ONCE:
            size = _in_blocks(min(_TILED_JOB // n, len(products) // 8) + 1)
            parts = spans(len(products), size)
            return [_by_tiles_or_levels(plan, products[a:b], tol, limit) for a, b in parts]
        if not (len(products) and len(products := shortcuts.settle(plan, products))):
            return [iter(())]  # which counts as an iteration
    size = min((1 << 15) // n, len(products) // 8) + 1
    return [_by_levels(plan, products[a:b], tol, limit, breach) for a, b in spans(len(products), size)]


def rounds_of_jobs(plan: Plan, tol: float = PROOF, max_states: int | None = None) -> Iterator[Round]:
    """The jobs that plan every product. Finish a round, or give it up, before asking for the next."""
    data, (count, n) = plan.data, plan.data.axes.shape
    if not data.lot_rules:
        yield _without_lot_rules(plan), 1
        return
    if n > MOST_RULED_PERIODS:
        raise InputError(
            f"demand has {n:,} periods, and the limit with {argument(data.lot_rules[0])} is "
            f"{MOST_RULED_PERIODS:,}. Use longer periods, or plan the horizon in parts."
        )
    ruled = np.flatnonzero(data.ruled())
    if len(ruled) < count:
        plan.ledger[STATE, ruled] = DEFERRED
        yield _without_lot_rules(plan), 2
        plan.ledger[:, ruled] = PENDING  # the window kernels plan whole spans, without regard to lot rules
    yield jobs_by_levels(plan, ruled, tol, max_states), 1 + (len(ruled) < count)


def run_rounds(loop: Loop, rounds: Iterable[Round]) -> None:
    for k, (jobs, total) in enumerate(rounds):
        if not loop.stopped_by:
            loop.run({"done": (k + share) / total} for share in loop.advance(jobs))


def plain_recursion(
    data: ProblemData, loop: Loop, start: Floats | None, remedy: Remedy | None = None
) -> Verdict:
    """The plain O(n²) recursion."""
    data.check_again()
    plan, (count, n) = Plan(data, threads=loop.threads), data.axes.shape
    jobs = [_by_recursion(plan, *span, False) for span in spans(count, (1 << 22) // n**2 + 1)]
    run_rounds(loop, [(jobs, 1)])
    return judge(plan, loop, start, remedy)


def fastest(
    data: ProblemData,
    loop: Loop,
    start: Floats | None,
    remedy: Remedy | None = None,
    max_states: int | None = None,
) -> Verdict:
    """Each product by the quickest exact kernel for its costs and rules."""
    if max_states is not None:
        max_states = whole_number("max_states", max_states, 16, max(10 * _STATES // data.axes.shape[1], 16))
    return fill_exactly(Plan(data, None, loop.threads), loop, start, remedy, max_states)


def fill_exactly(
    plan: Plan, loop: Loop, start: Floats | None, remedy: Remedy | None, max_states: int | None = None
) -> Verdict:
    data = plan.data
    if not data.is_linear or data.lot_rules:
        data.check_again()  # the window alone is safe on any data, and reports bad data
    elif plan.lots.size <= _ONE_JOB and loop.callback is None and not _sweep(plan, 0, len(plan.lots)):
        # Small problems are solved in loops, where jobs and their driver would take a third of the time.
        loop.iterations, loop.history = 1, {"done": [1.0]}
        return judge(plan, loop, start, remedy)
    run_rounds(loop, rounds_of_jobs(plan, PROOF if loop.tol is None else loop.tol, max_states))
    return judge(plan, loop, start, remedy)
