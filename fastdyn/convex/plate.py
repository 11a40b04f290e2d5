"""`fd.PlateHeating`: heat a plate to a target profile within a limit on its thermal stress."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.convex import conditional_gradient, interior
from fastdyn.convex.formulation import FEASIBLE, Findings, Image
from fastdyn.convex.result import PlateResult
from fastdyn.convex.sweeps import Course, Heating, Sweeps
from fastdyn.core.axes import in_sequence
from fastdyn.core.checks import Floats, whole_number
from fastdyn.core.deadline import Overdue, Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.solve import Method, Problem
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import ANY, POSITIVE, Limits, amount, numbers, pair
from fastdyn.nlp.derivatives.functions import on_arrays
from fastdyn.nlp.problem import vector

Sampled: TypeAlias = ArrayLike | Callable[..., ArrayLike]  # values, or a function of time or position

# The first two keep the factors and the basis in memory; the third keeps a sweep to about a minute.
MOST_TIME_STEPS, MOST_SPACE_STEPS, MOST_NODES = 2_000_000, 100_000, 10**10
SMALLEST, GREATEST = 1e-12, 1e12  # for β, the duration and the stress factor


class Units(NamedTuple):
    """What the plate's own units are in the user's."""

    seconds: float = 1.0
    metres: float = 1.0
    low: float = 0.0  # the furnace's temperature at u = 0, and how much more at u = 1
    span: float = 1.0


def _sampled(name: str, value: object, points: Floats, none: float | None = None) -> Floats:
    """A number, a function, or values at equal distances from the first point to the last."""
    values = numbers(name, on_arrays(name, value, points) if callable(value) else value, none)
    if values.ndim > 1 or values.size == 0:
        raise InputError(
            f"{argument(name)} has shape {values.shape}. Give a number, a function or a 1-D array."
        )
    if values.size in (1, len(points)):
        return np.full(len(points), values)
    if none is not None and len(values) == len(points) - 1:  # one for each step
        return np.append(values[0], values)
    return np.interp(points, np.linspace(0, points[-1], len(values)), values)


def _in_range(what: str, number: float) -> float:
    if not SMALLEST <= number <= GREATEST:
        raise InputError(f"{what} is {number:g}. Give a number from {SMALLEST:g} to {GREATEST:g}.")
    return number


def _within(name: str, value: object) -> float:
    return _in_range(argument(name), amount(name, value, POSITIVE))


class PlateHeating(Problem[PlateResult]):
    """Choose the control 0 <= u <= 1 to minimise ∫ (target - y(x, duration))² dx, where on 0 < x < 1

        y_t = y_xx,   y_x(0) = 0,   y_x(1) = beta·(v - y(1)),   gamma·v' = u - v,   v(0) = 0,

    and the stress, stress_factor·∫ (y - y(0)) dx, is at most stress_limit after each step.

    target, initial: a number, a function of x, or values at equal distances from x = 0 to 1.
    stress_limit: likewise over time, or one value a step. None or inf is no limit.
    time_steps, space_steps: the grid. The control is held over each step in time.

    `PlateHeating.physical` takes a real plate's data instead.
    """

    _units = Units()

    def __init__(
        self,
        beta: float = 10,
        gamma: float = 0.003,
        duration: float = 0.2,
        stress_factor: float = 1e5,
        stress_limit: Sampled | Limits = 2.7e4,
        target: Sampled = 0.4,
        initial: Sampled = 0,
        time_steps: int = 40,
        space_steps: int = 10,
    ) -> None:
        P = whole_number("time_steps", time_steps, 1, MOST_TIME_STEPS)
        Q = whole_number("space_steps", space_steps, 1, MOST_SPACE_STEPS)
        if P * Q > MOST_NODES:
            nodes = f"{argument('time_steps')} × {argument('space_steps')}"
            raise InputError(f"{nodes} is {P * Q:,}, and the limit is {MOST_NODES:,}. Use fewer.")
        units, T = self._units, _within("duration", duration)
        self._times, self._positions = (
            np.linspace(0, T * units.seconds, P + 1),
            np.linspace(0, units.metres, Q + 1),
        )
        in_sequence("times", {"stress_limit": stress_limit})
        in_sequence("positions", {"target": target, "initial": initial})
        self._limit = _sampled("stress_limit", stress_limit, self._times, math.inf)
        self._target = _sampled("target", target, self._positions)
        self._initial = _sampled("initial", initial, self._positions) - units.low
        self._grid = (
            _within("beta", beta),
            amount("gamma", gamma),
            T / P,
            Q,
            _within("stress_factor", stress_factor),
        )

    @classmethod
    def physical(
        cls,
        *,
        thickness: float,
        conductivity: float,
        density: float,
        heat_capacity: float,
        film_coefficient: float,
        furnace_range: tuple[float, float],
        modulus: float,
        expansion: float,
        poisson_ratio: float,
        duration: float,
        target: Sampled,
        stress_limit: Sampled | Limits,
        initial: Sampled | None = None,
        furnace_lag: float = 0,
        sides: int = 2,
        time_steps: int = 400,
        space_steps: int = 100,
    ) -> "PlateHeating":
        """A plate in SI units, with stress_limit in MPa. Its answers are in seconds, degrees and MPa.

        thickness in m, conductivity in W/(m·K), density in kg/m³, heat_capacity in J/(kg·K), film_coefficient
        in W/(m²·K), modulus in Pa, expansion in 1/K, duration and furnace_lag in s.
        furnace_range: its lowest and highest temperature. It starts at the lowest, as does the plate unless
            `initial` says otherwise.
        poisson_ratio: with modulus and expansion, turns differences of temperature into stress.
        sides: 2, or 1 if the other face is insulated. Positions are metres from the middle, or that face.
        time_steps, space_steps: the grid.

        The objective is the mean squared distance from the target, in degrees squared.
        """
        depth = amount("thickness", thickness, POSITIVE) / whole_number("sides", sides, 1, 2)
        k = amount("conductivity", conductivity, POSITIVE)
        storage = amount("density", density, POSITIVE) * amount("heat_capacity", heat_capacity, POSITIVE)
        low, high = (amount("furnace_range", side, ANY) for side in pair("furnace_range", furnace_range))
        if low >= high:
            raise InputError(
                f"{argument('furnace_range')} is {furnace_range!r}. Give (lowest, highest), the lowest first."
            )
        if amount("modulus", modulus, POSITIVE) < 1e6:
            raise InputError(
                f"{argument('modulus')} is {modulus:g} Pa. Give it in pascals, such as 210e9 for steel."
            )
        elastic = (
            modulus
            * amount("expansion", expansion, POSITIVE)
            / (1 - amount("poisson_ratio", poisson_ratio, -1, 0.5))
        )
        seconds, film = depth * depth * storage / k, amount("film_coefficient", film_coefficient, POSITIVE)
        plate = cls.__new__(cls)
        plate._units = Units(seconds, depth, low, high - low)
        PlateHeating.__init__(
            plate,
            _in_range(
                f"{argument('film_coefficient')} × depth / {argument('conductivity')}", film * depth / k
            ),
            amount("furnace_lag", furnace_lag) / seconds,
            _in_range(
                f"{argument('duration')} over the time of diffusion",
                amount("duration", duration, POSITIVE) / (seconds or math.inf),
            ),
            elastic / 1e6,
            stress_limit,
            target,
            low if initial is None else initial,
            time_steps,
            space_steps,
        )
        return plate

    def __repr__(self) -> str:
        return f"<PlateHeating: {len(self._times) - 1:,} × {len(self._positions) - 1:,} steps>"

    def _methods(self) -> Mapping[str, Method]:
        return _METHODS

    def _automatic(self) -> str:
        return "interior_point"


def _unavoidable(heating: Heating) -> Floats | None:
    """The first step at which even the control that suits it best breaks the limit, as a row of prices."""
    if (heating.limits >= 0).all():
        return None
    last = np.arange(heating.steps) == heating.steps - 1
    response = heating.sweeps.adjoint(0 * heating.wanted, last.astype(float))[::-1]
    broken = np.cumsum(np.minimum(response, 0))[heating.limited] > heating.limits + FEASIBLE * heating.scales
    return (np.arange(len(broken)) == broken.argmax()).astype(float) if broken.any() else None


def _shortest(heating: Heating, prices: Floats) -> Floats:
    """A proof of infeasibility without its later steps, as far as it holds without them."""
    low, high = int(np.flatnonzero(prices)[0]), int(np.flatnonzero(prices)[-1])
    while low < high:
        middle = (low + high) // 2
        proven = heating.refutes(prices * (np.arange(len(prices)) <= middle))
        low, high = (low, middle) if proven else (middle + 1, high)
    return prices * (np.arange(len(prices)) <= high)


def _start(heating: Heating, start: object) -> Floats:
    if start is None:
        return np.zeros(heating.steps)
    in_sequence("times", {"start": start})
    u = (vector("start", getattr(start, "controls", start)) - heating.low) / heating.sweeps.span
    return np.clip(u, 0, 1)[((np.arange(heating.steps) + 0.5) * len(u) / heating.steps).astype(int)]


def _search(
    method: str, heating: Heating, found: Findings, loop: Loop, options: conditional_gradient.Options
) -> Findings:
    """Whenever it is stopped, it returns the best that is known."""
    with suppress(Overdue):
        if (proof := _unavoidable(heating)) is not None:
            found.refuted, found.prices = True, proof
        elif method == "interior_point":
            interior.run(heating, found, loop)
        else:
            own = conditional_gradient.run(heating, _start(heating, loop.start), loop, options)
            found = own if loop.iterations else found
        if found.refuted:
            found.prices = _shortest(heating, found.prices)
    return found


def _solve(method: str, plate: PlateHeating, loop: Loop, **given: Any) -> PlateResult:
    (options := conditional_gradient.Options(**given)).check()
    low, sweeps, initial, P = (
        plate._units.low,
        Sweeps(*plate._grid, plate._units.span),
        plate._initial,
        len(plate._times) - 1,
    )
    tol, first = (
        (interior if method == "interior_point" else conditional_gradient).tolerance(loop),
        float(sweeps.plate.c @ initial),
    )
    at_once = first - plate._limit[0] > FEASIBLE * abs(first) + 1e-13 * abs(sweeps.plate.c) @ abs(initial)
    # This is the answer if there is no time even to follow the plate with the furnace at its lowest.
    found = Findings(Image(np.zeros(P), *[np.empty(0)] * 4), np.zeros(P), 0.0, bound=0.0, refuted=at_once)
    course, prices = Course(np.nan * initial, np.full(P, np.nan), np.zeros(P)), np.zeros(P)
    with Watch(loop), suppress(Overdue):
        heating = Heating(sweeps, initial, plate._target - low, plate._limit[1:], low)
        found.point, found.prices, found.size = heating.at_rest(), 0 * heating.limits, heating.size
        if not at_once:
            _start(heating, loop.start)  # checks it
            if heating.violation(found.point) <= 0:
                found.objective = heating.value(found.point)
            found = _search(method, heating, found, loop, options)
        found.point, prices = (
            found.point._replace(u=np.clip(found.point.u, 0, 1)),
            heating.by_step(found.prices),
        )
        try:
            course = sweeps.forward(found.point.u, initial)
        except Overdue:
            course = heating.course(found.point)
    broken_at, message = None, ""
    if found.refuted:
        broken_at = 0.0 if at_once else float(plate._times[1 + np.flatnonzero(prices)[-1]])
        why = (
            f"The starting profile has a stress of {first:.6g}, which breaks the limit at time 0"
            if at_once
            else f"Whatever the control, the stress breaks its limit by time {broken_at:.6g}"
        )
        message = f"{why}. Raise {argument('stress_limit')}, or start from a more even profile."
    result = PlateResult(low + sweeps.span * found.point.u, found, tol, method, loop, message)
    result.times, result.positions, result.target = (
        plate._times.copy(),
        plate._positions.copy(),
        plate._target.copy(),
    )
    result.stress, result.stress_limit = np.append(first, course.stress), plate._limit.copy()
    result.temperature, result.furnace = (
        low + course.temperature,
        low + sweeps.span * np.append(0.0, course.furnace),
    )
    result.prices, result.broken_at, result._physical = prices, broken_at, plate._units != Units()
    return result


_METHODS = {
    "interior_point": Method(partial(_solve, "interior_point")),
    "conditional_gradient": Method(
        partial(_solve, "conditional_gradient"), conditional_gradient.Options._fields
    ),
}
