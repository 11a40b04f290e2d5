"""The usual functions of scipy.special, and the normal distribution. Each is exact in its tails."""

import math
from types import SimpleNamespace

import numpy as np

from fastdyn.nlp.derivatives.rules.elementary import primitive
from fastdyn.nlp.derivatives.rules.linear_algebra import frozen
from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    RULES,
    Operand,
    Symbol,
    apply,
    array,
    elementwise,
    graph_of,
    refuse,
    where,
)
from fastdyn_kernels.nlp.derivatives import tape as op

ROOT_HALF = math.sqrt(0.5)
TINY = 1e-300


def _scipy(name: str, *operands: Operand) -> Operand:
    """On symbols or on numbers."""
    from scipy import special

    return getattr(special, name)(*operands)


def _expit(a: Symbol) -> Symbol:
    small = np.exp(-abs(a))
    return where(a < 0, small, 1.0) / (1 + small)


def _log_ndtr(a: Symbol) -> Symbol:
    left = np.log(apply(op.ERFCX, -ROOT_HALF * a) / 2) - a * a / 2
    return where(a < 0, left, np.log1p(-apply(op.ERFC, ROOT_HALF * a) / 2))


def _xlogy(x: Operand, y: Operand) -> Operand:
    """0·log 0 is 0, and its slope stays steep: one of zero would make a bound look optimal."""
    return x * np.log(where((x == 0) & (y < TINY), TINY, y))


def _rel_entr(x: Operand, y: Operand) -> Operand:
    return where((x < 0) | (y < 0), math.inf, _xlogy(x, x) - _xlogy(x, y))


def _exprel(a: Operand) -> Operand:
    series = 0.0
    for k in range(10, 0, -1):
        series = series * a + 1 / math.factorial(k)
    return where(abs(a) < 0.1, series, np.expm1(a) / a)


def _boxcox(log: Operand, power: Operand) -> Operand:
    if type(power) is Symbol:
        return log * _exprel(power * log)
    return np.expm1(power * log) / power if power else log


def _inv_boxcox_log(y: Operand, power: Operand) -> Operand:
    if type(power) is not Symbol and not power:
        return y
    z = power * y
    return where(
        abs(z) < 1e-3, y * np.polyval([-1 / 6, 1 / 5, -1 / 4, 1 / 3, -1 / 2, 1], z), np.log1p(z) / power
    )


def _betaln(a: Operand, b: Operand) -> Operand:
    return _scipy("gammaln", a) + _scipy("gammaln", b) - _scipy("gammaln", a + b)


def _gamma_sign(a: Operand) -> Operand:
    return where(a > 0, 1.0, 1 - 2 * (np.floor(a) % 2))


def _pseudo_huber(delta: Operand, r: Operand) -> Operand:
    return where(delta < 0, math.inf, r * r / (1 + np.sqrt(1 + (r / delta) ** 2)))


def _polygamma(n: Operand, x: Operand) -> Operand:
    if graph_of(n) is not None or np.ndim(n) or n not in range(20):
        refuse([n, x], "it calls polygamma with an order that is not one small whole number")
    return elementwise(
        lambda a: apply(op.POLYGAMMA, a, n) if type(a) is Symbol else _scipy("polygamma", n, a), x
    )


def _shifted(a: Operand, axis: Operand) -> tuple[Operand, Operand]:
    """Less its largest, so that nothing overflows; the result does not depend on the shift."""
    top = frozen(np.max(a, axis=axis, keepdims=True))
    return a - top, top


def _logsumexp(a: Operand, axis: Operand = None, b: Operand = None, keepdims: bool = False) -> Operand:
    a, b = np.atleast_1d(array(a)), 1.0 if b is None else array(b)
    low, top = _shifted(a + np.zeros(np.shape(b)), axis)
    found = top + np.log(np.sum(b * np.exp(low), axis=axis, keepdims=True))
    return found if keepdims else np.sum(found, axis=axis)


def _softmax(x: Operand, axis: Operand = None) -> Operand:
    shares = np.exp(_shifted(array(x), axis)[0])
    return shares / np.sum(shares, axis=axis, keepdims=True)


