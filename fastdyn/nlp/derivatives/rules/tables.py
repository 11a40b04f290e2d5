"""Look-ups in tables of numbers: by position, by searching, and with straight lines between the points."""

import math
from collections.abc import Iterable

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    NEEDS_INDEX,
    Operand,
    Symbol,
    apply,
    array,
    demoted,
    elementwise,
    graph_of,
    interpolate,
    is_truth,
    refuse,
    where,
)
from fastdyn_kernels.nlp.derivatives import tape as op


def rising(points: Operand, user: object) -> Floats:
    points = demoted(points)
    if graph_of(points) is not None:
        refuse(points, "it searches a table whose points are variables")
    points = np.asarray(points, float)
    if points.ndim != 1 or not (points[1:] >= points[:-1]).all():
        refuse(user, "it searches a table whose points do not rise")
    return points


def rank(x: Operand, knots: Floats) -> Operand:
    """How many knots are at most x."""
    if type(x) is not Symbol:
        return int(np.searchsorted(knots, x, "right"))
    return apply(op.SEARCH, x, x.graph.table(np.r_[float(len(knots)), knots]))


def entries(table: Floats, position: Operand, offsets: Iterable[int] = (0,)) -> list[Operand]:
    """Of a flat table. They must be within it at every point, as those are that come of `rank`."""
    if type(position) is not Symbol:
        return [table.item(int(position) + offset) for offset in offsets]
    start = position.graph.table(table)
    return [apply(op.LOOKUP, position + (start + offset)) for offset in offsets]


def indexed(table: Operand, index: Operand) -> Operand:
    """table[index], where the index has variables. Out of range it is NaN."""
    table, indices = demoted(table), index if isinstance(index, tuple) else (index,)
    if graph_of(table) is not None or any(own is None or own is ... for own in indices):
        refuse(index, NEEDS_INDEX)
    moving = [k for k, own in enumerate(indices) if not isinstance(own, slice)]
    if moving[-1] - moving[0] >= len(moving):
        refuse(index, NEEDS_INDEX)
    table = np.asarray(table, float)[tuple(own if isinstance(own, slice) else slice(None) for own in indices)]
    positions = [array(indices[k]) for k in moving]
    shape, after = np.broadcast_shapes(*map(np.shape, positions)), table.ndim - moving[-1] - 1
    corner = tuple(0 if k in moving else slice(None) for k in range(table.ndim))
    offsets = np.arange(table.size).reshape(table.shape)[corner]
    offsets = np.reshape(
        offsets, table.shape[: moving[0]] + (1,) * len(shape) + table.shape[moving[-1] + 1 :]
    )
    values = np.r_[table.ravel(), math.nan]

    def one(offset: Operand, *places: Operand) -> Operand:
        inside: Operand = True
        for k, place in zip(moving, places, strict=True):
            if is_truth(place):
                refuse(index, "it picks entries by a comparison of variables")
            size, place = table.shape[k], np.floor(place)
            inside = inside & (place >= -size) & (place < size)
            offset = offset + (place + (place < 0) * size) * math.prod(table.shape[k + 1 :])
        return entries(values, where(inside, offset, table.size))[0]

    spread = [own[(..., *[None] * after)] if np.ndim(own) else own for own in positions]
    return elementwise(one, offsets[()], *spread)


def _searchsorted(a: Operand, v: Operand, side: str = "left") -> Operand:
    knots = rising(a, v)
    knots = knots if side == "right" else np.nextafter(knots, math.inf)
    return elementwise(lambda x: rank(x, knots), array(v))


def _interp(
    x: Operand, xp: Operand, fp: Operand, left: Operand = None, right: Operand = None, period: Operand = None
) -> Operand:
    x, xp, fp = array(x), array(xp), array(fp)
    if period is not None and graph_of([xp, period]) is None:
        x, xp, left, right = x % abs(period), xp % abs(period), None, None
        order = np.argsort(xp)[np.r_[-1, : len(xp), 0]]
        xp, fp = xp[order] + np.r_[-abs(period), np.zeros(len(xp)), abs(period)], fp[order]
    elif period is not None:
        refuse([xp, period], "it gives np.interp a period and points that are variables")
    if graph_of([xp, fp]) is None:
        found = elementwise(lambda own: interpolate(own, xp, fp), x)
    elif graph_of([x, xp]) is None:
        place = np.interp(x, rising(xp, fp), np.arange(len(xp)))
        below = np.floor(place).astype(int)
        found = fp[below] + (fp[np.minimum(below + 1, len(xp) - 1)] - fp[below]) * (place - below)
    else:
        found = fp[0]
        for k in range(len(xp) - 1):
            line = fp[k] + (fp[k + 1] - fp[k]) * ((x - xp[k]) / (xp[k + 1] - xp[k]))
            found = np.where(x >= xp[k], line, found)
        found = np.where(x >= xp[-1], fp[-1], found)
    found = found if left is None else np.where(x < xp[0], left, found)
    return found if right is None else np.where(x > xp[-1], right, found)


FUNCTIONS |= {
    "numpy.interp": _interp,
    "numpy.searchsorted": _searchsorted,
    "numpy.digitize": lambda x, bins, right=False: _searchsorted(bins, x, "left" if right else "right"),
}
