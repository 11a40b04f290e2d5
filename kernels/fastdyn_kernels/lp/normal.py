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
class Pairs(NamedTuple):
    """The terms θ_j·a·b of the normal matrix, listed once, as loops over short columns would be slow."""

    places: Int1
    columns: Small1
    products: Out1


@record
class System(NamedTuple):
    """The rows and then the kept variables, which are eliminated in some order."""

    place: Int1  # of each in that order
    diagonal: Int1  # where L's blocks hold each one's pivot
    kept: Int1
    theta: Out1  # of the eliminated variables, and zero for the kept ones
    rho: Out1  # what is added to 1/θ
    x: Out1  # the right-hand side and then the solution, in that order


@kernel
def assemble(
    C: Compressed,
    columns: Compressed,
    twins: Int1,
    order: Int1,
    S: Supernodes,
    local: Small1,
    theta: Out1,
    blocks: Out1,
    pairs: Pairs,
    start: int,
    listed: int,
    budget: int,
) -> tuple[int, int]:
    """Add C·Θ·Cᵀ to the blocks of L from column `start` on, or list its terms if `pairs` has room.

    Returns the next column, and how many terms are listed.
    """
    for k in range(start, len(order)):
        if budget <= 0:
            return k, listed
        s, i = S.owner[U(k)], order[U(k)]
        first, top = S.firsts[U(s)], S.starts[U(s)]
        height = S.starts[U(s + 1)] - top
        if k == max(first, start):
            for r in range(height):
                local[U(S.rows[U(top + r)])] = r
        if i < len(C.indptr) - 1:
            to = S.offsets[U(s)] + (k - first) * height
            for at in range(C.indptr[U(i)], C.indptr[U(i + 1)]):
                j, a = C.indices[U(at)], C.data[U(at)]
                weight, end = theta[U(j)] * a, columns.indptr[U(j + 1)]
                if len(pairs.places):
                    for entry in range(twins[U(at)], end):
                        pairs.places[U(listed)] = to + local[U(columns.indices[U(entry)])]
                        pairs.columns[U(listed)], pairs.products[U(listed)] = j, a * columns.data[U(entry)]
                        listed += 1
                else:
                    for entry in range(twins[U(at)], end):
                        blocks[U(to + local[U(columns.indices[U(entry)])])] += weight * columns.data[U(entry)]
                budget -= 10 + 2 * (end - twins[U(at)])
    return len(order), listed


@kernel
def weigh(K: System, theta: In1, pairs: Pairs, blocks: Out1) -> None:
    """Set the system's θ, and add the listed terms to the blocks."""
    for j in range(len(theta)):
        K.theta[j] = theta[j] / (1 + theta[j] * K.rho[j])
    for j in K.kept:
        K.theta[j] = 0.0
    for p in range(len(pairs.places)):
        blocks[U(pairs.places[p])] += K.theta[U(pairs.columns[p])] * pairs.products[p]


@kernel
def finish(K: System, theta: In1, blocks: Out1, least: Out1, delta: float, share: float) -> None:
    """Complete the diagonal. A row's grows by δ and a share of itself, which is the least of its pivot."""
    m = len(K.place) - len(K.kept)
    for i in range(len(K.place)):
        at = U(K.diagonal[i])
        own = (
            delta + share * blocks[at]
            if i < m
            else -min(1 / theta[K.kept[i - m]], 1e40) - K.rho[K.kept[i - m]]
        )
        least[U(K.place[i])] = own
        blocks[at] += own


@kernel
def condense(C: Compressed, K: System, right: In1, residual: In1, dz: Out1) -> None:
    """The right-hand side. dz is used as scratch."""
    for j in range(len(dz)):
        dz[j] = K.theta[j] * right[j]
    for i in range(len(residual)):
        total = residual[i]
        for at in range(C.indptr[i], C.indptr[i + 1]):
            total -= C.data[U(at)] * dz[U(C.indices[U(at)])]
        K.x[U(K.place[i])] = total
    for k in range(len(K.kept)):
        K.x[K.place[len(residual) + k]] = -right[K.kept[k]]


@kernel
def expand(C: Compressed, K: System, right: In1, dz: Out1, dy: Out1) -> None:
    """The step, from the solution."""
    for j in range(len(dz)):
        dz[j] = right[j]
    for i in range(len(dy)):
        dy[i] = own = K.x[U(K.place[i])]
        for at in range(C.indptr[i], C.indptr[i + 1]):
            dz[U(C.indices[U(at)])] += C.data[U(at)] * own
    for j in range(len(dz)):
        dz[j] *= K.theta[j]
    for k in range(len(K.kept)):
        dz[K.kept[k]] = K.x[K.place[len(dy) + k]]
