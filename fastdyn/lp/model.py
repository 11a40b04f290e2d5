"""A dynamic LP after its checks: a maximum, in units that make its numbers near 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp import scaling
from fastdyn.lp.blocks import Block, Blocks
from fastdyn.lp.scaling import Indices, Wide
from fastdyn_kernels.lp.dual import Vectors
from fastdyn_kernels.lp.stages import Matrices

_FAINT, _ROUNDS = 0.01, 4  # the share of the largest entries below which one is left out; and how often
_DEAREST = 1e4  # the scaled cost of a shared variable


class Border(NamedTuple):
    """What ties all stages together, besides the blocks E, G_total and D_total."""

    cyclic: Indices  # the states that end where they began
    z_cost: Floats
    z_lower: Floats
    z_upper: Floats
    f_total: Floats
    closed: bool = True  # if not, the cyclic states start anywhere, and no row runs over the horizon


def _typical(values: Floats) -> Floats:
    """For each row, the mean size over the stages in which it is finite and not zero."""
    sizes = np.abs(values, order="C")
    sizes[sizes == np.inf] = 0.0
    if sizes.shape[1] == 1:
        return sizes[:, 0]
    mean: Floats = sizes.sum(axis=1) / np.maximum(np.count_nonzero(sizes, axis=1), 1)
    return mean


def _ties(c: Blocks, own: list[Any]) -> list[tuple[Block, Any, Any]]:
    """Each block of rows, with what `own` holds for its rows and its columns."""
    x, u, f, q, z, total = own
    stages = [(c.A, x, x), (c.B, x, u), (c.G, f, x), (c.D, f, u), (c.R, q, u)]
    return [*stages, (c.E, f, z), (c.G_total, total, x), (c.D_total, total, u)]


def _faint(rows: Indices, columns: Indices, sizes: Floats, count: int) -> NDArray[np.bool_]:
    """Which entries are slight both in their row and in their column.

    A sampled system has many, which die away from the diagonal. Trying to make those 1 spoils the units.
    """
    sizes, (in_row, in_column) = sizes * (rows != columns), np.zeros((2, count))
    np.maximum.at(in_row, rows, sizes)
    np.maximum.at(in_column, columns, sizes)
    return (rows != columns) & (sizes < _FAINT * np.minimum(in_row[rows], in_column[columns]))


def _units(T: int, c: Blocks, v: Vectors, border: Border, wide: Wide) -> list[Floats]:
    """Those of the states, the controls, the mixed rows, the controls' own rows, z and the total rows."""
    edges = np.cumsum([0, *c.B.shape, c.G.shape[0], c.R.shape[0], c.E.shape[1], len(border.f_total)])
    x, u, f, q, z, total = places = [np.arange(edges[k], edges[k + 1]) for k in range(6)]
    entries = [(i[M.rows], j[M.columns], _typical(M.values)) for M, i, j in _ties(c, places) if len(M.rows)]
    limits = v.x0, v.s, v.x_lower, v.x_upper, v.u_lower, v.u_upper, v.f_lower, v.f, v.q
    once = np.concatenate([border.z_lower, border.z_upper, border.f_total / T])
    anchors = np.concatenate([x, x, x, x, u, u, f, f, q, z, z, total])
    sizes = np.concatenate([*(_typical(limit.T) for limit in limits), _typical(once[:, None])])
    rows, columns, values = map(np.concatenate, zip((x[:0], x[:0], sizes[:0]), *entries, strict=True))
    kept = np.ones(len(rows), bool)
    for _ in range(_ROUNDS):
        units = scaling.units(int(edges[-1]), rows, columns, values * kept, anchors, sizes, Pace(), wide)
        faint = kept & _faint(rows, columns, values * units[columns] / units[rows], len(units))
        if np.count_nonzero(faint) <= 0.1 * np.count_nonzero(kept):
            break
        kept &= ~faint
    units[total] *= 2 ** (T.bit_length() - 1)  # which makes such a row a mean over the stages
    return [units[edges[k] : edges[k + 1]] for k in range(6)]


def _hessians(c: Blocks, x: Floats, u: Floats, unit: float) -> tuple[Block, Block]:
    both = np.concatenate([x, u])
    return c.Q.scaled(both, both / abs(unit)), c.Q_end.scaled(x, x / abs(unit))


def factors(units: list[Floats], unit: float) -> list[Floats]:
    """What turns each of the user's `Vectors` into the model's."""
    x, u, f, q = units[:4]
    return [1 / x, 1 / x, x / unit, u / unit, x / unit, 1 / f, 1 / f, 1 / q, 1 / x, 1 / x, 1 / u, 1 / u]


