"""General LPs, and checks of their answers that share no code with the solver."""

import numpy as np
import pytest
from scipy import optimize, sparse

from fastdyn.lp.program import program_of
from fastdyn.lp.program_result import Rows
from tests.naive.duality import exact_bound


def reducible(rng, largest=14, decades=0):
    """Short rows, repeated columns, and limits that a point just meets. Some have no optimum."""
    m, n = rng.integers(1, largest, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(1.5, 4) / max(m, n))
    x, y = rng.integers(-3, 4, n), rng.integers(-2, 3, m)
    copied, times = rng.integers(0, n, n), rng.choice([-2, -1, 1, 3], n)
    A = np.where(rng.random(n) < 0.15, A[:, copied] * times, A)
    values, prices = np.r_[A @ x, x], np.r_[y, rng.integers(-2, 3, n) * (rng.random(n) < 0.6)]
    below, above = rng.choice([0, 0, 1, 4, np.inf, np.inf], (2, m + n))
    if rng.random() < 0.8:  # the prices then prove a bound
        prices = np.where(np.isinf(np.where(prices > 0, below, above)), 0, prices)
    values = values + rng.integers(-4, 5, m + n) * (rng.random(m + n) < rng.choice([0, 0, 0.3]))
    c, (row, unit) = A.T @ prices[:m] + prices[m:], np.split(10 ** rng.uniform(-decades, decades, m + n), [m])
    lower, upper = (np.split(limit * np.r_[row, 1 / unit], [m]) for limit in (values - below, values + above))
    return Rows(c * unit, sparse.csr_array(row[:, None] * A * unit), lower[0], upper[0], lower[1], upper[1])


def by_highs(rows):
    """The status and the optimum."""

    def solved(c):
        limits = optimize.LinearConstraint(rows.A, rows.row_lower, rows.row_upper)
        bounds = optimize.Bounds(rows.lower, rows.upper)
        return optimize.milp(c, constraints=limits, bounds=bounds, options={"presolve": False})

    if (found := solved(rows.c)).status == 0:
        return "optimal", found.fun + rows.offset
    return "unbounded" if solved(0 * rows.c).status == 0 else "infeasible", None


def assert_solves(result, rows, optimum, box=1e3):
    """The point keeps all limits, and the multipliers prove its value."""
    near, values = pytest.approx(optimum, rel=1e-7, abs=1e-6), rows.A @ result.x
    slack = 1e-7 * (1 + abs(rows.A) @ np.abs(result.x))
    assert ((rows.lower <= result.x) & (result.x <= rows.upper)).all()
    assert ((rows.row_lower - slack <= values) & (values <= rows.row_upper + slack)).all()
    assert (result.objective, rows.c @ result.x + rows.offset) == (near, near)
    assert exact_bound(rows, result.multipliers, box) == near
    assert result.reduced_costs == pytest.approx(rows.c - rows.A.T @ result.multipliers, abs=1e-6)


def asking_for(rows, objective):
    """With a row that holds the objective down to this value."""
    lower, upper = np.r_[rows.row_lower, -np.inf], np.r_[rows.row_upper, objective - rows.offset]
    A = sparse.vstack([rows.A, rows.c[None]], format="csr")
    return rows._replace(A=A, row_lower=lower, row_upper=upper, row_names=None)


def dual_of(rows):
    """Its minimum is minus that of the rows."""
    M = sparse.hstack([rows.A.T, sparse.eye_array(len(rows.c))], format="csc")
    lower, upper = np.r_[rows.row_lower, rows.lower], np.r_[rows.row_upper, rows.upper]
    held, capped = np.isfinite(lower), np.isfinite(upper) & (lower != upper)
    c, A = np.r_[-lower[held], upper[capped]], sparse.hstack([M[:, held], -M[:, capped]], format="csr")
    least = np.r_[np.where(lower == upper, -np.inf, 0)[held], np.zeros(capped.sum())]
    return program_of(Rows(c, A, rows.c, rows.c, least, np.full(len(c), np.inf), offset=-rows.offset))
