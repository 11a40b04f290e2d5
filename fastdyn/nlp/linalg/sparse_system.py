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
LEAST_SHIFT = 1e-18  # likewise, for twice the digits
LONG_CHAIN = 3000  # rows: a chain of more has eigenvalues near DUAL_SHIFT, which may then falsify the inertia
THIN = 30  # entries in a typical column of L, up to which twice the digits cost less than long refining
MOST_REFINEMENTS, FEW_REFINEMENTS = 8, 2  # each costs a solve; the second is for thin factors
AIM, USABLE = 1e-11, 1e-8  # residuals, as shares of the right side


def lower_diagonal(d: Floats) -> Floats:
    """A little more than d, so that repeated rows leave the equations solvable.

    It is less for many rows, as a long chain of them is nearly dependent and must still be solved as it is.
    """
    least = max(1e-11 * min(1.0, MOST_UNPAUSED / (len(d) + 1)) ** 3, LEAST_SHIFT)
    return np.where(d > 0, -min(least, 1e-15), -least) - d


class Factors(Protocol):
    def solve(self, right: Floats) -> Floats: ...


def _small(indices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(indices, np.int32)


class _Pattern:
    """Symmetric, with a full diagonal, and room for H, J and all that `earlier` holds."""

    K: Matrix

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
        while (values := self._pattern.values(H, J) if self._pattern else None) is None:
            self._pattern = _Pattern(H, J, self._pattern)
            self._ldl: LDL | None = None
            self._extended: LDL | None = None
            counts = self._pattern.analysis.counts.astype(float)
            self._thin = len(counts) > MOST_UNPAUSED and counts @ counts <= THIN * counts.sum()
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
        self._K.data = self._values
        if self._thin and (self._extended or len(d) > LONG_CHAIN):  # what was needed once will be again
            self._accurate = factors = self._extended = self._extended or LDL(self._analysis, True)
            self._regular = self._factor(factors, LEAST_SHIFT, 0.0)
        else:
            self._ldl = factors = self._ldl or LDL(self._analysis)
            self._regular = self._factor(factors, PRIMAL_SHIFT, DUAL_SHIFT)
        return self._regular and bool(np.count_nonzero(factors.pivots < 0) <= len(d))

    def _refined(self, factors: LDL, right: Floats, size: float) -> tuple[Floats, float]:
        """A solution by the regularised factors, and its largest residual."""
        both = factors.solve(right)
        residual, earlier = right - self._K @ both, list[tuple[Floats, Floats]]()
        for _ in range(FEW_REFINEMENTS if self._thin else MOST_REFINEMENTS):
            if not np.abs(residual).max() > AIM * size:
                break
            step = factors.solve(residual)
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
        self._factor(self._extended, LEAST_SHIFT, 0.0)
        return self._extended

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        right = np.concatenate((rx, rc))
        size, both, left = np.abs(right).max(), np.zeros(len(right)), np.inf
        if self._regular and self._ldl and not self._accurate:
            both, left = self._refined(self._ldl, right, size)
        if not left <= USABLE * size:
            with suppress(RuntimeError):  # singular: the regularised step is all there is
                self._accurate = self._accurate or self._accurately()
                exact = self._accurate.solve(right)
                both = exact if np.isfinite(exact).all() else both
        return both[: len(rx)], both[len(rx) :]
