import pickle
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

import fastdyn as fd
from bench.workloads import cascade
from tests.lp.cases import in_other_units, random_problem, seeds
from tests.naive.lp import assert_optimal, highs

METHODS = ["interior_point", "subgradient"]
STORE = dict(horizon=4, x0=[0], A=[[1]], B=[[1]], u_bounds=(-1, 1))


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=100)
@given(seeds)
def test_random_problems_agree_with_highs(method, rng):
    arguments = random_problem(rng)
    result = fd.solve(fd.DynamicLP(**arguments), method)
    assert (result.status, result.method, result.objective) == ("optimal", method, near(highs(arguments)[1]))
    assert result.gap <= 1e-8 and (result.bound - result.objective) * (arguments["maximize"] - 0.5) >= 0
    assert_optimal(result, arguments)


@settings(max_examples=15)
@given(seeds)
def test_long_horizons_agree_with_highs(rng):
    arguments = random_problem(rng, longest=1200)
    result = fd.solve(fd.DynamicLP(**arguments))
    assert (result.status, result.objective) == ("optimal", near(highs(arguments)[1]))


@settings(max_examples=150)
@given(seeds)
def test_infeasible_and_unbounded_problems_are_told_apart(rng):
    arguments = random_problem(rng, bounded=rng.random() < 0.4, feasible=rng.random() < 0.5)
    result, (status, optimum) = fd.solve(fd.DynamicLP(**arguments)), highs(arguments)
    assert result.status == status and result.objective == (optimum and near(optimum))
    assert np.isnan(result.controls).all() == (status != "optimal")


@settings(max_examples=60)
@given(seeds)
def test_units_do_not_matter(rng):
    arguments = random_problem(rng)
    changed, factor = in_other_units(rng, arguments, 6)
    result = fd.solve(fd.DynamicLP(**changed))
    assert result.status == "optimal" and result.objective / factor == near(highs(arguments)[1])


@settings(max_examples=60)
@given(seeds)
def test_a_quadratic_cost_meets_the_optimality_conditions(rng):
    arguments = random_problem(rng)
    n, r = arguments["B"].shape[-2:]
    root = rng.normal(size=(arguments["horizon"], rng.integers(1, n + r + 1), n + r))
    arguments |= dict(
        quadratic=root.transpose(0, 2, 1) @ root * (np.eye(n + r) if rng.random() < 0.4 else 1),
        terminal_quadratic=rng.integers(2) * np.eye(n),
    )
    result = fd.solve(fd.DynamicLP(**arguments))
    assert result.status == "optimal"
    assert_optimal(result, arguments)


def test_a_linear_quadratic_regulator_has_its_closed_form():
    """x' = 2x + u at a cost of (x² + u²)/2 is worth P·x²/2, with P = 2 + √5."""
    problem = fd.DynamicLP(200, 3, 2, 1, u_bounds=(None, None), quadratic=np.eye(2), maximize=False)
    result = fd.solve(problem)
    assert result.objective == near(4.5 * (2 + 5**0.5)) and result.costates[0] == near([3 * (2 + 5**0.5)])


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("name", ["x0", "s", "f", "q"])
def test_prices_are_derivatives_of_the_objective(name, maximize):
    sign = 1 if maximize else -1
    arguments = dict(horizon=3, x0=np.array([4.0]), A=[[0.9]], B=[[-1, -1]], s=np.ones((3, 1)), terminal=sign)
    arguments |= dict(
        b=sign * np.array([[3, 2], [1.5, 5], [4, 3]]), G=[[-0.5]], D=[[1, 1]], f=np.full((3, 1), 0.3)
    )
    arguments |= dict(R=[[0, 1]], q=np.full((3, 1), 0.7), maximize=maximize)
    result = fd.solve(fd.DynamicLP(**arguments))
    prices = dict(x0=result.costates[0], s=result.costates[1:], f=result.prices, q=result.control_prices)[
        name
    ]
    assert (sign * prices).max() > 0.1
    for index in np.ndindex(prices.shape):
        more = arguments[name].copy()
        more[index] += 1e-3
        assert prices[index] == pytest.approx(
            (highs(arguments | {name: more})[1] - highs(arguments)[1]) / 1e-3, abs=1e-5
        )


