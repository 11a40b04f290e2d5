"""Functions of twelve variables between 0.2 and 0.9, all of which must get exact derivatives."""

import copy
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import scipy
from numpy import array, zeros
from numpy.linalg import solve
from scipy import interpolate, linalg, sparse, special, stats
from scipy.spatial import distance
from scipy.special import logsumexp

N = 12
_rng = np.random.default_rng(1)
W, A, B = _rng.normal(size=N), _rng.normal(size=(5, N)), _rng.normal(size=(4, 3))
THIN = A * (abs(A) > 1) * [[1], [0], [1], [1], [1]]
S, OLD = sparse.csc_array(THIN), sparse.csr_matrix(THIN)
PICK, MASK = np.array([3, 3, 0, -1, 7, 3]), W > 0
X, Y = np.array([0.0, 0.25, 0.4, 0.55, 0.7, 0.8, 1.0]), np.array([1.0, 0.2, 0.9, -0.4, 0.3, 0.5, 2.0])
NARROW, Z, CUBE = 0.3 + 0.4 * X, _rng.normal(size=(7, 7)), _rng.normal(size=(7, 7, 7))
BUFFER, SPREAD = np.zeros(3), np.array([1, -1, 9, -9, 0.05, -40])
SURFACE = interpolate.RectBivariateSpline(NARROW, X, Z, ky=2)
SOLID = interpolate.RegularGridInterpolator((X, X, X), CUBE)


def grid(x):
    return x.reshape(3, 4)


def square(x, n):
    """Not symmetric, with a small diagonal, so that it needs pivots."""
    return x[np.arange(n * n).reshape(n, n) * 5 % N] ** 2 / 4 + 2 * np.roll(np.eye(n), 1, 0) * np.arange(
        1, n + 1
    )


def definite(x, n):
    return square(x, n) @ square(x, n).T + np.eye(n)


def through_a_view(x):
    inner = x[2:8]
    inner *= x[:6]
    grid(x).T[1] += x[0]
    return x * inner.sum()


def overlapping(x):
    x[1:] += x[:-1] ** 2
    x[:-2] = x[2:]
    x[::-1] *= x
    return x


def copies_stay_apart(x):
    others = (
        x.copy(),
        x[PICK],
        x.flatten(),
        np.array(x),
        +x,
        x + 0,
        x * 1,
        x**1,
        copy.copy(x),
        x.astype(float),
    )
    for k, other in enumerate(others):
        other[k % 6] = x[k] * x[1]
    return np.concatenate([x, *others])


def views_stay_together(x):
    views = (
        x.ravel(),
        np.asarray(x),
        x[...],
        np.asarray(x, float),
        np.flip(x),
        np.split(x, 2)[1],
        np.atleast_1d(x),
    )
    for k, view in enumerate(views):
        view[k % 6] = view[k % 6] ** 2 + x[7]
    return x


def layout_decides_on_views(x):
    turned, upright = grid(x).T * 2, grid(x) * 2
    turned.ravel()[1], upright.ravel()[1], turned.T.reshape(-1)[2] = x[0] ** 2, x[1] ** 2, x[2] ** 3
    return turned, upright, turned.ravel("K")


def an_element_is_no_view(x):
    first = x[0]
    x[0] = x[1] * x[2]
    first *= 2
    x[3], x[4] = x[4], x[3]
    return x * first


def repeated_places(x):
    out = np.zeros(N)
    out[PICK] += x[:6] ** 2
    np.add.at(out, PICK, x[6:] ** 3)
    np.subtract.at(out, [1, 1], x[0] * x[1])
    return out


def outputs(x):
    out = np.empty_like(x)
    np.multiply(x, x[::-1], out=out)
    np.sin(out[:6], out=out[6:])
    np.divide(W, x, out=out, where=MASK)
    return np.exp(x, out=out, where=x > 0.5)


def a_loop(x):
    out, state = np.empty(N - 1), 1.0
    for k in range(N - 1):
        state = 0.5 * state + np.sin(x[k]) * x[k + 1]
        out[k] = state
    return out


def a_stencil(x):
    u = np.zeros((5, 6))
    u[1:-1, 1:-1] = grid(x)
    u[0] = 1
    return u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - np.exp(u[1:-1, 1:-1])


