"""One capacity for products in several batches."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdyn as fd
from tests.cli.running import plan
from tests.streaming.cases import COSTS, FLAGS, audit, demand, production, stored


def solved(folder, frame, size, **arguments):
    output = folder / "plan.parquet"
    return fd.plan_in_batches(stored(frame, folder, rows=size), output, batch_size=size, **COSTS | arguments)


@pytest.mark.parametrize(("setup_time", "overtime"), [(0, None), (20, None), (20, 0.5)])
def test_it_is_near_the_plan_of_one_process(tmp_path, setup_time, overtime):
    frame = demand(240, 14)
    line = {"capacity": 240 * (74 + 0.4 * setup_time), "setup_time": setup_time, "overtime": overtime}
    result, theirs = solved(tmp_path, frame, 60, **line), fd.solve(fd.LotSizing(frame, **COSTS, **line))
    audit(result.output, frame, result, **line)
    assert theirs.bound > 1.01 * fd.solve(fd.LotSizing(frame, **COSTS)).objective  # the capacity binds
    assert result.bound == pytest.approx(theirs.bound, rel=1e-4) and result.bound <= theirs.objective
    assert result.objective <= 1.005 * theirs.objective
    assert result.status == "feasible" or result.gap <= 1e-4


@settings(max_examples=15)
@given(st.integers(2, 9), st.integers(1, 4), st.floats(0.6, 1.6), st.sampled_from([None, 2.0]))
def test_what_is_said_is_true(tmp_path_factory, products, size, room, overtime):
    frame = demand(products, 6, size)
    line = {"capacity": round(room * products * 65), "setup_time": 8, "overtime": overtime}
    result = solved(tmp_path_factory.mktemp("line"), frame, size, layout="rows", **line)
    theirs = fd.solve(fd.LotSizing(frame, **COSTS, **line))
    if result.status == "infeasible":
        assert theirs.objective is None and result.output is None
    elif result.status == "limit_reached":
        assert result.output is None and overtime is None
    else:
        audit(result.output, frame, result, **line)
        assert result.bound <= (theirs.objective or np.inf) * (1 + 1e-9)
        assert result.objective >= theirs.bound * (1 - 1e-9)


def test_ample_capacity_is_optimal(tmp_path):
    result = solved(tmp_path, demand(), 20, capacity=[1e6, np.inf] * 6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fd.solve(fd.LotSizing(demand(), **COSTS)).objective)


def test_an_overload_is_infeasible_with_its_period(tmp_path):
    result = solved(tmp_path, demand(), 20, capacity=1000)
    assert (result.status, result.output) == ("infeasible", None) and "P3" in result.message


def test_limits_still_give_a_plan(tmp_path):
    result = solved(tmp_path, demand(), 20, capacity=4400, overtime=3, time_limit=0)
    audit(result.output, demand(), result, 4400, overtime=3)
    assert result.status == "feasible" and "time" in result.message


def test_frozen_lots_stay_and_take_capacity(tmp_path):
    frame, old = demand(), tmp_path / "old.parquet"
    fd.plan_in_batches(stored(frame, tmp_path), old, capacity=4600, **COSTS | {"setup": 50})
    result = solved(tmp_path, frame, 20, capacity=4600, start=old, freeze=4)
    audit(result.output, frame, result, 4600)
    assert production(result.output, frame).iloc[:, :4].equals(production(old, frame).iloc[:, :4])


def test_the_command_and_a_folder(tmp_path):
    path = stored(demand(), tmp_path, "folder")
    found = plan(path, *FLAGS, "--capacity", 4600, "-o", f"{tmp_path}/plan/", "--json").json
    assert found["load"] == pytest.approx(production(tmp_path / "plan", demand()).sum().tolist())
    assert max(found["load"]) <= 4600 * (1 + 1e-9) and max(found["prices"]) > 0
    assert "no plan is more than" in plan(path, *FLAGS, "--capacity", 4600, "--batch-size", 30).out


def test_lot_rules_are_refused(tmp_path):
    with pytest.raises(fd.InputError, match="min_lot"):
        solved(tmp_path, demand(), 20, capacity=5000, min_lot=50)
