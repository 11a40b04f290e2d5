"""NumPy's functions of one element at a time."""

import math
import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    RULES,
    Operand,
    Symbol,
    apply,
    array,
    elementwise,
    is_truth,
    refuse,
    where,
)
from fastdyn_kernels.nlp.derivatives import tape as op


def primitive(name: str) -> Callable[..., Symbol]:
    return partial(apply, getattr(op, name.upper()))


def _extreme(sign: int) -> Callable[..., Symbol]:
    def rule(a: Operand, b: Operand) -> Symbol:
        found = apply(op.MAXIMUM, a, b) if sign > 0 else -apply(op.MAXIMUM, 0.0 - a, 0.0 - b)
        found.truth = is_truth(a) and is_truth(b)
        return found

    return rule


def _arcsinh(a: Symbol) -> Symbol:
    size = abs(a)
    return where(a < 0, -1.0, 1.0) * np.log1p(size + a * a / (1 + np.sqrt(1 + a * a)))


def _logaddexp(a: Operand, b: Operand) -> Operand:
    return where(a < b, b + np.log1p(np.exp(a - b)), a + np.log1p(np.exp(b - a)))


def _trunc(a: Operand) -> Operand:
    return where(a < 0, -np.floor(-a), np.floor(a))


def _truth(a: Operand) -> Operand:
    return a if is_truth(a) else a != 0


def _sinc(x: Operand) -> Operand:
    """Near zero by its series, as the quotient's derivatives cancel."""
    y = math.pi * array(x)
    series = np.polyval([(-1) ** k / math.factorial(2 * k + 1) for k in range(5, -1, -1)], y * y)
    return np.where(abs(y) < 0.1, series, np.sin(y) / y)


def _where(condition: Operand, *choices: Operand) -> Operand:
    if len(choices) != 2:
        refuse(condition, "it asks where a comparison of variables holds")
    return elementwise(where, *map(array, (condition, *choices)))


def _select(condlist: Operand, choicelist: Operand, default: Operand = 0) -> Operand:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _clip(
    a: Operand, a_min: Operand = None, a_max: Operand = None, out: Operand = None, **limits: Operand
) -> Operand:
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        refuse([a, low, high], f"it gives np.clip the option {next(iter(limits))}")
    found = array(a) * 1.0 if low is None else np.maximum(array(a), array(low))
    found = found if high is None else np.minimum(found, array(high))
    if out is None:
        return found
    out[...] = found
    return out


def _linspace(start: Operand, stop: Operand, num: int = 50, endpoint: bool = True) -> Operand:
    start, stop = array(start), array(stop)
    share = np.linspace(0, 1, num, endpoint).reshape(-1, *[1] * max(start.ndim, stop.ndim))
    return start * (1 - share) + stop * share


def _piecewise(
    x: Operand, condlist: Operand, funclist: Operand, *given: Operand, **options: Operand
) -> Operand:
    x, conditions = array(x), list(condlist) if np.ndim(condlist[0]) == np.ndim(x) else [condlist]
    pieces = [own(x, *given, **options) if callable(own) else own for own in funclist]
    found = pieces[-1] if len(pieces) > len(conditions) else 0.0
    for condition, own in zip(conditions, pieces, strict=False):
        found = np.where(condition, own, found)
    return found


def _polyval(p: Operand, x: Operand) -> Operand:
    x, total = array(x), 0.0
    for coefficient in array(p):
        total = total * x + coefficient
    return total


def _nan_to_num(
    x: Operand, copy: bool = True, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None
) -> Operand:
    x, most = array(x), np.finfo(float).max
    high, low = most if posinf is None else posinf, -most if neginf is None else neginf
    out = np.where(x == x, np.where(x < np.inf, np.where(x > -np.inf, x, low), high), nan)
    if copy or type(x) is Symbol:
        return out
    x[...] = out
    return x


_PRIMITIVES = "floor sqrt exp expm1 log log1p sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh"
RULES |= {name: primitive(name) for name in _PRIMITIVES.split()} | {
    "maximum": _extreme(1),
    "minimum": _extreme(-1),
    "fmax": lambda a, b: where((a >= b) | (b != b), a, b),
    "fmin": lambda a, b: where((a <= b) | (b != b), a, b),
    "clip": _clip,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "float_power": operator.pow,
    "fabs": abs,
    "conjugate": operator.pos,
    "sign": lambda a: (a > 0) - (a < 0),
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, b: where(a == 0, b, (a > 0) * 1.0),
    "ceil": lambda a: -np.floor(-a),
    "trunc": _trunc,
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "fmod": lambda a, b: a - b * _trunc(a / b),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "exp2": lambda a: np.exp(a * math.log(2)),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "logaddexp": _logaddexp,
    "logaddexp2": lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    "arcsinh": _arcsinh,
    "arccosh": lambda a: np.log(a + np.sqrt(a * a - 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) >= math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    "logical_and": lambda a, b: _truth(a) & _truth(b),
    "logical_or": lambda a, b: _truth(a) | _truth(b),
    "logical_not": lambda a: a == 0,
}
FUNCTIONS |= {
    "numpy.where": _where,
    "numpy.clip": _clip,
    "numpy.linspace": _linspace,
    "numpy.piecewise": _piecewise,
    "numpy.select": _select,
    "numpy.nan_to_num": _nan_to_num,
    "numpy.polyval": _polyval,
    "numpy.sinc": _sinc,
}