def numbers_stay_numbers(x):
    w = np.ones(N)
    w[::2] = 3
    return x**2 * (w if w[0] > 2 and (w > 0).all() else 0) + np.sort(w) * x[int(w[0])] + x[w > 2].sum()


def into_data(x):
    total = W.copy()
    total += x * x
    BUFFER[:] = x[:3]
    return total, BUFFER**2


def into_an_identity(x):
    M = np.eye(2)
    M[0, 1] = x[0] * x[1]
    K = np.array([[2.0, 0.0], [1.0, 3.0]])
    K[0, 1] = x[2]
    return np.linalg.inv(M @ K)


def another_name(x):
    alias = pd.Series(x, copy=False).to_numpy()
    x[0] = x[1] ** 2
    return alias * 1.0


def imported_names(x):
    out = zeros(2)
    out[:] = solve(array([[2 + x[0], x[1]], [x[1], 3]]), [x[2], 1.0])
    return out, [logsumexp(part) for part in (x[:3], x[3:])]


class Base:
    def mass(self, q):
        return np.array([[3 + np.cos(q[1]), self.coupling(q[0])], [0.5, 2.0]])


@dataclass(frozen=True)
class Arm(Base):
    coupling: object
    parts: dict

    @property
    def stiffness(self):
        return self.parts["springs"][0].matrix

    def __call__(self, x):
        return np.linalg.solve(self.mass(x), (self.stiffness @ x)[2:4])


ARM = Arm(interpolate.CubicSpline(X, Y), {"springs": [SimpleNamespace(matrix=S)]})

