"""The bounds of the chain's variables on a grid."""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.ocp.bounds import NONE, Box
from fastdyn.ocp.grid import Grid
from fastdyn.ocp.scheme import Scheme
from fastdyn.ocp.statement import Statement


class Limits(NamedTuple):
    """Of the user's states at each point and controls at each stage; or one row for all."""

    states: Box
    controls: Box

    @staticmethod
    def on(problem: Statement, grid: Grid) -> "Limits":
        """With a free end, the limits at time 0."""
        x, u = problem.x_bounds, problem.u_bounds
        if not any(problem.schedules):
            return Limits((x[0][None], x[1][None]), (u[0][None], u[1][None]))
        times = np.r_[grid.times, grid.times[-1:]][: len(grid.stages) + 1]
        when = [0.0] if problem.free else (times.astype(int) if problem.discrete else times).tolist()
        states, controls = problem.schedules
        return Limits(
            states.table(when) if states else (x[0][None], x[1][None]),
            controls.table(when[:-1] or when) if controls else (u[0][None], u[1][None]),
        )

    def pins(self) -> tuple[tuple[int, ...], Floats]:
        """The states whose bounds meet after time 0, and for each point the columns of Grid from PINS on.

        They become rows, as the Riccati recursion cannot hold a state that the dynamics move.
        """
        lower, upper = self.states
        if len(lower) == 1:
            return (), np.empty((1, 0))
        meet = lower == upper
        meet[0] = False
        pinned = np.flatnonzero(meet.any(axis=0))
        columns = np.stack((meet[:, pinned], np.where(meet, lower, 0.0)[:, pinned]), axis=2)
        return tuple(pinned.tolist()), columns.reshape(len(meet), -1)

    def outside(self, problem: Statement) -> int | None:
        """A given first state that breaks its bounds. In discrete time they hold only from time 1 on."""
        broken = (problem.x0 < self.states[0][0]) | (problem.x0 > self.states[1][0])
        broken[list(problem.unknown)] = False
        return int(np.argmax(broken)) if broken.any() and not problem.discrete else None

    def side(self, problem: Statement, scheme: Scheme, N: int, side: int) -> Floats:
        """The chain's lower bounds, or for side 1 its upper ones."""
        n, states, unknown = problem.n, scheme.states, list(problem.unknown)
        table = np.full((N + 1, scheme.s), NONE[side])
        table[:, :n], table[:N, states : states + problem.r] = self.states[side], self.controls[side]
        if len(self.states[0]) > 1:
            table[:, :n][self.states[0] == self.states[1]] = NONE[side]
        table[0, :n] = problem.x0
        table[0, unknown] = self.states[side][0, unknown]
        table[0, n : states - scheme.carried] = 0.0
        table[:, n : n + scheme.free] = problem.horizon[side]  # in all stages, which may disagree on the way
        return table.ravel()[: N * scheme.s + states]
