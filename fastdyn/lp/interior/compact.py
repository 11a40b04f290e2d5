"""The interior point method for a small dynamic LP that is solved again and again.

Its matrices are laid out once, whole iterations run compiled, and each solve starts from the last optimum. It
only ever proves an optimum: what it leaves open is for `decide`.
"""

import math
from collections.abc import Iterator

import numpy as np

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures, Loop
from fastdyn.lp.interior.staged import suits_normal_equations
from fastdyn.lp.model import Model
from fastdyn.lp.plan import Plan
from fastdyn.lp.standard import Quality
from fastdyn_kernels import lanes
from fastdyn_kernels.lanes import WIDTH
from fastdyn_kernels.lp import iteration, narrow
from fastdyn_kernels.lp.barrier import G, Z
from fastdyn_kernels.lp.iteration import COLD, FEASIBLE, GO_ON, WARM
from fastdyn_kernels.lp.narrow import COST, CURVED, INDEX, LOWER, ONE, ROW, SHIFT, SOFT, STIFF, UPPER, Y

_DELTA = 1e-12  # the regularisation of the Riccati recursion
_MOST_ITERATIONS = 60
_PATIENCE = 3  # judgements that fail, after which rounding is taken to stand in the way
_BATCH = 15  # iterations in a call, between which a run that diverges is given up
# Steps an iteration, up to which this is the faster: beside normal equations, and beside a scalar recursion.
_MOST_WORK, _MOST_RICCATI_WORK = 5e5, 2e7


def _padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def _work(model: Model) -> float:
    n, size = model.n, model.n + model.r
    return model.T * _padded(size + model.rows) / WIDTH * (300 + size * (2 * n + model.r / 2 + model.rows))


def suits(model: Model) -> bool:
    most = _MOST_WORK if suits_normal_equations(model) else _MOST_RICCATI_WORK
    return not model.lead and _work(model) <= most


