"""The Riccati recursion for Newton's equations whose d is positive for the dynamics too.

A row J·v - d·y = rc is a hard one with a further control e = √d·y, which costs e²/2. So each stage gets one
such control for each state, and the plain recursion solves the wider chain.
"""

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.ocp.riccati import Hessian, Jacobian, Riccati


class ElasticRiccati:
    def __init__(self, N: int, n: int, s: int, explicit: bool, tail: bool) -> None:
        self._N, self._n, self._s, width = N, n, s, s + n * (1 if explicit else 2)
        self._plain, self._H = Riccati(N, n, s + n, explicit, tail), np.zeros((N + 1, width, width))

    def _widened(self, v: Floats, filling: float) -> Floats:
        N, n, s = self._N, self._n, self._s
        wide = np.full((N + 1, s + n), filling)
        wide[:N, :s], wide[N, :n] = v[: N * s].reshape(N, s), v[N * s :]
        return wide.ravel()[:-s]

    def factor(self, H: Hessian, J: Jacobian, w: Floats, d: Floats) -> bool:
        (N, m, _), n, s, curvature = J.blocks.shape, self._n, self._s, self._H
        blocks, own = np.zeros((N, m, curvature.shape[1])), np.arange(n)
        blocks[:, :, :s], blocks[:, :, s + n :] = J.blocks[:, :, :s], J.blocks[:, :, s:]
        blocks[:, own, s + own] = -np.sqrt(d[: N * m].reshape(N, m)[:, :n])
        curvature[:, :s, :s] = H.data[:, :s, :s]
        curvature[:, s + n :, :s], curvature[:, s + n :, s + n :] = H.data[:, s:, :s], H.data[:, s:, s:]
        w = self._widened(w, 1.0)
        return self._plain.factor(
            Hessian(curvature, s + n, (len(w),) * 2), Jacobian(blocks, J.end, s + n), w, d
        )

    def solve(self, rx: Floats, rc: Floats) -> tuple[Floats, Floats]:
        (v, y), n, s = self._plain.solve(self._widened(rx, 0.0), rc), self._n, self._s
        return np.concatenate((v[:-n].reshape(-1, s + n)[:, :s].ravel(), v[-n:])), y
