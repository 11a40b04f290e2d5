"""What an adapted function gets in the place of arrays, ufuncs and sparse matrices that take no symbols."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.nlp.derivatives.graph import Graph
from fastdyn.nlp.derivatives.rules.products import sparse_product
from fastdyn.nlp.derivatives.rules.tables import indexed
from fastdyn.nlp.derivatives.symbols import (
    RULES,
    Operand,
    Symbol,
    Symbols,
    array,
    counted,
    demoted,
    graph_of,
    refuse,
    wrap,
)
from fastdyn.nlp.linalg.matrices import Matrix


class Table(Symbols):
    """Data that may be indexed by a variable."""

    def __getitem__(self, index: Operand) -> Operand:
        if graph_of(index) is not None:
            return indexed(self, index)
        found = super().__getitem__(index)
        return np.float64(found) if type(found) is float else found


def roomy(graph: Graph, value: Operand) -> Operand:
    """An array of floats as one that can hold symbols: `out = np.zeros(2); out[0] = x[1]` is common."""
    if type(value) is not np.ndarray or value.dtype != float or not value.ndim:
        return wrap(value)
    return graph.arrays.of(graph, value) if graph.arrays else value.astype(object).view(Table)


def converted(
    graph: Graph, make: Callable[..., Operand], value: Operand, dtype: Operand = None, **options: Operand
) -> Operand:
    """np.array, np.asarray or their like."""
    if dtype not in (None, object, float, np.float64):
        return make(demoted(value), dtype, **options)  # which a symbol refuses, as it would be rounded
    if graph.arrays and type(value) is not Symbol and graph_of(value) is not None:
        whole = graph.arrays.of(graph, value)
        whole = whole if dtype in (None, object) else whole.astype(float, copy=False)
        return graph.arrays(graph, make(whole.nodes, **options), whole.truth)
    found = make(value, **options)
    if found.dtype != object:
        return np.asarray(found, dtype)
    return wrap(found if dtype in (None, object) else counted(found))


def lifted(value: Operand) -> Operand:
    """As an array for which NumPy asks us, if it holds symbols."""
    return value if graph_of(value) is None else array(value)


class Ufunc:
    """It takes lists and plain arrays of symbols too."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc, self._unary = ufunc, RULES.get(ufunc.__name__) if ufunc.nin == 1 else None

    def __call__(self, *inputs: Operand, **options: Operand) -> Operand:
        if self._unary and len(inputs) == 1 and type(inputs[0]) is Symbol and not options:
            return self._unary(*inputs)
        return self._ufunc(*map(lifted, inputs), **options)

    def __getattr__(self, name: str) -> object:
        found = getattr(self._ufunc, name)
        if name not in ("reduce", "accumulate", "outer"):
            return found
        return lambda *given, **options: found(*map(lifted, given), **options)


def _forwarded(call: Callable[..., Operand], reverse: bool = False) -> Callable[..., Operand]:
    def method(self: "Sparse", *others: Operand) -> Operand:
        operands = [own.matrix if type(own) is Sparse else demoted(own) for own in (self, *others)]
        if graph_of(operands) is None:
            return Sparse.of(call(*(operands[::-1] if reverse else operands)))
        other, matrix = array(others[0]), self.matrix
        if call is operator.matmul or (call is operator.mul and sparse.isspmatrix(matrix) and other.ndim):
            return sparse_product(matrix.T, other.T).T if reverse else sparse_product(matrix, other)
        refuse(operands, "it puts variables into a sparse matrix")

    return method


class Sparse:
    """A sparse matrix of numbers that can multiply symbols."""

    __array_ufunc__ = None

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @staticmethod
    def of(value: Any) -> Any:
        return Sparse(value) if sparse.issparse(value) else value

    def __getattr__(self, name: str) -> object:
        found = getattr(self.matrix, name)
        if not callable(found):
            return Sparse.of(found)
        return lambda *given, **options: Sparse.of(found(*map(unwrapped, given), **options))

    __matmul__, __rmatmul__ = _forwarded(operator.matmul), _forwarded(operator.matmul, True)
    __mul__, __rmul__ = _forwarded(operator.mul), _forwarded(operator.mul, True)
    __add__, __radd__ = _forwarded(operator.add), _forwarded(operator.add, True)
    __sub__, __rsub__ = _forwarded(operator.sub), _forwarded(operator.sub, True)
    __truediv__, __neg__ = _forwarded(operator.truediv), _forwarded(operator.neg)
    __getitem__, dot = _forwarded(operator.getitem), __matmul__


def unwrapped(value: Any) -> Any:
    """As a library would have had it, if it holds no symbols."""
    if type(value) in (list, tuple) and len(value) <= 100:
        return type(value)(map(unwrapped, value))
    return value.matrix if type(value) is Sparse else demoted(value)
