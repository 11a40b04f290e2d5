"""`fd.plan_in_batches`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdyn.core.checks import as_floats, position, real_number, true_or_false, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.labels import labelled
from fastdyn.core.result import Result, Status
from fastdyn.core.solve import check_method, check_options
from fastdyn.core.threads import MOST_THREADS
from fastdyn.lotsizing.axes import Axes
from fastdyn.lotsizing.costs import Log, Power, Tiers
from fastdyn.lotsizing.fields import FIELDS, Varies
from fastdyn.lotsizing.inputs.families import Family
from fastdyn.lotsizing.inputs.resources import Resource
from fastdyn.lotsizing.methods import METHODS, OPTIONS
from fastdyn.lotsizing.problem import LotSizing
from fastdyn.streaming.exceptions import as_frame
from fastdyn.streaming.prepare import prepare
from fastdyn.streaming.run import Outcome
from fastdyn.streaming.settings import Settings
from fastdyn.tables.notes import for_library, warnings_in
from fastdyn.tables.options import FACTORY_TABLES, ITEM_FIELDS, Options
from fastdyn.tables.readers.demand import read_demand, several
from fastdyn.tables.readers.items import HOLDING_SHARE
from fastdyn.tables.readers.shares import share_in

if TYPE_CHECKING:
    import pandas as pd
    from dask.dataframe import DataFrame
    from distributed import Client

Path = str | os.PathLike[str]

_ARGUMENTS = [
    name for name in signature(LotSizing).parameters if name not in ("demand", "receipts", *FACTORY_TABLES)
]
_ARGUMENTS += ["yearly_holding"]
_READING = [own.name for own in fields(Options) if own.name in signature(read_demand).parameters]
_READING += ["columns", "periods_per_year", "items_sheet", "receipts_sheet", "costs_sheet"]
_READING += [*(f"{name}_sheet" for name in FACTORY_TABLES), "time_unit", "capacity_unit", "working_days"]
_SWITCHES = ("best_effort", "final_backlog")
_SOLVING = ["tol", "max_iter", *OPTIONS]


class BatchResult(Result):
    """Adds to `Result`:

    figures: the totals, as `fastdyn plan --json` prints them.
    notes: what was understood and what was left out.
    output: where the lots are, or None.
    exceptions: as in `LotSizingResult`; with `by`, each key has a column, as in the plan file.
    """

    _exceptions = None

    def __init__(self, outcome: Outcome, output: str | None) -> None:
        self.figures = own = outcome.figures
        super().__init__(
            Status(own["status"]),
            own["objective"],
            own["bound"],
            own["method"],
            own["iterations"],
            outcome.history,
            own["message"],
        )
        own["message"], own["warnings"] = self.message, for_library(warnings_in(outcome.notes))
        self.notes, self.output = for_library(outcome.notes), output if outcome.written else None
        self._exceptions = outcome.exceptions

    @cached_property
    def exceptions(self) -> "pd.DataFrame":
        return as_frame(self._exceptions)

    def to_frame(self) -> "pd.DataFrame":
        """The lots, read back whole from a Parquet output."""
        import pandas as pd

        if self.output is None or self.output.lower().endswith((".csv", ".tsv")):
            raise InputError(
                "to_frame reads the lots back from the output. Give a Parquet file or a folder for it."
            )
        return pd.read_parquet(self.output)


def _path(name: str, value: object) -> str | None:
    if value is not None and not isinstance(value, str | os.PathLike):
        more = ", or a Dask DataFrame. A table in memory goes to fd.LotSizing" * (name == "demand")
        raise InputError(f"{name} is a {type(value).__name__}. Give a path{more}.")
    return None if value is None else os.fspath(value)


def _in_memory(factory: Mapping[str, object], reading: Mapping[str, object]) -> bool:
    """Whether these tables are objects, and not files."""
    files = [name for name, own in factory.items() if isinstance(own, str | os.PathLike) or name == "routing"]
    if not (objects := [name for name in factory if name not in files]):
        return False
    if files or reading.get("by"):
        raise InputError(
            f"With {files[0] if files else 'by'}, {objects[0]} must be a file too. Give its path."
        )
    return True


def _for_all(name: str, value: object, periods: Axes) -> object:
    """A batch does not know its place in the catalogue, so nothing may be given by product."""
    if name == "cost":
        return _cost_for_all(value, periods)
    by_period = name not in FIELDS or FIELDS[name].varies is not Varies.BY_PRODUCT
    if by_period and _has_labels(value):
        return periods.along(1, name, value, name in FIELDS and FIELDS[name].may_be_infinite).ravel()
    array = as_floats(name, value, position)
    if array.ndim > by_period:
        raise InputError(
            f"{name} has shape {array.shape}. Give a number{', one a period' * by_period}, "
            "or the name of a column."
        )
    return array if array.ndim else float(array)


def _has_labels(value: object) -> bool:
    """pandas's own row numbers are positions."""
    given = labelled("", value)
    return given is not None and any(
        own is not None and list(own) != list(range(len(own))) for own in given.labels
    )


def _cost_for_all(cost: object, periods: Axes) -> object:
    def checked(part: object) -> object:
        aligned = _for_all("cost's parameter", part, periods)
        return aligned if _has_labels(part) else part  # as given, which is what a stored folder knows

    if not isinstance(cost, Power | Log | Tiers):
        raise InputError("In batches, cost is one of fd.costs: a function would not know its product.")
    tiered = isinstance(cost, Tiers)
    parts: list[Any] = [list(map(checked, own)) if tiered else checked(own) for own in vars(cost).values()]
    return type(cost)(*parts)