def _converted(
    c: Blocks, v: Vectors, border: Border, units: list[Floats], unit: float
) -> tuple[Blocks, Vectors, Border]:
    x, u, _, _, z, total = units
    rows = [M.scaled(1 / i, j) for M, i, j in _ties(c, units)]
    return (
        Blocks._make([*rows[:5], *_hessians(c, x, u, unit), *rows[5:]]),
        Vectors._make(own * factor for own, factor in zip(v, factors(units, unit), strict=True)),
        border._replace(
            z_cost=border.z_cost * z / unit,
            z_lower=border.z_lower / z,
            z_upper=border.z_upper / z,
            f_total=border.f_total / total,
        ),
    )


@dataclass
class Model:
    """A vector of the standard form holds z, the values of the border's rows, x[0], and then the stages.

    The border's rows follow those of the stages: one for each cyclic state, and then the total rows.
    """

    T: int
    blocks: Blocks
    vectors: Vectors
    border: Border
    units: list[Floats]  # as `_units` gives them
    unit: float  # of the objective; negative if the user asked for a minimum

    def __post_init__(self) -> None:
        c, border = self.blocks, self.border
        (self.n, self.r), (self.m, self.shared) = c.B.shape, c.E.shape
        self.rows = self.m + c.R.shape[0]
        self.border_rows = border.closed * (len(border.cyclic) + len(border.f_total))
        self.lead = self.shared + self.border_rows  # the variables before x[0]
        self.curved = bool(c.Q.shape[0] or c.Q_end.shape[0])

    @cached_property
    def matrices(self) -> Matrices:
        """Dense, for the methods that work on dense stages."""
        return Matrices._make(block.dense() for block in self.blocks[:7])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "matrices"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "blocks" not in state:  # the first releases had dense matrices and no border
            c, none = state.pop("matrices"), np.empty(0)
            more = Block.zero(state["m"], 0), Block.zero(0, state["n"]), Block.zero(0, state["r"])
            state["blocks"] = Blocks._make([*map(Block.of, c), *more])
            state["border"] = Border(np.empty(0, np.intp), none, none, none, none)
            state["units"] = [*state["units"], none, none]
        vars(self).update(state)
        self.__post_init__()

    @classmethod
    def scaled(
        cls, T: int, c: Blocks, v: Vectors, border: Border, maximize: bool, wide: Wide = Wide.GUESS
    ) -> "Model":
        x, u, _, _, z, _ = units = _units(T, c, v, border, wide)
        costs = [(v.a * x).T, (v.b * u).T, (v.terminal * x).T, (border.z_cost * z / T)[:, None]]
        size = scaling.cost_unit(*map(_typical, [*costs, *(H.values for H in _hessians(c, x, u, 1.0))]))
        # A shared variable is paid for by all stages, so its cost must not look like a penalty.
        excess = np.abs(border.z_cost * z).max(initial=0.0) / (_DEAREST * size)
        size *= 2 ** math.ceil(math.log2(min(max(excess, 1.0), T)))
        unit = size if maximize else -size
        return cls(T, *_converted(c, v, border, units, unit), units, unit)

    def in_units_for(self, wide: Wide) -> "Model":
        """Scaled anew. Powers of two lose no digits."""
        given = _converted(self.blocks, self.vectors, self.border, [1 / k for k in self.units], 1 / self.unit)
        return self.scaled(self.T, *given, self.unit > 0, wide)

    def has_units_of(self, other: "Model") -> bool:
        return self.unit == other.unit and all(map(np.array_equal, self.units, other.units))

    def has_wide_limits(self) -> bool:
        limits = [v / k for v, k in zip(self.vectors[5:], factors(self.units, 1.0)[5:], strict=True)]
        border, z, total = self.border, *self.units[4:]
        return scaling.has_wide(*limits, border.z_lower * z, border.z_upper * z, border.f_total * total)

    def head(self, T: int) -> "Model":
        """The first T stages, with the border's rows left out."""
        blocks, vectors = [block.head(T) for block in self.blocks], [array[:T] for array in self.vectors]
        border = self.border._replace(closed=False)
        return replace(self, T=T, blocks=Blocks._make(blocks), vectors=Vectors._make(vectors), border=border)

    def split(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of the controls, the rows' values and x[1..T] in a vector of the standard form.

        Those three follow each other in each stage, so a stage's variables stand together.
        """
        stages = z[self.lead + self.n :].reshape(self.T, -1)
        return stages[:, : self.r], stages[:, self.r : -self.n], stages[:, -self.n :]
