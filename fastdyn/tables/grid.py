"""What every format is reduced to: a sample of text rows to find the structure in, then whole columns."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastdyn.tables import arrays
from fastdyn.tables.arrays import Column

SAMPLE_ROWS = 120


class MatrixColumns(dict[int, Column]):
    """Columns of which those at `places` were read into one matrix, with NaN for a blank."""

    def __init__(self, matrix: np.ndarray, places: list[int]) -> None:
        self.matrix, self.places = matrix, places

    def __missing__(self, column: int) -> Column:
        values = self.matrix[:, self.places.index(column)].copy()
        present = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little"))
        self[column] = pa.Array.from_buffers(pa.float64(), len(values), [present, pa.py_buffer(values)])
        return self[column]


@dataclass
class Body:
    """The rows under the header. Each column is float64, where the format vouches for it, or text."""

    columns: dict[int, Column]
    height: int
    first_row: int  # as a spreadsheet counts
    short: dict[int, int] = field(default_factory=dict)  # rows that end early, and how many cells they have

    def text(self, column: int) -> Column:
        return arrays.as_text(self.columns[column])

    def cell(self, row: int, column: int) -> str:
        return arrays.as_text(self.columns[column].slice(row, 1))[0].as_py()


class Grid(ABC):
    sample: list[list[str]]
    notes: list[str]
    decimal: str | None = None  # the mark to assume when the numbers themselves do not tell
    has_names = False  # the first row is known to be the header

    @abstractmethod
    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> Body:
        """Some of the `width` columns, from row `start` (counted from 0) on."""


def number_column(column: Column) -> Column:
    """As float64, unless it holds NaN or infinity: those go on as text, to be refused by name."""
    column = column.cast(pa.float64(), safe=False)
    total = pc.sum(column).as_py() or 0.0
    if total - total == 0:
        return column
    return pc.replace_substring_regex(arrays.as_text(column), r"^(-?\d+\.\d+)$", r"\1e0")


def letters(column: int) -> str:
    """A column's name in a spreadsheet."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def column_at(name: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(name))) - 1


def listing(names: Sequence[object], most: int = 8) -> str:
    shown = [text if len(text := str(name)) <= 60 else text[:57] + "..." for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
