"""Known values, and the two methods against each other and against outside solvers."""

import math
import pickle

import numpy as np
import piqp
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import fastdyn as fd
from fastdyn import models
from tests.models.cases import random_model

TWO_PEAKS = dict(
    revenue=15, failure_rate=lambda t: 0.05 + 0.02 * t, resale=lambda t: 40 + 100 * np.exp(-0.1 * t)
)
REFERENCES = [
    ("HMMS", {}, 25 * math.tanh(4), {"final_stock": 5 - 5 / math.cosh(4)}),
    ("HMMS", dict(ideal_production=10, terminal_weight=3), 35.143421, {}),
    ("LinearInventory", {}, 51, {"switch_time": 3}),
    ("ArrowKarlin", {}, 668.06143, {"peak_stock": 5.9045}),
    ("ArrowKarlin", dict(max_stock=4), 669.52354, {"peak_stock": 4}),
    ("Pekelman", {}, 882.70037, {"peak_stock": 4.8941}),
    ("KamienSchwartz", {}, 159.08630, {"replacement_time": 6.79841, "initial_maintenance": 0.888322}),
    ("KamienSchwartz", TWO_PEAKS, 130, {"replacement_time": 0}),
    ("Thompson", {}, 140.16798, {"maintain_until": 14.7718, "replacement_time": 22.2855}),
    ("Jorgenson", {}, 61.343813, {"equilibrium": 32, "switch_time": 10.01449}),
    (
        "LesourneLeban",
        {},
        29.196055,
        {"equilibrium": 15.492715, "switch_time": 7.68730, "equilibrium_dividend": 2.778360},
    ),
]
NAMES = list(dict.fromkeys(case[0] for case in REFERENCES))


@pytest.mark.parametrize(
    ("method", "tol", "status"), [("indirect", 1e-6, "optimal"), ("direct", 1e-4, "locally_optimal")]
)
@pytest.mark.parametrize(("name", "parameters", "value", "figures"), REFERENCES)
def test_reference_values(name, parameters, value, figures, method, tol, status):
    result = fd.solve(getattr(models, name)(**parameters), method)
    assert (result.status, result.method) == (status, method)
    assert result.objective == pytest.approx(value, rel=tol)
    for figure, expected in figures.items():
        last_digit = 10.0 ** -len(str(expected).partition(".")[2]) if isinstance(expected, float) else 0
        assert getattr(result, figure) == pytest.approx(expected, rel=tol, abs=0.6 * last_digit)
    assert len(result.times) == len(result.states) == len(result.costates) == len(result.controls) + 1
    assert np.isfinite(result.to_frame().to_numpy()).all()
    assert method == "direct" or result.gap <= 1e-7


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", NAMES)
def test_the_methods_agree_on_random_parameters(name, seed):
    model = random_model(name, seed)
    indirect, direct = fd.solve(model, "indirect"), fd.solve(model, "direct")
    assert (indirect.status, direct.status) == ("optimal", "locally_optimal")
    assert direct.objective == pytest.approx(indirect.objective, rel=1e-4)
    if name in ("Jorgenson", "LesourneLeban"):
        assert direct.equilibrium == pytest.approx(indirect.equilibrium, rel=1e-3)
        assert direct.switch_time == pytest.approx(indirect.switch_time, rel=1e-2, abs=0.02)
    early = indirect.times[1:][indirect.times[1:] <= indirect.times[-1] / 2]
    for curves in "states", "costates":
        ours, theirs = (np.interp(early, own.times, getattr(own, curves)[:, 0]) for own in (indirect, direct))
        if curves == "states" or name not in ("ArrowKarlin", "Pekelman", "Jorgenson"):  # theirs may jump
            assert ours == pytest.approx(theirs, abs=0.01 * (1 + abs(ours).max(initial=0)))


@pytest.mark.parametrize("seed", range(8))
def test_arrow_karlin_against_an_outside_qp(seed):
    rng, fine = np.random.default_rng(seed), 200
    demand = rng.integers(0, 4, 10) * rng.uniform(3, 5)
    holding, salvage, store = rng.choice([0, 0.3, 4]), rng.choice([0, 9]), rng.choice([2, 6, 1e3])
    N, h = 10 * fine, 1 / fine
    weights = np.r_[np.full(N - 1, holding * h), holding * h / 2 - salvage]
    solver = piqp.SparseSolver()
    solver.setup(
        sparse.diags(np.r_[np.full(N, h), np.zeros(N)], format="csc"),
        np.r_[np.zeros(N), weights],
        sparse.hstack([h * sparse.eye(N), sparse.eye(N, k=-1) - sparse.eye(N)], format="csc"),
        h * np.repeat(demand, fine) - np.eye(1, N)[0],
        x_l=np.zeros(2 * N),
        x_u=np.repeat([14.5, store], N),
    )
    assert solver.solve() == piqp.PIQP_SOLVED
    model = models.ArrowKarlin(
        demand=demand, initial_stock=1, holding=holding, salvage=salvage, max_stock=store, max_production=14.5
    )
    result = fd.solve(model, "indirect")
    assert result.objective == pytest.approx(solver.result.info.primal_obj + holding * h / 2, rel=1e-5)
    assert result.controls[:, 0] == pytest.approx(solver.result.x[:N].reshape(10, -1).mean(1), abs=5e-3)
    assert np.diff(result.states[:, 0]) == pytest.approx(result.controls[:, 0] - demand, abs=1e-9)


