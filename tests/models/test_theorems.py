"""What the theory says of every optimal plan."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastdyn as fd
from fastdyn import models

few = settings(max_examples=15)
periods = st.lists(st.integers(0, 20), min_size=1, max_size=30)


@few
@given(st.floats(0.02, 0.1), st.floats(0.02, 0.1), st.floats(5, 40), st.floats(22, 30))
def test_maintenance_against_breakdown_falls_with_age(rate, ageing, cost, revenue):
    model = models.KamienSchwartz(
        discount=rate, failure_rate=lambda t: 0.05 + ageing * t, maintenance_cost=cost, revenue=revenue
    )
    result = fd.solve(model, "indirect")
    assume(0 < result.replacement_time < 60)
    assert (np.diff(result.controls[:, 0]) < 0).all() and (np.diff(result.costates[:, 0]) < 0).all()


@few
@given(st.floats(0.11, 0.25), st.floats(1.6, 3), st.floats(1, 2))
def test_maintenance_against_wear_is_full_and_then_stops(productivity, obsolescence, cost):
    result = fd.solve(
        models.Thompson(productivity=productivity, obsolescence=obsolescence, maintenance_cost=cost)
    )
    assert (result.controls[:, 0] == (result.times[:-1] < result.maintain_until - 1e-4)).all()
    if 0 < result.maintain_until < result.replacement_time:
        assert result.final_condition == pytest.approx(obsolescence / (productivity - 0.08), rel=1e-6)


@few
@given(st.floats(2, 8), st.floats(0.7, 2), st.floats(0.2, 1.2))
def test_an_empty_store_is_left_and_entered_tangentially(swing, speed, holding):
    def demand(t):
        return 10 + swing * np.sin(speed * t)

    result = fd.solve(models.ArrowKarlin(demand=demand, holding=holding, horizon=20), steps=4000)
    inner = [(a, b) for a, b in result.inner_intervals if a > 0 and b < 20]
    assert inner
    middles = (result.times[1:] + result.times[:-1]) / 2
    for a, b in inner:  # production is the demand at both ends, and rises at the rate of the holding cost
        assert demand(b) - demand(a) == pytest.approx(holding * (b - a), abs=1e-4)
        assert np.interp([a, b], middles, result.controls[:, 0]) == pytest.approx(
            demand(np.array([a, b])), abs=0.03
        )
    for a, b in result.boundary_intervals:
        assert (swing * speed * np.cos(speed * np.linspace(a, b)) <= holding + 1e-2).all()


@settings(max_examples=60)
@given(periods, periods, st.floats(0, 2), st.floats(1, 10))
def test_the_plan_before_a_decision_horizon_ignores_the_future(demand, future, holding, store):
    def plan(demand):
        return fd.solve(models.ArrowKarlin(demand=demand, holding=holding, max_stock=store), "indirect")

    first = plan([3, 0, *demand, 20, 20])
    assume(first.decision_horizon is not None)
    second = plan([3, 0, *demand, 20, 20][: int(np.ceil(first.prediction_horizon))] + future)
    fixed = int(first.decision_horizon + 1e-9)
    assert second.controls[:fixed] == pytest.approx(first.controls[:fixed], abs=1e-8)


@settings(max_examples=100)
@given(
    periods,
    st.sampled_from([0, 1e-9, 0.5, 1e4]),
    st.sampled_from([None, 0.5, 7]),
    st.floats(0, 0.5),
    st.booleans(),
)
def test_any_series_gives_a_proven_plan_within_its_limits(values, holding, store, opening, priced):
    given = dict(holding=holding, max_stock=store, initial_stock=opening)
    model = models.Pekelman(market=values, **given) if priced else models.ArrowKarlin(demand=values, **given)
    result = fd.solve(model, "indirect")
    assert result.status == "optimal" and (result.controls >= 0).all()
    assert 0 <= result.states.min() <= result.states.max() <= (store or np.inf)
    sales = values - result.controls[:, 1] if priced else values
    assert np.diff(result.states[:, 0]) == pytest.approx(result.controls[:, 0] - sales, abs=1e-7)


def test_a_demand_that_rises_slowly_is_just_followed():
    result = fd.solve(models.ArrowKarlin(demand=lambda t: 3 + 0.9 * t))
    assert result.peak_stock == 0 and result.boundary_intervals.tolist() == [[0, 12]]


def test_a_large_opening_stock_is_sold_off_without_production():
    result = fd.solve(models.Pekelman(initial_stock=500, market=4))
    middles = (result.times[1:] + result.times[:-1]) / 2
    assert result.controls[:, 0].max() < 1e-12 and result.final_stock > 0
    assert result.controls[:, 1] == pytest.approx(np.maximum(4 + 0.5 * (middles - 12), 0) / 2, abs=1e-3)


def test_a_long_series_has_the_value_of_its_parts():
    block = [12, 2, 2, 18, 15, 0]  # it ends with neither stock nor a reason to have any
    short, long = (fd.solve(models.ArrowKarlin(demand=np.tile(block, n), holding=15)) for n in (2, 50_000))
    cycle = fd.solve(models.ArrowKarlin(demand=np.tile(block, 3), holding=15)).objective - short.objective
    assert long.status == "optimal" and long.objective == pytest.approx(
        short.objective + 49_998 * cycle, rel=1e-9
    )
