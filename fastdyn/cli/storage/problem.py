"""From the flags and the file of `fastdyn storage` to a battery or a reservoir."""

import argparse
import datetime
import math
import os

import numpy as np

from fastdyn.cli import console
from fastdyn.cli.options import files
from fastdyn.cli.options.types import number
from fastdyn.cli.storage import site, store
from fastdyn.cli.storage.site import Site
from fastdyn.core.errors import InputError
from fastdyn.core.wording import flag_of
from fastdyn.lp.storage.stores import Battery, Reservoir
from fastdyn.tables.formats.detect import naming
from fastdyn.tables.notes import warnings_in
from fastdyn.tables.options import Options
from fastdyn.tables.readers.time_series import StepFile, TimeSeries

_BATTERY = ("price", "charge_rate", "discharge_rate", "step_hours", "capacity_cost", "rate_cost")
_METER = ("load", "generation", "export_price", "peak_charge", "export_limit")
_OF_A_METER = ("readings", "stamps", "time_zone")
_RESERVOIR = ("inflow", "demand", "loss", "squared")


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    values = {name: getattr(args, name) for name in names}
    return [flag_of(name) for name, value in values.items() if value is not None and value is not False]


def _battery(args: argparse.Namespace, file: StepFile) -> tuple[Battery, TimeSeries]:
    store.rates(args)
    with naming(args.file):
        steps = file.read({"price": file.column("price", args.price)})
    console.note(*steps.notes)
    return store.battery(args, steps.values["price"], store.hours_of(args.step_hours, steps)), steps


def _constant(text: str | None) -> float | None:
    try:
        return None if text is None else number(text)
    except argparse.ArgumentTypeError:
        return None


def demand_path(args: argparse.Namespace) -> str | None:
    return args.demand if args.demand and os.path.isfile(os.path.expanduser(args.demand)) else None


def _demand_from(path: str, options: Options, steps: TimeSeries) -> np.ndarray:
    """One value a step, or one for each day of a year, which then repeats."""
    with naming(path):
        file = StepFile(path, options.for_other_file(None), beside=True)
        own = file.read({"demand": file.column("demand", None)})
        values, size = own.values["demand"], len(steps.labels)
        console.note(*(f"demand: {note}" for note in warnings_in(own.notes)))
        if own.hours is not None and steps.hours is not None and own.hours[0] != steps.hours[0]:
            raise InputError(
                f"it starts at {own.labels[0]}; let it start at {steps.labels[0]}, as the inflow does"
            )
        if len(values) == size:
            return values
        if len(values) not in (365, 366) or steps.hours is None or steps.usual_length != 24:
            raise InputError(f"it has {len(values):,} values; give {size:,}, or a year's for steps of a day")
    days = (steps.hours // 24).astype(int)
    first, last = (datetime.date.fromordinal(int(day)) for day in days[[0, -1]])
    years = range(first.year, last.year + 1)
    starts = np.array([datetime.date(year, first.month, 1).toordinal() + first.day - 1 for year in years])
    console.note(f"the demand of {path} starts anew on each {first.day} {first:%B}")
    return values[np.minimum(days - starts[np.searchsorted(starts, days, "right") - 1], len(values) - 1)]


def _reservoir(args: argparse.Namespace, file: StepFile, options: Options) -> tuple[Reservoir, TimeSeries]:
    path = None if args.demand and file.header.matching(args.demand) else demand_path(args)
    values = {"demand": _constant(args.demand), "loss": _constant(args.loss or "0")}
    with naming(args.file):
        columns = {"inflow": file.column("inflow", args.inflow)}
        for field in ("demand", "loss")[path is not None :]:
            if values[field] is None:
                columns[field] = file.column(field, getattr(args, field))
        if columns["inflow"] == columns.get("demand"):
            raise InputError("inflow and demand are one column; give --demand as a column, number or file")
        steps = file.read(columns)
    console.note(*steps.notes)
    if change := store.change_of_step(steps):
        console.note(f"{change}; flows and --rate are amounts a step, however long it is")
    found = {
        field: np.full(len(steps.labels), value or 0.0) for field, value in values.items()
    } | steps.values
    demand = found["demand"] if path is None else _demand_from(path, options, steps)
    if demand.min() < 0:
        raise InputError(f"the demand of {steps.labels[demand.argmin()]} is negative; give zero or more")
    rate, levels = math.inf if args.rate is None else args.rate, store.levels(args, 0.5)
    return Reservoir(
        levels, found["inflow"], found["loss"], demand, rate, args.efficiency, args.squared
    ), steps


def read(args: argparse.Namespace) -> tuple[Battery | Reservoir | Site, list[str]]:
    """The store, and the labels of its steps."""
    meter, reservoir, options = _given(args, _METER), _given(args, _RESERVOIR), files.options(args)
    battery = meter + _given(args, _BATTERY)
    if battery and reservoir:
        raise InputError(f"{battery[0]} is for a battery and {reservoir[0]} for a reservoir; leave one out")
    if args.capacity is None and not args.capacity_cost:
        raise InputError("give --capacity, or for a battery a --capacity-cost above 0 to have it chosen")
    if meter:
        return site.read(args, options)
    if clocks := _given(args, _OF_A_METER):
        raise InputError(f"{clocks[0]} is for a battery behind a meter; give --load too, or leave it out")
    with naming(args.file):
        file = StepFile(args.file, options)
    if reservoir or (not battery and file.called("inflow")):
        water, steps = _reservoir(args, file, options)
        return water, steps.labels
    energy, steps = _battery(args, file)
    return energy, steps.labels
