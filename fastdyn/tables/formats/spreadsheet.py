"""Sheets of xlsx, xls and ods workbooks as grids."""

import datetime
import io
import zipfile
import zlib
from collections.abc import Callable, Collection, Sequence
from functools import partial
from xml.etree.ElementTree import ParseError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fastdyn.core.wording import argument, count, listing
from fastdyn.tables import arrow, limits
from fastdyn.tables.arrow import Column
from fastdyn.tables.errors import TableError
from fastdyn.tables.formats import percent_cells, spreadsheet_scan
from fastdyn.tables.formats.grid import SAMPLE_ROWS, UNCALCULATED, Body, Grid, letters
from fastdyn.tables.notes import Remark

_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    KeyError,
    OSError,
    RuntimeError,
    EOFError,
)
_OUR_SHEETS = ["lots", "stock", "summary"]


class SheetGrid(Grid):
    in_percent: Callable[[int], list[int]] | None = None

    def __init__(self, rows: Sequence[Sequence[object]], scan: spreadsheet_scan.Scan | None = None) -> None:
        self._scan = scan = scan or spreadsheet_scan.Scan()
        self.notes, self.epoch = list(scan.notes), scan.epoch
        self.rows = rows
        self.sample = [[_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]

    def deepen(self, rows: int) -> None:
        self.sample += [
            [_text(cell) for cell in row] for row in self.rows[len(self.sample) : rows + SAMPLE_ROWS]
        ]

    def hidden(self, start: int, columns: Collection[int]) -> list[str]:
        rows, scan = self.rows, self._scan
        unseen = (
            row for run in scan.hidden_rows for row in range(max(run.start, start), min(run.stop, len(rows)))
        )
        found = {
            "row": [str(row + 1) for row in unseen if any(rows[row][at] != "" for at in columns)],
            "column": [
                letters(at) for at in sorted(columns) if any(at in run for run in scan.hidden_columns)
            ],
        }
        return [
            f"warning: read {count(len(places), f'hidden {noun}')} ({listing(places)}) like the others; "
            "delete what should not count"
            for noun, places in found.items()
            if places
        ]

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> Body:
        rows = self.rows[start:]
        columns = {at: _numbers([row[at] for row in rows]) for at in numbers}
        columns |= {at: arrow.from_texts(_text(row[at]) for row in rows) for at in texts}
        return Body(columns, len(rows), start + 1, in_percent=self.in_percent)


def open_sheet(
    data: bytes,
    wanted: str | None,
    suits: Callable[[Grid], int],
    option: str | None,
    called: Callable[[str], bool],
) -> Grid:
    """`option` is the one that names a sheet, if there is any for this file."""
    flag = option and argument(option, "NAME")
    try:
        spreadsheet_scan.check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is None:
            name, grid, is_meant = _choose(book, data, suits, called, flag)
        else:
            name = _named(book.sheet_names, str(wanted), str(flag))
            grid, is_meant = _load(book, data, name), True
    except BaseException as error:
        # Some damage makes calamine panic, which Python sees as a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise TableError(
            f"cannot be opened as a workbook ({error})", "save it again as xlsx, with no password"
        ) from None
    grid.other_sheets = others = [other for other in book.sheet_names if other != name]
    if others and wanted is not None:
        grid.notes.append(Remark(f"read sheet {name}"))
    elif others:
        hint = f" ({flag} picks another)" if flag else ""
        said = f"read sheet {name}; left out {listing(others)}{hint}"
        grid.notes.append(Remark(said) if is_meant else said)
    return grid


def _named(names: list[str], wanted: str, flag: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise TableError(f"no sheet is called {wanted!r}", f"give {flag}, one of {listing(names, 20)}")


def _choose(
    book: CalamineWorkbook,
    data: bytes,
    suits: Callable[[Grid], int],
    called: Callable[[str], bool],
    flag: str | None,
) -> tuple[str, Grid, bool]:
    """The sheet's name, its cells, and whether no other could have been meant."""
    shown = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if shown[:3] == _OUR_SHEETS and suits(ours := _load(book, data, shown[0])):
        return shown[0], ours, True  # a plan, whose other sheets are large
    if len(named := list(filter(called, shown))) == 1:
        return named[0], _load(book, data, named[0]), True
    filled, best = list[str](), 1
    suited: dict[str, Grid] = {}
    for name in shown:
        grid = _load(book, data, name)
        if grid.rows:
            filled.append(name)
            last = name, grid
            if len(shown) > 1 and (rank := suits(grid)) >= best:
                # Two of a rank are enough to know that it is a tie.
                suited = {name: grid} | (dict([suited.popitem()]) if suited and rank == best else {})
                best = rank
    if not filled:
        raise TableError("the workbook is empty", "check that it is the right file")
    if len(filled) > 1 and len(suited) != 1:
        remedy = f"give {flag}," if flag else "save as a file of its own"
        raise TableError("it is unclear which sheet to read", f"{remedy} one of {listing(shown, 20)}")
    return *(suited.popitem() if suited else last), len(filled) == 1


def _load(book: CalamineWorkbook, data: bytes, name: str) -> SheetGrid:
    scan = spreadsheet_scan.scan(data, name, book.sheet_names.index(name))
    sheet = book.get_sheet_by_name(name)
    if sheet.end is None and UNCALCULATED not in scan.cells.values():
        return SheetGrid([])
    # Cells with no value lie outside calamine's rectangle if they are at its edge.
    # In xls an error is found by a pattern, which other bytes may match by chance.
    sure = [place for place, text in scan.cells.items() if text == UNCALCULATED or data[:2] == b"PK"]
    height, width = (max(ends) + 1 for ends in zip(sheet.end or (0, 0), *sure, strict=True))
    limits.check(height * width, limits.SHEET_CELLS, "cells", "save it as CSV")
    rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
    if scan.cells:
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in scan.cells.items():
        if row < height and column < width and (rows[row][column] == "" or text == UNCALCULATED):
            rows[row][column] = text
    grid = SheetGrid(rows, scan)
    grid.sheet, grid.in_percent = name, partial(percent_cells.rows, data, name)
    return grid


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return str(cell).strip(arrow.SPACE)


def _numbers(cells: list[object]) -> Column:
    if all(type(cell) in (float, int) or cell == "" for cell in cells):
        values = arrow.from_numpy(np.array([np.nan if cell == "" else cell for cell in cells], float))
        return pc.if_else(pc.is_nan(values), _NULL, values)
    # An exponent keeps a true 1.234 apart from typed text, whose point may mark thousands.
    return arrow.from_texts(f"{cell:.17e}" if type(cell) is float else _text(cell) for cell in cells)


_NULL = pa.nulls(1, pa.float64())[0]
