"""Derivatives are dense arrays, SciPy's sparse ones, or any object with `@`, `.T @` and `tocsr()`."""

from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats

Matrix = Any  # SciPy's sparse arrays have no type that mypy knows

# Variables and rows together.
ALWAYS_DENSE = 200  # up to here the fixed costs of sparse arrays outweigh what they save
MOST_DENSE = 4000  # a KKT matrix of 128 MB
DENSE_SHARE = 0.1  # a matrix this full has nearly full factors


def prefer_dense(n: int, m: int, entries: int) -> bool:
    """For a Jacobian and a Hessian that have so many entries between them."""
    return n + m <= ALWAYS_DENSE or (n + m <= MOST_DENSE and entries > DENSE_SHARE * n * (n + m))


def general(M: Matrix) -> Matrix:
    return M if type(M) is np.ndarray else M.tocsr()


def stored(M: Matrix, dense: bool) -> Matrix:
    if type(M) is np.ndarray:
        return M if dense else sparse.csr_array(M)
    return M.tocsr().toarray() if dense else M.tocsr()


def scaled(M: Matrix, rows: Floats, columns: Floats) -> Matrix:
    if type(M) is np.ndarray:
        return M * (rows[:, None] * columns)
    data = M.data * np.repeat(rows, np.diff(M.indptr)) * columns[M.indices]
    return sparse.csr_array((data, M.indices, M.indptr), M.shape)


def row_sizes(M: Matrix, columns: Floats) -> Floats:
    """The largest entry of each row, once the columns are scaled."""
    if type(M) is np.ndarray:
        return np.maximum.reduce(np.abs(M * columns), 1)
    sizes, filled = np.zeros(M.shape[0]), np.diff(M.indptr) > 0
    sizes[filled] = np.maximum.reduceat(np.abs(M.data * columns[M.indices]), M.indptr[:-1][filled])
    return sizes


def column_sizes(M: Matrix, rows: Floats) -> Floats:
    """The largest entry of each column, once the rows are scaled."""
    if type(M) is np.ndarray:
        return np.maximum.reduce(np.abs(M.T * rows), 1)
    sizes = np.zeros(M.shape[1])
    np.maximum.at(sizes, M.indices, np.abs(M.data * np.repeat(rows, np.diff(M.indptr))))
    return sizes


def column_squares(M: Matrix) -> Floats:
    M = general(M)
    return np.asarray((M * M).sum(axis=0))


def entries(M: Matrix) -> Floats:
    return M.ravel() if type(M) is np.ndarray else M.data.ravel()


def finite(M: Matrix) -> bool:
    return bool(np.logical_and.reduce(np.isfinite(M if type(M) is np.ndarray else M.data), None))


def zeros(n: int, dense: bool) -> Matrix:
    return np.zeros((n, n)) if dense else sparse.csr_array((n, n))


def shifted(H: Matrix, shift: float) -> Matrix:
    n = H.shape[0]
    return H + shift * np.eye(n) if type(H) is np.ndarray else H.tocsr() + shift * sparse.eye_array(n)
