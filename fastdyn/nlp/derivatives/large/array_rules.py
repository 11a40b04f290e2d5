"""NumPy's functions on whole arrays: those that only move entries, and those that sum or multiply them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from fastdyn.nlp.derivatives.graph import ONE, ZERO
from fastdyn.nlp.derivatives.large.arrays import WHOLE, NodeArray
from fastdyn.nlp.derivatives.large.graph import LargeGraph
from fastdyn.nlp.derivatives.stand_ins import Sparse
from fastdyn.nlp.derivatives.symbols import Operand, array, demoted, graph_of, qualified, rule_of
from fastdyn_kernels.nlp.derivatives.tape import ADD, MAXIMUM, MULTIPLY

of: Callable[[LargeGraph, Operand], Any] = NodeArray.of

# Where these fill in a zero, it is the number of the node ZERO.
_MOVING = """reshape ravel transpose matrix_transpose swapaxes moveaxis squeeze expand_dims flip fliplr flipud
roll rot90 tile repeat take take_along_axis diag diagflat diagonal tril triu broadcast_to split array_split
hsplit vsplit delete copy resize atleast_1d atleast_2d atleast_3d"""
_JOINING = "concatenate stack hstack vstack dstack column_stack"
_RUNNING = {"add": ADD, "multiply": MULTIPLY, "maximum": MAXIMUM}


def _moved(function: Any, graph: LargeGraph, a: Operand, *given: Operand, **options: Operand) -> Operand:
    if graph_of([*given, *options.values()]) is not None or (given and "atleast" in function.__name__):
        return NotImplemented
    a = of(graph, a)
    found = function(a.nodes, *given, **options)
    return [*map(a.like, found)] if type(found) is list else a.like(found)


def _joined(function: Any, graph: LargeGraph, arrays: Operand, *axis: int, **options: Operand) -> Operand:
    if options.keys() - {"axis"}:
        return NotImplemented
    parts = [of(graph, part) for part in arrays]
    return NodeArray(
        graph, function([part.nodes for part in parts], *axis, **options), NodeArray.all_truths(parts)
    )


def _block(graph: LargeGraph, arrays: Operand) -> Operand:
    def nodes(part: Operand) -> Operand:
        return [*map(nodes, part)] if type(part) is list else of(graph, part).astype(float, copy=False).nodes

    return NodeArray(graph, np.block(nodes(arrays)))


def _append(graph: LargeGraph, arr: Operand, values: Operand, axis: int | None = None) -> Operand:
    return _joined(np.concatenate, graph, [arr, values], axis)  # type: ignore[arg-type]


def _insert(
    graph: LargeGraph, arr: Operand, obj: Operand, values: Operand, axis: int | None = None
) -> Operand:
    whole = of(graph, arr)
    if whole.truth or (type(arr) is not NodeArray and np.asarray(arr).dtype != float):
        return NotImplemented  # NumPy casts the values to its type
    return NodeArray(graph, np.insert(whole.nodes, obj, of(graph, values).nodes, axis))


def _pad(
    graph: LargeGraph, array: Operand, pad_width: Operand, mode: Any = "constant", **options: Any
) -> Operand:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric") or options.keys() - {
        "constant_values"
    }:
        return NotImplemented
    whole, options = of(graph, array), {name: of(graph, own).nodes for name, own in options.items()}
    return (
        NotImplemented
        if whole.truth and options
        else whole.like(np.pad(whole.nodes, pad_width, mode, **options))
    )


def _full_like(
    graph: LargeGraph, a: Operand, fill_value: Operand, dtype: Any = None, **options: Any
) -> Operand:
    a = of(graph, a)
    if np.dtype(dtype or a.dtype) not in (float, object):
        return np.full_like(a.nodes, fill_value, dtype or a.dtype, **options)
    return NodeArray(graph, np.full_like(a.nodes, of(graph, fill_value).nodes, **options))


def _reduced(
    name: str,
    graph: LargeGraph,
    a: Operand,
    axis: Operand = None,
    dtype: None = None,
    *,
    keepdims: bool = False,
) -> Operand:
    """In pairs, which takes few steps and keeps rounding small."""
    if dtype not in (None, float):
        return NotImplemented
    a = of(graph, a)
    axes = normalize_axis_tuple(range(a.ndim) if axis is None else axis, a.ndim)
    rest = [1 if k in axes else size for k, size in enumerate(a.shape) if keepdims or k not in axes]
    count, rule = math.prod(a.shape[k] for k in axes), rule_of(name, graph)
    nodes = np.moveaxis(a.nodes, axes, range(-len(axes), 0)).reshape(math.prod(rest), count)
    if not count:
        nodes = np.full((len(nodes), 1), {"add": ZERO, "multiply": ONE}[name], np.int32)
    graph.longest = max(graph.longest, count)
    while (width := nodes.shape[1]) > 1:
        left, right = nodes[:, : width - 1 : 2], nodes[:, 1::2]
        if name in _RUNNING:
            pairs = graph.apply(_RUNNING[name], left, right)
        else:
            pairs = NodeArray.mapped(graph, rule, [NodeArray(graph, left), NodeArray(graph, right)]).nodes
        nodes = np.concatenate((pairs, nodes[:, -1:]), axis=1) if width % 2 else pairs
    return NodeArray(graph, nodes, a.truth and name in ("maximum", "minimum")).like(
        nodes.reshape(rest).copy()
    )


def _running(
    name: str, graph: LargeGraph, a: Operand, axis: int | None = None, dtype: None = None
) -> Operand:
    a = of(graph, a)
    if dtype not in (None, float) or (a.truth and name == "maximum"):
        return NotImplemented
    terms = a.nodes.ravel() if axis is None else np.moveaxis(a.nodes, axis, 0)
    found = graph.running(_RUNNING[name], terms, np.arange(len(terms)) == 0)
    out = np.empty_like(terms)
    out[...] = found
    return NodeArray(graph, np.moveaxis(out, 0, axis or 0))


def _count(a: Operand, axis: Operand) -> int:
    return math.prod(
        np.shape(a)[k] for k in normalize_axis_tuple(range(np.ndim(a)) if axis is None else axis, np.ndim(a))
    )


def _mean(graph: LargeGraph, a: Operand, axis: Operand = None, *, keepdims: bool = False) -> Operand:
    return _reduced("add", graph, a, axis, keepdims=keepdims) / _count(a, axis)


def _var(
    graph: LargeGraph, a: Operand, axis: Operand = None, *, ddof: int = 0, keepdims: bool = False
) -> Operand:
    squares = (of(graph, a) - _mean(graph, a, axis, keepdims=True)) ** 2
    return _reduced("add", graph, squares, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


def _diff(graph: LargeGraph, a: Operand, n: int = 1, axis: int = -1, **ends: Operand) -> Operand:
    a = np.moveaxis(of(graph, a), axis, 0)
    if a.truth:
        return NotImplemented
    if n and ends:
        edges = {
            name: np.moveaxis(array(own), axis, 0) if np.ndim(own) else np.zeros((1, *a.shape[1:])) + own
            for name, own in ends.items()
        }
        a = np.concatenate([own for own in (edges.get("prepend"), a, edges.get("append")) if own is not None])
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def _trapezoid(
    graph: LargeGraph, y: Operand, x: Operand = None, dx: Operand = 1.0, axis: int = -1
) -> Operand:
    y = np.moveaxis(of(graph, y), axis, -1)
    if x is not None:
        dx = np.diff(array(x) if np.ndim(x) == 1 else np.moveaxis(array(x), axis, -1))
    return (
        NotImplemented if x is None and np.ndim(dx) else np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)
    )


def _factors(graph: LargeGraph, a: Operand, b: Operand) -> tuple[NodeArray, NodeArray]:
    a, b = of(graph, a), of(graph, b)
    if a.truth and b.truth:
        graph.refuse("it takes a product of comparisons, whose sum is `or` in NumPy")
    return a, b


def _thin(matrix: Operand, other: Operand) -> bool:
    """Whether it is a matrix of numbers that are mostly zero."""
    plain = type(matrix) is np.ndarray and matrix.ndim == 2 and matrix.dtype == float
    return plain and np.ndim(other) in (1, 2) and 2 * np.count_nonzero(matrix) < matrix.size


def _matmul(graph: LargeGraph, a: Operand, b: Operand) -> Operand:
    if _thin(demoted(a), b):
        return Sparse(sparse.csr_array(demoted(a))) @ b
    if _thin(demoted(b), a):
        return Sparse(sparse.csr_array(demoted(b))).__rmatmul__(a).copy()
    a, b = _factors(graph, a, b)
    if a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError("The shapes do not match.")
    if b.ndim == 1:
        return np.sum(a * b, axis=-1)
    columns = np.swapaxes(b, -1, -2)
    return np.sum(a * columns if a.ndim == 1 else a[..., None, :] * columns[..., None, :, :], axis=-1)


def _tensordot(graph: LargeGraph, a: Operand, b: Operand, axes: Operand = 2) -> Operand:
    a, b = _factors(graph, a, b)
    mine, theirs = (range(-axes, 0), range(axes)) if isinstance(axes, int) else map(np.atleast_1d, axes)
    last = range(-len(mine), 0)
    a, b = (NodeArray(graph, np.moveaxis(own.nodes, along, last)) for own, along in ((a, mine), (b, theirs)))
    spread = a.nodes.reshape(
        *a.shape[: a.ndim - len(last)], *[1] * (b.ndim - len(last)), *b.shape[b.ndim - len(last) :]
    )
    return np.sum(a.like(spread) * b, axis=tuple(last))


def _dot(graph: LargeGraph, a: Operand, b: Operand) -> Operand:
    if not (np.ndim(a) and np.ndim(b)):
        return array(a) * array(b)
    return _matmul(graph, a, b) if np.ndim(b) <= 2 else _tensordot(graph, a, b, (-1, -2))


def _outer(graph: LargeGraph, name: str, a: Operand, b: Operand) -> Operand:
    a, b = of(graph, a), of(graph, b)
    return NodeArray.mapped(graph, rule_of(name, graph), [a[(..., *[None] * b.ndim)], b])


def _gathered(graph: LargeGraph, places: np.ndarray, terms: Operand, size: int) -> NodeArray:
    """The sum of the terms for each place."""
    order = np.argsort(places, kind="stable")
    return of(graph, terms)[order].sums(np.searchsorted(places[order], np.arange(size + 1)))


def _add_at(sign: float, graph: LargeGraph, a: Operand, indices: Operand, b: Operand) -> Operand:
    if type(a) is not NodeArray or a.truth:
        graph.wants_number = True
        graph.refuse("it stores a variable in an array of plain numbers")
    places = np.arange(a.size).reshape(a.shape)[indices]
    terms = NodeArray(graph, np.broadcast_to(of(graph, b).nodes, places.shape).ravel())
    a += sign * _gathered(graph, places.ravel(), terms, a.size).reshape(a.shape)


def _convolve(graph: LargeGraph, a: Operand, v: Operand, mode: str = "full") -> Operand:
    long, short = sorted(_factors(graph, np.atleast_1d(a), np.atleast_1d(v)), key=len, reverse=True)
    k = len(short) - 1
    padded = np.pad(long.nodes, {"full": (k, k), "same": (k - k // 2, k // 2), "valid": (0, 0)}[mode])
    return _matmul(
        graph, NodeArray(graph, np.lib.stride_tricks.sliding_window_view(padded, k + 1)), short[::-1]
    )


def _along_first(rule: Callable[..., Operand]) -> Callable[..., Operand]:
    """A ufunc's own methods take axis 0 by default."""
    return lambda graph, a, axis=0, **options: rule(graph, a, axis, **options)