# These never make an array of single symbols.
WHOLE = {
    "a chain": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "broadcasting": lambda x: x[:3, None] * x[None, 3:7] / grid(x) + x[0] * B.T - np.arange(4) ** x[1],
    "powers": lambda x: (x ** np.arange(N), x ** x[::-1], 2.0**x, x**-2, x**0.5, x**2.5, x**0, x**x),
    "zeros and ones": lambda x: (x * MASK + ~MASK) ** 2 / (1.0 + MASK) - 0.0 * x,
    "indices": lambda x: (
        x[PICK] * x[:6],
        x[MASK] ** 2,
        grid(x)[[0, 2], 1:] ** 2,
        grid(x)[np.ix_([1], [0, 3])],
    ),
    "sums": lambda x: (
        grid(x).sum(0) ** 2,
        grid(x).prod(axis=1, keepdims=True),
        x[:0].sum(),
        np.add.reduce(grid(x)),
    ),
    "moments": lambda x: (
        grid(x).mean(-1) ** 2,
        x.var(),
        np.std(grid(x), 0, ddof=1),
        (x > 0.5).mean() * x[0],
    ),
    "extremes": lambda x: (
        x.max() ** 2,
        grid(x).min(1) ** 2,
        np.maximum.accumulate(x) ** 2,
        np.amin(grid(x), (0, 1)),
    ),
    "running": lambda x: (
        np.cumsum(x) ** 2,
        grid(x).cumprod(1),
        np.cumsum(grid(x) ** 2, axis=0),
        grid(x).T.cumsum(),
    ),
    "differences": lambda x: (
        np.diff(x, 2) ** 2,
        np.diff(grid(x), axis=0, prepend=1) ** 2,
        np.diff(x, append=x[:1]),
    ),
    "gradient": lambda x: (np.gradient(x[:7], X, edge_order=2) ** 2, np.gradient(grid(x)[1:], 0.5, 2)),
    "linspace": lambda x: np.linspace(x[0], x[1:3], 4) ** 2,
    "trapezoid": lambda x: (
        np.trapezoid(x * x, dx=0.1),
        np.trapezoid(grid(x), x[:3], axis=0),
        np.trapezoid(W, x),
    ),
    "joining": lambda x: (
        np.concatenate(([1, 0], x, [x[0] * x[1]], np.hstack([0.5, x[2], x[:2]]), np.append(x, 2))) ** 2
    ),
    "stacking": lambda x: np.vstack([x, W]).T @ np.stack([x[:2], x[2:4] ** 2], 1) + np.column_stack([W, x]),
    "r_ and c_": lambda x: (np.r_[0, x, x[0]] ** 2, np.c_[x, W] ** 2, np.block([[grid(x), B.T]]) ** 2),
    "moving": lambda x: (
        np.roll(x, 2) * np.tile(x[:4], 3) * np.repeat(x[:6], 2),
        np.rot90(grid(x)),
        np.delete(x, 2),
    ),
    "padding": lambda x: (
        np.pad(x, 1) ** 2,
        np.pad(x, (2, 1), "edge"),
        np.pad(x, 1, constant_values=3),
        np.insert(x, 2, 5),
    ),
    "triangles": lambda x: (
        np.diag(x[:3]) @ np.triu(grid(x)),
        np.diag(grid(x), 1) ** 2,
        np.trace(grid(x) ** 2),
    ),
    "matrices": lambda x: (
        A @ x * (THIN @ x),
        x @ A.T @ THIN @ x,
        grid(x) @ B @ grid(x),
        x[:3] @ grid(x),
        grid(x).dot(x[:4]),
    ),
    "stacks of matrices": lambda x: x.reshape(3, 2, 2) @ x.reshape(3, 2, 2)[::-1] @ B[:2] @ x[:3],
    "products": lambda x: (
        np.outer(x[:3], x[3:5]),
        np.inner(grid(x), grid(x)),
        np.vdot(x, x),
        np.subtract.outer(x, W) ** 2,
    ),
    "tensordot": lambda x: (
        np.tensordot(grid(x), B, 1) ** 2,
        np.dot(x[:2], x.reshape(3, 2, 2)),
        np.tensordot(grid(x), grid(x)),
    ),
    "sparse": lambda x: ((S @ x) ** 2, x[:5] @ S * x, (2 * S).T.dot(x[:5]), OLD * x, S[:, :3] @ grid(x) ** 2),
    "sparse, made inside": lambda x: sparse.diags_array([1.0, -2.0], offsets=[0, 1], shape=(N, N)) @ x**2,
    "bincount": lambda x: np.bincount(PICK % N, x[:6] ** 2, minlength=N + 2) ** 2,
    "convolve": lambda x: [np.convolve(x, x[:k], mode) for k in (3, 4) for mode in ("full", "same", "valid")],
    "choices": lambda x: (
        np.where(x > 0.5, x**3, np.log(0.5 - x)),
        np.clip(x, 0.4, 0.7) ** 2,
        abs(x - 0.5) * x,
    ),
    "a branch that is flat": lambda x: np.where(x > 0.5, np.sqrt(x - 0.5) + np.maximum(x - 0.5, 0) ** 1.5, 0),
    "logic": lambda x: (
        np.logical_and(x > 0.3, ~(x > 0.7) | MASK) * x**2,
        np.select([x < 0.4, x < 0.6], [x, x * x], 2),
    ),
    "elementary": lambda x: [
        f(x) for f in (np.sin, np.cos, np.tan, np.tanh, np.sinh, np.cosh, np.expm1, np.log1p)
    ],
    "inverse functions": lambda x: [
        f(x) for f in (np.arcsin, np.arccos, np.arctan, np.arctanh, np.arcsinh, np.cbrt)
    ],
    "pairs": lambda x: [
        f(x, x[::-1] - 0.1) for f in (np.arctan2, np.hypot, np.logaddexp, np.logaddexp2, np.fmax, np.fmod)
    ],
    "with itself": lambda x: (np.arctan2(x, x), x / x, x - x, np.maximum(x, x) ** 2),
    "sinc": lambda x: (np.sinc(x), np.sinc(x / 20)),
    "order": lambda x: (
        np.sort(x) ** 2,
        np.sort(grid(x), 0) * x[0],
        np.median(x[:7]) ** 2,
        np.median(grid(x), 1),
    ),
    "averages": lambda x: (
        np.average(grid(x), 1, x[:4]),
        np.nanmean(np.log(x - 0.5)),
        np.count_nonzero(x > 0.5),
    ),
    "covariance": lambda x: (
        np.cov(grid(x)),
        np.cov(x, W, ddof=0),
        np.corrcoef(grid(x)[:, :2], rowvar=False),
    ),
    "distances": lambda x: (distance.pdist(grid(x)), distance.cdist(grid(x), B.T, "sqeuclidean")),
    "piecewise": lambda x: np.piecewise(x, [x < 0.6, x < 0.4], [np.sin, lambda v: v**3, 2.0]),
    "the square of a norm at zero": lambda x: np.linalg.norm(x[:2] - x[:2]) ** 2 + np.linalg.norm(x) ** 2,
    "binom": lambda x: special.binom(x[:6] + 3, x[6:]),
    "lu_solve": lambda x: [
        linalg.lu_solve(linalg.lu_factor(M), x[:3], 1) ** 2 for M in (B[:3], square(x, 3))
    ],
    "splines through variables": lambda x: (
        interpolate.CubicSpline(X, x[:7], bc_type="natural")(x[7:9], 1),
        interpolate.make_interp_spline(X, x[:7] ** 2, k=2).derivative()(NARROW),
        interpolate.interp1d(X, x[:7] ** 2, "cubic")(0.3),
        interpolate.CubicSpline(X, x[:7] ** 2).integrate(0, 1),
    ),
    "a generator": lambda x: sum((a - b * b) ** 2 for a, b in zip(x[:-2], x[2:], strict=True)),
    "a comprehension": lambda x: np.array([x[k] * x[k + 1] for k in range(N - 1)]) ** 2,
    "polyval": lambda x: (np.polyval(W[:4], x), np.polyval(x[:3], X), np.polyval([x[0], 2], x[1])),
    "polynomials": lambda x: (
        np.polynomial.polynomial.polyval(x, W[:4]),
        np.polynomial.chebyshev.chebval(x, W[:4]),
    ),
    "einsum": lambda x: (
        np.einsum("i,ij,j", x[:4], B, x[4:7]),
        np.einsum("ij,kj->ki", grid(x), grid(x) ** 2, optimize=True),
        np.einsum("...ii->...", x.reshape(3, 2, 2) ** 2),
        np.einsum("ba,...a", grid(x), x.reshape(1, 3, 4)),
        np.einsum("ij->j", grid(x)) ** 2,
        np.einsum(",i->i", x[0], x),
    ),
    "cross": lambda x: (
        np.cross(x[:3], x[3:6]),
        np.cross(x.reshape(4, 3), [0, x[0], 1]),
        np.cross(grid(x), B.T**2, axis=0),
    ),
    "vector norms": lambda x: [np.linalg.norm(x - 0.1, order) for order in (None, 1, 2, 3, np.inf, -np.inf)],
    "matrix norms": lambda x: (
        [np.linalg.norm(grid(x), order) ** 2 for order in ("fro", 1, np.inf, -1)],
        np.linalg.norm(grid(x), axis=1, keepdims=True),
        linalg.norm(grid(x)),
    ),
    **{f"solve {n}": lambda x, n=n: np.linalg.solve(square(x, n), x[:n]) for n in (1, 2, 3, 5)},
    **{f"det {n}": lambda x, n=n: np.linalg.det(square(x, n)) for n in (1, 3, 6)},
    "a singular det": lambda x: np.linalg.det(np.outer(x[:3], x[3:6]) + np.diag([1, 0, 0])) + x[0] ** 2,
    "solve, with numbers": lambda x: (np.linalg.solve(Z, x[:7]) ** 2, np.linalg.solve(square(x, 3), B.T)),
    "solve, stacked": lambda x: np.linalg.solve(
        np.stack([square(x, 3), square(x, 3).T]), x[:6].reshape(2, 3, 1)
    ),
    "inv": lambda x: (np.linalg.inv(square(x, 2)), linalg.inv(square(x, 3)), np.linalg.inv(np.diag(x[:3]))),
    "slogdet": lambda x: [*np.linalg.slogdet(square(x, 4)), np.linalg.slogdet(-square(x, 3)).sign],
    "cholesky": lambda x: (
        np.linalg.cholesky(definite(x, 3) + np.triu(B[:3], 1)),
        linalg.cholesky(definite(x, 2)),
    ),
    "cho_solve": lambda x: [
        linalg.cho_solve(linalg.cho_factor(definite(x, 3), low), x[:3]) for low in (0, 1)
    ],
    "triangular": lambda x: [
        linalg.solve_triangular(square(x, 3) + np.eye(3), x[:3], trans, lower, unit)
        for trans, lower, unit in ((0, False, False), ("T", False, True), (1, True, False))
    ],
    "SciPy's solve": lambda x: (
        scipy.linalg.solve(square(x, 3), x[:3], transposed=True),
        linalg.solve(definite(x, 2) + np.tril(B[:2, :2], -1), x[:2], assume_a="pos"),
    ),
    "matrix_power": lambda x: [np.linalg.matrix_power(square(x, 2), k) for k in (-2, 0, 3)],
    **{
        name: lambda x, name=name: (getattr(special, name)(x), getattr(special, name)(x[0] * x[1]))
        for name in ("erfinv", "erfcinv", "ndtri", "logit", "entr", "loggamma", "exp10", "cosm1")
    },
    **{
        name: lambda x, name=name: getattr(special, name)(x[:6] * SPREAD)
        for name in ["erf", "erfc", "ndtr", "log_ndtr", "expit", "log_expit", "softplus", "exprel"]
    },
    **{
        name: lambda x, name=name: getattr(special, name)(x[:4] + np.array([0, -1, -3, 4]))
        for name in ("gamma", "gammaln", "digamma", "rgamma")
    },
    "erfcx": lambda x: special.erfcx(x[:4] * [-1, 1, 6, 100]),
    "polygamma": lambda x: special.polygamma(2, x + 1),
    **{
        name: lambda x, name=name: [
            getattr(special, name)(*two) for two in ((x[:6], x[6:]), (0.3, x), (x, 0.3))
        ]
        for name in [
            "beta",
            "betaln",
            "xlogy",
            "xlog1py",
            "rel_entr",
            "kl_div",
            "huber",
            "pseudo_huber",
            "boxcox",
            "boxcox1p",
            "inv_boxcox",
        ]
    },
    "boxcox at zero": lambda x: (
        special.boxcox(x, 0),
        special.xlogy(MASK * 1.0, x * MASK),
        special.inv_boxcox(x, 0),
    ),
    "logsumexp": lambda x: (logsumexp(x + 900), special.logsumexp(grid(x), 1, b=[1, 2, 3, 4], keepdims=True)),
    "softmax": lambda x: (
        special.softmax(grid(x), axis=0),
        special.log_softmax(x),
        special.softmax([x[0], 1]),
    ),
    "the normal distribution": lambda x: (
        [
            getattr(stats.norm, name)(x, x[0], scale=x[1] + 1)
            for name in ["pdf", "logpdf", "cdf", "sf", "logcdf", "logsf", "ppf"]
        ],
        stats.norm(1, 2).cdf(x),
    ),
    "interp": lambda x: (
        np.interp(x, NARROW, Y) ** 2,
        np.interp(x, NARROW, Y, 3, -3),
        np.interp(x, NARROW, Y, period=0.43),
    ),
    "interp of variables": lambda x: (
        np.interp(W, X, x[:7]) ** 2,
        np.interp(x[7:], NARROW + x[0] / 9, x[:7]),
    ),
    "interpn": lambda x: interpolate.interpn((X, X), Z, x.reshape(6, 2)),
    "splev": lambda x: [
        interpolate.splev(x, interpolate.splrep(NARROW, Y), *given) for given in ((), (1,), (0, 1), (0, 3))
    ],
    "a surface": lambda x, f=SURFACE: (
        f.ev(x[:6], x[6:]),
        f(x[0], x[1]),
        f(x[2], x[3], dx=1, grid=False),
    ),
    "a slope of a spline": lambda x, f=ARM.coupling: (
        f(x, 1),
        f.derivative()(x),
        f.antiderivative()(x[0]),
    ),
    "a model in a class": ARM,
    "a method": ARM.mass,
    "a partial": partial(lambda f, x: f(x) ** 2, ARM.coupling),
} | {
    own.__name__: own
    for own in (
        *(through_a_view, overlapping, copies_stay_apart, views_stay_together, layout_decides_on_views),
        *(an_element_is_no_view, repeated_places, outputs, a_loop, a_stencil, numbers_stay_numbers),
        *(into_data, into_an_identity, imported_names),
    )
}

