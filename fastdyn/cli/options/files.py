"""The flags that say how to read a planner's files. Nothing heavy is imported until a file is read."""

import argparse
import sys
from contextlib import nullcontext
from dataclasses import fields
from typing import TYPE_CHECKING

from fastdyn.cli import console
from fastdyn.core.errors import InputError
from fastdyn.tables.options import CHOICES, FACTORY_TABLES, ITEM_FIELDS, Options

if TYPE_CHECKING:
    from fastdyn.tables.readers.planning_input import PlanningInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demand file, as `args.file`, and every reading flag."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="demand as CSV, TSV, xlsx, xls, ods, Parquet or a folder of it; - for standard input",
    )
    _add_shape(parser.add_argument_group("the demand table (worked out from the file unless given)"))
    add_spelling(parser.add_argument_group("how the files are written (worked out unless given)"))
    _add_other_files(parser.add_argument_group("costs, rules and receipts for each product"))
    _add_factory(parser.add_argument_group("a whole factory (the tables may be sheets of one workbook)"))


def add_table(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header-row", metavar="N", type=int, help="the header's row, from 1; 0 if there is none")
    add("--period-column", metavar="NAME", help="the column of dates or periods")


def add_where(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        help="read only these rows, or with != only the others; repeatable",
    )


def _add_shape(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--layout", choices=CHOICES["layout"], help="products in rows, in columns, or long order lines")
    add_table(group)
    add("--product-column", metavar="NAME", help="the column of product codes, by name or letter")
    add("--quantity-column", metavar="NAME", help="the column of quantities in order lines")
    add("--periods", metavar="FIRST:LAST", help="the columns or periods to plan, such as W0:W51")
    add("--period", choices=CHOICES["period"], help="sum dates into periods of this length")
    add(
        "--returns",
        choices=CHOICES["returns"],
        help="set negative demand against that and later periods, or count it as zero (default: refuse it)",
    )
    add(
        "--today",
        metavar="DATE",
        help="where the horizon starts; earlier demand is due in the first period",
    )
    add(
        "--by",
        metavar="COLUMN",
        action="append",
        help="keep products apart by this column too, such as the plant; repeatable",
    )
    add_where(group)
    add("--skip", metavar="NAME", action="append", help="leave out this product or column; repeatable")
    add("--keep", metavar="NAME", action="append", help="keep a product named like a total; repeatable")


def add_spelling(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--separator", metavar="CHARACTER", help="what stands between the cells, such as ';' or tab")
    add("--decimal", metavar="MARK", choices=CHOICES["decimal"], help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--date-order", choices=CHOICES["date_order"], help="how to read a date like 01/02/03")
    add("--blank", metavar="TEXT", action="append", help="text that stands for an empty cell; repeatable")
    add("--pad-rows", action="store_true", help="take the cells missing from a short row as empty")


def _add_other_files(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--all-sheets",
        action="store_true",
        help="take the items, costs, receipts and a factory's tables from the demand's own workbook",
    )
    add("--items", metavar="FILE", help="a table of costs and rules, one row a product")
    add("--items-sheet", metavar="NAME", help="its sheet")
    add(
        "--column",
        metavar="FIELD=NAME",
        action="append",
        help="take a cost or rule from this column of the items file or, failing that, of the demand file, "
        f'as in setup="Order cost"; repeatable. Fields: {", ".join(ITEM_FIELDS)}; '
        "and for a factory's tables bom.parent, routing.unit_time and the like",
    )
    add("--costs", metavar="FILE", help="a table of setup, holding and unit costs that vary by period")
    add("--costs-sheet", metavar="NAME", help="its sheet")
    add("--periods-per-year", metavar="N", type=float, help="for yearly figures, if the dates do not tell")
    add("--receipts", metavar="FILE", help="open orders or an earlier plan: product, period, quantity")
    add("--receipts-sheet", metavar="NAME", help="its sheet")


def _add_factory(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    tables = (
        "a bill of materials: parent, component, quantity",
        "the times on each resource: product, resource, unit time, setup time",
        "the machines: resource, capacity, overtime cost",
        "joint setups or delivery charges: product, family, setup cost",
    )
    for name, about in zip(FACTORY_TABLES, tables, strict=True):
        add(f"--{name}", metavar="FILE", help=about)
        add(f"--{name}-sheet", metavar="NAME", help="its sheet")
    add(
        "--time-unit",
        metavar="UNIT",
        choices=CHOICES["time_unit"],
        help="of times that state none: hours, minutes or seconds",
    )
    add(
        "--capacity-unit",
        metavar="UNIT",
        choices=CHOICES["capacity_unit"],
        help="the same, of the resources' capacities",
    )
    add("--working-days", metavar="N", type=float, help="in a week, for capacities by the day")


def options(args: argparse.Namespace) -> Options:
    given = {field.name: getattr(args, field.name, None) for field in fields(Options)}
    columns = _mapping(getattr(args, "column", None) or [])
    given["columns"] = {field: name for field, name in columns.items() if "." not in field}
    given["factory_columns"] = {field: name for field, name in columns.items() if "." in field}
    given["shared_capacity"] = given["families"] is not None and args.capacity is not None
    return Options(**{name: value for name, value in given.items() if value is not None})


def read(args: argparse.Namespace) -> "PlanningInput":
    """Read the files, and say on stderr what was understood and what was left out."""
    from fastdyn.tables.readers.planning_input import read_planning_input

    typed = args.file == "-" and sys.stdin is not None and sys.stdin.isatty()  # a bar would erase the typing
    with nullcontext() if typed else console.working(f"reading {args.file}"):
        catalogue = read_planning_input(args.file, options(args))
    console.note(*catalogue.notes)
    return catalogue


def input_paths(args: argparse.Namespace) -> list[str]:
    """The files that no output may replace, with - for standard input."""
    names = ("file", "items", "receipts", "costs", *FACTORY_TABLES)
    return [path for name in names if (path := getattr(args, name)) is not None]


def _mapping(pairs: list[str]) -> dict[str, str]:
    mapping = {}
    for pair in pairs:
        field, _, name = pair.partition("=")
        field = field.strip().lower().replace("-", "_")
        if not name.strip():
            raise InputError(f'--column {pair} lacks a name; write it like --column setup="Order cost"')
        if field in mapping:
            raise InputError(f"--column gives {field} twice; keep one")
        mapping[field] = name.strip()
    return mapping
