"""Huge penalties, wide bounds and odd units."""

import numpy as np
import pytest

import fastdyn as fd
from fastdyn.lp import presolve
from tests.lp.cases import energy_model, in_other_units, random_problem, widened
from tests.lp.test_program import written_out
from tests.naive.duality import exact_bound
from tests.naive.lp import expand, highs
from tests.scale import cases

WIDE = [1e6, 1e9, 1e12, 1e19, 1e30]
NO_INTERIOR = 2016  # the seed of a problem whose rows' errors stay worth more than tol


def answers(arguments):
    """The status and objective in stages, and as one LP."""
    staged, (program, objective) = fd.solve(fd.DynamicLP(**arguments)), written_out(arguments)
    general = fd.solve(program)
    value = None if general.objective is None else objective(general.objective)
    return [(staged.status, staged.objective), (general.status, value)]


def agreeing(status, optimum, unit=1.0):
    return 2 * [
        (status, None if optimum is None else pytest.approx(optimum * unit, rel=1e-7, abs=1e-6 * unit))
    ]


def by_each_method(c, A, b, lower, upper):
    """The results of minimising c·u over A·u ≤ b and the bounds."""
    bounds = np.full(len(c), lower, float), np.full(len(c), upper, float)
    staged = fd.DynamicLP(1, 0, 0, np.zeros((1, len(c))), b=c, D=A, f=b, u_bounds=bounds, maximize=False)
    dual = [fd.solve(staged, "subgradient")] if np.abs(bounds).max() < 1e20 else []
    return [fd.solve(fd.LinearProgram(c, A, b, bounds=bounds)), fd.solve(staged), *dual]


def test_energy_models_that_may_shed_load():
    shed = []
    for seed in *range(cases(20)), 840:  # this one has long steps that would round onto a bound
        arguments = energy_model(np.random.default_rng(seed), longest=250)
        optimum = highs(arguments)[1]
        assert answers(arguments) == 2 * [("optimal", pytest.approx(optimum, rel=1e-8, abs=1e-8))], seed
        shed.append(optimum > 1e3 * arguments["f_lower"].sum())
    assert any(shed) and not all(shed)


@pytest.mark.parametrize("price", [1e6, 1e9])
def test_a_month_with_too_little_fuel(price):
    t = np.arange(720)
    load = (1000 + 200 * np.sin(t * np.pi / 12)).round()[:, None]
    most = np.c_[
        (600 + 600 * np.sin(t * 2 * np.pi / 101)).round(), np.tile([700, np.inf, 300, 300], (720, 1))
    ]
    arguments = dict(horizon=720, x0=[0, 0], A=np.eye(2), B=[[0, 0, 0, 0.95, -1 / 0.95], [0, 0.4, 0, 0, 0]])
    arguments |= dict(b=[0, 70, price, 0, 0], D=[[1, 1, 1, -1, 1]], f=load, f_lower=load, maximize=False)
    arguments |= dict(x_bounds=(0, [1800, 72000]), u_bounds=(0, most))
    assert answers(arguments) == 2 * [("optimal", pytest.approx(highs(arguments)[1], rel=1e-8))]


def test_a_penalty_does_not_blur_the_other_costs():
    for seed in range(cases(40)):
        arguments = random_problem(rng := np.random.default_rng(seed))
        p, (lower, upper) = expand(**arguments), arguments["u_bounds"]
        arguments["b"] = np.c_[np.full(p.T, -p.sign * 10 ** rng.uniform(6, 9)), p.b[:, 1:]]
        lower[:, 0], upper[:, 0] = 0, np.inf
        status, optimum = highs(arguments)
        if status != "unknown":
            assert answers(arguments) == agreeing(status, optimum), seed


def with_wide_bounds(seed):
    """The arguments, and the status and optimum without those bounds."""
    rng = np.random.default_rng(seed)
    arguments = random_problem(rng, bounded=rng.random() < 0.4, feasible=rng.random() < 0.6)
    if rng.random() < 0.3:  # so that the optima reach as far as the bounds
        arguments |= dict(a=0, terminal=0, b=arguments["b"] * (rng.random(arguments["b"].shape) < 0.3))
    return widened(rng, arguments), *highs(arguments)


def test_bounds_that_the_answer_is_far_from_change_nothing():
    for seed in *range(cases(60)), 2976:  # this one needs a scaling that ignores the wide bounds
        arguments, status, optimum = with_wide_bounds(seed)
        if status != "unbounded" and seed != NO_INTERIOR:
            assert answers(arguments) == agreeing(status, optimum), seed


