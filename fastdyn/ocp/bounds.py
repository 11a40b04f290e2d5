"""Bounds on states and controls: constant, or a function of time.

On a fixed horizon a function is read at the grid's points. With a free end those points move with the end, so
the limits that vary become rows.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.core.errors import InputError
from fastdyn.lp.inputs import ENDLESS, numbers, pair
from fastdyn.nlp.derivatives.graph import Graph, Untraceable
from fastdyn.nlp.derivatives.symbols import Operand, Symbol, where
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.labels import Labels

Box = tuple[Floats, Floats]
NONE = -np.inf, np.inf


def checked(name: str, value: object, count: int, what: str, may_pin: bool) -> Box:
    """`may_pin` admits a lower limit that equals the upper."""
    sides = zip(("lower", "upper"), pair(name, (None, None) if value is None else value), NONE, strict=True)
    lower, upper = (numbers(f"{name}: {side}", limit, none) for side, limit, none in sides)
    for limits in lower, upper:
        if limits.shape not in ((), (1,), (count,)):
            raise InputError(
                f"{name} has limits of shape {limits.shape}. Give one, or {count}: one a {what}."
            )
    lower, upper = np.broadcast_to(lower, count).copy(), np.broadcast_to(upper, count).copy()
    if (bad := lower > upper if may_pin else lower >= upper).any():
        raise InputError(
            f"{name} leaves no room for {what} {np.argmax(bad)}. Give (lower, upper), the lower first."
        )
    return lower, upper


class Schedule(NamedTuple):
    """A function of t that returns (lower, upper)."""

    name: str
    function: Callable[[Operand], object]
    size: int
    what: str
    labels: Labels

    def _at(self, t: Operand) -> object:
        check()
        value = self.labels.limits(self.name, self.function(t))
        return [np.copy(side) if type(side) is np.ndarray else side for side in pair(self._named(t), value)]

    def _named(self, t: Operand) -> str:
        return self.name if type(t) is Symbol else f"{self.name}({t:g})"

    def table(self, times: Sequence[float]) -> Box:
        """One row a time."""
        found = [self._at(t) for t in times]
        with suppress(ValueError):  # the values differ in shape, or one is wrong: the slow way tells which
            lower, upper = (
                numbers(self.name, list(side), none)
                for side, none in zip(zip(*found, strict=True), NONE, strict=True)
            )
            if max(lower.ndim, upper.ndim) <= 2:
                shape = len(times), self.size
                lower, upper = (
                    np.broadcast_to(side.reshape(len(times), -1), shape) for side in (lower, upper)
                )
                if (lower <= upper).all():
                    return lower, upper
        boxes = [
            checked(self._named(t), value, self.size, self.what, True)
            for t, value in zip(times, found, strict=True)
        ]
        return np.array([box[0] for box in boxes]), np.array([box[1] for box in boxes])

    def limits(self, t: Operand) -> list[Operand]:
        """The lower ones and then the upper ones. t may be a symbol."""
        if type(t) is not Symbol:
            return np.concatenate(checked(self._named(t), self._at(t), self.size, self.what, True)).tolist()
        return [
            none if limit is None else limit
            for side, none in zip(pair(self.name, self._at(t)), NONE, strict=True)
            for limit in np.broadcast_to(np.asarray(side, object), self.size).tolist()
        ]

    def varying(self, end: float) -> list[int]:
        """The positions among `limits` that are not shown to be constant."""
        graph, first = Graph(), self.limits(0.0)
        try:
            nodes = trace(self.limits, graph, Symbol(graph, *graph.inputs(0, 1)))
        except Untraceable:
            return list(range(len(first)))
        return [
            k
            for k, (node, a, b) in enumerate(zip(nodes, first, self.limits(end), strict=True))
            if a != b or not graph.given(node)
        ]


class Moving:
    """The limits that vary, as rows that must be <= 0."""

    def __init__(self, schedules: tuple[Schedule | None, Schedule | None], end: float) -> None:
        """`end` is a time that the horizon is sure to reach."""
        self._parts = [(own, own.varying(end) if own else []) for own in schedules]

    def rest(self, k: int, box: Box) -> Box:
        """The constant limits of the states, or for k = 1 of the controls. Without a schedule, `box`."""
        schedule, varying = self._parts[k]
        if schedule is None:
            return box
        limits = np.array(schedule.limits(0.0))
        limits[varying] = np.repeat(NONE, schedule.size)[varying]
        if schedule.what == "state":
            checked(schedule.name, np.split(limits, 2), schedule.size, schedule.what, False)
        return limits[: schedule.size], limits[schedule.size :]

    def __call__(self, x: Operand, u: Operand, t: Operand) -> list[Operand]:
        rows = []
        for values, (schedule, varying) in zip((x, u), self._parts, strict=True):
            limits = schedule.limits(t) if schedule else []
            for k in varying:
                side, value = (-1, values[k]) if k < len(values) else (1, values[k - len(values)])
                rows.append(where(side * limits[k] < ENDLESS, side * (value - limits[k]), -1.0))
        return rows
