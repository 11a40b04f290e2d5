"""A scheme's values and derivatives for all stages at once: from tapes, or else by finite differences.

Each takes one row a stage. Values are (cost, rows); slopes are the cost's gradient and the rows' Jacobian;
the Hessian is that of their weighted sum, with a spare block for the end.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from functools import cached_property, partial
from threading import Lock
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import paced
from fastdyn.nlp.derivatives import finite_differences
from fastdyn.nlp.derivatives.autodiff import Calculus
from fastdyn.nlp.derivatives.functions import MISTRACED
from fastdyn.nlp.derivatives.graph import ONE, Graph, Untraceable
from fastdyn.nlp.derivatives.symbols import Symbol, Symbols, node_of, symbols
from fastdyn.nlp.derivatives.tape import Tape, remembered
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.program import Program
from fastdyn.ocp import epigraph, vectorization
from fastdyn.ocp.epigraph import Kinks, Samples
from fastdyn.ocp.grid import LENGTH, START, Grid
from fastdyn.ocp.scheme import FIRST, LAST, ROWS, Calls, Function, Scheme
from fastdyn.ocp.statement import ADVICE, Statement
from fastdyn.ocp.tabulation import TabulatedFunction
from fastdyn_kernels.nlp.linalg import riccati as kernels


class TraceMode(IntEnum):
    """How the functions are traced. A tape that proves wrong moves a solve one down."""

    SYMBOLIC_TIME, EACH_TIME, NONE = range(3)


class Taped:
    reasons: list[str] = []  # noqa: RUF012

    def __init__(
        self, graph: Graph, outputs: list[int], width: int, stated: list[int], owners: list[int]
    ) -> None:
        """`stated` are the outputs before kinks were split. Each row more limits the spare in `owners`."""
        calculus, size = Calculus(graph), len(outputs)
        self._calculus, self._outputs, self._lock, self.owners = calculus, outputs, Lock(), owners
        self.relaxed = stated[1:] != outputs[1 : len(stated)]  # whether its rows admit more than the stated
        self._values = Tape(graph, enumerate(outputs), size)
        self._stated = Tape(graph, enumerate(stated), len(stated)) if owners else self._values
        first = [
            (i * width + j, d)
            for i, node in enumerate(outputs)
            for j, d in calculus.gradient({node: ONE}).items()
            if j < width
        ]
        self._slopes = Tape(graph, first, size * width)
        second = calculus.hessian(calculus.weighted(outputs, graph.inputs(2, size))) or {}
        self._hessian = Tape(
            graph, ((i * width + j, d) for (i, j), d in paced(second.items())), width * width
        )

    def values(self, windows: Floats, own: Floats) -> Floats:
        return self._values.many(windows, own, own)

    def stated(self, windows: Floats, own: Floats) -> Floats:
        """The values with the cost as the user wrote it, and without the rows of its kinks."""
        return self._stated.many(windows, own, own)

    def completed(self, windows: Floats, own: Floats, stated: Floats) -> Floats:
        """The values that go with these stated ones."""
        if not self.owners:
            return stated
        values = self.values(windows, own)
        values[:, : stated.shape[1]] += stated - self.stated(windows, own)
        return values

    def misses(self, windows: Floats, own: Floats, expected: Floats, strict: bool) -> bool:
        rows = np.unique(np.flatnonzero(self.stated(windows, own) != expected) // expected.shape[1])
        return bool(len(rows) and self._stated.misses(windows[rows], own[rows], expected[rows], strict))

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
    owners: list[int] = []  # noqa: RUF012

    def __init__(
        self,
        stage: Callable[[Floats, Floats], list[float]],
        shape: tuple[int, int],
        limits: tuple[Floats, Floats],
        reason: str,
    ) -> None:
        """`shape` is that of a stage's slopes."""
        self._stage, (self._size, self._width), self._limits, self.reasons = stage, shape, limits, [reason]
        self._last = np.empty(0), np.empty(0)  # windows and their slopes, which the costates need again

    def _at(self, window: Floats, own: Floats, start: Floats) -> Floats:
        return np.array(self._stage(np.concatenate((start, window[len(start) :])), own), float)

    def _each(
        self, windows: Floats, own: Floats
    ) -> Iterator[tuple[Callable[[Floats], Floats], Floats, Floats, Floats]]:
        """For each stage: its function of the variables that count, their values, and their bounds."""
        for window, row, lower, upper in zip(windows, own, *self._limits, strict=True):
            yield (
                partial(self._at, window, row),
                window[: self._width],
                lower[: self._width],
                upper[: self._width],
            )

    def values(self, windows: Floats, own: Floats) -> Floats:
        return np.array(
            [self._stage(window.copy(), row) for window, row in zip(windows, own, strict=True)], float
        )

    def stated(self, windows: Floats, own: Floats) -> Floats:
        """For estimates, whose points may be outside the functions' domain: there it is NaN."""
        values = np.full((len(windows), self._size), np.nan)
        for k, (window, row) in enumerate(zip(windows, own, strict=True)):
            with suppress(ArithmeticError, ValueError):
                values[k] = self._stage(window.copy(), row)
        return values

    def slopes(self, windows: Floats, own: Floats) -> Floats:
        if not np.array_equal(windows, self._last[0]):
            found = [
                finite_differences.jacobian(f, x, a, b, True).ravel()
                for f, x, a, b in self._each(windows, own)
            ]
            self._last = windows.copy(), np.array(found)
        return self._last[1].copy()

    def hessian(self, windows: Floats, own: Floats, weights: Floats) -> Floats:
        H = np.zeros((len(windows) + 1, self._width, self._width))
        for k, (function, x, lower, upper) in enumerate(self._each(windows, own)):
            H[k] = finite_differences.hessian(lambda x, f=function, w=weights[k]: w @ f(x), x, lower, upper)  # type: ignore[misc]
        return H.reshape(len(H), -1)

    def roll_out(self, z: Floats, own: Floats, s: int) -> None:
        n = len(z) - len(own) * s
        for k, row in enumerate(own):
            z[k * s + s : k * s + s + n] = self._stage(z[k * s : k * s + s + n], row)[1 : 1 + n]


