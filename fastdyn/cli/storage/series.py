"""The series of a battery behind a meter. Each is a column of the main file, a number, or in another file."""

import argparse
import math
import os
import re
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from fastdyn.cli import console
from fastdyn.cli.storage import store
from fastdyn.core.errors import InputError
from fastdyn.core.wording import flag_of
from fastdyn.tables.formats.detect import naming
from fastdyn.tables.notes import Remark
from fastdyn.tables.options import Options
from fastdyn.tables.readers.clocked_series import ClockedFile, ClockedSeries, laid_on

FLOWS, PRICES = ("load", "generation"), ("price", "export_price")

_EXPORT = {"export", "feed", "feedin", "sell", "einspeisung", "injection"}
_NAMES = {
    "load": {"load", "consumption", "usage", "verbrauch", "last", "consommation", "consumo", "verbruik"},
    "generation": {"generation", "solar", "pv", "erzeugung"},
}
_UNIT = re.compile(r"(?i)(?<![a-z])([kmg]?)w(h?)(?![a-z])|(?<=[a-z])(?-i:([kKM])W(h?))(?![a-z])")
_CENTS = re.compile(r"(?i)(?:(?<![a-z])(?:ct|c|cents?|p|pence|rp|öre|øre)|¢)[ _]?(?:/|per|_)[ _]?[km]wh")
_WATTS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


class Series(NamedTuple):
    """A flow's values are powers."""

    values: np.ndarray
    prefix: str | None = None  # of the watts or watt-hours that its name speaks of
    in_cents: bool = False

    def scale_to(self, prefix: str) -> float:
        """How many of the other unit make one of its own."""
        return 1.0 if self.prefix is None else _WATTS[self.prefix] / _WATTS[prefix]


class _Elsewhere(NamedTuple):
    path: str
    column: str | None


def _elsewhere(text: str) -> _Elsewhere | None:
    cuts = [_Elsewhere(text[:k], text[k + 1 :]) for k, letter in enumerate(text) if letter == ":"]
    return next(
        (own for own in (_Elsewhere(text, None), *cuts) if os.path.isfile(os.path.expanduser(own.path))), None
    )


def paths(args: argparse.Namespace) -> list[str]:
    """The files that the flags may name."""
    return [own.path for field in FLOWS + PRICES if (own := _elsewhere(getattr(args, field) or ""))]


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def _zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--time-zone {name} is unknown; give one like Europe/Berlin or America/Chicago"
        ) from None


def _called(file: ClockedFile, field: str) -> list[int]:
    """The columns whose names say that they hold this."""
    prices, exports = file.called("price"), file.with_words(_EXPORT)
    if field in FLOWS:
        return [at for at in file.with_words(_NAMES[field]) if at not in prices]
    return [at for at in prices if (at in exports) == (field == "export_price")]


def _sources(args: argparse.Namespace, file: ClockedFile) -> dict[str, int | float | _Elsewhere]:
    """A column of the main file is an int. A series that is neither given nor called by its name is zero."""
    found: dict[str, int | float | _Elsewhere] = {}
    for field in FLOWS + PRICES:
        if (text := getattr(args, field)) is None:
            continue
        other = None if file.header.matching(text) else _elsewhere(text) or _number(text)
        if other is None and re.search(r"(?i)\.(csv|tsv|txt|xlsx?|ods|parquet)(:|$)", text):
            raise InputError(
                f"{flag_of(field)} {text} is neither a column nor an existing file; check the path"
            )
        found[field] = file.column(field.replace("_", "-"), text) if other is None else other
    for field in FLOWS + PRICES:
        if field in found:
            continue
        rivals = FLOWS if field == "price" else found  # one column may hold both prices
        taken = [own for other in rivals if isinstance(own := found[other], int)]
        free = [at for at in file.numeric if at not in taken]
        named = [at for at in _called(file, field) if at in free]
        needed = field == "price" or (field == "load" and args.generation is None)
        if len(named) == 1 and (needed or field != "generation" or file.called(field) == named):
            found[field] = named[0]
        elif needed and field == "load" and len(free) == 1 and free != _called(file, "price"):
            found[field] = free[0]
        elif needed:
            choices = f": {file.header.describe(named or free)}" if free else ""
            raise InputError(f"give {flag_of(field)} as a number, a file, or a column{choices}")
        else:
            found[field] = 0.0
            note = f"the {field.replace('_', ' ')} is taken as 0 ({flag_of(field)} sets it)"
            if named or field != "generation":
                console.note(
                    f"{note}, though there is {file.header.describe(named)}" if named else Remark(note)
                )
    columns = {field: own for field, own in found.items() if isinstance(own, int)}
    for field, at in columns.items():
        twins = [other for other in columns if other > field and columns[other] == at]
        if twins and {field, *twins} != set(PRICES):
            raise InputError(f"{flag_of(field)} and {flag_of(twins[0])} are one column; give each its own")
    return found


