"""Derivatives of a graph by its input 0, as more nodes of the graph.

Gradients come from a reverse sweep (Griewank and Walther, Evaluating Derivatives). Hessians come from edge
pushing (Gower and Mello, 2012), which carries the second derivatives by pairs of nodes down to the
variables, and so finds the sparsity as it goes. Invariant: nodes are visited last first, so a node's adjoint
and pairs are complete before they are passed to its operands.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush

import numpy as np

from fastdyn.core.deadline import check, paced
from fastdyn.nlp.derivatives import rules  # noqa: F401
from fastdyn.nlp.derivatives.graph import ONE, ZERO, Graph
from fastdyn.nlp.derivatives.symbols import Operand, Symbol, apply, node_of
from fastdyn_kernels.nlp.derivatives import tape as op
from fastdyn_kernels.nlp.derivatives.tape import ADD, LOAD, MULTIPLY, SUBTRACT


def _unary(first: Callable[..., Operand], second: Callable[..., Operand]) -> Callable[..., tuple]:
    return lambda a, b, v: (first(a, v), 0, second(a, v, first(a, v)), 0, 0)


def _power(a: Symbol, b: Symbol, v: Symbol) -> tuple:
    kind, value, _ = b.graph.nodes[b.node]
    e, log = value if kind == op.CONSTANT else b, apply(op.MASK, a, np.log(a))  # 0 to any power stays 0
    return e * a ** (e - 1), v * log, e * (e - 1) * a ** (e - 2), a ** (e - 1) * (1 + e * log), v * log * log


def _arctan2(a: Symbol, b: Symbol, v: Symbol) -> tuple:
    p, q = b / (a * a + b * b), -a / (a * a + b * b)
    return p, q, 2 * p * q, q * q - p * p, -2 * p * q


def _polygamma(a: Symbol, order: float) -> Symbol:
    return apply(op.POLYGAMMA, a, order)


def _next_polygammas(a: Symbol, b: Symbol, v: Symbol) -> tuple:
    order = b.graph.nodes[b.node][1]
    return _polygamma(a, order + 1), 0, _polygamma(a, order + 2), 0, 0


# For v = operation(a, b): its derivatives by a, b, aa, ab and bb.
_RULES: dict[int, Callable[..., tuple]] = {
    op.DIVIDE: lambda a, b, v: (1 / b, -v * (1 / b), 0, -((1 / b) ** 2), 2 * v * (1 / b) ** 2),
    op.MASK: lambda a, b, v: (0, apply(op.MASK, a, 1), 0, 0, 0),
    op.MAXIMUM: lambda a, b, v: (a >= b, a < b, 0, 0, 0),
    op.POWER: _power,
    op.ARCTAN2: _arctan2,
    op.SQRT: _unary(lambda a, v: 0.5 / v, lambda a, v, d: -2 * d**3),
    op.EXP: _unary(lambda a, v: v, lambda a, v, d: v),
    op.EXPM1: _unary(lambda a, v: np.exp(a), lambda a, v, d: d),
    op.LOG: _unary(lambda a, v: 1 / a, lambda a, v, d: -d * d),
    op.LOG1P: _unary(lambda a, v: 1 / (1 + a), lambda a, v, d: -d * d),
    op.SIN: _unary(lambda a, v: np.cos(a), lambda a, v, d: -v),
    op.COS: _unary(lambda a, v: -np.sin(a), lambda a, v, d: -v),
    op.TAN: _unary(lambda a, v: 1 + v * v, lambda a, v, d: 2 * v * d),
    op.ARCSIN: _unary(lambda a, v: 1 / np.sqrt(1 - a * a), lambda a, v, d: a * d**3),
    op.ARCCOS: _unary(lambda a, v: -1 / np.sqrt(1 - a * a), lambda a, v, d: a * d**3),
    op.ARCTAN: _unary(lambda a, v: 1 / (1 + a * a), lambda a, v, d: -2 * a * d * d),
    op.SINH: _unary(lambda a, v: np.cosh(a), lambda a, v, d: v),
    op.COSH: _unary(lambda a, v: np.sinh(a), lambda a, v, d: v),
    op.TANH: _unary(lambda a, v: 1 - v * v, lambda a, v, d: -2 * v * d),
    op.ERF: _unary(lambda a, v: np.exp(-a * a) * (2 / math.sqrt(math.pi)), lambda a, v, d: -2 * a * d),
    op.ERFC: _unary(lambda a, v: np.exp(-a * a) * (-2 / math.sqrt(math.pi)), lambda a, v, d: -2 * a * d),
    op.ERFCX: _unary(lambda a, v: 2 * a * v - 2 / math.sqrt(math.pi), lambda a, v, d: 2 * (v + a * d)),
    op.NDTRI: _unary(lambda a, v: math.sqrt(2 * math.pi) * np.exp(v * v / 2), lambda a, v, d: v * d * d),
    op.GAMMA: _unary(
        lambda a, v: v * _polygamma(a, 0), lambda a, v, d: d * _polygamma(a, 0) + v * _polygamma(a, 1)
    ),
    op.GAMMALN: _unary(lambda a, v: _polygamma(a, 0), lambda a, v, d: _polygamma(a, 1)),
    op.POLYGAMMA: _next_polygammas,
}
_STEPS = (op.LESS, op.AT_MOST, op.SEARCH, op.LOOKUP, op.FLOOR, op.FROZEN)  # of slope zero
_KINKED = {*_STEPS, op.MASK, op.MAXIMUM}
_STEEP = {op.DIVIDE, op.POWER, op.ARCTAN2, op.SQRT, op.LOG, op.LOG1P, op.ARCSIN, op.ARCCOS}

Local = tuple[list[tuple[int, int]], list[tuple[int, int, int]]]  # by one operand, and by a pair


class Calculus:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._varies = bytearray()
        self._local: dict[int, Local] = {}
        kinds = {entry[0] for entry in graph.nodes} & _KINKED
        self._kinked, self._switched = bool(kinds), bool(kinds - {op.FROZEN})
        self._plain = partial(graph.apply, MULTIPLY)
        self._branches: set[int] = set()  # nodes beneath a choice

    def varies(self, node: int) -> bool:
        """Whether its derivative can be other than zero."""
        varies = self._varies
        if node >= len(varies):
            for operation, a, b in paced(self.graph.nodes[len(varies) :]):
                if operation <= op.CONSTANT:
                    varies.append(operation == LOAD and b == 0)
                else:
                    varies.append(operation not in _STEPS and (varies[a] or varies[b]))
        return bool(varies[node])

    def _times(self, node: int) -> Callable[[int, int], int]:
        """How to multiply a weight by one of this node's slopes.

        A branch not taken has weight zero, and may well have a slope of NaN. A factor that is switched off
        has a value, so only a slope that can be infinite needs the same care there.
        """
        operation, a, b = self.graph.nodes[node]
        if node in self._branches or operation in (op.MASK, op.MAXIMUM):
            self._branches.update((a, b))
            return self._guarded
        return self._guarded if self._switched and operation in _STEEP else self._plain

    def _guarded(self, weight: int, slope: int) -> int:
        product = self.graph.apply(MULTIPLY, weight, slope)
        nodes = self.graph.nodes
        fixed = nodes[slope][0] <= op.CONSTANT or nodes[weight][0] == op.CONSTANT
        return product if fixed else self.graph.apply(op.MASK, weight, product)

    def _partials(self, node: int) -> Local:
        if node in self._local:
            return self._local[node]
        graph = self.graph
        operation, a, b = graph.nodes[node]
        if operation == MULTIPLY:
            rule = [b, a, ZERO, ONE, ZERO]
        elif operation in (ADD, SUBTRACT):
            rule = [ONE, ONE if operation == ADD else graph.constant(-1.0), ZERO, ZERO, ZERO]
        else:
            parts = _RULES[operation](Symbol(graph, a), Symbol(graph, b), Symbol(graph, node))
            rule = [node_of(graph, part) for part in parts]
        if a == b:
            twice = graph.apply(ADD, graph.apply(ADD, rule[2], rule[4]), graph.apply(ADD, rule[3], rule[3]))
            rule = [graph.apply(ADD, rule[0], rule[1]), ZERO, twice, ZERO, ZERO]
        first = [(j, d) for j, d in ((a, rule[0]), (b, rule[1])) if d and self.varies(j)]
        pairs = (a, a, rule[2]), (a, b, rule[3]), (b, b, rule[4])
        self._local[node] = first, [(j, k, d) for j, k, d in pairs if d and self.varies(j) and self.varies(k)]
        return self._local[node]

    def _sweep(self, weights: dict[int, int]) -> Iterator[tuple[int, int]]:
        """Each node that Σ weight·output depends on, last first, with the sum's derivative by it."""
        adjoints = {node: weight for node, weight in weights.items() if self.varies(node)}
        waiting = sorted(-node for node in adjoints)
        while waiting:
            node = -heappop(waiting)
            adjoint = adjoints.pop(node)
            if not node % 1009:  # a long sum makes no new nodes; a prime keeps in step with no pattern
                check()
            yield node, adjoint
            if self.graph.nodes[node][0] != LOAD:
                times = self._times(node)
                for operand, slope in self._partials(node)[0]:
                    term = times(adjoint, slope)
                    if operand in adjoints:
                        term = self.graph.apply(ADD, adjoints[operand], term)
                    else:
                        heappush(waiting, -operand)
                    adjoints[operand] = term

    def weighted(self, outputs: list[int], weights: list[int]) -> dict[int, int]:
        total: dict[int, int] = {}
        for node, weight in zip(paced(outputs), weights, strict=True):
            total[node] = self.graph.apply(ADD, total.get(node, ZERO), weight)
        return total

    def gradient(self, weights: dict[int, int]) -> dict[int, int]:
        """Of Σ weight·output, by column."""
        nodes = self.graph.nodes
        return {nodes[node][1]: d for node, d in self._sweep(weights) if nodes[node][0] == LOAD and d}

    def hessian(self, weights: dict[int, int], budget: float = math.inf) -> dict[tuple[int, int], int] | None:
        """The lower triangle for Σ weight·output, or None if it takes more than `budget` terms."""
        graph = self.graph
        pairs: dict[int, dict[int, int]] = {}

        def add(j: int, k: int, term: int) -> None:
            nonlocal budget
            row, budget = pairs.setdefault(max(j, k), {}), budget - 1
            row[min(j, k)] = graph.apply(ADD, row.get(min(j, k), ZERO), term)

        for node, adjoint in self._sweep(weights):
            if graph.nodes[node][0] == LOAD:
                continue
            (first, second), times = self._partials(node), self._times(node)
            for other, value in pairs.pop(node, {}).items():
                for position, (j, slope) in enumerate(first):
                    term = times(value, slope)
                    if other != node:
                        add(j, other, graph.apply(ADD, term, term) if j == other else term)
                        continue
                    for k, again in first[: position + 1]:
                        add(j, k, times(term, again))
            for j, k, curvature in second:
                add(j, k, times(adjoint, curvature))
            if budget < 0:
                return None
        nodes = graph.nodes
        return {(nodes[j][1], nodes[k][1]): d for j, row in paced(pairs.items()) for k, d in row.items() if d}

    def affine(self, output: int) -> bool:
        """Whether it is provably a constant plus a linear function."""
        if self._kinked:
            return not any(map(self._jumps, self.graph.needed([output]))) and self._straight(output)
        return self._straight(output)

    def _jumps(self, node: int) -> bool:
        operation, a, b = self.graph.nodes[node]
        return operation in _KINKED and (self.varies(a) or self.varies(b))

    def _straight(self, output: int) -> bool:
        return self.hessian({output: ONE}, 0) is not None
