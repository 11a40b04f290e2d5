"""NumPy's and SciPy's functions in whole solves, in their tails, and what a fall-back says."""

import inspect
import math

import numpy as np
import pytest
from scipy import interpolate, special

import fastdyn as fd
from bench.large_programs import arm
from tests.nlp.derivatives.test_idioms import by_sweeps, by_tapes
from tests.scale import cases

SPEEDS = np.linspace(-1, 4, 9)
DRAG, GEARS = interpolate.CubicSpline(SPEEDS, SPEEDS**3 / 10), np.array([1.0, 0.5, 2.0, 1.5])


@pytest.mark.parametrize("transcription", ["collocation", "multiple_shooting"])
def test_a_mass_matrix_gives_what_its_inverse_by_hand_does(transcription):
    found, expected = (
        fd.solve(fd.OptimalControl(**arm(by_hand)), steps=20, transcription=transcription)
        for by_hand in (0, 1)
    )
    assert (found.status, found.derivatives) == ("locally_optimal", "exact")
    assert found.objective == pytest.approx(expected.objective, 1e-8)


@pytest.mark.parametrize(
    ("own", "plain"),
    [
        (lambda x, t: DRAG(x), lambda x, t: x**3 / 10),
        (lambda x, t: DRAG(t) * x, lambda x, t: t**3 / 10 * x),
        (lambda x, t: 2 * special.ndtr(x), lambda x, t: 1 + special.erf(x / math.sqrt(2))),
        (lambda x, t: np.linalg.det([[x[0], 1], [2, x[0]]]), lambda x, t: x * x - 2),
        (lambda x, t: GEARS[np.searchsorted([0.5, 9, 10], t)] * x, lambda x, t: np.where(t < 0.5, x, x / 2)),
        (
            lambda x, t: np.linalg.solve(np.eye(3) + x * np.ones((3, 3)), np.ones(3))[0],
            lambda x, t: 1 / (1 + 3 * x),
        ),
    ],
)
def test_dynamics_that_call_a_library(own, plain):
    def solve(drag):
        cost = lambda x, u, t: (x[0] - 2) ** 2 + u[0] ** 2  # noqa: E731
        return fd.solve(
            fd.OptimalControl(lambda x, u, t: u - drag(x, t), [1.0], 1, running_cost=cost), steps=10
        )

    found = solve(own)
    assert (found.status, found.derivatives) == ("locally_optimal", "exact")
    assert found.objective == pytest.approx(solve(plain).objective, 1e-7)


WIDE, SHARES = np.geomspace(1e-9, 30, 40), np.geomspace(1e-200, 0.5, 40)
TAILS = {
    **dict.fromkeys(["erfc", "ndtr", "log_ndtr", "log_expit", "exprel"], np.r_[-WIDE, WIDE * 0.8]),
    **dict.fromkeys(["gamma", "gammaln", "digamma"], np.r_[-WIDE, 5 * WIDE] * 1.01),
    "erfcx": np.r_[-WIDE / 3, 1e3 * WIDE, 2.99, 3.01],
    "ndtri": np.r_[SHARES, 1 - WIDE / 100],
    "entr": np.r_[0, SHARES],
}


@pytest.mark.parametrize("name", TAILS)
def test_special_functions_hold_in_their_tails(name):
    x, function = TAILS[name], getattr(special, name)
    for way in by_sweeps(function, len(x)), by_tapes(lambda x: function(x[:4]), len(x)):
        expected = function(x)[: way.size]
        assert not way.misses(x, expected, True)
        np.testing.assert_allclose(way.values(x), expected, 2e-12, 1e-15 * (name == "ndtri"))


def test_entropy_is_not_optimal_at_zero():
    problem = fd.NLP(lambda x: special.xlogy(x, x).sum() + 3 * x.sum(), [0.0, 0.0], bounds=(0, 1))
    assert fd.solve(problem).x == pytest.approx([math.exp(-4)] * 2)


