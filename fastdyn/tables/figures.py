"""A table of labels and figures as a file, in the format that its extension names."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import pyarrow as pa

from fastdyn.core.errors import InputError
from fastdyn.tables import arrays, atomic, limits, lots

KINDS = (".csv", ".tsv", ".xlsx", ".parquet", ".json")


def extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def kind_of(flag: str, path: str, kinds: Sequence[str] = KINDS, advice: str = "") -> str:
    if (kind := extension(path)) not in kinds:
        raise InputError(
            f"{flag} {path}: the extension tells the format; use one of {', '.join(kinds)}{advice}"
        )
    return kind


def _write_text(file: BinaryIO, header: list[str], columns: list[Any], separator: str) -> None:
    texts = [lots.text_cells(columns[0]), *(lots.numerals(values + 0.0, 15) for values in columns[1:])]
    file.write(f"{separator.join(header)}\n".encode())
    rows = zip(*(column.to_pylist() for column in texts), strict=True)
    file.writelines(f"{separator.join(row)}\n".encode() for row in rows)


def write_table(path: str, table: Mapping[str, Any], summary: Mapping[str, Any]) -> None:
    """The first column holds text and the others arrays. JSON has the summary, and the rows as `table`."""
    kind, header, columns = kind_of("-o", path), list(table), list(table.values())
    rows = zip(columns[0], *(values.tolist() for values in columns[1:]), strict=True)
    with atomic.replacing(path) as file:
        if kind == ".json":
            records = [dict(zip(header, row, strict=True)) for row in rows]
            file.write(json.dumps({**summary, "table": records}, allow_nan=False).encode())
        elif kind == ".parquet":
            import pyarrow.parquet as pq

            pq.write_table(
                pa.table([arrays.from_texts(columns[0]), *map(arrays.from_numpy, columns[1:])], header), file
            )
        elif kind == ".xlsx":
            from fastdyn.report.workbook import ROWS, Sheet, write_sheets

            limits.check(len(columns[0]), ROWS, "rows for a sheet", "write .parquet or .csv")
            write_sheets(file, [Sheet("table", header, rows, len(columns[0]))], lambda share: None)
        else:
            _write_text(file, header, columns, "\t" if kind == ".tsv" else ",")