class Normal:
    """scipy.stats.norm, or one with its parameters fixed."""

    def __init__(self, original: Operand) -> None:
        self._original = original
        given = dict(zip(("loc", "scale"), getattr(original, "args", ()), strict=False))
        self._given = {"loc": 0.0, "scale": 1.0} | given | getattr(original, "kwds", {})

    def __call__(self, loc: Operand = 0.0, scale: Operand = 1.0) -> "Normal":
        if graph_of([loc, scale]) is None:
            return Normal(self._original(loc, scale))
        return Normal(SimpleNamespace(args=(loc, scale)))

    def __getattr__(self, name: str) -> Operand:
        return getattr(self._original, name)

    def _parameters(self, arguments: tuple, options: dict[str, Operand]) -> tuple[Operand, Operand]:
        given = self._given | dict(zip(self._given, arguments, strict=False)) | options
        loc, scale = map(array, given.values())
        return loc, np.where(scale > 0, scale, math.nan)[()] if graph_of(scale) is None else scale

    def _score(self, x: Operand, arguments: tuple, options: dict[str, Operand]) -> Operand:
        loc, scale = self._parameters(arguments, options)
        return (array(x) - loc) / scale

    def logpdf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        scale = self._parameters(arguments, options)[1]
        return -(self._score(x, arguments, options) ** 2) / 2 - np.log(scale * math.sqrt(2 * math.pi))

    def pdf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        return np.exp(self.logpdf(x, *arguments, **options))

    def cdf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        return _scipy("ndtr", self._score(x, arguments, options))

    def sf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        return _scipy("ndtr", -self._score(x, arguments, options))

    def logcdf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        return _scipy("log_ndtr", self._score(x, arguments, options))

    def logsf(self, x: Operand, *arguments: Operand, **options: Operand) -> Operand:
        return _scipy("log_ndtr", -self._score(x, arguments, options))

    def ppf(self, q: Operand, *arguments: Operand, **options: Operand) -> Operand:
        loc, scale = self._parameters(arguments, options)
        return loc + scale * _scipy("ndtri", array(q))


RULES |= {name: primitive(name) for name in ("erf", "erfc", "erfcx", "ndtri", "gamma", "gammaln")} | {
    "erfinv": lambda a: apply(op.NDTRI, (1 + a) / 2) * ROOT_HALF,
    "erfcinv": lambda a: apply(op.NDTRI, a / 2) * -ROOT_HALF,
    "ndtr": lambda a: apply(op.ERFC, -ROOT_HALF * a) / 2,
    "log_ndtr": _log_ndtr,
    "expit": _expit,
    "log_expit": lambda a: -np.logaddexp(0.0, -a),
    "logit": lambda a: np.log(a / (1 - a)),
    "psi": lambda a: apply(op.POLYGAMMA, a, 0),
    "loggamma": lambda a: where(a < 0, math.nan, apply(op.GAMMALN, a)),
    "rgamma": lambda a: 1 / apply(op.GAMMA, a),
    "binom": lambda n, k: 1 / ((n + 1) * _scipy("beta", n - k + 1, k + 1)),
    "betaln": _betaln,
    "beta": lambda a, b: np.exp(_betaln(a, b)) * (_gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b)),
    "xlogy": _xlogy,
    "xlog1py": lambda x, y: x * where((x == 0) & (y <= -1), math.log(TINY), np.log1p(y)),
    "entr": lambda a: where(a < 0, -math.inf, -_xlogy(a, a)),
    "rel_entr": _rel_entr,
    "kl_div": lambda x, y: _rel_entr(x, y) - x + y,
    "huber": lambda d, r: where(d < 0, math.inf, where(abs(r) <= d, r * r / 2, d * (abs(r) - d / 2))),
    "pseudo_huber": _pseudo_huber,
    "boxcox": lambda x, power: _boxcox(np.log(x), power),
    "boxcox1p": lambda x, power: _boxcox(np.log1p(x), power),
    "inv_boxcox": lambda y, power: np.exp(_inv_boxcox_log(y, power)),
    "inv_boxcox1p": lambda y, power: np.expm1(_inv_boxcox_log(y, power)),
    "exprel": _exprel,
    "exp10": lambda a: np.exp(a * math.log(10)),
    "cosm1": lambda a: -2 * np.sin(a / 2) ** 2,
}
FUNCTIONS |= {
    "scipy.special.polygamma": _polygamma,
    "scipy.special.logsumexp": _logsumexp,
    "scipy.special.softmax": _softmax,
    "scipy.special.log_softmax": lambda x, axis=None: array(x) - _logsumexp(x, axis, keepdims=True),
    "scipy.special.softplus": lambda x: np.logaddexp(0.0, array(x)),
}
