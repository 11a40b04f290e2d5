import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import fastdyn as fd
from bench import trigeiro
from bench.workloads import plant
from fastdyn.lotsizing.capacitated.annealing import Annealer
from fastdyn.lotsizing.capacitated.relaxation import Relaxation
from fastdyn.lotsizing.problem import data_of
from fastdyn.lotsizing.resources import Resources
from fastdyn_kernels.lotsizing.capacitated.anneal import Schedule
from tests.lotsizing.cases import assert_true_costs, netting, numbers, product, seeds
from tests.naive import mip
from tests.naive.lots import recursion

LINE = ("capacity", "unit_time", "setup_time", "overtime")


def split(arguments):
    line = {"unit_time": 1.0, "overtime": None} | {
        name: arguments[name] for name in LINE if name in arguments
    }
    return {name: value for name, value in arguments.items() if name not in LINE}, line


def assert_sound(plan, arguments):
    """Feasibility and cost, from the lots alone."""
    own, line = split(arguments)
    assert_true_costs(plan, own)
    times = [np.reshape(line[name], (-1, 1)) for name in ("unit_time", "setup_time")]
    load = (times[0] * plan.production + times[1] * (plan.production > 0)).sum(axis=0)
    over = np.maximum(load - line["capacity"], 0)
    assert line["overtime"] is not None or (over <= 1e-9 * load).all()
    assert plan.objective == pytest.approx(plan.costs.sum() + over.sum() * (line["overtime"] or 0), abs=1e-7)
    assert plan.objective == pytest.approx(sum(plan.cost_split.values()))
    assert plan.bound <= plan.objective and (plan.prices >= 0).all()
    assert plan.status == ("optimal" if plan.gap <= 1e-4 else "feasible")
    np.testing.assert_allclose(plan.load, load)


def small(rng, products, periods):
    demand = numbers(rng, (products, periods), 60)
    unit_time, setup_time = rng.choice([0, 0.5, 1, 1, 1.7], products), numbers(rng, products, 15)
    usual = (unit_time @ demand).mean() + setup_time.sum() / 2
    arguments = dict(
        demand=demand,
        setup=numbers(rng, (products, rng.choice([1, periods])), 150),
        holding=0.1 + numbers(rng, (products, rng.choice([1, periods])), 2),
        unit=numbers(rng, periods, rng.choice([0, 3])),
        capacity=np.round(usual * rng.uniform(0.9, 2.2, periods)),
        unit_time=unit_time,
        setup_time=setup_time,
    )
    extras = dict(overtime=rng.uniform(0, 9), backlog=numbers(rng, (products, 1), 5))
    extras = {name: value for name, value in extras.items() if rng.random() < 0.35}
    return arguments | extras | netting(rng, products, periods, 40)


def optimum(arguments, pattern=None):
    own, line = split(arguments)
    return mip.shared([product(own, i) for i in range(len(own["demand"]))], **line, pattern=pattern)


@pytest.mark.parametrize("seed", range(120))
def test_small_cases_against_a_mip(seed):
    """Without HiGHS the search promises no optimum, so the cases are fixed. It finds each of these."""
    rng = np.random.default_rng(seed)
    arguments = small(rng, rng.integers(1, 5), rng.integers(1, 7))
    plan, best = fd.solve(fd.LotSizing(**arguments), max_iter=25), optimum(arguments)
    proof = fd.solve(fd.LotSizing(**arguments))
    assert plan.method == "lagrangian" and proof.status == ("infeasible" if best is None else "optimal")
    assert best is None or proof.objective == pytest.approx(best, rel=1e-4, abs=1e-4)
    if best is None:
        assert plan.status in ("infeasible", "limit_reached") and plan.objective is None
    else:
        assert_sound(plan, arguments)
        assert plan.bound <= best + 1e-4 and plan.objective == pytest.approx(best, rel=1e-3, abs=1e-4)


