"""Numba's type inference, which asks the same few questions thousands of times, with the answers kept."""

import operator
from typing import Any

from numba import types
from numba.core import errors, typeinfer, typing

# On numbers, these do not depend on which constant they are given.
_ARITHMETIC = {
    getattr(operator, prefix + name)
    for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "lshift", "rshift", "xor")
    for prefix in ("", "i")
} | {operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne, operator.and_}
_REAL = types.Integer, types.Float

_answers: dict[Any, Any] = {}


def built_in(function: Any, args: Any) -> Any:
    """The function, if it is `min`, `max` or `int` of real numbers. Numba would compile each on its own."""
    key = function.typing_key if isinstance(function, types.Function) else None
    fits = len(args) > 1 if key is min or key is max else key is int and len(args) == 1
    return key if fits and all(isinstance(arg, _REAL) for arg in args) else None


class Context:
    """Stands for Numba's typing context."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def _ask(self, question: str, *args: Any) -> Any:
        key = question, args
        try:
            return _answers[key]
        except KeyError:
            answer = _answers[key] = getattr(self._context, question)(*args)
            return answer
        except TypeError:  # a slice as an index has no hash
            return getattr(self._context, question)(*args)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        if isinstance(function, types.Function) and all(isinstance(arg, _REAL) for arg in args):
            if key := built_in(function, args):
                args = [types.unliteral(arg) for arg in args]
                whole = args[0] if isinstance(args[0], types.Integer) else types.intp
                return typing.signature(whole if key is int else self._context.unify_types(*args), *args)
            if function.typing_key in _ARITHMETIC:
                args = [types.unliteral(arg) for arg in args]
        key = function, tuple(args)
        if key not in _answers:
            _answers[key] = self._context.resolve_function_type(function, tuple(args), {})
        return _answers[key]

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        return self._ask("resolve_getattr", kind, name)

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self._ask("resolve_setitem", target, index, value)

    def resolve_static_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self._ask("resolve_static_setitem", target, index, value)

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        return self._ask("resolve_static_getitem", value, index)

    def unify_pairs(self, first: Any, second: Any) -> Any:
        return first if first is second else self._ask("unify_pairs", first, second)


class _Network(typeinfer.ConstraintNetwork):
    def propagate(self, inferer: Any) -> list[Exception]:
        """As Numba's, but without a filter of warnings around each constraint."""
        found: list[Exception] = []
        for constraint in self.constraints:
            try:
                constraint(inferer)
            except errors.TypingError as error:
                found.append(errors.TypingError(str(error), loc=constraint.loc, highlighting=False))
        return found


def infer(state: Any) -> None:
    """Sets `state.typemap`, `return_type` and `calltypes`."""
    inferer = typeinfer.TypeInferer(Context(state.typingctx), state.func_ir, None)
    inferer.constraints = _Network()
    with state.typingctx.callstack.register(state.targetctx.target, inferer, state.func_id, state.args):
        for index, (name, kind) in enumerate(zip(state.func_ir.arg_names, state.args, strict=True)):
            inferer.seed_argument(name, index, kind)
        inferer.build_constraint()
        inferer.propagate()
        state.typemap, state.return_type, state.calltypes = inferer.unify()