@pytest.mark.parametrize("step", ["polyak", "diminishing"])
def test_the_dual_method_on_a_cascade(step):
    arguments = cascade(2, 48)
    result, (_, optimum) = fd.solve(fd.DynamicLP(**arguments), "subgradient", step=step), highs(arguments)
    bounds = result.history["bound"]
    assert bounds == sorted(bounds, reverse=True) and optimum <= bounds[-1] * (1 + 1e-12)
    assert bounds[-1] <= optimum * (1.001 if step == "polyak" else 1.05)
    assert (
        result.status == "optimal"
        and result.objective == near(optimum)
        and "decided 0 " not in result.message
    )
    assert_optimal(result, arguments)


def test_the_dual_method_starts_from_earlier_prices():
    problem = fd.DynamicLP(**cascade(2, 48))
    best = fd.solve(problem)
    assert fd.solve(problem, "subgradient", start=best, max_iter=1).bound == near(best.objective)


def test_stage_sets_may_be_bounded_by_rows_alone():
    arguments = dict(horizon=3, x0=[0], A=[[1]], B=[[1, 2]], b=[[3, 2], [1, 1.5], [1, 4]], R=[[1, 1]], q=[2])
    result = fd.solve(fd.DynamicLP(**arguments), "subgradient")
    assert result.objective == 17 and result.control_prices.ravel().tolist() == [3, 1.5, 4]
    arguments["R"] = [[[1, 1]], [[1, 1]], [[1, -1]]]
    with pytest.raises(fd.InputError, match="unbounded in stage 2"):
        fd.solve(fd.DynamicLP(**arguments), "subgradient")
    with pytest.raises(fd.InputError, match="unbounded in stage 1"):
        fd.solve(fd.DynamicLP(**STORE | {"u_bounds": (0, [1, np.inf, 1, 1])}), "subgradient")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("more", "words"),
    [
        (dict(x_bounds=([0, 0, 3.5, 9], None)), r"stage 2, the x_bounds of state 0 in x\[3\]"),
        (dict(G=[[0], [-1]], D=[[1], [0]], f=[[1, 0], [1, 0], [1, 0], [1, -4]]), "stage 3, row 1 of G"),
        (dict(R=[[1], [1]], q=[[1, 1], [1, -2], [1, 1], [-2, 1]]), "stage 1, row 1 of R"),
        (dict(u_bounds=(0, [1, 1, -1, 1])), "stage 2, the u_bounds of control 0"),
        (dict(D=[[0]], f=2, f_lower=2), "stage 0, row 0"),
        (dict(D=[[3], [4]], f=[1, 5], f_lower=[1, 5], u_bounds=(-9, 9)), "stage 0, row 1"),
    ],
)
def test_the_first_limit_that_cannot_hold_is_named(more, words, method):
    result = fd.solve(fd.DynamicLP(**STORE | more, b=[1]), method)
    assert result.status == "infeasible" and result.objective is None
    assert re.search(words, result.message)


def test_a_late_conflict_is_found_on_a_long_horizon():
    arguments = cascade(2, 3000)
    arguments["s"][2500, 1] = -1000
    assert "stage 2500, the x_bounds of state 1" in fd.solve(fd.DynamicLP(**arguments)).message


@pytest.mark.parametrize("decay", [0.5, 0.95])
def test_a_ray_that_dies_away_is_a_ray(decay):
    upper = np.where(np.arange(400) == 7, np.inf, 1.0)
    result = fd.solve(fd.DynamicLP(400, 1, decay, 1, a=1, b=-1, u_bounds=(0, upper)))
    assert result.status == "unbounded" and "stage 7" in result.message


