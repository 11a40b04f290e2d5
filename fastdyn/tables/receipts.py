"""Open orders, or an earlier plan, aligned to the demand's products and periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastdyn.core.errors import InputError
from fastdyn.tables import names
from fastdyn.tables.dates import BadLabel
from fastdyn.tables.grid import Grid, count, listing
from fastdyn.tables.header import Header, find_header
from fastdyn.tables.items import align
from fastdyn.tables.layout import Layout, choose_layout
from fastdyn.tables.options import Options, Source
from fastdyn.tables.quantities import misplaced, time_labels
from fastdyn.tables.rows import data_rows
from fastdyn.tables.source import open_grid
from fastdyn.tables.table import Table
from fastdyn.tables.timeline import Timeline


def read_receipts(
    source: Source, products: Sequence[str], timeline: Timeline, options: Options, notes: list[str]
) -> np.ndarray:
    """The quantity that arrives, by product and period."""
    options = options.for_other_file(options.receipts_sheet)
    grid = open_grid(source, options, _is_plan, "--receipts-sheet")
    receipts = np.zeros((len(products), len(timeline.labels)))
    header = find_header(grid, None) if any(map(any, grid.sample)) else None
    if header is None or not header.sample:
        notes.append("receipts: none are listed")
        return receipts
    layout = _layout(header, options, len(products))
    labelled = [*([] if layout.product is None else [layout.product]), *layout.time.values()]
    table = Table(grid, header, options, labelled, layout.numbers)
    table.time = list(layout.time.values())
    values = table.numbers(layout.numbers)
    rows = data_rows(table, labelled, values, layout.numbers)
    quantities = _quantities(table, values[rows], rows, layout.numbers[0])
    owners = np.zeros(len(rows), np.int64)
    if layout.product is not None:
        codes, labels = table.labels(layout.product, rows)
        owners = align(labels, products, table.notes)[codes]
    places = _periods(table, layout, rows, timeline)
    used = (owners >= 0) & (places >= 0)
    np.add.at(receipts, (owners[used], places[used]), quantities[used])
    total = (
        f"{count(int(used.sum()), 'line')} of {header.name(layout.numbers[0])}, {receipts.sum():,.10g} in all"
    )
    notes += [f"receipts: {note}" for note in [total, *table.notes]]
    return receipts


def _plan_columns(header: Header) -> list[int]:
    cells = [names.key(cell) for cell in header.cells]
    return [cells.index(name) for name in ("product", "period", "quantity") if name in cells]


def _is_plan(grid: Grid) -> bool:
    try:
        return len(_plan_columns(find_header(grid, None))) == 3
    except InputError:
        return False


def _layout(header: Header, options: Options, products: int) -> Layout:
    if len(found := _plan_columns(header)) == 3:
        return Layout("long", found[2:], found[0], {"index": found[1]})
    remedy = "call its columns product, period and quantity"
    # An open order also carries the date on which it was placed; what counts is when it arrives.
    arrival = {"due", "delivery", "arrival", "eta", "receipt", "expected", "liefertermin", "lieferdatum"}
    due = [
        cell for cell in header.cells if arrival & set(names.words(cell)) and not names.quantity_rank(cell)
    ]
    try:
        layout = choose_layout(
            header, replace(options, layout="long", period_column=due[0] if len(due) == 1 else None)
        )
    except InputError as error:
        raise InputError(f"{str(error).split(';')[0]}; {remedy}") from None
    if layout.product is None and products > 1:
        raise InputError(f"it has no column of products; {remedy}")
    return layout


def _quantities(table: Table, values: np.ndarray, rows: np.ndarray, column: int) -> np.ndarray:
    table.refuse_unreadable(values, rows, [column])
    if (values < 0).any():
        where = table.place(int(rows[(values < 0).argmax()]), column)
        raise InputError(f"{where}: a receipt cannot be negative; correct it or delete the row")
    if blanks := int(np.isnan(values).sum()):
        table.notes.append(f"{count(blanks, 'blank cell')} taken as zero")
    return np.nan_to_num(values[:, 0])


def _periods(table: Table, layout: Layout, rows: np.ndarray, timeline: Timeline) -> np.ndarray:
    codes, labels = time_labels(table, layout.time, rows)
    try:
        places = timeline.locate(labels, table.options.date_order, table.notes)
    except BadLabel as error:
        column = list(layout.time.values())[-1]
        raise misplaced(table, column, rows[codes == labels.index(error.label)], error, "") from None
    if outside := [labels[at] for at in np.flatnonzero(places < 0)]:
        lines = count(int((places[codes] < 0).sum()), "line")
        table.notes.append(
            f"left out {lines} outside the horizon ({listing(outside, 4)}); "
            "what has arrived before it belongs in the initial stock"
        )
    return places[codes]
