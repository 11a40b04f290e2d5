"""What users stored with a release opens whole today. `make.py` made the files."""

import json
import pickle
import shutil
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import fastdyn as fd
from tests.cli.running import plan, run
from tests.stored.facts import fact

FIRST, SECOND = FOLDERS = Path(__file__).parent / "34fef80", Path(__file__).parent / "second-form"
STORED = {}
for folder in *FOLDERS, FIRST.parent / "third-form":  # which changed pickles only
    with zipfile.ZipFile(folder / "pickles.zip") as archive:
        STORED |= {f"{folder.name}/{name}": archive.read(name) for name in archive.namelist()}
EACH_FOLDER = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
COSTS = "--setup", 40, "--holding", 1
FORMATS = "csv", "tsv", "xlsx", "parquet", "json"


def kept(*kinds):
    return [name[:-7] for name in STORED if name.endswith(tuple(f"/{kind}.pickle" for kind in kinds))]


def load(name):
    return pickle.loads(STORED[f"{name}.pickle"])


def facts(name):
    return json.loads(STORED[f"{name.rpartition('/')[0]}/facts.json"])


def options(name):
    return load(f"{name.rpartition('/')[0]}/options")


def same(now, then):
    """Numbers that are computed late may differ in their rounding, and a record may have gained fields."""
    if isinstance(then, dict):
        return all(same(now[key], own) for key, own in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(same, now, then))
    return now == (pytest.approx(then, rel=1e-6, abs=1e-9, nan_ok=True) if isinstance(then, float) else then)


def check_answer(result, then):
    """Two answers of an iterative method differ by no more than the gaps that they state."""
    if (then["status"], result.status) == ("feasible", "optimal"):  # a proof has come within reach since
        assert then["bound"] - 1e-6 <= result.objective <= then["objective"] + 1e-6
    else:
        assert result.status == then["status"]
    if then["objective"] is None:
        assert result.objective is None
    else:
        gap = (result.gap or 0) + (then["gap"] or 0)
        assert result.objective == pytest.approx(then["objective"], rel=gap + 1e-6, abs=1e-9)


@pytest.mark.parametrize("name", kept("problem", "problem-solved"))
def test_a_problem_solves_to_the_stored_value(name):
    problem = load(name)
    assert type(problem).__name__ in repr(problem)
    check_answer(fd.solve(problem, **options(name)), facts(name))


@pytest.mark.parametrize("name", kept("result", "result-read"))
def test_a_result_tells_all_that_it_did(name, monkeypatch):
    monkeypatch.chdir(FIRST.parent / name.partition("/")[0])  # a result of batches reads its output back
    result, then = load(name), facts(name)
    assert [key for key in then if not same(fact(result, key), then[key])] == []
    for key in dir(result):  # attributes that were added later
        if not key.startswith("_"):
            getattr(result, key)
    assert then["status"] in repr(result)
    assert same(fact(pickle.loads(pickle.dumps(result)), "to_frame"), then["to_frame"])


@pytest.mark.parametrize("name", [name for name in kept("result") if "/batches/" not in name])
def test_a_result_is_drawn(name):
    figure = fd.plot(load(name))
    plt.close(figure)
    assert any(axes.has_data() for axes in figure.axes)


NO_START = "/program", "/dynamic-bordered"


@pytest.mark.parametrize(
    "name", [name for name in kept("problem") if not any(own in name for own in NO_START)]
)
def test_a_result_serves_as_a_start(name):
    given = options(name) | {"start": load(name.replace("/problem", "/result"))}
    if "/dynamic" in name:  # the interior point takes no start
        given |= dict(method="subgradient", tol=1e-3)
    check_answer(fd.solve(load(name), **given), facts(name))


def lots(path):
    return pd.read_csv(path, dtype={"product": str}).sort_values(["product", "period"]).to_numpy().tolist()


@pytest.mark.parametrize("batches", [(), ("--batch-size", 2)], ids=["whole", "batches"])
@pytest.mark.parametrize(
    "name", [f"{own}.{kind}" for own in ("plan", "lead") for kind in FORMATS] + ["parts"]
)
@EACH_FOLDER
def test_a_plan_file_is_a_start_and_receipts(folder, name, batches, tmp_path):
    lead = ("--lead-time", 1, "--initial-stock", 10) * name.startswith("lead")
    words = folder / "demand.csv", *lead, *batches, "--holding", 1, "--json"
    plan(*words, "--setup", 1, "--start", folder / name, "--freeze", 6, "-o", tmp_path / "new.csv")
    assert lots(tmp_path / "new.csv") == lots(folder / ("lead.csv" if lead else "plan.csv"))
    received = plan(*words, "--setup", 40, "--receipts", folder / name).json
    then = json.loads((folder / ("lead.json" if lead else "plan.json")).read_text())
    assert (received["lots"], received["objective"]) == (0, then["cost_split"]["holding"])


@EACH_FOLDER
def test_a_finished_folder_is_known_again(folder, tmp_path):
    shutil.copytree(folder / "parts", tmp_path / "parts")
    again = plan(folder / "demand.csv", *COSTS, "-o", f"{tmp_path}/parts/", "--json")
    assert "already holds this plan" in again.err
    assert again.json["objective"] == facts(f"{folder.name}/batches/result")["objective"]


@pytest.mark.parametrize("name", [f"plants-plan.{kind}" for kind in FORMATS] + ["plants-parts"])
def test_a_plan_with_keys_is_a_start(name, tmp_path):
    words = "--by=Plant", "--setup=1", "--holding=1", "--lead-time=1", "--best-effort", "--freeze=6"
    assert (
        run("plan", SECOND / "plants.csv", *words, "--start", SECOND / name, "-o", tmp_path / "new.csv").code
        == 3
    )
    assert (tmp_path / "new.csv").read_text() == (SECOND / "plants-plan.csv").read_text()


def test_a_finished_folder_gives_its_exceptions_again(tmp_path):
    shutil.copytree(SECOND / "plants-parts", tmp_path / "parts")
    words = "--by=Plant", *COSTS, "--lead-time=1", "--best-effort", "--exceptions", tmp_path / "late.csv"
    again = run("plan", SECOND / "plants.csv", *words, "-o", f"{tmp_path}/parts/")
    assert again.code == 3 and "already holds this plan" in again.err
    assert pd.read_csv(tmp_path / "late.csv").quantity.tolist() == [10, 5, 20, 10]
