"""Convex kinks in a program's objective, made smooth without approximation.

A term c·max(a, b) with a constant c > 0, such as c·|a| = c·max(a, -a), becomes c·e with a new variable e and
the rows a ≤ e and b ≤ e. At a minimum e is the larger of the two (Boyd and Vandenberghe, Convex Optimization,
4.1.3). A maximum of many takes one variable. The user sees none of them, nor their rows.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue
from fastdyn.core.loop import Loop
from fastdyn.nlp.answer import Answer
from fastdyn.nlp.derivatives.functions import Functions
from fastdyn.nlp.derivatives.graph import Untraceable
from fastdyn.nlp.derivatives.large.graph import FIRST_VARIABLE, LargeGraph
from fastdyn.nlp.derivatives.large.swept import Swept
from fastdyn.nlp.derivatives.large.tracing import outputs_of
from fastdyn.nlp.derivatives.traced import Traced
from fastdyn.nlp.driver import Algorithm, drive
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.program import Point, Program
from fastdyn.nlp.user_program import UserProgram
from fastdyn_kernels.nlp.derivatives.tape import CONSTANT, MAXIMUM, SUBTRACT
from fastdyn_kernels.nlp.ingredients.kinks import convex_maxima

MOST_NESTED = 20  # kinks within kinks that a start gets right


def _has_maxima(functions: Functions) -> bool:
    """Whether the objective has a trace, and any in that takes a maximum."""
    part = functions._parts[0]
    if type(part) is Traced:
        return MAXIMUM in part._values.code[:, 0]
    return type(part) is Swept and MAXIMUM in part._graph[0]


def _epigraph(graph: LargeGraph, cost: int) -> tuple[Swept, np.ndarray] | None:
    """The smooth cost and its rows, and for each row the new variable that it limits."""
    op, value, owner = graph.op[: len(graph)], graph.value[: len(graph)], np.zeros(len(graph), np.int32)
    a, b = (own[: len(graph)].view(np.int32) for own in (graph.a, graph.b))
    if not (count := convex_maxima(op, a, b, value, cost, np.zeros(len(graph), np.uint8), owner)):
        return None
    first, split = FIRST_VARIABLE + graph.n, np.flatnonzero(owner)
    place = np.arange(len(graph), dtype=np.int32)
    place[first:] += count
    place[split] = first - 1 + owner[split]
    wider = LargeGraph(graph.n + count)
    new, computed = wider._take(len(graph) - first), op[first:] > CONSTANT
    wider.op[new], wider.value[new] = op[first:], value[first:]
    wider.a[new], wider.b[new] = place[a[first:] * computed], place[b[first:] * computed]
    wider.tables, wider.longest = graph.tables, graph.longest
    pieces, limits = place[np.concatenate((a[split], b[split]))], np.tile(place[split], 2)
    pieces, limits = pieces[pieces != limits], limits[pieces != limits]
    outputs = np.concatenate((place[cost : cost + 1], wider.apply(SUBTRACT, pieces, limits)))
    return Swept(wider, outputs), limits - first


class Split(Program):
    """The user's variables and rows come first."""

    def __init__(self, stated: UserProgram, cost: Swept, owners: np.ndarray) -> None:
        self._stated, self._cost, self._n, count = stated, cost, len(stated.start), owners.max() + 1
        lower, upper = stated.bounds
        super().__init__(
            np.r_[lower, np.full(count, -np.inf)],
            np.r_[upper, np.full(count, np.inf)],
            np.r_[stated.equal, np.zeros(len(owners), bool)],
        )
        self.dense, self.curved, self.noise = stated.dense and cost.dense, stated.curved, stated.noise
        self.start = np.r_[stated.start, np.zeros(count)]
        for _ in range(MOST_NESTED):
            rise = np.full(count, -np.inf)
            np.maximum.at(rise, owners, cost.values(self.start)[1:])
            self.start[self._n :] += rise
            if not (np.abs(rise) > 1e-12 * np.abs(self.start[self._n :])).any():
                break

    @property
    def mistraced(self) -> bool:  # type: ignore[override]
        return self._stated.mistraced

    @property
    def affine(self) -> bool:  # type: ignore[override]
        return self._stated.affine

    def _values(self, x: Floats) -> Floats:
        own = self._cost.values(x)
        return np.concatenate((own[:1], self._stated._values(x[: self._n])[1:], own[1:]))

    def _widened(self, M: Matrix, height: int) -> Matrix:
        if self.dense:
            return np.pad(M, ((0, height - len(M)), (0, len(self.lower) - self._n)))
        M = matrices.stored(M, False).copy()
        M.resize(height, len(self.lower))
        return M

    def _jacobian(self, x: Floats) -> Matrix:
        own = matrices.stored(self._cost.jacobian(x), self.dense)
        rows = self._stated._jacobian(x[: self._n])[1:]
        parts = own[:1], self._widened(rows, rows.shape[0]), own[1:]
        return np.vstack(parts) if self.dense else sparse.vstack(parts, "csr")

    def _hessian(self, x: Floats, weights: Floats) -> Matrix:
        last = 1 + len(self._stated.equal)
        H = matrices.stored(self._cost.hessian(x, np.r_[weights[0], weights[last:]]), self.dense)
        if last == 1:
            return H
        return H + self._widened(self._stated._hessian(x[: self._n], np.r_[0.0, weights[1:last]]), len(x))

    def _as_stated(self, x: Floats) -> tuple[float, Floats]:
        """The user's own values at x, which is in the user's units, as that program's scales stay 1."""
        x, stated = x[: self._n], self._stated
        stack = stated._values(x)
        return stated.recompute(Point(x, stack.item(0), stack[1:], x, None, stack[1:]))

    def recompute(self, point: Point) -> tuple[float, Floats]:
        c, (f, own) = point.c.copy(), self._as_stated(point.x * self.unit)
        c[: len(own)] = own * self.rows[: len(own)]
        return f * self.weight if self.mistraced else point.f, c

    def compare(self, x: Floats) -> None:
        self._stated.compare(x[: self._n])

    def visible(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x[: self._n], y[: len(self._stated.equal)]

    def first(self, x: Floats) -> tuple[Floats, Floats | None]:
        stack = self._stated.first(x[: self._n])[1]
        return self.start, stack if stack is None else np.pad(stack, (0, 1 + len(self.equal) - len(stack)))

    def unsplit(self, answer: Answer) -> Answer:
        kkt, self._stated.derivatives = answer.kkt, self.derivatives
        kkt.bound_multipliers, kkt.multipliers = self.visible(kkt.bound_multipliers, kkt.multipliers)
        f, point, m = answer.f, kkt._point, len(self._stated.equal)
        if point.J is not None:  # the objective's slope at a kink is the one that makes the point stationary
            point.g = point.g + point.J[m:].T @ point.y[m:]
        with suppress(Overdue):
            f = self._as_stated(answer.x)[0]
        return answer._replace(x=answer.x[: self._n], f=f)


def _split(program: UserProgram) -> Split | None:
    x, source = program.start, program.functions._called[0]._source
    for by_arrays in True, False:
        with suppress(Untraceable):
            graph = LargeGraph(len(x))
            if not (found := _epigraph(graph, outputs_of(source.function, graph, "", by_arrays).item())):
                return None
            split, stated = Split(program, *found), program._values(x).item(0)
            if abs(found[0].values(split.start).item(0) - stated) <= 1e-9 * (1 + abs(stated)):
                return split
    return None


def drive_smoothed(
    program: UserProgram, algorithm: Algorithm, loop: Loop, y: Floats | None, undefined: str
) -> Answer:
    """`drive` from the program's start. A local method takes the program as it is."""
    split = None
    if not algorithm.local and _has_maxima(program.functions):
        with suppress(Overdue):  # it comes again in the search
            split = _split(program)
    if split is None:
        return drive(program, algorithm, loop, program.start, y, undefined)
    return split.unsplit(drive(split, algorithm, loop, split.start, None, undefined))
