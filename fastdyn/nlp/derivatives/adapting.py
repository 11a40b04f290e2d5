"""A copy of a user's function, and of all that it can reach, in which NumPy and SciPy take symbols.

NumPy hands most calls on symbols to us by itself. It does not for lists, for arrays that it has just made, or
within SciPy. So the copy finds other things under those names. The originals are never touched.
"""

from abc import ABCMeta
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.nlp.derivatives.graph import Graph
from fastdyn.nlp.derivatives.places import in_library
from fastdyn.nlp.derivatives.rules.special import Normal
from fastdyn.nlp.derivatives.rules.splines import LINEAR_IN_VALUES, through_variables, traceable
from fastdyn.nlp.derivatives.rules.tables import indexed
from fastdyn.nlp.derivatives.stand_ins import Sparse, Ufunc, converted, lifted, roomy, unwrapped
from fastdyn.nlp.derivatives.symbols import FUNCTIONS, Operand, array, by_rule, graph_of, qualified, wrap

MOST_ADAPTED = 2000  # functions, objects and containers: ample for a model, and it ends a descent into data
MOST_ITEMS = 200  # of a container that is searched for splines, matrices and functions

_SIMPLE = (float, int, str, bool, type(None), np.float64)
_BLANKS = (
    "zeros",
    "ones",
    "empty",
    "full",
    "eye",
    "identity",
    "zeros_like",
    "ones_like",
    "empty_like",
    "full_like",
)
_CONVERSIONS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_OF_SEQUENCES = ("concatenate", "stack", "hstack", "vstack", "dstack", "column_stack", "multi_dot")
_MEDDLING = {"__init_subclass__", "__del__", "__new__", "__getattribute__"}  # a twin of these is not safe
_MAKERS = ("scipy.sparse", "scipy.interpolate")  # what these return is adapted in turn


@lru_cache(256)
def _names(code: CodeType) -> frozenset[str]:
    inner = (_names(own) for own in code.co_consts if type(own) is CodeType)
    return frozenset(code.co_names).union(*inner)


class _Module:
    def __init__(self, module: ModuleType, adapt: "Adapter") -> None:
        self.__module, self.__adapt = module, adapt

    def __getattr__(self, name: str) -> object:
        vars(self)[name] = found = self.__adapt(getattr(self.__module, name))
        return found


