"""From flags and files to the arguments of `LotSizing`."""

import argparse
import os

import numpy as np

from fastdyn.cli import console
from fastdyn.cli.options import files
from fastdyn.cli.options.types import Share
from fastdyn.core.errors import InputError
from fastdyn.core.wording import count, flag_of
from fastdyn.lotsizing import costs
from fastdyn.lotsizing.fields import ITEM_FIELDS
from fastdyn.lotsizing.problem import LotSizing
from fastdyn.tables.formats.detect import naming
from fastdyn.tables.notes import Remark
from fastdyn.tables.readers.items import HOLDING_SHARE
from fastdyn.tables.readers.period_values import read_cost, read_series
from fastdyn.tables.readers.planning_input import PlanningInput
from fastdyn.tables.readers.receipts import OrdersFile
from fastdyn.tables.writers import atomic


def check(args: argparse.Namespace) -> None:
    """Flags that do not go together."""
    if args.resources is None:
        return
    if args.capacity is not None:
        raise InputError(
            "--capacity is the short form for one resource; leave it out, "
            "and list that resource in --resources"
        )
    for name in ("unit_time", "setup_time"):
        if getattr(args, name) is not None:
            raise InputError(
                f"{flag_of(name)} goes with --capacity; with --resources, give the times in --routing"
            )


def shared(args: argparse.Namespace, table: PlanningInput) -> dict[str, object]:
    """The arguments that flags give for all products."""
    found: dict[str, object] = {
        name: flag for name in ITEM_FIELDS if (flag := getattr(args, name)) is not None
    }
    for name in ("setup", "holding", "unit"):
        if isinstance(path := found.get(name), str):
            del found[name]
            found |= _cost_file(name, path, args, table)
    if isinstance(args.holding, Share):
        del found["holding"]
        found[HOLDING_SHARE] = args.holding.fraction
    if isinstance(yearly := args.yearly_holding, Share):
        found[HOLDING_SHARE] = share = table.holding_from_yearly(yearly.fraction)
        console.note(Remark(f"--yearly-holding {100 * yearly.fraction:g}% is {100 * share:.6g}% a period"))
    elif yearly is not None:
        found["holding"] = table.holding_from_yearly(yearly)
        console.note(Remark(f"--yearly-holding {yearly:g} is {found['holding']:.6g} a period"))
    if args.capacity is None and (
        idle := [name for name in ("unit_time", "setup_time") if name in table.values]
    ):
        left = f"left out {' and '.join(idle)}"
        if args.routing is None:
            console.note(Remark(f"{left}, as there is no --capacity"))
        else:
            is_same = os.path.normpath(args.routing) == os.path.normpath(args.items or args.file)
            note = f"{left} of the items, as the times are from --routing; list them there if they count"
            console.note(Remark(note) if is_same else note)
    known = {name.replace(HOLDING_SHARE, "holding") for name in (*found, *table.values, *table.costs)}
    _require_costs(args, [name for name in ("setup", "holding") if name not in known])
    for name in ("capacity", "overtime"):
        if getattr(args, name) is not None:
            found[name] = _by_period(name, args, table)
    if args.cost is not None:
        found["cost"] = getattr(costs, args.cost.family)(*args.cost.arguments)
    return found | {name: True for name in ("best_effort", "final_backlog") if getattr(args, name)}


def whole(args: argparse.Namespace, table: PlanningInput) -> LotSizing:
    given, notes = shared(args, table), list[str]()
    for name, values in (table.in_use(given) | table.costs).items():
        if name in given and name in ITEM_FIELDS and not np.isnan(values).any():
            console.note(Remark(f"{flag_of(name)} is not used, as every product has its own"))
    problem = table.problem(given, notes)
    console.note(*notes)
    return problem


def _refuse_as_output(path: str, args: argparse.Namespace) -> None:
    """A run in batches has checked its output only against the tables that it reads itself."""
    if args.output and os.path.isfile(os.path.expanduser(args.output)):
        atomic.check_targets({"-o": args.output}, [path])


def _cost_file(name: str, path: str, args: argparse.Namespace, table: PlanningInput) -> dict[str, np.ndarray]:
    notes: list[str] = []
    _refuse_as_output(path, args)
    with naming(path):
        found = read_cost(path, name, table.timeline, table.periods_per_year, files.options(args), notes)
    console.note(*notes)
    return found


def _require_costs(args: argparse.Namespace, absent: list[str]) -> None:
    """A forgotten cost would count as zero and give a plan that looks fine and is not."""
    if absent == ["setup"] and args.cost is not None:
        console.note("there is no --setup, so a lot costs only what --cost and --unit say")
    elif absent:
        wanted = " ".join(f"--{name} COST" for name in absent)
        column = f"--column {absent[0]}=NAME"
        own = f"name its column with {column}" if args.items else "each product's own with --items FILE"
        raise InputError(
            f"there is no {' or '.join(absent)} cost; give {wanted} (0 if there is none), or {own}"
            + ("" if args.items else " or --column FIELD=NAME")
        )


def _by_period(name: str, args: argparse.Namespace, table: PlanningInput) -> object:
    given, periods = getattr(args, name), table.periods
    if isinstance(given, str):
        notes: list[str] = []
        _refuse_as_output(given, args)
        with naming(given):
            values = read_series(given, name, table.timeline, files.options(args), notes)
        console.note(*notes)
        return values
    if isinstance(given, list) and len(given) != len(periods):
        raise InputError(
            f"--{name} lists {len(given):,} values for {count(len(periods), 'period')} ({periods[0]} to "
            f"{periods[-1]}); give one for each, or a single number written like 1200.5"
        )
    return given


def start(args: argparse.Namespace, table: PlanningInput) -> np.ndarray | None:
    if args.start is None:
        return None
    notes: list[str] = []
    with naming(args.start), console.working(f"reading {args.start}"):
        lots = OrdersFile(args.start, files.options(args), start=True).read(
            table.products, table.timeline, notes
        )
    console.note(*notes, *_counted_twice(lots, args.freeze or 0, table))
    return lots


def _counted_twice(lots: np.ndarray, frozen: int, table: PlanningInput) -> list[str]:
    """An order that was placed from the last plan is by now among the open orders too."""
    if table.receipts is None:
        return []
    kept = lots[:, :frozen]
    if not len(same := np.argwhere((kept > 0) & (kept == table.receipts[:, :frozen]))):
        return []
    product, period = same[0]
    return [
        f"a receipt matches {count(len(same), 'frozen lot')}, first of {table.products[product]} in "
        f"{table.periods[period]}; both arrive, so take an order that is frozen out of --receipts"
    ]