def _tiled(stages: Floats) -> Floats:
    count, rows, columns = stages.shape
    tiles = lanes.tiles(count, rows * _padded(columns) // WIDTH)
    whole = tiles.reshape(count, rows, _padded(columns))
    whole[:], whole[:, :, :columns] = 0.0, stages
    return tiles


def _joined(*blocks: tuple[Floats, int, int], shape: tuple[int, int]) -> Floats:
    stages = np.zeros((max(len(block) for block, _, _ in blocks), *shape))
    for block, top, left in blocks:
        stages[:, top : top + block.shape[1], left : left + block.shape[2]] = block
    return stages


class Compact:
    def __init__(self, model: Model) -> None:
        c, T, n, r, m, rows = model.matrices, model.T, model.n, model.r, model.m, model.rows
        size, line = n + r, _padded(n + r)
        F = _joined((c.A, 0, 0), (c.B, 0, n), shape=(n, size))
        J = _joined((c.G, 0, 0), (c.D, 0, n), (c.R, m, n), shape=(rows, size))
        square = (size * model.curved,) * 2
        Q = np.concatenate([_joined((H, 0, 0), shape=square) for H in (c.Q, c.Q_end)])
        v = lanes.tiles(narrow.VECTORS, (T + 1) * (line + _padded(rows)) // WIDTH)
        factors, work = (
            lanes.tiles(T + 1, size * line // WIDTH),
            lanes.tiles(1, (size + rows) * line // WIDTH),
        )
        v[:] = factors[:] = work[:] = 0.0
        matrices = map(_tiled, (F, F.swapaxes(1, 2), J, J.swapaxes(1, 2), Q))
        self._stages = narrow.Stages._make([v, *matrices, factors, work[0], n, r, rows])
        self._model, self._v, self._begin = model, (v := v.reshape(narrow.VECTORS, T + 1, -1)), COLD
        x, u, f, q = slice(n), slice(n, size), slice(line, line + m), slice(line + m, line + rows)
        self._places, self._units = (x, u, f, q), np.zeros((2, v.shape[2]))
        v[INDEX], v[SOFT], v[STIFF, :, u], v[LOWER, :-1, q] = np.arange(v.shape[2]), _DELTA, _DELTA, -np.inf
        v[SOFT, :, u], v[ROW, 1:, x] = 1e-150, 1.0
        for place, unit, sign in zip(self._places, model.units, (1, 0, -1, -1), strict=False):
            v[ONE, :, place] = np.minimum(1 / unit, 1.0)
            self._units[:, place] = unit, sign * model.unit / unit
        v[CURVED, :-1, : square[0]], v[CURVED, -1, : square[0]] = Q[:-1].any(axis=1), Q[-1].any(axis=0)
        # Where each of the model's vectors goes, and with which sign.
        self._targets = [
            (v[LOWER : UPPER + 1, 0, x], 1.0),
            (v[SHIFT, 1:, x], 1.0),
            *((own, -1.0) for own in (v[COST, :-1, x], v[COST, :-1, u], v[COST, -1:, x])),
            *((own, 1.0) for own in (v[LOWER, :-1, f], v[UPPER, :-1, f], v[UPPER, :-1, q])),
            *((v[side, 1:, x], 1.0) for side in (LOWER, UPPER)),
            *((v[side, :-1, u], 1.0) for side in (LOWER, UPPER)),
        ]
        for k, values in enumerate(model.vectors):
            self.take(k, values)
        self._state, self._figures = np.zeros(iteration.FIELDS), np.zeros((_BATCH, 4))
        self._state[[iteration.VARIABLES, iteration.UNIT]] = n + T * (size + rows), -model.unit
        self._batch = min(int(deadline.PIECE / _work(model)) + 1, _BATCH)
        self.quality: Quality | None = None

    def take(self, k: int, values: Floats) -> None:
        """The model's vector at this place in `Vectors`."""
        target, sign = self._targets[k]
        target[...] = values if sign > 0 else -values

    def steps(self, loop: Loop, tol: float, most_floor: float) -> Iterator[Figures]:
        """Afterwards `quality` is that of a proven optimum, or None."""
        state, begin, failures, best = self._state, self._begin, 0, math.inf
        state[iteration.TOL], state[iteration.MOST_FLOOR] = tol, most_floor
        self.quality, self._begin = None, COLD
        batch = 1 if loop.callback or loop.time_limit is not None else self._batch
        last = min(_MOST_ITERATIONS, loop.max_iter or _MOST_ITERATIONS)
        while failures < _PATIENCE and (left := last - loop.iterations):
            count, begin = (
                iteration.iterate(self._stages, state, begin, self._figures, min(batch, left)),
                GO_ON,
            )
            if not count:
                return
            if state[FEASIBLE] and (
                quality := Quality(True, *state[FEASIBLE + 1 : iteration.DOUBT + 1].tolist())
            ).within(tol):
                self.quality, self._begin = quality, WARM
            for objective, gap, primal, dual in self._figures[:count].tolist():
                yield {"objective": objective, "gap": gap, "primal_residual": primal, "dual_residual": dual}
            if self.quality or not gap + primal + dual < 1e6 * max(best, 1.0):
                return
            failures, best = failures + (gap <= 1e-2 * tol), min(best, gap + primal + dual)

    def plan(self) -> Plan:
        x, u, f, q = self._places
        z, y = self._v[Z] * self._units[0], self._v[Y] * self._units[1]
        y[0, x] = -self._v[G, 0, x] * self._units[1, x]
        return Plan(z[:, x].copy(), z[:-1, u].copy(), y[:, x].copy(), y[:-1, f].copy(), y[:-1, q].copy())

    def point(self) -> tuple[Floats, Floats]:
        """The iterate and its multipliers, in the standard form."""
        (x, u, f, q), z, y = self._places, self._v[Z], self._v[Y]
        stages = np.hstack([z[:-1, u], z[:-1, f], z[:-1, q], z[1:, x]])
        return np.concatenate([z[0, x], stages.ravel()]), np.hstack([y[:-1, f], y[:-1, q], y[1:, x]]).ravel()
