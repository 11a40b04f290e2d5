"""Solving, inverting, determinants and Cholesky factors, for one matrix or a stack of them.

Pivoting branches, so it is kept out of the derivatives. The inverse B of A is computed with pivots and then
*frozen*: it has its value, and derivatives take it for a constant. With x₀ = B·b frozen too, and with
ΔA = A - frozen A, whose value is zero,

    x = x₀ + d - B·ΔA·d,   d = B·(b - A·x₀),        log|det A| = log|det B⁻¹| + tr E - tr(E²)/2,   E = B·A - I

hold up to terms of third order, so values and first and second derivatives are exact.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastdyn.nlp.derivatives.graph import ZERO
from fastdyn.nlp.derivatives.symbols import (
    FUNCTIONS,
    Operand,
    Symbol,
    apply,
    array,
    demoted,
    elementwise,
    graph_of,
    refuse,
)
from fastdyn_kernels.nlp.derivatives import tape as op

MOST_EXPANDED = 5  # rows of a determinant that is expanded by minors, which holds where it is zero too


class LogDeterminant(NamedTuple):
    sign: Operand
    logabsdet: Operand


def frozen(value: Operand) -> Operand:
    return elementwise(lambda cell: apply(op.FROZEN, cell) if type(cell) is Symbol else cell, value)


def _square(matrix: Operand) -> Operand:
    matrix = array(matrix)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise np.linalg.LinAlgError("The matrix is not square.")
    return matrix


def _transposed(A: Operand) -> Operand:
    return np.swapaxes(A, -1, -2)


def _entry(A: Operand, i: int, j: int) -> Operand:
    """As a matrix of one entry, which broadcasts."""
    return A[..., i : i + 1, j : j + 1]


def _is_zero(entry: Operand) -> bool:
    cell = entry[(0,) * entry.ndim]
    return entry.size == 1 and (cell.node == ZERO if type(cell) is Symbol else cell == 0)


def _eliminated(A: Operand) -> tuple[Operand, list[Operand]]:
    """The inverse by Gauss–Jordan with partial pivoting, and pivots whose product is the determinant."""
    n = A.shape[-1]
    table = np.concatenate([A, np.broadcast_to(np.eye(n), A.shape)], axis=-1)
    rows, pivots = [table[..., i : i + 1, :] for i in range(n)], []
    for k in range(n):
        sign: Operand = 1.0
        for i in range(k + 1, n):
            if not _is_zero(rows[i][..., :1]):
                swap = abs(rows[i][..., :1]) > abs(rows[k][..., :1])
                rows[k], rows[i] = np.where(swap, rows[i], rows[k]), np.where(swap, rows[k], rows[i])
                sign = np.where(swap, -sign, sign)
        pivots.append(sign * rows[k][..., :1])
        unit = np.divide(rows[k][..., 1:], rows[k][..., :1])
        rows = [unit if i == k else row[..., 1:] - row[..., :1] * unit for i, row in enumerate(rows)]
    return np.concatenate(rows, axis=-2), pivots


def _rounded(X: Operand, A: Operand, B: Operand) -> Operand:
    """X plus a zero that carries rounding. LAPACK's error reaches entries that ours may spare."""
    fixed = frozen(X)
    zero = np.sum(abs(A), axis=-2, keepdims=True) @ (fixed - fixed)
    return X + np.sum(abs(B), axis=-1, keepdims=True) * zero


def _solved(A: Operand, Y: Operand) -> Operand:
    if graph_of(A) is None:
        B = np.linalg.inv(A)
        return _rounded(B @ Y, A, B)
    if A.shape[-1] == 1:
        return Y / A
    if A.shape[-1] == 2:  # Cramer's rule is stable at this size
        (a, b, c, d), y, z = (_entry(A, i, j) for i in (0, 1) for j in (0, 1)), Y[..., :1, :], Y[..., 1:, :]
        X = np.concatenate([d * y - b * z, a * z - c * y], axis=-2) / (a * d - b * c)
        return _rounded(X, np.ones((1, 2)), np.ones((1, 1)))
    fixed = frozen(A)
    B = frozen(_eliminated(fixed)[0])
    first = frozen(B @ Y)
    d = B @ (Y - A @ first)
    return _rounded(first + (d - B @ ((A - fixed) @ d)), fixed, B)


def _solve(a: Operand, b: Operand) -> Operand:
    A, b = _square(a), array(b)
    if b.shape[-min(b.ndim, 2)] != A.shape[-1]:
        raise ValueError("The shapes do not match.")
    return _solved(A, b[:, None])[..., 0] if b.ndim == 1 else _solved(A, b)


def _inv(a: Operand, overwrite_a: bool = False, check_finite: bool = True) -> Operand:
    A = _square(a)
    return _solved(A, np.eye(A.shape[-1]))


def _expanded(A: Operand) -> Operand:
    n, entries = A.shape[-1], np.moveaxis(A, (-2, -1), (0, 1))

    @cache
    def minor(columns: tuple[int, ...]) -> Operand:
        """Of the last rows."""
        total: Operand = 0.0 if columns else 1.0
        for k, j in enumerate(columns):
            term = entries[n - len(columns), j] * minor(columns[:k] + columns[k + 1 :])
            total = total - term if k % 2 else total + term
        return total

    return minor(tuple(range(n)))


