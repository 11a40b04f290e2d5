"""A stand-in for an array of floats, whose operations are recorded for all entries at once.

It holds an array of node numbers. Indexing and reshaping act on those, so views, copies and assignments
behave just as NumPy's own do. What has no rule here is done on a copy made of single symbols. That copy must
not pass for a view, so a write on either side ends this trace, and the function is traced symbol by symbol.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike

from fastdyn.nlp.derivatives.graph import ZERO
from fastdyn.nlp.derivatives.large.graph import FIRST_VARIABLE, LargeGraph, Nodes
from fastdyn.nlp.derivatives.rules.tables import indexed
from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    NUMBERS,
    Operand,
    Symbol,
    Whole,
    by_rule,
    demoted,
    graph_of,
    is_truth,
    node_of,
    qualified,
    rule_of,
    symbols,
)
from fastdyn_kernels.nlp.derivatives.tape import ADD, CONSTANT

# By a function's qualified name, or as "add.at". A rule gets the graph first, and may give NotImplemented.
WHOLE: dict[str, Callable[..., Operand]] = {}

_AS_FUNCTIONS = "sum prod mean var std max min cumsum cumprod dot trace take repeat clip squeeze swapaxes"
_AS_FUNCTIONS += " diagonal ravel compress"


def _owner(nodes: Any) -> Nodes:
    while nodes.base is not None:
        nodes = nodes.base
    return nodes


class NodeArray(Whole, NDArrayOperatorsMixin):
    """With `truth` it stands for an array of booleans."""

    __slots__ = "graph", "nodes", "truth"
    graph: LargeGraph

    def __init__(self, graph: LargeGraph, nodes: Nodes, truth: bool = False) -> None:
        self.graph, self.nodes, self.truth = graph, nodes, truth

    @classmethod
    def of(cls, graph: LargeGraph, value: Operand) -> "NodeArray":
        if type(value) is cls and value.graph is graph:
            return value
        if isinstance(value, list | tuple) and graph_of(value) is not None:
            if all(type(part) is Symbol or isinstance(part, NUMBERS) for part in value):
                return cls._of_cells(graph, value, (len(value),))
            parts = [cls.of(graph, part) for part in value]
            return cls(graph, np.array([part.nodes for part in parts]), cls.all_truths(parts))
        if type(value) is Symbol or isinstance(value, NUMBERS):
            return cls._of_cells(graph, [value], ())
        if isinstance(value, list | tuple | range):
            value = np.asarray(value)
        if isinstance(value, np.ndarray) and value.dtype == object:
            return cls._of_cells(graph, value.ravel().tolist(), value.shape)
        if type(value) is not np.ndarray or value.dtype.kind not in "biuf":
            graph.refuse(f"it computes with a {type(value).__name__}")
        return cls(graph, graph.constants(value), value.dtype == bool)

    @classmethod
    def _of_cells(cls, graph: LargeGraph, cells: Sequence[Operand], shape: tuple[int, ...]) -> "NodeArray":
        nodes = np.array([node_of(graph, cell) for cell in cells], np.int32).reshape(shape)
        truths = set(map(is_truth, cells))
        if len(truths) > 1:  # only single symbols can tell whether a constraint returns a comparison
            graph.refuse("it mixes comparisons and numbers")
        return cls(graph, nodes, truths == {True})

    @staticmethod
    def all_truths(parts: Sequence["NodeArray"]) -> bool:
        if len({part.truth for part in parts if part.size}) > 1:
            parts[0].graph.refuse("it mixes comparisons and numbers")
        return any(part.truth for part in parts)

    def like(self, nodes: Any) -> Operand:
        """Other entries of the same kind. A single one is a symbol or a number."""
        if type(nodes) is np.ndarray and nodes.ndim:
            return NodeArray(self.graph, nodes, self.truth)
        return self._single(int(nodes))

    def _single(self, node: int) -> Operand:
        graph = self.graph
        if not FIRST_VARIABLE <= node < FIRST_VARIABLE + graph.n and graph.is_constant(node):
            return graph.value[node] != 0 if self.truth else graph.value[node]
        cell = Symbol(graph, node)
        cell.truth = self.truth
        return cell

    def demoted(self) -> Operand:
        graph, nodes = self.graph, self.nodes
        if nodes.size and not (graph.is_constant(nodes.item(-1)) and (graph.op[nodes] == CONSTANT).all()):
            return self
        values = np.empty_like(nodes, self.dtype)
        values[...] = graph.value[nodes]
        return values

    shape = property(lambda self: self.nodes.shape)
    ndim = property(lambda self: self.nodes.ndim)
    size = property(lambda self: self.nodes.size)
    dtype = property(lambda self: np.dtype(bool if self.truth else float))
    T = property(lambda self: self.like(self.nodes.T))
    mT = property(lambda self: self.like(self.nodes.mT))
    real = property(lambda self: self)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Operand]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<variables of shape {self.shape}>"

    def __bool__(self) -> bool:
        return bool(self.item())

    def __float__(self) -> float:
        return float(self.item())

    def __getitem__(self, index: Operand) -> Operand:
        if type(index) is int and self.nodes.ndim == 1:
            return self._single(self.nodes.item(index))
        if graph_of(index) is None:
            return self.like(self.nodes[index])
        return indexed(self, index)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        graph = self.graph
        if graph.lent and id(_owner(self.nodes)) in graph.lent:
            graph.refuse("it changes an array that has another name")
        if type(value) is Symbol and type(index) is int and not self.truth:
            self.nodes[index] = node_of(graph, value)
            return
        if graph_of(index) is not None:
            graph.refuse("it lets a variable choose the entries to change", "np.where can be traced")
        new = self.of(graph, value)
        if self.truth and not new.truth:
            graph.refuse("it stores numbers among comparisons")
        self.nodes[index] = new.nodes

    def fill(self, value: Operand) -> None:
        self[...] = value

    def item(self, *position: int) -> Operand:
        return self.like(self.nodes.item(*position))

    def tolist(self) -> list:
        return list(self) if self.ndim == 1 else [row.tolist() for row in self]

    def copy(self, order: Any = "C") -> Operand:
        return self.like(self.nodes.copy(order))

    def __copy__(self, memo: object = None) -> Operand:
        return self.copy("K")

    __deepcopy__ = __copy__

    def flatten(self, order: Any = "C") -> Operand:
        return self.like(self.nodes.flatten(order))

    def reshape(self, *shape: Any, **options: Any) -> Operand:
        return self.like(self.nodes.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> Operand:
        return self.like(self.nodes.transpose(*axes))

    def astype(self, dtype: DTypeLike, copy: bool = True) -> Operand:
        if np.dtype(dtype) in (float, object):
            return NodeArray(self.graph, self.nodes.copy("K")) if copy or self.truth else self
        if (plain := self.demoted()) is not self:
            return plain.astype(dtype)
        return self.mapped(self.graph, lambda cell: cell.astype(dtype), [self])

    def sums(self, starts: np.ndarray) -> Operand:
        """Down axis 0, from each start up to the next."""
        filled, first = np.diff(starts) > 0, np.zeros(len(self), bool)
        first[starts[:-1][filled]] = True
        out = np.full((len(filled), *self.shape[1:]), ZERO, np.int32)
        out[filled] = self.graph.running(ADD, self.nodes, first)[starts[1:][filled] - 1]
        return NodeArray(self.graph, out)

    def _objects(self) -> Operand:
        """As single symbols, or else numbers, which cannot be written to."""
        cells = self.demoted()
        if cells is self:
            nodes = self.nodes.ravel()
            cells, constant = symbols(self.graph, nodes.tolist()), self.graph.op[nodes] == CONSTANT
            for cell in cells if self.truth else ():
                cell.truth = True
            cells[constant] = self.graph.value[nodes[constant]].astype(self.dtype)
            cells = cells.reshape(self.shape)
        cells.flags.writeable = False
        return cells

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """Unless it is a copy, a view in the same layout: code may step through memory by strides."""
        if copy:
            return np.array(self._objects(), dtype)
        graph, owner = self.graph, _owner(self.nodes)
        if id(owner) not in graph.lent:
            graph.lent[id(owner)] = owner, NodeArray(graph, owner.ravel("K"), self.truth)._objects()
        cells, scale = graph.lent[id(owner)][1], self.nodes.itemsize
        first = (self.nodes.ctypes.data - owner.ctypes.data) // scale
        strides = [step // scale * cells.itemsize for step in self.nodes.strides]
        return np.asarray(as_strided(cells[first:], self.shape, strides, writeable=False), dtype)

    def __getattr__(self, name: str) -> Operand:
        if name in _AS_FUNCTIONS.split():
            return lambda *given, **options: getattr(np, name)(self, *given, **options)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("base", "view", "data", "ctypes"):
            self.graph.refuse("it looks at an array's memory")
        if not callable(getattr(np.ndarray, name)):
            return getattr(self.__array__(), name)
        return lambda *given, **options: _singly(
            self.graph, operator.call, (_method, name, self, *given), options
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Operand, **options: Operand) -> Operand:
        return self.ufunc(self.graph, ufunc, method, inputs, options)

    def __array_function__(
        self, function: Any, types: object, given: tuple, options: Mapping[str, Any]
    ) -> Operand:
        return self.function(self.graph, function, given, options)

    @classmethod
    def function(cls, graph: LargeGraph, function: Any, given: tuple, options: Mapping[str, Any]) -> Operand:
        name = qualified(function)
        if name in FUNCTIONS:
            return _lifted(graph, by_rule(function, *given, **options))
        return _by_whole(graph, name, function, given, options)

    @classmethod
    def ufunc(
        cls, graph: LargeGraph, ufunc: np.ufunc, method: str, inputs: tuple, options: dict[str, Any]
    ) -> Operand:
        if any(getattr(type(own), "__array_ufunc__", 0) is None for own in inputs):
            return NotImplemented
        name, (out,) = ufunc.__name__, options.pop("out", (None,))
        if options.get("dtype") in (float, np.float64) and not any(
            getattr(own, "truth", 0) for own in inputs
        ):
            del options["dtype"]
        if out is not None:
            if type(out) is not cls:
                graph.wants_number = True
                graph.refuse("it stores a variable in an array of plain numbers")
            chosen = options.pop("where", True) if method == "__call__" else True
            found = cls.ufunc(graph, ufunc, method, inputs, options)
            out[...] = found if chosen is True else np.where(chosen, found, out)
            return out
        if method != "at" and graph_of(plain := [*map(demoted, inputs)]) is None:
            return _lifted(graph, getattr(ufunc, method)(*plain, **options))
        if method == "__call__" and not options and ufunc.signature is None:
            found = cls.mapped(graph, rule_of(name, graph), inputs)
            for own in plain if name in ("add", "subtract", "multiply", "divide") else ():
                if (
                    type(own) is np.ndarray
                    and own.dtype == float
                    and own.ndim
                    and (gaps := np.isnan(own)).any()
                ):
                    found[np.broadcast_to(gaps, found.shape)] = np.nan  # plain, so that pandas can skip it
            return found
        return _by_whole(graph, f"{name}.{method}", getattr(ufunc, method), inputs, options)

    @classmethod
    def mapped(cls, graph: LargeGraph, rule: Callable[..., Operand], operands: Sequence[Operand]) -> Operand:
        """A rule for single symbols, applied once to symbols that each hold an array of nodes."""
        cells, arrays = [], []
        for own in operands:
            if isinstance(own, np.generic) or (type(own) is np.ndarray and not own.ndim):
                own = own.item()
            if type(own) is not Symbol and not isinstance(own, NUMBERS):
                whole = cls.of(graph, own)
                arrays.append(whole.nodes)
                own = Symbol(graph, whole.nodes)
                own.truth = whole.truth
            cells.append(own)
        found = rule(*cells)
        if not arrays:
            return found
        if all(own.flags.c_contiguous for own in arrays) or all(own.ndim < 2 for own in arrays):
            out = np.empty(np.broadcast(*arrays).shape, np.int32)
        else:  # in the layout that NumPy would choose
            out = np.nditer(
                [*arrays, None], ["zerosize_ok"], op_dtypes=[np.int32] * (len(arrays) + 1)
            ).operands[-1]
        out[...] = node_of(graph, found)
        return cls(graph, out, is_truth(found))


def _method(name: str, owner: object, *given: Operand, **options: Operand) -> Operand:
    return getattr(owner, name)(*given, **options)


def _by_whole(
    graph: LargeGraph, name: str, function: Any, given: tuple, options: Mapping[str, Any]
) -> Operand:
    if name in WHOLE:
        try:
            if (found := WHOLE[name](graph, *given, **options)) is not NotImplemented:
                return found
        except TypeError:  # an option that the rule does not know
            pass
    return _singly(graph, function, given, options)


def _singly(graph: LargeGraph, function: Any, given: tuple, options: Mapping[str, Any]) -> Operand:
    def objects(value: Operand) -> Operand:
        if type(value) in (list, tuple):
            return type(value)(map(objects, value))
        return value._objects() if type(value) is NodeArray else value

    given, options = objects(given), {name: objects(own) for name, own in options.items()}
    graph.arrays = None
    try:
        found = function(*given, **options)
    finally:
        graph.arrays = NodeArray
    return _lifted(graph, found)


def _lifted(graph: LargeGraph, value: Operand) -> Operand:
    if type(value) in (list, tuple):
        return type(value)(_lifted(graph, part) for part in value)
    if not isinstance(value, np.ndarray) or value.dtype not in (object, float) or not value.ndim:
        return value
    if not value.flags.writeable:
        graph.refuse("it takes a view that only single symbols can follow")
    return NodeArray.of(graph, value)
