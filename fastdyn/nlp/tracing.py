"""Calling a user's function on symbols."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.nlp.graph import Graph, Untraceable
from fastdyn.nlp.symbols import Symbol, Symbols, node_of, wrap


def trace(function: Callable[..., Any], graph: Graph, *arguments: Any) -> list[int]:
    """The nodes of what the function returns, flattened.

    Any error counts as Untraceable: one that is the function's own comes again when it is given numbers.
    """
    try:
        return _nodes(graph, function(*_copies(arguments)))
    except Exception as error:
        reason = str(error) if isinstance(error, Untraceable) else "it calls code that needs plain numbers"
    with suppress(Exception):
        return _nodes(graph, _adapted(function, {})(*_copies(arguments)))
    raise Untraceable(reason)


def _copies(arguments: tuple) -> list[Any]:
    return [value.copy() if type(value) is Symbols else value for value in arguments]


def _nodes(graph: Graph, value: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        return [node_of(graph, cell) for cell in value.ravel().tolist()]
    if isinstance(value, list | tuple):
        return [node for part in value for node in _nodes(graph, part)]
    return [node_of(graph, value)]


class _Numpy:
    """NumPy, but new arrays can hold symbols: `out = np.zeros(2); out[0] = x[1]` is common."""

    def __getattr__(self, name: str) -> Any:
        if name in ("zeros", "ones", "empty", "full"):
            return partial(self._blank, np.zeros if name == "empty" else getattr(np, name))
        return partial(self._convert, name) if name in ("array", "asarray") else getattr(np, name)

    @staticmethod
    def _blank(make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        array = make(*arguments, **options)
        return wrap(array.astype(object)) if array.dtype == float else array

    @staticmethod
    def _convert(name: str, value: Any, dtype: Any = None, **options: Any) -> Any:
        array = getattr(np, name)(value, **options)
        return wrap(array) if array.dtype == object else np.asarray(array, dtype)


class _Sparse:
    """A sparse matrix that can multiply a vector of symbols."""

    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.shape = sparse.csr_array(matrix), matrix.shape

    @property
    def T(self) -> "_Sparse":
        return _Sparse(self._matrix.T)

    def __matmul__(self, vector: Any) -> Any:
        matrix, cells = self._matrix, np.asarray(vector, object)
        if cells.shape != self.shape[1:]:
            raise Untraceable("a sparse matrix multiplies what is not a vector")
        terms = (matrix.data * cells[matrix.indices]).tolist()
        return wrap(
            np.array(
                [sum(terms[a:b]) for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)], object
            )
        )

    def __rmatmul__(self, vector: Any) -> Any:
        return self.T @ vector

    dot = __matmul__


def _adapted(value: Any, done: dict[int, Any]) -> Any:
    """A copy of a function in which NumPy and sparse matrices are the above. The original is untouched."""
    if value is np:
        return _Numpy()
    if sparse.issparse(value):
        return _Sparse(value)
    if type(value) is not FunctionType or value.__module__ == Symbol.__module__ or len(done) > 100:
        return value
    if id(value) not in done:
        cells, names = tuple(CellType() for _ in value.__closure__ or ()), dict(value.__globals__)
        done[id(value)] = copy = FunctionType(value.__code__, names, value.__name__, None, cells)
        copy.__defaults__ = tuple(_adapted(default, done) for default in value.__defaults__ or ())
        copy.__kwdefaults__ = value.__kwdefaults__
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _adapted(original.cell_contents, done)
        for name in names.keys() & set(value.__code__.co_names):
            names[name] = _adapted(names[name], done)
    return done[id(value)]
