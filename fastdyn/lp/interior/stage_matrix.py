"""A matrix whose stages share one pattern of entries."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.blocks import Block
from fastdyn_kernels.lp import banded
from fastdyn_kernels.lp.banded import BASE, FROM, PACE, TO

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Table = NDArray[np.int64]
Placed = Sequence[tuple[Block, int, int]]  # blocks, each with its first row and column in stage 0


class Part(NamedTuple):
    """Entries that move `down` rows and `across` columns from each of T stages to the next."""

    entries: Table  # TO, FROM, BASE and PACE of each
    transposed: Table
    T: int
    down: int
    across: int


class StageMatrix:
    """The sum of its parts. A border's columns do not move across, and its rows do not move down."""

    def __init__(self, parts: list[Part], values: Floats, shape: tuple[int, int], pace: Pace) -> None:
        self.parts, self.values, self.shape, self.pace = parts, values, shape, pace
        self._used = [part for part in parts if len(part.entries)]
        self._absolute: StageMatrix | None = None

    @classmethod
    def of(
        cls, parts: Sequence[tuple[Placed, int, int, int]], shape: tuple[int, int], pace: Pace
    ) -> "StageMatrix":
        """Each part comes as its blocks, T, down and across."""
        made, values, used = [], [np.empty(0)], 0
        for blocks, *steps in parts:
            blocks = [placed for placed in blocks if len(placed[0].rows)]
            entries, first = np.empty((sum(len(own.rows) for own, _, _ in blocks), 4), np.int64), 0
            for block, top, left in blocks:
                own, stages = entries[first : first + len(block.rows)], block.values.shape[1]
                own[:, TO], own[:, FROM] = top + block.rows, left + block.columns
                own[:, BASE] = used + stages * np.arange(len(own))
                own[:, PACE] = stages > 1 and (block.values != block.values[:, :1]).any(axis=1)
                values.append(block.values.ravel())
                first, used = first + len(own), used + block.values.size
                pace.spend(10 * block.values.size)
            made.append(Part(entries, entries.take([FROM, TO, BASE, PACE], axis=1), *steps))
        return cls(made, np.concatenate(values), shape, pace)

    def add_product(self, z: Floats, out: Floats, sign: float = 1.0) -> Floats:
        for entries, _, T, down, across in self._used:
            for span in self.pace.ranges(T, 2 * len(entries)):
                banded.add_product(entries, self.values, span, sign, z, across, out, down)
        return out

    def add_transposed(self, y: Floats, out: Floats, sign: float = 1.0) -> Floats:
        for _, entries, T, down, across in self._used:
            for span in self.pace.ranges(T, 2 * len(entries)):
                banded.add_product(entries, self.values, span, sign, y, down, out, across)
        return out

    def absolute(self) -> "StageMatrix":
        self._absolute = self._absolute or StageMatrix(self.parts, np.abs(self.values), self.shape, self.pace)
        return self._absolute

    def written_out(self) -> "csr_array":
        from scipy import sparse

        found = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
        for e, _, T, down, across in self._used:
            for span in self.pace.ranges(T, 60 * len(e)):
                t = np.arange(*span)[:, None]
                kept = (values := self.values[e[:, BASE] + t * e[:, PACE]]) != 0
                found.append((values[kept], (e[:, TO] + t * down)[kept], (e[:, FROM] + t * across)[kept]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((values, (rows, columns)), self.shape)
