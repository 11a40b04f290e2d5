import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings

import fastdyn as fd
from tests.lotsizing.cases import assert_true_costs, close, linear, netting, numbers, seeds
from tests.naive.lots import recursion


def test_frozen_periods_keep_their_lots():
    old = fd.solve(fd.LotSizing([10, 10, 10, 10], 25, 1))
    assert old.production.tolist() == [20, 0, 20, 0]
    plan = fd.solve(fd.LotSizing([10, 5, 30, 10], 25, 1, unit=2), start=old, freeze=2)
    assert plan.status == "optimal" and plan.production.tolist() == [20, 0, 35, 0]
    assert plan.stock.tolist() == [10, 5, 10, 0] and plan.objective == plan.bound == plan.costs[0] == 185
    assert plan.cost_split == {"setup": 50, "holding": 25, "production": 110, "backlog": 0, "overtime": 0}


def test_a_freeze_that_leaves_a_shortage_says_so():
    plan = fd.solve(fd.LotSizing([10, 15, 5], 25, 1), start=[20, 0, 5], freeze=2)
    assert plan.status == "infeasible" and "short by 5" in plan.message and "freeze" in plan.message


def test_a_rolling_horizon_aligns_by_label():
    old = pd.DataFrame([[9, 20, 0], [9, 7, 7]], ["a", "b"], [1, 2, 3])
    demand = pd.DataFrame([[7, 7, 7], [10, 10, 10]], ["b", "a"], [2, 3, 4])
    plan = fd.solve(fd.LotSizing(demand, 100, 1), start=old, freeze=1)
    assert plan.production.to_numpy().tolist() == [[7, 14, 0], [20, 0, 10]]


def test_a_start_is_kept_only_where_it_is_as_good():
    plan = fd.solve(fd.LotSizing([[5, 5], [5, 6], [5, 5]], 5, 1), start=[[10, 0], [11, 0], [9, 0]])
    assert plan.status == "optimal" and plan.production.tolist() == [[10, 0], [5, 6], [5, 5]]


@pytest.mark.parametrize(
    ("options", "words"), [({"freeze": 1}, "as start"), ({"freeze": 3, "start": [1, 1]}, "0 to 2")]
)
def test_a_bad_freeze_is_refused(options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.solve(fd.LotSizing([1, 1]), **options)


@given(seeds)
@example(np.random.default_rng(2_140_810_662))  # the grid rounds a lot down by 2e-10
def test_freezing_an_optimum_changes_nothing(rng):
    arguments = linear(rng, 9, 15) | netting(rng, 9, 15) | {"lead_time": 0, "min_lot": rng.choice([0, 50])}
    best = fd.solve(fd.LotSizing(**arguments))
    prefix = best.production[:, : rng.integers(1, 16)]
    plan = fd.solve(fd.LotSizing(**arguments), start=prefix, freeze=prefix.shape[1])
    assert plan.status == "optimal" and plan.objective == pytest.approx(best.objective, rel=1e-9, abs=1e-9)
    assert np.array_equal(plan.production[:, : prefix.shape[1]], prefix)
    assert_true_costs(plan, arguments)


def test_wagner_and_whitins_horizon():
    """Their own example: the lot of period 10 may yet move, all before it are final."""
    demand = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
    setup = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]
    assert fd.solve(fd.LotSizing(demand, setup, 1)).planning_horizon.tolist() == [9]
    assert fd.solve(fd.LotSizing(demand, setup, 1, min_lot=70)).planning_horizon.tolist() == [0]


@settings(max_examples=300)
@given(seeds)
def test_no_later_demand_changes_lots_within_the_horizon(rng):
    n, more = rng.integers(1, 14), 4
    demand, costs = numbers(rng, n, 9), [numbers(rng, n + more, top) for top in (30, 2, rng.choice([0, 4]))]
    plan = fd.solve(fd.LotSizing(demand, *(cost[:n] for cost in costs)))
    final = int(plan.planning_horizon[0])
    assert final == 0 or plan.stock[final - 1] == 0
    for top in (0.01, 5, 30, 1000):
        longer = np.r_[demand, rng.uniform(0, top, more) * (rng.random(more) < 0.7)]
        costs[0][n:] = rng.choice([0, 1e6])  # dear later setups make the last lot reach furthest
        kept = fd.solve(
            fd.LotSizing(longer, *costs), start=plan.production[:final].tolist() or [0], freeze=final
        )
        assert kept.objective == close(recursion(longer, *costs))
