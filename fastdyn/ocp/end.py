"""The cost and the rows at the last point, as functions of the chain's last state."""

from collections.abc import Collection
from contextlib import suppress
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.functions import Functions, Source, flat
from fastdyn.nlp.derivatives.graph import Graph, Untraceable
from fastdyn.nlp.derivatives.symbols import Operand, Symbol, node_of, symbols
from fastdyn.nlp.derivatives.tape import Tape
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.program import Program
from fastdyn.ocp.bounds import Box
from fastdyn.ocp.epigraph import Kinks, Samples, any_in
from fastdyn.ocp.scheme import ROWS, Scheme
from fastdyn.ocp.statement import ADVICE, Function, Statement


def _value(name: str, function: Function, x: Operand, *arguments: object) -> Operand:
    """On symbols or on numbers, as x is."""
    advice = ADVICE.get(name, "")
    if type(x[0]) is Symbol:
        return symbols(x[0].graph, trace(function, x[0].graph, *arguments, advice=advice))
    return flat(name, function(*arguments), 1 if name == "terminal_cost" else None, advice)


class TerminalCost:
    """Of the user's states and a free end, and then the `kinks` variables that splitting it takes."""

    def __init__(self, problem: Statement, T: float) -> None:
        self._problem, self._T, self.kinks, self.owners = problem, T, 0, list[int]()

    def time(self, x: Operand) -> Operand:
        problem = self._problem
        return x[problem.n] if problem.free else round(self._T) if problem.discrete else self._T

    def stated(self, x: Operand) -> Operand:
        problem, T = self._problem, self.time(x)
        if problem.terminal_cost is None:
            return 0.0
        value = _value("terminal_cost", problem.terminal_cost, x, x[: problem.n], T)
        return value * np.exp(-problem.rate * T) if problem.rate else value

    def split(self, last: Floats, box: Box) -> None:
        """Look for kinks. `last` is a guess of the states and a free end, and `box` has their bounds."""
        if self._problem.terminal_cost is None:
            return
        graph = Graph()
        x = symbols(graph, graph.inputs(0, len(last)))
        with suppress(Untraceable):
            self.stated(x)
            if any_in(graph):
                aside = Program.nearby(last, 2.0, *box)
                self._points = np.array([last, aside, np.clip(2 * last - aside, *box)])
                self.kinks = self._kinks(x)[1].count
        if self.kinks:
            graph = Graph()
            x = symbols(graph, graph.inputs(0, len(last) + self.kinks))
            stated, kinks = self._kinks(x)
            cost, rows, self.owners = kinks.split(x[-self.kinks :])
            self._tape = Tape(graph, enumerate([stated, cost, *rows]), 2 + len(rows))

    def _kinks(self, x: Operand) -> tuple[int, Kinks]:
        stated = node_of(x[0].graph, self.stated(x))
        return stated, Kinks(x[0].graph, stated, self._problem.sign, Samples(self._points, self._points))

    def _taped(self, x: Floats) -> Floats:
        return self._tape(np.concatenate((x[: self._points.shape[1]], x[-self.kinks :])), x)

    def excess(self, x: Floats) -> float:
        return float(np.diff(self._taped(x)[:2])[0]) if self.kinks else 0.0

    def cost(self, x: Operand) -> Operand:
        if self.kinks and type(x[0]) is Symbol:
            return Symbol(x[0].graph, self._kinks(x)[1].split(x[-self.kinks :])[0])
        return self.stated(x) + self.excess(x) if self.kinks else self.stated(x)

    def rows(self, x: Operand) -> Operand:
        if type(x[0]) is Symbol:
            return symbols(x[0].graph, self._kinks(x)[1].split(x[-self.kinks :])[1])
        return self._taped(x)[2:]


class End(Functions):
    """The cost comes first, and the rows of its kinks last. `equal` tells which rows are equalities."""

    def __init__(
        self,
        problem: Statement,
        scheme: Scheme,
        cost: TerminalCost,
        guess: tuple[Floats, Floats],
        box: Box,
        pins: dict[int, float],
        mistraced: Collection[str],
    ) -> None:
        """`guess` has a last state and a control. The functions named in `mistraced` are not traced."""
        (last, u), n = guess, problem.n

        def terminal(name: str, function: Function, x: Operand) -> Operand:
            return _value(name, function, x, x[:n])

        def boundary(function: Function, x: Operand) -> Operand:
            first, at = problem.x0.astype(x.dtype).view(type(x)), n + scheme.free
            first[list(scheme.copied)] = x[at : at + len(scheme.copied)]
            return _value("boundary", function, x, first, x[:n])

        def path(name: str, kept: list[int], x: Operand) -> Operand:
            return _value(name, getattr(problem.given(), name), x, x[:n], u.copy(), cost.time(x))[kept]

        parts: list[tuple[str, Function, bool]] = [("terminal_cost", cost.cost, False)]
        for name, function in ("terminal", problem.terminal), ("terminal_ineq", problem.terminal_ineq):
            if function:
                parts.append((name, partial(terminal, name, function), name == "terminal"))
        if problem.boundary:
            parts.append(("boundary", partial(boundary, problem.boundary), True))
        for name in () if problem.discrete or problem.endless else ROWS:
            if kept := [row.position for row in scheme.rows if row.source == name and row.uncontrolled]:
                parts.append((name, partial(path, name, kept), name == "path_eq"))
        if pins:
            parts.append(("x_bounds", lambda x: [x[j] - value for j, value in pins.items()], True))
        if cost.kinks:
            parts.append(("terminal_cost", cost.rows, False))
        sources = [Source(name, function) for name, function, _ in parts]
        self.names, self.owners, self.excess = [own.name for own in sources], cost.owners, cost.excess
        at = [flat(own.name, own.function(last.copy())) for own in sources]
        super().__init__(sources, last, at, *box, [k for k, own in enumerate(self.names) if own in mistraced])
        self.equal = np.repeat([equal for *_, equal in parts], self.sizes)[1:]
