"""A checked control problem, and its functions as a transcription calls them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.nlp.derivatives.functions import flat, no_comparison
from fastdyn.nlp.derivatives.symbols import Operand
from fastdyn.nlp.labels import Labels
from fastdyn.ocp.bounds import Box, Moving, Schedule
from fastdyn.ocp.scheme import Calls

Function = Callable[..., Operand]

ADVICE = {name: no_comparison(name, "<= 0") for name in ("path", "terminal_ineq")} | {
    name: no_comparison(name, "== 0") for name in ("terminal", "path_eq", "boundary")
}


def _no_cost(x: Operand, u: Operand, t: Operand) -> float:
    return 0.0


def _no_rows(x: Operand, u: Operand, t: Operand) -> tuple[()]:
    return ()


class Statement(NamedTuple):
    dynamics: Function
    running_cost: Function | None
    path: Function | None
    terminal_cost: Function | None
    terminal: Function | None
    x0: Floats  # with a guess for the states that are `unknown`
    horizon: tuple[float, float]
    x_bounds: Box
    u_bounds: Box
    rate: float  # the discount at time t is exp(-rate·t)
    sign: float
    discrete: bool
    labels: tuple[Labels, Labels] = Labels(), Labels()  # of the states and the controls
    elementwise: bool = False  # whether the functions are known to take all stages in one call
    unknown: tuple[int, ...] = ()  # the states that start anywhere
    boundary: Function | None = None
    terminal_ineq: Function | None = None
    path_eq: Function | None = None
    schedules: tuple[Schedule | None, Schedule | None] = None, None  # in place of x_bounds and u_bounds
    moving: Function | None = None  # what `settled` makes of them

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def r(self) -> int:
        return len(self.u_bounds[0])

    @property
    def free(self) -> bool:
        return self.horizon[0] < self.horizon[1]

    @property
    def endless(self) -> bool:
        return self.horizon[0] == math.inf

    def settled(self) -> "Statement":
        """For a free end: with the bounds that vary in time as rows."""
        if not (self.free and any(self.schedules)):
            return self
        moving = Moving(self.schedules, self.horizon[0])
        x_bounds, u_bounds = moving.rest(0, self.x_bounds), moving.rest(1, self.u_bounds)
        return self._replace(x_bounds=x_bounds, u_bounds=u_bounds, schedules=(None, None), moving=moving)

    def given(self) -> Calls:
        rows = (own or _no_rows for own in (self.path, self.path_eq, self.moving))
        return Calls(self.dynamics, self.running_cost or _no_cost, *rows)

    def checked(self, sizes: Sequence[int | None] = (None,) * len(Calls._fields)) -> Calls:
        """For numbers. `sizes` has how many each function returns, where that is known."""

        def call(name: str, function: Function, size: int | None) -> Function:
            when, advice = round if self.discrete else float, ADVICE.get(name, "")

            def checked(x: Floats, u: Floats, t: float) -> Floats:
                check()
                return flat(name, function(x.copy(), u.copy(), when(t)), size, advice)

            return checked

        return Calls(*map(call, Calls._fields, self.given(), sizes))
