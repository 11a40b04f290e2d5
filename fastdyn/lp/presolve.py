"""A smaller LP with the same optimum, and the way back for its points, multipliers and rays.

Rows go if they are empty, force their variables, or can be solved for a variable at no cost in entries.
Columns go if they are fixed, dominated, or multiples of others. No claim rests on this: the smaller problem
hands each check to the original one.

Andersen and Andersen, "Presolving in linear programming", Math. Programming 71 (1995).
"""

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.interior.augmented import factorisations
from fastdyn.lp.interior.sparse_matrix import SparseMatrix
from fastdyn.lp.standard import Quality, Standard
from fastdyn_kernels.lp import postsolve, presolve
from fastdyn_kernels.lp.normal import Compressed
from fastdyn_kernels.lp.presolve import (
    CONFLICT,
    HIGH,
    KEY,
    LENGTH,
    LIVE,
    LOGGED,
    LOW,
    REMOVED,
    SIZE,
    VALUE,
    Reduction,
)

_MOST_ROUNDS = 12
_WORTHWHILE = 0.02  # the share of the rows and columns that a round must remove for another to follow
_VISIT = 20  # steps for an entry in one pass


class Reduced(Standard):
    def __init__(self, original: Standard, P: Reduction) -> None:
        self._original, self._P, m, pace = original, P, len(original.d), original.pace
        live = P.nodes[:, REMOVED] == LIVE
        self._rows, self._columns = rows, columns = np.flatnonzero(live[:m]), m + np.flatnonzero(live[m:])
        count = int(P.nodes[rows, LENGTH].sum())
        C = Compressed(np.zeros(len(rows) + 1, np.int64), np.empty(count, np.int32), np.empty(count))
        presolve.extract(P, rows, live.cumsum() - len(rows) - 1, C)
        pace.spend(_VISIT * count)
        (c, low, high), d = (P.data[columns, field] for field in (VALUE, LOW, HIGH)), P.data[rows, VALUE]
        matrix, units = SparseMatrix.of(C, len(c), pace), np.ones(len(d))
        super().__init__(
            c,
            matrix,
            d,
            low,
            high,
            None,
            factorisations,
            units,
            original.unit,
            pace,
            original.offset + P.offset[0],
        )

    def restored(self, z: Floats, y: Floats, ray: bool = False) -> tuple[Floats, Floats]:
        P, m = self._P, len(self._original.d)
        x, g = np.zeros((2, len(P.nodes)))
        x[self._rows], x[self._columns] = y, z
        for first, last in self.pace.ranges(P.state[LOGGED], _VISIT * len(P.a) / len(x), backwards=True):
            postsolve.restore(P, m, x, g, float(not ray), first, last)
        if not ray:
            np.clip(x[m:], self._original.low, self._original.high, out=x[m:])
        return x[m:], x[:m]

    def quality(self, z: Floats, y: Floats, tol: float) -> Quality:
        return self._original.quality(*self.restored(z, y), tol)

    def farkas_ray(self, y: Floats, fine: bool = False) -> Floats | None:
        if (ray := super().farkas_ray(y, fine)) is None:
            return None
        return self._original.farkas_ray(self.restored(0 * self.c, ray, ray=True)[1], fine)

    def descent_ray(self, z: Floats) -> Floats | None:
        if (ray := super().descent_ray(z)) is None:
            return None
        return self._original.descent_ray(self.restored(ray, 0 * self.d, ray=True)[0])


def _loaded(problem: Standard) -> Reduction:
    C, m = SparseMatrix.like(problem.C, problem.pace).entries, len(problem.d)
    count, room = m + len(problem.c), 2 * len(C.data) + 100
    P = Reduction(
        np.empty((room, 4), np.int64),
        np.empty(room),
        np.empty((count, 3), np.int64),
        np.empty((count, 4)),
        np.empty((count, 4), np.int64),
        np.empty((count, 3)),
        np.zeros(4, np.int64),
        np.zeros(1),
    )
    P.data[:m, VALUE], P.data[:m, SIZE] = problem.d, np.abs(problem.d) + 0.01
    P.data[m:, VALUE], P.data[m:, LOW], P.data[m:, HIGH] = problem.c, problem.low, problem.high
    presolve.load(C, P)
    problem.pace.spend(_VISIT * (len(C.data) + count))
    return P


def presolved(problem: Standard) -> Standard | Floats | None:
    """The smaller problem, or a Farkas ray that has been checked, or None if there is neither."""
    P, m, pace = _loaded(problem), len(problem.d), problem.pace
    count, each, merged = len(P.nodes), _VISIT * len(P.a) / len(P.nodes), False
    for _ in range(_MOST_ROUNDS):
        before = P.state[LOGGED]
        presolve.bound_prices(P, m)
        for first, last in pace.ranges(count - m, each):
            presolve.reduce(P, m, m + first, m + last, _VISIT * len(P.a))
        if before and not merged and len(live := m + np.flatnonzero(P.nodes[m:, REMOVED] == LIVE)):
            presolve.merge_multiples(P, live[P.data[live, KEY].argsort()], np.empty(m))
            pace.spend(10 * _VISIT * len(live))
            merged = True
        for first, last in pace.ranges(m, each):
            presolve.reduce(P, m, first, last, _VISIT * len(P.a))
        if P.state[CONFLICT] or P.state[LOGGED] - before <= _WORTHWHILE * (count - before):
            break
    if not P.state[LOGGED] and not P.state[CONFLICT]:
        return None
    reduced = Reduced(problem, P)
    if conflict := P.state[CONFLICT]:
        y = np.sign(conflict) * (reduced._rows == abs(conflict) - 1).astype(float)
        return problem.farkas_ray(reduced.restored(0 * reduced.c, y, ray=True)[1])
    return reduced
