"""A prepared solver gives what `fd.solve` gives on the same problem built anew, or a closed form."""

import math
import pickle
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fastdyn as fd
from bench import predictive
from bench.workloads import van_der_pol
from fastdyn.ocp.reads import Reads
from tests.scale import cases

SPRING = dict(
    dynamics=lambda x, u, t: [x[1], u[0] - np.sin(x[0])],
    running_cost=lambda x, u, t: x @ x + u[0] ** 2,
    x0=[1.0, 0.0],
    horizon=4,
    u_bounds=(-0.6, 0.6),
)
FORMS = {
    "plain": {},
    "discount": dict(discount=0.3, terminal_cost=lambda x, T: x @ x),
    "maximum": dict(running_cost=lambda x, u, t: -(x @ x) - u[0] ** 2, maximize=True),
    "discrete": dict(dynamics=lambda x, u, t: [x[0] + x[1] / 3, x[1] + u[0] / 3], discrete=True, horizon=12),
    "terminal": dict(terminal=lambda x: [x[0]], terminal_ineq=lambda x: [x[1] - 0.05]),
    "path": dict(path=lambda x, u, t: [-x[1] - 0.55, u[0] + x[1] - 0.4]),
    "path_eq": dict(controls=2, path_eq=lambda x, u, t: [u[0] + u[1] - x[1]]),
    "free end": dict(horizon=(1, 6), terminal=lambda x: x, terminal_cost=lambda x, T: T),
    "moving bounds": dict(u_bounds=lambda t: (-0.6, 0.1 + t / 5)),
    "fuel": dict(running_cost=lambda x, u, t: x @ x + u[0] ** 2 + abs(u[0])),
    "steep": dict(running_cost=lambda x, u, t: x @ x + u[0] ** 1.5 + u[0] ** 2, u_bounds=(0, 1)),
    "parameter": dict(x0=[1.0, None], x_bounds=(-2, 2)),
    "boundary": dict(x0=[1.0, None], boundary=lambda first, last: [first[0] / 2 + first[1] - last[0]]),
    "endless": dict(horizon=math.inf, discount=0.5),
    "undiscounted": dict(horizon=math.inf),
    "differences": dict(running_cost=lambda x, u, t: math.fsum(x * x) + u[0] ** 2),
    "millions": dict(dynamics=lambda x, u, t: [x[1], 1e6 * u[0] - x[0]], x0=[1e6, 0], u_bounds=(-0.3, 0.3)),
}


def agree(arguments, firsts, **options):
    solver, results = fd.prepare(fd.OptimalControl(**arguments), **options), []
    for x0 in firsts:
        found = solver.solve(x0=x0)
        expected = fd.solve(fd.OptimalControl(**arguments | {"x0": x0}), **options)
        assert (found.status, found.method) == ("locally_optimal", expected.method), found
        assert found.objective == pytest.approx(expected.objective, rel=1e-6)
        results.append((found, expected))
    for found, expected in results:  # later solves leave earlier results alone
        for name in "times", "states", "controls", "costates":
            ours, theirs = getattr(found, name), getattr(expected, name)
            assert ours == pytest.approx(theirs, abs=2e-3 * np.abs(theirs).max()), name
    return results


@pytest.mark.parametrize("form", FORMS)
def test_every_form(form):
    arguments = SPRING | FORMS[form]
    size, second = arguments["x0"]
    firsts = [
        [size * a, second if second is None else size * b] for a, b in [(1, 0), (0.9, -0.2), (0.7, -0.3)]
    ]
    agree(arguments, firsts, **({} if form == "discrete" else {"steps": 12}))


@pytest.mark.parametrize(
    "options",
    [
        dict(method="sqp"),
        dict(method="augmented_lagrangian"),
        dict(method="penalty"),
        dict(hessian="bfgs"),
        dict(transcription="multiple_shooting", tol=1e-10),
        dict(transcription="single_shooting"),
    ],
)
def test_every_method(options):
    agree(SPRING, [[1, 0], [0.9, -0.2]], steps=10, **options)


