"""Random mixtures of all forms in discrete time, against SciPy on a transcription that shares no code."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fastdyn as fd
from tests.scale import cases

T, n, r = 5, 3, 2


def mixture(rng):
    """Convex, and feasible by a plan that is drawn first."""
    A, B, goal = rng.normal(size=(n, n)) / 2, rng.normal(size=(n, r)), rng.normal(size=(T, n))
    U, X = rng.normal(size=(T, r)), [rng.normal(size=n)]
    for u in U:
        X.append(A @ X[-1] + B @ u)
    a, b, c = rng.normal(size=(3, n))
    forms = dict(
        boundary=lambda first, last: a @ (first - X[0]) - b @ (last - X[T]),
        terminal_ineq=lambda x: (x - X[T]) @ (x - X[T]) - 1,
        path_eq=lambda x, u, t: u[0] - U[t, 0] + c @ (x - X[t]),
        path=lambda x, u, t: x[0] - X[t][0] - 0.3,
        x_bounds=lambda t: (X[t] - 0.5 - t, X[t] + 2),
        u_bounds=lambda t: (U[t] - [1, 0.2 * t], U[t] + [1, 0.3 * t]),
    )
    return {name: own for name, own in forms.items() if rng.random() < 0.6} | dict(
        dynamics=lambda x, u, t: A @ x + B @ u,
        x0=[None if rng.random() < 0.5 else value for value in X[0]],
        running_cost=lambda x, u, t: (x - goal[t]) @ (x - goal[t]) + u @ u,
        terminal_cost=lambda x, T: x @ x,
    ), np.r_[np.ravel(X), U.ravel()]


def least(given, start):
    def rows(z, equal):
        X, U, out = z[: (T + 1) * n].reshape(-1, n), z[(T + 1) * n :].reshape(T, r), [[0.0]][equal:]
        calls = {"path_eq": equal, "path": not equal}
        for t in range(T):
            out += [given[name](X[t], U[t], t) for name in calls if calls[name] and name in given]
            out += [given["dynamics"](X[t], U[t], t) - X[t + 1]] * equal
        for name, values in ("x_bounds", X), ("u_bounds", U):
            for t, value in enumerate(values if name in given and not equal else ()):
                out += [given[name](t)[0] - value, value - given[name](t)[1]]
        if equal:
            out += [X[0, j] - value for j, value in enumerate(given["x0"]) if value is not None]
            out += [given["boundary"](X[0], X[T])] if "boundary" in given else []
        elif "terminal_ineq" in given:
            out.append(given["terminal_ineq"](X[T]))
        return -np.hstack(out)

    def cost(z):
        X, U = z[: (T + 1) * n].reshape(-1, n), z[(T + 1) * n :].reshape(T, r)
        return sum(given["running_cost"](X[t], U[t], t) for t in range(T)) + X[T] @ X[T]

    both = [dict(type=kind, fun=rows, args=(kind == "eq",)) for kind in ("eq", "ineq")]
    return minimize(cost, start, constraints=both, method="SLSQP", tol=1e-10, options={"maxiter": 300}).fun


def test_random_mixtures_of_forms():
    for seed in range(cases(8)):
        given, start = mixture(np.random.default_rng(seed))
        problem = fd.OptimalControl(horizon=T, controls=r, discrete=True, **given)
        result = fd.solve(problem, transcription=["collocation", "single_shooting"][seed % 2])
        assert result.status == "locally_optimal", (seed, result)
        assert result.objective == pytest.approx(least(given, start), 1e-6), seed
