"""The Karush–Kuhn–Tucker conditions at a point, checked without regard to how it was found.

    ∇f + Jᵀy + z = 0,    c = 0 or c ≤ 0,    y ≥ 0 and y·c = 0 for the inequalities

z is zero away from the bounds. They are necessary at a minimum where the active gradients are independent
(LICQ), and `second_order` tells whether they are enough (Nocedal and Wright, Numerical Optimization, ch. 12).
"""

import math
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import awaited
from fastdyn.nlp.ingredients.hessians import true_hessian
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.kkt_system import FIXED, System
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.linalg.sparse_system import factorised
from fastdyn.nlp.program import MOST_SCALE_ERROR, Point, Program
from fastdyn.nlp.second_order import SecondOrder
from fastdyn_kernels.nlp.ingredients import residuals

NEAR = 1e-3  # a bound this close, relative to max(1, |x|), may carry a multiplier


class KKT:
    """The Karush–Kuhn–Tucker conditions at a point. The three residuals are in the problem's own units.

    stationarity: the largest entry of the Lagrangian's gradient.
    feasibility: the largest violation of a constraint or a bound.
    complementarity: the largest product of a multiplier and its slack.
    satisfied: whether all three are within the tolerance, relative to the problem's scale.
    licq: whether the gradients of the active constraints and bounds are independent.
    second_order: "sufficient" at a strict local minimum; "fails" at a saddle or a maximum; "inconclusive"
        if curvature cannot tell; None unless `satisfied`.
    multipliers, bound_multipliers: those that the check used.
    """

    def __init__(self, program: Program, point: Point, satisfied: bool, second_order: str | None) -> None:
        x, dual, lower, upper = point.x, point.dual, program.lower, program.upper
        self.satisfied, self.second_order, self._point = satisfied, second_order, point
        self._limits, self._weight = (lower, upper, program.equal), program.weight
        self._gap, self._z = np.empty(len(x)), np.empty(len(x))
        residuals.at_bounds(x, lower, upper, dual, NEAR, self._gap, self._z)
        self._slope = 1 / (program.unit * program.weight)
        self.multipliers, self.bound_multipliers = (
            point.y * (program.rows / program.weight),
            self._z * self._slope,
        )
        self.feasibility = residuals.worst_violation(point.c, program.equal, program.rows)[0]

    @cached_property
    def stationarity(self) -> float:
        return float(np.abs((self._point.dual + self._z) * self._slope).max())

    @cached_property
    def complementarity(self) -> float:
        products = (
            (self._point.y * self._point.c)[~self._limits[2]],
            self._z[self._z != 0] * self._gap[self._z != 0],
        )
        return float(np.abs(np.concatenate(products)).max(initial=0.0)) / self._weight

    @cached_property
    def licq(self) -> bool:
        point, (lower, upper, equal) = self._point, self._limits
        room = np.minimum(point.x - lower, upper - point.x)
        free = room > np.maximum(1e-6 * np.maximum(1, np.abs(point.x)), np.minimum(np.abs(self._z), 1e-4))
        rows = equal | (-point.c <= np.maximum(1e-6, np.minimum(point.y, 1e-4)))
        return _independent(matrices.general(point.J)[np.flatnonzero(rows)], np.flatnonzero(free))

    def __repr__(self) -> str:
        figures = ", ".join(
            f"{name} {getattr(self, name):.2g}" for name in ("stationarity", "feasibility", "complementarity")
        )
        verdict = "satisfied" if self.satisfied else "not satisfied"
        return f"<KKT: {verdict}, {figures}, licq {self.licq}, second order {self.second_order}>"


class Unexamined(KKT):
    """For a point whose derivatives are not known. The feasibility is NaN if its values are not either."""

    stationarity = complementarity = math.nan
    licq = False

    def __init__(self, n: int, m: int, feasibility: float) -> None:
        self.satisfied, self.second_order, self.feasibility = False, None, feasibility
        self.multipliers, self.bound_multipliers, self._slope = np.zeros(m), np.zeros(n), np.ones(n)
        self._point = Point(np.zeros(n), math.nan, np.zeros(m), np.full(n, math.nan), None, self.multipliers)


def _independent(rows: Matrix, free: np.ndarray) -> bool:
    if not 0 < rows.shape[0] <= len(free):
        return rows.shape[0] == 0
    ones = np.ones(rows.shape[1])
    A = matrices.scaled(rows, 1 / np.maximum(matrices.row_sizes(rows, ones), 1e-2), ones)[:, free]
    if type(A) is np.ndarray:
        return bool(np.linalg.svd(A, compute_uv=False)[-1] > 1e-7)
    # Inverse iteration for the least singular value; A·Aᵀ itself would square the condition.
    (m, n), v = A.shape, np.sin(np.arange(1.0, A.shape[0] + 1) ** 2)
    K = sparse.block_array(
        [[1e-7 * sparse.eye_array(n), A.T], [A, -1e-10 * sparse.eye_array(m)]], format="csc"
    )
    lu = factorised(K)
    for _ in range(4):
        v = lu.solve(np.r_[np.zeros(n), v / np.linalg.norm(v)])[n:]
    return bool(np.linalg.norm(v) < 1e7)


