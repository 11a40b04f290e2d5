"""How `fastdyn storage` reads a meter's files: units, clocks, months, and series from several files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import run
from tests.cli.test_storage import schedule

BATTERY = "--capacity", 0, "--rate", 1
BERLIN = "Europe/Berlin"
SPELLINGS = {
    "local": lambda times: times.strftime("%d.%m.%Y %H:%M"),
    "offsets": lambda times: times.strftime("%Y-%m-%dT%H:%M%z"),
    "utc": lambda times: times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"),
}


def save(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def steps(first, last, step):
    return pd.date_range(first, last, freq=step, tz=BERLIN, inclusive="left")


def warned(outcome, words):
    return any(words in note for note in outcome.json["warnings"])


@pytest.mark.parametrize("days", [("2024-03-30", "2024-04-02"), ("2021-10-30", "2021-11-02")])
@pytest.mark.parametrize("load_as", [*SPELLINGS, "ends"])
@pytest.mark.parametrize("price_as", SPELLINGS)
def test_quarter_hours_meet_hourly_prices_across_a_change_of_the_clocks(days, load_as, price_as):
    quarters = steps(*days, "15min")
    hours = steps(pd.Timestamp(days[0]) - pd.Timedelta("2D"), pd.Timestamp(days[1]) + pd.Timedelta("1D"), "h")
    labels = (
        SPELLINGS["local"](quarters + pd.Timedelta("15min"))
        if load_as == "ends"
        else SPELLINGS[load_as](quarters)
    )
    save("in.csv", time=labels, **{"load kW": 1000.0 - np.arange(len(quarters))})
    save("prices.csv", time=SPELLINGS[price_as](hours), price=1 + np.arange(len(hours)))
    zone = ("--time-zone", BERLIN) * ("utc" in (load_as, price_as))
    outcome, table = schedule("in.csv", "--price", "prices.csv", "--peak-charge", 1, *BATTERY, *zone)
    assert table.price.tolist() == (49 + np.arange(len(quarters)) // 4).tolist()
    assert [month["peak"] for month in outcome.json["months"]] == [1000, 1000 - (len(quarters) - 96)]
    assert not warned(outcome, "alike") and warned(outcome, "end of its step") == (load_as == "ends")


@pytest.mark.parametrize("days", [("2024-03-30", "2024-04-02"), ("2024-10-26", "2024-10-29")])
def test_prices_whose_days_count_23_or_25_hours(days):
    hours = steps(*days, "h")
    save("in.csv", time=SPELLINGS["local"](hours), load=1)
    dates = pd.Series(hours.strftime("%Y-%m-%d"))
    save("prices.csv", date=dates, hour=dates.groupby(dates).cumcount() + 1, price=range(len(hours)))
    _, table = schedule("in.csv", "--load", "load", "--price", "prices.csv", *BATTERY)
    assert table.price.tolist() == list(range(len(hours)))


def test_utc_is_never_taken_for_the_local_time():
    hours = steps("2027-01-31 22:00", "2027-02-01 03:00", "h")
    save("in.csv", time=SPELLINGS["utc"](hours), load=[1, 1, 5, 2, 2], price=1)
    outcome, _ = schedule("in.csv", "--peak-charge", 1, *BATTERY)
    assert [own["peak"] for own in outcome.json["months"]] == [5, 2] and warned(outcome, "midnight UTC")
    save("prices.csv", time=SPELLINGS["local"](hours), price=range(5))
    assert "--time-zone" in run("storage", "in.csv", "--load", "load", "--price", "prices.csv", *BATTERY).err
    save("in.csv", **{"time (UTC)": hours.tz_convert(None), "load": [1, 1, 5, 2, 2]})
    outcome, table = schedule(
        "in.csv", "--price", "prices.csv", "--peak-charge", 1, "--time-zone", BERLIN, *BATTERY
    )
    assert [own["peak"] for own in outcome.json["months"]] == [1, 5] and table.price.tolist() == [
        0,
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("name", "flags", "peaks"),
    [("interval end", (), [5, 2]), ("time", (), [1, 5]), ("time", ("--stamps", "end"), [5, 2])],
)
def test_a_step_that_ends_at_midnight_belongs_to_the_old_month(name, flags, peaks):
    save("in.csv", **{name: ["2027-01-31 23:00", "2027-02-01 00:00", "2027-02-01 01:00"], "load": [1, 5, 2]})
    outcome, _ = schedule("in.csv", "--price", 1, "--peak-charge", 1, *BATTERY, *flags)
    assert [month["peak"] for month in outcome.json["months"]] == peaks


def test_other_steps_are_held_or_averaged():
    hours = steps("2024-03-31", "2024-04-01 02:00", "h")
    save("in.csv", time=SPELLINGS["local"](hours), load=1)
    quarters = steps("2024-03-31", "2024-04-02", "15min")
    save("sun.csv", time=SPELLINGS["local"](quarters), **{"yield kWh": np.arange(len(quarters)) % 4})
    save("months.csv", month=["2024-02-01", "2024-03-01", "2024-04-01"], price=[7, 8, 9])
    table = pd.date_range("2024-03-31", periods=48, freq="h")  # it knows no summer time
    save("table.csv", time=table, a=table.hour / 10, b=0)
    flags = "--generation", "sun.csv", "--price", "months.csv", "--export-price", "table.csv:a"
    outcome, table = schedule("in.csv", *flags, *BATTERY)
    assert (table.generation == 6).all() and table.price.tolist() == [8] * 23 + [9] * 2
    assert table.export_price.tolist() == (hours.hour / 10).tolist() and warned(outcome, "time as written")


@pytest.mark.parametrize(
    ("columns", "flags", "bill", "warning"),
    [
        ({"load kW": 8, "price": 1}, (), 4, None),
        ({"Usage (kWh)": 8, "price": 1}, (), 16, None),
        ({"load_kWh": 8, "price": 1}, ("--readings", "power"), 4, "though it is called"),
        ({"load": 8, "price": 1}, (), 4, "gives no unit"),
        ({"load": 8, "price": 1}, ("--readings", "energy"), 16, None),
        ({"load kW": 8, "price EUR/MWh": 1000}, (), 4, "converted to one for a kWh"),
        ({"load kW": 8, "price ct/kWh": 100}, (), 4, "divided by 100"),
        ({"load kW": 8, "PV W": 2000, "price": 1}, ("--generation", "PV"), 3, "converted to kW"),
        ({"load kW": 8, "PV kW": 2, "price": 1}, (), 4, "though there is"),
        ({"load kW": -8, "import price": 1, "export price": 0.5}, (), -2, "cannot be curtailed"),
        ({"load kW": 1, "generation kW": 9, "price": 1}, ("--export-price", -1), 0, None),
        ({"load kW": 1, "generation kW": 9, "price": 1}, ("--export-price", "price"), -4, None),
        ({"load kW": 1, "generation kW": [-1, 1], "price": 1}, (), 0.5, None),
    ],
)
def test_units_and_names(columns, flags, bill, warning):
    save("in.csv", time=["2027-01-05 10:00", "2027-01-05 10:15"], **columns)
    outcome, _ = schedule("in.csv", "--peak-charge", 0, *BATTERY, *flags)
    assert outcome.json["bill_without"] == pytest.approx(bill) == outcome.json["bill"]
    assert warned(outcome, warning) if warning else not outcome.json["warnings"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--price", "late.csv"), "runs from 2027-01-05 11:00 until 2027-01-05 13:00; let it cover"),
        (("--price", "short.csv"), "it has 3 values; give 2"),
        (("--price", "missing.csv"), "neither a column nor an existing file"),
        (("--price", "late.csv", "-o", "late.csv"), "would overwrite"),
        ((), "give --price as a number, a file, or a column"),
        (("--price", "load"), "--load and --price are one column"),
        (("--price", 1, "--generation", -1), "mostly negative"),
        (("--price", 1, "--time-zone", "Mars/Olympus"), "--time-zone Mars/Olympus is unknown"),
        (("--price", 1, "--cyclic", "--opening", 0), "leave out --opening"),
        (("--price", 1, "--inflow", "load"), "leave one out"),
        (("--price", 1, "--export-limit", 1), "the load of 2027-01-05 11:00 feeds in more"),
        (
            ("--price", 1, "--export-price", 2, "--rate", "inf", "--rate-cost", 1),
            "give the largest as --rate",
        ),
    ],
)
def test_refusals(flags, words):
    save("in.csv", time=["2027-01-05 10:00", "2027-01-05 11:00"], load=[3, -2])
    save("late.csv", time=["2027-01-05 11:00", "2027-01-05 12:00"], price=1)
    Path("short.csv").write_text("price\n1\n2\n3\n")
    outcome = run("storage", "in.csv", "--load", "load", *BATTERY, *flags)
    assert (outcome.code, outcome.out) == (2, "") and words in outcome.err


def test_what_needs_dates_or_a_meter_or_a_size():
    save("in.csv", load=[1, 2], price=[2, 1])
    assert "column of dates" in run("storage", "in.csv", "--peak-charge", 1, *BATTERY).err
    assert "behind a meter" in run("storage", "in.csv", "--readings", "power", *BATTERY).err
    assert "give --capacity" in run("storage", "in.csv", "--rate", 1).err
    assert schedule("in.csv", "--load", "load", *BATTERY)[0].json["months"] == []