def _series(
    args: argparse.Namespace, field: str, name: str, values: np.ndarray, hours: float | np.ndarray
) -> Series:
    """`name` is the column's, which may state its unit."""
    unit = _UNIT.search(name)
    prefix = (unit[1] or unit[3] or "").lower() if unit else None
    if field in PRICES:
        return Series(values, prefix, bool(_CENTS.search(name)))
    stated = ("energy" if unit[2] or unit[4] else "power") if unit else None
    kind = args.readings or stated or "power"
    if np.any(hours != 1):
        note = f"the {field} is {'energy in each step' if kind == 'energy' else 'mean power'}"
        if args.readings:
            console.note(
                f"{note}, though it is called {name}" if stated not in (None, kind) else Remark(note)
            )
        else:
            console.note(
                Remark(note) if stated else f"{note}, as its name gives no unit (--readings sets that)"
            )
    if len(values) > 24 and (np.diff(values) >= 0).all() and len(np.unique(values)) > len(values) / 4:
        console.note(f"the {field} only ever rises; if it is a meter's running total, give its differences")
    return Series(values / hours if kind == "energy" else values, prefix)


def _from_file(
    args: argparse.Namespace,
    options: Options,
    field: str,
    source: _Elsewhere,
    main: ClockedSeries,
    hours: float | np.ndarray,
) -> Series:
    with naming(source.path):
        file, flag = (
            ClockedFile(source.path, options.for_other_file(None), beside=True),
            field.replace("_", "-"),
        )
        named = [] if source.column else _called(file, field) or (file.called("price") * (field in PRICES))
        at = named[0] if len(named) == 1 else file.column(flag, source.column, f"--{flag} FILE:COLUMN, with")
        own, name = file.read_clocked({field: at}, _zone(args.time_zone), None), file.header.name(at)
        if own.clock and main.clock:
            series = _series(args, field, name, own.values[field], np.diff(own.clock.elapsed))
            series = series._replace(values=laid_on(main.clock, own.clock, series.values, own.notes))
        elif len(own.labels) == len(main.labels):
            series = _series(args, field, name, own.values[field], hours)
            own.notes.append("its rows are matched by position, as not both files have dates")
        else:
            raise InputError(
                f"it has {len(own.labels):,} values; give {len(main.labels):,}, or dates in both files"
            )
    console.note(
        *((Remark if isinstance(note, Remark) else str)(f"{source.path}: {note}") for note in own.notes)
    )
    return series


def read(
    args: argparse.Namespace, options: Options
) -> tuple[dict[str, Series], ClockedSeries, float | np.ndarray]:
    """Each series on the steps of the main file, those steps, and their lengths."""
    zone = _zone(args.time_zone)
    with naming(args.file):
        file = ClockedFile(args.file, options)
        sources = _sources(args, file)
        columns = {field: own for field, own in sources.items() if isinstance(own, int)}
        if not columns:
            raise InputError("none of its columns is used; give one as --load, --generation or --price")
        steps = file.read_clocked(columns, zone, args.stamps)
    console.note(*steps.notes)
    hours, found = store.hours_of(args.step_hours, steps), {}
    for field, source in sources.items():
        if isinstance(source, _Elsewhere):
            found[field] = _from_file(args, options, field, source, steps, hours)
        elif isinstance(source, int):
            found[field] = _series(args, field, file.header.name(source), steps.values[field], hours)
        else:
            each = hours if field in FLOWS and args.readings == "energy" else 1.0
            found[field] = Series(np.full(len(steps.labels), source) / each)
    return found, steps, hours
