"""From a ledger to a status, a bound, and the findings behind them. `messages` has the words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import OPTIMAL, Status, relative_gap
from fastdyn.lotsizing.axes import cell
from fastdyn.lotsizing.exceptions import NO_EXCEPTIONS, ExceptionList, Shortfall
from fastdyn.lotsizing.plan import Plan
from fastdyn_kernels.lotsizing.audit import total_up
from fastdyn_kernels.lotsizing.curves import FUNCTION
from fastdyn_kernels.lotsizing.ledger import (
    AMOUNT,
    BOUND,
    BROKEN,
    NOT_FOUND,
    OVERSTOCKED,
    PENDING,
    PERIOD,
    PLANNED,
    SETUP,
    SHORT,
    STATE,
    TOO_LATE,
    is_infeasible,
)
from fastdyn_kernels.lotsizing.uncapacitated.heuristics import LOT_FOR_LOT, SILVER_MEAL

PROOF = 1e-9  # a recomputed cost this close to its bound is the optimum, up to rounding
_TIE = 1e-13  # an earlier plan this close in cost is as good: the two sums only round differently
_SOME = 1e-9  # of the closing stock: less than this above the safety stock is rounding
_WORST_FIRST = (
    Status.INFEASIBLE,
    Status.LIMIT_REACHED,
    Status.FAILED,
    Status.BEST_EFFORT,
    Status.FEASIBLE,
    Status.LOCALLY_OPTIMAL,
    Status.OPTIMAL,
)


def worst(*statuses: Status) -> Status:
    return min(statuses, key=_WORST_FIRST.index, default=Status.OPTIMAL)


class Fault(NamedTuple):
    """Where a product's plan fails, or every plan must, with the rules that hold there."""

    product: str
    period: str
    state: int  # of the ledger
    amount: float
    min_lot: float
    max_lot: float
    lot_multiple: float
    max_stock: float
    has_ceiling: bool  # in any period
    is_frozen: bool


class LeftOver(NamedTuple):
    """The stock that lot rules leave at the end."""

    most: float
    product: str  # that has the most
    total: float
    products: int


class Proof(Enum):
    FROZEN_LOTS = auto()  # exceed a period's capacity by themselves
    CUMULATIVE = auto()  # the least load up to a period exceeds all capacity up to it
    WEIGHTED = auto()  # under some prices, every plan's load is worth more than the capacity


class Overload(NamedTuple):
    """Why no plan fits a resource. It belongs to no single product."""

    proof: Proof
    period: str
    short: float
    load: float = np.nan  # the least, for a cumulative proof
    resource: str = ""  # empty for the short form, `capacity=`


class Miss(NamedTuple):
    """Where the best plan that was found breaks a rule, though another may keep it."""

    who: str
    period: str
    kind: int | None  # of exception; None if a draw is not met or a resource overloaded
    amount: float
    is_resource: bool = False


@dataclass(frozen=True)
class Findings:
    """What a method found out beside its plan. Those of separate batches add up."""

    stopped_by: str = ""
    searched: bool = False  # under shared capacity, where the gap is of the whole
    overload: Overload | None = None
    # Folders of parts store the next two as sentences, and give them back so.
    infeasible: tuple[Fault | str, ...] = ()
    remarks: tuple[str, ...] = ()
    not_found: tuple[str, ...] = ()  # products that a limit left without a plan
    failed: Fault | None = None  # the first plan that did not pass the audit
    unproven: int = 0  # products whose cost exceeds their bound
    unfinished: int = 0  # products on which a local method was stopped
    left_over: LeftOver | None = None
    is_local: bool = False  # the method proves no bound
    shortfall: Shortfall | None = None  # of a best-effort plan
    overbooked: Overload | None = None  # by frozen lots, which a best-effort plan keeps
    miss: Miss | None = None
    is_baseline: bool = False  # planned level by level
    is_refuted: bool = False  # a mixed-integer program proves that some group has no plan
    used_highs: bool = False

    def __add__(self, other: "Findings") -> "Findings":
        left = self.left_over or other.left_over
        if self.left_over and other.left_over:
            a, b = self.left_over, other.left_over
            left = (b if b.most > a.most else a)._replace(
                total=a.total + b.total, products=a.products + b.products
            )
        one, two = self.shortfall, other.shortfall
        return Findings(
            self.stopped_by or other.stopped_by,
            self.searched or other.searched,
            self.overload or other.overload,
            self.infeasible + other.infeasible,
            tuple(dict.fromkeys(self.remarks + other.remarks)),
            self.not_found + other.not_found,
            self.failed or other.failed,
            self.unproven + other.unproven,
            self.unfinished + other.unfinished,
            left,
            self.is_local or other.is_local,
            one.joined(two) if one and two else one or two,
            self.overbooked or other.overbooked,
            self.miss or other.miss,
            self.is_baseline or other.is_baseline,
            self.is_refuted or other.is_refuted,
            self.used_highs or other.used_highs,
        )


