"""Newton's equations of a general LP, by a sparse L·D·Lᵀ of the augmented system.

Most variables are eliminated beforehand, which leaves the normal matrix C·Θ·Cᵀ. Those that the Hessian ties
to others are kept, and so are dense columns, which would fill that matrix:

    [C·Θ·Cᵀ + δ,  C_kept;  C_keptᵀ,  -Q - 1/θ - ρ]

The small terms δ and ρ let every pivot keep its sign in any order. Iterative refinement takes their error out
again. Where it cannot, all variables are kept and the factors get 32 digits.

Vanderbei, "Symmetric quasidefinite matrices", SIAM J. Optim. 5 (1995).
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.lp.interior.ldl import LDL, Indices
from fastdyn.lp.interior.pattern import Pattern, cheapest
from fastdyn.lp.interior.sparse_matrix import SparseMatrix
from fastdyn.lp.standard import Adaptive, Factorisation, Standard
from fastdyn_kernels.lp import normal
from fastdyn_kernels.lp.normal import Pairs, System
from fastdyn_kernels.lp.supernodes import Supernodes

_FAR = 1e6  # a variable with no bound nearer than this is as good as free
_BOUNDED, _FREE = 1e-13, 1e-7  # ρ; a free variable has nothing else to keep its θ finite
_DEFINITE, _INDEFINITE, _EXTENDED = 1e-12, 1e-9, 1e-14  # δ and least ρ, if none, some or all are kept
_ROUNDING = 1e-15  # the share by which the normal matrix's diagonal grows, so that rows may be dependent
_LISTED, _MOST_LISTED = 8, 30_000_000  # terms of the normal matrix, for each entry of C and in all
_CALLS = 5000  # the steps that Python adds to a solve


class Augmented(Adaptive):
    """With `extended` precision it is slower, but needs next to no regularisation."""

    rho = 1e-30

    def __init__(self, problem: Standard, extended: bool) -> None:
        """Nothing is analysed before the first factorisation, as presolving may make it needless."""
        self._problem, self._pace, self.rough, self._analysed = problem, problem.pace, extended, False

    def _analyse(self, problem: Standard, extended: bool) -> None:
        self._C, self._moves = SparseMatrix.like(problem.C, problem.pace), problem.low < problem.high
        lengths = np.bincount(self._C.entries.indices, minlength=len(problem.c)) * self._moves
        self._curvature, tied, ties = np.zeros(len(lengths)), np.zeros(len(lengths), bool), None
        if problem.Q:
            Q = problem.Q.written_out()
            self._curvature, below = Q.diagonal(), sparse.tril(Q, -1)
            ties = (below + below.T).tocsr()
            tied = self._moves & (abs(ties) @ self._moves > 0)
        self._pattern = lambda kept: Pattern(self._C, lengths, kept, ties, self._pace)
        self._analysed, self._extended = True, False
        if extended:
            self.sharpen()
        else:
            free = np.minimum(-problem.low, problem.high) > _FAR
            K, rho = cheapest(self._pattern, lengths, tied, len(problem.d)), np.where(free, _FREE, _BOUNDED)
            rho[K.kept] = np.maximum(rho[K.kept], _INDEFINITE)
            self._use(K, rho, _INDEFINITE if len(K.kept) else _DEFINITE)

    def sharpen(self) -> bool:
        if self._extended:
            return False
        self._extended = True
        self._use(self._pattern(self._moves), np.full(len(self._moves), _EXTENDED), _EXTENDED)
        return True

    def _use(self, K: Pattern, rho: Floats, delta: float) -> None:
        analysis, C, size = K.analysis, self._C.entries, len(K.analysis.order)
        self._factors, self._delta = LDL(analysis, self._extended), delta
        self._constants = K.constants(self._curvature) if len(K.kept) else None
        eliminated = self._curvature.copy()
        eliminated[K.kept] = 0.0
        vectors = np.zeros(len(rho)), rho + eliminated, np.empty(size)
        self._K = System(analysis.place, K.diagonal(), K.kept, *vectors)
        local, S = np.empty(size, np.int32), analysis.layout[0]
        self._terms = partial(
            normal.assemble, C, *K.columns(analysis.order), analysis.order, S, local, vectors[0]
        )
        count = K.pairs if K.pairs <= min(_LISTED * len(C.data), _MOST_LISTED) else 0
        self._pairs = Pairs(np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count))
        self._listed, self._pass = count == K.pairs, 3 * (len(C.data) + len(rho) + size)
        if count:
            self._assemble(np.empty(0))
        self._full = (
            (K.full, self._C.written_out()[analysis.order][:, K.full].toarray(), S) if len(K.full) else None
        )
        self.correctors = min(int(np.log2(1 + K.factor_work / (K.solve_work + _CALLS))), 4)

    def _assemble(self, blocks: Floats) -> None:
        column = listed = 0
        while column < len(self._K.x):
            column, listed = self._terms(blocks, self._pairs, column, listed, deadline.PIECE)
            self._pace.spend(deadline.PIECE if column < len(self._K.x) else self._pass)

    def _add_full(self, blocks: Floats, columns: Indices, C: Floats, S: Supernodes) -> None:
        """With these columns, each supernode has all the rows from its first on."""
        for s, (first, last) in enumerate(pairwise(S.firsts)):
            block = blocks[S.offsets[s] : S.offsets[s + 1]].reshape(last - first, -1)
            block += C[first:last] * self._K.theta[columns] @ C[first:].T
            self._pace.spend(block.size * len(columns) / 20)

    def factor(self, theta: Floats) -> None:
        if not self._analysed:
            self._analyse(self._problem, self.rough)
        blocks, least = self._factors.blank()
        if self._constants:
            blocks[self._constants[0]] = self._constants[1]
        normal.weigh(self._K, theta, self._pairs, blocks)
        self._pace.spend(self._pass + 3 * len(self._pairs.places))
        if not self._listed:
            self._assemble(blocks)
        if self._full:
            self._add_full(blocks, *self._full)
        normal.finish(self._K, theta, blocks, least, self._delta, _ROUNDING)
        self._factors.decompose()

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        normal.condense(self._C.entries, self._K, right, residual, dz)
        self._factors.substitute(self._K.x)
        normal.expand(self._C.entries, self._K, right, dz, dy)
        self._pace.spend(2 * self._pass)


def factorisations(problem: Standard) -> list[Callable[[], Factorisation]]:
    return [partial(Augmented, problem, extended) for extended in (False, True)]
