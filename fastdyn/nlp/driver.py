"""The one loop of all methods: follow the steps, examine where they end, and go on if there is reason to.

After a stall it rescales and starts again; from a saddle it steps aside; at an infeasible point it seeks
feasibility alone, there and from other starts. The local methods get none of this help.

Invariant: a status comes from examining the user's own functions at the point, never from the method.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue, Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import MAX_ITER, Figures, Loop
from fastdyn.core.result import Status
from fastdyn.nlp.answer import Answer, beats, by_values, explained, unexamined, verdict
from fastdyn.nlp.ingredients.elastic import centre
from fastdyn.nlp.ingredients.protocol import Settings, Steps, error
from fastdyn.nlp.ingredients.restoration import restore
from fastdyn.nlp.optimality import KKT, Examination, Unexamined, fitted_multipliers, is_feasible
from fastdyn.nlp.program import MOST_SCALE_ERROR, Point, Program
from fastdyn.nlp.starts import first_point, other_starts

T = TypeVar("T")

TOL, ACCEPTABLE = 1e-8, 1e-6  # by default it aims at the first, and settles for the second in a stall
MOST_ITERATIONS = 3000  # without max_iter; as in IPOPT
MOST_STARTS = 7  # room for a restoration, a saddle or two, and the stalls
MOST_STALLS = 3  # a fresh start clears the method's memory; if two do not help, the functions are at fault
DIVERGED = 1e18  # times its scale: a variable has run away, and an objective needs a new scale
DIVERGED_OBJECTIVE = 1e100  # far lower, as an exponential passes 1e18 within ordinary bounds
# Iterations without gain that make a stall: few once the point is acceptable, more if it is feasible and the
# objective has settled, and many otherwise, as a curved valley is slow going.
IDLE_ACCEPTABLE, IDLE_SETTLED, IDLE = 10, 20, 150
MOST_RESCALINGS = 12  # twice what it takes to get there
MOST_LEVELLINGS = 2  # an objective such as exp(-x) is level at every scale


class Algorithm(NamedTuple):
    """A method, as the driver runs it."""

    name: str
    steps: Steps
    hessian: str | None = None
    local: bool = False
    figures: tuple[str, ...] = ()  # its own entries in the history


class _Search:
    def __init__(self, program: Program, algorithm: Algorithm, loop: Loop, point: Point) -> None:
        self.program, self.algorithm, self.loop, self.point = program, algorithm, loop, point
        self.tol = (ACCEPTABLE / 10 if program.noise else TOL) if loop.tol is None else max(loop.tol, 1e-16)
        self.acceptable = ACCEPTABLE if loop.tol is None else self.tol
        self.best: Answer | None = None
        self._scales = program.unit, program.weight
        self.examined = False  # whether `best` has taken account of `point`
        self._confirmed: Point | None = None  # `point`, if its values are the user's own
        self._rescalings = self._levellings = 0
        self._saddle = math.nan  # the objective at the last one that no short step could leave
        self.starts = 1  # from which feasibility was sought

    def details(self) -> Figures:
        p = self.program
        x, y = p.visible(self.point.x * p.unit, self.point.y * p.rows / p.weight)
        return {"x": x, "multipliers": y}

    def _show(self, point: Point) -> Figures:
        self.point, self.examined = point, False
        stationarity, violation, complementarity = point.errors
        return {
            "objective": point.f / self.program.weight,
            "stationarity": stationarity,
            "violation": violation,
            "complementarity": complementarity,
            **{name: point.figures.get(name) for name in self.algorithm.figures},
        }

    def _diverged(self) -> bool:
        """By the scales of the start, as later ones grow with the point."""
        (unit, weight), program = self._scales, self.program
        f, x = self.point.f * (weight / program.weight), self.point.x * (program.unit / unit)
        if (
            np.abs(x).max() > DIVERGED
            and np.isinf(np.where(x > 0, *program.bounds[::-1])[np.abs(x) > DIVERGED]).any()
        ):
            return True
        return f < -DIVERGED_OBJECTIVE * max(1.0, weight)

    def _falling(self) -> bool:
        """Whether doubling the point still counts, as it does not where the objective has a floor."""
        return abs(self.point.g @ self.point.x) * self._scales[1] / self.program.weight > ACCEPTABLE**0.5

    def _rescaled(self, point: Point) -> bool:
        """Take the scales of this point instead of an earlier one's, if they are materially others."""
        program, (unit, factors) = self.program, self.program.scaling()
        new = program.begin(point.x * unit, point.y * program.rows / program.weight)
        if new is None:
            return False
        ratio = program.weight / factors[0]
        if (
            1 / MOST_SCALE_ERROR <= ratio <= MOST_SCALE_ERROR
            and not (unit > MOST_SCALE_ERROR * program.unit).any()
        ):
            program.adopt(unit, factors)
            return False
        self.point, self.examined, self._rescalings = new, False, self._rescalings + 1
        return True

    def _badly_scaled(self) -> bool:
        """Whether the scales are those of a start that the point has left far behind."""
        point = self.point
        return (point.f < -DIVERGED or self.program.too_coarse(point.x)) and not self._diverged()

    def _descend(self, warm: bool) -> Iterator[Figures]:
        """Run the method, and again for as long as it ends where other scales hold."""
        while True:
            settings = Settings(self.tol, self.loop.overdue, warm, self.algorithm.hessian)
            yield from self._follow(self.algorithm.steps(self.program, self.point, settings))
            warm = error(self.point) <= self.acceptable
            if self._rescalings >= MOST_RESCALINGS or not (
                self._badly_scaled() and self._rescaled(self.point)
            ):
                return
            if error(self.point) <= self.tol:
                return

    def _follow(self, points: Iterable[Point]) -> Iterator[Figures]:
        best, least, idle, lowest, anchor = self.point, math.inf, 0, math.inf, math.inf
        for point in points:
            yield self._show(point)
            now = error(point)
            if now <= self.tol or (now > 1e-3 and (point.f < -DIVERGED or self._diverged())):
                return
            feasible = point.errors[1] < 1e-4
            lower = feasible and point.f < lowest - 1e-6 * (abs(point.f) + point.size)
            idle = 0 if lower or now < 0.9 * least else idle + 1
            if feasible and point.f < lowest:
                lowest = point.f
            if now < least:
                best, least = point, now
            anchor = anchor if idle else point.f
            settled = abs(point.f - anchor) <= 1e-4 * (abs(anchor) + point.size) and feasible
            if idle >= (IDLE_ACCEPTABLE if least <= self.acceptable else IDLE_SETTLED if settled else IDLE):
                break
        if least <= self.acceptable:
            self.point = best

    def steps(self, warm: bool) -> Iterator[Figures]:
        program, stalls, failures = self.program, 0, 0
        others = other_starts(program, self.point.x * program.unit)
        for start in range(MOST_STARTS):
            if start or error(self.point) > self.tol:
                yield from self._descend(warm)
            before = self._rescalings
            found = self.examine(self.acceptable)
            assert self.best
            if found is None or (self.algorithm.local and self._rescalings == before):
                return
            if self.best.status in (Status.LOCALLY_OPTIMAL, Status.UNBOUNDED):
                return
            y: Floats | None = found.kkt.multipliers
            x, warm = self.point.x, found.feasible
            if found.better is not None:
                x = found.better
                if found.unconfirmed:
                    self._saddle = self.point.f / program.weight
            elif found.feasible:
                stalls += self._rescalings == before
            elif self._diverged():
                return
            else:
                if not (yield from self._seek_feasibility(others, failures := failures + 1)):
                    return
                x, y = self.point.x, None
            point = (
                first_point(program, x * program.unit, y)
                if stalls < MOST_STALLS and start + 1 < MOST_STARTS
                else None
            )
            if point is None:
                return
            self.point = point

    def _seek_feasibility(
        self, others: Iterator[tuple[Floats, bool]], failures: int
    ) -> Generator[Figures, None, bool]:
        """After the method has ended at so many infeasible points. Whether it is to go on from `point`."""
        program = self.program
        while True:
            stuck = yield from self._shown(restore(program, self.point, self.tol))
            if not stuck and (failures == 1 or self.point.errors[1] <= ACCEPTABLE):
                return True
            if self._rescalings < MOST_RESCALINGS and self._badly_scaled() and self._rescaled(self.point):
                continue
            if self.examine(self.acceptable, stuck) is None or (stuck and program.affine):
                return False
            points = ((first_point(program, x, None), boxed) for x, boxed in others)
            point, boxed = next((own for own in points if own[0]), (None, False))
            if point is None:
                return not stuck
            self.point, self.starts = point, self.starts + 1
            if boxed and point.errors[1] > self.tol:
                yield from self._shown(centre(program, point, self.tol))

    def _shown(self, points: Generator[Point, None, T]) -> Generator[Figures, None, T]:
        while True:
            try:
                point = next(points)
            except StopIteration as end:
                return end.value
            yield self._show(point)

    def _confirm(self) -> Point:
        """The current point, with the values that the user's own functions have there."""
        point = self.point
        if point is not self._confirmed:
            f, c = self.program.recompute(point)
            self.point = self._confirmed = self.program.measure(
                Point(point.x, f, c, point.g, point.J, point.y)
            )
            self.point.gap = point.gap
        return self.point

    def _keep(self, status: Status, message: str, kkt: KKT, tol: float) -> None:
        program, point, self.examined = self.program, self.point, True
        answer = Answer(status, message, point.x * program.unit, point.f / program.weight, kkt)
        if self.best is None or beats(answer, self.best, tol * point.size / program.weight):
            self.best = answer

    def judge_by_values(self) -> None:
        """Judge the current point by its values alone, for want of time or of derivatives to trust."""
        program, point = self.program, self._confirm()
        kkt = KKT(program, point, False, None)
        feasible = math.isfinite(point.f) and is_feasible(program, point, min(self.acceptable, ACCEPTABLE))
        if program.mistraced:
            feasible &= kkt.feasibility <= ACCEPTABLE
            kkt = Unexamined(len(point.x), len(point.c), kkt.feasibility)
        self._keep(*by_values(feasible, kkt), kkt, self.acceptable)

    def examine(self, tol: float, stuck: bool = False) -> Examination | None:
        """Judge the current point by the user's own functions, and keep it if it is the best so far.

        None if a tape is not the function that the user wrote.
        """
        program, point = self.program, self._confirm()
        if not program.mistraced:
            program.compare_beside(point.x, 1.0)
        if not program.mistraced and error(point) > tol:  # it may be held up where the two part
            program.compare_beside(point.x, -1.0)
        if program.mistraced:
            self.judge_by_values()
            return None
        if (
            point.errors[0] > tol
            and point.errors[1] <= ACCEPTABLE
            and program.dense
            and len(point.c)
            and not self.loop.stopped_by
        ):
            # The multipliers of the last step may lag behind the point.
            fitted = program.with_multipliers(point, fitted_multipliers(program, point, tol))
            point = fitted if max(fitted.errors[::2]) <= tol else point
        found = Examination(program, point, tol, min(self.acceptable, ACCEPTABLE))
        found.feasible &= math.isfinite(point.f)
        if found.kkt.satisfied:
            level = found.level and self._levellings < MOST_LEVELLINGS
            self._levellings += level
            if (level or program.too_coarse(point.x)) and self._rescaled(point):
                return self.examine(tol, stuck)
        if found.unconfirmed and abs(
            point.f - self._saddle * program.weight
        ) <= tol * point.size + 1e-11 * abs(point.f):
            found.better, found.kkt.second_order = None, "inconclusive"  # stepping aside led back here
        runaway = found.feasible and not found.kkt.satisfied and self._diverged() and self._falling()
        self._keep(*verdict(program, found, stuck, runaway), found.kkt, tol)
        return found