class _Joiner:
    """np.r_ or np.c_, for whole arrays."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, parts: Operand) -> Operand:
        parts = parts if isinstance(parts, tuple) else (parts,)
        graph = graph_of(parts)
        if graph is None or not graph.arrays or any(isinstance(part, str | slice) for part in parts):
            return wrap(self._original[parts])
        parts = [np.atleast_1d(array(part)) for part in parts]
        return np.concatenate(parts) if self._original is np.r_ else np.column_stack(parts)


class Adapter:
    """`with_data`, every array of floats becomes one that can be indexed by symbols, and can store them."""

    def __init__(self, graph: Graph, with_data: bool) -> None:
        self._graph, self._with_data = graph, with_data
        self._twins: dict[type, type] = {}
        self._done: dict[int, tuple[object, Any]] = {}  # the original is kept, so that its id stays its own

    def __call__(self, value: Any) -> Any:
        if type(value) in _SIMPLE:
            return value
        if id(value) not in self._done:
            self._note(value, value)  # for now, in case it contains itself
            self._note(value, self._adapted(value))
        return self._done[id(value)][1]

    def _note(self, value: object, copy: Any) -> Any:
        self._done[id(value)] = value, copy
        return copy

    def _adapted(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return self._data(value)
        if kind is np.ufunc:
            return Ufunc(value)
        if kind is ModuleType:
            taken = value.__name__.startswith(("numpy", "scipy")) or not in_library(value.__name__)
            return _Module(value, self) if taken else value
        if kind in (list, tuple, dict) or (
            isinstance(value, tuple) and hasattr(kind, "_make") and not in_library(kind.__module__)
        ):
            return self._container(value)
        if kind is partial:
            given = {name: self(own) for name, own in value.keywords.items()}
            return partial(self(value.func), *map(self, value.args), **given)
        if kind is MethodType:
            if in_library(type(value.__self__).__module__):
                return getattr(self(value.__self__), value.__name__, value)
            return MethodType(self(value.__func__), self(value.__self__))
        if kind in (staticmethod, classmethod):
            return kind(self(value.__func__))
        if kind is property:
            return property(self(value.fget), value.fset, value.fdel)
        module = str(getattr(value, "__module__", "") if callable(value) else kind.__module__)
        if module.startswith(("numpy", "scipy")):
            return self._of_library(value)
        if kind is FunctionType:
            wraps = module.startswith("fastdyn.") and not module.startswith("fastdyn.nlp.derivatives")
            return self._function(value) if wraps or not in_library(module) else value
        if kind is SimpleNamespace or not (isinstance(value, type) or in_library(kind.__module__)):
            return self._instance(value)
        return value

    def _data(self, value: Any) -> Any:
        return roomy(self._graph, value) if self._with_data else wrap(value)

    def _of_library(self, value: Any) -> Any:
        if sparse.issparse(value):
            return Sparse(value)
        if value is np.r_ or value is np.c_:
            return _Joiner(value)
        if type(getattr(value, "dist", value)).__name__ == "norm_gen":
            return Normal(value)
        name = qualified(value)
        if not hasattr(value, "__name__"):
            return traceable(value)
        if name in FUNCTIONS:
            return lambda *given, **options: self._data(by_rule(value, *given, **options))
        if name.startswith(_MAKERS):
            return partial(self._made, value)
        if name.startswith("numpy.") and not isinstance(value, type):
            return self._of_numpy(value, value.__name__)
        return partial(self._of_scipy, value) if type(value) is FunctionType else value

    def _made(self, maker: Any, /, *given: Operand, **options: Operand) -> Operand:
        given = unwrapped(given)
        if graph_of(given[1:2]) is not None and maker.__name__ in LINEAR_IN_VALUES:
            return through_variables(maker, *given, **options)
        return self(maker(*given, **options))

    def _of_scipy(self, function: FunctionType, /, *given: Operand, **options: Operand) -> Operand:
        """One that is written in plain NumPy may take symbols."""
        plain, named = unwrapped(given), {name: unwrapped(own) for name, own in options.items()}
        if graph_of([*plain, *named.values()]) is None:
            return self._data(function(*plain, **named))
        return self._function(function)(*given, **options)

    def _of_numpy(self, function: Callable[..., Operand], name: str) -> Callable[..., Operand]:
        graph = self._graph
        if name in _CONVERSIONS:
            return lambda *given, **options: self._data(converted(graph, function, *given, **options))
        if name in _BLANKS:
            return partial(self._blank, getattr(np, name.replace("empty", "zeros")))

        def call(*given: Operand, **options: Operand) -> Operand:
            if name == "take" and len(given) == 2 and not options and graph_of(given[1]) is not None:
                return indexed(np.ravel(given[0]), array(given[1]))
            if name not in (*_OF_SEQUENCES, "block"):
                given = tuple(map(lifted, given))
            elif graph.arrays and given and name != "block":
                given = [*map(lifted, given[0])], *given[1:]
            return self._data(function(*given, **options))

        return call

    def _blank(self, make: Callable[..., Operand], *given: Operand, **options: Operand) -> Operand:
        if make is np.full and len(given) == 2 and graph_of(given[1]) is not None:
            return np.zeros(given[0]) + array(given[1])
        if make.__name__.endswith("_like") and graph_of(given[:1]) is not None and not self._graph.arrays:
            options["dtype"] = object if options.get("dtype") in (None, float) else options["dtype"]
        return roomy(self._graph, make(*given, **options))

    def _container(self, value: Any) -> Any:
        """The same one, unless something within it has a stand-in."""
        if len(value) > MOST_ITEMS or len(self._done) > MOST_ADAPTED:
            return value
        items = [*value, *value.values()] if type(value) is dict else list(value)
        log = type(value) is list  # of arrays, which the function may be adding to
        copies = [item if log and isinstance(item, np.ndarray) else self(item) for item in items]
        if all(copy is item for copy, item in zip(copies, items, strict=True)):
            return value
        if type(value) is dict:
            return dict(zip(copies[: len(value)], copies[len(value) :], strict=True))
        return getattr(type(value), "_make", type(value))(copies)

    def _function(self, value: FunctionType) -> FunctionType:
        module, originals = value.__globals__, value.__closure__ or ()
        names = self._done[id(module)][1] if id(module) in self._done else module
        names = self._note(module, dict(module)) if names is module else names
        fresh = [own for own in originals if id(own) not in self._done]
        for own in fresh:
            self._note(own, CellType())
        cells = tuple(self._done[id(own)][1] for own in originals)
        copy = FunctionType(value.__code__, names, value.__name__, None, cells)
        if id(value) not in self._done or self._done[id(value)][1] is value:
            self._note(value, copy)  # it may call itself
        vars(copy).update(vars(value))
        copy.__defaults__ = tuple(map(self, value.__defaults__ or ()))
        copy.__kwdefaults__ = {name: self(own) for name, own in (value.__kwdefaults__ or {}).items()}
        for own in fresh:
            with suppress(ValueError):  # it is empty
                self._done[id(own)][1].cell_contents = self(own.cell_contents)
        for name in module.keys() & _names(value.__code__):
            names[name] = self(module[name])
        return copy

    def _instance(self, value: Any) -> Any:
        """A twin with adapted attributes, of a subclass with adapted methods; unless it is mere data."""
        kind = type(value)
        own = [base for base in kind.__mro__ if not in_library(base.__module__)]
        bases = {base.__name__ for base in kind.__mro__ if base not in own}
        if (
            type(kind) not in (type, ABCMeta)
            or len(self._done) > MOST_ADAPTED
            or bases - {"object", "SimpleNamespace", "ABC", "Generic"}
            or any(_MEDDLING & vars(base).keys() for base in own)
        ):
            return traceable(value)
        slots = [
            name
            for base in own
            for name, member in vars(base).items()
            if type(member) is MemberDescriptorType
        ]
        held = {name: getattr(value, name) for name in slots if hasattr(value, name)} | getattr(
            value, "__dict__", {}
        )
        twin = self._twin(kind, own)
        if twin is kind and all(self(member) is member for member in held.values()):
            return value
        copy = self._note(value, twin.__new__(twin))
        for name, member in held.items():
            if name in slots:
                object.__setattr__(copy, name, self(member))
            else:
                vars(copy)[name] = self(member)
        return copy

    def _twin(self, kind: type, classes: list[type]) -> Any:
        if kind not in self._twins:
            members = {name: own for base in classes[::-1] for name, own in vars(base).items()}
            usable = {
                name: own for name, own in members.items() if name == "__call__" or not name.startswith("__")
            }
            if all(type(own) in (*_SIMPLE, MemberDescriptorType) for own in usable.values()):
                return kind
            self._twins[kind] = twin = type(kind)(kind.__name__, (kind,), {"__module__": kind.__module__})
            for name, member in usable.items():
                if (copy := self(member)) is not member:
                    setattr(twin, name, copy)
        return self._twins[kind]
