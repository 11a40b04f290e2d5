"""From flags and files to the arguments of `LotSizing`."""

import argparse
from math import inf
from typing import Any

import numpy as np

from fastdyn.cli import console, reading
from fastdyn.core.errors import InputError
from fastdyn.lotsizing import costs
from fastdyn.lotsizing.axes import Labelled
from fastdyn.tables.catalogue import Catalogue
from fastdyn.tables.grid import count, listing
from fastdyn.tables.options import ITEM_FIELDS
from fastdyn.tables.source import naming

_FIELDS = [name for name in ITEM_FIELDS if name != "yearly_holding"]
_NEUTRAL = {"backlog": inf, "max_lot": inf, "max_stock": inf, "unit_time": 1.0}  # the others are 0
_TIMES = ("unit_time", "setup_time")


def arguments(args: argparse.Namespace, catalogue: Catalogue) -> dict[str, Any]:
    flags = {name: getattr(args, name) for name in _FIELDS}
    if args.yearly_holding is not None:
        flags["holding"] = catalogue.holding_from_yearly(args.yearly_holding)
        console.note(f"--yearly-holding {args.yearly_holding:g} is {flags['holding']:.6g} a period")
    own = dict(catalogue.values)
    if args.capacity is None and (idle := [name for name in _TIMES if own.pop(name, None) is not None]):
        console.note(f"left out {' and '.join(idle)}, as there is no --capacity")
    _require_costs(args, flags, own, catalogue.products)
    found: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
    for name, values in own.items():
        default = found.get(name, _NEUTRAL.get(name, 0.0))
        missing = np.isnan(values)
        if name in found and not missing.any():
            console.note(f"--{name.replace('_', '-')} is not used, as every product has its own")
        found[name] = np.where(missing, default, values)[:, None]
    for name in ("capacity", "overtime"):
        if getattr(args, name) is not None:
            found[name] = _by_period(name, args, catalogue)
    if args.cost is not None:
        found["cost"] = getattr(costs, args.cost.family)(*args.cost.arguments)
    if catalogue.receipts is not None:
        found["receipts"] = catalogue.receipts
    return {"demand": Labelled(catalogue.demand, catalogue.products, catalogue.periods), **found}


def _require_costs(
    args: argparse.Namespace, flags: dict[str, Any], own: dict[str, np.ndarray], products: list[str]
) -> None:
    """A forgotten cost would count as zero and give a plan that looks fine and is not."""
    absent = [name for name in ("setup", "holding") if flags[name] is None and name not in own]
    if absent == ["setup"] and args.cost is not None:
        console.note("there is no --setup, so a lot costs only what --cost and --unit say")
    elif absent:
        wanted = " ".join(f"--{name} COST" for name in absent)
        raise InputError(
            f"there is no {' or '.join(absent)} cost; give {wanted} (0 if there is none), "
            "or each product's own with --items FILE or --column FIELD=NAME"
        )
    for name in ("setup", "holding"):
        if flags[name] is None and name in own and len(blank := np.flatnonzero(np.isnan(own[name]))):
            raise InputError(
                f"there is no {name} cost for {count(len(blank), 'product')} "
                f"({listing([products[at] for at in blank])}); "
                f"fill it in, or give --{name} COST as the default"
            )


def _by_period(name: str, args: argparse.Namespace, catalogue: Catalogue) -> Any:
    given, periods = getattr(args, name), catalogue.periods
    if isinstance(given, str):
        from fastdyn.tables.series import read_series

        notes: list[str] = []
        with naming(given):
            values = read_series(given, name, catalogue.timeline, reading.options(args), notes)
        console.note(*notes)
        return values
    if isinstance(given, list) and len(given) != len(periods):
        raise InputError(
            f"--{name} lists {len(given):,} values for {count(len(periods), 'period')} ({periods[0]} to "
            f"{periods[-1]}); give one for each, or a single number written like 1200.5"
        )
    return given


def start(args: argparse.Namespace, catalogue: Catalogue) -> np.ndarray | None:
    if args.start is None:
        return None
    from fastdyn.tables.receipts import read_start

    notes: list[str] = []
    with naming(args.start), console.working(f"reading {args.start}"):
        lots = read_start(args.start, catalogue.products, catalogue.timeline, reading.options(args), notes)
    console.note(*notes)
    return lots
