"""What the methods of a factory promise beside a good plan."""

import pickle

import numpy as np
import pytest

import fastdyn as fd
from bench.workloads import arguments_of, catalogue, factory, packed_plant, suppliers
from tests.naive import factory as naive

CHAIN = dict(demand=[[0, 10, 10, 10], [0, 0, 0, 0]], bom=[(0, 1, 2)])


def test_level_by_level_is_mrp_with_exact_lots():
    """The parent alone orders every period, which costs its component three setups or much holding."""
    problem = fd.LotSizing(**CHAIN, setup=[[25], [500]], holding=[[3], [1.4]], lead_time=[1, 0])
    mrp, best = fd.solve(problem, "level_by_level"), fd.solve(problem)
    assert mrp.production.tolist() == [[0, 10, 10, 10], [60, 0, 0, 0]] and mrp.objective == pytest.approx(659)
    assert (mrp.status, mrp.bound) == ("feasible", None) and "proves nothing" in mrp.message
    assert (best.status, best.method, best.production[0].tolist()) == ("optimal", "factory", [0, 30, 0, 0])
    assert best.objective == pytest.approx(615)


def test_the_published_costs_of_level_by_level():
    for size, cost in ((50, 16), 1_776_509.29), ((200, 26), 14_669_203.70):
        assert fd.solve(
            fd.LotSizing(**arguments_of(factory(*size))), "level_by_level"
        ).objective == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize("limit", [{}, dict(max_iter=8)])
def test_it_can_pay_to_make_what_nobody_needs(limit):
    result = fd.solve(
        fd.LotSizing([[0, 0, 0]] * 2, [[5], [0]], [[1], [9]], bom=[(0, 1, 2)], initial_stock=[0, 20]), **limit
    )
    assert result.production[0].tolist() == [10, 0, 0] and result.objective == 35 >= result.bound


def test_a_lot_is_cut_to_the_components_that_are_there():
    problem = fd.LotSizing(**CHAIN, setup=[[900], [1]], holding=1, lead_time=[0, 2], initial_stock=[0, 20])
    assert fd.solve(problem, "level_by_level").production.tolist() == [[0, 10, 20, 0], [0, 0, 40, 0]]


@pytest.mark.parametrize("method", ["level_by_level", "factory"])
def test_a_component_that_cannot_come_in_time(method):
    demand, rules = [[0, 10, 10, 10], [0, 0, 0, 0], [5, 5, 5, 5]], dict(bom=[(0, 1, 2)], lead_time=[1, 1, 0])
    result = fd.solve(fd.LotSizing(demand, 50, 1, **rules), method)
    assert result.status == "infeasible" and "product 1, period 0: short by 20 before" in result.message
    assert np.isnan(result.production[:2]).all() and result.production[2].tolist() == [20, 0, 0, 0]
    anyway = fd.solve(fd.LotSizing(demand, 50, 1, **rules, best_effort=True), method)
    assert anyway.status == "best_effort" and anyway.exceptions.values.tolist() == [[0, 1, "late", 10]]


def test_an_overloaded_resource_is_named():
    press = fd.Resource("press", 15, unit_time=[0, 1])
    problem = fd.LotSizing(**CHAIN, setup=1, holding=1, resources=[press, fd.Resource("idle", 1)])
    assert fd.solve(problem).load.tolist() == [[15] * 4, [0] * 4]
    tight = fd.LotSizing(**CHAIN, setup=1, holding=1, resources=[fd.Resource("press", 13, unit_time=[0, 1])])
    assert "On resource 'press': By period 2 the products need at least 40" in fd.solve(tight).message
    mrp = fd.solve(problem, "level_by_level")
    assert mrp.status == "failed" and "resource 'press' is over its capacity by 5 in period 1" in mrp.message


def test_frozen_lots_still_draw_their_components():
    problem = fd.LotSizing(**CHAIN, setup=10, holding=1, lead_time=[1, 0], initial_stock=[0, 30])
    result = fd.solve(problem, start=[[0, 15, 0, 0], [0, 0, 0, 0]], freeze=2)
    assert result.status == "infeasible"  # the rest of period 2 is released in period 1, when nothing is left
    result = fd.solve(problem, start=[[0, 15, 0, 0], [0, 10, 0, 0]], freeze=2)
    assert result.status == "optimal" and result.gross_demand[1].tolist() == [30, 10, 20, 0]
    short = fd.LotSizing(**CHAIN, setup=10, holding=1, lead_time=[1, 0], best_effort=True)
    listed = fd.solve(short, start=[[0, 30, 0, 0], [45, 0, 0, 0]], freeze=2).exceptions
    assert listed.values.tolist() == [[1, 0, "late", 15], [1, 1, "late", 15]]


