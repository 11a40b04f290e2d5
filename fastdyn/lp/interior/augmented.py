"""Newton's equations of a general LP, by a sparse L·D·Lᵀ of the augmented system.

Most variables are eliminated beforehand, which leaves the normal matrix C·Θ·Cᵀ. Those that the Hessian ties
to others are kept, and so are dense columns, which would fill that matrix:

    [C·Θ·Cᵀ + δ,  C_kept;  C_keptᵀ,  -Q - 1/θ - ρ]

The small terms δ and ρ let every pivot keep its sign in any order. Iterative refinement takes their error out
again. Where it cannot, all variables are kept and the factors get 32 digits.

Vanderbei, "Symmetric quasidefinite matrices", SIAM J. Optim. 5 (1995).
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.interior.ldl import LDL, Analysis, Indices
from fastdyn.lp.interior.sparse_matrix import SparseMatrix, compressed
from fastdyn.lp.standard import Adaptive, Factorisation, Standard, dot
from fastdyn_kernels.lp import normal
from fastdyn_kernels.lp.normal import Assembly, Compressed

Mask = NDArray[np.bool_]

_LONG = 40  # entries, above which a column may be better kept
_FAR = 1e6  # a variable with no bound nearer than this is as good as free
_BOUNDED, _FREE = 1e-13, 1e-7  # ρ; a free variable has nothing else to keep its θ finite
_DEFINITE, _INDEFINITE, _EXTENDED = 1e-12, 1e-9, 1e-14  # δ and least ρ, if none, some or all are kept
_ROUNDING = 1e-15  # the share by which the normal matrix's diagonal grows, so that rows may be dependent
_CALLS = 5000  # the steps that Python adds to a solve


class _Pattern:
    """The matrix above for one choice of the kept variables. They are numbered after the rows."""

    def __init__(
        self, C: SparseMatrix, lengths: Indices, kept: Mask, ties: sparse.csr_array | None, pace: Pace
    ) -> None:
        """`lengths` are those of the columns that can move, and `ties` is the Hessian less its diagonal."""
        self.kept, self._C, m = np.flatnonzero(kept), C.entries, len(C.entries.indptr) - 1
        lengths, size = lengths * ~kept, m + len(self.kept)
        self._starts = np.concatenate(([0], lengths.cumsum()))
        if len(self.kept):
            border = C.written_out()[:, self.kept]
            H = sparse.eye_array(len(self.kept), format="csr")
            H = H if ties is None else H - ties[self.kept][:, self.kept]
            pace.spend(30 * len(C.entries.data))
            blocks = [[sparse.eye_array(m, format="csr"), border], [border.T.tocsr(), H]]
            self._given = compressed(sparse.block_array(blocks, format="csr"))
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
        self.analysis = Analysis(self._K, pace)
        factor, solve = self.analysis.work()
        self.factor_work, self.solve_work = (
            factor + pairs / 2,
            solve + 3 * len(C.entries.data) + 5 * len(kept),
        )

    def columns(self, order: Indices) -> tuple[Compressed, Indices]:
        """Those that are eliminated, with their rows in this order; and where they hold each entry of C."""
        columns = Compressed(self._starts, np.empty(self._starts[-1], np.int32), np.empty(self._starts[-1]))
        twins = np.empty(len(self._C.data), np.int64)
        normal.transpose(self._C, order, columns, self._starts.copy(), twins)
        return columns, twins

    def constants(self) -> tuple[Indices, Floats, Indices]:
        """Where L's blocks hold the kept variables' entries, their values, and where their diagonal is."""
        given, m = self._given, len(self._C.indptr) - 1
        rows = np.arange(len(given.indptr) - 1).repeat(np.diff(given.indptr))
        places = self.analysis.layout[1][np.arange(len(rows)) + (self._K.indptr - given.indptr)[rows]]
        held = (places >= 0) & (rows != given.indices)
        return places[held], given.data[held], places[rows == given.indices][m:]


def _cheapest(pattern: Callable[[Mask], _Pattern], lengths: Indices, tied: Mask, rows: int) -> _Pattern:
    """Keep the long columns if that saves much work, as it costs some accuracy.

    If the rows outnumber the columns that join any, all of those count as long.
    """
    sizes = (lengths * ~tied).astype(float)
    long = sizes > (1 if np.count_nonzero(sizes > 1) < rows else _LONG)
    if not long.any():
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


class Augmented(Adaptive):
    """With `extended` precision it is slower, but needs next to no regularisation."""

    rho = 1e-30

    def __init__(self, problem: Standard, extended: bool) -> None:
        self._C, self._pace = SparseMatrix.like(problem.C, problem.pace), problem.pace
        self._moves, self.rough = problem.low < problem.high, extended
        lengths = np.bincount(self._C.entries.indices, minlength=len(problem.c)) * self._moves
        self._curvature, tied, ties = np.zeros(len(lengths)), np.zeros(len(lengths), bool), None
        if problem.Q:
            Q = problem.Q.written_out()
            self._curvature, below = Q.diagonal(), sparse.tril(Q, -1)
            ties = (below + below.T).tocsr()
            tied = self._moves & (abs(ties) @ self._moves > 0)
        self._pattern = lambda kept: _Pattern(self._C, lengths, kept, ties, self._pace)
        self._extended = False
        if extended:
            self.sharpen()
        else:
            free = np.minimum(-problem.low, problem.high) > _FAR
            K, rho = _cheapest(self._pattern, lengths, tied, len(problem.d)), np.where(free, _FREE, _BOUNDED)
            rho[K.kept] = np.maximum(rho[K.kept], _INDEFINITE)
            self._use(K, rho, _INDEFINITE if len(K.kept) else _DEFINITE)

    def sharpen(self) -> bool:
        if self._extended:
            return False
        self._extended = True
        self._use(self._pattern(self._moves), np.full(len(self._moves), _EXTENDED), _EXTENDED)
        return True

    def _use(self, K: _Pattern, rho: Floats, delta: float) -> None:
        analysis, m = K.analysis, len(self._C.entries.indptr) - 1
        self._factors, self._S = LDL(analysis, self._extended), analysis.layout[0]
        self._kept, self._rho, self._delta = K.kept, rho + self._curvature, delta
        self._columns, twins = K.columns(analysis.order)
        self._theta, self._right = np.zeros(len(rho)), np.zeros(len(analysis.order))
        self._assembly = Assembly(analysis.order, twins, self._theta, np.empty(len(analysis.order), np.int32))
        if len(K.kept):
            self._constants, self._kept_pivots, self._kept_rho = (
                K.constants(),
                analysis.place[m:],
                rho[K.kept],
            )
        self.correctors = min(int(np.log2(1 + K.factor_work / (K.solve_work + _CALLS))), 4)

    def factor(self, theta: Floats) -> None:
        np.divide(theta, 1 + theta * self._rho, out=self._theta)
        (blocks, least), kept, column = self._factors.blank(), self._kept, 0
        if len(kept):
            places, values, diagonal = self._constants
            weights = np.minimum(1 / theta[kept], 1e40)
            blocks[places], blocks[diagonal] = values, -weights - self._rho[kept]
            least[self._kept_pivots], self._theta[kept] = -weights - self._kept_rho, 0.0
        parts = self._C.entries, self._columns, self._assembly, self._S, blocks, least, self._delta, _ROUNDING
        while (column := normal.assemble(*parts, column, deadline.PIECE)) < len(least):
            self._pace.spend(deadline.PIECE)
        self._factors.decompose()

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        both, kept, m = self._right, self._kept, len(dy)
        both[:m] = residual
        self._C.add_product(np.multiply(self._theta, right, out=dz), both, -1.0)
        if len(kept):
            both[m:] = -right[kept]
        both = self._factors.solve(both)
        dy[:], dz[:] = both[:m], right
        self._C.add_transposed(dy, dz)
        dz *= self._theta
        if len(kept):
            dz[kept] = both[m:]


def factorisations(problem: Standard) -> list[Callable[[], Factorisation]]:
    return [partial(Augmented, problem, extended) for extended in (False, True)]
