"""The rows of a general LP."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.standard import Matrix
from fastdyn_kernels.lp import normal
from fastdyn_kernels.lp.normal import Compressed


def canonical(rows: sparse.csr_array) -> sparse.csr_array:
    """With no entry repeated."""
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def compressed(rows: sparse.csr_array) -> Compressed:
    rows = canonical(rows)
    parts = (rows.indptr, np.int64), (rows.indices, np.int32), (rows.data, float)
    return Compressed(*(np.require(part, kind, ["C", "W"]) for part, kind in parts))


class SparseMatrix:
    def __init__(self, rows: sparse.csr_array, pace: Pace) -> None:
        self._hold(compressed(rows), rows.shape[1], pace)

    @classmethod
    def of(cls, entries: Compressed, width: int, pace: Pace) -> "SparseMatrix":
        """From rows without repeated entries. SciPy's checks would cost a small problem an iteration."""
        matrix = cls.__new__(cls)
        matrix._hold(entries, width, pace)
        return matrix

    @classmethod
    def like(cls, matrix: Matrix, pace: Pace) -> "SparseMatrix":
        return matrix if isinstance(matrix, SparseMatrix) else cls(matrix.written_out(), pace)

    def _hold(self, entries: Compressed, width: int, pace: Pace) -> None:
        self.entries, self._width, self._pace = entries, width, pace
        self._work = 3 * (len(entries.data) + len(entries.indptr))

    def add_product(self, z: Floats, out: Floats, sign: float = 1.0) -> Floats:
        self._pace.spend(self._work)
        normal.add_product(self.entries, z, out, sign)
        return out

    def add_transposed(self, y: Floats, out: Floats, sign: float = 1.0) -> Floats:
        self._pace.spend(self._work)
        normal.add_transposed(self.entries, y, out, sign)
        return out

    @cached_property
    def _absolute(self) -> "SparseMatrix":
        return SparseMatrix.of(self.entries._replace(data=np.abs(self.entries.data)), self._width, self._pace)

    def absolute(self) -> "SparseMatrix":
        return self._absolute

    def written_out(self) -> sparse.csr_array:
        return sparse.csr_array(self.entries[::-1], (len(self.entries.indptr) - 1, self._width), copy=True)