def _factored(A: Operand) -> tuple[Operand, Operand]:
    """Frozen pivots along the last axis, and what log|det A| has beyond that of their product."""
    B, pivots = _eliminated(frozen(A))
    E = frozen(B) @ A - np.eye(A.shape[-1])
    change = np.sum(E * (np.eye(A.shape[-1]) - _transposed(E) / 2), axis=(-2, -1))
    return frozen(np.concatenate(pivots, axis=-1)[..., 0, :]), change


def _det(a: Operand, overwrite_a: bool = False, check_finite: bool = True) -> Operand:
    A = _square(a)
    if A.shape[-1] <= MOST_EXPANDED:
        return _expanded(A)
    pivots, change = _factored(A)
    return np.prod(pivots, axis=-1) * np.exp(change)


def _slogdet(a: Operand) -> LogDeterminant:
    pivots, change = _factored(_square(a))
    return LogDeterminant(np.prod(np.sign(pivots), axis=-1), np.sum(np.log(abs(pivots)), axis=-1) + change)


def _cholesky(a: Operand, upper: bool = False) -> Operand:
    """Column by column, from the one triangle that LAPACK reads."""
    A = _transposed(_square(a)) if upper else _square(a)
    L = A[..., :0]
    for j in range(A.shape[-1]):
        rest = A[..., j:, j : j + 1]
        if j:
            rest = rest - L[..., j:, :] @ _transposed(L[..., j : j + 1, :])
        root = np.sqrt(rest[..., :1, :])
        column = np.concatenate([np.zeros((*A.shape[:-2], j, 1)), root, rest[..., 1:, :] / root], axis=-2)
        L = np.concatenate([L, column], axis=-1)
    return _transposed(L) if upper else L


def _solve_triangular(
    a: Operand,
    b: Operand,
    trans: Operand = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Operand:
    A, b = _square(a), array(b)
    A, lower = (A, lower) if trans in (0, "N") else (_transposed(A), not lower)
    Y = b[:, None] if b.ndim == 1 else b
    A, Y = (A, Y) if lower else (A[..., ::-1, ::-1], Y[..., ::-1, :])
    rows: list[Operand] = []
    for i in range(A.shape[-1]):
        rest = Y[..., i : i + 1, :] - (A[..., i : i + 1, :i] @ np.concatenate(rows, axis=-2) if i else 0.0)
        rows.append(rest if unit_diagonal else rest / _entry(A, i, i))
    X = np.concatenate(rows if lower else rows[::-1], axis=-2)
    return X[..., 0] if b.ndim == 1 else X


def _scipy_solve(
    a: Operand,
    b: Operand,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Operand:
    A = _square(a)
    if assume_a in ("sym", "her", "pos", "symmetric", "hermitian", "positive definite"):
        below = np.tri(A.shape[-1], dtype=bool)
        A = np.where(below if lower else below.T, A, _transposed(A))
    elif assume_a not in (None, "gen", "general"):
        refuse([a, b], f"it calls solve with assume_a={assume_a!r}")
    return _solve(_transposed(A) if transposed else A, b)


def _scipy_cholesky(
    a: Operand, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Operand:
    return _cholesky(a, not lower)


def _cho_factor(
    a: Operand, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> tuple:
    return _cholesky(a, not lower), lower


def _cho_solve(
    c_and_lower: tuple, b: Operand, overwrite_b: bool = False, check_finite: bool = True
) -> Operand:
    factor, lower = c_and_lower
    return _solve_triangular(factor, _solve_triangular(factor, b, int(not lower), lower), int(lower), lower)


def _lu_solve(
    lu_and_piv: tuple, b: Operand, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Operand:
    """Factors of variables are the matrix itself, with no pivots."""
    from scipy.linalg import lu_solve

    A, pivots = lu_and_piv
    A = A if pivots is None else np.linalg.inv(lu_solve((demoted(A), pivots), np.eye(len(A))))
    return _solve(_transposed(A) if trans else A, b)


def _matrix_power(a: Operand, n: int) -> Operand:
    A = _square(a) if n >= 0 else _inv(a)
    if abs(n) < 2:
        return A if n else np.broadcast_to(np.eye(A.shape[-1]), A.shape).copy()
    half = _matrix_power(A, abs(n) // 2)
    return half @ half @ A if n % 2 else half @ half


FUNCTIONS |= {
    "numpy.linalg.solve": _solve,
    "numpy.linalg.inv": _inv,
    "numpy.linalg.det": _det,
    "numpy.linalg.slogdet": _slogdet,
    "numpy.linalg.cholesky": _cholesky,
    "numpy.linalg.matrix_power": _matrix_power,
    "scipy.linalg.solve": _scipy_solve,
    "scipy.linalg.inv": _inv,
    "scipy.linalg.det": _det,
    "scipy.linalg.cholesky": _scipy_cholesky,
    "scipy.linalg.solve_triangular": _solve_triangular,
    "scipy.linalg.lu_factor": lambda a, overwrite_a=False, check_finite=True: (_square(a).copy(), None),
    "scipy.linalg.lu_solve": _lu_solve,
    "scipy.linalg.cho_factor": _cho_factor,
    "scipy.linalg.cho_solve": _cho_solve,
}
