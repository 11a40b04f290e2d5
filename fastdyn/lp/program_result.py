"""A general LP's way into the standard form, and its answer's way back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue, Pace
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.lp import scaling
from fastdyn.lp.interior.augmented import factorisations
from fastdyn.lp.interior.sparse_matrix import SparseMatrix, canonical
from fastdyn.lp.judging.verdict import TOL, Attempt, Verdict, decide, in_best_units, words
from fastdyn.lp.result import LinearResult
from fastdyn.lp.scaling import Wide
from fastdyn.lp.standard import Standard
from fastdyn_kernels.lp.normal import Compressed

if TYPE_CHECKING:
    import pandas as pd


class Rows(NamedTuple):
    """row_lower ≤ A·x ≤ row_upper and lower ≤ x ≤ upper, checked."""

    c: Floats
    A: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    maximize: bool = False
    offset: float = 0.0
    row_names: Sequence[str] | None = None
    names: Sequence[str] | None = None
    inequalities: int = 0  # without names: how many of the rows came from A_ub


class LinearProgramResult(LinearResult):
    """Adds to `Result` these, which are NaN if there is no feasible point:

    x: the variables.
    multipliers: for the rows of A_ub and then A_eq, or those of an MPS file, the objective's change for a
        unit more on the right-hand side.
    reduced_costs: the same for the bound that each variable is at.
    """

    x: Floats
    multipliers: Floats
    reduced_costs: Floats
    _rows: Rows

    def to_frame(self) -> "pd.DataFrame":
        """One row a variable: its value and reduced cost."""
        import pandas as pd

        names = pd.Index(self._rows.names or range(len(self.x)), name="variable")
        return pd.DataFrame({"value": self.x, "reduced_cost": self.reduced_costs}, names)


def variable_names(result: LinearProgramResult) -> Sequence[str] | None:
    """Those of an MPS file."""
    return result._rows.names


def _units(rows: Rows, pace: Pace, wide: Wide) -> tuple[Floats, Floats]:
    A, (m, n) = rows.A, rows.A.shape
    anchors = np.tile(np.arange(m + n), 2)
    limits = np.abs(np.concatenate([rows.row_lower, rows.lower, rows.row_upper, rows.upper]))
    units = scaling.units(
        m + n,
        np.arange(m).repeat(np.diff(A.indptr)),
        m + A.indices,
        np.abs(A.data),
        anchors,
        limits,
        pace,
        wide,
    )
    return units[:m], units[m:]


def _standard(rows: Rows, row_units: Floats, units: Floats, unit: float, pace: Pace) -> Standard:
    """An inequality gets a variable that holds its row's value."""
    lower, upper = rows.row_lower / row_units, rows.row_upper / row_units
    loose = np.flatnonzero(lower != upper)
    A, starts = rows.A, rows.A.indptr + np.concatenate(([0], np.cumsum(lower != upper)))
    values, columns = np.full(starts[-1], -1.0), np.empty(starts[-1], np.int32)
    given, ends = np.ones(starts[-1], bool), starts[loose + 1] - 1
    given[ends], columns[ends] = False, np.arange(len(units), len(units) + len(loose))
    values[given], columns[given] = A.data * units[A.indices] / row_units.repeat(np.diff(A.indptr)), A.indices
    pace.spend(30 * A.nnz)
    C = Compressed(starts.astype(np.int64), columns, values)
    return Standard(
        np.concatenate((rows.c * units / unit, np.zeros(len(loose)))),
        SparseMatrix.of(C, len(units) + len(loose), pace),
        np.where(lower == upper, lower, 0.0),
        np.concatenate((rows.lower / units, lower[loose])),
        np.concatenate((rows.upper / units, upper[loose])),
        None,
        factorisations,
        row_units,
        unit,
        pace,
        rows.offset / unit,
    )


def _row(rows: Rows, i: int) -> str:
    if rows.row_names:
        return rows.row_names[i]
    return f"A_ub[{i}]" if i < rows.inequalities else f"A_eq[{i - rows.inequalities}]"


def _variable(rows: Rows, j: int) -> str:
    return rows.names[j] if rows.names else f"x[{j}]"


def _foremost(ray: Floats, name: Callable[[int], str]) -> str:
    weights = np.abs(ray)
    found = np.argsort(-weights, kind="stable")[: max(np.count_nonzero(weights > 1e-6 * weights.max()), 1)]
    more = f" and {len(found) - 5:,} more" if len(found) > 5 else ""
    return ", ".join(name(k) for k in sorted(found[:5].tolist())) + more


def _message(rows: Rows, verdict: Verdict, loop: Loop) -> str:
    if verdict.status == Status.UNBOUNDED and verdict.ray is not None:
        running = _foremost(verdict.ray[: len(rows.c)], partial(_variable, rows))
        return f"The objective improves without end along {running}. Add the missing limit."
    if verdict.status != Status.INFEASIBLE:
        return words(verdict, loop)
    if verdict.ray is not None:
        return f"No point within the bounds keeps {_foremost(verdict.ray, partial(_row, rows))}. Relax one."
    crossed = int(np.argmax(np.r_[rows.lower > rows.upper, rows.row_lower > rows.row_upper]))
    name = _variable(rows, crossed) if crossed < len(rows.c) else _row(rows, crossed - len(rows.c))
    return f"The lower limit of {name} is above its upper one. Correct one of them."


def _attempt(rows: Rows, loop: Loop, tol: float, wide: Wide) -> Attempt[tuple[Floats, Floats]]:
    row_units, units = _units(rows, pace := Pace(loop), wide)
    unit = scaling.cost_unit(rows.c * units) * (-1 if rows.maximize else 1)
    return Attempt(decide(_standard(rows, row_units, units, unit, pace), tol, loop), unit, (row_units, units))


def interior_point(rows: Rows, loop: Loop) -> LinearProgramResult:
    if loop.start is not None:
        raise InputError("Method interior_point chooses its own starting point. Leave out start.")
    rows = rows._replace(A=canonical(rows.A))
    tol, (m, n) = TOL if loop.tol is None else loop.tol, rows.A.shape

    def again(wide: Wide) -> Attempt[tuple[Floats, Floats]] | None:
        limits = rows.row_lower, rows.row_upper, rows.lower, rows.upper
        return _attempt(rows, loop, tol, wide) if scaling.has_wide(*limits) else None

    best = Attempt[tuple[Floats, Floats]](Verdict(Status.LIMIT_REACHED), 1.0, (np.ones(m), np.ones(n)))
    with suppress(Overdue):
        best = in_best_units(_attempt(rows, loop, tol, Wide.GUESS), again, tol, loop)
    verdict, unit, (row_units, units) = best
    result = LinearProgramResult(verdict, unit, "interior_point", loop, _message(rows, verdict, loop))
    result._rows = rows
    result.x = units * (np.nan if verdict.z is None else verdict.z[: len(units)])
    result.multipliers = unit * (np.nan if verdict.y is None else verdict.y) / row_units
    result.reduced_costs = SparseMatrix(rows.A, Pace()).add_transposed(
        result.multipliers, rows.c + 0 * result.x, -1.0
    )
    return result
