"""What a function reads besides its arguments, so that a kept trace is known to be up to date.

A trace has the numbers that the function saw. If its code only computes, with data that can be listed, then
the trace holds for as long as those data are the same, and comparing them costs far less than calling it.
Anything else, such as an object of an unknown class or a test of a variable's type, gives no list.
"""

import builtins
import dis
import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import product
from operator import is_
from types import CodeType, FunctionType, MethodType, SimpleNamespace

import numpy as np

MOST_READS, MOST_BYTES = 2000, 1 << 20  # beyond these, calling the functions is likely to be quicker

_BUILTINS = abs, enumerate, len, list, max, min, pow, range, reversed, round, sum, tuple, zip, int, float
_NUMPY = frozenset(
    (
        *("array", "asarray", "zeros", "ones", "empty", "eye", "diag", "zeros_like", "arange", "linspace"),
        *("concatenate", "stack", "hstack", "vstack", "append", "block", "roll", "diff", "cumsum"),
        *("sum", "prod", "mean", "dot", "outer", "cross", "einsum", "polyval", "interp", "where", "clip"),
        *("linalg", "solve", "inv", "norm"),
    )
)
_METHODS = frozenset(("T", "shape", "size", "copy", "reshape", "ravel", "flatten", "extend", *_NUMPY))
_EFFECTS = ("IMPORT", "STORE_GLOBAL", "STORE_ATTR", "DELETE", "IS_OP", "MATCH", "RAISE", "LOAD_BUILD_CLASS")
_ATOMS = int, float, bool, str, type(None), np.float64, np.int64, range, slice
_HARMLESS = {
    f"__{name}__" for name in ("init", "post_init", "repr", "eq", "hash", "setattr", "delattr", "replace")
}
_MISSING = object()


class _Unlisted(Exception):
    """The function may depend on more than can be compared."""


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    if any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(code)):
        raise _Unlisted
    for step in dis.get_instructions(code):
        yield from _steps(step.argval) if type(step.argval) is CodeType else (step,)


@lru_cache(256)
def _names(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """Its globals, and the attributes that it takes of anything."""
    steps = list(_steps(code))
    if any(step.opname.startswith(_EFFECTS) for step in steps):
        raise _Unlisted
    return (
        frozenset(step.argval for step in steps if step.opname == "LOAD_GLOBAL"),
        frozenset(step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")),
    )


def _of_numpy(name: str) -> bool:
    return name in _METHODS or type(vars(np).get(name)) in (np.ufunc, float)


def _known(function: object) -> bool:
    name = getattr(function, "__name__", "")
    return any(function is own for own in _BUILTINS) or (_of_numpy(name) and vars(np).get(name) is function)


class Reads:
    """`of` lists what some functions read, and `same` tells whether all of that is as it was."""

    def __init__(self) -> None:
        self._getters: list[Callable[[], object]] = []  # each gave the object beside it in `_found`
        self._found: list[object] = []
        self._containers: list[tuple[Callable[[], Iterable[object]], list[object]]] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        self._seen: dict[int, object] = {}
        self._wanted, self._given, self._objects = set[str](), set[str](), list[object]()

    @staticmethod
    def of(functions: Iterable[object]) -> "Reads | None":
        reads = Reads()
        try:
            for function in functions:
                reads._visit(function)
            reads._attributes()
        except (_Unlisted, RecursionError, ValueError):  # the last is that of an empty cell
            return None
        return reads

    def same(self) -> bool:
        for get, found in zip(self._getters, self._found, strict=True):
            if get() is not found:
                return False
        for members, before in self._containers:
            now = list(members())
            if len(now) != len(before) or not all(map(is_, now, before)):
                return False
        return all(array.tobytes() == before for array, before in self._arrays)

    def _follow(self, get: Callable[[], object]) -> None:
        self._getters.append(get)
        self._found.append(found := get())
        self._visit(found)

    def _members(self, members: Callable[[], Iterable[object]]) -> None:
        self._containers.append((members, list(members())))
        for member in self._containers[-1][1]:
            self._visit(member)

    def _visit(self, value: object) -> None:
        if (
            type(value) in _ATOMS
            or value is np
            or value is math
            or value is _MISSING
            or id(value) in self._seen
        ):
            return
        self._seen[id(value)] = value
        if len(self._seen) + len(self._found) > MOST_READS:
            raise _Unlisted
        if type(value) is np.ndarray and value.dtype.kind in "fiub" and value.nbytes <= MOST_BYTES:
            self._arrays.append((value, value.tobytes()))
        elif type(value) is FunctionType:
            self._function(value)
        elif type(value) is list:
            self._members(value.__iter__)
        elif type(value) is dict:
            self._members(value.keys)
            self._members(value.values)
        elif isinstance(value, tuple) and (type(value) is tuple or hasattr(value, "_fields")):
            self._record(value)
        elif type(value) is partial:
            self._visit((value.func, value.args, value.keywords))
        elif type(value) is MethodType:
            self._visit((value.__func__, value.__self__))
        elif any(value is own for own in _BUILTINS) or (
            _of_numpy(name := getattr(value, "__name__", "")) and vars(np).get(name) is value
        ):
            pass
        elif _plain(value):
            self._objects.append(value)
        else:
            raise _Unlisted

    def _record(self, value: tuple) -> None:
        fields = getattr(value, "_fields", ())
        if any(type(own) in (FunctionType, property) for own in _public(type(value))):
            raise _Unlisted
        self._given.update(fields)
        for member in value:
            self._visit(member)

    def _function(self, function: FunctionType) -> None:
        (names, attributes), scope = _names(function.__code__), function.__globals__
        self._wanted |= attributes
        self._getters.append(partial(getattr, function, "__code__"))
        self._found.append(function.__code__)
        for name in names:
            self._follow(partial(scope.get, name, vars(builtins).get(name, _MISSING)))
        for cell in function.__closure__ or ():
            self._follow(partial(getattr, cell, "cell_contents"))
        for defaults in "__defaults__", "__kwdefaults__":
            if getattr(function, defaults):
                self._follow(partial(getattr, function, defaults))

    def _attributes(self) -> None:
        """Of each plain object, all that any of the code might ask for. Methods bring more code."""
        done: set[tuple[int, str]] = set()
        while len(done) < len(self._objects) * len(self._wanted):
            for own, name in product(list(self._objects), list(self._wanted)):
                if (id(own), name) not in done:
                    done.add((id(own), name))
                    self._attribute(own, name)
        if not all(name in self._given or _of_numpy(name) for name in self._wanted):
            raise _Unlisted

    def _attribute(self, own: object, name: str) -> None:
        scopes = [vars(own), *map(vars, type(own).__mro__[:-1])]
        if any(name in scope for scope in scopes):
            self._given.add(name)
            for scope in scopes:
                self._follow(partial(scope.get, name, _MISSING))


def _public(kind: type) -> list[object]:
    return [own for name, own in vars(kind).items() if not name.startswith("_")]


def _plain(value: object) -> bool:
    """Whether it is a bag of attributes and methods, with no say in operators, calls or look-ups."""
    return type(value) is SimpleNamespace or (
        type(type(value)) is type
        and hasattr(value, "__dict__")
        and all(
            not callable(own) or not name.startswith("__") or name in _HARMLESS
            for kind in type(value).__mro__[:-1]
            for name, own in vars(kind).items()
        )
    )
