"""Functions whose graph is small, with tapes for their exact derivatives."""

from functools import cached_property
from itertools import chain
from threading import Lock

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import paced
from fastdyn.nlp.derivatives.autodiff import Calculus
from fastdyn.nlp.derivatives.graph import ONE, Graph
from fastdyn.nlp.derivatives.tape import Tape
from fastdyn.nlp.linalg.matrices import Matrix, prefer_dense
from fastdyn_kernels.nlp.derivatives import running_error

MOST_TERMS = 4000  # of a Hessian on a tape; each takes some microseconds to derive

Entries = dict[tuple[int, int], int]


class _MatrixTape:
    def __init__(self, graph: Graph, entries: Entries, shape: tuple[int, int], dense: bool) -> None:
        self._shape, self._dense = shape, dense
        if dense:
            places = ((i * shape[1] + j, node) for (i, j), node in entries.items())
            self._tape = Tape(graph, places, shape[0] * shape[1])
            return
        keys = np.fromiter(chain.from_iterable(paced(entries)), np.int32).reshape(-1, 2).T
        order = np.lexsort(keys[::-1])
        rows, self._columns = keys[:, order].copy()
        self._starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(np.int32)
        self._tape = Tape(graph, enumerate(np.fromiter(entries.values(), int)[order].tolist()), len(order))

    def __call__(self, x: Floats, weights: Floats) -> Matrix:
        data = self._tape(x, weights)
        if self._dense:
            return data.reshape(self._shape)
        return sparse.csr_array((data, self._columns.copy(), self._starts.copy()), self._shape)


def differentiated(graph: Graph, outputs: list[int], n: int) -> "Traced | bool":
    """False if the Hessian is so full that sweeps do better than a tape."""
    calculus = Calculus(graph)
    second = calculus.hessian(calculus.weighted(outputs, graph.inputs(1, len(outputs))), MOST_TERMS)
    return second is not None and Traced(calculus, outputs, second, n)


class Traced:
    """values(x), jacobian(x) and hessian(x, weights) of a graph's outputs."""

    kind, curved = "exact", True

    def __init__(self, calculus: Calculus, outputs: list[int], second: Entries, n: int) -> None:
        self.size, self._n, self._outputs, self._lock = len(outputs), n, outputs, Lock()
        self._calculus, graph = calculus, calculus.graph
        self._values = Tape(graph, enumerate(outputs), self.size)
        first = {
            (i, j): d
            for i, node in enumerate(paced(outputs))
            for j, d in calculus.gradient({node: ONE}).items()
        }
        self.dense = prefer_dense(n, self.size, len(first) + 2 * len(second))
        self._jacobian = _MatrixTape(graph, first, (self.size, n), self.dense)
        second |= {(j, i): node for (i, j), node in second.items()}
        self._hessian = _MatrixTape(graph, second, (n, n), self.dense)

    def values(self, x: Floats) -> Floats:
        return self._values(x, x)

    def misses(self, x: Floats, expected: Floats, strict: bool) -> list[int]:
        tape = self._values  # agreement is the rule, and is told with less ado
        if running_error.agrees(
            tape.code, tape.data, x, expected, strict, np.zeros((self.size + tape.registers, 2))
        ):
            return []
        return tape.misses(x[None], x[None], expected[None], strict)

    def jacobian(self, x: Floats) -> Matrix:
        return self._jacobian(x, x)

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        return self._hessian(x, weights)

    @cached_property
    def affine(self) -> list[bool]:
        with self._lock:  # the graph grows, and threads may share it
            return [self._calculus.affine(node) for node in paced(self._outputs)]