def test_hmms_in_closed_form():
    result = fd.solve(models.HMMS(horizon=3, initial_stock=9, holding=2.25, target_stock=4))
    t = result.times
    assert result.states[:, 0] == pytest.approx(4 + 5 * np.cosh(1.5 * (3 - t)) / np.cosh(4.5), abs=1e-10)


@pytest.mark.parametrize(
    ("holding", "weight", "cost"), [(1e6, 0, 12500), (0, 1e9, 25 / 4), (4, 2, 25), (0, 0, 0)]
)
def test_hmms_with_extreme_weights(holding, weight, cost):
    result = fd.solve(models.HMMS(holding=holding, terminal_weight=weight), "indirect")
    assert result.status == "optimal" and result.objective == pytest.approx(cost, rel=1e-8)


def _with_usage(**changes):
    return models.Maintenance(
        lambda x, u, v, t: -(0.02 * (1 + t) + 0.05 * v * v) * x + 0.3 * np.sqrt(u + 0.01),
        lambda x, u, v, t: 0.6 * v * x - u,
        lambda x, T: 0.8 * x,
        **dict(initial_condition=10, discount=0.05, horizon=(1, 30), max_maintenance=2, usage=(0, 3))
        | changes,
    )


def test_the_general_maintenance_problem_with_usage():
    indirect, direct = fd.solve(_with_usage(), "indirect"), fd.solve(_with_usage(), "direct")
    assert indirect.status == "optimal" and direct.objective == pytest.approx(indirect.objective, rel=1e-6)
    assert direct.replacement_time == pytest.approx(indirect.replacement_time, rel=1e-4)
    assert list(indirect.to_frame()) == ["condition", "maintenance", "usage", "costate"]
    u, v = indirect.controls.T
    assert (np.diff(u) <= 1e-9).all() and (np.diff(v) >= -1e-9).all() and v[-1] > v[0]


def test_the_value_is_that_of_the_returned_plan():
    result = fd.solve(models.KamienSchwartz(), steps=2000)

    def slopes(t, y):
        u, h = np.interp(t, result.times[:-1], result.controls[:, 0]), 0.05 + 0.06 * t
        return -(1 - u) * h * y[0], math.exp(-0.05 * t) * (24.5 + 20 * (math.log(1 - u) + u) * h) * y[0]

    T = result.replacement_time
    x, earned = solve_ivp(slopes, (0, T), [1, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert earned + math.exp(-0.05 * T) * (70 + 60 * math.exp(-0.1 * T)) * x == pytest.approx(
        result.objective, 1e-7
    )


def test_the_highest_of_many_peaks_is_found():
    given = dict(
        obsolescence=lambda t: 2 + 1.9 * np.sin(1.3 * t), productivity=lambda t: 0.14 + 0.07 * np.cos(2 * t)
    )
    best = fd.solve(models.Thompson(**given))
    values = np.array(
        [fd.solve(models.Thompson(horizon=T, **given)).objective for T in np.arange(10, 35, 0.5)]
    )
    assert (np.diff(np.sign(np.diff(values))) < 0).sum() >= 3
    assert best.status == "optimal" and values.max() <= best.bound and best.objective <= values.max() + 0.05


def test_functions_that_need_plain_numbers():
    jump = fd.solve(models.ArrowKarlin(demand=lambda t: 5.0 if t < 4.5 else 12.0))
    assert jump.objective == pytest.approx(
        fd.solve(models.ArrowKarlin(horizon=12, demand=[5] * 3 + [12] * 5)).objective
    )
    cost = dict(maintenance_cost=lambda u: 20 * (-math.log(1 - u) - u))
    assert fd.solve(models.KamienSchwartz(**cost)).objective == pytest.approx(159.08630, rel=1e-6)
    firm = models.Jorgenson(production=lambda K, L: math.pow(K, 0.3) * math.sqrt(L))
    assert fd.solve(firm, "indirect").objective == pytest.approx(61.343813, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    model = models.ArrowKarlin(
        demand=lambda t: scale * (10 + 5 * np.sin(t)),
        production_cost=1 / scale,
        max_production=None,
        max_stock=4 * scale,
    )
    assert fd.solve(model).objective == pytest.approx(669.52354 * scale, rel=1e-6)


def test_a_firm_that_should_close():
    model = models.Jorgenson(
        production=lambda K, L: 0.01 * K + np.sqrt(L), initial_capital=10, investment=(-2, 5)
    )
    indirect, direct = fd.solve(model, "indirect"), fd.solve(model, "direct")
    assert indirect.equilibrium == 0 and indirect.switch_time == pytest.approx(10 * math.log(1.5))
    assert direct.objective == pytest.approx(indirect.objective, rel=1e-5)


def test_a_result_pickles_and_warm_starts():
    first = fd.solve(models.ArrowKarlin(), "direct", steps=300)
    again = fd.solve(models.ArrowKarlin(holding=1.01), "direct", steps=300, start=first)
    assert again.iterations < first.iterations
    copy = pickle.loads(pickle.dumps(first))
    assert copy.peak_stock == first.peak_stock
    assert copy.discretization_error == pytest.approx(abs(first.objective - 668.06143), rel=0.2)
