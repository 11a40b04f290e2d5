"""The primal-dual interior point method, with the filter line search of Wächter and Biegler (2006).

    minimise φ = f - μ·Σ log gap    subject to    r = c + slack = 0,    for a falling sequence of μ

Each step is Newton's, on the optimality conditions of this barrier problem. Where the linearised rows can be
met only outside the bounds, the steps jam. Centring then seeks the constraints from well within the bounds,
and if that fails, restoration lowers the violation alone. Invariant: gaps and multipliers stay positive.

Inequalities that leave no interior, such as an equality written as two, drive their multipliers to infinity.
From then on all are loosened in proportion to μ.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator

from fastdyn.nlp.ingredients.elastic import PUSH, centre
from fastdyn.nlp.ingredients.filter_search import FilterSearch
from fastdyn.nlp.ingredients.hessians import Bfgs, model
from fastdyn.nlp.ingredients.log_barrier import LogBarrier
from fastdyn.nlp.ingredients.protocol import Settings
from fastdyn.nlp.ingredients.restoration import restore
from fastdyn.nlp.program import Point, Program

COLD, WARM = 0.1, 1e-5  # the first μ; a cold one grows up to tenfold with the objective's slope
MOST_RESTORATIONS = 30  # each wins a tenth of the violation at least; beyond this the two phases cycle
MOST_CENTRINGS = 4  # after which restoration works alone, as it does if no limits can hem a step in
JAM_STEPS, JAM_LEFT = 5, 0.8  # steps in a row that leave this share of the linearised violation: a jam
WILD = 1e5  # a multiplier this many times the objective's slope shows a lack of interior
LOOSE = 0.1  # times μ: the multipliers of rows with no interior then stay near 1/LOOSE
# While the inertia needs more than this shift, the point is near a saddle, and leaving one takes room from
# the bounds. So μ stays for up to so many steps, unless the point is stationary to within this times μ.
LEAST_SHIFT, MOST_WAIT, SADDLE = 1e-8, 40, 0.1
KAPPA_EPSILON = 10  # a barrier problem counts as solved to within this times μ, as in IPOPT
KAPPA_MU, THETA_MU = 0.2, 1.5  # μ falls linearly at first, and then superlinearly


class _InteriorPoint(FilterSearch):
    def __init__(self, program: Program, start: Point, settings: Settings) -> None:
        curvature, self.tol = model(program, settings.hessian), settings.tol
        super().__init__(
            LogBarrier(program, self.tol),
            curvature,
            program.general_system() if isinstance(curvature, Bfgs) else program.system(),
            WARM if settings.warm else COLD * min(max(abs(start.g).mean(), 1.0), 10.0),
        )
        self._loose = False
        self._centrings = self._restorations = self._waited = 0

    def _last_mu(self, point: Point) -> float:
        return self.tol * point.size / max(10, len(self.limits.nu) / 20)

    def lower_mu(self, point: Point, forced: bool) -> bool:
        """Once the barrier problem is solved. Whether μ has changed."""
        residual, least, most = self.limits.centrality(point, self.mu)
        before, last = self.mu, self._last_mu(point)
        self._waited = self._waited + 1 if self.system.shift > LEAST_SHIFT and not forced else 0
        if 0 < self._waited <= MOST_WAIT and residual > SADDLE * self.mu:
            return False
        while self.mu > last and (
            forced or max(residual, most - self.mu, self.mu - least) <= KAPPA_EPSILON * self.mu
        ):
            self.mu, forced = max(last, min(KAPPA_MU * self.mu, self.mu**THETA_MU)), False
        if self.mu < before:
            self._waited = 0
            self.filter.pairs.clear()
            if self._loose:
                self._loosen(point)
        return self.mu < before

    def _loosen(self, point: Point) -> None:
        self._loose = True
        self.limits.loosen(LOOSE * max(self.mu - self._last_mu(point), 0.0))

    def watch_interior(self, point: Point) -> Point | None:
        """The point to go on from."""
        limits = self.limits
        if self._loose or not len(limits.rows) or (highest := limits.nu[limits.count :].max()) < WILD:
            return point
        if highest < WILD * abs(point.g).max():
            return point
        self._loosen(point)
        return self.enter(self.program.with_multipliers(point, 0 * point.y))

    def recover(self, point: Point) -> Generator[Point, None, Point | None]:
        """From a point where no step will do, to one that is nearer the constraints."""
        program = self.program
        violation = program.violation(point.c).sum()
        if self._centrings < MOST_CENTRINGS and len(self.limits.index) > 1:
            self._centrings += 1
            centred, near = yield from centre(program, point, self.tol)
            if near:
                self.mu = max(self.mu, COLD)
                return self.enter(centred, PUSH)
            if (left := program.violation(centred.c).sum()) < violation:
                point, violation = centred, left
        self._restorations += 1
        for point in restore(program, point, self.tol, 0.1 * violation):  # noqa: B020
            yield point
        if self._restorations > MOST_RESTORATIONS or not program.violation(point.c).sum() <= 0.9 * violation:
            return None
        return self.enter(point, PUSH)


def interior_point(program: Program, start: Point, settings: Settings) -> Iterator[Point]:
    method, stuck = _InteriorPoint(program, start, settings), False
    point, left = method.enter(start), deque[float](maxlen=JAM_STEPS)
    while point:
        if not method.lower_mu(point, stuck) and stuck:
            return
        jammed = len(left) == left.maxlen and math.prod(left) > JAM_LEFT
        if new := None if jammed else method.step(point):
            stuck = method.limits.state.moved < 1e-14 and max(new.errors) >= 0.5 * max(point.errors)
            left.append(1 - new.figures["step"] if new.errors[1] > 1e-6 else 0.0)
            yield new
            point = method.watch_interior(new)
            continue
        left.clear()
        if not (stuck := point.errors[1] <= 100 * settings.tol):
            point = yield from method.recover(point)
