"""Rows that the Riccati recursion does not take as they are: equalities, and rows that look at x⁺.

It condenses a row J·v - d·y = rc into its stage as Jᵀ·J/d. An equality has d = 0, so it gets a small d, and
iterative refinement takes the error away. A row that looks at x⁺ is condensed here, over its whole window.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg.kkt_system import FIXED
from fastdyn.ocp.riccati import Hessian, Jacobian, Riccati

SOFT = 1e-9  # condensing then leaves seven digits of the other terms
MOST_REFINEMENTS = 5


class GeneralRows:
    def __init__(self, plain: Riccati, n: int, wide: int) -> None:
        """Each stage's first n rows are its dynamics, and its last `wide` ones may look at x⁺."""
        self._plain, self._n, self._wide = plain, n, wide

    def _by_stage(self, values: Floats) -> Floats:
        N, m, _ = self._J.blocks.shape
        return values[: N * m].reshape(N, m)

    def factor(self, H: Hessian, J: Jacobian, w: Floats, d: Floats) -> bool:
        self._J, self._added = J, np.zeros(len(d))
        # A control reaches a row of states only through a step's length, so such a row must be stiffer.
        controlled = J.blocks[:, self._n :, self._n : J.s].any(axis=(0, 2))
        soft = np.where(controlled, SOFT, SOFT / len(J.blocks) ** 2)
        self._by_stage(self._added)[:, self._n :] = soft * (self._by_stage(d)[:, self._n :] == 0)
        d = d + self._added
        if self._wide:
            rows, own = J.blocks[:, -self._wide :], self._by_stage(d)[:, -self._wide :]
            self._stiffness, data = 1 / own, H.data.copy()
            data[:-1] += (rows * self._stiffness[:, :, None]).transpose(0, 2, 1) @ rows
            H, own[:] = H._replace(data=data), FIXED
        return self._plain.factor(H, J, w, d)

    def _softened(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        if not self._wide:
            return self._plain.solve(rx, rc)
        J, pull = self._J, np.zeros(len(rc))
        own = self._by_stage(pull)[:, -self._wide :]
        own[:] = self._by_stage(rc)[:, -self._wide :] * self._stiffness
        v, y = self._plain.solve(rx + J.T @ pull, rc)
        windows = as_strided(v, (len(own), J.blocks.shape[2]), (8 * J.s, 8), writeable=False)
        moved = np.einsum("kij,kj->ki", J.blocks[:, -self._wide :], windows)
        self._by_stage(y)[:, -self._wide :] = moved * self._stiffness - own
        return v, y

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        v, y = self._softened(rx, rc)
        miss = self._added * y
        for _ in range(MOST_REFINEMENTS):
            if (before := np.abs(miss).max()) <= max(1e-3 * np.abs(rc).max(), 1e-13):
                break
            dv, dy = self._softened(0 * rx, -miss)
            miss = self._added * dy
            if not np.abs(miss).max() < 0.9 * before:  # the rows contradict each other
                break
            v, y = v + dv, y + dy
        return v, y
