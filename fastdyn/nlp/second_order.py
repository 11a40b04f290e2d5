"""Curvature along the active constraints, told by the inertia of Newton's equations.

A limit holds a direction with a stiffness of multiplier ÷ slack, so one with no multiplier holds nothing,
and passing this test is sufficient for a strict minimum. Where the curvature is small or negative, inverse
iteration finds the direction, and the functions themselves are asked whether it leads down.

With Z a basis of the directions that the limits leave free, the condition is Zᵀ·∇²L·Z > 0 (Nocedal and
Wright, Numerical Optimization, section 12.5). The inertia tells this without forming Z (Gould, 1985).
"""

from operator import itemgetter

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.kkt_system import System
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.program import Point, Program, generic_direction
from fastdyn_kernels.nlp.ingredients import residuals

FLAT = 1e-3  # curvature below this, relative to the point's size, may be that of an inflection
LONG_STEPS = 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9  # times the point's size


class SecondOrder:
    def __init__(
        self, program: Program, point: Point, H: Matrix, tol: float, system: System | None = None
    ) -> None:
        self._program, self._point, self._H, self._tol = program, point, H, tol
        self._system, self._reach = system or program.system(), np.maximum(1, np.abs(point.x))
        self.better: Floats | None = None
        self.unconfirmed = False  # whether that is only by its curvature, as no step gained anything
        size, self._stiff = point.size, 1e8 * point.size
        self._w, self._d = np.empty(len(point.x)), np.empty(len(point.c))
        given = point.x, program.lower, program.upper, point.dual, point.c, point.y, program.equal
        residuals.stiffness(*given, tol * size, self._stiff, self._w, self._d)
        self.verdict = "sufficient" if self._positive(-FLAT * size) else self._look_closer()

    def _positive(self, shift: float) -> bool:
        check()
        return self._system.factor(self._H, self._point.J, self._w + shift / self._reach**2, self._d)

    def _look_closer(self) -> str:
        program, point = self._program, self._point
        precision = 1e-7 if program.curved else 1e-3 if program.noise else 1e-5
        small = precision * max(
            point.size, min(np.abs(matrices.entries(self._H)).max(initial=0.0), 1e3 * point.size)
        )
        strict = self._positive(-small)
        at_lower, at_upper = point.x - program.lower <= 1e-6, program.upper - point.x <= 1e-6
        touching = ~program.equal & (point.c >= -1e-6)
        for _ in range(20):
            shift = small
            while not self._positive(shift) and shift < 1e20:
                shift *= 4
            v = self._lowest()
            if v is None:
                break
            # A limit with no multiplier may be left, but not crossed: hold those that v would cross.
            ways = []
            for way in v, -v:
                bounds = ((at_lower & (way < -1e-4)) | (at_upper & (way > 1e-4))) & (
                    self._w < self._stiff / 2
                )
                rows = touching & (point.J @ way > 1e-4) & (self._d > 2 / self._stiff)
                ways.append((np.count_nonzero(bounds) + np.count_nonzero(rows), way, bounds, rows))
            if open_ways := [way for crossed, way, _, _ in ways if not crossed]:
                self._probe(open_ways, shift > small)
                if shift > small:
                    return "fails"
                break
            _, _, bounds, rows = min(ways, key=lambda way: way[0])
            self._w[bounds], self._d[rows] = self._stiff, 1 / self._stiff
        if not strict and self.better is None:
            self._follow_slope()
        return "sufficient" if strict and self.better is None else "inconclusive"

    def _lowest(self) -> Floats | None:
        v = generic_direction(len(self._w))
        for _ in range(8):
            v = self._system.solve(v / self._reach**2, 0 * self._d)[0]
            if not 0 < (length := np.abs(v / self._reach).max()) < np.inf:
                return None
            v = v / length
        return v if np.abs((self._point.J @ v)[self._program.equal]).max(initial=0.0) < 1e-3 else None

    def _returned(self, x: Floats) -> tuple[float, Floats]:
        """On the way from x back to the constraints: the most that is gained beyond doubt, and where."""
        program, point = self._program, self._point
        price = 2 * np.abs(point.y) + point.size
        doubt = 0.1 * self._tol * point.size + 1e-13 * abs(point.f) + 2 * point.gap
        before, best = point.f - price @ program.violation(point.c) - doubt, (-np.inf, x)
        for _ in range(4):
            x = np.clip(x, program.lower, program.upper)
            f, c = program.values(x)
            if not np.isfinite(f + c.sum()):
                break
            if (gain := before - f - price @ program.violation(c)) > best[0]:
                best = gain, x
            if not len(c):
                break
            x = x + self._system.solve(0 * x, point.c - c)[0]
        return best

    def _probe(self, ways: list[Floats], curved_down: bool) -> None:
        program, x = self._program, self._point.x
        for lengths in ((0.1, 0.01), (1e-3, 1e-4))[: 1 + curved_down]:
            tried = (self._returned(x + length * v) for v in ways for length in lengths)
            gain, there = max(tried, key=itemgetter(0))
            if gain > 0:
                self.better = there
                return
        if curved_down:
            self.better, self.unconfirmed = np.clip(x + 0.01 * ways[0], program.lower, program.upper), True

    def _follow_slope(self) -> None:
        """A variable whose scale is far above its size looks flat and stationary, but for long steps."""
        point = self._point
        slope = np.where(self._w < point.size, point.dual, 0.0)
        v = self._system.solve(-slope, 0 * self._d)[0]
        if not 0 < (longest := np.abs(v / self._reach).max()) < np.inf:
            return
        v, most, doubt = v / longest, 0.0, self._tol * point.size
        for length in LONG_STEPS:
            if -length * (slope @ v) > doubt:
                gain, there = self._returned(point.x + length * v)
                if not gain > most:
                    return
                most, self.better = gain, there
