"""A user's functions as one stack of values with derivatives: supplied, traced, or else by differences."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats, as_floats, position
from fastdyn.core.errors import InputError
from fastdyn.nlp import differences
from fastdyn.nlp.graph import Graph, Untraceable
from fastdyn.nlp.matrices import ALWAYS_DENSE, Matrix, entries, prefer_dense, stored
from fastdyn.nlp.symbols import symbols
from fastdyn.nlp.tape import remembered
from fastdyn.nlp.traced import Traced
from fastdyn.nlp.tracing import trace

DIFFERENCES = "finite differences"


class Source(NamedTuple):
    name: str
    function: Callable[..., Any]
    jacobian: Callable[..., Any] | None = None
    hessian: Callable[..., Any] | None = None  # of (x, weights)
    affine: bool = False


def flat(name: str, value: Any, size: int | None = None) -> Floats:
    """What a function returned, as a new 1-D array."""
    if isinstance(value, float):
        array = np.array([value])
    else:
        try:
            array = np.array(value)
        except ValueError:  # a list of arrays and numbers
            array = np.hstack([flat(name, part) for part in value])
        array = (
            array if array.dtype == float else as_floats(f"The value of {name}", value, position)
        ).ravel()
    if size is not None and len(array) != size:
        raise InputError(f"{name} returns {len(array):,} numbers. It must return {size:,}.")
    return array


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    if hasattr(value, "matvec"):
        value = value @ np.eye(shape[1])
    found = value.shape if sparse.issparse(value) else np.shape(value := as_floats(name, value, position))
    if found != shape and (1 not in shape or np.prod(found) != np.prod(shape)):
        raise InputError(f"{name} has shape {found}. It must have shape {shape}.")
    if sparse.issparse(value):
        return sparse.csr_array(value.reshape(shape), dtype=float, copy=True)
    return np.array(value, order="C").reshape(shape)


def agree(found: Floats, expected: Floats) -> bool:
    """Whether a graph reproduces its function, but for rounding."""
    close = np.abs(found - expected) <= 1e-7 * (np.abs(expected) + 1e-3 * np.abs(expected).max(initial=1e-3))
    return bool(close.all() or (close | ~np.isfinite(expected)).all())


def on_arrays(name: str, function: Callable[..., Any], *arguments: Any) -> Floats:
    """In one call if that gives what single calls give, and else point by point."""
    columns = np.broadcast_arrays(*(np.asarray(argument, float) for argument in arguments))
    shape, columns = columns[0].shape, tuple(column.ravel() for column in columns)

    def each(positions: Any) -> Floats:
        found = map(function, *(column[positions] for column in columns))
        return np.array([own if isinstance(own, float) else flat(name, own, 1)[0] for own in found])

    count = math.prod(shape)
    if count > 3:
        sample = [0, count // 3, count - 1]
        expected = each(sample)
        with suppress(Exception):  # an error that is the function's own comes again below
            values = np.broadcast_to(np.asarray(function(*map(np.copy, columns)), float), count)
            if agree(values[sample], expected):
                return values.reshape(shape)
    return each(slice(None)).reshape(shape)


class Called:
    """A function that runs in Python."""

    def __init__(self, source: Source, size: int, lower: Floats, upper: Floats) -> None:
        self._source, self.size, self._bounds = source, size, (lower, upper)
        self.kind = DIFFERENCES if source.jacobian is None else "supplied"
        self.curved, self.affine, self.calls = (
            bool(source.hessian or source.affine),
            [source.affine] * size,
            0,
        )

    def values(self, x: Floats) -> Floats:
        self.calls += 1
        return flat(self._source.name, self._source.function(x.copy()), self.size)

    def jacobian(self, x: Floats) -> Matrix:
        if self._source.jacobian is None:
            return differences.jacobian(self.values, x, *self._bounds, len(x) <= ALWAYS_DENSE)
        return _matrix(
            f"The derivative of {self._source.name}", self._source.jacobian(x.copy()), (self.size, len(x))
        )

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        if self._source.hessian is None:
            return None
        return _matrix(
            f"The Hessian of {self._source.name}",
            self._source.hessian(x.copy(), weights.copy()),
            (len(x),) * 2,
        )


def _traced(sources: Sequence[Source], x: Floats, expected: Floats) -> Traced:
    graph = Graph()
    variables = symbols(graph, graph.inputs(0, len(x)))
    outputs = [node for source in sources for node in trace(source.function, graph, variables)]
    traced = remembered((graph.signature(), *outputs), lambda: Traced(graph, outputs, len(x)))
    if traced.size != len(expected) or not agree(traced.values(x), expected):
        raise Untraceable("its trace gives other values than it does")
    return traced


class Functions:
    """The objective comes first. `size` values in all, of which `sizes` tells each source's share."""

    def __init__(
        self, sources: Sequence[Source], x: Floats, at: list[Floats], lower: Floats, upper: Floats
    ) -> None:
        """`at` holds the sources' values at x."""
        self.sizes, self.reasons = [len(values) for values in at], list[str]()
        self._called = [
            Called(source, len(own), lower, upper) for source, own in zip(sources, at, strict=True)
        ]
        self._parts = self._choose(sources, x, at)
        kinds = {part.kind for part in self._parts}
        self.kind = next(kind for kind in (DIFFERENCES, "supplied", "exact") if kind in kinds)
        self.curved = all(part.curved for part in self._parts)
        self.dense = self._prefer_dense(x)
        self.evaluations = 0

    def _choose(self, sources: Sequence[Source], x: Floats, at: list[Floats]) -> list[Any]:
        if not any(source.jacobian or source.hessian for source in sources):
            try:
                return [_traced(sources, x, np.concatenate(at))]
            except Untraceable:
                pass  # the others may still be
        parts: list[Any] = list(self._called)
        for k, source in enumerate(sources):
            if source.jacobian is None:
                try:
                    parts[k] = _traced([source], x, at[k])
                except Untraceable as reason:
                    self.reasons.append(f"{source.name} cannot be traced, as {reason}")
        return parts

    def _prefer_dense(self, x: Floats) -> bool:
        n, m = len(x), sum(self.sizes) - 1
        if len(self._parts) == 1 and type(self._parts[0]) is Traced:
            return self._parts[0].dense
        if n + m <= ALWAYS_DENSE:
            return True
        self.dense = False
        count = int(np.count_nonzero(entries(self.jacobian(x))))
        if self.curved:
            count += int(np.count_nonzero(entries(self.hessian(x, np.ones(m + 1)))))
        return prefer_dense(n, m, count if self.curved or m else n * n)

    @property
    def affine(self) -> list[bool]:
        return [each for part in self._parts for each in part.affine]

    @property
    def calls(self) -> int:
        """Evaluations of the objective, those for differences included."""
        return self._called[0].calls + self.evaluations * (self._parts[0] is not self._called[0])

    def recompute(self, x: Floats) -> Floats:
        """By the user's own code, whatever was traced."""
        return np.concatenate([called.values(x) for called in self._called])

    def values(self, x: Floats) -> Floats:
        self.evaluations += 1
        blocks = [part.values(x) for part in self._parts]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def jacobian(self, x: Floats) -> Matrix:
        blocks = [stored(part.jacobian(x), self.dense) for part in self._parts]
        if len(blocks) == 1:
            return blocks[0]
        return np.vstack(blocks) if self.dense else sparse.vstack(blocks, "csr")

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        total, start = None, 0
        for part in self._parts:
            if (H := part.hessian(x, weights[start : start + part.size])) is not None:
                total = stored(H, self.dense) if total is None else total + stored(H, self.dense)
            start += part.size
        return total
