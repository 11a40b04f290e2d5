"""The matrices of a dynamic LP, kept by their entries however they were given."""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.scaling import Indices


class Block(NamedTuple):
    """A matrix for each stage. Its entries are those that are not zero in every stage."""

    rows: Indices
    columns: Indices
    values: Floats  # (entries, T), or (entries, 1) if it is constant
    shape: tuple[int, int]

    @classmethod
    def of(cls, stages: Floats) -> "Block":
        """From a dense array with a leading time axis."""
        rows, columns = np.nonzero(stages.any(axis=0))
        return cls(rows, columns, np.ascontiguousarray(stages[:, rows, columns].T), stages.shape[1:])

    @classmethod
    def zero(cls, rows: int, columns: int) -> "Block":
        return cls(np.empty(0, np.intp), np.empty(0, np.intp), np.empty((0, 1)), (rows, columns))

    @classmethod
    def diagonal(cls, size: int, value: float) -> "Block":
        return cls(np.arange(size), np.arange(size), np.full((size, 1), value), (size, size))

    def dense(self) -> Floats:
        stages = np.zeros((self.values.shape[1], *self.shape))
        stages[:, self.rows, self.columns] = self.values.T
        return stages

    def scaled(self, rows: Floats, columns: Floats) -> "Block":
        """With each row and column multiplied by its factor."""
        if not len(self.rows):
            return self
        return self._replace(values=self.values * (rows[self.rows] * columns[self.columns])[:, None])

    def head(self, T: int) -> "Block":
        return self._replace(values=self.values[:, :T])

    def is_diagonal(self) -> bool:
        return bool((self.rows == self.columns).all())

    def first_transposed(self, y: Floats) -> Floats:
        """Stage 0's transpose times y."""
        return np.bincount(self.columns, self.values[:, 0] * y[self.rows], self.shape[1]).astype(float)


class Blocks(NamedTuple):
    """As the arguments of `DynamicLP`. The Hessians have the shape (0, 0) where the cost is linear."""

    A: Block
    B: Block
    G: Block
    D: Block
    R: Block
    Q: Block
    Q_end: Block
    E: Block
    G_total: Block
    D_total: Block
