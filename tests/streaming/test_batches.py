"""Batches give the plan and the figures of the whole table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdyn as fd
from fastdyn.cli.plan import batches
from tests.cli.running import EXAMPLE, HOSTILE, ITEMS, plan, refusal, run, write_demand
from tests.naive.lots import brute_force
from tests.streaming.cases import COSTS, FLAGS, demand, lots, production, stored, whole

RULES = {
    "plain": {},
    "by period": {"setup": np.linspace(100, 500, 12), "unit": np.linspace(3, 1, 12)},
    "stock": {"initial_stock": 150, "safety_stock": 20, "lead_time": 2},
    "backlog": {"backlog": 2.5},
    "lots": {"min_lot": 100, "max_lot": 400, "lot_multiple": 25},
    "storage": {"max_stock": 120},
    "power": {"cost": fd.costs.Power(30, 0.5)},
    "tiers": {"cost": fd.costs.Tiers([100, 300], [10, 8, 6])},
    "recursion": {"method": "wagner_whitin"},
    "projection": {"method": "gradient_projection", "cost": fd.costs.Log(300, 10)},
}


def same_figures(ours, theirs):
    for name, value in theirs.items():
        if name == "baselines" and value:
            for rule in value:
                assert ours[name][rule] == pytest.approx(value[rule]), rule
        elif name == "warnings":  # the whole table may add details, such as the products' names
            assert len(ours[name]) == len(value), (ours[name], value)
            assert all(any(full.startswith(own) for full in value) for own in ours[name]), (ours[name], value)
        elif name != "iterations":
            assert ours[name] == pytest.approx(value), name


def both_ways(tmp_path, *words, size=5, code=0):
    """Compares the command in batches with the command on the whole table."""
    paths = tmp_path / "whole.csv", tmp_path / "batches.csv"
    theirs = run("plan", *words, "--json", "-o", paths[0])
    ours = run("plan", *words, "--json", "-o", paths[1], "--batch-size", size)
    assert (ours.code, theirs.code) == (code, code), (ours, theirs)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    same_figures(ours.json, theirs.json)
    return ours


@pytest.mark.parametrize("kind", ["parquet", "folder", "csv"])
@pytest.mark.parametrize("rule", RULES)
def test_every_rule_gives_the_plan_of_the_whole(tmp_path, kind, rule):
    frame, output = demand(), tmp_path / "plan.parquet"
    result = fd.plan_in_batches(stored(frame, tmp_path, kind), output, batch_size=9, **COSTS | RULES[rule])
    objective, expected = whole(frame, **RULES[rule])
    assert lots(output) == expected
    assert result.objective == pytest.approx(objective, rel=1e-12)
    assert (result.status == "optimal") == (rule != "projection")
    assert result.figures["batches"] > 5 and result.figures["lots"] == len(result.to_frame())


@settings(max_examples=25)
@given(st.integers(1, 30), st.integers(3, 7), st.integers(1, 12), st.integers(1, 3), st.data())
def test_any_cut_is_optimal(tmp_path_factory, products, periods, size, threads, data):
    folder, frame = tmp_path_factory.mktemp("cut"), demand(products, periods, size)
    path = stored(frame, folder, data.draw(st.sampled_from(["parquet", "folder", "csv"])), 2 * threads + 1)
    output = f"{folder}/" + data.draw(st.sampled_from(["a.parquet", "a.csv", "a.tsv", "a/"]))
    result = fd.plan_in_batches(path, output, batch_size=size, threads=threads, layout="rows", **COSTS)
    assert result.objective == pytest.approx(sum(brute_force(row, **COSTS) for row in frame.to_numpy()))
    assert production(output, frame).sum(axis=1).tolist() == frame.sum(axis=1).tolist()


def test_items_receipts_and_replanning(tmp_path):
    old = tmp_path / "old.parquet"
    both_ways(tmp_path, EXAMPLE, "--items", ITEMS)
    plan(EXAMPLE, "--items", ITEMS, "-o", old)
    both_ways(tmp_path, EXAMPLE, "--items", ITEMS, "--receipts", old)
    plan(EXAMPLE, *FLAGS, "-o", f"{tmp_path}/parts/", "--batch-size", 1)
    words = EXAMPLE, "--setup", 40, "--holding", 1, "--start", tmp_path / "parts", "--freeze", 4
    assert "planning_horizon" in both_ways(tmp_path, *words).json


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_costs_from_columns_of_the_demand(tmp_path, kind):
    frame, setup = demand(), np.arange(57.0) * 10
    path, output = stored(frame.assign(tooling=setup), tmp_path, kind), tmp_path / "plan.parquet"
    fd.plan_in_batches(path, output, batch_size=8, setup="tooling", holding=1.5)
    assert lots(output) == whole(frame, setup=setup[:, None])[1]


def test_partition_keys_can_name_the_products(tmp_path):
    frame = demand(6)
    frame.reset_index().to_parquet(tmp_path / "keyed", partition_cols=["product"])
    fd.plan_in_batches(tmp_path / "keyed", tmp_path / "plan.parquet", **COSTS)
    assert lots(tmp_path / "plan.parquet") == whole(frame)[1]


def test_products_without_a_plan_are_named_and_the_rest_written(tmp_path):
    frame = demand()
    frame.iloc[[3, 40], 0] = 5
    found = both_ways(tmp_path, stored(frame, tmp_path), *FLAGS, "--lead-time", 1, code=1).json
    assert (found["status"], found["unplanned"], found["objective"]) == ("infeasible", ["0003", "0040"], None)


@pytest.mark.parametrize("name", ["plan.csv", "plan/"])
def test_no_plan_writes_nothing(tmp_path, name):
    path = stored(demand() + 1, tmp_path)
    result = fd.plan_in_batches(path, f"{tmp_path}/{name}", lead_time=1, **COSTS)
    assert (result.status, result.output, list(tmp_path.iterdir())) == ("infeasible", None, [path])


def test_a_time_limit_is_never_called_optimal(tmp_path):
    path = stored(demand(400, 52), tmp_path)
    rules = dict(min_lot=300, lot_multiple=7, backlog=3)  # together they take more than one step
    result = fd.plan_in_batches(path, batch_size=50, time_limit=0, **rules, **COSTS)
    assert result.status in ("feasible", "limit_reached")


def test_labels_stay_text(tmp_path):
    labels = [label for label in HOSTILE if "\n" not in label]
    path = write_demand(tmp_path / "odd.csv", {label: [k + 1, 5, 7] for k, label in enumerate(labels)})
    both_ways(tmp_path, path, *FLAGS, "--keep", "@SUM(A1)", "--keep", "Note:", size=4)


EXPORTS = {
    "title and total": 'Forecast\n\nSKU,Name,Jan-24,Feb-24,Mar-24,Total\n{rows}Total,,"x",,,\n',
    "blanks": "SKU,Name,Jan-24,Feb-24,Mar-24,Total\n{rows}\nZ9,Last,,-,4,4\n",
    "no last line end": "SKU,Name,Jan-24,Feb-24,Mar-24,Total\n{rows}Z9,Last,1,2,4,7",
    "periods out of order": "SKU,Name,Mar-24,Jan-24,May-24,Total\n{rows}",
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("export", EXPORTS)
def test_planners_exports(tmp_path, export, ending):
    rows = "".join(f'A{k},"Käse, {k}",{k},{2 * k},7,{3 * k + 7}\n' for k in range(150))
    text = EXPORTS[export].format(rows=rows).replace('"x",,,', "11175,22350,1050,34575")
    (path := tmp_path / "export.csv").write_bytes(text.replace("\n", ending).encode("utf-8-sig"))
    assert both_ways(tmp_path, path, *FLAGS, size=16).json["products"] in (150, 151)


def test_a_subtotal_among_many_products(tmp_path):
    frame = demand(3000)
    frame = pd.concat([frame[:1500], frame[:1500].sum().to_frame("Subtotal").T, frame[1500:]])
    path = stored(frame.rename_axis("product"), tmp_path, rows=4000)
    assert both_ways(tmp_path, path, *FLAGS, size=1200).json["products"] == 3000


def test_returns_and_a_span_of_periods(tmp_path):
    frame = demand()
    frame.iloc[::7, 5] = -30
    both_ways(tmp_path, stored(frame, tmp_path, "csv"), *FLAGS, "--returns", "net", "--periods", "P3:P10")


@pytest.mark.parametrize("kind", ["parquet", "folder", "csv"])
def test_a_bad_cell_is_placed(tmp_path, kind):
    frame = demand(200)
    frame.iloc[170, 4] = -3
    path = stored(frame, tmp_path, kind, 100)
    message = refusal(path, *FLAGS, "--batch-size", 16, "-o", f"{tmp_path}/plan/")
    place = {"parquet": "row 171", "folder": "part.1.parquet: row 71", "csv": "row 172"}[kind]
    assert f"{place}, column F (P5)" in message and "negative" in message
    assert list(tmp_path.iterdir()) == [path]


def irregular(kind):
    frame = demand(300, 80)
    if kind == "twice":
        return frame.rename(index={"0250": "0007"})
    return pd.concat([frame, frame.sum().to_frame("Everything").T]).rename_axis("product")


@pytest.mark.parametrize(("kind", "words"), [("twice", "'0007' has two rows"), ("sum", "sums the others")])
def test_what_only_the_whole_table_shows(tmp_path, monkeypatch, kind, words):
    path, output = stored(irregular(kind), tmp_path, "csv"), tmp_path / "plan.csv"
    assert words in refusal(path, *FLAGS, "--batch-size", 40, "-o", output)
    assert not output.exists()
    expected = run("plan", path, *FLAGS, "--json")
    monkeypatch.setattr(batches, "LARGE_CELLS", 1000)
    found = run("plan", path, *FLAGS, "--json")
    assert "reading it whole" in found.err and (found.code, found.out) == (expected.code, expected.out)


def test_a_large_file_goes_in_batches_unasked(tmp_path, monkeypatch):
    path = stored(demand(300, 80), tmp_path, "csv")
    expected = plan(path, *FLAGS, "--json").json
    monkeypatch.setattr(batches, "LARGE_CELLS", 1000)
    found = plan(path, *FLAGS, "--json").json
    assert "batches" in found and "batches" not in expected
    same_figures(found, expected)
    assert "batches" not in plan(path, *FLAGS, "--json", "--report", tmp_path / "plan.html").json


def test_a_line_break_in_a_label_is_never_misread(tmp_path):
    path = write_demand(tmp_path / "odd.csv", {f"A{k},1,2,3\nB{k}": [k, 5, 7] for k in range(200)})
    plan(path, *FLAGS, "-o", tmp_path / "whole.parquet")
    expected = lots(tmp_path / "whole.parquet")
    assert {label for label, *_ in expected} == {f"A{k},1,2,3\nB{k}" for k in range(200)}
    for size in (*range(1, 12), 1000):
        found = run("plan", path, *FLAGS, "--batch-size", size, "-o", output := tmp_path / f"{size}.parquet")
        if found.code and size < 1000:  # which is one batch, so no label is cut
            assert found.code == 2 and "line" in found.err and not output.exists()
        else:
            assert lots(output) == expected


def test_an_option_of_another_method_acts_alike_whole_and_in_batches(tmp_path):
    words = stored(demand(), tmp_path), *FLAGS, "--json", "--seed", 3, "--max-states", 99
    found, expected = plan(*words, "--batch-size", 10), plan(*words)
    same_figures(found.json, expected.json)
    for own in found, expected:
        assert "--seed has no effect" in own.err and "--max-states has no effect" in own.err


@pytest.mark.parametrize("rules", [("--lead-time", 3), ("--min-lot", 400), ("--max-lot", 60, "--tol", 0.1)])
def test_the_message_is_that_of_the_whole_table(tmp_path, rules):
    words = "plan", stored(demand(), tmp_path, "folder"), *FLAGS, *rules, "--json"
    expected = run(*words).json["message"]
    for _ in range(2):  # the second time from the stored parts
        assert run(*words, "-o", f"{tmp_path}/plan/", "--batch-size", 10).json["message"] == expected
        (tmp_path / "plan" / "part-000001.parquet").unlink()


def test_values_by_period_are_aligned_by_their_labels(tmp_path):
    frame = demand()
    holding = pd.Series(np.arange(1.0, 13), frame.columns)
    path, backwards = stored(frame, tmp_path), holding[::-1]
    found = fd.plan_in_batches(path, setup=300, holding=backwards, cost=fd.costs.Power(backwards, 0.5))
    assert found.objective == pytest.approx(
        whole(frame, holding=holding, cost=fd.costs.Power(holding, 0.5))[0]
    )
    assert (
        fd.plan_in_batches(path, setup=300, holding=pd.Series(holding.to_numpy())).objective
        == whole(frame, holding=holding)[0]
    )
    with pytest.raises(fd.InputError, match="no value for period 'P3'"):
        fd.plan_in_batches(path, setup=300, holding=holding.drop("P3"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"setup": np.ones((57, 1))}, "name of a column"),
        ({"lead_time": [1, 2]}, "name of a column"),
        ({"setup": [1, 2]}, "setup"),
        ({"setup": -1}, "setup"),
        ({"setup": "nothing"}, "nothing"),
        ({"cost": lambda quantity, product, period: quantity}, "fd.costs"),
        ({"stup": 1}, "no argument 'stup'"),
        ({"batch_size": 0}, "batch_size"),
        ({"threads": 0}, "threads"),
        ({"method": "best"}, "best"),
        ({"seed": 1}, "seed"),
        ({"freeze": 2}, "start"),
        ({"client": "localhost:8786"}, "distributed.Client"),
        ({"output": "plan.xlsx"}, r"\.parquet"),
        ({"output": ""}, "output"),
        ({"demand": demand()}, "fd.LotSizing"),
        ({"demand": "absent.parquet"}, "no such file"),
    ],
)
def test_refusals(tmp_path, arguments, words):
    with pytest.raises(fd.InputError, match=words):
        fd.plan_in_batches(**{"demand": stored(demand(), tmp_path), **COSTS} | arguments)


@pytest.mark.parametrize("content", [b"", b"\n", b"product,P1,P2\n", b"PAR1\0\0", b"\x1f\x8b\x08"])
def test_files_without_demand(tmp_path, content):
    (path := tmp_path / "demand.csv").write_bytes(content)
    assert str(path) in refusal(path, *FLAGS, "--batch-size", 5)


def test_other_layouts_and_outputs_are_refused(tmp_path):
    (path := tmp_path / "lines.csv").write_text("product,date,quantity\nA,2024-01-01,5\nA,2024-02-01,6\n")
    assert "one row a product" in refusal(path, *FLAGS, "--batch-size", 5)
    assert "--report" in refusal(EXAMPLE, *FLAGS, "--batch-size", 5, "--report", tmp_path / "plan.html")
    folder = stored(demand(), tmp_path, "folder")
    assert "within" in refusal(folder, *FLAGS, "-o", f"{folder}/plan/")


@pytest.mark.parametrize(("listed", "said"), [("AB", "1 product missing"), ("ABC", None)])
def test_products_that_the_items_lack_are_told(tmp_path, listed, said):
    path = write_demand(tmp_path / "demand.csv", {"A": [5, 7], "B": [1, 2], "C": [3, 0]})
    (tmp_path / "items.csv").write_text("product,setup\n" + "".join(f"{name},9\n" for name in listed))
    err = plan(path, *FLAGS, "--items", tmp_path / "items.csv", "--batch-size", 2).err
    assert said in err if said else "missing" not in err
