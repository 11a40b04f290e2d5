"""Lot rules and concave costs against the plain kernel, on dense demand and on a planner's sparse demand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastdyn as fd
from bench.lots import POWER, planner
from bench.measure import Row, at_most, race
from bench.trigeiro import DATA
from bench.workloads import catalogue

# The further arguments, and the most that they may multiply the time by.
RULES: dict[str, tuple[dict[str, Any], float | None]] = {
    "`min_lot` 280, `lot_multiple` 40": ({"min_lot": 280, "lot_multiple": 40}, 30),
    "`lot_multiple` 40": ({"lot_multiple": 40}, 10),
    "`min_lot` 280": ({"min_lot": 280}, 30),
    "`max_lot` 420": ({"max_lot": 420}, 200),
    "`max_stock` 250": ({"max_stock": 250}, None),
    "`backlog` 3": ({"backlog": 3}, 6),
    "`Power(30, 0.5)`": (POWER, 10),
    "`Power(30, 0.7)`": (POWER | {"cost": fd.costs.Power(30, 0.7)}, 10),
    "`min_lot` 280, `max_lot` 420": ({"min_lot": 280, "max_lot": 420}, None),
    "`backlog` 3, `lot_multiple` 40": ({"backlog": 3, "lot_multiple": 40}, None),
}


def _against_plain(size: str, plain: dict[str, Any], rules: dict[str, Any]) -> Iterator[Row]:
    base = planner(plain)
    for name, (more, most) in rules.items():
        call = planner(plain | more)
        assert call().status == "optimal"
        yield at_most(f"{size}, {name}", "no rules", race(call, base, rounds=5), most, call().objective)


def spare_parts() -> tuple[dict[str, Any], dict[str, Any]]:
    """MAN.xlsx with its own costs, and rules from its own least orders. Stock bridges the lead times."""
    import pandas as pd

    sheet = pd.read_excel(DATA / "demand" / "MAN.xlsx", "Data", header=None, engine="calamine").iloc[6:3457]
    demand = np.ascontiguousarray(sheet.iloc[:, 9:159].astype(float).fillna(0).clip(lower=0))
    setup, yearly, weeks, least = (sheet[[k]].to_numpy(float) for k in (3, 4, 5, 7))
    lead, holding = np.ceil(weeks), yearly / 52
    stock = (demand * (np.arange(demand.shape[1]) < lead)).sum(axis=1)
    largest = np.maximum(demand.max(axis=1, keepdims=True), 2 * least)
    rules = {
        "its least orders": {"min_lot": least},
        "those and its lead times": {"min_lot": least, "lead_time": lead[:, 0], "initial_stock": stock},
        "its least orders as packs": {"lot_multiple": least},
        "`max_lot` the busiest week's demand": {"max_lot": largest},
        "`backlog` at five times holding": {"backlog": 5 * holding},
        "`Power(setup, 0.5)`": {"cost": fd.costs.Power(setup, 0.5)},
    }
    return dict(demand=demand, setup=setup, holding=holding), {k: (own, None) for k, own in rules.items()}


def lot_rules() -> Iterator[Row]:
    for products, periods in (10_000, 52), (10_000, 365):
        yield from _against_plain(f"{products:,} × {periods}", catalogue(products, periods), RULES)
    if (DATA / "demand" / "MAN.xlsx").exists():
        yield from _against_plain("MAN.xlsx, 3,451 × 150", *spare_parts())
