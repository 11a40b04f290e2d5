"""The JIT policy, in one place.

A kernel is compiled on first use, for the one signature that its annotations spell, so read-only and
strided arrays never compile it again. Kernels are serial, release the GIL and cannot allocate: callers
bring the threads and the workspace. There is no fastmath, so NaN tests and compensated sums hold.
"""

import inspect
import time
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

import numpy as np
from llvmlite.binding import ffi
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import typeof_impl
from numpy.typing import NDArray

from fastdyn_kernels import first_run
from fastdyn_kernels.cache import CacheFile, source_digest
from fastdyn_kernels.compiler import machine
from fastdyn_kernels.compiler.calls import Translation
from fastdyn_kernels.compiler.lowering import Callee

In1 = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "A", readonly=True)]
In2 = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "A", readonly=True)]
In3 = Annotated[NDArray[np.float64], types.Array(types.float64, 3, "A", readonly=True)]
Out1 = Annotated[NDArray[np.float64], types.float64[::1]]
Out2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Out3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Int1 = Annotated[NDArray[np.int64], types.int64[::1]]
Int2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Int3 = Annotated[NDArray[np.int64], types.int64[:, :, ::1]]
Small1 = Annotated[NDArray[np.int32], types.int32[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
Bytes = Annotated[NDArray[np.uint8], types.Array(types.uint8, 1, "C", readonly=True)]
BytesOut = Annotated[NDArray[np.uint8], types.uint8[::1]]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)

_TYPES: dict[Any, Any] = {int: types.int64, float: types.float64, bool: types.boolean}
_seconds_preparing = 0.0
KERNELS: list["Kernel"] = []  # of the modules that are imported


def seconds_preparing() -> float:
    """Time spent so far on compiling and loading kernels, which time limits leave out."""
    return _seconds_preparing


class _Part:
    """A function that kernels call. A generic one is translated for each set of types that it meets."""

    def __init__(
        self, function: Callable[..., Any], is_merged: bool = False, is_generic: bool = False
    ) -> None:
        self.py_func, self._is_merged, self._is_generic = function, is_merged, is_generic
        self._translations: dict[tuple[Any, ...], Translation] = {}

    def __repr__(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__qualname__}"

    @cached_property
    def _numba_type_(self) -> Any:
        return Callee(self)

    @cached_property
    def parameters(self) -> inspect.Signature:
        return inspect.signature(self.py_func)

    @cached_property
    def declared(self) -> tuple[Any, ...]:
        return tuple(_numba_type(parameter.annotation) for parameter in self.parameters.parameters.values())

    def translated(self, met: tuple[Any, ...] = ()) -> Translation:
        args = met if self._is_generic else self.declared
        if args not in self._translations:
            self._translations[args] = machine.translate(self.py_func, args, self._is_merged)
        return self._translations[args]


class Kernel(CPUDispatcher):
    """Numba's dispatcher checks the arguments of each call; the code behind it is ours to load or compile."""

    def __init__(self, function: Callable[..., Any], unrolls: bool = True) -> None:
        super().__init__(function, targetoptions={"nopython": True})
        self.part, self._unrolls = _Part(function), unrolls
        KERNELS.append(self)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)  # by name, as a function is

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_

    @cached_property
    def file(self) -> CacheFile:
        return CacheFile(self.py_func, self.targetctx.codegen().magic_tuple())

    def build(self) -> bytes:
        with global_compiler_lock:
            return machine.build(self.part.translated, self.file.symbol, self._unrolls)

    @property
    def is_loaded(self) -> bool:
        return not self._can_compile

    def _compile_for_args(self, *args: Any) -> Any:
        try:
            self._prepare()
        except BaseException:
            _release_locks()
            raise
        return self

    def _prepare(self) -> None:
        global _seconds_preparing
        with global_compiler_lock:
            began = time.perf_counter()
            if not self.is_loaded:
                code = self.file.load()
                if code is None:
                    code = first_run.obtain(self)
                entry = machine.load(code, self.file.symbol, self.py_func)
                signature = types.void(*self.part.declared)
                self.add_overload(SimpleNamespace(signature=signature, entry_point=entry, objectmode=False))
                self.disable_compile()
            _seconds_preparing += time.perf_counter() - began


def _release_locks() -> None:
    """Ctrl-C may land while the compiler takes or leaves a lock, and other threads would wait for ever."""
    lock: Any
    for lock in (ffi.lib._lock._lock, global_compiler_lock._lock):
        while lock._is_owned():
            lock.release()


def _numba_type(annotation: Any) -> Any:
    return get_args(annotation)[1] if get_origin(annotation) is Annotated else _TYPES[annotation]


def kernel(function: F) -> F:
    """An entry point for Python, which is cached on disk."""
    source_digest(function.__module__)  # now: by the first call an upgrade may have replaced the files
    return cast(F, Kernel(function))


def search(function: F) -> F:
    """A kernel of many short loops that branch. Unrolling them gains nothing, and is slow to compile."""
    source_digest(function.__module__)
    return cast(F, Kernel(function, unrolls=False))


def routine(function: F) -> F:
    """A part of a kernel, for its annotated types. The optimiser decides whether to merge it."""
    return cast(F, _Part(function))


def inline(function: F) -> F:
    """A small part of a kernel, merged into its callers."""
    return cast(F, _Part(function, is_merged=True))


def view(function: F) -> F:
    """Merged into its callers, with the types that it meets there. It may return a view of an array."""
    return cast(F, _Part(function, is_merged=True, is_generic=True))


def generic(function: F) -> F:
    """A part of a kernel that is compiled for the types it meets: one product, or a block of them."""
    return cast(F, _Part(function, is_generic=True))


def record(cls: T) -> T:
    """Give a NamedTuple the one Numba type that its annotations spell, whatever its arrays' layouts."""
    members = [_numba_type(annotation) for annotation in cls.__annotations__.values()]
    _TYPES[cls] = declared = types.BaseTuple.from_types(members, cls)

    @typeof_impl.register(cls)
    def _(value: Any, context: Any) -> Any:
        for name, member, wanted in zip(cls.__annotations__, value, members, strict=True):
            found = typeof_impl(member, context)
            if found != wanted and not (
                isinstance(found, types.Array) and found.can_convert_to(None, wanted)
            ):
                raise TypeError(f"{cls.__name__}.{name} is {found}, not {wanted}")
        return declared

    return cls
