"""The function through which Python calls a kernel. Numba's dispatcher has checked the types by then."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils

from fastdyn_kernels.compiler import calls


def wrap(context: Any, kernel: calls.Translation, symbol: str) -> str:
    module = context.create_module(symbol)
    obj = context.get_argument_type(types.pyobject)
    function = ir.Function(module, ir.FunctionType(obj, [obj] * 3), symbol)
    builder = calls.Builder(function.append_basic_block("entry"))
    failed = function.append_basic_block("failed")
    ir.IRBuilder(failed).ret(obj(None))
    api = context.get_python_api(builder)

    def unboxed(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            members = [unboxed(member, api.tuple_getitem(value, k)) for k, member in enumerate(kind)]
            return context.make_tuple(builder, kind, members)
        slot = cgutils.alloca_once(builder, context.get_value_type(kind))
        is_error = builder.call(
            _unboxer(context, module, kind), [value, builder.bitcast(slot, cgutils.voidptr_t)]
        )
        rest = function.append_basic_block()
        builder.cbranch(is_error, failed, rest)
        builder.position_at_end(rest)
        return builder.load(slot)

    args = [
        unboxed(kind, api.tuple_getitem(function.args[1], k)) for k, kind in enumerate(kernel.signature.args)
    ]
    exception = cgutils.alloca_once(builder, callconv.excinfo_ptr_t)
    thread = api.save_thread()
    code, result = calls.call(context, builder, kernel, args, exception, ("noinline",))
    api.restore_thread(thread)
    if kernel.may_raise:
        status = context.call_conv._get_return_status(builder, code, builder.load(exception))
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.raise_error(builder, api, status)
            builder.branch(failed)
    builder.ret(api.from_native_return(kernel.signature.return_type, result, None))
    return str(module)


def _unboxer(context: Any, module: Any, kind: Any) -> Any:
    """Writes an object's value to a slot, and says whether that failed. There is one for each type."""
    is_array = isinstance(kind, types.Array)
    name = "unbox array" if is_array else f"unbox {kind}"
    if name not in module.globals:
        obj = context.get_argument_type(types.pyobject)
        function = ir.Function(module, ir.FunctionType(cgutils.bool_t, [obj, cgutils.voidptr_t]), name)
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        api, (value, slot) = context.get_python_api(builder), function.args
        if is_array:
            is_error = cgutils.is_not_null(builder, api.numba_array_adaptor(value, slot))
            with builder.if_then(is_error):
                api.err_set_string("PyExc_TypeError", "a kernel takes NumPy's own arrays only")
        else:
            native = api.to_native_value(kind, value)
            builder.store(native.value, builder.bitcast(slot, native.value.type.as_pointer()))
            is_error = native.is_error
        builder.ret(is_error)
    return module.globals[name]