def test_an_accuracy_holds_for_each_solve():
    """The least cost of x' = u is tanh(T)·x0²."""
    problem = fd.OptimalControl(lambda x, u, t: u, [1.0], 2, running_cost=lambda x, u, t: x @ x + u @ u)
    solver = fd.prepare(problem, steps=5, accuracy=1e-5)
    for x0 in 1.0, -3.0:
        assert solver.solve([x0]).objective == pytest.approx(np.tanh(2) * x0**2, rel=1e-5)


@pytest.mark.parametrize("make", [van_der_pol, predictive.cart_pole, predictive.vehicle])
def test_a_closed_loop_takes_fewer_steps_than_cold_starts(make):
    firsts = predictive.closed_loop(make(), 20)[: cases(12)]
    results = agree(make(), firsts, steps=20, transcription="multiple_shooting")[1:]
    warm, cold = (sum(result.iterations for result in own) for own in zip(*results, strict=True))
    assert warm < 0.7 * cold


def test_jumps_of_all_sizes():
    """A convex problem, so there is one optimum."""
    rng = np.random.default_rng(0)
    arguments = SPRING | FORMS["discrete"] | dict(u_bounds=(-1, 1))
    agree(arguments, [rng.normal(size=2) * 10 ** rng.uniform(-2, 4) for _ in range(cases(15))])


def test_no_plan_is_reported_and_the_solver_goes_on():
    arguments = SPRING | dict(x_bounds=(-2, 2), path=lambda x, u, t: [x[1] - 1.5])
    solver = fd.prepare(fd.OptimalControl(**arguments), steps=10)
    first = solver.solve()
    for x0, words in ([3, 0], "outside x_bounds"), ([0, 1.8], "row 0 of path"), ([1.99, 1.4], "local"):
        result = solver.solve(x0)
        assert (result.status, result.objective) == ("infeasible", None) and words in result.message
        assert solver.solve([1, 0]).objective == pytest.approx(first.objective)


def test_limits_hold_for_each_solve_and_steps_add_up():
    problem, seen = fd.OptimalControl(**SPRING), []
    solver = fd.prepare(
        problem, steps=10, max_iter=1, start=fd.solve(problem, steps=10), callback=seen.append
    )
    assert solver.solve().status == "locally_optimal"
    results = [solver.solve([0.5, 0.5]) for _ in range(8)]
    assert results[0].status in ("limit_reached", "feasible") and "max_iter" in results[0].message
    assert max(result.iterations for result in results) == 1 and seen[-1].x[:2].tolist() == [0.5, 0.5]
    expected = fd.solve(fd.OptimalControl(**SPRING | {"x0": [0.5, 0.5]}), steps=10).objective
    assert results[-1].status == "locally_optimal" and results[-1].objective == pytest.approx(expected)


def test_single_steps_add_up_from_a_cold_start_too():
    solver = fd.prepare(fd.OptimalControl(**SPRING), steps=10, max_iter=1)
    last = [solver.solve() for _ in range(12)][-1]
    assert last.status == "locally_optimal"
    assert last.objective == pytest.approx(fd.solve(fd.OptimalControl(**SPRING), steps=10).objective)


@dataclass
class Plant:
    goal: float

    def cost(self, x, u, t):
        return (x[0] - self.goal) ** 2 + u[0] ** 2