def test_a_lot_can_move_further_than_one_period():
    line = dict(capacity=[182, 127, 141], unit_time=[1.7, 0.5], setup_time=4.5)
    problem = fd.LotSizing(
        [[40, 36, 36], [37, 30, 49]], [[18, 128, 106], [73, 139, 89]], 0.1, backlog=0, **line
    )
    assert fd.solve(problem, max_iter=25).objective == pytest.approx(209.8)


@settings(max_examples=25)
@given(seeds)
def test_quantities_are_the_best_for_their_setups(rng):
    arguments = small(rng, rng.choice([8, 50]), 10) | {"lead_time": 0, "overtime": 6.0}
    if "backlog" in arguments:  # making a surplus can beat waiting for a receipt, and the flow keeps totals
        arguments.pop("receipts", None)
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=12)
    assert_sound(plan, arguments)
    within = 1e-4 if plan.status == "optimal" else 1e-7
    assert plan.objective == pytest.approx(optimum(arguments, plan.production > 0), rel=within)


@pytest.mark.parametrize("name", trigeiro.PUBLISHED)
def test_published_instances(data, name):
    arguments, (best, relaxed) = trigeiro.instance(name), trigeiro.PUBLISHED[name]
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=100)
    assert_sound(plan, arguments)
    assert 0.999 * relaxed <= plan.bound <= relaxed + 0.01 and best - 1e-6 <= plan.objective <= 1.01 * best


def test_a_plant_is_planned_near_its_lp_bound():
    arguments = plant(200, 26)
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=40)
    assert_sound(plan, arguments)
    assert 0.999 * 2_029_231 <= plan.bound <= 2_029_232 and plan.objective <= 1.0004 * 2_029_231
    costs = [cost for cost in plan.history["objective"] if cost is not None]
    assert costs == sorted(costs, reverse=True) and plan.history["bound"] == sorted(plan.history["bound"])


