"""The flags of `fastdyn plan`. Light enough for `--help` to import."""

import argparse

from fastdyn.cli.options import common, files
from fastdyn.cli.options.types import (
    by_period,
    cost,
    holding_cost,
    limit,
    number,
    number_or_file,
    number_or_share,
    whole,
)

METHODS = (
    "auto",
    "wagner_whitin",
    "fast_wagner_whitin",
    "stock_levels",
    "gradient_projection",
    "lagrangian",
    "level_by_level",
    "factory",
)

_DESCRIPTION = """\
Find what to make or order of each product in each period, at the least total cost.
A cost or rule given as a flag applies to every product that has none of its own
in --items or --column. Numbers may be fractions, such as 1/3."""

_EPILOG = """\
examples:
  the cheapest plan, as a file and as a page to read
    fastdyn plan demand.csv --setup 120 --holding 0.4 -o plan.csv --report plan.html
  each product's own costs, stock on hand and pack size
    fastdyn plan demand.xlsx --items items.csv -o plan.xlsx
  order lines summed into weeks, with a quantity discount
    fastdyn plan orders.csv --period week --setup 80 --yearly-holding 5 \\
        --cost tiers:0=10,100=9,500=7
  one line of 80 hours a week, with overtime at 45 an hour
    fastdyn plan demand.csv --setup 120 --holding 0.4 --capacity 80 \\
        --unit-time 1/60 --setup-time 1.5 --overtime 45 --time-limit 10
  plan again, keeping the first two periods of the last plan
    fastdyn plan demand.csv --items items.csv --start plan.csv --freeze 2 -o new.csv
  a factory with components, several machines and delivery charges, from one workbook
    fastdyn plan plant.xlsx --all-sheets -o plan.xlsx
  a catalogue larger than memory, into a folder in which a broken run resumes
    fastdyn plan demand.parquet --setup 120 --holding 0.4 -o plan/

exit codes: 0 a usable plan, 1 none for some product, 2 bad input, 3 a plan with exceptions"""


def add_command(commands: common.Commands) -> None:
    usage = "FILE [--setup COST] [--holding COST] [--items FILE] [-o FILE] [more flags]"
    parser = common.command(
        commands, "plan", "the cheapest lots for a table of demand", usage, _DESCRIPTION, _EPILOG
    )
    _add_costs(parser.add_argument_group("costs"))
    _add_output(parser.add_argument_group("output"))
    _add_rules(parser.add_argument_group("stock and lot rules"))
    _add_capacity(parser.add_argument_group("capacity that all products share"))
    files.add_arguments(parser)
    _add_replanning(parser.add_argument_group("replanning"))
    _add_batches(parser.add_argument_group("large catalogues"))
    _add_solver(parser)


def _add_costs(group: argparse._ArgumentGroup) -> None:
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add(
        "--setup",
        metavar="COST",
        type=number_or_file,
        help="of each lot or order; or a file of periods and values",
    )
    either(
        "--holding",
        metavar="COST",
        type=holding_cost,
        help="of a unit in stock at a period's end; or a share of its cost, like 0.5%%, or a file",
    )
    either(
        "--yearly-holding",
        metavar="COST",
        type=number_or_share,
        help="of a unit in stock for a year; or a share, like 25%%",
    )
    add("--unit", metavar="COST", type=number_or_file, help="of each unit made or bought; or a file")
    add(
        "--cost",
        metavar="CURVE",
        type=cost,
        help="economies of scale, added to a lot of q units: power:30,0.5 is 30*q^0.5; log:30,10 is "
        "30*log(1+q/10); tiers:0=10,100=9 is 10 for each of the first 100 units and 9 for the rest",
    )
    add("--backlog", metavar="COST", type=limit, help="of a unit late by a period (default: none is late)")
    add("--final-backlog", action="store_true", help="let backlog remain after the last period")


def _add_output(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the lots as .csv, .tsv, .xlsx, .parquet or .json, or into FOLDER/",
    )
    add("--report", metavar="FILE", help="write a self-contained .html page")
    add("--exceptions", metavar="FILE", help="write the exceptions of --best-effort as a table")
    add("--json", action="store_true", help="print the summary as one JSON object")


def _add_rules(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--initial-stock", metavar="UNITS", type=number, help="on hand before the first period")
    add("--safety-stock", metavar="UNITS", type=number, help="the least closing stock")
    add("--max-stock", metavar="UNITS", type=limit, help="the most closing stock")
    add("--lead-time", metavar="PERIODS", type=whole, help="from a lot's release to its arrival")
    add("--min-lot", metavar="UNITS", type=number, help="the smallest lot")
    add("--max-lot", metavar="UNITS", type=limit, help="the largest lot")
    add("--lot-multiple", metavar="UNITS", type=number, help="the pack size")
    add(
        "--best-effort",
        action="store_true",
        help="where the rules cannot all hold, plan anyway with the least lateness, and list the exceptions",
    )


def _add_capacity(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--capacity",
        metavar="TIME",
        type=by_period,
        help="in each period: a number, a list like 40,40,32, or a file of periods and values",
    )
    add("--unit-time", metavar="TIME", type=number, help="that a unit takes (default: 1)")
    add("--setup-time", metavar="TIME", type=number, help="that a lot takes besides")
    add("--overtime", metavar="COST", type=by_period, help="of a unit of extra time: a number, list or file")


def _add_replanning(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--start", metavar="PLAN", help="an earlier plan, as -o wrote it; kept where it is still as good")
    add("--freeze", metavar="PERIODS", type=whole, help="keep its lots in this many first periods")


def _add_batches(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--batch-size",
        metavar="PRODUCTS",
        type=whole,
        help="plan so many at a time (default: if the file is large)",
    )
    add("--scheduler", metavar="ADDRESS", help="let the workers of this Dask cluster plan the batches")


def _add_solver(parser: argparse.ArgumentParser) -> None:
    add = common.add_solver(parser, METHODS)
    add("--threads", metavar="N", type=whole, help="at most this many (default: all processors)")
    add("--seed", metavar="N", type=whole, help="for the search under --capacity, or of a factory")
    add("--max-states", metavar="N", type=whole, help="the limit on a product's states under lot rules")
