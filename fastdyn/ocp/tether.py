"""The proximal point method, as a cautious way in from a poor guess (Rockafellar, 1976).

    minimise f(x) + ρ·|x - x̄|²/2    subject to the same rows,    for a falling sequence of ρ

x̄ is the guess at first, and then the last answer. Where the controls enter linearly, f has no curvature to
keep Newton's steps within the range of their model, and the tether supplies it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.ingredients.protocol import Settings, Steps
from fastdyn.nlp.program import Point, Program
from fastdyn.ocp.full_discretization import FullDiscretization
from fastdyn.ocp.riccati import Hessian, Jacobian

STIFFNESSES = 10.0, 1.0, 0.1  # in scaled units, where a stage's cost has a slope near 1
MOST_STEPS = 30  # for each
STATIONARY, FEASIBLE = 0.1, 1e-3  # only the path matters, so each problem is solved loosely


class Tethered(FullDiscretization):
    def __init__(self, chain: FullDiscretization, stiffness: float, anchor: Floats) -> None:
        vars(self).update(vars(chain))
        self._stiffness, self._anchor = stiffness, anchor

    def pull(self, x: Floats) -> tuple[float, Floats]:
        """The tether's value and gradient."""
        stretch = x - self._anchor
        return self._stiffness * float(stretch @ stretch) / 2, self._stiffness * stretch

    def values(self, x: Floats) -> tuple[float, Floats]:
        f, c = super().values(x)
        return f + self.pull(x)[0], c

    def slopes(self, x: Floats) -> tuple[Floats, Jacobian]:
        g, J = super().slopes(x)
        return g + self.pull(x)[1], J

    def hessian(self, x: Floats, y: Floats, weight: float = 1.0) -> Hessian:
        H, own = super().hessian(x, y, weight), np.arange(self.s)
        H.data[:-1, own, own] += weight * self._stiffness
        H.data[-1, own[: self.n], own[: self.n]] += weight * self._stiffness
        return H


def tethered(steps: Steps) -> Steps:
    """The method, with these problems before its first run."""
    waiting = list(STIFFNESSES)

    def run(program: Program, point: Point, settings: Settings) -> Iterator[Point]:
        assert isinstance(program, FullDiscretization)
        while waiting:
            held = Tethered(program, waiting.pop(0), point.x)
            for own in islice(steps(held, point, settings._replace(tol=FEASIBLE / 10)), MOST_STEPS):
                cost, slope = held.pull(own.x)
                point = program.measure(Point(own.x, own.f - cost, own.c, own.g - slope, own.J, own.y))
                point.figures = own.figures
                yield point
                if own.errors[0] < STATIONARY and program.violation(own.c).max() < FEASIBLE:
                    break
        yield from steps(program, point, settings)

    return run
