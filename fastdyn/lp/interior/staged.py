"""A dynamic LP in standard form, and the choice among the factorisations of its Newton equations.

A row couples only neighbouring stages. So eliminating Δz leaves block tridiagonal normal equations, and
eliminating the inequalities instead leaves a linear-quadratic control problem, which a Riccati recursion
solves. Both take time linear in the horizon, and cubic in the width of a stage. Wide stages are left to the
sparse factorisation of general LPs.

Rao, Wright and Rawlings, "Application of interior-point methods to model predictive control", JOTA 99 (1998).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.blocks import Block
from fastdyn.lp.interior.front import best_front
from fastdyn.lp.interior.normal import Normal
from fastdyn.lp.interior.stage_matrix import StageMatrix
from fastdyn.lp.model import Model
from fastdyn.lp.standard import Factorisation, Standard
from fastdyn_kernels.lp import riccati

_FAR = 1e6  # a variable with no bound nearer than this is as good as free
_MOST_STAGE_WORK = 1e9  # operations in one stage of the Riccati recursion, which nothing can stop halfway
_MOST_VALUES = 2_000_000_000  # in its factors
_RICCATI_MARGIN = 1.5  # it keeps the dynamics exactly, which is worth some more work


class Riccati:
    """The rows are eliminated into the stage costs, with weights ω = 1/(θ of their values + δ)."""

    rho, rough = 1e-200, True

    def __init__(self, model: Model, C: StageMatrix, curved: bool, delta: float) -> None:
        nothing, size = np.zeros((1, 0, 0)), model.r + model.n
        self._matrices = model.matrices if curved else model.matrices._replace(Q=nothing, Q_end=nothing)
        self._model, self._C, self._delta = model, C, delta
        self._K, self._work = np.empty((model.T + 1, size, size)), np.zeros((4, max(size, model.rows), size))

    def _by_stage(self, z: Floats, last: float) -> Floats:
        """(u[t], x[t]) for t = 0..T."""
        model = self._model
        v, (u, _, x) = np.full((model.T + 1, model.r + model.n), last), model.split(z)
        v[:-1, : model.r], v[1:, model.r :] = u, x
        self._C.pace.spend(20 * len(z))
        return v

    def factor(self, theta: Floats) -> None:
        r, delta = self._model.r, self._delta
        self._theta, self._moves = np.minimum(self._model.split(theta)[1], 1 / delta), theta > 0
        self._omega, w = 1 / (self._theta + delta), self._by_stage(theta, 1.0)
        w[:, :r], w[:, r:] = 1 / (w[:, :r] + 1e-150) + delta, 1 / (w[:, r:] + delta)
        # A state's weight is capped at 1/δ. Shortening its step to match keeps the dual equations exact.
        self._kept = 1 / (1 + delta / self._model.split(theta)[2])
        for span in self._C.pace.ranges(len(w), _stage_work(self._model), backwards=True):
            riccati.factor(self._matrices, span, w, self._omega, self._K, self._work)

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        model, rows = self._model, self._model.rows
        residuals, y, own = residual.reshape(model.T, -1), dy.reshape(model.T, -1), model.split(right)[1]
        target = residuals[:, :rows] + self._theta * own
        y[:, :rows], y[:, rows:] = self._omega * target, 0.0
        v, e = self._by_stage(self._C.add_transposed(dy, right * self._moves), 0.0), -residuals[:, rows:]
        for sweep, backwards in (riccati.backward, True), (riccati.forward, False):
            for span in self._C.pace.ranges(model.T, 2 * self._K[0].size + 50, backwards):
                sweep(self._matrices, span, self._K, v, e, self._work[0])
        dz[:] = 0.0
        u, values, x = model.split(dz)
        u[:], x[:] = v[:-1, : model.r], v[1:, model.r :]
        levels = self._C.add_product(dz, np.zeros_like(dy)).reshape(model.T, -1)[:, :rows]
        y[:, :rows], y[:, rows:] = self._omega * (target - levels), e
        # Two forms of one equation: each loses its digits where the other keeps them.
        primal = levels - residuals[:, :rows] + self._delta * y[:, :rows]
        values[:] = np.where(self._theta < 1, self._theta * (own - y[:, :rows]), primal)
        x *= self._kept
        dz *= self._moves


def _stage_work(model: Model) -> float:
    return (model.r + model.n) ** 2 * (2 * model.n + model.rows / 2 + model.r / 4 + 2) + 100


def _general(problem: Standard, extended: bool) -> Factorisation:
    from fastdyn.lp.interior import augmented  # SciPy takes long to import

    return augmented.factorisations(problem)[extended]()


def _is_separable(model: Model) -> bool:
    return model.blocks.Q.is_diagonal() and model.blocks.Q_end.is_diagonal()


def suits_normal_equations(model: Model) -> bool:
    """They need a diagonal Hessian, and lose digits on free variables."""
    v = model.vectors
    room = max(np.minimum(-v.x_lower, v.x_upper).max(), np.minimum(-v.u_lower, v.u_upper).max())
    return _is_separable(model) and room <= _FAR


def _sparse_work(model: Model, C: StageMatrix) -> float:
    """The steps of a sparse factorisation with little fill. On dense parts it is the fastest of all."""
    entries = sum(np.count_nonzero(own.values) * (model.T // own.values.shape[1]) for own in model.blocks)
    return 50.0 * entries + 130.0 * C.shape[0] + 50_000


def _factorisations(model: Model, C: StageMatrix, problem: Standard) -> list[Callable[[], Factorisation]]:
    """The one of least work comes first, unless it would lose digits. The last has the most digits."""
    Q, most, work = problem.Q, _sparse_work(model, C), _stage_work(model)
    bordered, size = model.lead or len(model.border.cyclic), model.T * (model.n + model.r) ** 2
    systems: list[Callable[[], Factorisation]] = []
    if not bordered and work <= _MOST_STAGE_WORK and size <= _MOST_VALUES:
        systems += [partial(Riccati, model, C, bool(Q), delta) for delta in (1e-10, 1e-7)]
    if not systems or model.T * work / 3 > _RICCATI_MARGIN * most:
        systems.insert(0, partial(_general, problem, False))
    if (Q is None or _is_separable(model)) and (front := best_front(model, C, most)):
        curvature = None if Q is None else Q.add_product(np.ones_like(problem.c), np.zeros_like(problem.c))
        u, _, x = model.split(np.minimum(-problem.low, problem.high))
        systems.insert(int(max(u.max(), x.max()) > _FAR), partial(Normal, C, front, curvature))
    return [*systems, partial(_general, problem, True)]


def _rows(model: Model, pace: Pace) -> StageMatrix:
    """Its parts are the stages, the shared columns, the border's rows, and the values of those."""
    c, T, n, r, m, rows, lead = model.blocks, model.T, model.n, model.r, model.m, model.rows, model.lead
    height, width, cyclic = rows + n, r + rows + n, model.border.cyclic
    stages = [
        (c.G, 0, lead),
        (c.D, 0, lead + n),
        (c.R, m, lead + n),
        (c.A, rows, lead),
        (c.B, rows, lead + n),
    ]
    stages.append((Block.diagonal(height, -1.0), 0, lead + n + r))
    border, values, top = [], [], T * height
    if model.border_rows:
        ends = np.zeros((2, len(cyclic), T))
        ends[0, :, 0], ends[1, :, -1] = -1.0, 1.0
        for side, left in zip(ends, (lead, lead + width), strict=True):
            border.append((Block(np.arange(len(cyclic)), cyclic, side, (len(cyclic), n)), top, left))
        border += [(c.G_total, top + len(cyclic), lead), (c.D_total, top + len(cyclic), lead + n)]
        values.append((Block.diagonal(model.border_rows, -1.0), top, model.shared))
    parts = (
        (stages, T, height, width),
        ([(c.E, 0, 0)], T, height, 0),
        (border, T, 0, width),
        (values, 1, 1, 1),
    )
    return StageMatrix.of(parts, (top + model.border_rows, lead + n + T * width), pace)