def test_presolving_finds_the_optimum_that_a_tolerance_would_hide():
    """The rows force a chain in which a breach of 5e-9 gains 40 %, and HiGHS takes that gain."""
    program, _ = written_out(with_wide_bounds(NO_INTERIOR)[0])
    result, rows = fd.solve(program), program._rows
    assert result.status == "optimal"
    assert (rows.A @ result.x <= rows.row_upper + 1e-14).all() and (
        rows.A @ result.x >= rows.row_lower - 1e-14
    ).all()
    assert exact_bound(rows, result.multipliers, 1e3) == pytest.approx(result.objective, rel=1e-4)


def test_a_stall_without_an_interior_has_the_right_value_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(presolve, "presolved", lambda problem: None)
    arguments, _, optimum = with_wide_bounds(NO_INTERIOR)
    program, value = written_out(arguments)
    result = fd.solve(program)
    assert result.status in ("feasible", "optimal")
    assert [value(result.objective), value(result.bound)] == 2 * [pytest.approx(optimum, rel=1e-8)]


def test_magnitudes_from_a_millionth_to_a_billion():
    for seed in range(cases(40)):
        rng = np.random.default_rng(seed)
        arguments = random_problem(rng, bounded=rng.random() < 0.6, feasible=rng.random() < 0.7)
        (changed, factor), (status, optimum) = in_other_units(rng, arguments, 6, 9), highs(arguments)
        assert answers(changed) == agreeing(status, optimum, factor), seed


@pytest.mark.parametrize("wide", WIDE)
@pytest.mark.parametrize("size", [1e-6, 1, 1e4])
@pytest.mark.parametrize("side", [0, -1])
def test_a_wide_box_hides_no_breach_and_no_gap(wide, size, side):
    for result in by_each_method([1, -1], [[-1, 1], [1, -1]], [-size, 0.999 * size], side * wide, wide):
        assert result.status == "infeasible"
    for result in by_each_method([1, -1], [[-1, 1]], [-size], side * wide, wide):
        assert (result.status, result.objective) == ("optimal", pytest.approx(size, rel=1e-7))


@pytest.mark.parametrize("wide", WIDE)
def test_a_wide_box_that_is_the_only_measure_of_size(wide):
    for result in by_each_method([1, -1], [[-1, 1]], [0], 0, wide):
        assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-8))


@pytest.mark.parametrize("angle", [2.0**-20, 2.0**-27])
def test_rows_that_are_nearly_parallel_meet_far_away(angle):
    for result in by_each_method([0, 1], [[-1, 1], [1, -1 - angle]], [-1, 0], 0, np.inf):
        assert (result.status, result.objective) == ("optimal", pytest.approx(1 / angle))
    for result in by_each_method([-1, 0], [[1, -1], [-1, 1 + angle]], [0, 1], 0, np.inf):
        assert (result.status, result.objective) == ("optimal", pytest.approx(-1 / angle))


def test_a_paid_penalty_hides_no_ray():
    rows = [[-1, 0, 0, 0], [0, 1, -1, 0], [-1, 1, -1, 1]]
    for result in by_each_method([1e9, -0.01, 0, 0], rows, [-1, 0, -2], 0, np.inf):
        assert result.status == "unbounded"


@pytest.mark.parametrize("tiny", [1e-9, 1e-13, 1e-15, 1e-18])
@pytest.mark.parametrize("wide", [1e12, 1e19, np.inf])
@pytest.mark.parametrize("form", ["alone", "linked", "difference"])
def test_a_tiny_reduced_cost_is_no_rounding_error(tiny, wide, form):
    """The first variable costs 1 and is at least 1. The others gain `tiny` for each unit up to `wide`."""
    c, rows, b = [1, -tiny, 0], [[-1, 0, 0]], [-1]
    if form != "alone":
        rows, b = [*rows, [0, 1, -1]], [-1, 0]
    if form == "difference":
        c, tiny = [1, -1 - max(tiny, 1e-11), 1], (1 + max(tiny, 1e-11)) - 1
    least = 1 - tiny * wide
    for result in by_each_method(c, rows, b, 0, [5, wide, wide]):
        assert result.status in ("feasible", "unbounded" if wide == np.inf else "optimal")
        assert result.bound is None or result.bound <= least + 1e-4 * abs(1 - least) + 1e-8
        if result.status == "optimal":
            assert result.objective == pytest.approx(least, rel=1e-4, abs=1e-8)
