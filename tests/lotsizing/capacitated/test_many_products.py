"""Priced plans, their detours, the beam that combines them, and prices from a sample."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

import fastdyn as fd
from bench.workloads import plant
from fastdyn.lotsizing.capacitated import relaxation
from fastdyn.lotsizing.capacitated.detours import PricedPlans
from fastdyn.lotsizing.capacitated.netting import net_tables
from fastdyn.lotsizing.plan import Plan
from fastdyn.lotsizing.problem import data_of
from fastdyn_kernels.lotsizing.capacitated.beam import search_beam
from tests.lotsizing.capacitated.test_lagrangian import assert_sound, small
from tests.lotsizing.cases import seeds


def punctual(rng, products, periods):
    """With no backlog, and nothing due within a lead time."""
    arguments = small(rng, products, periods)
    arguments.pop("backlog", None)
    arguments["demand"][:, : int(np.max(arguments.get("lead_time", 0)))] = 0
    return arguments


@settings(max_examples=60)
@given(seeds)
def test_the_short_recursion_agrees_with_the_general_ones(rng):
    data = data_of(fd.LotSizing(**punctual(rng, 3, rng.integers(1, 12))))
    prices, loads = rng.exponential(2, data.resources.capacity.shape), np.zeros((2, 1, data.axes.shape[1]))
    short, general = relaxation._SmallLine(data, data.resources), relaxation._AnyLine(data, data.resources, 1)
    assert short.solve(prices, loads[0]) == pytest.approx(general.solve(prices, loads[1]), rel=1e-11)
    plan = Plan(data, short.lots).audit()
    assert plan.planned().all()
    np.testing.assert_allclose(short.costs, plan.costs(), atol=1e-8)
    np.testing.assert_allclose(loads[0], data.resources.load(short.lots))


@settings(max_examples=30)
@given(seeds)
def test_a_detour_is_a_plan_with_the_cost_and_load_that_it_claims(rng):
    data = data_of(fd.LotSizing(**punctual(rng, 3, 9)))
    resources, prices = data.resources, rng.exponential(2, 9)
    plans = PricedPlans(net_tables(data)[0], resources.times(0), prices)

    def cost_and_load(lots):
        plan = Plan(data, lots).audit()
        assert plan.planned().all()
        return plan.total() + resources.load(lots)[0] @ prices, resources.load(lots)[0]

    least, base = cost_and_load(plans.lots)
    for i, cost, change, load in zip(*plans.detours(20), strict=True):
        lots = plans.lots.copy()
        lots[i] += change
        own, used = cost_and_load(lots)
        assert change.any() and own - least == pytest.approx(cost, abs=1e-7)
        np.testing.assert_allclose(used - base, load, atol=1e-9)


def test_a_beam_with_room_for_all_lists_every_choice_without_a_clash():
    v, clashes = np.random.default_rng(0).normal(size=(6, 3)), np.zeros((6, 1), np.int64)
    clashes[4] = 0b11
    terms = np.c_[np.zeros((6, 3)), np.arange(6.0)]
    load, taken, work = np.zeros((3, 500)), np.zeros((500, 1), np.int64), np.empty((2, 500))
    found = search_beam(v, 0 * v, terms, clashes, load, taken, work)
    flags = taken[:found] >> np.arange(6) & 1
    allowed = [own for own in product((0, 1), repeat=6) if not (own[4] and any(own[:2]))]
    assert sorted(map(tuple, flags.tolist())) == allowed
    np.testing.assert_allclose(load[:, :found].T, flags @ v, atol=1e-12)
    np.testing.assert_allclose(work[0, :found], flags @ np.arange(6))


@pytest.mark.parametrize("seed", range(1, 7))
def test_many_products_with_any_rules_get_a_sound_plan(seed):
    arguments = punctual(np.random.default_rng(seed), 70, 14)
    arguments["capacity"][:4] *= 2
    arguments["capacity"][4:] *= 0.5
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=20, tol=0)
    assert_sound(fd.solve(fd.LotSizing(**arguments), start=plan, max_iter=1), arguments)
    assert plan.prices.any() and plan.gap < 0.005


def test_identical_products_whose_detours_all_tie():
    arguments = dict(demand=np.full((60, 8), 10.0), setup=20, holding=1, capacity=700, setup_time=2)
    arguments["capacity"] = np.r_[2000, np.full(7, 600)]
    assert_sound(fd.solve(fd.LotSizing(**arguments), max_iter=20), arguments)


def test_a_sample_gives_a_large_line_a_close_plan_in_its_first_iteration():
    arguments = plant(12_000, 26)
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=1, tol=0.002)
    assert plan.status == "optimal" and (plan.load <= arguments["capacity"] * (1 + 1e-9)).all()