WHOLE |= {qualified(own): partial(_moved, own) for own in map(vars(np).get, _MOVING.split())}
WHOLE |= {qualified(own): partial(_joined, own) for own in map(vars(np).get, _JOINING.split())}
for _name, _functions in {
    "add": "sum",
    "multiply": "prod",
    "maximum": "max amax",
    "minimum": "min amin",
}.items():
    WHOLE |= {f"numpy.{own}": partial(_reduced, _name) for own in _functions.split()}
    WHOLE[f"{_name}.reduce"] = _along_first(partial(_reduced, _name))
WHOLE |= {f"{name}.accumulate": _along_first(partial(_running, name)) for name in _RUNNING}
WHOLE |= {
    f"{name}.outer": lambda graph, a, b, name=name: _outer(graph, name, a, b)
    for name in ("add", "subtract", "multiply")
}
WHOLE |= {
    qualified(np.lib.stride_tricks.sliding_window_view): partial(
        _moved, np.lib.stride_tricks.sliding_window_view
    ),
    "numpy.shape": lambda graph, a: a.shape,
    "numpy.ndim": lambda graph, a: a.ndim,
    "numpy.size": lambda graph, a, axis=None: np.size(of(graph, a).nodes, axis),
    "numpy.real": lambda graph, val: val,
    "numpy.block": _block,
    "numpy.append": _append,
    "numpy.insert": _insert,
    "numpy.pad": _pad,
    "numpy.full_like": _full_like,
    "numpy.zeros_like": lambda graph, a, *given, **options: _full_like(graph, a, 0.0, *given, **options),
    "numpy.empty_like": lambda graph, a, *given, **options: _full_like(graph, a, 0.0, *given, **options),
    "numpy.ones_like": lambda graph, a, *given, **options: _full_like(graph, a, 1.0, *given, **options),
    "numpy.cumsum": partial(_running, "add"),
    "numpy.cumprod": partial(_running, "multiply"),
    "numpy.mean": _mean,
    "numpy.var": _var,
    "numpy.std": lambda *given, **options: np.sqrt(_var(*given, **options)),
    "numpy.diff": _diff,
    "numpy.trapezoid": _trapezoid,
    "numpy.trace": lambda graph, a, *given, **options: np.sum(np.diagonal(a, *given, **options), axis=-1),
    "numpy.dot": _dot,
    "numpy.tensordot": _tensordot,
    "numpy.inner": lambda graph, a, b: _tensordot(graph, a, b, (-1, -1) if np.ndim(a) and np.ndim(b) else 0),
    "numpy.vdot": lambda graph, a, b: _matmul(graph, np.ravel(a), np.ravel(b)),
    "numpy.outer": lambda graph, a, b: _outer(graph, "multiply", np.ravel(a), np.ravel(b)),
    "numpy.convolve": _convolve,
    "matmul.__call__": _matmul,
    "vecdot.__call__": lambda graph, a, b: np.sum(np.multiply(*_factors(graph, a, b)), axis=-1),
    "add.at": partial(_add_at, 1.0),
    "subtract.at": partial(_add_at, -1.0),
}
