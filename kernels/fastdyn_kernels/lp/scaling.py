"""The least squares problem on the logarithms of a matrix's units."""

from fastdyn_kernels.jit import Int1, Out2, kernel
from fastdyn_kernels.lp.supernodes import U

X, RESIDUAL, DIRECTION, IMAGE, OWN, INVERSE = range(6)  # the last is that of the diagonal
VECTORS = 6


@kernel
def conjugate_step(rows: Int1, columns: Int1, v: Out2, progress: float, previous: float) -> float:
    """One step on (the edges' Laplacian + OWN)·x = b. Returns the next `progress`, which is rᵀ·INVERSE·r."""
    x, residual, direction, image, inverse = v[X], v[RESIDUAL], v[DIRECTION], v[IMAGE], v[INVERSE]
    curvature = after = 0.0
    for i in range(len(x)):
        direction[i] = residual[i] * inverse[i] + progress / previous * direction[i]
        image[i] = v[OWN, i] * direction[i]
        curvature += image[i] * direction[i]
    row, total = 0, 0.0
    for e in range(len(rows)):
        if rows[e] != row:  # a row's edges mostly come together
            image[U(row)] += total
            row, total = rows[e], 0.0
        flow = direction[U(row)] - direction[U(columns[e])]
        image[U(columns[e])] -= flow
        total, curvature = total + flow, curvature + flow * flow
    if len(rows):
        image[U(row)] += total
    for i in range(len(x)):
        x[i] += progress / curvature * direction[i]
        residual[i] -= progress / curvature * image[i]
        after += residual[i] * residual[i] * inverse[i]
    return after
