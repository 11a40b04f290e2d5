"""Solving a dynamic LP again and again."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import fastdyn as fd
from bench.energy import dispatch
from bench.planning import masses, one_node
from fastdyn.core.deadline import Pace
from fastdyn.lp import methods
from fastdyn.lp.interior import compact, staged
from tests.lp.bordered_cases import bordered_problem, with_quadratic_cost
from tests.lp.cases import seeds
from tests.naive.bordered import assert_optimal, highs

STORE = dict(horizon=4, x0=[0], A=[[1]], B=[[1]], b=[1, -2, 3, -1], u_bounds=(-1, 1), x_bounds=(0, 2))


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


def changes(rng, arguments):
    """New values for some of the vectors. Some leave no plan."""

    def moved(value, sign=None):
        step = rng.choice([0.01, 1]) * rng.normal(size=np.shape(value))
        return value + (step if sign is None else sign * np.abs(step))

    signs = dict.fromkeys(["x0", "s", "a", "b", "terminal", "z_cost"]) | dict(f=1, f_lower=-1, q=1, f_total=1)
    new = {name: moved(arguments[name], sign) for name, sign in signs.items() if name in arguments}
    for name in "x_bounds", "u_bounds", "z_bounds":
        new |= {name: tuple(map(moved, arguments[name], (-1, 1)))} if name in arguments else {}
    return {
        name: value for name, value in new.items() if rng.random() < (0.1 if name in ("x0", "s") else 0.3)
    }


@settings(max_examples=40)
@given(seeds)
def test_a_run_of_changes_agrees_with_highs(rng):
    arguments = bordered_problem(rng, bounded=rng.random() < 0.7, border=rng.random() < 0.3)
    solver = fd.prepare(fd.DynamicLP(**arguments))
    for _ in range(3):
        arguments = arguments | (new := changes(rng, arguments))
        result, (status, optimum) = solver.solve(**new), highs(arguments)
        assert (result.status, result.objective) == (status, optimum and near(optimum))
        if status == "optimal":
            assert_optimal(result, arguments)


@settings(max_examples=30)
@given(seeds)
def test_the_compiled_judge_claims_no_more_than_the_general_one(rng):
    arguments = bordered_problem(rng, widest=rng.choice([4, 22]), border=False)
    arguments = with_quadratic_cost(rng, arguments) if rng.random() < 0.7 else arguments
    solver = fd.prepare(fd.DynamicLP(**arguments), tol=(tol := rng.choice([1e-3, 1e-8])))
    result = solver.solve()
    assert result.status == "optimal"
    assert_optimal(result, arguments, 100 * tol)
    if quick := solver._compact.quality:
        judged = staged.standard_form(solver._model, Pace()).quality(*solver._compact.point(), tol)
        assert judged.within(tol) and judged.floor >= quick.floor * (1 - 1e-9)
        assert quick.objective == near(judged.objective) and quick.bound == near(judged.bound)


@pytest.mark.parametrize("count", [3, 9])
def test_a_controller_starts_from_its_last_plan(count, monkeypatch):
    arguments, x, warm, cold = masses(count), np.cos(np.arange(2 * count)), 0, 0
    problem = fd.DynamicLP(**arguments)
    solver = fd.prepare(problem)
    monkeypatch.setattr(methods, "answer", None)  # the compiled iteration must settle these alone
    for _ in range(8):
        result = solver.solve(x0=x)
        assert_optimal(result, arguments | {"x0": x})
        warm, cold, x = (
            warm + result.iterations,
            cold + fd.prepare(problem).solve(x).iterations,
            result.states[1],
        )
    assert warm < 0.9 * cold


def test_a_rolling_dispatch_is_settled_by_the_compiled_iteration(monkeypatch):
    year, x = dispatch(40), np.zeros(2)

    def day(t):
        return {
            "f": year["f"][t : t + 24],
            "f_lower": year["f"][t : t + 24],
            "u_bounds": (0, year["u_bounds"][1][t : t + 24]),
        }

    solver = fd.prepare(fd.DynamicLP(**year | day(0) | {"horizon": 24}))
    monkeypatch.setattr(methods, "answer", None)
    for t in range(6):
        result = solver.solve(x, **day(t))
        assert result.objective == near(highs(year | day(t) | {"horizon": 24, "x0": x})[1])
        x = result.states[1]


def test_a_large_problem_is_analysed_once(monkeypatch):
    arguments = one_node(60)
    solver = fd.prepare(fd.DynamicLP(**arguments))
    monkeypatch.setattr(staged, "best_front", None)
    for new in {"f_total": [500.0]}, {"z_cost": arguments["z_cost"][::-1]}:
        arguments = arguments | new
        assert solver.solve(**new).objective == near(highs(arguments)[1])


@pytest.mark.parametrize("small", [True, False])
def test_vectors_of_quite_another_size(small, monkeypatch):
    monkeypatch.setattr(compact, "suits", lambda model: small)
    solver = fd.prepare(fd.DynamicLP(**STORE | {"b": 0}))
    for cost, size in (1e-9, 1), (1e9, 1e-8), (1, 1e8):
        result = solver.solve(b=cost * np.array(STORE["b"]), u_bounds=(-size, size), x_bounds=(0, 2 * size))
        assert result.status == "optimal" and result.objective / (cost * size) == near(7)


def test_results_and_the_problem_are_left_alone():
    problem, x0 = fd.DynamicLP(**STORE), np.array([2.0])
    solver = fd.prepare(problem)
    first = solver.solve(x0)
    states, x0[0] = first.states.copy(), 50.0
    assert solver.solve().objective == near(first.objective)
    assert "stage 0, the x_bounds of state 0" in solver.solve(x0).message
    assert "stage 1, the u_bounds" in solver.solve([0], u_bounds=(0, [1, -1, 1, 1])).message
    assert np.array_equal(first.states, states) and fd.solve(problem).objective == near(7)


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 0}, {"callback": lambda step: True}])
def test_a_limit_holds_for_each_solve_and_never_looks_optimal(limit):
    solver = fd.prepare(fd.DynamicLP(**masses(3)), **limit)
    for _ in range(2):
        result = solver.solve(np.ones(6))
        assert result.status in ("feasible", "limit_reached") and "Stopped by" in result.message
        assert 1 <= result.iterations == len(result.history["gap"]) <= 2


@pytest.mark.parametrize("cyclic", [False, True])
def test_a_copy_keeps_the_vectors_and_goes_its_own_way(cyclic):
    solver = fd.prepare(fd.DynamicLP(**STORE, cyclic=cyclic))
    value = solver.solve(b=[2.0, -4.0, 6.0, -2.0]).objective
    copy = pickle.loads(pickle.dumps(solver))
    assert copy.solve().objective == near(value) == 2 * copy.solve(b=np.array(STORE["b"], float)).objective
    assert solver.solve().objective == near(value)


def test_the_dual_method_can_be_prepared():
    solver = fd.prepare(fd.DynamicLP(**STORE), "subgradient", step="polyak")
    results = solver.solve(), solver.solve(b=[1, 1, 1, 1])
    assert [(own.method, own.objective) for own in results] == [
        ("subgradient", near(7)),
        ("subgradient", near(2)),
    ]


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (dict(x0=np.ones(2)), r"x0 has shape \(2,\). Give shape \(1,\)"),
        (dict(x0=np.array([np.nan])), r"x0\[0\] is nan"),
        (dict(x0=[1], s=np.ones((3, 1))), r"s has shape \(3, 1\)"),
        (dict(b=0, u_bounds=1), r"Give \(lower, upper\)"),
        (dict(f=1), "built without f"),
        (dict(z_cost=np.empty(0)), "built without z_cost"),
    ],
)
def test_a_refused_call_changes_nothing(new, words):
    solver = fd.prepare(fd.DynamicLP(**STORE))
    with pytest.raises(fd.InputError, match=words):
        solver.solve(**new)
    assert solver.solve().objective == near(7)


def test_labels_must_agree_but_time_may_pass():
    def days(first):
        return pd.Series([1.0, 2.0], pd.date_range(first, periods=2))

    x0 = pd.Series([1, 2], ["upper", "lower"])
    solver = fd.prepare(fd.DynamicLP(2, x0, np.eye(2), [[1], [0]], b=days("2030-01-01"), u_bounds=(0, 1)))
    assert solver.solve(x0, b=2 * days("2030-01-02")).objective == near(6)
    with pytest.raises(fd.InputError, match="Among the states"):
        solver.solve(x0[::-1])
