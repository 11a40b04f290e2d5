"""Newton's equations, [H + w, Jᵀ; J, -d]·(Δx, Δy) = (rx, rc) with diagonal w and d, and their inertia.

The inertia is right if there are as many negative eigenvalues as rows. Then H + w is positive definite
along the constraints, and the step heads for a minimum (Gould, 1985).

A dense system is factorised with the pivots of Bunch and Kaufman (1977). The search for the shift that
corrects the inertia is that of Wächter and Biegler (2006), with their factors.
"""

from typing import Protocol

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.linalg.sparse_system import lower_diagonal

FIXED = 1e100  # as w it pins a variable; as d it drops a row


class System(Protocol):
    def factor(self, H: Matrix, J: Matrix, w: Floats, d: Floats) -> bool:
        """Whether the inertia is right."""

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]: ...


class Dense:
    """LAPACK's symmetric indefinite factorisation."""

    def __init__(self) -> None:
        from scipy.linalg import lapack

        self._lapack = lapack

    def factor(self, H: Matrix, J: Matrix, w: Floats, d: Floats) -> bool:
        n, size = len(w), len(w) + len(d)
        K = np.zeros((size, size))
        K[:n, :n], K[n:, :n] = H, J
        diagonal = K.ravel()[:: size + 1]
        diagonal[:n] += w
        diagonal[n:] = lower_diagonal(d)
        self._ldl, self._pivots, singular = self._lapack.dsytrf(K.T, lwork=64 * size, overwrite_a=True)
        single = self._pivots > 0  # a pivot of two rows has one eigenvalue of each sign
        negative = np.count_nonzero(self._ldl.diagonal()[single] < 0) + (size - np.count_nonzero(single)) // 2
        return not singular and bool(negative <= len(d))

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        both = self._lapack.dsytrs(self._ldl, self._pivots, np.concatenate((rx, rc)))[0]
        return both[: len(rx)], both[len(rx) :]


class InertiaCorrected:
    """A system that adds to H the least multiple of the identity, roughly, that makes the inertia right."""

    def __init__(self, system: System) -> None:
        self.solve, self._factor, self.shift, self._last = system.solve, system.factor, 0.0, 0.0

    def factor(self, H: Matrix, J: Matrix, w: Floats, d: Floats) -> bool:
        self.shift = 0.0
        while not self._factor(H, J, w + self.shift if self.shift else w, d):
            check()
            if self.shift:
                self.shift *= 8 if self._last else 100
            else:
                self.shift = max(self._last / 3, 1e-20) if self._last else 1e-4
            if self.shift > 1e30:
                return False
        self._last = self.shift or self._last
        return True
