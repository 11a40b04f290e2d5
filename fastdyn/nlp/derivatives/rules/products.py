"""Products and norms of arrays, in terms of broadcasting and sums."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    Operand,
    Symbol,
    array,
    elementwise,
    graph_of,
    is_truth,
    refuse,
    wrap,
)
from fastdyn.nlp.linalg.matrices import Matrix


def sparse_product(matrix: Matrix, operand: Operand) -> Operand:
    matrix, operand = sparse.csr_array(matrix, dtype=float), array(operand)
    if matrix.ndim != 2 or operand.ndim not in (1, 2) or len(operand) != matrix.shape[1]:
        refuse(operand, "a sparse matrix multiplies what is no vector or matrix of its size")
    terms = matrix.data.reshape(-1, *[1] * (operand.ndim - 1)) * operand[matrix.indices]
    if not isinstance(terms, np.ndarray):
        return terms.sums(matrix.indptr)
    out, filled = np.full((matrix.shape[0], *terms.shape[1:]), 0.0, object), np.diff(matrix.indptr) > 0
    if filled.any():
        out[filled] = np.add.reduceat(terms, matrix.indptr[:-1][filled])
    return wrap(out)


def _bincount(x: Operand, weights: Operand = None, minlength: int = 0) -> Operand:
    size = len(np.bincount(np.asarray(x, int), minlength=minlength))
    return sparse_product(
        sparse.coo_array((np.ones(len(x)), (x, np.arange(len(x)))), (size, len(x))), weights
    )


def _gradient(f: Operand, *steps: Operand, axis: Operand = None, edge_order: Any = 1) -> Operand:
    """It is linear in three entries at a time, whose weights show in the gradients of three combs."""
    f, found = array(f), []
    if graph_of(steps) is not None:
        refuse(steps, "it gives np.gradient steps that are variables")
    axes = range(f.ndim) if axis is None else np.atleast_1d(axis).tolist()
    for k, along in enumerate(axes):
        moved, step = np.moveaxis(f, along, -1), steps[k : k + 1] if len(steps) > 1 else steps
        places = np.arange(moved.shape[-1])
        total: Operand = 0.0
        width = min(3, len(places))
        first = np.clip(places - 1, 0, len(places) - width)
        for tooth in range(width):
            weights = np.gradient(1.0 * (places % width == tooth), *step, edge_order=edge_order)
            total = total + weights * moved[..., first + (tooth - first) % width]
        found.append(np.moveaxis(total, -1, along))
    return found[0] if len(found) == 1 else tuple(found)


def _labelled(subscripts: str, operands: list[Operand]) -> tuple[list[list], list]:
    """The labels of each operand's axes, and of the result's. Those of an ellipsis count back from -1."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")

    def expanded(text: str, count: int) -> list:
        before, dots, after = text.partition("...")
        return [*before, *range(-count if dots else 0, 0), *after]

    texts = zip(inputs.split(","), operands, strict=True)
    labels = [expanded(text, np.ndim(own) - len(text) + 3) for text, own in texts]
    if not arrow:
        once = [letter for letter, uses in Counter(inputs).items() if uses == 1 and letter.isalpha()]
        output = "..." + "".join(sorted(once))
    return labels, expanded(output, len({label for own in labels for label in own if type(label) is int}))


def _arranged(operand: Operand, labels: list, order: list) -> Operand:
    """With an axis for each label of `order`, of length 1 where it has none."""
    while repeated := [label for label, uses in Counter(labels).items() if uses > 1]:
        first, second = [k for k, label in enumerate(labels) if label == repeated[0]][:2]
        operand = np.diagonal(operand, 0, first, second)
        labels = [label for k, label in enumerate(labels) if k not in (first, second)] + repeated[:1]
    if not labels:
        return operand
    operand = np.transpose(operand, [labels.index(label) for label in order if label in labels])
    return operand[tuple(slice(None) if label in labels else None for label in order)]