_CURVES = {
    "CubicSpline": interpolate.CubicSpline(NARROW, Y),
    "a periodic spline": interpolate.CubicSpline(NARROW, np.r_[Y[:-1], Y[0]], bc_type="periodic"),
    "a spline of vectors": interpolate.CubicSpline(X, Z[:2], axis=1),
    "Pchip": interpolate.PchipInterpolator(X, Y),
    "Akima": interpolate.Akima1DInterpolator(X, Y),
    "a falling PPoly": interpolate.PPoly(Z[:3, :6], NARROW[::-1]),
    "BPoly": interpolate.BPoly(Z[:3, :6], X),
    "BSpline": interpolate.make_interp_spline(NARROW, Z[:, :2], k=3),
    "UnivariateSpline": interpolate.UnivariateSpline(NARROW, Y, k=4, s=0.1, ext="const"),
    "interp1d with ends": interpolate.interp1d(NARROW, Y, bounds_error=False, fill_value=(3, 4)),
    "interp1d beyond": interpolate.interp1d(NARROW, Z[:2], "quadratic", fill_value="extrapolate"),
    **{
        f"interp1d, {kind}": interpolate.interp1d(X, Y, kind)
        for kind in ("cubic", "nearest", "previous", "next", "zero")
    },
}
_FIELDS = {
    **{
        f"a grid, {how}": interpolate.RegularGridInterpolator((X, X[::-1]), Z, how)
        for how in ("linear", "nearest", "cubic")
    },
    "a grid, filled": interpolate.RegularGridInterpolator((NARROW, X), Z, bounds_error=False, fill_value=2),
    "a grid of vectors": interpolate.RegularGridInterpolator(
        (NARROW, X), CUBE[..., :2], "linear", False, None
    ),
}
WHOLE |= {name: lambda x, f=f: (f(x[:4].reshape(2, 2)) * x[4], f(x[5])) for name, f in _CURVES.items()}
WHOLE |= {
    name: lambda x, f=f: (f(x[:4].reshape(2, 2)) * x[4], f((x[5], x[6])), f([x[7], 0.5]))
    for name, f in _FIELDS.items()
}
WHOLE["a cube"] = lambda x, f=SOLID: f(x[:3])