class Examination:
    """`feasible`, `kkt`, and `better`: a point nearby to go on from, if this one is no minimum.

    `level` tells that the objective changes far less around the point than the tolerance takes it to.
    `unconfirmed` tells that `better` rests on curvature alone.
    """

    def __init__(
        self,
        program: Program,
        point: Point,
        tol: float,
        feasibility: float,
        H: Matrix = None,
        system: System | None = None,
    ) -> None:
        """H is the true Hessian and `system` the program's, for a caller that has them at hand."""
        self.feasible, self.level = is_feasible(program, point, feasibility), False
        self.better: Floats | None = None
        satisfied, verdict, self.unconfirmed = False, None, False
        if self.feasible and point.errors[2] <= tol:
            H = true_hessian(program, point) if H is None else H
            satisfied = point.errors[0] <= tol or _stationary_but_for_noise(program, point, H, tol)
            if satisfied:
                test = SecondOrder(program, point, H, tol, system)
                verdict, self.better, self.unconfirmed = test.verdict, test.better, test.unconfirmed
                least = program.floor / MOST_SCALE_ERROR**2
                self.level = (
                    np.abs(point.g).max() < least and np.abs(matrices.entries(H)).max(initial=0.0) < least
                )
        self.kkt = KKT(program, point, satisfied, verdict)


def is_feasible(program: Program, point: Point, tol: float) -> bool:
    if residuals.worst_violation(point.c, program.equal, program.rows)[1] <= tol:
        return True
    excess = program.violation(point.c) - tol * np.minimum(program.rows, 1)
    return bool((excess <= 1e-14 * (abs(matrices.general(point.J)) @ np.abs(point.x))).all())


def _stationary_but_for_noise(program: Program, p: Point, H: Matrix, tol: float) -> bool:
    """The gradient cannot be smaller than rounding x makes it, or than differences can resolve."""
    H, J = abs(matrices.general(H)), abs(matrices.general(p.J))
    noise = 1e-15 * (H @ np.abs(p.x)) + program.noise * (
        abs(p.f) / np.maximum(1, np.abs(p.x)) + J.T @ np.abs(p.y)
    )
    dual = np.sign(p.dual) * np.maximum(np.abs(p.dual) - np.minimum(noise, 1e-4), 0)
    limits = program.lower, program.upper
    return (
        residuals.errors(p.x, *limits, p.g, dual, p.c, p.y, program.equal, program.room, program.floor)[0]
        <= tol
    )


def fitted_multipliers(program: Program, point: Point, tol: float) -> Floats:
    """Those of the active rows that come closest to stationarity, by least squares within their signs."""
    from scipy.optimize import lsq_linear

    x, y = point.x, np.zeros(len(point.c))
    rows, near = (
        np.flatnonzero(program.equal | (point.c >= -np.sqrt(tol))),
        np.sqrt(tol) * np.maximum(1, np.abs(x)),
    )
    at_lower, at_upper = x - program.lower <= near, program.upper - x <= near
    held = np.flatnonzero(at_lower | at_upper)
    if len(rows) and not program.dense:  # one factorisation, if the signs come out right by themselves
        system, d = program.general_system(), np.full(len(y), FIXED)
        d[rows] = 0.0
        system.factor(matrices.zeros(len(x), False), point.J, np.where(at_lower | at_upper, FIXED, 1.0), d)
        y[rows] = system.solve(-point.g, 0 * d)[1][rows]
        dual, doubt = point.g + point.J.T @ y, tol * point.size
        wrong = dual[at_lower & ~at_upper], -dual[at_upper & ~at_lower], y[~program.equal]
        if np.concatenate(wrong).min(initial=0.0) >= -doubt and matrices.finite(y):
            return np.where(program.equal, y, np.maximum(y, 0))
    if len(rows):
        A = sparse.vstack(
            [matrices.stored(point.J, False)[rows], sparse.eye_array(len(x), format="csr")[held]]
        ).T
        least = np.r_[np.where(program.equal[rows], -np.inf, 0), np.where(at_lower[held], -np.inf, 0)]
        most = np.r_[np.full(len(rows), np.inf), np.where(at_upper[held], np.inf, 0)]
        how = dict(method="bvls") if program.dense else dict(lsmr_tol=1e-14, lsmr_maxiter=20 * len(x))
        fit = partial(
            lsq_linear, matrices.stored(A, program.dense), -point.g, (least, most), tol=1e-14, **how
        )
        y[rows] = awaited(fit, len(x) * A.shape[1] ** 3).x[: len(rows)]  # a least squares fit for each sign
    return y
