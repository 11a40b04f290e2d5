"""A graph that is kept in arrays, and grows by one node or by an array of them.

Equal expressions do not share a node here, as looking them up would cost more than computing them twice.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.deadline import STRIDE
from fastdyn.nlp.derivatives.graph import ONE, ZERO, Graph
from fastdyn_kernels.nlp.derivatives.sparsity import FIRST_VARIABLE, Index1, reorder
from fastdyn_kernels.nlp.derivatives.tape import ADD, CONSTANT, DIVIDE, LOAD, MASK, MULTIPLY, SUBTRACT

Nodes: TypeAlias = NDArray[np.int32]

MOST_NODES = 150_000_000  # each takes some 50 bytes with its derivatives
USUAL_NODES = 40  # for each variable: room that is never written to costs nothing, and growing does


class _Entries:
    """The nodes as a small graph lists them."""

    def __init__(self, graph: "LargeGraph") -> None:
        self._graph = graph

    def __getitem__(self, node: int) -> tuple:
        graph = self._graph
        operation = graph.op.item(node)
        if operation == CONSTANT:
            return CONSTANT, graph.value.item(node), 0
        if operation == LOAD:
            return LOAD, node - FIRST_VARIABLE, 0
        return operation, graph.a.item(node), graph.b.item(node)


class LargeGraph(Graph):
    """Node k is op[k](a[k], b[k]), or the constant value[k]. The n variables are the only inputs."""

    def __init__(self, n: int) -> None:
        self.n, self.count, self.most, self.full = n, 0, MOST_NODES, False
        self.tables, self.refusal, self._constants = {}, "", {0.0: ZERO, 1.0: ONE}
        self.squares = {}
        self.longest = 0  # terms of a sum that NumPy may take in another order
        self.lent: dict[int, tuple[Nodes, np.ndarray]] = {}  # arrays, and the symbols that stand for them
        self.op, self.value = np.empty(0, np.uint8), np.empty(0)
        self.a, self.b = np.empty(0, np.uint32), np.empty(0, np.uint32)
        self._take(FIRST_VARIABLE + n)
        self.op[:FIRST_VARIABLE], self.op[FIRST_VARIABLE : self.count] = CONSTANT, LOAD
        self.value[ONE] = 1.0

    @classmethod
    def like(cls, small: Graph, n: int, count: int) -> "LargeGraph":
        """Its first `count` nodes, under the same numbers."""
        graph, entries = cls(n), np.array(small.nodes[FIRST_VARIABLE + n : count]).reshape(-1, 3).T
        new, constant = graph._take(entries.shape[1]), entries[0] == CONSTANT
        graph.op[new], graph.a[new], graph.b[new] = entries[0], np.where(constant, 0, entries[1]), entries[2]
        graph.value[new], graph.tables = entries[1], small.tables
        return graph

    @property
    def nodes(self) -> Any:  # type: ignore[override]
        return _Entries(self)

    def __len__(self) -> int:
        return self.count

    def given(self, node: int) -> bool:
        return False

    def variables(self) -> Nodes:
        return np.arange(FIRST_VARIABLE, FIRST_VARIABLE + self.n, dtype=np.int32)

    def _take(self, count: int) -> slice:
        first, last = self.count, self.count + count
        self._room_for(last)
        if last + STRIDE > len(self.op):
            size = min(max(2 * len(self.op), last + last // 2, USUAL_NODES * self.n), self.most) + STRIDE
            for name in "op", "a", "b", "value":
                grown = np.zeros(size, getattr(self, name).dtype)
                grown[:first] = getattr(self, name)[:first]
                setattr(self, name, grown)
            self._cells: list[Any] = [
                own.data for own in (self.op, self.a, self.b, self.value)
            ]  # quick for one entry
        self.count, self._pause = last, last + STRIDE
        return slice(first, last)

    def pruned(self, outputs: Index1) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Hands over op, a, b and value with only what the outputs need, which it renumbers."""
        del self._cells
        new, order, stack = (np.zeros(self.count, np.uint32) for _ in range(3))
        order = order[: reorder(self.a, self.b, outputs, self.n, new, order, stack)].astype(np.intp)
        del new, stack
        op, a, b, value = (vars(self).pop(name).take(order) for name in ("op", "a", "b", "value"))
        return op, a, b, value

    def _applied(self, operation: int, a: int, b: int) -> int:
        return self.apply(operation, a, b, True)

    def constant(self, value: float) -> int:
        if (node := self._constants.get(value)) is None:
            self._constants[value] = node = self._applied(CONSTANT, ZERO, ZERO)
            self._cells[3][node] = value
        return node

    def is_constant(self, node: int) -> bool:
        return self._cells[0][node] == CONSTANT

    def constants(self, values: np.ndarray) -> Nodes:
        """In the same layout, on which it depends whether a reshaped array is a view."""
        self._room_for(self.count + values.size)
        nodes, other = np.empty_like(values, np.int32), (values != 0) & (values != 1)
        nodes[...] = values == 1
        new = self._take(int(np.count_nonzero(other)))
        self.op[new], self.value[new], nodes[other] = CONSTANT, values[other], np.arange(new.start, new.stop)
        return nodes

    def _appended(self, operation: int, a: Any, b: Any, shape: tuple[int, ...]) -> Nodes:
        new = self._take(math.prod(shape))
        self.op[new], self.a[new].reshape(shape)[...], self.b[new].reshape(shape)[...] = operation, a, b
        return np.arange(new.start, new.stop, dtype=np.int32).reshape(shape)

    def apply(self, operation: int, a: Any, b: Any = ZERO, as_it_is: bool = False) -> Any:
        """To nodes, or to arrays of them, which broadcast."""
        if type(a) is int and type(b) is int:
            if (a <= ONE or b <= ONE) and operation <= MASK and not as_it_is:
                return Graph.apply(self, operation, a, b)
            node = self.count  # a user's loop comes here for each operation, so no call is spent on it
            if node == self._pause:
                self._take(0)
            operations, firsts, seconds, _ = self._cells
            operations[node] = operation
            firsts[node] = a
            seconds[node] = b
            self.count = node + 1
            return node
        shape = np.broadcast(a, b).shape
        if not ADD <= operation <= MASK or (_least(a) > ONE and _least(b) > ONE):
            return self._appended(operation, a, b, shape)
        self._room_for(self.count + math.prod(shape))
        known = np.full(shape, -1, np.int32)
        for condition, result in _shortcuts(operation, a, b):
            np.copyto(known, result, where=condition)
        rest = known < 0
        a, b = (np.broadcast_to(own, shape)[rest] for own in (a, b))
        known[rest] = self._appended(operation, a, b, a.shape)
        return known

    def running(self, operation: int, terms: Nodes, first: NDArray[np.bool_]) -> Nodes:
        """Running results down axis 0, which start afresh at each `first`."""
        later, found = np.flatnonzero(~first), terms.copy()
        shape = len(later), *terms.shape[1:]
        found[later] = np.arange(self.count, self.count + math.prod(shape)).reshape(shape)
        self._appended(operation, found[later - 1], terms[later], shape)
        return found


def _least(nodes: Any) -> int:
    return nodes if type(nodes) is int else np.minimum.reduce(nodes, None, initial=FIRST_VARIABLE)


def _shortcuts(operation: int, a: Any, b: Any) -> list[tuple[Any, Any]]:
    """Where the result is a node that exists. Zeros that vanish keep the derivatives sparse."""
    if operation == MULTIPLY:
        return [(a == ONE, b), (b == ONE, a), ((a == ZERO) | (b == ZERO), ZERO)]
    if operation == MASK:
        return [(a == ONE, b), ((a == ZERO) | (b == ZERO), ZERO)]
    if operation in (SUBTRACT, DIVIDE):
        return [(b == (ZERO if operation == SUBTRACT else ONE), a)]
    return [(a == ZERO, b), (b == ZERO, a)]