@pytest.mark.parametrize("products", [12, 90])
def test_a_seed_fixes_the_plan_on_any_number_of_threads(products):
    problem = fd.LotSizing(**plant(products, 20) | {"overtime": 30})
    first, again, other = (
        fd.solve(problem, max_iter=15, seed=seed, threads=k) for seed, k in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(first.production, again.production) and first.history == again.history
    assert not np.array_equal(first.production, other.production)


def test_prices_are_the_worth_of_capacity():
    """One more hour in the last period spares a unit two periods in stock."""
    demand = pd.Series([0, 0, 25], ["Jan", "Feb", "Mar"])
    plan = fd.solve(fd.LotSizing(demand, holding=3, capacity=10), tol=1e-6)
    assert plan.status == "optimal" and plan.production.tolist() == [5, 10, 10]
    assert plan.prices.to_dict() == pytest.approx({"Jan": 0, "Feb": 3, "Mar": 6}, abs=1e-3)


@pytest.mark.parametrize("capacity", [1e9, np.inf])
def test_ample_capacity_gives_the_uncapacitated_optimum(capacity):
    arguments = plant(30, 12) | {"capacity": capacity}
    plan = fd.solve(fd.LotSizing(**arguments))
    assert plan.status == "optimal" and not plan.prices.any()
    assert plan.objective == fd.solve(fd.LotSizing(**split(arguments)[0])).objective


def test_too_little_capacity_is_proven_with_period_and_amount():
    arguments = dict(demand=[[5, 20, 0], [5, 10, 0]], capacity=20, setup_time=2, holding=1)
    plan = fd.solve(fd.LotSizing(**arguments))
    assert plan.status == "infeasible" and "By period 1" in plan.message and "short by 4." in plan.message
    assert fd.solve(fd.LotSizing(**arguments, overtime=10)).cost_split["overtime"] == 60


def test_prices_can_prove_what_sums_cannot():
    """Each period needs both setups, though the sums count them once."""
    plan = fd.solve(fd.LotSizing(np.full((2, 6), 5), 1, 1, capacity=14, setup_time=[1, 4]))
    assert mip.shared([dict(demand=[5] * 6)] * 2, [14] * 6, [1, 1], [1, 4]) is None
    assert plan.status == "infeasible" and "overtime" in plan.message


def test_no_plan_found_is_not_called_infeasible():
    """Three setups of 6 fit into two periods of 10 only in fractions."""
    problem = fd.LotSizing([[0, 1]] * 3, 1, 1, capacity=10, unit_time=0, setup_time=6)
    proof, plan = fd.solve(problem), fd.solve(problem, max_iter=20)
    assert proof.status == "infeasible" and "HiGHS proves" in proof.message
    assert plan.status == "limit_reached" and "overtime" in plan.message and np.isnan(plan.production).all()


def test_a_product_that_is_too_late_does_not_sink_the_others():
    plan = fd.solve(fd.LotSizing([[5, 5], [0, 12]], 1, 1, lead_time=[1, 0], capacity=8))
    assert plan.status == "infeasible" and "product 0, period 0: short by 5" in plan.message
    assert np.isnan(plan.production[0]).all() and plan.production[1].tolist() == [4, 8]


def test_limits_and_starts():
    arguments = plant(60, 26)
    problem = fd.LotSizing(**arguments)
    loose = fd.solve(problem, tol=0.05)
    assert loose.status == "optimal" and 1e-4 < loose.gap <= 0.05
    good = fd.solve(problem, max_iter=40)
    assert good.iterations == 40 and "max_iter" in good.message
    assert fd.solve(problem, start=good, time_limit=0).objective <= good.objective
    frozen = fd.solve(problem, start=good, freeze=5, max_iter=20)
    assert_sound(frozen, arguments)
    assert (
        np.array_equal(frozen.production[:, :5], good.production[:, :5])
        and frozen.objective <= good.objective
    )


@pytest.mark.parametrize(("products", "periods", "more"), [(3, 3000, 1.3), (30_000, 52, 1.0)])
def test_the_first_iteration_has_a_plan_at_any_size(products, periods, more):
    arguments = plant(products, periods)
    arguments["capacity"] *= more
    plan = fd.solve(fd.LotSizing(**arguments), max_iter=1)
    assert plan.status == "feasible" and (plan.load <= arguments["capacity"] * (1 + 1e-9)).all()


def test_a_kernel_call_stops_when_its_work_is_spent():
    """On a long horizon one round of moves would take a minute, and no limit could be kept."""
    arguments = plant(3, 10_000)
    data = data_of(fd.LotSizing(**arguments))
    available = data.resources.available()
    annealer = Annealer(data.catalogue, data.resources, available, 1.0, 1.0, 0, 1)
    chain = annealer._chain(np.arange(3), arguments["demand"], available[0], 0 * available, True)
    assert not chain.run(Schedule(4096, 1.0, 1.0, 1.0))


def test_the_relaxation_prices_each_resource_by_its_own_times():
    rng = np.random.default_rng(0)
    demand, (a, b), (capacity, prices) = (
        rng.uniform(0, 9, (3, 5)),
        rng.random((2, 2, 3)),
        rng.random((2, 2, 5)),
    )
    resources = Resources(capacity, np.full((2, 5), np.inf), a, b, np.zeros((2, 5)))
    relaxation = Relaxation(data_of(fd.LotSizing(demand, 7, 1)), resources, 1)
    value, excess = relaxation.solve(prices)
    priced = sum(recursion(demand[i], 7 + b[:, i] @ prices, 1, a[:, i] @ prices) for i in range(3))
    lots = relaxation.lots
    assert value == pytest.approx(priced - (prices * capacity).sum())
    np.testing.assert_allclose(excess, a @ lots + b @ (lots > 0) - capacity)
    assert relaxation.costs.sum() + (prices * excess).sum() == pytest.approx(value)


@pytest.mark.parametrize("name", ["min_lot", "max_lot", "lot_multiple", "max_stock", "cost"])
def test_other_rules_are_refused_by_name(name):
    problem = fd.LotSizing([1, 2], capacity=9, **{name: fd.costs.Log(1) if name == "cost" else 3})
    with pytest.raises(fd.InputError, match=f"lagrangian does not handle {name}"):
        fd.solve(problem, "lagrangian")
    assert fd.solve(problem).method == "factory"