class DirectEvaluation:
    """Every stage's values by the user's own functions, and whether a tape differs from them."""

    def __init__(self, problem: Statement, scheme: Scheme, grid: Grid) -> None:
        self._scheme, self._own = scheme, grid.stages
        slow, quick = [], []
        for name, function, size in zip(Calls._fields, problem.given(), scheme.sizes, strict=True):
            slow.append(vectorization.one_by_one(name, function, size, scheme.discrete, ADVICE.get(name, "")))
            quick.append(
                vectorization.at_once(function, size, scheme.discrete)
                if not size or problem.elementwise or vectorization.formula(function)
                else slow[-1]
            )
        self._slow, self._quick = Calls(*slow), Calls(*quick)

    def _values(self, calls: Calls, windows: Floats) -> Floats:
        return np.column_stack(self._scheme.stage(calls, windows.T.copy(), self._own.T.copy()))

    def __call__(self, taped: Taped, windows: Floats, strict: bool) -> tuple[Floats, bool]:
        if self._quick != self._slow:
            with suppress(Exception):  # an error that is the function's own comes again below
                values = self._values(self._quick, windows)
                if np.isfinite(values).all() and not taped.misses(windows, self._own, values, strict):
                    return taped.completed(windows, self._own, values), False
            self._quick = self._slow
        values = self._values(self._slow, windows)
        return taped.completed(windows, self._own, values), taped.misses(windows, self._own, values, strict)


def _times(name: str, scheme: Scheme, grid: Grid) -> list[float]:
    """All at which the scheme calls this function."""
    start, length = grid.stages[:, START], grid.stages[:, LENGTH]
    if scheme.discrete or name in ROWS:
        return (start.astype(int) if scheme.discrete else start).tolist()
    inner = [start + share * length for share in (FIRST, 0.5, LAST)]
    return np.unique(np.concatenate([*inner, (start + length)[-1:] if scheme.tail else []])).tolist()


