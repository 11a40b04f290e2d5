from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import ROOT, run
from tests.naive.lp import highs

PRICES, RIVER = ROOT / "examples" / "prices.csv", ROOT / "examples" / "river.csv"
BATTERY = "--capacity", 2, "--rate", 1


def schedule(*words):
    outcome = run("storage", *words, "--json", "-o", "out.csv")
    assert outcome.code == 0 and outcome.json["status"] == "optimal", outcome
    return outcome, pd.read_csv("out.csv")


def write(*lines):
    Path("in.csv").write_text("\n".join(lines))
    return "in.csv"


def best_profit(prices, efficiency):
    root = efficiency**0.5
    problem = dict(horizon=len(prices), x0=[0], A=[[1]], B=[[root, -1 / root]], b=np.outer(prices, [-1, 1]))
    return highs(problem | dict(x_bounds=(0, 2), u_bounds=(0, 1)))[1]


def assert_battery(outcome, table, prices, efficiency):
    assert outcome.json["objective"] == pytest.approx(best_profit(prices, efficiency), rel=1e-6)
    assert prices @ (table.discharge - table.charge) == pytest.approx(outcome.json["objective"])
    change = table.charge * efficiency**0.5 - table.discharge / efficiency**0.5
    np.testing.assert_allclose(np.diff(table.level, prepend=0), change, atol=1e-6)
    both = np.minimum(table.charge, table.discharge) > 1e-5
    assert both.tolist() == (table.simultaneous == 1).tolist() and (table.price[both] < 0).all()
    assert both.sum() == outcome.json["simultaneous"] and both.any() == (efficiency < 1)
    assert ("at once" in outcome.json["message"]) == both.any()


def assert_reservoir(table, opening, capacity):
    change = table.inflow - table.loss - table.release - table.spill
    np.testing.assert_allclose(np.diff(table.level, prepend=opening), change, atol=1e-3)
    assert table.level.between(0, capacity).all() and (table.level[table.spill > 0] >= capacity - 1e-3).all()


@pytest.mark.parametrize("efficiency", [1, 0.81])
def test_a_battery(efficiency):
    outcome, table = schedule(PRICES, *BATTERY, "--efficiency", efficiency, "--plot", "out.png")
    assert_battery(outcome, table, pd.read_csv(PRICES).price, efficiency)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_year_of_real_prices(data):
    path = data / "series" / "smard-prices-2024.csv"
    assert "unclear which column is the price" in run("storage", path, *BATTERY).err
    outcome, table = schedule(path, "--price", "Deutschland", *BATTERY, "--efficiency", 0.9)
    assert len(table) == 8784 and (table.price < 0).sum() == 457 and "2 changes of the clocks" in outcome.err
    assert_battery(outcome, table, pd.read_csv(path, sep=";", decimal=",").iloc[:, 2], 0.9)


def test_a_century_of_a_real_reservoir(data):
    folder = data / "series" / "folsom"
    flags = "--loss", "evap", "--demand", folder / "demand.txt", "--capacity", 975
    outcome, table = schedule(folder / "folsom-daily-w2016.csv", *flags)
    assert len(table) == 40_908 and table.demand[table.period.str.endswith("10-01")].nunique() == 1
    assert_reservoir(table, 487.5, 975)
    level, short = 487.5, 0.0  # releasing all that is wanted, while there is any, gives the least shortage
    for row in table.itertuples():
        level += row.inflow - row.loss - row.demand
        level, short = min(max(level, 0), 975), short - min(level, 0)
    assert outcome.json["objective"] == pytest.approx(short, rel=1e-5)


def test_squares_spread_a_drought():
    flags = RIVER, "--loss", "evaporation", "--capacity", 120, "--opening", 60, "--closing", 40
    (plain, _), (squared, table) = schedule(*flags), schedule(*flags, "--squared")
    assert_reservoir(table, 60, 120)
    assert squared.json["shortage"] >= plain.json["shortage"] - 1e-4 > 0 and table.level.iloc[-1] >= 40
    path = write("inflow", "10", "0", "0")
    _, table = schedule(
        path, "--demand", 5, "--capacity", 99, "--opening", 0, "--efficiency", 0.9, "--squared"
    )
    assert table.shortage.tolist() == pytest.approx([2, 2, 2])


