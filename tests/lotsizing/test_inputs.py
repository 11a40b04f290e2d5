import pickle

import numpy as np
import pandas as pd
import pytest

import fastdyn as fd
from bench.workloads import catalogue

FRAME = pd.DataFrame([[10, 20, 30], [5, 0, 5]], index=["bolt", "nut"], columns=["Jan", "Feb", "Mar"])
CELLS = ["demand", "setup", "holding", "unit", "receipts", "safety_stock", "min_lot", "lot_multiple"]


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1, 1e40])
def test_a_bad_value_is_named_with_its_place(name, bad):
    table = FRAME.astype(float)
    table.loc["nut", "Feb"] = bad
    with pytest.raises(fd.InputError, match=f"^{name} of product 'nut' in period 'Feb' is"):
        fd.LotSizing(**{"demand": FRAME, name: table})
    with pytest.raises(ValueError, match=f"^{name} of product 1 in period 1 is"):
        fd.LotSizing(**{"demand": FRAME.to_numpy(), name: table.to_numpy()})


@pytest.mark.parametrize("order", "CF")
def test_a_bad_value_is_found_in_a_large_table(order):
    demand = np.ones((30_000, 80), order=order)
    demand[29_999, 78] = np.nan
    with pytest.raises(fd.InputError, match="product 29999 in period 78 is NaN"):
        fd.LotSizing(demand)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (dict(demand=[]), "at least one"),
        (dict(demand=5), "shape"),
        (dict(demand=None), "not a real number"),
        (dict(demand=np.ones((2, 2, 2))), "shape"),
        (dict(demand=[[1, 2], [3]]), "same length"),
        (dict(demand=[1, "x"]), "in period 1 is 'x'"),
        (dict(demand=[1, None]), "in period 1 is None"),
        (dict(demand=[1j]), "not a real number"),
        (dict(demand=[10**400]), "limit"),
        (dict(demand=np.ma.array([1, 2], mask=[0, 1])), "period 1 is NaN"),
        (dict(demand=FRAME.assign(name=["a", "b"])), "product 'bolt' in period 'name' is 'a'"),
        (dict(demand=FRAME.astype("Int64").where(FRAME > 0)), "product 'nut' in period 'Feb'"),
        (dict(demand=np.broadcast_to(1.0, (10**6, 10**6))), "limit"),
        (dict(setup=[1, 2]), r"setup\[:, None\]"),
        (dict(setup=np.ones((3, 3))), "does not fit 2 products by 3 periods"),
        (dict(setup="5"), "not a real number"),
        (dict(holding=None), "holding is None"),
        (dict(holding=-1), "holding is -1"),
        (dict(setup=pd.Series({"bolt": 1})), "no value for product 'nut'"),
        (dict(setup=pd.Series([1, 2])), "match neither"),
        (dict(setup=pd.Series([1, 2, 3], ["bolt", "nut", "nut"])), "twice"),
        (dict(initial_stock=[1, 2, 3]), "one value a product"),
        (dict(lead_time=[1, 1.5]), "lead_time of product 'nut' is 1.5"),
        (dict(max_lot=np.nan), "max_lot is NaN"),
        (dict(backlog=-2), "backlog is -2"),
        (dict(capacity=[1, 2]), "one value a period"),
        (dict(overtime=3), "without capacity"),
        (dict(setup_time=[1, 2]), "without capacity"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(fd.InputError, match=words):
        fd.LotSizing(**{"demand": FRAME} | arguments)


def test_labels_are_kept_and_aligned():
    setup = pd.Series({"washer": 7, "nut": 1, "bolt": 1000})
    holding = pd.Series({"Mar": 9, "Feb": 2, "Jan": 1})
    plan = fd.solve(fd.LotSizing(FRAME, setup, holding, unit=FRAME.iloc[::-1, ::-1] * 0 + 1))
    assert plan.production.to_dict("split") == {**FRAME.to_dict("split"), "data": [[60, 0, 0], [5, 0, 5]]}
    assert plan.costs.to_dict() == {"bolt": 1000 + 50 + 60 + 60, "nut": 12}
    assert plan.stock.loc["bolt"].to_dict() == {"Jan": 50, "Feb": 30, "Mar": 0}
    assert plan.to_frame().to_numpy().tolist() == [["bolt", "Jan", 60], ["nut", "Jan", 5], ["nut", "Mar", 5]]
    column = fd.solve(fd.LotSizing(FRAME, setup.to_frame("cost"), holding, 1))
    assert column.costs.equals(plan.costs)


def test_a_square_table_does_not_guess_a_series_axis():
    with pytest.raises(fd.InputError, match="both products and periods"):
        fd.LotSizing(pd.DataFrame(np.ones((2, 2))), setup=pd.Series([1, 2]))


def test_one_product_stays_one_dimensional():
    assert fd.solve(fd.LotSizing([1, 2], 9, 1)).stock.tolist() == [2, 0]
    plan = fd.solve(fd.LotSizing(FRAME.loc["bolt"], pd.Series({"Mar": 0, "Feb": 99, "Jan": 0}), 1))
    assert plan.production.to_dict() == {"Jan": 30, "Feb": 0, "Mar": 30} and plan.production.name == "bolt"


def test_every_layout_gives_the_same_plan_and_is_left_alone():
    demand = catalogue(2000, 70)["demand"]
    frozen = demand.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b" " + demand.tobytes(), offset=1).reshape(demand.shape)
    forms = [
        frozen,
        unaligned,
        np.asfortranarray(demand),
        np.repeat(demand, 2, 1)[:, ::2],
        demand[::-1].copy()[::-1],
    ]
    forms += [demand.astype(kind) for kind in ("i4", "u1", "f4", ">f8", object)] + [pd.DataFrame(demand)]
    expected = fd.solve(fd.LotSizing(demand.copy(), 500, 1)).production
    for form in forms:
        assert np.array_equal(fd.solve(fd.LotSizing(form, 500, 1)).production, expected)
        assert np.array_equal(form, demand)


def test_negative_zero_is_zero():
    assert fd.solve(fd.LotSizing([-0.0, 3], 5, 1)).objective == 5


def test_a_small_problem_is_safe_from_later_changes():
    demand = np.array([1.0, 2.0])
    plan = fd.solve(fd.LotSizing(demand, 9, 1))
    demand[:] = 7
    assert plan.stock.tolist() == [2, 0]


@pytest.mark.parametrize("bad", [np.nan, -5.0])
@pytest.mark.parametrize("rules", [{}, {"min_lot": 300}, {"initial_stock": 50}])
def test_later_changes_to_a_large_table_are_noticed(bad, rules):
    demand = catalogue(3000, 50)["demand"]
    problem = fd.LotSizing(demand, 500, 1, **rules)
    plan = fd.solve(problem)
    demand[7, 3] = bad
    with pytest.raises(fd.InputError, match="changed after the solve"):
        _ = plan.stock
    with pytest.raises(fd.InputError, match="product 7 in period 3"):
        fd.solve(problem)


def test_problems_and_results_can_be_sent_to_other_processes():
    problem = pickle.loads(pickle.dumps(fd.LotSizing(FRAME, 50, 1, min_lot=20)))
    plan = pickle.loads(pickle.dumps(fd.solve(problem)))
    assert plan.stock.equals(fd.solve(problem).stock) and "min_lot" in repr(problem)
