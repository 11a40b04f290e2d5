"""Each recursion on tiles against the general method, which shares none of its reasoning."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import fastdyn as fd
from bench.workloads import catalogue
from fastdyn.lotsizing.plan import Plan
from fastdyn.lotsizing.uncapacitated import shortcuts
from tests.lotsizing.cases import assert_true_costs, netting, numbers, seeds
from tests.scale import cases

PRODUCTS = 19  # a block and a part of one


def general(arguments):
    with mock.patch.object(shortcuts, "apply_to", lambda data: False):
        return fd.solve(fd.LotSizing(**arguments))


def left_over(arguments):
    plan = Plan(fd.LotSizing(**arguments)._data)
    return shortcuts.settle(plan, np.arange(len(plan.lots)))


def assert_agree(arguments, settles):
    """With `settles`, tiles must leave only the products that have no plan."""
    fast, slow = fd.solve(fd.LotSizing(**arguments)), general(arguments)
    assert fast.status == slow.status
    np.testing.assert_allclose(fast.costs, slow.costs, rtol=2e-9, atol=1e-7)
    if not {"cost", "final_backlog"} & set(arguments):  # which the naive check does not know
        assert_true_costs(fast, arguments)
    if settles:
        assert left_over(arguments).tolist() == np.flatnonzero(np.isnan(slow.costs)).tolist()


def own(rng, top, least=0.0):
    return least + numbers(rng, (rng.choice([1, PRODUCTS]), 1), top)


def problem(rng, is_steady):
    """In a steady one it never pays to produce earlier."""
    n = rng.integers(1, 30)
    shape = rng.choice([1, PRODUCTS]), rng.choice([1, n])
    setup, holding = numbers(rng, shape, rng.choice([20, 600])), numbers(rng, shape, 2)
    unit = numbers(rng, (1, rng.choice([1, n])), 4)
    if is_steady:
        setup, unit = -np.sort(-setup), -np.sort(-unit)
    demand = numbers(rng, (PRODUCTS, n), 60)
    return dict(demand=demand, setup=setup, holding=holding, unit=unit) | netting(rng, PRODUCTS, n, 50)


def packs(rng):
    return rng.choice([0, 1, 5, 12, 2.5, 0.1, 10 / 3, 40, 500], (rng.choice([1, PRODUCTS]), 1))


def some(rng, **rules):
    return {name: rule for name, rule in rules.items() if rng.random() < 0.5}


def curve(rng, n):
    shape = rng.choice([1, PRODUCTS]), rng.choice([1, n])
    scale = rng.uniform(0, 40, shape)
    return [
        fd.costs.Power(scale, 0.5),
        fd.costs.Power(scale, rng.choice([0, 0.3, 0.5, 0.9, 1], shape)),
        fd.costs.Log(10 * scale, rng.choice([1e-3, 1, 30, 1e9], shape)),
        fd.costs.Tiers([rng.uniform(5, 50), 70], [6, 4, 1.5]),
    ][rng.integers(4)]


quick = settings(max_examples=cases(40))


@quick
@given(seeds)
def test_packs_under_any_costs(rng):
    assert_agree(problem(rng, False) | {"lot_multiple": packs(rng)}, True)


@quick
@given(seeds)
def test_least_lots(rng):
    rules = some(rng, lot_multiple=packs(rng), max_stock=own(rng, 150, 60))
    assert_agree(problem(rng, True) | rules | {"min_lot": own(rng, rng.choice([40, 300]), 1)}, True)


@quick
@given(seeds)
def test_largest_lots(rng):
    rules = some(rng, lot_multiple=packs(rng), max_stock=own(rng, 150, 60))
    assert_agree(problem(rng, True) | rules | {"max_lot": own(rng, 80, 30)}, True)


@quick
@given(seeds)
def test_backlog(rng):
    arguments = problem(rng, False)
    n = arguments["demand"].shape[1]
    price = np.where(rng.random(n) < rng.choice([0, 0.3]), np.inf, own(rng, 4))
    settles = not {"receipts", "safety_stock"} & set(arguments)
    assert_agree(arguments | {"backlog": price} | some(rng, final_backlog=True), settles)


@quick
@given(seeds)
def test_concave_costs(rng):
    arguments = problem(rng, False)
    arguments |= some(rng, lot_multiple=packs(rng)) | {"cost": curve(rng, arguments["demand"].shape[1])}
    assert_agree(arguments, True)


@quick
@given(seeds)
def test_rules_that_no_shortcut_is_made_for(rng):
    arguments = problem(rng, rng.random() < 0.5)
    shape = PRODUCTS, rng.choice([1, arguments["demand"].shape[1]])
    sizes = dict(min_lot=numbers(rng, shape, 60), max_lot=50 + numbers(rng, shape, 200))
    rules = some(rng, **sizes, lot_multiple=rng.choice([0, 5, 10], shape), backlog=own(rng, 30))
    assert_agree(arguments | rules | some(rng, max_stock=60 + numbers(rng, shape, 200)), False)


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e-3, 1e12])
@pytest.mark.parametrize("rule", ["min_lot", "max_lot", "lot_multiple", "max_stock"])
def test_the_unit_of_quantities_does_not_matter(rule, scale):
    demand = catalogue(PRODUCTS, 30)["demand"]
    ordinary = fd.solve(fd.LotSizing(demand, 500, 1, **{rule: 270}))
    arguments = dict(demand=demand * scale, setup=500 * min(scale, 1), holding=1 / max(scale, 1))
    scaled = fd.solve(fd.LotSizing(**arguments, **{rule: 270 * scale}))
    assert scaled.status == "optimal" and not len(left_over(arguments | {rule: 270 * scale}))
    np.testing.assert_allclose(scaled.costs, ordinary.costs * min(scale, 1), rtol=1e-12)


@pytest.mark.parametrize("size", [1e-310, 1e-30, 1e-5, 1.0, 7e8, 1e29])
def test_powers_and_logarithms_keep_their_digits(size):
    rng = np.random.default_rng(0)
    q, b = size * rng.uniform(0.1, 1, (64, 1)), rng.uniform(0.01, 0.9, (64, 1))
    for cost, expected in (fd.costs.Power(1, b), q**b), (fd.costs.Log(1, b), np.log1p(q / b)):
        assert not len(left_over(dict(demand=q, cost=cost)))
        np.testing.assert_allclose(fd.solve(fd.LotSizing(q, cost=cost)).costs, expected[:, 0], rtol=3e-13)


def test_products_that_are_not_listed_are_left_alone():
    plan = Plan(fd.LotSizing(**catalogue(100, 12), min_lot=280)._data)
    plan.lots[:], listed = -1, np.r_[3, 5, 20:60, 99]
    assert not len(shortcuts.settle(plan, listed))
    assert np.flatnonzero(plan.planned()).tolist() == listed.tolist()
    assert np.flatnonzero((plan.lots >= 0).any(axis=1)).tolist() == listed.tolist()


@settings(max_examples=cases(150))
@given(seeds)
def test_constant_rules_together_match_a_table_of_all_levels(rng):
    """The general method leaves out high and low levels here, so it cannot be the judge."""
    n, least, pack, lead = rng.integers(2, 40), rng.integers(1, 12), rng.choice([1, 1, 3]), rng.integers(3)
    most, late = least + rng.choice([rng.integers(12), np.inf]), rng.choice([np.inf, 0.02, 0.5, 3])
    setup, holding = rng.choice([0, 5, 200]), rng.choice([0, 0.1, 1])
    demand = rng.integers(0, rng.choice([8, 30]), n) * (rng.random(n) < 0.6) * (np.arange(n) >= n // 4)
    receipts = rng.integers(0, 40, n) * (rng.random(n) < 0.1)
    levels = np.arange(demand.sum() + 20)
    lots = levels[:, None] - levels
    moves = np.where((least <= lots) & (lots <= most) & (lots % pack == 0), setup, np.inf)
    cost = np.where(levels == 0, 0.0, np.inf)
    for t, used in enumerate(np.cumsum(demand - receipts)):
        cost = np.minimum(cost, (cost + moves).min(axis=1)) if t >= lead else cost
        cost += np.where(levels < used, -late if t < n - 1 else -np.inf, holding) * (levels - used)
    rules = dict(min_lot=least, max_lot=most, lot_multiple=pack, backlog=late, lead_time=lead)
    plan = fd.solve(fd.LotSizing(demand, setup, holding, receipts=receipts, **rules))
    assert plan.objective == (pytest.approx(cost.min()) if cost.min() < np.inf else None)


def test_neither_method_rounds_away_a_speck_of_demand_behind_a_lot():
    arguments = dict(demand=np.r_[np.full(250, 1e6 / 3), 2e-3, 1e6 / 3], setup=100, holding=1, min_lot=1e5)
    for plan in fd.solve(fd.LotSizing(**arguments)), general(arguments):
        assert plan.production[249] == pytest.approx(1e6 / 3 + 2e-3, rel=1e-13)
