"""Expressions as a graph. A node is a number; equal expressions share one, and operands precede results."""

import operator
from collections.abc import Hashable, Iterable
from typing import Any, NoReturn

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import STRIDE, check, paced
from fastdyn.nlp.derivatives.places import here
from fastdyn_kernels.nlp.derivatives.tape import ADD, CONSTANT, DIVIDE, LOAD, MASK, MULTIPLY, SUBTRACT

ZERO, ONE = 0, 1
MOST_NODES = 5_000_000  # each takes some 200 bytes, so about a gigabyte

_FOLDS = {ADD: operator.add, SUBTRACT: operator.sub, MULTIPLY: operator.mul, DIVIDE: operator.truediv}


class Untraceable(Exception):
    """The function does something that a graph cannot hold. The text says what."""


class Graph:
    arrays: Any = None  # the class that stands for whole arrays, while such are traced
    wants_number = False  # whether the refusal may be that of an array of data, to be indexed or written to

    def __init__(self, most: int = MOST_NODES) -> None:
        # (operation, a, b), or (CONSTANT, value, 0), or (LOAD, column, input). One operand leaves b ZERO.
        self.nodes: list[tuple] = [(CONSTANT, 0.0, 0), (CONSTANT, 1.0, 0)]
        self.tables: dict[bytes, int] = {}  # contents, and where they start in a tape's data
        self._known = {entry: node for node, entry in enumerate(self.nodes)}
        self.most, self.full, self._pause = most, False, min(STRIDE, most)
        self.squares: dict[int, int] = {}  # of norms: they are smooth, and often sparse
        self.refusal = ""  # kept here, as the function that is being traced may catch the exception

    def __len__(self) -> int:
        return len(self.nodes)

    def refuse(self, reason: str, advice: str = "") -> NoReturn:
        self.refusal = self.refusal or reason + here() + (advice and f"; {advice}")
        raise Untraceable(self.refusal)

    def _room_for(self, count: int) -> None:
        if count >= self.most:
            self.full = True
            self.refuse(f"it takes more than {self.most:,} operations")
        check()

    def node(self, entry: tuple) -> int:
        count = len(self.nodes)
        node = self._known.setdefault(entry, count)
        if node == count:
            self.nodes.append(entry)
            if count >= self._pause:
                self._room_for(count)
                self._pause = min(count + STRIDE, self.most)
        return node

    def constant(self, value: float) -> int:
        return self.node((CONSTANT, value, 0))

    def inputs(self, source: int, count: int) -> list[int]:
        """Derivatives are taken by input 0, whose nodes must be made before any that use them."""
        return [self.node((LOAD, column, source)) for column in range(count)]

    def table(self, values: Floats) -> int:
        key = values.tobytes()
        if key not in self.tables:
            last = next(reversed(self.tables), b"")
            self.tables[key] = self.tables.get(last, 0) + len(last) // 8
        return self.tables[key]

    def apply(self, operation: int, a: int, b: int = ZERO) -> int:
        if operation in (MULTIPLY, ADD):
            if a > b:
                a, b = b, a
            if a == ZERO:
                return b if operation == ADD else ZERO
            if a == ONE and operation == MULTIPLY:
                return b
        elif (operation == SUBTRACT and b == ZERO) or (operation == DIVIDE and b == ONE):
            return a
        elif operation == MASK and (a <= ONE or b == ZERO):
            return b if a == ONE else ZERO
        return self._applied(operation, a, b)

    def _applied(self, operation: int, a: int, b: int) -> int:
        first, second = self.nodes[a], self.nodes[b]
        if first[0] == CONSTANT == second[0] and operation in _FOLDS and b != ZERO:
            return self.constant(_FOLDS[operation](first[1], second[1]))
        return self.node((operation, a, b))

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that the outputs are computed from, in order."""
        used = bytearray(len(self.nodes))
        for node in outputs:
            used[node] = True
        for node in paced(range(len(used) - 1, -1, -1)):
            if used[node]:
                operation, a, b = self.nodes[node]
                if operation > CONSTANT:
                    used[a] = used[b] = True
        return np.flatnonzero(np.frombuffer(used, np.uint8)).tolist()

    def given(self, node: int) -> bool:
        """Whether input 0 has no part in it, as with time."""
        waiting, seen = [node], {node}
        while waiting:
            operation, a, b = self.nodes[waiting.pop()]
            if operation == LOAD and b == 0:
                return False
            if operation > CONSTANT:
                waiting += {a, b} - seen
                seen |= {a, b}
        return True

    def signature(self) -> Hashable:
        return tuple(self.nodes), tuple(self.tables)
