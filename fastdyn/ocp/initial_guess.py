"""Where a solve begins: from nothing, from the user's sketch, or from an earlier result."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats, real_number
from fastdyn.core.errors import InputError
from fastdyn.lp.inputs import numbers
from fastdyn.nlp.labels import Labels, in_time_order, labelled
from fastdyn.nlp.program import inside
from fastdyn.ocp.grid import WEIGHT, Grid
from fastdyn.ocp.limits import Limits
from fastdyn.ocp.scheme import Scheme
from fastdyn.ocp.statement import Statement

WIDE = 1e6  # a bound this many times the other one and the states stands for none, and is no hint of a size


class Prices(NamedTuple):
    """Multipliers that suit any grid: in current value, and the path's for a unit of time."""

    dynamics: Floats
    path: Floats
    end: Floats


class Course(NamedTuple):
    times: Floats
    states: Floats
    controls: Floats
    prices: Prices | None = None


def _resampled(values: Floats, known: Floats, wanted: Floats) -> Floats:
    if len(known) == len(wanted) and (known == wanted).all():
        return values
    return np.array([np.interp(wanted, known, column) for column in values.T]).reshape(-1, len(wanted)).T


def _sketch(name: str, value: object, count: int, labels: Labels) -> Floats:
    if labelled(value) and (value.ndim == 2 or count == 1):  # its rows are times
        value = in_time_order(value)
    if labelled(value) and (value.ndim == 2 or count > 1):
        value = labels.align(f"start: {name}", value)
    values = numbers(f"start: {name}", value)
    values = values.reshape(-1, 1) if count == 1 and values.ndim < 2 else np.atleast_2d(values)
    if values.ndim != 2 or values.shape[1] not in (1, count) or not len(values):
        raise InputError(
            f"start: {name} has shape {values.shape}. Give {count} values, or rows of that many."
        )
    return np.broadcast_to(values, (len(values), count))


def _usual(lower: Floats, upper: Floats, size: float) -> Floats:
    """Zero if the bounds lie on both sides of it, and else their middle, or a little inside the only one."""
    sizes = np.maximum(np.minimum(np.abs(lower), np.abs(upper)), size)
    middle = np.where(
        ((lower >= 0) | (upper <= 0)) & (upper - lower <= WIDE * sizes), lower / 2 + upper / 2, 0.0
    )
    return inside(np.nan_to_num(middle, posinf=0, neginf=0), lower, upper, 0.1)


def first_course(problem: Statement, start: object, limits: Limits) -> tuple[Course, bool]:
    """The course, and whether its times are real ones rather than shares of the horizon."""
    lowest, highest = problem.horizon
    if isinstance(start, Course):
        return start, True
    if known := getattr(start, "_course", None):
        if (known.states.shape[1], known.controls.shape[1]) != (problem.n, problem.r) or not np.isfinite(
            known.states
        ).all():
            raise InputError(
                f"start is no course of {problem.n} states and {problem.r} controls. Leave it out."
            )
        own = getattr(start, "_labels", (Labels(), Labels()))
        states, controls = (
            labels.reorder("start", part, given)
            for labels, part, given in zip(problem.labels, known[1:3], own, strict=True)
        )
        same = states is known.states
        return Course(known.times, states, controls, known.prices if same else None), True
    if not isinstance(start := {} if start is None else start, Mapping) or start.keys() - {
        "states",
        "controls",
        "horizon",
    }:
        raise InputError(
            "start must be an earlier result, or a dict with any of 'states', 'controls' and 'horizon'."
        )
    size, states = max(1.0, np.abs(problem.x0).max()), problem.x0[None].copy()
    if "states" in start:
        states = _sketch("states", start["states"], problem.n, problem.labels[0])
    elif unknown := list(problem.unknown):
        states[0, unknown] = _usual(limits.states[0][0], limits.states[1][0], size)[unknown]
    if "controls" in start:
        controls = _sketch("controls", start["controls"], problem.r, problem.labels[1])
    else:
        controls = _usual(*limits.controls, size)
    end = (lowest + highest) / 2 if highest <= 100 * max(lowest, 1) else max(2 * lowest, 1.0)
    end = real_number("start: horizon", start.get("horizon", end if problem.free else 1.0))
    return Course(np.array([0.0, end]), states, controls), False


def _places(problem: Statement, course: Course, real: bool, grid: Grid) -> tuple[Floats, ...]:
    """The times of the course's states and the grid's, and then those of the controls of both."""
    wanted = np.concatenate((grid.times, grid.times[-1:] * 1.01))[: len(grid.stages) + 1]
    if real:
        at = course.times / max(course.times[-1], 1e-300) if problem.free else course.times
        between = (at[1:] + at[:-1]) / 2
    else:
        at, between = (np.linspace(0, wanted[-1], len(part)) for part in (course.states, course.controls))
    return at, wanted, between, (wanted[1:] + wanted[:-1]) / 2


def on_grid(problem: Statement, course: Course, real: bool, grid: Grid, scheme: Scheme) -> Floats:
    """The chain's variables, with zero for those that the user does not see."""
    N, n, first = len(grid.stages), problem.n, scheme.states
    at, wanted, between, middles = _places(problem, course, real, grid)
    z = np.zeros((N + 1, scheme.s))
    z[:, :n] = _resampled(course.states, at, wanted)
    z[:N, first : first + problem.r] = _resampled(course.controls, between, middles)
    z[:, n : n + problem.free] = np.clip(course.times[-1], *problem.horizon)
    return z.ravel()[: N * scheme.s + first]


def multipliers(
    problem: Statement, course: Course, grid: Grid, z: Floats, rows: tuple[int, int, int]
) -> Floats | None:
    """The chain's, if the course has prices for as many `rows`: of the dynamics, the path and the end."""
    prices = course.prices
    if prices is None or (prices.dynamics.shape[1], prices.path.shape[1], len(prices.end)) != rows:
        return None
    *_, between, middles = _places(problem, course, True, grid)
    y = np.hstack([_resampled(part, between, middles) for part in prices[:2]])
    return np.concatenate(((y * factors(problem, grid, z, rows[:2])).ravel(), prices.end))


def factors(problem: Statement, grid: Grid, z: Floats, rows: tuple[int, int]) -> Floats:
    """What turns Prices into each stage's multipliers."""
    T = z[problem.n] if problem.free else 1.0
    discount = np.exp(-problem.rate * T * grid.stages[:, :1])
    both = np.hstack([discount, grid.stages[:, WEIGHT, None] * (discount if problem.free else 1)])
    return np.maximum(np.repeat(both, rows, axis=1), 1e-300)


def resampled(problem: Statement, course: Course, grid: Grid) -> Course:
    at, wanted, between, middles = _places(problem, course, True, grid)
    count = len(grid.times)
    return Course(
        grid.times * (course.times[-1] if problem.free else 1.0),
        _resampled(course.states, at, wanted)[:count],
        _resampled(course.controls, between, middles)[: count - 1],
    )
