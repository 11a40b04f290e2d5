"""Stand-ins for numbers and arrays, which record in a graph what NumPy code does with them.

What NumPy's and SciPy's functions mean for them is entered in the two tables below by the modules of `rules`.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastdyn.core.deadline import paced
from fastdyn.nlp.derivatives.graph import ONE, Graph, Untraceable
from fastdyn_kernels.nlp.derivatives import tape as op

# A number, a Symbol or an array of either. NumPy's own types have no room for what its dispatch hands over.
Operand: TypeAlias = Any

RULES: dict[str, Callable[..., Operand]] = {}  # by the name of a ufunc, for single symbols and numbers
FUNCTIONS: dict[str, Callable[..., Operand]] = {}  # by `qualified` name, for arrays of either kind
NATIVE: dict[str, Callable[..., Operand]] = {  # NumPy does these for arrays of objects by itself
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "power": operator.pow,
    "absolute": abs,
}

NUMBERS = (int, float, np.integer, np.floating, np.bool_)
NEEDS_INDEX = "it uses a variable as a whole number"
_NEEDS_NUMBER = "it passes a variable to code that needs a plain number, such as the math module"
ADDS_TRUTHS = "it adds two comparisons, which is `or` in NumPy", "use |, or multiply each by 1.0"


def is_truth(value: object) -> bool:
    return value.truth if type(value) is Symbol else isinstance(value, bool | np.bool_)


def _operator(operation: int, reverse: bool = False) -> Callable[..., Operand]:
    compares, arithmetic = operation in (op.LESS, op.AT_MOST), op.ADD <= operation <= op.DIVIDE

    def method(self: "Symbol", other: object) -> Operand:
        graph = self.graph
        if type(other) is Symbol and other.graph is graph:
            node = other.node
        elif isinstance(other, NUMBERS):
            if other != other and arithmetic:
                return np.float64(other)  # a plain NaN, which pandas can see and skip
            node = graph.constant(float(other))
        else:
            return NotImplemented
        node = graph.apply(operation, node, self.node) if reverse else graph.apply(operation, self.node, node)
        result = Symbol(graph, node)
        if compares:
            result.truth = True
        elif self.truth and is_truth(other):
            if operation == op.ADD:  # it may be NumPy's `or`, or a count by Python or np.sum
                graph.refuse(*ADDS_TRUTHS)
            result.truth = operation in (op.MULTIPLY, op.MAXIMUM)
        return result

    return method


def _logical(operation: int) -> Callable[..., Operand]:
    combine = _operator(operation)

    def method(self: "Symbol", other: object) -> Operand:
        if isinstance(other, np.ndarray | Whole):
            return NotImplemented
        if not (self.truth and is_truth(other)):
            self.graph.refuse("it takes the bits of a number")
        return combine(self, other)

    return method


def graph_of(value: object) -> Graph | None:
    """That of the first symbol within the value, if there is one."""
    if type(value) is Symbol or isinstance(value, Whole):
        return value.graph
    if isinstance(value, np.ndarray) and value.dtype == object:
        return next((cell.graph for cell in value.flat if type(cell) is Symbol), None)
    if isinstance(value, list | tuple):
        for part in value:
            if type(part) is not float and (graph := graph_of(part)) is not None:
                return graph
    return None


def refuse(value: object, reason: str) -> NoReturn:
    """Through the graph of a symbol within the value, if there is one."""
    if (graph := graph_of(value)) is not None:
        graph.refuse(reason)
    raise Untraceable(reason)


def demoted(value: Operand) -> Operand:
    """As plain numbers, if it is an array for symbols that holds none."""
    if isinstance(value, Whole):
        return value.demoted()
    if isinstance(value, Symbols) and graph_of(value) is None:
        return np.array(value.tolist()).reshape(value.shape)
    return value


def qualified(function: object) -> str:
    """Its public name, such as numpy.linalg.solve."""
    package = [part for part in str(getattr(function, "__module__", "")).split(".")[:2] if part[:1] != "_"]
    return ".".join([*package, str(getattr(function, "__name__", ""))])


def by_rule(function: Callable[..., Operand], *arguments: Operand, **options: Operand) -> Operand:
    """One of FUNCTIONS, or the function itself if it is given nothing but numbers."""
    given, named = [*map(demoted, arguments)], {name: demoted(own) for name, own in options.items()}
    if graph_of([*given, *named.values()]) is None:
        return function(*given, **named)
    return FUNCTIONS[qualified(function)](*given, **named)


def counted(values: np.ndarray) -> np.ndarray:
    """An array of objects, with its truths as the numbers 0 and 1."""
    if not any(map(is_truth, values.flat)):
        return values
    return np.frompyfunc(lambda cell: cell * 1.0 if is_truth(cell) else cell, 1, 1)(_plain(values))


class Whole:
    """An array that is traced as one piece; see `large.arrays`."""

    __slots__ = ()
    graph: Graph

    def demoted(self) -> Operand:
        raise NotImplementedError


class _Dispatch:
    """NumPy hands its functions to these two methods."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Operand, **options: Operand) -> Operand:
        name = ufunc.__name__
        if type(self) is Symbol:
            if method == "__call__" and not options and (single := _single(inputs)):
                return rule_of(name, self.graph)(*single)
            if self.graph.arrays:
                return self.graph.arrays.ufunc(self.graph, ufunc, method, inputs, options)
        if any(isinstance(own, Whole) for own in (*inputs, *options.get("out", ()))):
            return NotImplemented
        if method == "__call__" and not options and graph_of(inputs) is None:
            found = ufunc(*map(demoted, inputs))
            return wrap(found.astype(object)) if type(found) is np.ndarray and found.dtype == float else found
        if method == "__call__" and "out" in options and graph_of(options.get("where")) is not None:
            (out,), chosen = options["out"], options["where"]
            out[...] = np.where(chosen, ufunc(*inputs), out)
            return out
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        if name not in NATIVE and not name.endswith(("matmul", "vecdot", "matvec", "vecmat", "(vectorized)")):
            if name not in RULES:
                refuse(inputs, f"it calls {name}")
            ufunc = _on_cells(RULES[name], ufunc.nin, ufunc)
            options.pop("dtype", None)
        elif method in ("reduce", "accumulate", "reduceat") and isinstance(inputs[0], Symbols):
            inputs = counted(inputs[0]), *inputs[1:]
        return wrap(getattr(ufunc, method)(*map(_plain, inputs), **options))

    def __array_function__(
        self, function: Any, types: Any, arguments: Operand, options: Mapping[str, Operand]
    ) -> Operand:
        if qualified(function) in FUNCTIONS:
            return by_rule(function, *arguments, **options)
        if type(self) is Symbol and self.graph.arrays:
            return self.graph.arrays.function(self.graph, function, arguments, options)
        if any(issubclass(own, Whole) for own in types):
            return NotImplemented
        if function is np.diff and any(map(is_truth, np.ravel(_plain(arguments[0])))):
            refuse(arguments, "it takes differences of comparisons")
        return wrap(function._implementation(*arguments, **options))


