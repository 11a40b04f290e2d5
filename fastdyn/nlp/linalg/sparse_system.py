"""Newton's equations as one sparse matrix, whose pattern and order are found once.

The matrix is regularised toward a quasi-definite one, which has an L·D·Lᵀ in any order (Vanderbei, 1995),
and the pivots' signs are the inertia. The factors then precondition the true equations. A long chain has a
few eigenvalues below the regularisation, on which plain refinement stalls, so corrections are combined for
the least residual (the GCR method of Eisenstat, Elman and Schultz, 1983).
"""

from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Watched, check
from fastdyn.lp.interior.ldl import LDL, Analysis
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn_kernels.nlp.linalg.assembly import scatter

MOST_UNPAUSED = 1000  # rows for SuperLU, which cannot be stopped: under a second even if it fills up
PRIMAL_SHIFT, DUAL_SHIFT = 1e-9, 1e-8  # near √rounding: pivots stay safe, and refinement still converges
MOST_REFINEMENTS = 8  # each costs a solve; beyond this the accurate factors are cheaper
AIM, USABLE = 1e-11, 1e-8  # residuals, as shares of the right side


def lower_diagonal(d: Floats) -> Floats:
    """A little more than d, so that repeated rows leave the equations solvable."""
    return np.where(d > 0, -1e-15, -1e-11) - d


class Factors(Protocol):
    def solve(self, right: Floats) -> Floats: ...


def _small(indices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(indices, np.int32)


class _Pattern:
    """Symmetric, with a full diagonal, and room for H, J and all that `earlier` holds."""

    def __init__(self, H: Matrix, J: Matrix, earlier: "_Pattern | None") -> None:
        size, every = sum(J.shape), np.arange(sum(J.shape), dtype=np.int32)
        starts = np.concatenate((H.indptr, J.indptr[1:] + H.indptr[-1]))
        columns = np.concatenate((H.indices[: H.indptr[-1]], J.indices[: J.indptr[-1]]))
        K = sparse.csr_array((np.ones(len(columns), bool), columns, starts), (size, size))
        check()
        K = K + K.T + (earlier.K.astype(bool) if earlier and earlier.K.nnz else K)
        K = (K + sparse.eye_array(size, dtype=bool, format="csr")).tocsr()
        K.sort_indices()
        check()
        starts, columns = _small(K.indptr), _small(K.indices)
        numbered = sparse.csr_array((np.arange(K.nnz, dtype=np.int32), columns, starts), K.shape)
        self.K = sparse.csr_array((np.ones(K.nnz), columns, starts), K.shape)
        self._parts = starts, columns, numbered.tocsc().data, np.zeros(size, np.int32)
        self.diagonal = np.flatnonzero(columns == np.repeat(every, np.diff(starts)))
        self.analysis = Analysis(self.K, Watched())

    def values(self, H: Matrix, J: Matrix) -> Floats | None:
        """None if an entry has no place."""
        values = np.zeros(self.K.nnz)
        for M, top in (H, 0), (J, H.shape[0]):
            data = np.asarray(M.data, float)
            if not scatter(*self._parts, values, _small(M.indptr), _small(M.indices), data, top):
                return None
        return values


def _pivoted(K: Matrix) -> Factors:
    from scipy.sparse.linalg import splu

    return splu(K.tocsc())


def factorised(K: Matrix) -> Factors:
    """For a symmetric K with no zero on its diagonal, accurately: by pivoting, or with twice the digits."""
    if K.shape[0] <= MOST_UNPAUSED:
        return _pivoted(K)
    blocks = K.tocsr(), sparse.csr_array((0, K.shape[0]))
    pattern = _Pattern(*blocks, None)
    factors, values = LDL(pattern.analysis, True), pattern.values(*blocks)
    assert values is not None
    factors.factor(values)
    return factors


class Sparse:
    """Where refinement cannot undo the regularisation, a more accurate factorisation solves."""

    def __init__(self) -> None:
        self._pattern: _Pattern | None = None
        self._blocks: tuple[Matrix, Matrix] = (
            None,
            None,
        )  # as given last, and again while the inertia is wrong

    def _assemble(self, H: Matrix, J: Matrix) -> None:
        self._blocks, H, J = (None, None), H.tocsr(), J.tocsr()
        while (values := self._pattern and self._pattern.values(H, J)) is None:
            self._pattern = _Pattern(H, J, self._pattern)
            self._ldl = LDL(self._pattern.analysis)
            self._extended: LDL | None = None
        assert self._pattern
        self._K, self._at, self._analysis = self._pattern.K, self._pattern.diagonal, self._pattern.analysis
        self._values, self._own = values, values[self._at]

    def _factor(self, factors: LDL, primal: float, dual: float) -> bool:
        """With these shifts. Whether there are factors."""
        shifted = self._diagonal.copy()
        shifted[: self._n] += primal
        shifted[self._n :] -= dual
        self._values[self._at] = shifted
        factors.factor(self._values)
        self._values[self._at] = self._diagonal
        return bool(np.isfinite(factors.pivots).all() and factors.pivots.all())

    def factor(self, H: Matrix, J: Matrix, w: Floats, d: Floats) -> bool:
        if H is not self._blocks[0] or J is not self._blocks[1]:
            self._assemble(H, J)
        self._blocks, self._n = (H, J), len(w)
        self._diagonal = self._own + np.concatenate((w, lower_diagonal(d)))
        self._accurate: Factors | None = None
        self._regular = self._factor(self._ldl, PRIMAL_SHIFT, DUAL_SHIFT)
        self._K.data = self._values
        return self._regular and bool(np.count_nonzero(self._ldl.pivots < 0) <= len(d))

    def _refined(self, right: Floats, size: float) -> tuple[Floats, float]:
        """A solution by the regularised factors, and its largest residual."""
        both = self._ldl.solve(right)
        residual, earlier = right - self._K @ both, []
        for _ in range(MOST_REFINEMENTS):
            if not np.abs(residual).max() > AIM * size:
                break
            step = self._ldl.solve(residual)
            change = self._K @ step
            for other, its in earlier:
                share = change @ its
                step -= share * other
                change -= share * its
            if not 0 < (length := np.sqrt(change @ change)) < np.inf:
                break
            earlier.append((step / length, change / length))
            share = residual @ change / length**2
            both += share * step
            residual -= share * change
        if len(earlier) > 1:  # the recurrence drifts
            residual = right - self._K @ both
        return both, np.abs(residual).max()

    def _accurately(self) -> Factors:
        if self._K.shape[0] <= MOST_UNPAUSED:
            return _pivoted(self._K)
        self._extended = self._extended or LDL(self._analysis, True)
        self._factor(self._extended, 1e-18, 0.0)
        return self._extended

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        right = np.concatenate((rx, rc))
        size, both, left = np.abs(right).max(), np.zeros(len(right)), np.inf
        if self._regular and not self._accurate:
            both, left = self._refined(right, size)
        if not left <= USABLE * size:
            with suppress(RuntimeError):  # singular: the regularised step is all there is
                self._accurate = self._accurate or self._accurately()
                exact = self._accurate.solve(right)
                both = exact if np.isfinite(exact).all() else both
        return both[: len(rx)], both[len(rx) :]
