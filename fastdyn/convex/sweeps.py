"""The sweeps over a plate's grid, and the convex problem that they make. Depth and diffusivity are 1."""

from typing import NamedTuple

import numpy as np

from fastdyn.convex.setting import Image, Setting
from fastdyn.core.checks import Floats
from fastdyn_kernels.convex import heat

CHUNK = 4_000_000  # nodes times steps in one call of a kernel


class Course(NamedTuple):
    temperature: Floats  # at the end
    stress: Floats  # after each step, like the furnace's temperature
    furnace: Floats


def stages(h: float, gamma: float) -> tuple[float, float]:
    """How much of v - u is left at the two stages of a step."""
    first = gamma / (gamma + heat.THETA * h)
    return first, first * (1 + heat.ONWARD * (first - 1))


class Sweeps:
    """Temperatures are above the furnace's lowest, and u = 1 stands for `span` of them."""

    def __init__(
        self, beta: float, gamma: float, h: float, intervals: int, stress_factor: float, span: float = 1.0
    ) -> None:
        self.beta, self.h, self.span, self.M = beta, h, span, np.full(intervals + 1, 1 / intervals)
        self.M[[0, -1]] /= 2
        c, factors = stress_factor * self.M, np.empty((2, intervals + 1))
        c[0] -= stress_factor
        heat.factor(self.M, heat.THETA * h * intervals, heat.THETA * h * beta, *factors)
        self.plate = heat.Plate(
            self.M, c, factors[0], factors[1], heat.THETA * h * beta * span, *stages(h, gamma)
        )
        self._chunk = max(CHUNK // len(c), 1)

    def forward(self, u: Floats, start: Floats | None = None) -> Course:
        y, v = np.zeros(len(self.M)) if start is None else start.copy(), 0.0
        stress, furnace = np.empty((2, len(u)))
        for first in range(0, len(u), self._chunk):
            part = slice(first, first + self._chunk)
            v = heat.forward(self.plate, u[part], v, y, np.empty(len(y)), stress[part], furnace[part])
        return Course(y, stress, furnace)

    def adjoint(self, last: Floats, weights: Floats) -> Floats:
        """The derivatives by u of last·temperature + weights·stress."""
        z, q, out = last.copy(), 0.0, np.empty(len(weights))
        for first in reversed(range(0, len(out), self._chunk)):
            part = slice(first, first + self._chunk)
            q = heat.adjoint(self.plate, weights[part], q, z, np.empty(len(z)), out[part])
        return out


class Heating(Setting):
    """The rows are the steps that have a limit. A point's image is the final temperature that it adds."""

    quadratic, floor = True, 0.0

    def __init__(
        self, sweeps: Sweeps, initial: Floats, target: Floats, limits: Floats, low: float = 0.0
    ) -> None:
        self.low = low
        self.sweeps, self.steps, self.limited = sweeps, len(limits), np.flatnonzero(limits < np.inf)
        nothing = np.zeros(len(limits))
        free = sweeps.forward(nothing, initial) if initial.any() else Course(initial, nothing, nothing)
        self.wanted, self.limits = target - free.temperature, (limits - free.stress)[self.limited]
        factor = sweeps.span * abs(sweeps.plate.c).sum() / 2
        self.scales = np.clip(abs(limits[self.limited]), 1e-4 * factor, factor)
        self.weights = np.full(len(self.limited), sweeps.h)

    def image(self, u: Floats) -> Image:
        y, stress, _ = self.sweeps.forward(u)
        return Image(u, y, 2 * self.sweeps.M * y, stress[self.limited])

    def value(self, point: Image) -> float:
        return float(self.sweeps.M @ (point.left - self.wanted) ** 2)

    def by_step(self, prices: Floats) -> Floats:
        weights = np.zeros(self.steps)
        weights[self.limited] = prices
        return weights

    def pull(self, prices: Floats) -> Floats:
        return self.sweeps.adjoint(0 * self.wanted, self.by_step(prices))

    def slopes(self, point: Image, prices: Floats) -> tuple[Floats, Floats]:
        last = 2 * self.sweeps.M * (point.left - self.wanted)
        return self.sweeps.adjoint(last, self.by_step(prices)), last

    def along(self, atoms: Image, gradient: Floats) -> Floats:
        return atoms.left @ gradient

    def controls(self, u: Floats) -> Floats:
        return self.low + self.sweeps.span * u

    def oracle(self, c: Floats) -> Floats:
        return (c < 0).astype(float)
