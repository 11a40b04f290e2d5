"""The dual method's own work: its bound, and the plans that it finds with no other solver."""

import numpy as np
import pytest

import fastdyn as fd
from bench import energy
from fastdyn.lp.propoi import proximal, recovery
from tests.lp.cases import energy_model, in_other_units, random_problem, widened
from tests.naive.lp import assert_optimal, expand, highs
from tests.scale import cases

SYSTEMS = {
    "battery": lambda: energy.battery(1500),
    "dispatch": lambda: energy.dispatch(600),
    "hydrothermal": lambda: energy.hydrothermal(3, 600),
}


@pytest.fixture
def no_recovery(monkeypatch):
    monkeypatch.setattr(recovery, "decide", lambda *_: pytest.fail("the interior point method was called"))


def excess(result, arguments, optimum):
    """By how much of the optimum each of the method's own bounds lies on the safe side of it."""
    sign = 1 if arguments.get("maximize", True) else -1
    return sign * (np.array(result.history["bound"]) - optimum) / (1 + abs(optimum))


@pytest.mark.parametrize("name", SYSTEMS)
def test_long_horizons_with_state_bounds_need_no_recovery(name, no_recovery):
    arguments = SYSTEMS[name]()
    result, (_, optimum) = fd.solve(fd.DynamicLP(**arguments), "subgradient"), highs(arguments)
    above = excess(result, arguments, optimum)
    assert above[:10].min() <= 0.01 and (np.diff(above) <= 0).all() and -1e-11 <= above[-1] <= 2e-8
    assert result.status == "optimal" and "took no part" in result.message
    assert_optimal(result, arguments)


@pytest.mark.parametrize("form", ["short", "long", "units", "wide", "energy"])
def test_the_bound_is_valid_and_reaches_the_optimum(form):
    for seed in range(cases(25 if form in ("short", "units", "wide") else 5)):
        rng, factor = np.random.default_rng(seed), 1.0
        given = arguments = random_problem(rng, longest=200 if form == "long" else 12)
        if form == "energy":
            given = arguments = energy_model(rng, 150)
            arguments["f"] = arguments["f_lower"]
        elif form == "units":
            given, factor = in_other_units(rng, arguments, 6)
        elif form == "wide":
            given = widened(rng, arguments)
        result = fd.solve(fd.DynamicLP(**given), "subgradient")
        result.history["bound"] = np.array(result.history["bound"]) / factor
        assert -1e-9 <= excess(result, arguments, highs(arguments)[1])[-1] <= 1e-6, seed


def test_the_count_of_decided_variables_is_that_of_clear_reduced_costs():
    """Sell 1, 4 and 4 of 9: two sales and the last level are at their limits."""
    problem = fd.DynamicLP(3, 3, 1, -1, s=2, b=[10, 30, 20], x_bounds=(0, 5), u_bounds=(0, 4))
    result = fd.solve(problem, "subgradient", start=fd.solve(problem))
    assert result.history["decided"][-1] == 3 and "decided 3 of 6 " in result.message


def test_the_recovery_finishes_what_the_steps_leave(monkeypatch):
    monkeypatch.setattr(proximal, "_PATIENCE", 1)
    monkeypatch.setattr(proximal, "_STEPS", 5)
    arguments = energy.dispatch(200)
    result = fd.solve(fd.DynamicLP(**arguments), "subgradient")
    assert result.status == "optimal" and "solved for the rest" in result.message
    assert excess(result, arguments, highs(arguments)[1])[-1] > 1e-6  # the history is not the recovery's
    assert_optimal(result, arguments)


def test_the_prices_prove_infeasibility_themselves(no_recovery):
    arguments = energy.hydrothermal(2, 300)
    arguments["s"][150, 0] = -1e6
    result = fd.solve(fd.DynamicLP(**arguments), "subgradient")
    assert result.status == "infeasible" and "stage 150" in result.message


def test_an_unstable_system_within_state_bounds():
    """Controls at their bounds would blow the states up to 3¹⁰⁰⁰."""
    b = np.random.default_rng(0).normal(size=(1000, 1))
    arguments = dict(horizon=1000, x0=[0], A=[[3]], B=[[1]], b=b, x_bounds=(-1, 1), u_bounds=(-2.5, 2.5))
    result, (_, optimum) = fd.solve(fd.DynamicLP(**arguments), "subgradient"), highs(arguments)
    assert result.status == "optimal" and -1e-10 <= excess(result, arguments, optimum)[-1] <= 1e-7


def test_bounds_that_rows_imply_change_neither_plan_nor_prices():
    accepted = 0
    for seed in range(cases(60)):
        arguments = random_problem(np.random.default_rng(seed), bounded=False)
        try:
            result = fd.solve(fd.DynamicLP(**arguments), "subgradient")
        except fd.InputError:
            continue
        own = expand(**arguments)
        accepted += "R" not in arguments and np.isinf(own.u_high - own.u_low).any()
        assert result.objective == pytest.approx(highs(arguments)[1], rel=1e-6, abs=1e-6), seed
        assert_optimal(result, arguments)
    assert accepted


def test_earlier_prices_shorten_the_way():
    arguments = energy.hydrothermal(2, 400)
    earlier = fd.solve(fd.DynamicLP(**arguments), "subgradient")
    arguments["s"] = arguments["s"] * 1.01
    problem = fd.DynamicLP(**arguments)
    cold, warm = (fd.solve(problem, "subgradient", start=start) for start in (None, earlier))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    warm_gap, cold_gap = (1 - result.history["bound"][0] / cold.objective for result in (warm, cold))
    assert warm_gap < 1e-3 < cold_gap