def test_an_unbounded_problem_names_its_control():
    result = fd.solve(
        fd.DynamicLP(4, 0, 1, [[0, 1]], b=[[1, -1], [1, -1], [1, 2], [1, -1]], u_bounds=(0, [1, None]))
    )
    assert result.status == "unbounded" and "control 1 in stage 2" in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "more",
    [
        dict(D=[[1], [1], [2]], f=[0.5, 0.5, 1], f_lower=[0.5, 0.5, 1]),
        dict(G=[[1], [-1]], D=[[1], [-1]], f=[0.5, -0.5]),
        dict(G=[[1]], D=[[1]], f=1.5, f_lower=0.5),
        dict(u_bounds=([-1, 0.25, -1, -1], [1, 0.25, 1, 1])),
        dict(x_bounds=([0, 0, 0, 2], [9, 9, 9, 2])),
        dict(x_bounds=(-1e9, 1e12)),
        dict(b=[0]),
    ],
)
def test_degenerate_forms(more, method):
    arguments = STORE | {"b": [[1], [-2], [3], [-1]]} | more
    result = fd.solve(fd.DynamicLP(**arguments), method)
    arguments |= {
        key: [np.reshape(side, (-1, 1)) for side in arguments[key]] for key in more if "bounds" in key
    }
    assert result.status == "optimal" and result.objective == near(highs(arguments)[1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("growth", [1.1, 1.5, 2, 3])
def test_unstable_dynamics_with_only_control_bounds(growth, method):
    """Without rows each control sits at the bound that its costate's sign picks."""
    A, B, rng = (
        growth * np.array([[0.8, 0.6], [-0.6, 0.8]]),
        np.array([[1.0], [0.5]]),
        np.random.default_rng(0),
    )
    b, p, optimum = rng.normal(size=(50, 1)), np.array([1.0, -2.0]), 0.0
    for t in reversed(range(50)):
        optimum, p = optimum + np.abs(B.T @ p + b[t]).sum(), A.T @ p
    result = fd.solve(fd.DynamicLP(50, [1, 1], A, B, b=b, terminal=[1, -2], u_bounds=(-1, 1)), method)
    assert result.status == "optimal" and result.objective == near(optimum + p.sum())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 0}, {"callback": lambda step: True}])
def test_a_limit_never_looks_optimal(method, limit):
    arguments = cascade(2, 48)
    result, (_, optimum) = fd.solve(fd.DynamicLP(**arguments), method, **limit), highs(arguments)
    assert result.status in ("feasible", "limit_reached") and "Stopped by" in result.message
    assert (result.objective or 0) <= optimum <= (result.bound or np.inf)
    assert result.iterations <= 2 and {len(values) for values in result.history.values()} == {
        result.iterations
    }


def test_constant_data_is_not_copied_for_each_stage():
    A = np.broadcast_to(np.eye(30), (100_000, 30, 30))
    tracemalloc.start()
    fd.DynamicLP(100_000, np.ones(30), A, np.ones((30, 2)), s=np.ones(30), x_bounds=(0, 9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000


def test_inputs_are_left_alone_and_results_travel():
    arguments, copy = cascade(2, 24), cascade(2, 24)
    result = pickle.loads(pickle.dumps(fd.solve(pickle.loads(pickle.dumps(fd.DynamicLP(**arguments))))))
    np.testing.assert_equal(arguments, copy)
    frame = result.to_frame()
    assert frame.shape == (25, 9) and np.array_equal(frame["control_3"][:24], result.controls[:, 3])
    assert [len(panel.lines) for panel in fd.plot(result).axes] == [2, 4, 2, 1]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (dict(horizon=0), "horizon is 0"),
        (dict(horizon=10**10), "limit"),
        (dict(x0=[]), "x0 has shape"),
        (dict(A=[[1, 2]]), r"A has shape \(1, 2\). Give shape \(1, 1\), or \(4, 1, 1\)"),
        (dict(A=None), "A and B are needed"),
        (dict(B=np.ones((3, 1, 1))), "B has shape"),
        (dict(s=[1, 2, 3]), "s has shape"),
        (dict(b=[[1], [2], [np.nan], [4]]), r"b\[2, 0\] is nan"),
        (dict(a=[np.inf]), r"a\[0\] is inf"),
        (dict(s=["x"]), "not a real number"),
        (dict(G=[[1]]), "G or D is given without f"),
        (dict(q=[1]), "q is given without R"),
        (dict(G=[[1]], D=[[1], [2]], f=1), "G has shape"),
        (dict(x_bounds=5), r"Give \(lower, upper\)"),
        (dict(u_bounds=(np.inf, None)), r"u_bounds\[0\] is inf"),
        (dict(quadratic=[[1, 2], [2, 1]]), "negative eigenvalue"),
        (dict(maximize="no"), "True or False"),
    ],
)
def test_refusals(more, words):
    with pytest.raises(fd.InputError, match=words):
        fd.DynamicLP(**STORE | more)


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        ({"quadratic": np.eye(2)}, {"method": "subgradient"}, "quadratic"),
        ({}, {"method": "subgradient", "step": "big"}, "polyak, diminishing"),
        ({}, {"method": "subgradient", "start": [1]}, "result of a dynamic LP"),
        ({}, {"start": [1]}, "own starting point"),
    ],
)
def test_a_method_refuses_what_it_cannot_do(more, options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(fd.DynamicLP(**STORE | more), **options)
