"""A dynamic LP with a border, written out row by row for HiGHS, and the checks of an answer to it."""

from types import SimpleNamespace

import numpy as np
from scipy import optimize, sparse

from tests.naive.lp import expand

BORDER = ("cyclic", "E", "z_cost", "z_bounds", "G_total", "D_total", "f_total")


def flatten(arguments):
    """Minimise c·w + ½·wᵀHw over w = (x[0..T], u, z), with low ≤ C·w ≤ high and bounds.

    The rows are the dynamics, G and D, R, the total rows, and x[0] - x[T] = 0 or x[0] = x0.
    """
    p = expand(**{name: value for name, value in arguments.items() if name not in BORDER})
    T, n, r, m = p.T, p.n, p.r, p.f.shape[1]
    shared = np.shape(arguments["E"])[-1] if "E" in arguments else 0
    k = len(arguments.get("f_total", ()))
    E, G_total, D_total = (
        np.broadcast_to(arguments.get(name, 0.0), (T, *shape))
        for name, shape in (("E", (m, shared)), ("G_total", (k, n)), ("D_total", (k, r)))
    )
    x, u = np.arange((T + 1) * n).reshape(T + 1, n), (T + 1) * n + np.arange(T * r).reshape(T, r)
    z, size = u.max() + 1 + np.arange(shared), u.max() + 1 + shared

    def rows(*terms, summed=False):
        height, parts = terms[0][0].shape[1], []
        for stages, columns in terms:
            t, i, j = np.nonzero(stages)
            places = i if summed else t * height + i, np.broadcast_to(columns, (T, stages.shape[2]))[t, j]
            parts.append(
                sparse.csr_array((stages[t, i, j], places), (height if summed else T * height, size))
            )
        return sum(parts[1:], parts[0])

    cyclic, one = np.broadcast_to(arguments.get("cyclic", False), n), sparse.eye_array(size, format="csr")
    start = np.where(cyclic, 0, p.x0)
    C = [
        one[x[1:].ravel()] - rows((p.A, x[:-1]), (p.B, u)),
        rows((p.G, x[:-1]), (p.D, u), (E, z)),
        rows((p.R, u)),
        rows((G_total, x[:-1]), (D_total, u), summed=True),
        one[x[0]] - sparse.diags_array(1.0 * cyclic) @ one[x[-1]],
    ]
    z_low, z_high, z_cost = (
        np.broadcast_to(own, shared)
        for own in (*arguments.get("z_bounds", (0, np.inf)), arguments.get("z_cost", 0))
    )
    stage = np.hstack([x[:-1], u])
    H = (
        one[stage.ravel()].T @ rows((p.quadratic, stage))
        + one[x[-1]].T @ sparse.csr_array(p.end[1]) @ one[x[-1]]
    )
    return SimpleNamespace(
        c=-p.sign * np.r_[p.a.ravel(), p.end[0], p.b.ravel(), z_cost],
        H=H,
        C=sparse.vstack(C, format="csr"),
        low=np.r_[p.s.ravel(), p.f_lower.ravel(), np.full(p.q.size + k, -np.inf), start],
        high=np.r_[p.s.ravel(), p.f.ravel(), p.q.ravel(), arguments.get("f_total", ()), start],
        lower=np.r_[np.full(n, -np.inf), p.x_low.ravel(), p.u_low.ravel(), z_low],
        upper=np.r_[np.full(n, np.inf), p.x_high.ravel(), p.u_high.ravel(), z_high],
        sign=-p.sign,
    )


def highs(arguments):
    """The status, and the optimum if there is one."""
    lp = flatten(arguments)

    def solve(c):
        rows = optimize.LinearConstraint(lp.C, lp.low, lp.high)
        return optimize.milp(c, constraints=rows, bounds=(lp.lower, lp.upper), options={"presolve": False})

    if (found := solve(lp.c)).status == 0:
        return "optimal", lp.sign * found.fun
    return "unbounded" if solve(0 * lp.c).status == 0 else "infeasible", None


def assert_optimal(result, arguments, tol=1e-6):
    """The plan is feasible and has its objective, and the prices prove it best."""
    lp = flatten(arguments)
    w = np.r_[result.states.ravel(), result.controls.ravel(), result.shared]
    prices = (
        result.costates[1:],
        result.prices,
        result.control_prices,
        result.total_prices,
        result.costates[0],
    )
    y = lp.sign * np.concatenate([own.ravel() for own in prices])
    value, size, gap = lp.c @ w + w @ lp.H @ w / 2, 1 + np.abs(w).max(), 0.0
    assert abs(lp.sign * result.objective - value) <= tol * (abs(value) + size)
    reduced = lp.c + lp.H @ w - lp.C.T @ y
    for price, level, low, high in (y, lp.C @ w, lp.low, lp.high), (reduced, w, lp.lower, lp.upper):
        assert (level >= low - tol * size).all() and (level <= high + tol * size).all()
        slack = np.where(price < 0, high - level, level - low)
        assert (np.abs(price[np.isinf(slack)]) <= tol * (1 + np.abs(y).max())).all()
        gap += np.abs(price * np.where(np.isinf(slack), 0, slack)).sum()
    assert gap <= tol * (1 + abs(value))