@pytest.mark.parametrize("kind", ["array", "dict", "object", "series", "one time", "bounds"])
def test_data_that_change_between_solves(kind):
    array, table, plant, series = np.zeros(9), {"goal": 0.0}, Plant(0.0), pd.Series([0.0])
    cost = {
        "array": lambda x, u, t: (x[0] - array[5]) ** 2 + u[0] ** 2,
        "dict": lambda x, u, t: (x[0] - table["goal"]) ** 2 + u[0] ** 2,
        "object": plant.cost,
        "series": lambda x, u, t: (x[0] - series.iloc[0]) ** 2 + u[0] ** 2,
        "one time": lambda x, u, t: (x[0] - array[t]) ** 2 + u[0] ** 2,
        "bounds": lambda x, u, t: x[0] ** 2 + u[0] ** 2,
    }[kind]
    arguments = dict(dynamics=lambda x, u, t: x + u, x0=[1.0], horizon=8, running_cost=cost, discrete=True)
    arguments |= dict(u_bounds=lambda t: (-0.1 - table["goal"] / 10, 9)) if kind == "bounds" else {}
    solver = fd.prepare(fd.OptimalControl(**arguments))
    for goal in 0.0, 0.0, 2.0, 2.0, 3.0:
        array[5] = table["goal"] = plant.goal = series.iloc[0] = goal
        found, expected = solver.solve(), fd.solve(fd.OptimalControl(**arguments))
        assert (found.status, found.derivatives) == ("locally_optimal", "exact")
        assert found.objective == pytest.approx(expected.objective)


def test_a_trace_that_is_wrong_only_for_later_states():
    def cost(x, u, t):
        extra = (x[0] - 3) ** 3 if isinstance(x[0], float) and x[0] > 3 else 0.0
        return x[0] ** 2 + u[0] ** 2 + extra

    agree(
        dict(dynamics=lambda x, u, t: x + u, x0=[1], horizon=4, running_cost=cost, discrete=True), [[1], [9]]
    )


def test_what_functions_read():
    rng, data = np.random.default_rng(0), SimpleNamespace(gains=[1.0, np.ones(2)])
    for unlisted in lambda x: rng.random() * x, lambda x: np.random.rand() * x, lambda x: type(x) is float:
        assert Reads.of([unlisted]) is None
    reads = Reads.of([lambda x: sum(np.sin(gain * x) for gain in data.gains)])
    assert reads.same()
    data.gains[1][0] = 2.0
    assert not reads.same()


def test_results_are_ordinary_and_inputs_are_left_alone():
    x0 = pd.Series([1.0, 0.0], ["angle", "speed"])
    problem = fd.OptimalControl(**SPRING | {"x0": x0})
    solver, given = fd.prepare(problem, steps=10), np.array([0.8, 0.1])
    before = solver.solve().objective
    found = solver.solve(given)
    assert solver.solve(pd.Series({"speed": 0.1, "angle": 0.8})).iterations == 0
    solver.solve([0.1, 0.1])
    expected = fd.solve(fd.OptimalControl(**SPRING | {"x0": given}), steps=10, start=found)
    kept = pickle.loads(pickle.dumps(found))
    assert kept.discretization_error == pytest.approx(expected.discretization_error, rel=1e-3)
    assert type(kept) is type(expected) and kept.kkt.licq and kept.kkt.second_order == "sufficient"
    assert len(kept.to_frame()) == 11 and len(kept.history["objective"]) == kept.iterations
    assert given.tolist() == [0.8, 0.1] and fd.solve(problem, steps=10).objective == before
    assert solver.solve([1, 0], start={}).objective == pytest.approx(before)


@pytest.mark.parametrize(
    ("x0", "words"),
    [([1.0], "x0 has 1 states. Give 2"), (np.array([1, np.nan]), r"x0\[1\] is nan"), (np.eye(2), "shape")],
)
def test_a_bad_first_state(x0, words):
    solver = fd.prepare(fd.OptimalControl(**SPRING), steps=5)
    with pytest.raises(fd.InputError, match=words):
        solver.solve(x0)
    assert solver.solve().status == "locally_optimal"


def test_faults_show_when_it_is_prepared():
    for change, options in ({"dynamics": lambda x, u, t: [1, 2, 3]}, {}), ({}, {"steps": 0}):
        with pytest.raises(fd.InputError):
            fd.prepare(fd.OptimalControl(**SPRING | change), **options)