NOTHING_TO_TELL = Findings()


@dataclass
class Verdict:
    plan: Plan
    costs: Floats  # one a product; NaN where there is no plan
    status: Status
    objective: float | None
    bound: float | None
    findings: Findings = NOTHING_TO_TELL
    prices: Floats | None = None  # by resource and period
    exceptions: ExceptionList = NO_EXCEPTIONS
    level_by_level: float | None = None  # the cost of that method's plan, if it is usable

    def with_exceptions(self, found: ExceptionList, is_least: bool) -> "Verdict":
        """The bound is on plans with the least exceptions, so it falls unless these are proven to be so."""
        if not len(found.product):
            return self
        findings = replace(self.findings, shortfall=Shortfall.of(found, self.plan, is_least))
        bound = self.bound if is_least else None
        bound = (
            self.objective
            if (relative_gap(self.objective, bound) or 0.0) <= PROOF and bound is not None
            else bound
        )
        return replace(self, status=Status.BEST_EFFORT, bound=bound, findings=findings, exceptions=found)


def fault_of(plan: Plan, i: int) -> Fault:
    c, axes, t = plan.data.catalogue, plan.data.axes, int(plan.ledger[PERIOD, i])
    return Fault(
        axes.product(i),
        axes.period(t),
        int(plan.ledger[STATE, i]),
        float(plan.ledger[AMOUNT, i]),
        cell(c.min_lot, i, t),
        cell(c.max_lot, i, t),
        cell(c.lot_multiple, i, t),
        cell(c.max_stock, i, t),
        bool(np.isfinite(c.max_stock[i % len(c.max_stock)]).any()),
        t < plan.data.frozen,
    )


def infeasible_products(plan: Plan) -> tuple[Fault, ...]:
    return tuple(fault_of(plan, i) for i in np.flatnonzero(is_infeasible(plan.ledger[STATE])).tolist())


def left_over(plan: Plan) -> LeftOver | None:
    data = plan.data
    if "min_lot" not in data.given and "lot_multiple" not in data.given:
        return None
    spare = plan.surplus()
    some = np.flatnonzero(plan.planned() & (spare > _SOME * plan.ledger[AMOUNT]))
    has_lots = plan.ledger[SETUP, some] > 0  # which spares most products a look at their lots
    has_lots[~has_lots] = plan.lots[some[~has_lots]].any(axis=1)
    some = some[has_lots]
    if not len(some):
        return None
    most = some[np.argmax(spare[some])]
    return LeftOver(float(spare[most]), data.axes.product(most), float(spare[some].sum()), len(some))


def _adopt_where_as_good(plan: Plan, other: Plan) -> None:
    costs = plan.costs()
    as_good = ~plan.planned() | (other.costs() <= costs + _TIE * np.abs(costs))
    plan.adopt(other, np.flatnonzero(other.planned() & as_good))