def test_rates_and_levels():
    path = write("time;EUR/MWh", "01.03.2027 00:00;1,5", "01.03.2027 00:15;9,5", "01.03.2027 00:30;4,5")
    flags = "--capacity", 9, "--charge-rate", 4, "--discharge-rate", 8, "--opening", 3, "--closing", 2
    outcome, table = schedule(path, *flags)
    assert table.level.tolist() == [4, 2, 2] and outcome.json["objective"] == 17.5 and "0.25 h" in outcome.err
    outcome = run("storage", path, *flags, "--closing", 8)
    assert outcome.code == 1 and "cannot reach --closing in step 01.03.2027 00:30" in outcome.out


@pytest.mark.parametrize(
    "lines",
    [
        ["price", "3", "1", "8"],
        ["hour,price", "1,3", "2,1", "3,8"],
        [
            "Prices",
            "",
            "Date,Time,Price,Volume",
            "2027-01-01,23:00,3,7",
            "2027-01-02,00:00,1,7",
            "2027-01-02,01:00,8,7",
        ],
        ["time,price", "2027-01-01T02:00Z,8", "2027-01-01T01:00Z,1", "2027-01-01T00:00Z,3"],
        ["time,price", "1/13/2027 12:00 PM,1", "1/13/2027 11:00 AM,3", "1/13/2027 1:00 PM,8", "Average,4"],
        ["time,price", "2027-10-31T02:00+02:00,3", "2027-10-31T02:00+01:00,1", "2027-10-31T03:00+01:00,8"],
    ],
)
def test_spellings_of_a_series(lines):
    outcome, table = schedule(write(*lines), *BATTERY)
    assert table.price.tolist() == [3, 1, 8] and outcome.json["objective"] == 7


@pytest.mark.parametrize(
    ("lines", "flags", "words"),
    [
        (
            ["day,price", "2027-01-01,3", "2027-01-02,", "2027-01-03,4"],
            BATTERY,
            "row 3, column B (price) is empty",
        ),
        (["day,price", "2027-01-01,3", "2027-01-02,x", "2027-01-03,4"], BATTERY, "'x' is not a number"),
        (
            ["day,price", "2027-01-01,3", "2027-01-02,3", "2027-01-04,4"],
            BATTERY,
            "'2027-01-04' is not one step",
        ),
        (["day,price", "2027-01-01,3", "2027-01-01,3", "2027-01-02,4"], BATTERY, "listed twice"),
        (["price", "3", "5"], BATTERY[:2], "give --rate"),
        (["price", "3", "5"], (*BATTERY, "--efficiency", 90), "such as 0.9"),
        (["price", "3", "5"], (*BATTERY, "--opening", 3), "above --capacity"),
        (["price", "3", "5"], (*BATTERY, "--price", "cost"), "no column holds the price"),
        (["price", "3", "5"], (*BATTERY, "--price", "A", "--demand", 1), "leave one out"),
        (["price", "3", "5"], (*BATTERY, "--plot", "x.gif"), ".png"),
        (["price", "3", "5"], (*BATTERY, "-o", "in.csv"), "would overwrite"),
        (["inflow", "3", "5"], BATTERY, "give --demand"),
        (["inflow,outflow", "3,2", "5,2"], BATTERY, "give --demand"),
        (["inflow,demand", "3,-2", "5,2"], BATTERY, "negative"),
        (["inflow", "3", "5"], (*BATTERY, "--demand", RIVER), "it has 36 values"),
    ],
)
def test_refusals(lines, flags, words):
    outcome = run("storage", write(*lines), *flags)
    assert (outcome.code, outcome.out) == (2, "") and words in outcome.err
