"""Newton's equations of a general LP, by SuperLU on the augmented system."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fastdyn.core.checks import Floats
from fastdyn.lp.standard import Factorisation, Standard


class SparseMatrix:
    def __init__(self, rows: Any) -> None:
        self.rows, self._columns = rows, rows.T
        self._absolute: SparseMatrix | None = None

    def add_product(self, z: Floats, out: Floats, sign: float = 1.0) -> Floats:
        out += sign * (self.rows @ z)
        return out

    def add_transposed(self, y: Floats, out: Floats, sign: float = 1.0) -> Floats:
        out += sign * (self._columns @ y)
        return out

    def absolute(self) -> "SparseMatrix":
        self._absolute = self._absolute or SparseMatrix(abs(self.rows))
        return self._absolute


class Augmented:
    """[-1/θ - ρ, Cᵀ; C, δ] is quasi-definite, so any symmetric order works and the first one is kept.

    With `pivoting`, rows are exchanged too. That fills in more, but needs next to no regularisation.
    """

    rho, rough = 1e-30, True

    def __init__(self, rows: Any, problem: Standard, pivoting: bool) -> None:
        self._moves = np.flatnonzero(problem.low < problem.high)
        C, self._pivoting, self._delta = rows[:, self._moves], pivoting, 1e-14 if pivoting else 1e-9
        identities = [sparse.eye_array(size) for size in C.shape]
        K = sparse.block_array([[-identities[1], C.T], [C, identities[0]]], format="csc")
        self._order = np.arange(K.shape[0])
        if not pivoting and K.shape[0]:
            self._order = np.argsort(self._symmetric(K, "MMD_AT_PLUS_A").perm_c)
        self._K = K[self._order][:, self._order].tocsc()
        self._K.sort_indices()
        self._diagonal = np.flatnonzero(
            self._K.indices == np.repeat(np.arange(K.shape[0]), np.diff(self._K.indptr))
        )
        self._lu: Any = None

    @staticmethod
    def _symmetric(K: Any, order: str) -> Any:
        return splu(K, order, diag_pivot_thresh=0.0, relax=1, panel_size=4, options={"SymmetricMode": True})

    def factor(self, theta: Floats) -> None:
        weights, self._lu = -np.minimum(1 / theta[self._moves], 1e40), None
        for delta in self._delta * np.array([1, 1e2, 1e4]) if len(self._order) else ():
            diagonal = np.r_[weights - delta, np.full(len(self._order) - len(weights), delta)]
            self._K.data[self._diagonal] = diagonal[self._order]
            try:
                self._lu = splu(self._K) if self._pivoting else self._symmetric(self._K, "NATURAL")
                return
            except RuntimeError:  # a pivot was exactly zero
                continue

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        both = np.concatenate([-right[self._moves], residual])
        both[self._order] = self._lu.solve(both[self._order]) if self._lu else 0.0
        dz[:] = 0.0
        dz[self._moves], dy[:] = both[: len(self._moves)], both[len(self._moves) :]


def factorisations(rows: Any, problem: Standard) -> list[Callable[[], Factorisation]]:
    return [partial(Augmented, rows, problem, pivoting) for pivoting in (False, True)]
