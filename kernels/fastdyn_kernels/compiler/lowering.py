"""From typed code to LLVM's, in few instructions: every later stage takes time in proportion to them.

Nothing is reference counted, so a variable is just a value. Indexing, arithmetic, loops and calls take a
short way to the instructions that Numba would be left with. All else is Numba's.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, cgutils, errors, funcdesc, ir, lowering, typing
from numba.cpython.builtins import do_minmax

from fastdyn_kernels.compiler import calls, inference

_SCALAR = types.Integer, types.Float, types.Boolean
_RANGES = types.range_state64_type, types.unsigned_range_state64_type
_RANGE_ITERATORS = types.range_iter64_type, types.unsigned_range_iter64_type
_DATA, _SHAPE, _STRIDES = 4, 5, 6  # the members of an array
_INDEX = llvm.IntType(64)

_operations: dict[Any, Any] = {}


class Callee(types.Opaque, types.Callable):
    """The type of a function that is translated here. `translated(args)` gives a `calls.Translation`."""

    def __init__(self, part: Any) -> None:
        self.part = part
        super().__init__(repr(part))

    @property
    def key(self) -> Any:
        return self.part

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        given = typing.fold_arguments(
            self.part.parameters,
            args,
            kws,
            lambda index, parameter, kind: kind,
            lambda index, parameter, default: context.resolve_value_type(default),
            None,
        )
        wanted = self.part.translated(given).signature
        for name, found, kind in zip(self.part.parameters.parameters, given, wanted.args, strict=True):
            if context.can_convert(found, kind) is None:
                raise errors.TypingError(f"{name} of {self} is {found}, not {kind}")
        return wanted.replace(pysig=self.part.parameters)

    def get_call_signatures(self) -> Any:
        return (), False

    def get_impl_key(self, signature: Any) -> Any:
        return self.part


class _Collected:
    """Stands for the library that Numba lowers a function into."""

    def __init__(self, codegen: Any) -> None:
        self.create_ir_module = codegen._create_empty_module
        self.libraries: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.libraries[library] = None


def lower(state: Any, symbol: str, is_merged: bool) -> calls.Translation:
    collected = _Collected(state.targetctx.codegen())
    description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
        state.func_ir,
        state.typemap,
        state.return_type,
        state.calltypes,
        lambda *_, **__: symbol,
        False,
        False,
        (),
    )
    signature = typing.signature(state.return_type, *state.args)
    with state.targetctx.push_code_library(collected):
        work = _Lower(state.targetctx, collected, description, state.func_ir)
        work.define(symbol, signature, is_merged)
    may_raise = any(
        isinstance(block.terminator, llvm.Ret) and getattr(block.terminator.return_value, "constant", 1) != 0
        for block in work.function.blocks
    )
    return calls.Translation(
        symbol,
        signature,
        is_merged,
        may_raise,
        str(work.module),
        (*work.callees.values(),),
        (*collected.libraries,),
    )


class _Lower(lowering.Lower):
    def init(self) -> None:
        self.values: dict[str, Any] = {}
        self.callees: dict[str, calls.Translation] = {}

    def define(self, symbol: str, signature: Any, is_merged: bool) -> None:
        self.function = calls.declare(self.context, self.module, symbol, signature, is_merged)
        if is_merged:
            self.function.attributes.add("alwaysinline")
        self.function.args[0].add_attribute("noalias")
        self.function.args[1].add_attribute("noalias")
        self.builder = builder = calls.Builder(self.function.append_basic_block("entry"))
        self.call_helper = self.call_conv.init_call_helper(builder)
        self.fnargs = calls.arguments(self.context, builder, signature, is_merged)
        order = analysis.compute_cfg_from_blocks(self.func_ir.blocks).topo_order()
        self.blkmap = {label: self.function.append_basic_block(f"B{label}") for label in sorted(order)}
        self.phis = {label: [s for s in self.blocks[label].body if _is_phi(s)] for label in order}
        for phi in (phi for phis in self.phis.values() for phi in phis):
            kind = self.context.get_value_type(self.typeof(phi.target.name))
            self.varmap[phi.target.name] = builder.alloca(kind)
        builder.branch(self.blkmap[self.firstblk])
        try:
            for label in order:  # in which a value is made before it is used
                builder.position_at_end(self.blkmap[label])
                self._lower_block(label)
        except Exception as error:
            error.add_note(f"while lowering {self.loc}")
            raise

    def _lower_block(self, label: int) -> None:
        *body, last = self.blocks[label].body
        for statement in body:
            self.loc = statement.loc
            if _is_phi(statement):
                self.values[statement.target.name] = self.builder.load(self.varmap[statement.target.name])
            elif isinstance(statement, ir.Assign):
                name = statement.target.name
                self.values[name] = self.lower_assign(self.typeof(name), statement)
            else:
                self.lower_inst(statement)
        for target in last.get_targets():
            for phi in self.phis[target]:
                slot = self.varmap[phi.target.name]
                source = phi.value.incoming_values[phi.value.incoming_blocks.index(label)]
                value = slot.type.pointee(None)
                if source is not ir.UNDEFINED:
                    value = self._cast(source, self.typeof(phi.target.name))
                self.builder.store(value, slot)
        self.loc = last.loc
        self.lower_inst(last)

    def loadvar(self, name: str) -> Any:
        return self.values[name]

    def _cast(self, variable: Any, kind: Any) -> Any:
        return self._convert(self.values[variable.name], self.typeof(variable.name), kind)

    def _convert(self, value: Any, found: Any, wanted: Any) -> Any:
        if found is wanted or (isinstance(found, types.IntegerLiteral) and found.literal_type is wanted):
            return value
        return self.context.cast(self.builder, value, found, wanted)

    def _apply(self, function: Any, signature: Any, args: Any) -> Any:
        """One of Numba's own operations, which is looked up once."""
        key = function, signature.args
        if key not in _operations:
            kind = self.context.typing_context.resolve_value_type(function)
            exact = kind.get_call_type(self.context.typing_context, signature.args, {})
            _operations[key] = self.context.get_function(kind, exact)._imp, exact
        emit, exact = _operations[key]
        self.context.add_linking_libs(getattr(emit, "libs", ()))
        return emit(self.context, self.builder, exact, args, loc=self.loc)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op in (operator.pow, operator.ipow) or isinstance(signature.args[0], types.BaseTuple):
            return super().lower_binop(resty, expr, op)  # which depends on constant operands
        args = self._cast(expr.lhs, signature.args[0]), self._cast(expr.rhs, signature.args[1])
        return self._convert(self._apply(op, signature, args), signature.return_type, resty)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        builder, kinds = self.builder, signature.args
        key = function.typing_key if isinstance(function, types.Function) else None
        is_short = (
            isinstance(function, Callee)
            or inference.built_in(function, kinds)
            or (key is len and isinstance(kinds[0], types.Array))
            or (key is range and signature.return_type in _RANGES)
        )
        if not is_short:
            return super().lower_call(resty, expr)
        args = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
        if key is len:
            value = builder.extract_value(args[0], [_SHAPE, 0])
        elif key is range:
            start, stop, step = (_INDEX(0), args[0], _INDEX(1)) if len(args) == 1 else (*args, _INDEX(1))[:3]
            value = cgutils.make_anonymous_struct(builder, (start, stop, step))
        elif key is int:
            value = self._convert(args[0], kinds[0], signature.return_type)
        elif key is None:
            value = self._call(function.part.translated(kinds), args)
        else:
            value = do_minmax(self.context, builder, kinds, args, operator.lt if key is min else operator.gt)
        return self._convert(value, signature.return_type, resty)

    def _call(self, callee: calls.Translation, args: Any) -> Any:
        builder, self.callees[callee.symbol] = self.builder, callee
        status, value = calls.call(self.context, builder, callee, args, self.function.args[1])
        if callee.may_raise:
            with builder.if_then(builder.icmp_signed("!=", status, status.type(0)), likely=False):
                builder.ret(status)
        return value

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        builder, op = self.builder, expr.op
        if op in ("getattr", "static_getitem", "getiter", "iternext", "pair_first", "pair_second"):
            kind, value = self.typeof(expr.value.name), self.values[expr.value.name]
            if op == "getattr" and isinstance(kind, types.BaseNamedTuple) and expr.attr in kind.fields:
                k = kind.fields.index(expr.attr)
                return self._convert(builder.extract_value(value, k), kind[k], resty)
            if op == "getattr" and isinstance(kind, types.Array) and expr.attr == "shape":
                return builder.extract_value(value, _SHAPE)
            if op == "static_getitem" and isinstance(kind, types.BaseTuple) and type(expr.index) is int:
                k = expr.index % len(kind)
                return self._convert(builder.extract_value(value, k), kind[k], resty)
            if op == "static_getitem" and isinstance(kind, types.Array) and expr.index_var is not None:
                return self.lower_getitem(
                    resty, expr, expr.value, expr.index_var, self.fndesc.calltypes[expr]
                )
            if op == "getiter" and kind in _RANGES:
                step = builder.extract_value(value, 2)
                if isinstance(step, llvm.Constant) and step.constant in (1, -1):
                    return self._start_range(value, step)
            if op == "iternext" and kind in _RANGE_ITERATORS:
                return self._advance_range(value)
            if op in ("pair_first", "pair_second"):
                return builder.extract_value(value, int(op == "pair_second"))
        return super().lower_expr(resty, expr)

    def _start_range(self, state: Any, step: Any) -> Any:
        builder = self.builder
        start, stop = builder.extract_value(state, 0), builder.extract_value(state, 1)
        position, count = cgutils.alloca_once(builder, _INDEX), cgutils.alloca_once(builder, _INDEX)
        length = builder.sub(stop, start) if step.constant == 1 else builder.sub(start, stop)
        builder.store(start, position)
        builder.store(builder.select(builder.icmp_signed(">", length, _INDEX(0)), length, _INDEX(0)), count)
        return cgutils.make_anonymous_struct(builder, (position, stop, step, count))

    def _advance_range(self, iterator: Any) -> Any:
        builder = self.builder
        position, step, count = (builder.extract_value(iterator, k) for k in (0, 2, 3))
        left, value = builder.load(count), builder.load(position)
        is_valid = builder.icmp_signed(">", left, _INDEX(0))
        with builder.if_then(is_valid):
            builder.store(builder.sub(left, _INDEX(1), flags=["nsw"]), count)
            builder.store(builder.add(value, step), position)
        return cgutils.make_anonymous_struct(builder, (value, is_valid))

    def _address(self, array: Any, index: Any) -> Any:
        """That of array[index] if it is one number, and else None."""
        builder, kind, of_index = self.builder, self.typeof(array.name), self.typeof(index.name)
        axes = of_index.types if isinstance(of_index, types.BaseTuple) else (of_index,)
        if not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, _SCALAR)
            and kind.aligned
            and len(axes) == kind.ndim > 0
            and all(isinstance(axis, types.Integer) for axis in axes)
        ):
            return None
        whole, given = self.values[array.name], self.values[index.name]
        positions, lengths = [], []
        for k, axis in enumerate(axes):
            position = builder.extract_value(given, k) if isinstance(of_index, types.BaseTuple) else given
            position = self._convert(position, axis, types.intp if axis.signed else types.uintp)
            lengths.append(builder.extract_value(whole, [_SHAPE, k]))
            if axis.signed and not (isinstance(position, llvm.Constant) and (position.constant or 0) >= 0):
                is_negative = builder.icmp_signed("<", position, _INDEX(0))
                position = builder.select(is_negative, builder.add(position, lengths[k]), position)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, position, lengths[k], k)
            positions.append(position)
        data = builder.extract_value(whole, _DATA)
        if kind.ndim == 1 and kind.layout == "C":
            return builder.gep(data, positions)
        strides = [
            builder.extract_value(whole, [_STRIDES, k]) for k in range(kind.ndim) if kind.layout == "A"
        ]
        return cgutils.get_item_pointer2(
            self.context, builder, data, lengths, strides, kind.layout, positions
        )

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        element = self.typeof(value.name).dtype
        return self._convert(self.context.unpack_value(self.builder, element, address), element, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        is_number = isinstance(self.typeof(value_var.name), _SCALAR)
        if not is_number or (address := self._address(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        element = self.typeof(target_var.name).dtype
        value = self._convert(self._cast(value_var, signature.args[2]), signature.args[2], element)
        return self.context.pack_value(self.builder, element, value, address)

    def lower_inst(self, inst: Any) -> Any:
        if isinstance(inst, ir.StaticSetItem) and isinstance(self.typeof(inst.target.name), types.Array):
            return self.lower_setitem(inst.target, inst.index_var, inst.value, self.fndesc.calltypes[inst])
        if isinstance(inst, ir.SetItem):
            return self.lower_setitem(inst.target, inst.index, inst.value, self.fndesc.calltypes[inst])
        return super().lower_inst(inst)


def _is_phi(statement: Any) -> bool:
    return (
        isinstance(statement, ir.Assign)
        and isinstance(statement.value, ir.Expr)
        and statement.value.op == "phi"
    )