def _hessian(model: Model, size: int, pace: Pace) -> StageMatrix:
    c, lead, last, width = model.blocks, model.lead, size - model.n, model.r + model.rows + model.n
    parts = ([(c.Q, lead, lead)], model.T, width, width), ([(c.Q_end, last, last)], 1, 1, 1)
    return StageMatrix.of(parts, (size, size), pace)


def standard_vectors(model: Model, pace: Pace) -> tuple[Floats, Floats, Floats, Floats]:
    """The costs, the right-hand sides and the bounds."""
    v, border, T, n, r, m, lead = model.vectors, model.border, model.T, model.n, model.r, model.m, model.lead
    height, p, cyclic = model.rows + n, model.shared, border.cyclic
    (cost, low, high), d = np.zeros((3, lead + n + T * (r + height))), np.zeros(T * height + lead - p)
    d[: T * height].reshape(T, height)[:, model.rows :] = -v.s
    pace.spend(10 * d.size)
    stages = cost[lead:-n].reshape(T, -1)
    stages[:, :n], stages[:, n : n + r], cost[-n:], cost[:p] = -v.a, -v.b, -v.terminal[0], -border.z_cost
    for side, sign, parts in (
        (low, -1, (v.u_lower, v.f_lower, -np.inf, v.x_lower, border.z_lower, -np.inf)),
        (high, 1, (v.u_upper, v.f, v.q, v.x_upper, border.z_upper, border.f_total)),
    ):
        pace.spend(10 * len(side))
        u, values, x = model.split(side)
        side[lead : lead + n], (u[:], values[:, :m], values[:, m:], x[:], side[:p]) = v.x0[0], parts[:5]
        # A cyclic start has the bounds of the end, widened so that only those take a price.
        end = x[-1, cyclic] if border.closed else np.full(len(cyclic), sign * np.inf)
        side[lead + cyclic] = end + sign * (1 + np.abs(end))
        if model.border_rows:
            side[p + len(cyclic) : lead] = parts[5]
    return cost, d, low, high


def standard_form(model: Model, pace: Pace) -> Standard:
    """A stage's rows are G·x + D·u + E·z - value = 0, R·u - value = 0 and A·x + B·u - x[t+1] = -s.

    Those of the border are x[T] - x[0] - value = 0 and Σ (G_total·x + D_total·u) - value = 0.
    """
    C, (cost, d, low, high), (x, _, f, q, _, total) = (
        _rows(model, pace),
        standard_vectors(model, pace),
        model.units,
    )
    row_units = np.concatenate([f, q, x])
    if model.border_rows:
        row_units = np.concatenate([np.tile(row_units, model.T), x[model.border.cyclic], total])
    Q = _hessian(model, len(cost), pace) if model.curved else None
    return Standard(
        cost, C, d, low, high, Q, partial(_factorisations, model, C), row_units, -model.unit, pace
    )
