"""The interior point method from the answer to a problem that is nearly the same.

Near a solution Newton's steps converge, and need no line search. What slows a warm start is a limit that
begins or ceases to bind, as its gap or its multiplier can shrink only a hundredfold in a step. So whole steps
come first, which let it switch at once (see the kernels), with a μ that follows the error. They can cycle
among sets of binding limits. Then the usual shortened steps begin again, from further inside.

It is for the caller to go another way if both end without converging.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg.kkt_system import InertiaCorrected
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.program import Point, Program
from fastdyn_kernels.nlp.ingredients import central_path, residuals

MOST_WHOLE, MOST_SHORTENED = 12, 30  # steps: the first kind takes two to five as a rule, and the second ten
MOST_IDLE, WILD = 3, 3.0  # whole steps end after so many that do not halve the error, or if it grows so much
LONGEST = 10.0  # a step that moves a variable by so many times its size is not near a solution
# For whole steps μ is this share of the squared error, and at most the second. A larger μ would lead off to
# the central path; with none, limits that bind in a row, as on a state, are slow to settle.
MU_SHARE, MOST_MU = 1e-3, 1e-5
INSIDE = 0.01  # the first μ of shortened steps, as a share of the first error or of 1
CENTRING = 0.05  # then μ is this share of the mean gap·ν: more after a short step, and less near the end


class Model(Protocol):
    """A program's functions, by the quickest way."""

    def point(self, x: Floats, y: Floats) -> Point: ...

    def hessian(self, point: Point) -> Matrix: ...


class WarmInteriorPoint:
    """`v` holds multiplier minus gap: for the lower bounds, the upper ones, and the rows."""

    def __init__(self, program: Program, model: Model, point: Point) -> None:
        self._program, self._model, self.system = program, model, program.system()
        self._tables = np.empty((2, len(point.x))), np.empty((2, len(point.c)))
        self._equations = *self._tables[0], *self._tables[1]
        gaps = np.array([point.x - program.lower, program.upper - point.x])
        self._count = np.count_nonzero(np.isfinite(gaps)) + np.count_nonzero(~program.equal)
        bounds = np.where(np.isfinite(gaps), np.maximum([point.dual, -point.dual], 0) - gaps, 0.0)
        self._V = np.tile(np.r_[bounds.ravel(), point.y + point.c], (2, 1))
        self.v = self._V[0]

    def measured(self, x: Floats, y: Floats) -> Point:
        own, p = self._program, self._model.point(x, y)
        found = residuals.errors(x, own.lower, own.upper, p.g, p.dual, p.c, y, own.equal, own.room, own.floor)
        p.errors, p.size = found[:3], found[3]
        return p

    def _step(self, point: Point, mu: float, whole: bool, system: InertiaCorrected) -> Point | None:
        own, (w, rx, d, rc) = self._program, self._equations
        state = point.x, own.lower, own.upper, point.y, own.equal, self._V, mu, whole
        central_path.condense(*state, point.dual, point.c, *self._tables)
        if not system.factor(self._model.hessian(point), point.J, w, d):
            return None
        x, y = system.solve(rx, rc)
        length, longest, gap = central_path.advance(*state, x, y)
        if not longest < LONGEST or not max((new := self.measured(x, y)).errors) < np.inf:
            return None
        new.gap, new.figures = gap, {"step": length, "barrier": mu / own.weight}
        return new

    def steps(self, start: Point, tol: float) -> Iterator[Point]:
        """The start is the last point that was `measured`."""
        system, v, point = InertiaCorrected(self.system), self.v.copy(), start
        last = tol * start.size / max(10, self._count / 20)
        first = error = least = max(start.errors)
        idle = 0
        for _ in range(MOST_WHOLE):
            if not (new := self._step(point, max(last, min(MU_SHARE * error**2, MOST_MU)), True, system)):
                break
            yield (point := new)
            error = max(point.errors)
            idle, least = 0 if error < least / 2 else idle + 1, min(least, error)
            if idle == MOST_IDLE or error > WILD * max(first, 1.0):
                break
        mu = max(last, INSIDE * min(first, 1.0))
        point, self.v[:], self._V[1] = self.measured(start.x, start.y), v, mu
        for _ in range(MOST_SHORTENED):
            if not (new := self._step(point, mu, False, system)):
                return
            yield (point := new)
            mean = point.gap / (self._count + 1)
            mu = max(last, mean * max((1 - point.figures["step"]) ** 2, min(CENTRING, max(point.errors))))
