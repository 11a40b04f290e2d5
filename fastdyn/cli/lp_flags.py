"""The flags of `fastdyn lp` and `fastdyn storage`. Light enough for `--help` to import."""

import argparse
from importlib import import_module
from typing import Any

from fastdyn.cli import reading
from fastdyn.cli.values import limit, number, whole

_LP_EXAMPLES = """\
examples:
  fastdyn lp model.mps
  fastdyn lp model.mps.gz --tol 1e-6 -o solution.csv --json"""

_STORAGE = """\
Schedule a battery against a column of prices, for the most profit, or a reservoir
against inflow and demand, for the least shortage. The file has one row a step.
A COLUMN is given by its name, a part of its name, or its letter."""

_STORAGE_EXAMPLES = """\
examples:
  a battery of 2 MWh and 1 MW that returns 90 % of what it takes
    fastdyn storage prices.csv --price Germany --capacity 2 --rate 1 --efficiency 0.9 \\
        -o schedule.csv --plot schedule.png
  a reservoir, with a year's daily demand in a file of its own
    fastdyn storage river.csv --inflow inflow --loss evap --demand demand.txt --capacity 975"""


def _command(commands: Any, name: str, purpose: str, description: str, examples: str) -> Any:
    parser = commands.add_parser(
        name,
        help=purpose,
        usage="%(prog)s FILE [flags]",
        prog=f"fastdyn {name}",
        description=description,
        epilog=f"{examples}\n\nexit codes: 0 a usable answer, 1 none, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=lambda args: import_module(f"fastdyn.cli.{name}").run(args))
    return parser


def _add_shared(parser: argparse.ArgumentParser, content: str) -> Any:
    add = parser.add_argument_group("the solver").add_argument
    add("--tol", metavar="GAP", type=number, help="the relative gap that counts as optimal")
    add("--max-iter", metavar="N", type=whole, help="stop after so many iterations")
    add("--time-limit", metavar="SECONDS", type=limit, help="stop after this time")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help=f"{content} as .csv, .tsv, .xlsx, .parquet or .json")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    return add


def add_lp(commands: Any) -> None:
    purpose = "solve a linear program from an MPS file"
    parser = _command(
        commands, "lp", purpose, "Solve a linear program by an interior point method.", _LP_EXAMPLES
    )
    parser.add_argument(
        "file", metavar="FILE", help="free or fixed MPS, plain or gzipped; - for standard input"
    )
    parser.add_argument("--maximize", action="store_true", help="maximise, whatever the file says")
    parser.add_argument("--relax", action="store_true", help="drop the file's demands for whole numbers")
    _add_shared(parser, "each variable's value and reduced cost")


def add_storage(commands: Any) -> None:
    parser = _command(commands, "storage", "schedule a battery or a reservoir", _STORAGE, _STORAGE_EXAMPLES)
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, xls, ods or Parquet; - for standard input"
    )
    add = parser.add_argument_group("the store").add_argument
    add("--capacity", metavar="LEVEL", type=number, required=True, help="the highest level")
    add("--minimum", metavar="LEVEL", type=number, default=0.0, help="the lowest level (default: 0)")
    add("--opening", metavar="LEVEL", type=number, help="default: a battery is empty, a reservoir half full")
    add("--closing", metavar="LEVEL", type=number, default=0.0, help="the least level at the end")
    add(
        "--rate",
        metavar="FLOW",
        type=limit,
        help="a battery's power, or a reservoir's largest release a step",
    )
    add("--efficiency", metavar="SHARE", type=number, default=1.0, help="of a round trip, or of a release")
    add = parser.add_argument_group("a battery").add_argument
    add("--price", metavar="COLUMN", help="the price of a unit of energy")
    add("--charge-rate", metavar="POWER", type=number, help="in place of --rate, when charging")
    add("--discharge-rate", metavar="POWER", type=number, help="in place of --rate, when discharging")
    add("--step-hours", metavar="HOURS", type=number, help="a step's length (default: from the dates, or 1)")
    add = parser.add_argument_group("a reservoir").add_argument
    add("--inflow", metavar="COLUMN", help="what flows in during a step")
    add("--demand", metavar="COLUMN", help="what is wanted in a step; also a number, or a file of values")
    add("--loss", metavar="COLUMN", help="what evaporates or leaks in a step; also a number")
    add("--squared", action="store_true", help="minimise squared shortages, which spreads a drought out")
    add = _add_shared(parser, "the schedule")
    add("--plot", metavar="FILE", help="the schedule as a .png, .svg or .pdf figure")
    group = parser.add_argument_group("how the file is written (worked out unless given)")
    reading.add_table(group)
    reading.add_spelling(group)
