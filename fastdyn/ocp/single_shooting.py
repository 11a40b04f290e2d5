"""Single shooting, the recursive discretisation: the controls are the variables, and the states follow.

The chain's dynamics are triangular in the states. Solving with their transpose is the adjoint recursion,
which gives the gradient; solving forward gives each state's slope in each control.

With Z the slopes of all variables in the controls, the Hessian is Zᵀ·∇²L·Z. Invariant: the dynamics hold at
every iterate (Bryson and Ho, Applied Optimal Control, chapter 2).
"""

from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.program import Point, Program
from fastdyn.ocp.full_discretization import FullDiscretization
from fastdyn.ocp.stages import Taped

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU


class SingleShooting(Program):
    """Its rows are the chain's but for the dynamics, and then the states' bounds."""

    def __init__(self, chain: FullDiscretization) -> None:
        (lower, upper), place = chain.bounds, np.arange(len(chain.lower))
        follows = (place >= chain.s) & (place % chain.s < chain.n)
        self.chain, self.noise, self._start = (
            chain,
            chain.noise,
            np.where(lower == upper, lower, 0.0) * ~follows,
        )
        self._states, self.chosen = (
            np.flatnonzero(follows),
            np.flatnonzero(~follows & ((place >= chain.n) | (lower < upper))),
        )
        row = np.arange(len(chain.equal))
        dynamic = (row < chain.N * chain.m) & (row % chain.m < chain.n)
        self._dynamics, self._others = np.flatnonzero(dynamic), np.flatnonzero(~dynamic)
        low, high = (np.flatnonzero(follows & np.isfinite(side)) for side in (lower, upper))
        self._bounded, self._limit = np.r_[low, high], np.r_[lower[low], upper[high]]
        self._side = np.repeat([-1.0, 1.0], [len(low), len(high)])
        equal = np.r_[chain.equal[self._others], np.zeros(len(self._side), bool)]
        super().__init__(lower[self.chosen], upper[self.chosen], equal)
        self._recent: deque[Floats] = deque(maxlen=4)  # a start's, the probe beside it, and two steps'

    @property
    def affine(self) -> bool:  # type: ignore[override]
        return self.chain.affine

    def _path(self, x: Floats) -> Floats:
        z = self._start.copy()
        z[self.chosen] = x
        self.chain.stages.roll_out(z, self.chain.grid.stages, self.chain.s)
        return z

    def _values(self, x: Floats) -> Floats:
        z = self._path(x)
        return self._stack(z, *self.chain.values(z))

    @property
    def mistraced(self) -> bool:  # type: ignore[override]
        return self.chain.mistraced

    def recompute(self, point: Point) -> tuple[float, Floats]:
        z = self.known_path(point.x * self.unit)
        if (own := self.chain.own_values(z)) is None:
            return point.f, point.c
        if self.chain.stages_differ:  # the states are not those that the controls lead to
            return np.nan, np.full(len(point.c), np.nan)
        stack = self._stack(z, *own)
        return stack.item(0) * self.weight, stack[1:] * self.rows

    def compare(self, x: Floats) -> None:
        if type(self.chain.stages) is Taped or self.chain.end.taped.any():
            z = self._path(x)  # states that a wrong tape leaves undefined would hide the stage at fault
            self.chain.compare(np.where(np.isfinite(z), z, np.resize(z[: self.chain.s], len(z))))

    def known_path(self, x: Floats) -> Floats:
        """Without calling the functions again, if x is among the last points whose slopes were taken."""
        z = next((z for z in self._recent if (z[self.chosen] == x).all()), None)
        return self._path(x) if z is None else z

    def _stack(self, z: Floats, f: float, c: Floats) -> Floats:
        return np.concatenate(((f,), c[self._others], self._side * (z[self._bounded] - self._limit)))

    def _linearised(self, x: Floats) -> tuple[Floats, Floats, Matrix, "SuperLU"]:
        from scipy.sparse.linalg import splu

        z = self.known_path(x)
        g, J = self.chain.slopes(z)
        self._recent.appendleft(z)
        J = J.tocsr()
        J.data[~np.isfinite(J.data)], g[0] = 0.0, g[0] if np.isfinite(J.data).all() else np.nan
        triangle = J[self._dynamics][:, self._states].tocsc()
        return z, g, J, splu(triangle, "NATURAL", diag_pivot_thresh=0.0)

    def _sensitivity(self, J: Matrix, dynamics: "SuperLU") -> Floats:
        Z = np.zeros((J.shape[1], len(self.chosen)))
        Z[self.chosen, np.arange(len(self.chosen))] = 1.0
        Z[self._states] = -dynamics.solve(J[self._dynamics][:, self.chosen].toarray())
        return Z

    def _adjoint(self, g: Floats, J: Matrix, dynamics: "SuperLU", weights: Floats) -> Floats:
        """The chain's multipliers, for which its Lagrangian is stationary in the states."""
        y, count = np.zeros(J.shape[0]), 1 + len(self._others)
        y[self._others] = weights[1:count]
        slope = weights[0] * g + J.T @ y + np.bincount(self._bounded, self._side * weights[count:], len(g))
        y[self._dynamics] = -dynamics.solve(slope[self._states], "T")
        return y

    def _jacobian(self, x: Floats) -> Matrix:
        _, g, J, dynamics = self._linearised(x)
        gradient = (g + J.T @ self._adjoint(g, J, dynamics, np.r_[1.0, np.zeros(len(self.equal))]))[
            self.chosen
        ] + 0 * g[0]
        if not len(self.equal):
            return gradient[None]
        Z = self._sensitivity(J, dynamics)
        return np.vstack([gradient, J[self._others] @ Z, self._side[:, None] * Z[self._bounded]])

    def _hessian(self, x: Floats, weights: Floats) -> Matrix:
        z, g, J, dynamics = self._linearised(x)
        Z = self._sensitivity(J, dynamics)
        return Z.T @ (self.chain.hessian(z, self._adjoint(g, J, dynamics, weights), weights[0]).tocsr() @ Z)

    def in_full(self, x: Floats, y: Floats) -> Floats:
        """The chain's multipliers."""
        _, g, J, dynamics = self._linearised(x)
        return self._adjoint(g, J, dynamics, np.r_[1.0, y])
