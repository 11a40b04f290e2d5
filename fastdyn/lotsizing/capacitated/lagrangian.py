"""The method `lagrangian`: what sums can refute, then the search (`search`), and the verdict on it."""

from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.core.wording import argument
from fastdyn.lotsizing.capacitated.final_backlog import with_free_period, without_free_period
from fastdyn.lotsizing.capacitated.infeasibility import (
    least_made,
    sums_overload,
)
from fastdyn.lotsizing.capacitated.netting import is_small, net_needs
from fastdyn.lotsizing.capacitated.search import Search
from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.plan import Plan
from fastdyn.lotsizing.verdict import Findings, Verdict, infeasible_products, without_plan
from fastdyn_kernels.lotsizing.ledger import STATE, TOO_LATE
from fastdyn_kernels.lotsizing.uncapacitated.heuristics import LOT_FOR_LOT

MOST_PERIODS = 10_000  # the bundle's and the flow's work grow faster than the horizon


def check_size(data: ProblemData) -> None:
    if data.axes.shape[1] > MOST_PERIODS:
        raise InputError(
            f"With capacity the limit is {MOST_PERIODS:,} periods. Use longer periods, or plan in parts."
        )


def without_late(data: ProblemData, threads: int | None) -> tuple[ProblemData, Plan]:
    """The problem with nothing to do for products that no lot reaches in time, and the plan that tells."""
    data.check_again()
    alone, c = Plan(data, threads=threads), data.catalogue
    if c.lead_time.any() and is_small(data):
        alone.lots[:] = net_needs(data)[0]
        alone.audit()
    elif c.lead_time.any():
        alone.apply_heuristic(LOT_FOR_LOT)
    if (kept := alone.ledger[STATE, :, None] != TOO_LATE).all():
        return data, alone
    rest = c._replace(demand=c.demand * kept, safety_stock=c.safety_stock * kept)
    return replace(data, catalogue=rest), alone


def _no_plan(data: ProblemData, status: Status, findings: Findings) -> Verdict:
    plan = Plan(data, np.full(data.axes.shape, np.nan))
    return Verdict(plan, np.full(len(plan.lots), np.nan), status, None, None, findings)


def lagrangian(
    data: ProblemData, loop: Loop, start: Floats | None, seed: int = 0, with_highs: bool = True
) -> Verdict:
    seed = whole_number("seed", seed)
    if data.resources is None:
        raise InputError(
            "Method lagrangian prices shared capacity, and there is none. "
            f"Give {argument('capacity')}, or use {argument('method', 'auto')}."
        )
    check_size(data)
    if not data.final_backlog:
        return _search(data, loop, start, seed, with_highs)
    longer, start = with_free_period(data, start)
    return without_free_period(_search(longer, loop, start, seed, with_highs), data)


def _search(data: ProblemData, loop: Loop, start: Floats | None, seed: int, with_highs: bool) -> Verdict:
    resources = data.resources
    assert resources
    rest, alone = without_late(data, loop.threads)
    late = alone.where(TOO_LATE)
    if overload := sums_overload(least_made(rest), data.catalogue.lead_time, resources, data.axes):
        return _no_plan(
            data, Status.INFEASIBLE, Findings(overload=overload, infeasible=infeasible_products(alone))
        )
    run = Search(rest, resources, loop, seed, with_highs)
    if start is not None:
        run.offer(start)
    loop.run(run.steps())
    if run.best is not None and not run.decided():
        run.size_lots(run.best.lots.copy())
    if run.overload or run.is_refuted or (run.best is None and len(late)):
        return _no_plan(
            data,
            Status.INFEASIBLE,
            Findings(overload=run.overload, infeasible=infeasible_products(alone), is_refuted=run.is_refuted),
        )
    status, bound, prices = run.dual.status(run.objective), run.dual.bound(run.objective), run.dual.prices
    findings = Findings(loop.stopped_by, searched=True, used_highs=run.used_highs)
    if run.best is None:
        return replace(_no_plan(data, status, findings), bound=bound, prices=prices)
    if len(late):
        run.best.data, run.best.ledger[:, late] = data, alone.ledger[:, late]
        return replace(without_plan(run.best, loop), prices=prices)
    return Verdict(run.best, run.best.costs(), status, run.objective, bound, findings, prices)
