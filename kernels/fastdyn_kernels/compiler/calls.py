"""A translated function, and how one calls another.

As in Numba, it returns a status, and its first two arguments point to its result and its exception. Records
and arrays are passed whole to a function that will be merged into its caller. Any other gets their members
one by one, so that the optimiser can drop those that it does not read.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import callconv, cgutils


class Translation(NamedTuple):
    symbol: str
    signature: Any
    is_merged: bool
    may_raise: bool
    text: str  # LLVM's, not optimised
    callees: tuple["Translation", ...]
    libraries: tuple[Any, ...]  # what Numba compiled for it


class Builder(ir.IRBuilder):
    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        """Emits nothing for a member that was only just put in."""
        inner = agg
        while isinstance(idx, int) and isinstance(inner, ir.InsertValue) and len(inner.indices) == 1:
            if inner.indices[0] == idx:
                return inner.value
            inner = inner.aggregate
        return super().extract_value(agg, idx, name)


def _members(kind: Any) -> Iterator[Any]:
    if isinstance(kind, ir.Aggregate):
        for element in kind.elements:
            yield from _members(element)
    else:
        yield kind


def _taken_apart(builder: Any, value: Any) -> Iterator[Any]:
    if isinstance(value.type, ir.Aggregate):
        for k in range(len(value.type.elements)):
            yield from _taken_apart(builder, builder.extract_value(value, k))
    else:
        yield value


def _put_together(builder: Any, kind: Any, members: Iterator[Any]) -> Any:
    if not isinstance(kind, ir.Aggregate):
        return next(members)
    value = kind(ir.Undefined)
    for k, element in enumerate(kind.elements):
        value = builder.insert_value(value, _put_together(builder, element, members), k)
    return value


def declare(context: Any, module: Any, symbol: str, signature: Any, is_merged: bool) -> Any:
    if symbol in module.globals:
        return module.globals[symbol]
    kinds = [context.get_value_type(kind) for kind in signature.args]
    if not is_merged:
        kinds = [member for kind in kinds for member in _members(kind)]
    pointers = [context.call_conv.get_return_type(signature.return_type), callconv.excinfo_ptr_t.as_pointer()]
    return ir.Function(module, ir.FunctionType(callconv.errcode_t, pointers + kinds), symbol)


def arguments(context: Any, builder: Any, signature: Any, is_merged: bool) -> list[Any]:
    """Those of the function that is being built."""
    given = iter(builder.function.args[2:])
    if is_merged:
        return list(given)
    return [_put_together(builder, context.get_value_type(kind), given) for kind in signature.args]


def call(
    context: Any, builder: Any, callee: Translation, args: Any, exception: Any, attrs: Any = ()
) -> tuple[Any, Any]:
    """The status, and the result."""
    function = declare(context, builder.module, callee.symbol, callee.signature, callee.is_merged)
    if not callee.is_merged:
        args = [member for arg in args for member in _taken_apart(builder, arg)]
    result = cgutils.alloca_once(builder, function.args[0].type.pointee)
    status = builder.call(function, [result, exception, *args], attrs=attrs)
    return status, context.get_returned_value(builder, callee.signature.return_type, builder.load(result))
