"""Finding a local optimum from a poor guess.

An easy problem is solved straight away. If the method jams, other starts are tried on a coarse mesh, where
they are cheap, until the best optimum has been found twice; it is the start on the real mesh. A free end goes
this way at once, as nothing tells its size. If all fails, the first guess gets the method's full patience.

Invariant: the answer, whatever its status, is that of a solve on the mesh that was asked for.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import NamedTuple

from fastdyn.core.deadline import Overdue, Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import USABLE, Status, words_of
from fastdyn.core.wording import count
from fastdyn.nlp.ingredients.protocol import Settings, Steps
from fastdyn.nlp.program import Point, Program
from fastdyn.ocp import starts
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.scaling import Units
from fastdyn.ocp.statement import Statement
from fastdyn.ocp.tether import tethered
from fastdyn.ocp.transcription import Choices, Solved, Transcription

COARSE = 64  # steps: with half as many, optima that exploit the rule's error are common
AGREE = 2e-3  # relative: optima this close count as one, as their switches may just fall in other steps
MOST_AFTER_SUCCESS = 4  # starts that may still find a better optimum, or the same again
MOST_FAILED = 3  # coarse optima that lead to nothing on the real mesh
BROKEN = 1e-5  # a row's violation, in scaled units
SETTLES = Status.LOCALLY_OPTIMAL, Status.UNBOUNDED
# What a function may raise at a start that the user never chose. If it is at fault, that comes again.
OUT_OF_DOMAIN = ArithmeticError, ValueError, LookupError


class Patience(NamedTuple):
    """In iterations."""

    infeasible: int
    total: float
    recovers: bool = True  # whether the method may recover from a jam


STRAIGHT, CARRYING = Patience(60, math.inf, False), Patience(200, math.inf)  # on the real mesh
HASTY, TRIAL, CONFIRMING = Patience(60, 150, False), Patience(130, 250), Patience(100, 150)


class GaveUp(Exception):
    pass


def _limited(steps: Steps, patience: Patience) -> Steps:
    taken = outside = 0

    def run(program: Program, point: Point, settings: Settings) -> Iterator[Point]:
        nonlocal taken, outside
        broken = False
        for own in steps(program, point, settings):
            yield own
            broken = own.errors[1] > BROKEN and program.violation(own.c).max() > BROKEN
            taken, outside = taken + 1, outside + broken
            if (
                taken >= patience.total
                or outside >= patience.infeasible
                or not (patience.recovers or own.figures)
            ):
                raise GaveUp
        if broken or (not taken and point.errors[1] > BROKEN):
            raise GaveUp

    return run


def _tried(
    own: Transcription, loop: Loop, start: object, patience: Patience | None, cautious: bool = False
) -> Solved | None:
    algorithm = own.choices.algorithm
    steps = tethered(algorithm.steps) if cautious else algorithm.steps
    steps = _limited(steps, patience) if patience else steps
    with suppress(GaveUp, InputError):  # as for a start where the functions are undefined
        return own.solve(loop, start, algorithm._replace(steps=steps))
    return None


def _better(new: Solved, old: Solved) -> bool:
    ours, theirs = new.result.objective, old.result.objective
    return ours is None or (theirs is not None and new.transcription.given.sign * (ours - theirs) < 0)


def _clearly_better(stalled: Solved, optimum: Solved) -> bool:
    ours, theirs = stalled.result.objective, optimum.result.objective
    if ours is None or theirs is None:
        return False
    return _better(stalled, optimum) and abs(ours - theirs) > AGREE * abs(theirs) + 1e-9 * optimum.scale


def _kept(solved: Solved) -> Solved:
    """Safe from later trials, which scale the chain anew and may trace it again."""
    own = copy(solved.transcription)
    own.chain = copy(own.chain)
    return solved._replace(transcription=own)


class _Search:
    def __init__(self, full: Transcription, loop: Loop, start: object) -> None:
        self.full, self.loop, self.start, self.tried = full, loop, start, 0
        self.last: Solved | None = None
        self.best: Solved | None = None
        problem, choices = full.given, full.choices
        if choices.transcription == "single_shooting":  # which takes no guess of the states
            choices = choices._replace(transcription="multiple_shooting")
        if not problem.discrete and len(full.grid.times) > 2 * COARSE:
            choices = choices._replace(steps=COARSE, times=None)
        self.coarse = full if choices is full.choices else Transcription(problem, choices)

    def _trial(self, own: Transcription, recipe: starts.Recipe) -> Solved | None:
        """Once there is an answer, trials leave no trace in the history, and do not use up `max_iter`."""
        loop, patience = self.loop, TRIAL
        if self.best:
            loop, patience = self.loop.phase(1.0), CONFIRMING
            loop.max_iter, loop.progress = None, False
        elif not recipe.cautious and self.tried:
            patience = CARRYING
        elif not recipe.cautious and own.choices.algorithm.name == "interior_point":
            patience = HASTY
        self.tried += 1
        with suppress(Overdue, *OUT_OF_DOMAIN), Watch(loop):
            if own.built or not own.build(self.start):
                own.units = self.full.units = Units.PROPORTIONAL if recipe.cautious else Units.USUAL
                solved = _tried(own, loop, starts.made(own, self.start, recipe), patience, recipe.cautious)
                self.last = solved or self.last
                return solved
        return None

    def _trials(self, hasty: bool) -> Iterator[tuple[Transcription, starts.Recipe]]:
        """The coarse mesh may be at fault, so the real one gets its turns while there is no answer."""
        plain, *others = starts.recipes(self.start is not None)
        condensed = self.full.choices.transcription == "single_shooting"
        if hasty:
            yield self.coarse, plain
        for k, recipe in enumerate(others):
            if k == 3 and not self.best and self.full.choices.algorithm.name == "interior_point":
                yield self.full, plain
            if recipe.level or not self.best:  # the usual controls would only lead to the same optimum
                yield self.coarse, recipe
        for recipe in others[:2]:
            if not (self.best or condensed or self.coarse is self.full):
                yield self.full, recipe

    def run(self, hasty: bool) -> None:
        """Each optimum that is better than those before goes to the real mesh.

        `hasty` is whether the plain start is still to be tried.
        """
        sign, left, lowest, failed = self.full.given.sign, math.inf, math.inf, list[float]()
        for own, recipe in self._trials(hasty):
            if (
                not left
                or len(failed) == MOST_FAILED
                or self.loop.stopped_by
                or (self.best and self.loop.overdue())
            ):
                return
            solved, left = self._trial(own, recipe), left - 1
            if not (solved and solved.optimum):
                continue
            value = sign * (solved.result.objective or 0.0)
            doubt = AGREE * abs(value) + 1e-9 * solved.scale
            if abs(value - lowest) <= doubt:
                return
            if value > lowest or any(abs(value - other) <= doubt for other in failed):
                continue
            found = self._carried(solved)
            if not found or (self.best and not _better(found, self.best)):
                failed.append(value)
                continue
            self.best, lowest, left = _kept(found), value, min(left, MOST_AFTER_SUCCESS)
            if recipe.given or own.chain.reasons or not found.optimum:
                return

    def _carried(self, optimum: Solved) -> Solved | None:
        """To the real mesh: with its multipliers, or else as a mere sketch."""
        if optimum.transcription is self.full and optimum.loop is self.loop:
            return optimum
        result, self.last = optimum.result, optimum
        for start in result, result._course._replace(prices=None):
            if self.loop.stopped_by:
                break
            if solved := _tried(self.full, self.loop, start, CARRYING):
                self.last = solved
                if solved.result.status in SETTLES:
                    return solved
        return None

    def stopped(self) -> Solved:
        """With the last course, from which another solve can go on."""
        if self.last and self.last.transcription is self.full:
            return self.last
        message = f"Stopped by {self.loop.stopped_by}, in the search for a start."
        result = self.full.without_plan(
            Status.LIMIT_REACHED, self.loop, message, self.last and self.last.result
        )
        return Solved(result, self.full, self.loop)


def _first(full: Transcription, loop: Loop, start: object) -> Solved | None:
    """Straight on the real mesh. None if that is given up, or not worth trying."""
    problem, earlier = full.given, isinstance(start, OptimalControlResult)
    if earlier or full.choices.algorithm.name != "interior_point":
        return full.solve(loop, start)
    if problem.free and start is None:
        return None
    try:
        with Watch(loop):
            if full.build(start):
                return full.solve(loop, start)
            if start is None and len(full.chain.end.equal) and not full.chain.affine:
                with suppress(*OUT_OF_DOMAIN):
                    start = starts.made(full, None, starts.Recipe(aimed=True))
    except Overdue:
        return full.overdue(loop)
    return _tried(full, loop, start, None if full.chain.affine else STRAIGHT)


def search(problem: Statement, choices: Choices, loop: Loop, start: object) -> Solved:
    full = Transcription(problem, choices)
    if choices.algorithm.local or not choices.persistent:
        return full.solve(loop, start)
    first = _first(full, loop, start)
    if first and (first.result.status in SETTLES or loop.stopped_by or not full.built or full.chain.affine):
        return first
    others = _Search(full, loop, start)
    others.run(hasty=problem.free and start is None and not first)
    if (found := others.best) and not (first and _clearly_better(first, found)):
        where = "" if others.coarse is full else f" on {len(others.coarse.grid.times) - 1} steps"
        remark = f"The search for a start took {count(others.tried, 'trial')}{where}."
    elif loop.stopped_by:
        return first if first and first.result.status in USABLE else others.stopped()
    else:
        full.units = Units.USUAL
        found = first or full.solve(loop, start)
        if found.result.status in SETTLES or loop.stopped_by or not full.built:
            found.result.iterations = loop.iterations
            return found
        goal = "a better plan" if others.best else "an optimum"
        remark = f"Nor did {others.tried} more starts lead to {goal}."
    found.result.iterations = loop.iterations
    found.result._say(f"{words_of(found.result)} {remark}")
    return found
