"""Newton's equations of a dynamic LP as normal equations, in time linear in the horizon.

Eliminating the stages' variables leaves S = C·Θ·Cᵀ, in which a row meets only its own and the neighbouring
stages. A row over the horizon meets all. A shared variable would fill S, so it is not eliminated:

    [ S    E    ] [Δy]   [residual - C·Θ·right]
    [ Eᵀ  -1/θ  ] [Δz] = [       -right       ]

The factors take the local rows first, then the banded chain of the dynamics, and last that border.
"""

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.interior.front import Front
from fastdyn.lp.interior.stage_matrix import StageMatrix, Table
from fastdyn_kernels import lanes
from fastdyn_kernels.lanes import WIDTH
from fastdyn_kernels.lp import banded, border, tape

# ρ, and the guard of `banded.factor`. A row whose pivot is wiped out is as good as dropped. But shared
# variables may still move it, and their own pivots need the rows' to keep further from zero.
_PLAIN, _SHARED = (1e-12, (1e-14, 1e-11, 1e-12, 0.0)), (1e-11, (1e-15, 1e-15, 1e-9, 2e-15))
_FIXED = 1e-150  # the θ of a shared variable that cannot move


class Normal:
    rough = False

    def __init__(self, C: StageMatrix, front: Front, curvature: Floats | None) -> None:
        """`curvature` is a diagonal Hessian."""
        self.rho, guard = _SHARED if front.shared else _PLAIN
        self._guard = np.array(guard)
        self._C, self._front, self._tapes, self._curvature = C, front, front.tapes(self._guard), curvature
        T, c, count, padded, w = front.T, front.chain, front.border, front.padded, front.width
        self._S = lanes.tiles(1, len(self._tapes.slots))[0]
        self._S[:] = self._tapes.slots[:, None]
        self._kept = lanes.tiles(-(-T // WIDTH), self._tapes.kept)
        _, sizes, V, H, left, end = front.layout()
        self._whole = whole = lanes.tiles(1, -(-end // WIDTH)).ravel()
        self._band = whole[c * (w + 1) : (T + 1) * c * (w + 1)].reshape(-1, w + 1)
        self._sizes = whole[sizes + c : sizes + (T + 1) * c + count]
        self._V = whole[V + c * padded : V + (T + 1) * c * padded].reshape(-1, WIDTH)
        self._H, self._corner = whole[H : H + count * padded].reshape(count, padded), np.zeros((count, count))
        self._left = whole[left : left + (T + 1) * len(front.capacities)].reshape(T + 1, -1).T
        self._outer = np.zeros((T + 1) * c + padded)
        self._edge = self._outer[(T + 1) * c :]

    def _run(self, steps: Table, *arrays: Floats) -> None:
        for span in self._C.pace.ranges(len(self._kept), WIDTH * len(steps)):
            tape.run(steps, span, self._front.T, self._S, self._kept, *arrays)

    def factor(self, theta: Floats) -> None:
        if self._curvature is not None:
            theta = theta / (1 + theta * self._curvature)
        pace, count, (rows, w) = self._C.pace, self._front.border, self._band.shape
        self._theta = theta
        for first, last in pace.ranges(len(self._whole), 1):
            self._whole[first:last] = 0.0
        self._reduce(theta[count:])
        self._run(self._tapes.factor, self._C.values, theta[count:], self._whole)
        for span in pace.ranges(rows, w * w / 2 + 10 + self._front.padded * (w + count) / 8):
            banded.factor(self._band, span, self._sizes, self._guard, np.empty(w))
            if count:
                border.eliminate(self._band, span, self._V, self._H.reshape(-1, WIDTH), count)
        if count:
            self._factor_corner(theta[:count])

    def _reduce(self, theta: Floats) -> None:
        """What capacity rows leave of their variables' θ. x[T] is in none."""
        front, width, values = self._front, self._C.parts[0].across, self._C.values
        for left, (row, column, base, pace) in zip(self._left, front.capacities.tolist(), strict=True):
            own, loose = theta[column::width], theta[front.values + row :: width] + self._guard[2]
            a = values[base : base + (front.T if pace else 1)]
            left[: len(own)] = own
            left[:-1] *= loose / (a * a * own[: front.T] + loose)

    def _factor_corner(self, theta: Floats) -> None:
        """It is dense, and is stored as a band of full width."""
        count, p, sizes = len(theta), self._front.shared, self._sizes[-len(theta) :]
        own, (i, j) = np.concatenate([-1 / (theta[:p] + _FIXED), theta[p:]]), np.tril_indices(count)
        self._corner[i, count - 1 - i + j] = self._H[j, i]
        self._corner[:, -1] += own
        sizes += own
        sizes[:p] = self._corner[:p, -1]
        for span in self._C.pace.ranges(count, count * count / 2):
            banded.factor(self._corner, span, sizes, self._guard, np.empty(count))

    def _solve_border(self, x: Floats) -> None:
        pace, tiles, count = self._C.pace, self._edge.reshape(-1, WIDTH), self._front.border
        for span in pace.ranges(len(x), tiles.size):
            border.forward(self._band, span, self._V, x, tiles)
        banded.forward(self._corner, (0, count), self._edge)
        banded.backward(self._corner, (0, count), self._edge)
        for span in pace.ranges(len(x), tiles.size):
            border.backward(span, self._V, x, tiles)

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        C, front, p, edge = self._C, self._front, self._front.shared, self._edge
        rows, c, count = front.T * front.height, front.chain, front.border
        np.multiply(self._theta, right, out=dz)
        dy[:], dz[:p] = residual, 0.0
        C.add_product(dz, dy, -1.0)
        if count:
            edge[:p], edge[p:count] = -right[:p], dy[rows:]
        x = dy[:rows]
        if front.local:
            x, chained = self._outer[c : c + len(self._band)], x.reshape(front.T, -1)[:, front.local :]
            x.reshape(-1, c)[:] = chained
            self._run(self._tapes.forward, dy, self._outer, dy)
        for span in C.pace.ranges(len(x), front.width + 5):
            banded.forward(self._band, span, x)
        if count:
            self._solve_border(x)
            dy[rows:] = edge[p:count]
        for span in C.pace.ranges(len(x), front.width + 5, backwards=True):
            banded.backward(self._band, span, x)
        if front.local:
            self._outer[:c], chained[:] = 0.0, x.reshape(-1, c)
            self._run(self._tapes.backward, dy, self._outer, dy)
        dz[:] = right
        C.add_transposed(dy, dz)
        dz *= self._theta
        if p:
            dz[:p] = edge[:p] * (self._theta[:p] > 0)
