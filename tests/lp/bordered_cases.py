"""Random dynamic LPs with cyclic states, shared variables and rows over the whole horizon."""

import numpy as np
from scipy import sparse

from tests.naive.lp import expand

MATRICES = ("A", "B", "G", "D", "R", "E", "G_total", "D_total", "quadratic", "terminal_quadratic")


def bordered_problem(rng, bounded=True, feasible=True, longest=10, widest=4, density=0.7, border=True):
    """Limits lie around a simulated plan, some of them on it. Each feature is present in most problems."""
    T, n, r, m, k = rng.integers(1, longest), *rng.integers(1, widest, 2), *rng.integers(0, widest, 2)
    p, totals = rng.integers(0, 3, 2) * border

    def data(*shape):
        values = rng.normal(size=(T, *shape) if rng.random() < 0.4 else shape).round(rng.choice([0, 1, 9]))
        return values * (rng.random(shape) < density)

    def around(level, sign, endless):
        slack = rng.uniform(0, 2, level.shape) * (rng.random(level.shape) < rng.choice([0.7, 1, 1]))
        slack -= 0 if feasible else 3 * (rng.random(level.shape) < 0.3 / level.size)
        return level + sign * np.where(rng.random(level.shape[-1]) < endless, np.inf, slack)

    def times(stages, v):
        return (stages @ v[..., None])[..., 0]

    A, cyclic = data(n, n), rng.random(n) < rng.choice([0, 0.5, 1]) * border
    A /= np.maximum(np.linalg.norm(A, 2, (-2, -1), keepdims=True), 1)
    arguments = dict(horizon=T, x0=rng.normal(size=n), A=A, B=data(n, r), s=data(n), a=data(n), b=data(r))
    arguments |= dict(terminal=rng.normal(size=n), maximize=rng.random() < 0.5)
    arguments |= (dict(G=data(m, n), D=data(m, r)) if m else {}) | (dict(R=data(k, r)) if k else {})
    own, u, z = expand(**arguments), rng.uniform(0, 2, (T, r)), rng.uniform(0, 2, p)
    x, s = [own.x0], own.s.copy()
    for t in range(T):
        x.append(own.A[t] @ x[t] + own.B[t] @ u[t] + s[t])
    x, free = np.array(x), rng.choice([0, 0.5, 1])
    s[-1, cyclic] += (x[0] - x[-1])[cyclic] + (0 if feasible else 30 * (rng.random() < 0.2))
    x[-1, cyclic] = x[0, cyclic]
    arguments |= dict(s=s, cyclic=cyclic, x0=np.where(cyclic, 99.0, x[0]))
    free = 0 if bounded and cyclic.any() else free
    arguments["x_bounds"] = around(x[1:], -1, free), around(x[1:], 1, free)
    low, high = (0, 0) if bounded else (0.3, 0.6)
    arguments["u_bounds"] = around(u, -1, low), around(u, 1, high)
    if m:
        rows = times(own.G, x[:-1]) + times(own.D, u)
        if p:
            arguments |= dict(E=data(m, p), z_cost=rng.normal(size=p))
            arguments["z_bounds"], rows = (
                (around(z, -1, low), around(z, 1, high)),
                rows + times(arguments["E"], z),
            )
        arguments |= dict(f=around(rows, 1, 0.1), f_lower=around(rows, -1, 0.6))
    if k:
        arguments["q"] = around(times(own.R, u), 1, 0.1)
    if totals:
        G, D = data(totals, n), data(totals, r)
        arguments |= dict(
            G_total=G, D_total=D, f_total=around((times(G, x[:-1]) + times(D, u)).sum(0), 1, 0.1)
        )
    return arguments


def with_sparse_matrices(rng, arguments):
    """Each matrix in one of the sparse forms."""

    def convert(M):
        kinds = sparse.csr_array, sparse.coo_matrix, sparse.csc_array, sparse.lil_array
        if M.ndim == 2:
            return kinds[rng.integers(4)](M)
        if rng.random() < 0.3:
            return sparse.coo_array(M)
        return [own if t % 3 == 1 else kinds[t % 4](own) for t, own in enumerate(M)]

    return arguments | {name: convert(arguments[name]) for name in MATRICES if name in arguments}


def with_quadratic_cost(rng, arguments):
    n, r = arguments["B"].shape[-2:]
    root = rng.normal(size=(rng.choice([1, arguments["horizon"]]), rng.integers(1, n + r + 1), n + r))
    H = root.transpose(0, 2, 1) @ root * (np.eye(n + r) if rng.random() < 0.4 else 1)
    ends = {"terminal_quadratic": np.ones((n, n)) if rng.random() < 0.3 else np.eye(n)}
    return (
        arguments
        | [{"quadratic": H.squeeze(0) if len(H) == 1 else H} | ends, {"quadratic": H[0]}, ends][
            rng.integers(3)
        ]
    )
