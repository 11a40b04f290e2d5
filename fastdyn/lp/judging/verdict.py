"""Runs of the interior point method until a standard form's status is known, or cannot be.

Each status has its certificate: a primal-dual pair with a small gap, a Farkas ray of multipliers, or a
feasible point with a ray of descent. What a run leaves open goes to auxiliary LPs for a point and for a ray.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.result import Status
from fastdyn.core.wording import argument
from fastdyn.lp.interior.mehrotra import INFEASIBLE, OPTIMAL, RAY, InteriorPoint, Searches
from fastdyn.lp.scaling import Wide
from fastdyn.lp.standard import Adaptive, Quality, Standard, dot

T = TypeVar("T")

TOL = 1e-8  # half the digits of a float, which Newton's equations still give near the optimum
GRACE = 8  # pieces of work for judging the point at which a run was stopped
_FIGURES = ("objective", "gap", "primal_residual", "dual_residual")


@dataclass
class Verdict:
    """`z` and `quality` are given if the point is feasible; `ray` proves infeasibility or unboundedness."""

    status: Status
    z: Floats | None = None
    y: Floats | None = None
    quality: Quality | None = None
    ray: Floats | None = None
    reach: float = 0.0  # the largest multiplier that a stalled run ended with


def side_loop(loop: Loop) -> Loop:
    """For work that counts against the time limit, but is no iteration of the method."""
    left = None if loop.time_limit is None else loop.time_limit - loop.elapsed()
    return Loop(None, None, left, None, None, False, None)


def _attempts(problem: Standard, tol: float) -> Iterator[InteriorPoint | Floats]:
    """Runs to try until one succeeds, or a Farkas ray that presolving has found.

    A general factorisation needs no stages, so the first one is preceded by a run on the presolved problem.
    """
    searches: Searches | None = None
    for factorisation in problem.factorisations(problem):
        if isinstance(system := factorisation(), Adaptive) and searches is None:
            from fastdyn.lp.judging.auxiliary import descent_ray, farkas_ray  # SciPy takes long to import
            from fastdyn.lp.presolve import presolved

            searches = {INFEASIBLE: partial(farkas_ray, problem), RAY: partial(descent_ray, problem)}
            if isinstance(reduced := presolved(problem) if problem.Q is None else None, Standard):
                yield InteriorPoint(reduced, reduced.factorisations(reduced)[0](), tol, searches)
            elif reduced is not None:
                yield reduced
        yield InteriorPoint(problem, system, tol, searches)


def _run(problem: Standard, tol: float, loop: Loop) -> Verdict:
    """Try each factorisation in turn. Here UNBOUNDED says only that there is a ray."""

    def figures(method: InteriorPoint) -> Iterator[Figures]:
        for objective, *others in method.steps():
            yield dict(zip(_FIGURES, (problem.unit * objective, *others), strict=True))

    best, reach = Verdict(Status.FAILED), 0.0
    try:
        for method in () if loop.stopped_by else _attempts(problem, tol):
            if not isinstance(method, InteriorPoint):
                loop.history = {name: [] for name in _FIGURES} | loop.history
                return Verdict(Status.INFEASIBLE, ray=method)
            with suppress(Overdue):  # the last whole iterate stands
                loop.run(figures(method))
            if problem.pace.stopped_by:
                loop.stopped_by = problem.pace.stopped_by
            if loop.stopped_by:
                problem.pace.allow(GRACE)
            if method.outcome in (INFEASIBLE, RAY):
                return Verdict(
                    Status.UNBOUNDED if method.outcome == RAY else Status.INFEASIBLE, ray=method.ray
                )
            quality, (z, y) = method.quality(), method.problem.restored(method.z.copy(), method.y)
            if method.outcome == OPTIMAL:
                return Verdict(Status.OPTIMAL, z, y, quality)
            reach = max(reach, float(np.abs(y).max(initial=0.0)))
            if quality.feasible and (best.quality is None or quality.objective < best.quality.objective):
                best = Verdict(Status.FEASIBLE, z, y, quality)
            if loop.stopped_by:
                break
    except Overdue:
        loop.stopped_by = problem.pace.stopped_by
    return replace(best, reach=reach)


def _descent_ray(problem: Standard, loop: Loop, reach: float) -> Floats | None:
    """The steepest direction that keeps all rows and bounds, from an LP that always has a solution."""
    low, high = -1.0 * np.isinf(problem.low), 1.0 * np.isinf(problem.high)
    found = _run(replace(problem, d=0 * problem.d, low=low, high=high, offset=0.0), 1e-11, loop)
    if found.z is None or problem.descent_ray(found.z) is not None:
        return found.z
    # A ray that dies away in a stable system ends in rounding errors. Only multipliers far beyond
    # those of the stalled runs could make up for its gain with them.
    error = np.abs(problem.C.add_product(found.z, np.zeros_like(problem.d))).sum()
    gain = -dot(problem.c, found.z)
    return found.z if problem.Q is None and gain > 1e-4 + error * max(1e8, 1e3 * reach) else None


def decide(problem: Standard, tol: float, loop: Loop) -> Verdict:
    if (problem.low > problem.high).any():
        return Verdict(Status.INFEASIBLE)
    with np.errstate(all="ignore"):  # infinite bounds take part in the arithmetic, and results are checked
        found = _run(problem, tol, loop)
        if found.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return found
        aside, has_objective = side_loop(loop), problem.Q is not None or problem.c.any()
        reach = found.reach
        with suppress(Overdue):
            if found.z is None and has_objective and not loop.stopped_by:
                point = _run(problem.without_objective(), tol, aside)
                if point.status == Status.INFEASIBLE:
                    return point
                if point.z is not None:
                    y = np.zeros_like(problem.d)
                    found = Verdict(Status.FEASIBLE, point.z, y, problem.quality(point.z, y, tol), found.ray)
            stopped = loop.stopped_by or aside.stopped_by
            if found.quality and found.quality.bound == -np.inf and found.ray is None and not stopped:
                found.ray = _descent_ray(problem, aside, reach)
    loop.stopped_by = loop.stopped_by or aside.stopped_by or problem.pace.stopped_by
    if found.z is None:
        return Verdict(Status.LIMIT_REACHED if loop.stopped_by else Status.FAILED)
    return found if found.ray is None else Verdict(Status.UNBOUNDED, ray=found.ray)


class Attempt(NamedTuple, Generic[T]):
    """A verdict in one system of units."""

    verdict: Verdict
    unit: float  # of the objective
    details: T  # what the caller needs to read the verdict


def _other_scalings(first: Attempt[T], tol: float) -> tuple[Wide, ...]:
    if first.verdict.status in (Status.FEASIBLE, Status.FAILED):
        return Wide.HEED, Wide.IGNORE
    if first.verdict.status != Status.OPTIMAL or not (quality := first.verdict.quality):
        return ()
    # A proof that needed the size of the objective's terms is no better than the point is small.
    return () if quality._replace(floor=1 / abs(first.unit)).within(tol) else (Wide.IGNORE,)


def _improves(second: Attempt[T], first: Attempt[T]) -> bool:
    old, new = first.verdict, second.verdict
    if old.status != Status.OPTIMAL or not old.quality:
        return new.status in (Status.OPTIMAL, Status.INFEASIBLE)
    finer = new.quality and new.quality.floor * abs(second.unit) < old.quality.floor * abs(first.unit)
    return bool(finer) and new.status == Status.OPTIMAL


def in_best_units(
    first: Attempt[T], again: Callable[[Wide], Attempt[T] | None], tol: float, loop: Loop
) -> Attempt[T]:
    """Wide limits may have misled the first scaling. `again` gives None if there are none."""
    with suppress(Overdue):
        for wide in _other_scalings(first, tol):
            if not loop.stopped_by and (second := again(wide)) and _improves(second, first):
                return second
    return first


def words(verdict: Verdict, loop: Loop) -> str:
    """For the statuses that need no names of rows or variables."""
    if verdict.status == Status.OPTIMAL:
        return f"Proven optimal within {argument('tol')}."
    if loop.stopped_by:
        found = "before optimality was proven" if verdict.z is not None else "with no feasible point yet"
        return f"Stopped by {loop.stopped_by} {found}. Raise the limit."
    found = "at a feasible point" if verdict.z is not None else "with neither a point nor a proof of none"
    if verdict.quality and verdict.quality.bound == -np.inf:
        found += ", with no bound: the problem may be unbounded"
    advice = f"Try a larger {argument('tol')}, or units of more even size."
    return f"Rounding errors stalled the method {found}. {advice}"
