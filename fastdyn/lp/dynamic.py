"""The dynamic linear program."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.prepare import Settings
from fastdyn.core.solve import Method, Problem
from fastdyn.lp import methods
from fastdyn.lp.blocks import Block, Blocks
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.inputs import Limits, MatrixLike, flag
from fastdyn.lp.model import Border, Model
from fastdyn.lp.stage_reader import LastingAxes, StageReader
from fastdyn_kernels.lp.dual import Vectors

if TYPE_CHECKING:
    from fastdyn.lp.prepared import DynamicLPSolver

MOST_VALUES = 2_000_000_000  # the entries of all stages, and the vectors of an iteration


class DynamicLP(Problem[DynamicLPResult]):
    """Maximise terminal·x[T] + z_cost·z + Σ (a·x[t] + b·u[t]) over t = 0..T-1, where T is `horizon`, with

        x[t+1] = A·x[t] + B·u[t] + s,    f_lower ≤ G·x[t] + D·u[t] + E·z ≤ f,    R·u[t] ≤ q,
        Σ (G_total·x[t] + D_total·u[t]) ≤ f_total.

    Each array of a stage is constant or has a leading time axis. A matrix may be a SciPy sparse one, or a
    list of them with one for each stage. A row whose `f_lower` equals its `f` is an equality.
    x_bounds, u_bounds: (lower, upper), with None or inf for no limit. `x_bounds` holds for x[1..T].
    maximize: False minimises.
    quadratic, terminal_quadratic: positive semidefinite H and H_T, for a cost ½·vᵀHv of v = (x[t], u[t])
        and ½·x[T]ᵀH_T·x[T]. They are subtracted from a maximum and added to a minimum.
    cyclic: True, or True or False for each state. Those states end where they began, anywhere within the
        `x_bounds` of x[T], and their `x0` is ignored.
    E, z_cost, z_bounds: for variables z that all stages share, such as capacities to build. `z_bounds` is
        (0, inf) by default.
    G_total, D_total, f_total: rows over the whole horizon, such as a cap on emissions.
    """

    _axes = LastingAxes()

    def __init__(
        self,
        horizon: int,
        x0: ArrayLike,
        A: MatrixLike,
        B: MatrixLike,
        s: ArrayLike | None = None,
        a: ArrayLike | None = None,
        b: ArrayLike | None = None,
        terminal: ArrayLike | None = None,
        G: "MatrixLike | None" = None,
        D: "MatrixLike | None" = None,
        f: Limits = None,
        R: "MatrixLike | None" = None,
        q: Limits = None,
        x_bounds: Sequence[Limits] | Floats | None = None,
        u_bounds: Sequence[Limits] | Floats | None = None,
        maximize: bool = True,
        *,
        f_lower: Limits = None,
        quadratic: "MatrixLike | None" = None,
        terminal_quadratic: "MatrixLike | None" = None,
        cyclic: bool | ArrayLike = False,
        E: "MatrixLike | None" = None,
        z_cost: ArrayLike | None = None,
        z_bounds: Sequence[Limits] | Floats | None = None,
        G_total: "MatrixLike | None" = None,
        D_total: "MatrixLike | None" = None,
        f_total: Limits = None,
    ) -> None:
        T, axes = whole_number("horizon", horizon, 1), LastingAxes()
        read, once = StageReader(T, axes), StageReader(1, axes)
        start, closing = once.start(x0, cyclic)
        n = len(start)
        inputs = read.matrix("B", B, n, None)
        r = inputs.shape[1]
        if not r or A is None:
            raise InputError("A and B are needed, and B needs a column for each control. Give at least one.")
        if E is None:
            _together("E", None, "z_cost or z_bounds", _either(z_cost, z_bounds))
        _together("G or D" if E is None else "E", _either(G, D, E), "f or f_lower", _either(f, f_lower))
        _together("R", R, "q", q)
        _together("G_total or D_total", _either(G_total, D_total), "f_total", f_total)
        on_u, on_x, on_z = _side_by_side(read, ("D", D, r), ("G", G, n), ("E", E, None))
        limited = read.matrix("R", R, None, r)
        blocks = Blocks(
            read.matrix("A", A, n, n),
            inputs,
            on_x,
            on_u,
            limited,
            read.hessian("quadratic", quadratic, n + r),
            once.hessian("terminal_quadratic", terminal_quadratic, n),
            on_z,
            *_side_by_side(read, ("G_total", G_total, n), ("D_total", D_total, r)),
        )
        if blocks.G_total.shape[0] == T > 1 and np.size(np.array(f_total, object)) == 1:
            raise InputError(
                f"G_total and D_total have {T:,} rows, and f_total has one value. "
                f"For one row that varies with time, give them the shape ({T}, 1, columns)."
            )
        (m, p), k = on_z.shape, limited.shape[0]
        if (size := T * (sum(len(own.rows) for own in blocks) + 20 * (n + r + m + k))) > MOST_VALUES:
            raise InputError(
                f"The problem needs {size:,} working values; the limit is {MOST_VALUES:,}. Use fewer stages."
            )
        vectors = Vectors(
            start[None],
            read.vector("s", s, n),
            read.vector("a", a, n),
            read.vector("b", b, r),
            once.vector("terminal", terminal, n),
            read.vector("f_lower", f_lower, m, -np.inf),
            read.vector("f", f, m, np.inf),
            read.vector("q", q, k, np.inf),
            *read.bounds("x_bounds", (None, None) if x_bounds is None else x_bounds, n),
            *read.bounds("u_bounds", (0.0, None) if u_bounds is None else u_bounds, r),
        )
        z_lower, z_upper = once.bounds("z_bounds", (0.0, None) if z_bounds is None else z_bounds, p)
        border = Border(
            closing,
            once.vector("z_cost", z_cost, p)[0],
            z_lower[0],
            z_upper[0],
            once.vector("f_total", f_total, blocks.G_total.shape[0], np.inf)[0],
        )
        axes.split("states and controls", n, "states", "controls")
        self._model = Model.scaled(T, blocks, vectors, border, flag("maximize", maximize))
        self._axes = axes.anew()

    def _methods(self) -> Mapping[str, Method]:
        return _METHODS

    def _automatic(self) -> str:
        return "interior_point"

    def _prepare(self, settings: Settings) -> "DynamicLPSolver":
        from fastdyn.lp.prepared import DynamicLPSolver

        return DynamicLPSolver(self._model, self._axes, settings)

    def __repr__(self) -> str:
        model = self._model
        more = {"cyclic": model.border.cyclic, "shared": model.border.z_cost, "total": model.border.f_total}
        return (
            f"<DynamicLP: {model.T:,} stages, {model.n} states, {model.r} controls, {model.rows} rows"
            + "".join(f", {len(own)} {name}" for name, own in more.items() if len(own))
            + ">"
        )


def _model_of(problem: DynamicLP) -> Model:
    return problem._model


_METHODS = methods.table(_model_of)


def _together(name: str, value: object, other: str, others: object) -> None:
    if (value is None) != (others is None):
        raise InputError(
            f"{other if value is None else name} is given without {name if value is None else other}. Add it."
        )


def _either(*values: object) -> object:
    return next((value for value in values if value is not None), None)


def _side_by_side(read: StageReader, *parts: tuple[str, object, int | None]) -> list[Block]:
    """Blocks of the same rows, each with its name and its columns. The first that is given sets the rows."""
    found: dict[str, Block] = {}
    rows = None
    for name, value, columns in sorted(parts, key=lambda part: part[1] is None):
        found[name] = read.matrix(name, value, rows, columns)
        rows = found[name].shape[0]
    return [found[name] for name, _, _ in parts]
