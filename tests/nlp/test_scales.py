"""No verdict may depend on a bound or a start that the answer is far from."""

import numpy as np
import pytest

import fastdyn as fd
from bench.small_programs import PROGRAMS
from tests.scale import cases

METHODS = ["penalty", "augmented_lagrangian", "sqp", "interior_point"]
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
@pytest.mark.parametrize("far", [1e3, 1e6, 1e9])
def test_a_far_start(method, far):
    problem = fd.NLP(lambda x: x[0] + (x[1] - 3) ** 2, [far, 0], bounds=(1, 10 * far))
    result = fd.solve(problem, method)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(1, abs=1e-6)


@each_method
def test_a_small_objective_that_is_steep_at_the_start(method):
    result = fd.solve(fd.NLP(lambda x: 1e-9 * np.cosh(x[0]), [30.0]), method)
    assert result.status == "locally_optimal" and result.x == pytest.approx([0], abs=1e-4)


@each_method
@pytest.mark.parametrize(
    ("arguments", "least"),
    [
        (dict(objective=lambda x: -np.exp(x[0]), x0=[1.0], bounds=(0, 100)), -np.exp(100)),
        (dict(objective=lambda x: -np.exp(-(x[0] ** 2)), x0=[9.0]), -1),
        (dict(objective=lambda x: -x[0], x0=[1.0], bounds=(0, 1e19)), -1e19),
        (dict(objective=lambda x: 1 / x[0], x0=[1.0], bounds=(1, None)), 0),
    ],
)
def test_a_long_way_down_is_not_unbounded(method, arguments, least):
    result = fd.solve(fd.NLP(**arguments), method)
    assert result.status in ("locally_optimal", "feasible")
    assert result.status == "feasible" or result.objective == pytest.approx(least, 1e-6, 1e-7)


@each_method
@pytest.mark.parametrize(
    "objective", [lambda x: -(x[0] ** 2), lambda x: -np.exp(x[0]), lambda x: -1e-9 * x[0]]
)
def test_what_is_unbounded_is_still_found(method, objective):
    assert fd.solve(fd.NLP(objective, [1.0]), method).status == "unbounded"


def planted(rng):
    """A strictly convex problem that is built around its optimality conditions, and its least value."""
    n, m = rng.integers(1, 6), rng.integers(0, 4)
    cost, unit, wide = 10.0 ** rng.uniform(-6, 9), 10.0 ** rng.uniform(0, 6, n), 10.0 ** rng.uniform(1, 9)
    best, A, weights = rng.normal(size=n), rng.normal(size=(m, n)), rng.uniform(0.5, 2, n)
    y, z = (rng.uniform(0.5, 2, k) * (rng.random(k) < 0.5) for k in (m, n))
    A *= np.sign(-A.sum(axis=1, keepdims=True))  # so that there is an interior
    g, rows = z - A.T @ y, 10.0 ** rng.uniform(-6, 3, m)

    def objective(x):
        d = x / unit - best
        return cost * (1 + g @ d + weights @ d**2)

    start = unit * (best + rng.random(n) * wide ** rng.integers(0, 2, n))
    bounds = unit * np.where(z > 0, best, -wide), unit * (wide + 10)
    return fd.NLP(objective, start, None, lambda x: rows * (A @ (x / unit - best) - (y == 0)), bounds), cost


def test_planted_optima_at_all_magnitudes():
    optimal = 0
    for seed in range(count := cases(40)):
        problem, least = planted(np.random.default_rng(seed))
        result = fd.solve(problem, METHODS[seed % 4])
        assert result.status not in ("infeasible", "unbounded"), (seed, result)
        if result.status == "locally_optimal":
            optimal += 1
            assert result.objective == pytest.approx(least, rel=1e-4), (seed, result)
    assert optimal >= 0.9 * count


def test_a_narrow_gap_between_constraints_in_a_wide_box():
    for seed in range(cases(20)):
        rng = np.random.default_rng(seed)
        wide, gap = 10.0 ** rng.uniform(1, 9), rng.choice([-1, 1]) * 10.0 ** rng.uniform(-4, -1)
        problem = fd.NLP(
            lambda x: x @ x,
            rng.random(2) * wide,
            ineq=lambda x, gap=gap: [1 - x.sum(), x.sum() - 1 - gap],
            bounds=(0, wide),
        )
        result = fd.solve(problem, METHODS[seed % 4])
        if gap < 0:
            assert result.status in ("infeasible", "failed"), (seed, result)
        else:
            assert result.status == "locally_optimal" and abs(result.objective - 0.5) < 1e-6, (seed, result)


def regulator(wide, cost=1.0):
    """From -1 the control is positive by itself, and the least cost is tanh(1)."""
    return fd.OptimalControl(
        lambda x, u, t: u,
        [-1],
        1,
        running_cost=lambda x, u, t: cost * (x @ x + u @ u),
        x_bounds=(-wide, wide),
        u_bounds=(0, wide),
    )


def test_control_within_wide_bounds_at_all_magnitudes():
    least, optimal = fd.solve(regulator(2), steps=10, tol=1e-10).objective, 0
    assert least == pytest.approx(np.tanh(1), 1e-3)
    for seed in range(count := cases(18)):
        rng = np.random.default_rng(seed)
        wide, cost = 10.0 ** rng.uniform(1, 9), 10.0 ** rng.uniform(-6, 9)
        how = ["collocation", "multiple_shooting", "single_shooting"][seed % 3]
        result = fd.solve(regulator(wide, cost), METHODS[2 + (seed % 3 < 2)], steps=10, transcription=how)
        assert result.status not in ("infeasible", "unbounded"), (seed, result)
        if result.status == "locally_optimal":
            optimal += 1
            assert result.objective == pytest.approx(cost * least, 1e-5), (seed, result)
    assert optimal >= 0.9 * count


@pytest.mark.parametrize("method", ["sqp", "interior_point"])
@pytest.mark.parametrize("number", [43, 71, 100, 113])
def test_variables_and_rows_each_in_a_unit_of_their_own(method, number):
    """Two of these start some variables at zero, where their size tells nothing."""
    (stated, best), x0 = PROGRAMS[number], np.array(PROGRAMS[number][0]["x0"], float)
    for seed in range(cases(3)):
        rng = np.random.default_rng(seed + number)
        unit = 10 ** rng.uniform(-6, 6, len(x0))
        factors = {
            name: 10 ** rng.uniform(-6, 6, np.size(stated[name](x0)))
            for name in ("objective", "eq", "ineq")
            if name in stated
        }
        functions = {
            name: lambda x, f=stated[name], by=by, unit=unit: by * np.array(f(x / unit))
            for name, by in factors.items()
        }
        bounds = tuple(side * unit for side in stated["bounds"]) if "bounds" in stated else None
        result = fd.solve(fd.NLP(x0=x0 * unit, bounds=bounds, **functions), method)
        assert result.status == "locally_optimal", (seed, result)
        assert result.objective / factors["objective"][0] == pytest.approx(best, rel=1e-5), seed
