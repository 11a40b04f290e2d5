"""A sparse symmetric L·D·Lᵀ without pivoting, whose every phase a `Pace` can stop.

    analysis = Analysis(K, pace)       # once for a pattern
    factors = LDL(analysis)
    factors.factor(K.data)             # again for any values in that pattern
    x = factors.solve(b)

It suits definite and quasi-definite matrices, for which any order works. The pivots' signs are the inertia.

Davis, "Direct Methods for Sparse Linear Systems" (2006), chapters 4 and 7.
Ng and Peyton, "Block sparse Cholesky algorithms on advanced uniprocessor computers", SIAM J. Sci. Comput. 14
(1993).
"""

from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn_kernels.lanes import WIDTH
from fastdyn_kernels.lp import ldl, ldl_extended, ordering, supernodes
from fastdyn_kernels.lp.ordering import DONE, LEVEL, USED
from fastdyn_kernels.lp.supernodes import COUNT, Pattern, Supernodes

Indices = NDArray[np.int64]

_HOP = 10  # the steps that following a pointer or an operation with 32 digits takes, against one of a product


class Symmetric(Protocol):
    """A CSR matrix with a symmetric pattern and no repeated entries."""

    @property
    def indptr(self) -> NDArray[np.integer]: ...
    @property
    def indices(self) -> NDArray[np.integer]: ...


def _pattern(K: Symmetric) -> tuple[Indices, NDArray[np.int32]]:
    return np.ascontiguousarray(K.indptr, np.int64), np.ascontiguousarray(K.indices, np.int32)


