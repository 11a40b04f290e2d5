"""`fastdyn storage` behind a meter: its bills against HiGHS, and its schedules against the rules."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastdyn.lp.storage import directions
from tests.cli.running import ROOT, run
from tests.cli.test_storage import PRICES, RIVER, schedule
from tests.naive.lp import highs
from tests.naive.meter import least_bill
from tests.scale import cases

METER = ROOT / "examples" / "meter.csv"


def near(value):
    return pytest.approx(value, rel=2e-6, abs=2e-5)


def random_site(rng, two_way):
    """Some steps around the turn of a month, and the battery."""
    hours, steps = rng.choice([0.25, 1, 2]), rng.integers(3, 16 if two_way else 60)
    times = pd.Timestamp("2027-02-01") + pd.to_timedelta(
        hours * (np.arange(steps) - rng.integers(steps)), "h"
    )
    price = rng.normal(0.2, rng.choice([0.05, 0.3]), steps).round(rng.choice([1, 3]))
    spread = rng.choice([-0.2, 0, 0.1] if two_way else [0, 0.1, 0.3], steps)
    site = dict(price=price, export_price=(price - spread).round(3), load=rng.uniform(0, 9, steps).round(1))
    site["generation"] = (rng.uniform(0, 15, steps) * (rng.random(steps) < rng.choice([0, 0.6]))).round(1)
    flags = dict(capacity=rng.choice([0, 3, 20]), rate=rng.choice([2, 8]), efficiency=rng.choice([1, 0.8]))
    optional = dict(peak_charge=rng.choice([0.05, 2]), export_limit=rng.choice([0, 3]))
    optional |= dict(capacity_cost=rng.choice([20, 300]), rate_cost=rng.choice([20, 300]))
    flags |= {name: value for name, value in optional.items() if rng.random() < 0.5}
    site["load"] -= 0 if "export_limit" in flags else rng.choice([0, 3])
    frame = pd.DataFrame({"time": times} | site)
    flags["opening"] = rng.choice([None, 0, flags["capacity"] / 2])
    return frame, flags, site | dict(hours=hours, month=np.unique(times.month, return_inverse=True)[1])


def assert_possible(summary, table, flags, site):
    """The table keeps every rule, and its own columns give the bill."""
    hours, root, level = site["hours"], flags["efficiency"] ** 0.5, table.level.to_numpy()
    opening = level[-1] if flags["opening"] is None else flags["opening"]
    np.testing.assert_allclose(
        np.diff(level, prepend=opening), table.charge * root - table.discharge / root, 0, 1e-5
    )
    taken = table.load + table.charge - table.discharge - table.generation + table.curtailed
    np.testing.assert_allclose(table["import"] - table.export, taken, 0, 1e-5)
    np.testing.assert_allclose(table.load, site["load"] * hours)
    assert (table["import"] * table.export == 0).all() and (table.curtailed <= table.generation + 1e-6).all()
    assert table[["charge", "discharge", "curtailed", "level"]].min().min() >= 0
    assert level.max() <= summary.get("capacity", flags["capacity"]) + 1e-6 <= flags["capacity"] + 2e-6
    assert max(table.charge.max(), table.discharge.max()) / hours <= summary.get("rate", flags["rate"]) + 1e-5
    assert table.export.max() / hours <= flags.get("export_limit", np.inf) + 1e-5
    peaks = table["import"].groupby(site["month"]).max() / hours
    bill = table.price @ table["import"] - table.export_price @ table.export
    assert summary["bill"] == near(bill + flags.get("peak_charge", 0) * peaks.sum())
    assert [month["peak"] for month in summary["months"]] == near(peaks.tolist())
    assert sum(month["bill"] for month in summary["months"]) == near(summary["bill"])


def check(seed, two_way):
    frame, flags, site = random_site(np.random.default_rng(seed), two_way)
    frame.to_csv("in.csv", index=False)
    words = [word for name, value in flags.items() for word in (f"--{name.replace('_', '-')}", value)]
    words = [*words[:-2], "--cyclic"] if flags["opening"] is None else words
    outcome = run(
        "storage", "in.csv", "--load", "load", *words, "--stamps", "start", "--json", "-o", "out.csv"
    )
    summary, years = outcome.json, len(frame) * site["hours"] / 8760
    assert_possible(summary, pd.read_csv("out.csv"), flags, site)
    posed = site | flags | {name: flags[name] * years for name in flags if name.endswith("_cost")}
    assert summary["bill_without"] == near(least_bill(**posed | dict(capacity=0, rate=0, opening=0)).fun), (
        seed
    )
    assert summary["objective"] == near(summary["bill"] + summary.get("size_cost", 0))
    assert summary["saving"] == near(summary["bill_without"] - summary["objective"])
    return summary, least_bill(**posed).fun


@pytest.mark.parametrize("two_way", [False, True])
def test_random_sites_agree_with_highs(two_way):
    for seed in range(cases(25)):
        summary, least = check(seed, two_way)
        assert (summary["status"], summary["objective"]) == ("optimal", near(least)), seed


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(directions, "_MOST_CHOICES", 0)
    statuses = set()
    for seed in range(cases(12)):
        summary, least = check(seed, True)
        assert (
            summary["bound"] - 1e-6 <= least <= summary["objective"] + 1e-5
            and "HiGHS" not in summary["message"]
        )
        assert summary["objective"] == near(least) or "better schedule may exist" in summary["message"]
        statuses.add(summary["status"])
    assert statuses == {"optimal", "feasible"}


def test_a_bill_by_hand():
    """The battery halves January's peak of 8. In February it has no time to charge before its peak."""
    rows = ["time,load", "2027-01-31 22:00,0", "2027-01-31 23:00,8", "2027-02-01 00:00,2"]
    Path("in.csv").write_text("\n".join(rows))
    flags = "--price", 1, "--peak-charge", 10, "--capacity", 4, "--rate", 4
    text = run("storage", "in.csv", *flags, "--plot", "out.png").out
    assert "Bill without 110.00 Bill with 70.00" in " ".join(text.split()) and "2027-02" in text
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_with_a_size_that_has_no_limit():
    costs = "--capacity-cost", 300, "--rate-cost", 400, "--cyclic", "--efficiency", 0.9
    outcome, _ = schedule(METER, "--generation", "solar", "--export-price", 0.04, "--peak-charge", 18, *costs)
    frame, years = pd.read_csv(METER), 8 / 365
    site = frame.price, frame["load kW"], frame["solar kW"], 0.04, 0.25, np.arange(768) // 384, 18
    least = least_bill(*site, efficiency=0.9, opening=None, capacity_cost=300 * years, rate_cost=400 * years)
    assert outcome.json["objective"] == near(least.fun)
    assert [outcome.json["capacity"], outcome.json["rate"]] == pytest.approx(least.x[-2:], rel=1e-5)


