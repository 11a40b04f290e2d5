"""The flags of `fastdyn storage`. Light enough for `--help` to import."""

from fastdyn.cli.options import common, files
from fastdyn.cli.options.types import limit, number

_STORAGE = """\
Schedule a battery against a column of prices, for the most profit; one behind a
meter, for the least bill; or a reservoir against inflow and demand, for the least
shortage. The file has one row a step. A COLUMN is given by its name, a part of its
name, or its letter. Behind a meter, the price and each SERIES may be a COLUMN, a
number, or another FILE or FILE:COLUMN, which is matched by its stamps."""

_STORAGE_EXAMPLES = f"""\
examples:
  a battery of 2 MWh and 1 MW that returns 90 % of what it takes
    fastdyn storage prices.csv --price Germany --capacity 2 --rate 1 --efficiency 0.9 \\
        -o schedule.csv --plot schedule.png
  the battery that pays best beside a load and solar panels, under a peak charge
    fastdyn storage meter.csv --load site --generation solar --price tariff.csv \\
        --export-price 0.04 --peak-charge 18 --capacity-cost 30 --rate-cost 40 --cyclic
  a reservoir, with a year's daily demand in a file of its own
    fastdyn storage river.csv --inflow inflow --loss evap --demand demand.txt --capacity 975

{common.EXIT_CODES}"""


def add_command(commands: common.Commands) -> None:
    purpose = "schedule a battery or a reservoir"
    parser = common.command(commands, "storage", purpose, "FILE [flags]", _STORAGE, _STORAGE_EXAMPLES)
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, xls, ods or Parquet; - for standard input"
    )
    add = parser.add_argument_group("the store").add_argument
    add("--capacity", metavar="LEVEL", type=number, help="the highest level; needed unless it has a cost")
    add("--minimum", metavar="LEVEL", type=number, default=0.0, help="the lowest level (default: 0)")
    add("--opening", metavar="LEVEL", type=number, help="default: a battery is empty, a reservoir half full")
    add("--closing", metavar="LEVEL", type=number, default=0.0, help="the least level at the end")
    add("--cyclic", action="store_true", help="end at the opening level, and choose the best one")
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
    add = parser.add_argument_group(
        "a battery's size, chosen up to --capacity and --rate if given"
    ).add_argument
    add("--capacity-cost", metavar="COST", type=number, help="of a unit of capacity for a year")
    add("--rate-cost", metavar="COST", type=number, help="of a unit of power for a year")
    add = parser.add_argument_group("a battery behind a meter").add_argument
    add("--load", metavar="SERIES", help="what the site uses")
    add("--generation", metavar="SERIES", help="what it can generate; it is curtailed where that pays")
    add("--export-price", metavar="SERIES", help="what a unit fed into the grid earns (default: 0)")
    add("--export-limit", metavar="POWER", type=limit, help="the most that may be fed in")
    add(
        "--peak-charge", metavar="COST", type=number, help="on a unit of each calendar month's highest import"
    )
    add(
        "--readings",
        choices=("power", "energy"),
        help="what load and generation are (default: as their units say, or power)",
    )
    add("--stamps", choices=("start", "end"), help="which end of its step a stamp of the main file marks")
    add("--time-zone", metavar="NAME", help="the site's, such as Europe/Berlin, for files in UTC")
    add = parser.add_argument_group("a reservoir").add_argument
    add("--inflow", metavar="COLUMN", help="what flows in during a step")
    add("--demand", metavar="COLUMN", help="what is wanted in a step; also a number, or a file of values")
    add("--loss", metavar="COLUMN", help="what evaporates or leaks in a step; also a number")
    add("--squared", action="store_true", help="minimise squared shortages, which spreads a drought out")
    common.add_solver(parser)
    common.add_output(parser, "the schedule", "the schedule")
    group = parser.add_argument_group("how the file is written (worked out unless given)")
    files.add_table(group)
    files.add_where(group)
    files.add_spelling(group)