def minimum_degree(K: Symmetric, pace: Pace) -> Indices:
    """A fill-reducing order."""
    (starts, columns), n = _pattern(K), len(K.indptr) - 1
    g, state, order = np.zeros((ordering.FIELDS, n), np.int64), np.zeros(5, np.int64), np.empty(n, np.int64)
    pool = np.empty(2 * (len(columns) + n), np.int32)
    state[LEVEL] = 32 + 4 * len(columns) // max(n, 1)
    ordering.begin(starts, columns, g, pool, state)
    pace.spend(_HOP * (len(columns) + n))
    while state[DONE] < n:
        if state[USED] + n > len(pool):  # the live lists never outgrow the first ones
            old, pool = pool, np.empty_like(pool)
            state[USED] = ordering.compact(g, old, pool)
        pace.spend(5 * _HOP * ordering.advance(g, pool, state, order, deadline.PIECE // (5 * _HOP) + 1))
    return order


class Analysis:
    """The order, and for each of L's columns its count of entries. Their rows are found on first use."""

    def __init__(self, K: Symmetric, pace: Pace) -> None:
        self.pace, self.order, n = pace, minimum_degree(K, pace), len(K.indptr) - 1
        self.place = np.empty(n, np.int64)
        self.place[self.order] = np.arange(n)
        self._K = Pattern(*_pattern(K), self.order, self.place)
        self._tree, row = np.zeros((supernodes.FIELDS, n + 1), np.int64), 0
        while (row := supernodes.count(self._K, self._tree, row, deadline.PIECE // _HOP + 1)) < n:
            pace.spend(deadline.PIECE)
        supernodes.postorder(self._K, self._tree)
        self.counts = self._tree[COUNT, :n]
        pace.spend(_HOP * (len(K.indices) + 4 * n))

    def work(self) -> tuple[float, float]:
        """The steps, roughly, of a factorisation and of a solve."""
        counts = self.counts.astype(float)
        entries, squares = float(counts.sum()), float(np.einsum("i,i", counts, counts))
        return squares / 30 + 5 * entries + 20 * len(counts), entries + 10 * len(counts)

    @cached_property
    def layout(self) -> tuple[Supernodes, Indices]:
        """L's blocks, and where they hold each of K's entries. Of two mirrored entries, one has -1."""
        n, row, places = len(self.order), 0, np.empty(len(self._K.columns), np.int64)
        (firsts, starts, offsets), owner = np.zeros((3, n + 1), np.int64), np.empty(n, np.int64)
        end = (
            supernodes.group(self._tree, Supernodes(firsts, starts, offsets, np.empty(0, np.int32), owner))
            + 1
        )
        S = Supernodes(firsts[:end], starts[:end], offsets[:end], np.empty(starts[end - 1], np.int32), owner)
        while (
            row := supernodes.list_rows(self._K, self._tree, S, places, row, deadline.PIECE // _HOP + 1)
        ) < n:
            self.pace.spend(deadline.PIECE)
        return S, places

    @cached_property
    def entries(self) -> tuple[Indices, Indices]:
        """Those of K's entries that the blocks hold, and where."""
        held = np.flatnonzero(self.layout[1] >= 0)
        return held, self.layout[1][held]


class LDL:
    """With `extended`, it works with some 32 digits, and takes several times as long."""

    def __init__(self, analysis: Analysis, extended: bool = False) -> None:
        self._analysis, self._S, n = analysis, analysis.layout[0], len(analysis.order)
        count, size = len(self._S.firsts) - 1, int(self._S.offsets[-1])
        (pivots, least), (queue, behind, cursor) = np.zeros((2, n)), np.empty((3, count), np.int64)
        local, scratch = np.empty(n, np.int32), np.zeros(max(n, ldl.SCRATCH))
        self._L = ldl.Factor(np.empty(size + WIDTH), pivots, least, queue, behind, cursor, local, scratch)
        self._rests = ldl_extended.Rests(np.empty(size + WIDTH), *np.zeros((2, n))) if extended else None
        arrays = [self._L.values, self._rests.values] if self._rests else [self._L.values]
        length = deadline.PIECE // _HOP + 1  # writing to fresh memory is as slow as hopping
        self._parts = [a[k : k + length] for a in arrays for k in range(0, len(a), length)]
        step = _HOP if extended else 1
        self._pieces = [(0, count, step * (size + 5.0 * count))]
        if self._pieces[0][2] > deadline.PIECE:
            work = step * (self._S.offsets + 5 * np.arange(count + 1))
            edges = np.r_[0, np.flatnonzero(np.diff(work // deadline.PIECE)) + 1, count].tolist()
            self._pieces = [(a, b, float(work[b] - work[a])) for a, b in pairwise(edges) if a < b]

    @property
    def pivots(self) -> Floats:
        """D, in the order of elimination. One that is zero or not finite means that there are no factors."""
        return self._L.pivots

    def factor(self, values: Floats, least: Floats | None = None) -> None:
        """`least` is each row's pivot nearest to zero, if known. Rounding may not take one beyond it."""
        (held, places), (blocks, limits) = self._analysis.entries, self.blank()
        blocks[places], limits[:] = values[held], 0.0 if least is None else least[self._analysis.order]
        self.decompose()

    def blank(self) -> tuple[Floats, Floats]:
        """For a caller that writes the matrix itself: the blocks, all zero, and `least` in their order."""
        for part in self._parts:
            part.fill(0.0)
            self._analysis.pace.spend(_HOP * len(part))
        return self._L.values, self._L.least

    def decompose(self) -> None:
        """Turn the matrix in the blocks into its factors."""
        S, L, rests, s = self._S, self._L, self._rests, 0
        L.pivots.fill(0.0)
        L.queue.fill(-1)
        while s < len(L.queue):
            if rests:
                s = ldl_extended.factor(S, L, rests, s, deadline.PIECE)
            else:
                s = ldl.factor(S, L, s, deadline.PIECE)
            self._analysis.pace.spend(deadline.PIECE if s < len(L.queue) else _HOP * len(L.values))

    def solve(self, right: Floats) -> Floats:
        self.substitute(x := right.take(self._analysis.order))
        return x.take(self._analysis.place)

    def substitute(self, x: Floats) -> None:
        """Solve in place, for a vector in the order of elimination."""
        pace, S, L, rests = self._analysis.pace, self._S, self._L, self._rests
        if rests:
            rests.x[:] = 0.0
        for first, last, work in self._pieces:
            if rests:
                ldl_extended.forward(S, L, rests, x, first, last)
            else:
                ldl.forward(S, L.values, L.pivots, x, L.scratch, first, last)
            pace.spend(work)
        for first, last, work in reversed(self._pieces):
            if rests:
                ldl_extended.backward(S, L, rests, x, first, last)
            else:
                ldl.backward(S, L.values, x, L.scratch, first, last)
            pace.spend(work)