def _single(inputs: tuple) -> list[Operand] | None:
    """If they are no arrays. NumPy's numbers become Python's, whose operators leave a symbol to itself."""
    found = []
    for own in inputs:
        if type(own) is not Symbol:
            if isinstance(own, np.generic) or (type(own) is np.ndarray and not own.ndim):
                own = own.item()
            if type(own) is not Symbol and not isinstance(own, NUMBERS):
                return None
        found.append(own)
    return found


def rule_of(name: str, graph: Graph) -> Callable[..., Operand]:
    return NATIVE.get(name) or RULES.get(name) or graph.refuse(f"it calls {name}")


class Symbol(_Dispatch):
    """`truth` marks the result of a comparison, which does not always count as 0 or 1.

    While a rule is applied to a whole array, `node` is an array of nodes.
    """

    __slots__ = "graph", "node", "truth"
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Graph, node: Operand) -> None:
        self.graph = graph
        self.node = node
        self.truth = False

    __add__, __radd__ = _operator(op.ADD), _operator(op.ADD)
    __sub__, __rsub__ = _operator(op.SUBTRACT), _operator(op.SUBTRACT, True)
    __mul__, __rmul__ = _operator(op.MULTIPLY), _operator(op.MULTIPLY)
    __truediv__, __rtruediv__ = _operator(op.DIVIDE), _operator(op.DIVIDE, True)
    __lt__, __gt__ = _operator(op.LESS), _operator(op.LESS, True)
    __le__, __ge__ = _operator(op.AT_MOST), _operator(op.AT_MOST, True)
    __and__ = __rand__ = _logical(op.MULTIPLY)
    __or__ = __ror__ = _logical(op.MAXIMUM)
    __rpow__, _power = _operator(op.POWER, True), _operator(op.POWER)

    def __pow__(self, exponent: Operand) -> Operand:
        if not isinstance(exponent, NUMBERS):
            return self._power(exponent)
        if exponent == 2 and not self.truth:
            graph, node = self.graph, self.node
            known = graph.squares.get(node) if type(node) is int else None
            return Symbol(graph, known or graph.apply(op.MULTIPLY, node, node))
        if exponent == 0.5:
            return apply(op.SQRT, self)
        if not -8 <= exponent <= 16 or exponent % 1:
            return self._power(exponent)
        count = int(exponent)
        if count < 2:
            return self if count == 1 else 1 / self**-count if count else Symbol(self.graph, ONE)
        half = self ** (count // 2) if count > 3 else self
        return half * half * self if count % 2 else half * half

    def __eq__(self, other: object) -> Operand:
        return (self <= other) * (self >= other)

    def __ne__(self, other: object) -> Operand:
        return _negated(equal) if type(equal := self == other) is Symbol else ~equal

    def __neg__(self) -> "Symbol":
        return 0 - self

    def __pos__(self) -> "Symbol":
        return self

    def __invert__(self) -> "Symbol":
        if not self.truth or self.graph.given(self.node):  # time is a Python number, and ~True is -2
            self.graph.refuse("it takes the bits of a number")
        return _negated(self)

    def __abs__(self) -> "Symbol":
        return self if self.truth else apply(op.MAXIMUM, self, -self)

    def __floordiv__(self, other: Operand) -> Operand:
        return apply(op.FLOOR, self / other)

    def __mod__(self, other: Operand) -> Operand:
        return self - other * (self // other)

    def __bool__(self) -> bool:
        self.graph.refuse("it branches on a variable", "np.where, np.maximum and np.minimum can be traced")

    def __float__(self) -> float:
        self.graph.wants_number = True
        self.graph.refuse(_NEEDS_NUMBER)

    def __index__(self) -> int:
        self.graph.wants_number = True
        self.graph.refuse(NEEDS_INDEX)

    def __round__(self, digits: int | None = None) -> NoReturn:
        self.graph.refuse("it rounds a variable")

    def __hash__(self) -> int:
        self.graph.refuse("it looks a variable up in a table")

    def __repr__(self) -> str:
        """A variable may be printed. Time as text is likely to be a key."""
        if self.graph.given(self.node):
            self.graph.refuse("it turns time into text")
        return "<variable>"

    def astype(self, dtype: DTypeLike) -> Operand:
        if np.dtype(dtype) not in (float, int, object):
            self.graph.refuse(f"it converts a variable to {np.dtype(dtype)}")
        return np.trunc(self) if np.dtype(dtype) == int else self * 1.0

    def __getattr__(self, name: str) -> Callable[..., Operand]:
        """On an array of objects, np.sin calls each one's `sin`."""
        if name in ("sum", "prod", "mean", "max", "min", "copy", "item", "squeeze"):  # as of NumPy's numbers
            return lambda: self * 1.0 if name in ("sum", "prod", "mean") else self
        if name not in RULES:
            raise AttributeError(name)
        return lambda *others: RULES[name](self, *others)


class Symbols(_Dispatch, np.ndarray):
    """An array of symbols and numbers."""

    def astype(self, dtype: DTypeLike, *arguments: Operand, **options: Operand) -> Operand:  # type: ignore[override]
        if np.dtype(dtype) not in (float, int) or graph_of(self) is None:
            return wrap(_plain(self).astype(dtype, *arguments, **options))
        if np.dtype(dtype) == int:
            return np.trunc(self * 1.0)
        cells = _plain(self)
        numbers = counted(cells)
        return wrap(numbers.copy("K") if numbers is cells and options.get("copy", True) else numbers)

    def dot(self, other: Operand) -> Operand:  # type: ignore[override]
        return np.dot(self, other)


def _negated(truth: Symbol) -> Symbol:
    opposite = 1 - truth
    opposite.truth = True
    return opposite


def wrap(value: Operand) -> Operand:
    return value.view(Symbols) if type(value) is np.ndarray and value.dtype == object else value


def _plain(value: Operand) -> Operand:
    if type(value) is Symbol:
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def symbols(graph: Graph, nodes: list[int]) -> Symbols:
    array = np.empty(len(nodes), object)
    for k, node in enumerate(paced(nodes)):  # a slice would have NumPy probe each symbol for an array
        array[k] = Symbol(graph, node)
    return array.view(Symbols)


def node_of(graph: Graph, value: object) -> int:
    if type(value) is Symbol and value.graph is graph:
        return value.node
    if isinstance(value, np.ndarray) and value.size == 1:
        return node_of(graph, value.item())
    if not isinstance(value, NUMBERS):
        raise Untraceable(f"it gives a {type(value).__name__}")
    return graph.constant(float(value))


def apply(operation: int, a: Operand, b: Operand = None) -> Symbol:
    if b is None:
        return Symbol(a.graph, a.graph.apply(operation, a.node))
    graph = (a if type(a) is Symbol else b).graph
    return Symbol(graph, graph.apply(operation, node_of(graph, a), node_of(graph, b)))


def where(condition: Operand, a: Operand, b: Operand) -> Operand:
    if type(condition) is np.ndarray:
        return np.where(condition, a, b)
    if type(condition) is not Symbol:
        return a if condition else b
    if not condition.truth:
        condition = apply(op.MASK, condition, 1.0)
    chosen = apply(op.MASK, condition, a) + apply(op.MASK, 1 - condition, b)
    chosen.truth = is_truth(a) and is_truth(b)
    return chosen


def piece(x: Symbol, knots: np.ndarray, *columns: ArrayLike) -> list[Symbol]:
    """Each column's entry i, where i knots are at most x."""
    i = apply(op.SEARCH, x, x.graph.table(np.r_[float(len(knots)), knots]))
    return [apply(op.LOOKUP, i + x.graph.table(np.asarray(column, float))) for column in columns]


def interpolate(x: Operand, knots: ArrayLike, values: ArrayLike) -> Operand:
    if type(x) is not Symbol:
        return np.interp(x, np.asarray(knots, float), np.asarray(values, float))
    knots, values = np.asarray(knots, float), np.asarray(values, float)
    if not ((np.diff(knots) >= 0).all() and np.isfinite(knots).all() and np.isfinite(values).all()):
        x.graph.refuse("it gives np.interp points that do not rise, or that are not finite")
    if len(knots) != len(values):
        x.graph.refuse("it gives np.interp more points than values, or fewer")
    slopes = np.r_[0.0, np.diff(values) / np.where(np.diff(knots) > 0, np.diff(knots), np.inf), 0.0]
    start, value, slope = piece(x, knots, np.r_[knots[0], knots], np.r_[values[0], values], slopes)
    return value + slope * (x - start)


def _on_cells(rule: Callable[..., Operand], count: int, on_numbers: Callable[..., Operand]) -> np.ufunc:
    def one(*operands: Operand) -> Operand:
        return rule(*operands) if Symbol in map(type, operands) else on_numbers(*operands)

    return np.frompyfunc(one, count, 1, identity=None)  # which lets it reduce over several axes


def array(value: Operand) -> Operand:
    """What NumPy would take the value for, be there symbols in it or not."""
    if type(value) is Symbol or isinstance(value, Symbols | Whole):
        return value
    graph = graph_of(value)
    return graph.arrays.of(graph, value) if graph is not None and graph.arrays else wrap(np.asarray(value))


def elementwise(rule: Callable[..., Operand], *operands: Operand) -> Operand:
    """A rule for single symbols and numbers, over arrays."""
    if single := _single(operands):
        return rule(*single)
    graph = graph_of(operands)
    if graph is not None and graph.arrays:
        return graph.arrays.mapped(graph, rule, operands)
    return wrap(np.frompyfunc(rule, len(operands), 1)(*map(_plain, operands)))
