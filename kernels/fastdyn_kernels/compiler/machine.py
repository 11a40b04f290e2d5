"""From a function to machine code, and from that to something that Python can call.

Numba optimises each function, and makes machine code of it, alone and again within every caller. Here the
parts of a kernel are only translated, and the kernel is optimised once and as a whole.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any

from llvmlite import binding
from numba import _dynfunc
from numba.core import callconv, compiler, config, targetconfig
from numba.core.registry import cpu_target

from fastdyn_kernels.compiler import analysis, inference, lowering, wrapper
from fastdyn_kernels.compiler.calls import Translation

_numbers = count()


@cache
def _target() -> tuple[Any, Any]:
    """Numba's context and flags. Loading its registries takes as long as importing it."""
    flags = compiler.Flags()
    options = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    cpu_target.options.parse_as_flags(flags, options)
    context = cpu_target.target_context
    context.refresh()
    errors = callconv.create_error_model("numpy", context)
    return context.subtarget(error_model=errors, get_env_manager=lambda *_, **__: None), flags


@contextmanager
def _uncollected() -> Iterator[None]:
    """The compiler's many objects would set off collections that take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def translate(function: Callable[..., Any], args: tuple[Any, ...], is_merged: bool) -> Translation:
    context, flags = _target()
    state = compiler.StateDict(
        typingctx=context.typing_context, targetctx=context, flags=flags, args=args, locals={}
    )
    state.update(typemap=None, calltypes=None, return_type=None, metadata={}, pipeline=None)
    state.parfor_diagnostics = compiler.ParforDiagnostics()
    with targetconfig.ConfigStack().enter(flags):
        analysis.analyse(function, state)
        inference.infer(state)
        return lowering.lower(state, f"{function.__name__}.{next(_numbers)}", is_merged)


def build(kernel: Callable[[], Translation], symbol: str, unrolls: bool) -> bytes:
    """An object file, in which `symbol` is the function for Python to call."""
    with _uncollected():
        context, _ = _target()
        context.refresh()  # a module that was imported since may have types of its own
        root = kernel()
        module = binding.parse_assembly(wrapper.wrap(context, root, symbol))
    parts = {root.symbol: root}
    waiting = [root]
    for part in waiting:
        waiting += [callee for callee in part.callees if callee.symbol not in parts]
        parts.update({callee.symbol: callee for callee in part.callees})
        module.link_in(binding.parse_assembly(part.text))
    for library in dict.fromkeys(library for part in waiting for library in part.libraries):
        module.link_in(library._get_module_for_linking(), preserve=True)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"  # so that what is not used is dropped, arguments too
    module.verify()
    _optimise(module, context.codegen()._tm, unrolls)
    return bytes(context.codegen()._tm.emit_object(module))


def _optimise(module: Any, machine: Any, unrolls: bool) -> None:
    tuning = binding.create_pipeline_tuning_options()
    tuning.speed_level, tuning.loop_unrolling = int(config.OPT), unrolls
    tuning.loop_vectorization, tuning.slp_vectorization = config.LOOP_VECTORIZE, config.SLP_VECTORIZE
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)


def load(code: bytes, symbol: str, function: Callable[..., Any]) -> Any:
    """A Python function that runs the code."""
    context = cpu_target.target_context
    if b"NRT_" in code:  # it calls Numba's runtime
        context.refresh()
    engine = context.codegen()._engine._ee
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    module = sys.modules[function.__module__]
    environment = _dynfunc.Environment(vars(module))
    address = engine.get_function_address(symbol)
    return _dynfunc.make_function(module, function.__name__, "", address, environment, None)
