"""A scheme's values and derivatives for all stages at once: from tapes, or else by finite differences.

Each takes one row a stage. Values are (cost, rows); slopes are the cost's gradient and the rows' Jacobian;
the Hessian is that of their weighted sum, with a spare block for the end.
"""

from collections.abc import Callable
from functools import cached_property, partial
from threading import Lock
from typing import Any

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp import differences
from fastdyn.nlp.calculus import Calculus
from fastdyn.nlp.functions import agree
from fastdyn.nlp.graph import ONE, Graph, Untraceable
from fastdyn.nlp.symbols import Symbol, node_of, symbols
from fastdyn.nlp.tape import Tape, remembered
from fastdyn.nlp.tracing import trace
from fastdyn.ocp.grid import LENGTH, START, Grid
from fastdyn.ocp.scheme import FIRST, LAST, Calls, Scheme
from fastdyn.ocp.timetable import Timetable
from fastdyn_kernels.nlp import chain as kernels


class Taped:
    reasons: list[str] = []  # noqa: RUF012

    def __init__(self, graph: Graph, outputs: list[int], width: int) -> None:
        calculus, size = Calculus(graph), len(outputs)
        self._calculus, self._outputs, self._lock = calculus, outputs, Lock()
        self._values = Tape(graph, enumerate(outputs), size)
        first = [
            (i * width + j, d)
            for i, node in enumerate(outputs)
            for j, d in calculus.gradient({node: ONE}).items()
            if j < width
        ]
        self._slopes = Tape(graph, first, size * width)
        second = calculus.hessian(calculus.weighted(outputs, graph.inputs(2, size))) or {}
        self._hessian = Tape(graph, ((i * width + j, d) for (i, j), d in second.items()), width * width)

    def values(self, windows: Floats, own: Floats) -> Floats:
        return self._values.many(windows, own, own)

    def slopes(self, windows: Floats, own: Floats) -> Floats:
        return self._slopes.many(windows, own, own)

    def hessian(self, windows: Floats, own: Floats, weights: Floats) -> Floats:
        return self._hessian.many(windows, own, weights, spare=1)

    def roll_out(self, z: Floats, own: Floats, s: int) -> None:
        tape = self._values
        kernels.roll_out(tape.code, tape.data, own, s, np.empty(tape.registers), np.zeros(tape.size), z)

    @cached_property
    def affine(self) -> bool:
        with self._lock:  # the graph grows, and threads may share it
            return all(map(self._calculus.affine, self._outputs[1:]))


class Differenced:
    affine = False

    def __init__(
        self, stage: Callable[..., Any], width: int, limits: tuple[Floats, Floats], reason: str
    ) -> None:
        self._stage, self._width, self._limits, self.reasons = stage, width, limits, [reason]

    def _at(self, window: Floats, own: Floats, start: Floats) -> Floats:
        return np.array(self._stage(np.concatenate((start, window[len(start) :])), own), float)

    def _each(self, windows: Floats, own: Floats) -> Any:
        """For each stage: its function of the variables that count, their values, and their bounds."""
        for window, row, *limits in zip(windows, own, *self._limits, strict=True):
            yield partial(self._at, window, row), *(part[: self._width] for part in (window, *limits))

    def values(self, windows: Floats, own: Floats) -> Floats:
        return np.array([function(x) for function, x, _, _ in self._each(windows, own)])

    def slopes(self, windows: Floats, own: Floats) -> Floats:
        return np.array(
            [differences.jacobian(f, x, a, b, True).ravel() for f, x, a, b in self._each(windows, own)]
        )

    def hessian(self, windows: Floats, own: Floats, weights: Floats) -> Floats:
        H = np.zeros((len(windows) + 1, self._width, self._width))
        for k, (function, x, lower, upper) in enumerate(self._each(windows, own)):
            H[k] = differences.hessian(lambda x, f=function, w=weights[k]: w @ f(x), x, lower, upper)  # type: ignore[misc]
        return H.reshape(len(H), -1)

    def roll_out(self, z: Floats, own: Floats, s: int) -> None:
        n = len(z) - len(own) * s
        for k, row in enumerate(own):
            z[k * s + s : k * s + s + n] = self._stage(z[k * s : k * s + s + n], row)[1 : 1 + n]


def _on_symbols(name: str, function: Any, scheme: Scheme, grid: Grid) -> Callable[..., Any]:
    """The user's function for the scheme to call, traced with a symbol for time if it can be."""

    def call(x: Any, u: Any, t: Symbol) -> Any:
        nonlocal function
        try:
            return symbols(t.graph, trace(function, t.graph, x, u, t))
        except Untraceable as reason:
            try:
                if scheme.free or type(function) is Timetable:
                    raise
                start, length = grid.stages[:, START], grid.stages[:, LENGTH]
                shares = (0,) if name == "path" else (FIRST, 0.5, LAST)
                times = (
                    start.astype(int) if scheme.discrete else np.unique([start + k * length for k in shares])
                )
                function = Timetable(function, scheme.n, scheme.r, times.tolist())
            except Untraceable:
                raise Untraceable(f"{name} cannot be traced, as {reason}") from None
            return call(x, u, t)

    return call


def build(
    scheme: Scheme, given: Calls, checked: Calls, grid: Grid, windows: Floats, limits: tuple[Floats, Floats]
) -> Taped | Differenced:
    """`given` are the user's functions, and `checked` the same for numbers, with their results checked."""
    s = scheme.n + scheme.free + scheme.r
    width, numeric = s if scheme.explicit else windows.shape[1], partial(scheme.stage, checked)
    sample = [0, len(windows) // 3, len(windows) - 1]
    expected = np.array([numeric(windows[k], grid.stages[k]) for k in sample], float)
    graph = Graph()
    window, own = (
        symbols(graph, graph.inputs(0, windows.shape[1])),
        symbols(graph, graph.inputs(1, grid.stages.shape[1])),
    )
    try:
        calls = Calls(
            *(
                _on_symbols(name, function, scheme, grid)
                for name, function in zip(Calls._fields, given, strict=True)
            )
        )
        outputs = [node_of(graph, value) for value in scheme.stage(calls, window, own)]
        taped = remembered(
            (graph.signature(), width, "stage", *outputs), lambda: Taped(graph, outputs, width)
        )
        if not agree(taped.values(windows[sample], grid.stages[sample]).ravel(), expected.ravel()):
            raise Untraceable("a function's trace gives other values than it does")
    except Untraceable as reason:
        return Differenced(numeric, width, limits, str(reason))
    return taped