@pytest.mark.parametrize(
    ("arguments", "gap"),
    [
        (arguments_of(factory(60, 14, seed=3)), 0.04),
        (arguments_of(factory(160, 14, 4, seed=4)), 0.06),
        (arguments_of(suppliers(40, 20, seed=5)), 0.01),
        (packed_plant(30, 12, seed=6), 0.02),
    ],
)
def test_runs_repeat_on_any_number_of_threads_and_end_near_their_bound(arguments, gap):
    one, two = (fd.solve(fd.LotSizing(**arguments), max_iter=24, threads=count) for count in (1, 2))
    assert np.array_equal(one.production, two.production) and one.bound == two.bound and one.gap < gap
    assert one.history["bound"] == sorted(one.history["bound"])
    again = fd.solve(fd.LotSizing(**arguments), max_iter=1, start=pickle.loads(pickle.dumps(one)))
    assert again.objective <= one.objective


@pytest.mark.parametrize("limit", [dict(time_limit=0), dict(max_iter=1), dict(callback=bool)])
def test_any_limit_leaves_a_plan_no_dearer_than_level_by_level(limit):
    problem = fd.LotSizing(**arguments_of(factory(200, 26, 8)))
    result = fd.solve(problem, **limit)
    assert result.status == "feasible" and "Stopped by" in result.message
    assert result.objective <= fd.solve(problem, "level_by_level", **limit).objective * (1 + 1e-12)


def test_products_that_stand_alone_keep_their_exact_plans():
    arguments = catalogue(300, 12)
    alone, result = (
        fd.solve(fd.LotSizing(**arguments)),
        fd.solve(fd.LotSizing(**arguments, bom=[(7, 3, 1), (200, 9, 2)])),
    )
    others = np.setdiff1d(np.arange(300), [7, 3, 200, 9])
    assert result.status == "optimal" and np.array_equal(result.production[others], alone.production[others])
    assert result.objective == pytest.approx(
        naive.score(arguments | dict(bom=[(7, 3, 1, 0), (200, 9, 2, 0)]), result.production).cost
    )


@pytest.mark.parametrize("cost", [dict(power=(30, 0.5)), dict(log=(100, 10))])
def test_concave_costs_with_a_bill_and_capacity(cost):
    from tests.naive.factory_cases import solve

    demand = np.random.default_rng(0).integers(0, 40, (8, 10)).astype(float)
    line = dict(name="line", capacity=900, unit_time=np.ones(8), setup_time=np.full(8, 5.0))
    case = (
        dict(demand=demand, holding=1, bom=[(0, 4, 1, 0), (1, 4, 2, 0), (4, 6, 1, 0.1)], resources=[line])
        | cost
    )
    result = solve(case)
    assert result.objective == pytest.approx(naive.score(case, result.production).cost) and result.gap < 0.12


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_scale_of_quantities_does_not_matter(scale):
    arguments = arguments_of(factory(30, 10, seed=1))
    factors = dict(demand=scale, initial_stock=scale, holding=1 / scale)
    scaled = arguments | {name: arguments[name] * factor for name, factor in factors.items()}
    plain, other = (fd.solve(fd.LotSizing(**own)) for own in (arguments, scaled))
    assert other.objective == pytest.approx(plain.objective, rel=3e-3) and other.bound == pytest.approx(
        plain.bound, rel=3e-3
    )


def test_refusals():
    with pytest.raises(fd.InputError, match="function as cost does not combine with bom"):
        fd.solve(fd.LotSizing(**CHAIN, cost=lambda q, i, t: q**0.5))
    with pytest.raises(fd.InputError, match="Method lagrangian does not handle bom"):
        fd.solve(fd.LotSizing(**CHAIN, capacity=99), "lagrangian")
    with pytest.raises(fd.InputError, match="limit is 10,000 periods"):
        fd.solve(fd.LotSizing(np.ones((2, 10_001)), bom=[(0, 1, 1)]))


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_counts_a_little_overtime_that_cannot_be_avoided(seed):
    """Twenty hours are lacking up to period 12, whatever is made ahead."""
    demand = np.random.default_rng(seed).integers(20, 180, (6, 16)) * (np.arange(16) > 1)
    demand[:, 11] += 300
    press = fd.Resource("press", (demand[:, :12].sum() - 20) / 12, np.arange(8) < 6, overtime=10_000)
    bom = [(parent, 6 + parent % 2, 1) for parent in range(6)]
    problem = fd.LotSizing(
        np.r_[demand, np.zeros((2, 16))], 400, [[2]] * 6 + [[1]] * 2, bom=bom, resources=[press]
    )
    plan = fd.solve(problem, max_iter=120)
    assert 20 * 10_000 < plan.bound <= plan.objective < 1.03 * plan.bound


def test_setup_times_prove_a_large_factory_infeasible():
    demand = np.ones((300, 3))
    demand[0] = 0, 0, 25
    press = fd.Resource("press", 25, unit_time={1: 1}, setup_time={1: 10})
    demand[1], bom = 0, [(0, k, 2) for k in range(1, 300)]
    plan = fd.solve(fd.LotSizing(demand, 5, 1, bom=bom, resources=[press]))
    assert plan.status == "infeasible" and "press" in plan.message and "HiGHS" not in plan.message
    assert "short by 5" in plan.message  # three lots make 45 of the 50
