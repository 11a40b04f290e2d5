"""y' = p(t)·y + q(t) by Gauss collocation at three points: implicit, and of order six at the panels' ends."""

import math

from fastdyn_kernels.jit import In1, In2, Out2, kernel

_R = math.sqrt(15)
A11, A12, A13 = 5 / 36, 2 / 9 - _R / 15, 5 / 36 - _R / 30
A21, A22, A23 = 5 / 36 + _R / 24, 2 / 9, 5 / 36 - _R / 24
A31, A32, A33 = 5 / 36 + _R / 30, 2 / 9 + _R / 15, 5 / 36


@kernel
def integrate(h: In1, p: In2, q: In2, start: float, backward: bool, y: Out2) -> None:
    """A row is a panel: its left end, the three points, and its right end."""
    first, last = (3, 1) if backward else (1, 3)
    for count in range(len(h)):
        k = len(h) - 1 - count if backward else count
        step = -h[k] if backward else h[k]
        p1, p2, p3 = step * p[k, first], step * p[k, 2], step * p[k, last]
        # The changes K solve (I - diag(p)·A)·K = p·start + q, here by Cramer's rule.
        r1, r2, r3 = (
            p1 * start + step * q[k, first],
            p2 * start + step * q[k, 2],
            p3 * start + step * q[k, last],
        )
        a, b, c = 1 - p1 * A11, -p1 * A12, -p1 * A13
        d, e, f = -p2 * A21, 1 - p2 * A22, -p2 * A23
        g, i, j = -p3 * A31, -p3 * A32, 1 - p3 * A33
        scale = 1 / (a * (e * j - f * i) - b * (d * j - f * g) + c * (d * i - e * g))
        K1 = scale * (r1 * (e * j - f * i) - b * (r2 * j - f * r3) + c * (r2 * i - e * r3))
        K2 = scale * (a * (r2 * j - f * r3) - r1 * (d * j - f * g) + c * (d * r3 - r2 * g))
        K3 = scale * (a * (e * r3 - r2 * i) - b * (d * r3 - r2 * g) + r1 * (d * i - e * g))
        y[k, 4 if backward else 0] = start
        y[k, first] = start + (A11 * K1 + A12 * K2 + A13 * K3)
        y[k, 2] = start + (A21 * K1 + A22 * K2 + A23 * K3)
        y[k, last] = start + (A31 * K1 + A32 * K2 + A33 * K3)
        start += (5 * (K1 + K3) + 8 * K2) / 18
        y[k, 0 if backward else 4] = start