def _on_symbols(name: str, function: Function, scheme: Scheme, grid: Grid, each_time: bool) -> Function:
    """The user's function for the scheme to call, traced with a symbol for time if it can be."""
    advice = ADVICE.get(name, "")

    def call(x: Symbols, u: Symbols, t: Symbol) -> Symbols:
        nonlocal function
        try:
            if each_time and type(function) is not TabulatedFunction:
                raise Untraceable(MISTRACED)
            return symbols(t.graph, trace(function, t.graph, x, u, t, advice=advice))
        except Untraceable as reason:
            try:
                if scheme.free or type(function) is TabulatedFunction:
                    raise
                function = TabulatedFunction(function, scheme.n, scheme.r, _times(name, scheme, grid), advice)
            except Untraceable:
                raise Untraceable(f"{name} cannot be traced, as {reason}") from None
            return call(x, u, t)

    return call


class Guess(NamedTuple):
    """One row a stage: the window of a first guess, and its bounds."""

    windows: Floats
    lower: Floats
    upper: Floats

    def samples(self, own: Floats) -> Samples:
        """The guess, and points far to both sides of it."""
        z, lower, upper = (part.ravel() for part in self)
        aside = Program.nearby(z, 2.0, lower, upper)
        points = np.concatenate((z, aside, np.clip(2 * z - aside, lower, upper)))
        return Samples(points.reshape(-1, self.windows.shape[1]), np.tile(own, (3, 1)))


def _taped(problem: Statement, scheme: Scheme, grid: Grid, guess: Guess, each_time: bool) -> Taped | int:
    graph, width = Graph(), scheme.s if scheme.explicit else scheme.s + scheme.states
    window, own = (
        symbols(graph, graph.inputs(0, scheme.s + scheme.states)),
        symbols(graph, graph.inputs(1, grid.stages.shape[1])),
    )
    calls = (
        _on_symbols(name, function, scheme, grid, each_time)
        for name, function in zip(Calls._fields, problem.given(), strict=True)
    )
    outputs = stated = [node_of(graph, value) for value in scheme.stage(Calls(*calls), window, own)]
    owners, fuels = list[int](), list[int]()
    if epigraph.any_in(graph):
        samples, spare = guess.samples(grid.stages), window[scheme.s - scheme.spare : scheme.s]
        if scheme.relaxed:
            controls = {u.node for u in window[scheme.states : scheme.states + scheme.r]}
            fuels = epigraph.consumed(graph, stated[1 : 1 + scheme.n], controls, samples)
        kinks = Kinks(graph, stated[0], problem.sign, samples)
        if len(fuels) + kinks.count > scheme.spare:
            return len(fuels) + kinks.count
        if fuels:
            outputs, rows = epigraph.relaxed(graph, stated, fuels, spare)
            outputs, owners = outputs + rows, [k // 2 for k in range(len(rows))]
            kinks = Kinks(graph, outputs[0], problem.sign, samples)
        if 0 < kinks.count <= scheme.spare - len(fuels):
            cost, rows, more = kinks.split(spare[len(fuels) :])
            outputs, owners = [cost, *outputs[1:], *rows], owners + [k + len(fuels) for k in more]
    return remembered(
        (graph.signature(), width, "stage", *outputs),
        lambda: Taped(graph, outputs, width, stated, owners),
    )


def build(
    problem: Statement, scheme: Scheme, grid: Grid, guess: Guess, most: TraceMode
) -> tuple[Taped | Differenced | int, TraceMode]:
    """The first way, from `most` on, that agrees with the functions at a few stages of the first guess.

    If the scheme has too few spare variables for the cost's kinks, it gives the number that they take.
    """
    numeric, windows = partial(scheme.stage, problem.checked(scheme.sizes)), guess.windows
    sample = [0, len(windows) // 3, len(windows) - 1]
    expected = np.array([numeric(windows[k], grid.stages[k]) for k in sample], float)
    try:
        for mode in map(TraceMode, range(most, TraceMode.NONE)):
            taped = _taped(problem, scheme, grid, guess, mode == TraceMode.EACH_TIME)
            if isinstance(taped, int) or not taped.misses(
                windows[sample], grid.stages[sample], expected, False
            ):
                return taped, mode
        raise Untraceable("a function's trace gives other values than it does")
    except Untraceable as reason:
        width = scheme.s if scheme.explicit else windows.shape[1]
        return Differenced(
            numeric, (expected.shape[1], width), (guess.lower, guess.upper), str(reason)
        ), TraceMode.NONE
