"""The bounds and inequalities of a program as gaps that a barrier, -μ·Σ log gap, keeps positive.

Each gap has a multiplier ν, and the central path has gap·ν = μ. Both are eliminated from Newton's equations,
which leaves diagonal terms. Invariant: gap > 0 and ν > 0, by the fraction-to-the-boundary rule (Wächter and
Biegler, 2006). The interior point method and restoration share this.
"""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg.kkt_system import FIXED
from fastdyn.nlp.program import Point, Program, inside
from fastdyn_kernels.nlp.ingredients import log_barrier as kernels
from fastdyn_kernels.nlp.ingredients.residuals import move

TAU = 0.99  # a step uses up this share of a gap at most, and more as μ falls, for fast convergence at the end
_NONE = np.empty(0)


class Direction(NamedTuple):
    dx: Floats
    dy: Floats
    dgap: Floats
    dnu: Floats
    primal: float  # the longest steps that keep gaps and multipliers positive
    dual: float
    slope: float  # of the barrier term
    de: Floats = _NONE  # of the stretch of elastic rows


class Trial(NamedTuple):
    x: Floats
    f: float
    c: Floats
    gap: Floats
    r: Floats  # c + slack
    theta: float  # |r|₁
    barrier: float  # to be multiplied by μ
    moved: float
    cost: float  # what is minimised beside the barrier
    e: Floats = _NONE  # the stretch of elastic rows, which r leaves out


class LogBarrier:
    state: Trial

    def __init__(self, program: Program, tol: float) -> None:
        self.program, free = program, program.lower < program.upper
        low, high = (np.flatnonzero(free & np.isfinite(side)) for side in (program.lower, program.upper))
        self.rows = np.flatnonzero(~program.equal)
        self.index, self.count = np.concatenate((low, high, self.rows)), len(low) + len(high)
        self.side = np.repeat([1.0, -1.0], [len(low), len(high)])
        self._bound = np.concatenate((program.lower[low], program.upper[high]))
        self.free, self._pins = free.astype(float), np.where(free, 0.0, FIXED)
        self._relax = self._least = 0.01 * tol * program.room  # gives an interior to rows that have none

    def loosen(self, amount: float) -> None:
        """Let the inequalities be broken by so much more."""
        old, self._relax = self.state, self._least + amount * self.program.room
        self.state = self._trial(old.x, (old.f, old.c), old.gap, old.gap, 0.0, old.moved)

    def enter(self, point: Point, push: float, mu: float) -> Point | None:
        """Move off the bounds, and set the gaps and their multipliers. `state` is then the point's Trial."""
        program = self.program
        x = inside(point.x, program.lower, program.upper, push)
        entered = point if (x == point.x).all() else program.point(x, point.y)
        if entered is None:
            return self.enter(point, push / 100, mu) if push > 1e-12 else None
        bounds, y = self.index[: self.count], point.y.copy()
        near = np.maximum(self.side * (x[bounds] - self._bound), 1e-100)
        gap = np.concatenate((near, np.maximum(-entered.c[self.rows], push)))
        known = np.concatenate((self.side * point.dual[bounds], y[self.rows]))
        self.nu = np.maximum(mu / gap, np.minimum(known, mu / gap / push))
        y[self.rows] = self.nu[self.count :]
        self.state = self._trial(x, (entered.f, entered.c), gap, gap, 0.0, 0.0)
        return program.with_multipliers(entered, y)

    def _trial(
        self, x: Floats, values: tuple[float, Floats], gap: Floats, dgap: Floats, alpha: float, moved: float
    ) -> Trial:
        new, r = np.empty(len(gap)), values[1].copy()
        return Trial(
            x,
            *values,
            new,
            r,
            *kernels.trial(self.index, self.count, gap, dgap, alpha, self._relax, new, r),
            moved,
            values[0],
        )

    def trial(self, direction: Direction, alpha: float) -> Trial:
        program, x = self.program, np.empty(len(direction.dx))
        moved = move(self.state.x, direction.dx, alpha, program.lower, program.upper, x)
        return self._trial(x, program.values(x), self.state.gap, direction.dgap, alpha, moved)

    def equations(self, mu: float, dual: Floats, r: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """w, d, rx and rc of Newton's equations."""
        w, d, rx, rc = self._pins.copy(), np.zeros(len(r)), -dual, -r
        kernels.condense(self.index, self.side, self.state.gap, self.nu, mu, self.state.x, w, d, rx, rc)
        return w, d, rx, rc

    def direction(self, mu: float, dx: Floats, dy: Floats) -> Direction:
        dgap, dnu, keep = np.empty(len(self.nu)), np.empty(len(self.nu)), max(TAU, 1 - max(mu, 1e-8))
        primal, dual, slope = kernels.directions(
            self.index, self.side, self.state.gap, self.nu, mu, dx, dy, dgap, dnu
        )
        return Direction(dx, dy, dgap, dnu, keep / max(primal, keep), keep / max(dual, keep), slope)

    def dual(self, point: Point) -> Floats:
        """The gradient of the Lagrangian of what is minimised."""
        return point.dual

    def slope(self, point: Point, direction: Direction) -> float:
        """Of the cost and the barrier."""
        return float(point.g @ direction.dx) + direction.slope

    def accept(self, trial: Trial, direction: Direction, mu: float, y: Floats) -> Point | None:
        """Step to the trial, unless a slope is not finite there. y gets the inequalities' multipliers."""
        nu = self.nu.copy()
        total = kernels.update(self.index, self.count, trial.gap, nu, direction.dnu, direction.dual, mu, y)
        if point := self.program.point(trial.x, y, (trial.f, trial.c)):
            self.state, self.nu, point.gap = trial, nu, total
        return point

    def centrality(self, point: Point, mu: float) -> tuple[float, float, float]:
        state, dual = self.state, self.dual(point).copy()
        return kernels.centrality(
            self.index, self.side, state.gap, self.nu, mu, self.free, dual, state.r, point.y
        )
