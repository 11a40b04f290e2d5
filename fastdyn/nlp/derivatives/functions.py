"""A user's functions as one stack of values with derivatives: supplied, traced, or else by differences."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fastdyn.core.checks import Floats, as_floats, position
from fastdyn.core.deadline import Overdue, check
from fastdyn.core.errors import InputError
from fastdyn.nlp.derivatives import finite_differences
from fastdyn.nlp.derivatives.graph import MOST_NODES, Graph, Untraceable
from fastdyn.nlp.derivatives.large.graph import LargeGraph
from fastdyn.nlp.derivatives.large.swept import Swept
from fastdyn.nlp.derivatives.large.tracing import outputs_of
from fastdyn.nlp.derivatives.symbols import is_truth, symbols
from fastdyn.nlp.derivatives.tape import remembered
from fastdyn.nlp.derivatives.traced import Traced, differentiated
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.labels import aligned_rows, labelled
from fastdyn.nlp.linalg.matrices import ALWAYS_DENSE, Matrix, entries, prefer_dense, stored
from fastdyn_kernels.nlp.derivatives import running_error

DIFFERENCES = "finite differences"
MISTRACED = "its trace gives other values than it does"
# Up to here single symbols and tapes are quicker than whole arrays and sweeps, which cost more to start.
SMALL_VARIABLES, SMALL_NODES = 100, 600


class Source(NamedTuple):
    name: str
    function: Callable[..., object]
    jacobian: Callable[..., object] | None = None
    hessian: Callable[..., object] | None = None  # of (x, weights)
    affine: bool = False
    advice: str = ""  # for a constraint: what to say if it returns a comparison


@cache
def no_comparison(name: str, relation: str) -> str:
    """The advice for a constraint that holds where its value has this relation, such as "<= 0"."""
    example = {
        "<= 0": "for x[0] + x[1] >= 1, return 1 - x[0] - x[1]",
        ">= 0": "for x[0] + x[1] >= 1, return x[0] + x[1] - 1",
        "== 0": "for x[0] + x[1] == 1, return x[0] + x[1] - 1",
    }.get(relation, "for x[0] + x[1] >= 1, return x[0] + x[1] and give the lower limit 1")
    return (
        f"{name} returns a comparison, which is only true or false. "
        f"Return a number that must be {relation}: {example}."
    )


def _compares(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(_compares(part) for part in value if not isinstance(part, float))
    array = np.asarray(value)
    return any(map(is_truth, array.flat)) if array.dtype == object else array.dtype == bool and array.size > 0


def flat(name: str, value: object, size: int | None = None, advice: str = "") -> Floats:
    """What a function returned, as a new 1-D array. With `advice`, a comparison is an InputError."""
    if isinstance(value, float):
        array = np.array([value])
    elif type(value) is np.ndarray and value.dtype == float:
        array = value.flatten()
    else:
        if advice and _compares(value):
            raise InputError(advice)
        try:
            array = np.array(value)
        except ValueError:  # a list of arrays and numbers
            array = np.hstack([flat(name, part) for part in cast(Iterable[object], value)])
        array = (
            array if array.dtype == float else as_floats(f"The value of {name}", value, position)
        ).ravel()
    if size is not None and len(array) != size:
        raise InputError(f"{name} returns {len(array):,} numbers. It must return {size:,}.")
    return array


def _matrix(name: str, value: Matrix, shape: tuple[int, int]) -> Matrix:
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


def on_arrays(name: str, function: Callable[..., object], *arguments: ArrayLike) -> Floats:
    """In one call if that gives what single calls give, and else point by point."""
    columns = np.broadcast_arrays(*(np.asarray(argument, float) for argument in arguments))
    shape, columns = columns[0].shape, tuple(column.ravel() for column in columns)

    def each(positions: list[int] | slice) -> Floats:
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


class Untraced:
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
        check()
        return self.once(x)

    def once(self, x: Floats) -> Floats:
        """Even if time is up."""
        self.calls += 1
        return flat(self._source.name, self._source.function(x.copy()), self.size, self._source.advice)

    def jacobian(self, x: Floats) -> Matrix:
        if self._source.jacobian is None:
            return finite_differences.jacobian(self.values, x, *self._bounds, len(x) <= ALWAYS_DENSE)
        check()
        value = self._source.jacobian(x.copy())
        if labelled(value) and value.ndim == 2:
            value = aligned_rows(value, self._source.function(x.copy()))
        return _matrix(f"The derivative of {self._source.name}", value, (self.size, len(x)))

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        if self._source.hessian is None:
            return None
        check()
        return _matrix(
            f"The Hessian of {self._source.name}",
            self._source.hessian(x.copy(), weights.copy()),
            (len(x),) * 2,
        )


def _small(sources: Sequence[Source], n: int) -> Traced | Swept | None:
    """None if the graph is not small after all."""
    graph = Graph(SMALL_NODES)
    try:
        x = symbols(graph, graph.inputs(0, n))
        outputs = [node for own in sources for node in trace(own.function, graph, x, advice=own.advice)]
    except Untraceable:
        if graph.full:
            return None
        raise
    key, count, graph.most = (graph.signature(), *outputs), len(graph), MOST_NODES
    traced = remembered(key, lambda: differentiated(graph, outputs, n))
    if isinstance(traced, Traced):
        return traced
    return Swept(LargeGraph.like(graph, n, count), np.array(outputs, np.int32))


def _large(sources: Sequence[Source], n: int, by_arrays: bool) -> Swept:
    graph = LargeGraph(n)
    return Swept(
        graph, np.concatenate([outputs_of(own.function, graph, own.advice, by_arrays) for own in sources])
    )


def _holds_nearby(swept: Swept, sources: Sequence[Source], x: Floats, bounds: tuple[Floats, Floats]) -> bool:
    """A start of equal numbers hides entries that are out of place."""
    near = np.empty(len(x))
    running_error.beside(x, *bounds, np.ones(len(x)), 1.0, near)
    try:
        values = np.concatenate([flat(own.name, own.function(near.copy())) for own in sources])
    except Exception:  # outside its domain; the comparisons at the answer remain
        return True
    return len(values) == swept.size and not swept.misses(near, values, False)


def _traced(
    sources: Sequence[Source], x: Floats, expected: Floats, bounds: tuple[Floats, Floats]
) -> Traced | Swept:
    def holds(traced: Traced | Swept) -> bool:
        return traced.size == len(expected) and not traced.misses(x, expected, False)

    traced = _small(sources, len(x)) if len(x) <= SMALL_VARIABLES and len(expected) < SMALL_NODES else None
    if traced is None:
        traced = _large(sources, len(x), by_arrays=True)
        if _holds_nearby(traced, sources, x, bounds) and holds(traced):
            return traced
        del traced  # code may tell a whole array's stand-in from NumPy's own, so single symbols get a turn
        traced = _large(sources, len(x), by_arrays=False)
    if not holds(traced):
        raise Untraceable(MISTRACED)
    return traced


class Functions:
    """The objective comes first. `size` values in all, of which `sizes` tells each source's share."""

    def __init__(
        self,
        sources: Sequence[Source],
        x: Floats,
        at: list[Floats],
        lower: Floats,
        upper: Floats,
        mistraced: Collection[int] = (),
    ) -> None:
        """`at` holds the sources' values at x. Those whose positions are in `mistraced` are not traced."""
        self.mistraced, self.evaluations = set[int](), 0  # positions of the sources whose trace proved wrong
        self.sizes, self.reasons = [len(values) for values in at], list[str]()
        self._called = [
            Untraced(source, len(own), lower, upper) for source, own in zip(sources, at, strict=True)
        ]
        self._bounds = lower, upper
        self._parts: list[Untraced | Traced | Swept] = list(self._called)
        try:  # noqa: SIM105
            self._choose(sources, x, at, mistraced)
        except Overdue:  # it comes again at the next call, and the values at x are kept
            pass
        kinds = {part.kind for part in self._parts}
        self.kind = next(kind for kind in (DIFFERENCES, "supplied", "exact") if kind in kinds)
        self.curved = all(part.curved for part in self._parts)
        first = self._parts[0]  # `whole` is the one tape that gives all values, if there is one
        self.whole = first if not isinstance(first, Untraced) and len(self._parts) == 1 else None
        self.dense = bool(self.whole and self.whole.dense)
        if not self.whole:
            with suppress(Overdue):
                self.dense = self._prefer_dense(x)

    def _choose(
        self, sources: Sequence[Source], x: Floats, at: list[Floats], mistraced: Collection[int]
    ) -> None:
        if not mistraced and not any(source.jacobian or source.hessian for source in sources):
            with suppress(Untraceable):  # the others may still be
                self._parts = [_traced(sources, x, np.concatenate(at), self._bounds)]
                return
        for k, source in enumerate(sources):
            if source.jacobian is None:
                try:
                    if k in mistraced:
                        raise Untraceable(MISTRACED)
                    self._parts[k] = _traced([source], x, at[k], self._bounds)
                except Untraceable as reason:
                    self.reasons.append(f"{source.name} cannot be traced, as {reason}")

    def _prefer_dense(self, x: Floats) -> bool:
        n, m = len(x), sum(self.sizes) - 1
        if n + m <= ALWAYS_DENSE:
            return True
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

    @cached_property
    def taped(self) -> np.ndarray:
        """For each value, whether a tape gives it."""
        return np.repeat(
            [type(part) is not Untraced for part in self._parts], [part.size for part in self._parts]
        )

    def recompute(self, x: Floats, strict: bool = True) -> Floats:
        """The taped values by the user's own code, and zero for the others. Sets `mistraced`.

        The point that an answer rests on is `strict`: all must be as finite as its tape, and time may be up.
        """
        call = Untraced.once if strict else Untraced.values
        if self.whole:
            values = np.concatenate([call(called, x) for called in self._called])
            if misses := self.whole.misses(x, values, strict):
                self.mistraced.update(np.searchsorted(np.cumsum(self.sizes), misses, "right").tolist())
            return values
        blocks = [np.zeros(size) for size in self.sizes]
        for k, part in enumerate(self._parts):
            if not isinstance(part, Untraced):
                blocks[k] = call(self._called[k], x)
                if part.misses(x, blocks[k], strict):
                    self.mistraced.add(k)
        return np.concatenate(blocks)

    def values(self, x: Floats) -> Floats:
        self.evaluations += 1
        if self.whole:
            return self.whole.values(x)
        blocks = [part.values(x) for part in self._parts]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def jacobian(self, x: Floats) -> Matrix:
        if self.whole:
            return self.whole.jacobian(x)
        blocks = [stored(part.jacobian(x), self.dense) for part in self._parts]
        if len(blocks) == 1:
            return blocks[0]
        return np.vstack(blocks) if self.dense else sparse.vstack(blocks, "csr")

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        if self.whole:
            return self.whole.hessian(x, weights)
        total, start = None, 0
        for part in self._parts:
            if (H := part.hessian(x, weights[start : start + part.size])) is not None:
                total = stored(H, self.dense) if total is None else total + stored(H, self.dense)
            start += part.size
        return total
