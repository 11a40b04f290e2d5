"""The one loop of all methods: follow the steps, examine where they end, and go on if there is reason to.

After a stall it rescales and starts again; from a saddle it steps aside; at an infeasible point it seeks
feasibility alone. The local methods get none of this help.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.result import Status
from fastdyn.nlp.method import Settings, Steps, error
from fastdyn.nlp.optimality import KKT, Examination, fitted_multipliers
from fastdyn.nlp.program import Point, Program, inside
from fastdyn.nlp.restoration import restore

TOL, ACCEPTABLE = 1e-8, 1e-6  # by default it aims at the first, and settles for the second in a stall
MOST_ITERATIONS, MOST_STARTS, MOST_DETOURS = 3000, 7, 4
ENDLESS = 1e18


class Plan(NamedTuple):
    """A method, as the driver runs it."""

    name: str
    steps: Steps
    hessian: Any = None
    local: bool = False
    figures: tuple[str, ...] = ()  # its own entries in the history


class Answer(NamedTuple):
    """In the user's units."""

    status: Status
    message: str
    x: Floats
    f: float
    kkt: KKT


def first_point(program: Program, x: Floats, y: Floats | None) -> Point | None:
    """A start on a bound, or at a singular point, is moved a little if the functions need it."""
    x = np.minimum(np.maximum(x, program.bounds[0]), program.bounds[1])
    return (
        program.begin(x, y)
        or program.begin(inside(x, *program.bounds, 0.01), y)
        or program.begin(program.nearby(x, 0.001, *program.bounds), y)
    )


class _Search:
    def __init__(self, program: Program, plan: Plan, loop: Loop, point: Point) -> None:
        self.program, self.plan, self.loop, self.point = program, plan, loop, point
        self.tol = (ACCEPTABLE / 10 if program.noise else TOL) if loop.tol is None else max(loop.tol, 1e-16)
        self.acceptable = ACCEPTABLE if loop.tol is None else self.tol
        self.best: Answer | None = None
        self._scales = program.unit, program.weight
        self.examined = False  # whether `best` has taken account of `point`

    def details(self) -> Figures:
        p = self.program
        return {"x": self.point.x * p.unit, "multipliers": self.point.y * p.rows / p.weight}

    def _show(self, point: Point) -> Figures:
        self.point, self.examined = point, False
        stationarity, violation, complementarity = point.errors
        return {
            "objective": point.f / self.program.weight,
            "stationarity": stationarity,
            "violation": violation,
            "complementarity": complementarity,
            **{name: point.figures.get(name) for name in self.plan.figures},
        }

    def _runaway(self) -> bool:
        """By the scales of the start, as later ones grow with the point."""
        (unit, weight), program = self._scales, self.program
        f, x = self.point.f * (weight / program.weight), self.point.x * (program.unit / unit)
        return f < -ENDLESS or np.abs(x).max() > ENDLESS

    def _follow(self, points: Iterable[Point]) -> Iterator[Figures]:
        best, least, idle, lowest, anchor = self.point, math.inf, 0, math.inf, math.inf
        for point in points:
            yield self._show(point)
            now = error(point)
            if now <= self.tol or (now > 1e-3 and self._runaway()):
                return
            gained = now < 0.9 * least or (
                point.f < lowest - 1e-6 * (abs(point.f) + point.size) and point.errors[1] < 1e-4
            )
            idle, lowest = (
                0 if gained else idle + 1,
                min(lowest, point.f) if point.errors[1] < 1e-4 else lowest,
            )
            if now < least:
                best, least = point, now
            anchor = anchor if idle else point.f
            settled = abs(point.f - anchor) <= 1e-4 * (abs(anchor) + point.size)
            if idle >= (
                10 if least <= self.acceptable else 20 if settled and point.errors[1] < 1e-4 else 150
            ):
                break
        if least <= self.acceptable:
            self.point = best

    def steps(self, warm: bool) -> Iterator[Figures]:
        program, detours, stalls, origin = self.program, 0, 0, self.point.x * self.program.unit
        for start in range(MOST_STARTS):
            if start or error(self.point) > self.tol:
                settings = Settings(self.tol, self.loop.overdue, warm, self.plan.hessian)
                yield from self._follow(self.plan.steps(program, self.point, settings))
            found = self.examine(self.acceptable)
            assert self.best
            if self.plan.local or self.best.status in (Status.LOCALLY_OPTIMAL, Status.UNBOUNDED):
                return
            y: Floats | None = found.kkt.multipliers
            x, warm = self.point.x, found.feasible
            if found.better is not None:
                x = found.better
            elif found.feasible:
                stalls += 1
            elif self._runaway():
                return
            else:
                while (yield from self._restore()):  # the violation is at a minimum, or perhaps a saddle
                    self.examine(self.acceptable, stuck=True)
                    if detours == MOST_DETOURS or program.affine:
                        return
                    detours += 1
                    aside = program.nearby(origin, 0.003 * 10.0 ** (detours - 1), *program.bounds, detours)
                    self.point = first_point(program, aside, None) or self.point
                x, y = self.point.x, None
            point = (
                first_point(program, x * program.unit, y) if stalls < 3 and start + 1 < MOST_STARTS else None
            )
            if point is None:
                return
            self.point = point

    def _restore(self) -> Any:
        points = restore(self.program, self.point, self.tol)
        while True:
            try:
                point = next(points)
            except StopIteration as end:
                return end.value
            yield self._show(point)

    def examine(self, tol: float, stuck: bool = False) -> Examination:
        """Judge the current point by the user's own functions, and keep it if it is the best so far."""
        program, point, self.examined = self.program, self.point, True
        f, c = program.recompute(point.x)
        if f != point.f or c is not point.c:
            gap, point = point.gap, program.measure(Point(point.x, f, c, point.g, point.J, point.y))
            point.gap = gap
        if (
            point.errors[0] > tol
            and point.errors[1] <= ACCEPTABLE
            and program.dense
            and len(c)
            and not self.loop.stopped_by
        ):
            fitted = program.with_multipliers(
                point, fitted_multipliers(program, point, tol)
            )  # a step's may lag
            point = fitted if max(fitted.errors[::2]) <= tol else point
        found = Examination(program, point, tol, min(self.acceptable, ACCEPTABLE))
        found.feasible &= math.isfinite(f)
        answer = Answer(*self._verdict(found, stuck), point.x * program.unit, f / program.weight, found.kkt)
        if self.best is None or _beats(answer, self.best, tol * point.size / program.weight):
            self.best = answer
        return found

    def _verdict(self, found: Examination, stuck: bool) -> tuple[Status, str]:
        kkt = found.kkt
        if not found.feasible:
            if not stuck:
                return Status.FAILED, f"a constraint is still broken by {kkt.feasibility:.3g}"
            why = "The constraints contradict each other or the bounds"
            if not self.program.affine:
                why = "No point nearby is feasible (one elsewhere may be, unless the constraints are convex)"
            return (
                Status.INFEASIBLE,
                f"{why}: one is broken by {kkt.feasibility:.3g} where they are best met.",
            )
        if not kkt.satisfied:
            if self._runaway():
                return (
                    Status.UNBOUNDED,
                    "The objective went on improving past 1e18 times its scale. Add the missing limit.",
                )
            return Status.FEASIBLE, "the point is feasible, but not shown to be a minimum"
        if found.better is not None:
            return Status.FEASIBLE, "the point is stationary, but a saddle or a maximum"
        if kkt.second_order == "sufficient":
            return Status.LOCALLY_OPTIMAL, "A strict local optimum."
        return (
            Status.LOCALLY_OPTIMAL,
            "A local optimum, as far as derivatives tell: it is flat in some direction.",
        )


