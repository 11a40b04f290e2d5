"""`fastdyn storage` behind a meter, from its file to its JSON, beside HiGHS on the same program."""

import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench import energy
from bench.measure import Row, faster, race
from fastdyn.cli.main import main

_SECONDS = 20  # for HiGHS
_BATTERY = dict(capacity=500, rate=150, efficiency=0.9, peak_charge=18)


def command(frame: pd.DataFrame, folder: str, **flags: float) -> Any:
    frame.to_csv(path := Path(folder, "meter.csv"), index=False)
    words = [word for name, value in flags.items() for word in (f"--{name.replace('_', '-')}", value)]

    def call() -> Any:
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
            main(["storage", str(path), *map(str, words), "--json"])
        return json.loads(out.getvalue())

    return call


def _row(case: str, frame: pd.DataFrame, **flags: float) -> Row:
    from tests.naive.meter import least_bill

    costs = {name: cost * len(frame) / 4 / 8760 for name, cost in flags.items() if name.endswith("_cost")}
    site = dict(hours=0.25, month=frame.time.dt.month.to_numpy() - 1, time_limit=_SECONDS, mip_rel_gap=1e-6)
    series, found = (frame[name].to_numpy() for name in ("price", "load kW", "generation kW")), []
    with tempfile.TemporaryDirectory() as folder:
        ours = command(frame, folder, **flags)
        summary, times = ours(), race(ours, rounds=2)
    times += race(lambda: found.append(least_bill(*series, **site | flags | costs)), rounds=1)
    peer = "HiGHS" + " (stopped)" * (found[0].status != 0)
    return faster(
        f"{case}: {summary['status']}", peer, times, None, summary["objective"], found[0].fun or np.inf
    )


def rows() -> Iterator[Row]:
    year = energy.meter()
    yield _row("`meter()`", year, **_BATTERY, export_price=0.04)
    yield _row("`meter()`, sized", year, **_BATTERY, export_price=0.04, capacity_cost=60, rate_cost=40)
    yield _row("`meter()`, exports above the night's price", year, **_BATTERY, export_price=0.09)
