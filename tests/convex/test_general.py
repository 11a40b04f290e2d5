import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fastdyn as fd
from fastdyn.convex import Ball, Box, Simplex


def nearest(point, region, *rest, **more):
    return fd.ConvexProblem(
        lambda u: (u - point) @ (u - point),
        lambda u: 2 * (u - point),
        2,
        region,
        *rest,
        size=len(point),
        **more,
    )


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["box", "ball", "simplex"]),
    st.sampled_from([np.array, sparse.csr_array, aslinearoperator]),
)
def test_against_an_outside_solver(seed, kind, form):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 12), rng.integers(1, 8)
    A, b, G = rng.standard_normal((6, n)), rng.standard_normal(6), rng.standard_normal((m, n))
    limits, units = G.mean(1) + rng.uniform(0.01, 0.3, m), 10.0 ** rng.integers(-4, 5, m)
    region, bounds, rows = {
        "box": (Box(-1, 1), (-1, 1), []),
        "ball": (Ball(1), (None, None), [{"type": "ineq", "fun": lambda u: 1 - u @ u}]),
        "simplex": (Simplex(), (0, 1), [{"type": "eq", "fun": lambda u: u.sum() - 1}]),
    }[kind]

    def objective(u):
        return 10 + special.logsumexp(A @ u + b)

    def gradient(u):
        return special.softmax(A @ u + b) @ A

    rows.append({"type": "ineq", "fun": lambda u: limits - G @ u})
    best = optimize.minimize(
        objective, np.full(n, 1 / n), jac=gradient, bounds=[bounds] * n, constraints=rows, tol=1e-12
    )
    problem = fd.ConvexProblem(
        objective, gradient, A.T @ A / 2, region, form(G * units[:, None]), limits * units
    )
    result = fd.solve(problem)
    assert result.status == "optimal" and result.bound <= best.fun + 1e-7
    assert result.objective == pytest.approx(best.fun, rel=1e-4) == objective(result.controls)
    assert (G @ result.controls <= limits + 1e-6).all()


@pytest.mark.parametrize("inner", [[1, 4], np.diag([1.0, 4.0])])
def test_the_ball_is_in_the_inner_product(inner):
    result = fd.solve(fd.ConvexProblem(np.sum, np.ones_like, 0, Ball(2), inner_product=inner))
    assert result.status == "optimal" and result.objective == pytest.approx(-(5**0.5))


def test_a_set_known_only_by_its_oracle():
    def diamond(c):
        return -np.sign(c) * (np.arange(3) == abs(c).argmax())

    result = fd.solve(nearest(np.array([2, 1.5, 0.1]), diamond, [[1, 0, 0]], 0.5), tol=1e-9)
    assert result.controls == pytest.approx([0.5, 0.5, 0], abs=1e-6) and result.prices == pytest.approx(
        [1], abs=1e-3
    )


def test_constraints_without_an_interior_and_without_a_solution():
    point, G = np.array([1.0, 0.0]), [[1, -1], [-1, 1]]
    assert fd.solve(nearest(point, Box(0, 1), G, [-0.2, 0.2])).objective == pytest.approx(0.72, rel=1e-4)
    none = fd.solve(nearest(point, Box(0, 1), G, [-0.2, 0.1]))
    assert (none.status, none.objective, none.bound) == ("infeasible", None, None)


@pytest.mark.parametrize("curvature", [0, 1e-3, 50])
def test_the_curvature_need_not_be_sharp(curvature):
    problem = fd.ConvexProblem(
        lambda u: np.exp(u).sum() - 2 * u[0], lambda u: np.exp(u) - [2, 0], curvature, Box(-1, [2, 2])
    )
    result = fd.solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(
        2 - 2 * np.log(2) + np.exp(-1), rel=1e-4
    )


@pytest.mark.parametrize(
    ("objective", "gradient", "region", "words"),
    [
        (lambda u: -u @ u, lambda u: -2 * u, Box(-1, 2), "not convex"),
        (lambda u: u @ u, lambda u: 0.02 * u, Box(-1, 2), "gradient is wrong"),
        (lambda u: (u - 1) @ (u - 1), lambda u: 2 * (u - 1), lambda c: np.sign(c), "oracle"),
    ],
)
def test_functions_that_break_their_promise_prove_nothing(objective, gradient, region, words):
    result = fd.solve(fd.ConvexProblem(objective, gradient, 2, region, size=2), start=[0.5, 0.5])
    assert (result.status, result.bound) == ("failed", None) and words in result.message


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Box(0, np.inf), "upper is inf"),
        (lambda: Box([0, 2], 1), "variable 1"),
        (lambda: Ball(-1), "radius"),
        (lambda: fd.ConvexProblem(sum, sum, 1, Ball()), "Give size"),
        (lambda: nearest(np.ones(3), Box([0, 0], 1)), "size 3, region 2"),
        (lambda: nearest(np.ones(2), (0, 1)), "region is"),
        (lambda: nearest(np.ones(2), Ball(), [[1, 1]]), "go together"),
        (lambda: nearest(np.ones(2), Ball(), [[1, np.nan]], 1), "nan"),
        (lambda: nearest(np.ones(2), Ball(), inner_product=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: fd.solve(nearest(np.ones(2), Ball()), start=[1, 1]), "outside the region"),
        (lambda: fd.solve(nearest(np.ones(2), Ball(), LinearOperator((1, 2), np.sum), 1)), "rmatvec"),
        (
            lambda: fd.solve(nearest(np.ones(2), Ball(), LinearOperator((2, 2), np.cumsum, np.cumsum), 1)),
            "transpose",
        ),
        (
            lambda: fd.solve(fd.ConvexProblem(lambda u: np.nan, np.abs, 1, Ball(), size=1)),
            "objective gives nan",
        ),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(fd.InputError, match=words):
        build()
