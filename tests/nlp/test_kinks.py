"""Costs with abs and maximum, against linear programs and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import fastdyn as fd

each_method = pytest.mark.parametrize("method", ["sqp", "interior_point", "augmented_lagrangian"])


def data(rows):
    rng = np.random.default_rng(rows)
    return rng.normal(size=(rows, 4)), rng.normal(size=rows)


def by_linprog(A, b, spread):
    """The least sum of the e with |A·x - b| ≤ spread·e."""
    rows = np.block([[A, -spread], [-A, -spread]])
    return optimize.linprog(
        np.r_[np.zeros(4), np.ones(spread.shape[1])], rows, np.r_[b, -b], bounds=(None, None)
    )


@pytest.mark.parametrize(("method", "rows"), [("sqp", 15), ("interior_point", 300), ("auto", 300)])
def test_least_absolute_deviations(method, rows):
    A, b = data(rows)
    result = fd.solve(fd.NLP(lambda x: np.abs(A @ x - b).sum(), np.zeros(4)), method)
    assert result.status == "locally_optimal" and result.multipliers.shape == (0,)
    assert result.objective == np.abs(A @ result.x - b).sum()
    assert result.objective == pytest.approx(by_linprog(A, b, np.eye(rows)).fun, rel=1e-7)


@each_method
def test_the_least_largest_deviation(method):
    A, b = data(20)
    result = fd.solve(fd.NLP(lambda x: np.abs(A @ x - b).max(), np.zeros(4)), method)
    assert result.status == "locally_optimal"
    assert result.objective == pytest.approx(by_linprog(A, b, np.ones((20, 1))).fun, rel=1e-6)


@each_method
@pytest.mark.parametrize("supplied", [{}, {"eq_jacobian": lambda x: np.array([0, 0, 1.0])}])
def test_the_user_sees_only_their_own_variables_and_rows(method, supplied):
    """Soft thresholding: x[0] stays at the kink, x[1] moves by 1, and x[2] is held at 2."""
    goal, seen = np.array([0.5, -3, 0]), []
    problem = fd.NLP(
        lambda x: ((x - goal) ** 2).sum() / 2 + abs(x).sum(), [1, 1, 1], eq=lambda x: x[2] - 2, **supplied
    )
    result = pickle.loads(pickle.dumps(fd.solve(problem, method, callback=seen.append)))
    assert result.status == "locally_optimal" and result.kkt.satisfied and result.kkt.licq
    assert [*result.x, *result.multipliers] == pytest.approx([0, -2, 2, -3], abs=1e-6)
    assert (seen[0].x.shape, seen[0].multipliers.shape, len(result.to_frame())) == ((3,), (1,), 3)
    assert fd.solve(problem, method, start=result).objective == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (lambda x: -np.minimum(x[0], 1 - x[0]) / 2, -0.25),
        (lambda x: np.maximum(abs(x[0] - 1) * 2 + 1, x[0]) + abs(x[0]), 2),
        (lambda x: 3 * abs(x[0] - 1) - abs(x[0]), -1),  # the second is concave, and stays as it is
        (lambda x: abs(abs(x[0]) - 1) + 1, 1),
        (lambda x: (lambda size: size + (size - 1) ** 2)(abs(x[0])), 0.75),  # it falls with `size` at first
    ],
)
def test_only_what_is_convex_is_split(objective, least):
    result = fd.solve(fd.NLP(objective, [3.0]))
    assert result.status == "locally_optimal" and result.objective == pytest.approx(least, abs=1e-7)


def test_through_scipy():
    found = optimize.minimize(
        lambda x: abs(x - [1, 2]).sum(), np.zeros(2), bounds=[(None, 0.5), (None, None)], method=fd.nlp.sqp
    )
    assert found.success and [*found.x, *found.jac] == pytest.approx([0.5, 2, -1, 0], abs=1e-7)
