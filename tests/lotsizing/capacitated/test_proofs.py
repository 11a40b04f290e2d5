"""Tiny lines are decided, and lines without a plan are told from lines whose plan was not found."""

import numpy as np
import pytest

import fastdyn as fd
from fastdyn.lotsizing.capacitated.infeasibility import (
    cumulative_overload,
    least_load,
    least_made,
    sums_overload,
)
from fastdyn.lotsizing.problem import data_of
from tests.lotsizing.capacitated.test_lagrangian import assert_sound, optimum, small
from tests.scale import cases


@pytest.mark.parametrize("seed", range(cases(8)))
def test_four_products_in_eight_periods_are_decided(seed):
    arguments = small(np.random.default_rng([seed, 48]), 4, 8)
    plan, best = fd.solve(fd.LotSizing(**arguments)), optimum(arguments)
    assert plan.status == ("infeasible" if best is None else "optimal")
    assert best is None or plan.objective == pytest.approx(best, rel=1e-4, abs=1e-4)


def test_three_lots_that_hold_too_little_are_proven_short_without_highs():
    def solve(capacity):
        return fd.solve(fd.LotSizing([0, 0, 50], 1, 1, capacity=capacity, setup_time=10), max_iter=5)

    assert solve(25).status == "infeasible"
    assert "By period 2 the products need at least 80 of capacity and there is 75" in solve(25).message
    assert solve([25, 25, 30]).production.tolist() == [15, 15, 20]


def test_setups_are_counted_on_a_line_of_any_size():
    """Two products need 12 lots each, and then there is no time for 500 small ones."""
    demand = np.zeros((502, 30))
    demand[:, -1] = np.r_[1080, 1080, np.full(500, 1.3)]
    plan = fd.solve(
        fd.LotSizing(demand, 1, 1, capacity=100, setup_time=np.r_[10, 10, np.zeros(500)]), max_iter=1
    )
    assert plan.status == "infeasible" and "short by 50." in plan.message


def test_counting_setups_is_sound_and_so_is_its_amount():
    proven = 0
    for seed in range(cases(300)):
        rng = np.random.default_rng(seed)
        arguments = small(rng, 2, 4) | dict(capacity=rng.integers(10, 60, 4) * 1.0, overtime=None)
        arguments["demand"][:, :2], arguments["setup_time"] = 0, rng.integers(0, 25, 2) * 1.0
        data = data_of(fd.LotSizing(**arguments))
        resources, axes = data.resources, data.axes
        found = sums_overload(least_made(data), data.catalogue.lead_time, resources, axes)
        if found and not cumulative_overload(least_load(data, resources), 0, resources, axes):
            proven += 1
            more = 0.99 * found.short * (np.arange(4) == rng.integers(4))
            assert optimum(arguments | dict(capacity=arguments["capacity"] + more)) is None
    assert proven >= 10


def crowded(capacity):
    """Three setups of 6 are due by period 1. They fit two periods of 10 only in fractions."""
    demand = np.zeros((3, 60))
    demand[:, [1, 20, 40]] = 1
    return dict(demand=demand, setup=1, holding=1, capacity=capacity, unit_time=0, setup_time=6)


def test_the_first_periods_refute_a_line_that_is_too_large_to_prove():
    plan = fd.solve(fd.LotSizing(**crowded(10)))
    assert plan.status == "infeasible" and "HiGHS proves" in plan.message


@pytest.mark.parametrize("change", [dict(capacity=12), dict(backlog=5.0)])
def test_the_first_periods_of_a_line_with_a_plan_refute_nothing(change):
    from fastdyn.core.loop import Loop
    from fastdyn.lotsizing.capacitated.refutation import attempts

    arguments = crowded(10) | change
    arguments["demand"] = arguments["demand"][:, :8]
    arguments["demand"][:, 2] = 9
    found = list(attempts(data_of(fd.LotSizing(**arguments)), Loop(None, None, None, None, None, False, 1)))
    assert [(own.infeasible, own.lots is None) for own in found] == [(False, True)] * 2 + [(False, False)]
    assert_sound(fd.solve(fd.LotSizing(**arguments), start=found[-1].lots, time_limit=0), arguments)