# These have no rule for whole arrays, or none for all that they do.
SINGLY = {
    "searchsorted": lambda x: Y[np.searchsorted(X, x)] * x**2 + Y[np.digitize(x[0], X) - 3] * x,
    "cells of a table": lambda x: (
        Z[(6 * x).astype(int), np.floor(4 * x[0]).astype(int)] * x**2,
        Z[np.searchsorted(X, x[1])] * x[2],
    ),
    "kron": lambda x: np.kron(x[:3], x[3:5]) + np.average(x, weights=abs(W)),
    "a sum with where": lambda x: np.sum(x**2, where=MASK, initial=1.0),
    "a Series": lambda x: (
        (pd.Series(W) * x) ** 2,
        (x * pd.Series(W)).sum(),
        pd.Series(x).diff().dropna() ** 2,
    ),
    "a polynomial": lambda x: np.polynomial.Polynomial(W[:4], domain=(0, 1))(x) + np.poly1d(W[:3])(x),
    "flat": lambda x: (grid(x).flat[2:7] ** 2, x.conj() * x.real),
    "a diagonal in place": lambda x: (np.fill_diagonal(grid(x), x[1] ** 2), x)[1],
    "a view by a rule that is missing": lambda x: (np.rollaxis(grid(x), 1).__setitem__(0, x[1] ** 2), x)[1],
    "meshgrid": lambda x: np.multiply(*np.meshgrid(x[:2], x[2:5])),
    "multi_dot": lambda x: np.linalg.multi_dot([grid(x), B, grid(x)]),
    "strides": lambda x: linalg.toeplitz(x[:3]) ** 2 + linalg.circulant(x[3:6]),
    "vectorize": lambda x: np.vectorize(lambda v: v * v)(x) + np.take(Y, np.searchsorted(X, x[0])),
    "methods of a number": lambda x: x[0].sum() * x[1].item() + np.maximum.reduce([x, x * W]),
    "rosen": scipy.optimize.rosen,
    "another_name": another_name,
}
