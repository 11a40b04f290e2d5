"""One stage's cost and rows from its window (x, u, x⁺). The same code runs on numbers and on symbols.

Collocation uses the compressed Hermite–Simpson rule (Betts, Practical Methods for Optimal Control), with
slopes f and f⁺ at the ends of a step h:

    middle = (x + x⁺)/2 + h·(f - f⁺)/8,    defect = x + h·(f + 4·f(middle) + f⁺)/6 - x⁺

Shooting takes one step of the classical Runge–Kutta rule. Both are of order four for a given control; as
the control is held over each step, the optimum converges at order two.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastdyn.nlp.derivatives.symbols import Operand, where
from fastdyn.ocp.grid import LATER, LENGTH, PINS, START, TAIL, WEIGHT

Function = Callable[[Operand, Operand, Operand], Operand]

# Shares of a step. Its ends are read from just inside, so data that jump at a grid point cost no accuracy.
FIRST, LAST = 1e-9, 1 - 1e-9


class Calls(NamedTuple):
    """Functions of (x, u, t), each returning a 1-D array."""

    dynamics: Function
    running_cost: Function
    path: Function
    path_eq: Function
    bounds: Function  # those that move with a free end


ROWS = Calls._fields[2:]


class Row(NamedTuple):
    source: str  # one of ROWS
    position: int  # among that function's values
    uncontrolled: bool  # whether it leaves out u
    constant: bool  # whether it is a constant at the first point

    @property
    def equal(self) -> bool:
        return self.source == "path_eq"


class Scheme(NamedTuple):
    """A stage's states are the user's, a free end, the `copied` and the `carried`. All but the first stay as
    they are. Its controls are the user's, and the `spare`."""

    n: int
    r: int
    rate: float
    free: bool
    discrete: bool
    shooting: bool
    tail: bool
    rows: tuple[Row, ...]
    copied: tuple[int, ...] = ()  # the states whose first value the end needs
    pinned: tuple[int, ...] = ()  # the states whose bounds meet at some time
    carried: int = 0  # variables for the kinks of the terminal cost
    spare: int = 0  # and for those of the running cost and the dynamics
    relaxed: bool = False  # whether kinks of the dynamics get such variables

    @property
    def states(self) -> int:
        return self.n + self.free + len(self.copied) + self.carried

    @property
    def s(self) -> int:
        return self.states + self.r + self.spare

    @property
    def sizes(self) -> tuple[int, ...]:
        """How many numbers each of the Calls returns."""
        return self.n, 1, *(sum(row.source == name for row in self.rows) for name in ROWS)

    @property
    def explicit(self) -> bool:
        return (self.discrete or self.shooting) and not self.tail

    def stage(self, calls: Calls, window: Operand, own: Operand) -> list[Operand]:
        """The cost, the defects that are zero if the dynamics hold, and the path's rows."""
        n, states, s = self.n, self.states, self.s
        x, u, after = window[:n], window[states : states + self.r], window[s : s + n]
        t, h = (own[START] * window[n], own[LENGTH] * window[n]) if self.free else (own[START], own[LENGTH])
        if self.discrete:
            cost, reached = self._period(calls, x, u, after, t, own)
        else:
            cost, reached = (
                self._runge_kutta(calls, x, u, t, h)
                if self.shooting
                else self._simpson(calls, x, u, after, t, h)
            )
            if self.tail:
                rest, mean = (
                    own[WEIGHT] * calls.running_cost(after, u, t + h)[0],
                    x + calls.dynamics(after, u, t + h) * h,
                )
                cost, reached = (
                    where(own[TAIL], rest, cost),
                    [where(own[TAIL], *two) for two in zip(mean, reached, strict=True)],
                )
        rows = [cost, *(a - b for a, b in zip(reached, after, strict=True))]
        kept = [window[j] for j in range(n, states)]
        for k, j in enumerate(self.copied, self.free):
            kept[k] = kept[k] * own[LATER] + x[j] * (1 - own[LATER])
        rows += [value - window[s + j] for j, value in enumerate(kept, n)]
        return rows + self._path(calls, x, u, t, own) if self.rows or self.pinned else rows

    def _path(self, calls: Calls, x: Operand, u: Operand, t: Operand, own: Operand) -> list[Operand]:
        """Where a row does not apply it is -1, and an inequality."""
        values = [
            value
            for call, size in zip(calls[2:], self.sizes[2:], strict=True)
            if size
            for value in call(x, u, t)
        ]
        rows = [
            where(own[LATER], value, -1.0) if row.constant else value
            for value, row in zip(values, self.rows, strict=True)
        ]
        pins = ((own[PINS + 2 * k], x[j] - own[PINS + 2 * k + 1]) for k, j in enumerate(self.pinned))
        return rows + [here * miss + (here - 1) for here, miss in pins]

    def _period(
        self, calls: Calls, x: Operand, u: Operand, after: Operand, t: Operand, own: Operand
    ) -> tuple:
        if not self.tail:
            return own[WEIGHT] * calls.running_cost(x, u, t)[0], calls.dynamics(x, u, t)
        point = x + (after - x) * own[TAIL]
        return own[WEIGHT] * calls.running_cost(point, u, t)[0], x + (
            calls.dynamics(point, u, t) - point
        ) * own[LENGTH]

    def _simpson(self, calls: Calls, x: Operand, u: Operand, after: Operand, t: Operand, h: Operand) -> tuple:
        """Hermite–Simpson: a cubic meets the dynamics at the ends and the middle. Implicit, order four."""
        early, late = t + FIRST * h, t + LAST * h
        first, last = calls.dynamics(x, u, early), calls.dynamics(after, u, late)
        middle, halfway = (x + after) * 0.5 + (first - last) * (h / 8), t + 0.5 * h
        points = (x, early, 1), (middle, halfway, 4), (after, late, 1)
        cost = sum(
            weight * self._discount(when) * calls.running_cost(point, u, when)[0]
            for point, when, weight in points
        )
        return cost * (h / 6), x + (first + calls.dynamics(middle, u, halfway) * 4 + last) * (h / 6)

    def _runge_kutta(self, calls: Calls, x: Operand, u: Operand, t: Operand, h: Operand) -> tuple:
        """The classical rule of order four, for the state and the cost together."""
        cost, change, point = 0.0, 0.0, x
        for share, weight, ahead in (FIRST, 1, 0.5), (0.5, 2, 0.5), (0.5, 2, 1.0), (LAST, 1, 0.0):
            when = t + share * h
            slope = calls.dynamics(point, u, when)
            cost = cost + weight * self._discount(when) * calls.running_cost(point, u, when)[0]
            change, point = change + slope * weight, x + slope * (ahead * h)
        return cost * (h / 6), x + change * (h / 6)

    def _discount(self, t: Operand) -> Operand:
        return np.exp(-self.rate * t) if self.rate else 1.0
