"""Which variables of a general LP to eliminate before factorising, and the pattern that this leaves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.interior.ldl import Analysis, Indices
from fastdyn.lp.interior.sparse_matrix import SparseMatrix, compressed
from fastdyn.lp.standard import dot
from fastdyn_kernels.lp import normal
from fastdyn_kernels.lp.normal import Compressed

Mask = NDArray[np.bool_]

_LONG = 40  # entries, above which a column may be better kept


def full_columns(lengths: Indices, rows: int) -> Mask:
    """Nearly full ones, if there are so many that keeping them cannot save the normal matrix from filling."""
    full: Mask = lengths > max(_LONG, rows / 5)
    return full & (2 * np.count_nonzero(full) >= rows)


class Pattern:
    """The matrix of `augmented` for one choice of the kept variables. They are numbered after the rows.

    Its `full` columns are left to dense algebra.
    """

    def __init__(
        self, C: SparseMatrix, lengths: Indices, kept: Mask, ties: sparse.csr_array | None, pace: Pace
    ) -> None:
        """`lengths` are those of the columns that can move, and `ties` is the Hessian less its diagonal."""
        self.kept, self._C, m = np.flatnonzero(kept), C.entries, len(C.entries.indptr) - 1
        full = full_columns(lengths, m) & (not len(self.kept))
        self.full, lengths, size = np.flatnonzero(full), lengths * ~(kept | full), m + len(self.kept)
        self._starts = np.concatenate(([0], lengths.cumsum()))
        if len(self.kept):
            border = C.written_out()[:, self.kept]
            H = sparse.eye_array(len(self.kept), format="csr")
            H = H if ties is None else H - ties[self.kept][:, self.kept]
            pace.spend(30 * len(C.entries.data))
            blocks = [[sparse.eye_array(m, format="csr"), border], [border.T.tocsr(), H]]
            self._given = compressed(sparse.block_array(blocks, format="csr"))
        elif len(self.full):
            self._given = Compressed(
                m * np.arange(m + 1), np.tile(np.arange(m, dtype=np.int32), m), np.zeros(m * m)
            )
        else:
            self._given = Compressed(np.arange(m + 1), np.arange(m, dtype=np.int32), np.ones(m))
        pairs, row, seen = int(lengths @ lengths), 0, np.zeros(size, np.int64)
        room = min(pairs, 20 * len(C.entries.data)) + len(self._given.data) + size + 1
        K = Compressed(np.zeros(size + 1, np.int64), np.empty(room, np.int32), np.empty(0))
        columns = self.columns(np.arange(m))[0]
        pace.spend(20 * (len(C.entries.data) + len(self._given.data)))
        while (row := normal.pattern(C.entries, columns, self._given, K, seen, row, deadline.PIECE)) < size:
            if K.indptr[row] + size >= len(K.indices):
                K = K._replace(indices=np.concatenate((K.indices, np.empty_like(K.indices))))
            pace.spend(deadline.PIECE)
        self._K = K._replace(indices=K.indices[: K.indptr[-1]])
        self.analysis, self.pairs = Analysis(self._K, pace), (pairs + int(self._starts[-1])) // 2
        factor, solve = self.analysis.work()
        self.factor_work, self.solve_work = (
            factor + pairs / 2 + len(self.full) * m * m / 40,
            solve + 3 * len(C.entries.data) + 5 * len(kept),
        )

    def columns(self, order: Indices) -> tuple[Compressed, Indices]:
        """Those that are eliminated, with their rows in this order; and where they hold each entry of C."""
        columns = Compressed(self._starts, np.empty(self._starts[-1], np.int32), np.empty(self._starts[-1]))
        twins = np.empty(len(self._C.data), np.int64)
        normal.transpose(self._C, order, columns, self._starts.copy(), twins)
        return columns, twins

    def constants(self, curvature: Floats) -> tuple[Indices, Floats]:
        """Where L's blocks hold the kept variables' entries, and their values without 1/θ."""
        given, m = self._given, len(self._C.indptr) - 1
        rows = np.arange(len(given.indptr) - 1).repeat(np.diff(given.indptr))
        places = self.analysis.layout[1][np.arange(len(rows)) + (self._K.indptr - given.indptr)[rows]]
        values = np.where(rows == given.indices, np.r_[np.zeros(m), -curvature[self.kept]][rows], given.data)
        return places[places >= 0], values[places >= 0]

    def diagonal(self) -> Indices:
        """Where they hold each pivot."""
        S, place = self.analysis.layout[0], self.analysis.place
        s = S.owner[place]
        return S.offsets[s] + (place - S.firsts[s]) * (S.starts[s + 1] - S.starts[s] + 1)


def cheapest(pattern: Callable[[Mask], Pattern], lengths: Indices, tied: Mask, rows: int) -> Pattern:
    """Keep the long columns if that saves much work, as it costs some accuracy.

    If the rows outnumber the columns that join any, all of those count as long.
    """
    sizes = (lengths * ~tied).astype(float)
    long = sizes > (1 if np.count_nonzero(sizes > 1) < rows else _LONG)
    if not long.any() or (not tied.any() and full_columns(lengths, rows).any()):
        return pattern(tied)
    slight, least = 50.0 * lengths.sum() + 1e5, dot(sizes, sizes) / 2 + sizes.max() ** 3 / 90
    plain = pattern(tied) if least <= slight else None
    if plain and plain.factor_work <= slight:
        return plain
    bordered = pattern(tied | long)
    if not plain and bordered.factor_work < least:
        return bordered
    plain = plain or pattern(tied)
    return bordered if bordered.factor_work < 0.5 * plain.factor_work else plain