def plan_in_batches(
    demand: "Path | DataFrame",
    output: Path | None = None,
    *,
    client: "Client | None" = None,
    batch_size: int | None = None,
    items: Path | None = None,
    receipts: Path | None = None,
    start: Path | None = None,
    costs: Path | None = None,
    bom: object = None,
    routing: Path | None = None,
    resources: Path | Iterable[Resource] | None = None,
    families: Path | Iterable[Family] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    **arguments: Any,
) -> BatchResult:
    """Plan a catalogue of any size, a batch of products at a time, and write the lots as they are found.

    demand: a Parquet file, a folder of them, a CSV file, or a Dask DataFrame; one row a product.
    output: a .parquet, .csv or .tsv file, or a folder, in which a run that was cut short resumes.
    client: a `distributed.Client`, whose workers then read and write the parts.
    batch_size: in products. By default about two million cells.
    items, receipts, start, costs: the paths of such tables as `fastdyn plan` takes.
    bom, routing, resources, families: likewise; or, with no routing, what `LotSizing` takes, by label.
    method, time_limit, threads: as in `solve`. The limit is for the search of the whole run.

    The other arguments are those of `LotSizing`, each a number, one value a period, or the name of a
    column of the demand or the items; tol, max_iter, freeze, seed and max_states; and those of `read_demand`.
    holding may be a share of the unit cost, such as "0.5%", and yearly_holding may take its place.
    """
    if unknown := arguments.keys() - {*_ARGUMENTS, *_READING, *_SOLVING}:
        known = ", ".join(_ARGUMENTS + _SOLVING + _READING)
        raise InputError(f"There is no argument {min(unknown)!r}. Use one of: {known}.")
    if client is not None and not hasattr(client, "gather"):
        raise InputError(f"client is {client!r:.60}. Give a distributed.Client.")
    given = {name: value for name, value in arguments.items() if value is not None}
    # One that is off is left out, so that a folder from before there was such a switch resumes.
    switches = {name: True for name in _SWITCHES if true_or_false(name, given.pop(name, False))}
    reading: dict[str, Any] = {
        name: several(own) if name in ("blank", "skip", "keep") else own
        for name, own in given.items()
        if name in _READING
    }
    if {"holding", "yearly_holding"} <= given.keys():
        raise InputError("holding is given twice. Keep either holding or yearly_holding.")
    texts = {name: own for name, own in given.items() if name in ITEM_FIELDS and isinstance(own, str)}
    shares = {name: share_in(own) for name, own in texts.items() if name.endswith("holding")}
    named = {name: own for name, own in texts.items() if shares.get(name) is None}
    solving = {
        name: real_number(name, own) if name == "tol" else whole_number(name, own, name == "max_iter")
        for name, own in given.items()
        if name in _SOLVING
    }
    check_method("LotSizing", method, METHODS)
    factory = {
        name: own
        for name, own in zip(FACTORY_TABLES, (bom, routing, resources, families), strict=True)
        if own is not None
    }
    in_memory = _in_memory(factory, reading)
    likely = (
        method
        if method != "auto"
        else "factory"
        if factory
        else "lagrangian"
        if "capacity" in given
        else "stock_levels"
    )
    check_options(likely, solving.keys() & OPTIONS, METHODS[likely].options)
    time_limit = None if time_limit is None else real_number("time_limit", time_limit)
    if not hasattr(demand, "to_delayed"):
        demand = _path("demand", np.nan if demand is None else demand)
    place, earlier = _path("output", output), _path("start", start)
    threads = None if threads is None else whole_number("threads", threads, 1, MOST_THREADS)
    columns = dict(reading.get("columns", {})) | named
    reading["columns"] = {field: name for field, name in columns.items() if "." not in str(field)}
    reading["factory_columns"] = {field: name for field, name in columns.items() if "." in str(field)}
    try:
        paths = {"items": items, "receipts": receipts, "costs": costs}
        reading |= {name: _path(name, path) for name, path in paths.items()}
        reading |= {} if in_memory else {name: _path(name, path) for name, path in factory.items()}
        options = Options(**reading, shared_capacity="families" in reading and "capacity" in given)
        with prepare(
            demand, place, "output", options, earlier, batch_size, client, True, time_limit
        ) as prepared:
            periods = Axes.of_periods(prepared.planner.timeline.labels)
            if in_memory:
                from fastdyn.streaming.input.given_factory import GivenFactory

                prepared.planner.factory = GivenFactory(
                    factory, prepared.planner.timeline.labels, "capacity" in given
                )
            shared = {
                name: _for_all(name, shares.get(name, own), periods)
                for name, own in given.items()
                if name in _ARGUMENTS and name not in named
            }
            for name in shared.keys() & {"holding", "yearly_holding"}:
                holding: Any = shared.pop(name)
                if name == "yearly_holding":
                    holding = prepared.planner.outline.holding_from_yearly(holding)
                shared[HOLDING_SHARE if name in shares else "holding"] = holding
            return BatchResult(
                prepared.run(Settings(shared | switches, method, solving, time_limit), threads, bool), place
            )
    except InputError as error:  # its subclasses are not public
        raise InputError(error.words) from None
