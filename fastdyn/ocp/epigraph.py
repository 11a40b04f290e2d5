"""Convex kinks in a cost, made smooth without approximation.

A term c·max(a, b) with c > 0, such as c·|a| = c·max(a, -a), becomes c·e with a new variable e and the rows
a ≤ e and b ≤ e. At a minimum e is the larger of the two (Boyd and Vandenberghe, Convex Optimization, 4.1.3).
Wherever c is not positive the term stays as it is and e is held at zero, so the split is exact for any c.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.graph import ONE, ZERO, Graph
from fastdyn.nlp.derivatives.symbols import Operand, Symbol, node_of, where
from fastdyn.nlp.derivatives.tape import Tape
from fastdyn_kernels.nlp.derivatives import tape as op

MOST_KINKS = 500  # each is one more variable in a stage's dense block
_ROUGH = op.MAXIMUM, op.LESS, op.AT_MOST, op.SEARCH, op.FLOOR


class Sum(NamedTuple):
    """rest + Σ coefficient·maximum, all as nodes."""

    rest: int
    terms: dict[int, int]  # the coefficient of each maximum


class Samples(NamedTuple):
    """Points at which to read the coefficients' signs: the graph's two inputs, one row a point."""

    variables: Floats
    given: Floats


def _root_of_square(graph: Graph, entry: tuple) -> bool:
    """As the norm of one number is."""
    return entry[0] == op.SQRT and (inner := graph.nodes[entry[1]])[0] == op.MULTIPLY and inner[1] == inner[2]


def any_in(graph: Graph) -> bool:
    kinds = op.MAXIMUM, op.SQRT
    return any(own[0] == op.MAXIMUM or _root_of_square(graph, own) for own in graph.nodes if own[0] in kinds)


class Kinks:
    """The convex kinks of a cost. `count` is how many variables they take."""

    def __init__(self, graph: Graph, cost: int, sign: float, samples: Samples) -> None:
        """`sign` is -1 for a maximum."""
        self._graph, self._sign, self._sums = graph, sign, dict[int, Sum]()
        self._expand(cost)
        self._cost = self._sums.get(cost, Sum(cost, {}))
        self.chosen = self._convex(samples) if self._cost.terms else {}
        self.count = sum(map(self._count, self.chosen))
        if self.count > MOST_KINKS:
            self.chosen, self.count = {}, 0

    def _expand(self, cost: int) -> None:
        """Each node that is linear in maxima, with smooth coefficients, as a Sum."""
        graph, sums, varying, rough = self._graph, self._sums, set[int](), set[int]()
        for node in graph.needed([cost]):
            operation, a, b = graph.nodes[node]
            if operation <= op.CONSTANT:
                varying.update([node] * (operation == op.LOAD and b == 0))
                continue
            if a not in varying and b not in varying:
                continue
            varying.add(node)
            if operation in _ROUGH or a in rough or b in rough:
                rough.add(node)
            if operation == op.MAXIMUM:
                sums[node] = Sum(ZERO, {node: ONE})
            elif _root_of_square(graph, graph.nodes[node]):
                size = abs(Symbol(graph, graph.nodes[a][1])).node
                sums[node] = sums[size] = Sum(ZERO, {size: ONE})
                rough.add(node)
            elif operation in (op.ADD, op.SUBTRACT) and (a in sums or b in sums):
                first, second = sums.get(a, Sum(a, {})), sums.get(b, Sum(b, {}))
                terms = first.terms | {
                    kink: graph.apply(operation, first.terms.get(kink, ZERO), coefficient)
                    for kink, coefficient in second.terms.items()
                }
                sums[node] = Sum(graph.apply(operation, first.rest, second.rest), terms)
            elif operation in (op.MULTIPLY, op.DIVIDE) and a in sums and b not in rough:
                terms = {kink: graph.apply(operation, own, b) for kink, own in sums[a].terms.items()}
                sums[node] = Sum(graph.apply(operation, sums[a].rest, b), terms)
            elif operation in (op.MULTIPLY, op.MASK) and b in sums and a not in rough:
                terms = {kink: graph.apply(operation, a, own) for kink, own in sums[b].terms.items()}
                sums[node] = Sum(graph.apply(operation, a, sums[b].rest), terms)

    def _convex(self, samples: Samples) -> dict[int, float]:
        """The maxima to split. Each has its coefficient's size, or zero if that is sure to be positive."""
        terms, chosen = self._cost.terms, {}
        tape = Tape(self._graph, enumerate(terms.values()), len(terms))
        columns = self._sign * tape.many(*samples, samples.given).T
        for (kink, coefficient), values in zip(terms.items(), columns, strict=True):
            varies, largest = not self._graph.given(coefficient), values.max()
            if 0 < largest < math.inf and not (varies and values.min() < 0):  # as in u·|u|, which is smooth
                chosen[kink] = 2.0 ** round(math.log2(largest)) if varies or values.min() <= 0 else 0.0
        return chosen

    def _pieces(self, kink: int) -> list[Sum]:
        """What it is the largest of. Maxima within them count only with a positive constant factor."""
        nodes, pieces, waiting = self._graph.nodes, [], [kink]
        while waiting:
            node = waiting.pop()
            if nodes[node][0] == op.MAXIMUM and node in self._sums:
                waiting += nodes[node][1:]
                continue
            own = self._sums.get(node, Sum(node, {}))
            convex = all(nodes[c][0] == op.CONSTANT and nodes[c][1] > 0 for c in own.terms.values())
            pieces.append(own if convex else Sum(node, {}))
        return pieces

    def _count(self, kink: int) -> int:
        count, waiting = 0, [kink]
        while waiting and count <= MOST_KINKS:
            count += 1
            waiting += [inner for piece in self._pieces(waiting.pop()) for inner in piece.terms]
        return count

    def split(self, variables: Operand) -> tuple[int, list[int], list[int]]:
        """The smooth cost, its rows, and for each row the variable that it limits. Inner ones come later."""
        graph, rows, owners, used = self._graph, list[int](), list[int](), 0
        cost = Symbol(graph, self._cost.rest)
        for kink, node in self._cost.terms.items():
            c, size = Symbol(graph, node), self.chosen.get(kink)
            if size is None:
                cost = cost + c * Symbol(graph, kink)
                continue
            on, e = c * self._sign > 0 if size else True, variables[used]
            cost = cost + where(on, c * e, c * Symbol(graph, kink) + e * (size * self._sign))
            waiting, used = [(kink, used)], used + 1
            while waiting:
                maximum, owner = waiting.pop()
                for piece in self._pieces(maximum):
                    row = where(on, Symbol(graph, piece.rest), 0.0) - variables[owner]
                    for inner, factor in piece.terms.items():
                        row = row + Symbol(graph, factor) * variables[used]
                        waiting.append((inner, used))
                        used += 1
                    rows.append(node_of(graph, row))
                    owners.append(owner)
        return cost.node, rows, owners


