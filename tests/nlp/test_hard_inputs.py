"""Kinds of input on which solvers tend to fail, or to claim too much."""

import numpy as np
import pytest

import fastdyn as fd

each_method = pytest.mark.parametrize("method", ["penalty", "augmented_lagrangian", "sqp", "interior_point"])


@each_method
def test_tiny_gradients_do_not_pass_for_convergence(method):
    from scipy.optimize import brentq

    problem = fd.NLP(
        lambda z: -(0.04 * z[0] ** 0.6 + 0.5 * z[1] ** 0.35),
        [4000, 4000],
        eq=lambda z: z.sum() - 8000,
        bounds=(0, None),
    )
    best = brentq(lambda x: 0.024 * x**-0.4 - 0.175 * (8000 - x) ** -0.65, 1, 7999)
    result = fd.solve(problem, method)
    assert result.status == "locally_optimal" and result.x[0] == pytest.approx(best, rel=1e-5)


@each_method
@pytest.mark.parametrize(("cost", "size"), [(1e-9, 1), (1e9, 1), (1, 1e6), (1e-6, 1e5)])
def test_units_do_not_matter(method, cost, size):
    problem = fd.NLP(
        lambda z: cost * ((z / size - [2, 1]) ** 2).sum(), [size, 3 * size], ineq=lambda z: z.sum() - size
    )
    result = fd.solve(problem, method)
    assert result.status == "locally_optimal" and result.x / size == pytest.approx([1, 0], abs=1e-5)


@pytest.mark.parametrize(
    "method", ["penalty", "augmented_lagrangian", "lagrange_newton", "sqp", "interior_point"]
)
def test_the_same_equality_twice(method):
    result = fd.solve(fd.NLP(lambda z: z @ z, [3, 0], eq=lambda z: np.array([z.sum() - 2] * 2)), method)
    assert result.status == "locally_optimal" and not result.kkt.licq
    assert [*result.x, result.multipliers.sum()] == pytest.approx([1, 1, -2], abs=1e-5)


@each_method
def test_constraints_that_contradict_the_bounds(method):
    result = fd.solve(fd.NLP(lambda z: 1.0, [0.5, 0.5], eq=lambda z: z.sum() - 3, bounds=(0, 1)), method)
    assert (result.status, result.objective) == ("infeasible", None) and "contradict" in result.message
    assert result.x == pytest.approx([1, 1], abs=1e-4) and np.isfinite(result.multipliers).all()


@each_method
def test_infeasibility_of_curved_constraints_is_said_to_be_local(method):
    result = fd.solve(fd.NLP(lambda z: z[0], [1, 1], ineq=lambda z: z @ z + 1), method)
    assert result.status == "infeasible" and "No point nearby" in result.message


@each_method
def test_a_variable_fixed_by_its_bounds(method):
    problem = fd.NLP(lambda z: z @ z, [0, 0], eq=lambda z: z.sum() - 5, bounds=([None, 1], [None, 1]))
    result = fd.solve(problem, method)
    assert [*result.x, *result.multipliers] == pytest.approx([4, 1, -8], abs=1e-5)
    assert result.bound_multipliers == pytest.approx([0, 6], abs=1e-5)


@each_method
@pytest.mark.parametrize("traced", [True, False])
def test_a_function_is_never_called_outside_its_bounds(method, traced):
    def objective(z):
        if not traced:
            assert (np.asarray(z, float) >= 0).all()
        return z[0] ** 1.5 + z[0] + (np.sqrt(z[1]) - 2) ** 2

    result = fd.solve(fd.NLP(objective, [-1, 50], bounds=(0, None)), method)
    assert result.status == "locally_optimal" and result.x == pytest.approx([0, 4], abs=1e-4)


@each_method
def test_a_trial_step_may_leave_the_domain(method):
    result = fd.solve(fd.NLP(lambda z: z[0] - np.log(z[0]), [30.0]), method)
    assert result.status == "locally_optimal" and result.x == pytest.approx([1], abs=1e-5)


@each_method
@pytest.mark.parametrize("kind", [KeyError, StopIteration, FloatingPointError])
def test_an_exception_reaches_the_user_intact(method, kind):
    mine = kind("mine")

    def objective(z):
        if z[0] < 2:
            raise mine
        return z[0] ** 2

    with pytest.raises(kind) as caught:
        fd.solve(fd.NLP(objective, [5.0]), method)
    assert caught.value is mine


@each_method
def test_an_unbounded_problem(method):
    assert fd.solve(fd.NLP(lambda z: -z[0], [1, 1], ineq=lambda z: z[0] - z[1]), method).status == "unbounded"


@each_method
def test_a_saddle_is_left(method):
    result = fd.solve(fd.NLP(lambda z: z[0] ** 2 - z[1] ** 2, [1, 0], bounds=(-2, 2)), method)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(-4, abs=1e-6)


def test_a_local_method_does_not_call_a_maximum_a_minimum():
    result = fd.solve(fd.NLP(lambda z: z.sum(), [1.1, 0.9], eq=lambda z: z @ z - 2), "lagrange_newton")
    assert result.x == pytest.approx([1, 1])
    assert (result.status, result.kkt.satisfied, result.kkt.second_order) == ("feasible", True, "fails")


def test_any_point_can_be_checked():
    circle = fd.NLP(lambda z: z.sum(), [0, 0], eq=lambda z: z @ z - 2)
    low, high, side, off = (circle.kkt(x) for x in ([-1, -1], [1, 1], [1, -1], [-2, -2]))
    assert (low.satisfied, low.second_order, high.satisfied, high.second_order) == (
        True,
        "sufficient",
        True,
        "fails",
    )
    assert low.multipliers == pytest.approx([0.5]) and not circle.kkt([-1, -1], multipliers=[3]).satisfied
    assert not side.satisfied and side.stationarity > 0.1
    assert not off.satisfied and off.feasibility == pytest.approx(6)
    disc = fd.NLP(lambda z: z.sum(), [0, 0], ineq=lambda z: z @ z - 2)
    assert not disc.kkt([1, 1]).satisfied and disc.kkt([0, 0], multipliers=[1]).complementarity > 0.1


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (dict(objective=3), {}, "objective is 3. Give a function"),
        (dict(x0=[1, np.nan]), {}, r"x0\[1\] is nan"),
        (dict(x0=[]), {}, "x0 has shape"),
        (dict(x0=np.zeros(10**6 + 1)), {}, "the limit is 1,000,000"),
        (dict(bounds=(1, 0)), {}, r"lower bound of x\[0\]"),
        (dict(objective=lambda z: z), {}, "objective returns 2 numbers"),
        (dict(objective=lambda z: None), {}, "objective"),
        (dict(objective=lambda z: np.log(-z[0])), {}, "start"),
        (dict(gradient=lambda z: np.ones(3)), {}, "derivative of objective has shape"),
        (dict(eq_jacobian=lambda z: z), {}, "no eq"),
        (dict(ineq=lambda z: z[0]), {"method": "lagrange_newton"}, "sqp"),
        ({}, {"hessian": "dfp"}, "'exact' or 'bfgs'"),
        ({}, {"method": "penalty", "growth": 1}, "growth is 1"),
        ({}, {"start": [1, 2, 3]}, "start has shape"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(fd.NLP(**dict(objective=lambda z: z @ z, x0=[1.0, 2.0]) | arguments), **options)
