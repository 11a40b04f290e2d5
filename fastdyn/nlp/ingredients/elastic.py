"""Centring: a way to the constraints that keeps well within the bounds. The rows may stretch by e:

    minimise |e|²/2ε + ζ·|x - x̄|²/2 - μ·Σ log gap    subject to    c + slack - e = 0

for a falling sequence of ε, where x̄ is the answer for the last one, and the objective plays no part. These
rows can always be met, and their slopes are independent, so Newton's steps neither jam at a bound nor give
wild multipliers (Forsgren and Gill, 1998). Eliminating e = ε·y adds ε to the d of the equations.
"""

from collections.abc import Generator

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.ingredients.filter_search import Filter, FilterSearch
from fastdyn.nlp.ingredients.log_barrier import Direction, LogBarrier, Trial
from fastdyn.nlp.ingredients.restoration import rows_curvature, rows_system
from fastdyn.nlp.program import Point, Program
from fastdyn_kernels.nlp.ingredients.residuals import move

MU = 0.1  # as large as a cold start's: the barrier is what keeps the steps from jamming
ZETA = 0.1 * MU  # enough to hold a variable that a single bound pushes away
LEAST_EPSILON = 1e-14  # below this the stretch is lost in rounding
MOST_STEPS, MOST_IDLE = 15, 2  # for one ε; and values of ε in a row that neither get solved nor gain
CENTRED = 100 * MU  # the error at which ε falls: only the path matters, and not each point on it
NEAR = 1e-3  # the share of the violation, or of 1 if that is less, that is left to Newton's method
PUSH = 0.01  # off the bounds, for a point that is worth keeping: more would undo its feasibility


class Elastic(LogBarrier):
    epsilon: float

    def _stretched(
        self, x: Floats, values: tuple[float, Floats], dgap: Floats, e: Floats, alpha: float, moved: float
    ) -> Trial:
        trial = self._trial(x, (values[0], values[1] - e), self.state.gap, dgap, alpha, moved)
        cost = float(e @ e / self.epsilon + self._zeta @ (x - self._centre) ** 2) / 2
        return trial._replace(c=values[1], e=e, cost=cost + 0 * values[0])  # f must stay defined

    def tighten(self, point: Point, epsilon: float) -> None:
        """Pose the next problem, around the current point."""
        self.epsilon, self._y, self._centre = epsilon, point.y, point.x
        self._zeta = ZETA / np.maximum(1, point.x**2)
        self.state = self._stretched(point.x, (point.f, point.c), self.state.gap, epsilon * point.y, 0.0, 0.0)

    def trial(self, direction: Direction, alpha: float) -> Trial:
        program, x = self.program, np.empty(len(direction.dx))
        moved = move(self.state.x, direction.dx, alpha, program.lower, program.upper, x)
        e = self.state.e + alpha * direction.de
        return self._stretched(x, program.values(x), direction.dgap, e, alpha, moved)

    def equations(self, mu: float, dual: Floats, r: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        w, d, rx, rc = super().equations(mu, dual, r + self.state.e - self.epsilon * self._y)
        return w + self._zeta, d + self.epsilon, rx, rc

    def direction(self, mu: float, dx: Floats, dy: Floats) -> Direction:
        return super().direction(mu, dx, dy)._replace(de=self.epsilon * (self._y + dy) - self.state.e)

    def dual(self, point: Point) -> Floats:
        return point.J.T @ point.y + self._zeta * (point.x - self._centre)

    def slope(self, point: Point, direction: Direction) -> float:
        pull = (self._zeta * (point.x - self._centre)) @ direction.dx
        return direction.slope + float(pull + self.state.e @ direction.de / self.epsilon)

    def accept(self, trial: Trial, direction: Direction, mu: float, y: Floats) -> Point | None:
        if point := super().accept(trial, direction, mu, y):
            self._y = point.y
        return point


def centre(program: Program, start: Point, tol: float) -> Generator[Point, None, tuple[Point, bool]]:
    """Returns where it ends, and whether that is so near the constraints that Newton's method can go on."""
    limits = Elastic(program, tol)
    search = FilterSearch(limits, rows_curvature(program), rows_system(program), MU)
    point, shown = search.enter(program.with_multipliers(start, 0 * start.y), PUSH), start
    broken = program.violation(start.c)
    epsilon, before, idle = float(broken @ broken) / len(start.x), broken.max(), 0
    goal = NEAR * min(before, 1.0)
    while point and epsilon > LEAST_EPSILON and idle < MOST_IDLE:
        limits.tighten(point, epsilon)
        search.filter, solved = Filter(limits.state.theta), False
        for _ in range(MOST_STEPS):
            if not (new := search.step(point)):
                break
            point = new
            yield (shown := program.with_multipliers(point, 0 * point.y))
            if solved := new.figures["step"] > 0.5 and search.error(point) <= CENTRED:
                break
        now = program.violation(point.c).max()
        if now <= tol or now < min(goal, 0.5 * before):
            return shown, True
        idle = 0 if solved or now < 0.5 * before else idle + 1
        epsilon, before = epsilon / 10, now
    return shown, False