def consumed(graph: Graph, defects: list[int], controls: set[int], samples: Samples) -> list[int]:
    """The nodes |a|, with a made of controls and time, that a state gains or loses, as it does fuel."""

    def of_controls(node: int) -> bool:
        operation, a, b = graph.nodes[node]
        if operation != op.MAXIMUM or graph.nodes[b] != (op.SUBTRACT, ZERO, a):
            return False
        inner = [(own, graph.nodes[own]) for own in graph.needed([a])]
        return not any(
            kind == op.MAXIMUM or (kind == op.LOAD and not source and own not in controls)
            for own, (kind, _, source) in inner
        )

    found = set(filter(of_controls, graph.needed(defects)))
    both = (Kinks(graph, defect, sign, samples) for defect in defects for sign in (1, -1) if found)
    return sorted({kink for own in both for kink in own.chosen} & found)


def relaxed(
    graph: Graph, outputs: list[int], kinks: list[int], variables: Operand
) -> tuple[list[int], list[int]]:
    """The outputs with a variable e for each of these kinks, and two rows for each that keep e ≥ |a|.

    This admits more plans, so an optimum is one of the problem itself only if e = |a| there.
    """
    new = {kink: e.node for kink, e in zip(kinks, variables, strict=False)}
    for node in graph.needed(outputs):
        operation, a, b = graph.nodes[node]
        if node not in new and operation > op.CONSTANT and (a in new or b in new):
            new[node] = graph.apply(operation, new.get(a, a), new.get(b, b))
    rows = [graph.apply(op.SUBTRACT, side, new[kink]) for kink in kinks for side in graph.nodes[kink][1:]]
    return [new.get(node, node) for node in outputs], rows


def lowest(rows: Floats, owners: Sequence[int], count: int) -> Floats:
    """By how much each variable must rise for its rows to hold. The last axis counts rows, or variables."""
    rise = np.full((*rows.shape[:-1], count), -np.inf)
    for k, owner in enumerate(owners):
        rise[..., owner] = np.fmax(rise[..., owner], rows[..., k])
    return np.where(np.isfinite(rise), rise, 0.0)
