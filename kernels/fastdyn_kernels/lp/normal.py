"""Products with a sparse C, and the normal matrix C·Θ·Cᵀ of the columns that are eliminated."""

from typing import NamedTuple

from fastdyn_kernels.jit import In1, Int1, Out1, Small1, kernel, record
from fastdyn_kernels.lp.supernodes import Supernodes, U


@record
class Compressed(NamedTuple):
    """A matrix by rows, or by columns."""

    indptr: Int1
    indices: Small1
    data: Out1


@kernel
def add_product(C: Compressed, z: In1, out: Out1, sign: float) -> None:
    for i in range(len(C.indptr) - 1):
        total = 0.0
        for at in range(C.indptr[i], C.indptr[i + 1]):
            total += C.data[U(at)] * z[U(C.indices[U(at)])]
        out[i] += sign * total


@kernel
def add_transposed(C: Compressed, y: In1, out: Out1, sign: float) -> None:
    for i in range(len(C.indptr) - 1):
        own = sign * y[i]
        for at in range(C.indptr[i], C.indptr[i + 1]):
            out[U(C.indices[U(at)])] += C.data[U(at)] * own


@kernel
def transpose(C: Compressed, order: Int1, columns: Compressed, ends: Int1, twins: Int1) -> None:
    """Fill the columns that have room, with rows numbered and sorted by `order`. `ends` are their starts.

    `twins` gets where they hold each entry of C. Rows that C does not have are passed over.
    """
    for k in range(len(order)):
        if order[k] < len(C.indptr) - 1:
            for at in range(C.indptr[order[k]], C.indptr[order[k] + 1]):
                j = U(C.indices[U(at)])
                twins[U(at)] = to = ends[j]
                if to < columns.indptr[j + U(1)]:
                    columns.indices[U(to)], columns.data[U(to)], ends[j] = k, C.data[U(at)], to + 1


@kernel
def pattern(
    C: Compressed, columns: Compressed, given: Compressed, K: Compressed, seen: Int1, first: int, budget: int
) -> int:
    """Each row of K lists that of `given`, which has a diagonal, and then the rest of that of C·Cᵀ.

    It works from row `first` on until the budget is spent or K may be full, and returns the next row.
    """
    for i in range(first, len(seen)):
        end = K.indptr[i]
        if budget <= 0 or end + len(seen) >= len(K.indices):
            return i
        for at in range(given.indptr[i], given.indptr[i + 1]):
            K.indices[end], seen[given.indices[at]] = given.indices[at], i + 1
            end += 1
        if i < len(C.indptr) - 1:
            for at in range(C.indptr[i], C.indptr[i + 1]):
                j = C.indices[U(at)]
                for entry in range(columns.indptr[U(j)], columns.indptr[U(j + 1)]):
                    K.indices[U(end)] = k = columns.indices[U(entry)]
                    end += seen[U(k)] <= i
                    seen[U(k)] = i + 1
                budget -= 4 + 2 * (columns.indptr[U(j + 1)] - columns.indptr[U(j)])
        K.indptr[i + 1] = end
    return len(seen)


@record
class Assembly(NamedTuple):
    order: Int1
    twins: Int1
    theta: Out1
    local: Small1  # for each row, its position in the supernode at hand


@kernel
def assemble(
    C: Compressed,
    columns: Compressed,
    A: Assembly,
    S: Supernodes,
    blocks: Out1,
    least: Out1,
    delta: float,
    share: float,
    start: int,
    budget: int,
) -> int:
    """Write C·Θ·Cᵀ into the blocks of L, from column `start` on. Returns the next column.

    Each diagonal entry grows by δ and by a share of itself, and that is the least that its pivot can be.
    """
    for k in range(start, len(A.order)):
        if budget <= 0:
            return k
        s, i = S.owner[U(k)], A.order[U(k)]
        first, top = S.firsts[U(s)], S.starts[U(s)]
        height = S.starts[U(s + 1)] - top
        if k == max(first, start):
            for r in range(height):
                A.local[U(S.rows[U(top + r)])] = r
        if i < len(C.indptr) - 1:
            to = S.offsets[U(s)] + (k - first) * height
            for at in range(C.indptr[U(i)], C.indptr[U(i + 1)]):
                j = C.indices[U(at)]
                weight, end = A.theta[U(j)] * C.data[U(at)], columns.indptr[U(j + 1)]
                for entry in range(A.twins[U(at)], end):
                    blocks[U(to + A.local[U(columns.indices[U(entry)])])] += weight * columns.data[U(entry)]
                budget -= 4 + end - A.twins[U(at)]
            least[U(k)] = delta + share * blocks[U(to + k - first)]
            blocks[U(to + k - first)] += least[U(k)]
    return len(A.order)
