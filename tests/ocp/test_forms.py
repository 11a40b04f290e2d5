"""Free first states, boundary conditions, equalities, moving bounds and kinks, against closed forms."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import fastdyn as fd
from tests.nlp.derivatives.test_tracing import hidden
from tests.ocp.test_control import cart, each_transcription, regulator
from tests.scale import cases


def solved(problem, transcription="collocation", steps=40, **options):
    result = fd.solve(problem, steps=steps, transcription=transcription, **options)
    assert result.status == "locally_optimal", result
    return result


def effort(x, u, t):
    return u @ u


@each_transcription
def test_a_free_first_state_has_no_costate_unless_it_is_at_a_bound(transcription):
    """Backward in time this is the regulator."""
    result = solved(regulator(x0=[None], terminal=lambda x: x - 1), transcription)
    assert result.objective == pytest.approx(math.tanh(1), 1e-4)
    assert result.states[:, 0] == pytest.approx(np.cosh(result.times) / np.cosh(1), abs=1e-4)
    assert result.costates[:, 0] == pytest.approx(-2 * np.sinh(result.times) / np.cosh(1), abs=2e-4)
    held = solved(regulator(x0=[None], x_bounds=lambda t: (1 if t == 0 else None, None)), transcription)
    assert [held.states[0, 0], held.costates[0, 0]] == pytest.approx([1, 2 * math.tanh(1)], 1e-4)


@each_transcription
def test_a_parameter_is_fitted(transcription):
    problem = fd.OptimalControl(
        lambda x, u, t: [-x[1] * x[0], 0],
        [2, None],
        1,
        running_cost=lambda x, u, t: (x[0] - 2 * np.exp(-1.5 * t)) ** 2 + u @ u,
        x_bounds=([None, 0.1], [None, 9]),
    )
    assert solved(problem, transcription).states[:, 1] == pytest.approx(1.5, abs=1e-5)


@each_transcription
def test_a_periodic_course(transcription):
    """x'' = x - 1 - sin t has the periodic solution 1 + sin(t)/2."""
    problem = regulator(
        x0=[None],
        horizon=2 * np.pi,
        running_cost=lambda x, u, t: (x[0] - 1 - np.sin(t)) ** 2 + u @ u,
        boundary=lambda first, last: last - first,
    )
    result = solved(problem, transcription, 80)
    assert result.objective == pytest.approx(np.pi / 2, 1e-3)
    assert result.states[:, 0] == pytest.approx(1 + np.sin(result.times) / 2, abs=1e-3)
    assert result.costates[:, 0] == pytest.approx(-np.cos(result.times), abs=2e-3)
    again = solved(problem, transcription, 100, start=result)
    assert again.states[0] == pytest.approx(again.states[-1], abs=1e-7)


@each_transcription
def test_a_boundary_sees_given_and_free_states_and_a_free_end(transcription):
    """The least time to move by 1 and to come back to the first speed, which is at most 1."""
    problem = cart(
        x0=[3, None],
        horizon=(0.1, 5),
        terminal_cost=lambda x, T: T,
        u_bounds=(-1, 1),
        boundary=lambda first, last: [last[0] - first[0] - 1, last[1] - first[1]],
        terminal_ineq=lambda x: x[1] - 1,
    )
    assert solved(problem, transcription).objective == pytest.approx(2 * math.sqrt(2) - 2, 1e-6)


@each_transcription
@pytest.mark.parametrize(("least", "cost"), [(3, 4), (-3, 0)])
def test_a_terminal_inequality(transcription, least, cost):
    result = solved(regulator(running_cost=effort, terminal_ineq=lambda x: least - x[0]), transcription)
    assert result.objective == pytest.approx(cost, abs=1e-6)
    assert result.costates == pytest.approx(-cost, abs=1e-5)


@each_transcription
@pytest.mark.parametrize("method", ["interior_point", "sqp", "augmented_lagrangian"])
def test_a_path_equality_on_the_controls(transcription, method):
    """A direction written as a unit vector: the farthest that it leads along (3, 4)."""
    problem = regulator(
        x0=[0, 0],
        controls=2,
        running_cost=None,
        terminal_cost=lambda x, T: -3 * x[0] - 4 * x[1],
        path_eq=lambda x, u, t: u @ u - 1,
    )
    result = solved(problem, transcription, 12, method=method, start={"controls": [1, 0]})
    assert result.controls == pytest.approx(np.tile([0.6, 0.8], (12, 1)), abs=1e-6)
    assert result.costates == pytest.approx(np.tile([-3, -4], (13, 1)), abs=1e-6)


@each_transcription
def test_a_path_equality_on_the_states_holds_at_the_end_too(transcription):
    """The shortest way between two points of a circle, along it."""
    problem = regulator(
        x0=[1, 0],
        controls=2,
        running_cost=effort,
        terminal=lambda x: x[1] - math.sin(1),
        path_eq=lambda x, u, t: x @ x - 1,
    )
    result = solved(problem, transcription)
    assert result.objective == pytest.approx(1, 1e-4)
    assert result.states == pytest.approx(np.c_[np.cos(result.times), np.sin(result.times)], abs=1e-6)


def test_a_path_equality_on_a_position_holds_on_a_fine_mesh():
    """The control reaches it only through two integrations, and must be -cos t."""
    problem = cart(x0=[1, 0], horizon=1, running_cost=effort, path_eq=lambda x, u, t: x[0] - np.cos(t))
    result = solved(problem, steps=2000, max_iter=30)
    assert result.objective == pytest.approx(0.5 + math.sin(2) / 4, 1e-3)


@each_transcription
@pytest.mark.parametrize("more", [{}, {"horizon": (0.5, 1), "terminal_cost": lambda x, T: -9 * T}])
def test_bounds_that_vary_in_time(transcription, more):
    climb = dict(x0=[0], running_cost=lambda x, u, t: -u[0]) | more
    result = solved(regulator(**climb, u_bounds=lambda t: (0, 1 + np.sin(t))), transcription)
    assert result.controls[:, 0] == pytest.approx(1 + np.sin(result.times[:-1]), abs=1e-6)
    follow = dict(x0=[0], running_cost=effort) | more
    result = solved(regulator(**follow, x_bounds=lambda t: ([np.sin(t)], [None])), transcription)
    assert result.states[:, 0] == pytest.approx(np.sin(result.times), abs=1e-4)
    assert result.times[-1] == pytest.approx(1) and result.derivatives == "exact"


@each_transcription
def test_bounds_that_meet_are_waypoints(transcription):
    stops = {2: 3.0, 5: 0.0, 6: 2.0}
    problem = regulator(
        dynamics=lambda x, u, t: x + u,
        horizon=6,
        running_cost=effort,
        x_bounds=lambda t: (stops.get(t), stops.get(t)),
        discrete=True,
    )
    result = solved(problem, transcription, None)
    assert result.states[:, 0] == pytest.approx([1, 2, 3, 2, 1, 0, 2], abs=1e-7)
    assert result.costates[:, 0] == pytest.approx([-2, -2, 2, 2, 2, -4, -4], abs=1e-5)


def test_labelled_states_with_none_and_a_schedule():
    limits = pd.Series({"speed": 2.0, "place": 9.0})
    problem = cart(
        x0=pd.Series({"place": 0, "speed": None}, dtype=object),
        horizon=1,
        running_cost=lambda x, u, t: u @ u - x[1],
        x_bounds=lambda t: (-limits, limits),
    )
    assert pickle.loads(pickle.dumps(solved(problem))).states[-1] == pytest.approx([2, 2], abs=1e-3)


@each_transcription
@pytest.mark.parametrize("size", [lambda u: abs(u[0]), np.linalg.norm])
def test_the_least_fuel(transcription, size):
    problem = cart(
        x0=[1, 0], horizon=3, running_cost=lambda x, u, t: size(u), terminal=lambda x: x, u_bounds=(-1, 1)
    )
    result = solved(problem, transcription, 60)
    assert result.objective == pytest.approx(3 - math.sqrt(5), 1e-3)
    assert result.objective == pytest.approx(np.abs(result.controls).sum() / 20, 1e-13)


@each_transcription
def test_kinks_in_the_states_and_at_the_end(transcription):
    """Down to zero at full speed, and up again to end as near to 2 as is worth its cost."""
    problem = regulator(
        horizon=4,
        running_cost=lambda x, u, t: -np.abs(x[0]),
        terminal_cost=lambda x, T: -3 * np.abs(x[0] - 2),
        u_bounds=(-1, 1),
        maximize=True,
    )
    result = solved(problem, transcription)
    assert result.objective == pytest.approx(-2.5, 1e-7)
    assert result.states[[10, 20, 40], 0] == pytest.approx([0, 0, 2], abs=1e-4)


def test_random_piecewise_linear_costs_against_a_linear_program():
    for seed in range(cases(6)):
        rng, T = np.random.default_rng(seed), 7
        demand, price = rng.uniform(0, 3, T), rng.integers(0, 3, T)
        problem = fd.OptimalControl(
            lambda x, u, t: x + u - demand[t],  # noqa: B023
            [1.0],
            T,
            running_cost=lambda x, u, t: (
                np.maximum(x[0], -4 * x[0]) + price[t] * np.maximum(abs(u[0] - 1) - 0.5, 0)  # noqa: B023
            ),
            u_bounds=(0, 2),
            discrete=True,
        )
        L, one, none = np.tri(T, k=-1), np.eye(T), np.zeros((T, T))
        base = 1 - L @ demand
        rows = np.block([[L, -one, none], [-4 * L, -one, none], [one, none, -one], [-one, none, -one]])
        least = linprog(
            np.r_[np.zeros(T), np.ones(T), price],
            rows,
            np.r_[-base, 4 * base, [1.5] * T, [-0.5] * T],
            bounds=[(0, 2)] * T + [(0, None)] * 2 * T,
        ).fun
        result = solved(problem, ["collocation", "single_shooting"][seed % 2], None)
        assert result.objective == pytest.approx(least, abs=1e-6), seed


@each_transcription
def test_fuel_that_is_a_state(transcription):
    """With 1 to spend, the top speed is 1/2, and the way takes 2.5."""
    problem = cart(
        dynamics=lambda x, u, t: [x[1], u[0], -abs(u[0])],
        x0=[1, 0, 1],
        horizon=(1, 9),
        terminal_cost=lambda x, T: T,
        terminal=lambda x: x[:2],
        terminal_ineq=lambda x: -x[2],
        u_bounds=(-1, 1),
    )
    result = solved(problem, transcription, 20)
    assert result.objective == pytest.approx(2.5, 1e-6)
    assert -np.diff(result.states[:, 2]) == pytest.approx(np.abs(result.controls[:, 0]) / 8, abs=1e-7)


@each_transcription
@pytest.mark.parametrize("max_iter", [None, 3])
def test_a_loss_that_would_be_welcome_is_not_overstated(transcription, max_iter):
    """It is as low as it can be for u = -1, and would go lower if more than |u|/2 could be lost."""
    problem = regulator(
        dynamics=lambda x, u, t: u - abs(u) / 2,
        running_cost=lambda x, u, t: (x[0] + 9) ** 2,
        u_bounds=(-1, 1),
    )
    result = fd.solve(problem, steps=5, transcription=transcription, max_iter=max_iter)
    assert max_iter or result.states[-1] == pytest.approx(-0.5, abs=1e-6)
    if result.objective is not None:
        u = result.controls[:, 0]
        assert np.diff(result.states[:, 0]) == pytest.approx((u - abs(u) / 2) / 5, abs=1e-6)


def test_a_concave_kink_stays_as_it_is():
    """The reward for |u| is largest at a bound, and u·|u| is smooth."""
    cost = lambda x, u, t: (t - 0.45) * abs(u[0]) + u[1] * abs(u[1]) + 2 * (u[1] + 1) ** 2  # noqa: E731
    problem = regulator(x0=[0, 0], controls=2, running_cost=cost, u_bounds=([-1, -9], [2, 9]))
    result = solved(problem, steps=20, start={"controls": [1, -1]})
    assert result.controls == pytest.approx(np.array([[2, -2]] * 9 + [[0, -2]] * 11), abs=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        lambda h: dict(x0=[None], boundary=lambda first, last: last - h(first[0]) - 1),
        lambda h: dict(terminal_ineq=lambda x: 2 - x[0] - h(x[0] / 2)),
        lambda h: dict(
            controls=2, dynamics=lambda x, u, t: u[:1], path_eq=lambda x, u, t: u[1] - h(u[0]) - 1
        ),
        lambda h: dict(x0=[None], path=lambda x, u, t: 1 - h(x[0]), x_bounds=(0.5, None)),
        lambda h: dict(terminal_cost=lambda x, T: abs(x[0] - 3) + h(x[0] / 2)),
    ],
)
def test_the_new_functions_are_checked_against_their_traces(form):
    found, expected = (solved(regulator(**form(h)), steps=5) for h in (hidden, lambda value: value))
    assert found.objective == pytest.approx(expected.objective, 1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(path_eq=lambda x, u, t: x[0] - 2), "row 0 of path_eq at time 0"),
        (dict(x_bounds=lambda t: (2 - t, None)), "outside x_bounds"),
        (dict(x_bounds=lambda t: (2 - t, None), horizon=(1, 2)), "outside x_bounds"),
        (dict(x0=[None], u_bounds=(0, 1), boundary=lambda a, b: b - a - 2), "contradict"),
        (dict(u_bounds=lambda t: (0, t), terminal_ineq=lambda x: 2 - x), "contradict"),
        (dict(u_bounds=(0, 1), path_eq=lambda x, u, t: u - 2 * t), "contradict"),
    ],
)
def test_infeasible_forms(changes, words):
    result = fd.solve(regulator(**changes), steps=10)
    assert result.status == "infeasible" and words in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(x0=[np.nan]), "x0.* is nan"),
        (dict(x0=None), "x0"),
        (dict(boundary=3), "boundary is 3"),
        (dict(horizon=np.inf, boundary=lambda a, b: a - b), "no end"),
        (dict(horizon=np.inf, terminal_ineq=lambda x: x), "no end"),
        (dict(path_eq=lambda x, u, t: u[0] == 1), "path_eq returns a comparison"),
        (dict(terminal_ineq=lambda x: x[0] <= 1), "terminal_ineq returns a comparison"),
        (dict(x0=[None], boundary=lambda a, b: a == b), "boundary returns a comparison"),
        (dict(u_bounds=lambda t: 3), r"u_bounds\(0\) is 3"),
        (dict(u_bounds=lambda t: (t, 0.55)), r"u_bounds\(0.6\) leaves no room"),
        (dict(x_bounds=lambda t: ([0, 0], 9)), r"x_bounds\(0\) has limits of shape \(2,\)"),
        (dict(x_bounds=lambda t: (np.nan if t > 0.45 else 0, 9)), r"x_bounds\(0.5\): lower is nan"),
    ],
)
def test_bad_forms(changes, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(regulator(**changes), steps=10)
