"""The border of a banded matrix: [S V; Vᵀ H] has the factors of S, L⁻¹·V, and those of H - Vᵀ·S⁻¹·V.

A row of V or H is padded to whole tiles, and `band` is as `banded.factor` leaves it.
"""

import numpy as np

from fastdyn_kernels.jit import Out1, Out2, kernel
from fastdyn_kernels.lanes import WIDTH, get, like, muladd, put, summed, where
from fastdyn_kernels.lp.stages import Span

U = np.uint64
_TINY = 1e-100  # a column that dies away is cut off here, since subnormal numbers are slow


@kernel
def eliminate(band: Out2, span: Span, V: Out2, H: Out2, count: int) -> None:
    """V ← L⁻¹·V, and the upper triangle of H loses Vᵀ·D⁻¹·V, for a border of `count` columns."""
    w, tiles = band.shape[1] - 1, len(H) // count
    zero, above, below = like(V, 0.0), like(V, _TINY), like(V, -_TINY)
    for i in range(span[0], span[1]):
        for c in range(tiles):
            row = get(V, i * tiles + c)
            for k in range(max(w - i, 0), w):
                row = muladd(like(V, -band[U(i), U(k)]), get(V, (i - w + k) * tiles + c), row)
            row = where((below < row) & (row < above), zero, row)
            put(V, i * tiles + c, row)
            row = row * like(V, -band[U(i), U(w)])
            for j in range(min(count, (c + 1) * WIDTH)):
                own = like(V, V[U(i * tiles + j // WIDTH), U(j % WIDTH)])
                put(H, j * tiles + c, muladd(own, row, get(H, j * tiles + c)))


@kernel
def forward(band: Out2, span: Span, V: Out2, x: Out1, edge: Out2) -> None:
    """edge ← edge - Vᵀ·D⁻¹·x."""
    w, tiles = band.shape[1] - 1, len(edge)
    for c in range(tiles):
        total = get(edge, c)
        for i in range(span[0], span[1]):
            total = muladd(like(V, -x[U(i)] * band[U(i), U(w)]), get(V, i * tiles + c), total)
        put(edge, c, total)


@kernel
def backward(span: Span, V: Out2, x: Out1, edge: Out2) -> None:
    """x ← x - V·edge."""
    for i in range(span[0], span[1]):
        total = like(V, 0.0)
        for c in range(len(edge)):
            total = muladd(get(V, i * len(edge) + c), get(edge, c), total)
        x[U(i)] -= summed(total)