def _searched(search: _Search, warm: bool) -> Answer:
    loop, program = search.loop, search.program
    try:
        loop.run(search.steps(warm), search.details)
        if not search.examined:
            search.examine(search.tol if loop.stopped_by else search.acceptable)
    except RuntimeError as wrapped:  # a generator disguises a StopIteration from the user's function
        if isinstance(wrapped.__cause__, StopIteration):
            raise wrapped.__cause__ from None
        raise
    except Overdue:
        with suppress(Overdue), Watch(loop):  # a last moment of grace
            search.judge_by_values()
    answer = search.best or unexamined(program, search.point.x * program.unit)
    if answer.status == Status.INFEASIBLE and not program.affine:
        tried = f"{search.starts} starts" if search.starts > 1 else "one start"
        return answer._replace(
            message=f"{answer.message} This verdict is local, from {tried}: "
            "unless the constraints are convex, another start may find a feasible point."
        )
    return answer


def drive(
    program: Program, algorithm: Algorithm, loop: Loop, x: Floats, y: Floats | None, undefined: str
) -> Answer:
    """Solve from x, with multipliers y if they are known. `undefined` is the error for a start that is.

    If the program is `mistraced` afterwards and the loop has not stopped, the caller solves a better one.
    """
    given, loop.max_iter = loop.max_iter, loop.max_iter or loop.iterations + MOST_ITERATIONS
    try:
        if (point := first_point(program, x, y)) is None:
            program.compare(x)
            if not program.mistraced:
                raise InputError(undefined)
    except Overdue:
        point = None
    if point is None:
        answer = unexamined(program, *program.first(x))
    else:
        answer = _searched(_Search(program, algorithm, loop, point), y is not None)
    if program.mistraced and given is None:  # only the user's own limit counts the steps that were in vain
        loop.max_iter, loop.stopped_by = None, "" if loop.stopped_by == MAX_ITER else loop.stopped_by
    return explained(answer, algorithm.local, loop)
