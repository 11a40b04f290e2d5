"""The interpolants of scipy.interpolate at points that are variables. Their data are numbers.

Most are tensor products of B-splines. A point's interval is searched, the knots around it are looked up, and
the few basis functions that are not zero there come from the recurrence of Cox and de Boor. Where SciPy
raises an error outside the table, the value here is NaN, which shortens a step.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.rules.tables import entries, rank
from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    Operand,
    array,
    demoted,
    elementwise,
    graph_of,
    refuse,
)

LINEAR_IN_VALUES = ("CubicSpline", "make_interp_spline", "interp1d")

Axis = tuple[Floats, int]  # knots and degree


def _basis(x: Operand, knots: Floats, degree: int, order: int) -> tuple[Operand, list[Operand]]:
    """The first basis function that counts at x, and the derivatives of this order from that one on."""
    inner = knots[degree + 1 : len(knots) - degree - 1]
    first = rank(x, inner[inner < knots[len(knots) - degree - 1]])
    t, values = entries(knots, first, range(1, 2 * degree + 1)), [1.0]
    for j in range(1, degree + 1):
        higher: list[Operand] = [0.0]
        for r, value in enumerate(values):
            low, high = t[degree + r - j], t[degree + r]
            share = value / (high - low)
            falling, rising = (-j, j) if j > degree - order else (high - x, x - low)
            higher[-1:] = higher[-1] + falling * share, rising * share
        values = higher
    return first, values if order <= degree else [0.0] * len(values)


def _columns(rule: Callable[..., Operand], data: Floats, leading: int, points: Sequence[Operand]) -> Operand:
    """rule(table, *point) for each flat table in `data`, whose axes after the `leading` ones come last."""
    if np.iscomplexobj(data):
        refuse(points, "it evaluates a spline of complex numbers")
    tables = np.asarray(data, float).reshape(math.prod(data.shape[:leading]), -1).T.copy()
    found = [elementwise(lambda *point, own=own: rule(own, *point), *points) for own in tables]
    if data.ndim == leading:
        return found[0]
    return np.moveaxis(array(found), 0, -1).reshape(*np.shape(found[0]), *data.shape[leading:])


def _tensor(axes: Sequence[Axis], data: Floats, points: Sequence[Operand], orders: Operand = None) -> Operand:
    strides = [math.prod(data.shape[k + 1 : len(axes)]) for k in range(len(axes))]
    orders = [0] * len(axes) if orders is None else orders

    def rule(table: Floats, *point: Operand) -> Operand:
        bases = [_basis(x, *axis, order) for x, axis, order in zip(point, axes, orders, strict=True)]
        corner = sum(first * stride for (first, _), stride in zip(bases, strides, strict=True))
        steps = product(*(range(degree + 1) for _, degree in axes))
        cells = entries(table, corner, (int(np.dot(step, strides)) for step in steps))
        for _, values in reversed(bases):
            groups = zip(*[iter(cells)] * len(values), strict=True)
            cells = [sum(c * value for c, value in zip(group, values, strict=True)) for group in groups]
        return cells[0]

    return _columns(rule, data, len(axes), points)


def _filled(found: Operand, outside: Operand, fill: Operand) -> Operand:
    extra = np.ndim(found) - np.ndim(outside)
    return np.where(outside[(..., *[None] * extra)] if np.ndim(outside) else outside, fill, found)


def _placed(found: Operand, x: Operand, axis: int) -> Operand:
    """The axes of x take the place of the one that is interpolated along."""
    count = np.ndim(x)
    return np.moveaxis(found, range(count), range(axis, axis + count)) if axis and count else found


def _along(
    spline: Any, x: Operand, ends: Floats, mode: Operand, rule: Callable[[Operand], Operand]
) -> Operand:
    x, mode, (low, high) = array(x), spline.extrapolate if mode is None else mode, ends
    found = rule(low + (x - low) % (high - low) if mode == "periodic" else x)
    return _placed(found if mode else _filled(found, (x < low) | (x > high), math.nan), x, spline.axis)


def _piecewise(spline: Any, x: Operand, nu: int = 0, extrapolate: Operand = None) -> Operand:
    own, sign = spline.derivative(nu) if nu else spline, 1.0 if spline.x[-1] >= spline.x[0] else -1.0
    breaks = np.asarray(own.x, float)

    def rule(table: Floats, at: Operand) -> Operand:
        i, total = rank(sign * at, sign * breaks[1:-1]), 0.0
        offset = at - entries(breaks, i)[0]
        for coefficient in entries(table, i, range(0, len(table), len(breaks) - 1)):
            total = total * offset + coefficient
        return total

    return _along(spline, x, np.sort(breaks[[0, -1]]), extrapolate, lambda at: _columns(rule, own.c, 2, [at]))


def _bernstein(spline: Any, *arguments: Operand, **options: Operand) -> Operand:
    from scipy.interpolate import PPoly

    return _piecewise(PPoly.from_bernstein_basis(spline), *arguments, **options)


def _bspline(spline: Any, x: Operand, nu: int = 0, extrapolate: Operand = None) -> Operand:
    t, k = np.asarray(spline.t, float), spline.k
    return _along(spline, x, t[[k, -k - 1]], extrapolate, lambda at: _tensor([(t, k)], spline.c, [at], [nu]))


def _splev(x: Operand, tck: Any, der: int = 0, ext: Operand = 0) -> Operand:
    if not isinstance(tck, list | tuple):
        return _bspline(tck, x, der, True)
    (t, c, k), x = tck, array(x)
    if np.ndim(c) > 1:
        return [_splev(x, (t, own, k), der, ext) for own in c]
    low, high = t[k], t[-k - 1]
    found = _tensor([(t, k)], np.asarray(c), [np.clip(x, low, high) if ext in (3, "const") else x], [der])
    if ext in (1, 2, "zeros", "raise"):
        return np.where((x < low) | (x > high), 0.0 if ext in (1, "zeros") else math.nan, found)
    return found


def _univariate(spline: Any, x: Operand, nu: int = 0, ext: Operand = None) -> Operand:
    return _splev(x, spline._eval_args, nu, spline.ext if ext is None else ext)


def _bivariate(spline: Any, x: Operand, y: Operand, dx: int = 0, dy: int = 0, grid: bool = True) -> Operand:
    axes, points = list(zip(spline.tck[:2], spline.degrees, strict=True)), [array(x), array(y)]
    if grid:
        points = [
            np.reshape(np.atleast_1d(own), shape)
            for own, shape in zip(points, [(-1, 1), (1, -1)], strict=True)
        ]
    points = [np.clip(own, t[k], t[-k - 1]) for own, (t, k) in zip(points, axes, strict=True)]
    return _tensor(axes, np.reshape(spline.tck[2], [len(t) - k - 1 for t, k in axes]), points, [dx, dy])


def _steps(points: Floats, kind: str) -> Axis:
    """Degree 0. At a knot it has the later value, so those that keep the earlier one move up a little."""
    middle = points[:-1] / 2 + points[1:] / 2
    inner = {"nearest": middle, "nearest-up": middle, "previous": points[1:], "next": points[:-1]}[kind]
    inner = np.nextafter(inner, math.inf) if kind in ("nearest", "next") else inner
    return np.r_[-math.inf, inner, math.inf], 0


def _axis(points: Operand, kind: str) -> Axis:
    points = np.asarray(points, float)
    return (np.r_[points[0], points, points[-1]], 1) if kind == "linear" else _steps(points, kind)


def _interp1d(table: Any, x: Operand) -> Operand:
    x, kind, low, high = array(x), table._kind, table.x[0], table.x[-1]
    data = np.moveaxis(table.y, table.axis, 0)
    if kind == "spline":
        c = table._spline.c
        found = _tensor([(table._spline.t, table._spline.k)], c.reshape(len(c), *data.shape[1:]), [x])
    else:
        found = _tensor([_axis(table.x, kind)], data, [x])
    if table._extrapolate:
        if kind in ("previous", "next"):
            found = _filled(found, x < low if kind == "previous" else x > high, math.nan)
    else:
        fills = [math.nan] * 2 if table.bounds_error else (table._fill_value_below, table._fill_value_above)
        for outside, fill in zip((x < low, x > high), fills, strict=True):
            found = _filled(found, outside, np.reshape(fill, data.shape[1:] if np.size(fill) > 1 else ())[()])
    return _placed(found, x, table.axis % table.y.ndim)


def _coordinates(xi: Operand, count: int) -> list[Operand]:
    if isinstance(xi, tuple) and len(xi) > 1:
        return [array(own) for own in xi]
    xi = np.atleast_1d(array(xi[0] if isinstance(xi, tuple) else xi))
    return list(np.moveaxis(xi.reshape(-1, count) if xi.ndim == 1 else xi, -1, 0))


def _outside(points: Sequence[Operand], ends: Sequence[Floats]) -> Operand:
    outside: Operand = False
    for x, (low, high) in zip(points, ends, strict=True):
        outside = outside | (x < low) | (x > high)
    return outside


def _nd_bspline(spline: Any, xi: Operand, *, nu: Operand = None, extrapolate: Operand = None) -> Operand:
    axes, points = list(zip(spline.t, map(int, spline.k), strict=True)), list(np.moveaxis(array(xi), -1, 0))
    found = _tensor(axes, spline.c, points, nu)
    if spline.extrapolate if extrapolate is None else extrapolate:
        return found
    return _filled(found, _outside(points, [t[[k, -k - 1]] for t, k in axes]), math.nan)


def _on_grid(table: Any, xi: Operand, method: str | None = None, *, nu: Operand = None) -> Operand:
    method, points = method or table.method, _coordinates(xi, len(table.grid))
    if method in ("linear", "nearest"):
        found = _tensor([_axis(own, method) for own in table.grid], np.asarray(table.values), points)
    elif method in ("slinear", "cubic", "quintic"):
        spline = table._spline if method == table.method else table._construct_spline(method)
        found = _tensor(list(zip(spline.t, map(int, spline.k), strict=True)), spline.c, points, nu)
    else:
        refuse(xi, f"it interpolates on a grid by the method {method!r}")
    if (fill := math.nan if table.bounds_error else table.fill_value) is None:
        return found
    return _filled(found, _outside(points, [own[[0, -1]] for own in table.grid]), fill)


def _interpn(
    points: Operand, values: Operand, xi: Operand, *arguments: Operand, **options: Operand
) -> Operand:
    from scipy.interpolate import RegularGridInterpolator

    return _on_grid(RegularGridInterpolator(points, values, *arguments, **options), xi)


_KINDS: dict[str, Callable[..., Operand]] = {
    "PPoly": _piecewise,
    "BPoly": _bernstein,
    "BSpline": _bspline,
    "UnivariateSpline": _univariate,
    "_BivariateSplineBase": _bivariate,
    "interp1d": _interp1d,
    "NdBSpline": _nd_bspline,
    "RegularGridInterpolator": _on_grid,
}


class Spline:
    """One of SciPy's interpolants, which also takes symbols. Any `values` weigh its last axis."""

    def __init__(self, spline: Any, rule: Callable[..., Operand], values: Operand = None) -> None:
        self._spline, self._rule, self._values = spline, rule, values

    def __call__(self, *arguments: Operand, **options: Operand) -> Operand:
        arguments = tuple(map(demoted, arguments))
        if graph_of([*arguments, *options.values()]) is None:
            found = self._spline(*arguments, **options)
        else:
            found = self._rule(self._spline, *arguments, **options)
        return self._weighted(found)

    def _weighted(self, found: Operand) -> Operand:
        return found if self._values is None else found @ self._values

    def ev(self, xi: Operand, yi: Operand, dx: int = 0, dy: int = 0) -> Operand:
        return self(xi, yi, dx=dx, dy=dy, grid=False)

    def __getattr__(self, name: str) -> object:
        found = getattr(self._spline, name)
        if name in ("derivative", "antiderivative"):
            return lambda *arguments, **options: traceable(found(*arguments, **options), self._values)
        if name == "integrate":
            return lambda *arguments, **options: self._weighted(found(*arguments, **options))
        if self._values is not None:
            refuse(self._values, f"it asks a spline through variables for its {name}")
        return found


def traceable(value: object, values: Operand = None) -> Any:
    """A Spline for an interpolant that has a rule, unless its class has a `__call__` of another's making."""
    for kind in type(value).__mro__:
        own = kind.__module__.startswith("scipy.interpolate")
        if own and kind.__name__ in _KINDS:
            return Spline(value, _KINDS[kind.__name__], values)
        if "__call__" in vars(kind):
            break
    return value


def through_variables(maker: Any, x: Operand, y: Operand, *given: Operand, **options: Operand) -> Spline:
    """An interpolant of values y that are variables: a sum over those that interpolate each unit vector."""
    y = array(y)
    if y.ndim != 1 or any(not isinstance(own, str | int) for own in (*given, *options.values())):
        refuse(y, f"it gives {maker.__name__} variables that are no vector, or its own end conditions")
    if options.get("fill_value", "extrapolate") != "extrapolate":
        refuse(y, f"it gives {maker.__name__} variables and a fill_value")
    units = maker(x, np.eye(len(y)), *given, **options | {"axis": 0})
    return traceable(units, y)


FUNCTIONS |= {"scipy.interpolate.splev": _splev, "scipy.interpolate.interpn": _interpn}
