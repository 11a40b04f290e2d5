"""Large functions through the public calls: known answers, linear size, limits and the safety net."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess

import fastdyn as fd
from bench.large_programs import chain, looped
from fastdyn.nlp.derivatives.large import graph, swept
from fastdyn.nlp.linalg.matrices import stored
from tests.nlp.derivatives.test_idioms import assert_exact, by_sweeps, by_tapes
from tests.scale import cases

N = 300
GOAL = np.random.default_rng(0).normal(size=N)


@pytest.mark.parametrize("piece", [swept.PIECE, 50])
def test_rosenbrock_against_scipys_formulas(piece, monkeypatch):
    monkeypatch.setattr(swept, "PIECE", piece)
    found = by_sweeps(rosen, N)
    for x in GOAL, GOAL[::-1].copy():
        assert found.hessian(x, np.array([2.0])).toarray() == pytest.approx(2 * rosen_hess(x))
        assert found.jacobian(x).toarray()[0] == pytest.approx(rosen_der(x))


@pytest.mark.parametrize("program", [chain, looped])
def test_the_chain_has_its_published_value(program):
    result = fd.solve(fd.NLP(**program(1000)))
    assert (result.status, result.derivatives) == ("locally_optimal", "exact")
    assert result.objective == pytest.approx(6.232458632)


@pytest.mark.parametrize("method", ["sqp", "interior_point", "augmented_lagrangian"])
def test_the_nearest_point_of_a_sphere(method):
    problem = fd.NLP(lambda x: np.linalg.norm(x - GOAL) ** 2, GOAL, eq=lambda x: x @ x - 4)
    result = fd.solve(problem, method)
    assert result.derivatives == "exact" and result.x == pytest.approx(
        2 * GOAL / np.linalg.norm(GOAL), abs=1e-6
    )


@pytest.mark.parametrize(("shape", "density"), [((5000, 3), 1), ((400, 120), 1), ((900, N), 0.01)])
def test_least_squares_of_any_shape(shape, density):
    A = sparse.random_array(shape, density=density, rng=1) + sparse.eye_array(*shape)
    A, b = A if density < 1 else A.toarray(), np.cos(np.arange(shape[0]))
    found = minimize(lambda x: np.sum((A @ x - b) ** 2), np.zeros(shape[1]), method=fd.nlp.interior_point)
    assert found.success and found.nfev < 20
    assert found.x == pytest.approx(np.linalg.lstsq(stored(A, True), b)[0], abs=1e-6)


def test_a_small_function_with_a_full_hessian():
    result = fd.solve(fd.NLP(lambda x: np.cosh(x.sum() - 90) + x @ x, np.ones(90)))
    assert result.derivatives == "exact" and 2 * result.x == pytest.approx(np.sinh(90 - result.x.sum()))


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: np.cumsum(x).sum() + x @ x,
        lambda x: np.sum((x - np.roll(x, 7)) ** 4) + np.linalg.norm(x) ** 2,
        lambda x: np.sum(x[: len(x) // 2] * np.exp(x[0]) + np.sum(x * x)),
    ],
)
def test_size_grows_in_proportion(objective):
    def size(n):
        held = vars(by_sweeps(objective, n)).values()
        return sum(own.size for own in held if isinstance(own, np.ndarray | sparse.csr_array))

    assert size(8000) < 4.2 * size(2000)


def test_a_sum_of_many_equal_terms_is_no_wrong_trace():
    x = np.full((50_000, 2), 0.1)
    assert not by_sweeps(lambda x: x.reshape(-1, 2).sum(axis=0), x.size).misses(
        x.ravel(), x.sum(axis=0), True
    )


def test_rows_that_are_provably_affine():
    def rows(x):
        return (
            3.0,
            x[0],
            np.exp(2.0) * x.mean() / 3,
            x[0] * x[1],
            abs(x[0]),
            np.floor(x[0]),
            (x[0] > 0) * x[1],
        )

    assert by_sweeps(rows, N).affine == [True] * 3 + [False] * 4
    result = fd.solve(fd.NLP(lambda x: x @ x, GOAL, ineq=lambda x: x.sum() + 1, bounds=(0, None)))
    assert result.status == "infeasible" and "contradict" in result.message


def test_an_infinite_slope_never_passes_for_zero():
    slopes = by_sweeps(lambda x: (np.sqrt(x[0]) ** 2, np.sqrt(np.maximum(x[1] - 1, 0)), abs(x[2])), 3)
    assert np.array_equal(np.diag(slopes.jacobian(np.zeros(3))), [np.nan, 0, 1], equal_nan=True)


def test_code_that_tells_whole_arrays_apart_keeps_exact_derivatives():
    def objective(x):
        return np.sum((x - GOAL) ** 2 if isinstance(x, np.ndarray) else x**2 + GOAL**2)

    result = fd.solve(fd.NLP(objective, np.zeros(N)))
    assert result.derivatives == "exact" and result.x == pytest.approx(GOAL)


def test_a_term_that_no_trace_sees_is_found():
    def objective(x):
        return x @ x + (2 * x[7] if isinstance(x[7], float) else 0.0)

    result = fd.solve(fd.NLP(objective, np.zeros(110)))
    assert result.derivatives == "finite differences" and result.objective == pytest.approx(-1)


@pytest.mark.parametrize("row", [lambda x: x > 0, lambda x: (x[0], x[1:] > 0), lambda x: np.r_[x, x[0] > 0]])
def test_a_comparison_is_no_constraint(row):
    with pytest.raises(fd.InputError, match="ineq returns a comparison"):
        fd.solve(fd.NLP(lambda x: x @ x, GOAL, ineq=row))


def test_what_is_too_dense_is_refused_with_advice(monkeypatch):
    with pytest.raises(
        fd.InputError, match=r"Hessian has more than 100,000,000 entries.*variable of its own"
    ):
        fd.solve(fd.NLP(np.linalg.norm, np.ones(20_000)))
    monkeypatch.setattr(swept, "MOST_ENTRIES", 20_000)
    with pytest.raises(fd.InputError, match="derivatives take more than 20,000 entries"):
        fd.solve(fd.NLP(lambda x: np.sum(np.cumsum(x) ** 2), GOAL))


def test_too_many_operations_are_differenced(monkeypatch):
    monkeypatch.setattr(graph, "MOST_NODES", 1000)
    result = fd.solve(fd.NLP(lambda x: np.cosh(np.outer(x, GOAL) - 1).sum(), np.zeros(4)))
    assert result.status == "locally_optimal" and "more than 1,000 operations" in result.message


def random_function(rng):
    """Of a 3 by 4 array: steps that make views and copies, write through them, and broadcast."""
    views = [
        *(lambda a: a.T, lambda a: a[::-1], lambda a: a[..., 1:], lambda a: a[:2], lambda a: a[None]),
        *(np.ravel, np.squeeze, np.copy, np.asarray, np.atleast_2d, np.flip, lambda a: a.reshape(-1, 1)),
        *(lambda a: a[[0, -1]], lambda a: a * 1, np.sin, lambda a: a.sum(0), lambda a: np.cumsum(a, -1) / 3),
        *(lambda a: a.ravel("K"), lambda a: np.diag(a), lambda a: np.roll(a, 1), lambda a: np.hstack([a, a])),
    ]
    pairs = [
        *(np.add, np.multiply, np.dot, np.maximum, lambda a, b: a.__imul__(b), lambda a, b: a.__isub__(b)),
        *(lambda a, b: np.tanh(b, out=a), lambda a, b: a.__setitem__(0, b.mean()), np.outer),
        *(lambda a, b: a.__setitem__(..., b), lambda a, b: np.where(a > 0.5, b, a * a)),
    ]
    steps, held = [], [np.full((3, 4), 0.5)]

    def run(held, step):
        call, *places = step
        found = call(*(held[k] for k in places))
        held += [found] if np.ndim(found) and 0 < np.size(found) < 40 else []

    while len(steps) < 14:
        calls, count = (views, 1) if rng.random() < 0.55 else (pairs, 2)
        step = calls[rng.integers(len(calls))], *rng.integers(len(held), size=count)
        try:
            run(held, step)
        except (ValueError, IndexError):
            continue
        steps.append(step)

    def function(x):
        held = [x.reshape(3, 4)]
        for step in steps:
            run(held, step)
        return held

    return function


def test_random_programs_with_views_and_writes(monkeypatch):
    monkeypatch.setattr("fastdyn.nlp.derivatives.traced.MOST_TERMS", np.inf)
    for seed in range(cases(40)):
        rng = np.random.default_rng(seed)
        function = random_function(rng)
        ways = [by_sweeps(function, 12)] + [by_tapes(function, 12)] * (seed % 4 == 0)
        assert_exact(function, ways, rng.uniform(0.2, 0.9, 12), rng)