def test_a_trading_battery_is_sized_and_cyclic_too():
    price, flags = pd.read_csv(PRICES).price.to_numpy(), ("--efficiency", 0.81, "--cyclic")
    outcome, table = schedule(PRICES, "--rate", 1, "--capacity-cost", 15_000, *flags)
    costs = dict(capacity_cost=15_000 * len(price) / 8760)
    least = least_bill(price, 0.0, export_price=price, rate=1, efficiency=0.81, opening=None, **costs)
    assert outcome.json["objective"] == near(-least.fun) and outcome.json["capacity"] == table.level.max() > 0
    outcome = run("storage", PRICES, "--rate-cost", 1, "--capacity-cost", 1, *flags)
    assert outcome.code == 1 and "Give the largest as --capacity or --rate" in outcome.out


def test_a_cyclic_reservoir():
    outcome, table = schedule(RIVER, "--loss", "evaporation", "--capacity", 120, "--cyclic")
    change = table.inflow - table.loss - table.release - table.spill
    np.testing.assert_allclose(np.diff(table.level, prepend=table.level.iloc[-1]), change, atol=1e-4)
    water = dict(horizon=len(table), A=[[1]], B=[[1, -1]], b=[1, 0], maximize=False)
    water |= dict(s=(table.inflow - table.loss - table.demand).to_numpy()[:, None], u_bounds=(0, np.inf))
    last = np.arange(len(table))[:, None] == len(table) - 1
    fixed = [highs(water | dict(x0=[x], x_bounds=(x * last, 120)))[1] for x in (0, 60, table.level.iloc[-1])]
    assert outcome.json["objective"] == near(fixed[-1]) and fixed[-1] <= min(fixed) + 1e-5
    outcome = run("storage", RIVER, "--loss", 999, "--capacity", 1e6, "--cyclic")
    assert outcome.code == 1 and "cannot return" in outcome.out