_RANKS = Status.FAILED, Status.INFEASIBLE, Status.FEASIBLE, Status.LOCALLY_OPTIMAL, Status.UNBOUNDED


def _beats(new: Answer, old: Answer, doubt: float) -> bool:
    ranks = _RANKS.index(new.status), _RANKS.index(old.status)
    if min(ranks) >= 2 and abs(new.f - old.f) > 100 * doubt + 1e-6 * abs(old.f):
        return new.f < old.f
    return ranks[0] > ranks[1] or (
        ranks[0] == ranks[1] and (ranks[0] >= 2 or new.kkt.feasibility <= old.kkt.feasibility)
    )


def drive(program: Program, plan: Plan, loop: Loop, x: Floats, y: Floats | None, undefined: str) -> Answer:
    """Solve from x, with multipliers y if they are known. `undefined` is the error for a start that is."""
    point = first_point(program, x, y)
    if point is None:
        raise InputError(undefined)
    search, loop.max_iter = _Search(program, plan, loop, point), loop.max_iter or MOST_ITERATIONS
    try:
        loop.run(search.steps(y is not None), search.details)
    except RuntimeError as wrapped:  # a generator disguises a StopIteration from the user's function
        if isinstance(wrapped.__cause__, StopIteration):
            raise wrapped.__cause__ from None
        raise
    if not search.examined:
        search.examine(search.tol if loop.stopped_by else search.acceptable)
    assert search.best
    answer = search.best
    if answer.status not in (Status.FAILED, Status.FEASIBLE):
        return answer
    if loop.stopped_by:
        status = Status.LIMIT_REACHED if answer.status == Status.FAILED else answer.status
        return answer._replace(status=status, message=f"Stopped by {loop.stopped_by}: {answer.message}.")
    advice = (
        "Start nearer, or use a global method"
        if plan.local
        else "Check that the functions are smooth, or start elsewhere"
    )
    return answer._replace(message=f"No further progress: {answer.message}. {advice}.")
