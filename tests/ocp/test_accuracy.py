"""Refined meshes and the warning of a coarse one, against closed forms."""

import math
import pickle

import numpy as np
import pytest

import fastdyn as fd
from bench.control_classics import CLASSICS
from tests.ocp.test_control import cart, regulator

HYPERSENSITIVE = fd.OptimalControl(**CLASSICS["hypersensitive"][0]()), CLASSICS["hypersensitive"][1]
FUEL = dict(running_cost=lambda x, u, t: abs(u[0]), terminal=lambda x: x, u_bounds=(-1, 1))
FASTEST = dict(horizon=(0.1, 9), terminal_cost=lambda x, T: T, terminal=lambda x: x)
BARRIER = dict(
    running_cost=lambda x, u, t: u @ u / 2, terminal=lambda x: x - [0, -1], x_bounds=(None, [1 / 9, 9])
)
KNOWN = {
    "smooth": (regulator(), math.tanh(1), 1e-8),
    "layers": (*HYPERSENSITIVE, 1e-5),
    "kinks": (cart(x0=[1, 0], horizon=3, **FUEL), 3 - math.sqrt(5), 1e-6),
    "a switch and a free end": (cart(x0=[1, 0], u_bounds=(-1, 2), **FASTEST), math.sqrt(3), 1e-6),
    "a state at its bound": (cart(x0=[0, 1], horizon=1, **BARRIER), 4, 1e-6),
    "a moving bound": (
        regulator(running_cost=lambda x, u, t: u[0], u_bounds=lambda t: (t * t, 9)),
        1 / 3,
        1e-3,
    ),
    "a mixed equality": (regulator(path_eq=lambda x, u, t: u + x), 1 - math.exp(-2), 1e-3),
    "a jump": (regulator(running_cost=lambda x, u, t: u @ u + (2.0 if t < 0.337 else 1.0)), 1.337, 1e-5),
    "no end": (regulator(horizon=np.inf, discount=2), math.sqrt(2) - 1, 1e-6),
    "no end or discount": (regulator(horizon=np.inf), 1, 1e-5),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_accuracy_is_met_and_the_estimate_is_fair(name):
    problem, value, accuracy = KNOWN[name]
    result = fd.solve(problem, steps=25, accuracy=accuracy)
    error, estimate = abs(result.objective - value), result.discretization_error
    assert result.status == "locally_optimal" and "error is estimated" in result.message
    assert error <= accuracy * value and error / 3 <= estimate <= accuracy * result.objective
    assert len(result.times) == len(result.controls) + 1 == len(result.costates)


@pytest.mark.parametrize("transcription", ["collocation", "multiple_shooting"])
def test_the_mesh_is_fine_only_where_the_error_is(transcription):
    result = fd.solve(HYPERSENSITIVE[0], accuracy=1e-5, transcription=transcription)
    assert result.objective == pytest.approx(HYPERSENSITIVE[1], 1e-5)
    steps, inside = np.diff(result.times), np.abs(result.times[:-1] - 500) < 400
    assert len(steps) < 3000 and steps[inside].min() > 50 * steps[[0, -1]].max()
    assert result.costates[[0, -1], 0] == pytest.approx([1.5 * (2**0.5 - 1), -1 - 2**0.5], 1e-4)
    assert pickle.loads(pickle.dumps(result)).discretization_error == result.discretization_error


def test_a_coarse_mesh_draws_a_warning():
    assert "too coarse" in fd.solve(HYPERSENSITIVE[0]).message
    assert "too coarse" in fd.solve(regulator(horizon=9), steps=10, transcription="single_shooting").message
    assert "too coarse" not in fd.solve(regulator(), steps=10).message
    prices = lambda x, u, t: u @ u + u[0] * (t // 1 % 3)  # noqa: E731
    assert "too coarse" not in fd.solve(regulator(horizon=9, running_cost=prices), steps=27).message


def test_an_accuracy_that_is_not_reached_is_not_called_optimal():
    stopped = fd.solve(HYPERSENSITIVE[0], accuracy=1e-6, max_iter=3)
    assert stopped.status == "feasible" and "not confirmed, as it was stopped by max_iter" in stopped.message
    assert stopped.discretization_error > 1e-5
    problem = regulator(
        dynamics=lambda x, u, t: u[0] + 0 * x, x0=np.ones(30), running_cost=lambda x, u, t: x[0] ** 2 + u @ u
    )
    dense = fd.solve(problem, steps=20, accuracy=1e-9, transcription="single_shooting")
    assert dense.status == "feasible" and "would have more than" in dense.message


def test_an_objective_of_zero_and_discrete_time():
    follow = regulator(x0=[0], running_cost=lambda x, u, t: (x[0] - t) ** 2 + (u[0] - 1) ** 2)
    assert fd.solve(follow, steps=5, accuracy=1e-6).status == "locally_optimal"
    assert fd.solve(regulator(discrete=True), accuracy=1e-9).discretization_error == 0


@pytest.mark.parametrize("accuracy", [0, -1e-3, 1, 1e-20, np.nan, "high"])
def test_a_bad_accuracy(accuracy):
    with pytest.raises(fd.InputError, match="accuracy"):
        fd.solve(regulator(), accuracy=accuracy)
