"""Parquet as a grid whose first row holds the column names."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.parquet as pq

from fastdyn.core.errors import InputError
from fastdyn.tables import arrays, limits
from fastdyn.tables.arrays import Column
from fastdyn.tables.grid import SAMPLE_ROWS, Body, Grid, number_column


class ParquetGrid(Grid):
    decimal = "."
    has_names = True

    def __init__(self, data: bytes) -> None:
        self.notes = []
        try:
            file = pq.ParquetFile(pa.BufferReader(data))
            about = file.metadata
            limits.check(about.num_columns, limits.COLUMNS, "columns")
            limits.check(about.num_rows * about.num_columns, limits.CELLS, "cells")
            table = file.read()
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"the Parquet file is damaged ({error}); export it again") from None
        # pandas stores the row labels last, and they belong in front.
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda at: table.field(at).name not in index)
        self.table = table.select(order)
        names = ["" if name.startswith("__index_level_") else name for name in self.table.column_names]
        start = [_text(column).to_pylist() for column in self.table.slice(0, SAMPLE_ROWS).columns]
        self.sample = [[name.strip() for name in names], *map(list, zip(*start, strict=True))]

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> Body:
        table = self.table.slice(max(start - 1, 0))
        columns = {at: _number(table.column(at)) for at in numbers}
        columns |= {at: _text(table.column(at)) for at in texts}
        return Body(columns, len(table), max(start, 1))


def _number(column: Column) -> Column:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return number_column(column) if any(is_kind(column.type) for is_kind in kinds) else _text(column)


def _text(column: Column) -> Column:
    if isinstance(column.type, pa.BaseExtensionType) or pa.types.is_nested(column.type):
        return _unusual(column)
    try:
        if pa.types.is_floating(column.type):
            column = _whole_if_possible(column)
        return arrays.as_text(column)
    except pa.ArrowException:
        return _unusual(column)


def _whole_if_possible(column: Column) -> Column:
    """Long numeric codes would otherwise be written with an exponent."""
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column


def _unusual(column: Column) -> Column:
    if getattr(column.type, "extension_name", "") == "pandas.period":
        column = column.type.to_pandas_dtype().__from_arrow__(column)
        return arrays.from_texts(map(str, column))
    return arrays.from_texts("" if cell is None else str(cell) for cell in column.to_pylist())
