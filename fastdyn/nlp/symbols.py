"""Stand-ins for numbers and arrays, which record in a graph what NumPy code does with them."""

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fastdyn.nlp.graph import ONE, Graph, Untraceable
from fastdyn_kernels.nlp import tape as op

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


def _operator(operation: int, reverse: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", other: Any) -> Any:
        graph = self.graph
        if type(other) is Symbol and other.graph is graph:
            node = other.node
        elif isinstance(other, _NUMBERS):
            node = graph.constant(float(other))
        else:
            return NotImplemented
        a, b = (node, self.node) if reverse else (self.node, node)
        return Symbol(graph, graph.apply(operation, a, b))

    return method


class _Dispatch:
    """NumPy hands its functions to these two methods."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        if ufunc.__name__ not in _NATIVE:
            ufunc = _elementwise(ufunc)
            options.pop("dtype", None)
        return wrap(getattr(ufunc, method)(*map(_plain, inputs), **options))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3:
            return wrap(np.frompyfunc(where, 3, 1)(*map(_plain, arguments)))
        if function is np.interp and len(arguments) == 3 and not options:
            return wrap(np.frompyfunc(lambda x: interpolate(x, *arguments[1:]), 1, 1)(_plain(arguments[0])))
        return wrap(function._implementation(*arguments, **options))


class Symbol(_Dispatch):
    __slots__ = "graph", "node"
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    __add__, __radd__ = _operator(op.ADD), _operator(op.ADD)
    __sub__, __rsub__ = _operator(op.SUBTRACT), _operator(op.SUBTRACT, True)
    __mul__, __rmul__ = _operator(op.MULTIPLY), _operator(op.MULTIPLY)
    __truediv__, __rtruediv__ = _operator(op.DIVIDE), _operator(op.DIVIDE, True)
    __lt__, __gt__ = _operator(op.LESS), _operator(op.LESS, True)
    __le__, __ge__ = _operator(op.AT_MOST), _operator(op.AT_MOST, True)
    __and__, __rand__ = __mul__, __mul__
    __or__, __ror__ = _operator(op.MAXIMUM), _operator(op.MAXIMUM)
    __rpow__, _power = _operator(op.POWER, True), _operator(op.POWER)
    __hash__ = None  # type: ignore[assignment]

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, _NUMBERS):
            return self._power(exponent)
        if exponent == 0.5:
            return apply(op.SQRT, self)
        if exponent not in range(-8, 17):
            return self._power(exponent)
        count = int(exponent)
        if count < 2:
            return self if count == 1 else 1 / self**-count if count else Symbol(self.graph, ONE)
        half = self ** (count // 2)
        return half * half * self if count % 2 else half * half

    def __eq__(self, other: Any) -> Any:
        return (self <= other) * (self >= other)

    def __ne__(self, other: Any) -> Any:
        return 1 - (self == other)

    def __neg__(self) -> Any:
        return 0 - self

    def __pos__(self) -> Any:
        return self

    def __invert__(self) -> Any:
        return 1 - self

    def __abs__(self) -> Any:
        return apply(op.MAXIMUM, self, -self)

    def __floordiv__(self, other: Any) -> Any:
        return apply(op.FLOOR, self / other)

    def __mod__(self, other: Any) -> Any:
        return self - other * (self // other)

    def __bool__(self) -> bool:
        raise Untraceable("it branches on a variable; np.where, np.maximum and np.minimum can be traced")

    def __float__(self) -> float:
        raise Untraceable("it passes a variable to code that needs a plain number, such as the math module")

    def __index__(self) -> int:
        raise Untraceable("it uses a variable as a whole number")

    def __getattr__(self, name: str) -> Any:
        """On an array of objects, np.sin calls each one's `sin`."""
        if name not in _RULES:
            raise AttributeError(name)
        return lambda *others: _RULES[name](self, *others)


class Symbols(_Dispatch, np.ndarray):
    """An array of symbols and numbers."""


def wrap(value: Any) -> Any:
    return value.view(Symbols) if type(value) is np.ndarray and value.dtype == object else value


def _plain(value: Any) -> Any:
    if type(value) is Symbol:
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return value.view(np.ndarray) if type(value) is Symbols else value


def symbols(graph: Graph, nodes: list[int]) -> Any:
    array = np.empty(len(nodes), object)
    array[:] = [Symbol(graph, node) for node in nodes]
    return array.view(Symbols)


def node_of(graph: Graph, value: Any) -> int:
    if type(value) is Symbol and value.graph is graph:
        return value.node
    if isinstance(value, np.ndarray) and value.size == 1:
        return node_of(graph, value.item())
    if not isinstance(value, _NUMBERS):
        raise Untraceable(f"it gives a {type(value).__name__}")
    return graph.constant(float(value))


def apply(operation: int, a: Any, b: Any = 0.0) -> Symbol:
    graph = (a if type(a) is Symbol else b).graph
    return Symbol(graph, graph.apply(operation, node_of(graph, a), node_of(graph, b)))


def where(condition: Any, a: Any, b: Any) -> Any:
    if type(condition) is not Symbol:
        return a if condition else b
    if condition.graph.nodes[condition.node][0] not in (op.LESS, op.AT_MOST):
        condition = apply(op.MASK, condition, 1.0)
    return apply(op.MASK, condition, a) + apply(op.MASK, 1 - condition, b)


def piece(x: Symbol, knots: Any, *columns: Any) -> list[Symbol]:
    """Each column's entry i, where i knots are at most x."""
    i = apply(op.SEARCH, x, x.graph.table(np.r_[float(len(knots)), knots]))
    return [apply(op.LOOKUP, i + x.graph.table(np.asarray(column, float))) for column in columns]


def interpolate(x: Any, knots: Any, values: Any) -> Any:
    if type(x) is not Symbol:
        return np.interp(x, np.asarray(knots, float), np.asarray(values, float))
    knots, values = np.asarray(knots, float), np.asarray(values, float)
    slopes = np.r_[0.0, np.diff(values) / np.where(np.diff(knots) > 0, np.diff(knots), np.inf), 0.0]
    start, value, slope = piece(x, knots, np.r_[knots[0], knots], np.r_[values[0], values], slopes)
    return value + slope * (x - start)


def _primitive(name: str) -> Callable[..., Symbol]:
    return lambda *operands: apply(getattr(op, name.upper()), *operands)


_NATIVE = {"add", "subtract", "multiply", "divide", "negative", "positive", "power", "absolute", "matmul"}
_PRIMITIVES = (
    "floor sqrt exp expm1 log log1p sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh erf maximum"
)
_RULES: dict[str, Callable[..., Any]] = {name: _primitive(name) for name in _PRIMITIVES.split()} | {
    "minimum": lambda a, b: -np.maximum(-a, -b),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "float_power": operator.pow,
    "fabs": abs,
    "conjugate": operator.pos,
    "sign": lambda a: (a > 0) - (a < 0),
    "ceil": lambda a: -np.floor(-a),
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "exp2": lambda a: np.exp(a * math.log(2)),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "logaddexp": lambda a, b: where(a < b, b + np.log1p(np.exp(a - b)), a + np.log1p(np.exp(b - a))),
    "expit": lambda a: 0.5 + 0.5 * np.tanh(a / 2),
    "arcsinh": lambda a: where(a < 0, -np.log(np.hypot(a, 1) - a), np.log(np.hypot(a, 1) + a)),
    "arccosh": lambda a: np.log(a + np.sqrt(a * a - 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
}


@cache
def _elementwise(ufunc: np.ufunc) -> Any:
    if ufunc.__name__ not in _RULES:
        raise Untraceable(f"it calls {ufunc.__name__}")
    rule = _RULES[ufunc.__name__]

    def one(*operands: Any) -> Any:
        return rule(*operands) if Symbol in map(type, operands) else ufunc(*operands)

    return np.frompyfunc(one, ufunc.nin, 1)