def test_lapacks_rounding_is_never_taken_for_a_wrong_trace():
    for seed in range(cases(12)):
        rng = np.random.default_rng(seed)
        n = seed % 6 + 2
        M = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.6) + rng.permutation(np.eye(n))
        M *= 10.0 ** rng.uniform(-3, 3, (n, 1)) * 10.0 ** rng.uniform(-3, 3, n)
        x = np.r_[M.ravel(), rng.normal(size=n) * (rng.random(n) < 0.6)]

        def function(x, n=n, M=M):
            A, b = x[:-n].reshape(n, n) * (M != 0), x[-n:]
            parts = np.linalg.solve(A, b), np.linalg.solve(M, b), np.linalg.inv(A).ravel()
            return np.r_[*parts, np.linalg.det(A), np.linalg.slogdet(A)[1]]

        way, expected = by_sweeps(function, len(x)), function(x)
        assert not way.misses(x, expected, True), seed
        assert way.misses(x, expected * (1 + 1e-4), True), seed


def test_outside_a_table_a_step_is_shortened():
    table = interpolate.interp1d(SPEEDS, np.sqrt(1 + (SPEEDS - 1) ** 2), "cubic")
    result = fd.solve(fd.NLP(lambda x: table(x[0]), [3.5]))
    assert (result.status, result.derivatives) == ("locally_optimal", "exact") and abs(result.x[0] - 1) < 0.02


def test_a_position_outside_an_array_is_not_read():
    way = by_sweeps(lambda x: GEARS[x.astype(int)], 6)
    found = way.values(np.array([1e300, -5, 4, np.nan, -4, 3.5]))
    assert np.array_equal(found, [np.nan] * 4 + [1.0, 1.5], equal_nan=True)


def test_tracing_leaves_a_model_as_it_was():
    class Model:
        def __init__(self):
            self.work, self.curve = np.zeros(2), DRAG

        def cost(self, x):
            self.work[:] = x - 1
            return self.curve(self.work @ self.work + 1)

    model, before = Model(), dict(vars(Model))
    result = fd.solve(fd.NLP(model.cost, [0.5, 0.5]))
    assert result.derivatives == "exact" and result.x == pytest.approx([1, 1])
    assert model.work.dtype == float and model.curve is DRAG and dict(vars(Model)) == before


def branching(v):
    out = np.zeros(1)
    out[0] = v
    if out[0] > 5:  # here
        return v
    return v * v


def swallowed(v):
    try:
        return math.cosh(v)  # here
    except Exception:
        return 0.0


def spectral(v):
    fine = np.linalg.solve(np.eye(2) * (2 + v), [1, 1])[0]
    return fine + np.linalg.eigvalsh(np.diag([v * v, 9.0]))[0]  # here


@pytest.mark.parametrize(
    ("function", "call"),
    [
        (branching, "out[0] > 5"),
        (swallowed, "math.cosh(v)"),
        (spectral, "np.linalg.eigvalsh(np.diag([v * v, 9.0]))"),
    ],
)
@pytest.mark.parametrize("n", [1, 700, "control"])
def test_a_fall_back_names_the_line_and_the_call(function, call, n):
    lines, first = inspect.getsourcelines(function)
    line = first + next(k for k, text in enumerate(lines) if "# here" in text)
    if n == "control":
        problem = fd.OptimalControl(
            lambda x, u, t: u, [1.0], 1, running_cost=lambda x, u, t: function(x[0]) + u[0] ** 2
        )
        result = fd.solve(problem, steps=2, max_iter=1)
    else:
        result = fd.solve(fd.NLP(lambda x: np.cosh(x * np.ones(n)).sum() + function(x[0]), [1.0]), max_iter=1)
    assert result.derivatives == "finite differences"
    assert f"(test_libraries.py, line {line}: `{call}`)" in result.message
