"""The method `factory`: products that are joined are searched (`search`), and the others planned exactly."""

from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status, relative_gap
from fastdyn.core.threads import compile_ahead
from fastdyn.core.wording import argument, count
from fastdyn.lotsizing.best_effort.concessions import noting_overbooked
from fastdyn.lotsizing.best_effort.independent import plan_anyway
from fastdyn.lotsizing.capacitated.lagrangian import MOST_PERIODS
from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.exceptions import ExceptionList
from fastdyn.lotsizing.mip import sizes
from fastdyn.lotsizing.multilevel.audit import COST, LATE
from fastdyn.lotsizing.multilevel.judging import checked, verdict_on
from fastdyn.lotsizing.multilevel.parameters import PARAMETERS
from fastdyn.lotsizing.multilevel.search import Search
from fastdyn.lotsizing.multilevel.structure import Structure, alone, as_rows, part
from fastdyn.lotsizing.plan import Indices, Plan
from fastdyn.lotsizing.uncapacitated.exact import fastest
from fastdyn.lotsizing.verdict import PROOF, Findings, Verdict, worst
from fastdyn_kernels.lotsizing.ledger import BOUND
from fastdyn_kernels.lotsizing.multilevel.anneal import anneal

MOST_CELLS = 20_000_000  # of joined products: about 6 GB


def _searched(data: ProblemData, loop: Loop, start: Floats | None, seed: int, rest: float) -> Verdict:
    if sizes.suits_polish(data) and data.catalogue.demand.size > sizes.most_cells(loop):
        from fastdyn_kernels.lotsizing.setups import annealing as polish

        compile_ahead([polish.anneal, anneal], loop.threads)
    compile_ahead([anneal], loop.threads)
    search = Search(Structure(data), loop, seed, rest)
    if start is not None:
        search.offer(start)
    loop.run(search.steps())
    if loop.stopped_by:
        search.offer_chains()
        search.make_fit()
    findings = Findings(
        loop.stopped_by,
        searched=True,
        overload=None if data.best_effort else search.overload,
        is_refuted=bool(search.is_refuted.any()),
        used_highs=search.used_highs,
    )
    is_least = bool(search.is_least[search.best.scores[LATE:COST].any(axis=0)].all())
    verdict = verdict_on(search.best, None if data.best_effort else search.proofs, findings, is_least)
    verdict.plan.ledger[BOUND] = np.nan  # no product has one of its own
    bound = search.bound() if is_least and verdict.status is not Status.INFEASIBLE else None
    prices = search.prices if data.resources else None
    return replace(verdict, bound=bound, prices=prices, level_by_level=search.level_by_level)


def _sum(values: list[float | None], sunk: float) -> float | None:
    return None if None in values else sum(own or 0.0 for own in values) + sunk


def _joined(data: ProblemData, parts: list[tuple[Indices, Verdict]], threads: int | None) -> Verdict:
    """The verdicts on these products as one."""
    plan, costs, listed = Plan(data, threads=threads).softened(), np.empty(data.axes.shape[0]), []
    for products, own in parts:
        rows = as_rows(products)
        plan.lots[rows], plan.ledger[:, rows], costs[rows] = own.plan.lots, own.plan.ledger, own.costs
        listed.append(own.exceptions._replace(product=products[own.exceptions.product]))
    found = ExceptionList._make(map(np.concatenate, zip(*listed, strict=True)))
    order, verdicts = np.argsort(found.product, kind="stable"), [own for _, own in parts]
    mrp = [
        own.level_by_level if own.findings.searched else None if own.findings.shortfall else own.objective
        for own in verdicts
    ]
    return Verdict(
        plan,
        costs,
        worst(*(own.status for own in verdicts)),
        _sum([own.objective for own in verdicts], data.sunk),
        _sum([own.bound for own in verdicts], data.sunk),
        sum((own.findings for own in verdicts), Findings()),
        verdicts[-1].prices,
        ExceptionList._make(column[order] for column in found),
        _sum(mrp, data.sunk),
    )


def factory(given: ProblemData, loop: Loop, start: Floats | None, seed: int = 0) -> Verdict:
    seed, structure = whole_number("seed", seed), Structure(data := checked(given))
    is_joined, parts, rest = structure.is_joined(), [], data.sunk
    is_joined[0] |= not is_joined.any()  # so that frozen lots' overtime is counted, and resources get prices
    joined, n = np.flatnonzero(is_joined), data.axes.shape[1]
    if n > MOST_PERIODS or len(joined) * n > MOST_CELLS:
        raise InputError(
            f"{count(len(joined), 'product')} are joined over {n:,} periods, and the limit is "
            f"{MOST_PERIODS:,} periods and {MOST_CELLS:,} cells. "
            f"Use longer periods, or {argument('method', 'level_by_level')}."
        )
    if len(single := np.flatnonzero(~is_joined)):
        own, inner = None if start is None else start[single], loop.phase(0.5)
        inner.max_iter = None
        verdict = fastest(alone(data, single), inner, own, plan_anyway if data.best_effort else None)
        parts.append((single, verdict))
        rest += float(np.nansum(verdict.costs))
    joined = joined[np.lexsort((structure.bill.level[joined], structure.groups[0][joined]))]
    parts.append(
        (joined, _searched(part(data, joined), loop, None if start is None else start[joined], seed, rest))
    )
    verdict = _joined(data, parts, loop.threads)
    gap = relative_gap(verdict.objective, verdict.bound)
    if (
        verdict.status is Status.FEASIBLE
        and gap is not None
        and gap <= max(PARAMETERS.tol if loop.tol is None else loop.tol, PROOF)
    ):
        verdict.status = Status.OPTIMAL
    if gap is not None and gap <= PROOF:
        verdict.bound = verdict.objective
    return noting_overbooked(verdict, given)
