"""Control problems against closed forms and published optima."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from scipy.integrate import solve_ivp

import fastdyn as fd
from bench.workloads import van_der_pol
from tests.ocp.cases import COPS

each_transcription = pytest.mark.parametrize(
    "transcription", ["collocation", "multiple_shooting", "single_shooting"]
)


def regulator(**changes):
    """The cost is tanh(T), the state cosh(T - t)/cosh(T), and the costate 2·sinh(T - t)/cosh(T)."""
    given = dict(dynamics=lambda x, u, t: u, x0=[1], horizon=1, running_cost=lambda x, u, t: x @ x + u @ u)
    return fd.OptimalControl(**given | changes)


def cart(**given):
    return fd.OptimalControl(**dict(dynamics=lambda x, u, t: np.array([x[1], u[0]]), x0=[0, 0]) | given)


@each_transcription
def test_states_costates_and_the_error_estimate(transcription):
    result = fd.solve(regulator(), steps=50, transcription=transcription)
    left = 1 - result.times
    assert (result.status, result.derivatives, result.controls.shape) == ("locally_optimal", "exact", (50, 1))
    assert result.states[:, 0] == pytest.approx(np.cosh(left) / np.cosh(1), abs=1e-4)
    assert result.costates[:, 0] == pytest.approx(2 * np.sinh(left) / np.cosh(1), abs=1e-4)
    assert result.discretization_error == pytest.approx(result.objective - math.tanh(1), rel=0.01)


@each_transcription
def test_the_objective_converges_at_order_two_and_the_dynamics_at_order_four(transcription):
    """Controls that are constant over a step limit the first."""

    def errors(problem, exact):
        found = [fd.solve(problem, steps=n, transcription=transcription, tol=1e-11) for n in (8, 16, 32)]
        return -np.diff(np.log2([abs(result.objective - exact) for result in found]))

    assert errors(regulator(), math.tanh(1)) == pytest.approx([2, 2], abs=0.05)
    drift = regulator(
        dynamics=lambda x, u, t: x * np.cos(t) + u,
        running_cost=None,
        terminal_cost=lambda x, T: x[0],
        u_bounds=(0, 0),
    )
    assert errors(drift, math.exp(math.sin(1))) == pytest.approx([4, 4], abs=0.2)


@pytest.mark.parametrize("name", COPS)
@pytest.mark.parametrize("transcription", ["collocation", "multiple_shooting"])
def test_cops(name, transcription):
    arguments, steps, published = COPS[name]
    result = fd.solve(fd.OptimalControl(**arguments()), steps=steps, transcription=transcription)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(published, rel=1e-4)


def test_van_der_pol_against_an_integrator_and_a_warm_start():
    arguments = van_der_pol()
    problem = fd.OptimalControl(**arguments)
    result = fd.solve(problem, steps=1000, transcription="multiple_shooting")
    assert result.objective == pytest.approx(3.615216, abs=1e-6)
    for k in range(0, 1000, 97):
        u = result.controls[k]
        step = solve_ivp(
            lambda t, x, u=u: arguments["dynamics"](x, u, t), (0, 0.01), result.states[k], rtol=1e-10
        )
        assert step.y[:, -1] == pytest.approx(result.states[k + 1], abs=1e-7)
    warm = fd.solve(problem, steps=1500, start=result)
    assert warm.objective == pytest.approx(result.objective, rel=1e-4) and warm.iterations < result.iterations


@pytest.mark.parametrize("method", ["penalty", "augmented_lagrangian", "lagrange_newton", "sqp"])
@each_transcription
def test_every_method_serves(method, transcription):
    result = fd.solve(regulator(terminal=lambda x: x), method, steps=40, transcription=transcription)
    assert (result.status, result.method) == ("locally_optimal", method)
    assert result.objective == pytest.approx(1 / math.tanh(1), rel=1e-4)


@each_transcription
def test_a_free_end(transcription):
    problem = cart(
        horizon=(0.1, 10), terminal_cost=lambda x, T: T, terminal=lambda x: x - [1, 0], u_bounds=(-1, 1)
    )
    result = fd.solve(problem, steps=40, transcription=transcription)
    assert [result.objective, result.times[-1]] == pytest.approx([2, 2], abs=1e-5)
    assert result.controls[:, 0] == pytest.approx(np.repeat([1, -1], 20), abs=1e-3)


@pytest.mark.parametrize(
    "limit", [dict(x_bounds=(None, [1 / 9, None])), dict(path=lambda x, u, t: x[0] - 1 / 9)]
)
def test_the_state_constraint_of_bryson_and_denham(limit):
    given = dict(x0=[0, 1], horizon=1, running_cost=lambda x, u, t: u @ u / 2, terminal=lambda x: x - [0, -1])
    result = fd.solve(cart(**given, **limit))
    assert result.objective == pytest.approx(4, rel=1e-4) and result.states[:, 0].max() <= 1 / 9 + 1e-7


@pytest.mark.parametrize("discount", [0, 0.1, 2])
def test_an_infinite_horizon(discount):
    result = fd.solve(regulator(horizon=np.inf, discount=discount))
    assert result.status == "locally_optimal"
    assert result.objective == pytest.approx(math.hypot(1, discount / 2) - discount / 2, rel=1e-4)


def test_an_endless_cost_is_not_called_optimal():
    result = fd.solve(regulator(horizon=np.inf, running_cost=lambda x, u, t: 1 + u @ u), steps=20)
    assert result.status == "feasible" and "not settled" in result.message


def test_growth_in_discrete_time_saves_a_constant_share():
    """Brock and Mirman: with log utility and full depreciation, the share is α/(1 + r)."""
    problem = fd.OptimalControl(
        lambda x, u, t: x**0.3 - u,
        [0.05],
        np.inf,
        running_cost=lambda x, u, t: np.log(u[0]),
        x_bounds=(0, None),
        u_bounds=(0, None),
        discount=0.05,
        maximize=True,
        discrete=True,
    )
    capital = fd.solve(problem).states[:, 0]
    assert capital[1:] / capital[:-1] ** 0.3 == pytest.approx(0.3 / 1.05, rel=1e-4)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["collocation", "single_shooting"]))
def test_discrete_regulators_against_the_riccati_equation(seed, transcription):
    rng = np.random.default_rng(seed)
    n, r = rng.integers(1, 5, 2)
    A, B, x0 = rng.normal(size=(n, n)) / 2, rng.normal(size=(n, r)), rng.normal(size=n)
    P = linalg.solve_discrete_are(A, B, np.eye(n), np.eye(r))
    problem = regulator(
        dynamics=lambda x, u, t: A @ x + B @ u,
        x0=x0,
        horizon=8,
        controls=r,
        terminal_cost=lambda x, T: x @ P @ x,
        discrete=True,
    )
    result = fd.solve(problem, transcription=transcription)
    assert result.objective == pytest.approx(x0 @ P @ x0, rel=1e-7) and result.discretization_error == 0
    assert result.costates == pytest.approx(2 * result.states @ P, abs=1e-5)


def test_time_may_index_a_table_or_choose_a_branch():
    goal = [3.0, 1.0, 4.0, 1.5]
    table = fd.solve(regulator(horizon=4, running_cost=lambda x, u, t: (u[0] - goal[t]) ** 2, discrete=True))
    assert table.derivatives == "exact" and table.controls[:, 0] == pytest.approx(goal)
    branch = fd.solve(
        regulator(running_cost=lambda x, u, t: (u[0] - 2) ** 2 if t < 0.51 else u @ u), steps=10
    )
    assert branch.derivatives == "exact" and branch.controls[[0, -1], 0] == pytest.approx([2, 0], abs=1e-7)


@each_transcription
def test_functions_that_cannot_be_traced(transcription):
    problem = regulator(running_cost=lambda x, u, t: math.pow(x[0], 2) + u @ u)
    result = fd.solve(problem, steps=10, transcription=transcription)
    assert (result.status, result.derivatives) == ("locally_optimal", "finite differences")
    assert result.objective == pytest.approx(fd.solve(regulator(), steps=10).objective, rel=1e-5)


def test_infeasible_unbounded_and_stopped():
    far = fd.solve(cart(horizon=1, terminal=lambda x: x - [1, 0], u_bounds=(-1, 1)), steps=30)
    assert (far.status, far.objective) == ("infeasible", None)
    outside = fd.solve(regulator(x_bounds=(2, 3)))
    assert outside.status == "infeasible" and "time 0" in outside.message
    assert fd.solve(regulator(running_cost=lambda x, u, t: u[0]), steps=10).status == "unbounded"
    assert fd.solve(fd.OptimalControl(**van_der_pol()), max_iter=2).status == "limit_reached"


def test_badly_scaled_units():
    problem = regulator(
        dynamics=lambda x, u, t: 1e4 * u,
        x0=[1e6],
        horizon=1e3,
        running_cost=lambda x, u, t: 1e-9 * ((x[0] / 1e6) ** 2 + (10 * u[0]) ** 2),
    )
    result = fd.solve(problem)
    assert result.status == "locally_optimal" and result.objective == pytest.approx(1e-6 * math.tanh(1), 1e-5)


def test_the_result_can_be_kept_and_shown():
    result = pickle.loads(pickle.dumps(fd.solve(regulator(), steps=10)))
    assert list(result.to_frame()) == ["state_0", "control_0", "costate_0"] and len(result.to_frame()) == 11
    assert 0 < result.discretization_error < 1e-3 and result.kkt.satisfied


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        (dict(horizon=0), {}, "horizon is 0"),
        (dict(horizon=(3, 1)), {}, "the lowest first"),
        (dict(horizon=2.5, discrete=True), {}, "whole number of steps"),
        (dict(horizon=np.inf, terminal=lambda x: x), {}, "no end"),
        (dict(dynamics=lambda x, u, t: [1, 2]), {}, "dynamics returns 2 numbers"),
        (dict(running_cost=lambda x, u, t: np.log(-x[0])), {}, "not finite"),
        (dict(u_bounds=(1, 0)), {}, "no room for control 0"),
        (dict(discount=-1), {}, "discount is -1"),
        ({}, dict(transcription="euler"), "collocation, multiple_shooting, single_shooting"),
        ({}, dict(steps=10**10), "too many"),
        ({}, dict(start=3), "earlier result"),
    ],
)
def test_bad_input(changes, options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(regulator(**changes), **options)