def _holds_truths(operand: Operand) -> bool:
    return operand.size > 0 and is_truth(operand if type(operand) is Symbol else operand[(0,) * operand.ndim])


def _einsum(subscripts: Operand, *operands: Operand, optimize: object = False) -> Operand:
    """From left to right; a label is summed as soon as no later operand has it."""
    arrays = [array(own) for own in operands]
    if not isinstance(subscripts, str) or all(map(_holds_truths, arrays)):
        refuse([subscripts, *arrays], "it calls einsum on comparisons, or with no string of subscripts")
    labels, output = _labelled(subscripts, arrays)
    order = list(dict.fromkeys([*output, *(label for own in labels for label in own)]))
    total: Operand = None
    for k, operand in enumerate(arrays):
        part = _arranged(operand * 1.0 if _holds_truths(operand) else operand, labels[k], order)
        total = part if total is None else total * part
        later = {*output, *(label for own in labels[k + 1 :] for label in own)}
        if done := tuple(order.index(label) for label in set(labels[k]) - later):
            total = np.sum(total, axis=done, keepdims=True)
    return total[(slice(None),) * len(output) + (0,) * (len(order) - len(output))] if order else total


def _cross(
    a: Operand, b: Operand, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Operand:
    axisa, axisb, axisc = (axisa, axisb, axisc) if axis is None else (axis,) * 3
    p, q = (list(np.moveaxis(array(own), along, 0)) for own, along in ((a, axisa), (b, axisb)))
    if len(p) == len(q) == 2:
        return p[0] * q[1] - p[1] * q[0]
    p, q = [*p, 0.0], [*q, 0.0]
    parts = [p[i] * q[j] - p[j] * q[i] for i, j in ((1, 2), (2, 0), (0, 1))]
    return np.moveaxis(array(parts), 0, axisc)


def _root(squares: Operand) -> Operand:
    root = np.sqrt(squares)
    if type(root) is Symbol and type(root.node) is int:
        root.graph.squares[root.node] = squares.node
    return root


def _vector_norm(x: Operand, axis: Operand = None, keepdims: bool = False, ord: float = 2) -> Operand:
    x, along = array(x) * 1.0, {"axis": axis, "keepdims": keepdims}
    if ord == 2:
        return elementwise(_root, np.sum(x * x, **along))
    if abs(ord) == math.inf:
        return (np.max if ord > 0 else np.min)(abs(x), **along)
    return np.sum(abs(x) ** ord, **along) ** (1 / ord) if ord else np.sum(x != 0, **along)


def _norm(
    x: Operand, ord: Operand = None, axis: Operand = None, keepdims: bool = False, check_finite: bool = True
) -> Operand:
    x = array(x)
    axes = tuple(range(np.ndim(x))) if axis is None else tuple(np.atleast_1d(axis).tolist())
    if ord in (None, "fro", "f") or len(axes) == 1:
        return _vector_norm(x, axes, keepdims, 2 if ord in (None, "fro", "f") else ord)
    if ord not in (1, -1, math.inf, -math.inf):
        refuse(x, "it takes a matrix norm that needs singular values")
    sums = np.sum(abs(x), axis=axes[abs(ord) != 1], keepdims=True)
    return (np.max if ord > 0 else np.min)(sums, axis=axes, keepdims=keepdims)


FUNCTIONS |= {
    "numpy.bincount": _bincount,
    "numpy.gradient": _gradient,
    "numpy.einsum": _einsum,
    "numpy.cross": _cross,
    "numpy.linalg.cross": _cross,
    "numpy.linalg.norm": _norm,
    "scipy.linalg.norm": _norm,
    "numpy.linalg.vector_norm": _vector_norm,
    "numpy.linalg.matrix_norm": lambda x, keepdims=False, ord="fro": _norm(x, ord, (-2, -1), keepdims),
}
