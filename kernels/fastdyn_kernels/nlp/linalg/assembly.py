"""Blocks of a KKT matrix, added into a symmetric CSR pattern that is kept from one iteration to the next."""

from fastdyn_kernels.jit import In1, Out1, Small1, kernel


@kernel
def scatter(
    starts: Small1,
    columns: Small1,
    mirror: Small1,
    place: Small1,
    values: Out1,
    indptr: Small1,
    indices: Small1,
    data: In1,
    top: int,
) -> bool:
    """Add a CSR block from row `top` on, and its transpose too unless that is 0. False if it does not fit.

    mirror[p] is where the transpose has entry p. `place` is scratch with valid positions, one a column.
    """
    for i in range(len(indptr) - 1):
        first, last = starts[top + i], starts[top + i + 1]
        for p in range(first, last):
            place[columns[p]] = p
        for q in range(indptr[i], indptr[i + 1]):
            p = place[indices[q]]
            if not (first <= p < last and columns[p] == indices[q]):
                return False
            values[p] += data[q]
            if top:
                values[mirror[p]] += data[q]
    return True
