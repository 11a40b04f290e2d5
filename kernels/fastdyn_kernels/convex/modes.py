"""A plate reduced to n modes: z⁺ = a·z + f·v + b·u, where a is diagonal and v is z's last entry.

The stress is c·z⁺. The Riccati recursion solves (Bᵀ·H·B + diag(w) + Gᵀ·diag(1/e)·G)·u = r, where G maps the
controls to the stresses and B to the last z. A step costs n², as the dynamics are diagonal but for a column.
"""

from typing import NamedTuple

from fastdyn_kernels.jit import In1, In2, Out1, Out2, inline, kernel, record


@record
class Modes(NamedTuple):
    a: Out1
    f: Out1
    b: Out1
    c: Out1


@inline
def _step(m: Modes, z: Out1, u: float) -> float:
    v, stress = z[len(z) - 1], 0.0
    for i in range(len(z)):
        z[i] = m.a[i] * z[i] + m.f[i] * v + m.b[i] * u
        stress += m.c[i] * z[i]
    return stress


@inline
def _back(m: Modes, z: Out1) -> float:
    """z = Aᵀ·z. Returns b·z as it was."""
    by_u = by_v = 0.0
    for i in range(len(z)):
        by_u, by_v = by_u + m.b[i] * z[i], by_v + m.f[i] * z[i]
        z[i] *= m.a[i]
    z[len(z) - 1] += by_v
    return by_u


@kernel
def forward(m: Modes, u: In1, z: Out1, stress: Out1) -> None:
    for k in range(len(u)):
        stress[k] = _step(m, z, u[k])


@kernel
def adjoint(m: Modes, weights: In1, z: Out1, out: Out1) -> None:
    for k in range(len(out) - 1, -1, -1):
        for i in range(len(z)):
            z[i] += weights[k] * m.c[i]
        out[k] = _back(m, z)


@kernel
def factor(m: Modes, H: In2, w: In1, e: In1, P: Out2, T: Out2, gain: Out2, pivot: Out1) -> None:
    """P is the cost to go, and T has room for five vectors. The best u is its own term less gain[k]·z.

    The control is eliminated before the stress is added, so that a huge 1/e cancels against nothing.
    """
    n = len(m.a)
    for i in range(n):
        T[4, i] = m.c[i]
        for j in range(n):
            P[i, j] = H[i, j]
    p, q, g, ahead = T[0], T[1], T[2], T[4]
    direct = _back(m, ahead)  # the next stress is ahead·z + direct·u
    for k in range(len(w) - 1, -1, -1):
        for j in range(n):
            p[j] = q[j] = 0.0
        for i in range(n):
            b, f = m.b[i], m.f[i]
            for j in range(n):
                p[j] += b * P[i, j]
                q[j] += f * P[i, j]
        d, corner = w[k] + max(_back(m, p), 0.0), 0.0
        s = 1 / (e[k] + direct * direct / d)
        pivot[k] = e[k] * s / d
        for j in range(n):
            corner += m.f[j] * q[j]
            q[j] *= m.a[j]
            g[j] = ahead[j] - direct / d * p[j]
            gain[k, j] = (p[j] + s * direct * g[j]) / d
        for i in range(n):
            a, less, more = m.a[i], p[i] / d, s * g[i]
            for j in range(n):
                P[i, j] = a * m.a[j] * P[i, j] - less * p[j] + more * g[j]
        for j in range(n):
            P[n - 1, j] += q[j]
            P[j, n - 1] += q[j]
        P[n - 1, n - 1] += corner


@kernel
def solve(m: Modes, gain: Out2, pivot: Out1, r: In1, z: Out1, u: Out1, stress: Out1) -> None:
    n = len(z)
    for i in range(n):
        z[i] = 0.0
    for k in range(len(u) - 1, -1, -1):
        pull = r[k] + _back(m, z)
        u[k] = pivot[k] * pull
        for i in range(n):
            z[i] -= pull * gain[k, i]
    for i in range(n):
        z[i] = 0.0
    for k in range(len(u)):
        total = u[k]
        for i in range(n):
            total -= gain[k, i] * z[i]
        u[k], stress[k] = total, _step(m, z, total)