def _fill_in(plan: Plan, start: Floats | None, has_time: bool) -> None:
    """Give a plan to the products that a limit left without one, and keep `start` where it is as good."""
    if not plan.data.best_effort and len(short := plan.where(SHORT)):
        plan.audit(short)
    if len(open_ := plan.where(PENDING, NOT_FOUND)):
        plan.ledger[BOUND, plan.where(PENDING)] = np.nan
        plan.apply_heuristic(LOT_FOR_LOT, open_)
        states = plan.ledger[STATE, open_]
        plan.ledger[STATE, open_] = np.where((states == PLANNED) | (states == TOO_LATE), states, NOT_FOUND)
    unproven = np.flatnonzero(plan.planned() & (plan.costs() - plan.ledger[BOUND] > PROOF * plan.costs()))
    for rule in (LOT_FOR_LOT, SILVER_MEAL) if has_time and len(unproven) else ():
        # With too few states, the recursion's plan may be dearer than a rule of thumb's.
        _adopt_where_as_good(plan, Plan(plan.data, threads=plan.threads).apply_heuristic(rule, unproven))
    if start is not None:
        _adopt_where_as_good(plan, Plan(plan.data, start, plan.threads).audit())


Remedy = Callable[[Plan, Loop, Floats | None], Verdict]


def judge(plan: Plan, loop: Loop, start: Floats | None, remedy: Remedy | None = None) -> Verdict:
    """The verdict on an exact method: optimal only where the recomputed cost meets the recursion's bound.

    If some product has no plan, `remedy` takes over.
    """
    costs = np.empty(len(plan.lots))
    objective, distance = total_up(plan.ledger, costs)
    if start is not None or distance > PROOF:
        _fill_in(plan, start, not loop.stopped_by)
        if not plan.planned().all():
            return remedy(plan, loop, start) if remedy else without_plan(plan, loop)
        objective, distance = total_up(plan.ledger, costs)
    elif distance <= PROOF and not plan.data.lot_rules:  # the case in a planning loop
        objective += plan.data.sunk
        return Verdict(plan, costs, OPTIMAL, objective, objective)
    return _against_bounds(plan, loop, costs, objective, distance)


def judge_as_it_is(plan: Plan, loop: Loop) -> Verdict:
    if not plan.planned().all():
        return without_plan(plan, loop)
    costs = np.empty(len(plan.lots))
    return _against_bounds(plan, loop, costs, *total_up(plan.ledger, costs))


def _against_bounds(plan: Plan, loop: Loop, costs: Floats, objective: float, distance: float) -> Verdict:
    data = plan.data
    objective, left = objective + data.sunk, left_over(plan) if data.lot_rules else None
    if distance <= PROOF:
        findings = Findings(left_over=left) if left else NOTHING_TO_TELL
        return Verdict(plan, costs, Status.OPTIMAL, objective, objective, findings)
    bounds = plan.ledger[BOUND]
    proven = np.abs(costs - bounds) <= PROOF * np.abs(costs)
    data.check_again()
    least = np.nan if data.cost.curve.kind == FUNCTION else 0.0  # a function may be negative
    total = float(np.where(proven, costs, np.where(bounds < costs, bounds, least)).sum()) + data.sunk
    bound = None if np.isnan(total) else total
    gap = relative_gap(objective, bound)
    if gap is not None and gap <= (PROOF if loop.tol is None else loop.tol):
        return Verdict(plan, costs, Status.OPTIMAL, objective, bound, Findings(left_over=left))
    findings = Findings(loop.stopped_by, unproven=int((~proven).sum()), left_over=left)
    return Verdict(plan, costs, Status.FEASIBLE, objective, bound, findings)


def without_plan(plan: Plan, loop: Loop) -> Verdict:
    """Some product has no plan. Its lots become NaN, never a silent zero; the others keep theirs."""
    plan.data.check_again()
    planned, costs, wrong = plan.planned(), plan.costs(), plan.where(BROKEN, SHORT, OVERSTOCKED)
    findings = Findings(
        loop.stopped_by,
        infeasible=infeasible_products(plan),
        not_found=tuple(map(plan.data.axes.product, plan.where(NOT_FOUND).tolist())),
        failed=fault_of(plan, wrong[0]) if len(wrong) else None,
    )
    status = (
        Status.INFEASIBLE
        if findings.infeasible
        else Status.LIMIT_REACHED
        if findings.not_found
        else Status.FAILED
    )
    plan.lots[~planned] = costs[~planned] = np.nan
    return Verdict(plan, costs, status, None, None, findings)
