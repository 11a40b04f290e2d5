"""`fd.OptimalControl`: the problem as the user states it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import LARGEST, Floats, real_number, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.prepare import Settings
from fastdyn.core.solve import Method, Problem
from fastdyn.core.threads import compile_ahead
from fastdyn.lp.inputs import flag, pair
from fastdyn.nlp import methods
from fastdyn.nlp.labels import Labels, aligning, shared_labels
from fastdyn.nlp.problem import Function, function, vector
from fastdyn.ocp import bounds
from fastdyn.ocp.bounds import Box, Schedule
from fastdyn.ocp.prepared import OptimalControlSolver
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.solving import choose, on_own_mesh, solve
from fastdyn.ocp.statement import Statement
from fastdyn_kernels.nlp.linalg import riccati

MOST_VARIABLES = 500  # states, and likewise controls: each stage's blocks are dense

Limits = ArrayLike | Sequence[float | None] | None
Bounds = Sequence[Limits] | Callable[[float], Sequence[Limits]] | None


def _start(value: object) -> tuple[Floats, tuple[int, ...]]:
    """x0 with zero for each None, and the positions of those."""
    mixed = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)
    cells = list(cast(Iterable[object], value)) if mixed and getattr(value, "ndim", 1) == 1 else []
    unknown = tuple(k for k, cell in enumerate(cells) if cell is None)
    return vector("x0", [0.0 if cell is None else cell for cell in cells] if unknown else value), unknown


def _limits(name: str, value: object, count: int, what: str, labels: Labels) -> tuple[Box, Schedule | None]:
    schedule = Schedule(name, value, count, what, labels) if callable(value) else None
    constant = None if schedule else labels.limits(name, value)
    return bounds.checked(name, constant, count, what, what == "control"), schedule


def _horizon(value: object, discrete: bool) -> tuple[float, float]:
    if isinstance(value, tuple | list) or np.ndim(cast(ArrayLike, value)) == 1:
        lowest, highest = pair("horizon", value)
        lowest, highest = (
            real_number("horizon", lowest),
            math.inf if highest is None else real_number("horizon", highest),
        )
        if discrete or not lowest <= min(highest, LARGEST) or highest == 0:
            advice = (
                "In discrete time give a number of steps"
                if discrete
                else "Give (lowest, highest), the lowest first"
            )
            raise InputError(f"horizon is {value!r}. {advice}.")
        return lowest, highest
    end = real_number("horizon", value)
    if not (0 < end <= LARGEST or end == math.inf) or (discrete and end < math.inf and not end.is_integer()):
        kind = (
            "a whole number of steps" if discrete else "a time above zero, (lowest, highest) for a free end"
        )
        raise InputError(f"horizon is {value!r}. Give {kind}, or inf.")
    return end, end


class OptimalControl(Problem[OptimalControlResult]):
    """Choose the controls u over time to minimise ∫ running_cost(x, u, t) dt + terminal_cost(x, T), where
    x' = dynamics(x, u, t) from x0, and the constraints and bounds hold.

    x0: the first state. Where it has None, that state starts anywhere within its bounds; with zero dynamics
        it is a parameter to choose.
    horizon: the end T, (lowest, highest) for a free end, or inf.
    controls: how many there are. The functions take 1-D arrays, and are written in plain NumPy.
    path, path_eq: path(x, u, t) <= 0 and path_eq(x, u, t) == 0, at the grid's points.
    terminal, terminal_ineq: terminal(x) == 0 and terminal_ineq(x) <= 0, at the end.
    boundary: boundary(first, last) == 0 ties the first state to the last.
    x_bounds, u_bounds: (lower, upper), each a number or one for each state or control; or a function of t
        that returns them.
    discount: the rate r; costs at time t count exp(-r·t), or (1 + r)^-t in discrete time.
    maximize: whether to maximise instead.
    discrete: time is t = 0, 1, ..., T; dynamics gives the next state, and the integral is a sum to T - 1.

    `solve` takes the methods of `NLP`, and the options `steps`, `transcription` and `accuracy`. With
    `accuracy` the mesh is refined until the objective's estimated relative error is below it.
    """

    def __init__(
        self,
        dynamics: Function,
        x0: ArrayLike | Sequence[float | None],
        horizon: float | Sequence[float | None],
        controls: int = 1,
        running_cost: Function | None = None,
        terminal_cost: Function | None = None,
        path: Function | None = None,
        terminal: Function | None = None,
        x_bounds: Bounds = None,
        u_bounds: Bounds = None,
        discount: float = 0,
        maximize: bool = False,
        discrete: bool = False,
        *,
        boundary: Function | None = None,
        terminal_ineq: Function | None = None,
        path_eq: Function | None = None,
    ) -> None:
        (start, unknown), r, discrete = (
            _start(x0),
            whole_number("controls", controls, 1, MOST_VARIABLES),
            flag("discrete", discrete),
        )
        if len(start) > MOST_VARIABLES:
            raise InputError(f"x0 has {len(start):,} states and the limit is {MOST_VARIABLES}.")
        if (rate := real_number("discount", discount)) > LARGEST:
            raise InputError(f"discount is {discount!r}. Give a finite rate, such as 0.05.")
        ends = _horizon(horizon, discrete)
        if ends[0] == math.inf and (terminal_cost or terminal or terminal_ineq or boundary):
            raise InputError(
                "An infinite horizon has no end. "
                "Leave out terminal_cost, terminal, terminal_ineq and boundary."
            )
        states = shared_labels("x0", x0, "x_bounds", x_bounds, len(start))
        inputs = shared_labels("", None, "u_bounds", u_bounds, r)
        x_box, x_schedule = _limits("x_bounds", x_bounds, len(start), "state", states)
        u_box, u_schedule = _limits("u_bounds", u_bounds, r, "control", inputs)
        self._statement = Statement(
            aligning(function("dynamics", dynamics, "x, u and t", optional=False), states, 1),
            function("running_cost", running_cost, "x, u and t"),
            function("path", path, "x, u and t"),
            function("terminal_cost", terminal_cost, "x and T"),
            function("terminal", terminal),
            start,
            ends,
            x_box,
            u_box,
            math.log1p(rate) if discrete else rate,
            -1.0 if flag("maximize", maximize) else 1.0,
            discrete,
            (states, inputs),
            unknown=unknown,
            boundary=function("boundary", boundary, "the first state and the last"),
            terminal_ineq=function("terminal_ineq", terminal_ineq),
            path_eq=function("path_eq", path_eq, "x, u and t"),
            schedules=(x_schedule, u_schedule),
        )

    def __repr__(self) -> str:
        own = self._statement
        end = f"{own.horizon[0]:g}" + f" to {own.horizon[1]:g}" * own.free
        return f"<OptimalControl: states {own.n}, controls {own.r}, horizon {end}>"

    def _methods(self) -> Mapping[str, Method]:
        return _METHODS

    def _automatic(self) -> str:
        return "interior_point"

    def _prepare(self, settings: Settings) -> OptimalControlSolver:
        states = self._statement.labels[0]
        return OptimalControlSolver(self._statement, settings, lambda x0: _start(states.align("x0", x0)))


def solve_directly(
    problem: OptimalControl, loop: Loop, steps: int, transcription: str, *, elementwise: bool = False
) -> OptimalControlResult:
    """By the interior point method, within the loop of another solve.

    elementwise: the caller vouches that the functions take all stages in one call, one column a stage.
    """
    statement = problem._statement._replace(elementwise=elementwise)
    choices = choose("interior_point", statement, steps, transcription)._replace(persistent=False)
    return on_own_mesh(statement, choices, loop).result


def _solve(
    name: str, problem: OptimalControl, loop: Loop, *rest: Any, **options: Any
) -> OptimalControlResult:
    if name == "interior_point" and options.get("transcription") != "single_shooting":
        compile_ahead([riccati.factor, riccati.solve], loop.threads)
    return solve(name, problem._statement, loop, *rest, **options)


_METHODS = methods.table(_solve, "steps", "transcription", "accuracy")
