"""The general linear program."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fastdyn.core.axes import Axes
from fastdyn.core.checks import LARGEST, Floats
from fastdyn.core.errors import InputError
from fastdyn.core.solve import Method, Problem
from fastdyn.lp.inputs import Limits, MatrixLike, flag, numbers, variable_bounds
from fastdyn.lp.program_result import LinearProgramResult, Rows, interior_point

if TYPE_CHECKING:
    from scipy.optimize import Bounds

MOST_ENTRIES = 100_000_000  # rows, variables or coefficients; the factorisation numbers its rows in 32 bits


class LinearProgram(Problem[LinearProgramResult]):
    """Minimise c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and bounds, as in `scipy.optimize.linprog`.

    The matrices may be dense or sparse. `bounds` is a tuple (lower, upper) of numbers or arrays, a list with
    a (lower, upper) for each variable, or a `scipy.optimize.Bounds`. None is no limit; the default is x ≥ 0.
    With `maximize`, c·x is maximised instead.
    """

    def __init__(
        self,
        c: ArrayLike,
        A_ub: "MatrixLike | None" = None,
        b_ub: Limits = None,
        A_eq: "MatrixLike | None" = None,
        b_eq: ArrayLike | None = None,
        bounds: "Sequence[Limits] | Floats | Bounds | None" = None,
        *,
        maximize: bool = False,
    ) -> None:
        axes = Axes()
        c = numbers("c", axes.read("c", c, "variables")).copy()
        if c.ndim != 1 or not c.size:
            raise InputError(f"c has shape {c.shape}. Give one cost for each variable, and at least one.")
        (above, most), (equal, value) = (
            _block("ub", A_ub, b_ub, len(c), axes),
            _block("eq", A_eq, b_eq, len(c), axes),
        )
        limits = np.r_[np.full(len(most), -np.inf), value], np.r_[most, value]
        A, sense = sparse.vstack([above, equal], format="csr"), flag("maximize", maximize)
        self._hold(
            Rows(
                c,
                A,
                *limits,
                *variable_bounds((0.0, None) if bounds is None else bounds, len(c), axes),
                sense,
                inequalities=len(most),
            )
        )

    def _hold(self, rows: Rows) -> None:
        if (size := max(*rows.A.shape, rows.A.nnz)) > MOST_ENTRIES:
            raise InputError(
                f"The LP has {size:,} rows, variables or entries; the limit is {MOST_ENTRIES:,}."
            )
        self._rows = rows

    def _methods(self) -> Mapping[str, Method]:
        return {"interior_point": Method(lambda problem, loop: interior_point(problem._rows, loop))}

    def _automatic(self) -> str:
        return "interior_point"

    def __repr__(self) -> str:
        A = self._rows.A
        return f"<LinearProgram: {A.shape[1]:,} variables, {A.shape[0]:,} rows, {A.nnz:,} entries>"


def program_of(rows: Rows) -> LinearProgram:
    """For readers of files, which have checked the rows themselves."""
    program = LinearProgram.__new__(LinearProgram)
    program._hold(rows)
    return program


def _block(
    kind: str, matrix: object, sides: object, count: int, axes: Axes
) -> tuple[sparse.csr_array, Floats]:
    if (matrix is None) != (sides is None):
        raise InputError(f"A_{kind} and b_{kind} go together. Give both, or neither.")
    rows = "inequalities" if kind == "ub" else "equalities"
    matrix, sides = (
        axes.read(f"A_{kind}", matrix, rows, "variables"),
        axes.read(f"b_{kind}", sides, rows, rows),
    )
    b = (
        np.empty(0)
        if sides is None
        else numbers(f"b_{kind}", sides, np.inf if kind == "ub" else None).ravel()
    )
    if sparse.issparse(matrix):
        A = sparse.coo_array(matrix)
        if len(bad := np.flatnonzero(~(np.abs(A.data) <= np.float64(LARGEST)))) and A.ndim == 2:
            numbers(f"A_{kind}[{A.row[bad[0]]}, {A.col[bad[0]]}]", A.data[bad[0]])
        A = sparse.coo_array((numbers(f"A_{kind}", A.data), A.coords), A.shape)
    else:
        A = np.empty(0) if matrix is None else numbers(f"A_{kind}", matrix)
        A = A.reshape(0, count) if not A.size and not b.size else np.atleast_2d(A)
    if A.shape != (len(b), count):
        raise InputError(
            f"A_{kind} has shape {A.shape}. Give it a row for each of the {len(b):,} values of b_{kind}, "
            f"and a column for each of the {count:,} of c."
        )
    return sparse.csr_array(A), b
