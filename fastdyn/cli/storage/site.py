"""From the flags and files of `fastdyn storage` to a battery behind a meter, with its series in one unit."""

import argparse
import math
from typing import NamedTuple

import numpy as np

from fastdyn.cli import console
from fastdyn.cli.storage import series, store
from fastdyn.cli.storage.series import FLOWS, PRICES, Series
from fastdyn.core.errors import InputError
from fastdyn.core.wording import count
from fastdyn.lp.storage.meter import Meter
from fastdyn.lp.storage.tariff import Tariff
from fastdyn.tables.notes import Remark
from fastdyn.tables.options import Options
from fastdyn.tables.readers.clocked_series import ClockedSeries


class Site(NamedTuple):
    meter: Meter
    months: list[str]  # none if the steps have no dates


def _in_one_unit(found: dict[str, Series]) -> dict[str, np.ndarray]:
    """That of the load, as far as the columns' names state units. Cents become hundredths."""
    values, stated = {field: own.values for field, own in found.items()}, {}
    for field in FLOWS + PRICES:
        if (prefix := found[field].prefix) is not None:
            stated[field] = prefix
    first, prefix = next(iter(stated.items()), ("", ""))
    watts = f"{prefix if prefix == 'k' else prefix.upper()}W"
    if first in PRICES and prefix != "k":
        console.note(f"the load's name gives no unit, so it is taken to be in {watts}, as the price's says")
    for field, own in found.items():
        words = field.replace("_", " ")
        if (scale := own.scale_to(prefix)) != 1:
            values[field] = own.values * scale if field in FLOWS else own.values / scale
            unit = watts if field in FLOWS else f"one for a {watts}h"
            console.note(
                f"the {words} is converted to {unit}; numbers in flags are in {watts} and {watts}h too"
            )
        if own.in_cents:
            values[field] = values[field] / 100
            console.note(
                f"the {words} is divided by 100, as its name says cents; numbers in flags are not cents"
            )
    return values


def _months(
    args: argparse.Namespace, steps: ClockedSeries, hours: np.ndarray
) -> tuple[list[str], np.ndarray]:
    if not (clock := steps.clock):
        if args.peak_charge:
            raise InputError("--peak-charge is for each calendar month; give the steps a column of dates")
        return [], np.zeros(1, np.intp)
    names, first = clock.months()
    if args.peak_charge:
        if clock.is_utc and not args.time_zone:
            console.note("months begin at midnight UTC (--time-zone sets the site's own)")
        if hours.max() > 1:
            console.note(f"a peak is the mean power over a step of {hours.max():g} h")
        days = (np.array(names, "datetime64[M]") + 1 - np.array(names, "datetime64[D]")).astype(int)
        if parts := np.array(names)[np.add.reduceat(hours, first) < 24 * days - 1.5].tolist():
            console.note(f"the steps cover only a part of {' and '.join(parts)}, for the whole peak charge")
        console.note(Remark(f"the peak charge falls in {count(len(names), 'month')}"))
    return names, first


def read(args: argparse.Namespace, options: Options) -> tuple[Site, list[str]]:
    store.rates(args)
    found, steps, hours = series.read(args, options)
    values, each = _in_one_unit(found), np.broadcast_to(hours, len(steps.labels))
    load, generation, labels = values["load"] * each, values["generation"] * each, steps.labels
    if generation.sum() < 0:
        raise InputError("the generation is mostly negative; give it with a plus sign, as the load has")
    if (drawn := np.minimum(generation, 0.0)).any():
        console.note(
            Remark(f"negative generation counts as load, in {count(int((drawn < 0).sum()), 'step')}")
        )
        load, generation = load - drawn, generation - drawn
    if negative := int((load < 0).sum()):
        console.note(f"the load is negative in {count(negative, 'step')}, a surplus that cannot be curtailed")
    limit = math.inf if args.export_limit is None else args.export_limit
    if (over := -load > limit * each * (1 + 1e-12)).any():
        raise InputError(
            f"the load of {labels[over.argmax()]} feeds in more than --export-limit; "
            "raise that, or give the surplus as --generation"
        )
    names, months = _months(args, steps, each)
    tariff = Tariff(values["price"], values["export_price"], each, months, args.peak_charge or 0.0, limit)
    meter = Meter(store.battery(args, tariff.price, hours), tariff, load, generation)
    if (endless := meter.two_way & np.isinf(meter.reach[1] - meter.reach[0])).any():
        raise InputError(
            f"the export price is above the price in {labels[endless.argmax()]}, so the rate to choose "
            "needs a limit; give the largest as --rate"
        )
    return Site(meter, names), labels
