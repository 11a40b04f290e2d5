"""Exact derivatives of a large graph, by sweeps over its nodes. The kernels' `sparsity` has the scheme.

Time and memory are linear in the nodes and in the entries of the gradients. No derivative is a node itself.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.core.errors import InputError
from fastdyn.nlp.derivatives.large.graph import LargeGraph, Nodes
from fastdyn.nlp.linalg.matrices import Matrix, prefer_dense, stored
from fastdyn_kernels.nlp.derivatives import sparsity, sweeps
from fastdyn_kernels.nlp.derivatives.running_error import ROUNDING
from fastdyn_kernels.nlp.derivatives.sparsity import FIRST_VARIABLE, NONE, Index1

PIECE = 1 << 22  # nodes or entries between looks at the clock: some hundredths of a second
MOST_ENTRIES = 250_000_000  # of the gradients, at 12 bytes each
MOST_HESSIAN_ENTRIES = 100_000_000  # as 10,000 variables have if it is full
BLAS_GAIN = 30  # dense products that take the time of one sparse one
SUM_LENGTH = 2048  # terms, beyond which a sum in NumPy's order may round by more than the usual allowance


def _ints(size: int, fill: int = 0) -> Index1:
    return np.full(size, fill, np.uint32) if fill else np.zeros(size, np.uint32)


def _resumed(step: Callable[[int], int], first: int, last: int) -> None:
    while (first := step(first)) < last:
        check()


def _too_dense(what: str, most: int) -> InputError:
    return InputError(
        f"{what} more than {most:,} entries. That comes of a nonlinear function of a long sum, such as a "
        "norm, or of a long recursion. Give each such sum or state a variable of its own, and an equation."
    )


def _grow(array: Index1, most: int, what: str) -> None:
    if len(array) >= most:
        raise _too_dense(what, most)
    array.resize(min(2 * len(array), most), refcheck=False)


class Swept:
    """values(x), jacobian(x) and hessian(x, weights) of a graph's outputs. It uses the graph up."""

    kind, curved = "exact", True

    def __init__(self, graph: LargeGraph, outputs: Nodes) -> None:
        self.size, self._n, self._outputs = len(outputs), graph.n, outputs.astype(np.uint32)
        self._rounding = ROUNDING * (1 + graph.longest / SUM_LENGTH)
        self._data = np.frombuffer(b"".join(graph.tables)).copy()
        op, a, b, self._value = graph.pruned(self._outputs)
        self._graph = op, a, b
        self._state = np.zeros(len(self._value), np.uint8)
        self._work = np.zeros(len(self._value))  # zero between calls
        self._x: Floats | None = None  # where the values hold, and whether the gradients do too
        self._sloped = self._again = False
        self._differentiate()

    def _differentiate(self) -> None:
        check()
        row = _ints(len(self._state))
        terms = sparsity.classify(*self._graph, self._state, row)
        row[self._outputs], row[:FIRST_VARIABLE] = sparsity.SHARED, 0
        self._roots = np.flatnonzero(row >= sparsity.SHARED).astype(np.uint32)  # the variables come first
        row.fill(NONE)
        row[self._roots] = np.arange(len(self._roots), dtype=np.uint32)
        self._left, self._right = _ints(terms), _ints(terms)
        check()
        sparsity.list_terms(*self._graph, self._state, row, self._left, self._right)
        self._find_gradients(row)
        rows = row[self._outputs]
        del row
        self._find_jacobian(rows)
        entries = self._find_hessian()
        self.dense = prefer_dense(self._n, self.size, self._jacobian.nnz + entries)

    def _find_gradients(self, row: Index1) -> None:
        n, count, (_, a, b) = self._n, len(self._roots), self._graph
        self._visited, self._starts = visited, starts = _ints(count + 1), _ints(count + 1)
        visits, columns = _ints(2 * len(row)), _ints(n + len(row))
        starts[: n + 1], columns[:n] = np.arange(n + 1), np.arange(n)
        r, seen, stack = n, _ints(len(row) + n, NONE), _ints(len(row))
        while r < count:
            check()
            r, full = sparsity.gradient_pattern(
                a, b, self._state, row, self._roots, r, PIECE, visited, visits, starts, columns, seen, stack
            )
            if full:
                seen.fill(NONE)
                _grow(visits if full == 1 else columns, MOST_ENTRIES, "The derivatives take")
        visits.resize(visited[-1], refcheck=False)
        columns.resize(starts[-1], refcheck=False)
        self._visits, self._columns, self._G = visits, columns, np.zeros(len(columns))
        self._G[:n] = 1.0

    def _find_jacobian(self, rows: Index1) -> None:
        """Its entries are places in G. The nodes 0 and 1 have no row, and no entries."""
        starts, own = self._starts.view(np.int32), rows.view(np.int32)
        first, counts = starts[own], np.where(rows == NONE, 0, starts[own + 1] - starts[own])
        if counts.sum(dtype=np.int64) > MOST_ENTRIES:
            raise _too_dense("The derivatives take", MOST_ENTRIES)
        indptr = np.r_[0, np.cumsum(counts)].astype(np.int32)
        places = np.arange(indptr[-1], dtype=np.int32) + np.repeat(first - indptr[:-1], counts)
        self._jacobian = sparse.csr_array(
            (places, self._columns[places].view(np.int32), indptr), (self.size, self._n)
        )
        self._jacobian.sort_indices()

    def _find_hessian(self) -> int:
        """Chooses between a sparse product and a dense one, and tells the number of entries."""
        n, G, lengths = self._n, (self._starts, self._columns), np.diff(self._starts)
        products = lengths[self._left].astype(float) * lengths[self._right]
        if products.max(initial=0) > MOST_HESSIAN_ENTRIES:
            raise _too_dense("The Hessian has", MOST_HESSIAN_ENTRIES)
        used = np.zeros(len(lengths), bool)
        used[self._left] = True
        self._lines, self._line = int(np.count_nonzero(used)), None
        if n * n <= MOST_HESSIAN_ENTRIES and self._lines * n * n < BLAS_GAIN * products.sum():
            self._line = (np.cumsum(used) - used).astype(np.uint32)
            return n * n
        del products, used
        check()
        if (total := int(lengths[self._left].sum())) > MOST_ENTRIES:
            raise _too_dense("The derivatives take", MOST_ENTRIES)
        self._bounds, self._term, self._place = bounds, term, place = _ints(n + 1), _ints(total), _ints(total)
        sparsity.by_column(self._left, *G, bounds[1:], term, place, False)
        np.cumsum(bounds, out=bounds)
        sparsity.by_column(self._left, *G, bounds[:-1].copy(), term, place, True)
        i, indptr, indices, seen = 0, _ints(n + 1), _ints(4 * n), _ints(n, NONE)
        while i < n:
            check()
            i, full = sparsity.hessian_pattern(
                self._right, *G, self._bounds, self._term, i, PIECE, indptr, indices, seen
            )
            if full:
                seen.fill(NONE)
                _grow(indices, MOST_HESSIAN_ENTRIES, "The Hessian has")
        indices.resize(indptr[-1], refcheck=False)
        self._left = _ints(0)
        self._hessian = sparse.csr_array(
            (np.ones(len(indices), bool), indices.view(np.int32), indptr.view(np.int32)), (n, n)
        )
        self._hessian.sort_indices()
        return len(indices)

    def _move_to(self, x: Floats) -> None:
        """It never gives up, as a solve that has stopped must still judge its point."""
        if self._x is None or (x != self._x).any():
            self._x, self._sloped, first = None, False, FIRST_VARIABLE + self._n
            self._value[FIRST_VARIABLE:first] = x
            sweeps.forward(*self._graph, self._value, self._state, self._data, first)
            self._x = x.copy()

    def _slope_at(self, x: Floats) -> None:
        self._move_to(x)
        if not self._sloped:
            fixed = *self._graph, self._value, self._state, self._roots, self._visited, self._visits
            G = self._starts, self._columns, self._G
            _resumed(
                lambda r: sweeps.gradients(*fixed, *G, r, PIECE, self._again, self._work),
                self._n,
                len(self._roots),
            )
            self._sloped = self._again = True

    def values(self, x: Floats) -> Floats:
        self._move_to(x)
        return self._value[self._outputs]

    def misses(self, x: Floats, expected: Floats, strict: bool) -> list[int]:
        """The values that differ from `expected` by more than rounding; see `Tape.misses`."""
        if (self.values(x) == expected).all():
            return []
        error, differs = self._work, np.zeros(self.size, bool)
        sweeps.compare(
            *self._graph,
            self._value,
            self._data,
            self._rounding,
            self._outputs,
            expected,
            strict,
            error,
            differs,
        )
        return np.flatnonzero(differs).tolist()

    def _filled(self, pattern: Matrix, data: Floats) -> Matrix:
        if not self.dense:
            return sparse.csr_array((data, pattern.indices.copy(), pattern.indptr.copy()), pattern.shape)
        out = np.zeros(pattern.shape)
        out[np.repeat(np.arange(len(out)), np.diff(pattern.indptr)), pattern.indices] = data
        return out

    def jacobian(self, x: Floats) -> Matrix:
        self._slope_at(x)
        return self._filled(self._jacobian, self._G[self._jacobian.data])

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        self._slope_at(x)
        n, weight, G = self._n, np.empty(len(self._right)), (self._starts, self._columns, self._G)
        sweeps.reverse(*self._graph, self._value, self._state, self._outputs, weights, self._work, weight)
        if self._line is not None:
            L, R = np.zeros((2, self._lines, n))
            sweeps.dense_factors(self._left, self._right, weight, *G, self._line, L, R)
            H = L.T @ R
            return stored((H + H.T) / 2, self.dense)
        pattern, terms = self._hessian, (self._bounds, self._term, self._place)
        shape, H, total = (
            (pattern.indptr.view(np.uint32), pattern.indices.view(np.uint32)),
            np.empty(pattern.nnz),
            np.zeros(n),
        )
        _resumed(
            lambda i: sweeps.sparse_product(self._right, weight, *G, *terms, i, PIECE, *shape, H, total), 0, n
        )
        return self._filled(pattern, H)

    @property
    def affine(self) -> list[bool]:
        return (self._state[self._outputs] & sparsity.BENT == 0).tolist()
